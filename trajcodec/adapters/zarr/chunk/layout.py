"""A chunk and its layers, to and from bytes."""

from __future__ import annotations

import math
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels import crc32c
from trajcodec.kernels.header import DTYPES, MAX_AXES
from trajcodec.storage.container.records import Parser, varints
from trajcodec.storage.container.schema import real_dtype

MAGIC, VERSION = b"tz", 1
VALUES_PER_BYTE = 1 << 18
_BIG_ENDIAN, _FORTRAN = 1, 2
_POINTS, _CLEAR, _MARKER, _COARSE, _RELATIVE, _PARTIAL, _SCALED = 4, 8, 16, 32, 64, 128, 256

Box = tuple[slice, ...]


class Finish(IntEnum):
    """What turns the values of a layer's frames into the chunk's."""

    EXACT = 0
    ROUND = 1
    MARK = 2
    INDEX = 3


@dataclass(frozen=True)
class Block:
    """An array as frames, in order of step, then tile. An array of one axis is one step."""

    shape: tuple[int, ...]
    tile: tuple[int, ...]
    frames: tuple[bytes, ...]

    def pack(self) -> list[bytes]:
        sections = (part for frame in self.frames for part in (varints(len(frame)), frame))
        return [varints(*self.tile, len(self.frames)), *sections]

    @classmethod
    def parse(cls, parser: Parser, shape: tuple[int, ...]) -> Block:
        shape = (1, *shape) if len(shape) == 1 else shape
        tile = tuple(parser.number(n) for n in shape[1:])
        if 0 in tile:
            raise FormatError("a tile is empty")
        return cls(shape, tile, tuple(parser.take(parser.number()) for _ in range(parser.number())))


@dataclass(frozen=True)
class Layer:
    """Values for a box, or for the flat positions in a block. If it is `clear`, some of them are transparent.

    `coarse` values are rounded to the coarse spacing before their finish, which leaves the large ones alone if it is
    `partial`. `relative` values are added to what is under them. With `digits`, marks are spaced by their size.
    """

    region: Box | Block
    values: Block
    finish: Finish = Finish.EXACT
    ends: tuple[Any, Any] = (0, 0)
    marker: Any = None
    clear: bool = False
    coarse: bool = False
    relative: bool = False
    partial: bool = False
    digits: int | None = None

    @property
    def nbytes(self) -> int:
        blocks = (self.values, self.region) if isinstance(self.region, Block) else (self.values,)
        return sum(len(frame) for block in blocks for frame in block.frames)

    def pack(self, real: np.dtype) -> list[bytes]:
        flags = self.finish | _CLEAR * self.clear | _MARKER * (self.marker is not None)
        flags |= _COARSE * self.coarse | _RELATIVE * self.relative | _PARTIAL * self.partial
        flags |= _SCALED * (self.digits is not None)
        if isinstance(self.region, Block):
            parts = [varints(flags | _POINTS, self.region.shape[1]), *self.region.pack()]
        else:
            parts = [varints(flags, *(n for side in self.region for n in (side.start, side.stop - side.start)))]
        parts += [] if self.digits is None else [varints(self.digits)]
        numbers = [*self.ends] * (self.finish != Finish.EXACT) + [self.marker] * (self.marker is not None)
        return [*parts, np.array(numbers, real).tobytes(), *self.values.pack()]

    @classmethod
    def parse(cls, parser: Parser, shape: tuple[int, ...], real: np.dtype) -> Layer:
        flags = parser.number(511)
        finish = Finish(flags & 3)
        if flags & _SCALED and (real.kind != "f" or flags & ~_MARKER != _SCALED | Finish.MARK):
            raise FormatError("only a plain box of marks can be scaled")
        if (flags & _COARSE and finish != Finish.MARK) or (flags & _PARTIAL and not flags & _COARSE):
            raise FormatError("only a layer of marks can be coarse, and only a coarse one partial")
        if flags & _RELATIVE and (real.kind != "f" or flags ^ _RELATIVE not in (Finish.EXACT, Finish.MARK | _POINTS)):
            raise FormatError("only an exact box and marked points of floats can be relative")
        if flags & _CLEAR and (flags & _POINTS or real.kind != "f"):
            raise FormatError("only a box of floats can have transparent values")
        if finish == Finish.INDEX and (flags & _POINTS or real.kind not in "iu"):
            raise FormatError("only a box of integers can hold indices")
        region: Box | Block
        if flags & _POINTS:
            extent: tuple[int, ...] = (parser.number(math.prod(shape)),)
            region = Block.parse(parser, extent)
        else:
            region = tuple(slice(start := parser.number(n), start + parser.number(n - start)) for n in shape)
            extent = tuple(side.stop - side.start for side in region)
        digits = parser.number(52) if flags & _SCALED else None
        count = 0 if finish == Finish.EXACT else 2
        numbers = np.frombuffer(parser.take((count + bool(flags & _MARKER)) * real.itemsize), real).tolist()
        low, high = numbers[:count] or (0, 0)
        if 0 in extent or not all(map(math.isfinite, numbers)) or low > high:
            raise FormatError("a layer is empty, or its numbers are not valid")
        marker = numbers[-1] if flags & _MARKER else None
        clear, coarse, relative, partial = (bool(flags & flag) for flag in (_CLEAR, _COARSE, _RELATIVE, _PARTIAL))
        return cls(
            region, Block.parse(parser, extent), finish, (low, high), marker, clear, coarse, relative, partial, digits
        )


