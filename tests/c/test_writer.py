"""The C writer and tape."""

import errno

import numpy as np
import pytest

import trajcodec as tc
from tests.c.binding import CODES, F32, F64, OVERWRITE, add_field, append, make, refuses, tjc
from tests.storage.samples import assert_within, files_limited_to, noise, spills_unseen, wave, write


def test_python_reads_what_c_writes(tmp_path):
    path, fields = tmp_path / "run.tjc", {"p": wave(150, 9, 11), "v": wave(150, 30, dtype=np.float32), "é": noise(150)}
    fields["v"][:, :3] = 1e20, np.nan, -np.inf
    _, writer = make(tjc.create, bytes(path), 0)
    for name, array in fields.items():
        assert add_field(writer, name.encode(), array[0], 1e-3, 1e20) == 0
    for k in range(150):
        assert not any(append(writer, name.encode(), k / 7, array[k]) for name, array in reversed(fields.items()))
        if k == 9:
            assert tjc.flush(writer) == 0 and len(tc.open(path)) == 10
    assert tjc.finish(writer) == 0
    run = tc.open(path)
    assert not run.check() and np.array_equal(run.times, np.arange(150) / 7)
    for name, array in fields.items():
        assert_within(run[name], array, 1e-3, 1e20)
        assert (run[name].bound_at(0), run.fields[name].codec) == (1e-3, "delta")


def test_large_steps_are_tiled(tmp_path):
    path, array, out = tmp_path / "run.tjc", wave(18, 401, 350, dtype=np.float32), np.empty((401, 350), np.float32)
    _, writer = make(tjc.create, bytes(path), 0)
    _, tape = make(tjc.tape_create, F32, 2, np.array(out.shape), 1e-3)
    add_field(writer, b"u", array[0], 1e-3)
    assert not any(append(writer, None, k, u) or tjc.tape_append_f32(tape, u, u.size) for k, u in enumerate(array))
    assert tjc.finish(writer) == 0 and len(tc.open(path).chunks[1]) > 1
    assert_within(tc.decompress(path), array, 1e-3)
    assert tjc.tape_read_f32(tape, 3, out, out.size) == 0
    assert_within(out, array[3], 1e-3)
    tjc.tape_free(tape)


@pytest.mark.parametrize("shape", [(), (7,), (70_000,), (2, 400, 401), (30, 50, 60)])
def test_fast_has_the_tiles_of_python(tmp_path, shape):
    path, array = tmp_path / "run.tjc", wave(18, int(np.prod(shape)), dtype=np.float32).reshape(18, *shape)
    array.flat[::1000], array.flat[5] = -9, np.nan
    _, writer = make(tjc.create, bytes(path), 0)
    assert tjc.writer_set_codec(writer, None, b"fast") == tjc.writer_set_threads(writer, 2) == 0
    assert add_field(writer, b"u", array[0], 1e-3, -9) == add_field(writer, b"v", array[0], 1e-3) == 0
    assert tjc.writer_set_codec(writer, b"v", b"delta") == 0
    assert tjc.writer_set_codec(writer, b"w", b"fast") == CODES["FIELD"]
    assert not any(append(writer, name, k, u) for k, u in enumerate(array) for name in (b"u", b"v"))
    assert tjc.writer_set_codec(writer, None, b"delta") == CODES["ARGUMENT"] and tjc.finish(writer) == 0
    run = tc.open(path, "u")
    assert_within(run, array, 1e-3, -9)
    assert [field.codec for field in run.fields.values()] == ["fast", "delta"]
    assert run.chunks[1:] == tc.open(tc.compress(array, atol=1e-3, codec="fast")).chunks[1:]


