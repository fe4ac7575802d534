"""Telling the marks that an earlier decoding made from those that new values carry by chance.

An earlier mark has used up its bound and must be kept as it is. Keeping a chance mark is safe too, but in float32
there are enough of them to multiply the size of a chunk.
"""

from __future__ import annotations

import numpy as np

from trajcodec.adapters.zarr.chunk.lattice import FRESH, MARKED, Lattice
from trajcodec.adapters.zarr.chunk.layout import Box
from trajcodec.adapters.zarr.chunk.regions import along

#: This many marks are cheap to keep, whatever they are.
_FEW = 2
#: With at most one value in two marked by chance, a slab of this many is all marks once in 2^24.
_LEAST_SLAB = 24


def survivors(reals: np.ndarray, kinds: np.ndarray, box: Box, lattice: Lattice, known: np.ndarray | None) -> np.ndarray:
    """The marks to keep: those `known` from decoded chunks, and those that chance does not explain.

    The second kind serves a caller that has dropped the decoded chunk, or decoded it in another process.
    """
    marked = kinds == MARKED
    kept = np.zeros(reals.shape, bool) if known is None else marked & known
    # A write by slices leaves at least one whole slab, the values with one index on some axis, as it was decoded.
    settled = kinds[box] != FRESH
    for axis, whole in enumerate(along(settled, np.logical_and)):
        if settled.size >= _LEAST_SLAB * len(whole) and whole.any():
            slabs = (slice(None),) * axis + (whole,)
            found = marked[box][slabs]
            kept[box][slabs] |= found & (
                found.sum(tuple(set(range(found.ndim)) - {axis}), keepdims=True) >= _LEAST_SLAB
            )
    doubtful = np.count_nonzero(marked) - np.count_nonzero(kept)
    if doubtful <= _FEW:
        return marked
    expected = reals.size * lattice.chance(reals.flat[:: reals.size // 1021 | 1])
    return marked if doubtful > 2 * expected else kept
