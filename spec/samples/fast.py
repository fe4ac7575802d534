"""The fast method: every feature of a brick, and frames that break each of its rules."""

from __future__ import annotations

from typing import Any

import numpy as np

import trajcodec as tc
from spec.samples import chunks, rejected
from spec.samples.grids import Samples, block, typed
from spec.samples.parts import in_file, on_grid, on_points, square
from trajcodec.codecs import joined
from trajcodec.kernels.header import DTYPES

METHOD = 7


def frame(values: np.ndarray, atol: Any, *markers: float) -> bytes:
    """Of this method, even where the codec would take delta."""
    return block(values, atol, *markers).encode(METHOD)


def _small() -> Samples:
    yield "fast-line", in_file(frame(on_grid(20, 301), 1e-3))
    yield "fast-plane", in_file(frame(on_grid(9, 15, 22).astype("f4"), 1e-2))
    yield "fast-one-step", in_file(frame(on_grid(1, 29, 30), 1e-3))
    spikes = np.zeros((8, 300), "f4")
    spikes[2, 7], spikes[3, 290], spikes[7, 299] = 0.005, -0.009, 0.002
    yield "fast-only-corrections", in_file(frame(spikes, 1e-3))
    yield "fast-offset", in_file(frame(on_grid(6, 90) + 1e9, 1e-3), frame(np.full((300, 90), 0.1), 1e-3))
    atol = np.geomspace(1e-3, 1e-2, 6)[:, None] * np.where(np.arange(80) % 30, np.linspace(1, 4, 80), 0)
    yield "fast-bounds", in_file(frame(on_grid(6, 80), atol))


def valid() -> Samples:
    yield from _small()
    yield "fast-volume", in_file(frame(on_grid(5, 13, 14, 15), 1e-2))
    yield "fast-four-axes", in_file(frame(on_grid(2, 2, 4, 7, 8, 13), 3e-2))
    yield "fast-components", in_file(frame(on_grid(6, 14, 16)[..., None] * [1, -2, 0.5], 1e-2))
    shuffled = np.random.default_rng(0).permutation(on_grid(40, 280, noise=0.02), axis=1)
    yield "fast-no-wavelet", in_file(frame(shuffled, 1e-2))
    yield "fast-many-modes", in_file(frame(np.sin(np.outer(np.arange(128), np.arange(300) / 400)), 1e-3))
    yield "fast-large-indices", in_file(frame(on_grid(16, 400), 1.2e-6))
    values = on_grid(3, 130, 131) * (np.arange(131) < 60)
    yield "fast-bricks", in_file(frame(values, np.where(np.arange(130) < 65, 1e-2, 4e-2)[None, :, None]))
    values = on_grid(6, 20, 24).astype("f4")
    values[:, 3:8, 4:9], values[2, 12:15, 10:] = -9999, np.nan
    yield "fast-holes", in_file(frame(values, 1e-2, -9999))
    for dtype in DTYPES[2:]:
        if dtype.kind != "b":
            yield f"fast-{dtype.name}", in_file(frame(typed(on_grid(8, 600), dtype), 2))
    values = on_grid(900, 3)
    yield "fast-joined", in_file(joined.wrap(values, frame(values[None], 1e-3)))
    mesh = square(17)
    yield "fast-mesh", tc.compress(on_points(mesh.points, 30), atol=1e-3, mesh=mesh, codec="fast")
    yield "fast-in-zarr", chunks.written(on_grid(16, 30, 32), np.s_[:], atol=1e-2, codec="fast")


def invalid() -> Samples:
    for rule, data in rejected.by_rule([data for _, data in _small()], tries=300):
        yield f"rejected/fast-{rule}", data
