"""The range of a variable's values, without the markers that stand for land or missing data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from trajcodec.adapters.markers import as_stored
from trajcodec.convert import packing
from trajcodec.convert.missing import Validity, counting_type, held

# Many files use a marker without declaring it. Counted as a value, it would blow up a relative bound; taking a true
# value for a marker costs nothing, as markers are kept exactly. 9.969...e36 fills what netCDF never had written.
_POWERS = (1e10, 1e15, 1e20, 1e30, 1e31, 1e32, 1e33, 1e34, 1e35, 1e36, 1e37, 1e38)
_NINES = (9.99e8, 9.999e20, 9.99e33, 9e33, 9.96921e36, 9.969209968386869e36)
_LIMITS = (3.4e38, 3.40282e38, 3.402823e38, 3.4028235e38, float(np.finfo(float).max))
_SMALL = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -32767, -32768, -99999, -999999, -9999999)
_CUSTOMARY = (*_SMALL, *(sign * x for x in (*_POWERS, *_NINES, *_LIMITS) for sign in (1, -1)))
_CUSTOMARY_PACKED = (-32768, -32767, -9999, -999, 255, 32767, 65535)


@dataclass(frozen=True)
class Extent:
    """The least and greatest valid values, as (real, imaginary) pairs, and the markers that were met.

    `invalid` says that there are values outside the declared range besides these markers.
    """

    low: tuple[float, float] = (math.inf, math.inf)
    high: tuple[float, float] = (-math.inf, -math.inf)
    markers: frozenset[float] = frozenset()
    invalid: bool = False

    def __or__(self, other: Extent) -> Extent:
        low = min(self.low[0], other.low[0]), min(self.low[1], other.low[1])
        high = max(self.high[0], other.high[0]), max(self.high[1], other.high[1])
        return Extent(low, high, self.markers | other.markers, self.invalid or other.invalid)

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
    validity = Validity.of(attrs, values.dtype)
    values = values.astype(counting_type(attrs, values.dtype), copy=False)
    valid, markers, invalid = np.isfinite(values), set(), False
    for marker in validity.markers:
        if (hits := values == marker).any():
            markers.add(marker)
            valid &= ~hits
    if validity.limited and (outside := valid & validity.outside(values)).any():
        codes = values[outside]
        invalid = bool(codes.min() != codes.max())
        markers |= set() if invalid else {codes[0].item()}
        valid &= ~outside
    customary = _customary(values.dtype) | _lone_packed_extremes(values, valid, attrs)
    while valid.any():
        kept = values if valid.all() else values[valid]
        low, high = kept.min().item(), kept.max().item()
        if not (suspects := {low, high} & customary):
            return Extent((float(low), 0.0), (float(high), 0.0), frozenset(markers), invalid)
        markers |= suspects
        valid &= ~np.isin(values, list(suspects))
    return Extent(markers=frozenset(markers), invalid=invalid)


@cache
def _customary(dtype: np.dtype) -> frozenset[float]:
    """Also as they are after a passage through single precision."""
    if dtype.kind == "f":
        return frozenset(as_stored([*_CUSTOMARY, *as_stored(_CUSTOMARY, np.dtype("f4"))], dtype))
    return frozenset(marker for marker in _SMALL if dtype.kind == "i" and held(marker, {}, dtype) is not None)


def _lone_packed_extremes(values: np.ndarray, valid: np.ndarray, attrs: Mapping[str, Any]) -> set[float]:
    """Packing puts the true extremes at the ends of the type too, so a marker must also lie far from all the rest."""
    if (form := packing.packed_form(attrs)) is None or form[0].kind == "f":
        return set()
    counts = np.array([count for count in _CUSTOMARY_PACKED if held(count, form[1], form[0]) is not None])
    suspects = packing.unpack(counts.astype(form[0]), form[1])
    ends = values.min(where=valid, initial=np.inf), values.max(where=valid, initial=-np.inf)
    lone = set()
    for end in (end for end in ends if end in suspects):
        rest = values[valid & (values != end)]
        if np.count_nonzero(values == end) > 1 and rest.size and np.abs(rest - end).min() > np.ptp(rest) / 4:
            lone.add(float(end))
    return lone
