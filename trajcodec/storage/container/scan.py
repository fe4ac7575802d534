"""Finding a file's records: from its index, or by walking it."""

from __future__ import annotations

from dataclasses import dataclass, field

from trajcodec.errors import FormatError
from trajcodec.storage.container.records import (
    END,
    MARKER,
    MAX_HEADER,
    SEALED,
    STREAMED,
    Parser,
    Record,
    is_sealed,
    parse_entry,
    parse_header,
)
from trajcodec.storage.container.sources import Source

_PAGE, _LONGEST_PAGE = 1 << 9, 1 << 20
_POINTER = 8


@dataclass
class Layout:
    """A file's records in order, and the byte ranges between them that hold none."""

    sealed: bool
    records: list[Record] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return bool(self.records) and self.records[-1].kind == END

    @property
    def end(self) -> int:
        return self.records[-1].end if self.records else len(SEALED)


class _Pages:
    """Reads ahead: little where records are large, and more and more where they follow closely."""

    def __init__(self, source: Source) -> None:
        self._source, self._start, self._data = source, 0, b""

    def _hold(self, offset: int, count: int) -> int:
        at = offset - self._start
        if at < 0 or min(at + count, self._source.size - self._start) > len(self._data):
            ahead = min(2 * len(self._data), _LONGEST_PAGE) if 0 <= at <= len(self._data) + _PAGE else 0
            self._start, self._data = offset, bytes(self._source.read(offset, max(count, ahead, _PAGE)))
        return offset - self._start

    def record(self, offset: int) -> Record | None:
        for count in (64, MAX_HEADER):
            at = self._hold(offset, count)
            if record := parse_header(self._data, at, offset):
                return record
        return None

    def search(self, offset: int) -> Record | None:
        """The first record at or after `offset`."""
        while offset < self._source.size:
            at = self._hold(offset, MAX_HEADER)
            found = self._data.find(MARKER, at)
            if found >= 0 and (record := self.record(self._start + found)):
                return record
            offset += max(1, (len(self._data) if found < 0 else found + 1) - at)
        return None


def scan(source: Source) -> Layout:
    """Walk the file up to its end record, its torn last record, or bytes that no record follows."""
    layout, pages = Layout(is_sealed(bytes(source.read(0, len(SEALED))))), _Pages(source)
    while layout.end < source.size and not layout.complete:
        record = pages.record(layout.end) or pages.search(layout.end + 1)
        if record is None or record.end > source.size:
            break
        if record.offset > layout.end:
            layout.gaps.append((layout.end, record.offset))
        layout.records.append(record)
    return layout


def pack_index(entries: bytes | bytearray, offset: int) -> bytes:
    """The body of an end record at `offset`."""
    return bytes(entries) + offset.to_bytes(_POINTER, "little")


def _indexed(source: Source) -> list[Record] | None:
    offset = int.from_bytes(source.read(max(0, source.size - _POINTER - 4), _POINTER), "little")
    last = parse_header(bytes(source.read(offset, 64)), 0, offset)
    if last is None or last.kind != END or last.end != source.size or last.size < _POINTER:
        return None
    records, position = [], len(SEALED)
    try:
        parser = Parser(bytes(source.body(last)[:-_POINTER]))
        while not parser.done:
            records.append(parse_entry(parser, position))
            position = records[-1].end
    except FormatError:
        return None
    return [*records, last] if position == offset else None


def locate(source: Source) -> Layout:
    """Like `scan`, but from the index if the file has an intact one."""
    sealed = is_sealed(bytes(source.read(0, len(SEALED))))
    records = _indexed(source)
    return Layout(sealed, records) if records else scan(source)


def intact_records(source: Source) -> Layout:
    """The file's records, without the last ones if a power cut left their bodies unwritten."""
    layout = locate(source)
    while layout.records and not layout.complete:
        try:
            source.body(layout.records[-1])
            break
        except FormatError:
            layout.records.pop()
    return Layout(False, layout.records, [gap for gap in layout.gaps if gap[0] < layout.end])


def is_blank(source: Source) -> bool:
    """Whether the file ends within its signature."""
    return source.size < len(STREAMED) and STREAMED.startswith(source.read(0, source.size))
