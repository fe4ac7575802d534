"""Newton's method whose equations are solved by FOM with parareal products."""

from collections.abc import Callable
from dataclasses import dataclass

from trajcodec.adjoint.descent import Method
from trajcodec.adjoint.driver import Evaluation
from trajcodec.adjoint.line_search import LineSearch, armijo
from trajcodec.adjoint.parallel.driver import PararealDriver
from trajcodec.adjoint.parallel.krylov import KrylovResult, check_options, fom, relaxed
from trajcodec.adjoint.parallel.parareal import Parareal
from trajcodec.adjoint.problem import Array


@dataclass
class NewtonFOM(Method):
    """Solve Newton's equation by `fom`, with the products of a `PararealDriver` on the driver's storage.

    The gradients and the line search are the driver's own, and serial. A quadratic problem takes one iteration.

    Parameters
    ----------
    parareal
        The slices, the coarse propagators and the executor.
    tolerance, inner_tolerance, truncate
        Those of `fom`.
    max_products
        The limit on the iterations of `fom`, for each equation.
    adjoint_tolerance
        Takes the place of ``inner_tolerance`` in the adjoint sweeps, and is relaxed in the same way.

    Examples
    --------
    >>> from trajcodec.adjoint import Driver, minimize
    >>> from trajcodec.adjoint.problems.heat_parareal import HeatControl
    >>> problem = HeatControl(cells=4, steps=16)
    >>> method = NewtonFOM(Parareal(4, problem.coarse, problem.coarse_adjoint, quadratic=True))
    >>> minimize(Driver(problem), method).converged
    True
    """

    parareal: Parareal
    tolerance: float = 1e-6
    inner_tolerance: float | None = None
    truncate: int | None = None
    max_products: int = 200
    line_search: LineSearch = armijo
    adjoint_tolerance: float | None = None

    def __post_init__(self) -> None:
        check_options(self.tolerance, self.inner_tolerance, self.truncate)
        if self.adjoint_tolerance is not None and not 0 < self.adjoint_tolerance < 1:
            raise ValueError(f"adjoint_tolerance must lie between 0 and 1, not {self.adjoint_tolerance!r}")

    def solve(
        self, hessian: PararealDriver, gradient: Array, callback: Callable[[Array, float], None] | None = None
    ) -> KrylovResult:
        """The Newton step against ``gradient``."""
        residuals = [1.0]

        def product(direction: Array, accuracy: float) -> Array:
            adjoint = None if self.adjoint_tolerance is None else relaxed(self.adjoint_tolerance, residuals[-1])
            return hessian.hessian_product(direction, accuracy, adjoint)

        def note(solution: Array, residual: float) -> None:
            residuals.append(residual)
            if callback:
                callback(solution, residual)

        return fom(
            product,
            -gradient,
            tolerance=self.tolerance,
            inner_tolerance=self.inner_tolerance,
            truncate=self.truncate,
            inner=hessian.problem.inner,
            max_iterations=self.max_products,
            callback=note,
        )

    def direction(self, point: Evaluation, iteration: int) -> Array:
        driver = self._driver
        hessian = PararealDriver(driver.problem, point.control, self.parareal, driver.storage, driver.usage)
        step = self.solve(hessian, point.gradient).solution
        self._solved = driver.problem.inner(step, point.gradient) < 0
        return step if self._solved else -point.gradient

    def scaled(self) -> bool:
        return self._solved

    def accuracy(self, point: Evaluation) -> float:
        return self.tolerance
