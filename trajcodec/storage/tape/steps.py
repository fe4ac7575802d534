"""The steps of a tape between two calls of `clear`: how long their blocks are, and reading them back."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.storage.options import Options
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.cursor import Cursor
from trajcodec.storage.reading.meshes import MeshTable
from trajcodec.storage.reading.series import Series, Store
from trajcodec.storage.tape.records import TapeRecords
from trajcodec.storage.writing.field import FieldWriter, NormFor
from trajcodec.storage.writing.steps import StepWriter

_SHORTEST_BLOCK, _SHORTEST_SMALL_BLOCK, _SMALL_BLOCK_BYTES = 16, 32, 1 << 14


class TapeSteps(StepWriter):
    """Room for the raw steps that wait, are cached and are read ahead comes off the tape's memory."""

    records_bounds = False
    shares = 6

    def __init__(self, options: Options, directory: str | None, norm_for: NormFor) -> None:
        self.records = records = TapeRecords(options.memory, directory)
        super().__init__(options, records.put, norm_for)
        self._blocks_on_their_way = min(1, options.threads - 1)
        meshes = MeshTable(records.catalog.meshes, records.body, self.budget)
        self.meshes.held = meshes.held
        self.store = Store(records.body, meshes, self.queue.workers, Cache(0))
        self.cursors: dict[str, Cursor] = {}
        self.ticks: list[float] = []
        self.times, self.keyed = np.empty(0), False

    def _add_time(self, tick: float) -> None:
        self.ticks.append(tick)

    def _steps_within(self, field: FieldWriter, budget: int) -> int:
        # Raw steps are most of a tape's memory, so its blocks stay a small share of its length.
        shortest = _SHORTEST_SMALL_BLOCK if field.step_bytes * _SHORTEST_BLOCK < _SMALL_BLOCK_BYTES else _SHORTEST_BLOCK
        length = min(super()._steps_within(field, budget), max(shortest, self.steps // 32))
        if field.streaming:  # it buffers nothing, and a step of its frames is read as cheaply alone
            length = min(length, max(1, _SMALL_BLOCK_BYTES // field.step_bytes))
        blocks = sum((length if one is field else one.capacity) * one.step_bytes for one in self.fields.values())
        self.store.cache.budget = max(self.store.cache.budget, blocks)
        self.store.cache.least = len(self.fields)
        self.records.budget = self.options.memory - 4 * self.store.cache.budget - 2 * blocks // length
        self.records.budget -= sum(self.budget_of(other) for other in self.fields.values() if other.streaming)
        return length

    def add_plain(self, values: Any) -> bool:
        if len(self.fields) != 1 or self.ticks or self.torn or self.queue.nbytes:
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
    def resident(self) -> int:
        decoded = self.store.cache.nbytes + sum(cursor.nbytes for cursor in self.cursors.values())
        return self.records.resident + self.queue.nbytes + self.waiting_bytes + decoded

    def cursor(self, name: str) -> Cursor:
        self.queue.drain()
        if name not in self.cursors:
            self.cursors[name] = Cursor(Series(self.records.catalog.columns[self.fields[name].meta.number], self.store))
        return self.cursors[name]

    def values(self, name: str, step: int) -> np.ndarray:
        field = self.fields[name]
        return field.waiting_step(step)[0].copy() if step >= field.start else self.cursor(name).step(step, field.start)

    def window(self, name: str, step: int, direction: int) -> tuple[range, np.ndarray]:
        field = self.fields[name]
        if step >= field.start:
            return range(step, step + 1), field.waiting_step(step)[0][None]
        return self.cursor(name).window(step, direction, field.start)

    def mesh_at(self, name: str, step: int) -> Mesh | None:
        field = self.fields[name]
        return field.waiting_step(step)[1] if step >= field.start else self.cursor(name).series.mesh_at(step)
