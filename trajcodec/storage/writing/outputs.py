"""Where a file's bytes go."""

from __future__ import annotations

import contextlib
import errno
import os
import stat
from typing import Any, Protocol

from trajcodec import system
from trajcodec.storage.container.records import STREAMED
from trajcodec.storage.streams import flush, write_some


class Output(Protocol):
    def write(self, offset: int, parts: list[bytes]) -> None:
        """Make `parts` the end of the file from `offset` on. After a failure it is called with the same offset."""

    def sync(self) -> None:
        """Make what was written survive a crash."""

    def close(self) -> None: ...


class ListOutput(list[bytes]):
    def write(self, offset: int, parts: list[bytes]) -> None:
        self.extend(parts)

    def sync(self) -> None:
        """Memory survives nothing."""

    def close(self) -> None:
        """The parts stay for whoever joins them."""


def _joined_if_small(parts: list[bytes]) -> list[bytes]:
    return [b"".join(parts)] if sum(map(len, parts)) < 1 << 16 else parts


class StreamOutput:
    """The caller's binary file, which need not seek, and stays open. A write that stalled goes on where it stopped."""

    def __init__(self, file: Any) -> None:
        self._file, self._size, self._torn = file, 0, False

    def write(self, offset: int, parts: list[bytes]) -> None:
        if self._torn:
            raise OSError(errno.EIO, "an earlier write to this stream failed, so nothing can follow it")
        self._torn = True
        try:
            for part in _joined_if_small(parts):
                while (done := self._size - offset) < len(part):
                    self._size += write_some(self._file, memoryview(part)[done:] if done else part)
                offset += len(part)
        except BlockingIOError:
            self._torn = False
            raise
        self._torn = False

    def sync(self) -> None:
        flush(self._file)

    def close(self) -> None:
        """The file is the caller's to close."""


def _open_locked(path: str, exclusive: bool) -> int:
    while True:
        try:
            descriptor = system.open_to_write(path, exclusive)
        except FileExistsError:
            advice = "the file exists: pass overwrite=True to replace it, or resume=True to continue it"
            raise FileExistsError(errno.EEXIST, advice, path) from None
        try:
            if not system.lock(descriptor):
                raise BlockingIOError(errno.EAGAIN, "another writer has this file open", path)
            if system.is_at(descriptor, path):  # or another writer replaced it meanwhile
                return descriptor
        except BaseException:
            os.close(descriptor)
            raise
        os.close(descriptor)


class DiskOutput:
    """A file that no other writer can open. A write that fails leaves no part of itself."""

    def __init__(self, path: str, overwrite: bool, resume: bool) -> None:
        self.path = path
        self._descriptor = _open_locked(path, not (overwrite or resume))
        status = os.fstat(self._descriptor)
        self._regular, self.size = stat.S_ISREG(status.st_mode), status.st_size
        self._directory: str | None = os.path.dirname(os.path.realpath(path))
        self._unseal = resume
        if overwrite and self._regular and self.size:
            self._replace()

    def _replace(self) -> None:
        try:
            new = system.replace_with_empty(self.path, self._descriptor)
        except BlockingIOError:
            self.close()
            raise
        except OSError:  # the directory takes no new file, or the old one must keep its name: the first write truncates
            return
        os.close(self._descriptor)
        self._descriptor, self.size = new, 0

    def _truncate(self, offset: int) -> None:
        if self._regular:
            system.truncate(self._descriptor, offset)
        self.size = offset

    def write(self, offset: int, parts: list[bytes]) -> None:
        try:
            if self._unseal and offset:
                system.write_at(self._descriptor, 0, STREAMED)
                self.sync()
            if offset != self.size or self._unseal:
                self._truncate(offset)
            self._unseal, self.size, end = False, -1, offset
            for part in _joined_if_small(parts):
                system.write_at(self._descriptor, end if self._regular else None, part)
                end += len(part)
            self.size = end
        except OSError as error:
            with contextlib.suppress(OSError):
                self._truncate(offset)
            raise OSError(error.errno, f"{error.strerror}; the steps flushed so far are intact", self.path) from None

    def sync(self) -> None:
        if self._regular:
            system.sync(self._descriptor)
        if self._directory is not None:  # the file's name must survive as well
            system.sync_folder(self._directory)
            self._directory = None

    def close(self) -> None:
        system.unlock(self._descriptor)
        os.close(self._descriptor)
