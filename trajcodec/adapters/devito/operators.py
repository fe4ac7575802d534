"""What a Devito operator does with its fields, and running it for a few steps at a time.

All use of Devito's private attributes is here.
"""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np


def components(fields: Any) -> dict[str, Any]:
    """The `TimeFunction`s of one, of a vector or tensor, or of a sequence of any of these, by name."""
    if getattr(fields, "is_Matrix", False):
        return components([entry for entry in fields if entry != 0])
    if isinstance(fields, list | tuple):
        found = [pair for field in fields for pair in components(field).items()]
        if any(field is not dict(found)[name] for name, field in found):
            raise ValueError(f"fields must have different names, but have {[name for name, _ in found]}")
        return dict(found)
    if not getattr(fields, "is_TimeFunction", False):
        raise TypeError(f"fields must be Devito's TimeFunctions, or vectors or tensors of them, not {fields!r}")
    if not is_buffered(fields):
        raise ValueError(f"{fields.name} has save={fields.save}: make it without, since the tape keeps its steps")
    return {fields.name: fields}


def is_buffered(field: Any) -> bool:
    return bool(field._time_buffering)


def buffer_of(field: Any) -> np.ndarray:
    """This rank's time levels, with their halos. Level `k` is at `k % len(buffer)`."""
    return field._data_allocated


def region_of(field: Any, halo: bool) -> tuple[slice, ...]:
    """Where the domain lies in a level, with or without its halo."""
    sides = zip(field.shape, field._size_nodomain, field._size_halo, strict=True)
    return tuple(slice(at.left - halo * rim.left, at.left + size + halo * rim.right) for size, at, rim in sides)[1:]


def _points_at(argument: Any, field: Any) -> bool:
    return bool(ctypes.cast(argument._obj.data, ctypes.c_void_p).value == buffer_of(field).ctypes.data)


def _degree(expression: Any, known: dict[str, float]) -> float:
    """As a polynomial in the fields, given the degrees of names. It is infinite if there is none."""
    if expression.is_Indexed or expression.is_Symbol:
        return known.get(expression.name, 0)
    degrees = [_degree(part, known) for part in expression.args if hasattr(part, "is_Symbol")]
    if expression.is_Add or not any(degrees):
        return max(degrees, default=0)
    return sum(degrees) if expression.is_Mul else math.inf


class Kernel:
    """An `Operator`, or the one in a `CheckpointOperator`. `role` names it in messages.

    `own` has, by the name of each field that it uses, the function that it was built on. It is the one that a
    `CheckpointOperator` was given the field for, or else has the field's name, or else its alias.
    """

    def __init__(self, operator: Any, role: str, fields: dict[str, Any], aliases: dict[str, str]) -> None:
        from devito import Operator
        from devito.ir.iet import Expression, FindNodes, Iteration

        self.role, self.operator = role, getattr(operator, "op", operator)
        if not isinstance(self.operator, Operator):
            raise TypeError(f"{role} must be Devito's Operator or CheckpointOperator, not {type(operator).__name__}")
        self.given = None if operator is self.operator else operator.args
        self.reads = [one for one in self.operator.reads if one.is_TimeFunction]
        self.writes = [one for one in self.operator.writes if one.is_TimeFunction]
        functions, self.own = {one.name: one for one in self.reads + self.writes}, {}
        for name, field in fields.items():
            given = [one for one in functions if self.given is not None and _points_at(self.given[one], field)]
            if known := [one for one in (*given, name, aliases.get(name)) if one in functions]:
                self.own[name] = functions[known[0]]
        bodies = [self.operator, *(entry.root for entry in self.operator._func_table.values() if entry.local)]
        self._assignments = FindNodes(Expression).visit(bodies)
        loops = [loop for loop in FindNodes(Iteration).visit(self.operator) if loop.dim.is_Time]
        if len(loops) != 1:
            raise ValueError(f"the {role} operator must have one loop over time, but has {len(loops)}")
        self.bounds = loops[0].dim.min_name, loops[0].dim.max_name
        self.runs_backward = str(loops[0].direction) == "--"

    def levels(self, name: str) -> range:
        """Step `t` uses the levels `t + k` of a field, for `k` in this range."""
        times = [one for one in self.operator._dspace[self.own[name]] if one.dim.is_Time]
        return range(int(min(one.lower for one in times)), int(max(one.upper for one in times)) + 1)

    def may_read_halo(self, name: str) -> bool:
        from devito.symbolics import retrieve_indexed

        field, intervals = self.own[name], self.operator._dspace[self.own[name]]
        starts = {axis.root: size.left for axis, size in zip(field.dimensions, field._size_nodomain, strict=True)}
        reads = [one for node in self._assignments for one in retrieve_indexed(node.expr) if one.name == field.name]
        shifts = [index - start for one in reads for index, start in zip(one.indices, starts.values(), strict=True)]
        return not all(shift.is_Symbol for shift in shifts) or not all(
            one.dim.is_Time or one.lower == one.upper == starts.get(one.dim.root) for one in intervals
        )

    def beyond_linear_sums(self) -> list[str]:
        """The results that depend on the fields, other than sums over time of terms that are linear in them."""
        degrees, found = {one.name: 1.0 for one in self.own.values()}, set()
        for node in self._assignments:
            target, degree = node.write, _degree(node.expr.rhs, degrees)
            adds = node.is_reduction or node.expr.lhs in node.expr.rhs.args
            degrees[target.name] = max(degree, degrees.get(target.name, 0) if node.is_reduction else 0)
            if target.is_DiscreteFunction and degree and (degree > 1 or target.is_TimeDependent or not adds):
                found.add(target.name)
        return sorted(found)


