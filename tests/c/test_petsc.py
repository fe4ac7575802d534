"""The trajectory type for PETSc, built against the one that is installed."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
OPTION = "-ts_trajectory_trajcodec_"
IMPLICIT = "-snes_rtol 1e-12 -snes_atol 0 -snes_stol 1e-14 -ksp_rtol 1e-12"
pytestmark = pytest.mark.xdist_group("petsc")


def commands_of_the_docs():
    return re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs/petsc.md").read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def built(tmp_path_factory, execute):
    """A folder with the example and the library, built by the commands of the docs, and with petsc_check."""
    if not shutil.which("pkg-config") or subprocess.run(["pkg-config", "--exists", "petsc"]).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PETSc is not installed")
    folder, (linked, _, loaded, _) = tmp_path_factory.mktemp("petsc"), commands_of_the_docs()[:4]
    shutil.copytree(ROOT / "examples", folder / "examples")
    script = f"""set -e
        trajcodec() {{ {sys.executable} -m trajcodec "$@"; }}
        mpicc() {{ command mpicc -Wall -Werror "$@"; }}
        {linked}{loaded}mpicc {Path(__file__).parent}/petsc_check.c $(pkg-config --cflags --libs petsc) -lm -o check"""
    execute("bash", "-c", script, cwd=folder)
    return folder


@pytest.fixture
def gradient(built, mpiexec, tmp_path):
    def solve(ranks, options):
        line = f"{options} -gradient_view binary:gradient -ts_trajectory_view -malloc_debug -malloc_dump"
        result = mpiexec(ranks, built / "petsc_adjoint", *line.split())
        assert "bytes" not in result.stdout + result.stderr  # a leak
        return np.fromfile(tmp_path / "gradient", ">f8", offset=8), result.stdout

    return solve


def stored(printed):
    """The megabytes before and after."""
    return map(float, re.search(r"([\d.]+) MB stored in ([\d.]+) MB", printed).groups())


@pytest.mark.parametrize(
    "ranks, scheme",
    [
        (4, "-ts_max_time 10"),
        (1, "-ts_rk_type 5dp -ts_adapt_type basic -ts_adapt_dt_max 0.35 -ts_dt 0.01"),
        (2, f"-ts_type cn -ts_dt 0.5 -ts_max_time 10 {IMPLICIT}"),
        (1, f"-ts_type beuler -ts_adapt_type basic -ts_max_time 10 {IMPLICIT}"),
        (1, f"-ts_type theta -ts_max_time 10 {IMPLICIT}"),
    ],
    ids=["rk4", "adaptive rk5", "crank-nicolson", "adaptive euler", "midpoint"],
)
def test_the_gradient_is_that_of_the_memory_type(gradient, ranks, scheme):
    exact, _ = gradient(ranks, f"{scheme} -ts_trajectory_type memory -ts_trajectory_solution_only 0")
    near, printed = gradient(ranks, f"{scheme} -ts_trajectory_type trajcodec {OPTION}rtol 1e-5")
    assert 0 < np.linalg.norm(near - exact) < 1e-4 * np.linalg.norm(exact)
    raw, packed = stored(printed)
    assert packed < raw / 10


def test_a_bound_of_0_is_exact_even_from_a_file(gradient, tmp_path):
    exact, _ = gradient(1, "-ts_trajectory_type memory -ts_trajectory_solution_only 0")
    options = f"{OPTION}atol 0 {OPTION}memory 1 {OPTION}directory {tmp_path} {OPTION}threads 2 {OPTION}codec delta"
    same, printed = gradient(1, f"-ts_trajectory_type trajcodec -ts_trajectory_solution_only 1 {options}")
    assert np.array_equal(same, exact) and min(stored(printed)) > 2


def test_the_commands_of_the_docs(built, mpiexec):
    for command in commands_of_the_docs()[1:4:2]:
        _, _, ranks, *words = command.replace("\\\n", "").replace("./solver", "./petsc_adjoint").split()
        assert "a gradient of norm 9.447" in mpiexec(ranks, *words, cwd=built).stdout


@pytest.mark.parametrize(
    "ranks, options",
    [
        (3, f"-ts_type rk -ts_rk_type 4 {OPTION}atol 1e-6,1e-12 -bound 1e-6"),
        (1, f"-ts_type cn {IMPLICIT} {OPTION}rtol 1e-6 {OPTION}codec delta"),
    ],
    ids=["explicit", "implicit"],
)
def test_repeated_solves_hessians_and_mistakes(built, mpiexec, ranks, options):
    library = built / "libtrajcodec_petsc.so"
    mpiexec(ranks, built / "check", "-dll_append", library, "-ts_adapt_type", "none", *options.split())


@pytest.mark.parametrize(
    "options, words",
    [
        ("", "exactly one of"),
        (f"{OPTION}atol -1", "atol must be finite and not negative"),
        (f"{OPTION}rtol 1,1,1", "each of the 2 components"),
        (f"{OPTION}atol 1 {OPTION}codec auto", "fast or delta"),
        (f"{OPTION}atol 0 {OPTION}memory 1 {OPTION}directory nowhere", "temporary file: No such file"),
    ],
)
def test_bad_options(built, mpiexec, options, words):
    result = mpiexec(1, built / "petsc_adjoint", "-ts_trajectory_type", "trajcodec", *options.split(), check=False)
    assert result.returncode and words in result.stderr
