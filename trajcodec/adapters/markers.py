"""The markers for missing values that a variable's attributes declare, as in the CF conventions."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

#: An attribute of a static variable that stands for one with the same values at every step. It names the time axis.
REPEATED = "repeated_along"


def declared_markers(attrs: Mapping[str, Any], dtype: np.dtype) -> list[float]:
    """The finite values of _FillValue and missing_value, as `dtype` holds them."""
    return list(dict.fromkeys(as_stored(numbers_in(attrs, "_FillValue", "missing_value"), dtype)))


def numbers_in(attrs: Mapping[str, Any], *keys: str) -> list[Any]:
    """The numbers in these attributes, also where a program has written them as text."""
    numbers = []
    for value in (value for key in keys for value in np.ravel(attrs.get(key, []))):
        with suppress(ValueError, TypeError):
            numbers.append(value if isinstance(value, np.integer | np.floating) else float(value))
    return numbers


def as_stored(numbers: Any, dtype: np.dtype) -> list[float]:
    if dtype.kind != "f":
        return []
    with np.errstate(over="ignore"):
        stored = np.asarray(numbers, float).astype(dtype)
    return stored[np.isfinite(stored)].tolist()
