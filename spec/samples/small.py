"""What makes the parts around the fields small: bundles, deflated notes and decimal coordinates."""

from __future__ import annotations

import io

import numpy as np

import trajcodec as tc
from spec.samples.grids import Samples
from spec.samples.meshes import changing
from spec.samples.parts import field_record, file_of, on_grid, square
from trajcodec.geometry import encode_mesh
from trajcodec.storage.container import bundles
from trajcodec.storage.container.records import BUNDLE, FRAME, MESH, Draft, varints
from trajcodec.storage.container.schema import FrameMeta

STATICS = {
    "flags": np.array([[True, False, True]]),
    "squares": np.arange(-20, 20, dtype=np.int16) ** 2,
    "ramp": np.arange(30) / 8,
    "phases": np.complex64([1 + 2j, -3j, np.nan]),
    "one": np.array(np.float16(2.5)),
    "none": np.zeros((0, 3), np.uint64),
}
ATTRS = {"history": "the same line again\n" * 100}


def _bundle(order: int) -> Draft:
    entries = [bundles.list_entry(f"{n}{order}", v, order, b'{"attrs":{"k":1}}') for n, v in STATICS.items()]
    return Draft.of(BUNDLE, b"", bundles.pack(entries, [bundles.arranged(v, order) for v in STATICS.values()]))


def decimal_mesh() -> tc.Mesh:
    """Six significant digits, on both sides of zero, and a few coordinates that are no short decimals."""
    plain = square(7)
    points = np.sin(plain.points @ [[3, -1], [0.4, 5]]) ** 3 * 120
    points = np.array([float(f"{x:.6g}") for x in points.ravel()]).reshape(-1, 2)
    points[[5, 20, 30]] = [np.pi, -0.0], [1e15, 1e-17], [0.5, 7]
    return tc.Mesh(points, plain.cells)


def samples() -> Samples:
    yield "bundle-orders", file_of(*map(_bundle, bundles.ORDERS), field_record(float, (3,)), steps=0)
    with tc.create(file := io.BytesIO(), atol=1e-2, attrs=ATTRS, codec="delta") as out:
        out.add_static("names", ["a", "bc"], dims=("station",))
        out.append(on_grid(1, 9)[0])
    yield "deflated-notes", file.getvalue()
    with tc.create(file := io.BytesIO(), atol=0, codec="delta") as out:
        for k in range(1, 21):
            out.describe(f"u{k}", ("time",), {"long_name": f"quantity {k}"})
        out.append({f"u{k}": np.uint8(k) for k in range(22)})
    yield "joint-notes", file.getvalue()
    mesh = decimal_mesh()
    moved = tc.Mesh(np.round(mesh.points + 0.1 * (np.arange(49)[:, None] % 2), 4), mesh.cells)
    yield "mesh-decimal", changing([mesh, moved], codec="delta")
    record = bytearray(encode_mesh(mesh))
    record[1] |= 4
    frame = Draft.of(FRAME, FrameMeta(0, 0, 1, meshes=(0,)).pack(), b"\0\x17\x01\x31" + bytes(49))
    drafts = field_record("u1", (49,), on_mesh=True), Draft.of(MESH, varints(0, 49, 0), bytes(record)), frame
    yield "rejected/mesh-decimal-single", file_of(*drafts, steps=1)
