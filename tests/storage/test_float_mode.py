"""Neither bytes nor decoded bits depend on the caller's floating-point mode, and that mode is left as it was."""

import ctypes
import io
import pickle
import platform
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import square
from trajcodec.storage import encode_block

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the modes are set through glibc")

ROOT = Path(__file__).parents[2]
USUAL, FLUSHING, UPWARD, DOWNWARD, TOWARD_ZERO, TRAPPING = range(6)

_t, _y, _x = np.ogrid[0:1:20j, 0:1:24j, 0:1:24j]
BUMP = np.exp(-400 * ((_x - 0.3 - 0.3 * _t) ** 2 + (_y - 0.5) ** 2))
TINY, TINIER = np.float32(1e-36 * BUMP), 1e-305 * BUMP
HOLED = np.where(_x + _y + 0 * _t > 1.8, [np.nan, np.inf, 1e308] * 8, BUMP)
TIMES, BETWEEN = (np.arange(20) * 1e-310).tolist(), 2.3e-310
POINTS, CELLS = np.float32(square(6).points * 1e-38), square(6).cells
ON_NODES = BUMP[:, 9:15, 6:12].reshape(20, -1)[:, np.arange(len(POINTS)) % 36].copy()
FILL = np.float32(1e-42)


def whole_arrays(threads):
    for codec in ("auto", "delta", "pod"):
        for u, options in ((TINY, {"atol": 1e-40}), (TINIER, {"rtol": 1e-4}), (HOLED, {"atol": 1e-3})):
            yield (blob := tc.compress(u, codec=codec, threads=threads, memory=500_000, **options))
            yield tc.decompress(blob, threads=threads)
    yield tc.compress(TINY, atol=1e-40, norm="l2", fill_value=FILL, threads=threads)


def files(threads):
    file = io.BytesIO()
    with tc.create(file, rtol=1e-3, fill_value=FILL, threads=threads, attrs={"a": 0.1, "b": FILL}) as out:
        out.describe("u", attrs={"scale": 0.3})
        out.add_static("x", TINY[0])
        for k in range(10):
            yield out.append(TINY[k], TIMES[k])
        yield out.flush()
        yield out.append_encoded(encode_block(TINY[10:], atol=1e-40, fill_value=FILL), TIMES[10:])
    yield file.getvalue()
    with pickle.loads(pickle.dumps(tc.open(file.getvalue(), threads=threads))) as run:
        yield from run
        yield from reversed(run)
        yield run[3], run[::2, 5], run.at(BETWEEN), np.asarray(run, float), run.times, run.bound_at(9), run.check()
        yield run.attrs, run.field.attrs, run.field.rtol, run.field.fill_value, run.static["x"].values, *run.modes(2)


def tapes(threads):
    for options in ({"rtol": 1e-3}, {"atol": 1e-40}, {"atol": 1e-40, "norm": "l2", "codec": "pod"}):
        tape = tc.Tape(threads=threads, **options)
        for step in TINY:
            yield tape.append(step)
        yield tape[-1], tape.at(2.5), tape.nbytes, tape.flush()
        yield from reversed(tape)


def meshes(threads):
    mesh = tc.Mesh(POINTS, CELLS)
    fine = mesh.refine()
    yield fine.points, tc.Mesh(fine.points, fine.cells, parents=mesh).parents, mesh.interpolate(ON_NODES[0], fine)
    for norm in ("max", "l2"):
        yield (blob := tc.compress(ON_NODES, atol=1e-42 if norm == "l2" else 1e-3, mesh=mesh, norm=norm))
        yield tc.decompress(blob, threads=threads), tc.open(blob).mesh.points


def modes(_):
    pod = tc.IncrementalPOD(1e-40)
    for step in TINY:
        yield pod.append(step)
    yield pod.modes, pod.singular_values, pod.coefficients, pod.error_bound, pod[3]


USES = whole_arrays, files, tapes, meshes, modes


@cache
def usual(use):
    return [pickle.dumps(result) for result in use(1)]


def check(use, library, mode, threads):
    """The caller's mode and flags are looked at after each result, so also between the steps of an iteration."""
    expected, helper, results = usual(use), ctypes.CDLL(library), []
    helper.get_mode.restype = ctypes.c_uint64
    helper.set_mode(mode)
    try:
        callers = helper.get_mode()
        for result in use(threads):
            assert helper.get_mode() == callers, len(results)
            results.append(result)
    finally:
        helper.set_mode(USUAL)
    assert [k for k, (a, b) in enumerate(zip(results, expected, strict=True)) if pickle.dumps(a) != b] == []


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = str(tmp_path_factory.mktemp("modes") / "odd_modes.so")
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", ROOT / "tests/c/odd_modes.h", "-lm", "-o", path], check=True)
    return path


@pytest.mark.parametrize(("mode", "threads"), [(FLUSHING, 1), (FLUSHING, 3), (UPWARD, 3), (TOWARD_ZERO, 1)])
@pytest.mark.parametrize("use", USES)
def test_results_are_the_same(use, library, mode, threads):
    check(use, library, mode, threads)


@pytest.mark.parametrize("use", USES)
def test_numpy_may_be_set_to_raise(use):
    with np.errstate(all="raise"):
        assert [pickle.dumps(result) for result in use(1)] == usual(use)
        assert np.geterr()["under"] == "raise"


def test_the_mode_is_restored_after_an_error(library):
    def refusals(_):
        for call in (lambda: tc.compress(TINY, atol=-1e-320), lambda: tc.decompress(b"none")):
            with pytest.raises((ValueError, tc.FormatError)):
                call()
            yield

    check(refusals, library, FLUSHING, 1)


def in_a_new_process(program, *arguments):
    return subprocess.check_output([sys.executable, "-c", program, *map(str, arguments)], cwd=ROOT)


def test_trapped_exceptions_are_masked(library):
    program = "import sys; from tests.storage.test_float_mode import *\n"
    assert in_a_new_process(program + "for use in USES: print(check(use, sys.argv[1], TRAPPING, 2))", library)


def test_the_mode_at_import_leaves_no_trace(library, tmp_path):
    program = """
import ctypes, sys, numpy
helper, sys.pycache_prefix = ctypes.CDLL(sys.argv[1]), sys.argv[3]
helper.set_mode(int(sys.argv[2]))
import trajcodec
helper.set_mode(0)
for name, module in sorted(sys.modules.items()):
    print([v.hex() for v in vars(module).values() if type(v) is float] if name.startswith("trajcodec") else "", end="")
"""
    constants = [in_a_new_process(program, library, mode, tmp_path / str(mode)) for mode in (USUAL, DOWNWARD)]
    assert (1.1).hex().encode() in constants[0] and constants[0] == constants[1]
