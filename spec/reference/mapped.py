"""mapped.md."""

import math
from collections.abc import Callable

import numpy as np

from .conventions import Bytes, clamp, require
from .header import MESH, RANGE, Header
from .overlays import apply_holes
from .range_coder import Stream, symbol_models

EXPONENTIAL, KNEE = 1, 2
RISING, FLOOR, DEPTH, OFFSET, SNAP, DOWNWARD = 4, 8, 16, 32, 64, 128
NEGATIVE, STILL = 1, 2
REPLACE = 1023


def _near(x: np.ndarray) -> np.ndarray:
    return (x + 1.5 * 2.0**52) - 1.5 * 2.0**52


def _exp2(z: np.ndarray) -> np.ndarray:
    z = clamp(z, -1100, 1100)
    n = _near(z)
    half, r, series = _near(n * 0.5), (z - n) * 0.6931471805599453, 1 / math.factorial(11)
    for k in range(10, -1, -1):
        series = series * r + 1 / math.factorial(k)
    return series * np.ldexp(1.0, half.astype(int)) * np.ldexp(1.0, (n - half).astype(int))


def _moves(data: Bytes, positions: int) -> list[tuple[int, int, float]]:
    count = data.varint(positions) if len(data) else 0
    stream, models, moves = Stream(data.rest()), symbol_models(), []
    position = exponent = spread = turn = 0
    for _ in range(count):
        gap, change = stream.number(models["gap", spread]), stream.signed(models["exponent", turn])
        position, exponent = position + gap, exponent + change
        require(position < positions and -1022 <= exponent <= REPLACE, "a move is not valid")
        spread, turn = (gap > 0) + (gap > 3) + (gap > 31), (change != 0) + (change > 0)
        if exponent == REPLACE:
            amount = np.uint64(stream.raw(64)).view(np.float64)
        else:
            amount = np.float64(stream.signed(models["amount", turn]))
        moves.append((position, exponent, amount))
        position += 1
    return moves


def _inner(frame: bytes, header: Header, decode_frame: Callable[[bytes], np.ndarray]) -> np.ndarray:
    own = Header(Bytes(frame))
    require(own.method not in (12, 15) and own.type in ("f8", "f4"), "the inner frame is not valid")
    ours, theirs = ((one.steps, one.shape, one.parts, one.flags & MESH) for one in (header, own))
    require(ours == theirs, "the inner frame does not fit")
    return decode_frame(frame).reshape(-1).view(own.type).reshape(header.steps, -1)


def decode(
    data: Bytes, header: Header, decode_frame: Callable[[bytes], np.ndarray], floor: np.ndarray | None
) -> np.ndarray:
    require(header.steps and header.numbers, "a frame with no numbers is raw")
    require(not header.flags & ~(MESH | RANGE), "the method has no such flag")
    if header.flags & RANGE:
        header.read_range(data)
    options = data.u8()
    curve = options % 4
    require(curve <= KNEE and (options & FLOOR or not options & DEPTH), "the map is not valid")
    knee, offset, snap = (
        data.array("<f8", 1)[0] if on else 0.0 for on in (curve == KNEE, options & OFFSET, options & SNAP)
    )
    count = data.u8()
    require(count <= 254, "too many kinds")
    kinds = np.zeros(256, f"u{header.type.itemsize}")
    kinds[2 : 2 + count] = data.array(kinds.dtype, count)
    marks, marked = np.zeros((header.steps, header.numbers), np.uint8), data.section()
    if len(marked):
        apply_holes(marked, header.lags, marks)
    moves = _moves(data.section(), marks.size)
    inner = _inner(data.rest(), header, decode_frame)
    require(floor is not None or not options & FLOOR, "the frame needs a floor")

    x = inner.astype(np.float64) + offset
    if curve == EXPONENTIAL:
        x = _exp2(x)
    if curve == KNEE:
        x = knee * np.where(abs(x) > 1, np.copysign(_exp2((abs(x) - 1) * 1.4426950408889634), x), x)
    x = np.where(marks == NEGATIVE, -x, x)
    if options & DEPTH:
        x = x + np.where(np.isnan(floor), 0.0, floor)
    if snap > 0 and options & DOWNWARD:
        bottom = floor if options & FLOOR else header.low
        x = np.where(x - bottom <= snap, bottom, x)
    elif snap > 0:
        x = np.where(abs(x) <= snap, 0.0, x)
    codes = np.where(np.isnan(inner), inner.view(f"u{inner.itemsize}") % 256, 0).astype(int)
    x = np.where(np.isnan(inner), np.select([codes == 0, codes == 1], [-np.inf, 0.0], np.nan), x)
    for position, exponent, amount in moves:
        moved = amount if exponent == REPLACE else (_near(x.flat[position] * 2.0**-exponent) + amount) * 2.0**exponent
        x.flat[position] = moved
    if options & FLOOR:
        x = np.where(x < floor, floor, x)
    before = np.full(header.numbers, -np.inf)
    for t in range(header.steps if options & RISING else 0):
        x[t] = np.where((x[t] < before) | (marks[t] == STILL), before, x[t])
        before = np.where(np.isnan(x[t]), before, x[t])
    numbers = header.store(x)
    numbers.view(kinds.dtype)[codes >= 2] = kinds[codes[codes >= 2]]
    return numbers
