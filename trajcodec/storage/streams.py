"""The caller's binary files, which may be non-blocking: a call then moves part of the bytes, or none."""

from __future__ import annotations

import errno
import io
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from trajcodec.system import wait_for

T = TypeVar("T")

#: Seconds without progress after which a stream counts as stalled. Its other end may be the caller's own thread.
PATIENCE = 5.0


def _non_blocking_descriptor(file: Any) -> int | None:
    try:
        return None if os.get_blocking(descriptor := file.fileno()) else descriptor
    except (AttributeError, OSError, TypeError, ValueError):
        return None


def _patiently(attempt: Callable[[], T | None], file: Any, writing: bool) -> T:
    """Repeat `attempt` while it gives None or would block."""
    start = time.monotonic()
    while True:
        try:
            if (result := attempt()) is not None:
                return result
        except BlockingIOError:
            pass
        if (waited := time.monotonic() - start) > PATIENCE:
            raise BlockingIOError(errno.EAGAIN, f"the non-blocking stream has moved no byte for {PATIENCE:g} seconds")
        if (descriptor := _non_blocking_descriptor(file)) is None:
            time.sleep(min(waited, 0.05))
        else:
            wait_for(descriptor, writing, 0.05)


def write_some(file: Any, data: bytes | memoryview) -> int:
    """Write at least one byte of `data`, and return how many."""

    def attempt() -> int | None:
        try:
            count = file.write(data)
        except BlockingIOError as error:  # a buffered stream says how much it took
            count = getattr(error, "characters_written", 0)
        if count is None and not isinstance(file, io.RawIOBase) and _non_blocking_descriptor(file) is None:
            return len(data)  # many file-like objects return nothing
        return count or None

    return _patiently(attempt, file, writing=True)


def flush(file: Any) -> None:
    if hasattr(file, "flush"):
        _patiently(lambda: file.flush() or True, file, writing=True)


def read_up_to(file: Any, count: int | None = None) -> bytes:
    """`count` bytes, or all. Fewer come only at the end of the file."""
    parts: list[bytes] = []
    while count != 0:
        part = _patiently(file.read if count is None else partial(file.read, count), file, writing=False)
        if not part:
            break
        parts.append(part)
        count = count and count - len(part)
    return b"".join(parts)
