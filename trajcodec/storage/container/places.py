"""The records of a run in parts: where a file's values lie in the whole, and at which step it was continued."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.kernels.header import MAX_AXES, MAX_STEP_VALUES
from trajcodec.storage.container.records import PLACE, RESTART, Draft, Parser, varints
from trajcodec.storage.container.schema import MAX_NAME, MAX_STEPS, MAX_VALUES, count_values

_LONGEST_RUN = 1 << 16


def _pack_text(text: bytes) -> bytes:
    return varints(len(text)) + text


def _pack_varints(numbers: np.ndarray) -> bytes:
    sizes = 1 + np.searchsorted(1 << 7 * np.arange(1, 9), numbers, "right")
    starts, out = np.cumsum(sizes) - sizes, np.empty(sizes.sum(), np.uint8)
    for at in range(sizes.max(initial=0)):
        has = sizes > at
        out[starts[has] + at] = numbers[has] >> 7 * at & 127 | 128 * (sizes[has] > at + 1)
    return out.tobytes()


def _parse_varints(body: bytes | memoryview) -> np.ndarray:
    data = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero(data < 128)
    sizes = np.diff(ends, prepend=-1)
    if sizes.sum() != len(data) or sizes.max(initial=0) > 9:
        raise FormatError("the node numbers hold a number with no end")
    numbers = data[ends].astype(np.int64)
    for at in range(1, sizes.max(initial=0)):
        has = sizes > at
        numbers[has] = numbers[has] << 7 | data[ends[has] - at] & 127
    return numbers


def pack_nodes(nodes: np.ndarray) -> bytes:
    """
    >>> pack_nodes(np.array([0, 1, 2, 9, 7])).hex(" ")
    '05 1c 06'
    """
    jumps = np.diff(nodes, prepend=-1)
    follows = jumps == 1
    begins = ~follows
    begins[1:] |= ~follows[:-1]
    begins[::_LONGEST_RUN] = True
    starts = np.flatnonzero(begins)
    jumps, lengths = jumps[starts], np.diff(starts, append=len(nodes))
    return _pack_varints(np.where(jumps == 1, 2 * lengths - 1, 2 * (jumps << 1 ^ jumps >> 63)))


def parse_nodes(body: bytes | memoryview, count: int, whole: int) -> np.ndarray:
    codes = _parse_varints(body)
    follows, half = codes & 1 == 1, codes >> 1
    lengths = np.where(follows, half + 1, 1)
    if lengths.max(initial=0) > _LONGEST_RUN or lengths.sum() != count:
        raise FormatError(f"the place does not hold the {count} node numbers that it claims")
    nodes = np.cumsum(np.repeat(np.where(follows, 1, half >> 1 ^ -(half & 1)), lengths)) - 1
    if count and not 0 <= nodes.min() <= nodes.max() < whole:
        raise FormatError(f"the place has node numbers outside the whole of {whole}")
    return nodes


class Place(NamedTuple):
    """A box from `start`, or else `nodes`. An empty `field` stands for all that no other place names."""

    field: str
    run: str
    whole: tuple[int, ...]
    start: tuple[int, ...]
    nodes: np.ndarray | None

    def draft(self) -> Draft:
        meta = _pack_text(self.field.encode()) + _pack_text(self.run.encode())
        meta += varints(self.nodes is not None, len(self.whole), *self.whole, *self.start)
        if self.nodes is None:
            return Draft.of(PLACE, meta)
        return Draft.of(PLACE, meta + varints(len(self.nodes)), pack_nodes(self.nodes))

    @classmethod
    def parse(cls, meta: bytes, body: bytes | memoryview) -> Place:
        parser = Parser(meta)
        try:
            field, run = (parser.take(parser.number(MAX_NAME)).decode() for _ in range(2))
        except UnicodeDecodeError:
            raise FormatError("a place has a name that is not UTF-8") from None
        by_nodes = parser.number(1)
        whole = tuple(parser.number() for _ in range(parser.number(1 if by_nodes else MAX_AXES)))
        start = () if by_nodes else tuple(map(parser.number, whole))
        count = parser.number(MAX_STEP_VALUES) if by_nodes else 0
        if not (parser.done and whole) or count_values(whole) > MAX_VALUES or (body and not by_nodes):
            raise FormatError("the record of a place is not valid")
        return cls(field, run, whole, start, parse_nodes(body, count, whole[0]) if by_nodes else None)

    def misfit(self, shape: tuple[int, ...]) -> str | None:
        """Why steps of `shape` cannot lie here."""
        if len(shape) < len(self.whole):
            return f"the whole {self.whole} has more axes"
        if self.nodes is not None:
            if shape[0] != len(self.nodes):
                return f"the part has {len(self.nodes)} nodes"
        elif any(at + n > end for at, n, end in zip(self.start, shape, self.whole, strict=False)):
            return f"from the start {self.start} that reaches beyond the whole {self.whole}"
        if len(shape) > MAX_AXES or count_values(self.whole + shape[len(self.whole) :]) > MAX_VALUES:
            return f"with the whole {self.whole} that makes more than 2^48 values in a step"
        return None

    def lies_as(self, other: Place) -> bool:
        if self.nodes is None or other.nodes is None:
            return (self.whole, self.start) == (other.whole, other.start)
        return self.whole == other.whole and np.array_equal(self.nodes, other.nodes)


class Restart(NamedTuple):
    """`listing` has the parts that are to continue at `step` too. Unasked, no later one goes below `guard`."""

    step: int
    late: bool = False
    guard: int = 0
    listing: bytes = b""

    def draft(self) -> Draft:
        return Draft.of(RESTART, varints(self.step, self.late, self.guard), self.listing)

    @classmethod
    def parse(cls, meta: bytes, body: bytes = b"") -> Restart:
        parser = Parser(meta)
        return cls(parser.number(MAX_STEPS), bool(parser.number(1)), parser.number(MAX_STEPS), body)


def pack_marks(marks: dict[bytes, int]) -> bytes:
    return b"".join(_pack_text(name) + varints(mark) for name, mark in marks.items())


def parse_marks(listing: bytes) -> dict[bytes, int]:
    parser, marks = Parser(listing), {}
    while not parser.done:
        name = parser.take(parser.number())
        marks[name] = parser.number()
    return marks
