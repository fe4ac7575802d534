"""What a variable's values do throughout a run, which an error within the bound could undo."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.extent import Extent
from trajcodec.convert.missing import Validity
from trajcodec.convert.source import Variable

MOST_CLASSES = 256
_SAMPLE = 1 << 14


@dataclass(frozen=True, eq=False)
class Habits:
    """Of the valid values in the steps from `start` on. `|` appends later steps.

    `lowest` and `highest` are by node. `highest` is given up at `falls_at`, the first step known to have a value below
    an earlier one. `zero` is the value that stands for 0; `paired` counts those of the `zeros` that have another
    beside them or after them. `classes` are all the values, if these are few and whole. `sample` has values from all
    over the run, and `places` their positions in a step.
    """

    start: int
    count: int
    zero: float
    zeros: int
    paired: int
    classes: frozenset[float] | None
    sample: np.ndarray
    places: np.ndarray
    lowest: np.ndarray | None = None
    highest: np.ndarray | None = None
    falls_at: int | None = None

    def __or__(self, later: Habits) -> Habits:
        falls_at, lowest, highest = self.falls_at, None, None
        if self.lowest is not None and later.lowest is not None:
            lowest = np.fmin(self.lowest, later.lowest)
            if falls_at is None:
                falls_at = later.falls_at
            if self.highest is not None and later.highest is not None:
                falls = (later.lowest < self.highest).any()
                falls_at, highest = (later.start, None) if falls else (None, np.fmax(self.highest, later.highest))
        classes = None if self.classes is None or later.classes is None else self.classes | later.classes
        return Habits(
            self.start,
            self.count + later.count,
            self.zero,
            self.zeros + later.zeros,
            self.paired + later.paired,
            classes if classes is None or len(classes) <= MOST_CLASSES else None,
            np.concatenate([self.sample, later.sample]),
            np.concatenate([self.places, later.places]),
            lowest,
            highest,
            falls_at,
        )

    @property
    def rises(self) -> bool:
        return self.lowest is not None and self.highest is not None and bool((self.lowest < self.highest).any())


def habits_of(values: np.ndarray, variable: Variable, extent: Extent, start: int, steps: int) -> Habits:
    """`values` are real or complex, and are some of the run's `steps`. `extent` must cover them."""
    values = _valid_only(values, variable, extent)
    wanted = max(16, _SAMPLE * len(values) // steps)
    at = (
        np.arange(values.size)
        if values.size <= wanted
        else np.random.default_rng(start).integers(0, values.size, wanted)
    )
    sample = values[np.unravel_index(at, values.shape)]
    at, sample = at[~np.isnan(sample)] % max(1, values[0].size), sample[~np.isnan(sample)]
    zero = _zero(variable)
    zeros = values == zero
    count = int(np.count_nonzero(zeros))
    counts = start, values.size, zero, count, count and _paired(zeros)
    if values.dtype.kind == "c":
        return Habits(*counts, None, sample.real, at)
    if variable.shape is None:
        return Habits(*counts, _classes(values, sample), sample, at)
    fall = _first_fall(values)
    highest, falls_at = (np.fmax.reduce(values), None) if fall is None else (None, start + fall)
    return Habits(*counts, _classes(values, sample), sample, at, np.fmin.reduce(values), highest, falls_at)


def digests(values: np.ndarray) -> frozenset[bytes]:
    """One for each distinct step."""
    return frozenset(hashlib.sha256(step.tobytes()).digest() for step in values)


def _valid_only(values: np.ndarray, variable: Variable, extent: Extent) -> np.ndarray:
    """NaN for all that is missing."""
    missing = ~np.isfinite(values)
    for marker in extent.markers:
        missing |= values == marker
    if extent.invalid:
        missing |= Validity.of(variable.attrs, values.dtype).outside(values)
    return np.where(missing, values.dtype.type(math.nan), values) if missing.any() else values


def _zero(variable: Variable) -> float:
    """Packing may have no integer for 0, and then takes the nearest."""
    if (form := packing.packed_form(variable.attrs)) is None:
        return 0.0
    nearest = float(packing.unpack(packing.pack(np.zeros(1, variable.dtype), *form), form[1])[0])
    return nearest if abs(nearest) <= abs(packing.factors(form[1])[0]) else 0.0


def _paired(zeros: np.ndarray) -> int:
    paired = np.zeros_like(zeros)
    for axis in range(zeros.ndim):
        np.moveaxis(paired, axis, 0)[:-1] |= np.moveaxis(zeros, axis, 0)[1:]
    return int(np.count_nonzero(paired & zeros))


def _classes(values: np.ndarray, sample: np.ndarray) -> frozenset[float] | None:
    if (sample != np.rint(sample)).any() or len(known := np.unique(sample)) > MOST_CLASSES:
        return None
    found = np.union1d(known, values[~np.isin(values, known) & ~np.isnan(values)])
    return frozenset(found.tolist()) if len(found) <= MOST_CLASSES and (found == np.rint(found)).all() else None


def _first_fall(values: np.ndarray) -> int | None:
    """Most variables fall at once, so look at ever longer starts."""
    for stop in (2, 16, len(values)):
        head = values[:stop]
        falls = head[1:] < np.fmax.accumulate(head[:-1])
        if falls.any():
            return 1 + int(falls.reshape(len(falls), -1).any(axis=1).argmax())
        if stop >= len(values):
            break
    return None
