"""A file's content as README.md defines it for the checksums, from either decoder."""

from __future__ import annotations

import hashlib
from typing import NamedTuple

import numpy as np

import trajcodec as tc
from spec import reference
from spec.reference.container import TIMES, VALUES
from trajcodec.adapters.hdf5 import chunk as hdf5_chunk
from trajcodec.adapters.zarr.chunk import decode_chunk


class Content(NamedTuple):
    """Each step of each field as its values and the four arrays of its mesh, if it has one; and the times."""

    steps: list[list[np.ndarray]]
    times: np.ndarray | None = None

    @property
    def arrays(self) -> list[np.ndarray]:
        return [array for step in self.steps for array in step] + [self.times] * (self.times is not None)

    @property
    def checksum(self) -> str:
        little = (array.astype(array.dtype.newbyteorder("<")) for array in self.arrays)
        return hashlib.sha256(b"".join(array.tobytes() for array in little)).hexdigest()


def from_package(data: bytes) -> Content:
    if data.startswith(b"tz"):
        return Content([[decode_chunk(data)]])
    if data.startswith(b"th"):
        return Content([[hdf5_chunk.decode_chunk(data)]])
    steps = []
    with tc.open(data, threads=1) as file:
        for run in (file[name] for name in file.fields):
            for k in range(len(run)):
                mesh = run.mesh_at(k)
                arrays = (
                    () if mesh is None else (mesh.points.astype(float), mesh.types, mesh.offsets, mesh.connectivity)
                )
                steps.append([np.asarray(run[k]), *arrays])
        return Content(steps, file.times if file.has_times else None)


def from_reference(data: bytes) -> Content:
    if data.startswith(b"tz"):
        return Content([[reference.decode_chunk(data)]])
    if data.startswith(b"th"):
        return Content([[reference.decode_hdf5_chunk(data)]])
    file, steps = reference.File(data), []
    for name in (name for role, name in file.fields if role == VALUES):
        for values, mesh in file.read(name):
            steps.append([np.asarray(values)])
            if mesh is not None:
                types, entries = [cell[0] for cell in mesh.cells], [cell[1] for cell in mesh.cells]
                offsets, joined = np.cumsum([0, *map(len, entries)]), [entry for own in entries for entry in own]
                steps[-1] += [mesh.coordinates, np.uint8(types), np.int64(offsets), np.int64(joined)]
    return Content(steps, np.array([t for t, _ in file.read("", TIMES)]) if (TIMES, "") in file.fields else None)
