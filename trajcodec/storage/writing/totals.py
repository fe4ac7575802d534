"""Keeping a rising field rising, and still, from one block to the next.

A frame gives back each node's first and last value exactly, and does the rest itself. Those two are cheap if they have
few digits. So they are pinned: rounded down within the bound. The next block then starts from what the last one showed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.storage.rules import place_of, present

_LARGEST_WHOLE = 2**50  # larger integers are stored exactly


def _limits(dtype: np.dtype) -> tuple[Any, Any]:
    if dtype.kind in "fb":
        return (dtype.type(-np.inf), dtype.type(np.inf)) if dtype.kind == "f" else (np.False_, np.True_)
    return dtype.type(np.iinfo(dtype).min), dtype.type(np.iinfo(dtype).max)


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        if a.dtype.kind == "f":
            return np.abs(a.astype(np.float64) - b)
        return np.maximum(a, b).astype(np.uint64) - np.minimum(a, b).astype(np.uint64)


class Totals:
    """For each node: its `latest` original, and the original `anchor` that the stored steps end on as `shown`.

    All three have an axis of one step. They start as the lowest value of the type.
    """

    def __init__(self, rules: Rules, dtype: np.dtype, shape: tuple[int, ...], fill_value: Any, what: str) -> None:
        self._rules, self._fill_value, self._what = rules, fill_value, what
        self._lowest, self._highest = _limits(dtype)
        self._latest = self._anchor = self._shown = np.full((1, *shape), self._lowest)
        self._forgotten: np.ndarray | None = None  # nodes whose last original is not known
        self._unseen, self._unread = np.zeros(0, bool), 0  # those with no value in the stored steps from `_unread` on
        self._last_atol: Any = 0.0

    def forget(self, steps: int, atol: Any) -> None:
        """Go on after the first `steps` stored steps, whose originals are gone. The last had the bound `atol`."""
        self._latest = self._anchor = self._shown = np.full_like(self._shown, self._lowest)
        self._forgotten, self._unseen = np.ones(self._shown.shape, bool), np.ones(self._shown.shape, bool)
        self._unread, self._last_atol = steps, atol

    def ends(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last value of each node. The first is above the last if there is none."""
        there = present(block, self._fill_value)
        if there[0].all() and there[-1].all():
            return block[:1], block[-1:]
        first = block.min(axis=0, keepdims=True, where=there, initial=self._highest)
        return first, block.max(axis=0, keepdims=True, where=there, initial=self._lowest)

    def _recall(self, wanted: np.ndarray, stored_step: Callable[[int], np.ndarray]) -> None:
        while self._unread and (wanted & self._unseen).any():
            step = stored_step(self._unread - 1)[None]
            found = self._unseen & present(step, self._fill_value)
            self._shown, self._unseen = np.where(found, step, self._shown), self._unseen & ~found
            self._unread -= 1

    def _may_show(self, shown: np.ndarray, values: np.ndarray, atol: Any) -> np.ndarray:
        margin = 1 - 2.0 ** (-9 if values.dtype == np.float16 else -20)
        near = _distance(shown, values) <= np.maximum(atol, self._rules.allowed(values, 0.0) * margin)
        exact = (values == 0) & self._rules.zeros
        exact = exact if self._rules.floor is None else exact | (values == self._rules.floor)
        return (shown == values) | (near & ~exact)

    def _anchor_for(self, block: np.ndarray) -> np.ndarray:
        """A forgotten original may have been the block's first, if that is near enough to what is shown."""
        if self._forgotten is None:
            return self._anchor
        first, last = self.ends(block)
        near = self._forgotten & ~self._unseen & (first <= last) & self._may_show(self._shown, first, self._last_atol)
        return np.where(near, first, self._anchor)

    def check_order(self, block: np.ndarray, there: np.ndarray, first: int | None) -> None:
        before = np.concatenate([self._latest, np.where(there[:-1], block[:-1], self._lowest)])
        if not there[:-1].all():
            before = np.maximum.accumulate(before)
        if (falls := there & (block < before)).any():
            index, place = place_of(falls, first)
            raise ValueError(
                f"{self._what} has keep='rising', but falls at {place}: from {before[index]!s} to {block[index]!s}"
            )

    def admit(
        self, block: np.ndarray, atol: Any, first: int | None, stored_step: Callable[[int], np.ndarray]
    ) -> np.ndarray:
        """`block`, with what is shown wherever it has not moved since. It raises if the block cannot follow."""
        there = present(block, self._fill_value)
        self.check_order(block, there, first)
        if self._forgotten is not None:
            self._recall(np.asarray(there.any(axis=0, keepdims=True)), stored_step)
        held = there & (block != self._shown) & ((block == self._anchor_for(block)) | (block < self._shown))
        if not held.any():
            return block
        if (wrong := held & ~self._may_show(self._shown, block, atol)).any():
            index, place = place_of(wrong, first)
            raise ValueError(
                f"{self._what} has keep='rising', but at {place} it is {block[index]!s} and was stored as "
                f"{self._shown[0, *index[1:]]!s} before: it falls, or its bound is now too tight to keep it still"
            )
        return np.where(held, self._shown, block)

    def advance(self, block: np.ndarray) -> None:
        """Take note of an original block that was admitted."""
        self._anchor = self._anchor_for(block)
        first, last = self.ends(block)
        self._latest = np.where(first <= last, last, self._latest)
        if self._forgotten is not None:
            self._forgotten = self._forgotten & (first > last)
            self._unseen = self._unseen & self._forgotten
            self._forgotten = self._forgotten if self._forgotten.any() else None

    def _round_down(self, values: np.ndarray, atol: Any, least: Any) -> np.ndarray:
        """To a multiple of a power of two, within the bound and not below `least`."""
        with np.errstate(all="ignore"):
            allowed = np.maximum(atol, self._rules.allowed(values, 0.0) / 2)
            quantum, wide = np.ldexp(0.5, np.frexp(allowed)[1]), values.astype(np.float64)
            rounded = np.maximum(np.floor(wide / quantum) * quantum, least)
            fit = (rounded < wide) & (wide - rounded < allowed) & (rounded != self._fill_value)
            if values.dtype.kind != "f":
                fit &= (np.abs(wide) < _LARGEST_WHOLE) & (np.abs(rounded) < _LARGEST_WHOLE)
            return np.where(fit, rounded.astype(values.dtype), values)

    def close(self, block: np.ndarray, atol: Any, pin_first: bool, pin_last: bool) -> np.ndarray:
        """The admitted steps since the last call, as they are to be stored."""
        first, last = self.ends(block)
        some = first <= last
        if (pin_first or pin_last) and some.any():
            tightest = np.min(atol, axis=0, keepdims=True) if np.ndim(atol) else atol
            least = np.maximum(self._shown, first[some].min())
            least = least if self._rules.floor is None else np.fmax(least, self._rules.floor).astype(block.dtype)
            start = self._round_down(first, tightest, least) if pin_first else first
            end = self._round_down(last, tightest, start if pin_first else least) if pin_last else last
            end = np.where(last == first, start, end) if pin_first else end
            there = present(block, self._fill_value)
            block = np.where(there & (block > end), end, np.where((block == first) & (start != first), start, block))
            last = end
        self._shown, self._anchor = np.where(some, last, self._shown), self._latest
        return block


def rising_ends(block: np.ndarray, fill_value: Any) -> np.ndarray:
    """Two steps that stand for `block` in `Totals`. It raises if the block falls."""
    totals = Totals(Rules(), block.dtype, block.shape[1:], fill_value, "the block")
    totals.check_order(block, present(block, fill_value), None)
    first, last = totals.ends(block)
    return np.where(first <= last, np.concatenate([first, last]), block[:1])
