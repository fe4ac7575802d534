"""Byte ranges through fsspec, from servers that cap or ignore ranges, give no length, or fail now and then."""

from __future__ import annotations

import errno
import os
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar

from trajcodec.errors import FormatError
from trajcodec.storage.container.records import Record
from trajcodec.storage.container.sources import Source
from trajcodec.storage.workers import lock_of

T = TypeVar("T")

#: Seconds before each attempt at a transfer.
PAUSES = 0.0, 0.1, 0.5, 2.0

_MISTAKES = ImportError, MemoryError, NotImplementedError, TypeError, ValueError
_REFUSALS = FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError


def _will_last(error: BaseException) -> bool:
    """Whether trying again is of no use. Over HTTP, fsspec gives any failure as the cause of a FileNotFoundError."""
    cause = error.__cause__ or error
    if isinstance(status := getattr(cause, "status", None), int):
        return status < 500 and status not in (408, 429)
    return isinstance(error, _MISTAKES + _REFUSALS) and (isinstance(cause, _REFUSALS) or not isinstance(cause, OSError))


class UrlSource(Source):
    def __init__(self, url: str, options: dict[str, Any]) -> None:
        self.origin, self._options = url, options
        self._connection: tuple[int, Any, str, Any] | None = None
        size = self._transfer(lambda system, path: system.info(path).get("size"))
        self._whole: bytes | None = None
        for _ in range(2):  # a server that does not know the length may say 0, and one that fails may send nothing
            if not (size or self._whole):
                self._whole = self._transfer(lambda system, path: system.cat_file(path))
        self.size = size if self._whole is None else len(self._whole)

    def _connect(self, afresh: bool) -> tuple[int, Any, str, Any]:
        try:
            import fsspec
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError('a URL needs fsspec: run pip install "fsspec[http]"', name="fsspec") from error

        system, path = fsspec.url_to_fs(
            self.origin, **self._options | ({"skip_instance_cache": True} if afresh else {})
        )
        # Only asynchronous systems are safe for threads. Those of tar and FTP, for example, have one handle.
        safe = system.async_impl and not hasattr(system, "fs")
        return os.getpid(), system, path, nullcontext() if safe else lock_of(system)

    def _transfer(self, call: Callable[[Any, str], T]) -> T:
        for pause in PAUSES:
            if pause:
                time.sleep(pause)
            try:
                if not self._connection or self._connection[0] != os.getpid():  # none survives a fork
                    self._connection = self._connect(False)
                _, system, path, lock = self._connection
                if pause and not system.async_impl:  # its one connection may be what failed
                    _, system, path, lock = self._connection = self._connect(True)
                with lock:
                    return call(system, path)
            except Exception as error:
                failure = error
                if _will_last(error):
                    if isinstance(error, _MISTAKES + _REFUSALS):
                        raise
                    break
        raise OSError(errno.EIO, f"the transfer failed: {failure.__cause__ or failure!r}", self.origin) from failure

    def _some(self, offset: int, count: int) -> bytes:
        """At least one of the `count` bytes at `offset`."""

        def fetch(system: Any, path: str) -> bytes:
            data = system.cat_file(path, start=offset, end=offset + count)
            if len(data) > count and len(data) >= self.size:  # ranges are ignored: do not fetch everything again
                self._whole = data
                return data[offset : offset + count]
            if not 0 < len(data) <= count and len(data) != self.size - offset:
                raise OSError(f"{len(data)} bytes came in answer to a request for {count}")
            return data[:count]

        return self._transfer(fetch)

    def _fetch(self, offset: int, count: int) -> bytes | memoryview:
        parts, at = [], offset
        while self._whole is None and at < offset + count:
            parts.append(self._some(at, offset + count - at))
            at += len(parts[-1])
        return b"".join(parts) if self._whole is None else memoryview(self._whole)[offset : offset + count]

    def body(self, record: Record) -> bytes | memoryview:
        try:
            return super().body(record)
        except FormatError:  # the file is damaged only if the same fault comes twice
            return super().body(record)
