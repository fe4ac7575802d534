"""The elliptic equation of Kahlbacher, "Proper Orthogonal Decomposition for Parameter Estimation of bilinear elliptic
problems", with the domains and coefficients of its runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import skfem

from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems.elements import Coefficient, Space
from trajcodec.adjoint.reduced import SteadyProblem
from trajcodec.adjoint.reduced.steady import factorise

LOWEST = 1.0
MISFIT_WEIGHT, PRIOR_WEIGHT = 1e4, 1e-3


def square(cells: int) -> Space:
    axis = np.linspace(0, 1, cells + 1)
    return Space.rectangle(axis, axis)


def ring(cells: int) -> Space:
    """A polar grid between the radii 1/4 and 1. At 50 it has 3300 nodes, and the paper's mesh 3256."""
    rows, columns = round(0.44 * cells), 3 * cells
    points = np.outer(np.linspace(0.25, 1, rows), np.exp(2j * np.pi * np.arange(columns) / columns)).ravel()
    here = np.arange(rows * columns).reshape(rows, columns)
    ahead = np.roll(here, -1, axis=1)
    triangles = np.hstack([[here[:-1], here[1:], ahead[1:]], [here[:-1], ahead[1:], ahead[:-1]]]).reshape(3, -1)
    mesh = skfem.MeshTri(np.array([points.real, points.imag]), triangles)
    return Space(skfem.Basis(mesh, skfem.ElementTriP1(), intorder=2), shape=(rows, columns))


def cube(cells: int) -> Space:
    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
    return Space(skfem.Basis(mesh, skfem.ElementTetP1(), intorder=2), np.lexsort(mesh.p), (cells + 1,) * 3)


@dataclass(frozen=True)
class Equation:
    """-diffusion laplace u + wind . grad u + q u = source, with diffusion du/dn + exchange u = flux on the boundary.

    ``truth`` is the q that gives the data.
    """

    domain: Callable[[int], Space]
    diffusion: float
    wind: tuple[float, ...]
    source: Coefficient
    exchange: float
    flux: Coefficient
    truth: float = 25.0


SQUARE = Equation(square, 0.75, (1, 1), lambda x: x[0], 1.5, lambda x: -1.0)  # runs 3.1 and 4.1
RING = Equation(ring, 1.5, (2, 1), lambda x: -x[0], 1.0, lambda x: x[0], truth=2.0)  # runs 3.3 and 4.2
CUBE = Equation(cube, 2.0, (1, -1, 2), lambda x: 1.0, -0.5, lambda x: 1.0)  # runs 3.4 and 3.6


class Reaction:
    """The data are the boundary values at the true q, each times 1 + noise * (a uniform number between -1 and 1)."""

    def __init__(self, cells: int, noise: float = 0.0, seed: int = 0, equation: Equation = SQUARE) -> None:
        space = equation.domain(cells)
        self.shape, self.mass = space.shape, space.mass()
        stiffness, boundary = space.stiffness(), space.boundary_mass()
        fixed = equation.diffusion * stiffness + space.transport(equation.wind) + equation.exchange * boundary
        load = space.load(equation.source) + boundary @ np.broadcast_to(equation.flux(space.points), space.order.shape)
        problem = SteadyProblem([fixed, self.mass], [load], MISFIT_WEIGHT * boundary, 0 * load, stiffness + self.mass)
        factors = 1 + noise * np.random.default_rng(seed).uniform(-1, 1, load.size)
        self.problem = replace(problem, data=problem.solve(equation.truth) * factors)

    def snapshot(self, q: float) -> Array:
        return self.problem.solve(q).reshape(self.shape)

    def gradient(self, q: Array) -> Array:
        """Of `objective`."""
        problem = self.problem
        matrix, load = problem.system(q)
        solve = factorise(matrix)
        state = solve(load)
        adjoint = solve(problem.observation @ (state - problem.data), transposed=True)
        return PRIOR_WEIGHT * (q - LOWEST) - adjoint @ (self.mass @ state)

    def objective(self, q: Array) -> float:
        """On the full model."""
        return self.problem.misfit(self.problem.solve(q)) + PRIOR_WEIGHT / 2 * float(np.sum((q - LOWEST) ** 2))
