"""A field with `ptol`, `keep` or `floor`: its steps are checked against them, and its blocks carry them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import rising_steps
from trajcodec.geometry import Mesh
from trajcodec.storage.container.schema import FieldMeta
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.rules import check_floor, fit_rules
from trajcodec.storage.writing.blocks import EncodedBlock, never_tightening
from trajcodec.storage.writing.field import FieldWriter, Owner, Step
from trajcodec.storage.writing.totals import Totals


class RuledFieldWriter(FieldWriter):
    rules: Rules

    def __init__(self, meta: FieldMeta, options: FieldOptions, mesh: Mesh | None, owner: Owner) -> None:
        super().__init__(meta, options, mesh, owner)
        self.rules = rules = fit_rules(options.rules or Rules(), meta.dtype, self.shape, meta.on_mesh, self._what)
        self._totals = Totals(rules, meta.dtype, self.shape, meta.fill_value, self._what) if rules.rising else None
        self._movable, self._pins = False, True
        self._admitted: list[np.ndarray] = []  # the step between `check` and `add`
        self._bounds: list[tuple[int, Any]] = []  # of a tape, which records none: from which step on each held

    def _admit(self, block: np.ndarray, atol: Any, first: int) -> np.ndarray:
        check_floor(block, self.rules.floor, self.meta.fill_value, self._what, first)
        if self._totals is None:
            return block
        block = block.astype(self.meta.dtype, copy=False)
        return self._totals.admit(block, atol, first, partial(self._owner.stored_step, self.meta.name))

    def check(self, values: Any, atol: Any, mesh: Any) -> Step:
        step = super().check(values, atol, mesh)
        if step.values.shape != self.shape and (self.rules.rising or isinstance(self.rules.floor, np.ndarray)):
            option = "keep='rising'" if self.rules.rising else "a floor for each node"
            raise ValueError(f"{self._what} has {option}, so its mesh must keep its {self.shape[0]} nodes")
        atol = self.atol if step.atol is None else step.atol
        admitted = self._admit(step.values[None], atol, self._owner.steps)
        self._admitted = [admitted] if self._totals else []
        return step

    def add_plain(self, values: Any) -> bool:
        return self._totals is None and self.rules.floor is None and super().add_plain(values)

    def _end_unpinned(self) -> None:
        """The steps that follow were admitted already, against the waiting ones as they are."""
        self._pins = False
        try:
            self.end_block()
        finally:
            self._pins = True

    def _hold(self, step: Step, atol: Any) -> None:
        if self._totals is not None:
            admitted = self._admitted.pop()
            if self._changes_exactness(atol) or step.mesh is not self.mesh:
                self._end_unpinned()
            self._totals.advance(step.values[None].astype(self.meta.dtype, copy=False))
            step = step._replace(values=admitted[0, ...])
            if not self._owner.records_bounds and not (self._bounds and self._bounds[-1][1] is atol):
                self._bounds.append((self._owner.steps, atol))
        super()._hold(step, atol)

    def _block_length(self) -> int:
        length = super()._block_length()
        return min(length, rising_steps(math.prod(self.shape), self.meta.on_mesh)) if self._totals else length

    def _send(self, block: np.ndarray, atol: Any, mesh: Mesh | None) -> None:
        if self._totals is None or not block.size:
            super()._send(block, atol, mesh)
            return
        # Whoever resumes the file has no originals anyway, and goes on from what it shows.
        open_ends = self.start == 0, self._owner.ending and self.start + len(block) == self._owner.steps
        atol = never_tightening(atol)
        block = self._totals.close(block, atol, *(self._pins and not is_open for is_open in open_ends))
        self._submit(block, Bound(atol, None, self.meta.fill_value, self.rules, open_ends), mesh)

    def extend(self, array: np.ndarray, atol: np.ndarray | None, settle: Callable[[], None]) -> None:
        super().extend(array, never_tightening(atol) if self._totals else atol, settle)

    def _send_given(self, block: np.ndarray, atol: Any) -> None:
        admitted = self._admit(block, atol, self.start)
        if self._totals is not None:
            self._totals.advance(block.astype(self.meta.dtype, copy=False))
        self._send(admitted, atol, self.mesh)

    def check_encoded(self, block: EncodedBlock) -> None:
        super().check_encoded(block)
        if block.ends is not None and self._admit(block.ends, block.atol, self._owner.steps) is not block.ends:
            raise ValueError(
                f"{self._what} has keep='rising', and was stored with an error where the block begins still: "
                "give it all its steps by append, or all by append_encoded"
            )

    def add_encoded(self, block: EncodedBlock) -> None:
        self._end_unpinned()
        super().add_encoded(block)
        if self._totals is not None and block.ends is not None:
            self._totals.advance(block.ends)
            self._totals.close(block.ends, block.atol, False, False)

    def continue_after(self, steps: int, last_bound: Callable[[], Any]) -> None:
        super().continue_after(steps, last_bound)
        if self._totals is None:
            return
        last = last_bound()  # of a bound by node, a resumed file records only the largest
        self._totals.forget(steps, self.atol if np.array_equal(last, np.max(self.atol, initial=0)) else last)
        if self._range is not None:  # rtol must not start again from 0, or no total could stay as it was stored
            for step in {0, min(1, steps - 1), steps - 1}:
                self._range.include(self._owner.stored_step(self.meta.name, step))
            rtol, last = self.options.rtol or 0.0, float(np.min(last))
            allowed = self._range.times(rtol)  # of decoded values, whose range may be two bounds short
            self.atol = last if allowed < last <= allowed + 2 * rtol * last else allowed

    def truncate(self, steps: int, mesh: Mesh | None) -> None:
        super().truncate(steps, mesh)
        if self._totals is not None:
            self._end_unpinned()
            while self._bounds[-1][0] >= steps:
                self._bounds.pop()
            self._totals.forget(steps, self._bounds[-1][1])
