"""Integers have no bits for a mark. They are rounded to multiples of 2 floor(atol) + 1, which is idempotent."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import decode_frames, encode_frames
from trajcodec.adapters.zarr.chunk.drift import drift_shown_by
from trajcodec.adapters.zarr.chunk.layout import Box, Finish, Layer

#: The frames hold the multiples' indices as doubles, near enough to round to them, so that transforms apply.
_NEAR, _LARGEST = 0.5 - 2.0**-10, 2**50


def _step(dtype: np.dtype, atol: float) -> int:
    return 2 * min(int(atol), np.iinfo(dtype).max // 2) + 1


def index_layer(box: Box, values: np.ndarray, codec: str, atol: float, marker: Any) -> Layer | None:
    """The layer of the multiples nearest to `values`, clamped to their range; None if doubles cannot count them."""
    step = _step(values.dtype, atol)
    holes = np.zeros(values.shape, bool) if marker is None else values == marker
    valid = values[~holes]
    low, high = (int(valid.min()), int(valid.max())) if valid.size else (0, 0)
    if max(-low, high) // step >= _LARGEST:
        return None
    quotient, remainder = np.divmod(values, step)
    indices = np.where(holes, np.nan, quotient + (remainder > step // 2))
    first, last = (min(max((end + step // 2) // step * step, low), high) for end in (low, high))
    return Layer(box, encode_frames(indices, codec, _NEAR), Finish.INDEX, (first, last), marker)


def can_round(values: np.ndarray, markers: list[Any], layer: Layer, atol: float) -> bool:
    """Whether `layer` is safe behind filters: if they leave a multiple nearest to itself, or it changes nothing."""
    valid = values[~np.isin(values, np.array(markers, values.dtype))]
    if valid.size and drift_shown_by(valid, float(valid.min()), float(valid.max())) <= _step(values.dtype, atol) // 2:
        return True
    return np.array_equal(index_values(layer, values.dtype, atol).reshape(values.shape), values)


def index_values(layer: Layer, dtype: np.dtype, atol: float) -> np.ndarray:
    step, (low, high) = _step(dtype, atol), layer.ends
    with np.errstate(invalid="ignore"):
        indices = np.rint(np.clip(decode_frames(layer.values, np.dtype(np.float64)), -_LARGEST, _LARGEST))
        values = indices.astype(np.int64).astype(dtype) * step  # wraps only where it is replaced
    values[indices <= low // step] = low
    values[indices >= -(-high // step)] = high
    values[np.isnan(indices)] = layer.marker or 0
    return values
