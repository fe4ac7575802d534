"""The space stage, and the transform method built on it."""

from __future__ import annotations

import copy
import ctypes
import enum
import math
from collections.abc import Sequence
from ctypes import POINTER, c_bool, c_double, c_int, c_int32, c_size_t, c_void_p
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from trajcodec.kernels.block import Block, code_table, pointer
from trajcodec.kernels.header import QUICK_METHOD, TRANSFORM_METHOD, Header
from trajcodec.kernels.library import bind, check, produce

SHORT_AXIS = 4
MAX_MODES = 1024

#: The most quanta in a number that is coded in halves.
HALVES_LIMIT = 2.0**28


class Kind(enum.IntEnum):
    """The transform along one axis."""

    NONE = 0
    COSINE = 1
    FOURIER = 2
    CDF97 = 3
    LONG = 4
    LONG_CUBIC = 5
    LONGER = 6


class Prediction(enum.IntEnum):
    """What the coder predicts a coefficient from: nothing, or neighbours that suit planes that are modes, or steps."""

    NOTHING = 0
    MODES = 1
    STEPS = 2


class Box(ctypes.Structure):
    """A `tjc_box`: a step as four axes, the short ones first."""

    _fields_ = (("offset", c_size_t), ("size", c_size_t * 4), ("stride", c_size_t * 4))


class _Space(ctypes.Structure):
    _fields_ = (
        ("box", Box),
        ("kind", c_int * 4),
        ("levels", c_int * 4),
        ("hierarchy", c_void_p),
        ("prediction", c_int),
    )


class _Plan(ctypes.Structure):
    _fields_ = (
        ("space", _Space),
        ("time", _Space),
        ("planes", c_size_t),
        ("basis", c_void_p),
        ("values", c_void_p),
        ("code", c_int32),
        ("plane_codes", c_void_p),
        ("level_codes", c_void_p),
        ("greed", c_double),
        ("halves", c_bool),
        ("single", c_bool),
    )


_step_box = bind("tjc_step_box", None, POINTER(Header), POINTER(Box))
_levels = bind("tjc_space_levels", c_int, POINTER(_Space))
_transform = bind("tjc_space_transform", c_int, POINTER(_Space), c_bool, c_void_p, c_size_t)
_try_planes = bind("tjc_try_planes", c_int, POINTER(_Space), c_void_p, c_size_t, c_double, c_double, c_void_p)
_mix = bind("tjc_mix", None, c_void_p, c_size_t, c_size_t, c_void_p, c_size_t, c_size_t, c_void_p, c_size_t)
_quantise = bind(
    "tjc_quantise", c_int, c_void_p, c_size_t, c_size_t, c_double, c_double, c_void_p, c_void_p, c_size_t, c_void_p
)

#: Whether a kind of transform exists for an axis of some length.
axis_allows = bind("tjc_axis_allows", c_bool, c_int, c_size_t)


def step_box(block: Block) -> Box:
    box = Box()
    _step_box(block.header, box)
    return box


@lru_cache(1024)
def _axis(kind: int, length: int) -> tuple[int, int]:
    """The kind that an axis gets, and its levels: wavelets split it while it has at least ten samples."""
    if not axis_allows(kind, length):
        return Kind.NONE, 0
    if kind < Kind.CDF97:
        return kind, 0
    levels = 1
    while levels < 15 and (length - 1 >> levels) + 1 >= 10:
        levels += 1
    return kind, levels


