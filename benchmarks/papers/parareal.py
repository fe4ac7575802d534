"""Du, Sarkis, Schaerer and Szyld, "Inexact and truncated Parareal-in-time Krylov subspace methods for parabolic
optimal control problems". A figure is the number of outer (inner) iterations.

Unless a row says otherwise, the cost of the control is the stated one over the area of a triangle.
"""

import argparse
from collections.abc import Iterator
from typing import Any

from benchmarks.papers import Row, both, share
from trajcodec.adjoint import Full, Result
from trajcodec.adjoint.parallel import NewtonFOM, Parareal, PararealDriver
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.problems.heat_parareal import CELLS, MATCHING_GAMMA, STATED_GAMMA, HeatControl


def _counts(
    method: dict[str, Any], cells: int = CELLS, steps: int = 512, slices: int = 32, gamma: float = 1e-5, **cost: Any
) -> str:
    problem = HeatControl(cells, steps, gamma=gamma * 2 * cells**2, **cost)
    plan = Parareal(slices, problem.coarse, problem.coarse_adjoint, quadratic=True)
    driver = PararealDriver(problem, problem.initial_control(), plan, Full())
    gradient, spent = driver.gradient(1e-8), driver.iterations
    result = NewtonFOM(plan, max_products=100, **method).solve(driver, gradient)
    return f"{result.iterations} ({driver.iterations - spent})" if result.converged else "no"


def parareal(options: argparse.Namespace) -> Iterator[Row]:
    """Experiment 1, on full and on compressed storage."""

    def counts(result: Result) -> str:
        return f"{result.iterations} ({result.extra['inner_iterations']})"

    for gamma, inner, truncate, paper in (
        (STATED_GAMMA, 1e-6, None, "15 (288)"),
        (MATCHING_GAMMA, 1e-12, None, "15 (576)"),
        (MATCHING_GAMMA, 1e-6, None, "15 (288)"),
        (MATCHING_GAMMA, 1e-5, None, "17 (238)"),
        (MATCHING_GAMMA, 1e-6, 8, "18 (320)"),
    ):
        full, lossy = both(load("heat-parareal", paper=True, gamma=gamma, inner=inner, truncate=truncate))
        label = f"gamma {gamma:.3g}, inner {inner:.0e}, {truncate or 'all'} vectors: full, compressed; stored; residual"
        yield label, paper, f"{counts(full)}, {counts(lossy)}; {share(lossy):.1%}; {full.extra['true_residual']:.0e}"


def parareal_scaling(options: argparse.Namespace) -> Iterator[Row]:
    """Experiment 2: the mesh, the step and the slices, with 8 vectors and the inner tolerance 1e-6."""
    for steps, slices, paper in (
        (512, 8, "28 (396), 22 (326), 17 (262)"),
        (512, 16, "27 (434), 22 (378), 17 (308)"),
        (512, 32, "25 (412), 22 (376), 18 (320)"),
        (512, 64, "25 (380), 22 (336), 17 (274)"),
        (256, 16, "27 (410), 20 (364), 16 (286)"),
        (128, 8, "23 (316), 19 (272), 15 (224)"),
    ):
        ours = (_counts({"truncate": 8}, cells, steps, slices) for cells in (7, 10, 14))
        yield f"{steps} steps, {slices} slices: 6², 9², 13² nodes", paper, ", ".join(ours)


def parareal_tolerances(options: argparse.Namespace) -> Iterator[Row]:
    """Experiment 3: one tolerance for the forward sweep, and another for the adjoint sweep."""
    for forward, adjoint, paper in (
        (1e-7, 1e-7, "15 (340), 17 (368), 18 (394)"),
        (1e-7, 1e-4, "16 (354), 20 (424), no"),
        (1e-6, 1e-4, "16 (300), 20 (352), 51 (710)"),
        (1e-5, 1e-7, "15 (234), 18 (254), 19 (270)"),
        (1e-5, 1e-4, "17 (240), 20 (270), 30 (334)"),
    ):
        ours = (
            _counts({"inner_tolerance": forward, "adjoint_tolerance": adjoint, "truncate": n}) for n in (None, 8, 2)
        )
        yield f"forward {forward:.0e}, adjoint {adjoint:.0e}: all, 8, 2 vectors", paper, ", ".join(ours)


def parareal_functional(options: argparse.Namespace) -> Iterator[Row]:
    """Experiment 4: the misfit only at the ends of the slices, with the inner tolerance 1e-7."""
    for alpha, gamma, paper in (
        (1, 1e-3, "5 (112), 5 (112), 5 (112)"),
        (0, 1e-5, "13 (220), 14 (232), 15 (246)"),
        (1, 1e-5, "15 (316), 17 (338), 17 (356)"),
        (100, 1e-5, "15 (338), 17 (362), 17 (370)"),
    ):
        methods = ({"inner_tolerance": 1e-7, "truncate": n} for n in (None, 8, 2))
        ours = (_counts(method, gamma=gamma, alpha=alpha, instants=32) for method in methods)
        yield f"alpha {alpha}, gamma {gamma:.0e}: all, 8, 2 vectors", paper, ", ".join(ours)
