"""Steps large enough to wait packed: the bound on every path, and memory."""

import multiprocessing
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, files_limited_to, noise, plane, square, wave
from trajcodec.codecs import BUILT_IN
from trajcodec.storage.tape import packed

SMALL = "300kB"  # so that small steps have several tiles, which drift apart and spill


def filled(steps, **options):
    tape = tc.Tape(**options)
    tape.extend(steps)
    return tape


def assert_holds(tape, array, atol, fill_value=None):
    """Waiting or sealed, the steps keep the bound, the holes and the range."""
    plain = np.isfinite(array) & (array != fill_value)
    for _ in range(2):
        back = np.array(list(reversed(tape)))[::-1]
        assert_within(back, array, atol, fill_value)
        assert back[~plain].tobytes() == array[~plain].tobytes() and not (back[plain] == fill_value).any()
        if array.dtype.kind != "c":
            assert array[plain].min() <= back[plain].min() and back[plain].max() <= array[plain].max()
        tape.flush()


@pytest.mark.parametrize("codec", BUILT_IN)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_holes_and_a_fill_value_within_the_range(codec, dtype):
    array = wave(40, 30, 50, dtype=dtype) + 2e-3 * noise(40, 30, 50).astype(dtype)
    array[:, :3] = 0
    array[5:, 9, :4] = np.nan, -np.nan, np.inf, -np.inf
    array[7] = np.nan
    array[30, 20, :1].view(f"u{array.itemsize}")[:] |= np.array(np.nan, dtype).view(f"u{array.itemsize}")  # a payload
    assert_holds(filled(array, atol=1e-2, codec=codec, fill_value=0), array, 1e-2, 0)


@pytest.mark.parametrize("codec", ["delta", "fast"])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_bounds_near_the_spacing_of_the_type_and_at_its_ends(codec, dtype):
    limits, rng = np.finfo(dtype), np.random.default_rng(3)
    for scale in 1.0, 1e-29, 1e29, float(limits.smallest_subnormal) * 1e3, float(limits.max) / 4:
        for fraction in 2.0 ** -np.array([-9, 1, 9, 15, 17, 19, 20, 21, 22, 24, 27, 28, 29, 31]):
            atol = min(float(fraction * rng.uniform(1, 2)) * scale, 1e308)
            array = (scale * (1.9 + 0.1 * wave(6, 1100)) + min(atol, scale / 9) * rng.random((6, 1100))).astype(dtype)
            fill_value = float(array[2, 7]) if rng.random() < 0.5 else None
            assert_holds(
                filled(array, atol=atol, codec=codec, fill_value=fill_value, threads=1), array, atol, fill_value
            )


@pytest.mark.parametrize("dtype", ["f2", "i1", "u2", "i4", "i8", "u8", "?", "c8", "c16", ">f8"])
@pytest.mark.parametrize("codec", ["delta", "fast", "pod"])
def test_every_type(dtype, codec):
    array = 50 + 40 * wave(20, 3, 700)
    array = (array + 1j * array[::-1] if "c" in dtype else array > 50 if dtype == "?" else array).astype(dtype)
    if "c" in dtype:
        array[18, 0, 0] = complex(np.nan, 1 / 3)
    atol = 0 if dtype == "?" else 2.5
    assert_holds(filled(array, atol=atol, codec=codec), array.astype(array.dtype.newbyteorder("=")), atol)


@pytest.mark.parametrize("codec", ["delta", "fast", "hierarchical"])
@pytest.mark.parametrize("tightest", [0, 1e-4])
def test_bounds_by_node_and_by_step(codec, tightest):
    array, by_node = noise(45, 40, 60), np.full((40, 60), 0.05)
    by_node[:4] = tightest
    tape, atols = tc.Tape(atol=by_node, codec=codec, memory="2MB"), []
    for k, step in enumerate(array):
        atols.append([None, 0.0, 1e-2 * 0.9**k, by_node[::-1] * k][k % 4] if k > 30 else None)
        tape.append(step, atol=atols[-1])
    tape.flush()
    for step, back, atol in zip(array, tape, atols, strict=True):
        assert (np.abs(back - step) <= (by_node if atol is None else atol)).all()
    assert np.abs(tape[3] - array[3]).max() > 1e-2  # the loose bounds were used


@pytest.mark.parametrize("codec", ["delta", "fast", "pod"])
def test_values_depend_neither_on_threads_nor_on_the_order_of_reading(codec):
    array, rng = wave(90, 50, 60) + 1e-3 * noise(90, 50, 60), np.random.default_rng(0)
    one, three = (filled(array, atol=1e-4, codec=codec, memory=SMALL, threads=threads) for threads in (1, 3))
    expected = np.array(list(one))
    assert_within(expected, array, 1e-4)
    multistep = [k + near for k in range(87, 0, -1) for near in (0, 1, 2)]
    for k in [*multistep, *rng.integers(90, size=30), *range(0, 90, 7), *range(90)]:
        assert np.array_equal(three[k], expected[k])
    assert one.nbytes == three.nbytes


