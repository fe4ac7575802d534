"""Between VTK's objects and our arrays."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.convert.grids.cell_types import POLYHEDRON
from trajcodec.convert.grids.grid import Cells, Grid, in_space, polyhedra
from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.source import COMPONENT_NAMES, Array, same, unused_name


@contextmanager
def failing_loudly(what: object, note: Callable[[str], None] = lambda text: None) -> Iterator[None]:
    """VTK reports a damaged file in a window and goes on with made-up values. Raise instead, and note warnings."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    previous, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(window)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(previous)
    for message in window.GetOutput().split("\n\n"):
        cause = message.strip().partition("\n")[2] or message
        if "error" in message.lower():
            raise ValueError(f"{what}: VTK reports: {cause.partition('): ')[2] or cause}")
        if message.strip():
            note(f"VTK warns: {(cause.partition('): ')[2] or cause).strip()}")


def times_of(reader: Any) -> list[Any]:
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    return list(reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS()) or ())


def _blocks(data: Any, path: str = "") -> Iterator[tuple[str, dict[str, Array]]]:
    """The data sets below a composite one, with their names. The field data of those above comes with each."""
    if not data.IsA("vtkCompositeDataSet"):
        yield path, from_vtk(data)
        return
    members = data.NewIterator()
    if data.IsA("vtkDataObjectTree"):
        members = data.NewTreeIterator()
        members.VisitOnlyLeavesOff()
        members.TraverseSubTreeOff()
    members.InitTraversal()
    for k in itertools.takewhile(lambda _: not members.IsDoneWithTraversal(), itertools.count()):
        name = members.HasCurrentMetaData() and members.GetCurrentMetaData().Get(data.NAME())
        for inner, arrays in _blocks(members.GetCurrentDataObject(), f"{path}/{str(name or k).strip()}".lstrip("/")):
            yield (
                inner,
                arrays
                | {
                    f"{n}_field" if n in arrays and not same(a.values, arrays[n].values) else n: a
                    for n, a in _loose(data).items()
                },
            )
        members.GoToNextItem()


def from_vtk(data: Any) -> dict[str, Array]:
    """The grid and the arrays of a data set, or of all the blocks of a composite one."""
    if data.IsA("vtkCompositeDataSet"):
        blocks = list(_blocks(data))
        return join_pieces([arrays for _, arrays in blocks], [name for name, _ in blocks]) if blocks else _loose(data)
    grid = grid_of(data)
    arrays = grid.arrays()
    for place, holder in (("point", data.GetPointData()), ("cell", data.GetCellData())):
        for name, values in named_values(holder):
            array = holder.GetAbstractArray(name)
            labels = [array.GetComponentName(k) or "" for k in range(array.GetNumberOfComponents())] if array else []
            own = unused_name(f"{name}_{place}", arrays) if name in arrays else name
            arrays[own] = grid.laid_out(name, values, place, {COMPONENT_NAMES: labels} if any(labels) else {})
    return arrays | {
        unused_name(f"{n}_field", arrays) if n in arrays else n: array for n, array in _loose(data).items()
    }


def grid_of(data: Any) -> Grid:
    if data.IsA("vtkImageData") or data.IsA("vtkRectilinearGrid") or data.IsA("vtkStructuredGrid"):
        extent = data.GetExtent()
        lattice = tuple(high - low + 1 for low, high in zip(extent[::2], extent[1::2], strict=True))
        if data.IsA("vtkStructuredGrid"):
            return Grid.structured(lattice, None, _numpy(data.GetPoints().GetData()))
        if data.IsA("vtkRectilinearGrid"):
            axes = data.GetXCoordinates(), data.GetYCoordinates(), data.GetZCoordinates()
            return Grid.structured(lattice, tuple(map(_numpy, axes)))
        offsets = tuple(
            h * np.arange(low, low + n) for h, low, n in zip(data.GetSpacing(), extent[::2], lattice, strict=True)
        )
        if data.GetDirectionMatrix().IsIdentity():
            return Grid.structured(lattice, tuple(x + dx for x, dx in zip(data.GetOrigin(), offsets, strict=True)))
        turn = np.reshape(data.GetDirectionMatrix().GetData(), (3, 3))
        return Grid.structured(lattice, None, Grid.structured(lattice, offsets).coordinates @ turn.T + data.GetOrigin())
    if not data.IsA("vtkPointSet"):
        raise ValueError(f"a {data.GetClassName()} is not supported: save it as an unstructured grid")
    points = _numpy(data.GetPoints().GetData()) if data.GetPoints() else np.empty((0, 3))
    if data.GetNumberOfCells() == 0:
        return Grid(points)
    if not data.IsA("vtkUnstructuredGrid"):
        from vtkmodules.vtkFiltersCore import vtkAppendFilter

        cast = vtkAppendFilter()
        cast.AddInputData(data)
        cast.Update()
        data = cast.GetOutput()
    return Grid(points, _cells_of(data))


