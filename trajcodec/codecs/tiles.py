"""Cutting a step into tiles."""

from __future__ import annotations

import math

_THIN = 8
#: A slab of bricks has about so many values, but by the number of long axes at least so many rows, if the step has.
_SLAB_VALUES, _FEWEST_ROWS = 1 << 15, (1, 1, 48, 12)


def choose_tile(shape: tuple[int, ...], most: int, slab: bool = False) -> tuple[int, ...]:
    """A tile of at most `most` values: the longest side is cut until it fits, the earliest of equal ones first.

    A `slab` is first made thin along the leading axes. Its rows stay whole, and it is seldom copied out of its step.
    """
    tile, parts = [max(n, 1) for n in shape], [1] * len(shape)
    while math.prod(tile) > most:
        thick = (axis for axis, side in enumerate(tile) if slab and side > _THIN)
        axis = next(thick, tile.index(max(tile)))
        parts[axis] *= 2
        tile[axis] = -(-shape[axis] // parts[axis])
    return tuple(tile)


def slab_of_bricks(shape: tuple[int, ...], most: int) -> tuple[int, ...]:
    """Whole rows, which need no copy, and enough of them for a wavelet. A slab above `most` values is cut again."""
    if not shape:
        return ()
    fewest = _FEWEST_ROWS[min(sum(n > 4 for n in shape), 3)]
    slabs = max(1, shape[0] // max(fewest, _SLAB_VALUES // math.prod(shape[1:])))
    slabs = 1 << slabs.bit_length() - 1  # to share them evenly among threads
    return choose_tile((-(-shape[0] // slabs), *shape[1:]), most)


def _counts(shape: tuple[int, ...], tile: tuple[int, ...]) -> list[int]:
    return [max(1, -(-n // side)) for n, side in zip(shape, tile, strict=True)]


def tile_count(shape: tuple[int, ...], tile: tuple[int, ...]) -> int:
    """How many tiles cover a step. An empty axis has one."""
    return math.prod(_counts(shape, tile))


def tile_slices(shape: tuple[int, ...], tile: tuple[int, ...], index: int) -> tuple[slice, ...]:
    """Where tile number `index`, counted in C order, lies in a step."""
    slices = []
    for n, side, count in reversed(list(zip(shape, tile, _counts(shape, tile), strict=True))):
        index, position = divmod(index, count)
        slices.append(slice(position * side, min(n, (position + 1) * side)))
    return tuple(reversed(slices))
