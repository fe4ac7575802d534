"""Finite-element functions as FEniCS saves them in a checkpoint: coefficients, and those that each cell uses."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.source import Array

_DIMENSIONS = {"interval": 1, "triangle": 2, "tetrahedron": 3, "quadrilateral": 2, "hexahedron": 3}
_CONTINUOUS, _BROKEN = ("CG", "Q", "Lagrange"), ("DG", "DQ", "Discontinuous Lagrange")


def is_function(name: str, arrays: Mapping[str, Array]) -> bool:
    return "ElementFamily" in arrays[name].attrs and f"{name}_cell_dofs" in arrays


def on_grid(name: str, arrays: Mapping[str, Array], grid: Grid, note: Callable[[str], None]) -> dict[str, Array]:
    """The function on the points or the cells, and its coefficients as well if that is not all there is to it."""
    array, table = arrays[name], None if grid.cells is None else grid.cells.table
    family, degree = str(array.attrs["ElementFamily"]), str(array.attrs.get("ElementDegree"))
    dofs = arrays[f"{name}_cell_dofs"].values
    count, corners = _nodes(str(array.attrs.get("ElementCell")), degree)
    fits = table is not None and count and len(corners) in (1, table.shape[1]) and dofs.size % (count * len(table)) == 0
    if table is None or not fits or family not in _CONTINUOUS + _BROKEN or dofs.max() >= array.values.size:
        note(f"{name} is a function of the family {family} and degree {degree}, which has no values on points or cells")
        return {name: array}
    at_corners = array.values[dofs.reshape(len(table), -1, count)[..., corners]].swapaxes(1, 2)
    if family in _CONTINUOUS:
        values = np.full((grid.point_shape[0], at_corners.shape[2]), np.nan, array.values.dtype)
        values[table] = at_corners
        shown, whole, how = grid.laid_out(name, values, "point"), degree == "1", "its values at the corners"
    else:
        shown, whole, how = (
            grid.laid_out(name, at_corners.mean(1), "cell"),
            degree == "0",
            "the mean of each cell's corners",
        )
    if whole:
        return {name: shown}
    note(f"{name} has degree {degree}, and is shown by {how}; all its coefficients are in {name}_coefficients")
    return {name: shown, f"{name}_coefficients": array}


def _nodes(cell: str, degree: str) -> tuple[int, list[int]]:
    """How many coefficients a component has in one cell, and which lie at the corners, in VTK's order."""
    if cell not in _DIMENSIONS or not degree.isdecimal():
        return 0, []
    dimension, side = _DIMENSIONS[cell], int(degree) + 1
    if side == 1:
        return 1, [0]
    if cell not in ("quadrilateral", "hexahedron"):
        return math.comb(int(degree) + dimension, dimension), list(range(dimension + 1))
    square = [0, 1, side + 1, side]  # a product of intervals, each of which lists its two ends first
    return side**dimension, square + [side * side + corner for corner in square] * (dimension == 3)
