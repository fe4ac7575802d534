import datetime
import gc
import io
import pickle

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, frame_records, wave, write
from trajcodec.storage import encode_block

U = wave(30, 40)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.tjc"


def test_a_refused_step_leaves_no_trace(path):
    good = [{"p": u, "v": u[:5]} for u in U]
    refused = [
        ({"p": U[0], "v": U[0]}, 9.0, None, "shape"),
        ({"p": U[0], "v": U[0, :5].astype(np.float32)}, 9.0, None, "float32"),
        ({"p": U[0]}, 9.0, None, "fields"),
        (U[0], 9.0, None, "dict"),
        (good[0], 2.0, None, "increase"),
        (good[0], np.nan, None, "finite"),
        (good[0], None, None, "all or for none"),
        (good[0], np.datetime64("2020-01-01"), None, "earlier times"),
        (good[0], 9.0, {"v": -1}, "atol"),
        (good[0], 9.0, {"w": 1}, "'w'"),
    ]
    with tc.create(path, atol=1e-3) as out:
        with pytest.raises(TypeError, match="strings"):
            out.append({"p": U[0, :3], "v": "text"})
        for k, step in enumerate(good):
            out.append(step, t=k)
            for bad, t, atol, named in refused if k == 2 else ():
                with pytest.raises((ValueError, TypeError), match=named):
                    out.append(bad, t=t, atol=atol)
    assert path.read_bytes() == write(io.BytesIO(), good, times=range(30), atol=1e-3).getvalue()
    with pytest.raises(ValueError, match="closed"):
        out.append(good[0], t=99)


def test_overwrite_is_explicit_and_spares_readers(path):
    old = tc.open(write(path, U, atol=0))
    path.chmod(0o640)
    mode = path.stat().st_mode
    with pytest.raises(FileExistsError, match="overwrite=True"):
        tc.create(path, atol=0)
    write(path, -U, atol=0, overwrite=True)
    assert_within(old, U, 0)
    old.close()
    assert_within(tc.decompress(path), -U, 0)
    assert path.stat().st_mode == mode and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("mode", [{}, {"overwrite": True}, {"resume": True}])
def test_a_second_writer_is_refused(path, mode):
    with tc.create(path, atol=0) as out:
        out.append(U[0])
        with pytest.raises(OSError, match=r"another writer|exists"):
            tc.create(path, atol=0, **mode)
    assert_within(tc.decompress(path), U[:1], 0)


def test_an_exception_or_a_dropped_writer_keeps_the_steps(path):
    with pytest.raises(ZeroDivisionError), tc.create(path, atol=0) as out:
        out.append(U[0])
        out.append(1 / 0)
    tc.create(path, atol=0, resume=True).append(U[1])
    gc.collect()
    run = tc.open(path)
    assert not run.complete
    assert_within(run, U[:2], 0)
    with pytest.raises(tc.FormatError, match="incomplete"):
        tc.decompress(path)


def test_no_steps(path):
    run = tc.open(write(path, [], atol=1, attrs={"a": 1}))
    assert (len(run), run.shape, run.attrs, list(reversed(run)), run.times.size) == (0, (0,), {"a": 1}, [], 0)
    assert tc.decompress(path).shape == (0,)


def test_resume(path):
    write(path, U[:10], times=range(10), atol=1e-3, attrs={"a": 1}, fill_value=-1, resume=True, sealed=True)
    before = path.read_bytes()
    for options, named in [({"fill_value": 0}, "fill_value"), ({"time_units": "s"}, "time_units")]:
        with pytest.raises(ValueError, match=named):
            tc.create(path, atol=1e-3, resume=True, **options)
    with tc.create(path, atol=1e-3, resume=True) as out, pytest.raises(ValueError, match="increase"):
        out.append(U[10], t=9)
    assert path.read_bytes() == before
    with tc.create(path, atol=1e-6, attrs={"b": 2}, resume=True) as out:
        for k in range(len(out), 30):
            out.append(U[k], t=k)
        out.flush()
        assert len(tc.open(path)) == 30
    run = tc.open(path)
    assert (run.attrs, run.bound_at(9), run.bound_at(10), run.check()) == ({"a": 1, "b": 2}, 1e-3, 1e-6, [])
    assert_within(run, U, np.where(np.arange(30) < 10, 1e-3, 1e-6)[:, None])
    np.testing.assert_array_equal(run.times, np.arange(30))


def test_resume_leaves_a_foreign_file_alone(path):
    for content in b"abc", b"precious results" * 10:
        path.write_bytes(content)
        with pytest.raises(tc.FormatError, match="not a trajcodec file"):
            tc.create(path, atol=1, resume=True)
        assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ([0, 0.1, 1e9], np.array([0, 0.1, 1e9])),
        (np.array([1, 2, 2**60 + 1]), np.array([1, 2, 2**60 + 1])),
        (np.array([1, 2, 2**60 + 1], "M8[ns]"), np.array([1, 2, 2**60 + 1], "M8[ns]")),
        ([datetime.date(2000, 1, 1), datetime.datetime(2000, 1, 1, 6), np.datetime64("2001")], None),
        (np.array([0, 5, 7], "m8[h]"), np.array([0, 5, 7], "m8[h]").astype("m8[us]")),
    ],
)
def test_times(path, given, expected):
    expected = np.array(given, "M8[us]") if expected is None else expected
    for source in write(path, U[:3], times=given, atol=0), tc.compress(U[:3], times=given, atol=0):
        run = tc.open(source)
        np.testing.assert_array_equal(run.times, expected, strict=True)
        assert_within(run.at(given[1]), U[1], 0)


