"""lossless.md."""

import math
from typing import NamedTuple

import numpy as np

from .conventions import Bytes, require, unzigzag
from .fast_coding import Bits
from .grids import DECIMALS, DIGITS, DOUBLES, LARGEST, SINGLES, TABLE, Grid, bits_of, double_of
from .header import Header
from .range_coder import Stream, bit_models, symbol_models


class Note(NamedTuple):
    bits: int = 0
    level: int = 0
    way: int = 0


def _level(x: float) -> int:
    return bits_of(abs(x)) >> 48


def _table(stream: Stream, grid: Grid) -> list[float]:
    table, gap, models = [], 0.0, symbol_models()
    for k in range(stream.raw(16) + 1):
        last, gaps = table[-1] if k else 0.0, stream.number(models["gaps"])
        guess = last + float(gaps) * gap
        miss = unzigzag(2 * stream.number(models["miss"]) + stream.raw(1))
        table.append(x := grid.number(grid.place(guess if abs(guess) < 2.0**1000 else 0.0)[0] + miss))
        require(abs(x) < 2.0**1000 and (not k or x > last), "a table does not ascend")
        gap = x - last if k and gaps <= 1 else gap
    return table


class Reader:
    def __init__(self, body: Bytes, header: Header) -> None:
        self.header, self.plain = header, Bits(body.section())
        self.stream = stream = Stream(body.rest())
        self.symbols, self.flags = symbol_models(), bit_models()
        kind, digits, shift = stream.raw(3), stream.raw(4), stream.raw(5)
        require(kind <= TABLE and (digits or kind != DIGITS), "unknown grid")
        self.lags = [stream.number(self.symbols["lag"]) for _ in range(2)]
        require(all(1 <= lag <= header.numbers for lag in self.lags), "a lag is not valid")
        self.terms = []
        for before in range(min(header.steps, 4)):
            require((count := stream.raw(5)) <= 20, "too many terms")
            self.terms.append([])
            for _ in range(count):
                steps, back, weight = stream.raw(2), *(stream.signed(self.symbols[name]) for name in ("back", "weight"))
                require(steps <= before and (steps or back > 0), "a term is not yet known")
                self.terms[-1].append((steps, back, float(weight) / 2**shift))
        table = _table(stream, Grid(SINGLES if digits else DOUBLES, 0)) if kind == TABLE else None
        self.grid, self.unsigned = Grid(kind, digits, table), f"u{header.type.itemsize}"

    def _predict(self, values: list[list[float]], i: int, base: float) -> float:
        terms, total = self.terms[len(values) - 1], 0.0
        near = [len(values) == 1 or (not steps and back < 32) for steps, back, _ in terms]
        order = [k for k, is_near in enumerate(near) if not is_near] + [k for k, is_near in enumerate(near) if is_near][
            ::-1
        ]
        for steps, back, weight in (terms[k] for k in order):
            if 0 <= i - back < self.header.numbers:
                total += (values[steps][i - back] - base) * weight
        return base + total if math.isfinite(base + total) else base

    def _on_grid(self, centre: int, expected: int, adrift: bool, negative: bool) -> int:
        halves = max(expected // 8, 0)
        symbol = self.stream.symbol(self.symbols["length", adrift, min(halves, 22 + halves % 2)])
        length = self.plain.bits(6) if symbol == 15 else min(max(halves // 2 - 9, 0) + symbol, 63)
        size = length and 2 ** (length - 1) + self.plain.bits(length - 1)
        below = size and (self.stream.bit(self.flags["below"]) if adrift else self.plain.bits(1))
        place = centre - size if below else centre + size
        if adrift and negative != self.stream.bit(self.flags["turned"]):
            place = -1 - place
        x = np.array([self.grid.number(place)])
        wide = self.header.type.kind == "f" and self.header.type.itemsize > 2
        return int((x.astype(self.header.type) if wide else self.header.store(x)).view(self.unsigned)[0])

    def step(self, earlier: list[list[float]], before: list[Note]) -> tuple[list[float], list[Note]]:
        (west, north), values, notes = self.lags, [], []
        for i in range(self.header.numbers):
            last = before[i] if before else notes[-1] if i else Note()
            to_west = notes[i - west] if i >= west else last
            to_north = notes[i - north] if i >= north else to_west
            to_east = before[i + west] if i + west < len(before) else to_north
            beyond = notes[i - 2 * west] if i >= 2 * west else to_west
            base = earlier[0][i] if earlier else values[i - west if i >= west else i - 1] if i else 0.0
            predicted = self._predict([values, *earlier], i, base)
            centre, spacing = self.grid.place(predicted)
            level = (
                5 * to_west.level + 3 * to_north.level + 4 * last.level + 2 * to_east.level + 2 * beyond.level
            ) // 16
            expected = level - _level(spacing) + 16
            if adrift := self.grid.kind not in (DECIMALS, TABLE) and level + 16 > _level(predicted):
                size = min(double_of(min(level, 32736) << 48) * 1.5 + abs(predicted) * 0.5, LARGEST)
                centre, spacing = self.grid.place(size)
                expected = _level(size) - _level(spacing)
            context = expected > 48, last.way, to_west.way
            way = self.stream.bit(self.flags[context]) and 1 + self.stream.symbol(self.symbols[context]) % 4
            if not way:
                bits = self._on_grid(centre, expected, adrift, predicted < 0)
            else:
                bits = (
                    self.plain.bits(8 * self.header.type.itemsize)
                    if way == 4
                    else (last, to_west, to_north)[way - 1].bits
                )
            x = float(np.array(bits, self.unsigned).view(self.header.type))
            values.append(x := x if math.isfinite(x) else base)
            notes.append(Note(bits, level if way else _level(abs(x - predicted) + spacing * 0.25), way))
        return values, notes


def decode(body: Bytes, header: Header) -> np.ndarray:
    reader, earlier, notes, bits = Reader(body, header), [], [], []
    for _ in range(header.steps):
        values, notes = reader.step(earlier, notes)
        earlier = [values, *earlier[:2]]
        bits.append([note.bits for note in notes])
    return np.array(bits, reader.unsigned).view(header.type)
