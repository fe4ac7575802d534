"""Appending records to a file, and ending it."""

from __future__ import annotations

from trajcodec.storage.container.records import END, FRAME, Draft, pack_entry, pack_header, varints
from trajcodec.storage.container.scan import Layout, pack_index
from trajcodec.storage.writing.outputs import Output

# A file of few records, or of tiny ones, is as quick to walk as its index is to read.
_FEW_RECORDS = 4
_BYTES_PER_INDEX_BYTE = 32


class RecordFile:
    """The records of a file that is `size` bytes long so far."""

    def __init__(self, output: Output) -> None:
        self.output, self.size = output, 0
        self._index = bytearray()
        self._records = self._others = 0
        self._has_gaps = False
        self._last: Draft | None = None

    def begin(self, signature: bytes) -> None:
        self.output.write(0, [signature])
        self.size = len(signature)

    def continue_after(self, layout: Layout, lost_records: bool) -> None:
        """Take the records of `layout` as written. What follows them is dropped by the next `put`."""
        for record in layout.records:
            self._count(record.kind, pack_entry(record.kind, record.meta, record.size))
        self.size, self._has_gaps = layout.end, bool(layout.gaps)
        self._others += lost_records

    def _count(self, kind: int, entry: bytes) -> None:
        self._index += entry
        self._records += 1
        self._others += kind != FRAME

    def put(self, draft: Draft) -> None:
        if draft is self._last:  # an interrupt came before the caller could note that it is written
            return
        entry = pack_entry(draft.kind, draft.meta, len(draft.body))
        parts = [pack_header(entry, self.size), draft.body, draft.checksum]
        self.output.write(self.size, parts)
        self.size, self._last = self.size + sum(map(len, parts)), draft
        self._count(draft.kind, entry)

    def finish(self, steps: int) -> None:
        worthwhile = self._records > _FEW_RECORDS and _BYTES_PER_INDEX_BYTE * len(self._index) <= self.size
        index = pack_index(self._index, self.size) if worthwhile and not self._has_gaps else b""
        self.put(Draft.of(END, varints(steps, self._others), index))
