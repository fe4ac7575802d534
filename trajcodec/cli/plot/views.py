"""How one step is laid out on a pair of axes: as a line, an image, points or triangles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Grid, in_space
from trajcodec.convert.grids.vtk import failing_loudly, from_vtk, to_vtk
from trajcodec.convert.source import Source, listing

Cut = tuple[str, float | None] | None
_FLAT_CORNERS = {5: 3, 22: 3, 34: 3, 69: 3, 9: 4, 23: 4, 28: 4, 70: 4}  # by VTK type; higher orders list corners first
_THREADS = (cell_types.VERTEX, cell_types.POLY_VERTEX, cell_types.LINE, cell_types.POLY_LINE, 21)


@dataclass(frozen=True)
class View:
    """`pick` takes from a step the numbers that are shown, and `paint(axes, numbers, **colours)` draws them.

    The step's axes from `rank` on are components. `aspect` is height over width, or None for a line. `cut` names
    the axis along which a mesh is seen.
    """

    rank: int
    pick: Callable[[np.ndarray], np.ndarray]
    paint: Callable[..., Any]
    labels: tuple[str, str]
    aspect: float | None = None
    remark: str = ""
    cut: Cut = None


def line(x: np.ndarray, label: str) -> View:
    order = np.argsort(x, kind="stable")
    return View(1, lambda values: values[order], lambda axes, y: axes.plot(x[order], y, linewidth=1), (label, ""))


def on_lattice(source: Source, dims: tuple[str, ...], shape: tuple[int, ...], grid: Grid | None, cut: Cut) -> View:
    """An image of the last two long axes, through the middle of the others."""
    rank = len(dims) - (len(dims) > 1 and (dims[-1].startswith("component") or (len(dims) > 2 and shape[-1] <= 3)))
    long = [axis for axis in range(rank) if shape[axis] > 1] or [0]
    at = {axis: shape[axis] // 2 for axis in range(rank)}
    if cut is not None:
        named = [axis for axis in long if cut[0] in (dims[axis], dims[axis].removesuffix("_cell"), str(axis))]
        if not named:
            raise ValueError(f"--slice {cut[0]}: the axes are {listing(dims[axis] for axis in long)}")
        at[named[0]] = _index(*cut, shape[named[0]])
        long = [axis for axis in long if axis != named[0]] or long
    shown = long[-2:]
    index = tuple(slice(None) if axis in shown else at[axis] for axis in range(rank))
    remark = ", ".join(
        f"{dims[axis]} index {at[axis]}" for axis in range(rank) if axis not in shown and shape[axis] > 1
    )
    labels = [dims[axis].removesuffix("_cell") for axis in shown]
    places = [_coordinate(source, dims[axis], shape[axis]) for axis in shown]
    if len(shown) == 1:
        return View(
            rank,
            lambda values: values[index],
            lambda axes, y: axes.plot(places[0], y, linewidth=1),
            (labels[0], ""),
            None,
            remark,
        )
    y, x = places
    if grid is not None and grid.points is not None and grid.lattice and (place := grid.place_of(dims)):  # curvilinear
        points = (grid.points if place == "point" else grid.centres).reshape(*shape[:rank], -1)[index]
        wide = np.sort(np.argsort(np.ptp(points, axis=(0, 1)))[-2:])
        (x, y), labels = np.moveaxis(points[..., wide], -1, 0), ["xyz"[axis] for axis in wide[::-1]]

    def paint(axes: Any, values: np.ndarray, **colours: Any) -> Any:
        shading = "nearest" if x.ndim == 1 else "gouraud"
        return axes.pcolormesh(x, y, values, shading=shading, rasterized=True, **colours)

    return View(rank, lambda values: values[index], paint, (labels[1], labels[0]), _aspect(x, y), remark)


def _index(axis: str, wanted: float | None, length: int) -> int:
    if wanted is not None and not (wanted.is_integer() and 0 <= wanted < length):
        raise ValueError(f"--slice: the index along {axis} is a whole number from 0 to {length - 1}")
    return length // 2 if wanted is None else int(wanted)


def _coordinate(source: Source, dim: str, length: int) -> np.ndarray:
    for name in (dim, f"mesh_{dim.removesuffix('_cell')}"):
        if name in source.static and (values := source.static[name].values).ndim == 1 and values.dtype.kind in "iuf":
            values = (values[1:] + values[:-1]) / 2 if len(values) == length + 1 else values
            if len(values) == length and abs(np.sign(np.diff(values.astype(float))).sum()) == length - 1:
                return values
    return np.arange(length)


def _aspect(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.ptp(y) or 1) / float(np.ptp(x) or 1)


def on_layer(grid: Grid, place: str, along: int, dims: tuple[str, ...], shape: tuple[int, ...], cut: Cut) -> View:
    """The axis `along` runs over the mesh. Of layers, the middle one is shown, or the one that `cut` names."""
    vector = along < len(dims) - 1 and (dims[-1].startswith("component") or shape[-1] <= 3)
    rank = len(dims) - (vector and not (cut and cut[0] == dims[-1]))
    at = {axis: shape[axis] // 2 for axis in range(rank) if axis != along}
    for axis in at:
        if cut and cut[0] == dims[axis]:
            at[axis], cut = _index(*cut, shape[axis]), None
    view, index = _on_mesh(grid, place, cut), tuple(at.get(axis, slice(None)) for axis in range(rank))
    remark = ", ".join(filter(None, [*(f"{dims[axis]} index {k}" for axis, k in at.items()), view.remark]))
    return replace(view, rank=rank, pick=lambda values: view.pick(values[index]), remark=remark)


def _on_mesh(grid: Grid, place: str, cut: Cut) -> View:
    """Seen along the axis in which the mesh is thinnest. A solid is cut open there."""
    points, cells = in_space(grid.coordinates), grid.all_cells()
    extents = np.ptp(points, axis=0)
    places = points if place == "point" else in_space(grid.centres)
    if np.count_nonzero(extents) < 2:
        return line(places[:, extents.argmax()], "xyz"[extents.argmax()])
    if cut is not None and cut[0] not in tuple("xyz"):
        raise ValueError(f"--slice {cut[0]}: on a mesh, the axis is x, y or z")
    flat = np.isin(cells.types, [*_FLAT_CORNERS, cell_types.POLYGON, cell_types.PIXEL])
    solid = ~flat & ~np.isin(cells.types, _THREADS)
    normal = "xyz".index(cut[0]) if cut else 2 - int((extents * [1, 1, 0.5 if flat.any() else 1])[::-1].argmin())
    across = [axis for axis in range(3) if axis != normal]
    labels, aspect = ("xyz"[across[0]], "xyz"[across[1]]), _aspect(*points[:, across].T)
    side = "xyz"[normal], None
    if solid.any():
        level = cut[1] if cut and cut[1] is not None else float(points[:, normal].min() + extents[normal] * 0.5001)
        section, _ = _section(grid, place, normal, level, np.zeros(len(places)))
        paint = _painter(section, place, across)
        return View(
            1,
            lambda values: _section(grid, place, normal, level, values)[1],
            paint,
            labels,
            aspect,
            f"{'xyz'[normal]} = {level:.3g}",
            side,
        )
    if flat.any():
        return View(1, lambda values: values, _painter(grid, place, across), labels, aspect, cut=side)
    size = float(np.clip(20_000 / len(places), 1, 30))

    def scatter(axes: Any, values: np.ndarray, **colours: Any) -> Any:
        return axes.scatter(*places[:, across].T, size, values, linewidths=0, rasterized=True, **colours)

    return View(1, lambda values: values, scatter, labels, aspect, cut=side)


def _section(grid: Grid, place: str, normal: int, level: float, values: np.ndarray) -> tuple[Grid, np.ndarray]:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkPlane
    from vtkmodules.vtkFiltersCore import vtkCutter

    data, array, plane, cutter = to_vtk(grid), numpy_to_vtk(values.astype(float), deep=True), vtkPlane(), vtkCutter()
    array.SetName("values")
    (data.GetPointData() if place == "point" else data.GetCellData()).AddArray(array)
    plane.SetNormal(*np.eye(3)[normal])
    plane.SetOrigin(*np.eye(3)[normal] * level)
    with failing_loudly("cannot cut the mesh"):
        cutter.SetCutFunction(plane)
        cutter.SetInputData(data)
        cutter.Update()
    arrays = from_vtk(cutter.GetOutput()) if cutter.GetOutput().GetNumberOfCells() else {}
    if (section := Grid.from_arrays(arrays)) is None:
        raise ValueError(f"the plane {'xyz'[normal]} = {level:g} misses the mesh: choose another with --slice")
    return section, arrays["values"].values


def _painter(grid: Grid, place: str, across: list[int]) -> Callable[..., Any]:
    """Each flat cell as a fan of triangles."""
    cells = grid.all_cells()
    corners = np.where(np.isin(cells.types, (cell_types.POLYGON, cell_types.PIXEL)), cells.sizes, 2)
    for kind, count in _FLAT_CORNERS.items():
        corners[cells.types == kind] = count
    counts = np.maximum(corners - 2, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    first, turn = cells.starts[owners], np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    hub = first + turn * (cells.types[owners] == cell_types.PIXEL)
    triangles = cells.nodes[np.stack([hub, first + turn + 1, first + turn + 2], 1)]
    x, y = in_space(grid.coordinates)[:, across].T

    def paint(axes: Any, values: np.ndarray, **colours: Any) -> Any:
        if place == "cell":
            return axes.tripcolor(x, y, triangles, facecolors=values[owners], rasterized=True, **colours)
        hidden = ~np.isfinite(values[triangles]).all(axis=1)
        return axes.tripcolor(
            x, y, values, triangles=triangles, mask=hidden, shading="gouraud", rasterized=True, **colours
        )

    return paint
