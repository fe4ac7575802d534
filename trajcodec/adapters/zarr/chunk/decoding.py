"""The bytes of a chunk to its values."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from trajcodec.adapters.zarr.chunk.history import remember
from trajcodec.adapters.zarr.chunk.layout import Chunk
from trajcodec.adapters.zarr.chunk.painting import render
from trajcodec.errors import FormatError
from trajcodec.storage.values import native


def decode_chunk(data: Any, shape: tuple[int, ...] | None = None, dtype: np.dtype | None = None) -> np.ndarray:
    """The values in the buffer `data`, in the layout they came in; or in C order, if `shape` and `dtype` are known."""
    data = data if isinstance(data, bytes) else bytes(memoryview(data))
    try:
        chunk = Chunk.parse(data)
        if dtype is not None and (chunk.shape, chunk.dtype) != (shape, native(dtype)):
            raise FormatError(f"it holds {chunk.dtype} {chunk.shape}, but the array's chunks are {dtype} {shape}")
        values = render(chunk)
    except FormatError as error:
        raise FormatError(f"cannot read a Zarr chunk of {len(data)} bytes: {error}") from None
    order: Literal["C", "F"] = "F" if dtype is None and chunk.fortran else "C"
    if dtype is None:
        dtype = chunk.dtype.newbyteorder(">") if chunk.big_endian else chunk.dtype
    # No view: NumPy would point the views that Zarr takes of it at its base, and the history would lose sight of it.
    result = values if dtype == values.dtype and order == "C" else values.astype(dtype, order=order)
    remember(chunk, len(data), chunk.reals(values), result)
    return result
