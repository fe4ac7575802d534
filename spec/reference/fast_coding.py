"""fast.md: "Bits", "Turns" and "Modes"."""

from collections.abc import Sequence

import numpy as np

from .conventions import Bytes, require, unzigzag

GRADES = [
    [4045, 18, 19, 10, 1, 1, 1, 1],
    [3900, 65, 71, 49, 8, 1, 1, 1],
    [3680, 105, 171, 108, 27, 3, 1, 1],
    [3084, 158, 355, 348, 117, 25, 6, 3],
    [2991, 381, 293, 262, 162, 5, 1, 1],
    [2790, 549, 530, 211, 13, 1, 1, 1],
    [2424, 582, 619, 401, 54, 6, 9, 1],
    [3435, 97, 223, 197, 72, 53, 9, 10],
    [2518, 299, 704, 456, 109, 8, 1, 1],
    [1996, 414, 860, 677, 132, 14, 2, 1],
    [1917, 255, 896, 780, 217, 25, 5, 1],
    [2400, 170, 442, 471, 279, 215, 48, 71],
    [600, 90, 398, 888, 1235, 746, 121, 18],
    [230, 42, 251, 706, 1356, 1293, 203, 15],
    [344, 125, 320, 770, 1110, 960, 292, 175],
    [558, 106, 350, 714, 971, 748, 321, 328],
]
SIZES = [
    [4088, 2, 1, 1, 1, 1, 1, 1],
    [4081, 9, 1, 1, 1, 1, 1, 1],
    [4070, 20, 1, 1, 1, 1, 1, 1],
    [4042, 48, 1, 1, 1, 1, 1, 1],
    [3939, 151, 1, 1, 1, 1, 1, 1],
    [3837, 248, 6, 1, 1, 1, 1, 1],
    [3559, 493, 35, 5, 1, 1, 1, 1],
    [3276, 769, 42, 5, 1, 1, 1, 1],
    [2830, 1125, 109, 19, 8, 3, 1, 1],
    [2358, 1450, 234, 39, 10, 3, 1, 1],
    [1950, 1569, 406, 106, 34, 14, 6, 11],
    [1528, 1503, 682, 235, 87, 33, 14, 14],
    [2604, 1102, 252, 66, 21, 9, 12, 30],
    [1966, 1320, 517, 175, 66, 27, 12, 13],
    [2963, 836, 188, 61, 21, 10, 5, 12],
    [2256, 1187, 417, 140, 52, 22, 11, 11],
]


class Bits:
    def __init__(self, section: Bytes) -> None:
        self.data, self.at = section.rest(), 0

    def bits(self, count: int) -> int:
        require(self.at + count <= 8 * len(self.data), "the bits end too early")
        first, self.at = self.at, self.at + count
        return int.from_bytes(self.data[first // 8 : first // 8 + 9], "little") >> first % 8 & (1 << count) - 1

    def golomb(self, order: int) -> int:
        n = order
        while not self.bits(1):
            n += 1
            require(n <= 31, "a Golomb code is too long")
        return self.bits(n) + 2**n - 2**order


class Lanes:
    def __init__(self, words: Bytes) -> None:
        states = words.array("<u4", 32).tolist()
        self.words, self.x, self.other = words, states[:16], states[16:]

    def symbol(self, lane: int, frequencies: Sequence[int]) -> int:
        high, slot = divmod(self.x[lane], 4096)
        s = 0
        while slot >= frequencies[s]:
            slot, s = slot - frequencies[s], s + 1
        self.x[lane] = frequencies[s] * high + slot
        return s

    def low(self, lane: int, count: int) -> int:
        self.x[lane], value = divmod(self.x[lane], 2**count)
        return value

    def uniform(self, lane: int, count: int) -> int:
        return self.symbol(lane, [2 ** (12 - count)] * 2**count)

    def end_turn(self) -> None:
        filled = [x if x >= 2**16 else x * 2**16 + int.from_bytes(self.words.take(2), "little") for x in self.x]
        self.x, self.other = self.other, filled


def _grades(bits: Bits, lanes: Lanes, used: int, groups: int) -> list[list[int]]:
    start = bits.golomb(1) if used else 0
    require(start <= 35, "a grade is too high")
    last, older, grades = [start] * groups, [4 * start + 16] * groups, []
    for j in range(used):
        symbols = []
        for lane in range(groups):
            fall = older[lane] - 4 * last[lane] + 2 * (last[lane] > 0)
            symbols.append(lanes.symbol(lane, GRADES[4 * min(last[lane], 3) + (fall > 0) + (fall > 2) + (fall > 7)]))
        lanes.end_turn()
        grade = [min(max(g - 5, 0) + s if s < 7 else bits.golomb(3), 35) for g, s in zip(last, symbols, strict=True)]
        older = [(o + 4 * before) // 2 if j else 4 * g + 4 for o, before, g in zip(older, last, grade, strict=True)]
        grades.append(last := grade)
    return grades


def _group(bits: Bits, lanes: Lanes, g: int, shares: list[int]) -> list[int]:
    symbols, shifts, sizes, negative = [], [], [], []
    for lane, share in enumerate(shares):
        length = (share + 20).bit_length()
        scale = max(2 * (length - 1) + (share + 20 >> length - 2) % 2 + 2 * g - 13, 0)
        shifts.append(shift := min(max((scale - 10) // 2, 0), 27))
        symbols.append(s := lanes.symbol(lane, SIZES[min(scale, 14 + scale % 2)]))
        sizes.append(size := s * 2**shift + lanes.low(lane, min(shift, 3)))
        negative.append(lanes.low(lane, size > 0 or shift > 3))
    lanes.end_turn()
    for done in 3, 15:
        if max(shifts) > done:
            for lane, shift in enumerate(shifts):
                sizes[lane] += lanes.uniform(lane, min(max(shift - done, 0), 12)) * 2**done
            lanes.end_turn()
    for lane, s in enumerate(symbols):
        if s == 7:
            sizes[lane] = (sizes[lane] + bits.golomb(1) * 2 ** shifts[lane]) % 2**32
        seen = min(sizes[lane] >> max(g - 12, 0), 4096) * 2 ** max(12 - g, 0)
        shares[lane] += seen - shares[lane] >> 1 + (g < 7) + (g < 4)
    return [((-size if sign else size) + 2**31) % 2**32 - 2**31 for size, sign in zip(sizes, negative, strict=True)]


def indices(bits: Bits, lanes: Lanes, rank: int, count: int) -> np.ndarray:
    rows, used = np.zeros((rank, count), np.int32), 0
    for first in range(0, count, 256):
        used += unzigzag(bits.golomb(0))
        require(0 <= used <= rank, "a span has too many modes")
        starts = range(first, min(first + 256, count), 16)
        shares = [[184] * min(16, count - at) for at in starts]
        for j, grades in enumerate(_grades(bits, lanes, used, len(starts))):
            for at, grade, share in zip(starts, grades, shares, strict=True):
                if grade:
                    rows[j, at : at + 16] = _group(bits, lanes, grade, share)
    return rows
