"""One field of a tape, as c/tape keeps it. Every call needs the default floating-point mode."""

from __future__ import annotations

import atexit
import ctypes
import math
import os
import threading
import weakref
from collections.abc import Callable
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_int64, c_size_t, c_void_p
from typing import NamedTuple

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.header import DTYPES, Header
from trajcodec.kernels.library import bind, check, produce
from trajcodec.kernels.packed import Layout, Strides

_CODEC_FAILED, _NEWER, _SYSTEM = 4, 5, 6


class _Unsealed(ctypes.Structure):
    _fields_ = (
        ("header", Header),
        ("values", c_void_p),
        ("atols", POINTER(c_double)),
        ("quanta", POINTER(c_double)),
        ("tile", c_size_t),
        ("start", c_int64),
    )


_Encode = ctypes.CFUNCTYPE(c_int, POINTER(_Unsealed), c_void_p)


class _Sealer(ctypes.Structure):
    _fields_ = (("encode", _Encode), ("always", c_bool), ("fast", c_bool), ("appetite", c_size_t))


_create = bind("tjc_tracks_create", c_int, c_void_p, c_void_p, c_size_t, c_double, c_char_p, c_int, c_void_p)
_make_room = bind("tjc_tracks_make_room", c_int, c_void_p)
_append = bind("tjc_tracks_append", c_int, c_void_p, c_void_p, c_void_p, c_double)
_seal = bind("tjc_tracks_seal", c_int, c_void_p, c_bool)
_read = bind("tjc_tracks_read", c_int, c_void_p, c_int64, c_int, c_void_p, c_void_p)
_truncate = bind("tjc_tracks_truncate", None, c_void_p, c_int64)
_bytes, _peak = (bind(f"tjc_tracks_{name}", c_size_t, c_void_p) for name in ("bytes", "peak"))
_save = bind("tjc_tracks_save", c_int, c_void_p, c_void_p)
_restore = bind("tjc_tracks_restore", c_int, c_void_p, c_char_p, c_size_t)
_cause = bind("tjc_tracks_cause", c_int, c_void_p)
_finish_jobs = bind("tjc_jobs_finish", c_int, c_void_p, c_size_t)
_give_frame = bind("tjc_give_frame", c_int, c_void_p, c_char_p, c_size_t)
_free = bind("tjc_tracks_free", None, c_void_p)

_ALIVE: weakref.WeakSet[Tracks] = weakref.WeakSet()
_ENCODING: set[int] = set()  # the threads that are inside an encoder


class Unsealed(NamedTuple):
    """A `tjc_unsealed`. Its values last only for the call."""

    values: np.ndarray
    atols: np.ndarray
    quanta: np.ndarray | None
    tile: int
    start: int


def _callback(encode: Callable[[Unsealed], bytes], errors: list[BaseException]) -> object:
    def call(pointer: ctypes._Pointer[_Unsealed], out: int) -> int:
        try:
            _ENCODING.add(threading.get_ident())
            block = pointer.contents
            dtype, steps = DTYPES[block.header.dtype], block.header.steps
            shape = (steps, *block.header.shape[: block.header.axes])
            memory = (ctypes.c_char * (math.prod(shape) * dtype.itemsize)).from_address(block.values)
            values, quanta = np.frombuffer(memory, dtype).reshape(shape), block.quanta
            atols = np.array(block.atols[:steps])
            frame = encode(
                Unsealed(values, atols, np.array(quanta[:steps]) if quanta else None, block.tile, block.start)
            )
            return int(_give_frame(out, frame, len(frame)))
        except BaseException as error:  # it cannot pass through C
            errors[:] = [error.with_traceback(None)]  # whose frames refer to the values
            return _CODEC_FAILED
        finally:
            _ENCODING.discard(threading.get_ident())

    return _Encode(call)


def _release(handle: c_void_p, *borrowed: object) -> None:
    if threading.get_ident() in _ENCODING:  # the collector runs on a thread that freeing would wait for
        threading.Thread(target=_release, args=(handle, *borrowed)).start()
    else:
        _free(handle)


@atexit.register
def _stop_threads() -> None:
    for tracks in list(_ALIVE):
        _finish_jobs(tracks._handle, 0)


class Tracks:
    """A `tjc_tracks`, for one thread at a time. It sets the tiles of `layout`.

    `codec` is "fast" or "delta", or else how many bytes `encode` needs for each value, which then makes all frames.
    `share` is this field's part of the tape.
    """

    def __init__(
        self,
        layout: Layout,
        codec: str | int,
        encode: Callable[[Unsealed], bytes],
        memory: int,
        share: float,
        directory: str,
        threads: int,
    ) -> None:
        self._handle, self._type, self._directory = c_void_p(), layout.dtype, directory
        self._errors: list[BaseException] = []
        path, appetite = os.fsencode(directory), 0 if isinstance(codec, str) else codec
        sealer = _Sealer(_callback(encode, self._errors), bool(appetite), codec == "fast", appetite)
        memory, threads = min(memory, 1 << 62), min(threads, 256)
        check(_create(byref(layout), byref(sealer), memory, share, path, threads, byref(self._handle)), "tape")
        weakref.finalize(self, _release, self._handle, sealer, path).atexit = False
        _ALIVE.add(self)

    def _check(self, status: int) -> None:
        if status == _CODEC_FAILED:
            raise self._errors.pop() if self._errors else RuntimeError("the codec was interrupted")
        if status == _SYSTEM:
            cause = _cause(self._handle)
            advice = f"{os.strerror(cause)}: give the tape more memory, or another directory to spill to"
            raise OSError(cause, advice, self._directory)
        if status == _NEWER:
            raise FormatError("the tape was pickled by another version of trajcodec: keep steps for good in a file")
        check(status, "tape's temporary file or pickle" if status == 3 else "tape")

    def make_room(self) -> None:
        """All of `append` that can fail for another reason than memory."""
        self._check(_make_room(self._handle))

    def append(self, values: np.ndarray, atol: float) -> None:
        """`values` have the layout's shape and type, and any strides."""
        self._check(_append(self._handle, values.ctypes.data, Strides(*values.strides), atol))

    def read(self, step: int, out: np.ndarray) -> None:
        """`out` is like the values of `append`, and the step exists."""
        self._check(_read(self._handle, step, self._type, out.ctypes.data, Strides(*out.strides)))

    def seal(self, everything: bool) -> None:
        self._check(_seal(self._handle, everything))

    def truncate(self, steps: int) -> None:
        _truncate(self._handle, steps)

    @property
    def nbytes(self) -> int:
        return int(_bytes(self._handle))

    @property
    def peak_nbytes(self) -> int:
        return int(_peak(self._handle))

    def save(self) -> bytes:
        self.seal(False)
        return produce(_save, self._handle)

    def restore(self, image: bytes) -> None:
        self._check(_restore(self._handle, image, len(image)))
