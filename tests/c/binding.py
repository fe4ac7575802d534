"""trajcodec.h through ctypes, as it is declared."""

import ctypes
import re
import types
from pathlib import Path

import numpy as np

from trajcodec.kernels.library import bind

HEADER = (Path(__file__).parents[2] / "c/include/trajcodec.h").read_text()
CODES = {name: int(value) for name, value in re.findall(r"TJC_ERROR_(\w+) = (\d+)", HEADER)}
_TYPES = {
    "void": None,
    "int": ctypes.c_int,
    "int64_t": ctypes.c_int64,
    "size_t": ctypes.c_size_t,
    "double": ctypes.c_double,
}


def _type(declaration):
    if declaration.startswith("const char *") and declaration.count("*") == 1:
        return ctypes.c_char_p
    return ctypes.c_void_p if "*" in declaration or "[" in declaration else _TYPES[declaration.split()[0]]


def _function(name, result, *parameters):
    function = bind(f"tjc_{name}", result, *parameters)
    return lambda *arguments: function(*(a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments))


SIGNATURES = {
    name: [_type(part.strip()) for part in (result, *parameters.split(","))]
    for result, name, parameters in re.findall(r"TJC_API ([\w ]+[ *])tjc_(\w+)\(([^)]*)\);", HEADER)
}
tjc = types.SimpleNamespace(**{name: _function(name, *signature) for name, signature in SIGNATURES.items()})


class MeshView(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("number", "nodes", "dimension", "cells")),
        ("points", ctypes.POINTER(ctypes.c_double)),
        ("types", ctypes.POINTER(ctypes.c_uint8)),
        ("offsets", ctypes.POINTER(ctypes.c_int64)),
        ("connectivity", ctypes.POINTER(ctypes.c_int64)),
    )


def make(function, *arguments):
    """The status of a call whose last argument receives an object, and that object."""
    handle = ctypes.c_void_p()
    return function(*arguments, ctypes.byref(handle)), handle.value


F64, F32 = 0, 1
OVERWRITE, RESUME, MAKE_FOLDER, ALL_STEPS = 1, 2, 4, -1


def add_field(writer, name, step, atol, fill_value=None):
    marker = None if fill_value is None else ctypes.byref(ctypes.c_double(fill_value))
    shape = np.array(step.shape, np.int64)
    return tjc.add_field(writer, name, F64 if step.dtype == np.float64 else F32, step.ndim, shape, atol, marker)


def append(writer, name, t, step):
    function = tjc.append_f64 if step.dtype == np.float64 else tjc.append_f32
    return function(writer, name, t, np.ascontiguousarray(step), step.size)


def set_axes(writer, field, *names):
    return tjc.writer_set_axes(writer, field, len(names), (ctypes.c_char_p * len(names))(*names))


def set_mesh(writer, points, types=(), offsets=(0,), connectivity=()):
    arrays = list(map(np.ascontiguousarray, (points, types, offsets, connectivity), ("f8", "u1", "i8", "i8")))
    pointers = (array.ctypes.data_as(kind) for array, (_, kind) in zip(arrays, MeshView._fields_[4:], strict=True))
    return tjc.writer_set_mesh(writer, ctypes.byref(MeshView(0, *arrays[0].shape, len(types), *pointers)))


def text(function, *arguments):
    """What a call gives as text, or its status if it fails."""
    status, address = make(function, *arguments)
    return status or ctypes.string_at(address).decode()


def refuses(writer, status, code, *words):
    """Whether a writer's call failed with this code, and its message has these words."""
    message = tjc.writer_error(writer).decode()
    assert abs(status) == CODES[code] and all(word in message for word in words), (status, message)
    return True
