"""The caller's arrays: their type, their masks and their range."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from trajcodec.kernels.float_mode import default_float_mode
from trajcodec.kernels.header import DTYPES, MAX_AXES
from trajcodec.storage.container.schema import real_dtype

_CHUNK = 1 << 16


def native(dtype: np.dtype) -> np.dtype:
    return dtype if dtype.isnative else dtype.newbyteorder("=")


def stored_fill(fill_value: Any, dtype: np.dtype) -> Any:
    """`fill_value` as `dtype` holds it, or None if it marks nothing that is not kept exactly anyway."""
    if fill_value is None or not math.isfinite(fill_value) or dtype.kind == "b":
        return None
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return int(fill_value) if fill_value == int(fill_value) and limits.min <= fill_value <= limits.max else None
    with np.errstate(over="ignore"):
        rounded = float(real_dtype(dtype).type(fill_value))
    return rounded if math.isfinite(rounded) else None


def as_values(values: Any, what: str, fill_value: Any = None) -> np.ndarray:
    """`values` as an array of a supported type, in any byte order and layout. It is copied only to fill a mask."""
    if type(values) is not np.ndarray:
        masked = sys.modules.get("numpy.ma")
        if masked and isinstance(values, list | tuple) and any(isinstance(part, masked.MaskedArray) for part in values):
            values = masked.stack(values)
        try:
            with default_float_mode():  # a lazy array runs foreign code, which may leave another mode behind
                values = np.asanyarray(values)
        except ValueError as error:
            raise ValueError(f"{what} is not a rectangular array: {error}") from None
    dtype = native(values.dtype)
    if dtype not in DTYPES:
        kind = {"U": "strings", "S": "strings", "T": "strings", "O": "objects"}.get(dtype.kind, "values")
        raise TypeError(
            f"{what} holds {kind} of dtype {dtype}: only booleans, integers, and real or complex floats "
            "up to double precision can be compressed"
        )
    if values.ndim > MAX_AXES:
        raise ValueError(f"{what} has {values.ndim} axes, above the limit of {MAX_AXES}")
    if type(values) is not np.ndarray and np.ma.is_masked(values):
        marker = stored_fill(fill_value, dtype)
        if marker is None and dtype.kind not in "fc":
            raise ValueError(f"{what} has masked entries and {dtype} has no NaN: give a fill_value that {dtype} holds")
        values = values.filled(np.nan if marker is None else marker)
    return np.asarray(values)


class ValueRange:
    """The range of the finite values seen, fill values apart. For complex values, that of the wider part."""

    def __init__(self, dtype: np.dtype, fill_value: Any) -> None:
        self._fill_value = fill_value
        self._ends: list[tuple[Any, Any]] = [(math.inf, -math.inf)] * (2 if dtype.kind == "c" else 1)
        # Whoever checks the bound may work out rtol * range in the array's own precision, and round it down.
        real = real_dtype(dtype)
        self._margin = 1 - 2 * float(np.finfo(real).eps) if real.kind == "f" and real.itemsize < 8 else 1.0

    def include(self, values: np.ndarray) -> None:
        if values.size > _CHUNK:  # in pieces that stay in the cache for the second pass
            for piece in np.nditer(values, ["external_loop", "buffered"], buffersize=_CHUNK):
                self.include(np.asarray(piece))
        elif values.size:
            for at, part in enumerate((values.real, values.imag) if len(self._ends) == 2 else (values,)):
                low, high = part.min().item(), part.max().item()
                if not (math.isfinite(low) and math.isfinite(high)) or self._fill_value in (low, high):
                    part = part[
                        np.isfinite(part) & (part != self._fill_value if self._fill_value is not None else True)
                    ]
                    low, high = (part.min().item(), part.max().item()) if part.size else self._ends[at]
                self._ends[at] = min(low, self._ends[at][0]), max(high, self._ends[at][1])

    def times(self, rtol: float) -> float:
        """`rtol` times the range: 0 for a constant, and never infinite."""
        widths = [
            rtol * (high - low) if math.isfinite(high - low) else 2 * rtol * (high / 2 - low / 2)
            for low, high in self._ends
            if low < high
        ]
        return min(max(widths, default=0.0) * self._margin, sys.float_info.max)
