"""coding.md, "The mean"."""

import numpy as np

#: By prediction and dimension, each term's (planes back, slabs back, rows back, columns to the right).
_WEST = [(0, 0, 0, -1), (0, 0, 0, -2)]
STENCILS = {
    (1, 1): [*_WEST, (0, 0, 0, -3), (0, 0, 0, -4), (1, 0, 0, 0), (2, 0, 0, 0), (1, 0, 0, -1)],
    (1, 2): [*_WEST, (0, 0, 1, 0), (0, 0, 2, 0), (0, 0, 1, -1), (0, 0, 1, 1), (2, 0, 0, 0)],
    (1, 3): [*_WEST, (0, 0, 1, 0), (0, 0, 2, 0), (0, 1, 0, 0), (0, 2, 0, 0), (2, 0, 0, 0)],
    (2, 1): [*_WEST, (1, 0, 0, 0), (2, 0, 0, 0), (1, 0, 0, -1), (1, 0, 0, 1), (2, 0, 0, -1)],
    (2, 2): [*_WEST, (0, 0, 1, 0), (1, 0, 0, 0), (1, 0, 0, -1), (1, 0, 1, 0), (2, 0, 0, 0)],
    (2, 3): [*_WEST, (0, 0, 1, 0), (0, 1, 0, 0), (1, 0, 0, 0), (1, 0, 0, -1), (2, 0, 0, 0)],
}


def lane_sum(x: np.ndarray) -> np.ndarray:
    """Over the last axis, of 8."""
    for _ in range(3):
        x = x[..., 0::2] + x[..., 1::2]
    return x[..., 0]


def absorb(moments: np.ndarray, pending: np.ndarray) -> None:
    faded = moments * 0.875 + lane_sum(pending)
    moments[...] = np.where(abs(faded) > 2**-20, faded, 0)


def fit(moments: np.ndarray, ridge: float = 8, least: float = 2**-10) -> np.ndarray:
    a, n = moments.astype(float).tolist(), len(moments) - 1
    for i in range(n + 1):
        a[i][i] = a[i][i] * (1 + 2**-20) + ridge
    for p in range(n):
        inverse = 1 / (a[p][p] if a[p][p] > 1 else 1)
        for i in range(n, p, -1):
            factor = a[i][p] * inverse
            for j in range(p + 1, i + 1):
                a[i][j] -= factor * a[j][p]
            a[i][p] = factor
    w = a[n][:n]
    for p in range(n - 1, -1, -1):
        for i in range(n - 1, p, -1):
            w[p] -= a[i][p] * w[i]
    return np.float32([x if least < abs(x) < 16 else 0 for x in w])
