"""Filters before the codec that round decoded values on their way back."""

import numpy as np
import pytest

from tests.adapters.zarr.zarr_arrays import ROUNDING, behind, waves
from trajcodec.adapters.zarr.chunk.drift import drift_shown_by

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")
SHAPE = (6, 16, 16)


@pytest.mark.parametrize("name", ROUNDING)
def test_values_that_are_left_alone_do_not_drift(name):
    """At bounds from below the filters' rounding to far above it, all other values are drawn away again and again."""
    chain = ROUNDING[name]
    others = np.random.default_rng(0).random(SHAPE) > 0.03
    for atol in chain.grain * np.array([0.4, 1.3, 5, 40, 300, 1e4]):
        codec = "delta" if atol < 9 * chain.grain else "fast"
        array, values = behind(chain, SHAPE, SHAPE, atol, codec=codec), chain.typed(waves(SHAPE))
        array[...] = values
        for turn in range(1, 5):
            values[others] = chain.typed(waves(SHAPE, speed=1 + turn / 3))[others]
            array.vindex[others] = values[others]
            chain.check(array[...], values, atol)


@pytest.mark.parametrize("outer", ["f2", "f4", "f8", "i2"])
@pytest.mark.parametrize("inner", ["f4", "f8"])
def test_the_drift_is_never_more_than_the_values_show(outer, inner):
    rng, finite = np.random.default_rng(0), 0
    for _ in range(150):
        size, scale = 10 ** rng.uniform(1, 3), 10 ** rng.uniform(-2, 1)
        centre = size * rng.choice([0, 1, 20])
        offset = np.dtype(inner).type(centre * rng.choice([0, 1, -1.1]))
        work = rng.choice([inner, "f4"])

        def forth(u, offset=offset, scale=scale, work=work):
            return ((u.astype(outer).astype(work) - offset.astype(work)) * scale).astype(inner)

        given = forth(centre + size * rng.uniform(-1, 1, rng.choice([9, 100, 3000])) ** rng.choice([1, 5]))
        decoded = rng.uniform(given.min(), given.max(), 2000).astype(inner)
        drift = np.abs(forth(decoded.astype(work) / scale + offset.astype(work)).astype(float) - decoded).max()
        shown = drift_shown_by(given, float(given.min()), float(given.max()))
        assert drift <= shown
        finite += shown < np.ptp(given) / 10
    assert finite > 20
