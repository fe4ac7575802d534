"""Our own files."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.adapters.markers import REPEATED
from trajcodec.bounds import Rules, make_norm
from trajcodec.convert.grids.meshes import NODE_FIELD, grid_of_mesh
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Array, Block, Source, Variable, plain_dims, same
from trajcodec.convert.sources.stretches import join_files
from trajcodec.storage import Run
from trajcodec.storage.parts.members import holds_parts, is_part, part_paths
from trajcodec.storage.parts.run import JoinedRun

MAGIC = b"\x89TJC"


def read(paths: list[Path], intake: Intake) -> Source:
    return join_files(((path, _source(path, intake)) for path in _runs(paths)), intake)


def _runs(paths: list[Path]) -> list[Path]:
    """Parts that are named one by one, as by run/*.tjc, stand for their folder. They are no stretches of time."""
    given = set(paths)
    folders = {path.parent for path in paths if is_part(path)} if len(paths) > 1 else set()
    for folder in folders:
        if left_out := [path for path in map(Path, part_paths(folder)) if path not in given]:
            raise ValueError(f"{left_out[0]} is left out of a run in parts: name the folder, or one part alone")
    return list(dict.fromkeys(path.parent if path.parent in folders else path for path in paths))


def _source(path: Path, intake: Intake) -> Source:
    whole = intake.enter_context(tc.open(path, memory=intake.options.memory // 2))
    if isinstance(whole, JoinedRun):
        intake.files |= {path / name for name in whole.part_steps}
        intake.duplicates |= {path}
        intake.leave_out(whole.private_statics, "since each part has its own")
    if not whole.complete:
        intake.note(f"{path} was not closed by its writer: it has {len(whole)} steps so far")
    if not whole.fields or not len(whole):
        raise ValueError(f"{path} holds no steps")
    runs = {name: whole[name] for name in whole.fields}
    time_dim = next((field.dims[0] for field in whole.fields.values() if field.dims), "time")
    static = {name: _static(name, item) for name, item in whole.static.items()}
    variables = {name: _variable(run) for name, run in runs.items() if name != NODE_FIELD}
    time, time_name = None, time_dim
    if whole.has_times:
        units = {"units": whole.time_units, "calendar": whole.calendar}
        time = Array(whole.times, (time_dim,), {key: value for key, value in units.items() if value})
        twins = [
            name for name, array in static.items() if array.dims == (time_dim,) and array.values.dtype.kind in "iufM"
        ]
        twins = [name for name in twins if str(static[name].attrs.get("units")) == str(whole.time_units)]
        if twin := next((name for name in twins[:1] if same(static[name].values, time.values)), None):
            time, time_name = static.pop(twin), twin

    once = {name: static.pop(name) for name in list(static) if str(static[name].attrs.get(REPEATED)) == time_dim}
    for name, array in once.items():
        attrs = {key: value for key, value in array.attrs.items() if key != REPEATED}
        variables[name] = Variable(array.values.dtype, array.values.shape, array.dims, attrs)

    def read_field(name: str, start: int, stop: int) -> np.ndarray:
        if name in once:
            return np.repeat(once[name].values[None], stop - start, axis=0)
        return runs[name][start][None] if stop == start + 1 else runs[name][start:stop]

    def read_fields(names: Sequence[str], start: int, stop: int) -> Block:
        return {name: read_field(name, start, stop) for name in names}

    source = Source(len(whole), variables, read_fields, time, static, dict(whole.attrs), time_dim, time_name)
    return _with_mesh(source, runs, intake)


def _static(name: str, item: Any) -> Array:
    values = np.asarray(item.values)
    return Array(values, tuple(item.dims) or tuple(f"{name}_{axis}" for axis in range(values.ndim)), dict(item.attrs))


def _variable(run: Run) -> Variable:
    field, attrs = run.field, dict(run.field.attrs)
    if field.fill_value is not None and not field.dims and field.dtype.kind in "iuf":
        attrs.setdefault("_FillValue", field.dtype.type(field.fill_value))
    dims = tuple(field.dims[1:]) if field.dims else plain_dims(run.ndim - 1)
    dims = ("point", *dims[1:]) if run.mesh is not None and not field.dims else dims
    norm = None if field.norm == "max" else partial(_measure, run, lru_cache(1)(partial(make_norm, field.norm)))
    rules = Rules.parse("", field.ptol, field.keep, field.floor)
    return Variable(
        field.dtype, field.shape, dims, attrs, bound=run.bound_at, norm=norm, rules=rules, marker=field.fill_value
    )


def _measure(run: Run, norm_for: Any, step: int, errors: np.ndarray) -> float:
    """NaN for a norm given by a matrix, which the file does not hold."""
    return (
        math.nan
        if run.field.norm == "matrix"
        else float(norm_for(errors.shape, run.mesh_at(step)).measure(errors[None])[0])
    )


def _with_mesh(source: Source, runs: dict[str, Run], intake: Intake) -> Source:
    """Add the arrays of the mesh that the file holds only as the mesh of a field."""
    on_points = {name: run for name, run in runs.items() if run.mesh is not None}
    on_points = {
        name: run for name, run in on_points.items() if name == NODE_FIELD or source.variables[name].dims[0] == "point"
    }
    if not on_points:
        return source
    carrier = max(on_points.values(), key=lambda run: len(run.mesh.types) if run.mesh else 0)
    variables = dict(source.variables)
    static = dict(source.static)
    for name, mesh in ((name, run.mesh) for name, run in on_points.items()):
        if (
            mesh is not None and carrier.mesh is not None and mesh != carrier.mesh
        ):  # the centres of cells, or another mesh
            dim = "cell" if len(mesh) == len(carrier.mesh.types) else f"{name}_point"
            variables[name] = replace(variables[name], dims=(dim, *variables[name].dims[1:]))
            static[f"{name}_points"] = Array(mesh.points, (dim, "axis"))
            if len(mesh.types) or on_points[name].mesh_at(source.steps - 1) != mesh:
                intake.note(f"{name} lies on a second mesh, of which only the first step's points are kept")
        if mesh is not None and mesh.parents is not None:
            intake.note("left out which nodes of the nested mesh are the parents of which")

    def mesh_arrays(step: int) -> dict[str, Array]:
        mesh = carrier.mesh_at(step)
        return {} if mesh is None else grid_of_mesh(mesh).arrays()

    first = {name: array for name, array in mesh_arrays(0).items() if name not in variables and name not in static}
    if all(carrier.mesh_at(step) == carrier.mesh for step in range(source.steps)):
        return replace(source, variables=variables, static=first | static)

    def read_all(names: Sequence[str], start: int, stop: int) -> Block:
        arrays = mesh_arrays(start)
        block = source.read([name for name in names if name not in first], start, stop)
        return block | {name: arrays[name].values[None] for name in names if name in first}

    variables |= {name: Variable(array.values.dtype, None, array.dims, exact=True) for name, array in first.items()}
    return replace(source, variables=variables, static=static, read=read_all)


FORMAT = Format("tjc", lambda path, head: head.startswith(MAGIC) or path.suffix == ".tjc" or holds_parts(path), read)
