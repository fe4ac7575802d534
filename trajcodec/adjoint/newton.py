"""Newton-CG with relaxed Hessian products and residual replacement."""

import math
from dataclasses import dataclass

import numpy as np

import trajcodec.adjoint.tolerance as tolerance
from trajcodec.adjoint.descent import Method
from trajcodec.adjoint.driver import Driver, Evaluation
from trajcodec.adjoint.line_search import LineSearch, armijo
from trajcodec.adjoint.problem import Array, norm


@dataclass
class NewtonCG(Method):
    """Solve Newton's equation inexactly, by at most ``max_products`` iterations of conjugate gradients.

    The linearised states are stored the more loosely the smaller the residual is. The drift that this causes
    between the true and the updated residual is estimated, and the residual is computed afresh when it is too large.
    The problem must be `SecondOrder`.

    Examples
    --------
    >>> method = NewtonCG(max_products=30)
    """

    max_products: int = 50
    line_search: LineSearch = armijo

    def __post_init__(self) -> None:
        if self.max_products < 1:
            raise ValueError(f"max_products must be at least 1, not {self.max_products!r}")

    def start(self, driver: Driver, point: Evaluation, target: float) -> None:
        super().start(driver, point, target)
        self.replacements = 0

    def restart(self) -> None:
        self._curvature = math.inf
        self._solved = False

    def _forcing(self, size: float) -> float:
        # There is no use in solving for a gradient far below the target.
        return min(0.5, max(tolerance.forcing(size / self._first_norm), self._target / (2 * size)))

    def accuracy(self, point: Evaluation) -> float:
        return tolerance.newton_accuracy(self._forcing(self._forcing(point.norm) * point.norm))

    def scaled(self) -> bool:
        return self._solved

    def direction(self, point: Evaluation, iteration: int) -> Array:
        driver, inner = self._driver, self._driver.problem.inner
        allowed = self._forcing(point.norm) * point.norm
        gap = (1 - tolerance.GRADIENT_SHARE - tolerance.RESIDUAL_SHARE) * allowed
        update, residual, search = np.zeros_like(point.gradient), point.gradient, -point.gradient
        size, drift, replaced_drift, safety = point.norm, 0.0, 0.0, 1.0
        self._solved = False
        for _ in range(self.max_products):
            length, aim = norm(driver.problem, search), None
            if self._curvature < math.inf:
                aim = safety * tolerance.product_tolerance(gap, self._curvature, self.max_products, length, size)
            _, product, error = driver.hessian_product(point.control, search, aim)
            curvature = inner(search, product)
            if not curvature > 0:
                return update if self._solved else search
            self._solved = True
            self._curvature = min(self._curvature, curvature / length**2)
            step = size**2 / curvature
            update, residual = update + step * search, residual + step * product
            drift += step * error
            if drift > gap and drift > 1.1 * replaced_drift:  # 5.49
                safety /= 10
                _, product, drift = driver.hessian_product(point.control, update, safety * gap)
                residual, replaced_drift = point.gradient + product, drift
                self.replacements += 1
            previous, size = size, norm(driver.problem, residual)
            if size <= tolerance.RESIDUAL_SHARE * allowed:
                break
            search = (size / previous) ** 2 * search - residual
        return update
