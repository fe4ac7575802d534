"""A block through a time stage and a space stage, into a frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.codecs.stages.masks import continue_across
from trajcodec.codecs.stages.quantum import GREED, USUAL_QUANTUM, choose_code, estimate_cost
from trajcodec.codecs.stages.sample import spread
from trajcodec.codecs.stages.space import affordable, choose_space
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import Kind, Prediction, Space, encode_transform, mix, step_box

#: A mode whose norm is below this many quanta is not worth its basis vector.
WEAKEST_MODE = 5.0

_COARSEST_VECTOR = 12.0  # a basis vector has at least this norm in its own quanta
_SAMPLE_COLUMNS = 1024


def _space_for(block: Block, hierarchy: Any, typical: np.ndarray) -> Space:
    """Trials take their time from the steps they serve."""
    effort = block.steps // (2 * len(typical))
    space = block.inherited.get("space") or choose_space(
        typical, step_box(block), hierarchy, USUAL_QUANTUM * block.tightest, effort
    )
    if any(space.kinds):  # to go without a transform is too costly a mistake to hand on
        block.choices["space"] = space
    return space


def choose_vector_stage(vectors: np.ndarray) -> Space:
    """For a basis in units of its quantum."""
    length = vectors.shape[1]
    if length < 12:
        return Space.of_vectors(length, Kind.COSINE)
    stages = [
        Space.of_vectors(length, kind)
        for kind in (Kind.LONG_CUBIC, Kind.COSINE, Kind.NONE)
        if not kind or affordable(kind, length)
    ]
    sample = vectors[spread(len(vectors), 6)] if len(vectors) else vectors
    return min(stages, key=lambda stage: stage.coded_size(stage.forward(sample.copy()), 1.0, GREED))


def _encode_modes(block: Block, space: Space, modes: np.ndarray, basis: np.ndarray) -> bytes:
    code, strengths = choose_code(block, space, modes, basis.T)
    kept = np.flatnonzero(strengths >= WEAKEST_MODE)
    for to, mode in enumerate(kept):
        if to != mode:
            modes[to] = modes[mode]
    # An error in a basis vector is multiplied by its mode, so the vector is stored at the mode's scale.
    scaled = basis[kept] * np.maximum(strengths[kept], _COARSEST_VECTOR)[:, None]
    time = choose_vector_stage(scaled)
    return encode_transform(block, space, time, modes[: len(kept)], code, GREED, basis=time.forward(scaled))


def _typical_modes(block: Block, modes: np.ndarray) -> np.ndarray:
    """One or two modes, at even shares of the bits that all are likely to take."""
    sample = modes[:, :: block.numbers // _SAMPLE_COLUMNS | 1]
    bits = np.cumsum(np.log1p(np.abs(sample) / (USUAL_QUANTUM * block.tightest)).sum(axis=1) + 1e-3)
    return modes[np.unique(np.searchsorted(bits, bits[-1] * np.array([0.55] if block.steps < 48 else [0.3, 0.75])))]


def encode_fitted(block: Block, hierarchy: Any, source: Block, basis: np.ndarray) -> bytes:
    """With the rows of `basis` as the time stage. `source` is the block without holes."""
    if not len(basis):
        return block.encode_lattice()
    modes = source.project(basis)
    if hierarchy is None:
        continue_across(block, modes)
    space = _space_for(block, hierarchy, _typical_modes(block, modes))
    return _encode_modes(block, space, space.forward(modes), basis)


def _typical_change(numbers: np.ndarray) -> np.ndarray:
    """A plane like those that a transform in time leaves: the change over a step, or a step if there is no more."""
    middle = len(numbers) // 2
    return (
        numbers[middle : middle + 1].copy()
        if len(numbers) < 4
        else (numbers[middle] - numbers[middle - 1])[None] * 0.5**0.5
    )


def _choose_time(planes: np.ndarray, quantum: float, basis: np.ndarray | None) -> Kind | None:
    """From a sample of the coefficients: a fixed transform in time, or None if `basis` pays for itself."""
    steps, numbers = planes.shape
    sample = np.ascontiguousarray(planes[:, :: numbers // _SAMPLE_COLUMNS | 1])
    columns = sample.shape[1]
    costs: dict[Kind | None, float] = {
        kind: estimate_cost(Space.of_steps(steps, columns, kind).forward(sample.copy()), quantum)
        for kind in (Kind.NONE, Kind.COSINE, Kind.LONG, Kind.LONG_CUBIC)
        if not kind or affordable(kind, steps)
    }
    costs[Kind.NONE] *= 0.97  # the coder then predicts from the step before, and the steps decode faster
    if basis is not None and len(basis):
        modes, scale = mix(basis, sample), numbers / columns
        vectors = basis * np.sqrt(scale * ((modes / quantum) ** 2).sum(axis=1))[:, None]
        stored = estimate_cost(Space.of_vectors(steps, Kind.COSINE).forward(vectors), 1.0)
        costs[None] = estimate_cost(modes, quantum) + stored / scale
    return min(costs, key=costs.__getitem__)


def encode_steps(block: Block, hierarchy: Any, numbers: np.ndarray, basis: np.ndarray | None = None) -> bytes:
    """The space stage on each step of `numbers`, which are overwritten, then whichever time stage suits the result."""
    if hierarchy is None:
        continue_across(block, numbers)
    space = _space_for(block, hierarchy, _typical_change(numbers))
    planes = space.forward(numbers)
    kind = _choose_time(planes, USUAL_QUANTUM * block.tightest, basis) if block.steps > 1 else Kind.NONE
    if kind is None:
        assert basis is not None
        return _encode_modes(block, space, Block(planes).project(basis, out=planes[: len(basis)]), basis)
    time = Space.of_steps(block.steps, block.numbers, kind)
    weights = Space.of_steps(block.steps, block.steps, kind).inverse(np.eye(block.steps)) if kind else None
    code, _ = choose_code(block, space, time.forward(planes), weights)
    if not kind and block.steps > 1 and Kind.FOURIER not in space.kinds:
        space = space.predicting(Prediction.STEPS)
    return encode_transform(block, space, time, planes, code, GREED)
