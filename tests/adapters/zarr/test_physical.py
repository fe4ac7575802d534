"""`ptol` and `keep="zeros"`, also under partial writes."""

import numcodecs
import numpy as np
import pytest
import zarr

import trajcodec as tc
from tests.adapters.zarr.zarr_arrays import NESTED, ROUNDING, assert_within, behind, chunk_bytes, create, waves
from trajcodec.codecs import BUILT_IN

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")
SHAPE = (6, 14, 16)
LAYOUTS = ("v3", "sharded", "v2-compressor", NESTED[0])


def decades(shape, dtype, speed=1.0, count=4):
    """Of both signs, with a region of zeros."""
    values = 10 ** (count * waves(shape, speed=speed) / 2) * np.clip(3 * waves(shape, speed=2 * speed), -1, 1)
    values = np.where(waves(shape, speed=3 * speed) > 0.5, 0, values)
    return (values * (1 + 0.3j * values[::-1].clip(-1, 1)) if np.dtype(dtype).kind == "c" else values).astype(dtype)


def assert_proportional(decoded, written, ptol, atol=0, exact=()):
    special = ~np.isfinite(written) | np.isin(written, [0, *exact])
    np.testing.assert_array_equal(decoded[special], written[special])
    ours, theirs = decoded[~special].astype(complex), written[~special].astype(complex)
    assert (abs(ours - theirs) <= np.maximum(atol, ptol * abs(theirs))).all()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("dtype", "ptol", "atol"),
    [("f8", 1e-3, 0), ("f4", 0.4, 0), ("f4", 1e-3, 1e-2), ("f4", 1e-5, 0), ("f2", 0.05, 0), ("c8", 1e-2, 1e-3)],
)
def test_any_sequence_of_writes_keeps_ptol(layout, dtype, ptol, atol):
    rng, model = np.random.default_rng(0), np.zeros(SHAPE, dtype)
    array = create(layout, SHAPE, SHAPE, dtype, atol, name="trajcodec.fast", ptol=ptol, fill_value=-77)
    for turn, place in enumerate([0, 1, np.s_[3:, 2:9], ..., *[np.s_[:, :, 1:]] * 4, np.s_[2, 3], np.s_[::2, ::3]]):
        values = decades(SHAPE, dtype, 1 + turn / 5) if turn % 4 < 2 or turn == 3 else model * (1 + 0.9 * ptol)
        values[rng.random(SHAPE) < 0.01] = rng.choice([np.nan, -77])
        array[place] = model[place] = values[place]
        assert_proportional(array[...], model, ptol, atol, [-77])


@pytest.mark.parametrize(
    "name", [name for name, chain in ROUNDING.items() if name.startswith("v2") and "f" in chain.dtype]
)
def test_ptol_behind_filters_that_round(name):
    """The bound is on what the filters hand on, so their offset is no part of the magnitude."""
    chain, others = ROUNDING[name], np.random.default_rng(0).random(SHAPE) > 0.03
    for ptol in 0.1, 3e-3:
        array, values = behind(chain, SHAPE, SHAPE, 0, ptol=ptol, codec="fast"), chain.typed(waves(SHAPE))
        array[...] = values
        for turn in range(1, 5):
            values[others] = chain.typed(waves(SHAPE, speed=1 + turn / 3))[others]
            array.vindex[others] = values[others]
        sizes = abs(values.astype(float) - (2.9 if name == "v2-fixed-f8" else chain.centre))
        assert (abs(array[...].astype(float) - values) <= ptol * sizes + 2 * chain.grain * (chain.scale != 1)).all()


@pytest.mark.parametrize("codec", BUILT_IN)
def test_ptol_with_every_codec_is_near_the_size_of_a_file(codec):
    values = 10 ** (4 * waves((32, 40, 50)))
    made = numcodecs.get_codec({"id": "trajcodec", "ptol": 1e-3, "codec": codec})
    assert numcodecs.get_codec(made.get_config()) == made
    assert_proportional(decoded := made.decode(data := made.encode(values)), values, 1e-3)
    assert values.min() <= decoded.min() and decoded.max() <= values.max()
    assert len(data) <= 1.3 * len(tc.compress(values, ptol=1e-3, codec=codec))


@pytest.mark.parametrize("layout", LAYOUTS[:3])
@pytest.mark.parametrize(("dtype", "atol"), [("f8", 0.1), ("f4", 1e-2), ("f2", 0.5), ("i2", 3)])
@pytest.mark.parametrize("fill", [0, -99])
def test_zeros_stay_under_any_sequence_of_writes(layout, dtype, atol, fill):
    model = np.full(SHAPE, fill, dtype)
    array = create(layout, SHAPE, SHAPE, dtype, atol, fill, name="trajcodec.fast", keep="zeros", fill_value=-77)
    for turn, place in enumerate([0, 1, np.s_[3:, 2:9], ..., *[np.s_[:, :, 1:]] * 3, np.s_[::2, ::3]]):
        values = decades(SHAPE, dtype, 1 + turn / 5, 3)
        values[:, 3, 4] = -77
        array[place] = model[place] = values[place]
        assert_within(
            array[...], model, atol, [0, -77, *[fill] * ("v2" not in layout)]
        )  # format 2 keeps that from the codec


@pytest.mark.parametrize("power", [1, 2, 8])
def test_zeros_cost_little(power):
    values, sizes = np.maximum(waves((32, 64, 80)), 0) ** power, []
    for options in {}, {"keep": "zeros"}:
        array = create("v3", values.shape, values.shape, "f8", 1e-3, store=(store := {}), **options)
        array[...] = values
        sizes.append(chunk_bytes(store))
    assert_within(zarr.open_array(store)[...], values, 1e-3, [0])
    assert sizes[1] <= 1.5 * sizes[0], sizes


def test_integers_under_ptol_keep_their_zeros():
    values, codec = decades(SHAPE, "i4"), numcodecs.get_codec({"id": "trajcodec", "ptol": 0.1, "atol": 2})
    assert_proportional(codec.decode(codec.encode(values)), values, 0.1, 2)


@pytest.mark.parametrize("options", [{"keep": "rising"}, {"floor": 0}, {"ptol": 1}, {"keep": "ones"}])
def test_what_a_chunk_cannot_keep_is_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        numcodecs.get_codec({"id": "trajcodec", "atol": 1, **options})


def test_verify_knows_the_ptol_of_an_array(cli):
    np.save("u.npy", values := decades(SHAPE, "f8"))
    np.save("other.npy", values * 1.03)
    create("v3", SHAPE, SHAPE, "f8", 0, store="u.zarr", ptol=1e-2)[...] = values
    cli("verify u.zarr --against u.npy")
    assert cli.run("verify u.zarr --against other.npy").status != 0
