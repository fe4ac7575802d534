"""Finding the C library and calling into it."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from trajcodec.errors import FormatError
from trajcodec.system import LIBRARY


def _find() -> Path:
    # In an editable install, or a checkout that shadows an installed copy, the library is not beside this file.
    for package in (Path(__file__).parents[1], *(Path(entry) / "trajcodec" for entry in sys.path)):
        if (package / LIBRARY).is_file():
            return (package / LIBRARY).resolve()
    raise ImportError("trajcodec's C library is not built: run `pip install .` in the checkout")


PATH = _find()
_LIBRARY = ctypes.CDLL(str(PATH))


def bind(name: str, result: Any, *arguments: Any) -> Callable[..., Any]:
    """The C function `name`, with its types."""
    return ctypes.CFUNCTYPE(result, *arguments)((name, _LIBRARY))


def bind_brief(name: str) -> Callable[..., None]:
    """A C function that takes ctypes arrays and is over at once. It keeps the GIL, and its arguments go unchecked."""
    function = ctypes.PyDLL(str(PATH))[name]
    function.restype = None
    return function


def check(status: int, what: str = "frame") -> None:
    """Raise the exception for a status code of trajcodec.h."""
    if status == 1:
        raise ValueError(f"invalid argument for a {what}")
    if status == 2:
        raise MemoryError(f"out of memory for a {what}")
    if status:
        raise FormatError(f"the {what} is not valid")


class Buffer(ctypes.Structure):
    """A `tjc_buffer` for C to fill."""

    _fields_ = (
        ("data", ctypes.c_void_p),
        ("size", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("failed", ctypes.c_bool),
    )


_free_buffer = bind("tjc_buffer_free", None, ctypes.POINTER(Buffer))
_to_bytes = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t)(
    ("PyBytes_FromStringAndSize", ctypes.pythonapi)  # ctypes.string_at stops at 2 GB
)


def produce(function: Callable[..., int], *arguments: Any) -> bytes:
    """The bytes that a C function appends to its last argument, a `tjc_buffer *`."""
    buffer = Buffer()
    try:
        check(function(*arguments, ctypes.byref(buffer)))
        return _to_bytes(buffer.data, buffer.size)
    finally:
        _free_buffer(buffer)
