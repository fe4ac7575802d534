"""The signature, and the envelope that every record has."""

from __future__ import annotations

from typing import NamedTuple

from trajcodec.errors import FormatError
from trajcodec.kernels import crc32c

MAGIC = b"\x89TJC\r\n"
VERSION = 1
SEALED = MAGIC + bytes([VERSION]) + b"W"
STREAMED = MAGIC + bytes([VERSION]) + b"A"
MARKER = b"\xd7"
MAX_META = 4096
MAX_HEADER = 2 + 2 + 10 + MAX_META + 4

#: A reader may skip a kind that it does not know only if it is a lower-case letter.
FIELD, FRAME, MESH, CUT, END, NOTES, BOUNDS = b"FDMCEnb"
BUNDLE, JOINT_NOTES = b"SN"
PLACE, RESTART = b"pr"


def varints(*numbers: int) -> bytes:
    """`numbers` in LEB128."""
    out = bytearray()
    for number in numbers:
        while number > 127:
            out.append(number & 127 | 128)
            number >>= 7
        out.append(number)
    return bytes(out)


class Parser:
    """Reads numbers off bytes, and raises FormatError for what is not there or too large."""

    def __init__(self, data: bytes | memoryview, at: int = 0) -> None:
        self.data, self.at = data, at

    @property
    def done(self) -> bool:
        return self.at >= len(self.data)

    def take(self, count: int) -> bytes:
        if self.at + count > len(self.data):
            raise FormatError("a record ends too early")
        self.at += count
        return bytes(self.data[self.at - count : self.at])

    def number(self, limit: int = (1 << 63) - 1) -> int:
        value = 0
        for shift, byte in enumerate(self.data[self.at : self.at + 9]):
            value |= (byte & 127) << 7 * shift
            if byte < 128:
                if value > limit:
                    raise FormatError(f"a record claims {value} where the format allows {limit}")
                self.at += shift + 1
                return value
        raise FormatError("a record holds a number with no end")


class Draft(NamedTuple):
    """A record that has no place yet. `checksum` is that of its body."""

    kind: int
    meta: bytes
    body: bytes
    checksum: bytes

    @classmethod
    def of(cls, kind: int, meta: bytes, body: bytes = b"") -> Draft:
        return cls(kind, meta, body, crc32c(body).to_bytes(4, "little") if body else b"")


class Record(NamedTuple):
    """A stored record, whose body is the `size` bytes at `body`."""

    kind: int
    meta: bytes
    offset: int
    body: int
    size: int

    @property
    def end(self) -> int:
        return self.body + self.size + (4 if self.size else 0)


def pack_entry(kind: int, meta: bytes, size: int) -> bytes:
    """What a record's header and its line in the index have in common."""
    return bytes([kind]) + varints(len(meta), size) + meta


def parse_entry(parser: Parser, offset: int) -> Record:
    """The record at `offset` that the next entry describes."""
    start = parser.at
    kind, length, size = parser.take(1)[0], parser.number(MAX_META), parser.number()
    return Record(kind, parser.take(length), offset, offset + 1 + parser.at - start + 4, size)


def _header_checksum(header: bytes, offset: int) -> bytes:
    # Seeded with the offset, so that a record inside a body (a file stored in a file) is never taken for one.
    return crc32c(header, offset & 0xFFFFFFFF).to_bytes(4, "little")


def pack_header(entry: bytes, offset: int) -> bytes:
    """The header of a record that starts at `offset`."""
    return MARKER + entry + _header_checksum(MARKER + entry, offset)


def parse_header(data: bytes, at: int, offset: int) -> Record | None:
    """The record whose header is at `data[at]` and at `offset` in its file, or None if there is no valid one."""
    if data[at : at + 1] != MARKER:
        return None
    parser = Parser(data, at + 1)
    try:
        record = parse_entry(parser, offset)
    except FormatError:
        return None
    return record if data[parser.at : parser.at + 4] == _header_checksum(data[at : parser.at], offset) else None


def is_sealed(signature: bytes) -> bool:
    """Whether the file that starts with `signature` was written whole."""
    if signature in (SEALED, STREAMED):
        return signature == SEALED
    if STREAMED.startswith(signature):
        raise FormatError("the file is empty, or ends within its signature")
    if not signature.startswith(MAGIC):
        raise FormatError("this is not a trajcodec file: it does not start with the signature")
    if signature[6] > VERSION:
        raise FormatError(f"the file has format version {signature[6]}, newer than {VERSION}: upgrade trajcodec")
    raise FormatError("the file's signature is damaged")
