"""Gathering the static variables that zlib makes smaller than a frame does."""

from __future__ import annotations

import zlib

import numpy as np

from trajcodec.storage.container import bundles
from trajcodec.storage.container.records import BUNDLE, Draft
from trajcodec.storage.writing.blocks import encode_block
from trajcodec.storage.writing.queue import RecordQueue

_FULL = 1 << 18  # reading a variable unpacks those before it in its bundle
_LARGEST = 1 << 26  # a bundle is unpacked in one piece, and on one thread
_SAMPLE = 1 << 16
_TINY = 512  # in a bundle it may repeat its neighbours, which no trial of it alone shows
_OWN_RECORDS = 64  # bytes, for a field and its frame


def _sample(numbers: np.ndarray) -> np.ndarray:
    """Whole rows from the middle."""
    while numbers.nbytes > _SAMPLE:
        rows, middle = len(numbers) * _SAMPLE // numbers.nbytes, len(numbers) // 2
        numbers = numbers[middle - rows // 2 :][:rows] if rows else numbers[middle]
    return numbers


def _best_order(numbers: np.ndarray) -> int | None:
    """None if a frame does better."""
    if numbers.nbytes > _LARGEST:
        return None
    sample = _sample(numbers)
    size, order = min((len(zlib.compress(bundles.arranged(sample, order))), order) for order in bundles.ORDERS)
    if numbers.nbytes <= _TINY:
        return order
    framed = encode_block(sample[None], atol=0).nbytes
    return order if size < (framed + _OWN_RECORDS if sample is numbers else 0.9 * framed) else None


class Bundler:
    def __init__(self, queue: RecordQueue) -> None:
        self._queue, self._nbytes = queue, 0
        self._entries: list[bytes] = []
        self._values: list[bytes] = []

    def take(self, name: str, numbers: np.ndarray, notes: bytes) -> bool:
        """Whether the variable is now waiting here."""
        if len(notes) > _LARGEST or (order := _best_order(numbers)) is None:
            return False
        entry = bundles.list_entry(name, numbers, order, notes)
        if self._nbytes + len(entry) + numbers.nbytes > _FULL:
            self.end()
        self._values.append(bundles.arranged(numbers, order))
        self._entries.append(entry)
        self._nbytes += len(entry) + numbers.nbytes
        return True

    def end(self) -> None:
        """Queue the record of those that wait."""
        if self._entries:
            self._queue.put(Draft.of(BUNDLE, b"", bundles.pack(self._entries, self._values)))
            self._entries, self._values, self._nbytes = [], [], 0