def _lists(table: Any) -> Cells:
    nodes, starts = _numpy(table.GetConnectivityArray()), _numpy(table.GetOffsetsArray())
    return Cells(nodes.astype(np.int64, copy=False), np.diff(starts), np.zeros(len(starts) - 1, np.uint8))


def _cells_of(data: Any) -> Cells:
    try:
        types = _numpy(data.GetCellTypes())
    except TypeError:  # before VTK 9.6
        types = _numpy(data.GetCellTypesArray())
    cells = replace(_lists(data.GetCells()), types=types)
    if not len(chosen := np.flatnonzero(types == POLYHEDRON)):
        return cells
    faces = _lists(data.GetPolyhedronFaceLocations()).taken(chosen)
    order = np.arange(len(types))
    order[chosen] = len(types) + np.arange(len(chosen))
    return Cells.joined([cells, polyhedra(_lists(data.GetPolyhedronFaces()), faces.nodes, faces.sizes)]).taken(order)


def _numpy(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return np.array(vtk_to_numpy(array))


def named_values(holder: Any) -> Iterator[tuple[str, np.ndarray]]:
    for k in range(holder.GetNumberOfArrays()):
        array = holder.GetAbstractArray(k)
        if array.IsNumeric() and not array.IsA("vtkBitArray"):
            values = _numpy(array)
        else:
            items = [array.GetValue(i) for i in range(array.GetNumberOfValues())]
            values = np.array(items, np.uint8 if array.IsNumeric() else str)
        name = array.GetName() or f"array_{k}"
        yield name.decode("latin-1") if isinstance(name, bytes) else name, values


def _loose(data: Any) -> dict[str, Array]:
    """The field data, which belongs to no point or cell."""
    arrays = {}
    for name, values in named_values(data.GetFieldData()):
        values = values.reshape(()) if values.size == 1 else values
        arrays[name] = Array(values, tuple(f"{name}_{axis}" for axis in range(values.ndim)))
    return arrays


def to_vtk(grid: Grid) -> Any:
    """A data set with the grid and no values."""
    from vtkmodules import vtkCommonDataModel as model
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints

    data: Any
    if grid.axes is not None:
        data = model.vtkRectilinearGrid()
        data.SetDimensions(*map(len, grid.axes))
        for place, axis in zip(
            (data.SetXCoordinates, data.SetYCoordinates, data.SetZCoordinates), grid.axes, strict=True
        ):
            place(numpy_to_vtk(axis, deep=True))
        return data
    points = vtkPoints()
    points.SetData(numpy_to_vtk(in_space(grid.coordinates), deep=True))
    data = model.vtkUnstructuredGrid() if grid.lattice is None else model.vtkStructuredGrid()
    data.SetPoints(points)
    if grid.lattice is not None:
        data.SetDimensions(*grid.lattice)
        return data
    cells = grid.all_cells()
    types = numpy_to_vtk(cells.types.astype(np.uint8), deep=True)
    if not (solid := cells.types == POLYHEDRON).any():
        data.SetCells(types, _table(cells.sizes, cells.nodes))
        return data
    # VTK wants each polyhedron's points once, the faces of all in a table, and which faces each cell has.
    owner, first = np.repeat(np.arange(len(solid)), cells.sizes), cells.starts[:-1][solid]
    in_faces, lengths, counts = solid[owner] & cells.is_node, ~cells.is_node, np.zeros(len(solid), np.int64)
    lengths[first], counts[solid] = False, cells.nodes[first]
    at, kept = np.flatnonzero(in_faces), ~solid[owner]
    kept[at[np.unique(owner[at] * len(grid.coordinates) + cells.nodes[at], return_index=True)[1]]] = True
    corners = _table(np.bincount(owner[kept], minlength=len(solid)), cells.nodes[kept])
    data.SetPolyhedralCells(
        types, corners, _table(counts, np.arange(counts.sum())), _table(cells.nodes[lengths], cells.nodes[at])
    )
    return data


def _table(sizes: np.ndarray, entries: np.ndarray) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtkIdTypeArray
    from vtkmodules.vtkCommonDataModel import vtkCellArray

    table, starts = vtkCellArray(), np.concatenate([[0], np.cumsum(sizes)])
    table.SetData(*(numpy_to_vtkIdTypeArray(part.astype(np.int64), deep=True) for part in (starts, entries)))
    return table
