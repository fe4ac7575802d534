"""halves.md, "Halves". NumPy keeps float32 when the other operand is a Python number."""

import numpy as np

from .conventions import total
from .halves_mean import START, STENCILS, Model
from .mean import lane_sum
from .planes import LANES, Band, at
from .range_coder import Stream, bit_models
from .residuals import float_bits
from .turns import Turns

COLUMNS = np.array([0, 2, 8, 10, 4, 6, 12, 14])


def _is_line(shape: tuple[int, ...]) -> bool:
    return shape[0] * shape[1] == 1 and shape[2] <= 4


def _folds(bands: list[Band], fewest: int) -> list[int]:
    folds, rows, last = [1] * len(bands), 1, bands[-1].where.shape
    while _is_line(last) and rows < 128 and last[3] >= 2 * rows * fewest:
        rows *= 2
    for b in reversed(range(len(bands))):
        if not _is_line(bands[b].where.shape) or bands[b].where.shape[3] < rows:
            break
        folds[b], rows = rows, max(rows >> (b > 1), 1)
    return folds


class BandState:
    def __init__(self, band: Band, folds: int) -> None:
        lines = band.where.reshape(-1, *band.where.shape[2:])
        self.where = [[line[k::folds] for k in range(folds)] for line in lines[0]] if folds > 1 else lines
        self.shape = (len(self.where), len(self.where[0]), len(self.where[0][0]))
        self.kind = "volume" if self.shape[0] > 4 else "line" if folds > 1 else "plane"
        self.size = self.last = self.past = np.zeros(self.shape, np.float32)
        self.value, self.models, self.occupied = [self.size] * 4, [], 0

    def next_plane(self) -> None:
        mixed = (self.past + self.size) * 0.5
        self.past, self.last = np.where(mixed < 2**-7, 0, mixed), self.size
        self.size, self.value = np.zeros_like(mixed), [np.zeros_like(mixed), *self.value[:3]]

    def values(self, plane: int, slab: int, row: int, x: np.ndarray) -> np.ndarray:
        """A row goes on with its first and its last."""
        if not (0 <= slab < self.shape[0] and 0 <= row < self.shape[1]):
            return np.zeros(x.shape, np.float32)
        return self.value[plane][slab, row, : len(self.where[slab][row])].take(x, mode="clip")


class Halves:
    def __init__(self, stream: Stream, turns: Turns, bands: list[Band], prediction: int, whole: bool) -> None:
        self.stream, self.turns, self.bands, self.prediction = stream, turns, bands, prediction
        self.steps, self.grain, self.flags, self.coded = (
            prediction == 2,
            1.5 * 2 ** (23 if whole else 18),
            bit_models(),
            0,
        )
        self.states = list(map(BandState, bands, _folds(bands, 80 if self.steps else 40)))

    def read(self, quanta: np.ndarray) -> np.ndarray:
        """The next plane. `quanta` has one for each level."""
        plane, inherited, before = np.zeros(sum(band.where.size for band in self.bands)), START, 0
        for band, state in zip(self.bands, self.states, strict=True):
            state.next_plane()
            before = state.occupied = self.steps or self.stream.bit(self.flags["band", state.occupied, before])
            if state.occupied:
                if not state.models or (self.steps and self.coded == 1):
                    state.models = [Model(self.prediction, weights) for weights in inherited]
                for slab, row in np.ndindex(state.shape[:2]):
                    where = state.where[slab][row]
                    for first in range(0, len(where), 256):
                        stretch = Stretch(self, band, state, slab, row, first, min(first + 256, len(where)))
                        plane[where[first : first + 256]] = stretch.read() * quanta[band.level]
                for model in state.models:
                    model.refit()
            inherited = [model.scale_weights for model in state.models] or inherited
        self.coded += 1
        return plane


