"""A forward sweep that records its wavefield, and an adjoint sweep that reads it."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np

from trajcodec.adapters.devito.operators import Kernel, Stepper, buffer_of, components, is_buffered, region_of
from trajcodec.storage import Tape


class _Taped(NamedTuple):
    """A field that adjoint step `t` reads at the levels `t + k`, for `k` in `levels`. Entry `t` has the first."""

    slots: list[np.ndarray]
    levels: range

    def slot(self, entry: int) -> np.ndarray:
        return self.slots[(entry + self.levels.start) % len(self.slots)]


class TapedSweeps:
    """Stands in for ``save=nt``, or for pyrevolve's ``Revolver``, in a Devito gradient.

    At each of its steps the adjoint operator finds in `fields` what it would find there with ``save=nt``, within the
    bound. docs/devito.md has an example.

    Parameters
    ----------
    forward, adjoint : devito.Operator or devito.CheckpointOperator
        The first writes the fields, and the second reads them.
    fields : TimeFunction, a vector or tensor of them, or a list of these
        The forward wavefield, made without ``save``. If an operator knows the fields by other names than their own,
        give a dict with those, as in ``{"u": u0, "v": v0}``.
    stride : int, default 1
        Keep only every so many steps. The adjoint operator then sees those times `stride`, and zeros between them.
    atol, rtol, codec, **options
        As for `Tape`. A dict gives them by the name of the field or component.

    Attributes
    ----------
    tape : Tape
        The steps of the last forward sweep.
    """

    def __init__(
        self,
        forward: Any,
        adjoint: Any,
        fields: Any,
        *,
        atol: Any = None,
        rtol: Any = None,
        stride: int = 1,
        codec: Any = "fast",
        **options: Any,
    ) -> None:
        self._stride = operator.index(stride)
        if self._stride < 1:
            raise ValueError(f"stride must be at least 1, not {stride}")
        self._fields = components(list(fields.values()) if isinstance(fields, dict) else fields)
        aliases = {field.name: alias for alias, field in fields.items()} if isinstance(fields, dict) else {}
        self._forward = Kernel(forward, "forward", self._fields, aliases)
        self._adjoint = Kernel(adjoint, "adjoint", self._fields, aliases)
        self._check_operators()
        self._taped = {name: self._plan(name) for name in self._adjoint.own}
        self._delay = self._choose_delay()
        self._extra = max(len(field.levels) for field in self._taped.values()) - 1  # entries after the last step's
        self._steps: range | None = None
        self._initial: list[tuple[np.ndarray, np.ndarray | float]] = []
        self.tape = Tape(atol=atol, rtol=rtol, codec=codec, **options)

    def _check_operators(self) -> None:
        forward, adjoint, names = self._forward, self._adjoint, list(self._fields)
        if forward.runs_backward or not adjoint.runs_backward:
            raise ValueError("the first operator must run forward in time, and the second backward")
        for name in names:
            if forward.own.get(name) not in forward.writes:
                raise ValueError(f"the forward operator writes {[one.name for one in forward.writes]}, but not {name}")
            if adjoint.own.get(name) in adjoint.writes:
                raise ValueError(f"the adjoint operator writes {name}: give it a field of its own")
            for kernel in forward, adjoint:
                if name in kernel.own and not is_buffered(kernel.own[name]):
                    raise ValueError(f"the {kernel.role} operator was built on a {name} with save: build it without")
        known = [*adjoint.writes, *adjoint.own.values()]
        if missing := [one.name for one in adjoint.reads if one not in known and is_buffered(one)]:
            raise ValueError(f"the adjoint operator also reads {missing}, and does not write them: add them to fields")
        if not adjoint.own:
            raise ValueError(f"the adjoint operator reads none of the fields {names}")
        if self._stride > 1 and (results := adjoint.beyond_linear_sums()):
            raise ValueError(f"a stride needs sums over time that are linear in {names}, and {results} are not")

    def _plan(self, name: str) -> _Taped:
        field, levels = self._fields[name], self._adjoint.levels(name)
        buffer, region = buffer_of(field), region_of(field, self._adjoint.may_read_halo(name))
        newest = self._forward.levels(name)[-1]
        if not newest - len(buffer) <= levels[0] <= levels[-1] <= newest or len(levels) > len(buffer):
            raise ValueError(f"the adjoint operator reads levels of {name} that its buffer of {len(buffer)} lacks")
        return _Taped([level[region] for level in buffer], levels)

    def _choose_delay(self) -> int:
        """Entry `t` is taken after forward step `t + delay`: the last moment, since a step may amend earlier levels."""
        written = {name: field.levels.start - self._forward.levels(name)[-1] for name, field in self._taped.items()}
        delay = min(written[name] + len(field.slots) - 1 for name, field in self._taped.items())
        if delay < max(written.values()):
            raise ValueError(f"the buffers of {list(written)} never hold what an adjoint step reads: make them longer")
        return delay

    def _entries(self, steps: range) -> range:
        return range(steps.start + -steps.start % self._stride, steps.stop + self._extra, self._stride)

    def apply_forward(self, **arguments: Any) -> None:
        """Run the forward operator with the arguments of its ``apply``, in place of the last recording."""
        forward = Stepper(self._forward, self._fields, arguments, None)
        levels = [level for field in self._fields.values() for level in buffer_of(field)]
        self._steps, self._initial = None, [(level, level.copy() if level.any() else 0.0) for level in levels]
        self.tape.clear()
        steps, done = forward.steps, forward.steps.start - 1
        try:
            for entry in self._entries(steps):
                due = min(entry + self._delay, steps[-1])
                forward.run(done + 1, due)
                done = due
                self.tape.append({name: field.slot(entry) for name, field in self._taped.items()})
            forward.run(done + 1, steps[-1])
        except BaseException:
            self._rewind()
            raise
        forward.finish()
        self._steps = steps

    def apply_reverse(self, **arguments: Any) -> None:
        """Run the adjoint operator with the arguments of its ``apply``, by default over the forward sweep's steps.

        Afterwards the fields are exactly as they were before `apply_forward`. It can be called again.
        """
        if self._steps is None or len(self.tape) != len(entries := self._entries(self._steps)):
            raise RuntimeError("the tape does not hold a whole forward sweep: call apply_forward first")
        adjoint = Stepper(self._adjoint, self._fields, arguments, self._steps)
        try:
            self._reverse(adjoint, entries)
        finally:
            self._rewind()
        adjoint.finish()

    def _reverse(self, adjoint: Stepper, entries: range) -> None:
        first, due, top = adjoint.steps[0], adjoint.steps[-1], adjoint.steps[-1] + self._extra
        for entry in range(top, first - 1, -1):
            slots = {name: field.slot(entry) for name, field in self._taped.items()}
            # A slot must be zeroed at its first use, and after it has held an entry.
            later = {name: entry + len(field.slots) for name, field in self._taped.items()}
            stale = [slots[name] for name in slots if later[name] > top or later[name] in entries]
            if entry not in entries and not stale:
                continue
            adjoint.run(entry + 1, due)
            due = min(due, entry)
            if entry in entries:
                self.tape.read(entries.index(entry), out=slots)
                for slot in slots.values() if self._stride > 1 else ():
                    slot *= self._stride
            else:
                for slot in stale:
                    slot.fill(0)
        adjoint.run(first, due)

    def _rewind(self) -> None:
        """With ``save=nt`` the initial state outlives a shot. So it does here, and no error stays in a halo."""
        for level, values in self._initial:
            level[...] = values
