"""zarr.md, sections 2 and 3."""

import math

import numpy as np

from .container import tiles
from .conventions import DTYPES, Bytes, require
from .frames import decode_frame
from .records import crc

EXACT, ROUND, MARK, INDEX = range(4)
POINTS, CLEAR, MARKER, COARSE, RELATIVE, PARTIAL, SCALED = 4, 8, 16, 32, 64, 128, 256


def decode_block(data: Bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    out = np.atleast_2d(np.zeros(shape, dtype))
    sides = tuple(data.varint(n) for n in out.shape[1:])
    require(all(sides), "a tile is empty")
    places, count, start, stop = tiles(out.shape[1:], sides), data.varint(), 0, 0
    for k in range(count):
        values = decode_frame(data.section().rest())
        if k % len(places) == 0:
            start, stop = stop, stop + len(values)
        place = out[start:stop, *places[k % len(places)]]
        require((values.dtype, values.shape) == (dtype, place.shape), "a frame does not fit its place")
        place[...] = values
    require(count % len(places) == 0 and stop == len(out), "the frames do not cover their block")
    return out.reshape(shape)


def _snap(y: np.ndarray, a: float, finish: int, ends: np.ndarray, marker: np.ndarray, flags: int) -> np.ndarray:
    require(y.dtype.kind == "f" and a > 0, "this finish needs floats and a bound")
    info, real, e = np.finfo(y.dtype), y.dtype.type, math.frexp(a)[1]
    q = math.ldexp(1, min(e - 7, info.maxexp - info.nmant - 1))
    require(q >= 4 * float(info.smallest_subnormal), "the spacing is too fine")
    s = (math.floor(min(a / q, 128)) - 4) * q
    if flags & PARTIAL:
        large = abs(y.astype(float)) > abs(ends.astype(float)).max() + s
        return np.where(large, y, _snap(y, a, finish, ends, marker, flags - PARTIAL))
    if flags & COARSE:
        narrow = abs(y) < np.ldexp(1.0, e - 1 + info.nmant)
        y = np.where(narrow & ~np.isin(y, marker), (np.rint(y.astype(float) / s) * s).astype(real), y)
    shifter, x, bits = real(2**info.nmant * q), abs(y), f"u{y.itemsize}"
    r = np.where(x < shifter / 2, (x + shifter) - shifter, x)
    if finish == MARK:
        marked = np.maximum(r, real(q)) + real(0x9E3779B97F4A8 * 2.0**-56 * q)
        r = np.where(x >= np.ldexp(1.0, e - 1 + info.nmant), x, (marked.view(bits) | 1).view(real))
    r = np.where(y < 0, 0 - r, r)
    r = np.where(r < ends[0], ends[0], r)
    return np.where(np.isfinite(y) & ~np.isin(y, marker), np.where(r > ends[1], ends[1], r), y)


def _scaled(y: np.ndarray, a: float, digits: int, ends: np.ndarray, marker: np.ndarray) -> np.ndarray:
    x = abs(y.astype(float))
    s = np.ldexp(1.0, np.maximum(np.frexp(x)[1] - 1 - digits, max(math.frexp(a)[1] - 3, -1074) if a else -1074))
    r = np.copysign((np.floor(x / s) + 0.5309016994374947) * s, y).astype(y.dtype)
    r = np.where(r < ends[0], ends[0], r)
    return np.where(np.isfinite(y) & (y != 0) & ~np.isin(y, marker), np.where(r > ends[1], ends[1], r), y)


def _index(y: np.ndarray, a: float, ends: np.ndarray, marker: np.ndarray) -> np.ndarray:
    s, (low, high) = 2 * min(int(a), np.iinfo(ends.dtype).max // 2) + 1, ends.tolist()

    def value(k: float) -> int:
        if math.isnan(k):
            return [*marker.tolist(), 0][0]
        k = round(min(max(k, -(2**50)), 2**50))
        return high if k >= -(-high // s) else low if k <= low // s else k * s

    return np.array([value(k) for k in y.ravel().tolist()], ends.dtype).reshape(y.shape)


def _apply_layer(data: Bytes, reals: np.ndarray, a: float) -> None:
    flags = data.varint(511)
    require(not flags & SCALED or (reals.dtype.kind == "f" and flags & ~MARKER == SCALED + MARK), "not scaled")
    require(not flags & COARSE or flags & 3 == MARK, "only marks can be coarse")
    finish, kind = flags & 3, "points" if flags & POINTS else reals.dtype.kind
    require((not flags & CLEAR or kind == "f") and (finish != INDEX or kind in "iu"), "flags that do not fit the layer")
    require(not flags & PARTIAL or flags & COARSE, "only coarse marks can be partial")
    relative = flags & RELATIVE
    require(not relative or (reals.dtype.kind == "f" and flags - RELATIVE in (EXACT, MARK + POINTS)), "not relative")
    if flags & POINTS:
        positions = decode_block(data, (data.varint(reals.size),), np.dtype("<i8")).tolist()
        require(positions == sorted(set(positions) & set(range(reals.size))), "points out of order or outside")
        region = np.unravel_index(np.array(positions, int), reals.shape)
    else:
        region = tuple(slice(start := data.varint(n), start + data.varint(n - start)) for n in reals.shape)
    under, digits = reals[region], data.varint(52) if flags & SCALED else 0
    ends, marker = data.array(reals.dtype, 2 * (finish != EXACT)), data.array(reals.dtype, flags // MARKER & 1)
    require(under.size and np.isfinite([*ends, *marker]).all() and (ends[:1] <= ends[1:]).all(), "a layer is not valid")
    if flags == RELATIVE:
        words = np.dtype(f"<i{reals.itemsize}")
        reals[region] = (under.view(words) + decode_block(data, under.shape, words)).view(reals.dtype)
        return
    values = decode_block(data, under.shape, np.dtype("<f8") if finish == INDEX else reals.dtype)
    if relative:
        values = np.where(np.isfinite(values) & np.isfinite(under), values + under, values)
    if flags & SCALED:
        values = _scaled(values, a, digits, ends, marker)
    elif finish == INDEX:
        values = _index(values, a, ends, marker)
    elif finish != EXACT:
        values = _snap(values, a, finish, ends, marker, flags)
    reals[region] = np.where(values.view(f"i{values.itemsize}") == -1, under, values) if flags & CLEAR else values


@np.errstate(all="ignore")
def decode_chunk(chunk: bytes) -> np.ndarray:
    """Little-endian and in C order, whatever the flags say."""
    data = Bytes(chunk[:-4], longest_varint=9)
    require(data.take(3) == b"tz\1", "not a chunk of version 1")
    require(crc(data.data) == int.from_bytes(chunk[-4:], "little"), "a chunk fails its checksum")
    dtype, _ = DTYPES[data.varint(13)], data.varint(3)
    shape = tuple(data.varint() for _ in range(data.varint(32)))
    require(math.prod(shape) <= 2**18 * len(data.data), "too many values for its size")
    atol = float(data.array("<f8", 1)[0])
    require(0 <= atol < math.inf, "the bound is not valid")
    values = data.array(dtype, 1).repeat(math.prod(shape))
    is_complex = dtype.kind == "c"
    reals = values.view(values.real.dtype).reshape((*shape, 2) if is_complex else shape or (1,))
    for _ in range(data.varint()):
        _apply_layer(data, reals, atol * 0.70710678 if is_complex else atol)
    require(not any(data.rest()), "the padding is not zero")
    return values.reshape(shape)
