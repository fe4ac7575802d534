"""A state between two steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np


def interpolate(
    values_at: Callable[[int], np.ndarray], mesh_at: Callable[[int], Any], step: int, weight: float, fill_value: Any
) -> np.ndarray:
    """The state `weight` of the way from `step` to the next, on the mesh of `step`.

    Integers and booleans become float64. A node that has the fill value in either step has it in the result.
    """
    before = values_at(step)
    dtype = before.dtype if before.dtype.kind in "fc" else np.dtype(np.float64)
    if weight == 0:
        return before.astype(dtype, copy=False)
    after, wide = values_at(step + 1), np.result_type(dtype, np.float64)
    holes, later_holes = (np.False_ if fill_value is None else values == fill_value for values in (before, after))
    before, after = before.astype(wide, copy=False), after.astype(wide, copy=False)
    source, target = mesh_at(step + 1), mesh_at(step)
    if source is not target and source != target:
        after = source.interpolate(np.where(later_holes, np.nan, after), target)
        later_holes = np.isnan(after) & later_holes.any()
    with np.errstate(invalid="ignore", over="ignore"):
        result = np.where(before == after, before, (1 - weight) * before + weight * after)
    if fill_value is not None:
        result[holes | later_holes] = fill_value
    return result.astype(dtype, copy=False)
