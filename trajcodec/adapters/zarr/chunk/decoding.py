"""The bytes of a chunk to its values: its layers, applied one over the other."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import decode_frames, open_frames
from trajcodec.adapters.zarr.chunk.integers import index_values
from trajcodec.adapters.zarr.chunk.lattice import bits, lattice_of
from trajcodec.adapters.zarr.chunk.layout import Block, Box, Chunk, Finish, Layer
from trajcodec.adapters.zarr.chunk.scales import scaled_marks
from trajcodec.errors import FormatError
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.values import native

#: In a clear layer, a value with these bits (a NaN) leaves what is under it.
TRANSPARENT = -1
#: Steps are decoded and finished about this many values at a time, which the cache holds.
_PIECE, _LEAST_STEPS = 1 << 16, 8


def _finish(chunk: Chunk, layer: Layer, values: np.ndarray) -> np.ndarray:
    """Turn what the frames of `layer` hold into its values, in place."""
    lattice = lattice_of(chunk.real, chunk.real_atol)
    if layer.digits is not None:
        marks = scaled_marks(values, layer.digits, chunk.real_atol)
        low, high = np.array(layer.ends, values.dtype)
        plain = np.isfinite(values) & (values != 0) & (values != (0 if layer.marker is None else layer.marker))
        np.copyto(values, np.where(marks < low, low, np.where(marks > high, high, marks)), where=plain)
    elif layer.finish != Finish.EXACT and lattice:
        before = values.copy() if layer.partial else None
        if layer.coarse:
            lattice.coarsen(values, layer.marker)
        lattice.snap(values, layer.finish == Finish.MARK, layer.ends, layer.marker)
        if before is not None:
            limit = np.float64(max(abs(float(end)) for end in layer.ends) + lattice.coarse)
            np.copyto(values, before, where=np.abs(before) > limit)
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


def _apply_box(chunk: Chunk, layer: Layer, target: np.ndarray, owners: np.ndarray | None, number: int) -> None:
    if layer.finish == Finish.INDEX:
        target[...] = index_values(layer, chunk.real, chunk.atol)
        return
    if layer.relative:
        words = bits(target)
        words += decode_frames(layer.values, words.dtype).reshape(words.shape)
        if owners is not None:
            owners[...] = number
        return
    target, owners = np.atleast_2d(target), None if owners is None else np.atleast_2d(owners)
    for values, place in _pieces(chunk, layer, target):
        opaque = bits(values) != TRANSPARENT if layer.clear else True
        np.copyto(target[place], values, where=opaque)
        if owners is not None:
            np.copyto(owners[place], number, where=opaque)


def apply_layer(
    chunk: Chunk, layer: Layer, reals: np.ndarray, owners: np.ndarray | None = None, number: int = 0
) -> None:
    """Write `layer` into `reals`, and its `number` into `owners` wherever it does."""
    if not isinstance(layer.region, Block):
        _apply_box(chunk, layer, reals[layer.region], None if owners is None else owners[layer.region], number)
        return
    positions = decode_frames(layer.region, np.dtype(np.int64))[0]
    if positions[0] < 0 or positions[-1] >= reals.size or (positions[1:] <= positions[:-1]).any():
        raise FormatError("the points of a layer are out of order or outside the chunk")
    values = decode_frames(layer.values, chunk.real)[0]
    if layer.relative:
        under = reals.reshape(-1)[positions]
        with np.errstate(over="ignore"):
            np.add(values, under, out=values, where=np.isfinite(values) & np.isfinite(under))
    reals.reshape(-1)[positions] = _finish(chunk, layer, values)
    if owners is not None:
        owners.reshape(-1)[positions] = number


def decode_layers(chunk: Chunk, owners: np.ndarray | None = None) -> np.ndarray:
    """The chunk's values, native and in C order. `owners` gets the number of the layer that each comes from."""
    values = np.empty(chunk.shape, chunk.dtype)
    first = chunk.layers[0] if chunk.layers else None
    if (
        first is None
        or first.clear
        or first.relative
        or isinstance(first.region, Block)
        or chunk.dtype.kind == "c"
        or not chunk.shape
    ):
        values[...] = chunk.background
    else:
        for axis, side in enumerate(first.region):
            inside = values[first.region[:axis]].swapaxes(0, axis)
            inside[: side.start] = inside[side.stop :] = chunk.background
    for number, layer in enumerate(chunk.layers):
        apply_layer(chunk, layer, chunk.reals(values), owners, number)
    return values


@contextmanager
def _reading(size: int) -> Iterator[None]:
    try:
        yield
    except FormatError as error:
        raise FormatError(f"cannot read a Zarr chunk of {size} bytes: {error}") from None


class Stored:
    """The chunk in the buffer `data`, which must have `shape` and `dtype` if they are given."""

    def __init__(self, data: Any, shape: tuple[int, ...] | None = None, dtype: np.dtype | None = None) -> None:
        data = data if isinstance(data, bytes) else bytes(memoryview(data))
        self.size = len(data)
        self._decoded: tuple[np.ndarray, np.ndarray] | None = None
        with _reading(self.size):
            self.chunk = chunk = Chunk.parse(data)
            shapes = (shape, (math.prod(shape or ()),))  # a filter may have flattened it
            if dtype is not None and (chunk.shape not in shapes or chunk.dtype != native(dtype)):
                raise FormatError(f"it holds {chunk.dtype} {chunk.shape}, but the array's chunks are {dtype} {shape}")

    def decode(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, and for each real the number of the layer that sets it: one past the last for the background."""
        if self._decoded is None:
            count = len(self.chunk.layers)
            owners = np.full(self.chunk.real_shape, count, np.min_scalar_type(count))
            with _reading(self.size):
                self._decoded = decode_layers(self.chunk, owners), owners
        return self._decoded


@in_default_float_mode
def decode_chunk(data: Any, shape: tuple[int, ...] | None = None, dtype: np.dtype | None = None) -> np.ndarray:
    """The values in the buffer `data`, in the layout they came in; or in C order, if `shape` and `dtype` are known."""
    stored = Stored(data, shape, dtype)
    with _reading(stored.size):
        chunk, values = stored.chunk, decode_layers(stored.chunk)
    if dtype is not None:
        return values.astype(dtype, copy=False).reshape(shape)
    dtype = chunk.dtype.newbyteorder(">") if chunk.big_endian else chunk.dtype
    return values.astype(dtype, order="F" if chunk.fortran else "C", copy=False)
