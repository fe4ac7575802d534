"""transforms.md, and halves.md, "The quick method"."""

import numpy as np

from .conventions import Bytes, require, total
from .cosines import inverse_cosine, inverse_fourier
from .halves import Halves
from .header import Header
from .hierarchical import mesh_bands
from .hierarchy import Hierarchy
from .planes import Band, Planes
from .quanta import codes, quantum
from .range_coder import Stream, bit_models, symbol_models
from .turns import Turns
from .wavelets import inverse_level


def _low(length: int, level: int) -> int:
    return (length - 1 >> level) + 1


def _axis(body: Bytes, length: int) -> tuple[int, int]:
    levels, kind = divmod(body.u8() if length > 4 else 0, 16)
    require(kind <= 6 and (levels > 0) == (kind >= 3), "unknown kind of axis")
    require(not levels or _low(length, levels - 1) > 4, "too many levels")
    if kind in (1, 2):
        require(length <= 4096 and length // (length & -length) <= 511 and length % kind == 0, "an axis is too long")
    return kind, levels


class Grid:
    """A box with a transform along each axis."""

    def __init__(self, box: np.ndarray, axes: list[tuple[int, int]]) -> None:
        self.box, self.axes = box, [(0, 0)] * (4 - len(axes)) + axes
        self.depth = max(levels for _, levels in self.axes)

    def _corner(self, level: int) -> list[slice]:
        return [slice(_low(n, min(level, levels))) for n, (_, levels) in zip(self.box.shape, self.axes, strict=True)]

    def bands(self) -> list[Band]:
        bands, parents = [Band(self.box[*self._corner(self.depth)], 0)], {}
        for level in reversed(range(self.depth)):
            low, whole, sibling = self._corner(level + 1), self._corner(level), None
            for high in range(1, 16):
                where = self.box[*(slice(low[a].stop, whole[a].stop) if high & 8 >> a else low[a] for a in range(4))]
                if where.size:
                    bands.append(Band(where, self.depth - level, parents.get(high), sibling))
                    parents[high] = sibling = len(bands) - 1
        return bands

    def inverse(self, plane: np.ndarray) -> np.ndarray:
        for level in reversed(range(self.depth)):
            for a, (kind, levels) in reversed(list(enumerate(self.axes))):
                if level < levels:
                    lines = np.moveaxis(self.box[*self._corner(level)], a, 0)
                    plane[lines] = inverse_level(plane[lines], kind, level)
        for a, (kind, _) in enumerate(self.axes):
            lines = np.moveaxis(self.box, a, 0)
            if kind in (1, 2):
                plane[lines] = inverse_cosine(plane[lines], len(lines)) if kind == 1 else inverse_fourier(plane[lines])
        return plane


def _planes(stream: Stream, bands: list[Band], code: np.ndarray, turns: Turns | None = None) -> list[np.ndarray]:
    prediction = stream.raw(2)
    require(prediction < (2 if turns else 3), "unknown prediction")
    planes = Halves(stream, turns, bands, prediction, False) if turns else Planes(stream, bands, prediction, False)
    return [planes.read(quantum(by_level)) for by_level in code]


def _unit(vector: np.ndarray) -> np.ndarray:
    squares = total(vector * vector)
    return vector * (1 / np.sqrt(squares) if squares > 0 else 0.0)


def _correct(stream: Stream, x: np.ndarray) -> None:
    symbols, turns = symbol_models(), bit_models()
    count = stream.number(symbols["count"])
    require(count <= x.size, "too many corrections")
    code = codes(stream, *x.shape) if count else None
    position, recent, size, negative = 0, 0, 1, 0
    for _ in range(count):
        gap = stream.number(symbols["gap", min(recent // 4, 14)])
        position += gap
        require(position < x.size, "a correction lies outside the frame")
        recent += gap.bit_length() - recent // 4
        size = stream.number(symbols["size", size > 1]) + 1
        negative ^= stream.bit(turns[gap == 0])
        x.flat[position] += float(-size if negative else size) * quantum(code.flat[position])
        position += 1


def decode(body: Bytes, header: Header, hierarchy: Hierarchy | None) -> np.ndarray:
    steps, numbers = header.steps, header.numbers
    single, halves = divmod(body.u8() if header.method == 8 else 0, 2)
    require(single < 2, "unknown ways")
    count, fitted = divmod(body.varint(2 * steps + 1), 2)
    require(not (fitted or single) or count <= min(numbers, 1024), "too many modes")
    along_time = _axis(body, steps)
    space = hierarchy or Grid(header.box, [_axis(body, n) for n in header.box.shape])
    bands = mesh_bands(hierarchy, numbers) if hierarchy else space.bands()
    turns = Turns(body) if halves else None
    stream = Stream(body.rest())
    code = codes(stream, count, bands[-1].level + 1)
    if fitted:
        time = Grid(np.arange(steps).reshape(1, 1, 1, -1), [along_time])
        basis = [_unit(time.inverse(v)) for v in _planes(stream, time.bands(), np.zeros((count, time.depth + 1), int))]
    elif single:
        time = Grid(np.arange(steps).reshape(1, 1, 1, -1), [along_time])
        basis = [time.inverse((np.arange(steps) == j) * 1.0) for j in range(count)]
    planes, x = [space.inverse(plane) for plane in _planes(stream, bands, code, turns)], np.zeros((steps, numbers))
    if fitted or single:
        real = np.float32 if single else np.float64
        products = (
            vector.astype(real)[:, None] * mode.astype(real) for vector, mode in zip(basis, planes, strict=True)
        )
        x = total(products, x.astype(real)).astype(float)
    else:
        x[:count] = np.reshape(planes, (count, numbers))
        Grid(np.arange(x.size).reshape(1, 1, *x.shape), [along_time, (0, 0)]).inverse(x.reshape(-1))
    _correct(stream, x)
    return header.store(x)
