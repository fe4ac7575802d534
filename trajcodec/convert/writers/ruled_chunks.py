"""Zarr chunks under `ptol`, `keep` and `floor`, made here and not by the array's codec.

That knows neither the bed nor the chunk before, and so gets the bound 0: whatever is written later adds no error.
The bound that was spent is recorded in attributes.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import decode_frames, encode_frames
from trajcodec.adapters.zarr.chunk.layers import exact_points
from trajcodec.adapters.zarr.chunk.layout import Block, Chunk, Layer
from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import get_codec, plan_block
from trajcodec.convert.precision import Precision
from trajcodec.convert.source import SPENT, Attrs

_BELOW_ROOT_OF_HALF = 0.70710678


def is_ruled(precision: Precision) -> bool:
    return precision.guard is None and bool(precision.is_ordered or precision.keep or precision.ptol)


def chunk_settings(precision: Precision) -> tuple[dict[str, Any], Attrs]:
    """The configuration of the array's codec, and its further attributes."""
    marker = {} if precision.fill_value is None else {"fill_value": precision.fill_value}
    if not is_ruled(precision):
        return {"atol": 0.0 if precision.guard else precision.atol} | marker, {}
    rules = {"ptol": precision.ptol, "keep": " ".join(precision.keep)}
    spent = {"atol": precision.atol} | marker | {key: value for key, value in rules.items() if value}
    return {"atol": 0.0} | marker, {SPENT[key]: value for key, value in spent.items()}


def ruled_chunk(values: np.ndarray, precision: Precision, codec: str, shape: tuple[int, ...], blank: Any) -> bytes:
    """A chunk of `shape` that starts with `values`. An array `floor` has the shape of their steps."""
    chunk = Chunk(shape, np.array(blank, values.dtype), 0.0)
    own = replace(chunk, shape=values.shape)
    reals = own.reals(values := np.ascontiguousarray(values))
    box, bed = (
        tuple(map(slice, [0] * reals.ndim, reals.shape)),
        precision.floor if isinstance(precision.floor, np.ndarray) else None,
    )
    share = _BELOW_ROOT_OF_HALF if values.dtype.kind == "c" else 1.0
    rules = Rules.parse("", share * precision.ptol, precision.keep, precision.floor if bed is None else None)
    missing = ~np.isfinite(values) | (precision.fill_value is not None and values == precision.fill_value)
    if reals.ndim == 1 and precision.is_ordered:  # frames would take the steps for one
        return replace(chunk, layers=(Layer(box, encode_frames(reals, codec, 0.0)),)).pack()
    layers, steps = [], np.atleast_2d(reals)
    if bed is not None and (dry := (values == bed) & ~missing).any():  # the bed shows through
        under = np.broadcast_to(np.where(dry.any(axis=0), bed, np.nan), values.shape)
        layers.append(Layer(box, encode_frames(np.ascontiguousarray(under), codec, 0.0)))
        transparent = np.frombuffer(b"\xff" * values.itemsize, values.dtype)
        steps = np.where(dry, transparent, values)
    plan = plan_block(get_codec(codec), steps, Bound(share * precision.atol, None, precision.fill_value, rules))
    frames = Block(steps.shape, tuple(plan.tile), tuple(job.encode() for job in plan.jobs))
    layers.append(Layer(box, frames, clear=bool(layers)))
    if len(layers) > 1 and (clear := values.view(f"i{values.itemsize}") == -1).any():
        layers.append(_points(reals, clear, chunk))  # a NaN that happens to be the transparent one
    if values.dtype.kind == "c" and missing.any():
        layers.append(_points(reals, np.stack([missing, missing], -1), chunk))
    if bed is not None and (sunk := (decode_frames(frames, values.dtype) < bed) & ~missing).any():
        layers.append(_points(np.broadcast_to(bed, values.shape), sunk, chunk))
    return replace(chunk, layers=tuple(layers)).pack()


def _points(reals: np.ndarray, mask: np.ndarray, chunk: Chunk) -> Layer:
    """Their positions count in the whole chunk, which may reach past the array's end."""
    margins = [(0, whole - own) for whole, own in zip(chunk.real_shape, reals.shape, strict=True)]
    return exact_points(np.pad(reals, margins), np.pad(mask, margins))
