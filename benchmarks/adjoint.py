"""Time and memory of a gradient, and of a whole solve, on a list, on trajcodec and with checkpoints.

python -m benchmarks.adjoint gradient [--small] [PROBLEM ...]
python -m benchmarks.adjoint solve [PROBLEM ...]
python -m benchmarks.adjoint stopping [PROBLEM ...]
"""

import argparse
import math
import time
import tracemalloc
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from trajcodec.adjoint import Checkpoints, Compressed, Driver, Evaluation, Full, Stop, minimize
from trajcodec.adjoint.problem import Array, Problem, norm
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.problems.burgers import Burgers
from trajcodec.adjoint.storage import Storage
from trajcodec.adjoint.tolerance import CLOSE_MARGIN, ToleranceControl

PROBLEMS = ("heat-interface", "navier-stokes", "heat-boundary", "kolmogorov", "monodomain", "wave")
REDUCTIONS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
Row = tuple[str, ...]


class Timed:
    """A problem that sums the CPU time of its steps.

    An overhead is measured against the solver's time in the same run, which cancels a busy machine's changes of pace.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.seconds, self.calls = Counter(), Counter()
        for name in ("forward", "objective", "adjoint", "initial_state", "riesz"):
            setattr(self, name, partial(self._call, name))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def _call(self, name: str, *arguments: Any) -> Any:
        start = time.thread_time()
        result = getattr(self._problem, name)(*arguments)
        self.seconds[name] += time.thread_time() - start
        self.calls[name] += 1
        return result

    def needed(self) -> float:
        """The time of the steps, less that of the forward steps that were repeated."""
        return self.seconds.total() - self.seconds["forward"] * (1 - self.steps / self.calls["forward"])


def _gradient(driver: Driver, control: Array) -> Evaluation:
    with driver:
        return driver.evaluate(control)


def _peak(problem: Problem, storage: Storage, control: Array) -> int:
    """The most that Python and NumPy hold at once during a gradient: solver, buffers and encoder alike."""
    tracemalloc.start()
    try:
        _gradient(Driver(problem, storage), control)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def _fixed(problem: Problem, storage: Compressed, control: Array) -> Compressed:
    """The storage under the bound that tolerance control settles on, so that every repeat does the same work."""
    driver = Driver(problem, storage)
    driver.evaluate(control)
    return replace(storage, atol=_gradient(driver, control * (1 + 1e-9)).bound)


def gradient_rows(name: str, options: argparse.Namespace) -> Iterator[Row]:
    """One gradient of accuracy 1% at the second iterate. Each codec is followed by checkpoints of the same peak."""
    problem = load(name, paper=not options.small).problem
    control = minimize(Driver(problem, Full()), stop=Stop(iterations=1)).control
    state_bytes, exact = problem.initial_state(control).nbytes, _gradient(Driver(problem, Full()), control)
    storages, peaks = {"full": Full()}, {"full": _peak(problem, Full(), control)}
    solver_bytes = peaks["full"] - exact.raw_bytes
    auto, delta = (
        _fixed(problem, Compressed(codec=codec, threads=options.threads), control) for codec in ("auto", "delta")
    )
    budget = max(exact.raw_bytes // 20, 6 * state_bytes)
    for label, storage in {
        "auto": auto,
        "delta": delta,
        f"delta, {budget / 1e6:.2g} MB": replace(delta, memory=budget),
    }.items():
        storages[label], peaks[label] = storage, _peak(problem, storage, control)
        count = max(1, min(problem.steps, math.ceil((peaks[label] - solver_bytes) / state_bytes)))
        if (rival := f"revolve, {count} states") in storages:
            continue
        storages[rival] = Checkpoints(count)
        _gradient(Driver(Burgers(4, problem.steps), storages[rival]), np.zeros(4))  # imports and caches the schedule
        peaks[rival] = _peak(problem, storages[rival], control)

    points, walls, overheads = {}, defaultdict(list), defaultdict(list)
    for _ in range(options.repeats):
        for label, storage in storages.items():
            timed, wall, cpu = Timed(problem), time.perf_counter(), time.process_time()
            points[label] = _gradient(Driver(timed, storage), control)
            walls[label].append(time.perf_counter() - wall)
            overheads[label].append((time.process_time() - cpu) / timed.needed())
    for label, point in points.items():
        error = norm(problem, point.gradient - exact.gradient) / exact.norm
        times = f"{min(walls[label]):.2f}", f"{min(overheads[label]) / min(overheads['full']) - 1:.1%}"
        sizes = f"{point.stored_bytes / 1e6:.3g}", f"{peaks[label] / 1e6:.3g}"
        yield name if label == "full" else "", label, *times, *sizes, f"{error:.0e}" if error else "0"


def solve_rows(name: str, options: argparse.Namespace) -> Iterator[Row]:
    """The default size on a list and on trajcodec, as ``trajcodec solve`` runs it."""
    setup = load(name)
    full, lossy = setup.solve(Full()), setup.solve(setup.compressed())
    gap = abs(lossy.objective - full.objective) / (full.initial_objective - full.objective)
    iterations = (f"{result.iterations}{'' if result.converged else ' (failed)'}" for result in (full, lossy))
    shares = lossy.usage.stored_bytes / full.usage.stored_bytes, lossy.usage.peak_bytes / full.usage.peak_bytes
    yield name, *iterations, f"{gap:.0e}", *(f"{share:.2%}" for share in shares)


def stopping_rows(name: str, options: argparse.Namespace) -> Iterator[Row]:
    """The iterations until the gradient has first fallen by each of REDUCTIONS: on a list, and under two margins."""
    setup = replace(load(name), stop=Stop(reduction=min(REDUCTIONS)))
    results = {"full": setup.solve(Full())}
    for margin in (CLOSE_MARGIN, ToleranceControl().margin):
        results[f"margin {margin}"] = replace(setup, tolerance=ToleranceControl(margin=margin)).solve(
            setup.compressed()
        )
    for label, result in results.items():
        first, usage = result.history[0].norm, result.usage
        counts = (
            next((str(row.iteration) for row in result.history if row.norm <= x * first), "no") for x in REDUCTIONS
        )
        yield name, label, *counts, f"{usage.stored_bytes / usage.raw_bytes:.1%}"


TABLES = {
    "stopping": (stopping_rows, ("problem", "storage", *(f"{x:.0e}" for x in REDUCTIONS), "stored")),
    "gradient": (gradient_rows, ("problem", "storage", "seconds", "CPU over full", "stored MB", "peak MB", "error")),
    "solve": (solve_rows, ("problem", "iterations, full", "trajcodec", "objective gap", "stored", "peak")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--small", action="store_true", help="the default sizes instead of the papers'")
    parser.add_argument("--repeats", type=int, default=3, help="the best time of these is shown")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_intermixed_args()
    rows, header = TABLES[options.table]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for name in options.problems:
        for row in rows(name, options):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
