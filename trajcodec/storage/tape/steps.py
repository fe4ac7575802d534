"""The steps of a tape between two calls of `clear`: how long their blocks are, and reading them back."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.schema import FieldMeta
from trajcodec.storage.options import FieldOptions, Options
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.cursor import Cursor
from trajcodec.storage.reading.meshes import MeshTable
from trajcodec.storage.reading.series import Series, Store
from trajcodec.storage.tape.packed import APPETITE, FEW_VALUES, PackedField, can_pack
from trajcodec.storage.tape.records import TapeRecords
from trajcodec.storage.writing.field import FieldWriter, NormFor, Step
from trajcodec.storage.writing.steps import StepWriter
from trajcodec.storage.writing.streaming import field_writer

_SHORTEST_BLOCK, _SHORTEST_SMALL_BLOCK, _SMALL_BLOCK_BYTES = 16, 32, 1 << 14
_BLOCK_VALUES = 1 << 17  # a block grows beyond the shortest only up to so many
_FRAME_VALUES = 1 << 22
_FEW_MODES, _FEW_MODE_BYTES = 10, 3_000_000
_RECORD_BYTES = 900  # what Python takes to know of one


class TapeSteps(StepWriter):
    """Most fields are packed. The others wait raw, and room for that and for reading comes off their memory."""

    records_bounds = False
    shares = 6

    def __init__(self, options: Options, directory: str | None, norm_for: NormFor) -> None:
        self.records = records = TapeRecords(options.memory, directory)
        self._directory = directory
        super().__init__(options, records.put, norm_for)
        self._blocks_on_their_way = min(1, options.threads - 1)
        self._open_store()
        self.cursors: dict[str, Cursor] = {}
        self.ticks: list[float] = []
        self.times, self.keyed = np.empty(0), False
        self.packed: dict[str, PackedField] = {}
        self.cuts = self._workspace = 0
        self._stale = False  # the cursors hold steps that were cut off

    def _open_store(self) -> None:
        meshes = MeshTable(self.records.catalog.meshes, self.records.body, self.budget)
        self.meshes.held = meshes.held
        self.store = Store(self.records.body, meshes, self.queue.workers, Cache(0))

    def field_writer(self, meta: FieldMeta, options: FieldOptions, mesh: Mesh | None) -> FieldWriter:
        if options.codec == "auto" and isinstance(options.atol, float) and not (options.atol or options.rules):
            options = replace(options, codec="delta")  # a solver waits for a tape, and smaller exact frames are slow
        return (PackedField if can_pack(meta, options) else field_writer)(meta, options, mesh, self)

    def _open_tracks(self, fields: list[tuple[FieldWriter, Any]]) -> None:
        sizes = [math.prod(field.meta.shape) * field.meta.dtype.itemsize for field, _ in fields]
        packed = {}
        for (field, first), size in zip(fields, sizes, strict=True):
            if isinstance(field, PackedField):
                share = size / sum(sizes)
                field.open(first, int(self.options.memory * share), share, self._directory, self.options.threads)
                packed[field.meta.name] = field
        self.packed = packed

    def _begin_with(self, first: list[tuple[FieldWriter, Step]]) -> None:
        self._open_tracks(first)
        super()._begin_with(first)

    def settle(self) -> None:
        if self._stale:
            self.cursors, self._stale = {}, False
        for field in self.packed.values():
            field.tracks.make_room()
        super().settle()

    def _add_time(self, tick: float) -> None:
        self.ticks.append(tick)

    def budget_for_modes(self, field: FieldWriter) -> int:
        # Encoding them takes four times as much, so a few large modes at a time keep the peak down.
        few = _FEW_MODES * math.prod(field.shape) * np.result_type(field.meta.dtype, float).itemsize
        return min(super().budget_for_modes(field), max(_FEW_MODE_BYTES, few))

    def _steps_within(self, field: FieldWriter, budget: int) -> int:
        # Raw steps are most of a tape's memory, so its blocks stay a small share of its length.
        shortest = _SHORTEST_SMALL_BLOCK if field.step_bytes * _SHORTEST_BLOCK < _SMALL_BLOCK_BYTES else _SHORTEST_BLOCK
        length = min(super()._steps_within(field, budget), max(shortest, self.steps // 32))
        values = max(1, math.prod(field.shape))
        if values <= FEW_VALUES:
            length = min(length, max(shortest, _BLOCK_VALUES // values))
        if field.streaming:  # it buffers nothing, and a step of its frames is read as cheaply alone
            length = min(length, max(1, _SMALL_BLOCK_BYTES // field.step_bytes))
        else:
            appetite = APPETITE.get(field.options.codec, APPETITE["auto"])
            self._workspace = max(self._workspace, min(length * values, _FRAME_VALUES) * appetite)
        blocks = sum((length if one is field else one.capacity) * one.step_bytes for one in self.fields.values())
        self.store.cache.budget = max(self.store.cache.budget, blocks)
        self.store.cache.least = len(self.fields)
        memory = self.options.memory - sum(one.tracks.peak_nbytes for one in self.packed.values())
        memory -= self._workspace + (len(self.records) + 2) * _RECORD_BYTES
        self.records.budget = memory - 4 * self.store.cache.budget - 2 * blocks // length
        self.records.budget -= sum(self.budget_of(other) for other in self.fields.values() if other.streaming)
        return length

    def add_plain(self, values: Any) -> bool:
        if len(self.fields) != 1 or self.ticks or self.torn or self.queue.nbytes or self._stale:
            return False
        (field,) = self.fields.values()
        self.torn = True
        added = field.add_plain(values)
        self.steps, self.torn = self.steps + added, False
        return added

    @property
    def waiting_bytes(self) -> int:
        return sum(field.waiting_bytes for field in self.fields.values())

    @property
    def nbytes(self) -> int:
        self.queue.drain()
        for field in self.packed.values():
            field.tracks.seal(False)
        return self.records.nbytes + self.waiting_bytes + sum(field.tracks.nbytes for field in self.packed.values())

    @property
    def resident(self) -> int:
        """What the fields that are not packed hold now, and the workspace, which the allocator keeps."""
        decoded = self.store.cache.nbytes + sum(cursor.nbytes for cursor in self.cursors.values())
        frames = len(self.records) - len(self.fields)
        if frames > 0 or self.queue.nbytes:
            workspace = max([self._workspace, *(field.workspace for field in self.fields.values())])
            decoded += workspace + max(0, frames) * _RECORD_BYTES
        return self.records.resident + self.queue.nbytes + self.waiting_bytes + decoded

    def cursor(self, name: str) -> Cursor:
        self.queue.drain()
        if name not in self.cursors:
            self.cursors[name] = Cursor(Series(self.records.catalog.columns[self.fields[name].meta.number], self.store))
        return self.cursors[name]

    def is_packed(self, name: str, step: int) -> bool:
        return name in self.packed and step < self.packed[name].packed

    @in_default_float_mode
    def _unpack(self, name: str, step: int, out: np.ndarray) -> np.ndarray:
        self.packed[name].tracks.read(step, out)
        return out

    def values(self, name: str, step: int) -> np.ndarray:
        field = self.fields[name]
        if self.is_packed(name, step):
            return self._unpack(name, step, np.empty(field.meta.shape, field.meta.dtype))
        return field.waiting_step(step)[0].copy() if step >= field.start else self.cursor(name).step(step, field.start)

    def stored_step(self, name: str, step: int) -> np.ndarray:
        return self.values(name, step)

    def check_out(self, name: str, step: int, out: Any) -> None:
        meta, mesh = self.fields[name].meta, self.mesh_at(name, step)
        shape = meta.shape if mesh is None else (len(mesh), *meta.shape[1:])
        if not isinstance(out, np.ndarray) or not np.can_cast(meta.dtype, out.dtype):
            given = f"of {out.dtype}" if isinstance(out, np.ndarray) else f"a {type(out).__name__}"
            raise TypeError(f"out must be an array that can hold {meta.dtype} exactly, but is {given}")
        if out.shape != shape:
            raise ValueError(f"out has shape {out.shape}, but step {step} has shape {shape}")
        if not out.flags.writeable:
            raise ValueError("out is read-only")

    def read(self, name: str, step: int, out: np.ndarray) -> None:
        """After `check_out`."""
        if self.is_packed(name, step) and out.dtype == self.fields[name].meta.dtype:
            self._unpack(name, step, out)
        else:
            out[...] = self.values(name, step)

    def window(self, name: str, step: int, direction: int) -> tuple[range, np.ndarray]:
        """For a step that is not packed."""
        field = self.fields[name]
        if step >= field.start:
            return range(step, step + 1), field.waiting_step(step)[0][None]
        return self.cursor(name).window(step, direction, field.start)

    def mesh_at(self, name: str, step: int) -> Mesh | None:
        field = self.fields[name]
        if field.mesh is None or self.is_packed(name, step):
            return None if field.mesh is None else self.packed[name].first_mesh
        return field.waiting_step(step)[1] if step >= field.start else self.cursor(name).series.mesh_at(step)

    @in_default_float_mode
    def truncate(self, steps: int) -> None:
        """Keep the first `steps`, of which there is at least one."""
        for field in self.fields.values():
            if field.streaming and steps > field.start:
                field.end_block()
        self.queue.drain()
        meshes = {name: self.mesh_at(name, steps - 1) for name in self.fields}
        for name, field in self.fields.items():
            column = self.records.catalog.columns[field.meta.number]
            while column.spans and column.spans[-1].start >= steps:
                for record in column.spans.pop().frames.values():
                    self.store.cache.discard(record.offset)
                    self.records.drop(record)
            column.cut(steps)
            field.truncate(steps, meshes[name])
        del self.ticks[steps:]
        self.clock.last = self.ticks[-1] if self.ticks else None
        self.steps, self.times, self.torn, self._stale, self.cuts = steps, np.empty(0), False, True, self.cuts + 1

    def save(self) -> dict[str, Any]:
        """What `restore` takes, to be pickled."""
        for field in self.fields.values():
            if field.streaming:
                field.end_block()
        self.queue.drain()
        plain = {name: getattr(self, name) for name in ("steps", "clock", "torn", "declared", "ticks", "keyed")}
        return {
            "plain": plain,
            "fields": {name: (type(field), field.__getstate__()) for name, field in self.fields.items()},
            "records": self.records.save(),
            "meshes": (self.meshes.count, self.meshes.known, self.store.meshes.held),
            "budgets": (self.records.budget, self.store.cache.budget),
        }

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state["plain"])
        self.records.budget = state["budgets"][0]
        self.records.restore(*state["records"])
        self._open_store()
        self.store.cache.budget, self.store.cache.least = state["budgets"][1], len(state["fields"])
        self.meshes.count, self.meshes.known, held = state["meshes"]
        self.store.meshes.held.update(held)
        for name, (kind, attributes) in state["fields"].items():
            field = self.fields[name] = kind.__new__(kind)
            vars(field).update(attributes)
            field.adopt(self)
        self._open_tracks([(field, None) for field in self.fields.values()])
        for name, field in self.packed.items():
            field.tracks.restore(state["fields"][name][1]["tracks"])

    def close(self) -> None:
        for field in self.packed.values():
            field.tracks.truncate(0)
        self.records.close()
