"""Blocks whose mesh changes from step to step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.plan import BlockPlan, FrameJob
from trajcodec.codecs.prepare import encode_frame
from trajcodec.kernels.block import Block
from trajcodec.kernels.header import MAX_STEP_VALUES
from trajcodec.kernels.mesh_frame import encode_moving

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

#: So many steps on one mesh do better as a block of their own.
STEADY_STEPS = 6


def can_move(codec: Encoder) -> bool:
    """Whether `plan_moving` serves this codec. For others a change of mesh ends the block."""
    return codec.name in ("auto", "smallest", "hierarchical")


def _joined_bound(steps: Sequence[np.ndarray], bounds: Sequence[Bound]) -> Bound:
    atols = [bound.atol for bound in bounds]
    if all(np.size(atol) == 1 for atol in atols) and len(distinct := {np.asarray(atol).item() for atol in atols}) == 1:
        return replace(bounds[0], atol=float(distinct.pop()))
    each = [np.broadcast_to(atol, (1, *step.shape)) for atol, step in zip(atols, steps, strict=True)]
    return replace(bounds[0], atol=np.concatenate(each, axis=1, dtype=float))


def _encode(codec: Encoder, steps: Sequence[np.ndarray], bounds: Sequence[Bound], meshes: Sequence[Mesh]) -> bytes:
    def encode(block: Block, _: Mesh | None) -> bytes:
        # Under a loose bound most indices are 0 or 1, and better coarse values turn more of them to 0.
        loose = block.high - block.low < 1000 * block.tightest
        return encode_moving(block, [mesh._raw for mesh in meshes], tighten=8 if loose else 0)

    if len(steps) == 1:  # a moving frame has at least two meshes
        return encode_frame(codec, steps[0][None], bounds[0], meshes[0])
    return encode_frame(replace(codec, encode=encode), np.concatenate(steps)[None], _joined_bound(steps, bounds), None)


def plan_moving(
    codec: Encoder, steps: Sequence[np.ndarray], bounds: Sequence[Bound], meshes: Sequence[Mesh]
) -> BlockPlan:
    """Frames for steps that each have their own mesh, and their own bound in the max norm.

    Each frame has a single step, in which its steps are joined along the node axis.
    """
    if any(bound.norm is not None for bound in bounds):
        raise ValueError("steps on different meshes share a frame only under the max norm")
    length = max(1, MAX_STEP_VALUES // max(1, *(step.size for step in steps)))
    parts = [slice(start, min(start + length, len(steps))) for start in range(0, len(steps), length)]
    jobs = [FrameJob(p.start, p.stop, 0, partial(_encode, codec, steps[p], bounds[p], meshes[p])) for p in parts]
    return BlockPlan((), jobs)
