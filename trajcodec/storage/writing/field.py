"""One field being written: its steps are checked, gathered into blocks and sent off."""

from __future__ import annotations

import copy
import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from trajcodec.bounds import Bound, Norm, Rules
from trajcodec.codecs import STEADY_STEPS, can_move, get_codec
from trajcodec.geometry import Mesh, check_mesh
from trajcodec.storage.container.bounds import node_bounds, node_codes, pack_changes
from trajcodec.storage.container.records import BOUNDS, Draft, varints
from trajcodec.storage.container.schema import MAX_MOVING_STEPS, STEPPED, FieldMeta, FrameMeta, check_shape
from trajcodec.storage.options import FieldOptions, parse_bound, parse_mesh
from trajcodec.storage.values import ValueRange, as_values, native
from trajcodec.storage.writing.blocks import EncodedBlock, check_bound, fit_bound, frame_jobs, stack_bounds
from trajcodec.storage.writing.meshes import MeshNumbers
from trajcodec.storage.writing.queue import RecordQueue
from trajcodec.storage.writing.waiting import MovingSteps, WaitingSteps

# Under rtol the bound follows the range in jumps of at least this factor, since every change costs bytes.
_RANGE_JUMP = 1.1

# More changes of the bound than this would outweigh small steps, so only their largest is recorded.
_FEW_CHANGES, _BYTES_PER_CHANGE = 256, 512

NormFor = Callable[[FieldOptions, tuple[int, ...], Any], Norm | None]


class Step(NamedTuple):
    """A checked step. `atol` is None for the field's own bound."""

    values: np.ndarray
    atol: Any
    mesh: Mesh | None
    norm: Norm | None


class Owner(Protocol):
    """What a field needs of the `StepWriter` that it belongs to."""

    queue: RecordQueue
    meshes: MeshNumbers
    norm_for: NormFor
    budget: int
    steps: int
    records_bounds: bool
    ending: bool

    def block_length(self, field: FieldWriter) -> int: ...

    def budget_of(self, field: FieldWriter) -> int: ...

    def budget_for_modes(self, field: FieldWriter) -> int: ...

    def stored_step(self, name: str, step: int) -> np.ndarray: ...


