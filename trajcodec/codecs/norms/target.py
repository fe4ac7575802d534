"""The check of a bound in a norm, and the search for the coarsest frame that passes it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from trajcodec.bounds import Norm
from trajcodec.codecs.frame import open_frame

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

T = TypeVar("T")

#: A frame that uses this much of the bound in some step is good enough; trials aim midway between that and all of it.
ENOUGH, _AIM = 0.93, 0.97

#: Whoever measures the norm again, perhaps in single precision, rounds differently.
_MARGIN = 1 - 1e-4

_BATCH = 1 << 16  # values measured at once
_TRIALS_TO_IMPROVE, _MOST_TRIALS = 4, 14
_FAIR = 0.75  # a use below this is worth twice the trials


def wide_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.complex128 if dtype.kind == "c" else np.float64)


def batch_steps(size: int) -> int:
    """How many steps of `size` values are measured at once."""
    return max(1, _BATCH // size, min(8, 16 * _BATCH // size))


def find_holes(values: np.ndarray, fill_value: float | None) -> np.ndarray:
    holes = ~np.isfinite(values)
    return holes if fill_value is None else holes | (values == fill_value)


@dataclass(frozen=True)
class Target:
    """Step t of a frame must be within `allowed[t]` of what `reference` gives for a slice of steps."""

    norm: Norm
    allowed: np.ndarray
    reference: Callable[[slice], np.ndarray]
    has_holes: bool
    mesh: Mesh | None

    def use(self, where: slice, decoded: np.ndarray) -> np.ndarray:
        """The fraction of its bound that each of the `decoded` steps uses. Holes come back exactly, and count as 0."""
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.subtract(decoded, self.reference(where), dtype=wide_type(decoded.dtype))
            numbers = errors.reshape(len(errors), -1).view(np.float64)
            numbers *= 1 / (_MARGIN * self.allowed[where, None])
            uses = np.zeros(len(errors))
            if self.has_holes:
                if errors.dtype.kind == "c":  # one part may be finite: the bound holds with its error and without
                    uses = self.norm.measure(np.where(np.isnan(errors), 0, errors))
                numbers[np.isnan(numbers)] = 0
            return np.nan_to_num(np.maximum(uses, self.norm.measure(errors)), nan=1e300)

    def check(self, data: bytes) -> np.ndarray:
        """The same for a frame, as a reader decodes it."""
        frame, steps = open_frame(data, () if self.mesh is None else (self.mesh,)), len(self.allowed)
        whole = None if frame.seekable else frame.read(0, steps)
        length = batch_steps(self.norm.size)
        parts = [slice(start, min(start + length, steps)) for start in range(0, steps, length)]
        return np.concatenate([self.use(p, frame.read(p.start, p.stop) if whole is None else whole[p]) for p in parts])


class Search:
    """The secant method on log(use) against log(scale), kept between the scales known to pass and to fail."""

    def __init__(self, scale: float, slope: float, aim: float = _AIM) -> None:
        self.scale, self.slope, self._aim = scale, slope, aim
        self._passed, self._failed = 0.0, math.inf
        self._last: tuple[float, float] | None = None

    def update(self, use: float) -> None:
        """Take the `use` found at `scale`, and move on."""
        scale, use = self.scale, min(max(use, 1e-3), 1e12)
        if self._last is not None and abs(moved := math.log(scale / self._last[0])) > 1e-3:
            self.slope = min(max(math.log(use / self._last[1]) / moved, 0.25), 2.0)
        self._last = scale, use
        self._passed, self._failed = (scale, self._failed) if use <= self._aim else (self._passed, scale)
        self.scale *= min(max((self._aim / use) ** (1 / self.slope), 1e-3), 16.0)
        if self._passed > 0 and self._failed < math.inf:
            share = math.log(self.scale / self._passed) / (math.log(self._failed / self._passed) or 1)
            self.scale = self._passed * (self._failed / self._passed) ** min(max(share, 0.1), 0.9)


def coarsest(
    trial: Callable[[float], tuple[T, np.ndarray]],
    slope: float,
    size: Callable[[Any], float] = len,
    enough: float = ENOUGH,
) -> T | None:
    """The smallest result found that passes. `trial(scale)` gives one and its uses, which go like scale^slope."""
    search, best, most = Search(1.0, slope), None, 0.0
    for count in range(1, _MOST_TRIALS + 1):
        result, uses = trial(search.scale)
        if (use := float(uses.max())) <= 1:
            if use == most and search.scale > 4:
                break  # nothing is left to drop
            best, most = result if best is None or size(result) < size(best) else best, max(most, use)
        if most >= enough or (best is not None and count >= _TRIALS_TO_IMPROVE * (1 if most >= _FAIR else 2)):
            break
        search.update(use * 1.05 ** (max(0, count - _TRIALS_TO_IMPROVE) if best is None else 0))
    return best
