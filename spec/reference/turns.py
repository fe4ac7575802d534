"""halves.md, "Turns"."""

import numpy as np

from .conventions import Bytes, unzigzag
from .fast_coding import Bits
from .residuals import float_bits

SLOTS, PART, CONTEXTS = 1 << 14, 1 << 15, 72


def _prior(context: int) -> np.ndarray:
    flagged, c = divmod(context, 42)
    mean = np.float32((9 + 2 * (c % 4) << (c // 4 if c < 30 else 7 + (c % 4 < 2))) / 1024 + flagged / 8)
    ratio = mean / (mean + 0.875) if c < 30 else (mean * 2 - 0.5) / (mean * 2 + 0.5)
    weights, rest = np.zeros(16, np.float32), np.float32(48)
    for s in range(16):
        weights[s] = rest if s == 15 else rest * (1 - ratio)
        rest = np.float32(0) if rest < 2**-20 else rest * ratio
    if c < 30:
        weights[1:15:2] = weights[2:15:2] = (weights[1:15:2] + weights[2:15:2]) * 0.5
    return weights


PRIORS = [_prior(context) for context in range(CONTEXTS)]


class Turns:
    def __init__(self, body: Bytes) -> None:
        self.words, self.bits = body.section(), Bits(body.section())
        self.turn = self.revised = self.due = 0
        self.counts, self.counted = np.zeros((CONTEXTS, 16), int), [0] * CONTEXTS
        self.starts = np.zeros((CONTEXTS, 17), int)

    def _revise(self) -> None:
        for context, counts in enumerate(self.counts):
            total = int(counts.sum())
            if not self.turn or total > self.counted[context] + self.counted[context] // 4:
                factor = np.float32(SLOTS - 17) / np.float32(total + 48)
                slots = ((PRIORS[context] + counts.astype(np.float32)) * factor).astype(int) + 1
                slots[0] = SLOTS - slots[1:].sum()
                self.starts[context, 1:] = np.cumsum(slots)
                counts >>= total > 16384
                self.counted[context] = int(counts.sum())
        self.revised = self.turn
        self.due = self.turn + min(32 + self.turn // 4, 1024, PART - self.turn % PART)
        if self.turn % PART == 0:
            self.states = self.words.array("<u4", 16).reshape(2, 8).tolist()

    def read(self, scales: np.ndarray, inside: np.ndarray, flagged: bool) -> np.ndarray:
        """The residuals of a run."""
        if self.turn == self.due:
            self._revise()
        states, symbols, shifts = self.states[self.turn % 2], [0] * 8, [0] * 8
        for lane in range(8):
            if inside[lane]:
                c = (float_bits(scales[lane]) >> 21) - 480
                shifts[lane] = 0 if c < 30 else min((c - 26) // 4, 24)
                context = c + 42 * flagged if c < 30 else c if c < 38 else 38 + (c - 38) % 4
                starts, slot = self.starts[context], states[lane] % SLOTS
                s = symbols[lane] = int(np.searchsorted(starts, slot, "right")) - 1
                states[lane] = int((starts[s + 1] - starts[s]) * (states[lane] // SLOTS) + slot - starts[s])
                self.counts[context, s] += self.turn < self.revised + 256
            if states[lane] < 1 << 16:
                states[lane] = states[lane] << 16 | int(self.words.array("<u2", 1)[0])
        self.turn += 1
        folded = [s << shift | self.bits.bits(shift) for s, shift in zip(symbols, shifts, strict=True)]
        for lane in range(8):
            if symbols[lane] == 15:
                folded[lane] += self.bits.golomb(2) << shifts[lane]
        return np.array([unzigzag(z % 2**31) for z in folded])
