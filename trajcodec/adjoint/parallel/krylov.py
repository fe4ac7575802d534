"""The full orthogonalisation method, truncated or not, for products that are only approximate.

After Du, Sarkis, Schaerer and Szyld, "Inexact and truncated Parareal-in-time Krylov subspace methods for parabolic
optimal control problems". Inexact products are not symmetric, so the short recurrence of CG no longer holds. The
Hessenberg matrix is factorised as it grows (Saad's DIOM), which lets old basis vectors go.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trajcodec.adjoint.problem import Array

LOOSEST = 0.1  # a product with no correct digit says nothing about the operator


@dataclass(frozen=True, eq=False)
class KrylovResult:
    """The solution, and for each iteration the computed relative residual and the tolerance of its product."""

    solution: Array
    converged: bool
    residuals: tuple[float, ...]
    tolerances: tuple[float, ...]

    @property
    def iterations(self) -> int:
        return len(self.residuals)


class _Column(NamedTuple):
    """What later iterations need of one column of H = L U: v, the column of V U^-1, and the entry of L below it."""

    basis: Array
    direction: Array
    multiplier: float


def check_options(tolerance: float, inner_tolerance: float | None, truncate: int | None) -> None:
    for name, value in (("tolerance", tolerance), ("inner_tolerance", inner_tolerance)):
        if value is not None and not 0 < value < 1:
            raise ValueError(f"{name} must lie between 0 and 1, not {value!r}")
    if truncate is not None and truncate < 2:
        raise ValueError(f"truncate must be at least 2, or None to keep every vector, not {truncate!r}")


def relaxed(first: float, residual: float) -> float:
    """The accuracy of a product at this relative residual, from that of the first product."""
    return min(first / residual, LOOSEST)


def fom(
    product: Callable[[Array, float], Array],
    right: Array,
    *,
    tolerance: float = 1e-6,
    inner_tolerance: float | None = None,
    truncate: int | None = None,
    inner: Callable[[Array, Array], float] = np.vdot,
    max_iterations: int = 200,
    callback: Callable[[Array, float], None] | None = None,
) -> KrylovResult:
    """Solve ``H x = right`` for a positive definite ``H``, with products that get cheaper as the residual falls.

    Parameters
    ----------
    product
        ``product(v, accuracy)`` is ``H v`` with a relative error of about ``accuracy``.
    right
        The right-hand side, of any shape.
    tolerance
        Stop when the computed residual is this fraction of ``right``.
    inner_tolerance
        The accuracy of the first product, ``tolerance`` by default. Later ones get this over the relative residual.
        The true residual stagnates near this value, whatever the computed one says.
    truncate
        Orthogonalise against this many vectors only, and keep no more. 2 is inexact CG.
    inner
        The inner product in which ``H`` is symmetric.
    max_iterations
        The limit on the products. The method also stops, unconverged, at a direction of negative curvature.
    callback
        Called after each iteration with the solution so far and its relative residual.

    Examples
    --------
    >>> result = fom(lambda v, accuracy: np.array([1.0, 2.0, 4.0]) * v, np.ones(3))
    >>> result.solution.round(9), result.iterations
    (array([1.  , 0.5 , 0.25]), 3)
    """
    check_options(tolerance, inner_tolerance, truncate)
    solution, size = np.zeros(np.shape(right)), float(np.sqrt(inner(right, right)))
    if not np.isfinite(size):
        raise ValueError("the right-hand side is not finite")
    if size == 0:
        return KrylovResult(solution, True, (), ())

    earlier: deque[_Column] = deque(maxlen=None if truncate is None else truncate - 1)
    residuals: list[float] = []
    tolerances: list[float] = []
    basis, coordinate, residual = right / size, size, 1.0  # coordinate: the last entry of L^-1 (size e1)
    while residual > tolerance and len(residuals) < max_iterations:
        accuracy = relaxed(inner_tolerance or tolerance, residual)
        image, direction = np.array(product(basis, accuracy), dtype=float), basis.copy()
        eliminated = 0.0
        for column in earlier:
            entry = float(inner(column.basis, image))
            image -= entry * column.basis
            direction -= (entry - eliminated) * column.direction
            eliminated = (entry - eliminated) * column.multiplier
        diagonal = float(inner(basis, image))
        image -= diagonal * basis
        pivot, below = diagonal - eliminated, float(np.sqrt(inner(image, image)))
        if not pivot > 0:
            break
        direction /= pivot
        solution = solution + coordinate * direction
        earlier.append(_Column(basis, direction, below / pivot))
        coordinate *= -below / pivot
        basis, residual = image / (below or 1.0), abs(coordinate) / size
        residuals.append(residual)
        tolerances.append(accuracy)
        if callback is not None:
            callback(solution, residual)
    return KrylovResult(solution, residual <= tolerance, tuple(residuals), tuple(tolerances))
