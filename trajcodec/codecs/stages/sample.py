"""Small parts of a block to try choices on."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs.tiles import choose_tile
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import SHORT_AXIS

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh


def hierarchy_of(mesh: Mesh | None) -> Any:
    return None if mesh is None else mesh.hierarchy


def spread(count: int, wanted: int) -> np.ndarray:
    """Up to `wanted` indices below `count`, each in the middle of an equal share."""
    wanted = min(count, wanted)
    return (2 * np.arange(wanted) + 1) * count // (2 * wanted)


def middle_step(block: Block) -> np.ndarray:
    """As doubles of shape (1, numbers), with NaN in the holes."""
    return block.load(np.array([block.steps // 2]))


def crop(block: Block, steps: int, numbers: int) -> Block:
    """Consecutive steps from the middle of the block, on a box of about `numbers` around its middle."""
    shape = block.values.shape
    sides = (min(steps, block.steps), *choose_tile(shape[1:], numbers))
    if sides == shape:
        return block
    where = tuple(slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True))
    return Block(block.values[where], Bound(block.given_atol).restrict(where).atol, block.markers).survey()


def strips(block: Block, steps: int, numbers: int) -> Block:
    """Consecutive steps from the middle of a block with one bound, on three strips of about `numbers` in all."""
    shape = block.values.shape[1:]
    axis = next((axis for axis, n in enumerate(shape) if n > SHORT_AXIS), 0)
    sides = [min(n, 128 if k == len(shape) - 1 else 12) for k, n in enumerate(shape)]
    sides[axis] = 1
    sides[axis] = max(8, numbers // (3 * math.prod(sides)))
    where = [slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True)]
    where[axis] = slice(None)
    values = block.values[max(0, block.steps - steps) // 2 :][(slice(steps), *where)]
    if 3 * sides[axis] < shape[axis]:
        places = spread(shape[axis], 3)[:, None] + np.arange(sides[axis]) - sides[axis] // 2
        values = values.take(places.ravel(), axis + 1)
    return Block(values, block.given_atol, block.markers).survey()


def roughness_of(values: np.ndarray, atol: float) -> float:
    """The mean over a sample of log2(1 + |second difference| / atol): it follows the bits that a value takes."""
    step = values[len(values) // 2]
    axis = int(np.argmax(step.shape))
    where = list(np.unravel_index(np.arange(256) * 2654435761 % step.size, step.shape))
    length = step.shape[axis]
    where[axis] = (where[axis] % max(1, length - 2) + np.arange(3)[:, None]) % length
    with np.errstate(all="ignore"):
        bends = np.abs(np.diff(step[tuple(where)].astype(np.complex128), 2, axis=0)) / atol
    return float(np.log2(1 + np.nan_to_num(bends)).mean())


def long_axes(shape: tuple[int, ...]) -> list[int]:
    """The lengths of a step's axes, without those of components."""
    return [n for n in shape if n > SHORT_AXIS]


def is_list(block: Block) -> bool:
    """Whether a step is a list of nodes or particles, whose order is not that of a smooth line."""
    if len(long_axes(block.values.shape[1:])) != 1 or block.values.shape[1] <= SHORT_AXIS:
        return False
    return is_rough(middle_step(block).reshape(block.values.shape[1], -1)[:4096], 2)


def is_rough(values: np.ndarray, growth: float) -> bool:
    """Whether fourth differences along the first axis are so many times the second. Those of noise are 3.4 times."""
    second = np.diff(values, 2, axis=0)
    return bool(np.nansum(np.abs(np.diff(second, 2, axis=0))) > growth * np.nansum(np.abs(second)))


def is_ordered(step: np.ndarray) -> bool:
    """Whether nodes that follow one another, along the first axis, have similar values."""
    return bool(
        np.nansum(np.abs(np.diff(step, axis=0))) < np.nansum(np.abs(step - np.roll(step, len(step) // 3, axis=0)))
    )


def has_edges(block: Block) -> bool:
    """Whether a step jumps at a few nodes, with little change beside them, as it does at a shock."""
    middle = block.steps // 2
    change = np.abs(np.diff(block.load(np.array([middle - 1, middle])), axis=0))[0]
    jumped, stirred = (np.count_nonzero(change > (block.high - block.low) / part) for part in (16, 64))
    return bool(0 < stirred < 1.6 * jumped < block.numbers / 8)


def _moves(mask: np.ndarray) -> bool:
    """Whether more than a few places of (steps, numbers) come and go."""
    return 200 * np.count_nonzero(mask.any(axis=0) != mask.all(axis=0)) > mask.shape[1]


def has_moving_holes(block: Block) -> bool:
    return bool(block.holes) and _moves(np.isnan(block.load(spread(block.steps, 3))))


def is_clipped(block: Block) -> bool:
    """Whether a moving part of a smooth field lies on its least or greatest value, as rain does."""
    steps = block.load(spread(block.steps, 2))
    at_end = (steps == block.low) | (steps == block.high)
    return bool(at_end.mean() > 0.1) and _moves(at_end) and not is_rough(steps.T, 2)
