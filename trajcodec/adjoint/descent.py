"""First-order methods: each gives a direction, and the accuracy it needs of the next gradient."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import trajcodec.adjoint.tolerance as tolerance
from trajcodec.adjoint.driver import Driver, Evaluation
from trajcodec.adjoint.line_search import FixedStep, LineSearch, Wolfe, armijo
from trajcodec.adjoint.problem import Array, norm

LEAST_CONDITION = 1e3

Geometry = Callable[[Evaluation, int], Array]
"""From a point and the number of its iteration, the direction of steepest *ascent* in some other norm."""


class Method:
    """An optimiser, as `minimize` drives it. `minimize` works on a copy, so one instance serves many runs."""

    line_search: LineSearch

    def start(self, driver: Driver, point: Evaluation, target: float) -> None:
        """Begin at ``point``, to reach a gradient norm of ``target``."""
        self._driver, self._first_norm, self._target = driver, point.norm, target
        self.restart()

    def restart(self) -> None:
        """Forget what earlier iterations have taught."""

    def direction(self, point: Evaluation, iteration: int) -> Array:
        """The direction to search in. It may be asked again for the same iteration, with a better gradient."""
        raise NotImplementedError

    def accuracy(self, point: Evaluation) -> float:
        """The relative error allowed in the gradient that follows ``point``."""
        return tolerance.descent_accuracy()

    def scaled(self) -> bool:
        """Whether step 1 suits the latest direction."""
        return False

    def accept(self, old: Evaluation, new: Evaluation) -> None:
        """Learn from a step along the latest direction."""


class Spectrum:
    """The extreme curvatures seen along the steps so far, which bound the Hessian's spectrum from within."""

    def __init__(self) -> None:
        self.least, self.greatest = math.inf, 0.0

    def add(self, driver: Driver, step: Array, change: Array) -> float:
        """Take in a step and its change of gradient, and return their inner product."""
        inner = driver.problem.inner
        product = inner(step, change)
        if product > 0:
            self.least = min(self.least, product / inner(step, step))
            self.greatest = max(self.greatest, inner(change, change) / product)
        return product

    @property
    def condition(self) -> float:
        # The first steps see little of the spectrum, yet their errors stay in the method's memory.
        return max(LEAST_CONDITION, self.greatest / self.least)


@dataclass
class SteepestDescent(Method):
    """Go against the gradient, or against its image under ``geometry``.

    Examples
    --------
    >>> method = SteepestDescent(geometry=lambda point, iteration: point.gradient / point.norm)
    """

    geometry: Geometry | None = None
    line_search: LineSearch = armijo

    def restart(self) -> None:
        self._spectrum = Spectrum()
        self._cosine = 1.0

    def _ascent(self, point: Evaluation, iteration: int) -> Array:
        if self.geometry is None:
            return point.gradient
        ascent, problem = self.geometry(point, iteration), self._driver.problem
        # An error can turn a direction uphill the sooner, the further it is from the gradient.
        self._cosine = abs(problem.inner(ascent, point.gradient)) / (norm(problem, ascent) * point.norm or 1.0)
        return ascent

    def direction(self, point: Evaluation, iteration: int) -> Array:
        return -self._ascent(point, iteration)

    def accuracy(self, point: Evaluation) -> float:
        if isinstance(self.line_search, FixedStep):
            return self._cosine * tolerance.fixed_step_accuracy(self.line_search.step, self._spectrum.greatest)
        return self._cosine * tolerance.descent_accuracy()

    def accept(self, old: Evaluation, new: Evaluation) -> None:
        self._spectrum.add(self._driver, new.control - old.control, new.gradient - old.gradient)


@dataclass
class NonlinearCG(SteepestDescent):
    """Polak-Ribière conjugate gradients, preconditioned by ``geometry``.

    It restarts when the coefficient is negative, when the direction does not descend, and every ``period``
    iterations if that is given.

    Examples
    --------
    >>> method = NonlinearCG(period=50)
    """

    line_search: LineSearch = Wolfe(0.1)  # noqa: RUF009 (frozen)
    period: int | None = None

    def __post_init__(self) -> None:
        if self.period is not None and self.period < 1:
            raise ValueError(f"period must be at least 1, not {self.period!r}")

    def restart(self) -> None:
        super().restart()
        self._previous: tuple[Array, Array, Array] | None = None

    def coefficient(self, gradient: Array, ascent: Array, old_gradient: Array, old_ascent: Array) -> float:
        """The weight of the old direction in the new one."""
        inner = self._driver.problem.inner
        return inner(gradient - old_gradient, ascent) / inner(old_gradient, old_ascent)

    def direction(self, point: Evaluation, iteration: int) -> Array:
        ascent = self._ascent(point, iteration)
        direction = -ascent
        if self._previous is not None and not (self.period and iteration % self.period == 0):
            old_gradient, old_ascent, old_direction = self._previous
            weight = max(0.0, self.coefficient(point.gradient, ascent, old_gradient, old_ascent))
            if self._driver.problem.inner(point.gradient, weight * old_direction - ascent) < 0:
                direction = weight * old_direction - ascent
        self._latest = point.gradient, ascent, direction
        return direction

    def accuracy(self, point: Evaluation) -> float:
        # Conjugate directions are those of BFGS with one pair, so its condition for descent (5.26) is used.
        return super().accuracy(point) / math.sqrt(self._spectrum.condition)

    def accept(self, old: Evaluation, new: Evaluation) -> None:
        super().accept(old, new)
        self._previous = self._latest


@dataclass
class LBFGS(Method):
    """Limited-memory BFGS in the problem's inner product, from the last ``pairs`` steps.

    Examples
    --------
    >>> method = LBFGS(pairs=5)
    """

    pairs: int = 20
    line_search: LineSearch = Wolfe()  # noqa: RUF009 (frozen)

    def __post_init__(self) -> None:
        if self.pairs < 1:
            raise ValueError(f"pairs must be at least 1, not {self.pairs!r}")

    def restart(self) -> None:
        self._pairs: deque[tuple[Array, Array, float]] = deque(maxlen=self.pairs)
        self._spectrum = Spectrum()

    def direction(self, point: Evaluation, iteration: int) -> Array:
        inner, direction, weights = self._driver.problem.inner, -point.gradient, []
        for step, change, product in reversed(self._pairs):
            weights.append(inner(step, direction) / product)
            direction = direction - weights[-1] * change
        if self._pairs:
            _, change, product = self._pairs[-1]
            direction = direction * (product / inner(change, change))
        for step, change, product in self._pairs:
            direction = direction + (weights.pop() - inner(change, direction) / product) * step
        return direction

    def scaled(self) -> bool:
        return bool(self._pairs)

    def accuracy(self, point: Evaluation) -> float:
        return tolerance.bfgs_accuracy(point.norm / self._first_norm, self._spectrum.condition)

    def accept(self, old: Evaluation, new: Evaluation) -> None:
        step, change = new.control - old.control, new.gradient - old.gradient
        if (product := self._spectrum.add(self._driver, step, change)) > 0:
            self._pairs.append((step, change, product))
