"""A tape's records: in memory, and the oldest in a temporary file once they outgrow it."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections import deque
from typing import IO

from trajcodec.errors import FormatError
from trajcodec.kernels import crc32c
from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.records import Draft, Record
from trajcodec.storage.container.sources import read_at


class TapeRecords:
    """`nbytes` counts all bodies, `resident` those in memory. A record's offset is its place in the order."""

    def __init__(self, budget: int, directory: str | None) -> None:
        self.catalog = Catalog()
        self.budget, self.nbytes, self.resident = budget, 0, 0
        self._directory = directory
        self._bodies: list[bytes | tuple[int, int, bytes]] = []
        self._in_memory: deque[tuple[int, bytes]] = deque()
        self._files: dict[int, IO[bytes]] = {}  # by process: a forked child must not write into its parent's

    def put(self, draft: Draft) -> None:
        self.make_room(len(draft.body))
        place = len(self._bodies)
        self.catalog.add(Record(draft.kind, draft.meta, place, place, len(draft.body)))
        self._bodies.append(draft.body)
        self._in_memory.append((place, draft.checksum))
        self.nbytes += len(draft.body)
        self.resident += len(draft.body)

    def make_room(self, size: int = 0) -> None:
        while self._in_memory and self.resident + size > self.budget:
            place, checksum = self._in_memory[0]
            body = self._bodies[place]
            if isinstance(body, bytes) and body:
                self._bodies[place] = (*self._spill(body), checksum)
                self.resident -= len(body)
            self._in_memory.popleft()

    def _spill(self, body: bytes) -> tuple[int, int]:
        if os.getpid() not in self._files:
            file: IO[bytes] = tempfile.TemporaryFile(buffering=0, prefix="trajcodec", dir=self._directory)  # noqa: SIM115
            weakref.finalize(self, file.close)
            self._files[os.getpid()] = file
        file = self._files[os.getpid()]
        offset, rest = file.tell(), memoryview(body)
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError as error:
            advice = f"{error.strerror}: give the tape more memory, or another directory to spill to"
            raise OSError(error.errno, advice, self._directory or tempfile.gettempdir()) from None
        return file.fileno(), offset

    def body(self, record: Record) -> bytes:
        held = self._bodies[record.offset]
        if isinstance(held, bytes):
            return held
        descriptor, offset, checksum = held
        body = read_at(descriptor, offset, record.size)
        if crc32c(body).to_bytes(4, "little") != checksum:
            raise FormatError("the tape's temporary file is damaged")
        return body

    def close(self) -> None:
        for file in self._files.values():
            file.close()
