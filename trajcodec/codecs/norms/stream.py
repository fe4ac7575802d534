"""`pod` under a norm, one step at a time: the steps go through the incremental POD, and only its modes are kept.

The originals are gone when the frame is written, so the bound comes from the triangle inequality. Let y be a step as
the modes give it, with zeros in its holes. The POD bounds |original - y| by `lost`. The frame is decoded, in the
stored type, and |decoded - y| is measured against what that leaves of the bound.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.bounds import Bound, Norm
from trajcodec.codecs import pod
from trajcodec.codecs.norms.encode import encode_in_norm
from trajcodec.codecs.norms.incremental import Span
from trajcodec.codecs.norms.planes import Planes, free_range, stand_in
from trajcodec.codecs.norms.target import Target, batch_steps, find_holes, wide_type
from trajcodec.codecs.stages.masks import continue_across
from trajcodec.codecs.stages.sample import hierarchy_of
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

#: Parts of a step's bound: for what it has outside the modes when it comes, and for all that truncations take from it.
_OUTSIDE, _TRUNCATED = 0.07, 0.2

#: The most that rounding a step to its type may take of its bound, and how much of the step's length it can take.
#: That of doubles includes the rounding in the POD.
_ROUNDED, _PRECISION = 0.1, {4: 2.0**-23, 8: 2.0**-41}

#: Steps and bounds stay within these, so that neither their squares nor the stored type overflow.
_SMALLEST, _LARGEST = {4: 1e-30, 8: 1e-100}, {4: 1e30, 8: 1e100}

_MOST_STEPS, _MOST_MODES, _FEWEST_MODES = 4096, 256, 4


class ModeStream:
    """The steps of one frame. They share their holes, and their modes take at most `budget` bytes."""

    def __init__(self, first: np.ndarray, norm: Norm, fill_value: float | None, mesh: Mesh | None, budget: int) -> None:
        self._shape, self._dtype, self._wide = first.shape, first.dtype, wide_type(first.dtype)
        self._norm, self._fill_value, self._mesh, self._budget = norm, fill_value, mesh, budget
        numbers = self._numbers(first)
        self._holes = np.flatnonzero(find_holes(numbers, fill_value))
        self._hole_values = numbers[self._holes]
        present = first.size - int(np.count_nonzero(find_holes(first, fill_value)))
        self._share = float(norm.share(max(present, 1) / first.size))
        self._low, self._high = np.inf, -np.inf
        self._allowed: list[float] = []
        wide = self._wide
        self._span = Span(numbers.size, np.float64, lambda row: norm.apply(row.view(wide)[None])[0].view(np.float64))

    @staticmethod
    def serves(step: np.ndarray, fill_value: float | None, budget: int) -> bool:
        """Whether steps like this one can be streamed at all."""
        # Both parts of a complex hole must be exact, and the modes would hold one of them.
        plain = step.dtype.char in "fd" or (step.dtype.char in "FD" and fill_value is None and np.isfinite(step).all())
        return bool(plain) and 0 < _FEWEST_MODES * step.size * wide_type(step.dtype).itemsize <= budget

    @staticmethod
    def _numbers(step: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(step).reshape(-1).view(step.real.dtype)

    def __len__(self) -> int:
        return self._span.steps

    @property
    def nbytes(self) -> int:
        return self._span.nbytes + self._holes.nbytes + self._hole_values.nbytes + 8 * len(self)

    @property
    def workspace(self) -> int:
        """About the most memory that `frames` takes: copies of the modes, and of the steps being checked."""
        return 4 * self.nbytes + 3 * min(len(self), batch_steps(self._norm.size)) * 8 * self._span.basis.shape[1]

    @property
    def full(self) -> bool:
        one_more = 8 * (self._span.basis.shape[1] + len(self))
        return len(self) == _MOST_STEPS or self._span.rank == _MOST_MODES or self.nbytes + one_more > self._budget

    def add(self, step: np.ndarray, atol: float) -> bool:
        """Take `step`, unless its holes differ from the first step's or its bound is too near its rounding."""
        numbers, allowed, width = self._numbers(step), atol * self._share, self._hole_values.itemsize
        if numbers[self._holes].tobytes() != self._hole_values.tobytes():
            return False
        plain = np.delete(numbers, self._holes) if len(self._holes) else numbers
        if not plain.size or (self._fill_value is not None and (plain == self._fill_value).any()):
            return False
        low, high, gain = float(plain.min()), float(plain.max()), self._norm.largest_gain
        if not all(abs(size) < _LARGEST[width] for size in (low, high, allowed / gain, allowed, gain * (high - low))):
            return False
        row = numbers.astype(np.float64)
        row[self._holes] = 0
        rounding = gain * (_PRECISION[width] * np.linalg.norm(row) + _SMALLEST[width])
        if rounding > _ROUNDED * allowed or allowed < _SMALLEST[8]:
            return False
        self._span.add(row, _OUTSIDE * allowed, 2 * _TRUNCATED * allowed, _TRUNCATED * allowed)
        self._low, self._high = min(self._low, low), max(self._high, high)
        self._allowed.append(allowed)
        return True

    def _shaped(self, rows: np.ndarray) -> np.ndarray:
        return rows.view(self._wide if rows.dtype == np.float64 else self._dtype).reshape(len(rows), *self._shape)

    def _reference(self, where: slice) -> np.ndarray:
        rows = self._span.coordinates[where] @ self._span.basis
        rows[:, self._holes] = self._hole_values
        return self._shaped(rows)

    def read(self, where: slice) -> np.ndarray:
        """Steps as the modes give them, in the stored type."""
        rows = (self._span.coordinates[where] @ self._span.basis).astype(self._hole_values.dtype)
        if self._fill_value is not None:
            marked = rows == self._fill_value
            rows[marked] = np.nextafter(rows[marked], np.inf)
        rows[:, self._holes] = self._hole_values
        return self._shaped(rows)

    def _from_modes(self, target: Target) -> bytes | None:
        weights, values, directions = np.linalg.svd(self._span.coordinates, full_matrices=False)
        planes = values[:, None] * directions @ self._span.basis
        markers = () if self._fill_value is None else (self._fill_value,)
        if len(self._holes):
            planes[:, self._holes] = np.nan
            planes = Block(self._shaped(planes), np.inf).survey().filled(hierarchy_of(self._mesh))
            if self._mesh is None:
                middle = self.read(slice(len(self) // 2, len(self) // 2 + 1))[0, ...]
                continue_across(stand_in(middle, len(self), markers), planes)
        step = np.full((1, planes.shape[1]), self._low, self._hole_values.dtype)
        step[0, self._holes] = self._hole_values
        block = stand_in(self._shaped(step)[0, ...], len(self), markers)
        free_range(block, target, self._low, self._high)
        return Planes(block, target, weights, planes, None).encode()

    def frames(self) -> Iterator[tuple[int, int, bytes]]:
        """The start, stop and bytes of each frame: of one, unless the modes are no smaller than the steps."""
        steps, (rank, numbers) = len(self), self._span.basis.shape
        left = np.array(self._allowed) - self._span.lost
        target = Target(self._norm, left, self._reference, len(self._holes) > 0, self._mesh)
        if 0 < 2 * rank * (numbers + steps) <= steps * numbers and (frame := self._from_modes(target)):
            yield 0, steps, frame
            return
        count = -(-steps // max(1, min(pod.ENCODER.steps, self._budget // (8 * numbers))))
        for k in range(count):
            where = slice(k * steps // count, (k + 1) * steps // count)
            values = self.read(where)
            atol = left[where] * (1 - target.use(where, values)) / self._share
            yield (
                where.start,
                where.stop,
                encode_in_norm(pod.ENCODER, values, Bound(atol, self._norm, self._fill_value), self._mesh),
            )
