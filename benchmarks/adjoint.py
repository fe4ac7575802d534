"""The reference problems on a list and on trajcodec: memory, a whole solve, and where it stops.

python -m benchmarks.adjoint memory [--storages trajcodec,revolve,CODEC] [PROBLEM ...]
python -m benchmarks.adjoint solve [PROBLEM ...]
python -m benchmarks.adjoint stopping [PROBLEM ...]
"""

import argparse
import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.tape import reset_peak, resident
from trajcodec.adjoint import Checkpoints, Full, Stop
from trajcodec.adjoint.problems import load
from trajcodec.adjoint.tolerance import CLOSE_MARGIN, ToleranceControl

PROBLEMS = ("heat-interface", "navier-stokes", "heat-boundary", "kolmogorov", "monodomain", "wave")
REDUCTIONS = (1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
Row = tuple[str, ...]


def _first_iteration(name: str, way: str) -> tuple[float, int, float, float, float]:
    """Processor seconds, `peak_bytes`, the objective, and the process's resident MB before it and at its peak."""
    setup = replace(load(name, paper=True), stop=Stop(iterations=1))
    named = {"full": Full, "revolve": Checkpoints, "trajcodec": setup.compressed}
    storage = named[way]() if way in named else setup.compressed(codec=way)
    reset_peak()
    before, start = resident("VmRSS"), time.process_time()
    result = setup.solve(storage)
    return time.process_time() - start, result.usage.peak_bytes, result.objective, before, resident("VmHWM")


def memory_rows(name: str, options: argparse.Namespace) -> Iterator[Row]:
    """The first iteration at the paper's size, each storage in a new process."""
    found = {}
    for way in ("full", *options.storages.split(",")):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak, objective, before, highest = found[way] = pool.apply(_first_iteration, (name, way))
        gap = abs(objective / found["full"][2] - 1)
        sizes = f"{peak / 1e6:.3g}", f"{highest - before:.1f}", f"{highest:.0f}"
        yield name if way == "full" else "", way, *sizes, f"{seconds:.1f}", f"{gap:.0e}" if gap else "0"


def solve_rows(name: str, options: argparse.Namespace) -> Iterator[Row]:
    """The default size on a list and on trajcodec, as ``trajcodec solve`` runs it."""
    setup = load(name)
    full, lossy = setup.solve(Full()), setup.solve(setup.compressed())
    gap = abs(lossy.objective - full.objective) / (full.initial_objective - full.objective)
    iterations = (f"{result.iterations}{'' if result.converged else ' (failed)'}" for result in (full, lossy))
    yield name, *iterations, f"{gap:.0e}", f"{lossy.usage.stored_bytes / full.usage.stored_bytes:.2%}"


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
    "memory": (memory_rows, ("problem", "storage", "peak_bytes, MB", "rise", "process", "seconds", "objective gap")),
    "solve": (solve_rows, ("problem", "iterations, full", "trajcodec", "objective gap", "stored")),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("problems", nargs="*", default=PROBLEMS)
    parser.add_argument("--storages", default="trajcodec", help="beside the list, in the table of memory")
    options = parser.parse_intermixed_args()
    rows, header = TABLES[options.table]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for name in options.problems:
        for row in rows(name, options):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
