"""The binary metadata of field and frame records."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.header import DTYPES, MAX_AXES, MAX_STEP_VALUES
from trajcodec.storage.container.records import Parser, varints

MAX_NAME = 1024
MAX_STEPS = 1 << 40
MAX_VALUES = 1 << 48
MAX_FRAME_STEPS = 1 << 16
MAX_MOVING_STEPS = 32
VALUES_PER_BYTE = 1 << 18

#: A field's role. The first two have a value at every step, the others one in all.
STEPPED, TIME, STATIC, NODE_BOUND = range(4)
_ATOL, _FILL, _ON_MESH, _FLOOR = 4, 8, 16, 32
_TILED, _ONE_MESH, _MESH_EACH = 1, 2, 4


def count_values(shape: tuple[int, ...]) -> int:
    """The size of `shape` with empty axes counted as one: what the limits apply to."""
    return math.prod(max(n, 1) for n in shape)


def check_shape(shape: tuple[int, ...], untiled: bool, what: str) -> None:
    """Refuse steps that a reader would refuse. Those on a mesh or under a norm are `untiled`: one frame holds them."""
    if len(shape) > MAX_AXES:
        raise ValueError(f"{what} needs {len(shape)} axes, above the limit of {MAX_AXES}")
    if count_values(shape) > MAX_VALUES:
        raise ValueError(f"{what} has shape {shape}: a step holds at most 2^48 values, an empty axis counted as 1")
    if untiled and math.prod(shape) > MAX_STEP_VALUES:
        raise ValueError(f"{what} has shape {shape}: a step on a mesh or under a norm holds at most 2^31 - 1 values")


def real_dtype(dtype: np.dtype) -> np.dtype:
    """The type of a complex number's parts; any other type itself."""
    return np.finfo(dtype).dtype if dtype.kind == "c" else dtype


@dataclass(frozen=True)
class FieldMeta:
    """What is needed to decode a field. On a mesh, each step's mesh gives the length of the first axis."""

    number: int
    role: int
    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    atol: float | None = None
    fill_value: Any = None
    on_mesh: bool = False
    floor: int | None = None  # the number of the static field that holds it

    def pack(self) -> bytes:
        flags = self.role | _ATOL * (self.atol is not None) | _FILL * (self.fill_value is not None)
        flags |= _ON_MESH * self.on_mesh | _FLOOR * (self.floor is not None)
        name = self.name.encode()
        meta = varints(self.number, flags, DTYPES.index(self.dtype), len(self.shape), *self.shape, len(name)) + name
        if self.atol is not None:
            meta += struct.pack("<d", self.atol)
        if self.fill_value is not None:
            meta += np.array(self.fill_value, real_dtype(self.dtype)).tobytes()
        return meta if self.floor is None else meta + varints(self.floor)

    @classmethod
    def parse(cls, meta: bytes) -> FieldMeta:
        parser = Parser(meta)
        number, flags, dtype = parser.number(), parser.number(63), DTYPES[parser.number(len(DTYPES) - 1)]
        shape = tuple(parser.number() for _ in range(parser.number(MAX_AXES)))
        try:
            name = parser.take(parser.number(MAX_NAME)).decode()
        except UnicodeDecodeError:
            raise FormatError("a field's name is not UTF-8") from None
        atol = struct.unpack("<d", parser.take(8))[0] if flags & _ATOL else None
        real = real_dtype(dtype)
        fill_value = np.frombuffer(parser.take(real.itemsize), real).item() if flags & _FILL else None
        floor = parser.number() if flags & _FLOOR else None
        role, on_mesh = flags & 3, bool(flags & _ON_MESH)
        if count_values(shape) > MAX_VALUES:
            raise FormatError(f"field {name!r} claims steps of shape {shape}, more than the format allows")
        odd_time = role == TIME and (shape or dtype not in (np.float64, np.int64))
        odd_bound = role == NODE_BOUND and dtype != np.uint16
        odd_floor = floor is not None and (role != STEPPED or floor >= number or dtype.kind == "c")
        odd_mesh = on_mesh and (role != STEPPED or not shape)
        if not parser.done or odd_time or odd_bound or odd_floor or odd_mesh or "\0" in name:
            raise FormatError(f"the record of field {name!r} is not valid")
        return cls(number, role, name, dtype, shape, atol, fill_value, on_mesh, floor)


class FrameMeta(NamedTuple):
    """Where a frame belongs. `tile` is empty for whole steps; `meshes` has no, one, or `steps` mesh numbers."""

    field: int
    start: int
    steps: int
    tile: tuple[int, ...] = ()
    position: int = 0
    meshes: tuple[int, ...] = ()

    def pack(self) -> bytes:
        flags = _TILED * bool(self.tile) | (_MESH_EACH if len(self.meshes) > 1 else _ONE_MESH * len(self.meshes))
        tiling = (len(self.tile), *self.tile, self.position) if self.tile else ()
        return varints(self.field << 3 | flags, self.start, self.steps, *tiling, *self.meshes)

    @classmethod
    def parse(cls, meta: bytes) -> FrameMeta:
        parser = Parser(meta)
        code, start, steps = parser.number(), parser.number(MAX_STEPS), parser.number(MAX_FRAME_STEPS)
        tile: tuple[int, ...] = ()
        position = 0
        if code & _TILED:
            tile = tuple(parser.number(MAX_STEP_VALUES) for _ in range(parser.number(MAX_AXES)))
            position = parser.number()
        if code & _MESH_EACH and not 2 <= steps <= MAX_MOVING_STEPS:
            raise FormatError(f"a frame claims {steps} meshes")
        meshes = tuple(parser.number() for _ in range(steps if code & _MESH_EACH else code >> 1 & 1))
        if not parser.done or not steps or 0 in tile or code & 7 > _MESH_EACH:
            raise FormatError("the record of a frame is not valid")
        return cls(code >> 3, start, steps, tile, position, meshes)
