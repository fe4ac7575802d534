"""Control of a front in the Kolmogorov equation: sections 6.3 and 7.3 of Götschel's thesis."""

from functools import partial

import numpy as np

from trajcodec.adjoint.newton import NewtonCG
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.elements import Solver, Space, inside
from trajcodec.adjoint.problems.parabolic import Operators, Parabolic

PAPER = "142 CG iterations and 12 residual replacements in 8 Newton steps (--reduction 0 --max-iterations 8)"
SIGMA, THRESHOLD, DURATION = 0.15, 0.1, 10.0
LOW, MIDDLE, HIGH = (0.125, 0.25), (0.4375, 0.5625), (0.75, 0.875)
PATCHES = (LOW, HIGH), (HIGH, HIGH), (MIDDLE, MIDDLE), (LOW, LOW), (HIGH, LOW)


class Kolmogorov(Parabolic):
    """Make y_t - sigma^2 laplace y = y (y - 0.1) (1 - y) + u follow a circular front, with u on five patches."""

    def __init__(self, cells: int, steps: int) -> None:
        lines, dt = np.linspace(0, 1, cells + 1), DURATION / steps
        space = Space.rectangle(lines, lines)
        mass, inputs = space.mass(), np.array([space.load(partial(inside, box=box)) for box in PATCHES]).T
        operators = Operators(mass, Solver(mass + dt * SIGMA**2 * space.stiffness()), inputs, mass)
        self._phase = np.exp((np.hypot(*space.points) - 1 / 3) / (SIGMA * np.sqrt(2)))
        super().__init__(1 / (1 + self._phase.reshape(space.shape)), [operators] * (steps + 1), dt, 1e-5)

    def target(self, k: int) -> Array:
        return 1 / (1 + self._phase * np.exp(-k * self.dt))

    def reaction(self, k: int, y: Array) -> Array:
        return y * (y - THRESHOLD) * (1 - y)

    def jacobian(self, y: Array) -> Array:
        return ((2 * (1 + THRESHOLD) - 3 * y) * y - THRESHOLD)[None]

    def jacobian_change(self, y: Array, v: Array) -> Array:
        return ((2 * (1 + THRESHOLD) - 6 * y) * v)[None]


def setup(paper: bool) -> Setup:
    if paper:
        return Setup(Kolmogorov(128, 100), NewtonCG(), Stop(reduction=1e-4), paper=PAPER)
    return Setup(Kolmogorov(32, 100), NewtonCG(), Stop(reduction=1e-4))
