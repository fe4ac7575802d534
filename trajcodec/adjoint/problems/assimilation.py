"""What the problems that recover an initial state from noisy observations of the whole run have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from trajcodec.adjoint.problem import Array, Problem, SecondOrder
from trajcodec.adjoint.problems.elements import Solver, restrict
from trajcodec.adjoint.problems.observations import Observations

NOISE = 1 / 20
RESOLUTION = 1 / 100  # the observations are stored within this share of their noise


class Assimilation(Problem, SecondOrder):
    """Minimise dt/2 sum |y[k] - observed[k]|^2 + weight/2 |u|^2 in L2, over one unit of time.

    A step is y[k + 1] = S (M y[k] + dt f(k, y[k])), where the symmetric S solves the implicit part, and y[0] = P u.
    The adjoint of step k is S times the derivative by y[k]. Entries that are not free stay zero.
    """

    def __init__(self, steps: int, mass: Any, free: Array, weight: float, truth: Array, noise: float = NOISE) -> None:
        """``noise`` is the standard deviation of each observed value."""
        self.steps, self.dt, self.free, self.truth = steps, 1 / steps, free, truth
        self.mass, self._weight = restrict(mass, free), weight
        self._inverse_mass = Solver(restrict(mass, free, 1.0))
        random = np.random.default_rng(0)
        noisy = (state + random.normal(0, noise, state.size) for state in self.states(truth))
        self.observations = Observations(noisy, RESOLUTION * noise, "delta", "1MB")

    @abstractmethod
    def solve(self, load: Array) -> Array:
        """S, on flat vectors like the methods below."""

    @abstractmethod
    def source(self, k: int, state: Array) -> Array:
        """f."""

    def linearised_source(self, state: Array, tangent: Array) -> Array | float:
        """f'(state) tangent. f is at most quadratic, without a linear term, so this is bilinear."""
        return 0.0

    def transposed_source(self, state: Array, adjoint: Array) -> Array | float:
        """f'(state)^T adjoint."""
        return 0.0

    def project(self, control: Array) -> Array:
        """P."""
        return control * self.free

    def transposed_project(self, derivative: Array) -> Array:
        return derivative * self.free

    def states(self, control: Array) -> Iterator[Array]:
        state = self.initial_state(control)
        yield state.ravel()
        for k in range(self.steps):
            state = self.forward(k, state, control)
            yield state.ravel()

    def errors(self, control: Array) -> Array:
        """The relative L2 error of each state."""
        pairs = zip(self.states(control), self.states(self.truth), strict=True)
        return np.sqrt([self.inner(state - exact, state - exact) / self.inner(exact, exact) for state, exact in pairs])

    def report(self, control: Array) -> dict[str, float]:
        """The root mean square of the errors of the states after the first, and the size of the observations."""
        error = float(np.sqrt(np.mean(self.errors(control)[1:] ** 2)))
        return {"relative_error": error, "observation_bytes": len(self.observations.data)}

    def inner(self, a: Array, b: Array) -> float:
        return float(a.ravel() @ (self.mass @ b.ravel()))

    def riesz(self, derivative: Array) -> Array:
        return self._inverse_mass(derivative.ravel()).reshape(derivative.shape)

    def initial_control(self) -> Array:
        return np.zeros_like(self.truth)

    def initial_state(self, control: Array) -> Array:
        return self.project(control.ravel()).reshape(control.shape)

    def forward(self, k: int, state: Array, control: Array) -> Array:
        flat = state.ravel()
        return self.solve(self.mass @ flat + self.dt * self.source(k, flat)).reshape(state.shape)

    def objective(self, k: int, state: Array, control: Array) -> float:
        if k == 0:
            return self._weight / 2 * self.inner(control, control)
        misfit = state.ravel() - self.observations[k]
        return self.dt / 2 * self.inner(misfit, misfit)

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        coupling = self.transposed_source(state.ravel(), later.ravel())
        return self._back(k, state.ravel() - self.observations[k], coupling, later, control, derivative)

    def _back(
        self, k: int, misfit: Array, coupling: Array | float, later: Array, control: Array, derivative: Array
    ) -> Array:
        if k > 0:
            return self.solve(self.mass @ (later.ravel() + self.dt * misfit) + self.dt * coupling).reshape(later.shape)
        start = self.transposed_project(self.mass @ later.ravel() + self.dt * coupling)
        derivative += (start + self._weight * (self.mass @ control.ravel())).reshape(control.shape)
        return np.zeros_like(later)

    def initial_tangent(self, control: Array, direction: Array) -> Array:
        return self.initial_state(direction)

    def tangent(self, k: int, state: Array, tangent: Array, control: Array, direction: Array) -> Array:
        flat = tangent.ravel()
        return self.solve(self.mass @ flat + self.dt * self.linearised_source(state.ravel(), flat)).reshape(state.shape)

    def second_adjoint(
        self,
        k: int,
        state: Array,
        tangent: Array,
        later: Array,
        second_later: Array,
        control: Array,
        direction: Array,
        product: Array,
    ) -> Array:
        coupling = self.transposed_source(state.ravel(), second_later.ravel())
        coupling = coupling + self.transposed_source(tangent.ravel(), later.ravel())
        return self._back(k, tangent.ravel(), coupling, second_later, direction, product)