@dataclass(frozen=True, eq=False)
class Chunk:
    """Layers over a background, which is one value of the native `dtype`.

    Layers see the chunk as `real` numbers in `real_shape`: a complex value is two, and there is at least one axis.
    """

    shape: tuple[int, ...]
    background: np.ndarray
    atol: float
    layers: tuple[Layer, ...] = ()
    big_endian: bool = False
    fortran: bool = False

    @property
    def dtype(self) -> np.dtype:
        return self.background.dtype

    @property
    def real(self) -> np.dtype:
        return real_dtype(self.dtype)

    @property
    def real_shape(self) -> tuple[int, ...]:
        return (*self.shape, 2) if self.dtype.kind == "c" else self.shape or (1,)

    @property
    def real_atol(self) -> float:
        """The bound on a real number. The factor is just below 1 / sqrt(2)."""
        return self.atol * 0.70710678 if self.dtype.kind == "c" else self.atol

    def reals(self, values: np.ndarray) -> np.ndarray:
        """A view of the chunk's native `values`, which are in C order, as its layers see them."""
        return values.reshape(-1).view(self.real).reshape(self.real_shape)

    def pack(self) -> bytes:
        flags = _BIG_ENDIAN * self.big_endian | _FORTRAN * self.fortran
        parts = [MAGIC, varints(VERSION, DTYPES.index(self.dtype), flags, len(self.shape), *self.shape)]
        parts += [struct.pack("<d", self.atol), self.background.tobytes(), varints(len(self.layers))]
        data = b"".join(parts + [part for layer in self.layers for part in layer.pack(self.real)])
        data = data.ljust(-(-math.prod(self.shape) // VALUES_PER_BYTE), b"\0")
        return data + crc32c(data).to_bytes(4, "little")

    @classmethod
    def parse(cls, data: bytes) -> Chunk:
        if data[:2] != MAGIC or len(data) < 8:
            raise FormatError("it was not written by trajcodec, or its start is damaged")
        body = memoryview(data)[:-4]
        if crc32c(body) != int.from_bytes(data[-4:], "little"):
            raise FormatError("it is damaged or truncated: its checksum does not match")
        if data[2] != VERSION:
            raise FormatError(f"it has version {data[2]}, and this trajcodec reads version {VERSION}: upgrade it")
        parser = Parser(body, 3)
        dtype, flags = DTYPES[parser.number(len(DTYPES) - 1)], parser.number(3)
        shape = tuple(parser.number() for _ in range(parser.number(MAX_AXES)))
        if math.prod(max(n, 1) for n in shape) > (VALUES_PER_BYTE * len(body) if all(shape) else 1 << 58):
            raise FormatError(f"it claims the shape {shape} with only {len(data)} bytes")
        (atol,) = struct.unpack("<d", parser.take(8))
        if not 0 <= atol < math.inf:
            raise FormatError(f"it claims the bound {atol}")
        bare = cls(shape, np.frombuffer(parser.take(dtype.itemsize), dtype).reshape(()), atol)
        layers = tuple(Layer.parse(parser, bare.real_shape, bare.real) for _ in range(parser.number()))
        if any(body[parser.at :]):
            raise FormatError("it has bytes after its last layer")
        return cls(shape, bare.background, atol, layers, bool(flags & _BIG_ENDIAN), bool(flags & _FORTRAN))