class FieldWriter:
    """Steps from `start` on are waiting. Nothing changes before `add`, so a refused step leaves no trace."""

    workspace = 0  # the most that encoding a stream of modes has taken

    def __init__(self, meta: FieldMeta, options: FieldOptions, mesh: Mesh | None, owner: Owner) -> None:
        self.meta, self.options, self.mesh, self.shape = meta, options, mesh, meta.shape
        self.rules = options.rules
        self.start = self.capacity = 0
        self.recorded_bound: float | None = meta.atol
        self._owner: Owner = weakref.proxy(owner)  # a cycle would keep the frames in memory until the collector runs
        self._what = f"field {meta.name!r}"
        if mesh is not None:
            self.shape = (len(mesh), *meta.shape[1:])
        self._untiled = mesh is not None or options.norm_name != "max"
        check_shape(self.shape, self._untiled, self._what)
        self._norm = owner.norm_for(options, self.shape, mesh)
        self.atol: Any = 0.0 if options.atol is None else options.atol
        self.codes: np.ndarray | None = None
        if isinstance(self.atol, np.ndarray):
            self.codes = node_codes(self._fit(self.atol, self.shape, self._norm))
            self.atol = node_bounds(self.codes)
        self.has_node_bounds = self.codes is not None  # the file has them, or will
        self._range = None if options.rtol is None else ValueRange(meta.dtype, meta.fill_value)
        self._jumps: list[tuple[int, float, ValueRange]] = []  # after each step that changed the bound under rtol
        self._waiting, self._moving = WaitingSteps(), MovingSteps()  # those on this mesh, and on earlier ones
        self._movable = meta.on_mesh and all(self.shape) and self._norm is None and can_move(get_codec(options.codec))
        self._base: Mesh | None = None

    @property
    def step_bytes(self) -> int:
        return math.prod(self.shape) * self.meta.dtype.itemsize

    @property
    def streaming(self) -> bool:
        """Whether the steps not yet sent off are held as modes."""
        return False

    @property
    def waiting_bytes(self) -> int:
        return self._waiting.nbytes + self._moving.nbytes

    def _fit(self, atol: np.ndarray, shape: tuple[int, ...], norm: Norm | None) -> np.ndarray:
        atol = fit_bound(atol, shape, self.meta.on_mesh)
        check_bound(atol, norm)
        return atol

    def _check_layout(self, dtype: np.dtype, shape: tuple[int, ...], mesh: Mesh | None) -> None:
        if native(dtype) != self.meta.dtype:
            raise TypeError(f"{self._what} is {self.meta.dtype}, but this step is {dtype}: convert it with astype")
        check_mesh(mesh, shape, self._what)
        expected = self.shape if mesh is None else (len(mesh), *self.shape[1:])
        if shape != expected:
            raise ValueError(f"{self._what} has steps of shape {expected}, but this one has shape {shape}")
        check_shape(shape, self._untiled, self._what)

    def check(self, values: Any, atol: Any, mesh: Any) -> Step:
        norm = self._norm
        if mesh is None or mesh is self.mesh or parse_mesh(mesh) == self.mesh:
            mesh = self.mesh
        elif self.mesh is None:
            raise ValueError(f"{self._what} began without a mesh: give mesh= from the first step on")
        usual = type(values) is np.ndarray and values.dtype is self.meta.dtype and values.shape == self.shape
        if not usual or mesh is not self.mesh:
            values = as_values(values, self._what, self.meta.fill_value)
            self._check_layout(values.dtype, values.shape, mesh)
        if mesh is not self.mesh:
            norm = self._owner.norm_for(self.options, values.shape, mesh)
        if atol is not None:
            atol = parse_bound(atol, "atol")
            atol = self._fit(atol, values.shape, norm) if isinstance(atol, np.ndarray) else atol
        elif self.codes is not None:
            self._fit(self.atol[0], values.shape, norm)
        return Step(values, atol, mesh, norm)

    def add(self, step: Step) -> None:
        if self._range is not None:
            self._range.include(step.values)
            allowed = self._range.times(self.options.rtol or 0.0)
            if allowed > _RANGE_JUMP * self.atol:
                self.atol = allowed
                self._jumps.append((self._owner.steps, allowed, copy.deepcopy(self._range)))
        self._hold(step, self.atol if step.atol is None else step.atol)

    def add_plain(self, values: Any) -> bool:
        """`check` and `add` at little cost, if the step is like the last and neither begins nor ends a block."""
        return not (self._range or self._moving) and self._waiting.add_plain(values, self.atol)

    def _changes_exactness(self, atol: Any) -> bool:
        return bool(self._waiting) and _is_exact(atol) != _is_exact(self._waiting.atols[-1])

    def _block_length(self) -> int:
        return self._owner.block_length(self)

    def _hold(self, step: Step, atol: Any) -> None:
        values, _, mesh, norm = step
        if self._changes_exactness(atol):
            self.end_block()
        if mesh is not self.mesh:
            if self._movable and len(self._waiting) < STEADY_STEPS:
                self._set_aside()
            else:
                self.end_block()
            self.mesh, self._norm, self.shape = mesh, norm, values.shape
        if not self._waiting:
            self.capacity = self._block_length()
            self._waiting = WaitingSteps(self.capacity, self.shape, self.meta.dtype)
        self._waiting.add(values, atol, 0 if atol is self.atol or type(atol) is float else atol.nbytes)
        if len(self._waiting) == STEADY_STEPS:
            self._send_moving()
        if self._is_full():
            self.end_block()

    def _is_full(self) -> bool:
        if not self._moving:
            return self._waiting.full
        steps = len(self._moving) + len(self._waiting)
        return steps >= min(self.capacity, MAX_MOVING_STEPS) or self.waiting_bytes > self._owner.budget

    def waiting_step(self, step: int) -> tuple[np.ndarray, Mesh | None]:
        """A step that is not yet sent off, uncopied, and its mesh."""
        at, moving = step - self.start, self._moving
        if at < len(moving):
            return moving.values[at], moving.meshes[at]
        return self._waiting[at - len(moving)], self.mesh

    def truncate(self, steps: int, mesh: Mesh | None) -> None:
        """Go on after step `steps - 1`, which lies on `mesh`. The owner cuts what was sent off."""
        self._waiting.truncate(max(0, steps - self.start - len(self._moving)))
        self._moving.truncate(max(0, steps - self.start))
        self.start = min(self.start, steps)
        if mesh is not self.mesh and mesh is not None:
            self.mesh, self.shape = mesh, (len(mesh), *self.shape[1:])
            self._norm = self._owner.norm_for(self.options, self.shape, mesh)
        if self._range is not None:  # the range of the steps that are gone must not loosen the bound
            while self._jumps and self._jumps[-1][0] >= steps:
                self._jumps.pop()
            fresh = 0, 0.0, ValueRange(self.meta.dtype, self.meta.fill_value)
            _, self.atol, self._range = copy.deepcopy(self._jumps[-1]) if self._jumps else fresh

    def continue_after(self, steps: int, last_bound: Callable[[], Any]) -> None:
        """Take up a file that has `steps` steps. The last of them was held to `last_bound()`."""
        self.start, self.recorded_bound, self.has_node_bounds = steps, None, False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_owner": None, "_norm": None}

    def adopt(self, owner: Owner) -> None:
        """After unpickling."""
        self._owner, self._norm = weakref.proxy(owner), owner.norm_for(self.options, self.shape, self.mesh)

    def _set_aside(self) -> None:
        """Keep the few steps on the current mesh for a block that spans several."""
        if self._waiting and self.mesh is not None:
            self._moving.add(*self._waiting.take(), self.mesh)

    def end_block(self) -> None:
        """Send off the waiting steps."""
        if self._moving:
            self._set_aside()
            self._send_moving()
        elif self._waiting:
            self._record_bounds(self._waiting.atols)
            block, atols = self._waiting.take()
            self._send(block, stack_bounds(atols, block.ndim), self.mesh)

    def _send_moving(self) -> None:
        if not (moving := self._moving):
            return
        self._moving = MovingSteps()
        self._record_bounds(moving.atols)
        if len(set(moving.meshes)) == 1:
            self._send(block := np.array(moving.values), stack_bounds(moving.atols, block.ndim), moving.meshes[0])
        else:
            plan = partial(moving.jobs, self._place(*moving.meshes), self.options.codec, self.meta.fill_value)
            self._owner.queue.submit(plan, moving.nbytes)
            self.start += len(moving)

    def extend(self, array: np.ndarray, atol: np.ndarray | None, settle: Callable[[], None]) -> None:
        """Send off `array` uncopied. `atol` is a bound that varies by step; `settle` is called after each block."""
        if self.has_node_bounds:
            self._record_bounds([self.atol])
        elif atol is not None:
            check_bound(atol, self._norm)
            self._record_bounds(atol.reshape(len(atol), -1).max(axis=1, initial=0).tolist())
        self.capacity = self._block_length()
        blocks = -(-len(array) // self.capacity)
        for index in range(blocks):  # of equal length: a short last block would compress badly
            where = slice(index * len(array) // blocks, (index + 1) * len(array) // blocks)
            self._send_given(array[where], self.atol if atol is None else Bound(atol).restrict((where,)).atol)
            settle()

    def _send_given(self, block: np.ndarray, atol: Any) -> None:
        self._send(block, atol, self.mesh)

    def check_encoded(self, block: EncodedBlock) -> None:
        self._check_layout(block.dtype, block.shape[1:], self.mesh)
        ours = self.options.norm_name, self.meta.fill_value, None if self.mesh is None else hash(self.mesh)
        theirs = block.norm, block.fill_value, block.mesh_hash
        pairs = zip(("norm", "fill_value", "mesh"), ours, theirs, strict=True)
        option = next((option for option, wanted, given in pairs if wanted != given), None)
        if option := option or (self.rules or Rules()).differs(block.rules or Rules()):
            raise ValueError(f"the block of {self._what} was encoded with another {option} than the writer has")

    def add_encoded(self, block: EncodedBlock) -> None:
        self.end_block()
        self._record_bounds([block.atol])
        place = self._place(self.mesh)
        for draft in block.frames:
            meta = FrameMeta.parse(draft.meta)
            meta = meta._replace(field=place.field, start=place.start + meta.start, meshes=place.meshes)
            self._owner.queue.put(draft._replace(meta=meta.pack()))
        self.start += len(block)

    def _record_bounds(self, atols: list[Any]) -> None:
        changes, wanted = [], self._owner.records_bounds and self.meta.role == STEPPED
        for step, atol in enumerate(atols if wanted else (), self.start):
            largest = -1.0 if atol is self.atol and self.has_node_bounds else _largest(atol)
            if largest != self.recorded_bound:
                changes.append((step, largest))
                self.recorded_bound = largest
        if len(changes) > max(_FEW_CHANGES, len(atols) * self.step_bytes // _BYTES_PER_CHANGE):
            self.recorded_bound = max(map(_largest, atols))
            changes = [(self.start, self.recorded_bound)]
        if changes:
            self._owner.queue.put(Draft.of(BOUNDS, varints(self.meta.number), pack_changes(changes)))

    def _place(self, *meshes: Mesh | None) -> FrameMeta:
        numbers = []
        for mesh in meshes:
            if mesh is not None:
                numbers.append(self._owner.meshes.number(mesh, self._base))
                self._base = mesh
        return FrameMeta(self.meta.number, self.start, 0, meshes=tuple(numbers))

    def _send(self, block: np.ndarray, atol: Any, mesh: Mesh | None) -> None:
        self._submit(block, Bound(atol, self._norm, self.meta.fill_value, self.rules), mesh)

    def _submit(self, block: np.ndarray, bound: Bound, mesh: Mesh | None) -> None:
        plan = partial(frame_jobs, self._place(mesh), block, self.options.codec, bound, mesh)
        self._owner.queue.submit(plan, block.nbytes)
        self.start += len(block)


def _largest(atol: Any) -> float:
    return atol if type(atol) is float else float(atol.max(initial=0))


def _is_exact(atol: Any) -> bool:
    return type(atol) is float and atol == 0
