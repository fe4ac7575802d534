"""What the problems that steer a reaction-diffusion system by a control varying in time have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from trajcodec.adjoint.problem import Array, Problem, SecondOrder
from trajcodec.adjoint.problems.elements import Solver


@dataclass(frozen=True)
class Operators:
    """The matrices of one mesh.

    ``solve`` inverts mass + dt diffusion, ``inputs`` turns a step's control into a load, and ``observed`` is the mass
    matrix of the region that the objective sees. ``transfer`` interpolates from the mesh before, if there is one.
    """

    mass: Any
    solve: Solver
    inputs: Any
    observed: Any
    transfer: Any = None


class Parabolic(Problem, SecondOrder):
    """Minimise dt/2 sum (|y[k] - target(k)|^2 + weight |u[k]|^2), with implicit diffusion and explicit reaction.

    Inside, a state has shape (components, nodes). The first component diffuses, is driven and is observed; any others
    follow an ODE at each node. The adjoint of step k is the derivative by y[k], after the implicit solve.
    """

    def __init__(self, start: Array, operators: list[Operators], dt: float, weight: float, metric: Any = None) -> None:
        """``operators`` has an entry for each step, and ``metric`` is the inner product of one step's controls."""
        self.steps, self.dt = len(operators) - 1, dt
        self._start, self._operators, self._weight = start, operators, weight
        self._metric = sparse.csr_array(sparse.eye_array(operators[0].inputs.shape[1]) if metric is None else metric)
        self._inverse_metric = Solver(self._metric)

    @abstractmethod
    def reaction(self, k: int, y: Array) -> Array: ...

    def jacobian(self, y: Array) -> Array:
        """The reaction's partial derivatives, of shape (components, components, nodes)."""
        return np.zeros((1, 1, 1))

    def jacobian_change(self, y: Array, v: Array) -> Array:
        """The derivative of `jacobian` along ``v``."""
        return np.zeros((1, 1, 1))

    def target(self, k: int) -> Array | float:
        return 0.0

    def split(self, state: Array) -> Array:
        return state.reshape(-1, self._operators[0].mass.shape[0])

    def join(self, y: Array) -> Array:
        return y.reshape(self._start.shape)

    def inner(self, a: Array, b: Array) -> float:
        return self.dt * float(np.vdot(a.T, self._metric @ b.T))

    def riesz(self, derivative: Array) -> Array:
        return self._inverse_metric(derivative.T).T / self.dt

    def initial_control(self) -> Array:
        return np.zeros((self.steps, self._metric.shape[0]))

    def initial_state(self, control: Array) -> Array:
        return self._start.copy()

    def _diffuse(self, k: int, y: Array, control: Array) -> Array:
        """Finish step k + 1, overwriting the state ``y`` that the reaction has left."""
        operators = self._operators[k + 1]
        if operators is not self._operators[k]:
            y = y @ operators.transfer.T
        y[0] = operators.solve(operators.mass @ y[0] + operators.inputs @ (self.dt * control[k]))
        return self.join(y)

    def _undiffuse(self, k: int, later: Array) -> Array:
        """The transpose of `_diffuse` but for the solve, which ``later`` has been through."""
        z = self.split(later).copy()
        if k == self.steps:
            return z
        operators = self._operators[k + 1]
        z[0] = operators.mass @ z[0]
        return z if operators is self._operators[k] else z @ operators.transfer

    def _back(self, k: int, z: Array, misfit: Array, later: Array, control: Array, derivative: Array) -> Array:
        if k < self.steps:
            driven = self.split(later)[0] @ self._operators[k + 1].inputs
            derivative[k] += self.dt * (driven + self._weight * (self._metric @ control[k]))
        if k > 0:
            z[0] = self._operators[k].solve(z[0] + self.dt * (self._operators[k].observed @ misfit))
        return self.join(z)

    def forward(self, k: int, state: Array, control: Array) -> Array:
        y = self.split(state)
        return self._diffuse(k, y + self.dt * self.reaction(k, y), control)

    def objective(self, k: int, state: Array, control: Array) -> float:
        if k == 0:
            return self._weight / 2 * self.inner(control, control)
        misfit = self.split(state)[0] - self.target(k)
        return self.dt / 2 * float(misfit @ (self._operators[k].observed @ misfit))

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        y, z = self.split(state), self._undiffuse(k, later)
        z += self.dt * _transposed(self.jacobian(y), z)
        return self._back(k, z, y[0] - self.target(k), later, control, derivative)

    def adjoint_error(
        self, k: int, state: Array, later: Array, later_error: Array, bound: float, error: Array
    ) -> Array:
        """`adjoint` differentiated by the state, with every coefficient and every source at its absolute value.

        This is the super-solution of Götschel's theorems 5.1.6 and 5.1.8, for each step of the scheme. It is a bound
        up to third derivatives of the reaction, where the implicit solve keeps a positive load positive.
        """
        y, z, e = self.split(state), self._undiffuse(k, later), self._undiffuse(k, later_error)
        identity = np.eye(len(y))[:, :, None]
        bend = bound * np.sum([np.abs(self.jacobian_change(y, unit)) for unit in identity], axis=0)
        growth = np.abs(identity + self.dt * self.jacobian(y)) + self.dt * bend
        e = _transposed(growth, np.abs(e)) + self.dt * _transposed(bend, np.abs(z))
        return self._back(k, e, np.full(y.shape[1], bound), later_error, np.broadcast_to(0.0, error.shape), error)

    def initial_tangent(self, control: Array, direction: Array) -> Array:
        return np.zeros_like(self._start)

    def tangent(self, k: int, state: Array, tangent: Array, control: Array, direction: Array) -> Array:
        v = self.split(tangent)
        return self._diffuse(k, v + self.dt * (self.jacobian(self.split(state)) * v).sum(axis=1), direction)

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
        y, v, z = self.split(state), self.split(tangent), self._undiffuse(k, second_later)
        change = _transposed(self.jacobian_change(y, v), self._undiffuse(k, later))
        z += self.dt * (_transposed(self.jacobian(y), z) + change)
        return self._back(k, z, v[0], second_later, direction, product)


def _transposed(jacobian: Array, z: Array) -> Array:
    return (jacobian * z[:, None]).sum(axis=0)
