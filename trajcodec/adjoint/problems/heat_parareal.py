"""Distributed control of the heat equation, solved by FOM with parareal products.

The experiments of Du, Sarkis, Schaerer and Szyld, "Inexact and truncated Parareal-in-time Krylov subspace methods for
parabolic optimal control problems".
"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
import skfem
from skfem.models import mass

from trajcodec.adjoint.driver import Driver
from trajcodec.adjoint.optimize import Callback, Iterate, Result, Stop
from trajcodec.adjoint.parallel import NewtonFOM, Parareal, PararealDriver
from trajcodec.adjoint.problem import Array, Problem
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.elements import Solver, Space
from trajcodec.adjoint.storage import Full, Storage

PAPER = (
    "15 (576) outer (inner) iterations at --inner 1e-12, 15 (288) at 1e-6, 17 (238) at 1e-5, 18 (320) with "
    "--truncate 8; such counts need --gamma 3.92e-3, not the stated 1e-5"
)
CELLS = 14
STATED_GAMMA = 1e-5
# The paper's iteration counts are those of a control cost without the area of the triangles, 1 / (2 CELLS^2).
MATCHING_GAMMA = STATED_GAMMA * 2 * CELLS**2


class HeatControl(Problem):
    """Steer z_t - div grad z = v on the unit square, from rest and with z = 0 on the boundary, towards a target y.

    The objective is alpha/2 |z - y|^2 + gamma/2 |v|^2 integrated over 0 < t < 1, plus beta/2 |z - y|^2 at t = 1.
    States are P1 on the inner nodes, and a step is backward Euler: (M + dt A) z' = M z + dt B v. The control is
    constant on each triangle and step. The integral over time is the trapezoidal rule. Given ``instants``, the
    misfit is taken only at the ends of so many equal spans of time, each weighted by its length (the paper's 3.34).
    """

    def __init__(
        self,
        cells: int,
        steps: int,
        alpha: float = 1.0,
        beta: float = 12.0,
        gamma: float = MATCHING_GAMMA,
        instants: int | None = None,
    ) -> None:
        self.steps, self._dt, self._gamma = steps, 1 / steps, gamma
        axis = np.linspace(0, 1, cells + 1)
        space = Space.rectangle(axis, axis)
        inside, triangles = space.interior(), space.basis.with_element(skfem.ElementTriP0())
        self._mass, self._stiffness = (matrix[inside][:, inside] for matrix in (space.mass(), space.stiffness()))
        self._source = self._dt * mass.assemble(triangles, space.basis)[space.order[inside]]
        self._source_transposed = self._source.T.tocsr()
        self._volume = self._dt / (2 * cells**2)
        x = space.points[:, inside]
        self._target = np.prod(x * (1 - x) * np.exp(-x), axis=0)
        self._weights = np.zeros(steps + 1)
        if instants is None:
            self._weights[:] = alpha * self._dt
            self._weights[[0, -1]] /= 2
        elif instants >= 1 and steps % instants == 0:
            self._weights[steps // instants :: steps // instants] = alpha / instants
        else:
            raise ValueError(f"instants must be a divisor of the {steps} steps, not {instants}")
        self._weights[-1] += beta
        self._solvers: dict[int, Solver] = {}

    def _solve(self, steps: int, load: Array) -> Array:
        if steps not in self._solvers:
            self._solvers[steps] = Solver(self._mass + steps * self._dt * self._stiffness)
        return self._solvers[steps](load)

    def coarse(self, start: int, stop: int, change: Array) -> Array:
        """One backward Euler step across a slice."""
        return self._solve(stop - start, self._mass @ change)

    def coarse_adjoint(self, start: int, stop: int, change: Array) -> Array:
        return self._mass @ self._solve(stop - start, change)

    def initial_control(self) -> Array:
        return np.zeros((self.steps, self._source.shape[1]))

    def initial_state(self, control: Array) -> Array:
        return np.zeros_like(self._target)

    def forward(self, k: int, state: Array, control: Array) -> Array:
        return self._solve(1, self._mass @ state + self._source @ control[k])

    def objective(self, k: int, state: Array, control: Array) -> float:
        misfit = state - self._target
        cost = self._gamma * self.inner(control[k], control[k]) if k < self.steps else 0.0
        return float(self._weights[k] * misfit @ (self._mass @ misfit) + cost) / 2

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        return self._back(k, state - self._target, later, control, derivative)

    def _back(self, k: int, misfit: Array, later: Array, control: Array, derivative: Array) -> Array:
        solved = self._solve(1, later)
        if k < self.steps:
            derivative[k] += self._source_transposed @ solved + self._gamma * self._volume * control[k]
        return self._mass @ (solved + self._weights[k] * misfit)

    def initial_tangent(self, control: Array, direction: Array) -> Array:
        return np.zeros_like(self._target)

    def tangent(self, k: int, state: Array, tangent: Array, control: Array, direction: Array) -> Array:
        return self.forward(k, tangent, direction)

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
        return self._back(k, tangent, second_later, direction, product)

    def inner(self, a: Array, b: Array) -> float:
        return self._volume * float(np.vdot(a, b))

    def riesz(self, derivative: Array) -> Array:
        return derivative / self._volume


def solve(own_flags: bool, setup: Setup, storage: Storage, callback: Callback | None) -> Result:
    """One Newton step solves the problem, so here an iteration is one of FOM."""
    problem, method = setup.problem, setup.method
    assert problem is not None
    if not isinstance(method, NewtonFOM):
        if own_flags:
            raise ValueError(
                "--inner, --inner-adjoint, --truncate and --workers belong to FOM: drop them or --optimiser"
            )
        return replace(setup, solver=None).solve(storage, callback)
    history: list[Iterate] = []
    with ExitStack() as stack:
        parareal, start = method.parareal, problem.initial_control()
        if parareal.tasks is not None:
            pool = ProcessPoolExecutor(parareal.tasks, multiprocessing.get_context("spawn"))
            parareal = replace(parareal, executor=stack.enter_context(pool))
        hessian, exact = PararealDriver(problem, start, parareal, storage), Driver(problem, Full())
        method = replace(method, tolerance=setup.stop.reduction, max_products=setup.stop.iterations)
        gradient = hessian.gradient(min(method.tolerance, method.inner_tolerance or 1.0) / 10)
        spent = hessian.iterations

        def note(control: Array, residual: float) -> None:
            point = exact.evaluate(control)
            history.append(Iterate(len(history), point.objective, point.norm, 0.0, *hessian.latest))
            if callback:
                callback(history[-1])

        note(start, 1.0)
        result = method.solve(hessian, gradient, note)
    extra = {
        "inner_iterations": hessian.iterations - spent,
        "computed_residual": (1.0, *result.residuals)[-1],
        "true_residual": history[-1].norm / history[0].norm,
    }
    message = "the computed residual is small enough" if result.converged else "the limit of iterations was reached"
    return Result(result.solution, result.converged, message, history, hessian.usage, extra)


def setup(
    paper: bool,
    inner: float | None = None,
    gamma: float | None = None,
    truncate: int | None = None,
    workers: int | None = None,
    inner_adjoint: float | None = None,
    instants: int | None = None,
) -> Setup:
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be at least 1, not {workers}")
    if gamma is not None and not 0 < gamma < np.inf:
        raise ValueError(f"--gamma must be positive and finite, not {gamma}")
    problem = HeatControl(CELLS, 512, gamma=gamma or (STATED_GAMMA if paper else MATCHING_GAMMA), instants=instants)
    parareal = Parareal(32 if paper else 8, problem.coarse, problem.coarse_adjoint, tasks=workers, quadratic=True)
    method = NewtonFOM(parareal, inner_tolerance=inner, truncate=truncate, adjoint_tolerance=inner_adjoint)
    solver = partial(solve, any(flag is not None for flag in (inner, inner_adjoint, truncate, workers)))
    return Setup(problem, method, Stop(reduction=1e-6, iterations=200), paper=PAPER, solver=solver)
