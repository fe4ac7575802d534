"""Data assimilation for the Navier-Stokes equations: test 2 of Li, Singler and He."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from trajcodec.adjoint.descent import Geometry, NonlinearCG, SteepestDescent
from trajcodec.adjoint.geometries import Brent, ConstrainedLebesgue
from trajcodec.adjoint.line_search import FixedStep
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.assimilation import NOISE, Assimilation
from trajcodec.adjoint.problems.elements import Solver, Space, restrict

PAPER = "117 iterations and relative error 7.14e-3, as with full storage, in 5.4% of the storage (rank 27 of 500)"
VISCOSITY = 1e-3
SWEEPS, SETTLED = 50, 1e-6  # of the fixed-point iteration: its limit, and the relative change at which it ends


class NavierStokes(Assimilation):
    """Incompressible flow in (0, 1) x (-1, 0) with no-slip walls, on Taylor-Hood elements.

    Viscosity and pressure are implicit and convection is explicit, so one factorisation serves every step. A velocity
    has shape (2, rows, columns). ``space`` is that of one component, and ``mass``, ``h1``, ``divergence`` and ``free``
    act on flattened velocities. The first state is the control's L2 projection onto the fields without divergence.
    """

    def __init__(self, cells: int, steps: int, noise: float = NOISE, viscosity: float = VISCOSITY) -> None:
        lines = np.linspace(0, 1, cells + 1), np.linspace(-1, 0, cells + 1)
        self.space = space = Space.rectangle(*lines, degree=2)
        self._sampler = space.sampler()
        self._transposed_sampler = self._sampler.T.tocsr()
        points = space.basis.dx.size
        self._weights = space.basis.dx.ravel()
        self._test = (self._sampler[:points].T @ sparse.diags_array(self._weights)).tocsr()

        free = np.tile(space.interior(), 2)
        # One pressure node is left out, since a constant pressure does nothing.
        pressure = Space.rectangle(*lines).sampler()[:points, 1:].T @ sparse.diags_array(self._weights)
        partials = self._sampler[points : 2 * points], self._sampler[2 * points :]
        self.divergence = (pressure @ sparse.hstack(partials) @ sparse.diags_array(free.astype(float))).tocsr()
        mass, stiffness = (sparse.block_diag([matrix] * 2) for matrix in (space.mass(), space.stiffness()))
        self._stokes, self._darcy = (
            Solver(sparse.block_array([[restrict(matrix, free, 1.0), self.divergence.T], [self.divergence, None]]))
            for matrix in (mass + viscosity / steps * stiffness, mass)
        )
        x, y = space.points.reshape(2, *space.shape)
        self.h1 = mass + stiffness
        super().__init__(steps, mass, free, 1 / 1000, np.multiply.outer([5, 4], x * y * (1 - x) * (1 + y)), noise)

    def _constrained(self, solver: Solver, load: Array) -> Array:
        return solver(np.concatenate([load * self.free, np.zeros(self.divergence.shape[0])]))[: load.size].copy()

    def solve(self, load: Array) -> Array:
        return self._constrained(self._stokes, load)

    def project(self, control: Array) -> Array:
        return self._constrained(self._darcy, self.mass @ control)

    def transposed_project(self, derivative: Array) -> Array:
        return self.mass @ self._constrained(self._darcy, derivative)

    def _sample(self, velocity: Array) -> Array:
        """Axes: component; value, d/dx, d/dy; quadrature point."""
        return np.array([self._sampler @ component for component in velocity.reshape(2, -1)]).reshape(2, 3, -1)

    def _convect(self, carrier: Array, carried: Array) -> Array:
        """The load of -(carrier . grad) carried, from samples."""
        return -np.concatenate([self._test @ (carrier[0, 0] * part[1] + carrier[1, 0] * part[2]) for part in carried])

    def source(self, k: int, state: Array) -> Array:
        samples = self._sample(state)
        return self._convect(samples, samples)

    def linearised_source(self, state: Array, tangent: Array) -> Array:
        y, v = self._sample(state), self._sample(tangent)
        return self._convect(y, v) + self._convect(v, y)

    def transposed_source(self, state: Array, adjoint: Array) -> Array:
        y, z = self._sample(state), [self._test.T @ component for component in adjoint.reshape(2, -1)]
        loads = ([z[0] * y[0, 1 + i] + z[1] * y[1, 1 + i], z[i] * y[0, 0], z[i] * y[1, 0]] for i in range(2))
        return -np.concatenate([self._transposed_sampler @ np.concatenate(load) for load in loads])

    def geometry(self, name: str) -> Geometry | None:
        """A geometry with the parameters that Protas uses for a channel flow (table 2)."""
        if name == "lq":
            values = self._sampler[: self._weights.size]
            components = [sparse.kron(row[None], values) for row in np.eye(2)]
            return ConstrainedLebesgue(components, self._weights, self.divergence, q=3, decay=1.001, free=self.free)
        if name != "l2":
            raise ValueError(f"navier-stokes has the geometries l2 and lq, not {name}")
        return None


class ImplicitNavierStokes(NavierStokes):
    """With the paper's steps, backward Euler for convection too: y[k + 1] = S (M y[k] + dt f(y[k + 1])).

    A step is short, so a fixed-point iteration on the one factorisation gains nearly two digits each time.
    """

    def _implicit(self, load: Array, source: Callable[[Array], Array], guess: Array) -> Array:
        """The x with x = S (load + dt source(x)), or NaN if the step is too long to find it."""
        x = guess.ravel()
        for _ in range(SWEEPS):
            x, last = self.solve(load + self.dt * source(x)), x
            if not np.linalg.norm(x - last) > SETTLED * np.linalg.norm(x):
                return x.reshape(guess.shape)
        return np.full(guess.shape, np.nan)

    def forward(self, k: int, state: Array, control: Array) -> Array:
        return self._implicit(self.mass @ state.ravel(), partial(self.source, k), state)

    def tangent(self, k: int, state: Array, tangent: Array, control: Array, direction: Array) -> Array:
        after = self.forward(k, state, control)
        return self._implicit(self.mass @ tangent.ravel(), partial(self.linearised_source, after), tangent)

    def _transposed_step(self, state: Array, misfit: Array, later: Array, coupling: Array | float = 0.0) -> Array:
        load = self.mass @ (later.ravel() + self.dt * misfit) + self.dt * coupling
        return self._implicit(load, partial(self.transposed_source, state), later)

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        if k == 0:
            return self._back(k, state, 0.0, later, control, derivative)
        return self._transposed_step(state, state.ravel() - self.observations[k], later)

    def second_adjoint(
        self,
        k: int,
        state: Array,
        tangent: Array,
        later: Array,
        second_later: Array,
        control: Array,
        direction: Array,
        product: Array,
    ) -> Array:
        if k == 0:
            return self._back(k, tangent, 0.0, second_later, direction, product)
        coupling = self.transposed_source(tangent, self.adjoint(k, state, later, control, product))
        return self._transposed_step(state, tangent.ravel(), second_later, coupling)


def setup(paper: bool, geometry: str | None = None) -> Setup:
    if geometry is not None:
        problem = NavierStokes(20, 500) if paper else NavierStokes(12, 250)
        return Setup(problem, NonlinearCG(problem.geometry(geometry), Brent(), period=20), report=problem.report)
    if paper:
        problem = ImplicitNavierStokes(20, 500)
        method, stop = SteepestDescent(line_search=FixedStep(1.0)), Stop(reduction=0, decrease=1e-8, iterations=2000)
        return Setup(problem, method, stop, codec="pod", norm=problem.h1, report=problem.report, paper=PAPER)
    problem = NavierStokes(12, 400)
    return Setup(problem, codec="pod", norm="l2", report=problem.report)
