"""hdf5.md."""

import math

import numpy as np

from .chunk import decode_block
from .conventions import DTYPES, Bytes, require
from .records import crc

EXACT, ROUND, MARK, BED = range(4)


def _mark(x: np.ndarray, unit: np.floating) -> np.ndarray:
    real, f = x.dtype.type, np.finfo(x.dtype).nmant
    z = x / unit
    half = (2.0 ** (sum(z >= real(2.0 ** (f - k)) for k in (15, 13, 11, 9)) - 5)).astype(real)
    shifter = half * real(3 * 2.0**f)
    return ((((z - half) + shifter) - shifter) + half) * unit


def _finished(data: Bytes, finish: int, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    require(dtype.kind == "f" and dtype.itemsize > 2, "this finish needs float32 or float64")
    if finish == BED:
        marker, bed = data.array(dtype, 1), decode_block(data, (1, *shape[1:]), dtype)
        y = decode_block(data, shape, dtype)
        return np.where((y.view(f"i{y.itemsize}") == -1) | ((y < bed) & np.isfinite(y) & (y != marker)), bed, y)
    real, f, a = dtype.type, np.finfo(dtype).nmant, float(data.array("<f8", 1)[0])
    most = 2.0 ** (100 if f == 23 else 900)
    require(1 / most <= a <= most, "the bound is not valid")
    unit, q = real(a * 0.9887123456789), math.ldexp(1, math.frexp(a)[1] - 7)
    wide, shifter = real(unit * 2.0 ** (f - 2)), real(q * 2.0**f)
    (low, high, marker), points = data.array(dtype, 3), data.section()
    require(-wide < low <= high < wide, "the range is not valid")
    y = decode_block(data, shape, dtype).ravel()
    x = abs(y)
    r = np.copysign(_mark(x, unit) if finish == MARK else np.where(x < shifter, (x + shifter) - shifter, x), y)
    r = np.where(r < low, low, r)
    values = np.where((x < wide) & (y != marker), np.where(r > high, high, r), y)
    place, step = -1, float(unit) / 32
    while points.at < len(points.data):
        gap, residue = divmod(points.varint(), 128)
        place += gap + 1
        require(place < len(values) and abs(values[place]) < wide, "a point is not valid")
        near = int(float(values[place]) / step)
        values[place] = float(near + (residue - near + 64) % 128 - 64) * step
    return values.reshape(shape)


@np.errstate(all="ignore")
def decode_hdf5_chunk(chunk: bytes) -> np.ndarray:
    """Little-endian, whatever the chunk says."""
    data = Bytes(chunk[:-4])
    require(data.take(3) == b"th\1", "not a chunk of version 1")
    require(crc(data.data) == int.from_bytes(chunk[-4:], "little"), "a chunk fails its checksum")
    dtype, _ = DTYPES[data.varint(10)], data.varint(1)
    shape = tuple(data.varint() for _ in range(data.varint(10)))
    require(len(shape) >= 2 and 0 < math.prod(shape) * dtype.itemsize < 2**32, "the shape is not valid")
    values = data.array(dtype, 1).repeat(math.prod(shape)).reshape(shape)
    box = values[tuple(slice(start := data.varint(n), start + data.varint(n - start)) for n in shape)]
    if box.size:
        finish = data.varint(3)
        box[...] = (
            decode_block(data, box.shape, dtype) if finish == EXACT else _finished(data, finish, box.shape, dtype)
        )
    require(not data.rest(), "bytes after the end")
    return values
