"""Integers that stand for scale_factor * integer + add_offset, as the CF conventions define them.

A packed variable is compressed in physical units, with NaN where it was missing. The attributes that describe the
integers are kept under the prefix packed_, where no reader applies them a second time, until it is packed again.
"""

import math

import numpy as np

from trajcodec.adapters.markers import numbers_in
from trajcodec.convert.source import Attrs

_IN_PACKED_UNITS = (
    "scale_factor",
    "add_offset",
    "_FillValue",
    "missing_value",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
)
_PREFIX = "packed_"


def is_packed(attrs: Attrs, dtype: np.dtype) -> bool:
    factors = [np.asarray(attrs[key]) for key in ("scale_factor", "add_offset") if key in attrs]
    usable = all(factor.size == 1 and factor.dtype.kind in "iuf" and np.isfinite(factor).all() for factor in factors)
    return (
        bool(factors)
        and usable
        and dtype.kind in "iuf"
        and _factors(attrs)[0] != 0
        and (dtype.kind != "f" or _factors(attrs) != (1, 0))
    )


def unpacked_type(attrs: Attrs, dtype: np.dtype) -> np.dtype:
    """That of the factors, but wide enough for the integers."""
    factors = [np.asarray(attrs[key]).dtype for key in ("scale_factor", "add_offset") if key in attrs]
    return np.result_type(np.float32, dtype.newbyteorder("="), *factors)


def unpacked_attrs(attrs: Attrs, dtype: np.dtype) -> Attrs:
    renamed = {_PREFIX + key if key in _IN_PACKED_UNITS else key: value for key, value in attrs.items()}
    return renamed | {_PREFIX + "dtype": dtype.name}


def unpack(stored: np.ndarray, attrs: Attrs) -> np.ndarray:
    values = stored.astype(_counting_type(attrs, stored.dtype)).astype(unpacked_type(attrs, stored.dtype))
    scale, offset = _factors(attrs)
    values *= scale
    values += offset
    values[np.isin(stored, numbers_in(attrs, "_FillValue", "missing_value"))] = np.nan
    return values


def packed_form(attrs: Attrs) -> tuple[np.dtype, Attrs] | None:
    """The type and attributes that a variable had before `unpacked_attrs`, or None if it was not packed."""
    if attrs.get(_PREFIX + "dtype") not in [np.dtype(code).name for code in "bBhHiIqQfd"]:
        return None
    restored = {
        key.removeprefix(_PREFIX) if key.removeprefix(_PREFIX) in _IN_PACKED_UNITS else key: v
        for key, v in attrs.items()
    }
    dtype = np.dtype(restored.pop(_PREFIX + "dtype"))
    return (dtype, restored) if is_packed(restored, dtype) else None


def pack(values: np.ndarray, dtype: np.dtype, attrs: Attrs) -> np.ndarray:
    scale, offset = _factors(attrs)
    counts = (values.astype(float) - offset) / scale
    missing = np.isnan(counts)
    if dtype.kind != "f":
        limits = np.iinfo(_counting_type(attrs, dtype))
        counts = np.rint(np.where(missing, 0, counts)).clip(limits.min, limits.max).astype(limits.dtype)
    stored = counts.astype(dtype)
    if markers := numbers_in(attrs, "_FillValue", "missing_value"):
        stored[missing] = markers[0]
    return stored


def bound_before_packing(atol: float, attrs: Attrs, dtype: np.dtype) -> float:
    """A bound on the decoded values under which they stay within `atol` even when they are packed again.

    Packing rounds an error below (m + 1/2) * scale to at most m * scale, so take the largest m with m * scale <= atol.
    `slack` covers the rounding of the physical values to `dtype`.
    """
    if (form := packed_form(attrs)) is None:
        return atol
    stored, factors = form
    if stored.kind == "f":
        return atol / 2
    scale, offset = map(abs, _factors(factors))
    slack = 2 * float(np.finfo(dtype).eps) * (offset + scale * 2.0 ** (8 * stored.itemsize))
    if atol / scale > 2.0**53:
        return atol / 2
    whole = max(0, math.floor((atol - slack) / scale))
    return max(0.0, min(atol, (whole + 0.499) * scale - slack))


def _factors(attrs: Attrs) -> tuple[float, float]:
    return float(np.ravel(attrs.get("scale_factor", 1))[0]), float(np.ravel(attrs.get("add_offset", 0))[0])


def _counting_type(attrs: Attrs, dtype: np.dtype) -> np.dtype:
    """netCDF 3 has no unsigned types, and marks them with an attribute."""
    unsigned = dtype.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(f"u{dtype.itemsize}") if unsigned else dtype
