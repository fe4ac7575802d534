"""Finding what of a chunk has been written, and what is still its background."""

from __future__ import annotations

from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.lattice import bits
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk


def _along(mask: np.ndarray, reduction: np.ufunc) -> list[np.ndarray]:
    """For each axis, `mask` reduced over all the others."""
    reduced = []
    while mask.ndim:
        reduced.append(reduction.reduce(mask.reshape(len(mask), -1), axis=1))
        mask = reduction.reduce(mask, axis=0)
    return reduced


def bounding_box(mask: np.ndarray) -> Box | None:
    if not mask.any():
        return None
    return tuple(
        slice(int(line.argmax()), len(line) - int(line[::-1].argmax())) for line in _along(mask, np.logical_or)
    )


def _faces(values: np.ndarray, end: int) -> list[np.ndarray]:
    return [values[(slice(None),) * axis + (end, ...)] for axis, n in enumerate(values.shape) if n > 1]


def is_background(chunk: Chunk, reals: np.ndarray) -> np.ndarray:
    """Which of `reals`, a part of the chunk that does not split complex values, have the background's bits."""
    return bits(reals) == bits(chunk.background.reshape(1).view(chunk.real))


def written_box(chunk: Chunk, reals: np.ndarray) -> Box | None:
    """The least box outside which all is background."""
    background = bits(chunk.background.reshape(1).view(chunk.real))
    if reals.size > 1 and not any(np.isin(bits(reals.flat[[0, -1]]), background)):  # every face holds such a corner
        return tuple(slice(0, n) for n in reals.shape)
    return bounding_box(~is_background(chunk, reals))


def _have_sharp_edges(reals: np.ndarray, zeros: np.ndarray, atol: float) -> bool:
    """Whether the zeros border on values of ordinary size, as a mask's do, and not on values that fade to them."""
    values, flat = reals.reshape(-1), zeros.reshape(-1)
    edges = np.flatnonzero(flat[1:] != flat[:-1])
    edges = edges[:: len(edges) // 1021 | 1]
    border, sample = np.abs(values[edges + flat[edges]]), np.abs(values[:: values.size // 1021 | 1])
    border, sample = border[np.isfinite(border)], sample[np.isfinite(sample) & (sample != 0)]
    middle = [float(np.sort(sizes)[len(sizes) // 2]) if len(sizes) else 0.0 for sizes in (border, sample)]
    return middle[0] > max(atol, middle[1] / 3)


def unwritten_zeros(chunk: Chunk, reals: np.ndarray, zeros: np.ndarray, changed: np.ndarray) -> np.ndarray:
    """Which of the `zeros` look like unwritten background, to be kept exactly. Keeping all would cost data with zeros.

    A write by slices or lists of indices fills a product of index sets, so the slabs with no `changed` value
    are outside it. A write through a mask shows only by its sharp edges.
    """
    if chunk.background.reshape(1).view(chunk.real).all() or not zeros.any():
        return np.zeros(reals.shape, bool)
    if _have_sharp_edges(reals, zeros, chunk.real_atol):
        return zeros
    outside = np.zeros(reals.shape, bool)
    for axis, touched in enumerate(_along(changed, np.logical_or)):
        outside.swapaxes(0, axis)[~touched] = True
    return np.logical_and(outside, zeros, out=outside)


def guess_fill(values: np.ndarray) -> np.ndarray | None:
    """The array's fill value, which numcodecs does not tell: one that covers a face or most of the chunk."""
    for end in (-1, 0):
        corner = values[(end,) * values.ndim + (...,)]
        if any(
            face.size > 1 and (np.isnan(face) if corner != corner else face == corner).all()
            for face in _faces(values, end)
        ):
            return corner.copy()
    sample, counts = np.unique(values.flat[:: values.size // 61 | 1], return_counts=True)
    return sample[counts.argmax(), ...] if counts.max() > max(1, counts.sum() // 2) else None


def outlying_ends(reals: np.ndarray, atol: float) -> list[Any]:
    """The least and the greatest value, if far from all others: that is how a fill value that nobody told us looks."""
    values = reals.reshape(-1)
    ends = np.fmin.reduce(values).item(), np.fmax.reduce(values).item()
    if not np.isfinite(ends).all():
        values = values[np.isfinite(values)]
        return outlying_ends(values, atol) if values.size else []
    gap = np.float64(ends[1] / 8 - ends[0] / 8)
    parts = values[:: values.size // 1021 | 1], values  # the sample nearly always settles it
    return [
        end
        for end, near, limit in zip(ends, (np.less, np.greater), (ends[0] + gap, ends[1] - gap), strict=True)
        if end and gap > atol and not any((near(part, limit) & (part != end)).any() for part in parts)
    ]
