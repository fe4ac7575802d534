"""Which floats of a chunk may be spent, and so must not change again (spec/zarr.md, section 4).

Nothing here remembers or guesses: a marked value counts as spent unless the write at hand shows that it is waiting.
The thresholds choose only among encodings that all keep the bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajcodec.adapters.zarr.chunk.background import is_background, unwritten_zeros
from trajcodec.adapters.zarr.chunk.decoding import Stored
from trajcodec.adapters.zarr.chunk.lattice import FRESH, MARKED, ZERO, Lattice, Survey, bits
from trajcodec.adapters.zarr.chunk.layout import Chunk, Finish, Layer

#: Fewer new steps than this wait on the lattice for the rest of their chunk; more are worth a transform of their own.
_WAITING_STEPS = 16


class Write(NamedTuple):
    """What Zarr tells of a write: the places that the user has `selected`, and the chunk that they are merged into."""

    selected: np.ndarray
    stored: Stored | None


class States(NamedTuple):
    """`reals` to encode, of which `spent` and the zeros in `blank` must not change, and stored `layers` to build on.

    With `wait`, the other values are to stay waiting.
    """

    reals: np.ndarray
    spent: np.ndarray
    blank: np.ndarray
    wait: bool
    layers: tuple[Layer, ...] = ()


def _by_step(mask: np.ndarray) -> np.ndarray:
    return np.count_nonzero(mask.reshape(len(mask), -1), axis=1)


def _should_wait(chunk: Chunk, reals: np.ndarray, changed: np.ndarray, alone: bool) -> bool:
    """Whether a few `changed` steps are added to older ones, forward or backward, with room left for more.

    A first write may be all that an edge chunk gets, so it does not wait; but with `alone` a single step does.
    """
    empty = _by_step(~is_background(chunk, reals)) == 0
    added, older = np.flatnonzero(changed & ~empty), np.flatnonzero(~changed & ~empty)
    if not len(older):
        return alone and len(added) == 1 < len(reals) - 1
    return 0 < len(added) < _WAITING_STEPS and bool(empty[0 if added[-1] < older[0] else -1])


def is_being_filled(chunk: Chunk, reals: np.ndarray, lattice: Lattice, markers: list[float], drift: float) -> bool:
    """`_should_wait` by the values alone. The older steps lie on the lattice, but for the two ends of their range."""
    if not any(is_background(chunk, step).all() for step in (reals[:1], reals[-1:])):
        return False
    with np.errstate(invalid="ignore"):
        off = np.abs(lattice.snap(reals.copy(), False) - reals) > drift
    off &= lattice.survey(reals, markers).kinds == FRESH
    steps = np.where(off, reals, np.nan).reshape(len(reals), -1)
    low, high = np.fmin.reduce(steps, 1, keepdims=True), np.fmax.reduce(steps, 1, keepdims=True)
    new = (low < steps) & (steps < high) if steps.shape[1] > 4 else off
    return _should_wait(chunk, reals, _by_step(new) > 0, True)


@np.errstate(over="ignore", invalid="ignore")
def widened_marks(reals: np.ndarray, lattice: Lattice) -> np.ndarray | bool:
    """Which of `reals` may be fine marks that a filter has cast to a narrower type, if one holds them all."""
    parts = reals.flat[:: reals.size // 61 | 1], reals  # the sample nearly always settles it
    if all(np.array_equal(np.rint(part), part, equal_nan=True) for part in parts):
        return np.less(np.abs(lattice.snap(reals.copy(), True) - reals), 1)
    for narrow in (np.float16, np.float32)[: reals.itemsize // 4]:
        if all(np.array_equal(part.astype(narrow), part, equal_nan=True) for part in parts):
            return np.equal(lattice.snap(reals.copy(), True).astype(narrow), reals)
    return False


def from_values(chunk: Chunk, reals: np.ndarray, survey: Survey, lattice: Lattice, markers: list[float]) -> States:
    """With only the values to go by, each one is spent that could be a decoded one."""
    spent = survey.kinds == MARKED
    # What a filter has rounded goes back to its mark, which is cheaper to store.
    given = reals[spent]
    marks = lattice.snap(given.copy(), True, (survey.low, survey.high))
    if (marks != given).any():
        reals = reals.copy()
        reals[spent] = np.where((given == 0) | np.isin(marks, markers), given, marks)
    blank = unwritten_zeros(chunk, reals, survey.kinds == ZERO, (survey.kinds == FRESH) & ~spent)
    return States(reals, spent, blank, is_being_filled(chunk, reals, lattice, markers, lattice.near))


def from_write(chunk: Chunk, reals: np.ndarray, survey: Survey, write: Write) -> States:
    """The selected values are new, and so not spent. Nor is what a round layer of the stored chunk has set."""
    selected = write.selected[..., None] if chunk.dtype.kind == "c" else write.selected
    marked, zeros = survey.kinds == MARKED, survey.kinds == ZERO
    if write.stored is None:
        blank = unwritten_zeros(chunk, reals, zeros, ~zeros) | (zeros & ~selected)
        return States(reals, np.zeros_like(marked), blank, False)
    stored, (before, owners) = write.stored.chunk, write.stored.decode()
    same = bits(stored.reals(before)) == bits(reals)
    settled = same.copy()
    for number, layer in enumerate(stored.layers):
        if layer.finish == Finish.ROUND:  # a spent value may have passed for a fill value there
            settled &= (owners != number) | np.isin(reals, [end for end in (*layer.ends, layer.marker) if end])
    blank = unwritten_zeros(chunk, reals, zeros & settled, ~same) | (zeros & settled & ~selected)
    spent = marked & settled
    # Values that were read and are written back may move like any new ones. They stay, unless they look like chance.
    if 8 * np.count_nonzero(spent & selected) < np.count_nonzero(marked & selected):
        spent &= ~selected
        same &= ~selected
    if stored.atol != chunk.atol:  # its marks are not ours
        return States(reals, ~selected & (survey.kinds <= ZERO), blank, False)
    shown = np.bincount(owners[spent], minlength=len(stored.layers))
    layers = tuple(
        layer
        for layer, count in zip(stored.layers, shown, strict=False)
        if layer.finish == Finish.MARK and isinstance(layer.region, tuple)
        if layer.nbytes <= count * reals.itemsize // 2  # less than the marks still seen of it would take by themselves
    )
    return States(reals, spent, blank, _should_wait(chunk, reals, _by_step(~same) > 0, False), layers)
