"""Our own files."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.adapters.markers import REPEATED
from trajcodec.convert.checks.compressed import check_tjc
from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.grids.meshes import NODE_FIELD, codec_meshes, mesh_of
from trajcodec.convert.options import WriteOptions
from trajcodec.convert.precision import Precision
from trajcodec.convert.source import MESH_ARRAYS, UNSTRUCTURED_ARRAYS, Array, Block, Source, same
from trajcodec.convert.target import Job, Target, block_length, buffer_memory
from trajcodec.storage import EncodedBlock, encode_block

MESH_PARTS = "mesh_points", "mesh_cells"
_FEWEST_COORDINATES = 64


class Layout:
    """What goes into a file, judging by one step. The mesh of a field on points is not stored a second time."""

    def __init__(self, source: Source, step: Block, options: WriteOptions, precisions: Mapping[str, Precision]) -> None:
        self.meshes = codec_meshes(source, step, options.memory, options.codec)
        once = {name: one for name, one in source.variables.items() if precisions[name].once}
        apart = {*once, *(UNSTRUCTURED_ARRAYS if source.ragged else ())}
        self.fields = {name: one for name, one in source.variables.items() if name not in apart}
        carried = any(name in self.meshes and variable.dims[0] == "point" for name, variable in self.fields.items())
        self.meshes = {
            n: m
            for n, m in self.meshes.items()
            if n in self.fields or (n == NODE_FIELD and source.ragged and not carried)
        }
        held = UNSTRUCTURED_ARRAYS if carried or source.ragged else ()
        self.static = _stored_time(source) | {name: array for name, array in source.static.items() if name not in held}
        for name, one in once.items():
            self.static[name] = Array(step[name][...], one.dims, one.attrs | {REPEATED: source.time_dim})

    @cached_property
    def bare_mesh(self) -> tc.Mesh | None:
        """The mesh in the static arrays, if it is sound and worth a record of its own."""
        if "mesh_points" not in self.static or self.static["mesh_points"].values.size < _FEWEST_COORDINATES:
            return None
        grid = Grid.from_arrays(self.static) if all(n in self.static for n in UNSTRUCTURED_ARRAYS) else None
        try:
            return None if grid is None else mesh_of(grid)
        except ValueError:
            return None


def _stored_time(source: Source) -> dict[str, Array]:
    """The variable of times, if it has more to it than a file's times, units and calendar can hold."""
    time = source.time
    plain = time is None or (
        source.time_name == source.time_dim
        and not any(same(array.values, time.values) for array in source.static.values())  # it would pass for the times
        and (time.values.dtype in (np.float64, np.int64) or time.values.dtype.kind == "M")
        and all(key in ("units", "calendar") and isinstance(value, str) for key, value in time.attrs.items())
    )
    return {} if plain or time is None else {source.time_name: time}


def by_field(precisions: Mapping[str, Precision]) -> dict[str, Any]:
    """The options of `create`."""
    options = {name: {"atol": one.atol} | one.options for name, one in precisions.items()}
    used = {key for own in options.values() for key, value in own.items() if value is not None}
    return {key: {name: own[key] for name, own in options.items()} for key in used}


def write(job: Job) -> None:
    source, options = job.source, job.options
    of_mesh = [name for name, one in source.variables.items() if name in MESH_ARRAYS or one.shape is None]
    early = [*of_mesh, *(name for name, one in job.precisions.items() if one.once)]
    first = {name: values[0] for name, values in source.read(early, 0, 1).items()} if early else {}
    layout, shape = Layout(source, first, options, job.precisions), {name: first[name] for name in of_mesh}
    job.input.intake.callback(layout.meshes.clear)  # until then the check shares their hierarchies
    precisions = {name: job.precisions.get(name, Precision(0.0)) for name in (*layout.fields, *layout.meshes)}
    time_attrs = {
        key: value for key, value in (source.time.attrs if source.time else {}).items() if isinstance(value, str)
    }
    settings: dict[str, Any] = by_field(precisions) | {
        "mesh": layout.meshes,
        "time_units": time_attrs.get("units"),
        "calendar": time_attrs.get("calendar"),
    }
    mesh_arrays = _begin_with_mesh(job, layout)
    with tc.create(
        job.path,
        codec=options.codec,
        memory=buffer_memory(source, options),
        threads=options.threads,
        attrs=source.attrs,
        sealed=True,
        resume=bool(mesh_arrays),
        **settings,
    ) as out:
        for name, variable in layout.fields.items():
            out.describe(name, (source.time_dim, *variable.dims), variable.attrs)
        for name, array in layout.static.items():
            if name not in mesh_arrays:
                out.add_static(name, array.values, array.dims, array.attrs)
        if job.workers.client is not None and not source.ragged:
            length = block_length(source, options)
            spans = [(start, min(start + length, source.steps)) for start in range(0, source.steps, length)]
            blocks = job.workers.map(
                "writing", partial(_encode, precisions, layout.meshes, options.codec), [job.input], spans
            )
            for (start, stop), encoded in zip(spans, blocks, strict=True):
                out.append_encoded(encoded, t=source.time and source.time.values[start:stop])
            return
        meshes = layout.meshes
        for k, step in job.steps([name for name, one in job.precisions.items() if source.ragged or not one.once]):
            if source.ragged and not all(_fits(name, step[name], shape[name]) for name in of_mesh):
                shape = {name: step[name] for name in of_mesh}
                meshes = Layout(source, step, options, job.precisions).meshes
            values = {name: step[name] if name in step else np.zeros(len(meshes[name]), bool) for name in precisions}
            atol = {name: one.bound(values[name]) for name, one in precisions.items() if one.guard}
            out.append(values, t=source.time and source.time.values[k], atol=atol or None, mesh=meshes)


def _begin_with_mesh(job: Job, layout: Layout) -> list[str]:
    """Store the static arrays of a mesh on whose points no field lies, and return their names.

    They are far smaller as parts of a mesh, which they become only in a file that is made with it.
    """
    if (mesh := layout.bare_mesh) is None:
        return []
    with tc.create(job.path, atol=0, mesh=mesh, sealed=True, threads=1) as out:
        for name in MESH_PARTS:
            out.add_static(name, layout.static[name].values, layout.static[name].dims, layout.static[name].attrs)
    return list(MESH_PARTS)


def _fits(name: str, values: np.ndarray, before: np.ndarray) -> bool:
    """Whether the meshes of the step before still do."""
    return same(values, before) if name in MESH_ARRAYS else values.shape == before.shape


def _encode(
    precisions: dict[str, Precision], meshes: dict[str, tc.Mesh], codec: str, source: Source, start: int, stop: int
) -> dict[str, EncodedBlock]:
    return {
        name: encode_block(
            values,
            atol=precisions[name].bound(values),
            codec=codec,
            mesh=meshes.get(name),
            **{key: value for key, value in precisions[name].options.items() if value is not None},
        )
        for name, values in source.read(list(precisions), start, stop).items()
    }


TARGET = Target((".tjc",), write, check_tjc, compresses=True, changing_meshes=True)
