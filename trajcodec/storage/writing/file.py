"""What only a file has: a field of times, notes, static variables, and blocks that were encoded elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from trajcodec.storage.container.mesh_parts import find_part
from trajcodec.storage.container.notes import MAX_NOTES, describe_dtype, joined, pack_notes, shortened
from trajcodec.storage.container.records import JOINT_NOTES, NOTES, Draft, varints
from trajcodec.storage.container.schema import (
    MAX_FRAME_STEPS,
    MAX_STEPS,
    NODE_BOUND,
    STATIC,
    TIME,
    check_shape,
)
from trajcodec.storage.container.statics import to_numbers
from trajcodec.storage.options import Options, parse_name
from trajcodec.storage.reading.series import Series
from trajcodec.storage.writing.blocks import EncodedBlock
from trajcodec.storage.writing.bundles import Bundler
from trajcodec.storage.writing.field import FieldWriter, Step
from trajcodec.storage.writing.parts import Placing
from trajcodec.storage.writing.records import RecordFile
from trajcodec.storage.writing.steps import StepWriter

_FEW_FIELDS = 8
_EMPTY_STEPS, _PART_STEPS = 16, 256


def parse_attrs(attrs: Any) -> dict[Any, Any] | None:
    if attrs is not None and not isinstance(attrs, Mapping):
        raise TypeError(f"attrs must be a dict, not {type(attrs).__name__}")
    return dict(attrs) if attrs else None


def _parse_dims(dims: Any, name: str, axes: int | None) -> list[str] | None:
    dims = [dims] if isinstance(dims, str) else list(() if dims is None else dims)
    if not all(isinstance(dim, str) for dim in dims):
        raise TypeError(f"dims of {name!r} must be text, not {dims!r}")
    if dims and axes is not None and len(dims) != axes:
        raise ValueError(f"{name!r} has {axes} axes, but dims names {len(dims)}: {dims}")
    return dims or None


class FileWriter(StepWriter):
    def __init__(
        self, options: Options, records: RecordFile, time_units: str | None = None, placing: Placing | None = None
    ) -> None:
        super().__init__(options, records.put)
        self.records, self.clock.units, self._placing = records, time_units, placing
        self.time: FieldWriter | None = None
        self._descriptions: list[tuple[str, Any, bytes]] = []
        self._statics: set[str] = set()
        self._bundler = Bundler(self.queue)
        self.resumed: dict[str, Series] = {}  # the earlier steps of the rising fields

    def block_length(self, field: FieldWriter) -> int:
        longest = max((other.capacity for other in self.fields.values()), default=0)
        # Times go out with the blocks: a step that lacks its time is not yet part of the file.
        length = (longest or MAX_FRAME_STEPS) if field is self.time else super().block_length(field)
        if self._placing:  # a small or empty part must not hold back the run after a crash
            return min(length, _PART_STEPS if field.step_bytes else _EMPTY_STEPS)
        return length

    def _check(self, step: Any, atol: Any, mesh: Any) -> list[tuple[FieldWriter, Step]]:
        checked = super()._check(step, atol, mesh)
        if self._placing and (mesh is not None or not self.fields):
            self._placing.check({field.meta.name: one.values.shape for field, one in checked})
            if resized := [field.meta.name for field, one in checked if one.values.shape != field.shape]:
                raise ValueError(f"the new mesh of field {resized[0]!r} has other nodes, but a part keeps its size")
        return checked

    def annotate(self, notes: bytes, field: FieldWriter | None = None) -> None:
        """Add notes to a field or to the file."""
        if notes:
            self.queue.put(Draft.of(NOTES, varints(0 if field is None else field.meta.number + 1), shortened(notes)))

    def _annotate_all(self, described: list[tuple[FieldWriter, bytes]]) -> None:
        """Many fields' notes are much alike, and take little room in one record."""
        notes = {field.meta.number: packed for field, packed in described}
        if _FEW_FIELDS < len(notes) == len(described) and sum(map(len, notes.values())) < MAX_NOTES // 2:
            self.queue.put(Draft.of(JOINT_NOTES, varints(min(notes), max(notes) - min(notes) + 1), joined(notes)))
            return
        for field, packed in described:
            self.annotate(packed, field)

    def describe(self, name: str, dims: Any, attrs: Any) -> None:
        field = self.fields.get(parse_name(name))
        if self.fields and field is None:
            raise ValueError(f"there is no field {name!r}: the fields are {list(self.fields)}")
        dims = _parse_dims(dims, name, len(field.shape) + 1 if field else None)
        notes = pack_notes({"dims": dims, "attrs": parse_attrs(attrs)})
        if field:
            self.annotate(notes, field)
        else:
            self._descriptions.append((name, dims, notes))

    def stored_step(self, name: str, step: int) -> np.ndarray:
        return self.resumed[name].read(step, step + 1)[0, ...]

    def _is_floor(self, numbers: np.ndarray) -> bool:
        """Whether a field that is still to be declared may rest on them."""
        floors = [options.rules.floor for options in self.options.fields.values() if options.rules and not self.fields]
        return any(isinstance(floor, np.ndarray) and np.array_equal(floor, numbers, equal_nan=True) for floor in floors)

    def add_static(self, name: str, values: Any, dims: Any, attrs: Any) -> None:
        if parse_name(name) in self._statics:
            raise ValueError(f"the static variable {name!r} has been added already")
        numbers, dtype = to_numbers(values)
        dims = _parse_dims(dims, name, np.ndim(values))
        entries = {"dims": dims, "attrs": parse_attrs(attrs), "dtype": dtype}
        notes = pack_notes(entries)
        self.queue.drain()
        for mesh in dict.fromkeys(options.mesh for options in self.options.fields.values()):
            if mesh is not None and (found := find_part(numbers, mesh)):
                part = {"number": self.meshes.number(mesh, None), "part": found[0], "shape": list(numbers.shape)}
                notes = pack_notes(entries | {"mesh": part | {"dtype": describe_dtype(numbers.dtype)}})
                numbers = np.array(found[1], np.uint8)
        check_shape(numbers.shape, False, f"the static variable {name!r}")
        self._statics.add(name)
        is_floor = self._is_floor(numbers)
        bundled = not is_floor and self._bundler.take(name, numbers, notes)
        if self.fields or not bundled:
            self._bundler.end()
        if bundled:
            self.queue.drain()
        else:
            field = self._exact_field(STATIC, name, numbers.dtype, numbers.shape, shortened(notes))
            field.extend(stored := numbers[None].copy(), None, self.settle)
            self._floors += [(stored[0], field.meta.number)] if is_floor else []

    def begin(self, fields: Iterable[FieldWriter], rtols: Mapping[str, float | None] | None = None) -> None:
        """Declare the fields of the first step. `rtols` are those that their options no longer show."""
        named = {field.meta.name: field for field in fields}
        descriptions, self._descriptions = self._descriptions, []
        for description in descriptions:
            name, dims, _ = description
            try:
                if name not in named:
                    raise ValueError(f"describe() named the field {name!r}, but the step has {list(named)}")
                _parse_dims(dims, name, len(named[name].shape) + 1)
            except ValueError:  # forget that one, so that the writer stays usable
                self._descriptions = [other for other in descriptions if other is not description]
                raise
        self._bundler.end()
        if self.clock.dtype is not None:
            notes = {"dtype": describe_dtype(self.clock.dtype) if self.clock.dtype.kind in "mM" else None}
            self.time = self._exact_field(TIME, "", self.clock.stored_dtype, (), pack_notes(notes))
        for name, field in named.items():
            options = field.options
            notes = {
                "rtol": rtols[name] if rtols else options.rtol,
                "norm": None if options.norm_name == "max" else options.norm_name,
                "codec": None if options.codec == "auto" else options.codec,
            } | (field.rules.notes if field.rules else {})
            self.declare(field, pack_notes(notes))
        self._annotate_all([(named[name], packed) for name, _, packed in descriptions if packed])
        for name, field in named.items():
            if field.codes is not None:
                codes = self._exact_field(NODE_BOUND, name, field.codes.dtype, field.codes.shape[1:], b"")
                codes.extend(field.codes, None, lambda: None)

    def _add_time(self, tick: float) -> None:
        if self.time is not None:
            self.time.add(Step(np.asarray(tick), None, None, None))

    def check_times(self, times: Any, steps: int, option: str) -> list[Any] | None:
        """The ticks for the next `steps` steps."""
        if steps + (self.steps if self.fields else 0) > MAX_STEPS:
            raise ValueError("a file holds at most 2^40 steps")
        if times is not None:
            times = np.asarray(times)
            if times.shape != (steps,):
                raise ValueError(f"{option} has shape {times.shape}, but there are {steps} steps")
        return self.clock.ticks(times, not self.fields) if steps else None

    def append_encoded(self, blocks: Any, times: Any) -> None:
        blocks = self.by_name(blocks)
        if not all(isinstance(block, EncodedBlock) for block in blocks.values()):
            raise TypeError("append_encoded takes what encode_block returns: give arrays to append")
        steps, *others = {len(block) for block in blocks.values()}
        if others:
            raise ValueError(f"the blocks differ in their number of steps: {steps} and {others[0]}")
        fields = self.fields or {
            name: self.new_field(name, options, blocks[name].dtype, blocks[name].shape[1:], None)
            for name, options in self.options.resolve(blocks).items()
        }
        for name, field in fields.items():
            field.check_encoded(blocks[name])
        if self._placing:
            self._placing.check({name: field.shape for name, field in fields.items()})
        ticks = self.check_times(times, steps, "t")
        self.queue.drain()
        if not self.fields:
            self.begin(fields.values())
        self.torn = True
        for name, field in fields.items():
            field.add_encoded(blocks[name])
        if ticks and self.time is not None:
            self.time.end_block()
            self.time.extend(np.array(ticks, self.clock.stored_dtype), None, lambda: None)
            self.clock.last = ticks[-1]
        self.steps, self.torn = self.steps + steps, False

    def flush(self) -> None:
        self._bundler.end()
        if self.time is not None:
            self.time.end_block()
        super().flush()
