"""The range of a variable's values, without the markers that stand for land or missing data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from trajcodec.adapters.markers import as_stored, declared_markers, numbers_in

# Many files use a marker without declaring it. Counted as a value, it would blow up a relative bound; taking a true
# value for a marker costs nothing, as markers are kept exactly. 9.969...e36 fills what netCDF never had written.
_POWERS = (1e10, 1e15, 1e20, 1e30, 1e31, 1e32, 1e33, 1e34, 1e35, 1e36, 1e37, 1e38)
_NINES = (9.99e8, 9.999e20, 9.99e33, 9e33, 9.96921e36, 9.969209968386869e36)
_LIMITS = (3.4e38, 3.40282e38, 3.402823e38, 3.4028235e38, float(np.finfo(float).max))
_SMALL = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999)
_CUSTOMARY = (*_SMALL, *(sign * x for x in (*_POWERS, *_NINES, *_LIMITS) for sign in (1, -1)))


@dataclass(frozen=True)
class Extent:
    """The least and greatest finite values, as (real, imaginary) pairs, and the markers that were met."""

    low: tuple[float, float] = (math.inf, math.inf)
    high: tuple[float, float] = (-math.inf, -math.inf)
    markers: frozenset[float] = frozenset()

    def __or__(self, other: Extent) -> Extent:
        low = min(self.low[0], other.low[0]), min(self.low[1], other.low[1])
        high = max(self.high[0], other.high[0]), max(self.high[1], other.high[1])
        return Extent(low, high, self.markers | other.markers)

    def fraction(self, rtol: float) -> float:
        """`rtol` times the range; of complex values, times the larger of the two parts' ranges."""
        half = max(0.0, *(high / 2 - low / 2 for low, high in zip(self.low, self.high, strict=True)))
        return min(rtol * half * 2, float(np.finfo(float).max))


def extent_of(values: np.ndarray, attrs: Mapping[str, Any]) -> Extent:
    if values.dtype.kind == "c":
        real, imaginary = extent_of(values.real, {}), extent_of(values.imag, {})
        return Extent((real.low[0], imaginary.low[0]), (real.high[0], imaginary.high[0]))
    if values.dtype.kind not in "biuf":
        return Extent()
    valid = np.isfinite(values)
    markers = set()
    for marker in declared_markers(attrs, values.dtype):
        if (hits := values == marker).any():
            markers.add(marker)
            valid &= ~hits
    customary = _customary(values.dtype) | _invalid_extremes(values, valid, attrs)
    while valid.any():
        kept = values if valid.all() else values[valid]
        low, high = float(kept.min()), float(kept.max())
        if not (suspects := {low, high} & customary):
            return Extent((low, 0.0), (high, 0.0), frozenset(markers))
        markers |= suspects
        valid &= ~np.isin(values, list(suspects))
    return Extent(markers=frozenset(markers))


@cache
def _customary(dtype: np.dtype) -> frozenset[float]:
    """Also as they are after a passage through single precision."""
    return frozenset(as_stored([*_CUSTOMARY, *as_stored(_CUSTOMARY, np.dtype("f4"))], dtype))


def _invalid_extremes(values: np.ndarray, valid: np.ndarray, attrs: Mapping[str, Any]) -> set[float]:
    """The least and the greatest value, if it recurs and lies outside the declared range: CF takes it as missing."""
    limits = numbers_in(attrs, "valid_range")
    lows, highs = limits[:1] + numbers_in(attrs, "valid_min"), limits[1:2] + numbers_in(attrs, "valid_max")
    if values.dtype.kind != "f" or not (lows or highs):
        return set()
    low, high = values.min(where=valid, initial=np.inf), values.max(where=valid, initial=-np.inf)
    outside = [low for limit in lows if low < limit] + [high for limit in highs if high > limit]
    return {float(extreme) for extreme in outside if np.count_nonzero(values == extreme) > 1}
