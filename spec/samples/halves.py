"""The quick, predicted and lossless methods: every feature, and frames that break each of their rules."""

from __future__ import annotations

import numpy as np

from spec.samples import rejected
from spec.samples.grids import Samples, block, typed
from spec.samples.parts import in_file, on_grid
from trajcodec.codecs import joined, lossless
from trajcodec.kernels.block import Block, quantum_code
from trajcodec.kernels.header import DTYPES
from trajcodec.kernels.space import Kind, Prediction, Space, encode_transform, step_box


def quick(
    values: np.ndarray,
    atol: float,
    kind: Kind = Kind.LONG,
    time: Kind | None = None,
    prediction: Prediction = Prediction.MODES,
    halves: bool = True,
    single: bool = True,
) -> bytes:
    """With a basis unless `time` is given."""
    given = block(values, atol)
    given.quick = single
    space, planes, basis = Space(step_box(given), [kind] * 4).predicting(prediction), given.filled(), None
    if time is None:
        basis = np.linalg.svd(planes, full_matrices=False)[0].T[:5]
        stage, planes = Space.of_vectors(given.steps, Kind.NONE), basis @ planes
        basis = np.ascontiguousarray(basis * 2.0**22)
    else:
        stage = Space.of_steps(given.steps, given.numbers, time)
        stage.forward(planes)
    code = quantum_code(1.6 * given.tightest)
    return encode_transform(given, space, stage, space.forward(planes), code, 0.08, basis=basis, halves=halves)


def predicted(values: np.ndarray, atol: float, whole: bool = False) -> bytes:
    return block(values, atol).encode_predicted(whole)


def exact(values: np.ndarray) -> bytes:
    return lossless.encode(Block(values))


def as_text(values: np.ndarray, form: str) -> np.ndarray:
    return np.array([float(format(x, form)) for x in values.flat]).reshape(values.shape)


def _small() -> Samples:
    yield "quick-plane", in_file(quick(on_grid(7, 13, 37), 1e-3))
    yield "quick-time-wavelet", in_file(quick(on_grid(12, 9, 18), 1e-2, Kind.NONE, Kind.LONG))
    yield "predicted-plane", in_file(predicted(on_grid(5, 9, 34, noise=0.01), 1e-3))
    yield "lossless-digits", in_file(exact(as_text(on_grid(4, 7, 9) ** 9, ".4e")))
    yield "lossless-table", in_file(exact((np.rint(on_grid(4, 9, 11) * 9) * 0.0137 + 280.3).astype("f4")))


def valid() -> Samples:
    yield from _small()
    yield "quick-line", in_file(quick(on_grid(6, 1301, noise=0.003)[..., None] * [1, -2], 1e-3))
    yield "quick-volume", in_file(quick(on_grid(6, 11, 12, 13, noise=0.01), 1e-3, Kind.CDF97))
    yield "quick-wide-rows", in_file(quick(on_grid(2, 6, 600, noise=0.01), 1e-2, Kind.NONE, Kind.NONE))
    yield "quick-unpredicted", in_file(quick(on_grid(9, 16, 20), 1e-4, Kind.FOURIER, Kind.COSINE, Prediction.NOTHING))
    yield "quick-doubles", in_file(quick(on_grid(6, 20, 21, noise=0.01), 1e-7, single=False))
    yield "quick-serial", in_file(quick(on_grid(8, 14, 15).astype("f4"), 1e-3, halves=False))
    yield "predicted-line", in_file(predicted(on_grid(5, 701, noise=0.01)[..., None] * [1, -2, 0.5], 1e-3, whole=True))
    yield "predicted-volume", in_file(predicted(on_grid(5, 7, 8, 19, noise=0.01), 1e-3))
    values = on_grid(6, 12, 300, noise=0.02).astype("f4").clip(0.3)
    values[:, 3:8, 40:90], values[4, 2, 7] = np.nan, 400
    yield "predicted-at-rest", in_file(predicted(values, 1e-2, whole=True))
    yield "predicted-int16", in_file(predicted(typed(on_grid(4, 10, 20), np.dtype("i2")), 1))
    values = on_grid(60, 6, noise=0.01)
    yield "predicted-joined", in_file(joined.wrap(values, predicted(values[None], 1e-3)))
    values = on_grid(6, 9, 40, noise=1e-4)
    yield "lossless-singles", in_file(exact(values.astype("f4").astype("f8")))
    yield "lossless-decimals", in_file(exact(np.round(values[..., None] * [1, -20], 3).astype("f4")))
    values = as_text(np.random.default_rng(0).standard_normal((3, 200)) * np.geomspace(1e-40, 1e30, 200), ".5e")
    values[:, 20:30], values[1, 50:70], values[2, 90:96] = np.nan, 7.25, [np.inf, -0.0, 0, np.pi, 5e-324, 1e308]
    yield "lossless-odd-values", in_file(exact(values))
    for dtype in DTYPES:
        if dtype.kind != "b":
            yield f"lossless-{dtype.name}", in_file(exact(typed(on_grid(5, 6, 10), dtype)))


def invalid() -> Samples:
    for rule, data in rejected.by_rule([data for _, data in _small()], tries=200):
        yield f"rejected/{rule}", data
