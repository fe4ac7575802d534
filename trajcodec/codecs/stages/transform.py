"""A block through a time stage and a space stage, into a frame."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.codecs.stages.basis import fit_basis, sketch
from trajcodec.codecs.stages.holes import filled_numbers, without_holes
from trajcodec.codecs.stages.masks import continue_across
from trajcodec.codecs.stages.quantum import GREED, USUAL_QUANTUM, choose_code, estimate_cost
from trajcodec.codecs.stages.sample import is_list, spread
from trajcodec.codecs.stages.space import affordable, choose_space
from trajcodec.kernels.block import Block, quantum_of
from trajcodec.kernels.space import HALVES_LIMIT, Kind, Prediction, Space, encode_transform, mix, step_box

#: A mode whose norm is below this many quanta is not worth its basis vector.
WEAKEST_MODE = 5.0

_COARSEST_VECTOR = 12.0  # a basis vector has at least this norm in its own quanta
_SAMPLE_COLUMNS = 1024
_PROJECTED = 2.0**17  # in bounds: with larger numbers, the rounding of floats would be coded as part of the modes
_FEW_INDICES, _SPARSE = 6000, 0.01  # in all, and for each number


def _space_for(block: Block, hierarchy: Any, typical: np.ndarray) -> Space:
    """Trials take their time from the steps they serve."""
    effort = block.steps // (2 * len(typical))
    space = block.inherited.get("space") or choose_space(
        typical, step_box(block), hierarchy, USUAL_QUANTUM * block.tightest, effort, block.quick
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


def _in_halves(block: Block, planes: np.ndarray, code: int, nonzero: float) -> bool:
    """Whether to use the quicker coder. With few indices, the other is smaller and takes little of the time."""
    if not block.quick or nonzero < max(_FEW_INDICES, _SPARSE * block.steps * block.numbers):
        return False
    limit = HALVES_LIMIT * quantum_of(code)
    return 2 * max(-block.low, block.high) * block.values.size**0.5 < limit or max(-planes.min(), planes.max()) < limit


def _encode_modes(block: Block, space: Space, modes: np.ndarray, basis: np.ndarray) -> bytes:
    code, strengths, nonzero = choose_code(block, space, modes, basis.T)
    kept = np.flatnonzero(strengths >= WEAKEST_MODE)
    for to, mode in enumerate(kept):
        if to != mode:
            modes[to] = modes[mode]
    # An error in a basis vector is multiplied by its mode, so the vector is stored at the mode's scale.
    scaled = basis[kept] * np.maximum(strengths[kept], _COARSEST_VECTOR)[:, None]
    time = choose_vector_stage(scaled)
    modes = modes[: len(kept)]
    halves = _in_halves(block, modes, code, nonzero)
    return encode_transform(block, space, time, modes, code, GREED, basis=time.forward(scaled), halves=halves)


def _typical_modes(block: Block, modes: np.ndarray) -> np.ndarray:
    """One or two modes, at even shares of the bits that all are likely to take."""
    sample = modes[:, :: block.numbers // (256 if block.quick else _SAMPLE_COLUMNS) | 1]
    bits = np.cumsum(np.log1p(np.abs(sample) / (USUAL_QUANTUM * block.tightest)).sum(axis=1) + 1e-3)
    return modes[np.unique(np.searchsorted(bits, bits[-1] * np.array([0.55] if block.steps < 48 else [0.3, 0.75])))]


def fit_modes(block: Block, source: Block) -> tuple[np.ndarray, np.ndarray]:
    """The singular values and basis vectors worth keeping. `source` is the block without holes."""
    return fit_basis(sketch(source), WEAKEST_MODE * USUAL_QUANTUM * block.tightest)


def encode_fitted(block: Block, hierarchy: Any, source: Block, basis: np.ndarray) -> bytes:
    """With the rows of `basis` as the time stage. `source` is the block without holes."""
    if not len(basis):
        return block.encode_lattice()
    modes = source.project(basis, single=block.in_floats(_PROJECTED))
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
        return _encode_modes(
            block, space, Block(planes).project(basis, planes[: len(basis)], block.in_floats(_PROJECTED)), basis
        )
    time = Space.of_steps(block.steps, block.numbers, kind)
    weights = Space.of_steps(block.steps, block.steps, kind).inverse(np.eye(block.steps)) if kind else None
    if kind and block.in_floats(_PROJECTED):
        Block(planes).project(Space.of_steps(block.steps, block.steps, kind).forward(np.eye(block.steps)), planes, True)
    else:
        time.forward(planes)
    code, _, nonzero = choose_code(block, space, planes, weights)
    halves = _in_halves(block, planes, code, nonzero)
    if not kind and not halves and block.steps > 1 and Kind.FOURIER not in space.kinds:
        space = space.predicting(Prediction.STEPS)
    return encode_transform(block, space, time, planes, code, GREED, halves=halves)


def encode_transformed(block: Block, hierarchy: Any) -> tuple[bytes, float]:
    """The frame of the transform method, and the block's rank as a fraction of the most it could be."""
    if block.steps == 1:
        return encode_steps(block, hierarchy, filled_numbers(block, hierarchy)), 1.0
    source, most = without_holes(block, hierarchy), min(block.steps, block.numbers)
    strengths, basis = fit_modes(block, source)
    if block.quick and _fast_will_do(block, strengths):
        return block.encode_fast(), 1.0
    # Modes weaker than this are sparse or are noise: the basis costs little either way.
    dense = np.count_nonzero(strengths > 0.2 * USUAL_QUANTUM * block.tightest * block.numbers**0.5)
    if dense <= 0.6 * most and not (len(basis) > 0.7 * most and _is_sparse(block, source, basis)):
        return encode_fitted(block, hierarchy, source, basis), len(basis) / most
    numbers = source.filled() if source is block else source.values
    return encode_steps(block, hierarchy, numbers, basis), len(basis) / most


def _fast_will_do(block: Block, strengths: np.ndarray) -> bool:
    """With neither a low rank nor a grid, it is only a tenth larger, unless its short bricks waste a steep spectrum."""
    if 2 * len(strengths) < min(block.steps, block.numbers):
        return False
    return (block.steps <= 24 or strengths[len(strengths) // 8] < 30 * strengths[-1]) and is_list(block)


def _is_sparse(block: Block, source: Block, basis: np.ndarray) -> bool:
    """Whether a middling mode has peaks, as a moving edge leaves and faint noise does not."""
    return bool(np.abs(source.project(basis[len(basis) // 2][None])).max() > USUAL_QUANTUM * block.tightest)
