"""PVD and XDMF, as VTK's readers present them to ParaView."""

from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Grid, in_space
from trajcodec.convert.grids.vtk import failing_loudly, grid_of, named_values, times_of
from trajcodec.convert.report import Deviation
from trajcodec.convert.scenes import Column, scenes
from trajcodec.convert.source import MESH_ARRAYS, same
from trajcodec.convert.target import Findings, Job

# Where VTK has xx, xy, xz, yy, yz and zz, among six components or nine.
_UPPER_TRIANGLE = {6: [0, 3, 5, 1, 4, 2], 9: [0, 1, 2, 4, 5, 8]}
# XDMF has other words for these cells.
_SYNONYMS = {
    cell_types.VERTEX: cell_types.POLY_VERTEX,
    cell_types.LINE: cell_types.POLY_LINE,
}
Steps = Callable[[Job], Iterator[tuple[float, Any]]]


def check_pvd(job: Job) -> Findings:
    return _check(job, _pvd_steps)


def check_xdmf(job: Job) -> Findings:
    return _check(job, _xdmf_steps)


def _pvd_steps(job: Job) -> Iterator[tuple[float, Any]]:
    from vtkmodules.vtkIOXML import vtkXMLGenericDataObjectReader

    for item in ElementTree.parse(job.path).iter("DataSet"):
        reader = vtkXMLGenericDataObjectReader()
        with failing_loudly(f"cannot read {job.path.name} back"):
            reader.SetFileName(str(job.path.parent / item.attrib["file"]))
            reader.Update()
        yield float(item.attrib["timestep"]), reader.GetOutput()


def _xdmf_steps(job: Job) -> Iterator[tuple[float, Any]]:
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader = vtkXdmfReader()
    with failing_loudly(f"cannot read {job.path.name} back"):
        reader.SetFileName(str(job.path))
        reader.UpdateInformation()
    for time in times_of(reader):
        with failing_loudly(f"cannot read {job.path.name} back"):
            reader.UpdateTimeStep(time)
        data = reader.GetOutputDataObject(0)
        yield time, data.GetBlock(0) if data.IsA("vtkMultiBlockDataSet") else data


def _check(job: Job, steps: Steps) -> Findings:
    source, findings, found = job.source, Findings(), steps(job)
    checked = None
    for k, scene in enumerate(scenes(job, "checking")):
        time, data = next(found, (None, None))
        findings.exact("the times", time == scene.time)
        if data is None:
            break
        if scene.grid is not checked:
            findings.exact("the mesh", _same_grid(grid_of(data), checked := scene.grid))
        holders = {"point": data.GetPointData(), "cell": data.GetCellData(), "grid": data.GetFieldData()}
        arrays = {place: dict(named_values(holder)) for place, holder in holders.items()}
        for column in scene.fixed + scene.changing:
            right = _same_values(arrays[column.place].get(column.name), column)
            if column.origin in source.variables:
                findings.add(column.origin, Deviation(broken_at=None if right else k))
            else:
                findings.exact(column.origin, right)
    for name in (name for name in (*source.variables, *source.static) if name in MESH_ARRAYS):
        findings.exact(name, findings.intact.get("the mesh", False))
    return findings


def _same_values(found: np.ndarray | None, column: Column) -> bool:
    if found is None:
        return False
    if column.place == "grid":
        return same(found.ravel(), column.values.ravel())
    rows, width = found.reshape(len(found), -1), column.values.shape[1]
    if column.symmetric and rows.shape[1] in _UPPER_TRIANGLE:
        rows = rows[:, _UPPER_TRIANGLE[rows.shape[1]]]
    return same(rows[:, :2] if (width, rows.shape[1]) == (2, 3) else rows, column.values)  # a plane vector gets a z


def _same_grid(found: Grid, ours: Grid) -> bool:
    """The same points, and cells of the same kinds on the same ones among them."""
    if found.axes is not None and ours.axes is not None:
        return all(map(same, found.axes, ours.axes))
    if not same(in_space(found.coordinates), in_space(ours.coordinates)):
        return False
    if found.lattice is not None or not len(ours.coordinates):
        return found.lattice == ours.lattice
    first, second = found.all_cells().without_pixels(), ours.all_cells().without_pixels()
    kinds = np.arange(256)
    kinds[list(_SYNONYMS)] = list(_SYNONYMS.values())
    return (
        same(first.sizes, second.sizes)
        and same(kinds[first.types], kinds[second.types])
        and same(first.nodes, second.nodes)
    )
