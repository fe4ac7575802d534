"""XDMF, with the values in an HDF5 file beside it. The mesh and the static arrays are stored once."""

import itertools
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np

from trajcodec.convert.checks.paraview import check_xdmf
from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Cells, Grid, in_space
from trajcodec.convert.scenes import Column, scenes
from trajcodec.convert.target import Job, Target

_BY_VTK = {kind.vtk: kind for kind in cell_types.CELL_TYPES if kind.code}
_BY_VTK |= {cell_types.VERTEX: _BY_VTK[cell_types.POLY_VERTEX], cell_types.LINE: _BY_VTK[cell_types.POLY_LINE]}
_CENTRES = {"point": "Node", "cell": "Cell", "grid": "Grid"}


def _heavy(path: Path) -> Path:
    return path.with_suffix(".h5")


def write(job: Job) -> None:
    import h5py

    if ":" in job.path.name:
        raise ValueError("XDMF cannot refer to a file with a colon in its name: choose another name")
    root = Element("Xdmf", Version="2.0")
    series = SubElement(
        SubElement(root, "Domain"), "Grid", Name="run", GridType="Collection", CollectionType="Temporal"
    )
    with h5py.File(_heavy(job.path), "w") as file:
        given, shared = None, []
        for k, scene in enumerate(scenes(job)):
            if scene.grid is not given:
                given = grid = scene.grid
                if 1 in (grid.lattice or ()) and any(c.place == "cell" for c in scene.fixed + scene.changing):
                    grid = Grid(grid.coordinates, grid.all_cells())  # VTK finds no cells in a flat lattice
                store = _Store(file.create_group(f"mesh_{k}"))
                shared = store.grid(grid) + [store.attribute(column, grid) for column in scene.fixed]
            store = _Store(file.create_group(f"step_{k}"))
            step = SubElement(series, "Grid", Name="mesh", GridType="Uniform")
            SubElement(step, "Time", Value=repr(scene.time))
            step.extend(shared + [store.attribute(column, grid) for column in scene.changing])
    indent(root)
    ElementTree(root).write(job.path, "utf-8", xml_declaration=True)


class _Store:
    """Puts arrays into a group of the HDF5 file, under numbers: a name from the input never becomes a path."""

    def __init__(self, group: Any) -> None:
        self._group, self._numbers = group, itertools.count()

    def holding(self, tag: str, arrays: list[np.ndarray], **settings: str) -> Element:
        element = Element(tag, settings)
        for values in arrays:
            dataset = self._group.create_dataset(str(next(self._numbers)), data=values)
            kind = {"i1": "Char", "u1": "UChar"}.get(values.dtype.str[1:]) or {"f": "Float", "i": "Int", "u": "UInt"}[
                values.dtype.kind
            ]
            item = SubElement(element, "DataItem", Format="HDF", NumberType=kind, Precision=str(values.itemsize))
            item.set("Dimensions", " ".join(map(str, values.shape)))
            item.text = f"{Path(dataset.file.filename).name}:{dataset.name}"
        return element

    def attribute(self, column: Column, grid: Grid) -> Element:
        values, width = column.values, column.values.shape[1]
        if values.dtype.kind == "u" and values.itemsize > 1:  # VTK reads few of the unsigned types
            if values.max() > np.iinfo(np.int64).max:
                raise ValueError(f"{column.name} holds integers too large for XDMF: write .pvd instead")
            values = values.astype(np.int64)
        shape: tuple[int, ...] = (len(values),)
        if grid.lattice is not None and column.place != "grid":
            shape = tuple(count if column.place == "point" else max(count - 1, 1) for count in grid.lattice[::-1])
        kind = "Tensor6" if column.symmetric else {1: "Scalar", 3: "Vector", 9: "Tensor"}.get(width, "Matrix")
        # VTK reads matrices only on an unstructured grid. On a lattice it takes vectors of any length.
        if column.place == "grid" or (kind == "Matrix" and grid.lattice is not None):
            kind = "Scalar" if column.place == "grid" else "Vector"
        values = values.reshape(*shape, *(() if width == 1 else (width, 1) if kind == "Matrix" else (width,)))
        return self.holding("Attribute", [values], Name=column.name, AttributeType=kind, Center=_CENTRES[column.place])

    def grid(self, grid: Grid) -> list[Element]:
        if grid.lattice is None:
            topology = self._cells(grid.all_cells().without_pixels())
        else:
            kind = "3DSMesh" if grid.axes is None else "3DRectMesh"
            topology = Element("Topology", TopologyType=kind, Dimensions=" ".join(map(str, grid.lattice[::-1])))
        if grid.axes is not None:
            return [
                topology,
                self.holding("Geometry", [axis.astype(float) for axis in grid.axes], GeometryType="VXVYVZ"),
            ]
        return [topology, self.holding("Geometry", [in_space(grid.coordinates)], GeometryType="XYZ")]

    def _cells(self, cells: Cells) -> Element:
        if unknown := set(np.unique(cells.types).tolist()) - set(_BY_VTK):
            raise ValueError(f"XDMF has no cells of VTK's type {unknown.pop()}: write .pvd instead")
        nodes = cells.nodes
        count = str(len(cells.sizes))
        if cells.table is not None:
            name, width = _BY_VTK[int(cells.types[0])].xdmf, cells.table.shape[1]
            return self.holding(
                "Topology",
                [nodes.reshape(-1, width)],
                TopologyType=name,
                NumberOfElements=count,
                NodesPerElement=str(width),
            )
        codes, open_ended = np.zeros(256, np.int64), np.zeros(256, bool)
        for number, known in _BY_VTK.items():
            codes[number], open_ended[number] = known.code, not known.nodes
        sized = open_ended[cells.types]
        places = np.concatenate([cells.starts[:-1], cells.starts[:-1][sized]])
        stream = np.insert(nodes, places, np.concatenate([codes[cells.types], cells.sizes[sized]]))
        return self.holding("Topology", [stream], TopologyType="Mixed", NumberOfElements=count)


TARGET = Target((".xdmf", ".xmf"), write, check_xdmf, changing_meshes=True, companions=lambda path: [_heavy(path)])
