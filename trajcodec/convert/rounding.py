"""Floors in HDF5 chunks, whose reader does not know the bed.

Rounding to one lattice never changes the order of two values, and keeps equal ones equal. So such a variable is
rounded here, and stored without further loss.
"""

import math
from typing import Any

import numpy as np

from trajcodec.convert.precision import Precision


def for_chunks(values: np.ndarray, precision: Precision) -> np.ndarray:
    """The values to store exactly."""
    if precision.guard is not None or precision.floor is None or values.dtype.kind != "f":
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
    floor = np.asarray(precision.floor, values.dtype)
    near = np.where(values == floor, values, np.fmax(near, floor))
    as_it_is = (values == 0) | ~((precision.limits[0] <= wide) & (wide <= precision.limits[1]))
    if precision.fill_value is not None:
        as_it_is |= (values == precision.fill_value) | (near == precision.fill_value)
    return np.where(as_it_is, values, near)
