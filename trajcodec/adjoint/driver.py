"""The objective, its gradient and Hessian-vector products of a problem, on any storage."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from trajcodec.adjoint.problem import Array, Problem, SecondOrder, norm
from trajcodec.adjoint.storage import Compressed, Recurrence, Storage, Trajectory
from trajcodec.adjoint.sweeps import Sweeps, Usage, Watch, check_error_equation
from trajcodec.adjoint.tolerance import LOOSEST_BOUND, PROBE_FACTOR, ErrorModel, ToleranceControl, expected_norm

ACCURACY = 1e-2  # for a caller that names none
ATTEMPTS = 4


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The objective and gradient at a control.

    Attributes
    ----------
    objective
        From the exact states, whatever the storage.
    derivative
        The partial derivatives by the entries of the control.
    gradient, norm
        In the problem's inner product.
    error
        An estimate of the norm of the gradient's error: 0 on exact storage, NaN under a bound fixed by the user.
    bound, stored_bytes, raw_bytes
        Of the trajectory that gave the gradient. The bound is 0 unless the driver chose it.

    Examples
    --------
    >>> from trajcodec.adjoint.problems.burgers import Burgers
    >>> point = Driver(Burgers(32, 20)).evaluate(np.sin(np.arange(32) / 5), accuracy=1e-3)
    >>> point.error <= 1e-3 * point.norm
    True
    """

    control: Array
    objective: float
    derivative: Array
    gradient: Array
    norm: float
    error: float
    bound: float
    stored_bytes: int
    raw_bytes: int


class Product(NamedTuple):
    """The derivatives of `Evaluation`'s arrays along a direction, and the error due to the linearised states."""

    derivative: Array
    gradient: Array
    error: float


class _Record(NamedTuple):
    sweeps: Sweeps
    watch: Watch
    trajectory: Trajectory
    bound: float


