"""Whole chunks, past HDF5's pipeline (spec/hdf5.md)."""

from __future__ import annotations

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_int, c_size_t, c_void_p
from dataclasses import replace

import numpy as np

from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import get_codec, plan_block
from trajcodec.kernels import crc32c
from trajcodec.kernels.header import DTYPES
from trajcodec.kernels.library import bind, check
from trajcodec.storage.container.records import varints

MOST_AXES = 10
_EXACT, _ON_BED = 0, 3


class _Layout(ctypes.Structure):
    _fields_ = (("dtype", c_int), ("big_endian", c_bool), ("axes", c_int), ("shape", c_size_t * MOST_AXES))


_inspect = bind("tjc_hdf5_inspect", c_int, c_char_p, c_size_t, POINTER(_Layout))
_decode = bind("tjc_hdf5_decode", c_int, c_char_p, c_size_t, c_void_p)


def encode_chunk(values: np.ndarray, shape: tuple[int, ...], blank: float, codec: str, bound: Bound) -> bytes:
    """A chunk of `shape` that starts with `values`, and is `blank` beyond them. Both have up to 10 axes.

    Its values carry no marks, so it is only for a dataset whose filter has the bound 0.
    """
    if len(shape) == 1:
        values, shape = values[:, None], (*shape, 1)
        bound = replace(bound, atol=bound.atol[:, None]) if isinstance(bound.atol, np.ndarray) else bound
    parts = [b"th\1", varints(DTYPES.index(values.dtype), 0, len(shape), *shape)]
    parts += [np.array(blank, values.dtype).tobytes(), *(varints(0, length) for length in values.shape)]
    if bound.rules is None or not isinstance(bound.rules.floor, np.ndarray):
        parts += [varints(_EXACT), *_block(values, codec, bound)]
    else:
        parts += _on_bed(values, bound.rules.floor.astype(values.dtype), codec, bound, replace(bound.rules, floor=None))
    data = b"".join(parts)
    return data + crc32c(data).to_bytes(4, "little")


def _block(values: np.ndarray, codec: str, bound: Bound) -> list[bytes]:
    plan = plan_block(get_codec(codec), values, bound)
    frames = [job.encode() for job in plan.jobs]
    return [varints(*plan.tile, len(frames)), *(part for frame in frames for part in (varints(len(frame)), frame))]


@np.errstate(invalid="ignore", over="ignore")
def _on_bed(values: np.ndarray, bed: np.ndarray, codec: str, bound: Bound, others: Rules) -> list[bytes]:
    """The bed is stored once, and shows where the values rest on it."""
    marker = np.array(np.nan if bound.fill_value is None else bound.fill_value, values.dtype)
    words, bed = values.view(f"i{values.itemsize}"), np.broadcast_to(bed, values.shape[1:])
    if (words == -1).any():
        return [varints(_EXACT), *_block(values, codec, Bound(0.0))]
    reached = ((values - bed <= 2 * others.allowed(values, bound.atol)) & (values != marker)).any(axis=0)
    bed = np.where(reached, bed, np.nan).astype(values.dtype)
    above = np.where(values == bed, -1, words).view(values.dtype)
    rest = replace(bound, rules=others if others.ptol or others.keep else None)
    return [varints(_ON_BED), marker.tobytes(), *_block(bed[None], codec, Bound(0.0)), *_block(above, codec, rest)]


def decode_chunk(data: bytes) -> np.ndarray:
    """The values, with the axes and the byte order that the chunk has."""
    layout = _Layout()
    check(_inspect(data, len(data), layout), "HDF5 chunk")
    dtype = DTYPES[layout.dtype].newbyteorder(">" if layout.big_endian else "<")
    values = np.empty(layout.shape[: layout.axes], dtype)
    check(_decode(data, len(data), values.ctypes.data), "HDF5 chunk")
    return values
