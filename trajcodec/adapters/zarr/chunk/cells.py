"""Floats without marks: each stays between the two points of a coarse lattice around it (spec/zarr.md, section 4.2)."""

from __future__ import annotations

import sys
from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.lattice import Lattice, lattice_of
from trajcodec.adapters.zarr.chunk.layers import tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Finish, Layer
from trajcodec.adapters.zarr.chunk.states import is_being_filled

#: The frames' bound as a share of the spacing. Below a half, a lattice point rounds back to itself; the rest of that
#: half lets a filter round it on the way.
_SHARE = 7 / 16


def in_cells(chunk: Chunk, reals: np.ndarray, box: Box, fine: Lattice, codec: str, markers: list[float]) -> Chunk:
    """`chunk` with one round layer for `box`: on the `fine` lattice if more steps are to come, else on the coarse."""
    values, marker = np.ascontiguousarray(reals[box]), markers[0] if markers else None
    if is_being_filled(chunk, reals, fine, markers):
        return replace(chunk, layers=(tight_layer(box, values, fine, marker, codec, False),))
    chunk = replace(chunk, atol=min(64 * chunk.atol, sys.float_info.max))  # a spacing in (atol / 2, atol]
    coarse = lattice_of(chunk.real, chunk.real_atol) or fine
    survey = coarse.survey(values, markers)
    frames = encode_frames(values, codec, _SHARE * coarse.spacing, marker)
    return replace(chunk, layers=(Layer(box, frames, Finish.ROUND, (survey.low, survey.high), marker),))
