"""One acoustic gradient in Devito, with each way of keeping the forward field: time, resident memory, error.

    pip install ".[devito]" pyrevolve
    python -m benchmarks.tape.gradient every:8 revolve:5 tape:fast:1e-4 tape:fast:1e-4:8 tape:fast:1e-4:1:2

`tape:CODEC:BOUND[:EVERY[:THREADS]]` takes its bound as a fraction of the field's peak. Each way runs in a process of
its own. Times are over that of full storage with its buffer in place, which takes 6.5 GB. Memory is the resident peak
above that at the start of the sweeps.
"""

from __future__ import annotations

import argparse
import multiprocessing
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import numpy as np
from devito import ConditionalDimension, Eq, Operator, TimeFunction, configuration
from devito.checkpointing import DevitoCheckpoint
from pyrevolve import Revolver

from benchmarks.tape import reset_peak, resident
from benchmarks.tape.survey import Survey
from trajcodec.adapters.devito import TapedSweeps

Sweeps = Callable[[], object]


def _both(survey: Survey, forward: Operator, adjoint: Operator) -> Sweeps:
    return lambda: (forward.apply(**survey.span), adjoint.apply(**survey.span))


def full(survey: Survey) -> Sweeps:
    saved = survey.field("saved", save=survey.steps + 2)
    return _filling(saved, _both(survey, survey.forward(saved), survey.adjoint(saved)))


def every(survey: Survey, stride: str) -> Sweeps:
    n = int(stride)
    kept = ConditionalDimension("kept", parent=survey.grid.time_dim, factor=n)
    saved = TimeFunction(
        name="saved", grid=survey.grid, time_order=0, space_order=0, save=survey.steps // n + 1, time_dim=kept
    )
    return _filling(saved, _both(survey, survey.forward(survey.u, Eq(saved, survey.u)), survey.adjoint(n * saved)))


def _filling(saved: TimeFunction, sweeps: Sweeps) -> Sweeps:
    """The buffer's memory counts, but not the time to get it: these sweeps return when their clocks start."""

    def run() -> tuple[float, float]:
        saved.data[:] = 0
        start = _clocks()
        sweeps()
        return start

    return run


def revolve(survey: Survey, checkpoints: str) -> Sweeps:
    forward, adjoint = survey.stepper(survey.forward(survey.u)), survey.stepper(survey.adjoint(survey.u))

    def run() -> None:
        revolver = Revolver(DevitoCheckpoint([survey.u]), forward, adjoint, int(checkpoints), survey.steps)
        revolver.apply_forward()
        revolver.apply_reverse()

    return run


def tape(survey: Survey, codec: str, bound: str, stride: str = "1", threads: str = "1") -> Sweeps:
    options = {"codec": codec, "atol": float(bound) * survey.peak, "stride": int(stride), "threads": int(threads)}
    sweeps = TapedSweeps(survey.forward(survey.u), survey.adjoint(survey.u), survey.u, **options)

    def run() -> None:
        sweeps.apply_forward(**survey.span)
        sweeps.apply_reverse(dt=survey.span["dt"])

    return run


WAYS = {way.__name__: way for way in (full, every, revolve, tape)}


def _clocks() -> tuple[float, float]:
    return time.process_time(), time.perf_counter()


def _run(survey: Survey, way: str, pipe: Connection) -> None:
    name, *arguments = way.split(":")
    for function in (survey.u, survey.v, survey.gradient):
        function.data_with_halo[:] = 0
    sweeps = WAYS[name](survey, *arguments)
    reset_peak()
    before, start = resident("VmRSS"), _clocks()
    start = sweeps() or start
    seconds, memory = np.subtract(_clocks(), start), resident("VmHWM") - before
    pipe.send((seconds, memory, np.array(survey.gradient.data[survey.inner], float)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ways", nargs="+")
    parser.add_argument("--shape", default="128,128,128")
    parser.add_argument("--steps", type=int, default=640)
    args = parser.parse_args()
    configuration["language"], configuration["log-level"] = "C", "ERROR"  # the solver has one thread
    survey = Survey(tuple(map(int, args.shape.split(","))), args.steps)
    fork, found = multiprocessing.get_context("fork"), {}
    for way in dict.fromkeys(["full", *args.ways]):
        ours, theirs = fork.Pipe(False)
        (process := fork.Process(target=_run, args=(survey, way, theirs))).start()
        theirs.close()
        seconds, memory, gradient = found[way] = ours.recv()
        process.join()
        (cpu, wall), exact = seconds / found["full"][0], found["full"][2]
        error = np.linalg.norm(gradient - exact) / np.linalg.norm(exact)
        times = f"CPU {cpu:5.2f}   wall {wall:5.2f} ({seconds[1]:5.1f} s)"
        print(f"{way:22} {times}   {memory:6.0f} MB   gradient error {error:.1e}", flush=True)


if __name__ == "__main__":
    main()
