"""Single steps. A sweep in either direction decodes whole windows, the next while the caller works on this one."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.catalog import Span
from trajcodec.storage.reading.series import Series
from trajcodec.storage.workers import Task
from trajcodec.system import Lock

# A multistep scheme reads a few steps around the current one, so this near still counts as a sweep.
_NEAR = 2
_SWEEP = 3  # near moves in a row
_WORTH_A_THREAD = 1 << 17


@dataclass(slots=True)
class _Window:
    span: Span
    steps: range
    values: np.ndarray
    tasks: list[Task[None]]


class Cursor:
    """Holds at most two windows, each within the budget of the series' cache."""

    def __init__(self, series: Series) -> None:
        self.series, self._lock = series, Lock()
        self._current: _Window | None = None
        self._ahead: _Window | None = None
        self._behind: dict[int, np.ndarray] = {}
        self._last = self._origin = self._moves = 0
        self._seen = False
        self.nbytes = 0

    def _extent(self, step: int) -> tuple[Span, range, int]:
        series = self.series
        span, size = series.span_at(step), math.prod(series.shape_at(step)) * series.dtype.itemsize
        if span.moving:  # its steps differ in size, and the series' cache has them all
            return span, range(step, step + 1), size
        windows = -(-(span.stop - span.start) // max(1, series.store.cache.budget // max(size, 1)))
        length = -(-(span.stop - span.start) // windows)
        start = step - (step - span.start) % length
        return span, range(start, min(start + length, span.stop)), length * size

    def _start(self, step: int, ahead: bool = False) -> _Window:
        span, steps, _ = self._extent(step)
        values, jobs = self.series.plan([steps, *map(range, self.series.shape_at(step))])
        submit = self.series.store.workers.submit if ahead or len(jobs) > 1 else Task
        return _Window(span, steps, values, [submit(job) for job in jobs])

    @in_default_float_mode
    def _enter(self, step: int, direction: int, count: int) -> _Window:
        series, old = self.series, self._current
        if old is not None:
            edge = old.steps[-_NEAR:] if direction > 0 else old.steps[:_NEAR]
            self._behind = {k: old.values[k - old.steps.start, ...].copy() for k in edge if len(old.steps) > _NEAR}
            if old.span is not series.column.span_at(step):
                series.forget(old.span)
        window = self._ahead if self._ahead and step in self._ahead.steps else None
        self._current = self._ahead = old = None
        window = window or self._start(step)
        series.store.workers.wait_all(window.tasks)
        self._current = window
        following = window.steps.stop if direction > 0 else window.steps.start - 1
        if series.store.workers.threads > 1 and 0 <= following < count:
            with contextlib.suppress(FormatError):  # raised again if the sweep gets there
                if self._extent(following)[2] >= _WORTH_A_THREAD:
                    self._ahead = self._start(following, ahead=True)
        self.nbytes = sum(held.values.nbytes for held in (window, self._ahead) if held)
        self.nbytes += sum(values.nbytes for values in self._behind.values())
        return window

    def step(self, step: int, count: int) -> np.ndarray:
        """A new array with step `step` of `count`."""
        if self._lock.acquire(blocking=False):  # threads that share a cursor do not queue for it
            try:
                if not self._seen or abs(step - self._last) > _NEAR + 1:
                    self._seen, self._origin, self._moves = True, step, 0
                elif step != self._last:
                    self._moves += 1
                self._last, window = step, self._current
                if window is None or step not in window.steps:
                    if step in self._behind:
                        return self._behind[step].copy()
                    if self._moves >= _SWEEP:
                        window = None  # so that the old one is freed before the next is made
                        window, self._origin = self._enter(step, 1 if step > self._origin else -1, count), step
                if window is not None and step in window.steps:
                    return window.values[step - window.steps.start, ...].copy()
            finally:
                self._lock.release()
        return self.series.read(step, step + 1)[0, ...]

    def window(self, step: int, direction: int, count: int) -> tuple[range, np.ndarray]:
        """The steps around `step` that are decoded together, and their values, which must not be changed."""
        window = self._current if self._current and step in self._current.steps else self._enter(step, direction, count)
        return window.steps, window.values

    def sweep(self, steps: range, count: int) -> Iterator[np.ndarray]:
        for step in steps:
            held, values = self.window(step, steps.step, count)
            copy = values[step - held.start, ...].copy()
            del values  # so that the next window does not find this one still alive
            yield copy
