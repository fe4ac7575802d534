"""A tape's records: in memory, and the oldest in a temporary file once they outgrow it."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections import OrderedDict
from typing import IO, Any

from trajcodec.errors import FormatError
from trajcodec.kernels import crc32c
from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.records import Draft, Record
from trajcodec.system import read_at, write_at


class TapeRecords:
    """`nbytes` counts all bodies, `resident` those in memory. A record's offset is its place in the order."""

    def __init__(self, budget: int, directory: str | None) -> None:
        self.catalog = Catalog(damaged=True)  # a field's first steps may be packed, and then have no record
        self.budget, self.nbytes, self.resident = budget, 0, 0
        self._directory = directory
        self._count = 0
        self._bodies: dict[int, bytes | tuple[int, int, int, bytes]] = {}
        self._in_memory: OrderedDict[int, bytes] = OrderedDict()  # the checksum of each, oldest first
        self._files: dict[int, IO[bytes]] = {}  # by process: a forked child must not write into its parent's

    def __len__(self) -> int:
        return len(self._bodies)

    def put(self, draft: Draft) -> None:
        self.make_room(len(draft.body))
        self.catalog.add(Record(draft.kind, draft.meta, self._count, self._count, len(draft.body)))
        self._keep(self._count, draft.body, draft.checksum)
        self._count += 1

    def _keep(self, place: int, body: bytes, checksum: bytes) -> None:
        self._bodies[place], self._in_memory[place] = body, checksum
        self.nbytes += len(body)
        self.resident += len(body)

    def drop(self, record: Record) -> None:
        del self._bodies[record.offset]
        self.nbytes -= record.size
        if self._in_memory.pop(record.offset, None) is not None:
            self.resident -= record.size

    def make_room(self, size: int = 0) -> None:
        while self._in_memory and self.resident + size > self.budget:
            place, checksum = next(iter(self._in_memory.items()))
            body = self._bodies[place]
            if isinstance(body, bytes) and body:
                self._bodies[place] = (*self._spill(body), len(body), checksum)
                self.resident -= len(body)
            del self._in_memory[place]

    def _spill(self, body: bytes) -> tuple[int, int]:
        if os.getpid() not in self._files:
            file: IO[bytes] = tempfile.TemporaryFile(buffering=0, prefix="trajcodec", dir=self._directory)  # noqa: SIM115
            weakref.finalize(self, file.close)
            self._files[os.getpid()] = file
        file = self._files[os.getpid()]
        offset = file.seek(0, os.SEEK_END)
        try:
            write_at(file.fileno(), offset, body)
        except OSError as error:
            advice = f"{error.strerror}: give the tape more memory, or another directory to spill to"
            raise OSError(error.errno, advice, self._directory or tempfile.gettempdir()) from None
        return file.fileno(), offset

    def body(self, record: Record) -> bytes:
        return self._load(record.offset)

    def _load(self, place: int) -> bytes:
        held = self._bodies[place]
        if isinstance(held, bytes):
            return held
        descriptor, offset, size, checksum = held
        body = read_at(descriptor, offset, size)
        if crc32c(body).to_bytes(4, "little") != checksum:
            raise FormatError("the tape's temporary file is damaged")
        return body

    def save(self) -> tuple[Any, ...]:
        return self.catalog, self._count, {place: self._load(place) for place in self._bodies}

    def restore(self, catalog: Catalog, count: int, bodies: dict[int, bytes]) -> None:
        self.catalog, self._count = catalog, count
        for place, body in bodies.items():
            self.make_room(len(body))
            self._keep(place, body, crc32c(body).to_bytes(4, "little"))

    def close(self) -> None:
        for file in self._files.values():
            file.close()
