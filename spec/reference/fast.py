"""fast.md: "Body" and "Corrections"."""

import math

import numpy as np

from .conventions import Bytes, require, total
from .fast_coding import Bits, Lanes, indices
from .fast_wavelet import boxes, synthesise
from .header import Header
from .quanta import quantum, table
from .range_coder import Stream


def _correct(bits: Bits, y: np.ndarray, widths: np.ndarray) -> None:
    (steps, count), counts, end, recent = y.shape, {}, 0, 32
    for _ in range(bits.golomb(0)):
        gap, odd = divmod(bits.golomb(max(recent // 4, 1)), 2)
        if gap:
            end, recent = end + gap, recent + gap.bit_length() - recent // 4
            require(end <= 256 * steps * -(-count // 256), "a correction lies outside its brick")
            counts[end - 1] = -1 if odd else 1
        else:
            size = bits.golomb(0) + 2
            require(counts and size <= 2**24, "a correction cannot be enlarged")
            counts[end - 1] = size if counts[end - 1] > 0 else -size
    for position, k in counts.items():
        span, t = divmod(position // 256, steps)
        if (i := 256 * span + position % 256) < count:
            y[t, i] += np.float32(k) * (0.75 * widths[t])


class _Bricks:
    def __init__(self, body: Bytes, header: Header) -> None:
        stream = Stream(body.section().rest())
        base = stream.raw(17) - 65536
        self.codes = base % 64 + table(stream, header.steps)
        self.real = np.dtype("<f4" if header.type == np.float32 else "<f8")
        require(abs(base // 64) <= (100 if self.real == np.float32 else 1000), "the unit is out of range")
        self.body, self.unit = body, self.real.type(2.0 ** (base // 64))
        self.lanes: Lanes | None = None

    def read(self, start: int, shape: tuple[int, ...]) -> np.ndarray:
        body, count = self.body, math.prod(shape)
        steps, rank, flags = body.u8() + 1, body.u8(), body.u8()
        require(start + steps <= len(self.codes) and rank <= min(steps, 64) and flags < 128, "a brick is not valid")
        q = body.u8() if rank else 0
        codes = self.codes[start : start + steps] + (body.varint(5120) if flags & 64 else 0)
        require(np.abs(codes).max() <= 2560, "a width is out of range")
        offset = body.array(self.real, 1)[0] if flags & 32 else self.real.type(0)
        bits, widths, y = Bits(body.section()), quantum(codes).astype(np.float32), np.zeros((steps, count), np.float32)
        if rank:
            self.lanes = self.lanes or Lanes(body)
            modes = synthesise(indices(bits, self.lanes, rank, count), shape, flags % 16)
            sizes = np.float32([q * 2.0 ** (-4 - bits.bits(5)) for _ in range(rank)])
            vectors = synthesise(indices(bits, self.lanes, rank, steps), (1, 1, 1, steps), 8 if flags & 16 else 0)
            y = total(map(np.outer, vectors * sizes[:, None] * widths, modes), y)
        _correct(bits, y, widths)
        return (y.astype(self.real) * self.unit + offset).reshape(steps, *shape)


def decode(body: Bytes, header: Header) -> np.ndarray:
    sides = [body.varint(length) for length in header.axes]
    require(0 < math.prod(sides) <= 16384, "the sides of a brick are not valid")
    bricks, x = _Bricks(body, header), np.empty((header.steps, *header.axes))
    for box in boxes(header.axes, sides):
        part, start = x[:, *box], 0
        while start < header.steps:
            brick = bricks.read(start, part.shape[1:])
            part[start : start + len(brick)] = brick
            start += len(brick)
    x = np.where(x > header.low, x, header.low)
    return header.store(np.where(x < header.high, x, header.high)).reshape(header.steps, -1)
