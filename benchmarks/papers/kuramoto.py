"""Section 4.1 of Protas, "Adjoint-based optimization of PDE systems with alternative gradients"."""

import argparse
import contextlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.lockstep import together
from trajcodec.adjoint import Compressed, Driver, Full, Problem, Stop, minimize
from trajcodec.adjoint.optimize import Iterate
from trajcodec.adjoint.problems.kuramoto import Kuramoto

GEOMETRIES = {"l2": "stalls", "h1": "stalls", "lq": "converges", "besov": "converges soonest"}
WAYS = {"full": "-", "nudged": ":", "compressed": "--"}
CONVERGED = 1e-4  # of the first objective
NUDGE = 1e-10  # of the true state's size: the noise in a first guess that shows how far two exact solves drift apart


class Descent(NamedTuple):
    left: list[float]
    stored: float

    def __str__(self) -> str:
        return f"{len(self.left) - 1}" if self.left[-1] <= CONVERGED else f"no ({self.left[-1]:.1e} left)"


class _ConvergedError(Exception):
    pass


def _descend(model: Kuramoto, geometry: str, way: str, iterations: int, problem: Problem) -> Descent:
    objectives: list[float] = []

    def note(row: Iterate) -> None:
        objectives.append(row.objective)
        if row.objective <= CONVERGED * objectives[0]:
            raise _ConvergedError

    driver = Driver(problem, Compressed() if way == "compressed" else Full())
    noise = model.truth.std() * model.initial_state(np.random.default_rng(0).standard_normal(model.truth.size))
    start, stop = NUDGE * (way == "nudged") * noise, Stop(reduction=0, iterations=iterations)
    with contextlib.suppress(_ConvergedError):
        minimize(driver, model.method(geometry), control=start, stop=stop, callback=note)
    return Descent([value / objectives[0] for value in objectives], driver.usage.stored_bytes / driver.usage.raw_bytes)


def kuramoto(options: argparse.Namespace) -> Iterator[Row]:
    """The four geometries from several true states, until 1e-4 of the objective is left."""
    size, seeds = (512, 500) if options.paper else (256, 100), range(options.seeds)
    models = [Kuramoto(*size, 5e-6, seed) for seed in seeds]
    keys = [key for key in itertools.product(seeds, GEOMETRIES, WAYS) if key[0] == 0 or key[2] == "full"]
    solves = [(models[n], partial(_descend, models[n], *key, options.iterations or 3000)) for n, *key in keys]
    found = dict(zip(keys, together(solves), strict=True))
    for name, paper in GEOMETRIES.items():
        yield f"{name}: iterations, by true state", paper, ", ".join(str(found[n, name, "full"]) for n in seeds)
    for name in GEOMETRIES:
        ours = ", ".join(str(found[0, name, way]) for way in WAYS)
        stored = found[0, name, "compressed"].stored
        yield f"{name}, state 0: {', '.join(WAYS)}; stored", "", f"{ours}; {stored:.1%}"
    for way in list(WAYS)[1:]:
        pairs = [(found[n, name, "full"].left, run.left) for (n, name, its), run in found.items() if its == way]
        gaps = [np.abs(np.log(np.divide(a[: len(b)], b[: len(a)]))).max() for a, b in pairs]
        ours = f"{np.exp(np.median(gaps)):.2f}, {np.exp(max(gaps)):.2f}"
        yield f"{way} and full: greatest ratio of their objectives at one iteration: median, most", "", ours
    if options.plot:
        _draw(found, len(seeds), f"Kuramoto-Sivashinsky, {size[0]} nodes and {size[1]} steps", options.plot)


def _draw(found: dict[tuple[int, str, str], Descent], seeds: int, title: str, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 2.6 * seeds, 3.6), layout="constrained")
    panels = figure.subplots(1, seeds, sharey=True, squeeze=False)[0]
    for (seed, name, way), run in found.items():
        panels[seed].semilogy(run.left, f"C{list(GEOMETRIES).index(name)}{WAYS[way]}", label=f"{name}, {way}", lw=1)
        panels[seed].set(xlabel="iteration", title=f"true state {seed}")
    panels[0].set_ylabel("objective / first objective")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle(title)
    figure.savefig(path, dpi=90)
