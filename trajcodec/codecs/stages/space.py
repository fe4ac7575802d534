"""Choosing the space stage from a plane or two."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from trajcodec.codecs.stages.quantum import estimate_cost, true_cost
from trajcodec.kernels.space import SHORT_AXIS, Box, Kind, Prediction, Space, axis_allows

_CLOSE = 1.25  # the estimate can misjudge by this much, so the coder decides among stages this close


def affordable(kind: Kind, length: int, effort: int = 16) -> bool:
    """The cosine transform takes as many operations a number as the odd part of its length."""
    return axis_allows(kind, length) and (
        kind >= Kind.CDF97 or length // (length & -length) < 20 * min(effort, 15) + 16
    )


def _is_periodic(planes: np.ndarray, box: Box, axis: int) -> bool:
    """Whether the planes are about as smooth across the ends of the axis as beside them, and not just flat there."""
    ends = planes.reshape(-1, box.size[axis], box.stride[axis])[:, [-4, -3, -2, -1, 0, 1, 2, 3]]
    bends = np.abs(np.diff(ends, 3, axis=1)).sum(axis=(0, 2))
    return bool(0 < bends[2] < 2 * (bends[0] + bends[4]))


def is_periodic(planes: np.ndarray, box: Box) -> bool:
    return Kind.FOURIER in _waves(planes, box, 16)


def _waves(planes: np.ndarray, box: Box, effort: int) -> list[Kind]:
    kinds = []
    for axis, length in enumerate(box.size):
        if length >= 8 and affordable(Kind.FOURIER, length, effort) and _is_periodic(planes, box, axis):
            kinds.append(Kind.FOURIER)
        else:
            kinds.append(Kind.COSINE if affordable(Kind.COSINE, length, effort) else Kind.LONG)
    return kinds


def candidates(planes: np.ndarray, box: Box, hierarchy: Any, effort: int = 16) -> list[Space]:
    """The stages worth trying, the likeliest first."""
    if hierarchy is not None:
        in_order = (Space(box, [kind] * 4) for kind in (Kind.LONG, Kind.CDF97, Kind.LONGER))
        return [Space(box), Space(box, hierarchy=hierarchy), *in_order]
    waves = _waves(planes, box, effort)
    by_axis = [
        [Kind.NONE] * 4,
        [Kind.LONGER] * 4,
        waves,
        [Kind.NONE if n <= 32 and 8 * n < max(box.size) else Kind.LONGER for n in box.size],  # a short list of unknowns
        [Kind.LONG_CUBIC] * 4,
        [Kind.LONG] * 4,
        [Kind.COSINE if kind == Kind.FOURIER else kind for kind in waves],
        [kind if kind == Kind.FOURIER else Kind.LONG_CUBIC for kind in waves],
        [Kind.CDF97] * 4,
    ]
    return list({space.kinds: space for space in (Space(box, kinds) for kinds in by_axis)}.values())


def _refinements(best: Space) -> list[Space]:
    """One axis at a time, the other way to treat its ends."""
    other = {Kind.LONG: Kind.LONG_CUBIC, Kind.LONGER: Kind.LONG_CUBIC, Kind.LONG_CUBIC: Kind.LONG}
    axes = [axis for axis, kind in enumerate(best.kinds) if kind in other and best.box.size[axis] > SHORT_AXIS]
    changed = [[other[Kind(k)] if a == axis else k for a, k in enumerate(best.kinds)] for axis in axes]
    return [Space(best.box, kinds) for kinds in changed] if len(axes) > 1 else []


class _Trial(NamedTuple):
    estimate: float
    space: Space
    transformed: np.ndarray


def choose_space(
    planes: np.ndarray, box: Box, hierarchy: Any, quantum: float, effort: int = 16, quick: bool = False
) -> Space:
    """The stage that suits `planes`, of shape (count, numbers). `effort` is about how many stages may be tried."""
    leaders: list[_Trial] = []

    def enter(spaces: list[Space]) -> None:
        for space in spaces:
            transformed = space.forward(planes.copy())
            leaders.append(_Trial(estimate_cost(transformed, quantum), space, transformed))
            leaders.sort(key=lambda trial: trial.estimate)
            del leaders[max(1, min(3, effort // 4)) :]

    spaces = candidates(planes, box, hierarchy, effort)
    enter(spaces[: max(effort, 4 if any(SHORT_AXIS < n <= 32 for n in box.size) else 3)])
    if effort > len(spaces):
        enter(_refinements(leaders[0].space))
    best = leaders[0]
    finalists = [trial for trial in leaders if trial.estimate <= _CLOSE * best.estimate]
    if best.space.hierarchy is None and set(best.space.kinds) <= {Kind.NONE, Kind.FOURIER}:
        # Neighbours may then be unrelated, and predicting from them costs time and a little size.
        plain = best._replace(space=best.space.predicting(Prediction.NOTHING))
        finalists = [plain, *finalists[1:]] if any(best.space.kinds) else [*finalists, plain]
    if len(finalists) == 1 or effort < 4 or quick:
        return finalists[0].space
    return min(finalists, key=lambda trial: true_cost(trial.space, trial.transformed, planes, quantum)).space
