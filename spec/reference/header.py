"""frames.md: "Header", "Numbers" and "Range"."""

import math

import numpy as np

from .conventions import DTYPES, Bytes, clamp, require

MESH, RANGE, HOLES, PATCHES = 1, 2, 4, 8


class Header:
    def __init__(self, data: Bytes) -> None:
        size = len(data)
        self.flags, self.method = divmod(data.u8(), 16)
        axes, dtype = divmod(data.varint(32 * 16 + 15), 16)
        require(dtype < len(DTYPES), "unknown dtype")
        self.dtype, self.steps = DTYPES[dtype], data.varint(2**24)
        self.shape = tuple(data.varint(2**31 - 1) for _ in range(axes))
        require(all(math.prod(self.shape[: k + 1]) < 2**31 for k in range(axes)), "too many values in a step")
        self.parts = 2 if self.dtype.kind == "c" else 1
        self.type = np.dtype("u1") if self.dtype.kind == "b" else np.zeros(0, self.dtype).real.dtype
        self.numbers = math.prod(self.shape) * self.parts
        require(not self.numbers or max(self.numbers, 64) * self.steps >> 18 <= size, "too many values for its size")
        if self.type.kind == "f":
            self.low, self.high = float(np.finfo(self.type).min), float(np.finfo(self.type).max)
        else:
            self.low, self.high = (
                float(max(np.iinfo(self.type).min, -(2**50))),
                float(min(np.iinfo(self.type).max, 2**50)),
            )

    def read_range(self, data: Bytes) -> None:
        low, high = data.array(self.type, 2).astype(float)
        require(self.low <= low <= high <= self.high, "the range is not valid")
        self.low, self.high = low, high

    def store(self, x: np.ndarray) -> np.ndarray:
        x = clamp(x, self.low, self.high)
        return (x if self.type.kind == "f" else np.rint(x)).astype(self.type)

    @property
    def axes(self) -> list[int]:
        """The lengths of a step on four axes, in their own order."""
        lengths = [1] * 4 + [n for n in (*self.shape, self.parts) if n != 1]
        return [math.prod(lengths[:-3]), *lengths[-3:]]

    @property
    def box(self) -> np.ndarray:
        """The position of each number of a step, on four axes."""
        lengths = self.axes
        return np.arange(self.numbers).reshape(lengths).transpose(sorted(range(4), key=lambda a: lengths[a] > 4))

    @property
    def lags(self) -> list[int]:
        box = self.box
        return [int(box.take(1, axis=a).flat[0]) if box.shape[a] > 1 else self.numbers for a in (3, 2, 1)]
