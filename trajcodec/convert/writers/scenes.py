"""The steps of a source as values on points and cells, for the formats that ParaView opens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trajcodec.adapters.markers import declared_markers
from trajcodec.convert.conventions import counted
from trajcodec.convert.grids.detect import find_grid
from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.source import MESH_ARRAYS, Array, is_numeric, listing, same
from trajcodec.convert.target import Job


@dataclass(frozen=True)
class Column:
    """`place` is 'point' or 'cell', with a row for each; or 'grid' for values that lie on neither."""

    name: str
    place: str
    values: np.ndarray


@dataclass(frozen=True)
class Scene:
    """`grid` and `fixed` are the very same objects as in the step before, unless the mesh has changed."""

    time: float
    grid: Grid
    fixed: list[Column]
    changing: list[Column]


def scenes(job: Job) -> Iterator[Scene]:
    source = job.source
    times = counted(Array(source.times)).values
    timed = {name: array for name, array in source.static.items() if array.dims[:1] == (source.time_dim,)}
    untimed = {name: array for name, array in source.static.items() if name not in timed}
    lost = [name for name, array in source.static.items() if not is_numeric(array.values.dtype)]
    if source.attrs or any(variable.attrs for variable in source.variables.values()):
        lost.insert(0, "the attributes")
    if lost:
        job.note(f"{job.path.suffix} has no place for {listing(lost)}")
    grid, fixed, shape = None, [], {}
    for k, step in job.steps():
        of_mesh = {name: values for name, values in step.items() if name in MESH_ARRAYS}
        if grid is None or not all(same(values, shape[name]) for name, values in of_mesh.items()):
            grid, shape = find_grid(source, of_mesh), of_mesh
            fixed = _columns(untimed, grid, job)
        arrays = {
            name: Array(values, source.variables[name].dims, source.variables[name].attrs)
            for name, values in step.items()
        }
        arrays |= {name: Array(array.values[k, ...], array.dims[1:]) for name, array in timed.items()}
        yield Scene(float(times[k]), grid, fixed, _columns(arrays, grid, job))


def _columns(arrays: dict[str, Array], grid: Grid, job: Job) -> list[Column]:
    columns = []
    for name, array in arrays.items():
        values, dims = array.values, array.dims
        if name in MESH_ARRAYS or not is_numeric(values.dtype) or not values.size:
            continue
        if markers := declared_markers(array.attrs, values.dtype):
            job.note("missing values are written as NaN, which ParaView leaves blank")
            values = np.where(np.isin(values, markers), np.nan, values)
        for own in (grid.point_dims, grid.cell_dims):  # layers and the like become components
            if set(own) <= set(dims) and len(set(dims)) == len(dims) and len(set(own)) == len(own):
                values = np.moveaxis(values, [dims.index(dim) for dim in own], range(len(own)))
                dims = (*own, *(dim for dim in dims if dim not in own))
        place = grid.place_of(dims) or "grid"
        count = {"point": math.prod(grid.point_shape), "cell": math.prod(grid.cell_shape)}.get(place) or len(
            np.atleast_1d(values)
        )
        rows = values.reshape(count, -1).astype({"?": "u1", "e": "f4"}.get(values.dtype.char, values.dtype), copy=False)
        name = "".join(c if c.isprintable() else "_" for c in name)
        parts = {f"{name}_real": rows.real, f"{name}_imag": rows.imag} if rows.dtype.kind == "c" else {name: rows}
        columns += [Column(label, place, np.ascontiguousarray(part)) for label, part in parts.items()]
    return columns
