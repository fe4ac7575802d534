"""Section 4.2 of Protas, "Adjoint-based optimization of PDE systems with alternative gradients"."""

import argparse
import resource
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.papers import Row, share
from trajcodec.adjoint import Compressed, Driver, Full, Stop, minimize
from trajcodec.adjoint.problems.channel import method, sized
from trajcodec.adjoint.problems.channel.estimation import Channel
from trajcodec.adjoint.problems.channel.turbulence import Turbulence, develop

GEOMETRIES = {"l2": ("slowest", "greatest"), "h1": ("", "least"), "lq": ("fastest", "")}


def _assemble(paper: bool) -> tuple[Channel, Turbulence]:
    flow = sized(paper)
    turbulence = develop(flow)
    return Channel(flow, round(1 / flow.dt), turbulence.state, turbulence.mean), turbulence


def _statistics(turbulence: Turbulence) -> Iterator[Row]:
    for name, value in turbulence.report().items():
        yield f"true flow: {name.replace('_', ' ')}", "100" * (name == "friction_reynolds"), f"{value:.3g}"
    half = slice(len(turbulence.mean) // 2)
    profile = np.interp([5, 30, 60], turbulence.distance[half], turbulence.mean[half] / turbulence.friction)
    yield "true flow: mean velocity at y+ = 5, 30, 60", "", ", ".join(f"{value:.1f}" for value in profile)


def _errors(problem: Channel, control: np.ndarray) -> str:
    errors = problem.errors(control)
    return f"{errors[0]:.4f}, {errors.mean():.4f}, {errors[-1]:.4f}"


def channel(options: argparse.Namespace) -> Iterator[Row]:
    """The minimal box in three geometries, on full and on compressed storage."""
    problem, turbulence = _assemble(paper=False)
    yield from _statistics(turbulence)
    yield "first guess: error at the start, mean, at the end", "", _errors(problem, problem.initial_control())
    stop = Stop(iterations=options.iterations or 8)
    for name, (fall, error) in GEOMETRIES.items():
        results, seconds = [], []
        for storage in (Full(), Compressed()):
            start = time.process_time()
            results.append(minimize(Driver(problem, storage), method(problem.flow.box, name), stop=stop))
            seconds.append(time.process_time() - start)
        full, lossy = (np.array([row.objective for row in result.history]) for result in results)
        left = f"{full[-1] / full[0]:.4f}, {lossy[-1] / lossy[0]:.4f}"
        yield f"{name}: cost left after {len(full) - 1} iterations: full, compressed", fall, left
        gap = max(abs(b - a) / (full[0] - a) for a, b in zip(full[1:], lossy[1:], strict=True))
        yield f"{name}: greatest gap between the two, of the fall so far", "", f"{gap:.1e}"
        yield f"{name}: error at the start, mean, at the end", error, _errors(problem, results[1].control)
        peak = results[1].usage.peak_bytes / results[0].usage.peak_bytes
        yield f"{name}: stored; peak with buffers", "", f"{share(results[1]):.1%}; {peak:.0%}"
        yield f"{name}: processor seconds: full, compressed", "", f"{seconds[0]:.0f}, {seconds[1]:.0f}"


def channel_large(options: argparse.Namespace) -> Iterator[Row]:
    """The box of ``--paper``, on compressed storage: one gradient, halfway from the first guess to the truth."""
    start = time.process_time()
    problem, turbulence = _assemble(paper=True)
    yield from _statistics(turbulence)
    yield "processor seconds for the true flow and its observations", "", f"{time.process_time() - start:.0f}"
    start = time.process_time()
    with Driver(problem) as driver:
        point = driver.evaluate((problem.initial_control() + problem.truth) / 2)
    yield "processor seconds for a first gradient, with its probe", "", f"{time.process_time() - start:.0f}"
    yield "its estimated relative error", "", f"{point.error / point.norm:.0e}"
    yield "its trajectory, MB: raw, stored", "", f"{point.raw_bytes / 1e6:.0f}, {point.stored_bytes / 1e6:.1f}"
    yield "peak resident MB of the process", "", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 976.6:.0f}"
