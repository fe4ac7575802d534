"""Making one layer of floats."""

from __future__ import annotations

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.lattice import FRESH, WIDE, Lattice, Survey
from trajcodec.adapters.zarr.chunk.layout import Block, Box, Finish, Layer

#: Points have no neighbours for a transform to use.
POINT_CODEC = "delta"


def points(mask: np.ndarray) -> Block:
    return encode_frames(np.flatnonzero(mask).astype(np.int64), POINT_CODEC, 0.0)


def exact_points(reals: np.ndarray, mask: np.ndarray) -> Layer:
    return Layer(points(mask), encode_frames(reals[mask], POINT_CODEC, 0.0))


def size_of(layers: list[Layer]) -> int:
    return sum(layer.nbytes for layer in layers)


def tight_layer(
    region: Box | Block, values: np.ndarray, lattice: Lattice, marker: float | None, codec: str, mark: bool
) -> Layer:
    """The layer of the lattice points nearest to `values`; or, if asked and their range has any, of marks beside them.

    A marked value decodes to itself. The others need not reach their nearest mark, so they are spared the rounding,
    whose noise the frames would have to code.
    """
    survey = lattice.survey(values, () if marker is None else (marker,))
    marks = lattice.marks_between(survey.low, survey.high) if mark else None
    rounded = lattice.snap(values.copy(), False, marker=marker)
    frames = encode_frames(
        np.where(survey.kinds == FRESH, values, rounded) if marks else rounded, codec, lattice.tight, marker
    )
    ends = marks or (survey.low, survey.high)
    return Layer(region, frames, Finish.MARK if marks else Finish.ROUND, ends, marker=marker)


def loose_layer(
    box: Box, values: np.ndarray, survey: Survey, lattice: Lattice, marker: float | None, codec: str
) -> Layer:
    """The layer that spends the whole bound on `values`."""
    marks = lattice.marks_between(survey.low, survey.high)
    if marks is None:
        return tight_layer(box, values, lattice, marker, codec, False)
    bound = lattice.frame_bound(survey.largest)
    if WIDE in survey.seen and (np.abs(values[survey.kinds == WIDE]) / 4 < lattice.wide).any():
        bound = min(bound, lattice.atol / 4)  # below their spacing, so that they come back as they are
    return Layer(box, encode_frames(values, codec, bound, marker), Finish.MARK, marks, marker=marker)
