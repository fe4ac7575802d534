"""Integers that stand for scale_factor * integer + add_offset, as the CF conventions define them.

A packed variable is compressed in physical units, with NaN where it was missing. The attributes that describe the
integers are kept under the prefix packed_, where no reader applies them a second time, until it is packed again.
Some products tell kinds of missing values apart (water, cloud), so any integer but the first marker rides in its NaN.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trajcodec.convert.missing import LIMIT_KEYS, MARKER_KEYS, Validity, counting_type, factors

IN_PACKED_UNITS = ("scale_factor", "add_offset", "_Unsigned", *MARKER_KEYS, *LIMIT_KEYS)
PREFIX = "packed_"
_TYPES = frozenset(np.dtype(code).name for code in "bBhHiIqQfd")


def is_packed(attrs: Mapping[str, Any], dtype: np.dtype) -> bool:
    given = [np.asarray(attrs[key]) for key in ("scale_factor", "add_offset") if key in attrs]
    usable = all(factor.size == 1 and factor.dtype.kind in "iuf" and np.isfinite(factor).all() for factor in given)
    return (
        bool(given)
        and usable
        and dtype.kind in "iuf"
        and factors(attrs)[0] != 0
        and (dtype.kind != "f" or factors(attrs) != (1, 0))
    )


def unpacked_type(attrs: Mapping[str, Any], dtype: np.dtype) -> np.dtype:
    """That of the factors, but wide enough for the integers."""
    given = [np.asarray(attrs[key]).dtype for key in ("scale_factor", "add_offset") if key in attrs]
    return np.result_type(np.float32, dtype.newbyteorder("="), *given)


def unpacked_attrs(attrs: Mapping[str, Any], dtype: np.dtype) -> dict[str, Any]:
    renamed = {PREFIX + key if key in IN_PACKED_UNITS else key: value for key, value in attrs.items()}
    return renamed | {PREFIX + "dtype": dtype.name}


def without_packing(attrs: Mapping[str, Any]) -> dict[str, Any]:
    ours = {PREFIX + key for key in (*IN_PACKED_UNITS, "dtype")}
    return {key: value for key, value in attrs.items() if key not in ours}


def packed_form(attrs: Mapping[str, Any]) -> tuple[np.dtype, dict[str, Any]] | None:
    """The type and attributes that a variable had before `unpacked_attrs`, or None if it was not packed."""
    if str(attrs.get(PREFIX + "dtype")) not in _TYPES:
        return None
    restored = {
        key.removeprefix(PREFIX) if key.removeprefix(PREFIX) in IN_PACKED_UNITS else key: v for key, v in attrs.items()
    }
    dtype = np.dtype(restored.pop(PREFIX + "dtype"))
    return (dtype, restored) if is_packed(restored, dtype) else None


def unpack(stored: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    counts, validity = stored.astype(counting_type(attrs, stored.dtype)), Validity.of(attrs, stored.dtype)
    values = counts.astype(unpacked_type(attrs, stored.dtype))
    missing, (scale, offset) = validity.missing(counts), factors(attrs)
    values[missing] = np.nan
    values *= scale
    values += offset
    if (shift := _code_shift(values.dtype, stored.dtype)) is not None:
        coded = missing & (counts != validity.markers[0]) if validity.markers else missing
        bits = values.view(f"u{values.itemsize}")
        codes = counts[coded].view(f"u{counts.itemsize}").astype(bits.dtype)
        bits[coded] = np.array(np.nan, values.dtype).view(bits.dtype) | (codes | 1 << 8 * counts.itemsize) << shift
    return values


def pack(values: np.ndarray, dtype: np.dtype, attrs: Mapping[str, Any]) -> np.ndarray:
    """No valid value lands on a marker or outside the valid range."""
    (scale, offset), validity, counting = factors(attrs), Validity.of(attrs, dtype), counting_type(attrs, dtype)
    missing = np.isnan(values)
    exact = (np.where(missing, offset, values).astype(float) - offset) / scale
    limits: Any = np.finfo(counting) if dtype.kind == "f" else np.iinfo(counting)
    low, high = max(validity.low, limits.min), min(validity.high, limits.max)
    counts = np.array((exact if dtype.kind == "f" else np.rint(exact)).clip(low, high), counting)
    for marker in validity.markers:
        if (hit := (counts == marker) & ~missing).any():
            free = [_next_valid(marker, way, validity, counting) for way in (-1, 1)]
            below, above = (free[1] if free[0] < low else free[0]), (free[0] if free[1] > high else free[1])
            counts[hit] = np.where(exact[hit] - below <= above - exact[hit], below, above)
    if validity.markers or dtype.kind == "f":
        counts[missing] = (*validity.markers, np.nan)[0]
    if (shift := _code_shift(values.dtype, dtype)) is not None:
        payload, flag = values[missing].view(f"u{values.itemsize}") >> shift, 1 << 8 * dtype.itemsize
        codes = payload.astype(f"u{dtype.itemsize}").view(counting)
        counts[missing] = np.where((payload & flag > 0) & validity.missing(codes), codes, counts[missing])
    return counts.astype(dtype)


def _next_valid(marker: Any, way: int, validity: Validity, dtype: np.dtype) -> Any:
    while marker in validity.markers:
        marker = float(np.nextafter(dtype.type(marker), way * np.inf)) if dtype.kind == "f" else marker + way
    return marker


def _code_shift(real: np.dtype, stored: np.dtype) -> int | None:
    """The fraction starts with the quiet bit, a bit that announces a code, and the code, which so survives widening."""
    shift = int(np.finfo(real).nmant) - 2 - 8 * stored.itemsize
    return shift if stored.kind in "iu" and shift >= 0 else None


def meaning(values: np.ndarray, attrs: Mapping[str, Any]) -> np.ndarray:
    """The values for a format without attributes: unpacked, and NaN where they are missing."""
    if is_packed(attrs, values.dtype):
        return unpack(values, attrs)
    if values.dtype.kind not in "iuf":
        return values
    counts = values.astype(counting_type(attrs, values.dtype), copy=False)
    missing = Validity.of(attrs, values.dtype).missing(counts)
    return np.where(missing, np.nan, counts) if missing.any() else counts


def bound_before_packing(atol: float, attrs: Mapping[str, Any], dtype: np.dtype, span: tuple[float, float]) -> float:
    """A bound on decoded values in `span` under which they stay within `atol` even when they are packed again.

    Packing rounds an error below (m + 1/2) * scale to at most m * scale, so take the largest m with m * scale <= atol.
    Each marker that a value may have to step around costs half a step more. `slack` covers the rounding to `dtype`.
    """
    if (form := packed_form(attrs)) is None:
        return atol
    stored, packing = form
    scale, offset = factors(packing)
    if stored.kind == "f" or atol / abs(scale) > 2.0**53:
        return atol / 2
    inside = sum(span[0] < marker * scale + offset < span[1] for marker in Validity.of(packing, stored).markers)
    scale, offset = abs(scale), abs(offset)
    slack = 2 * float(np.finfo(dtype).eps) * (offset + scale * 2.0 ** (8 * stored.itemsize))
    whole = max(0, math.floor((atol - slack) / scale) - inside / 2)
    return max(0.0, min(atol, (whole + 0.499) * scale - slack))
