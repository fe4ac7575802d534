"""How accurate a gradient must be, and which bound on the states makes it so.

The rules are those of Götschel, "Adaptive Lossy Trajectory Compression for Optimal Control of Parabolic PDEs",
chapter 5, whose equation numbers the docstrings give. An *accuracy* is the largest error of a gradient, as a fraction
of its norm, under which the method's convergence is proved.
"""

import math
from dataclasses import dataclass

ESTIMATES = ("probe", "worst-case", "error-equation")
PROBE_FACTOR = 7.0  # far enough to dominate the error of the sweep itself, and no multiple of its lattice by 2
FIRST_BOUND = 1e-5  # of the range, before anything has been measured
LOOSEST_BOUND = 1e-2  # of the range: beyond it the error is no longer linear in the bound
TIGHTEST_BOUND = 1e-15  # of the range: below it, store exactly
# On a quadratic objective the steps of L-BFGS are nearly conjugate, and small errors undo that. A tenth of the default
# margin keeps it on the path of exact gradients for longer, for about half as many bytes again.
CLOSE_MARGIN = 2e-3

# Shares of the Newton residual for the gradient's error and for stopping CG. The products' errors get the rest.
GRADIENT_SHARE, RESIDUAL_SHARE = 0.2, 0.6


def descent_accuracy() -> float:
    """Steepest descent with a line search keeps the angle condition below 1/2 (theorem 5.2.1)."""
    return 0.5


def fixed_step_accuracy(step: float, lipschitz: float) -> float:
    """A fixed step s decreases the objective below (2 - sL) / (4 - sL).

    This is theorem 11 of Li, Singler and He, "Incremental data compression for PDE-constrained optimization with a
    data assimilation application". They assume sL < 1, but the inequality holds up to sL = 2.
    """
    product = min(step * lipschitz, 1.9)
    return (2 - product) / (4 - product)


def forcing(reduction: float) -> float:
    """The term that gives superlinear convergence, from the gradient's norm over its first value."""
    return min(0.5, math.sqrt(reduction))


def bfgs_accuracy(reduction: float, condition: float) -> float:
    """Equation 5.38, with the condition number of the Hessian's approximation."""
    return forcing(reduction) / math.sqrt(condition)


def newton_accuracy(forcing_term: float) -> float:
    """Equation 5.41."""
    return GRADIENT_SHARE * forcing_term / (1 + forcing_term)


def product_tolerance(gap: float, curvature: float, products: int, direction: float, residual: float) -> float:
    """The error allowed in one Hessian product of CG, so that the residual drifts by at most ``gap`` (5.44, 5.48).

    A product's error enters the residual times the step |r|^2 / (p, Hp) <= |r|^2 / (curvature |p|^2), where
    ``curvature`` is the least Rayleigh quotient seen. Relative to |p| the result grows like 1 / |r|.
    """
    return gap / products * curvature * (direction / residual) ** 2


def expected_norm(norms: list[float]) -> float:
    """The norm of the next gradient if convergence is linear (5.19), kept within 0.1 to 1 of the recent least."""
    if len(norms) < 2 or norms[-2] == 0:
        return norms[-1] / 2
    return min(norms[-2:]) * min(1.0, max(0.1, norms[-1] / norms[-2]))


@dataclass(frozen=True)
class ToleranceControl:
    """How the driver turns an accuracy into a bound.

    Parameters
    ----------
    estimate
        How the error per unit of bound is measured, each time with one more adjoint sweep. ``"probe"`` stores the
        trajectory again under a looser bound and compares the gradients: sharp, but no guarantee. ``"worst-case"``
        adds the bound to every value, which is the worst error of a parabolic problem with a comparison principle.
        ``"error-equation"`` solves the equation of the adjoint's error with the worst sign at every node (5.13, 6.15),
        which covers nonlinear systems too. The problem must have ``adjoint_error``.
    margin
        The share of the allowed error to aim at. The rules ensure convergence; a small margin also keeps its speed.
    interval
        Measure again after this many sweeps, and whenever the bound has moved by a factor of 30.

    Examples
    --------
    >>> ToleranceControl(estimate="worst-case").margin
    0.02
    """

    estimate: str = "probe"
    margin: float = 0.02
    interval: int = 25

    def __post_init__(self) -> None:
        if self.estimate not in ESTIMATES:
            raise ValueError(f"estimate must be one of {', '.join(ESTIMATES)}, not {self.estimate!r}")
        if not 0 < self.margin <= 1:
            raise ValueError(f"margin must lie in (0, 1], not {self.margin!r}")
        if self.interval < 1:
            raise ValueError(f"interval must be at least 1, not {self.interval!r}")


class ErrorModel:
    """error = sensitivity * bound for one kind of sweep, with the sensitivity measured now and then."""

    def __init__(self, interval: int) -> None:
        self.sensitivity: float | None = None
        self._interval = interval
        self._measured_at = 0.0
        self._age = 0

    def bound(self, tolerance: float | None, extent: float) -> float:
        """The bound that gives an error of ``tolerance``, for states whose values span ``extent``."""
        if tolerance is None or self.sensitivity is None:
            return FIRST_BOUND * extent
        if tolerance >= self.sensitivity * LOOSEST_BOUND * extent:
            return LOOSEST_BOUND * extent
        bound = tolerance / self.sensitivity
        return bound if bound > TIGHTEST_BOUND * extent else 0.0

    def due(self, bound: float) -> bool:
        """Count a sweep under ``bound``, and say whether to measure with it."""
        self._age += 1
        if bound == 0:
            return False
        return self.sensitivity is None or self._age >= self._interval or not 1 / 30 < bound / self._measured_at < 30

    def measured(self, sensitivity: float, bound: float) -> None:
        # One lucky probe must not loosen the bound by much.
        self.sensitivity = max(sensitivity, (self.sensitivity or 0.0) / 4)
        self._measured_at, self._age = bound, 0

    def expire(self) -> None:
        self._age = self._interval

    def error(self, bound: float) -> float:
        return (self.sensitivity or 0.0) * bound