def test_dates_of_another_calendar(path):
    cftime = pytest.importorskip("cftime")
    dates = [cftime.Datetime360Day(2001, month, 30) for month in (1, 2)]
    run = tc.open(write(path, U[:2], times=dates, atol=0, time_units="days since 2001-1-1", calendar="360_day"))
    assert (run.times.tolist(), run.time_units, run.calendar) == ([29, 59], "days since 2001-1-1", "360_day")


def test_attributes_keep_their_types(path):
    attrs = {
        "plain": [None, True, 2**80, 0.1, "é\n\udc80", b"\0\xff", (1, 2), float("nan"), -np.inf, 1j],
        "numpy": [np.float32(0.1), np.int8(-3), np.array([[1, np.nan]], "f2"), np.array(["a", "bc"]), np.zeros((0, 2))],
        "dates": [np.datetime64("2000-01-01"), datetime.date(2000, 1, 1), datetime.datetime(2000, 1, 1, 1)],
        "odd keys": [{"$": "bytes"}, {1: 2}],
    }
    with tc.create(path, atol=1, attrs=attrs) as out:
        out.describe("u", dims=("time", "x"))
        out.append(U[0])
        out.describe("u", attrs=attrs)
        with pytest.raises(ValueError, match="2 axes"):
            out.describe("u", dims=("x",))
        with pytest.raises(TypeError, match=r"attrs\['f'\] is a builtin"):
            out.describe("u", attrs={"f": print})
    run = tc.open(path)
    assert repr(run.attrs) == repr(run.field.attrs) == repr(attrs) and run.field.dims == ("time", "x")
    attrs["self"] = attrs
    with pytest.raises(ValueError, match="nested"):
        tc.compress(U, atol=1, attrs=attrs)


def test_static_variables_of_any_type(path):
    statics = [U, np.float32(2), np.array([["a", "bcé"]]), np.array(b"xy"), np.array(["NaT", "2000"], "M8[s]")]
    statics += [np.array(["a", "", None], object), np.zeros((0, 3), "U2"), np.ones(2, [("a", "i2"), ("b", "f8", 2)])]
    with tc.create(path, atol=1) as out:
        for k, values in enumerate(statics):
            out.add_static(f"s{k}", values, attrs={"k": k})
        out.add_static("u", np.arange(3, dtype=">i4"), dims="x")
        out.append(U[0])
    static = tc.open(path).static
    for k, values in enumerate(statics):
        np.testing.assert_array_equal(static[f"s{k}"].values, values, strict=True)
        assert static[f"s{k}"].attrs == {"k": k}
    assert static["u"].values.tolist() == [0, 1, 2] and static["u"].dims == ("x",)


def test_blocks_encoded_elsewhere(path):
    with tc.create(path, atol=1e-3) as out:
        out.append_encoded(pickle.loads(pickle.dumps(encode_block(U[:10], atol=1e-3))), t=range(10))
        out.append(U[10], t=10)
        for block, named in [
            (encode_block(U[:, :3], atol=1), "shape"),
            (encode_block(U, atol=1, fill_value=0), "fill"),
        ]:
            with pytest.raises(ValueError, match=named):
                out.append_encoded(block, t=range(11, 41))
        out.append_encoded(encode_block(U[11:], atol=1e-5), t=range(11, 30))
    run = tc.open(path)
    assert_within(run, U, 1e-3)
    assert (run.times.tolist(), run.bound_at(10), run.bound_at(11)) == (list(range(30)), 1e-3, 1e-5)


def test_the_container_is_small():
    blob = tc.compress(U, atol=1e-3)
    assert len(blob) - sum(record.size for record in frame_records(blob)) <= 60
    data = write(io.BytesIO(), wave(200, 40, 40), flush_every=1, atol=1e-3, codec="delta").getvalue()
    assert len(data) - sum(record.size for record in frame_records(data)) < 200 * 30


@pytest.mark.parametrize("streamed", [False, True])
def test_a_bound_for_each_of_many_small_steps_takes_little_room(tmp_path, streamed):
    values, atols = np.sin(np.arange(2000) / 300).astype(np.float32), np.geomspace(1e-3, 1e-4, 2000)
    path = tmp_path / "run.tjc"
    if streamed:
        with tc.create(path, atol=1.0) as out:
            for value, atol in zip(values, atols, strict=True):
                out.append(value, atol=atol)
    else:
        path.write_bytes(tc.compress(values, atol=atols))
    with tc.open(path) as run:
        assert (np.abs(run[:] - values.astype(float)) <= atols).all()
        assert all(atols[k] <= run.bound_at(k) <= atols[0] for k in range(2000))
    assert path.stat().st_size < values.nbytes / 4
