"""ParaView's PVD: an index of times, and beside it a folder with a VTK file for each step."""

import html
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from trajcodec.convert.checks.paraview import check_pvd
from trajcodec.convert.grids.vtk import failing_loudly, to_vtk
from trajcodec.convert.scenes import scenes
from trajcodec.convert.target import Job, Target

_VTK_ORDER = [0, 3, 5, 1, 4, 2]  # xx, yy, zz, xy, yz, xz


def _escaped(name: str) -> str:
    """VTK writes a name into XML as it is."""
    return html.escape(name)


def _folder(path: Path) -> Path:
    return path.with_name(f"{path.stem}_steps")


def write(job: Job) -> None:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

    folder = _folder(job.path)
    folder.mkdir()
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(root, "Collection")
    grid = None
    for k, scene in enumerate(scenes(job)):
        if scene.grid is not grid:
            grid, data = scene.grid, to_vtk(scene.grid)
        holders = {"point": data.GetPointData(), "cell": data.GetCellData(), "grid": data.GetFieldData()}
        for holder in holders.values():  # an array may be empty at this step
            holder.Initialize()
        for column in scene.fixed + scene.changing:
            turned = column.symmetric and column.place != "grid"
            array = numpy_to_vtk(column.values[:, _VTK_ORDER] if turned else column.values)
            array.SetName(_escaped(column.name))
            for component, label in enumerate(column.components[: column.values.shape[1]]):
                array.SetComponentName(component, _escaped(label))
            holders[column.place].AddArray(array)
        suffix = "vtu" if scene.grid.lattice is None else "vts" if scene.grid.axes is None else "vtr"
        name = f"step_{k:06d}.{suffix}"
        writer: Any = vtkXMLDataSetWriter()
        with failing_loudly(f"cannot write {job.path.name}"):
            writer.SetFileName(str(folder / name))
            writer.SetInputData(data)
            writer.SetHeaderTypeToUInt64()
            writer.Write()
        ElementTree.SubElement(collection, "DataSet", timestep=repr(scene.time), part="0", file=f"{folder.name}/{name}")
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(job.path, "utf-8", xml_declaration=True)


TARGET = Target((".pvd",), write, check_pvd, changing_meshes=True, companions=lambda path: [_folder(path)])
