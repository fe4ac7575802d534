"""Applying layers, one over the other."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import decode_frames, open_frames
from trajcodec.adapters.zarr.chunk.integers import index_values
from trajcodec.adapters.zarr.chunk.lattice import bits, lattice_of
from trajcodec.adapters.zarr.chunk.layout import Block, Box, Chunk, Finish, Layer
from trajcodec.errors import FormatError

#: In a clear layer, a value with these bits (a NaN) leaves what is under it.
TRANSPARENT = -1
#: Steps are decoded and finished about this many values at a time, which the cache holds.
_PIECE, _LEAST_STEPS = 1 << 16, 8


def _finish(chunk: Chunk, layer: Layer, values: np.ndarray) -> np.ndarray:
    """Turn what the frames of `layer` hold into its values, in place."""
    lattice = lattice_of(chunk.real, chunk.real_atol)
    if layer.finish != Finish.EXACT and lattice:
        lattice.snap(values, layer.finish == Finish.MARK, layer.ends, layer.marker)
    elif layer.finish != Finish.EXACT:
        raise FormatError(f"a layer of kind {layer.finish.name} cannot hold {chunk.dtype} at the bound {chunk.atol}")
    return values


def _pieces(chunk: Chunk, layer: Layer, target: np.ndarray) -> Iterator[tuple[np.ndarray, Box]]:
    """The layer's values and their places in `target`, piece by piece. Where they can be, they are already there."""
    for frame, (steps, *tile) in open_frames(layer.values, chunk.real):
        count = frame.shape[0]
        length = min(count, max(_LEAST_STEPS, _PIECE // math.prod(frame.shape[1:])) if frame.seekable else count)
        direct = not layer.clear and target[steps, *tile].flags.c_contiguous
        buffer = None if direct else np.empty((length, *frame.shape[1:]), chunk.real)
        for start in range(0, count, length):
            stop = min(start + length, count)
            place = (slice(steps.start + start, steps.start + stop), *tile)
            values = frame.read(start, stop, target[place] if buffer is None else buffer[: stop - start])
            yield _finish(chunk, layer, values), place


def _paint_box(chunk: Chunk, layer: Layer, target: np.ndarray, owners: np.ndarray | None, number: int) -> None:
    if layer.finish == Finish.INDEX:
        target[...] = index_values(layer, chunk.real, chunk.atol)
        return
    target, owners = np.atleast_2d(target), None if owners is None else np.atleast_2d(owners)
    for values, place in _pieces(chunk, layer, target):
        opaque = bits(values) != TRANSPARENT if layer.clear else True
        np.copyto(target[place], values, where=opaque)
        if owners is not None:
            np.copyto(owners[place], number, where=opaque)


def paint(chunk: Chunk, layer: Layer, reals: np.ndarray, owners: np.ndarray | None = None, number: int = 0) -> None:
    """Write `layer` into `reals`, and its `number` into `owners` wherever it does."""
    if not isinstance(layer.region, Block):
        _paint_box(chunk, layer, reals[layer.region], None if owners is None else owners[layer.region], number)
        return
    positions = decode_frames(layer.region, np.dtype(np.int64))[0]
    if positions[0] < 0 or positions[-1] >= reals.size or (positions[1:] <= positions[:-1]).any():
        raise FormatError("the points of a layer are out of order or outside the chunk")
    reals.reshape(-1)[positions] = _finish(chunk, layer, decode_frames(layer.values, chunk.real)[0])
    if owners is not None:
        owners.reshape(-1)[positions] = number


def render(chunk: Chunk, owners: np.ndarray | None = None) -> np.ndarray:
    """The chunk's values, native and in C order. `owners` gets the number of the layer that each comes from."""
    values = np.empty(chunk.shape, chunk.dtype)
    first = chunk.layers[0] if chunk.layers else None
    if first is None or first.clear or isinstance(first.region, Block) or chunk.dtype.kind == "c" or not chunk.shape:
        values[...] = chunk.background
    else:
        for axis, side in enumerate(first.region):
            inside = values[first.region[:axis]].swapaxes(0, axis)
            inside[: side.start] = inside[side.stop :] = chunk.background
    for number, layer in enumerate(chunk.layers):
        paint(chunk, layer, chunk.reals(values), owners, number)
    return values
