"""One field's values: only the frames that a request touches are read and decoded."""

from __future__ import annotations

import itertools
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from trajcodec.codecs import Frame, open_frame
from trajcodec.errors import FormatError
from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.frame import read_header
from trajcodec.kernels.header import MESH_FLAG
from trajcodec.storage.container.catalog import Column, Span
from trajcodec.storage.container.records import Record
from trajcodec.storage.container.schema import STATIC, STEPPED, TIME
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.indexing import Positions, overlap, take
from trajcodec.storage.reading.meshes import Load, MeshTable
from trajcodec.storage.workers import Workers

_BATCH_BYTES = 1 << 22


class Store(NamedTuple):
    """What the fields of one file or tape share. The cache holds open frames, or the values of unseekable ones."""

    load: Load
    meshes: MeshTable
    workers: Workers
    cache: Cache[Frame | np.ndarray]


class Series:
    def __init__(self, column: Column, store: Store) -> None:
        self.column, self.store, self.dtype = column, store, column.meta.dtype

    def lost(self, start: int, stop: int | None, cause: object) -> FormatError:
        meta = self.column.meta
        if meta.role not in (STEPPED, TIME):
            what = f"the static variable {meta.name!r}" if meta.name else "the floor"
            return FormatError(f"{what} cannot be read: {cause}")
        steps = f"step {start}" if stop == start + 1 else f"steps {start} to {'the end' if stop is None else stop - 1}"
        what = f"{steps} of field {meta.name!r}" if meta.role == STEPPED else f"the times of {steps}"
        return FormatError(f"{what} cannot be read: {cause}")

    def span_at(self, step: int) -> Span:
        span = self.column.span_at(step)
        if span is None:
            start = max((span.stop for span in self.column.spans if span.stop <= step), default=0)
            stop = min((span.start for span in self.column.spans if span.start > step), default=None)
            raise self.lost(start, stop, "the file is damaged there")
        return span

    def shape_at(self, step: int) -> tuple[int, ...]:
        meta = self.column.meta
        return (
            (self.store.meshes.nodes(self.span_at(step).mesh_at(step)), *meta.shape[1:]) if meta.on_mesh else meta.shape
        )

    def mesh_at(self, step: int) -> Mesh | None:
        return self.store.meshes[self.span_at(step).mesh_at(step)] if self.column.meta.on_mesh else None

    def spans(self, steps: Positions) -> Iterator[Span]:
        """The spans that hold `steps`."""
        at = 0
        while at < len(steps):
            yield (span := self.span_at(int(steps[at])))
            at = bisect_left(steps, span.stop, at)  # type: ignore[arg-type]

    def _tiles(self, span: Span, picks: list[Positions]) -> Iterator[int]:
        if not span.tile:
            yield 0
            return
        if not span.whole and math.prod(map(len, picks)) > len(span.frames) * math.prod(span.tile):
            raise self.lost(span.start, span.stop, "the file is damaged there")
        axes = []
        for positions, side in zip(picks, span.tile, strict=True):
            dense = isinstance(positions, range) and positions.step <= side
            axes.append(
                range(positions[0] // side, positions[-1] // side + 1)
                if dense
                else np.unique(np.asarray(positions) // side).tolist()
            )
        for place in itertools.product(*axes):
            position = 0
            for index, n, side in zip(place, span.shape, span.tile, strict=True):
                position = position * -(-n // side) + index
            yield position

    def plan(
        self, picks: list[Positions], out: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Callable[[], None]]]:
        """An array for the positions `picks` of every axis, time first, and the jobs that fill it."""
        shape, wanted = tuple(map(len, picks)), []
        for span in self.spans(picks[0]) if 0 not in shape else ():
            for position in self._tiles(span, picks[1:]):
                if position not in span.frames:
                    raise self.lost(span.start, span.stop, "the file is damaged there")
                wanted.append((span, position))
        out = np.empty(shape, self.dtype) if out is None else out
        jobs: list[Callable[[], None]] = []
        for span, position in wanted:
            if span.moving:
                steps, local_steps = overlap(picks[0], span.start, span.stop)
                jobs.append(partial(self._fill_moving, span, [local_steps, *picks[1:]], out[steps]))
                continue
            extent = (slice(span.start, span.stop), *span.slices(position))
            where, local = zip(*(overlap(p, s.start, s.stop) for p, s in zip(picks, extent, strict=True)), strict=True)
            jobs.append(partial(self._fill, span, position, list(local), out[where]))
        return out, jobs

    def gather(self, picks: list[Positions]) -> np.ndarray:
        out, jobs = self.plan(picks)
        if len(jobs) > 1 and self.store.workers.threads > 1:
            self.store.workers.wait_all([self.store.workers.submit(job) for job in jobs])
        else:
            for job in jobs:
                job()
        return out

    @in_default_float_mode
    def read(self, start: int, stop: int) -> np.ndarray:
        """Whole steps, which must have one shape."""
        return self.gather(
            [range(start, stop), *map(range, self.shape_at(start) if stop > start else self.column.meta.shape)]
        )

    def floor(self) -> Series:
        """The static field that this one rests on."""
        own, floor = self.column.meta, self.column.floor
        if floor is None or (floor.meta.role, floor.meta.dtype, floor.meta.shape) != (STATIC, own.dtype, own.shape):
            raise FormatError(f"the floor of field {own.name!r} is lost, or does not fit it")
        return Series(floor, self.store)

    def _floor_on(self, span: Span, position: int) -> np.ndarray:
        if span.moving or span.shape != self.column.meta.shape:
            raise FormatError("the floor does not fit the mesh")
        out, jobs = self.floor().plan([range(1), *(range(part.start, part.stop) for part in span.slices(position))])
        for job in jobs:  # on this thread, which may be a worker
            job()
        return out

    def open(self, span: Span, position: int) -> Frame:
        """A frame, checked against what its record claims."""
        data = self.store.load(span.frames[position])
        uses_mesh = span.moving or (span.meshes and read_header(np.frombuffer(data, np.uint8)).flags & MESH_FLAG)
        meshes = [self.store.meshes[number] for number in span.meshes] if uses_mesh else []
        floor = None if self.column.meta.floor is None else partial(self._floor_on, span, position)
        frame = open_frame(data, meshes, floor)
        shape = (span.steps, *(part.stop - part.start for part in span.slices(position)))
        if span.moving:
            shape = (1, sum(map(len, meshes)), *span.shape[1:])
        if frame.shape != shape or frame.dtype != self.dtype:
            raise FormatError(f"the frame holds {frame.dtype}{list(frame.shape)}, not {self.dtype}{list(shape)}")
        return frame

    def _fill(self, span: Span, position: int, picks: list[Positions], out: np.ndarray) -> None:
        record = span.frames[position]
        try:
            frame = self.store.cache.get(record.offset)
            if frame is None:
                frame = self.open(span, position)
                if out.shape != frame.shape:
                    frame = self._keep(record, frame)
            if isinstance(frame, np.ndarray):
                out[...] = take(frame, picks)
            else:
                self._decode(frame, picks, out)
        except FormatError as error:
            raise self.lost(span.start, span.stop, error) from None

    def _fill_moving(self, span: Span, picks: list[Positions], out: np.ndarray) -> None:
        joined = self.store.cache.get(span.frames[0].offset)
        if not isinstance(joined, np.ndarray):
            try:
                joined = self.open(span, 0).read(0, 1)[0]
            except FormatError as error:
                raise self.lost(span.start, span.stop, error) from None
            self.store.cache.put(span.frames[0].offset, joined, joined.nbytes)
        ends = [0, *itertools.accumulate(map(self.store.meshes.nodes, span.meshes))]
        for at, step in enumerate(picks[0]):
            out[at] = take(joined[ends[step] : ends[step + 1]], picks[1:])

    def _keep(self, record: Record, frame: Frame) -> Frame | np.ndarray:
        """Only a part of `frame` is wanted now, so another may be wanted soon."""
        cache = self.store.cache
        if not frame.seekable and math.prod(frame.shape) * frame.dtype.itemsize <= cache.budget:
            values = frame.read(0, frame.shape[0])
            cache.put(record.offset, values, values.nbytes)
            return values
        cache.put(record.offset, frame, frame.nbytes + record.size)
        return frame

    def _decode(self, frame: Frame, picks: list[Positions], out: np.ndarray) -> None:
        steps = picks[0]
        if out.shape[1:] == frame.shape[1:] and steps[-1] - steps[0] == len(steps) - 1:
            frame.read(int(steps[0]), int(steps[-1]) + 1, out)
            return
        budget = _BATCH_BYTES if frame.seekable else max(_BATCH_BYTES, self.store.cache.budget)
        batch, at = max(1, budget // (math.prod(frame.shape[1:]) * frame.dtype.itemsize)), 0
        while at < len(steps):
            first = int(steps[at])
            where, local = overlap(steps, first, first + batch)
            out[where] = take(frame.read(first, first + int(local[-1]) + 1), [local, *picks[1:]])
            at = where.stop

    def forget(self, span: Span) -> None:
        for record in span.frames.values():
            self.store.cache.discard(record.offset)
