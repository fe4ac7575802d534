"""Every kind of record, role and layout."""

from __future__ import annotations

import io
import tempfile
from pathlib import Path

import numpy as np

import trajcodec as tc
from spec.samples.grids import Samples, block
from spec.samples.parts import field_record, file_of, on_grid, on_points, square
from trajcodec.codecs import tile_slices
from trajcodec.geometry import encode_mesh
from trajcodec.storage.container.records import FRAME, MESH, Draft, varints
from trajcodec.storage.container.schema import FrameMeta

ATTRS = {"text": "é", "nan": np.nan, "bytes": b"\0\xff", "pair": (1, 2j), "array": np.int16([[1, 2]]), "by": {1: 2}}


def _tiles(values: np.ndarray, tile: tuple[int, ...], count: int, meshes: tuple[int, ...] = ()) -> list[Draft]:
    parts = (values[:, *tile_slices(values.shape[1:], tile, k)] for k in range(count))
    frames = (block(part, 1e-3).encode_lattice() for part in parts)
    return [
        Draft.of(FRAME, FrameMeta(0, 0, len(values), tile, k, meshes).pack(), data) for k, data in enumerate(frames)
    ]


def layouts() -> Samples:
    unknown = Draft.of(ord("z"), b"to be", b"skipped")
    yield "tiles", file_of(field_record(float, (7, 9)), unknown, *_tiles(on_grid(3, 7, 9), (4, 5), 4), steps=3)
    mesh = square(5)
    drafts = field_record(float, (25,), on_mesh=True), Draft.of(MESH, varints(0, 25, 0), encode_mesh(mesh))
    yield "tiles-on-mesh", file_of(*drafts, *_tiles(on_points(mesh.points, 2), (16,), 2, (0,)), steps=2)


def records() -> Samples:
    u = on_grid(6, 30)
    atol = {"p": 1e-3, "v": np.linspace(1e-3, 1e-2, 30)}
    with tc.create(file := io.BytesIO(), atol=atol, attrs=ATTRS, time_units="s") as out:
        out.add_static("names", ["a", "bc"], dims=("station",))
        out.add_static("x", np.arange(30.0), attrs={"units": "m"})
        for k in range(6):
            out.append({"p": u[k], "v": -u[k].astype("f4")}, t=k / 3, atol={"p": 1e-5} if k == 3 else None)
            if k == 2:
                out.flush()
        out.describe("p", dims=("time", "x"))
    yield "fields-notes-bounds", file.getvalue()
    mesh = square(9)
    with tc.create(file := io.BytesIO(), atol=1e-2, mesh=mesh) as out:
        out.add_static("y", mesh.points[:, 1])
        out.add_static("faces", np.int32(mesh.cells + 1))
        out.append(on_points(mesh.points, 1)[0])
    yield "statics-from-mesh", file.getvalue()
    yield "dates", tc.compress(u, atol=1e-2, times=np.datetime64("2001-02-03") + np.arange(6))
    with tc.create(file := io.BytesIO(), atol=0) as out:
        for step in np.random.default_rng(2).standard_normal((6, 40)):
            out.append(step)
            out.flush()
    yield "index", file.getvalue()


def interrupted() -> Samples:
    u = on_grid(8, 30)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.tjc")
        with tc.create(path, atol=1e-3) as out:
            for k in range(6):
                out.append({"p": u[k], "v": -u[k]})
                if k % 3 == 2:
                    out.flush()
            torn = path.read_bytes()[:-5]
        yield "unfinished", torn
        path.write_bytes(torn)
        with tc.create(path, atol=1e-3, resume=True) as out:
            out.append({"p": u[7], "v": u[6]})
        yield "resumed", path.read_bytes()
        path.write_bytes(torn[:100])
        with tc.create(path, atol=1e-2, resume=True) as out:
            out.append(u[0, :9])
        yield "restarted", path.read_bytes()


def quiet() -> Samples:
    """A frame whose padding is rounded down: it has more than 2^18 values for each byte."""
    yield "at-rest", tc.compress(np.zeros((64, 350, 350), "f4"), atol=1e-5, times=np.arange(64) / 8)


GROUPS = layouts, records, interrupted
