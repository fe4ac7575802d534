"""How far a filter before the codec can move a decoded value on its way back (spec/zarr.md, section 4.4).

The codec cannot see the filters, but every value that it is given has come through them. So the values lie on the grid
to which the filters round, and values that are close together show that this grid is fine.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from trajcodec.adapters.zarr.chunk.lattice import FRESH, HOLE, Lattice, Survey

_SAMPLE, _GROUPS, _GROUP, _ROUNDS = 4093, 16, 256, 8
#: A float grid's spacing is between ε / 2 and ε times the distance from its zero. These are all the ε.
_PRECISIONS = 2.0 ** -np.arange(64)[:, None]


def _noise(values: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """How far the filters' own arithmetic can put a value from its grid point: in any type that holds `values`."""
    info = next(np.finfo(kind) for kind in ("f2", "f4", "f8") if (values.astype(kind) == values).all())
    whole = bool((values == np.rint(values)).all())
    return 1.5 * float(info.eps) * magnitudes + float(info.smallest_subnormal) + whole


def _spacings(groups: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each sorted row, a bound on the grid's least spacing there.

    Differences of grid points are multiples of that spacing, and so are differences of those, with twice the noise.
    """
    gaps, noise = np.diff(groups), 2 * noise
    least = gaps.min(axis=1) + noise
    for _ in range(min(_ROUNDS, gaps.shape[1] - 1)):
        gaps, noise = np.diff(np.sort(gaps)), 2 * noise
        least = np.minimum(least, np.where(gaps > noise[:, None], gaps, np.inf).min(axis=1) + noise)
    return least


@np.errstate(over="ignore", invalid="ignore")
def drift_shown_by(values: np.ndarray, low: float, high: float) -> float:
    """A bound on the drift anywhere in [low, high], from finite `values` that came through the filters."""
    values = np.unique(values)
    length = min(_GROUP, len(values) // 4)
    if length < 2:
        return math.inf
    starts = np.linspace(0, len(values) - length, _GROUPS).astype(int)
    groups = values[starts[:, None] + np.arange(length)].astype(float)
    noise = _noise(groups, np.append(np.abs(groups).max(axis=1), max(-low, high)))
    spacings = _spacings(groups, noise[:-1])
    # ε times the grid's zero lies between these, or else the grid does not have that ε.
    first = (_PRECISIONS * groups[:, 0] - 2 * spacings).max(axis=1, keepdims=True)
    last = (_PRECISIONS * groups[:, -1] + 2 * spacings).min(axis=1, keepdims=True)
    widest = np.maximum(_PRECISIONS * high - first, last - _PRECISIONS * low)[~(first > last)]
    bound = float(widest.max(initial=spacings.min()) + 2 * noise[-1])
    return bound if math.isfinite(bound) else math.inf


def _witnesses(reals: np.ndarray, survey: Survey, lattice: Lattice) -> Iterator[np.ndarray]:
    """A sample, which nearly always settles it; the values that no earlier write has rounded; all."""
    stride = reals.size // _SAMPLE | 1
    yield reals.reshape(-1)[::stride][survey.kinds.reshape(-1)[::stride] != HOLE]
    yield reals[(survey.kinds == FRESH) & (lattice.snap(reals.copy(), False) != reals)]
    yield reals[survey.kinds != HOLE]


def drift_bound(reals: np.ndarray, survey: Survey, lattice: Lattice) -> float:
    """The least bound that `reals` show, or the first that is too small to cost anything."""
    enough = lattice.most_drift / 16 or lattice.spacing / 4
    bound = math.inf
    for values in _witnesses(reals, survey, lattice):
        bound = min(bound, drift_shown_by(values, survey.low, survey.high))
        if bound <= enough:
            break
    return bound
