"""An array to frames and back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from trajcodec.adapters.zarr.chunk.layout import Block, Box
from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import Frame, get_codec, open_frame, plan_block, tile_slices
from trajcodec.codecs.tiles import tile_count
from trajcodec.errors import FormatError


def encode_frames(
    values: np.ndarray, codec: str, atol: float, marker: float | None = None, rules: Rules | None = None
) -> Block:
    """Zarr spreads chunks over threads, so the frames of one are encoded in turn."""
    values = np.atleast_2d(values)
    plan = plan_block(get_codec(codec), values, Bound(atol, fill_value=marker, rules=rules))
    return Block(values.shape, tuple(plan.tile), tuple(job.encode() for job in plan.jobs))


def open_frames(block: Block, dtype: np.dtype) -> Iterator[tuple[Frame, Box]]:
    """Each frame and its place in the block. All are checked first, and each is let go after its turn."""
    tiles = tile_count(block.shape[1:], block.tile)
    frames = [open_frame(data) for data in block.frames]
    places, start, stop = [], 0, 0
    for number, frame in enumerate(frames):
        if number % tiles == 0:
            start, stop = stop, stop + frame.shape[0]
        places.append((slice(start, stop), *tile_slices(block.shape[1:], block.tile, number % tiles)))
        if frame.dtype != dtype or frame.shape != tuple(side.stop - side.start for side in places[-1]):
            raise FormatError(f"a frame of {frame.dtype} {frame.shape} does not fit its place")
    if len(frames) % tiles or stop != block.shape[0]:
        raise FormatError("the frames of a layer do not cover it")
    return ((frames.pop(), place) for place in reversed(places))


def decode_frames(block: Block, dtype: np.dtype) -> np.ndarray:
    frames = open_frames(block, dtype)
    out = np.empty(block.shape, dtype)
    for frame, place in frames:
        frame.read(0, frame.shape[0], out[place])
    return out
