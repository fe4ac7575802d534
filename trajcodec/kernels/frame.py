"""Decoding a frame."""

from __future__ import annotations

import ctypes
import weakref
from ctypes import POINTER, c_bool, c_int, c_size_t, c_ssize_t, c_void_p

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.header import Header
from trajcodec.kernels.library import bind, check, produce

_UNKNOWN_CODEC = 4  # TJC_ERROR_CODEC

_header = bind("tjc_frame_header", c_int, c_void_p, c_size_t, POINTER(Header))
_put_header = bind("tjc_put_header", c_int, c_void_p, POINTER(Header))
_least_size = bind("tjc_least_frame_size", c_size_t, POINTER(Header))
_open = bind("tjc_frame_open", c_int, c_void_p, c_size_t, c_void_p, POINTER(c_void_p))
_open_moving = bind("tjc_frame_open_moving", c_int, c_void_p, c_size_t, c_void_p, c_size_t, POINTER(c_void_p))
_set_floor = bind("tjc_frame_set_floor", None, c_void_p, c_void_p)
_read = bind("tjc_frame_read", c_int, c_void_p, c_size_t, c_size_t, c_void_p, c_ssize_t)
_seekable = bind("tjc_frame_seekable", c_bool, c_void_p)
_memory = bind("tjc_frame_memory", c_size_t, c_void_p)
_close = bind("tjc_frame_close", None, c_void_p)


def read_header(data: np.ndarray) -> Header:
    """The header of the frame whose bytes are `data`."""
    header = Header()
    check(_header(data.ctypes.data, data.size, header))
    return header


def write_header(header: Header) -> bytes:
    return produce(lambda out: _put_header(out, header))


def pad_frame(header: Header, frame: bytes) -> bytes:
    """`frame` with the zeros that the limit on values per byte asks for."""
    return frame.ljust(_least_size(header), b"\0")


class OpenFrame:
    """A `tjc_frame`. `hierarchy` is anything that ctypes passes as a pointer to a `tjc_hierarchy`."""

    def __init__(self, data: np.ndarray, hierarchy: object = None, meshes: ctypes.Array | None = None) -> None:
        self._borrowed = data, hierarchy, meshes
        self._handle = c_void_p()
        if meshes is None:
            status = _open(data.ctypes.data, data.size, hierarchy, ctypes.byref(self._handle))
        else:
            status = _open_moving(data.ctypes.data, data.size, meshes, len(meshes), ctypes.byref(self._handle))
        if status == _UNKNOWN_CODEC:
            raise FormatError(f"unknown codec (frame method {read_header(data).method}): a newer trajcodec may read it")
        check(status)
        weakref.finalize(self, _close, self._handle).atexit = False  # a worker may still be reading at exit
        self.seekable: bool = _seekable(self._handle)
        self.nbytes: int = _memory(self._handle)

    def set_floor(self, floor: np.ndarray) -> None:
        """Before any read. `floor` has the shape of a step."""
        self._floor = np.ascontiguousarray(floor, np.float64)
        self.nbytes += self._floor.nbytes
        _set_floor(self._handle, self._floor.ctypes.data)

    def read(self, start: int, out: np.ndarray) -> None:
        """Fill `out`, which has whole steps, from step `start` on."""
        check(_read(self._handle, start, start + len(out), out.ctypes.data, out.strides[0]))
