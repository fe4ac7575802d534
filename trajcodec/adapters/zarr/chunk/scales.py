"""The marks of floats under `ptol`, whose spacing follows their magnitude (spec/zarr.md, section 3.3)."""

from __future__ import annotations

import math

import numpy as np

#: A mark lies this far into its cell: near the middle, and far from round numbers.
OFFSET = 0.5309016994374947


def least_spacing(atol: float) -> float:
    """The power of two in (atol / 8, atol / 4], or the least double."""
    return max(math.ldexp(1, math.frexp(atol)[1] - 3) if atol else 0.0, math.ulp(0.0))


@np.errstate(over="ignore", invalid="ignore")
def scaled_marks(values: np.ndarray, digits: int, atol: float) -> np.ndarray:
    """The mark of each value, if every power of two has 2^`digits`. NaN, infinities and zeros are their own."""
    sizes = np.abs(values, dtype=float)
    spacings = np.maximum(np.ldexp(0.5, np.frexp(sizes)[1] - digits), least_spacing(atol))
    marks = np.copysign((np.floor(sizes / spacings) + OFFSET) * spacings, values).astype(values.dtype)
    return np.where(np.isfinite(values) & (values != 0), marks, values)
