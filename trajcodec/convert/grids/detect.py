"""Finding the grid among a source's arrays."""

import math
import re
from collections.abc import Mapping

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.grids.cell_types import LINE, linear_type
from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.source import Array, Block, Source

# The triangles of ANUGA, ADCIRC, FVCOM and SCHISM, and the names that people give their own.
_CONNECTIVITY = re.compile(r"volumes|element|elements|ele|nv|tri|triangles|cells|connectivity|topology", re.IGNORECASE)
_COORDINATES = ("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("node_x", "node_y")
_POINTS = re.compile(r"points|nodes|vertices|coords|coordinates|geometry|xyz?|x_star", re.IGNORECASE)


def step_arrays(source: Source, step: Block) -> dict[str, Array]:
    """The static arrays that do not depend on time, and those of one step."""
    static = {name: _unpacked(array) for name, array in source.static.items() if source.time_dim not in array.dims}
    return static | {name: Array(values, source.variables[name].dims) for name, values in step.items()}


def _unpacked(array: Array) -> Array:
    packed = packing.is_packed(array.attrs, array.values.dtype)
    return Array(packing.unpack(array.values, array.attrs), array.dims) if packed else array


def find_mesh(source: Source, step: Block) -> Grid | None:
    """The grid that the input describes. `step` has the step's variables named mesh_*, if the mesh changes."""
    arrays = step_arrays(source, step)
    return Grid.from_arrays(arrays) or _ugrid(arrays) or _customary(arrays, source)


def find_grid(source: Source, step: Block) -> Grid:
    """The mesh, or else a lattice along the last three axes of the largest variable."""
    if mesh := find_mesh(source, step):
        return mesh
    main = max(source.variables.values(), key=lambda variable: math.prod(variable.shape or ()))
    dims, shape = main.dims[:3], (main.shape or ())[:3]
    if not dims:
        raise ValueError("the variables have one value a step and lie on no grid: write netCDF or .npy instead")
    axes = []
    for dim, length in zip(dims[::-1], shape[::-1], strict=True):
        given = source.static.get(dim)
        usable = given is not None and given.dims == (dim,) and given.values.dtype.kind in "iuf"
        axes.append(_unpacked(given).values.astype(float) if given and usable else np.arange(float(length)))
    axes += [np.zeros(1)] * (3 - len(axes))
    return Grid(None, None, tuple(map(len, axes)), tuple(axes), dims, tuple(f"{dim}_cell" for dim in dims))


def _ugrid(arrays: Mapping[str, Array]) -> Grid | None:
    topologies = [array.attrs for array in arrays.values() if str(array.attrs.get("cf_role")) == "mesh_topology"]
    for attrs in sorted(topologies, key=lambda attrs: str(attrs.get("topology_dimension")), reverse=True):
        columns = [arrays[name] for name in str(attrs.get("node_coordinates", "")).split()[:3] if name in arrays]
        if not columns or any(column.dims != columns[0].dims or len(column.dims) != 1 for column in columns):
            continue
        points = np.stack([column.values for column in columns], 1)
        for kind, dimension in (("volume", 3), ("face", 2), ("edge", 1)):
            if (table := arrays.get(str(attrs.get(f"{kind}_node_connectivity")))) and table.values.ndim == 2:
                flipped = table.dims[1] == attrs.get(f"{kind}_dimension")
                first = int(np.ravel(table.attrs.get("start_index", 0))[0])
                return _with_cells(points, columns[0].dims, table, flipped, first, dimension)
        return Grid(points, point_dims=columns[0].dims)
    return None


def _customary(arrays: Mapping[str, Array], source: Source) -> Grid | None:
    """Coordinates along the first axis of a variable, with or without a table of cells, by their usual names."""
    leading = {v.shape[0]: v.dims[:1] for v in source.variables.values() if v.shape and math.prod(v.shape[1:]) <= 9}
    floats = {name.lower(): array.values for name, array in arrays.items() if array.values.dtype.kind == "f"}
    options = [
        values for name, values in floats.items() if _POINTS.fullmatch(name) and values.shape[1:] in ((2,), (3,))
    ]
    for x, y in _COORDINATES:
        if x in floats and y in floats and floats[x].ndim == 1 and floats[x].shape == floats[y].shape:
            options.append(np.stack([floats[x], floats[y]], 1))
    points = next((one for one in options if len(one) in leading and len(one) > 9 and np.ptp(one, axis=0).any()), None)
    if points is None:
        return None
    for name, table in arrays.items():
        shape = table.values.shape
        if _CONNECTIVITY.fullmatch(name) and table.values.dtype.kind in "iu" and len(shape) == 2 and 2 < min(shape) < 9:
            first = int(table.values.max() == len(points))
            solid = points.shape[1] == 3 and np.ptp(points, axis=0).all()
            return _with_cells(points, leading[len(points)], table, shape[0] < shape[1], first, 3 if solid else 2)
    return Grid(points, point_dims=leading[len(points)])


def _with_cells(
    points: np.ndarray, point_dims: tuple[str, ...], table: Array, flipped: bool, first: int, dimension: int
) -> Grid:
    """Entries that are no node's number are padding."""
    nodes = (table.values.T if flipped else table.values) - np.int64(first)
    used = (nodes >= 0) & (nodes < len(points))
    sizes = used.sum(axis=1)
    types = np.array(
        [LINE if dimension == 1 else linear_type(n, dimension) for n in range(nodes.shape[1] + 1)], np.uint8
    )
    cells = Cells(nodes[used].astype(np.int64), sizes, types[sizes])
    return Grid(points, cells, point_dims=point_dims, cell_dims=(table.dims[flipped],))
