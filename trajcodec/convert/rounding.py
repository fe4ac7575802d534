"""Totals and floors in chunks, whose codec knows neither the chunks before nor the bed.

Rounding to one lattice never changes the order of two values, and keeps equal ones equal. So such a variable is
rounded here, and stored without further loss.
"""

import math
from typing import Any

import numpy as np

from trajcodec.convert.precision import Precision
from trajcodec.convert.source import ROUNDED, Attrs


def chunk_settings(precision: Precision) -> tuple[dict[str, Any], Attrs]:
    """The configuration of the codec, and the attributes that record the bound of a rounding."""
    settings: dict[str, Any] = {"atol": 0.0} | (
        {} if precision.fill_value is None else {"fill_value": precision.fill_value}
    )
    if not _is_rounded(precision):
        return settings | ({} if precision.guard else {"atol": precision.atol}), {}
    options = settings | {
        "atol": precision.atol,
        "ptol": precision.ptol or None,
        "keep": " ".join(precision.keep) or None,
    }
    return settings, {ROUNDED[key]: value for key, value in options.items() if value is not None}


def _is_rounded(precision: Precision) -> bool:
    return precision.guard is None and bool(precision.is_ordered or precision.keep or precision.ptol)


def for_chunks(values: np.ndarray, precision: Precision) -> np.ndarray:
    """The values to give to a codec with `chunk_settings`."""
    if not _is_rounded(precision) or values.dtype.kind != "f":
        return values
    wide = values.astype(float)
    with np.errstate(all="ignore"):
        if precision.atol:
            exponent: Any = min(math.frexp(precision.atol)[1], 1023)
        else:  # a value with the exponent e is at least 2^(e - 1)
            exponent = np.frexp(wide)[1] + math.frexp(precision.ptol)[1] - 1
        counts = np.ldexp(wide, -exponent)
        near = np.where(np.abs(counts) < 2.0**53, np.ldexp(np.rint(counts), exponent), wide)
        near = near.clip(*precision.limits).astype(values.dtype)
    if precision.floor is not None:
        floor = np.asarray(precision.floor, values.dtype)
        near = np.where(values == floor, values, np.fmax(near, floor))
    as_it_is = (values == 0) | ~((precision.limits[0] <= wide) & (wide <= precision.limits[1]))
    if precision.fill_value is not None:
        as_it_is |= (values == precision.fill_value) | (near == precision.fill_value)
    return np.where(as_it_is, values, near)
