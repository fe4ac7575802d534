"""Lossless frames for `auto`: the grid that the numbers lie on, and the weights that predict them."""

from __future__ import annotations

import math

import numpy as np

from trajcodec.kernels.block import Block
from trajcodec.kernels.lossless import EARLIER_STEPS, MOST_ENTRIES, Grid, GridKind, cheapest_grid, encode_lossless

#: With fewer numbers, the plan costs more than it saves.
FEWEST_NUMBERS = 48

_GRID_SAMPLE, _FIT_SAMPLE, _REWEIGHTINGS = 96, 1500, 4


def _scattered(count: int, wanted: int) -> np.ndarray:
    """Indices below `count` that follow no stride of an array."""
    return np.arange(count) if count <= wanted else (np.arange(wanted) * 0.6180339887498949 % 1 * count).astype(np.intp)


def _numbers_at(numbers: np.ndarray, steps: np.ndarray, places: np.ndarray) -> np.ndarray:
    return numbers[steps, places].astype(np.float64)


def _choose_grid(numbers: np.ndarray) -> Grid:
    """Text leaves decimals, and unpacked integers leave few distinct numbers."""
    if numbers.dtype.kind != "f":
        return Grid(GridKind.DECIMALS)
    sample = _numbers_at(numbers, *np.divmod(_scattered(numbers.size, 4096), numbers.shape[1]))
    distinct, counts = np.unique(sample[np.isfinite(sample) & (sample != 0)], return_counts=True)
    grid = cheapest_grid(distinct[_scattered(len(distinct), _GRID_SAMPLE)], numbers.itemsize <= 4)
    # Among n numbers drawn from a table of k, about n^2 / 2k are drawn twice.
    if len(distinct) < 2 or np.count_nonzero(counts > 1) < len(distinct) / 50:
        return grid
    table = np.unique(numbers[np.abs(numbers) < min(1e300, np.finfo(numbers.dtype).max)]).astype(np.float64) + 0.0
    if not 1 < len(table) <= min(MOST_ENTRIES, numbers.size // 4):
        return grid
    spacing = 10.0**-grid.digits * (10 * np.abs(table[1:]) if grid.kind == GridKind.DIGITS else 1)
    if grid.kind > GridKind.SINGLES and np.median(np.diff(table) / spacing) < 1.5:
        return grid
    return Grid(GridKind.TABLE, np.array_equal(table.astype(np.float32), table), table)


def _lags(block: Block) -> list[int]:
    """How far back the neighbours along each of the last three axes lie."""
    shape = [n for n in (*block.values.shape[1:], block.numbers * block.steps // block.values.size) if n > 1]
    return [math.prod(shape[len(shape) - k :]) for k in range(min(3, len(shape)))] or [1]


def _stencil(lags: list[int], before: int) -> np.ndarray:
    """Rows of steps and places back, the most useful first."""
    west, north, up = (*lags, 2 * lags[-1], 3 * lags[-1])[:3]
    near = [west, north, west + north, 2 * west, up, 2 * north, north - west]
    if not before:
        near += [3 * west, up + west, up + north, 2 * west + north, west + 2 * north]
        terms = [(0, back) for back in near if back != west]
    else:
        terms = [(2, 0), *((steps, back) for back in near for steps in (0, 1)), (3, 0), (2, west), (2, north)]
        terms += [(1, -west), (1, -north)]
    return np.array([term for term in dict.fromkeys(terms) if term[0] <= before and (term[0] or term[1] > 0)])


def _weights(terms: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A number costs the logarithm of its error, so least squares are weighted again and again by the errors."""
    size = np.abs(terms).mean(axis=1) + np.abs(target)
    terms, target = terms / size[:, None], target / size
    spread = np.ones(len(target))
    for _ in range(_REWEIGHTINGS):
        scaled = terms / spread[:, None]
        gram = np.einsum("ij,ik->jk", scaled, scaled)
        gram[np.diag_indices_from(gram)] += 1e-13 * gram.trace() + 1
        weights = np.linalg.solve(gram, np.einsum("ij,i->j", scaled, target / spread))
        errors = np.abs(np.einsum("ij,j->i", terms, weights) - target)
        spread = errors + np.median(errors) + 1e-9
    return np.clip(weights, -64, 64)


def _fit(numbers: np.ndarray, lags: list[int], before: int, shift: int) -> np.ndarray:
    """The terms of the steps that have so many `before` them, or more if that is the most that counts."""
    steps, count = len(numbers) - before if before == EARLIER_STEPS else 1, numbers.shape[1]
    stencil = _stencil(lags, before)[: int((steps * count) ** 0.5) // 4]
    step, place = np.divmod(_scattered(steps * count, _FIT_SAMPLE if steps > 1 else _FIT_SAMPLE // 3), count)
    step += before
    base = _numbers_at(numbers, step - 1, place) if before else _numbers_at(numbers, step, (place - lags[0]).clip(0))
    places = place[:, None] - stencil[:, 1]
    near = _numbers_at(numbers, step[:, None] - stencil[:, 0], places.clip(0, count - 1))
    terms = np.where((places >= 0) & (places < count), near - base[:, None], 0)
    target = _numbers_at(numbers, step, place) - base
    useful = (target != 0) & (np.abs(target) + np.abs(terms).sum(axis=1) < 1e300)
    if not len(stencil) or np.count_nonzero(useful) < 3 * len(stencil):
        return np.empty((0, 3), np.int64)
    weights = np.rint(np.ldexp(_weights(terms[useful], target[useful]), shift)).astype(np.int64)
    return np.column_stack([stencil, weights])[weights != 0]


def encode(block: Block) -> bytes:
    values = block.values.reshape(block.steps, -1)
    numbers = values.view(values.real.dtype) if values.dtype.kind == "c" else values
    lags, shift = _lags(block), min(22, numbers.size.bit_length() + 2)
    with np.errstate(all="ignore"):
        grid = _choose_grid(numbers)
        terms = [_fit(numbers, lags, before, shift) for before in range(min(block.steps, EARLIER_STEPS + 1))]
    # Components do not resemble each other as the nodes do.
    neighbours = lags[1:] if len(lags) > 1 and lags[1] <= 9 else lags
    return encode_lossless(block, grid, (*neighbours, min(2 * neighbours[0], block.numbers))[:2], shift, terms)