def test_threads_share_a_large_step():
    array = wave(1, 900, 900) * np.arange(1.0, 5.0)[:, None, None] + 1e-3 * noise(1, 900, 900)
    array[:, 400:500] = np.nan
    one, five = (filled(array, atol=1e-4, codec="fast", threads=threads) for threads in (1, 5))
    assert np.array_equal(one[:], five[:], equal_nan=True) and one.nbytes == five.nbytes
    assert_holds(five, array, 1e-4)


def test_views_go_in_and_out():
    array, halo = wave(40, 20, 30, 12, dtype=np.float32), np.zeros((24, 34, 28), np.float32)
    views = halo[2:-2, 2:-2, 2:14], halo[2:-2, -3:1:-1, :24:2], np.zeros((12, 30, 20), np.float32).T
    tape = tc.Tape(atol=1e-4, codec="fast", memory="1MB")
    for k, step in enumerate(array):
        views[k % 3][:] = step
        tape.append(views[k % 3])
    for k in reversed(range(40)):
        halo[:] = 0
        assert tape.read(k, out=views[k % 3]) is views[k % 3]
        assert_within(views[k % 3], array[k], 1e-4)
        views[k % 3][:] = 0
        assert not halo.any()


def test_a_mesh_that_changes_after_many_steps():
    meshes = [square(34)] * 40 + [square(36)] * 3
    tape = tc.Tape(atol=1e-5, codec="fast")
    for k, mesh in enumerate(meshes):
        tape.append(plane(mesh, k), mesh=mesh)
    tape.flush()
    for tape_ in pickle.loads(pickle.dumps(tape)), tape:
        for k in range(42, 35, -1):
            assert tape_.mesh_at(k) == meshes[k]
            assert_within(tape_.pop(), plane(meshes[k], k), 1e-5)
        tape_.append(plane(meshes[0], 0))
        assert_within(tape_[-2:], [plane(meshes[0], 35), plane(meshes[0], 0)], 1e-5)


@pytest.mark.parametrize("threads", [1, 2])
def test_nothing_is_lost_when_the_codec_fails_or_the_disk_is_full(threads, monkeypatch):
    array, tape = noise(120, 3000), tc.Tape(atol=1e-3, codec="wavelet", memory=SMALL, threads=threads)

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(packed, "encode_frame", interrupted)
        tape.extend(array)
    with files_limited_to(50_000):
        with pytest.raises(OSError, match="spill"):
            tape.extend(array[len(tape) :])
        assert_within(list(tape), array[: len(tape)], 1e-3)
    tape.extend(array[len(tape) :])
    assert_holds(tape, array, 1e-3)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.posix
def test_a_fork_while_threads_work():
    array = noise(60, 20000)
    tape = tc.Tape(atol=1e-3, codec="fast", memory="3MB", threads=2)

    def carry_on():
        tape.extend(array[len(tape) :])
        assert_holds(tape, array, 1e-3)

    for stop in 20, 33:
        tape.extend(array[len(tape) : stop])
        (child := multiprocessing.get_context("fork").Process(target=carry_on)).start()
        child.join()
        assert child.exitcode == 0
    carry_on()


SWEEPS = """
import sys, numpy as np, trajcodec as tc
def resident(line):
    return 1024 * int(next(text for text in open("/proc/self/status") if text.startswith(line)).split()[1])
x = np.add.outer(np.linspace(0, 5, 500) ** 2, np.linspace(0, 9, 500)).astype("f4")
u, start = np.sin(x), resident("VmHWM")
tape = tc.Tape(atol=1e-4, codec=sys.argv[1])
for k in range(150):
    tape.append(np.sin(np.add(x, 0.03 * k, out=u), out=u))
tape.flush()
stored, full = tape.nbytes, resident("VmRSS")
while len(tape) > 1:
    tape.pop(out=u)
print(stored, resident("VmHWM") - start, full - resident("VmRSS"), tape.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("codec", ["delta", "fast", "auto"])
def test_the_resident_peak_is_the_stored_size_and_a_few_steps(codec):
    stored, peak, freed, left = map(int, subprocess.check_output([sys.executable, "-c", SWEEPS, codec]).split())
    assert peak <= stored + 8 * 1_000_000 + 16_000_000 and left < stored / 2
    assert codec != "delta" or freed > stored / 3


def test_the_peak_of_a_stream_of_modes_counts_their_encoding():
    array, tape = wave(60, 120, 120), tc.Tape(atol=1e-4, codec="pod", norm="l2", threads=1)
    filled(array[:9], atol=1e-4, codec="pod", norm="l2").flush()  # for its imports
    tracemalloc.start()
    tape.extend(array)
    tape.flush()
    traced = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert tape.peak_nbytes == pytest.approx(traced, rel=0.25)
