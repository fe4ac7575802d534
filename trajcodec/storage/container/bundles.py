"""Static variables in one zlib stream, where their names, notes and values can repeat each other."""

from __future__ import annotations

import math
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.storage.container.notes import MAX_NOTES, inflate, parse_notes
from trajcodec.storage.container.records import Parser, varints
from trajcodec.storage.container.schema import STATIC, FieldMeta, real_dtype

#: 0 is the bytes as they are. The others are planes of bytes: of the numbers, of their differences, and of theirs.
ORDERS = range(4)


class Item(NamedTuple):
    """A variable whose bytes start at `offset` of the stream's content."""

    name: str
    notes: dict[str, Any]
    meta: FieldMeta
    offset: int


def _word(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"u{real_dtype(dtype).itemsize}")


def arranged(numbers: np.ndarray, order: int) -> bytes:
    if not order:
        return numbers.tobytes()
    words = np.frombuffer(numbers.tobytes(), _word(numbers.dtype))
    for _ in range(order - 1):
        words = np.diff(words, prepend=words.dtype.type(0))
    return words.view(np.uint8).reshape(-1, words.itemsize).T.tobytes()


def list_entry(name: str, numbers: np.ndarray, order: int, notes: bytes) -> bytes:
    meta = FieldMeta(order, STATIC, name, numbers.dtype, numbers.shape).pack()
    return varints(len(meta)) + meta + varints(len(notes)) + notes


def pack(entries: Sequence[bytes], values: Sequence[bytes]) -> bytes:
    listed, deflater = b"".join(entries), zlib.compressobj()
    head = deflater.compress(varints(len(listed)) + listed) + deflater.flush(zlib.Z_BLOCK)  # text has its own code
    return b"".join([head, *map(deflater.compress, values), deflater.flush()])


def _size(meta: FieldMeta) -> int:
    return math.prod(meta.shape) * meta.dtype.itemsize


def contents(body: bytes) -> list[Item]:
    """What a bundle holds, without unpacking the values."""
    parser = Parser(inflate(body, 9))
    offset = parser.number(MAX_NOTES) + parser.at
    parser, items = Parser(_content(body, offset), parser.at), []
    while not parser.done:
        meta = FieldMeta.parse(parser.take(parser.number()))
        if meta.role != STATIC or meta.number not in ORDERS:
            raise FormatError(f"the entry of the static variable {meta.name!r} is not valid")
        items.append(Item(meta.name, parse_notes(parser.take(parser.number())), meta, offset))
        offset += _size(meta)
    return items


def _content(body: bytes, size: int) -> bytes:
    if len(content := inflate(body, size)) < size:
        raise FormatError("a record of static variables ends too early")
    return content


def unpack(body: bytes, item: Item) -> np.ndarray:
    dtype, order = item.meta.dtype, item.meta.number
    stored = np.frombuffer(_content(body, item.offset + _size(item.meta)), np.uint8)[item.offset :]
    word = _word(dtype)
    words = np.array(stored.reshape(word.itemsize, -1).T if order else stored, order="C").reshape(-1).view(word)
    for _ in range(order - 1):
        np.cumsum(words, dtype=word, out=words)
    return (words != 0 if dtype.kind == "b" else words.view(dtype)).reshape(item.meta.shape)
