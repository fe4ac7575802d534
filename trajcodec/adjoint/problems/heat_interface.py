"""Data assimilation for a heat equation whose conductivity jumps: test 1 of Li, Singler and He."""

import numpy as np

from trajcodec.adjoint.descent import SteepestDescent
from trajcodec.adjoint.line_search import FixedStep
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.assimilation import Assimilation
from trajcodec.adjoint.problems.elements import Solver, Space, restrict
from trajcodec.adjoint.tolerance import CLOSE_MARGIN, ToleranceControl

PAPER = "1001 iterations and relative error 5.23e-3, as with full storage, in 2.6% of the storage (rank 13 of 500)"
WEIGHT = 1 / 2000


class HeatInterface(Assimilation):
    """y_t - div(beta grad y) = f on (0, 2) x (0, 1), where beta falls from 1 to 1/2 at x = 1.

    Quadratic elements on ``cells`` by ``cells`` rectangles (an even number), and implicit Euler steps.
    """

    def __init__(self, cells: int, steps: int) -> None:
        space = Space.rectangle(np.linspace(0, 2, cells + 1), np.linspace(0, 1, cells + 1), degree=2)
        free, mass = space.interior(), space.mass()
        stiffness = space.stiffness(lambda x: np.where(x[0] < 1, 1.0, 0.5))
        self._solver = Solver(restrict(mass + stiffness / steps, free, 1.0))
        self._steady = free * space.load(lambda x: np.where(x[0] < 1, np.sqrt(x[0]) + 5, np.sqrt(x[0] * x[1]) + 6))
        self._growing = free * space.load(lambda x: np.where(x[0] < 1, x[1], x[0]))
        x, y = space.points
        truth = np.sqrt(np.abs(x * y * (2 - x) * (1 - y))).reshape(space.shape)
        super().__init__(steps, mass, free, WEIGHT, truth)

    def solve(self, load: Array) -> Array:
        return self._solver(load)

    def source(self, k: int, state: Array) -> Array:
        return self._steady + (k + 1) * self.dt * self._growing


def setup(paper: bool) -> Setup:
    if paper:
        problem = HeatInterface(50, 500)
        method, stop = SteepestDescent(line_search=FixedStep(1.0)), Stop(reduction=0, gradient=1e-5, iterations=10000)
        # The gradient ends up falling by 0.1% an iteration, so to stop at the same one its norm must be far closer.
        return Setup(
            problem,
            method,
            stop,
            ToleranceControl(margin=1e-4),
            codec="pod",
            norm="l2",
            report=problem.report,
            paper=PAPER,
        )
    problem = HeatInterface(30, 300)
    return Setup(
        problem, tolerance=ToleranceControl(margin=CLOSE_MARGIN), codec="pod", norm="l2", report=problem.report
    )
