"""Dividing a block into frames."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs import alike, joined, mapped
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.norms.encode import encode_in_norm
from trajcodec.codecs.prepare import encode_frame, prepare
from trajcodec.codecs.stages.sample import is_ordered, long_axes, roughness_of
from trajcodec.codecs.tiles import choose_tile, slab_of_bricks, tile_count, tile_slices
from trajcodec.kernels.header import MAX_AXES, MAX_STEP_VALUES

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

#: An encoder's working memory is a few doubles for each value of a frame, so frames stay under this many.
_FRAME_VALUES = 4 << 20
#: Frames of bricks are limited by what it costs to read one of their steps.
_BRICK_FRAME_VALUES = 8 << 20

#: An axis of so few values may hold components, which get their own tiles only in a step of so many.
_COMPONENTS, _APART_VALUES = 9, 1024

#: The most nodes in a tile of a list whose tiles are local.
_LOCAL_NODES = 12000

#: The steps that a codec may look at to choose the length of its frames.
_PROBE_STEPS = 48


@dataclass(frozen=True)
class FrameJob:
    """Steps `start` to `stop` of a block, on one tile. Jobs may run in any order, on any thread."""

    start: int
    stop: int
    tile: int
    encode: Callable[[], bytes]


@dataclass(frozen=True)
class BlockPlan:
    """The shape of the tiles, and the jobs by start and then by tile."""

    tile: tuple[int, ...]
    jobs: list[FrameJob]


def _joins(codec: Encoder, shape: tuple[int, ...]) -> bool:
    return codec.joins and 0 < math.prod(shape) <= joined.FEW_VALUES


def block_steps(codec: Encoder, shape: tuple[int, ...], dtype: np.dtype, budget: int) -> int:
    """How many steps to gather before planning, within `budget` bytes."""
    steps = joined.BLOCK_VALUES // math.prod(shape) if _joins(codec, shape) else codec.steps
    return max(1, min(steps, budget // max(1, math.prod(shape) * dtype.itemsize)))


def _encode_joined(codec: Encoder, values: np.ndarray, bound: Bound, mesh: None) -> bytes:
    if not joined.can_join(values):
        return encode_frame(codec, values, bound, None)
    return joined.wrap(values, encode_frame(codec, *joined.join(values, bound), None))


def _apart(shape: tuple[int, ...], bound: Bound) -> tuple[int, ...]:
    """`shape`, with 1 for each axis of components whose bounds differ: in one frame all would pay for the tightest."""
    atol = bound.atol
    if not isinstance(atol, np.ndarray) or math.prod(shape) < _APART_VALUES:
        return shape
    return tuple(
        1 if n <= _COMPONENTS and np.mean(atol.max(axis) / 2 > atol.min(axis)) > 0.5 else n
        for axis, n in enumerate(shape, 1)
    )


def _steps_in_frame(frame_values: int, tile_values: int, whole: bool) -> int:
    return max(16 if whole else 64, frame_values // max(1, tile_values))


def rising_steps(values: int, on_mesh: bool) -> int:
    """The most steps of so many values that surely make one frame on each tile. A rising field pays for each cut."""
    return _steps_in_frame(_FRAME_VALUES, values, on_mesh)


def _may_shorten(bound: Bound) -> bool:
    return bound.norm is None and not (bound.rules and bound.rules.rising)


def _tile_values(codec: Encoder, block: np.ndarray, bound: Bound) -> int:
    """In a long list of nodes, a short stretch has fewer modes. That pays for its basis unless modes cost little."""
    shape, nodes = block.shape[1:], long_axes(block.shape[1:])
    if not codec.local or len(block) <= alike.MOST_STEPS or len(nodes) != 1 or shape[0] < 1.5 * _LOCAL_NODES:
        return codec.tile_values
    if np.ndim(bound.atol) or not bound.atol > 0 or roughness_of(block, float(bound.atol)) < 0.02:
        return codec.tile_values
    with np.errstate(all="ignore"):
        ordered = is_ordered(block[len(block) // 2].real.astype(float))
    return _LOCAL_NODES * math.prod(shape[1:]) if ordered else codec.tile_values


def plan_block(codec: Encoder, block: np.ndarray, bound: Bound, mesh: Mesh | None = None) -> BlockPlan:
    steps, shape = len(block), block.shape[1:]
    if len(shape) > MAX_AXES:
        raise ValueError(f"a step has {len(shape)} axes; the format holds at most {MAX_AXES}")
    whole = (mesh is not None and not codec.bricks) or bound.norm is not None
    if whole and math.prod(shape) > MAX_STEP_VALUES:
        raise ValueError(f"a step on a mesh or under a norm holds at most {MAX_STEP_VALUES} values")
    if whole:
        tile = choose_tile(shape, MAX_STEP_VALUES)
    elif codec.bricks:
        tile = slab_of_bricks(_apart(shape, bound), codec.tile_values)
    else:
        tile = choose_tile(_apart(shape, bound), _tile_values(codec, block, bound), codec.slabs)
    tiles = [tile_slices(shape, tile, index) for index in range(tile_count(shape, tile))]
    values = _BRICK_FRAME_VALUES if codec.bricks and not whole else _FRAME_VALUES
    longest = max(1, min(codec.steps, _steps_in_frame(values, math.prod(tile), whole)))
    encode: Callable[..., bytes] = encode_frame if bound.norm is None else encode_in_norm
    if not whole and mesh is None and _joins(codec, shape):
        longest, encode = joined.BLOCK_VALUES // math.prod(shape), _encode_joined
    elif codec.choose_steps is not None and _may_shorten(bound) and min(steps, longest) > _PROBE_STEPS * 3 // 2:
        start = (steps - _PROBE_STEPS) // 2
        where = (slice(start, start + _PROBE_STEPS), *tiles[len(tiles) // 2])
        if (
            probe := prepare(*mapped.likely_image(block[where], bound.restrict(where)))
        ) is not None and probe.low < probe.high:
            longest = min(longest, codec.choose_steps(probe))
    count = -(-steps // longest)
    shares = codec.shares and len(tiles) >= alike.FEWEST_TILES and not np.ndim(bound.atol) and bound.atol > 0
    if bound.rules is not None:
        encode, shares = partial(mapped.encode_mapped, encode), False
        bound = bound if count == 1 else replace(bound, open_ends=(False, False))
    jobs = []
    for k in range(count):
        start, stop = k * steps // count, (k + 1) * steps // count
        parts = [(slice(start, stop), *slices) for slices in tiles]
        if shares and stop - start <= alike.MOST_STEPS:
            calls = alike.encode_alike(codec, [block[where] for where in parts], bound)
        else:
            calls = [partial(encode, codec, block[where], bound.restrict(where), mesh) for where in parts]
        jobs += [FrameJob(start, stop, index, call) for index, call in enumerate(calls)]
    return BlockPlan(tile, jobs)