def test_a_refused_call_leaves_no_trace(tmp_path):
    path, u, bad = tmp_path / "run.tjc", noise(5), CODES["ARGUMENT"]
    _, writer = make(tjc.create, bytes(path), 0)
    assert add_field(writer, b"p", u, 0) == add_field(writer, b"v", u, 0) == 0
    for name, step, atol in (b"p", u, 0), (b"", u, 0), (b"\xed\xa0\x80", u, 0), (b"w", u, -1), (b"w", u, np.nan):
        assert add_field(writer, name, step, atol) == bad
    assert append(writer, b"w", 0, u) == CODES["FIELD"] and append(writer, b"p", 0, u[:4]) == CODES["COUNT"]
    assert append(writer, b"p", 0, u.astype(np.float32)) == append(writer, b"p", np.inf, u) == bad
    assert append(writer, b"p", 0, u) == 0
    assert (
        append(writer, b"p", 0, u)
        == append(writer, b"v", 1, u)
        == tjc.flush(writer)
        == add_field(writer, b"w", u, 0)
        == bad
    )
    assert append(writer, b"v", 0, -u) == 0 and append(writer, b"p", 0, u) == bad
    assert append(writer, b"p", 1, u) == 0 and tjc.finish(writer) == bad  # half a step
    assert_within(tc.decompress(path, "p"), [u], 0)
    assert_within(tc.decompress(path, "v"), [-u], 0)


def test_errors_name_their_cause(tmp_path):
    path, u = tmp_path / "run.tjc", noise(5)
    _, writer = make(tjc.create, bytes(path), 0)
    assert tjc.writer_error(writer) == b"" and refuses(writer, append(writer, None, 0, u), "FIELD", "tjc_add_field")
    assert add_field(writer, b"p", u, 0) == add_field(writer, b"v", u, 0) == 0
    assert refuses(writer, tjc.writer_set_rtol(writer, b"p", np.nan), "ARGUMENT", "rtol", "nan")
    assert refuses(writer, tjc.writer_set_ptol(writer, b"p", 1), "ARGUMENT", "ptol", "below 1")
    assert refuses(writer, tjc.writer_keep_zeros(writer, b"w"), "FIELD", '"w"')
    assert refuses(writer, append(writer, b"v", 0, u[:4]), "COUNT", '"v"', "5 values", "has 4")
    assert refuses(writer, append(writer, b"v", 0, u.astype("f4")), "ARGUMENT", '"v" is TJC_F64')
    assert append(writer, b"p", 2, u) == 0
    assert refuses(writer, append(writer, b"p", 3, u), "ARGUMENT", 'time 2 still needs its field "v"')
    assert refuses(writer, tjc.flush(writer), "ARGUMENT", "tjc_flush", '"v"')
    assert refuses(writer, tjc.writer_set_rtol(writer, b"p", 1), "ARGUMENT", "tjc_writer_set_rtol must come before")
    assert append(writer, b"v", 2, u) == 0 and refuses(writer, append(writer, b"p", 1, u), "ARGUMENT", "1 follows 2")
    with files_limited_to(20):
        assert refuses(writer, tjc.flush(writer), "SYSTEM", "run.tjc", "too large")
    assert tjc.finish(writer) == 0
    assert_within(tc.decompress(path, "v"), [u], 0)


@pytest.mark.parametrize("codec", [b"delta", b"fast"])
@pytest.mark.parametrize("shape", [(150, 12, 11), (5, 1100, 1000)], ids=["raw", "packed"])
def test_rtol_follows_the_range(tmp_path, codec, shape):
    path, array, sizes = tmp_path / "run.tjc", wave(*shape), np.array([3, 3, 3e-30, 1e-9, 1e-3, *range(1, 200)])
    array *= sizes[: len(array), None, None] * (np.arange(len(array)) > 1)[:, None, None]
    array[:, 0, :2] = -9999, np.nan
    _, writer = make(tjc.create, bytes(path), 0)
    assert add_field(writer, b"first", array[0, 1], 0) == add_field(writer, b"u", array[0], 5, -9999) == 0
    assert tjc.writer_set_codec(writer, None, codec) == tjc.writer_set_rtol(writer, b"u", 1e-4) == 0
    assert not any(append(writer, b"first", k, u[1]) or append(writer, b"u", k, u) for k, u in enumerate(array))
    assert tjc.finish(writer) == 0
    run, low, high = tc.open(path, "u"), array[:, 1:].min((1, 2)), array[:, 1:].max((1, 2))
    low, high = np.minimum(low, array[:, 0, 2:].min(1)), np.maximum(high, array[:, 0, 2:].max(1))
    allowed = 1e-4 * (np.maximum.accumulate(high) - np.minimum.accumulate(low))
    bounds = np.array([run.bound_at(k) for k in range(len(run))])
    assert (bounds <= allowed).all() and (bounds >= allowed / 1.11).all()
    assert_within(run[:][:, ::7], array[:, ::7], bounds[:, None, None], -9999)
    assert (run.field.rtol, run.field.atol) == (1e-4, None) and run.nbytes < array.nbytes / 5
    assert_within(run["first"], array[:, 1], 0)


