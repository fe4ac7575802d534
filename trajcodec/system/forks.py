"""A forked child has its parent's objects, but none of its threads."""

import os
import threading

_FORKS: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _FORKS.append(None))


def forks() -> int:
    """How many forks led to this process."""
    return len(_FORKS)


class Lock:
    """A lock that a forked child finds open: the thread that held it does not exist there."""

    def __init__(self) -> None:
        self._locks = {len(_FORKS): threading.Lock()}

    def _mine(self) -> threading.Lock:
        return self._locks.get(len(_FORKS)) or self._locks.setdefault(len(_FORKS), threading.Lock())

    def acquire(self, blocking: bool = True) -> bool:
        return self._mine().acquire(blocking)

    def release(self) -> None:
        self._mine().release()

    def __enter__(self) -> None:
        self._mine().acquire()

    def __exit__(self, *_: object) -> None:
        self._mine().release()
