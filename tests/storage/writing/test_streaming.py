"""`pod` under a norm, through the incremental POD."""

import tracemalloc

import numpy as np
import pytest

import trajcodec as tc
from tests.codecs.norms.samples import graded_mesh, grid_matrix, mesh_matrix, on_grid, pulse, used

RMS = grid_matrix("l2", (22, 25))


def written(path, steps, atols=None, **options):
    with tc.create(path / "run.tjc", **{"codec": "pod", "norm": "l2"} | options, overwrite=True) as out:
        for k, step in enumerate(steps):
            out.append(step, atol=None if atols is None else atols[k])
    return tc.open((path / "run.tjc").read_bytes())


@pytest.mark.parametrize("dtype", ["f8", "f4", "c16", "c8"])
def test_a_long_run_is_one_frame_that_uses_most_of_the_bound(tmp_path, dtype):
    mesh, matrix = graded_mesh()[0], mesh_matrix("h1")
    array = pulse(*mesh.points.T, 600)[..., None] * [1, 2]
    array = (array * np.exp(1j * array) if dtype[0] == "c" else array).astype(dtype)
    run = written(tmp_path, array, atol=1e-2, norm=matrix, mesh=mesh)
    assert run.chunks[0] == (600,)
    assert 0.7 < used(run[:], array, matrix, 1e-2).max() <= 1


def test_still_holes_stay_in_the_frame(tmp_path):
    array = on_grid(300)
    array[:, :4], array[:, 9, 9] = -9999, np.nan
    run = written(tmp_path, array, atol=1e-4, fill_value=-9999)
    assert run.chunks[0] == (300,)
    assert 0.6 < used(run[:], array, RMS, 1e-4, -9999).max() <= np.sqrt(449 / 550)


def test_moving_holes_and_exact_steps_go_into_blocks(tmp_path):
    array, atols = on_grid(120), np.geomspace(1e-2, 1e-7, 120)
    atols[[0, 30]] = 0
    for k in range(60, 120):
        array[k, k % 22] = np.nan
    run = written(tmp_path, array, atols, atol=1.0)
    assert used(run[:], array, RMS, atols + 1e-300).max() <= 1
    assert [run.bound_at(k) for k in range(120)] == list(atols)
    assert len(run.chunks[0]) < 10


def test_a_frame_closes_when_its_modes_fill_the_budget(tmp_path):
    x = np.linspace(0, 1, 2000)
    array = np.exp(-((x - np.linspace(0, 1, 400)[:, None]) ** 2) / 1e-3)
    run = written(tmp_path, array, atol=1e-5, memory=6 * 16 * x.nbytes)
    assert 3 < len(run.chunks[0]) < 20
    assert 0.7e-5 < np.sqrt(np.mean((run[:] - array) ** 2, axis=1)).max() <= 1e-5


NOISE = np.random.default_rng(0).standard_normal((40, 30))


@pytest.mark.parametrize(
    "array, atol",
    [
        (NOISE, 1e-3),
        (NOISE, 1e-14),
        (NOISE[:, 0], 1e-3),
        (NOISE * 0, 1e-3),
        (NOISE * 0 + 7, 1e-3),
        (NOISE * np.nan, 1e-3),
        (NOISE * 1e200, 1e198),
        (NOISE * 1e-200, 1e-202),
        ((NOISE[:1] * np.ones((40, 1)) + 300).astype("f4"), 4e-4),
        ((NOISE + 300).astype(">f4"), 4e-4),
        ((NOISE * 50).astype("i2"), 2.0),
    ],
)
def test_hard_inputs(tmp_path, array, atol):
    decoded = written(tmp_path, array, atol=atol)[:]
    assert used(decoded.astype(array.dtype), array, grid_matrix("l2", array.shape[1:]), atol).max() <= 1


def test_a_tape_holds_modes_and_not_steps():
    x = np.linspace(0, 1, 20000)

    def step(k):
        return np.sin(5 * x + k / 50) + np.exp(-k / 99) * x**2

    def check(tape):
        for k, values in zip(range(499, -1, -1), reversed(tape), strict=True):
            assert np.sqrt(np.mean((values - step(k)) ** 2)) <= 1e-6

    tape = tc.Tape(atol=1e-6, norm="l2", codec="pod", threads=1)
    tape.append(step(0))
    tracemalloc.start()
    for k in range(1, 500):
        tape.append(step(k))
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * x.nbytes and held / 1.2 < tape.nbytes < 4 * x.nbytes
    check(tape)
    assert 3 * x.nbytes < tape.peak_nbytes < 8 * x.nbytes  # flushing adds the workspace of the encoder
    tape.flush()
    check(tape)
    assert tape.nbytes < x.nbytes / 20


def test_several_fields_flush_and_resume(tmp_path):
    array, options = on_grid(90), {"rtol": 1e-4, "norm": {"p": "l2"}, "codec": "pod"}
    for part in np.split(array, 2):
        with tc.create(tmp_path / "run.tjc", resume=True, **options) as out:
            for step in part:
                out.append({"p": step, "v": step[0]})
                if len(out) == 20:
                    out.flush()
                    assert len(tc.open(tmp_path / "run.tjc")) == 20
    with tc.open(tmp_path / "run.tjc", field="p") as run:
        assert used(run[:], array, RMS, [run.bound_at(k) for k in range(90)]).max() <= 1
