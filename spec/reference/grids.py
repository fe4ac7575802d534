"""lossless.md, "Grids"."""

import bisect
import struct

import numpy as np

DOUBLES, SINGLES, DECIMALS, DIGITS, TABLE = range(5)
LARGEST = float(np.finfo(float).max)


def bits_of(x: float) -> int:
    return struct.unpack("<Q", struct.pack("<d", x))[0]


def double_of(bits: int) -> float:
    return struct.unpack("<d", struct.pack("<Q", bits))[0]


def _split(x: float) -> tuple[float, float]:
    spread = x * (2**27 + 1)
    return (high := spread - (spread - x)), x - high


def _product(a: float, b: float) -> tuple[float, float]:
    (ah, al), (bh, bl) = _split(a), _split(b)
    return a * b, (((ah * bh - a * b) + ah * bl) + al * bh) + al * bl


def _pair(high: float, low: float) -> tuple[float, float]:
    return high + low, low - ((high + low) - high)


def _powers() -> dict[int, tuple[float, float]]:
    powers = {0: (1.0, 0.0)}
    for k in range(80):
        product, error = _product(powers[k][0], 10.0)
        powers[k + 1] = _pair(product, error + powers[k][1] * 10)
        high, low = powers[-k]
        product, error = _product(high / 10, 10.0)
        powers[-k - 1] = _pair(high / 10, (((high - product) - error) + low) / 10)
    return powers


POWERS = _powers()


def _decimal(digits: int, exponent: int) -> float:
    product, error = _product(float(digits), POWERS[exponent][0])
    return product + (error + float(digits) * POWERS[exponent][1])


def _rounded(x: float) -> int:
    return int(min(x, 2.0**52) + 0.5)


class Grid:
    def __init__(self, kind: int, digits: int, table: list[float] | None = None) -> None:
        self.kind, self.digits, self.table, self.least = kind, digits, table or [], 10 ** max(digits - 1, 0)

    def place(self, x: float) -> tuple[int, float]:
        """And the spacing."""
        size, table = abs(x), self.table
        if self.kind == TABLE:
            low = max(bisect.bisect_right(table, x) - 1, 0)
            last = min(low + 2, len(table) - 1)
            return low + (low < last and table[low + 1] - x < x - table[low]), (
                table[last] - table[max(low - 2, 0)]
            ) * 0.25
        if self.kind == DOUBLES:
            place, spacing = bits_of(size), size * (1.5 * 2**-53)
        elif self.kind == SINGLES:
            place, spacing = int(np.float32(min(size, float(np.finfo("f4").max))).view("u4")), size * (1.5 * 2**-24)
        elif self.kind == DECIMALS:
            place, spacing = _rounded(size * POWERS[self.digits][0]), POWERS[-self.digits][0]
        else:
            decade = next((k for k in range(63, -64, -1) if POWERS[k][0] <= size), -64)
            m, spacing = _rounded(size * POWERS[self.digits - 1 - decade][0]), POWERS[decade + 1 - self.digits][0]
            place = 0 if m < self.least else (decade + 64) * 9 * self.least + min(m, 10 * self.least) - self.least + 1
        return (-1 - place if bits_of(x) >> 63 else place), spacing

    def number(self, place: int) -> float:
        place = (place + 2**63) % 2**64 - 2**63
        if self.kind == TABLE:
            return self.table[min(max(place, 0), len(self.table) - 1)]
        if place < 0:
            return -self.number(-1 - place)
        if self.kind == DOUBLES:
            return double_of(min(place, 0x7FEFFFFFFFFFFFFF))
        if self.kind == SINGLES:
            return float(np.uint32(min(place, 0x7F7FFFFF)).view("f4"))
        if self.kind == DECIMALS:
            return _decimal(place, -self.digits)
        decade, m = divmod(place - 1, 9 * self.least)
        return _decimal(self.least + m, min(decade, 128) - 63 - self.digits) if place else 0.0
