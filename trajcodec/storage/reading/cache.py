"""A cache with a budget in bytes."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Generic, TypeVar

from trajcodec.system import Lock

T = TypeVar("T")


class Cache(Generic[T]):
    """Drops what was used longest ago, but keeps the newest `least` entries whatever their size, and `most` at most."""

    def __init__(self, budget: int, least: int = 1, most: float = math.inf) -> None:
        self.budget, self.least, self.nbytes = budget, least, 0
        self._most, self._lock = most, Lock()
        self._entries: dict[Hashable, tuple[T, int]] = {}

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._entries:
                return None
            entry = self._entries[key] = self._entries.pop(key)
            return entry[0]

    def _drop(self, key: Hashable) -> None:
        self.nbytes -= self._entries.pop(key, (None, 0))[1]

    def discard(self, key: Hashable) -> None:
        with self._lock:
            self._drop(key)

    def put(self, key: Hashable, value: T, nbytes: int) -> None:
        with self._lock:
            self._drop(key)
            self._entries[key] = value, nbytes
            self.nbytes += nbytes
            while len(self._entries) > (self.least if self.nbytes > self.budget else self._most):
                self._drop(next(iter(self._entries)))

    def clear(self) -> None:
        with self._lock:
            self._entries, self.nbytes = {}, 0
