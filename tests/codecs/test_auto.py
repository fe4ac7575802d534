"""`auto` on blocks large enough for its quick search, and its lossless frames."""

import numpy as np
import pytest

import trajcodec as tc
from spec.reference.records import walk
from spec.samples.halves import as_text, predicted
from spec.samples.parts import on_grid
from trajcodec.codecs import open_frame
from trajcodec.kernels.header import LOSSLESS_METHOD, PREDICTED_METHOD, QUICK_METHOD

RANDOM = np.random.default_rng(0)


def methods(blob):
    return {record.body[0] & 15 for record in walk(blob)[0] if record.kind == "D"}


def waves(steps, *shape, count=40):
    """Of high rank, and smooth in space and time."""
    axes = np.meshgrid(np.arange(steps), *map(np.arange, shape), indexing="ij", sparse=True)
    rates = np.random.default_rng(1).uniform(-0.6, 0.6, (count, len(axes) + 1))
    return sum(np.sin(sum(k * x for k, x in zip(row, axes, strict=False)) + 9 * row[-1]) for row in rates)


def walk_of(steps, *shape):
    """Rough in time, with neighbours that move alike."""
    kicks = np.random.default_rng(2).normal(size=(steps, *shape))
    return (kicks + 0.9 * np.roll(kicks, 1, axis=1)).cumsum(axis=0)


@pytest.mark.parametrize("dtype", ["f8", "f4", "i4", "c8"])
@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize(
    ("make", "shape", "method"),
    [
        (waves, (70, 81), QUICK_METHOD),
        (waves, (17, 18, 19), QUICK_METHOD),
        (walk_of, (70, 81), PREDICTED_METHOD),
        (walk_of, (2001, 3), PREDICTED_METHOD),
    ],
)
def test_the_bound_holds_in_halves(make, shape, method, holes, dtype):
    values = (300 * make(24, *shape)).astype(dtype)
    if holes:
        values[:, 3:6], values[5, 9] = -99999, -99999
    blob = tc.compress(values, atol=9, fill_value=-99999)
    back = tc.decompress(blob)
    assert np.abs(back - values.astype(complex)).max() <= 9
    np.testing.assert_array_equal(back == -99999, values == -99999)
    assert holes or dtype == "c8" or methods(blob) == {method}
    with tc.open(blob) as run:
        np.testing.assert_array_equal(run[7:19], back[7:19])


@pytest.mark.parametrize("offset", [0, 3e3, 1e9])
@pytest.mark.parametrize("scale", [1e-200, 1e-30, 1, 1e30, 1e200])
def test_floats_are_used_only_where_they_suffice(scale, offset):
    values = waves(24, 70, 81)
    blob = tc.compress((values + offset) * scale, atol=0.01 * scale)
    assert np.abs(tc.decompress(blob) - (values + offset) * scale).max() <= 0.01 * scale
    assert len(blob) < 1.3 * len(tc.compress(values, atol=0.01))


def test_a_frame_of_many_turns_has_several_parts():
    values = walk_of(9, 200, 201)
    assert np.abs(open_frame(predicted(values, 0.01)).read(0, 9) - values).max() <= 0.01


def test_prediction_learns_to_follow_a_drift():
    pattern = RANDOM.normal(size=(70 + 24, 81))
    values = np.array([pattern[24 - t :][:70] for t in range(24)])
    assert len(tc.compress(values, atol=0.03)) < 0.6 * len(tc.compress(values, atol=0.03, codec="hierarchical"))


def test_a_moving_shock_gets_the_long_search():
    t, y, x = np.ogrid[0:1:40j, 0:1:120j, 0:1:120j]
    radius = np.hypot(x - 0.5, y - 0.4)
    values = np.where(radius < 0.1 + 0.4 * t, 1 + 3 * radius / (1 + t), 0.1)
    assert len(tc.compress(values, atol=0.01)) <= len(tc.compress(values, atol=0.01, codec="smallest"))


def test_a_clipped_field_gets_the_long_search():
    values = np.maximum(waves(24, 70, 81, count=3), 0)
    assert len(tc.compress(values, atol=1e-3)) <= len(tc.compress(values, atol=1e-3, codec="smallest"))


SMOOTH = on_grid(8, 30, 40)
INTEGERS = np.rint(SMOOTH * 300)
ON_GRIDS = {
    "decimals": INTEGERS / 1000,
    "decimals in floats": (INTEGERS / 100).astype("f4"),
    "digits": as_text(SMOOTH + 5, ".2e"),
    "tiny digits": as_text((SMOOTH + 5) * 1e-31, ".2e"),
    "packed": INTEGERS * 0.0137 + 280.3,
    "packed in floats": (INTEGERS * 0.0137 + 280.3).astype("f4"),
}


@pytest.mark.parametrize("name", ON_GRIDS)
def test_numbers_on_a_grid_cost_about_what_integers_do(name):
    blob = tc.compress(ON_GRIDS[name], atol=0)
    assert tc.decompress(blob).tobytes() == ON_GRIDS[name].tobytes() and methods(blob) == {LOSSLESS_METHOD}
    assert len(blob) < 1.4 * len(tc.compress(INTEGERS.astype("i2"), atol=0))


def test_doubles_that_were_floats_cost_what_floats_do():
    floats = SMOOTH.astype("f4")
    assert len(tc.compress(floats.astype("f8"), atol=0)) < 1.02 * len(tc.compress(floats, atol=0))


@pytest.mark.parametrize("name", ON_GRIDS)
def test_any_bits_among_numbers_on_a_grid_come_back(name):
    values = ON_GRIDS[name].copy()
    bits, odd = values.view(f"u{values.itemsize}").reshape(-1), [np.nan, -np.nan, np.inf, -np.inf, -0.0, 0.0, 1e-42]
    bits[RANDOM.integers(values.size, size=40)] = RANDOM.integers(256**values.itemsize, size=40, dtype=bits.dtype)
    values.flat[100:107], values.flat[200:202] = odd, (np.finfo(values.dtype).max, np.finfo(values.dtype).min)
    blob = tc.compress(values, atol=0)
    assert tc.decompress(blob).tobytes() == values.tobytes()
    assert len(blob) < 0.7 * len(tc.compress(values, atol=0, codec="delta"))
