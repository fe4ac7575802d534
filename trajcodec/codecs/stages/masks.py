"""Continuing a smooth field across a mask, so that its derivatives do not jump at its edge either.

The holes solve (L^m + e L) u = 0 for the grid's Laplacian L. The small second term keeps large holes from overshooting.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from trajcodec.codecs.stages.sample import middle_step
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import SHORT_AXIS, step_box

_FEW_HOLES = 2500  # so few that the solve is always affordable
_NUMBERS_PER_HOLE = 200  # beyond that, each hole takes about as long as encoding this many numbers
_MOST_HOLES = (1 << 20, 1 << 20, 25000, 2500, 0)  # by dimension, for the fill of the factorisation


def _is_smooth(plane: np.ndarray, axes: list[int]) -> bool:
    """Whether higher differences shrink. If not, extrapolating would only amplify noise. Holes are NaN."""
    sums = np.zeros(2)
    for axis in axes:
        second = np.diff(plane, 2, axis)
        sums += np.nansum(np.abs(second)), np.nansum(np.abs(np.diff(second, 2, axis)))
    return bool(sums[1] < 0.9 * sums[0])


@lru_cache(2)
def _system(shape: tuple[int, ...], mask: bytes) -> tuple[np.ndarray, Any, Any]:
    """The holes, their equations, and those factorised."""
    import scipy.sparse as sp
    from scipy.sparse.linalg import splu

    laplacian = sp.csr_array((1, 1))
    for length in shape:
        difference = sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(length - 1, length))
        laplacian = sp.kronsum(difference.T @ difference * (length > SHORT_AXIS), laplacian, format="csr")
    holes = np.flatnonzero(np.frombuffer(mask, bool))
    order, tension = (4, 1e-6) if len(holes) <= _FEW_HOLES and len(shape) < 3 else (3, 1e-5)
    equations = laplacian[holes]
    for _ in range(order - 1):
        equations = equations @ laplacian
    equations = equations + tension * laplacian[holes]
    factors = splu(equations[:, holes].tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return holes, equations, factors


def continue_across(block: Block, planes: np.ndarray) -> None:
    """In `planes`, which are filled steps of `block` on a grid or sums of them, smooth the holes that never move."""
    if not block.holes:
        return
    box = step_box(block)
    shape = tuple(size for _, size in sorted(zip(box.stride, box.size, strict=True), reverse=True) if size > 1)
    axes = [axis for axis, length in enumerate(shape) if length > SHORT_AXIS]
    middle = middle_step(block)[0]
    if not _is_smooth(middle.reshape(shape), axes):
        return
    mask = np.isnan(middle)
    for step in range(block.steps):
        mask &= np.isnan(block.load(np.array([step]))[0])
    affordable = min(max(_FEW_HOLES, block.values.size // _NUMBERS_PER_HOLE), _MOST_HOLES[len(axes)])
    if not 0 < np.count_nonzero(mask) <= affordable or mask.reshape(shape).all(axis=tuple(axes)).any():
        return
    holes, equations, factors = _system(shape, mask.tobytes())
    for plane in planes:
        change = factors.solve(equations @ plane)
        if np.abs(change).max() <= 4 * np.ptp(plane):
            plane[holes] -= change