class Stretch:
    def __init__(
        self, halves: Halves, band: Band, state: BandState, slab: int, row: int, first: int, stop: int
    ) -> None:
        self.halves, self.band, self.state = halves, band, state
        self.slab, self.row, self.first, self.stop = slab, row, first, stop
        parent = None if band.parent is None else halves.states[band.parent]
        self.parent_halved = parent is not None and 2 * parent.shape[2] <= state.shape[2] + 1

    def a(self, up: int, north: int, x: np.ndarray) -> np.ndarray:
        return at(self.state.size, self.slab - up, self.row - north, x)

    def p(self, north: int, x: np.ndarray) -> np.ndarray:
        return at(self.state.past, self.slab, self.row - north, x)

    def lent(self, other: int | None, x: np.ndarray) -> np.ndarray:
        if other is None:
            return np.zeros(x.shape, np.float32)
        state = self.halves.states[other]
        place = zip((self.slab, self.row), state.shape, self.state.shape, strict=False)
        return at(state.size, *(min(k >> (2 * theirs <= own + 1), theirs - 1) for k, theirs, own in place), x)

    def base(self, x: np.ndarray) -> np.ndarray:
        return self.state.values(1, self.slab, self.row, x) if self.halves.steps else np.zeros(x.shape, np.float32)

    def _activity(self, first: int) -> np.float32:
        def of(x: np.ndarray) -> np.ndarray:
            lent = self.lent(self.band.sibling, x) + self.lent(None if self.parent_halved else self.band.parent, x)
            near = ((self.a(0, 1, x) + self.a(1, 0, x)) + self.p(0, x)) + (lent * 0.25 + self.a(0, 2, x) * 0.5)
            return np.where(x < self.stop, near, 0)

        parent = self.lent(self.band.parent if self.parent_halved else None, first // 2 + LANES)
        return lane_sum(
            (of(first + LANES) + of(first + 8 + LANES)) + np.where(first + 2 * LANES < self.stop, parent, 0) * 0.5
        )

    def _groups(self) -> list[tuple[int, bool]]:
        """The first columns of those that are coded, and whether they were flagged."""
        groups, coded = [], 0
        for first in range(self.first, self.stop, 16):
            activity = self._activity(first)
            model = self.halves.flags["group", coded, max((float_bits(activity) >> 22) - 240, 0)]
            if coded := 1 if activity >= 2 else self.halves.stream.bit(model):
                groups.append((first, bool(activity < 2)))
        return groups

    def _term(self, x: np.ndarray, plane: int, up: int, north: int, east: int) -> np.ndarray:
        state, slab, row = self.state, self.slab - up, self.row - north
        if not (plane or up or north):
            beyond = state.values(0, slab, row, x - 1) + (self.base(x + 1) - self.base(x - 1))
            return np.where(x + east < self.stop, state.values(0, slab, row, x + east), beyond)
        if self.halves.steps:
            slab, row = min(max(slab, 0), state.shape[0] - 1), min(max(row, 0), state.shape[1] - 1)
            plane = min(plane or (slab, row) == (self.slab, self.row), max(self.halves.coded, 1))
        return state.values(int(plane), slab, row, x + east)

    def _scale_terms(self, x: np.ndarray, odd: int, change: np.ndarray) -> np.ndarray:
        a, p, t = self.a, self.p, np.full((8, 8), 1 / 16, np.float32)
        sides, past_sides = a(0, 1, x - 1) + a(0, 1, x + 1), p(0, x - 1) + p(0, x + 1)
        now, then = a(0, 1, x) + sides, p(1, x) + (p(1, x - 1) + p(1, x + 1))
        if odd:
            t[0] = a(0, 0, x - 1) + a(0, 0, np.where(x + 1 < self.stop, x + 1, x - 1))
            now, then = now + t[0], then + past_sides
        t[1], t[2] = np.abs(change), a(0, 1, x) + a(1, 0, x)
        t[3] = sides + (a(0, 2, x) + (a(0, 1, x - 2) + a(0, 1, x + 2))) * 0.5
        if not self.halves.steps:
            left, middle, right = (self.lent(self.band.sibling, x + d) for d in (-1, 0, 1))
            t[4] = middle + (left + right) * 0.5
            left, middle, right = (self.lent(self.band.parent, (x >> self.parent_halved) + d) for d in (-1, 0, 1))
            t[4] += (middle + (left + right) * 0.25) * 0.25 if self.parent_halved else middle
        t[5] = at(self.state.last, self.slab, self.row, x)
        t[6] = p(0, x) + (past_sides + (p(1, x) + p(-1, x))) * 0.25
        t[7] = t[6] * np.minimum((now + 1) / (then + 2), 2)
        return t

    def read(self) -> np.ndarray:
        halves, state, columns = self.halves, self.state, np.arange(self.first, self.stop)
        groups = self._groups()
        state.value[0][self.slab, self.row, columns] = self.base(columns)
        numbers = self.base(columns).astype(float)
        for odd, model in enumerate(state.models if groups else ()):
            lessons = []
            for first, flagged in groups:
                x = first + odd + COLUMNS
                inside, base = x < self.stop, self.base(x)
                near = [self._term(x, *term) - base for term in STENCILS.get((halves.prediction, state.kind, odd), ())]
                products = [term * weight for term, weight in zip(near, model.weights, strict=True)]
                sums = [total(products[k::4], np.zeros(8, np.float32)) for k in range(4)]
                change = (sums[0] + sums[1]) + (sums[2] + sums[3])
                mean = base + ((change + halves.grain) - halves.grain)
                mean, change = np.where(np.abs(mean) < 2**29, [mean, change], 0)
                t = self._scale_terms(x, odd, change)
                pairs = t[:4] * model.scale_weights[:4, None] + t[4:] * model.scale_weights[4:, None]
                scale = ((pairs[0] + pairs[1]) + (pairs[2] + pairs[3])) + 2**-7
                residual = halves.turns.read(scale, inside, flagged)
                value, size = mean + residual.astype(np.float32), np.abs(residual).astype(np.float32)
                numbers[x[inside] - self.first] = (mean.astype(float) + residual)[inside]
                state.size[self.slab, self.row, x[inside]] = size[inside]
                state.value[0][self.slab, self.row, x[inside]] = value[inside]
                both = np.where(inside, 1 / (((scale + size * 0.25) + 0.5) * scale), 0)
                lessons.append(t * ((size - scale) * both))
                trust = both * scale * ((scale + size) / ((scale + size) + 0.25)) if halves.steps else both * scale
                if halves.prediction:
                    model.observe(np.array([*near, value - base]) * trust)
            model.learn(lessons)
        return numbers
