"""The parts of a folder, seen as one open file."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.catalog import Catalog, Column, Span
from trajcodec.storage.container.scan import Layout
from trajcodec.storage.container.schema import TIME
from trajcodec.storage.container.sources import Source
from trajcodec.storage.parts.agreement import check_one_run, naming
from trajcodec.storage.parts.boxes import Boxes
from trajcodec.storage.parts.cover import Cover
from trajcodec.storage.parts.members import Member
from trajcodec.storage.parts.meshes import join_meshes
from trajcodec.storage.parts.nodes import Nodes
from trajcodec.storage.parts.series import JoinedSeries
from trajcodec.storage.parts.statics import common_attrs, join_static
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.file import Field, File, Static


class _Shelf(Cache[Any]):
    """One part's entries in the cache that all share."""

    def __init__(self, cache: Cache[Any], part: int) -> None:
        self.budget, self._cache, self._part = cache.budget, cache, part

    def get(self, key: Hashable) -> Any:
        return self._cache.get((self._part, key))

    def discard(self, key: Hashable) -> None:
        self._cache.discard((self._part, key))

    def put(self, key: Hashable, value: Any, nbytes: int) -> None:
        self._cache.put((self._part, key), value, nbytes)


class _Sources(Source):
    def __init__(self, path: str, members: Sequence[Member]) -> None:
        self._sources = [member.file.source for member in members]
        self.size, self.origin = sum(source.size for source in self._sources), path

    def close(self) -> None:
        super().close()
        for source in self._sources:
            source.close()


def _absent(names: list[str]) -> str:
    """If the files are numbered, the name of the first that is not there, in words."""
    matches = [match for name in names if (match := re.fullmatch(r"(.*?)(\d{1,9})(\D*)", name))]
    if len(matches) < len(names) or len({(match[1], match[3]) for match in matches}) != 1:
        return "a part is missing"
    numbers, width = {int(match[2]) for match in matches}, min(len(match[2]) for match in matches)
    inner = next(number for number in itertools.count(min(numbers)) if number not in numbers)
    guesses = [inner] if inner < max(numbers) else [0, inner][0 in numbers :]
    return f"a part is missing, such as {' or '.join(f'{matches[0][1]}{n:0{width}}{matches[0][3]}' for n in guesses)}"


