"""The values of a chunk to its bytes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.floats import FloatEncoder
from trajcodec.adapters.zarr.chunk.history import Ancestry, ancestry
from trajcodec.adapters.zarr.chunk.integers import index_layer
from trajcodec.adapters.zarr.chunk.lattice import MAX_MARKERS, lattice_of
from trajcodec.adapters.zarr.chunk.layers import exact_points
from trajcodec.adapters.zarr.chunk.layout import Chunk, Layer
from trajcodec.adapters.zarr.chunk.options import ChunkOptions
from trajcodec.adapters.zarr.chunk.painting import render
from trajcodec.adapters.zarr.chunk.regions import guess_fill, outlying_ends, written_box
from trajcodec.kernels.header import MAX_AXES
from trajcodec.storage.values import as_values, native, stored_fill


def _markers(chunk: Chunk, reals: np.ndarray, options: ChunkOptions) -> list[Any]:
    """The finite real numbers that stand for no data: no other value may decode to one."""
    parts = [part for part in chunk.background.reshape(1).view(chunk.real).tolist() if part]
    found = [stored_fill(value, chunk.dtype) for value in (options.fill_value, *parts)]
    if options.fill_value is None:
        found += outlying_ends(reals, chunk.real_atol)
    return list(dict.fromkeys(marker for marker in found if marker is not None))[:MAX_MARKERS]


def _exact_layers(chunk: Chunk, reals: np.ndarray, codec: str) -> tuple[Layer, ...]:
    box = written_box(chunk, reals)
    return (Layer(box, encode_frames(reals[box], codec, 0.0)),) if box else ()


def _integer_layers(chunk: Chunk, reals: np.ndarray, codec: str, markers: list[Any]) -> tuple[Layer, ...]:
    box = written_box(chunk, reals)
    if box is None:
        return ()
    layer = index_layer(box, reals[box], codec, chunk.atol, markers[0] if markers else None)
    if layer is None:
        return _exact_layers(chunk, reals, codec)
    layers = (layer,)
    if not markers:
        return layers
    decoded = chunk.reals(render(replace(chunk, layers=layers)))
    special = np.array(markers, chunk.dtype)
    wrong = (decoded != reals) & (np.isin(reals, special) | np.isin(decoded, special))
    return (*layers, exact_points(reals, wrong)) if wrong.any() else layers


def encode_chunk(values: Any, options: ChunkOptions, fill: Any = None) -> bytes:
    """The bytes for `values`. `fill` is the array's fill value, if that is known."""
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
    lattice = lattice_of(chunk.real, chunk.real_atol)
    ancestors = ancestry(chunk, values) if lattice else Ancestry(None, [])
    if fill is None:
        inherited = ancestors.base.background if ancestors.base else chunk.background
        guess = guess_fill(values) if inherited == 0 else None
        chunk = replace(chunk, background=inherited if guess is None or guess == 0 else guess)

    reals = chunk.reals(values)
    if lattice:
        layers = FloatEncoder(chunk, reals, lattice, options.codec, _markers(chunk, reals, options)).layers(ancestors)
    elif chunk.dtype.kind in "iu" and options.atol >= 1:
        layers = _integer_layers(chunk, reals, options.codec, _markers(chunk, reals, options))
    else:
        return replace(chunk, layers=_exact_layers(chunk, reals, options.codec)).pack()
    data = replace(chunk, layers=layers).pack()
    if len(data) > values.nbytes:
        return min(data, replace(chunk, layers=_exact_layers(chunk, reals, options.codec)).pack(), key=len)
    return data