@pytest.mark.parametrize("codec", [b"delta", b"fast"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_ptol_and_zeros(tmp_path, codec, dtype):
    path, smooth = tmp_path / "run.tjc", wave(70, 30, 20)
    wide = (np.exp(9 * smooth) * np.sign(smooth) * (abs(smooth) > 0.1)).astype(dtype)
    rain = np.where(abs(smooth) < 0.5, 0, smooth).astype(dtype)
    wide[:, 0, :2] = np.nan, -9999
    fields = {b"ptol": (wide, 0), b"both": (wide, 1e-2), b"rtol": (wide, 0), b"zeros": (rain, 1e-2)}
    _, writer = make(tjc.create, bytes(path), 0)
    assert not any(add_field(writer, name, array[0], atol, -9999) for name, (array, atol) in fields.items())
    assert not any(tjc.writer_set_ptol(writer, name, 1e-3) for name in (b"ptol", b"both", b"rtol"))
    assert tjc.writer_set_rtol(writer, b"rtol", 1e-9) == tjc.writer_keep_zeros(writer, b"zeros") == 0
    assert tjc.writer_set_codec(writer, None, codec) == 0
    assert not any(append(writer, name, k, array[k]) for k in range(70) for name, (array, _) in fields.items())
    assert tjc.finish(writer) == 0
    run, relative = tc.open(path), 1e-3 * abs(wide.astype(float))
    assert_within(run["ptol"], wide, relative, -9999)
    assert_within(run["both"], wide, np.maximum(relative, 1e-2), -9999)
    assert_within(run["rtol"], wide, np.maximum(relative, 1e-9 * np.ptp(wide[:, 1:])), -9999)
    assert_within(run["zeros"], rain, np.where(rain == 0, 0, 1e-2))
    assert [(field.ptol, field.keep) for field in run.fields.values()] == [(1e-3, ())] * 3 + [(None, ("zeros",))]
    assert not run.check() and run["ptol"].nbytes < 1.5 * wide.size


def test_existing_files_and_second_writers(tmp_path):
    path = write(tmp_path / "run.tjc", noise(2, 3), atol=0)
    old = tc.open(path)
    assert make(tjc.create, bytes(path), 0) == (CODES["EXISTS"], None)
    with tc.create(path, atol=0, resume=True):
        assert make(tjc.create, bytes(path), OVERWRITE) == (CODES["BUSY"], None)
    _, writer = make(tjc.create, bytes(path), OVERWRITE)
    with pytest.raises(OSError, match="another writer") as caught:
        tc.create(path, atol=0, resume=True)
    assert caught.value.errno == errno.EAGAIN and tjc.finish(writer) == 0 and len(tc.open(path)) == 0
    assert_within(old, noise(2, 3), 0)


def test_a_full_disk(tmp_path):
    path, array = tmp_path / "run.tjc", noise(200, 100)
    _, writer = make(tjc.create, bytes(path), 0)
    add_field(writer, b"u", array[0], 0)
    with files_limited_to(70_000):
        failed = next(k for k, u in enumerate(array) if append(writer, None, k, u) == CODES["SYSTEM"])
    assert_within(tc.open(path), array[:64], 0)
    assert not any(append(writer, None, k, array[k]) for k in range(failed, 200)) and tjc.finish(writer) == 0
    assert_within(tc.decompress(path), array, 0)


def test_tape():
    out = np.empty(300)
    assert make(tjc.tape_create, F64, 1, np.array([300]), -1) == (CODES["ARGUMENT"], None)
    _, tape = make(tjc.tape_create, F64, 1, np.array([300]), 1)
    for array, atol in (wave(100, 300), 1e-3), (-wave(70, 300), 1e-6):
        assert tjc.tape_clear(tape, atol) == 0 and not any(tjc.tape_append_f64(tape, u, 300) for u in array)
        assert tjc.tape_steps(tape) == len(array) and 0 < tjc.tape_bytes(tape) < array.nbytes / 3
        for k in [*reversed(range(len(array))), 17, 15, 33, 16, 0]:
            assert tjc.tape_read_f64(tape, k, out, 300) == 0
            assert_within(out, array[k], atol)
    assert tjc.tape_read_f64(tape, 70, out, 300) == CODES["RANGE"]
    assert tjc.tape_read_f64(tape, 0, out, 299) == tjc.tape_append_f64(tape, out, 299) == CODES["COUNT"]
    tjc.tape_free(tape)


def test_the_bound_of_a_tape_can_change():
    array, out, bounds = noise(40, 300), np.empty(300), [1e-2] * 20 + [0] * 5 + [1e-6] * 15
    _, tape = make(tjc.tape_create, F64, 1, np.array([300]), 1)
    assert tjc.tape_set_atol(tape, -1) == CODES["ARGUMENT"]
    assert not any(tjc.tape_set_atol(tape, bounds[k]) or tjc.tape_append_f64(tape, array[k], 300) for k in range(40))
    for k in reversed(range(40)):
        assert tjc.tape_read_f64(tape, k, out, 300) == 0
        assert bounds[k] / 2 <= abs(out - array[k]).max() <= bounds[k]
    tjc.tape_free(tape)


@pytest.mark.parametrize("codec", [b"delta", b"fast"])
def test_a_tape_under_rtol_spills_and_shrinks(codec, tmp_path):
    array, out, memory = noise(150, 50, 60).astype(np.float32), np.empty((50, 60)), 400_000
    array[0], array[100:], array[:, 0, 0] = 0, 1e6 * array[100:], np.nan
    _, tape = make(tjc.tape_create, F32, 2, np.array(out.shape), 0)
    assert tjc.tape_set_codec(tape, codec) == tjc.tape_clear_rtol(tape, 1e-4) == tjc.tape_set_threads(tape, 2) == 0
    assert tjc.tape_set_memory(tape, memory, bytes(tmp_path / "later")) == 0
    refused = next(k for k, u in enumerate(array) if tjc.tape_append_f32(tape, u, u.size) == CODES["SYSTEM"])
    (tmp_path / "later").mkdir()
    assert not any(tjc.tape_append_f32(tape, u, u.size) for u in array[refused:])
    assert tjc.tape_bytes(tape) > memory and spills_unseen(tmp_path / "later")
    assert tjc.tape_set_memory(tape, 1, None) == CODES["ARGUMENT"] and tjc.tape_truncate(tape, 151) == CODES["RANGE"]
    assert tjc.tape_truncate(tape, 90) == 0 and not any(tjc.tape_append_f32(tape, u, u.size) for u in array[90:100])
    for k in reversed(range(100)):
        assert tjc.tape_read_f64(tape, k, out, out.size) == tjc.tape_truncate(tape, k) == 0
        assert_within(out, array[k].astype(float), 1e-4 * (np.nanmax(array[: k + 1]) - np.nanmin(array[: k + 1])))
    assert tjc.tape_bytes(tape) == 0 < tjc.tape_peak_bytes(tape)
    tjc.tape_free(tape)
    assert not list((tmp_path / "later").iterdir())


def test_steps_too_large_to_wait_raw(tmp_path):
    path, x = tmp_path / "run.tjc", np.add.outer(np.linspace(0, 5, 1100), np.linspace(0, 3, 1000))
    _, writer = make(tjc.create, bytes(path), 0)
    assert (
        add_field(writer, b"u", x, 1e-3) == add_field(writer, b"v", x[0], 0) == tjc.writer_set_threads(writer, 2) == 0
    )
    for k in range(19):
        assert append(writer, b"u", k, x * (1 + k / 99)) == 0 and (k == 18 or append(writer, b"v", k, x[k]) == 0)
    assert tjc.finish(writer) == CODES["ARGUMENT"]  # the half step is dropped
    run = tc.open(path, "u")
    assert run.chunks[0] == (18,) and not run.check()
    assert_within(run[:, ::9], [x[::9] * (1 + k / 99) for k in range(18)], 1e-3)
