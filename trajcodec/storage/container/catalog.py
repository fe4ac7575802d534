"""What a sequence of records says: fields, their frames, meshes and notes."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from trajcodec.codecs.tiles import tile_count, tile_slices
from trajcodec.errors import FormatError
from trajcodec.kernels.header import MAX_STEP_VALUES
from trajcodec.storage.container.records import (
    BOUNDS,
    BUNDLE,
    CUT,
    END,
    FIELD,
    FRAME,
    JOINT_NOTES,
    MESH,
    NOTES,
    PLACE,
    RESTART,
    Parser,
    Record,
)
from trajcodec.storage.container.scan import Layout
from trajcodec.storage.container.schema import (
    MAX_FRAME_STEPS,
    MAX_STEPS,
    STEPPED,
    TIME,
    VALUES_PER_BYTE,
    FieldMeta,
    FrameMeta,
)


@dataclass(slots=True, eq=False)
class Span:
    """The frames of one block, by tile. They hold `steps` steps, of which a cut may leave fewer: up to `stop`."""

    start: int
    stop: int
    steps: int
    tile: tuple[int, ...]
    meshes: tuple[int, ...]
    shape: tuple[int, ...]
    tiles: int
    frames: dict[int, Record]

    @property
    def whole(self) -> bool:
        return len(self.frames) == self.tiles

    @property
    def moving(self) -> bool:
        """Whether each step has its own mesh. The one frame then has one step, which joins them along the nodes."""
        return len(self.meshes) > 1

    def slices(self, position: int) -> tuple[slice, ...]:
        """Where a tile lies in a step."""
        return tile_slices(self.shape, self.tile, position) if self.tile else tuple(slice(0, n) for n in self.shape)

    def mesh_at(self, step: int) -> int:
        return self.meshes[step - self.start if self.moving else 0]


@dataclass(eq=False)
class Column:
    """A field and its records. `bounds` pairs each record with the step from which a cut voids it."""

    meta: FieldMeta
    notes: list[Record]
    spans: list[Span] = field(default_factory=list)
    bounds: list[tuple[Record, int]] = field(default_factory=list)
    floor: Column | None = None  # None also if its record is lost

    def span_at(self, step: int) -> Span | None:
        at = bisect_right(self.spans, step, key=lambda span: span.start) - 1
        return self.spans[at] if at >= 0 and step < self.spans[at].stop else None

    @property
    def steps(self) -> int:
        """The end of the last block that has all its tiles."""
        return next((span.stop for span in reversed(self.spans) if span.whole), 0)

    def cut(self, step: int) -> None:
        while self.spans and self.spans[-1].start >= step:
            self.spans.pop()
        if self.spans:
            self.spans[-1].stop = min(self.spans[-1].stop, step)


class MeshEntry(NamedTuple):
    nodes: int
    base: int | None
    record: Record


class Catalog:
    """Built by adding records in order. `damaged` lets a frame name a mesh whose record is lost."""

    def __init__(self, damaged: bool = False) -> None:
        self.columns: dict[int, Column] = {}
        self.meshes: dict[int, MeshEntry] = {}
        self.notes: list[Record] = []
        self.bundles: list[Record] = []
        self.places: list[Record] = []
        self.restart: Record | None = None
        self.steps = 0
        self.others = 0  # records that are not frames
        self.lost_records = False
        self._damaged = damaged

    @classmethod
    def of(cls, layout: Layout) -> Catalog:
        catalog = cls(bool(layout.gaps))
        for record in layout.records[: -1 if layout.complete else None]:
            catalog.add(record)
        reached = [column.steps for column in catalog.columns.values() if column.meta.role in (STEPPED, TIME)]
        catalog.steps = min(reached, default=0)
        if layout.complete:
            parser = Parser(layout.records[-1].meta)
            steps, others = parser.number(MAX_STEPS), parser.number()
            if steps != catalog.steps and not (layout.gaps and reached):
                raise FormatError(f"the file claims {steps} steps, but holds {catalog.steps}")
            catalog.steps, catalog.lost_records = steps, others != catalog.others
        if catalog.steps > MAX_FRAME_STEPS * (layout.end // 8):
            raise FormatError(f"the file claims {catalog.steps} steps, more than its size allows")
        return catalog

    def named(self, role: int) -> dict[str, Column]:
        """The fields of one role. Of two with one name, the later counts."""
        return {column.meta.name: column for column in self.columns.values() if column.meta.role == role}

    def add(self, record: Record) -> None:
        kind, parser = record.kind, Parser(record.meta)
        self.others += kind != FRAME
        if kind == FRAME:
            self._add_frame(FrameMeta.parse(record.meta), record)
        elif kind == FIELD:
            meta = FieldMeta.parse(record.meta)
            if meta.number <= next(reversed(self.columns), -1):
                raise FormatError(f"field number {meta.number} is out of order")
            self.columns[meta.number] = Column(
                meta, [record], floor=None if meta.floor is None else self.columns.get(meta.floor)
            )
        elif kind == MESH:
            number, nodes = parser.number(), parser.number(MAX_STEP_VALUES)
            distance = parser.number(number)
            if number <= next(reversed(self.meshes), -1):
                raise FormatError(f"mesh number {number} is out of order")
            self.meshes[number] = MeshEntry(nodes, number - distance if distance else None, record)
        elif kind == NOTES:
            target = parser.number()
            (self._column(target - 1).notes if target else self.notes).append(record)
        elif kind == JOINT_NOTES:
            first, count = parser.number(), parser.number()
            for number in range(first, first + count):
                self._column(number).notes.append(record)
        elif kind == BOUNDS:
            self._column(parser.number()).bounds.append((record, MAX_STEPS))
        elif kind == BUNDLE:
            self.bundles.append(record)
        elif kind == PLACE:
            self.places.append(record)
        elif kind == RESTART:
            self.restart = record
        elif kind == CUT:
            self.cut(parser.number(MAX_STEPS))
        elif kind == END:
            raise FormatError("the index lists an end record")
        elif not ord("a") <= kind <= ord("z"):
            raise FormatError(f"the file has a record of kind {kind}, from a newer version: upgrade trajcodec")

    def _column(self, number: int) -> Column:
        if number not in self.columns:
            raise FormatError(f"the file is damaged: the record that defines field number {number} is lost")
        return self.columns[number]

    def cut(self, step: int) -> None:
        self.places = self.places if step else []
        for number, column in list(self.columns.items()):
            if column.meta.role in (STEPPED, TIME):
                column.cut(step)
                column.bounds = [(record, min(stop, step)) for record, stop in column.bounds]
                if step == 0:
                    del self.columns[number]
            elif not column.steps and not self._damaged:  # its writer died in the middle of it
                del self.columns[number]

    def _add_frame(self, frame: FrameMeta, record: Record) -> None:
        column = self._column(frame.field)
        meta, spans = column.meta, column.spans
        if any(number not in self.meshes for number in frame.meshes):
            if self._damaged:
                return
            raise FormatError(f"a frame of field {meta.name!r} lies on a mesh that the file does not hold")
        if bool(frame.meshes) != meta.on_mesh or len(frame.tile) not in (0, len(meta.shape)):
            raise FormatError(f"the frame at byte {record.offset} does not fit field {meta.name!r}")
        nodes = [self.meshes[number].nodes for number in frame.meshes]
        span = spans[-1] if spans else None
        last = next(reversed(span.frames)) if span else 0
        place = (frame.start, frame.steps, frame.tile, frame.meshes)
        if span is None or place != (span.start, span.steps, span.tile, span.meshes) or frame.position <= last:
            column.cut(frame.start)
            if frame.start != (spans[-1].stop if spans else 0) and not self._damaged:
                raise FormatError(f"field {meta.name!r} has no frame for the steps before {frame.start}")
            shape = (nodes[0], *meta.shape[1:]) if nodes else meta.shape
            tiles = tile_count(shape, frame.tile) if frame.tile else 1
            span = Span(frame.start, frame.start + frame.steps, *place[1:], shape, tiles, {})
            spans.append(span)
        values = sum(nodes) if len(nodes) > 1 else frame.steps
        for part in span.slices(frame.position)[len(nodes) > 1 :]:
            values *= part.stop - part.start
        if frame.position >= span.tiles or record.size < max(values // VALUES_PER_BYTE, values > 0):
            raise FormatError(f"the frame at byte {record.offset} claims more values than its size allows")
        span.frames[frame.position] = record
