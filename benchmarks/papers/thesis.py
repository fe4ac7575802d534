"""Götschel, "Adaptive Lossy Trajectory Compression for Optimal Control of Parabolic PDEs"."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import trajcodec as tc
from benchmarks.papers import Row, both, share
from trajcodec.adjoint import Compressed, Driver, Full, NewtonCG, Stop, ToleranceControl, minimize
from trajcodec.adjoint.problem import norm
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.problems.kolmogorov import Kolmogorov
from trajcodec.adjoint.tolerance import ESTIMATES


def kolmogorov_newton(options: argparse.Namespace) -> Iterator[Row]:
    """Section 6.3.2. The thesis gives no stopping rule, so we take its 8 Newton steps."""
    setup = replace(load("kolmogorov", paper=True), stop=Stop(reduction=0, iterations=8))
    full, lossy = both(setup)
    replacements = lossy.extra["residual_replacements"]
    products = f"{full.usage.hessian_products}, {lossy.usage.hessian_products - replacements}"
    yield f"CG iterations in {full.iterations}, {lossy.iterations} Newton steps: full, compressed", "142", products
    yield "residual replacements", "12", f"{replacements}"
    left = (f"{result.history[-1].norm / result.history[0].norm:.1e}" for result in (full, lossy))
    yield "gradient left: full, compressed", "alike", ", ".join(left)
    yield "factor of the last states", "about 1", f"{lossy.history[-1].raw_bytes / lossy.history[-1].stored_bytes:.0f}"
    point = Driver(setup.problem, Compressed(atol=5e-4)).evaluate(full.control)
    yield "factor at the bound 5e-4", "56", f"{point.raw_bytes / point.stored_bytes:.0f}"


def estimates(options: argparse.Namespace) -> Iterator[Row]:
    """Sections 5.1 and 6.4.1: the three estimates of the gradient's error, at the default sizes."""
    for name in ("kolmogorov", "monodomain"):
        problem, stop = load(name).problem, Stop(reduction=1e-3)
        full = minimize(Driver(problem, Full()), NewtonCG(), stop=stop)
        exact = Driver(problem, Full()).gradient(full.control)
        yield f"{name}: Newton steps, products on full storage", "", f"{full.iterations}, {full.usage.hessian_products}"
        for estimate in ESTIMATES:
            tolerance = ToleranceControl(estimate)
            point = Driver(problem, tolerance=tolerance).evaluate(full.control, accuracy=1.0)
            excess = point.error / norm(problem, point.gradient - exact)
            result = minimize(Driver(problem, tolerance=tolerance), NewtonCG(), stop=stop)
            ours = f"{excess:.3g}; {result.iterations}, {result.usage.hessian_products}; {1 / share(result):.1f}"
            paper = "far too high, same steps" * (estimate == "error-equation")
            yield f"{name}, {estimate}: estimate over error; steps, products; factor", paper, ours


def monodomain_adaptive(options: argparse.Namespace) -> Iterator[Row]:
    """Section 6.4.3: BFGS on triangles that adapt to the controlled wave."""
    setup = load("monodomain", paper=True, adapt=True)
    full = setup.solve(Full())
    yield "most nodes", "up to 25000", f"{full.extra['most_nodes']}"
    for label, result in (
        ("full", full),
        ("tolerance control", setup.solve(Compressed())),
        ("bound 1e-3", setup.solve(Compressed(atol=1e-3))),
    ):
        counts = f"{result.iterations}{'' if result.converged else ' (not converged)'}, {result.extra['adaptations']}"
        ours = f"{counts}; {result.objective:.3f}; {1 / share(result):.0f}"
        yield f"{label}: iterations, adaptations; objective; factor", "as on full storage" * (result is not full), ours


def kolmogorov_norms(options: argparse.Namespace) -> Iterator[Row]:
    """Section 7.3: a bound in H^-1 against one on every value."""
    problem, stop = Kolmogorov(64, 200), Stop(reduction=1e-3)
    full = minimize(Driver(problem, Full()), stop=stop)
    for storage, paper in ((Compressed(atol=1e-5), "3.5"), (Compressed(atol=1e-6, norm="h-1"), "22.7")):
        for label, theirs, chosen in (
            (f"bound {storage.atol:g}", paper, storage),
            ("controlled", "", replace(storage, atol=None)),
        ):
            result = minimize(Driver(problem, chosen), stop=stop)
            ours = f"{1 / share(result):.0f} ({result.iterations} iterations, full {full.iterations})"
            yield f"factor with BFGS, norm {storage.norm}, {label}", theirs, ours


def monodomain(options: argparse.Namespace) -> Iterator[Row]:
    """Figure 6.12: what the time axis gains on the uncontrolled wave."""
    for dimension in (2, 3):
        problem = load("monodomain", paper=dimension == 2, dimension=dimension).problem
        control = problem.initial_control()
        factors = []
        for codec, alone in (("hierarchical", True), ("hierarchical", False), ("auto", False)):
            state, raw = problem.initial_state(control), 0
            with tc.Tape(atol=1e-2, codec=codec) as tape:
                for k in range(problem.steps):
                    tape.append(state, mesh=problem.mesh_at(k) if dimension == 3 else None)
                    raw, state = raw + state.nbytes, problem.forward(k, state, control)
                    if alone:
                        tape.flush()
                tape.flush()
                factors.append(raw / tape.nbytes)
        yield f"{dimension}-D at 1e-2: factor of `hierarchical`, each step alone", "", f"{factors[0]:.1f}"
        yield (
            f"{dimension}-D: gain from differences in time",
            "over 2" * (dimension == 2),
            f"{factors[1] / factors[0]:.1f}",
        )
        yield f"{dimension}-D: gain of `auto`", "", f"{factors[2] / factors[0]:.1f}"
