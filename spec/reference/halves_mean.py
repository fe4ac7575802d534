"""halves.md, "The mean" and "Learning"."""

import numpy as np

from .conventions import total
from .mean import fit, lane_sum

_STENCILS = {
    (1, "line", 0): "0,0,1,0 0,0,2,0 0,0,3,0 0,0,4,0 1,0,0,0 2,0,0,0 1,0,1,0",
    (1, "line", 1): "0,0,1,0 0,0,2,0 0,0,3,0 0,0,4,0 1,0,0,0 2,0,0,0 1,0,1,0",
    (1, "plane", 0): "0,0,1,0 0,0,2,0 0,0,1,-1 0,0,1,1 0,0,2,-1 0,0,2,1 2,0,0,0",
    (1, "plane", 1): "0,0,0,-1 0,0,0,1 0,0,1,0 0,0,2,0 0,0,1,-1 0,0,1,1 2,0,0,0",
    (1, "volume", 0): "0,0,1,0 0,0,2,0 0,1,0,0 0,2,0,0 0,1,1,0 0,1,-1,0 2,0,0,0",
    (1, "volume", 1): "0,0,0,-1 0,0,0,1 0,0,1,0 0,1,0,0 0,0,2,0 0,2,0,0 2,0,0,0",
    (2, "line", 0): "0,0,1,0 0,0,2,0 0,0,3,0 1,0,1,0 1,0,2,0 1,0,3,0 1,0,-1,0 2,0,0,0 2,0,1,0 2,0,-1,0 3,0,0,0",
    (2, "line", 1): "0,0,1,0 0,0,2,0 0,0,3,0 1,0,1,0 1,0,2,0 1,0,3,0 1,0,-1,0 2,0,0,0 2,0,1,0 2,0,-1,0 3,0,0,0",
    (2, "plane", 0): "0,0,1,0 0,0,1,-1 0,0,1,1 0,0,2,0 1,0,1,0 1,0,1,-1 1,0,1,1 1,0,2,0 1,0,-1,0 2,0,0,0 2,0,1,0",
    (2, "plane", 1): "0,0,0,-1 0,0,0,1 0,0,1,0 0,0,1,-1 0,0,1,1 1,0,0,-1 1,0,0,1 1,0,1,0 1,0,1,-1 1,0,1,1 2,0,0,0",
    (2, "volume", 0): "0,0,1,0 0,1,0,0 0,1,1,0 0,0,2,0 1,0,1,0 1,1,0,0 1,1,1,0 1,0,2,0 2,0,0,0 2,0,1,0 2,1,0,0",
    (2, "volume", 1): "0,0,0,-1 0,0,0,1 0,0,1,0 0,1,0,0 1,0,0,-1 1,0,0,1 1,0,1,0 1,1,0,0 2,0,0,0 2,0,0,-1 2,0,0,1",
}  # fmt: skip
STENCILS = {key: [tuple(map(int, term.split(","))) for term in terms.split()] for key, terms in _STENCILS.items()}
START = np.float32([[8, 1, 14, 6, 3, 3, 4, 8], [10, 1, 8, 3, 2, 2, 2, 6]]) / 64


class Model:
    """Of the even or the odd columns of a band."""

    def __init__(self, prediction: int, scale_weights: np.ndarray) -> None:
        self.steps, terms = prediction == 2, (0, 7, 11)[prediction]
        self.scale_weights, self.weights = scale_weights, np.zeros(terms, np.float32)
        self.moments, self.observed = np.zeros((terms + 1, terms + 1), np.float32), []
        self.lessons = self.wait = self.fits = 0

    def observe(self, scaled: np.ndarray) -> None:
        """`scaled` has a row for each term and one for the run's values."""
        self.wait -= 1
        if self.wait < 0 and len(self.observed) < 16:
            most = min(self.fits // 4, 14 if self.steps else 6)
            self.wait = most - (most > 0) * (len(self.observed) % 2)
            self.observed.append(scaled)

    def learn(self, lessons: list[np.ndarray]) -> None:
        """After a stretch, with the products of each of its runs."""
        runs = len(lessons)
        self.lessons = min(self.lessons + runs, 1000)
        rate = (0.25 + 2 / np.float32(self.lessons + 2)) / np.float32(1 + 0.25 * runs)
        factor = lane_sum(total(lessons, np.float32(0))) * self.scale_weights * rate + 1
        self.scale_weights = np.clip(self.scale_weights * np.clip(factor, 0.5, 1.5), 2**-14, 4)
        if len(self.observed) >= min(8, 1 + self.fits) + 4 * (self.steps and self.fits > 32):
            self.refit()

    def refit(self) -> None:
        if not self.observed:
            return
        sums = lane_sum(total((run[:, None] * run for run in self.observed), np.float32(0)))
        faded = self.moments * (0.875 if self.steps else 0.75) + sums
        self.moments, self.observed = np.where(np.abs(faded) > 2**-20, faded, 0), []
        self.weights, self.fits = fit(self.moments, ridge=4, least=2**-12), min(self.fits + 1, 1000)
