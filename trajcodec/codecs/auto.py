"""`auto`: prediction or the transform, and its stages, picked for each frame from a sample."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from trajcodec.codecs import smallest
from trajcodec.codecs.stages.prediction import can_predict, encode_predicted, predicted_bits
from trajcodec.codecs.stages.sample import has_edges, has_moving_holes, is_clipped
from trajcodec.codecs.stages.transform import encode_transformed
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

_SMALL = 1 << 15  # numbers in a block that takes little time whatever the search
_FEWEST_STEPS = 8


def _suits_a_sample(block: Block) -> bool:
    """A sample misjudges moving edges and masks, and bounds too tight for floats may need the hierarchical rival."""
    if block.steps < _FEWEST_STEPS or block.values.size <= _SMALL or not can_predict(block):
        return False
    return not (has_edges(block) or has_moving_holes(block) or is_clipped(block))


def encode(block: Block, mesh: Mesh | None) -> bytes:
    if mesh is not None or not _suits_a_sample(block):
        return smallest.encode(block, mesh)
    if (bits := predicted_bits(block)) is not None:
        return encode_predicted(block, bits)
    block.quick = True
    return encode_transformed(block, None)[0]


ENCODER = replace(smallest.ENCODER, name="auto", encode=encode)