class Driver:
    """Runs the forward and adjoint sweeps of a problem, and chooses the bound of each stored trajectory.

    It holds the trajectory of the latest control, so `record`, `evaluate` and `hessian_product` at one control share
    a forward sweep. `close`, or leaving a ``with`` block, frees it.

    Parameters
    ----------
    problem
        A `Problem`.
    storage
        `Full`, `Checkpoints` or, by default, ``Compressed()``.
    tolerance
        The settings of tolerance control.

    Examples
    --------
    >>> from trajcodec.adjoint import Full
    >>> from trajcodec.adjoint.problems.burgers import Burgers
    >>> problem, control = Burgers(32, 20), np.sin(np.arange(32) / 5)
    >>> exact, lossy = Driver(problem, Full()).gradient(control), Driver(problem).gradient(control)
    >>> bool(np.linalg.norm(lossy - exact) < 1e-2 * np.linalg.norm(exact))
    True
    """

    def __init__(
        self, problem: Problem, storage: Storage | None = None, tolerance: ToleranceControl | None = None
    ) -> None:
        if not isinstance(problem.steps, int | np.integer) or problem.steps < 1:
            raise ValueError(f"problem.steps must be a positive integer, not {problem.steps!r}")
        if storage is not None and (isinstance(storage, type) or not hasattr(storage, "record")):
            raise TypeError(f"storage must be Full(), Compressed() or Checkpoints(), not {storage!r}")
        self.problem = problem
        self.storage: Storage = storage or Compressed()
        self.tolerance = tolerance or ToleranceControl()
        if self.tolerance.estimate == "error-equation" and self.storage.controlled:
            check_error_equation(problem, self.storage)
        self.usage = Usage()
        self._shape = np.shape(problem.initial_control())
        self._margin = self.tolerance.margin
        self._state_model = ErrorModel(self.tolerance.interval)
        self._tangent_model = ErrorModel(self.tolerance.interval)
        self._extent = self._tangent_extent = 0.0
        self._norms: list[float] = []
        self._record: _Record | None = None

    def objective(self, control: ArrayLike) -> float:
        """The objective, from a forward sweep that stores nothing."""
        sweeps = Sweeps(self.problem, self._checked(control, "control"), self.usage)
        return Watch(self.problem, sweeps.states(), sweeps.control).run().objective

    def record(self, control: ArrayLike, accuracy: float = ACCURACY) -> float:
        """The objective, from a forward sweep that is stored for a gradient of this relative accuracy."""
        control = self._checked(control, "control")
        if not accuracy >= 0:
            raise ValueError(f"accuracy must not be negative or NaN, but is {accuracy!r}")
        if self._record is None or not np.array_equal(control, self._record.sweeps.control):
            self._store(control, self._margin * accuracy * expected_norm(self._norms) if self._norms else None)
        assert self._record is not None
        return self._record.watch.objective

    def evaluate(self, control: ArrayLike, accuracy: float = ACCURACY) -> Evaluation:
        """The objective and a gradient whose estimated error is at most ``accuracy`` times its norm.

        The bound rests on a forecast of that norm. If the gradient turns out too small for it, both sweeps are
        repeated under a tighter one.
        """
        self.record(control, accuracy)
        assert self._record is not None
        # The range is taken only from sweeps that are differentiated, since a rejected trial may have blown up.
        self._extent = self._record.watch.extent
        if self._record.bound > 3 * LOOSEST_BOUND * self._extent:
            self._store(self._record.sweeps.control, None)
        point = self._differentiate()
        for attempt in range(ATTEMPTS):
            if not point.error > accuracy * point.norm:
                break
            self._store(point.control, self._margin * accuracy * point.norm if attempt < ATTEMPTS - 1 else 0.0)
            point = self._differentiate()
        if math.isfinite(point.norm):
            self._norms = [*self._norms[-1:], point.norm]
        return point

    def gradient(self, control: ArrayLike, accuracy: float = ACCURACY) -> Array:
        """The gradient of `evaluate`."""
        return self.evaluate(control, accuracy).gradient

    def hessian_product(self, control: ArrayLike, direction: ArrayLike, tolerance: float | None = None) -> Product:
        """The Hessian times ``direction``: its ``derivative``, its ``gradient`` and an estimate of its ``error``.

        ``tolerance`` is the error to aim at; by default the bound is 1e-5 of the range. Both concern the storage of the
        linearised states. The states themselves are those stored for the gradient.
        """
        if not isinstance(self.problem, SecondOrder):
            raise TypeError(
                f"{type(self.problem).__name__} has no initial_tangent, tangent and second_adjoint, "
                "which Hessian products need: add them, or use L-BFGS"
            )
        direction = self._checked(direction, "direction")
        length = norm(self.problem, direction)
        if length == 0:
            return Product(np.zeros_like(direction), np.zeros_like(direction), 0.0)
        self.record(control)
        self.usage.hessian_products += 1
        # Along a unit direction, the range and the sensitivity carry over from one product to the next.
        unit = self._unit_product(direction / length, None if tolerance is None else tolerance / length)
        return Product(length * unit.derivative, length * unit.gradient, length * unit.error)

    def tighten(self) -> bool:
        """Make later gradients ten times more accurate, and drop the trajectory. False if that cannot help."""
        if not self.storage.controlled or (self._record is not None and self._record.bound == 0):
            return False
        self._margin /= 10
        self._state_model.expire()
        self.close()
        return True

    def close(self) -> None:
        """Free the stored trajectory. The driver stays usable."""
        if self._record is not None:
            self._record.trajectory.close()
            self._record = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _checked(self, values: ArrayLike, name: str) -> Array:
        if np.iscomplexobj(values):
            raise TypeError(f"the {name} must be real: stack its real and imaginary parts")
        array = np.array(values, dtype=float)
        if array.shape != self._shape:
            raise ValueError(f"the {name} has shape {array.shape}, but the problem's controls have {self._shape}")
        array.flags.writeable = False
        return array

    def _store(self, control: Array, tolerance: float | None) -> None:
        self.close()
        sweeps, bound = Sweeps(self.problem, control, self.usage), 0.0
        states = sweeps.states()
        if self.storage.controlled:
            self._extent = self._extent or Watch(self.problem, states).run().extent
            bound = self._state_model.bound(tolerance, self._extent)
        watch = Watch(self.problem, states, control)
        self._record = _Record(sweeps, watch, self._keep(states, watch, bound), bound)

    def _keep(self, recurrence: Recurrence, watch: Watch, bound: float) -> Trajectory:
        trajectory = self.storage.record(recurrence, watch, bound)
        self.usage.raw_bytes += watch.raw_bytes
        self.usage.stored_bytes += trajectory.nbytes
        self._note_peak(trajectory)
        return trajectory

    def _note_peak(self, *trajectories: Trajectory) -> None:
        live = {*trajectories, self._record.trajectory} if self._record else {*trajectories}
        self.usage.peak_bytes = max(self.usage.peak_bytes, sum(trajectory.peak_nbytes for trajectory in live))

    def _differentiate(self) -> Evaluation:
        assert self._record is not None
        sweeps, watch, trajectory, bound = self._record
        self.usage.gradients += 1
        zero = np.zeros_like(watch.last)
        derivative, gradient, error = self._reverse(
            lambda backward: sweeps.derivative(backward, zero), trajectory, bound, self._state_model
        )
        size, sizes = norm(self.problem, gradient), (trajectory.nbytes, watch.raw_bytes)
        return Evaluation(sweeps.control, watch.objective, derivative, gradient, size, error, bound, *sizes)

    def _unit_product(self, direction: Array, tolerance: float | None) -> Product:
        assert self._record is not None
        sweeps, states = self._record.sweeps, self._record.trajectory
        zero, paired = np.zeros_like(self._record.watch.last), self.storage.recomputes
        recurrence = sweeps.pairs(direction) if paired else sweeps.tangents(states, direction)
        bound = 0.0
        if self.storage.controlled:
            self._tangent_extent = self._tangent_extent or Watch(self.problem, recurrence).run().extent
            bound = self._tangent_model.bound(tolerance, self._tangent_extent)

        def sweep(backward: Iterable[Array]) -> Array:
            pairs = ((y, v) for y, v in backward) if paired else zip(reversed(states), backward, strict=True)
            return sweeps.product(pairs, zero, direction)

        watch = Watch(self.problem, recurrence)
        with closing(self._keep(recurrence, watch, bound)) as trajectory:
            if paired:
                self.usage.raw_bytes -= watch.raw_bytes // 2  # a list would not have held the states again
            self._tangent_extent = watch.extent
            return self._reverse(sweep, trajectory, bound, self._tangent_model)

    def _reverse(
        self, sweep: Callable[[Iterator[Array]], Array], trajectory: Trajectory, bound: float, model: ErrorModel
    ) -> Product:
        """The result of an adjoint sweep and its estimated error, measured by a second sweep when that is due."""
        result = sweep(reversed(trajectory))
        gradient = self.problem.riesz(result)
        self._note_peak(trajectory)
        if not self.storage.controlled:
            return Product(result, gradient, 0.0 if self.storage.exact else math.nan)
        if model.due(bound):
            if self.tolerance.estimate == "worst-case":
                change = sweep(state + bound for state in reversed(trajectory)) - result
            elif self.tolerance.estimate == "error-equation":
                # An error of the linearised states enters the same equation as one of the states (6.4.1).
                assert self._record is not None
                sweeps, watch, states, _ = self._record
                change = sweeps.error(reversed(states), np.zeros_like(watch.last), bound)
            else:
                with closing(trajectory.coarser(PROBE_FACTOR * bound)) as probe:
                    change = (sweep(reversed(probe)) - result) / PROBE_FACTOR
                    self.usage.stored_bytes += probe.nbytes
                    self._note_peak(trajectory, probe)
            if math.isfinite(error := norm(self.problem, self.problem.riesz(change))):
                model.measured(error / bound, bound)
        return Product(result, gradient, model.error(bound))
