"""The loops over time, and the count of what they cost."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from trajcodec.adjoint.problem import Array, Problem, SecondOrder
from trajcodec.adjoint.storage import Compressed, Recurrence, Storage


@dataclass
class Usage:
    """What a driver has spent so far.

    Attributes
    ----------
    raw_bytes
        What lists would have held, summed over all stored trajectories.
    stored_bytes
        What was kept from each forward sweep for its adjoint sweep, summed likewise: the compressed frames or the
        checkpoints, and no buffers. The coarse copies that estimate the error count here but not in ``raw_bytes``.
    peak_bytes
        The most that the storage held in memory at once, buffers and workspace included.
    forward_steps
        Calls of ``forward``, recomputation included.
    adjoint_steps, gradients, hessian_products
        Calls of ``adjoint``, and of the driver's sweeps.

    Examples
    --------
    >>> Usage().stored_bytes
    0
    """

    raw_bytes: int = 0
    stored_bytes: int = 0
    peak_bytes: int = 0
    forward_steps: int = 0
    adjoint_steps: int = 0
    gradients: int = 0
    hessian_products: int = 0


class Watch:
    """Observes a forward sweep: the size and range of its stored parts, and its objective if a control is given."""

    def __init__(self, problem: Problem, recurrence: Recurrence, control: Array | None = None) -> None:
        self._problem, self._recurrence, self._control = problem, recurrence, control
        self._stride = max(1, recurrence.steps // 16)
        self._low, self._high = math.inf, -math.inf
        self.objective = 0.0
        self.raw_bytes = 0

    def __call__(self, k: int, state: Array) -> None:
        if self._control is not None:
            self.objective += float(self._problem.objective(k, state, self._control))
        part = self._recurrence.stored(state)
        self.raw_bytes += part.nbytes
        if k % self._stride == 0 or k == self._recurrence.steps:
            self._low, self._high = min(self._low, float(part.min())), max(self._high, float(part.max()))
        if k == self._recurrence.steps:
            self.last = state

    @property
    def extent(self) -> float:
        """The range of the values at some 16 steps, or 0 if it is not finite."""
        extent = self._high - self._low
        return extent if math.isfinite(extent) else 0.0

    def run(self) -> "Watch":
        """Run the sweep without storing it."""
        for _ in self._recurrence.sweep(self):
            pass
        return self


def check_error_equation(problem: Problem, storage: Storage) -> None:
    """Refuse what `Sweeps.error` would give no bound for."""
    if not hasattr(problem, "adjoint_error"):
        raise ValueError(
            f'{type(problem).__name__} has no adjoint_error, so no error equation: use the estimate "probe"'
        )
    if not (isinstance(storage, Compressed) and isinstance(storage.norm, str) and storage.norm == "max"):
        raise ValueError("the error equation needs a bound on every value of every state: use a tape with the max norm")


class Sweeps:
    """The recurrences and adjoint sweeps of a problem at one control."""

    def __init__(self, problem: Problem, control: Array, usage: Usage) -> None:
        self.problem, self.control, self._usage = problem, control, usage
        self._second = cast(SecondOrder, problem)
        self._stored = getattr(problem, "stored", np.asarray)
        self._mesh_at = getattr(problem, "mesh_at", lambda k: None)

    def _forward(self, k: int, state: Array) -> Array:
        self._usage.forward_steps += 1
        result = self.problem.forward(k, state, self.control)
        if result is state:
            raise ValueError(f"forward returned the array it was given at step {k}: it must return a new one")
        return result

    def states(self) -> Recurrence:
        problem = self.problem
        return Recurrence(
            problem.steps, lambda: problem.initial_state(self.control), self._forward, self._stored, self._mesh_at
        )

    def tangents(self, states: Iterable[Array], direction: Array) -> Recurrence:
        """The linearised states, along stored states. It can only be run in order."""
        stream: Iterator[Array]

        def start() -> Array:
            nonlocal stream
            stream = iter(states)
            return self._second.initial_tangent(self.control, direction)

        def advance(k: int, tangent: Array) -> Array:
            return self._second.tangent(k, next(stream), tangent, self.control, direction)

        return Recurrence(self.problem.steps, start, advance, self._stored, self._mesh_at)

    def pairs(self, direction: Array) -> Recurrence:
        """States and linearised states together, which can restart from any step."""

        def start() -> Array:
            first = self.problem.initial_state(self.control)
            return np.stack([first, self._second.initial_tangent(self.control, direction)])

        def advance(k: int, pair: Array) -> Array:
            tangent = self._second.tangent(k, self._stored(pair[0]), pair[1], self.control, direction)
            return np.stack([self._forward(k, pair[0]), tangent])

        return Recurrence(self.problem.steps, start, advance, lambda pair: np.stack([*map(self._stored, pair)]))

    def derivative(self, backward: Iterable[Array], zero: Array) -> Array:
        derivative, later = np.zeros_like(self.control), zero
        for k, state in zip(range(self.problem.steps, -1, -1), backward, strict=True):
            later = self.problem.adjoint(k, state, later, self.control, derivative)
        self._usage.adjoint_steps += self.problem.steps + 1
        return derivative

    def error(self, backward: Iterable[Array], zero: Array, bound: float) -> Array:
        """A bound on the error of each partial derivative, if no value of the states is off by more than ``bound``."""
        error, unused = np.zeros_like(self.control), np.zeros_like(self.control)
        later = later_error = zero
        for k, state in zip(range(self.problem.steps, -1, -1), backward, strict=True):
            later_error = cast(Any, self.problem).adjoint_error(k, state, later, later_error, bound, error)
            later = self.problem.adjoint(k, state, later, self.control, unused)
        self._usage.adjoint_steps += self.problem.steps + 1
        return error

    def product(self, backward: Iterable[tuple[Array, Array]], zero: Array, direction: Array) -> Array:
        # The adjoint is computed again beside its derivative: one more solve a step, and one trajectory less to store.
        product, unused = np.zeros_like(self.control), np.zeros_like(self.control)
        later = second = zero
        for k, (state, tangent) in zip(range(self.problem.steps, -1, -1), backward, strict=True):
            second = self._second.second_adjoint(k, state, tangent, later, second, self.control, direction, product)
            later = self.problem.adjoint(k, state, later, self.control, unused)
        self._usage.adjoint_steps += self.problem.steps + 1
        return product
