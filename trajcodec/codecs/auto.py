"""`auto`: the stages of the other codecs, picked for each frame from a sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from trajcodec.codecs import hierarchical, pod
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.stages.holes import filled_numbers, without_holes
from trajcodec.codecs.stages.quantum import USUAL_QUANTUM
from trajcodec.codecs.stages.sample import hierarchy_of
from trajcodec.codecs.stages.transform import encode_fitted, encode_steps
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

_SMALL = 1 << 19
_TINY = 2048  # numbers in a block so small that every codec can be tried


def _transform(block: Block, hierarchy: Any) -> tuple[bytes, float]:
    """The frame of the transform method, and the block's rank as a fraction of the most it could be."""
    if block.steps == 1:
        return encode_steps(block, hierarchy, filled_numbers(block, hierarchy)), 1.0
    source, most = without_holes(block, hierarchy), min(block.steps, block.numbers)
    strengths, basis = pod.fit(block, source)
    # Modes weaker than this are sparse or are noise: the basis costs little either way.
    dense = np.count_nonzero(strengths > 0.2 * USUAL_QUANTUM * block.tightest * block.numbers**0.5)
    if dense <= 0.6 * most and not (len(basis) > 0.7 * most and _is_sparse(block, source, basis)):
        return encode_fitted(block, hierarchy, source, basis), len(basis) / most
    return encode_steps(block, hierarchy, source.filled() if source is block else source.values, basis), len(
        basis
    ) / most


def _is_sparse(block: Block, source: Block, basis: np.ndarray) -> bool:
    """Whether a middling mode has peaks, as a moving edge leaves and faint noise does not."""
    return bool(np.abs(source.project(basis[len(basis) // 2][None])).max() > USUAL_QUANTUM * block.tightest)


def _is_ordered(block: Block) -> bool:
    """Whether nodes that follow one another have similar values."""
    step = block.load(np.array([block.steps // 2])).reshape(block.values.shape[1], -1)
    return bool(
        np.nansum(np.abs(np.diff(step, axis=0))) < np.nansum(np.abs(step - np.roll(step, len(step) // 3, axis=0)))
    )


def encode(block: Block, mesh: Mesh | None) -> bytes:
    frame = _encode(block, mesh)
    # A solver's own order of nodes can be as good as the mesh, and a small block has too few modes to sample.
    if mesh is not None and block.steps >= 20 and block.steps * block.numbers <= _SMALL and _is_ordered(block):
        return min(frame, _encode(block, None), key=len)
    return frame


def _encode(block: Block, mesh: Mesh | None) -> bytes:
    frame, rank = _transform(block, hierarchy_of(mesh))
    count = block.steps * block.numbers
    if count <= _TINY:
        return min(frame, hierarchical.encode(block, mesh), block.encode_lattice(), key=len)
    # Prediction wins on rough or sharp data, which has no low rank and is never very small.
    if (
        rank > 0.25
        and 8 * len(frame) > count * (0.02 if block.steps >= 8 else 0.25)
        and (rank > 0.5 or block.steps >= 64)
        and block.inherited.get("predict", True)
    ):
        predicted = hierarchical.encode_if_smaller(block, mesh, len(frame), may_join=True)
        block.choices["predict"] = predicted is not None
        return predicted or frame
    return frame


ENCODER = Encoder("auto", encode, pod.ENCODER.steps, pod.ENCODER.tile_values, pod.choose_steps, joins=True, shares=True)
