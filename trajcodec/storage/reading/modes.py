"""The POD of a stored run, by subspace iteration: each pass decodes the steps once and keeps a few vectors."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from trajcodec.bounds.norms import checked_weights, inner_product
from trajcodec.geometry import Mesh

_SMALL_RUN = 1 << 20  # values; such a run is decomposed whole
_BATCH = 1 << 18  # values
_SPARE = 16  # vectors beyond the rank, at least: the error falls by (sigma[width] / sigma[rank])^2 a pass
_MOST_ROUNDS = 30


class Steps(NamedTuple):
    """`values` gives the steps in order, each time that it is iterated over."""

    values: Iterable[np.ndarray]
    shape: tuple[int, ...]
    dtype: np.dtype
    fill_value: Any
    mesh: Mesh | None


class Modes(tuple[np.ndarray, np.ndarray]):
    """The pair (modes, singular_values). `mean` is the step that was subtracted, or None."""

    mean: np.ndarray | None = None


def _split_weights(weights: Any, step_weights: Any, steps: int, shape: tuple[int, ...]) -> tuple[Any, np.ndarray]:
    fits_only_time = steps not in (*shape, math.prod(shape)) and np.shape(weights) == (steps,)
    if step_weights is None and fits_only_time:
        weights, step_weights = None, weights
    if step_weights is None:
        return weights, np.ones(steps)
    if np.shape(step_weights) != (steps,):
        raise ValueError(f"step_weights has shape {np.shape(step_weights)}, but the run has {steps} steps")
    return weights, checked_weights(np.asarray(step_weights), "step_weights")


class _Snapshots:
    """The matrix X with rows sqrt(weight[t]) (step t - mean) / scale, and zeros in the columns that are left out."""

    def __init__(self, run: Steps, step_weights: np.ndarray, ignored: np.ndarray, center: bool) -> None:
        self._run, self._roots, self.size = run, np.sqrt(step_weights), len(ignored)
        self.dtype: np.dtype = np.dtype(complex if run.dtype.kind == "c" else float)
        self.holes, self.mean, largest = np.zeros(self.size, bool), np.zeros(self.size, self.dtype), 0.0
        for where, rows in self._batches():
            missing = ~np.isfinite(rows)
            if run.fill_value is not None:
                missing |= rows == run.fill_value
            rows[missing] = 0
            self.holes |= missing.any(axis=0)
            largest = max(largest, np.abs(rows).max())
            if center:
                self.mean += step_weights[where] / step_weights.sum() @ rows
        self.scale = math.ldexp(1, max(-1000, math.frexp(largest)[1] - 1))
        self._left_out = np.flatnonzero(self.holes | ignored)

    def _batches(self) -> Iterator[tuple[slice, np.ndarray]]:
        steps, length = iter(self._run.values), max(4, _BATCH // self.size)
        for start in range(0, self._run.shape[0], length):
            rows = np.empty((min(length, self._run.shape[0] - start), self.size), self.dtype)
            for row in rows:
                row[:] = next(steps).ravel()
            yield slice(start, start + len(rows)), rows

    def _rows(self) -> Iterator[tuple[slice, np.ndarray]]:
        for where, rows in self._batches():
            rows -= self.mean
            rows[:, self._left_out] = 0
            rows *= self._roots[where, None] / self.scale
            yield where, rows

    def combine(self, vectors: np.ndarray) -> np.ndarray:
        """vectors* X."""
        total = np.zeros((vectors.shape[1], self.size), self.dtype)
        for where, rows in self._rows():
            total += vectors[where].conj().T @ rows
        return total

    def project(self, images: np.ndarray) -> np.ndarray:
        """X images*."""
        columns = images.conj().T
        return np.concatenate([rows @ columns for _, rows in self._rows()])


def _decompose(rows: np.ndarray, apply: Any) -> tuple[np.ndarray, np.ndarray]:
    """The modes and singular values of `rows`. A Gram matrix of orthonormal vectors loses no precision."""
    from scipy.linalg import qr

    basis, triangle = qr(rows.T, overwrite_a=True, mode="economic", check_finite=False)
    basis = basis.T
    factor = np.linalg.cholesky(apply(basis) @ basis.conj().T)
    _, values, directions = np.linalg.svd(triangle.T @ factor, full_matrices=False)
    return np.linalg.solve(factor.T, directions.T).T @ basis, values


def run_modes(run: Steps, rank: int, weights: Any, center: bool, step_weights: Any) -> Modes:
    if isinstance(rank, bool) or not isinstance(rank, numbers.Integral):
        raise TypeError(f"rank must be an integer, not {rank!r}")
    if rank < 1:
        raise ValueError(f"rank must be at least 1, not {rank}")
    steps, shape = run.shape[0], run.shape[1:]
    if not (full := min(steps, math.prod(shape))):
        raise ValueError(f"the run has shape {run.shape}: without values it has no modes")
    weights, step_weights = _split_weights(weights, step_weights, steps, shape)
    norm, ignored = inner_product(weights, shape, run.mesh)
    apply = np.asarray if norm is None else norm.apply
    snapshots = _Snapshots(run, step_weights, ignored, center)
    width = full if steps * snapshots.size <= _SMALL_RUN else min(full, rank + max(rank, _SPARE))
    vectors = np.linalg.qr(np.random.default_rng(0).standard_normal((steps, width))).Q
    modes, values = _decompose(snapshots.combine(vectors), apply)
    for _ in range(_MOST_ROUNDS if width < steps else 0):
        vectors, better, _ = np.linalg.svd(snapshots.project(apply(modes)), full_matrices=False)
        del modes
        modes, values = _decompose(snapshots.combine(vectors), apply)
        if np.allclose(values[:rank], better[:rank], rtol=1e-12, atol=1e-14 * values[0]):
            break
    modes = modes[:rank]
    peaks = modes[np.arange(len(modes)), np.abs(modes).argmax(axis=1)]
    modes = modes * (np.abs(peaks) / peaks)[:, None]
    modes[:, snapshots.holes] = snapshots.mean[snapshots.holes] = np.nan
    result = Modes((modes.reshape(len(modes), *shape), values[:rank] * snapshots.scale))
    result.mean = snapshots.mean.reshape(shape) if center else None
    return result