class Space:
    """A transform of planes: of one kind along each axis of a box, or over a mesh's hierarchy.

    A kind that an axis does not allow becomes none.
    """

    def __init__(self, box: Box, kinds: Sequence[int] = (0, 0, 0, 0), hierarchy: Any = None) -> None:
        self.box, self.hierarchy = box, hierarchy
        self.kinds, depths = zip(*map(_axis, kinds, box.size), strict=True)
        self.numbers = math.prod(box.size)
        self._struct = _Space(box, self.kinds, depths, pointer(hierarchy), Prediction.MODES)

    @classmethod
    def of_vectors(cls, length: int, kind: int) -> Space:
        """For the vectors of a basis."""
        return cls(Box(0, (1, 1, 1, length), (0, 0, 0, 1)), (0, 0, 0, kind))

    @classmethod
    def of_steps(cls, steps: int, numbers: int, kind: int) -> Space:
        """For a whole block, along time."""
        return cls(Box(0, (1, 1, steps, numbers), (0, 0, numbers, 1)), (0, 0, kind, 0))

    def predicting(self, prediction: Prediction) -> Space:
        """The same transform, with its coefficients coded another way."""
        other = copy.copy(self)
        other._struct = _Space.from_buffer_copy(self._struct)
        other._struct.prediction = prediction
        return other

    @property
    def levels(self) -> int:
        return _levels(self._struct)

    def _count(self, planes: np.ndarray) -> int:
        if planes.dtype != np.float64 or not planes.flags.c_contiguous or planes.size % self.numbers:
            raise ValueError(f"planes must be contiguous doubles, {self.numbers} to a plane")
        return planes.size // self.numbers

    def forward(self, planes: np.ndarray) -> np.ndarray:
        """In place."""
        check(_transform(self._struct, True, planes.ctypes.data, self._count(planes)))
        return planes

    def inverse(self, planes: np.ndarray) -> np.ndarray:
        """In place."""
        check(_transform(self._struct, False, planes.ctypes.data, self._count(planes)))
        return planes

    def coded_size(self, planes: np.ndarray, quantum: float, greed: float) -> int:
        """The bytes that transformed planes would take in a frame. They are quantised in place."""
        return len(produce(_try_planes, self._struct, planes.ctypes.data, self._count(planes), quantum, greed))


def mix(weights: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """`weights @ planes` as the decoder computes it, on one thread whatever BLAS would do."""
    weights, planes = np.ascontiguousarray(weights, np.float64), np.ascontiguousarray(planes, np.float64)
    numbers = planes.shape[1]
    out = np.empty((len(weights), numbers))
    _mix(weights.ctypes.data, len(weights), len(planes), planes.ctypes.data, numbers, numbers, out.ctypes.data, numbers)
    return out


class Rounding(NamedTuple):
    """For each plane: its nonzero indices' count, sum of log2 and sum of squares, and its squared error in quanta."""

    nonzero: np.ndarray
    logarithms: np.ndarray
    squares: np.ndarray
    errors: np.ndarray


def quantise(
    planes: np.ndarray, quantum: float, lean: float, out: np.ndarray | None = None, weights: np.ndarray | None = None
) -> Rounding:
    """Round contiguous `planes` (count, numbers), `lean` toward zero, as a stand-in for the coder.

    `out`, if given, receives the rounded planes, or contiguous `weights` times them.
    """
    totals, rows = np.zeros((len(planes), 4)), 0 if weights is None else len(weights)
    check(
        _quantise(
            planes.ctypes.data, *planes.shape, quantum, lean, totals.ctypes.data, pointer(weights), rows, pointer(out)
        )
    )
    return Rounding(*totals.T)


def encode_transform(
    block: Block,
    space: Space,
    time: Space,
    planes: np.ndarray,
    code: int,
    greed: float,
    *,
    basis: np.ndarray | None = None,
    count: int | None = None,
    plane_codes: Any = None,
    level_codes: Any = None,
    halves: bool = False,
) -> bytes:
    """A frame of the first `count` transformed `planes`, which are overwritten, as is `basis`.

    With a `basis`, transformed by `time` and in units of its quantum, the planes are its modes. Without, they are the
    steps after `time`. Plane j has, on each level, the quantum of `code + plane_codes[j] + level_codes[level]`.
    """
    by_plane, by_level = code_table(plane_codes), code_table(level_codes)
    count = space._count(planes) if count is None else count
    arrays = pointer(basis), planes.ctypes.data
    mixed = basis is not None or (any(time.kinds) and count <= min(block.numbers, MAX_MODES))
    single = mixed and block.in_floats(2.0**20)
    plan = _Plan(
        space._struct, time._struct, count, *arrays, code, pointer(by_plane), pointer(by_level), greed, halves, single
    )
    return block.encode(QUICK_METHOD if halves or single else TRANSFORM_METHOD, plan)
