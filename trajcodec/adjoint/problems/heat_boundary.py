"""Boundary control of the heat equation: section 6.2 of Götschel's thesis."""

import numpy as np

from trajcodec.adjoint.descent import SteepestDescent
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.elements import Solver, Space
from trajcodec.adjoint.problems.parabolic import Operators, Parabolic
from trajcodec.adjoint.tolerance import CLOSE_MARGIN, ToleranceControl

PAPER = "stopped after 100 iterations; compression adds about 1% to the time"


class HeatBoundary(Parabolic):
    """Make y_t - laplace y = f with dy/dn + y = u on the unit square follow t |x - (1, 1)|^2, which solves it."""

    def __init__(self, cells: int, steps: int) -> None:
        lines = np.linspace(0, 1, cells + 1)
        space = Space.rectangle(lines, lines)
        mass, robin, boundary = space.mass(), space.boundary_mass(), np.flatnonzero(~space.interior())
        inputs = robin.tocsc()[:, boundary]
        operators = Operators(mass, Solver(mass + (space.stiffness() + robin) / steps), inputs, mass)
        self._profile = ((space.points - 1) ** 2).sum(axis=0)
        super().__init__(np.zeros(space.shape), [operators] * (steps + 1), 1 / steps, 1e-5, inputs[boundary])

    def reaction(self, k: int, y: Array) -> Array:
        return self._profile - 4 * (k + 1) * self.dt

    def target(self, k: int) -> Array:
        return k * self.dt * self._profile


def setup(paper: bool) -> Setup:
    if paper:
        return Setup(HeatBoundary(128, 20), SteepestDescent(), Stop(iterations=100), paper=PAPER)
    return Setup(HeatBoundary(48, 200), stop=Stop(reduction=1e-3), tolerance=ToleranceControl(margin=CLOSE_MARGIN))
