"""Resuming a file from C."""

import numpy as np
import pytest

import trajcodec as tc
from tests.c.binding import ALL_STEPS, CODES, OVERWRITE, RESUME, add_field, append, make, refuses, tjc
from tests.storage.samples import assert_within, files_limited_to, flipped, frame_records, noise, square, wave, write

U, V = wave(12, 4, 5), wave(12, 3, dtype=np.float32)


def declared(path, atol=1e-3):
    _, writer = make(tjc.create, bytes(path), RESUME)
    assert add_field(writer, b"u", U[0], atol) == add_field(writer, b"v", V[0], 0, -9) == 0
    return writer


def run_to(path, stop, most=ALL_STEPS, atol=1e-3):
    """Returns the step that it went on from."""
    writer = declared(path, atol)
    first = tjc.resume(writer, most)
    for k in range(first, stop):
        assert append(writer, b"u", k / 2, U[k]) == append(writer, b"v", k / 2, V[k]) == 0
        assert k % 4 != 3 or tjc.flush(writer) == 0
    assert tjc.finish(writer) == 0
    return first


def assert_whole(path, atol=1e-3):
    with tc.open(path) as run:
        assert run.complete and not run.check() and np.array_equal(run.times, np.arange(12) / 2)
        assert_within(run["u"], U, atol)
        assert_within(run["v"], V, 0)


def test_after_a_crash_at_any_byte(tmp_path):
    path = tmp_path / "run.tjc"
    assert run_to(path, 8) == 0
    data, found = path.read_bytes(), set()
    for size in [*range(12), *range(12, len(data), 23), len(data) - 1, len(data)]:
        path.write_bytes(data[:size])
        steps = len(tc.open(data[:size])) if size >= 8 else 0
        assert run_to(path, 12) == steps
        assert_whole(path)
        found.add(steps)
    assert found == {0, 4, 8}


def test_bodies_that_a_power_cut_left_unwritten(tmp_path):
    run_to(path := tmp_path / "run.tjc", 8)
    data = path.read_bytes()
    records = frame_records(data, "u")[-1], frame_records(data, "v")[-1]
    path.write_bytes(flipped(flipped(data, records[0].offset), records[1].offset)[: records[1].end])
    assert run_to(path, 12) == 4
    assert_whole(path)


@pytest.mark.parametrize("most", [0, 3, 4, 99])
def test_going_back_to_a_checkpoint_with_a_new_bound(tmp_path, most):
    run_to(path := tmp_path / "run.tjc", 8, atol=1e-6)
    assert run_to(path, 12, most) == min(most, 8)
    bounds = np.where(np.arange(12) < min(most, 8), 1e-6, 1e-3)
    assert_whole(path, bounds[:, None, None])
    assert [tc.open(path, "u").bound_at(k) for k in range(12)] == list(bounds)


def test_c_and_python_take_turns(tmp_path):
    path, options = tmp_path / "run.tjc", {"atol": {"u": 1e-3, "v": 0}, "fill_value": {"v": -9}}
    path.write_bytes(tc.compress({"u": U[:4], "v": V[:4]}, times=np.arange(4) / 2, **options)[:-3])
    assert run_to(path, 7) == 4
    with tc.create(path, resume=True, **options) as out:
        writer = declared(path)
        assert refuses(writer, tjc.resume(writer, ALL_STEPS), "BUSY", "another writer")
        out.append({"u": U[7], "v": V[7]}, t=3.5)
    assert tjc.resume(writer, ALL_STEPS) == 8 and refuses(writer, tjc.resume(writer, 2), "ARGUMENT", "once")
    assert refuses(writer, append(writer, b"u", 3.5, U[8]), "ARGUMENT", "3.5 follows 3.5") and tjc.finish(writer) == 0
    assert run_to(path, 12) == 8
    assert_whole(path)


def test_a_file_without_times(tmp_path):
    path = write(tmp_path / "run.tjc", U[:3], atol=0)
    _, writer = make(tjc.create, bytes(path), RESUME)
    assert add_field(writer, tc.open(path).field.name.encode(), U[0], 0) == 0
    assert refuses(writer, append(writer, None, 3.5, U[3]), "ARGUMENT", "no times", "step 3")
    assert not any(append(writer, None, k, U[k]) for k in range(3, 12)) and tjc.finish(writer) == 0
    assert_within(tc.decompress(path), U, 0)


@pytest.mark.parametrize(
    "fields, options, words",
    [
        ({"u": U}, {"fill_value": None}, 'no field "v"'),
        ({"u": U, "v": V, "w": V}, {}, '"w", which was not declared'),
        ({"u": U.astype("f4"), "v": V}, {}, '"u" with another type'),
        ({"u": U.reshape(12, 5, 4), "v": V}, {}, '"u" with another shape'),
        ({"u": U, "v": V}, {"fill_value": None}, '"v" with another fill value'),
        ({"u": U, "v": V}, {"mesh": {"u": square(2)}}, '"u" with a mesh'),
        ({"u": U, "v": V}, {"norm": {"u": "l2"}}, "from Python"),
        ({"u": U, "v": V}, {"floor": {"u": -5}}, "from Python"),
        ({"u": U.cumsum(0) * 0, "v": V}, {"keep": {"u": "rising"}}, "from Python"),
        ({"u": U, "v": V}, {"keep": {"u": "zeros"}}, "zeros kept"),
        ({"u": U, "v": V}, {"times": np.arange(12).astype("M8[D]")}, "dates"),
    ],
)
def test_a_file_that_differs_is_left_alone(tmp_path, fields, options, words):
    data = tc.compress(fields, **{"atol": 1e-3, "fill_value": {"v": -9}} | options)
    (path := tmp_path / "run.tjc").write_bytes(data)
    writer = declared(path)
    assert refuses(writer, tjc.resume(writer, 0), "MISMATCH", words)
    assert refuses(writer, append(writer, b"u", 99, U[0]), "MISMATCH", words)
    assert tjc.finish(writer) == 0 and path.read_bytes() == data


def test_ptol_cannot_change(tmp_path):
    (path := tmp_path / "run.tjc").write_bytes(tc.compress({"u": U[:2], "v": V[:2]}, ptol=1e-3, fill_value={"v": -9}))
    writer = declared(path, 0)
    assert tjc.writer_set_ptol(writer, b"u", 1e-2) == 0 and refuses(writer, tjc.resume(writer, 9), "MISMATCH", "ptol")
    assert tjc.writer_set_ptol(writer, b"u", 1e-3) == 0 and tjc.resume(writer, 9) == 2 and tjc.finish(writer) == 0


def test_other_files_and_a_full_disk(tmp_path):
    path = tmp_path / "run.tjc"
    assert make(tjc.create, bytes(path), RESUME | OVERWRITE) == (CODES["ARGUMENT"], None)
    for content in b"abc", noise(9).tobytes():
        path.write_bytes(content)
        writer = declared(path)
        assert refuses(writer, tjc.resume(writer, ALL_STEPS), "FORMAT", "not a trajcodec file")
        assert tjc.finish(writer) == 0 and path.read_bytes() == content
    path.unlink()
    run_to(path, 8)
    with files_limited_to(100):
        writer = declared(path)
        assert refuses(writer, tjc.resume(writer, ALL_STEPS), "SYSTEM", "run.tjc")
    assert tjc.resume(writer, ALL_STEPS) == 8 and tjc.finish(writer) == 0 and run_to(path, 12) == 8
    assert_whole(path)
