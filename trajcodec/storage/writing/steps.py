"""What a file and a tape have in common: each step goes to all its fields or to none, within a budget of memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from trajcodec.bounds import make_norm
from trajcodec.geometry import Mesh, check_mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.records import FIELD, Draft
from trajcodec.storage.container.schema import STATIC, STEPPED, FieldMeta
from trajcodec.storage.options import FieldOptions, Options, check_names, parse_mesh, pick
from trajcodec.storage.times import Clock
from trajcodec.storage.values import as_values, native, stored_fill
from trajcodec.storage.workers import Workers
from trajcodec.storage.writing.blocks import fit_bound, steps_per_block
from trajcodec.storage.writing.field import FieldWriter, NormFor, Step
from trajcodec.storage.writing.meshes import MeshNumbers
from trajcodec.storage.writing.packed import PackingFieldWriter, may_pack
from trajcodec.storage.writing.queue import RecordQueue
from trajcodec.storage.writing.streaming import field_writer

EXACT = FieldOptions(0.0)
_ONCE = FieldOptions(0.0, codec="auto")  # what is stored once can afford the slower coder


def norm_cache() -> NormFor:
    """`make_norm` for a field's options, remembering the last few."""
    return lru_cache(8)(lambda options, shape, mesh: make_norm(options.norm, shape, mesh))


