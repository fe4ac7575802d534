"""Chunks of the HDF5 filter, as HDF5 stores them."""

import io
from typing import Any

import numpy as np

from spec.samples.grids import Samples
from spec.samples.parts import on_grid
from spec.samples.rejected import sealed_chunk
from trajcodec.adapters.hdf5 import Filter
from trajcodec.adapters.hdf5.chunk import encode_chunk
from trajcodec.bounds import Bound, Rules


def written(values: np.ndarray, *places: Any, atol: float = 1e-3, codec: str = "fast", **options: Any) -> bytes:
    """The one chunk of a dataset whose `places` are written in turn."""
    import h5py

    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        dataset = file.create_dataset(
            "u", values.shape, values.dtype, chunks=values.shape, **Filter(atol, codec), **options
        )
        for place in places or [...]:
            dataset[place] = values[place]
        return bytes(dataset.id.read_direct_chunk((0,) * values.ndim)[1])


def chunks() -> Samples:
    u = on_grid(8, 14, 18)
    yield "float64", written(u)
    yield "float32-points", (sound := written(u.astype("f4"), atol=2e-4))
    yield "float32-widest-cells", written(np.float32(u + 280), atol=1e-2, codec="delta")
    yield "big-endian", written(u.astype(">f8"), atol=1e-2)
    yield "waiting", written(u.astype("f4"), 0, 1, 2, atol=2e-4)
    yield "box", written(u, np.s_[2:6, 3:, :11], fillvalue=-9999)
    yield "rewritten-points", written(u, np.s_[:2, :2], ..., np.s_[:, :, 1:])
    yield "rewritten-dense", written(u, ..., np.s_[3:5, 2:9])
    yield (
        "holes",
        written(np.where(u > 1.5, -9999, np.where(u < -0.9, np.nan, np.where(u > 1.4, 1e30, u))), fillvalue=-9999),
    )
    yield "blank", written(np.zeros((4, 5), "f4"))
    yield "integers", written((1000 * u).astype(">i2"))
    yield "shuffled", written(u[:2, :4], shuffle=True)
    yield "whole-auto", encode_chunk(u, (10, 14, 20), -1.0, "auto", Bound(1e-3, rules=Rules(keep=("zeros",))))
    wet = np.where(u > 1.5, -9999, np.maximum(u, u[0] / 2)).astype("f4")
    on_bed = Bound(1e-2, fill_value=-9999, rules=Rules(floor=np.float32(u[0] / 2)))
    yield "bed", encode_chunk(wet, wet.shape, -9999, "auto", on_bed)
    yield "rejected/checksum", sound[:-1] + bytes([sound[-1] ^ 1])
    yield "rejected/newer-version", sealed_chunk(b"th\2" + sound[3:-4])
    yield "rejected/truncated", sealed_chunk(sound[:-9])
    yield "rejected/trailing-byte", sealed_chunk(sound[:-4] + b"\0")
