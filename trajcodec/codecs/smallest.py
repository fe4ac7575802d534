"""`smallest`: the stages of the other codecs, with a longer search than `auto` and a slower coder."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from trajcodec.codecs import hierarchical, pod
from trajcodec.codecs.stages.prediction import can_predict, encode_predicted
from trajcodec.codecs.stages.sample import hierarchy_of, is_ordered, middle_step
from trajcodec.codecs.stages.transform import encode_transformed
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

_SMALL = 1 << 19
_TINY = 2048  # numbers in a block so small that every codec can be tried


def encode(block: Block, mesh: Mesh | None) -> bytes:
    frame = _encode(block, mesh)
    # A solver's own order of nodes can be as good as the mesh, and a small block has too few modes to sample.
    if (
        mesh is not None
        and block.steps >= 20
        and block.steps * block.numbers <= _SMALL
        and is_ordered(middle_step(block).reshape(block.values.shape[1], -1))
    ):
        return min(frame, _encode(block, None), key=len)
    return frame


def _encode(block: Block, mesh: Mesh | None) -> bytes:
    frame, rank = encode_transformed(block, hierarchy_of(mesh))
    count = block.steps * block.numbers
    if count <= _TINY:
        return min(frame, hierarchical.encode(block, mesh), block.encode_lattice(), key=len)
    frame = _hierarchical_rival(block, mesh, frame, rank)
    bits = 8 * len(frame) / count
    if rank > 0.25 and bits > 0.25 and block.steps >= 4 and can_predict(block):
        return min(frame, encode_predicted(block, bits), key=len)
    return frame


def _hierarchical_rival(block: Block, mesh: Mesh | None, frame: bytes, rank: float) -> bytes:
    """The smaller of `frame` and a hierarchical one, which wins on rough or sharp data. That has no low rank, and is
    never very small."""
    if (
        rank > 0.25
        and 8 * len(frame) > block.steps * block.numbers * (0.02 if block.steps >= 8 else 0.25)
        and (rank > 0.5 or block.steps >= 64)
        and block.inherited.get("predict", True)
    ):
        predicted = hierarchical.encode_if_smaller(block, mesh, len(frame), may_join=True)
        block.choices["predict"] = predicted is not None
        return predicted or frame
    return frame


ENCODER = replace(pod.ENCODER, name="smallest", encode=encode, local=True, lossless=True)
