"""An open file: what all its fields share."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.bounds import node_bounds, parse_changes
from trajcodec.storage.container.bundles import contents, unpack
from trajcodec.storage.container.catalog import Catalog, Column
from trajcodec.storage.container.mesh_parts import restore_part
from trajcodec.storage.container.notes import parse_notes
from trajcodec.storage.container.records import JOINT_NOTES, Record
from trajcodec.storage.container.scan import Layout
from trajcodec.storage.container.schema import NODE_BOUND, STATIC, STEPPED, TIME
from trajcodec.storage.container.sources import Source
from trajcodec.storage.container.statics import from_numbers
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.meshes import MeshTable
from trajcodec.storage.reading.series import Series, Store
from trajcodec.storage.workers import Workers

_NOTE_TYPES: dict[str, Any] = {
    "attrs": dict,
    "mesh": dict,
    "dims": list,
    "rtol": float,
    "ptol": float,
    "keep": list,
    "floor": (int, float),
    "norm": str,
    "codec": str,
    "time_units": str,
    "calendar": str,
}


def _checked(notes: dict[str, Any]) -> dict[str, Any]:
    wrong = [key for key, kind in _NOTE_TYPES.items() if key in notes and not isinstance(notes[key], kind)]
    if wrong := wrong or [key for key in ("dims", "keep") if not all(isinstance(x, str) for x in notes.get(key, ()))]:
        raise FormatError(f"the file's {wrong[0]} has the wrong type")
    return notes


@dataclass(frozen=True)
class Field:
    """A field of a file.

    `shape` is that of one step, or None if it changes with the mesh. `dims` names the axes, time first, or is empty.
    `atol` is None if the bound is not one number; `Run.bound_at` gives the bound of each step.
    With `ptol`, a value's bound is the larger of that one, which may be 0, and `ptol` times its magnitude.
    """

    name: str
    dtype: np.dtype
    shape: tuple[int, ...] | None
    dims: tuple[str, ...]
    attrs: dict[str, Any]
    atol: float | None
    rtol: float | None
    norm: str
    codec: str
    fill_value: Any
    ptol: float | None = None
    keep: tuple[str, ...] = ()
    _floor: float | Callable[[], np.ndarray] | None = field(default=None, repr=False, compare=False)

    @property
    def floor(self) -> float | np.ndarray | None:
        """A number, or an array of the shape of a step, which is decoded each time.

        `compress` may leave NaN where the values never come near it.
        """
        return self._floor() if callable(self._floor) else self._floor


@dataclass(frozen=True, eq=False)
class Static:
    """A variable that does not change with time. `values` is decoded when first asked for."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    _numbers: Callable[[], np.ndarray] = field(repr=False)
    _meshes: MeshTable = field(repr=False)
    _notes: dict[str, Any] = field(repr=False)

    @cached_property
    @in_default_float_mode
    def values(self) -> np.ndarray:
        numbers = self._numbers()
        if "mesh" in self._notes:
            numbers = restore_part(self._meshes, self._notes["mesh"], numbers)
        return from_numbers(numbers, self._notes.get("dtype"))


def _only_step(series: Series) -> np.ndarray:
    return series.read(0, 1)[0, ...]


def _floor_of(series: Series) -> np.ndarray:
    return _only_step(series.floor())


