"""Steps that wait packed, tile by tile."""

from __future__ import annotations

import ctypes
import math
import weakref
from ctypes import POINTER, byref, c_bool, c_double, c_int, c_size_t, c_ssize_t, c_void_p

import numpy as np

from trajcodec.kernels.header import DTYPES, MAX_AXES
from trajcodec.kernels.library import bind, check

Strides = c_ssize_t * MAX_AXES


class Layout(ctypes.Structure):
    """A `tjc_layout`."""

    _fields_ = (
        ("axes", c_int),
        ("shape", c_size_t * MAX_AXES),
        ("side", c_size_t * MAX_AXES),
        ("dtype", c_int),
        ("reach", c_int),
        ("fill_value", c_double),
    )

    @classmethod
    def of(cls, shape: tuple[int, ...], tile: tuple[int, ...], dtype: np.dtype, fill_value: float | None) -> Layout:
        return cls(len(shape), shape, tile, DTYPES.index(dtype), 0, math.nan if fill_value is None else fill_value)


_create = bind("tjc_packed_create", c_int, POINTER(Layout), POINTER(c_void_p))
_add = bind("tjc_packed_add", c_int, c_void_p, c_void_p, c_void_p, c_double)
_bytes = bind("tjc_packed_bytes", c_size_t, c_void_p)
_read = bind("tjc_packed_read", c_int, c_void_p, c_size_t, c_void_p, POINTER(c_bool))
_free = bind("tjc_packed_free", None, c_void_p)


class Packed:
    """A `tjc_packed`. Holes come back exactly, and no value leaves the range of its step."""

    def __init__(self, layout: Layout) -> None:
        self._handle = c_void_p()
        check(_create(layout, byref(self._handle)), "block")
        weakref.finalize(self, _free, self._handle).atexit = False  # a worker may still be reading at exit

    @property
    def nbytes(self) -> int:
        return int(_bytes(self._handle))

    def add(self, values: np.ndarray, atol: float) -> None:
        """`values` have the layout's shape and type, and any strides."""
        check(_add(self._handle, values.ctypes.data, Strides(*values.strides), atol), "block")

    def read(self, tile: int, out: np.ndarray) -> bool:
        """Fill `out`, which is contiguous, with all steps of a tile. Returns whether they are exact."""
        exact = c_bool()
        check(_read(self._handle, tile, out.ctypes.data, exact), "block")
        return exact.value
