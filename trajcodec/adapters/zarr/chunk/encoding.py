"""The values of a chunk to its bytes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.background import guess_fill, outlying_ends, written_box
from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.coarse import CoarseEncoder
from trajcodec.adapters.zarr.chunk.decoding import decode_layers
from trajcodec.adapters.zarr.chunk.drift import drift_bound
from trajcodec.adapters.zarr.chunk.floats import FloatEncoder
from trajcodec.adapters.zarr.chunk.integers import can_round, index_layer
from trajcodec.adapters.zarr.chunk.lattice import MAX_MARKERS, lattice_of
from trajcodec.adapters.zarr.chunk.layers import exact_points
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Layer
from trajcodec.adapters.zarr.chunk.options import ChunkOptions
from trajcodec.adapters.zarr.chunk.proportional import proportional_layers
from trajcodec.adapters.zarr.chunk.states import Write
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.header import MAX_AXES
from trajcodec.storage.values import as_values, native, stored_fill


def _markers(chunk: Chunk, reals: np.ndarray, options: ChunkOptions) -> list[Any]:
    """The finite real numbers that stand for no data: no other value may decode to one."""
    parts = [part for part in chunk.background.reshape(1).view(chunk.real).tolist() if part]
    found = [stored_fill(value, chunk.dtype) for value in (options.fill_value, *parts)]
    scaled = bool(options.ptol) and chunk.real.kind == "f"  # those layers keep zeros themselves
    zeros = [stored_fill(0, chunk.dtype)] * (options.keeps_zeros and not scaled)
    found += zeros
    if options.fill_value is None:  # over many decades, a single end may well be far from the rest
        ends = outlying_ends(reals, chunk.real_atol)
        found += [end for end in ends if not scaled or np.count_nonzero(reals == end) > 1]
    markers = list(dict.fromkeys(marker for marker in found if marker is not None))[:MAX_MARKERS]
    # Only the first is cheap.
    return sorted(markers, key=lambda marker: -np.count_nonzero(reals == marker)) if zeros else markers


def _with_exact_markers(chunk: Chunk, reals: np.ndarray, markers: list[Any]) -> Chunk:
    """A `chunk` of integers, and a layer for what it gets wrong: markers, and values that became one."""
    if not markers:
        return chunk
    decoded, special = chunk.reals(decode_layers(chunk)), np.array(markers, chunk.real)
    wrong = (decoded != reals) & (np.isin(reals, special) | np.isin(decoded, special))
    return replace(chunk, layers=(*chunk.layers, exact_points(reals, wrong))) if wrong.any() else chunk


def _lossy(chunk: Chunk, reals: np.ndarray, box: Box, options: ChunkOptions, write: Write | None) -> Chunk | None:
    """`chunk` with layers that use the bound, or None if its type and bound leave no room for any."""
    lattice, codec = lattice_of(chunk.real, chunk.real_atol), options.codec
    if options.ptol and chunk.real.kind == "f":
        found = proportional_layers(chunk, reals, box, options.ptol, codec, _markers(chunk, reals, options), write)
        return replace(chunk, layers=found) if found else None
    if not lattice and not (chunk.dtype.kind in "iu" and chunk.atol >= 1):
        return None
    markers = _markers(chunk, reals, options)
    # Zarr tells of a `write` only where there is no filter, and so no drift.
    if not lattice:
        layer = index_layer(box, reals[box], codec, chunk.atol, markers[0] if markers else None)
        if not layer or not (write or can_round(reals[box], markers, layer, chunk.atol)):
            return None
        return _with_exact_markers(replace(chunk, layers=(layer,)), reals, markers)
    drift = 0.0 if write else drift_bound(reals, lattice.survey(reals, markers), lattice)
    lattice = lattice.drifting(drift)
    if options.marks and drift <= lattice.most_drift:
        layers = FloatEncoder(chunk, reals, lattice, codec, markers).layers(box, write)
    else:
        survey = lattice.survey(reals, markers)
        layers = CoarseEncoder(chunk, reals, lattice, codec, markers).layers(box, survey, drift, options.marks)
    return replace(chunk, layers=tuple(layers))


def _has_few_levels(reals: np.ndarray) -> bool:
    """Such values leave little room for marks, and cost little without loss."""
    sample = reals.flat[:: reals.size // 4096 | 1]
    return 4 * len(np.unique(sample)) < len(sample)


@in_default_float_mode
def encode_chunk(values: Any, options: ChunkOptions, fill: Any = None, write: Write | None = None) -> bytes:
    """The bytes for `values`. `fill` is the array's fill value, and `write` how they came about, if that is known."""
    given = as_values(values, "a Zarr chunk", options.fill_value)
    if given.ndim + (given.dtype.kind == "c") > MAX_AXES:
        raise ValueError(f"a Zarr chunk of complex values can have {MAX_AXES - 1} axes, not {given.ndim}")
    values = np.require(given, native(given.dtype), ["C", "A"])
    chunk = Chunk(
        values.shape,
        np.array(0 if fill is None else fill, values.dtype),
        options.atol,
        big_endian=not given.dtype.isnative,
        fortran=given.flags.f_contiguous and not given.flags.c_contiguous,
    )
    if not values.size:
        return chunk.pack()
    if fill is None and (guess := guess_fill(values)) is not None and guess != 0:
        chunk = replace(chunk, background=guess)
    reals = chunk.reals(values)
    box = written_box(chunk, reals)
    if box is None:
        return chunk.pack()
    lossy = _lossy(chunk, reals, box, options, write)
    found = [lossy.pack()] if lossy else []
    if not found or len(found[0]) > values.nbytes / (8 if write is None and _has_few_levels(reals[box]) else 1):
        found.append(replace(chunk, layers=(Layer(box, encode_frames(reals[box], options.codec, 0.0)),)).pack())
    return min(found, key=len)
