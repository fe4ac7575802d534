import io
import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra import numpy as arrays

import trajcodec as tc
from tests.storage.samples import assert_within, frame_records, noise, wave, write
from trajcodec.storage.reading import series


@pytest.fixture(scope="module", params=["delta", "pod"])
def tiled(request):
    """A file of several blocks and tiles, and its values."""
    array = wave(9, 700, 900, dtype=np.float32)
    blob = tc.compress(array, atol=1e-3, codec=request.param, memory=9 * array[0].nbytes)
    assert len(tc.open(blob).chunks[0]) > 1 and len(frame_records(blob)) > len(tc.open(blob).chunks[0])
    return blob, tc.decompress(blob)


@pytest.fixture
def opened(monkeypatch):
    """Grows by one for each frame that is opened."""
    calls, original = [], series.open_frame
    monkeypatch.setattr(series, "open_frame", lambda *arguments: calls.append(1) or original(*arguments))
    return calls


SMALL = noise(11, 4, 5)
SMALL_RUN = tc.open(write(io.BytesIO(), SMALL, flush_every=3, atol=0))


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(arrays.basic_indices(SMALL.shape, allow_newaxis=True) | arrays.integer_array_indices(SMALL.shape))
def test_any_index_is_numpys(key):
    np.testing.assert_array_equal(SMALL_RUN[key], SMALL[key], strict=True)


def test_mixed_and_boolean_indices():
    s = np.s_
    for key in [], [3, 3, -1], SMALL > 0, s[:, SMALL[0] > 0], s[2, :, [4, 0]], s[[1, 5], ..., [0, 2]], True:
        np.testing.assert_array_equal(SMALL_RUN[key], SMALL[key], strict=True)
    for key in 11, -12, s[0, 4], s[0, 0, 0, 0], 1.0, [0, 11], np.ones(3, bool), s[..., ...]:
        with pytest.raises(IndexError):
            SMALL_RUN[key]


@pytest.mark.parametrize("memory", ["1MB", "100MB"])
def test_slices_across_tiles(tiled, memory):
    run, s = tc.open(tiled[0], memory=memory), np.s_
    for key in s[1:8:3, ::7, 100:], s[::-2, 349:351], s[:, [0, 699], [899, 5]], s[4, ::-450, ::880], s[-1]:
        np.testing.assert_array_equal(run[key], tiled[1][key], strict=True)


def test_a_slice_opens_only_its_frames(tiled, opened):
    run = tc.open(tiled[0])
    assert tuple(map(sum, run.chunks)) == run.shape
    run[tuple(slice(lengths[0]) for lengths in run.chunks)]
    assert len(opened) == 1


@pytest.mark.parametrize("threads", [1, 3])
def test_sweeps_open_each_frame_once(tiled, opened, threads):
    blob, values = tiled
    for sweep, expected in (iter, values), (reversed, values[::-1]):
        opened.clear()
        np.testing.assert_array_equal(list(sweep(tc.open(blob, threads=threads))), expected)
        assert len(opened) == len(frame_records(blob))


@pytest.mark.parametrize("stencil", [(0,), (0, 1), (1, 0), (0, 1, 2), (2, 0, 1)])
@pytest.mark.parametrize("direction", [1, -1])
def test_indexed_sweeps_open_each_frame_once(opened, stencil, direction):
    array = noise(60, 3000)
    run = tc.open(write(io.BytesIO(), array, flush_every=10, atol=0), threads=2)
    for k in range(58)[::direction]:
        for offset in stencil:
            step = run[k + offset]
            assert_within(step, array[k + offset], 0)
            step[:] = 0  # it is the caller's own
    assert len(opened) == 6


def test_writing_and_sweeping_stay_within_memory(tmp_path):
    step, memory = noise(20000), 4_000_000
    tracemalloc.start()
    try:
        write(tmp_path / "run.tjc", (step + k for k in range(200)), atol=1e-9, codec="delta", memory=memory, threads=2)
        assert sum(1 for _ in reversed(tc.open(tmp_path / "run.tjc", memory=memory, threads=2))) == 200
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.25 * memory


def test_interpolation():
    array = np.array([[0, -9, 4, np.inf], [4, 1, -9, np.inf], [8, 1, 0, 0]], np.float32)
    run = tc.open(tc.compress(array, atol=0, times=[0, 1, 3], fill_value=-9))
    np.testing.assert_array_equal(run.at(0.25), np.array([1, -9, -9, np.inf], np.float32), strict=True)
    assert run.at(2)[0] == 6
    np.testing.assert_array_equal(run.at(3 + 1e-15), array[2])
    for t in -0.1, 3.1, np.nan:
        with pytest.raises(ValueError, match="outside"):
            run.at(t)
    days = tc.open(tc.compress([1, 2], atol=0, times=np.array(["2000-01-01", "2000-01-02"], "M8[D]")))
    assert days.at("2000-01-01T06") == 1.25


def test_choosing_a_field():
    blob = tc.compress({"p": SMALL, "v": SMALL[:, 0]}, atol=0)
    assert len(tc.open(blob)) == 11
    assert_within(tc.open(blob, field="v"), SMALL[:, 0], 0)
    for call in lambda: tc.open(blob)[0], lambda: tc.decompress(blob), lambda: tc.open(blob, field="w"):
        with pytest.raises(ValueError, match=r"\['p', 'v'\]"):
            call()


def test_sources(tmp_path):
    path = write(tmp_path / "run.tjc", SMALL, atol=0)
    data = path.read_bytes()
    with path.open("rb") as file:
        for source in path, str(path), path.as_uri(), data, bytearray(data), memoryview(data), file:
            with tc.open(source) as run:
                assert_within(run if source is file else pickle.loads(pickle.dumps(run)), SMALL, 0)
            with pytest.raises(ValueError, match="closed"):
                run[0]
        assert not file.closed
    for source, error in (tmp_path / "none", FileNotFoundError), (tmp_path, IsADirectoryError), (3, TypeError):
        with pytest.raises(error):
            tc.open(source)


def test_threads_share_a_run(tmp_path):
    array = noise(60, 3000)
    run = tc.open(write(tmp_path / "run.tjc", array, flush_every=7, atol=0), memory="600kB", threads=2)

    def wander(seed):
        steps = np.random.default_rng(seed).choice([-1, 1, 1, 17], 150).cumsum() % 60
        return all(np.array_equal(run[k], array[k]) for k in steps) and np.array_equal(list(reversed(run)), array[::-1])

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(wander, range(6)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.posix
def test_a_fork_in_mid_sweep(tmp_path):
    array, path = noise(60, 8000), tmp_path / "run.tjc"
    tape = tc.Tape(atol=0, memory="1MB", threads=2)
    with tc.create(path, atol=0, memory="1MB", threads=2) as out:
        for step in array:
            out.append(step)
            tape.append(step)
        out.flush()
        sweep = reversed(tc.open(path, threads=2))
        next(sweep)

        def carry_on(extra):
            tape.append(extra)
            tape.flush()
            assert_within(list(sweep), array[-2::-1], 0)
            assert_within(list(tape), [*array, extra], 0)

        def in_the_child():
            carry_on(array[1])
            with pytest.raises(ValueError, match="forked"):
                out.append(array[0])
            out.close()

        child = multiprocessing.get_context("fork").Process(target=in_the_child, daemon=True)
        child.start()
        carry_on(array[2])
        child.join(60)
        assert child.exitcode == 0
    assert_within(tc.decompress(path), array, 0)
