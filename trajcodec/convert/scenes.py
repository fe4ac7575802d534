"""The steps of a source as values on points and cells, for the formats that ParaView opens."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.conventions import counted
from trajcodec.convert.grids import functions
from trajcodec.convert.grids.detect import find_grid
from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import (
    COMPONENT_NAMES,
    MESH_ARRAYS,
    UPPER_TRIANGLE,
    Array,
    is_numeric,
    same,
    unused_name,
)
from trajcodec.convert.target import Job


@dataclass(frozen=True)
class Column:
    """`place` is 'point' or 'cell', with a row for each; or 'grid' for values that lie on neither.

    `origin` is the array of the source that it shows. `symmetric` marks a tensor given as xx, xy, xz, yy, yz, zz.
    """

    name: str
    place: str
    values: np.ndarray
    origin: str
    symmetric: bool = False
    components: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scene:
    """`grid` and `fixed` are the very same objects as in the step before, unless the mesh has changed."""

    time: float
    grid: Grid
    fixed: list[Column]
    changing: list[Column]


def scenes(job: Job, stage: str = "writing") -> Iterator[Scene]:
    source = job.source
    times = counted(Array(source.times))
    static = {name: counted(array) for name, array in source.static.items()}
    lost = [name for name, array in static.items() if not (is_numeric(array.values.dtype) and array.values.size)]
    lost += [name for name, variable in source.variables.items() if 0 in (variable.shape or ())]
    static = {name: array for name, array in static.items() if name not in lost}
    timed = {name: array for name, array in static.items() if source.time_dim in array.dims}
    untimed = {name: array for name, array in static.items() if name not in timed}
    described = [source.attrs, *(one.attrs for one in source.variables.values()), *(a.attrs for a in static.values())]
    job.leave_out(["the attributes"] * any([*described, source.time and source.time.attrs]) + lost)
    if units := (source.time or times).attrs.get("units") or times.attrs.get("units"):
        job.note(f"the times count {units}")
    grid, fixed, shape = None, [], {}
    loose: dict[str, None] = {}
    for k, step in job.steps(stage=stage):
        of_mesh = {name: values for name, values in step.items() if name in MESH_ARRAYS}
        if grid is None or not all(same(values, shape[name]) for name, values in of_mesh.items()):
            grid, shape = find_grid(source, of_mesh), of_mesh
            fixed = _columns(untimed, untimed, grid, job)
        arrays = {name: Array(step[name], one.dims, one.attrs) for name, one in source.variables.items()}
        for name, array in timed.items():
            axis = array.dims.index(source.time_dim)
            arrays[name] = Array(
                np.asarray(array.values.take(k, axis)), array.dims[:axis] + array.dims[axis + 1 :], array.attrs
            )
        columns = _distinct(fixed + _columns(arrays, untimed | arrays, grid, job))
        loose |= {column.name: None for column in columns if column.place == "grid" and column.values.size > 1}
        yield Scene(float(times.values[k]), grid, fixed, columns[len(fixed) :])
    if loose:
        job.note(f"written as field data, since they lie on neither points nor cells: {naming(loose)}")


def _distinct(columns: list[Column]) -> list[Column]:
    named: dict[str, Column] = {}
    for column in columns:
        name = unused_name(column.name, named) if column.name in named else column.name
        named[name] = replace(column, name=name)
    return list(named.values())


def _columns(arrays: dict[str, Array], known: dict[str, Array], grid: Grid, job: Job) -> list[Column]:
    columns = []
    for name, array in arrays.items():
        if name in MESH_ARRAYS or not array.values.size:
            continue
        shown = {name: replace(array, values=packing.meaning(array.values, array.attrs))}
        if shown[name].values is not array.values and np.isnan(shown[name].values).any():
            job.note("missing values are written as NaN, which ParaView leaves blank")
        if functions.is_function(name, known):
            shown = functions.on_grid(name, known, grid, job.note)
        columns += [column for label, one in shown.items() for column in _placed(label, one, name, grid)]
    return _distinct(columns)


def _placed(name: str, array: Array, origin: str, grid: Grid) -> list[Column]:
    values, dims = array.values, array.dims
    for own in (grid.point_dims, grid.cell_dims):  # layers and the like become components
        if set(own) <= set(dims) and len(set(dims)) == len(dims) and len(set(own)) == len(own):
            values = np.moveaxis(values, [dims.index(dim) for dim in own], range(len(own)))
            dims = (*own, *(dim for dim in dims if dim not in own))
    place = grid.place_of(dims) or "grid"
    shape = {"point": grid.point_shape, "cell": grid.cell_shape}.get(place, values.shape[:1])
    rows = values.reshape(math.prod(shape), -1)
    rows = rows.astype({"?": "u1", "e": "f4"}.get(rows.dtype.char, rows.dtype), copy=False)
    name = "".join(c if c.isprintable() else "_" for c in name).strip() or "u"
    parts = {f"{name}_real": rows.real, f"{name}_imag": rows.imag} if rows.dtype.kind == "c" else {name: rows}
    by_rows = "foam_dimensions" in array.attrs or all(str(array.attrs.get(k)) == v for k, v in UPPER_TRIANGLE.items())
    labels = tuple(map(str, np.ravel(array.attrs.get(COMPONENT_NAMES, []))))
    return [
        Column(label, place, np.ascontiguousarray(part), origin, by_rows and rows.shape[1] == 6, labels)
        for label, part in parts.items()
    ]
