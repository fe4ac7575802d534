"""fast.md, "The wavelet"."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

_SIDES = [(), (16,), (4, 4), (4, 2, 2), (2, 2, 2, 2)]


def boxes(shape: Sequence[int], sides: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    axes = [[slice(at, at + side) for at in range(0, n, side)] for n, side in zip(shape, sides, strict=True)]
    return itertools.product(*axes)


def _splits(length: int) -> int:
    return 0 if length < 7 else 1 + _splits((length + 1) // 2)


def _band(places: np.ndarray, splits: list[int], level: int, fine: int) -> tuple[np.ndarray, float]:
    gain, where = 1.0, []
    for axis, most in enumerate(splits):
        k, is_fine = min(most, level + 1), fine >> axis & 1
        where.append(slice(2**level * is_fine, None, 2**k))
        gain *= 1.25 * 0.75 ** (k - 1) if is_fine else 0.75**k
    band, spare = places[tuple(where)], list(_SIDES[np.count_nonzero(splits)])
    sides = [spare.pop() if most else 1 for most in splits] if any(splits) else band.shape
    return np.concatenate([band[box].ravel() for box in boxes(band.shape, sides)]), gain


def _merge(x: np.ndarray) -> None:
    """Along the first axis."""
    evens, odds, zeros = len(x[::2]), len(x[1::2]), np.zeros_like(x[:2])
    d = np.concatenate([zeros, x[1::2], zeros])
    x[::2] -= 0.28125 * (d[1:][:evens] + d[2:][:evens]) - 0.03125 * (d[:evens] + d[3:][:evens])
    c = [3 * (x[0] - x[2]) + x[4], *x[::2]]
    for _ in range(2):
        c.append(3 * (c[-1] - c[-2]) + c[-3])
    c = np.array(c)
    x[1::2] += 0.5625 * (c[1:][:odds] + c[2:][:odds]) - 0.0625 * (c[:odds] + c[3:][:odds])


def synthesise(indices: np.ndarray, shape: Sequence[int], axes: int) -> np.ndarray:
    """Rows of indices as rows of numbers."""
    splits = [_splits(n) if axes >> axis & 1 else 0 for axis, n in enumerate(shape)]
    levels, places = max(splits), np.arange(indices.shape[1]).reshape(shape)
    bands = [(levels, 0)]
    for level in reversed(range(levels)):
        bands += [(level, fine) for fine in range(1, 16) if all(splits[a] > level for a in range(4) if fine >> a & 1)]
    rows, at = np.empty(indices.shape, np.float32), 0
    for order, gain in (_band(places, splits, *band) for band in bands):
        rows[:, order] = indices[:, at : at + len(order)].astype(np.float32) * np.float32(gain)
        at += len(order)
    for level in reversed(range(levels)):
        coarse = rows.reshape(-1, *shape)[:, *(slice(None, None, 2 ** min(level, most)) for most in splits)]
        for axis in 3, 2, 1, 0:
            if splits[axis] > level:
                _merge(np.moveaxis(coarse, 1 + axis, 0))
    return rows
