"""Which stored values stand for missing ones, as the CF conventions and netCDF's user guide define it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajcodec.adapters.markers import as_stored, numbers_in

#: Integers from netCDF that have no _FillValue carry the default one in this attribute, since other formats have none.
DEFAULT_FILL = "default_fill"
MARKER_KEYS = ("_FillValue", "missing_value", DEFAULT_FILL)
LIMIT_KEYS = ("valid_range", "valid_min", "valid_max")
_UNWRITTEN_REAL = 9.969209968386869e36


@dataclass(frozen=True)
class Validity:
    """A value is missing if it is one of `markers`, or outside `low` to `high`. All are in the counting type."""

    markers: tuple[float, ...] = ()
    low: float = -math.inf
    high: float = math.inf

    @classmethod
    def of(cls, attrs: Mapping[str, Any], dtype: np.dtype) -> Validity:
        if dtype.kind not in "iuf" or not attrs.keys() & {*MARKER_KEYS, *LIMIT_KEYS}:
            return cls()
        keys = MARKER_KEYS if dtype.itemsize > 1 else MARKER_KEYS[:2]  # bytes have too few values to spare one
        markers = [marker for number in numbers_in(attrs, *keys) for marker in _markers(number, attrs, dtype)]
        return cls(tuple(dict.fromkeys(markers)), *_limits(attrs, dtype))

    @property
    def limited(self) -> bool:
        return self.low > -math.inf or self.high < math.inf

    def outside(self, values: np.ndarray) -> np.ndarray:
        return (values < self.low) | (values > self.high) if self.limited else np.zeros(values.shape, bool)

    def missing(self, values: np.ndarray) -> np.ndarray:
        """Also where netCDF has filled in reals that were never written. NaN speaks for itself, and is not counted."""
        found = np.array(self.outside(values))
        for marker in (*self.markers, *as_stored([_UNWRITTEN_REAL], values.dtype)):
            found |= values == marker
        return found

    def leeway(self, values: np.ndarray, atol: float | np.ndarray) -> np.ndarray:
        """For each value, a bound under which it stays valid if it is, and stays as it is if not."""
        wide, room = values.astype(float), np.full(values.shape, atol, float)
        with np.errstate(all="ignore"):
            for edge in (*self.markers, self.low, self.high):
                np.fmin(room, np.abs(wide - edge) / 2, out=room)
        return np.where(self.outside(values) | np.isinf(room), 0.0, room)


def counting_type(attrs: Mapping[str, Any], dtype: np.dtype) -> np.dtype:
    """netCDF 3 has no unsigned types, and marks them with an attribute."""
    unsigned = dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(f"u{dtype.itemsize}") if unsigned else dtype.newbyteorder("=")


def factors(attrs: Mapping[str, Any]) -> tuple[float, float]:
    """The scale and the offset of packed values."""
    return float([*numbers_in(attrs, "scale_factor"), 1][0]), float([*numbers_in(attrs, "add_offset"), 0][0])


def held(number: Any, attrs: Mapping[str, Any], dtype: np.dtype) -> float | None:
    """The number as a variable's counting type holds it, or None if it cannot."""
    if dtype.kind == "f":
        return next(iter(as_stored([number], dtype)), None)
    if not math.isfinite(number) or number != int(number):
        return None
    whole, limits = int(number), np.iinfo(counting_type(attrs, dtype))
    if dtype.kind == "i" and limits.min == 0 and np.iinfo(dtype).min <= whole < 0:
        whole += limits.max + 1
    return whole if limits.min <= whole <= limits.max else None


def with_marker(attrs: Mapping[str, Any], dtype: np.dtype, marker: float) -> dict[str, Any]:
    """The attributes with one more marker, if values of this type can be it."""
    known = Validity.of(attrs, dtype).markers
    found = [math.nan] if dtype.kind == "f" and math.isnan(marker) else _markers(marker, attrs, dtype)
    if not found or found[0] in known:
        return dict(attrs)
    new = np.array(found[0], counting_type(attrs, dtype)).astype(dtype)[()]
    if not attrs.keys() & set(MARKER_KEYS):
        return {**attrs, "_FillValue": new}
    others = numbers_in(attrs, "missing_value")
    return {**attrs, "missing_value": np.array([*others, new]) if others else new}


def _markers(number: Any, attrs: Mapping[str, Any], dtype: np.dtype) -> list[float]:
    """What a marker may stand for. Its type is often not the variable's."""
    if dtype.kind == "f":  # beside doubles, a single's 1e20 may mean its own value or the decimal one
        return as_stored([number, float(str(number))], dtype)
    found, (scale, offset) = held(number, attrs, dtype), factors(attrs)
    if (
        found is None
        and (scale, offset) != (1, 0)
        and scale
        and math.isfinite(count := (float(number) - offset) / scale)
    ):
        found = held(round(count), attrs, dtype) if abs(count - round(count)) < 0.01 else None  # it is unpacked
    return [] if found is None else [found]


def _stated_limits(attrs: Mapping[str, Any]) -> list[Any]:
    both = numbers_in(attrs, "valid_range")
    return both if len(both) == 2 else [[*numbers_in(attrs, key), None][0] for key in LIMIT_KEYS[1:]]


def limits_are_unpacked(attrs: Mapping[str, Any], dtype: np.dtype) -> bool:
    """CF wants the limits of packed integers as integers. Reanalyses give them as reals, in physical units."""
    stated, (scale, offset) = [limit for limit in _stated_limits(attrs) if limit is not None], factors(attrs)
    if dtype.kind == "f" or (scale, offset) == (1, 0) or not scale or all(isinstance(n, np.integer) for n in stated):
        return False
    counts = np.iinfo(counting_type(attrs, dtype))
    margin = (counts.max - counts.min) / 100
    reachable = all(counts.min - margin <= (float(limit) - offset) / scale <= counts.max + margin for limit in stated)
    return reachable or any(held(limit, attrs, dtype) is None for limit in stated)


def _limits(attrs: Mapping[str, Any], dtype: np.dtype) -> tuple[float, float]:
    """Limits that the type cannot hold, or that leave nothing valid, are mistakes and are passed over."""
    stated = _stated_limits(attrs)
    if limits_are_unpacked(attrs, dtype):
        scale, offset = factors(attrs)
        counts = [np.nan if limit is None else np.rint((float(limit) - offset) / scale) for limit in stated]
        plain = counting_type(attrs, dtype)
        low, high = (held(count, {}, plain) for count in (counts if scale > 0 else counts[::-1]))
    else:
        low, high = (None if limit is None else held(limit, attrs, dtype) for limit in stated)
        if dtype.kind != "f" and (low, high).count(None) > stated.count(None):
            low = high = None
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    return (low, high) if low < high else (-math.inf, math.inf)
