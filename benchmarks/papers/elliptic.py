"""Kahlbacher, "Proper Orthogonal Decomposition for Parameter Estimation of bilinear elliptic problems"."""

import argparse
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import trajcodec as tc
from benchmarks.papers import Row
from trajcodec.adjoint import Compressed
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.problems.elliptic_rom import PARAMETERS
from trajcodec.adjoint.problems.reaction import CUBE, LOWEST, PRIOR_WEIGHT, RING, Equation, Reaction, square
from trajcodec.adjoint.reduced import PODBasis, estimate
from trajcodec.adjoint.reduced.basis import trapezoid_weights

DECAY = Equation(square, 2.0, (0, 1), lambda x: x[0], -1.0, lambda x: 2.0)  # run 3.5 names no domain
CUBE_CELLS = 12
# With the stated exchange of -0.5 the equation is singular near q = 3, among the snapshots.
CUBES = {"": CUBE, ", exchange +0.5": replace(CUBE, exchange=0.5)}


def _estimates(domain: str, paper: tuple[str, str, str], **flags: str) -> Iterator[Row]:
    result = load("elliptic-rom", domain=domain, **flags).solve(Compressed())
    extra = result.extra
    yield (
        f"{domain}: coefficient: 7 modes, full model",
        paper[0],
        f"{extra['coefficient']:.7f}, {extra['full_coefficient']:.7f}",
    )
    yield f"{domain}: SQP iterations: reduced, full", paper[1], f"{result.iterations}, {extra['full_iterations']}"
    yield f"{domain}: reduced is faster by", paper[2], f"{extra['speedup']:.0f}"


def elliptic_estimates(options: argparse.Namespace) -> Iterator[Row]:
    """Runs 4.1 to 4.3: the coefficient is 25 on the square, and 2 on the ring."""
    yield from _estimates("square", ("24.9493, 24.9498", "11, 9", "120"))
    yield from _estimates("ring", ("2.0004981, 2.00001", "17, 14", "133"), product="h1")
    five = load("elliptic-rom", domain="ring", product="h1", rank=5).solve(Compressed()).extra
    yield "ring: coefficient from the 5 modes of run 3.3", "2.0004981", f"{five['coefficient']:.7f}"
    noisy = load("elliptic-rom", noise=0.05).solve(Compressed()).extra
    yield (
        "square, 5% noise: reduced, full",
        "24.87, 24.85",
        f"{noisy['coefficient']:.2f}, {noisy['full_coefficient']:.2f}",
    )
    problems = (Reaction(50, 0.05, seed).problem for seed in range(20))
    draws = [estimate(problem, LOWEST, weight=PRIOR_WEIGHT, lower=LOWEST).coefficients for problem in problems]
    yield "the same, 20 draws, full: mean, deviation", "", f"{np.mean(draws):.2f}, {np.std(draws, ddof=1):.2f}"


def _stored(snapshots: Array, parameters: Array) -> bytes:
    return tc.compress(snapshots, rtol=1e-12, times=parameters, threads=1)


def _snapshots(model: Reaction, parameters: Array = PARAMETERS) -> Array:
    return np.array([model.snapshot(q) for q in parameters])


def _errors(model: Reaction, basis: PODBasis, q: float) -> str:
    state = model.problem.solve(q)
    error = basis.expand(basis.reduce(model.problem).solve(q)) - state
    return ", ".join(
        f"{np.sqrt(error @ m @ error / (state @ m @ state)):.1e}" for m in (model.mass, model.problem.inner)
    )


def _decay() -> Iterator[Row]:
    """The order of decay is the mean of log(T(l) / T(l + 1)), with T(l) the integrated squared H1 error of l modes."""
    model = Reaction(50, equation=DECAY)
    snapshots, inner = _snapshots(model), model.problem.inner
    file, integrals = _stored(snapshots, PARAMETERS), []
    bases = [PODBasis.from_file(file, rank, inner) for rank in range(1, 9)]
    for basis in bases:
        reduced = basis.reduce(model.problem)
        errors = [
            basis.expand(reduced.solve(q)) - state.ravel() for q, state in zip(PARAMETERS, snapshots, strict=True)
        ]
        integrals.append(trapezoid_weights(PARAMETERS) @ [error @ inner @ error for error in errors])
    orders = (
        np.log(integrals[0] / integrals[7]) / 7,
        2 * np.log(bases[6].singular_values[0] / bases[6].singular_values[6]) / 6,
    )
    yield (
        "3.5: order of decay: from the errors, of the first 7 eigenvalues",
        "alike",
        f"{orders[0]:.2f}, {orders[1]:.2f}",
    )
    yield "3.5: error at q = 25, 5 modes", "L2 below 1e-3", _errors(model, bases[4], 25)


def _eigenvalues(label: str, equation: Equation) -> Iterator[Row]:
    model, parameters = Reaction(CUBE_CELLS, equation=equation), np.linspace(0.5, 24.5, 193)
    snapshots = _snapshots(model, parameters)
    for count, paper in (
        (7, "0.8997, 0.0997, 5.8e-4, 1.1e-6, 1.8e-10, 5.8e-14"),
        (25, "0.9127, 0.0869, 4.6e-4, 1.1e-6, 2.2e-10, 1.4e-13"),
        (193, "0.9121, 0.0874, 4.6e-4, 1.1e-6, 2.1e-10, 1.2e-13"),
    ):
        every = slice(None, None, 192 // (count - 1))
        squares = (
            PODBasis.from_file(_stored(snapshots[every], parameters[every]), 6, model.problem.inner).singular_values
            ** 2
        )
        shares = (f"{x:.4f}" if x > 5e-3 else f"{x:.1e}" for x in squares / squares.sum())
        yield f"3.6{label}: eigenvalues from {count} snapshots", paper, ", ".join(shares)


def elliptic_models(options: argparse.Namespace) -> Iterator[Row]:
    """Runs 3.2 to 3.6: the modes of stored snapshots. An error is that of the reduced state, relative, in L2 and H1."""
    for rank, center, paper in ((5, False, "1.1e-5"), (5, True, "1.2e-6"), (6, False, "1.1e-6"), (6, True, "4.1e-8")):
        error = load("elliptic-rom", rank=rank, center=center).solve(Compressed()).extra["state_error"]
        yield f"3.2, square: L2 error, {rank} modes{', centred' * center}", paper, f"{error:.1e}"
    model = Reaction(50, equation=RING)
    basis = PODBasis.from_file(_stored(_snapshots(model), PARAMETERS), 5, model.problem.inner)
    yield "3.3, ring: error at q = 2, 5 modes", "9.1e-5, 3.9e-4", _errors(model, basis, 2)
    for label, equation in CUBES.items():
        model = Reaction(CUBE_CELLS, equation=equation)
        basis = PODBasis.from_file(_stored(_snapshots(model), PARAMETERS), 6, model.mass)
        yield f"3.4, cube{label}: error at q = 25, 6 modes", "9.5e-9, 3.4e-8", _errors(model, basis, 25)
    yield from _decay()
    for label, equation in CUBES.items():
        yield from _eigenvalues(label, equation)
