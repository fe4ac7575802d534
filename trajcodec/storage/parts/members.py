"""The files of a folder of parts. None is kept open, so there may be more than a process may open."""

from __future__ import annotations

import contextlib
import errno
import os
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from trajcodec.errors import FormatError
from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.places import Place, Restart
from trajcodec.storage.container.records import FIELD, MAX_HEADER, PLACE, STREAMED, parse_header
from trajcodec.storage.container.scan import Layout, intact_records, is_blank, locate
from trajcodec.storage.container.sources import PathSource, Source
from trajcodec.storage.reading.file import File
from trajcodec.storage.reading.series import Series
from trajcodec.system import open_to_read, read_at

_TAIL = 16


def is_part_name(name: str) -> bool:
    return name.endswith(".tjc") and not name.startswith(".")


def part_paths(folder: str | os.PathLike[str]) -> list[str]:
    """In the order in which parts take precedence."""
    with os.scandir(folder) as entries:
        paths = [entry.path for entry in entries if is_part_name(entry.name) and not entry.is_dir()]
    return sorted(paths, key=lambda path: (len(os.fsencode(path)), os.fsencode(path)))


def is_part(path: str | os.PathLike[str]) -> bool:
    """Whether a place comes before the file's first field."""
    with contextlib.suppress(OSError, ValueError), contextlib.closing(PathSource(os.fspath(path))) as source:
        offset = len(STREAMED)
        while (record := parse_header(bytes(source.read(offset, MAX_HEADER)), 0, offset)) and record.kind != FIELD:
            if record.kind == PLACE:
                return True
            offset = record.end
    return False


def is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and os.path.isdir(source)


def holds_parts(path: str | os.PathLike[str]) -> bool:
    return os.path.isdir(path) and os.access(path, os.R_OK) and any(map(is_part, part_paths(path)))


class _Revisited(Source):
    """Opens its file for each read. That may have grown since `layout` was found, but must be the same."""

    def __init__(self, first: PathSource, status: os.stat_result, layout: Layout) -> None:
        self.size, self.origin, self._status = first.size, first.origin, status
        self._tail_at = max(len(STREAMED), (layout.records[-1].offset if layout.complete else layout.end) - _TAIL)
        self._tail = bytes(first.read(self._tail_at, _TAIL if len(layout.records) > layout.complete else 0))

    def _fetch(self, offset: int, count: int) -> bytes:
        descriptor = open_to_read(self.origin)
        try:
            status = os.fstat(descriptor)
            if not os.path.samestat(status, self._status) or (
                status.st_mtime_ns != self._status.st_mtime_ns
                and read_at(descriptor, self._tail_at, len(self._tail)) != self._tail
            ):
                raise OSError(errno.ESTALE, "this part was replaced after the run was opened", self.origin)
            return read_at(descriptor, offset, count)
        finally:
            os.close(descriptor)


class Member:
    """One part, as it was when it was read. To be `resumed`, it is read as its own writer will."""

    def __init__(self, path: str, memory: int, resumed: bool = False) -> None:
        self.path, self.name = path, os.path.basename(path)
        self.status = os.stat(path)
        with self.blamed(), contextlib.closing(PathSource(path)) as first:
            layout = Layout(False) if is_blank(first) else intact_records(first) if resumed else locate(first)
            self.file = File(_Revisited(first, self.status, layout), layout, Catalog.of(layout), memory, 1)
            restart = self.file.catalog.restart
            late = restart is not None and Restart.parse(restart.meta).late
        self.steps, self.mark = self.file.catalog.steps, len(layout.records) - layout.complete
        self.idle = not self.steps and (late or (layout.complete and not self.file.columns))

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            raise FormatError(f"part {self.path}: {error}") from None

    @property
    def changed(self) -> bool:
        now, then = os.stat(self.path), self.status
        return (now.st_size, now.st_mtime_ns) != (then.st_size, then.st_mtime_ns)

    @cached_property
    def places(self) -> dict[str, Place]:
        with self.blamed():
            places = [Place.parse(record.meta, self.file.source.body(record)) for record in self.file.catalog.places]
        return {place.field: place for place in places}

    @cached_property
    def restart(self) -> Restart | None:
        with self.blamed():
            record = self.file.catalog.restart
            return record and Restart.parse(record.meta, bytes(self.file.source.body(record)))

    @property
    def run(self) -> str:
        return next((place.run for place in self.places.values() if place.run), "")

    def series(self, field: str) -> Series:
        return self.file.series(self.file.columns[field])

    def placed(self, field: str) -> tuple[Place, tuple[int, ...]]:
        """The place of a field, and the shape of its steps."""
        shape = self.file.step_shape(self.file.columns[field])
        if shape == ():
            return Place(field, "", (), (), None), shape
        place = self.places.get(field) or self.places.get("")
        with self.blamed():
            if place is None:
                raise FormatError(f"it does not say where its field {field!r} lies")
            if shape is None:
                raise FormatError(f"the steps of field {field!r} differ in shape")
            if misfit := place.misfit(shape):
                raise FormatError(f"field {field!r} has steps of shape {shape}, but {misfit}")
        return place, shape