class Stepper:
    """A kernel with its arguments, which are prepared only once. `steps` is the range of its time loop.

    Unless the arguments say otherwise, that lies `within` the given range.
    """

    def __init__(self, kernel: Kernel, fields: dict[str, Any], arguments: dict[str, Any], within: range | None) -> None:
        self._kernel, (first, last), operator = kernel, kernel.bounds, kernel.operator
        used = {own.name: fields[name] for name, own in kernel.own.items()}
        self._call = operator.cfunction
        if kernel.given is None:
            self._overrides = used | ({first: within[0], last: within[-1]} if within else {}) | arguments
            prepared = operator.arguments(**self._overrides)
        elif others := sorted(arguments.keys() - {first, last}):
            raise TypeError(f"the {kernel.role} operator is a CheckpointOperator: give it {others} when you make it")
        else:
            prepared = kernel.given
        start, stop = int(prepared[first]), int(prepared[last]) + 1
        self.steps = range(int(arguments.get(first, start)), int(arguments.get(last, stop - 1)) + 1)
        if kernel.given is not None and within:
            self.steps = range(
                self.steps.start if first in arguments else max(start, within.start),
                self.steps.stop if last in arguments else min(stop, within.stop),
            )
        for limits in filter(None, (range(start, stop), within)):
            if not limits.start <= self.steps.start < self.steps.stop <= limits.stop:
                raise ValueError(
                    f"the {kernel.role} operator is to run from {first}={self.steps.start} to "
                    f"{last}={self.steps.stop - 1}, but only the steps {limits[0]} to {limits[-1]} are there"
                )
        if not self.steps:
            raise ValueError(f"the {kernel.role} operator has no steps from {first}={start} to {last}={stop - 1}")
        for name, field in used.items():
            if not _points_at(prepared[name], field):
                raise ValueError(f"the {kernel.role} operator was given another {name} than the one in fields")
        names = [parameter.name for parameter in operator.parameters]
        self._prepared, self._values = prepared, [prepared[name] for name in names]
        self._first, self._last = names.index(first), names.index(last)

    def run(self, first: int, last: int) -> None:
        """The steps from `first` to `last`, if there are any, in the operator's own direction."""
        if first <= last:
            self._values[self._first], self._values[self._last] = first, last
            if status := self._call(*self._values):
                self._kernel.operator._postprocess_errors(status)

    def finish(self) -> None:
        """Under MPI this brings the receivers' values home."""
        if self._kernel.given is None:
            self._kernel.operator._postprocess_arguments(self._prepared, **self._overrides)
