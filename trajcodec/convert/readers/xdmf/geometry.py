"""The Topology and the Geometry of an XDMF grid."""

from pathlib import Path

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.readers.xdmf.items import Node, setting

_BY_CODE = {kind.code: kind for kind in cell_types.CELL_TYPES if kind.code}
_POLYHEDRON = 16


def grid_of(node: Node) -> Grid:
    document, element = node
    domains = document.root.findall("Domain")
    parts = [
        next((part for holder in (element, *domains) for part in document.children(holder, tag)), None)
        for tag in ("Topology", "Geometry")
    ]
    if parts[0] is None or parts[1] is None:
        raise ValueError(f"{document.path} has a grid without a Topology or a Geometry")
    parts[1][0].settle(parts[1][1])
    topology, coordinates = parts[0][1], [item.ravel() for item in parts[1][0].items(parts[1][1])]
    kind = setting(topology, "TopologyType", "Type").lower()
    layout = setting(parts[1][1], "GeometryType", "Type", default="XYZ").upper()
    if len(coordinates) < (2 if layout[0] in "OV" else 1):
        raise ValueError(f"{document.path} has a Geometry without coordinates")
    points = None
    if layout[0] == "X":
        points = np.stack(coordinates, 1) if "_" in layout else coordinates[0].reshape(-1, len(layout))
    if not kind.endswith("mesh"):
        return Grid(points, _cells(parts[0], kind))
    counts = [int(count) for count in setting(topology, "Dimensions", "NumberOfElements").split()][::-1]
    lattice = (*counts, 1, 1, 1)[:3]
    if points is not None:
        return Grid.structured(lattice, None, points)
    if layout.startswith("ORIGIN"):  # like the counts, the origin and the spacing start with the slowest axis
        origin, spacing = (values[: len(counts)][::-1] for values in coordinates[:2])
        coordinates = [x + dx * np.arange(count) for x, dx, count in zip(origin, spacing, counts, strict=False)]
    axes = (*coordinates, np.zeros(1), np.zeros(1))[:3]
    return Grid.structured(tuple(map(len, axes)), axes)


def _cells(node: Node, name: str) -> Cells | None:
    document, topology = node
    items = document.items(topology)
    if not items:
        return None
    base = int(setting(topology, "BaseOffset", default="0"))
    if name == "mixed":
        cells = _mixed(items[0].astype(np.int64).ravel().tolist(), document.path)
        return Cells(cells.nodes - base * cells.is_node, cells.sizes, cells.types)
    nodes = items[0].astype(np.int64) - base
    stem, _, degree = name.partition("_")
    kinds = [k for k in _BY_CODE.values() if k.xdmf.lower().startswith(stem) and k.xdmf.partition("_")[2] == degree]
    if not stem or not kinds:
        raise ValueError(f"{document.path} has cells of the type {name!r}, which is not supported")
    count = int(setting(topology, "NumberOfElements", "Dimensions", default="0").split()[0])
    size = (
        kinds[0].nodes
        or int(setting(topology, "NodesPerElement", default="0"))
        or (nodes.size // count if count else 1)
    )
    order = [int(word) for word in setting(topology, "Order").split()]
    return Cells.alike(nodes.reshape(-1, size)[:, order or slice(None)], _vtk_type(kinds[0], size))


def _vtk_type(kind: cell_types.CellType, size: int) -> int:
    return kind.vtk if kind.nodes or size > 2 else cell_types.linear_type(size, 1)


def _mixed(stream: list[int], path: Path) -> Cells:
    nodes: list[int] = []
    sizes, types, at = [], [], 0
    while at < len(stream):
        if stream[at] == _POLYHEDRON:  # like VTK's: the number of faces, and each face with its length
            end = at + 2
            for _ in range(stream[at + 1]):
                end += max(stream[end], 0) + 1
            nodes += stream[at + 1 : end]
            sizes.append(end - at - 1)
            types.append(cell_types.POLYHEDRON)
            at = end
            continue
        if stream[at] not in _BY_CODE or at + 1 == len(stream):
            raise ValueError(f"{path} has a cell of type {stream[at]}, which is not supported")
        kind = _BY_CODE[stream[at]]
        size, at = (kind.nodes, at + 1) if kind.nodes else (max(stream[at + 1], 0), at + 2)
        nodes += stream[at : at + size]
        sizes.append(size)
        types.append(_vtk_type(kind, size))
        at += size
    return Cells(np.array(nodes, np.int64), np.array(sizes), np.array(types, np.uint8))
