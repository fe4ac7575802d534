"""The examples and a check of the Fortran module, built in each of the documented ways."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, plane, square

HERE, EXAMPLES = Path(__file__).parent, Path(__file__).parents[2] / "examples"
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
DT, ATOL = 0.1, 1e-7


def advance(v, source):
    new = np.zeros_like(v)
    neighbours = v[:-2, 1:-1] + v[2:, 1:-1] + v[1:-1, :-2] + v[1:-1, 2:]
    new[1:-1, 1:-1] = (1 - 4 * DT) * v[1:-1, 1:-1] + DT * (neighbours + source[1:-1, 1:-1])
    return new


def forward(u):
    states = [u]
    while len(states) < 200:
        states.append(advance(states[-1], -(states[-1] ** 4)))
    return np.array(states)


@pytest.fixture(scope="module")
def heat():
    """The states and the gradient of the examples' problem, the gradient checked by finite differences."""
    y, x = np.meshgrid(np.linspace(0, 1, 24), np.linspace(0, 1, 40), indexing="ij")
    states, gradient = forward(27 * x**2 * (1 - x) * y * (1 - y)), np.zeros_like(x)
    for u in states[::-1]:
        gradient = advance(gradient, u - 4 * u**3 * gradient)
    direction = 1e-5 * states[0] * y
    up, down = (DT / 2 * np.sum(forward(states[0] + sign * direction) ** 2) for sign in (1, -1))
    assert np.sum(gradient * direction) == pytest.approx((up - down) / 2, rel=1e-7)
    return states, gradient


def assert_solves_heat(execute, program, heat):
    states, gradient = heat
    assert_within(np.loadtxt(io.StringIO(execute(program, cwd=program.parent))), gradient, 20 * ATOL)
    with tc.open(program.parent / "heat.tjc") as run:
        assert_within(run, states, ATOL + 1e-13)
        assert not run.check() and run.nbytes < states.nbytes / 4 and np.array_equal(run.times, DT * np.arange(200))


def test_c_example(config, execute, heat, tmp_path):
    execute(
        "cc", "-std=c11", *STRICT, EXAMPLES / "heat.c", *config["cflags"], *config["libs"], "-o", "heat", cwd=tmp_path
    )
    assert_solves_heat(execute, tmp_path / "heat", heat)


@pytest.mark.skipif(sys.platform != "linux", reason="replaces calls of Linux")
def test_c_example_on_an_odd_file_system(config, execute, heat, tmp_path):
    sources = EXAMPLES / "heat.c", HERE / "odd_system.c"
    execute("cc", *sources, *config["cflags"], *config["libs"], "-o", "heat", cwd=tmp_path)
    assert_solves_heat(execute, tmp_path / "heat", heat)


def test_fortran_example(config, execute, heat, tmp_path):
    sources = *config["fortran"], EXAMPLES / "heat.f90"
    execute("gfortran", "-std=f2018", *STRICT, *sources, *config["libs"], "-o", "heat", cwd=tmp_path)
    assert_solves_heat(execute, tmp_path / "heat", heat)


def test_cmake_finds_the_package(config, execute, heat, tmp_path):
    execute("cmake", "-S", EXAMPLES, "-B", ".", f"-Dtrajcodec_DIR={config['cmake-dir']}", cwd=tmp_path)
    execute("cmake", "--build", ".", cwd=tmp_path)
    for program in {tmp_path / "heat_c", *tmp_path.glob("heat_fortran")}:
        assert_solves_heat(execute, program, heat)


def test_the_header_is_cpp(config, execute, tmp_path):
    source = (
        '#include <trajcodec.h>\nint main() { tjc_reader *r; return tjc_open("none", 0, &r) != TJC_ERROR_SYSTEM; }\n'
    )
    (tmp_path / "main.cpp").write_text(source)
    execute("c++", *STRICT, "main.cpp", *config["cflags"], *config["libs"], "-o", "main", cwd=tmp_path)
    execute(tmp_path / "main", cwd=tmp_path)


def test_the_callers_floating_point_mode_does_not_matter(config, execute, tmp_path):
    execute("cc", HERE / "float_modes.c", *config["cflags"], *config["libs"], "-lm", "-o", "modes", cwd=tmp_path)
    execute(tmp_path / "modes", cwd=tmp_path)


def test_threads_change_no_bit(config, execute, tmp_path):
    execute("cc", *STRICT, HERE / "threads.c", *config["cflags"], *config["libs"], "-lm", "-o", "threads", cwd=tmp_path)
    execute(tmp_path / "threads", cwd=tmp_path)
    for codec in "delta", "fast":
        assert (tmp_path / f"{codec}-1.tjc").read_bytes() == (tmp_path / f"{codec}-3.tjc").read_bytes()
    with tc.open(tmp_path / "fast-3.tjc") as run:
        assert run.field.codec == "fast" and len(run.chunks[1]) > 2 and not run.check()
        assert run.nbytes < (tmp_path / "delta-3.tjc").stat().st_size / 3


def test_fortran_module(config, execute, tmp_path):
    mesh = square(3)
    fields = {"p": [plane(mesh, t) for t in (0, 10)], "vector": [mesh.points, mesh.points]}
    (tmp_path / "in.tjc").write_bytes(tc.compress(fields, atol=0, mesh=mesh, times=[0, 10]))
    sources = *config["fortran"], HERE / "module_check.f90"
    execute(
        "gfortran",
        "-std=f2018",
        "-fcheck=all",
        "-ffpe-trap=invalid,zero,overflow",
        *sources,
        *config["libs"],
        "-o",
        "check",
        cwd=tmp_path,
    )
    execute(tmp_path / "check", cwd=tmp_path)
    with tc.open(tmp_path / "out.tjc", "odd") as run:
        assert (run.field.fill_value, run.field.codec) == (-9, "fast")
        assert_within(run, np.arange(1, 13, dtype=np.float32).reshape(1, 3, 4)[:, :, ::2], 0)
    with tc.open(tmp_path / "folder/mesh.tjc") as run:
        assert run.mesh == mesh and list(run.times) == [0, 2, 3] and run.field.dims == ("time", "point", "xy")
        assert (run.field.rtol, run.field.ptol, run.field.keep, run.calendar) == (1e-6, 1e-3, ("zeros",), "noleap")
        assert run.attrs == {"launches": 2, "dt": 0.1, "seeds": [2**63 - 1, 3]}
        assert_within(run, [mesh.points, mesh.points, -mesh.points], 1e-3 * mesh.points)
    assert_within(tc.open(tmp_path / "folder")[0], mesh.points[::-1], 1e-3)
    assert_within(tc.open(tmp_path / "boxes")[:], np.arange(1, 13, dtype=np.float32).reshape(1, 3, 4), 0)
