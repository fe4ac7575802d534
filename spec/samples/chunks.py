"""Zarr chunks with every finish and kind of layer."""

from __future__ import annotations

from typing import Any

import numpy as np
import zarr

from spec.samples.grids import Samples, typed
from spec.samples.parts import on_grid
from trajcodec.adapters.numcodecs import Trajcodec


def written(values: np.ndarray, *selections: Any, atol: float = 1e-2, fill: Any = 0, **options: Any) -> bytes:
    """The one chunk of an array after each of `selections` is written in turn, each with slightly other values."""
    store: dict[str, Any] = {}
    serializer = {"name": "trajcodec", "configuration": {"atol": atol, **options}}
    layout = {"shape": values.shape, "chunks": values.shape, "dtype": values.dtype, "fill_value": fill}
    array = zarr.create_array(store, **layout, serializer=serializer, compressors=None)
    for k, selection in enumerate(selections or [...]):
        array[selection] = values[selection] + values.dtype.type(k) / 7 if k else values[selection]
    (chunk,) = (data for key, data in store.items() if key != "zarr.json")
    return chunk.to_bytes()


def chunks() -> Samples:
    u = on_grid(6, 8, 12)
    for dtype in "f8", "f4", "f2", "c8":
        yield f"whole-{np.dtype(dtype).name}", written(typed(u, np.dtype(dtype)) / 40, atol=3e-2)
    yield "lossless", written(typed(u, np.dtype("i2")), atol=0)
    yield "integers", written(np.where(u > 1.5, -999, typed(u, np.dtype("i4"))), atol=2, fill_value=-999)
    yield "holes", written(np.where(u > 1.5, -9999, np.where(u < -0.99, np.nan, u)), fill_value=-9999)
    yield "wide-values", written((u * np.geomspace(1, 1e8, 12)).astype("f4")[:2])
    yield "waiting", written(u, 0, 1, fill=np.nan)
    yield "rewritten-box", written(u, ..., np.s_[2:4, :5])
    yield "rewritten-points", written(u, ..., np.s_[::5, ::7, ::11])
    yield "rewritten-comb", written(u, ..., np.s_[:, ::2, ::2])
    yield "big-endian-fortran", bytes(Trajcodec(atol=1e-2).encode(np.asfortranarray(u.astype(">f4"))))
    yield "no-axes", bytes(Trajcodec(atol=1e-2).encode(np.array(1.5)))


def coarse() -> Samples:
    """Coarse, partial and relative layers."""
    u = on_grid(16, 24, 24)
    for dtype, atol in ("f2", 0.3), ("f4", 1e-3), ("f8", 1e-3), ("c8", 1e-3):
        yield f"coarse-{np.dtype(dtype).name}", written(u.astype(dtype), atol=atol, marks=False)
    holes = np.where(u > 1.5, -9999, np.where(u < -0.99, np.nan, u)).astype("f4")
    yield "coarse-holes", bytes(Trajcodec(atol=1e-2, fill_value=-9999).encode(holes))
    yield "relative-points", bytes(Trajcodec(atol=1e-3).encode(u.astype("f4")))
    yield "partial", bytes(Trajcodec(atol=3e-6).encode(u.astype("f4")))
    yield "relative-box", bytes(Trajcodec(atol=1e-6).encode(np.float32(u + 4)))


def scaled() -> Samples:
    """Layers under `ptol`, and one that keeps zeros."""
    u = on_grid(8, 16, 16)
    values = np.where(u > 1.2, 0, np.where(u < -0.95, -9999, 10 ** (2 * u) * np.sign(u)))
    for dtype, ptol, atol in ("f2", 0.1, 0), ("f4", 1e-3, 1e-2), ("f8", 1e-3, 0):
        codec = Trajcodec(atol, ptol=ptol, fill_value=-9999)
        yield f"scaled-{np.dtype(dtype).name}", bytes(codec.encode(values.astype(dtype)))
    yield "zeros", bytes(Trajcodec(1e-2, keep="zeros").encode(np.maximum(u, 0) ** 2))
