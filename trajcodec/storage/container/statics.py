"""Arrays of any type as arrays of a type that frames hold, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.header import DTYPES
from trajcodec.storage.container.notes import describe_dtype, pack_notes, parse_notes, restore_dtype


def to_numbers(values: Any) -> tuple[np.ndarray, Any]:
    """The numbers to store, and the `dtype` entry of the field's notes."""
    if np.ma.is_masked(values):
        values = values.filled(np.nan if values.dtype.kind in "fc" else None)
    array = np.asarray(values)
    if array.dtype.kind in "OT":
        return np.frombuffer(pack_notes({"values": array}), np.uint8), "O"
    if array.dtype.hasobject:
        raise TypeError(f"a structured array that holds objects cannot be stored: {array.dtype}")
    if not array.itemsize:
        raise TypeError(f"the items of {array.dtype} have no bytes, and cannot be stored")
    array = array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    if array.dtype in DTYPES:
        return array, None
    if array.dtype.kind in "mM":
        return array.view(np.int64), describe_dtype(array.dtype)
    unit = np.dtype(np.uint32 if array.dtype.kind == "U" else np.uint8)
    numbers = np.frombuffer(array.tobytes(), unit).reshape(*array.shape, array.itemsize // unit.itemsize)
    return numbers, describe_dtype(array.dtype)


def from_numbers(numbers: np.ndarray, description: Any) -> np.ndarray:
    if description is None:
        return numbers
    if description == "O":
        values = parse_notes(numbers.tobytes()).get("values")
        if not isinstance(values, np.ndarray):
            raise FormatError("a static variable of objects holds no array")
        return values
    dtype = restore_dtype(description)
    try:
        return numbers.view(dtype).reshape(numbers.shape if dtype.kind in "mM" else numbers.shape[:-1])
    except ValueError:
        raise FormatError(f"a static variable does not have the size of its type, {dtype}") from None