class File:
    """A third of `memory` is for each of a sweep's two windows, and a third for the cache."""

    def __init__(self, source: Source, layout: Layout, catalog: Catalog, memory: int, threads: int) -> None:
        if layout.sealed and not layout.complete:
            raise FormatError(
                "the file is truncated: it was written whole, and its end is missing or damaged. "
                "Opening a copy with create(..., resume=True) keeps the steps that are there"
            )
        self.source, self.catalog, self.complete, self.memory = source, catalog, layout.complete, memory
        meshes = MeshTable(catalog.meshes, source.body, memory // 3)
        self.store = Store(source.body, meshes, Workers(threads), Cache(memory // 3))
        self.columns = catalog.named(STEPPED)
        self._joint_notes: dict[Record, dict[str, Any]] = {}
        self._changes: dict[int, tuple[list[int], list[float | None]]] = {}

    def series(self, column: Column) -> Series:
        return Series(column, self.store)

    def _check_records(self) -> None:
        if self.catalog.lost_records:
            raise FormatError("the file is damaged: a record of attributes, bounds or fields is lost")

    @in_default_float_mode
    def _notes(self, records: list[Record], number: int | None = None) -> dict[str, Any]:
        """Of the file, or of the field with this number."""
        self._check_records()
        notes: dict[str, Any] = {}
        for record in records:
            if record.kind != JOINT_NOTES:
                notes |= parse_notes(self.source.body(record))
                continue
            if record not in self._joint_notes:
                self._joint_notes[record] = parse_notes(self.source.body(record))
            if not isinstance(own := self._joint_notes[record].get(str(number), {}), dict):
                raise FormatError("the notes of a field are not a JSON object")
            notes |= own
        return _checked(notes)

    @cached_property
    def notes(self) -> dict[str, Any]:
        return self._notes(self.catalog.notes)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.notes.get("attrs", {})

    def has_trimmed_floor(self, column: Column) -> bool:
        return bool(self._notes(column.notes).get("floor_trimmed"))

    def mesh_numbers(self, column: Column) -> set[int]:
        spans = [span for span in column.spans if span.start < self.catalog.steps]
        return {number for span in spans for number in span.meshes[: min(span.stop, self.catalog.steps) - span.start]}

    def step_shape(self, column: Column) -> tuple[int, ...] | None:
        nodes = {self.store.meshes.nodes(number) for number in self.mesh_numbers(column)} if column.meta.on_mesh else ()
        return None if len(nodes) > 1 else (*nodes, *column.meta.shape[len(nodes) :])

    @cached_property
    def fields(self) -> dict[str, Field]:
        fields = {}
        for name, column in self.columns.items():
            meta, notes = column.meta, self._notes(column.notes, column.meta.number)
            fields[name] = Field(
                name=name,
                dtype=meta.dtype,
                shape=self.step_shape(column),
                dims=tuple(notes.get("dims", ())),
                attrs=notes.get("attrs", {}),
                atol=meta.atol,
                rtol=notes.get("rtol"),
                norm=notes.get("norm", "max"),
                codec=notes.get("codec", "auto"),
                fill_value=meta.fill_value,
                ptol=notes.get("ptol"),
                keep=tuple(notes.get("keep", ())),
                _floor=notes.get("floor") if meta.floor is None else partial(_floor_of, self.series(column)),
            )
        return fields

    @cached_property
    @in_default_float_mode
    def static(self) -> Mapping[str, Static]:
        self._check_records()
        found = [
            (
                column.notes[0].offset,
                name,
                self._notes(column.notes, column.meta.number),
                partial(_only_step, self.series(column)),
            )
            for name, column in self.catalog.named(STATIC).items()
            if name and (column.steps or self.complete)  # a writer may have died in the middle of one
        ]
        for record in self.catalog.bundles:
            body = bytes(self.source.body(record))
            found += [(record.offset, i.name, _checked(i.notes), partial(unpack, body, i)) for i in contents(body)]
        return {
            name: Static(tuple(notes.get("dims", ())), notes.get("attrs", {}), numbers, self.store.meshes, notes)
            for _, name, notes, numbers in sorted(found, key=lambda item: item[0])
        }

    @cached_property
    @in_default_float_mode
    def times(self) -> np.ndarray:
        times = None
        for column in self.catalog.named(TIME).values():
            dtype = parse_notes(self.source.body(column.notes[0])).get("dtype")
            times = from_numbers(self.series(column).read(0, self.catalog.steps), dtype)
            if times.dtype.kind not in "fimM" or times.ndim != 1 or not (times[1:] > times[:-1]).all():
                raise FormatError("the file's times do not increase")
        times = np.arange(self.catalog.steps, dtype=np.float64) if times is None else times
        times.flags.writeable = False
        return times

    def bound_changes(self, column: Column) -> Iterator[tuple[int, float]]:
        for record, stop in column.bounds:
            yield from (change for change in parse_changes(self.source.body(record)) if change[0] < stop)

    @cached_property
    def _node_bounds(self) -> dict[str, np.ndarray]:
        columns = self.catalog.named(NODE_BOUND)
        return {name: node_bounds(self.series(column).read(0, 1))[0, ...] for name, column in columns.items()}

    def bound_at(self, column: Column, step: int) -> float | np.ndarray:
        self._check_records()
        meta = column.meta
        if meta.number not in self._changes:
            changes = [(0, meta.atol), *self.bound_changes(column)]
            self._changes[meta.number] = [start for start, _ in changes], [bound for _, bound in changes]
        starts, bounds = self._changes[meta.number]
        bound = bounds[bisect_right(starts, step) - 1]
        if bound is not None and bound >= 0:
            return bound
        if bound is None or meta.name not in self._node_bounds:
            raise FormatError(f"the file does not hold the bound of step {step} of field {meta.name!r}")
        return self._node_bounds[meta.name].copy()
