"""What the driver needs to know about a time-dependent optimisation problem."""

from abc import abstractmethod
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class Problem(Protocol):
    """Minimise ``sum(objective(k, y[k], u) for k in range(steps + 1))`` over the control ``u``.

    The states follow from ``y[0] = initial_state(u)`` and ``y[k + 1] = forward(k, y[k], u)``. Controls and states
    are real arrays of any shape. No method may modify a state, adjoint or control that it is given, and each returns
    a new array. Subclassing is optional, and supplies the Euclidean `inner` and `riesz`.

    Three more methods are used if they exist. ``stored(state)`` gives the part of a state that the adjoint step needs,
    and then `adjoint` receives that part. ``mesh_at(k)`` gives the `trajcodec.Mesh` that step ``k`` lies on.
    ``adjoint_error(k, state, later, later_error, bound, error)`` bounds the error of each value of `adjoint`, if those
    of ``state`` are off by ``bound`` and those of ``later`` by ``later_error``. It adds the derivative's to ``error``.

    Examples
    --------
    Find the start from which ``y[k + 1] = y[k] / 2`` stays closest to 1.

    >>> from trajcodec.adjoint import Driver, minimize
    >>> class Decay(Problem):
    ...     steps = 1
    ...     def initial_control(self): return np.zeros(1)
    ...     def initial_state(self, control): return control.copy()
    ...     def forward(self, k, state, control): return state / 2
    ...     def objective(self, k, state, control): return np.sum((state - 1) ** 2) / 2
    ...     def adjoint(self, k, state, later, control, derivative):
    ...         adjoint = state - 1 + later / 2
    ...         if k == 0:
    ...             derivative += adjoint
    ...         return adjoint
    >>> minimize(Driver(Decay())).control.round(3)
    array([1.2])
    """

    steps: int

    @abstractmethod
    def initial_control(self) -> Array:
        """The control that an optimiser starts from."""

    @abstractmethod
    def initial_state(self, control: Array) -> Array:
        """The state of step 0."""

    @abstractmethod
    def forward(self, k: int, state: Array, control: Array) -> Array:
        """The state of step ``k + 1`` from that of step ``k``."""

    @abstractmethod
    def objective(self, k: int, state: Array, control: Array) -> float:
        """The term of step ``k`` in the objective, with any cost of the control."""

    @abstractmethod
    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        """The adjoint of step ``k`` from ``later``, that of step ``k + 1``, for ``k`` from ``steps`` down to 0.

        At the last step ``later`` is zero. Add this step's share of the partial derivatives by the control to
        ``derivative`` in place; at step 0 that includes the path through `initial_state`.
        """

    def inner(self, a: Array, b: Array) -> float:
        """The inner product of two controls."""
        return float(np.vdot(a, b))

    def riesz(self, derivative: Array) -> Array:
        """The gradient ``g`` with ``inner(g, v) == vdot(derivative, v)`` for every control ``v``."""
        return derivative


@runtime_checkable
class SecondOrder(Protocol):
    """The further methods that Hessian-vector products need: each differentiates one of `Problem` along a direction.

    Examples
    --------
    >>> isinstance(object(), SecondOrder)
    False
    """

    @abstractmethod
    def initial_tangent(self, control: Array, direction: Array) -> Array:
        """The derivative of `initial_state`."""

    @abstractmethod
    def tangent(self, k: int, state: Array, tangent: Array, control: Array, direction: Array) -> Array:
        """The derivative of `forward` when its state moves along ``tangent``. ``state`` is the stored part."""

    @abstractmethod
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
        """The derivative of `adjoint` when ``later`` moves along ``second_later``.

        Add the derivative of this step's share to ``product`` in place. ``state`` and ``tangent`` are stored parts.
        """


def norm(problem: Problem, control: Array) -> float:
    return float(np.sqrt(max(problem.inner(control, control), 0.0)))
