"""The values that a chunk of floats decodes to: multiples of a fine spacing q, with a mark in their last bits."""

from __future__ import annotations

import copy
import ctypes
import math
from collections.abc import Sequence
from ctypes import POINTER, c_bool, c_double, c_size_t, c_void_p
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from trajcodec.kernels.library import bind

#: The kinds of value. A HOLE is NaN, infinite or a marker; a WIDE value has an ulp above half the bound.
FRESH, MARKED, ZERO, HOLE, WIDE = range(5)
MAX_MARKERS = 4

#: A mark lies this share of q above its lattice point: (sqrt(5) - 1) / 32, which no round number comes near.
_OFFSET = 0x9E3779B97F4A8 * 2.0**-56
#: A value within this share of q of a mark counts as marked: a filter that scales or shifts may have rounded it.
_NEAR = 2.0**-21
#: Float64 gets fine marks only if filters move it by at most this share of q.
_MOST_DRIFT = 2.0**-13

_Lattice, _Survey = c_double * 10, c_double * 4
_classify = bind("tjc_marks_classify", None, POINTER(c_double), c_void_p, c_size_t, c_void_p, POINTER(c_double))
_snap = bind("tjc_marks_snap", None, POINTER(c_double), c_void_p, c_size_t, c_bool, c_double, c_double)


def bits(values: np.ndarray) -> np.ndarray:
    """Real `values` as signed integers of the same width."""
    return values.view(f"i{values.itemsize}")


class Survey(NamedTuple):
    """The kind of each value, the range of those that are no holes, and the largest magnitude that is not wide."""

    kinds: np.ndarray
    seen: frozenset[int]
    low: float
    high: float
    largest: float


class Lattice:
    """The lattice of one float type under one bound. `spacing` is q, and `wide` the least wide magnitude."""

    def __init__(self, dtype: np.dtype, atol: float, exponent: int) -> None:
        info = np.finfo(dtype)
        self.dtype, self.atol, self.spacing = dtype, atol, math.ldexp(1, exponent)
        wide = math.frexp(atol)[1] - 1 + info.nmant
        self.wide = math.ldexp(1, wide) if wide < info.maxexp else math.inf
        self.near = self.spacing * _NEAR
        self.most_drift = self.spacing * _MOST_DRIFT if dtype.itemsize == 8 else 0.0
        #: Coarse marks lie beside the multiples of this.
        self.coarse = (math.floor(min(atol / self.spacing, 128)) - 4) * self.spacing
        #: A mark may lie this far from a value that itself was rounded to the lattice before. The
        #: factor covers the rounding of a difference in float32.
        self.reach = (atol - self.spacing / 2) * (1 - 2.0**-20) - 2 * self.most_drift
        #: A value within this of a multiple of q rounds to it.
        self.tight = self.spacing / 2 * (1 - 2.0**-20)
        self._fields = (
            dtype.itemsize,
            self.spacing,
            self.spacing * 2**info.nmant,
            dtype.type(self.spacing * _OFFSET),
            self.wide,
        )

    def drifting(self, drift: float) -> Lattice:
        """This lattice, for which a value is marked if a filter can have made it of a fine mark."""
        lattice = copy.copy(self)
        lattice.near = max(self.near, min(drift, self.most_drift))
        return lattice

    def _struct(self, markers: Sequence[float]) -> ctypes.Array[c_double]:
        return _Lattice(*self._fields, self.near, *markers, *[math.nan] * (MAX_MARKERS - len(markers)))

    def survey(self, values: np.ndarray, markers: Sequence[float] = ()) -> Survey:
        """Classify contiguous `values`. There can be up to `MAX_MARKERS`."""
        kinds, found = np.empty(values.shape, np.uint8), _Survey()
        _classify(self._struct(markers), values.ctypes.data, values.size, kinds.ctypes.data, found)
        low, high, largest, seen = found
        return Survey(
            kinds, frozenset(kind for kind in (MARKED, ZERO, HOLE, WIDE) if int(seen) >> kind & 1), low, high, largest
        )

    def snap(self, values: np.ndarray, mark: bool, ends: Any = (-math.inf, math.inf), marker: Any = None) -> np.ndarray:
        """Round contiguous `values` in place, mark them if asked, and clamp them to `ends`."""
        struct = self._struct(() if marker is None else (marker,))
        _snap(struct, values.ctypes.data, values.size, mark, *ends)
        return values

    @np.errstate(over="ignore", invalid="ignore")
    def coarsen(self, values: np.ndarray, marker: Any = None) -> np.ndarray:
        """Round `values` in place to multiples of the coarse spacing, but for holes."""
        multiples = np.divide(values, self.coarse, dtype=float)
        np.multiply(np.rint(multiples, out=multiples), self.coarse, out=multiples)
        plain = np.abs(values) < np.float64(self.wide)
        np.copyto(values, multiples, casting="same_kind", where=plain if marker is None else plain & (values != marker))
        return values

    @np.errstate(over="ignore")
    def coarse_marks_between(self, low: float, high: float) -> tuple[float, float] | None:
        """The first and the last coarse mark in [low, high], or None if there is none."""
        near = np.array([low, low + self.coarse, high - self.coarse, high]).astype(self.dtype)
        inside = [mark for mark in self.snap(self.coarsen(near), True).tolist() if low <= mark <= high]
        return (min(inside), max(inside)) if inside else None

    def coarse_bound(self, largest: float) -> float:
        """The bound for frames under which a coarse mark up to `largest` decodes to itself."""
        return self.coarse / 2 - (self.reach - self.frame_bound(largest))

    def marks_between(self, low: float, high: float) -> tuple[float, float] | None:
        """The first and the last value in [low, high] that marking gives, or None if there is none."""
        ends = np.array([low, high], self.dtype)
        with np.errstate(over="ignore"):
            inward = np.array([self.spacing, -self.spacing], self.dtype)
            near = [ends, np.nextafter(ends, ends[::-1]), ends + inward, ends + inward + inward]
        inside = [mark for mark in self.snap(np.concatenate(near), True).tolist() if low <= mark <= high]
        return (min(inside), max(inside)) if inside else None

    def frame_bound(self, largest: float) -> float:
        """What is left of the bound for frames, when no magnitude that can be marked is above `largest`."""
        info = np.finfo(self.dtype)
        exponent = min(math.frexp(min(largest + self.atol, float(info.max)))[1], info.maxexp) - 1 - info.nmant
        ulp = min(math.ldexp(1, exponent), math.ldexp(self.wide, -1 - info.nmant))
        # Marking moves a value by an ulp where q is finer than that, and otherwise furthest from 0 to q + offset.
        return self.reach - max(ulp, 1.0625 * self.spacing + 2 * float(info.smallest_subnormal))


@lru_cache(maxsize=64)
def lattice_of(dtype: np.dtype, atol: float) -> Lattice | None:
    """None unless `dtype` is a real float type and the bound leaves room for marks."""
    if dtype.kind != "f" or not atol:
        return None
    info = np.finfo(dtype)
    # q is the power of two in (atol / 128, atol / 64]. Its upper limit keeps rounding from overflowing.
    exponent = min(math.frexp(atol)[1] - 7, info.maxexp - info.nmant - 1)
    return Lattice(dtype, atol, exponent) if exponent >= info.minexp - info.nmant + 2 else None
