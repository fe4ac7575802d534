"""Telling the user when a bound leaves little of most values."""

import math

import numpy as np

from trajcodec.convert.extent import Extent
from trajcodec.convert.habits import Habits
from trajcodec.convert.source import COMPONENT_NAMES, Variable

_FAR = 100  # a range so many times a spread is set by other values
_SHORT_AXIS = 64
_FEWEST = 10


def _spread(sample: np.ndarray) -> tuple[float, float]:
    """Where the middle 80% of the distinct values lie. A background of one value does not count for more than once."""
    distinct = np.unique(sample)
    cut = len(distinct) // 10
    return (float(distinct[cut]), float(distinct[-1 - cut])) if len(distinct) >= _FEWEST else (-math.inf, math.inf)


def warning(name: str, variable: Variable, extent: Extent, habits: Habits, atol: float, relative: bool) -> str | None:
    """For a bound above the spread of most values, or of one of several quantities along an axis.

    Also for a relative bound that is not so large, but comes from a few values far beyond those.
    """
    whole = extent.fraction(1.0)

    def is_lost(low: float, high: float) -> bool:
        return atol > high - low or (relative and min(whole / _FAR, atol * _FAR) > high - low)

    low, high = _spread(habits.sample)
    which = "most of its values lie"
    if not is_lost(low, high):
        parts = _parts(variable, habits)
        if (worst := min(parts, key=lambda part: parts[part][1] - parts[part][0], default=None)) is None:
            return None
        (low, high), which = parts[worst], f"its values at {worst} lie"
        if not is_lost(low, high):
            return None
    cause = f", set by its range of {extent.low[0]:.3g} to {extent.high[0]:.3g}" * relative
    return (
        f"warning: the bound of {name} is {atol:.3g}{cause}, but {which} within {high - low:.3g} of each other, from "
        f"{low:.3g}: --atol {name}=X or --ptol {name}=X keeps more of them"
    )


def _parts(variable: Variable, habits: Habits) -> dict[str, tuple[float, float]]:
    """The range at each index of a short axis, beside a longer one. A vector's components do share one scale."""
    shape, found = variable.shape or (), {}
    vector = COMPONENT_NAMES not in variable.attrs
    if len(shape) < 2 or not len(habits.places):
        return {}
    for dim, length, index in zip(variable.dims, shape, np.unravel_index(habits.places, shape), strict=True):
        if 1 < length <= min(_SHORT_AXIS, math.prod(shape) ** 0.5 / 2) and not (vector and dim.startswith("component")):
            for k in range(length):
                if len(own := np.unique(habits.sample[index == k])) >= _FEWEST:
                    found[f"index {k} of {dim}"] = float(own[0]), float(own[-1])
    return found
