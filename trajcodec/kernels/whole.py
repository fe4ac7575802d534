"""A plain file in memory, decoded in one call."""

from __future__ import annotations

import ctypes
import math
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_uint64, c_void_p

import numpy as np

from trajcodec.kernels.header import DTYPES, MAX_AXES
from trajcodec.kernels.library import bind

#: Beyond this the call saves nothing to speak of, and it cannot be interrupted.
_MOST_VALUES = 1 << 25


class _Whole(ctypes.Structure):
    _fields_ = (("dtype", c_int), ("axes", c_int), ("shape", c_uint64 * (1 + MAX_AXES)))


_read = bind("tjc_read_whole", c_bool, c_char_p, c_size_t, POINTER(_Whole), c_void_p, c_int)


def read_whole(blob: bytes, threads: int) -> np.ndarray | None:
    """The array in a small, sound file of one field. None for any other file, whatever the reason."""
    whole = _Whole()
    if not _read(blob, len(blob), whole, None, 1):
        return None
    shape = whole.shape[: 1 + whole.axes]
    if not 0 < math.prod(shape) <= _MOST_VALUES:
        return None
    out = np.empty(shape, DTYPES[whole.dtype])
    return out if _read(blob, len(blob), whole, out.ctypes.data, min(threads, 256)) else None
