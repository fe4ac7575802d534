"""Byte ranges of a path, a binary file or memory. Every source may be read from several threads."""

from __future__ import annotations

import errno
import os
import stat
import weakref
from typing import Any

from trajcodec.errors import FormatError
from trajcodec.kernels import crc32c
from trajcodec.storage.container.records import Record
from trajcodec.storage.streams import read_up_to
from trajcodec.storage.workers import lock_of
from trajcodec.system import open_to_read, read_at


class Source:
    """`size` bytes. `origin` opens them again in another process, unless it is None."""

    size = 0
    origin: Any = None
    closed = False

    def _fetch(self, offset: int, count: int) -> bytes | memoryview:
        raise NotImplementedError

    def read(self, offset: int, count: int) -> bytes | memoryview:
        """Up to `count` bytes: fewer only at the end."""
        if self.closed:
            raise ValueError("the file is closed")
        count = min(count, self.size - offset)
        return self._fetch(offset, count) if count > 0 else b""

    def body(self, record: Record) -> bytes | memoryview:
        """The body of `record`, checked against its checksum."""
        data = memoryview(self.read(record.body, record.end - record.body))
        if record.size and crc32c(data[: record.size]).to_bytes(4, "little") != data[record.size :]:
            raise FormatError(f"the checksum of the record at byte {record.offset} does not match")
        return data[: record.size]

    def close(self) -> None:
        self.closed = True


class MemorySource(Source):
    def __init__(self, data: Any) -> None:
        self._view = memoryview(data).cast("B")
        self.size, self.origin = len(self._view), data

    def _fetch(self, offset: int, count: int) -> memoryview:
        return self._view[offset : offset + count]


class PathSource(Source):
    def __init__(self, path: str) -> None:
        self._descriptor = open_to_read(path)
        self._release = weakref.finalize(self, os.close, self._descriptor)
        self._release.atexit = False
        status = os.fstat(self._descriptor)
        if stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, "a trajcodec file was expected, but this is a directory", path)
        if not stat.S_ISREG(status.st_mode):
            raise ValueError(f"{path} is not a regular file: read it into memory and pass the bytes")
        self.size, self.origin = status.st_size, os.path.abspath(path)

    def _fetch(self, offset: int, count: int) -> bytes:
        return read_at(self._descriptor, offset, count)

    def close(self) -> None:
        super().close()
        self._release()


class FileSource(Source):
    """The caller's file, which stays open."""

    def __init__(self, file: Any) -> None:
        self._file, self._lock = file, lock_of(file)
        with self._lock:
            file.seek(0, os.SEEK_END)
            self.size = file.tell()

    def _fetch(self, offset: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            data = read_up_to(self._file, count)
        if len(data) < count:
            raise OSError(errno.EIO, f"the file had {self.size} bytes, but now gives none at {offset + len(data)}")
        return data
