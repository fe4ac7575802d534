"""Frames of plug-in codecs: the plug-in's bytes, and exact values for whatever it misses."""

from __future__ import annotations

import struct
from functools import cache, partial
from itertools import pairwise

import numpy as np

from trajcodec.codecs.base import Codec, Encoder
from trajcodec.errors import FormatError
from trajcodec.kernels.block import Block
from trajcodec.kernels.float_mode import default_float_mode
from trajcodec.kernels.frame import OpenFrame, pad_frame, read_header, write_header
from trajcodec.kernels.header import DTYPES, EXACT_METHOD, MAX_STEPS, PLUGIN_METHOD, Header

_GROUP = "trajcodec.codecs"
_FIXED = struct.Struct("<2d4I")  # the range; then the sizes of the name, the plug-in's bytes, the mask and the values


class NotInstalled(LookupError):
    pass


def installed() -> list[str]:
    from importlib.metadata import entry_points

    return sorted(entry_points(group=_GROUP).names)


@cache
def _load(name: str) -> Codec:
    from importlib.metadata import entry_points

    for entry in entry_points(group=_GROUP, name=name):
        codec = entry.load()()
        if not isinstance(codec, Codec):
            raise TypeError(f"the plug-in codec {name!r} is not a subclass of trajcodec.Codec")
        return codec
    raise NotInstalled(name)


def encoder(name: str) -> Encoder:
    codec = _load(name)
    return Encoder(name, partial(_encode, name, codec), max(1, min(codec.block_steps, MAX_STEPS)), 1 << 17)


def _numbers(values: np.ndarray) -> np.ndarray:
    return values[..., None].view(values.real.dtype) if values.dtype.kind == "c" else values


def _decode(codec: Codec, data: bytes, low: float, high: float, out: np.ndarray) -> None:
    with default_float_mode():  # which undoes a change of the mode by the plug-in
        given = codec.decode(data, out.shape)
    decoded = np.asarray(given, np.float64).reshape(out.shape)
    decoded = np.where(decoded >= low, decoded, low)  # not fmax, whose choice between 0 and -0 depends on the machine
    decoded = np.where(decoded > high, high, decoded)
    out[...] = decoded if out.dtype.kind == "f" else np.rint(decoded)


def _encode(name: str, codec: Codec, block: Block, mesh: object) -> bytes:
    original = _numbers(block.values)
    decoded = np.empty(original.shape, original.dtype)
    with default_float_mode():
        data = bytes(codec.encode(block.filled().reshape(original.shape), block.tightest))
    _decode(codec, data, block.low, block.high, decoded)
    missed = block.misses(decoded).reshape(original.shape)
    parts = name.encode(), data, Block(missed).encode_exact(), Block(original[missed][None]).encode_exact()
    header = Header.of(block.values)
    header.method = PLUGIN_METHOD
    frame = write_header(header) + _FIXED.pack(block.low, block.high, *map(len, parts)) + b"".join(parts)
    return pad_frame(header, frame) if len(frame) < original.nbytes else block.encode_exact()


def _read_exact(data: bytes, out: np.ndarray) -> np.ndarray:
    view = np.frombuffer(data, np.uint8)
    header = read_header(view)
    found = DTYPES[header.dtype], header.steps, *header.shape[: header.axes]
    if header.method > EXACT_METHOD or found != (out.dtype, *out.shape):
        raise FormatError("the exact values of a plug-in's frame do not fit it")
    OpenFrame(view).read(0, out)
    return out


def _is_range(low: float, high: float, dtype: np.dtype) -> bool:
    if dtype.kind in "fc":
        return float(np.finfo(dtype).min) <= low <= high <= float(np.finfo(dtype).max)
    limits = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
    return max(limits.min, -(2**50)) <= low <= high <= min(limits.max, 2**50)


class OpenPluginFrame:
    """Stands in for an `OpenFrame`."""

    seekable = False
    nbytes = 0

    def __init__(self, data: np.ndarray, header: Header) -> None:
        self._header = header
        # The header is one byte and then varints, each of which ends on its first byte below 128.
        body = data[2 + np.flatnonzero(data[1:400] < 128)[1 + header.axes] :].tobytes()
        if len(body) < _FIXED.size:
            raise FormatError("the frame of a plug-in codec is cut short")
        self._low, self._high, *sizes = _FIXED.unpack_from(body)
        ends = np.cumsum([_FIXED.size, *sizes])
        fits = ends[-1] <= len(body) and not any(body[ends[-1] :])
        if not fits or header.flags or not _is_range(self._low, self._high, DTYPES[header.dtype]):
            raise FormatError("the frame of a plug-in codec is not valid")
        name, self._data, self._mask, self._values = (body[a:b] for a, b in pairwise(ends))
        self._name = name[:200].decode(errors="replace")
        try:
            self._codec = _load(self._name)
        except NotInstalled:
            raise FormatError(f"unknown codec {self._name!r}: install the plug-in that provides it") from None

    def read(self, start: int, out: np.ndarray) -> None:
        whole = np.empty((self._header.steps, *out.shape[1:]), out.dtype)
        numbers = _numbers(whole)
        try:
            _decode(self._codec, self._data, self._low, self._high, numbers)
        except Exception as error:
            raise FormatError(f"the codec {self._name!r} could not decode a frame: {error}") from error
        missed = _read_exact(self._mask, np.empty(numbers.shape, bool))
        numbers[missed] = _read_exact(self._values, np.empty((1, np.count_nonzero(missed)), numbers.dtype))[0]
        out[...] = whole[start : start + len(out)]
