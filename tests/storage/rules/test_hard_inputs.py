"""Inputs that break other compressors, under each rule."""

import io

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.rules.fields import assert_obeys
from tests.storage.samples import noise, wave, write
from trajcodec.codecs import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error")
RULES = ("ptol", "ptol or atol", "zeros", "rising", "floor", "floor by node")
HEADER = 200


@pytest.fixture(params=RULES)
def round_trip(request):
    """Bends the values to the rule. Each call takes the next codec."""
    rule, codecs = request.param, iter(np.resize(np.roll(BUILT_IN, RULES.index(request.param)), 1000).tolist())

    def call(array, bound, stream=False, fill_value=None):
        array, options = np.array(array), {"atol": bound, "fill_value": fill_value}
        there = np.isfinite(array) & (array != fill_value)
        if "ptol" in rule:
            options |= {"ptol": min(bound, 0.5), "atol": bound / 10 if "atol" in rule else 0.0}
        elif rule == "zeros":
            array[there & (np.indices(array.shape)[-1] % 5 == 1)], options["keep"] = 0, "zeros"
        elif rule == "rising":
            array = np.where(there, np.sort(np.where(there, array, array.dtype.type(0)), axis=0), array)
            options["keep"] = "rising"
        else:
            known = np.where(there, array, array.dtype.type(0))
            options["floor"] = known[0] if "node" in rule and len(array) else known.min(initial=0)
            array = np.where(there, np.maximum(array, options["floor"]), array)
        array.flags.writeable = False
        given = options | {"codec": next(codecs)}
        blob = write(io.BytesIO(), array, 4, **given).getvalue() if stream else tc.compress(array, **given)
        assert_obeys(tc.decompress(blob), array, **options)
        return len(blob) - (array[:1].nbytes + 60) * ("node" in rule)

    return call


def test_odd_shapes(round_trip):
    few = [(n,) for n in range(1, 9)] + [(1, n) for n in range(1, 9)]
    for shape in [
        *few,
        (1, 8, 8),
        (8, 1, 8),
        (2, 3, 2, 3, 4),
        (2, 2, 100000),
        (2,) + (1,) * 30,
        (0,),
        (0, 4),
        (3, 4, 0),
    ]:
        round_trip(noise(*shape), 1e-3)


def test_constants_are_tiny(round_trip):
    for value in 0.0, np.pi, -1e300:
        assert round_trip(np.full((20, 64, 1), value), 1e-3) < 300


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_bound_halved_past_one_ulp(round_trip, dtype):
    array = wave(6, 50, dtype=dtype) + dtype(300)
    for halvings in range(0, 60 if dtype is np.float64 else 30, 2):
        round_trip(array, 2.0**-halvings, stream=halvings % 4)
    round_trip(array, 0.0)
    round_trip(np.linspace(1, 1e5, 2000, dtype=dtype).reshape(8, -1), 1e-2)


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_extreme_magnitudes(round_trip, dtype):
    info = np.finfo(dtype)
    largest, tiny, signs = float(info.max), float(info.smallest_subnormal), np.sign(noise(9, 40))
    everything = signs * np.geomspace(tiny, largest / 2, 360).reshape(9, 40)
    for stream in False, True:
        for bound in 1e-6, 0.3, largest / 1000, largest:
            round_trip((signs * largest).astype(dtype), bound, stream)
            round_trip(everything.astype(dtype), bound, stream)
        for bound in 3 * tiny, 0.1:
            round_trip((np.round(noise(9, 40) * 100) * tiny).astype(dtype), bound, stream)
        round_trip(np.array([[0, min(1e300, largest)], [-0.0, 1]], dtype), 1e-6, stream)


def test_noise_is_no_larger_than_raw(round_trip):
    for array in noise(10, 500), noise(10, 500).astype(np.float32):
        assert round_trip(array, 1e-12) <= array.nbytes + HEADER


def test_land_is_exact_and_cheap(round_trip):
    sea = wave(16, 32, 32, dtype=np.float32) + np.arange(16, dtype=np.float32)[:, None, None] / 9 + 2
    t, y, x = np.indices(sea.shape)
    for land in np.nan, np.inf, -np.inf, -9999.0, 1e20:
        for speed in 0, 1:
            array = np.where((x - 10 - speed * t) ** 2 + (y - 20) ** 2 < 50, np.float32(land), sea)
            size = round_trip(array, 1e-3, fill_value=land if np.isfinite(land) else None)
            assert size < sea.nbytes / 2
    round_trip(
        np.where(x < 9, np.arange(sea.size, dtype="u4").reshape(sea.shape) + 0x7FC00000, 9**9).astype("u4").view("f4"),
        1e-3,
    )


@pytest.mark.parametrize("dtype", ["i1", "i4", "i8", "u1", "u2", "u8"])
def test_integers_at_their_limits(round_trip, dtype):
    info = np.iinfo(dtype)
    anything = np.random.default_rng(0).integers(info.min, info.max, (9, 50), dtype, endpoint=True)
    small = (wave(9, 50) * 40 + 50).astype(dtype)
    for bound in 0.01, 2.5:
        for array in anything, np.array(info.max, dtype) - small, np.array(info.min, dtype) + small:
            round_trip(array, bound, stream=bound > 1)


@pytest.mark.parametrize("atol", [0.0, np.arange(300) % 2 * 5.0])
def test_a_total_that_passes_through_both_zeros(atol):
    values = np.outer([-1, -0.6, -0.2, -0.0, -0.0, 0, 0, 0.1, 0.7] + [1] * 30, np.linspace(1, 2, 300))
    blob = tc.compress(values, atol=atol, ptol=0.01, keep="rising")
    assert_obeys(tc.decompress(blob), values, atol, 0.01, "rising")


def test_masked_entries_and_floors():
    array, floor = np.ma.masked_greater(wave(5, 40), 0.8), np.ma.masked_greater(np.linspace(-2, 2, 40), -1.5)
    back = tc.decompress(tc.compress(array, ptol=1e-3, floor=floor))
    assert_obeys(back, array.filled(np.nan), ptol=1e-3, floor=floor.filled(np.nan))


def test_a_floor_is_rounded_as_the_values_were():
    floor = 0.1 * np.arange(40)
    values = np.maximum(floor, 2 + wave(9, 40))
    assert_obeys(
        tc.decompress(tc.compress(values.astype("f4"), atol=0.1, floor=floor)), values.astype("f4"), 0.1, floor=floor
    )
    counts = np.ceil(10 * values).astype("i2")
    assert_obeys(tc.decompress(tc.compress(counts, atol=3, floor=10 * floor)), counts, 3, floor=np.ceil(10 * floor))
