"""A reaction coefficient from boundary values, estimated on a POD-Galerkin model and on the full one.

Runs 4.1 to 4.3 of Kahlbacher, "Proper Orthogonal Decomposition for Parameter Estimation of bilinear elliptic
problems".
"""

import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import trajcodec as tc
from trajcodec.adjoint.optimize import Callback, Iterate, Result, Stop
from trajcodec.adjoint.problems import Setup
from trajcodec.adjoint.problems.reaction import LOWEST, PRIOR_WEIGHT, RING, SQUARE, Reaction
from trajcodec.adjoint.reduced import PODBasis, SteadyProblem, estimate
from trajcodec.adjoint.reduced.sqp import Estimate
from trajcodec.adjoint.storage import Compressed, Storage
from trajcodec.adjoint.sweeps import Usage

PAPER = "24.9493 from 7 modes and 24.9498 from the full model, about 120 times faster; 24.87 with --noise 0.05"
DOMAINS = {"square": (SQUARE, PAPER), "ring": (RING, "2.0004981 from the reduced and 2.00001 from the full model")}
PARAMETERS = np.arange(51) + 0.5


@dataclass(frozen=True)
class Study:
    """Store the snapshots, build the reduced model from them, and estimate the coefficient on both models."""

    model: Reaction
    rank: int
    product: str
    center: bool

    def basis(self, storage: Storage, tolerance: float) -> tuple[PODBasis, Usage]:
        model, inner = self.model, self.model.mass if self.product == "l2" else self.model.problem.inner
        raw = len(PARAMETERS) * model.problem.data.nbytes
        if storage.recomputes:
            raise ValueError(
                "snapshots do not follow from each other, so checkpoints cannot replace them: use "
                "--storage full or --storage trajcodec"
            )
        if not isinstance(storage, Compressed):
            exact = tc.compress(np.array([model.snapshot(q) for q in PARAMETERS]), atol=0, times=PARAMETERS)
            return PODBasis.from_file(exact, self.rank, inner, self.center), Usage(raw, raw, raw, len(PARAMETERS))
        if storage.controlled:
            # An error in the snapshots moves the reduced states by about as much: keep it below what SQP resolves.
            storage = replace(storage, rtol=tolerance / 10)
        memory = raw // 4 if storage.memory is None else storage.memory
        with tempfile.TemporaryDirectory(dir=storage.directory) as directory:
            path = Path(directory, "snapshots.tjc")
            with tc.create(path, **storage.options(0.0), memory=memory) as out:
                for q in PARAMETERS:
                    out.append(model.snapshot(q), t=q)
            with tc.open(path) as run:
                longest_block = raw * max(run.chunks[0]) // len(run)
                usage = Usage(raw, path.stat().st_size, longest_block, len(run))
                return PODBasis.from_file(run, self.rank, inner, self.center), usage

    def __call__(self, setup: Setup, storage: Storage, callback: Callback | None) -> Result:
        start = time.process_time()
        basis, usage = self.basis(storage, setup.stop.reduction)
        reduced, offline = basis.reduce(self.model.problem), time.process_time() - start
        (found, seconds), (full, full_seconds) = (_timed(p, setup.stop) for p in (reduced, self.model.problem))

        path = [np.full(1, LOWEST), *(step.coefficients for step in found.steps)]
        sizes = 0.0, 0.0, usage.stored_bytes, usage.raw_bytes
        history = [
            Iterate(i, self.model.objective(q), float(np.linalg.norm(self.model.gradient(q))), *sizes)
            for i, q in enumerate(path)
        ]
        if callback:
            for row in history:
                callback(row)
        error = basis.expand(found.state) - (state := self.model.problem.solve(found.coefficients))
        extra = {
            "coefficient": float(found.coefficients[0]),
            "relative_step": found.steps[-1].change if found.steps else np.nan,
            "full_coefficient": float(full.coefficients[0]),
            "full_iterations": len(full.steps),
            "state_error": float(np.sqrt(error @ self.model.mass @ error / (state @ self.model.mass @ state))),
            "offline_seconds": offline,
            "reduced_seconds": seconds,
            "full_seconds": full_seconds,
            "speedup": full_seconds / seconds,
        }
        message = "the step is small enough" if found.converged else "SQP stopped before its step was small enough"
        return Result(found.coefficients, found.converged, message, history, usage, extra)


def _timed(problem: SteadyProblem, stop: Stop) -> tuple[Estimate, float]:
    """The estimate and its processor time, as a mean over repeats, since the reduced model takes a millisecond."""
    start, runs = time.process_time(), 0
    while True:
        result = estimate(
            problem, LOWEST, weight=PRIOR_WEIGHT, lower=LOWEST, tolerance=stop.reduction, max_iterations=stop.iterations
        )
        runs, spent = runs + 1, time.process_time() - start
        if spent >= 0.1:
            return result, spent / runs


def setup(
    paper: bool,
    rank: int = 7,
    product: str = "l2",
    center: bool = False,
    noise: float = 0.0,
    seed: int = 0,
    domain: str = "square",
) -> Setup:
    """The paper's size takes seconds, so it is also the default."""
    if not 1 <= rank <= len(PARAMETERS):
        raise ValueError(f"--rank must lie between 1 and the {len(PARAMETERS)} snapshots, not {rank}")
    if not 0 <= noise < np.inf:
        raise ValueError(f"--noise must be finite and not negative, not {noise}")
    if domain not in DOMAINS:
        raise ValueError(f"--domain must be square or ring, not {domain}")
    equation, theirs = DOMAINS[domain]
    study = Study(Reaction(50, noise, seed, equation), rank, product, center)
    return Setup(stop=Stop(reduction=1e-8, iterations=200), paper=theirs, solver=study)