class StepWriter:
    """A third of the memory is for the blocks being filled, a third for those being encoded, a third for the codec."""

    records_bounds = True
    ending = False  # no step will follow those that `steps` counts
    shares = 3

    def __init__(self, options: Options, store: Callable[[Draft], None], norm_for: NormFor | None = None) -> None:
        self.options, self.steps, self.clock = options, 0, Clock()
        self.budget = options.memory // self.shares
        self.fields: dict[str, FieldWriter] = {}
        self.torn = False  # some fields have a step that others lack
        self.declared = 0  # fields of any role that have a number
        self.queue = RecordQueue(store, Workers(options.threads))
        self.meshes = MeshNumbers(self.queue)
        self.norm_for = norm_for or norm_cache()
        self._leave, self._blocks_on_their_way = 0, options.threads - 1
        self.familiar: list[Mesh] = []  # used in place of an equal mesh, since their hierarchy is built
        self._floors: list[tuple[np.ndarray, int]] = []  # those that are stored, with the numbers of their fields

    def budget_of(self, field: FieldWriter) -> int:
        total = max(1, field.step_bytes, sum(other.step_bytes for other in self.fields.values()))
        return self.budget * field.step_bytes // total

    def budget_for_modes(self, field: FieldWriter) -> int:
        return self.budget_of(field) // 2

    def block_length(self, field: FieldWriter) -> int:
        """How many steps the block that `field` begins is to have."""
        length = self._steps_within(field, self.budget_of(field))
        if field.meta.role == STEPPED:
            blocks = sum(max(other.capacity, length) * other.step_bytes for other in self.fields.values())
            self._leave = min(self.budget, self._blocks_on_their_way * blocks)
        return length

    def _steps_within(self, field: FieldWriter, budget: int) -> int:
        return steps_per_block(field.options.codec, field.shape, field.meta.dtype, budget)

    def by_name(self, step: Any) -> Mapping[str, Any]:
        """`step` as a dict with the names of the fields, if there are any yet."""
        if self.torn:
            raise RuntimeError("an append was interrupted half-way: the steps before it are kept, but none can follow")
        if type(step) is np.ndarray or not isinstance(step, Mapping):
            if len(self.fields) > 1:
                raise ValueError(f"the fields are {list(self.fields)}: give a dict with an array for each")
            return {next(iter(self.fields), None) or self.options.sole_name: step}
        if not step:
            raise ValueError("the step is an empty dict: give at least one field")
        if self.fields and step.keys() != self.fields.keys():
            raise ValueError(f"every step needs the fields {list(self.fields)}, but this one has {list(step)}")
        return step

    def new_field(self, name: str, options: FieldOptions, dtype: Any, shape: tuple[int, ...], mesh: Any) -> FieldWriter:
        """A field that is not yet declared."""
        mesh, dtype = options.mesh if mesh is None else parse_mesh(mesh), native(dtype)
        check_mesh(mesh, shape, f"field {name!r}")
        mesh = next((known for known in (options.mesh, *self.familiar) if known == mesh), mesh)
        if isinstance(options.atol, np.ndarray) and options.atol.size and options.atol.min() == options.atol.max():
            options = replace(options, atol=float(fit_bound(options.atol, shape, mesh is not None).max()))
        atol = options.atol if isinstance(options.atol, float) else None
        meta = FieldMeta(0, STEPPED, name, dtype, shape, atol, stored_fill(options.fill_value, dtype), mesh is not None)
        return self.field_writer(meta, options, mesh)

    def field_writer(self, meta: FieldMeta, options: FieldOptions, mesh: Mesh | None) -> FieldWriter:
        return (PackingFieldWriter if may_pack(meta, options) else field_writer)(meta, options, mesh, self)

    def stored_step(self, name: str, step: int) -> np.ndarray:
        """A step from before the writer was resumed or cut."""
        raise NotImplementedError

    def _exact_field(self, role: int, name: str, dtype: np.dtype, shape: tuple[int, ...], notes: bytes) -> FieldWriter:
        field = FieldWriter(FieldMeta(0, role, name, dtype, shape), _ONCE if role == STATIC else EXACT, None, self)
        self.declare(field, notes)
        return field

    def _store_floor(self, floor: np.ndarray) -> int:
        """The number of the static field that holds it."""
        for known, number in self._floors:
            if known.dtype == floor.dtype and np.array_equal(known, floor, equal_nan=True):
                return number
        field = FieldWriter(FieldMeta(0, STATIC, "", floor.dtype, floor.shape), _ONCE, None, self)
        self.declare(field)
        field.extend(floor[None], None, lambda: None)
        self._floors.append((floor, field.meta.number))
        return field.meta.number

    def declare(self, field: FieldWriter, notes: bytes = b"") -> None:
        """Give `field` its number and its record."""
        if field.rules is not None and isinstance(field.rules.floor, np.ndarray):
            field.meta = replace(field.meta, floor=self._store_floor(field.rules.floor))
        field.meta, self.declared = replace(field.meta, number=self.declared), self.declared + 1
        self.queue.put(Draft.of(FIELD, field.meta.pack(), notes))
        if field.meta.role == STEPPED:
            self.fields[field.meta.name] = field

    def begin(self, fields: Iterable[FieldWriter]) -> None:
        """Declare the fields of the first step."""
        for field in fields:
            self.declare(field)

    def _begin_with(self, first: list[tuple[FieldWriter, Step]]) -> None:
        self.begin(field for field, _ in first)

    def _add_time(self, tick: float) -> None:
        raise NotImplementedError

    def _check(self, step: Any, atol: Any, mesh: Any) -> list[tuple[FieldWriter, Step]]:
        """Everything that can refuse a step. For the first, the fields are new and still to be declared."""
        step, fields = self.by_name(step), self.fields
        if atol is None and mesh is None and fields:
            return [(field, field.check(step[name], None, None)) for name, field in fields.items()]
        check_names({"atol": atol, "mesh": mesh}, step)
        if not fields:
            step, fields = dict(step), {}
            for name, options in self.options.resolve(step).items():
                values = step[name] = as_values(step[name], f"field {name!r}", options.fill_value)
                fields[name] = self.new_field(name, options, values.dtype, values.shape, pick(mesh, name))
        return [(field, field.check(step[name], pick(atol, name), pick(mesh, name))) for name, field in fields.items()]

    def settle(self) -> None:
        """Store what is finished, and wait until there is room for the next block."""
        self.queue.drain(self._leave or -1)

    @in_default_float_mode
    def append(self, step: Any, t: Any, atol: Any, mesh: Any) -> None:
        checked = self._check(step, atol, mesh)
        ticks = self.clock.ticks(None if t is None else (t,), not self.fields)
        self.settle()
        if not self.fields:
            self._begin_with(checked)
        self.torn = True
        for field, one in checked:
            field.add(one)
        if ticks:
            self.clock.last = ticks[0]
            self._add_time(ticks[0])
        self.steps, self.torn = self.steps + 1, False

    def flush(self) -> None:
        for field in self.fields.values():
            field.end_block()
        self.queue.drain()
