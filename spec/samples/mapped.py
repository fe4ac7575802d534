"""Mapped frames and floors: every option of a map, and files that break each of their rules."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

import trajcodec as tc
from spec.samples import rejected
from spec.samples.grids import Samples
from spec.samples.parts import file_of, on_grid, on_points, square
from trajcodec.storage.container.records import FIELD, FRAME, Draft
from trajcodec.storage.container.schema import STATIC, STEPPED, FieldMeta, FrameMeta

WAVE = on_grid(8, 12, 14, noise=1e-3)
BED = np.round(on_grid(1, 12, 14, noise=0.2)[0] / 2, 2)
RAIN = np.maximum(WAVE - 0.3, 0)
ZERO = rejected.frame_of(0, (2,), bytes(16))


def _streamed(values: np.ndarray, **options: Any) -> bytes:
    with tc.create(file := io.BytesIO(), **options) as out:
        for k, step in enumerate(values):
            out.append(step)
            if k % 3 == 2:
                out.flush()
    return file.getvalue()


def _small() -> Samples:
    yield "mapped-exponential", tc.compress(np.exp(20 * WAVE).astype("f4"), ptol=1e-2, codec="delta")
    signed = np.exp(9 * WAVE) * np.sign(np.round(WAVE[::-1], 1)) * np.where(BED > 0, 1, -1)
    signed[2, 3:6], signed[5, 0, :4] = np.nan, -9999
    yield "mapped-signs-and-kinds", tc.compress(signed, ptol=1e-2, fill_value=-9999, codec="delta")
    yield "mapped-knee", tc.compress(np.sinh(9 * WAVE), ptol=1e-2, atol=1e-2, keep="zeros", codec="delta")
    yield "mapped-snap-to-zero", tc.compress(WAVE * (abs(WAVE) > 0.1), atol=0.05, keep="zeros", codec="fast")
    yield "mapped-snap-to-low", tc.compress(RAIN + 0.77, atol=0.05, floor=0.77, codec="delta")
    yield "mapped-floor", _streamed(np.maximum(WAVE, BED), atol=0.05, floor=BED, codec="delta")
    yield "mapped-rising", _streamed(RAIN.cumsum(0) + 0.1, atol=0.02, keep="rising", codec="delta")


def valid() -> Samples:
    yield from _small()
    slope = np.round(on_grid(1, 24, 24, noise=0.5)[0], 2)
    yield (
        "mapped-depth",
        tc.compress(slope + np.maximum(on_grid(4, 24, 24) - 0.8, 0), atol=1e-3, floor=slope, codec="fast"),
    )
    yield "mapped-hollow", tc.compress(np.where(BED > 0.2, BED, 1 + WAVE / 9), atol=1e-3, floor=BED, codec="pod")
    yield "mapped-moves", tc.compress(np.where(np.arange(400) == 7, 1e-200, on_grid(20, 400)), ptol=1e-2, codec="pod")
    yield "mapped-everything", _streamed(
        np.where(WAVE > 1.2, np.nan, np.maximum(np.sinh(RAIN.cumsum(0)) - 0.5, np.minimum(BED, 0))),
        atol=1e-3, ptol=1e-2, keep=("zeros", "rising"), floor=np.minimum(BED, 0),
    )  # fmt: skip
    yield "mapped-extremes", tc.compress(np.geomspace(5e-324, 1e300, 900).reshape(3, -1), ptol=1e-3)
    yield "mapped-joined", tc.compress(np.exp(9 * on_grid(400, 3)), ptol=1e-3)
    for dtype in "f2", "i4", "c8":
        values = np.exp(4 * WAVE) * 20 * (1j ** (WAVE * 3) if dtype == "c8" else 1)
        yield f"mapped-{np.dtype(dtype).name}", tc.compress(values.astype(dtype), ptol=0.1)
    mesh = square(15)
    yield "mapped-mesh", tc.compress(np.exp(9 * on_points(mesh.points, 6)), ptol=1e-2, mesh=mesh, codec="wavelet")


def _around(inner: bytes, options: bytes = b"\0\0", first: int = 12) -> bytes:
    return rejected.frame_of(first, (2,), options, b"\0\0", inner)


def _on_floor(floor: FieldMeta, field: FieldMeta) -> bytes:
    frames = (
        Draft.of(FRAME, FrameMeta(k, 0, 1).pack(), frame) for k, frame in enumerate((ZERO, _around(ZERO, b"\x08\0")))
    )
    return file_of(Draft.of(FIELD, floor.pack()), next(frames), Draft.of(FIELD, field.pack()), next(frames), steps=1)


def invalid() -> Samples:
    frames = {
        "twice": _around(_around(ZERO)),
        "inner-of-integers": _around(b"\0\x16\1\2" + bytes(16)),
        "inner-of-another-shape": _around(rejected.frame_of(0, (1, 2), bytes(16))),
        "with-holes": _around(ZERO, first=0x4C),
        "unknown-curve": _around(ZERO, b"\3\0"),
        "depth-without-floor": _around(ZERO, b"\x10\0"),
        "field-without-floor": _around(ZERO, b"\x08\0"),
        "too-many-kinds": _around(ZERO, b"\0\xff" + bytes(255 * 8)),
        "too-many-moves": rejected.frame_of(12, (2,), b"\0\0\0\1\3", ZERO),
        "move-outside": rejected.frame_of(12, (2,), b"\0\0\0\2\1\x80", ZERO),
    }
    for name, frame in frames.items():
        yield f"rejected/mapped-{name}", rejected.claiming((2,), frame)
    dtype = np.dtype(float)
    floor, field = FieldMeta(0, STATIC, "", dtype, (2,)), FieldMeta(1, STEPPED, "u", dtype, (2,), floor=0)
    assert not tc.decompress(_on_floor(floor, field)).any()
    yield "rejected/floor-of-itself", _on_floor(floor, FieldMeta(1, STEPPED, "u", dtype, (2,), floor=1))
    yield "rejected/floor-that-is-not-static", _on_floor(FieldMeta(0, STEPPED, "v", dtype, (2,)), field)