class Folder(File):
    """The first `steps` steps of `everyone` who is not idle. Raises `FormatError` unless they make one whole run."""

    def __init__(self, path: str, everyone: Sequence[Member], steps: int, memory: int, threads: int) -> None:
        self.everyone, self.members = everyone, [member for member in everyone if not member.idle]
        check_one_run(self.members, steps)
        catalog, first = Catalog(), self.members[0].file if steps else None
        catalog.steps = steps
        self.covers: dict[str, Cover] = {}
        self._covers: dict[Hashable, Cover] = {}
        if first is not None:
            catalog.columns = {column.meta.number: column for column in first.catalog.named(TIME).values()}
            for name, column in first.columns.items():
                self.covers[name] = self._cover(path, name)
                catalog.columns[column.meta.number] = self._column(name, steps)
        super().__init__(_Sources(path, everyone), Layout(False), catalog, memory, threads)
        self.complete = all(member.file.complete and member.steps == steps for member in self.members)
        self._meshes: Cache[Mesh] = Cache(0, least=2 * len(self._covers))
        for part, member in enumerate(self.members):
            member.file.store = member.file.store._replace(
                workers=self.store.workers, cache=_Shelf(self.store.cache, part)
            )

    def _cover(self, path: str, name: str) -> Cover:
        places, shapes = zip(*(member.placed(name) for member in self.members), strict=True)
        whole = places[0].whole
        extents = [shape[: len(whole)] for shape in shapes]
        if places[0].nodes is None:
            starts = [place.start for place in places]
            key: Hashable = whole, *starts, *extents
            cover = self._covers.get(key) or Boxes(whole, starts, extents)
        else:
            key = tuple(map(id, places))
            cover = self._covers.get(key) or Nodes(whole[0], [place.nodes for place in places])
        if cover.gap is not None:
            idle = [member for member in self.everyone if member.idle]
            cause = f"{naming(idle)} has no steps" if idle else _absent([member.name for member in self.members])
            raise FormatError(f"{path}: {cause}. Of field {name!r} in the whole {whole}, no part has {cover.gap}")
        self._covers[key] = cover
        return cover

    def _column(self, name: str, steps: int) -> Column:
        """With the blocks of the largest part."""
        cover, meta = self.covers[name], self.members[0].file.columns[name].meta
        largest = self.members[max(cover.filled, key=lambda part: math.prod(cover.extents[part]))]
        shape = cover.whole + meta.shape[len(cover.whole) :]
        edges = sorted({0, steps, *(span.start for span in largest.file.columns[name].spans if span.start < steps)})
        spans = [Span(start, stop, stop - start, (), (), shape, 1, {}) for start, stop in itertools.pairwise(edges)]
        return Column(replace(meta, shape=shape, on_mesh=False, floor=None), [], spans)

    def _each(self, what: Any, parts: Sequence[int] | None = None) -> dict[int, Any]:
        """`what(member)` by part."""
        found = {}
        for part in range(len(self.members)) if parts is None else parts:
            with self.members[part].blamed():
                found[part] = what(self.members[part])
        return found

    def _spread(self, name: str, values: dict[int, Any]) -> np.ndarray:
        """A whole step, from a number or an array that broadcasts for each part."""
        cover = self.covers[name]
        components = self.columns[name].meta.shape[len(cover.whole) :]
        return cover.assemble({p: np.broadcast_to(one, cover.extents[p] + components) for p, one in values.items()})

    def series(self, column: Column) -> JoinedSeries:
        name = column.meta.name
        return JoinedSeries(column, self.store, self.members, self.covers[name], partial(self._mesh_at, name))

    @in_default_float_mode
    def _mesh_at(self, name: str, step: int) -> Mesh | None:
        cover = self.covers[name]
        if len(cover.whole) != 1 or not all(self.members[p].file.columns[name].meta.on_mesh for p in cover.filled):
            return None
        numbers = self._each(lambda member: member.series(name).span_at(step).mesh_at(step), cover.filled)
        if (mesh := self._meshes.get(key := (id(cover), *numbers.values()))) is None:
            meshes = self._each(lambda member: member.series(name).mesh_at(step), cover.filled)
            if len({mesh.points.shape[1] for mesh in meshes.values()}) > 1:
                raise FormatError(f"the parts' meshes of field {name!r} differ in their dimension")
            self._meshes.put(key, mesh := join_meshes(meshes, cover, self._covers.values()), 1)
        return mesh

    @cached_property
    def notes(self) -> dict[str, Any]:
        notes = list(self._each(lambda member: member.file.notes).values())
        return (notes[0] if notes else {}) | {"attrs": common_attrs(one.get("attrs", {}) for one in notes)}

    def _floor(self, name: str) -> np.ndarray:
        floors = self._each(lambda member: member.file.fields[name].floor, self.covers[name].filled)
        return self._spread(name, {part: np.nan if floor is None else floor for part, floor in floors.items()})

    def _field(self, name: str) -> Field:
        by_part = self._each(lambda member: member.file.fields[name])
        fields: list[Field] = [by_part[part] for part in self.covers[name].filled]
        first = fields[0]
        one_floor = not callable(first._floor) and all(field._floor == first._floor for field in fields)
        return replace(
            first,
            shape=self.columns[name].meta.shape,
            dims=next((field.dims for field in by_part.values() if field.dims), ()),
            attrs=common_attrs(field.attrs for field in by_part.values()),
            atol=first.atol if all(field.atol == first.atol for field in fields) else None,
            rtol=first.rtol if all(field.rtol == first.rtol for field in fields) else None,
            ptol=max(field.ptol or 0 for field in fields) or None,
            keep=tuple(rule for rule in first.keep if all(rule in field.keep for field in fields)),
            _floor=first._floor if one_floor else partial(self._floor, name),
        )

    @cached_property
    def fields(self) -> dict[str, Field]:
        return {name: self._field(name) for name in self.columns}

    @cached_property
    @in_default_float_mode
    def joined_statics(self) -> dict[str, Static | None]:
        """None for one that differs from part to part, and fits no field's place."""
        covers = [(cover, self.fields[name].dims[1 : 1 + len(cover.whole)]) for name, cover in self.covers.items()]
        covers = list(dict.fromkeys(covers))
        statics, found = self._each(lambda member: member.file.static), dict[str, Static | None]()
        for name in dict.fromkeys(name for own in statics.values() for name in own):
            holders = [part for part, own in statics.items() if name in own]
            arrays = self._each(lambda member, name=name: replace(member.file.static[name]).values, holders)
            first = statics[holders[0]][name]
            values, attrs = join_static(arrays, first.dims, covers), (statics[part][name].attrs for part in holders)
            found[name] = (
                None if values is None else Static(first.dims, common_attrs(attrs), values.view, first._meshes, {})
            )
        return found

    @cached_property
    def static(self) -> Mapping[str, Static]:
        return {name: static for name, static in self.joined_statics.items() if static is not None}

    @cached_property
    def times(self) -> np.ndarray:
        for member in self.members[:-1]:
            try:
                return member.file.times[: self.catalog.steps]
            except FormatError:  # the next has the same
                pass
        return (
            self._each(lambda last: last.file.times[: self.catalog.steps], [-1])[-1] if self.members else super().times
        )

    def bound_at(self, column: Column, step: int) -> float | np.ndarray:
        name = column.meta.name
        bounds = self._each(lambda one: one.file.bound_at(one.file.columns[name], step), self.covers[name].filled)
        first = next(iter(bounds.values()))
        if all(isinstance(bound, float) and bound == first for bound in bounds.values()):
            return first
        return self._spread(name, bounds)


def common_steps(everyone: Sequence[Member]) -> int:
    return min((member.steps for member in everyone if not member.idle), default=0)
