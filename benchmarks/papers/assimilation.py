"""Li, Singler and He, "Incremental data compression for PDE-constrained optimization with a data assimilation
application". An error is the root mean square, over the steps, of the relative L2 error of the states."""

import argparse
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.linalg

from benchmarks.papers import Row, share
from trajcodec.adjoint import Full
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.problems.assimilation import NOISE
from trajcodec.adjoint.problems.heat_interface import WEIGHT, HeatInterface
from trajcodec.adjoint.problems.navier_stokes import VISCOSITY, ImplicitNavierStokes, NavierStokes

DRAWS = 100


def _solve(name: str, paper: str, stored: str) -> Iterator[Row]:
    setup = load(name, paper=True)
    for label, storage in (("compressed", setup.compressed()), ("full", Full())):
        result = setup.solve(storage)
        error = setup.report(result.control)["relative_error"]
        yield f"{label}: iterations; error", paper, f"{result.iterations}; {error:.4e}"
        if label == "compressed":
            peak = result.usage.peak_bytes / result.history[-1].raw_bytes
            yield "stored; peak with buffers", stored, f"{share(result):.2%}; {peak:.1%}"


def heat_interface(options: argparse.Namespace) -> Iterator[Row]:
    """Test 1."""
    return _solve("heat-interface", "1001; 5.2306e-3", "2.6%")


def navier_stokes(options: argparse.Namespace) -> Iterator[Row]:
    """Test 2, with implicit convection and a POD in H1."""
    return _solve("navier-stokes", "117; 7.1447e-3", "5.4%")


def heat_noise(options: argparse.Namespace) -> Iterator[Row]:
    """Test 1 under other readings of its noise and its error, for many draws.

    In the eigenvectors of a step, the iterates of the gradient method have a closed form. The mesh has 20 cells a side
    for the paper's 50, so noise that is drawn for each node is scaled by 20 / 50 to have the same mean over an area.
    """
    problem, random = HeatInterface(20, 500), np.random.default_rng(0)
    free, dt = problem.free, problem.dt
    mass = problem.mass.toarray()[:, free]
    factors, vectors = scipy.linalg.eigh(mass.T @ problem.solve(mass), mass[free])
    analysis, powers = mass[free] @ vectors, factors ** np.arange(problem.steps + 1)[:, None]
    truth, seen = problem.truth.ravel()[free] @ analysis, dt * (powers[1:] ** 2).sum(axis=0)
    sizes = np.array([problem.inner(state, state) for state in problem.states(problem.truth)])

    def descend(noise: Array) -> tuple[int, float, float]:
        """The iterations, the error, and the error with the first state counted too."""
        right, rate = seen * truth + dt * (powers * noise)[1:].sum(axis=0), 1 - seen - WEIGHT
        gradients = itertools.accumulate(itertools.repeat(rate), np.multiply, initial=right)
        count = next(n for n, gradient in enumerate(gradients) if np.linalg.norm(gradient) <= 1e-5)
        squares = dt * ((powers * (right * (1 - rate**count) / (1 - rate) - truth)) ** 2).sum(axis=1) / sizes
        return count, np.sqrt(squares[1:].sum()), np.sqrt(squares.sum())

    by_node = [descend(random.normal(0, NOISE * 20 / 50, powers.shape) @ analysis) for _ in range(DRAWS // 5)]
    by_step = [descend(random.normal(0, NOISE, (len(powers), 1)) * analysis.sum(axis=0)) for _ in range(DRAWS)]
    for label, draws, column in (
        ("no noise", [descend(np.zeros(1))], 1),
        ("a number for each node and step", by_node, 1),
        ("the same, and the first state counted", by_node, 2),
        ("one number for each step", by_step, 1),
    ):
        low, high = np.percentile(draws, [10, 90], axis=0)
        ours = f"{low[0]:.0f} to {high[0]:.0f}; {low[column]:.2e} to {high[column]:.2e}"
        yield f"{label}: iterations; error (10th to 90th percentile)", "1001; 5.23e-3", ours


def navier_stokes_readings(options: argparse.Namespace) -> Iterator[Row]:
    """Test 2 under other readings, with 50 steps for 500 and the noise scaled to have the same mean over time.

    Noise that is the same at every node is a gradient, which a flow without divergence does not see.
    """
    setup, noise = load("navier-stokes", paper=True), NOISE / np.sqrt(10)
    for label, problem in (
        ("implicit convection", ImplicitNavierStokes(20, 50, noise)),
        ("explicit convection", NavierStokes(20, 50, noise)),
        ("half the viscosity, as in the paper's weak form", NavierStokes(20, 50, noise, VISCOSITY / 2)),
        ("no noise", NavierStokes(20, 50, 0.0)),
    ):
        result = replace(setup, problem=problem).solve(Full())
        ours = f"{result.iterations}; {problem.report(result.control)['relative_error']:.2e}"
        yield f"{label}: iterations; error", "117; 7.14e-3", ours


def navier_stokes_geometries(options: argparse.Namespace) -> Iterator[Row]:
    """Protas's directions in Lq, on this flow that is observed everywhere."""
    for name, paper in (("l2", "slowest"), ("lq", "fastest")):
        result = load("navier-stokes", geometry=name).solve(Full())
        yield f"{name}: iterations, objective", paper, f"{result.iterations}, {result.objective:.6e}"
