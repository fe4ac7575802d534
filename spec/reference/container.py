"""container.md: the kinds of record, and steps 4 and 5 of "Reading".

Unlike the package, this reader makes no attempt to save part of a damaged file.
"""

import json
import math
import zlib
from dataclasses import dataclass, field

import numpy as np

from .bundle import read_bundle
from .conventions import DTYPES, Bytes, require
from .frames import decode_frame
from .mesh import Mesh
from .mesh_record import decode_mesh
from .records import Record, walk

VALUES, TIMES, STATIC, NODE_BOUNDS = range(4)


def tiles(shape: tuple[int, ...], sides: tuple[int, ...]) -> list[tuple[slice, ...]]:
    counts = [max(1, -(-n // side)) for n, side in zip(shape, sides, strict=True)]
    return [
        tuple(slice(i * s, (i + 1) * s) for i, s in zip(index, sides, strict=True)) for index in np.ndindex(*counts)
    ]


@dataclass
class Block:
    start: int
    steps: int
    sides: tuple[int, ...]
    meshes: list[Mesh]
    shape: tuple[int, ...] = field(compare=False)  # of a frame's step; steps on their own meshes are joined
    stop: int = field(compare=False)
    frames: dict[int, Record] = field(compare=False, default_factory=dict)

    @property
    def tiles(self) -> int:
        return math.prod(max(1, -(-n // side)) for n, side in zip(self.shape, self.sides, strict=True))

    def values_in_tile(self, position: int) -> int:
        values = 1
        for n, side in zip(self.shape[::-1], self.sides[::-1], strict=True):
            position, i = divmod(position, max(1, -(-n // side)))
            values *= min(n, (i + 1) * side) - i * side
        return values

    def decode(self, dtype: np.dtype, floor: np.ndarray | None) -> list[np.ndarray]:
        require(len(self.frames) == self.tiles, "a frame is missing")
        moving = len(self.meshes) > 1
        require(floor is None or (floor.shape == self.shape and not moving), "the floor does not fit the mesh")
        out = np.zeros((1 if moving else self.steps, *self.shape), dtype)
        for position, where in enumerate(tiles(self.shape, self.sides) if out.size else ()):
            under = None if floor is None else np.ravel(floor[where]).astype(np.float64)
            values = decode_frame(self.frames[position].body, self.meshes, under)
            require((values.dtype, values.shape) == (dtype, out[:, *where].shape), "a frame does not fit its record")
            out[:, *where] = values
        steps = np.split(out[0], np.cumsum([len(mesh.points) for mesh in self.meshes[:-1]])) if moving else out
        return list(steps[: self.stop - self.start])


class Field:
    def __init__(self, meta: Bytes) -> None:
        self.number, flags, self.dtype = meta.varint(), meta.varint(63), DTYPES[meta.varint(13)]
        self.role, self.on_mesh = flags & 3, bool(flags & 16)
        self.shape = tuple(meta.varint() for _ in range(meta.varint(32)))
        name = meta.take(meta.varint(1024))
        self.name = name.decode(errors="replace")
        self.atol = meta.array("<f8", 1)[0] if flags & 4 else None
        self.fill_value = meta.array(np.zeros(0, self.dtype).real.dtype, 1)[0] if flags & 8 else None
        self.floor_number = meta.varint(self.number - 1) if flags & 32 else None
        self.floor: Field | None = None
        require(not flags & 32 or (self.role == VALUES and self.dtype.kind != "c"), "this field cannot have a floor")
        require(not len(meta) and self.name.encode() == name and 0 not in name, "a field's record is not valid")
        require(math.prod(max(n, 1) for n in self.shape) <= 2**48, "too many values in a step")
        require(not self.on_mesh or (self.role == VALUES and self.shape), "this field cannot be on a mesh")
        require(self.role != TIMES or (self.dtype in ("f8", "i8") and not self.shape), "times of another type")
        require(self.role != NODE_BOUNDS or self.dtype == "u2", "bounds of another type")
        self.blocks: list[Block] = []
        self.notes: dict = {}
        self.bounds: list[tuple[int, float]] = []

    @property
    def reach(self) -> int:
        return max((block.stop for block in self.blocks if len(block.frames) == block.tiles), default=0)

    def cut(self, step: int) -> None:
        self.blocks = [block for block in self.blocks if block.start < step]
        for block in self.blocks[-1:]:
            block.stop = min(block.stop, step)

    def add_frame(self, layout: int, meta: Bytes, record: Record, meshes: dict[int, Mesh]) -> None:
        start, steps = meta.varint(2**40), meta.varint(65536)
        sides = [meta.varint(2**31 - 1) for _ in range(meta.varint(32))] if layout % 2 else None
        position = meta.varint() if layout % 2 else 0
        require(layout < 4 or (layout == 4 and 2 <= steps <= 32), "unknown layout")
        on = [meshes.get(meta.varint()) for _ in range(steps if layout == 4 else layout // 2)]
        require(steps and all(on) and bool(on) == self.on_mesh and not len(meta), "a frame's record is not valid")
        shape = (sum(len(mesh.points) for mesh in on), *self.shape[1:]) if on else self.shape
        sides = tuple(sides or (max(n, 1) for n in shape))
        require(len(sides) == len(shape) and 0 not in sides, "a tile is not valid")
        block = Block(start, steps, sides, on, shape, start + steps)
        require(position < block.tiles, "no such tile")
        values = (1 if layout == 4 else steps) * block.values_in_tile(position)
        require(len(record.stored[:-4]) >= max(values // 2**18, values > 0), "too many values for their bytes")
        if self.blocks[-1:] != [block] or position <= max(self.blocks[-1].frames):
            self.cut(start)
            require(start == (self.blocks[-1].stop if self.blocks else 0), "a block does not follow the one before")
            self.blocks.append(block)
        self.blocks[-1].frames[position] = record

    def _read_floor(self) -> np.ndarray:
        floor = self.floor
        fits = floor is not None and (floor.role, floor.dtype, floor.shape) == (STATIC, self.dtype, self.shape)
        require(fits, "the floor does not fit its field")
        return np.asarray(floor.read(1)[0][0])

    def read(self, count: int) -> list[tuple[np.ndarray, Mesh | None]]:
        """The first `count` steps, each with its mesh."""
        require(count <= self.reach, "a step is lost")
        blocks, steps = [block for block in self.blocks if block.start < count], []
        floor = None if self.floor_number is None or not blocks else self._read_floor()
        for block in blocks:
            steps += zip(block.decode(self.dtype, floor), (block.meshes or [None]) * block.steps, strict=False)
        return steps[:count]


def _notes(record: Record) -> dict:
    try:
        text = record.body if record.stored else b"{}"
        notes = json.loads((zlib.decompress(text) if text[:1] == b"x" else text).decode())
    except (ValueError, RecursionError, zlib.error):
        notes = None
    require(isinstance(notes, dict), "notes are not a JSON object")
    return notes


class File:
    """`fields` are by role and name, and `bundled` has static variables' numbers and notes. Notes are left as JSON."""

    def __init__(self, data: bytes) -> None:
        self._fields: dict[int, Field] = {}
        self._meshes: dict[int, Mesh] = {}
        self.notes: dict = {}
        self.bundled: dict[str, tuple[np.ndarray, dict]] = {}
        records, end = walk(data)
        for record in records:
            require(not record.after_gap, "the file has a gap")
            self._apply(record, Bytes(record.meta, longest_varint=9))
        self.fields = {(f.role, f.name): f for f in self._fields.values()}
        self.steps = min((f.reach for f in self._fields.values() if f.role <= TIMES), default=0)
        self.complete = bool(records) and records[-1].kind == "E"
        require(not self.complete or Bytes(records[-1].meta).varint() == self.steps, "the end record miscounts")
        require(self.steps <= min(2**40, 65536 * (end // 8)), "too many steps")

    def _field(self, number: int) -> Field:
        require(number in self._fields, "no such field")
        return self._fields[number]

    def _apply(self, record: Record, meta: Bytes) -> None:
        if record.kind == "F":
            new = Field(meta)
            require(new.number > max(self._fields, default=-1), "field numbers do not increase")
            new.floor = self._fields.get(new.floor_number)
            new.notes, self._fields[new.number] = _notes(record), new
        elif record.kind == "D":
            number, layout = divmod(meta.varint(), 8)
            self._field(number).add_frame(layout, meta, record, self._meshes)
        elif record.kind == "M":
            number, nodes, distance = meta.varint(), meta.varint(2**31 - 1), meta.varint()
            require(number > max(self._meshes, default=-1), "mesh numbers do not increase")
            require(not distance or number - distance in self._meshes, "no such base")
            self._meshes[number] = decode_mesh(record.body, self._meshes.get(number - distance))
            require(len(self._meshes[number].points) == nodes, "a mesh does not fit its record")
        elif record.kind == "S":
            self.bundled |= read_bundle(record.body)
        elif record.kind == "C":
            step = meta.varint(2**40)
            for f in (f for f in self._fields.values() if f.role <= TIMES):
                f.cut(step)
                f.bounds = [pair for pair in f.bounds if pair[0] < step]
            self._fields = {n: f for n, f in self._fields.items() if (step if f.role <= TIMES else f.reach)}
        elif record.kind == "n":
            owner = meta.varint()
            (self._field(owner - 1) if owner else self).notes.update(_notes(record))
        elif record.kind == "N":
            first, count, notes = meta.varint(), meta.varint(), _notes(record)
            for number in range(first, first + count):
                require(isinstance(own := notes.get(str(number), {}), dict), "notes are not a JSON object")
                self._field(number).notes.update(own)
        elif record.kind == "b":
            bounds, body = self._field(meta.varint()).bounds, Bytes(record.body)
            while len(body):
                bounds.append((body.varint(), body.array("<f8", 1)[0]))
        else:
            require(record.kind == "E" or "a" <= record.kind <= "z", "a record of a newer format")

    def read(self, name: str, role: int = VALUES) -> list[tuple[np.ndarray, Mesh | None]]:
        return self.fields[role, name].read(self.steps if role <= TIMES else 1)
