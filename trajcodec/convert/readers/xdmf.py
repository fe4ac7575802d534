"""XDMF 2 and 3: grids and times in XML, values in HDF5, in binary files or in the XML itself."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.grids.grid import Cells, Grid
from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.xdmf_items import Document, setting, words_of
from trajcodec.convert.source import Array, Source
from trajcodec.convert.sources.series import Snapshot, Step, assemble, assemble_files
from trajcodec.convert.sources.stretches import join_files

_Node = tuple[Document, Element]
_BY_CODE = {kind.code: kind for kind in cell_types.CELL_TYPES if kind.code}


def read(paths: list[Path], intake: Intake) -> Source:
    steps = {path: _steps(Document(path, intake)) for path in paths}
    if not any(steps.values()):
        raise ValueError(f"{paths[0]} holds a mesh and no values, so it is no time series")
    paths = [path for path in paths if steps[path] and Path(os.path.abspath(path)) not in intake.files]  # included
    if all(len(steps[path]) == 1 for path in paths):
        return assemble_files(paths, [steps[path] for path in paths], intake)
    return join_files(((path, assemble(steps[path], intake)) for path in paths), intake)


def _steps(document: Document) -> list[Step]:
    """The grids of one time make a step, from whichever collection: DOLFINx writes one for each function."""
    steps: dict[tuple[float | None, int], list[_Node]] = defaultdict(list)
    for owner, domain in document.children(document.root, "Domain"):
        for node in owner.children(domain, "Grid"):
            repeats: Counter[float | None] = Counter()
            for time, grids in _moments(node):
                repeats[time] += 1
                steps[time, repeats[time]] += [grid for grid in grids if any(grid[0].children(grid[1], "Attribute"))]
    timeless = steps.pop((None, 1), []) if any(time is not None for time, _ in steps) else []
    return [
        Step(f"step {k} of {document.path}", partial(_load, grids + timeless), time)
        for k, ((time, _), grids) in enumerate(steps.items())
        if grids
    ]


def _moments(node: _Node, depth: int = 0) -> Iterator[tuple[float | None, list[_Node]]]:
    """The time and the plain grids of each step below a grid."""
    document, element = node
    if depth > 16:
        raise ValueError(f"{document.path} has grids that include each other in a circle")
    times = _times(node)
    members = [list(_moments(child, depth + 1)) for child in document.children(element, "Grid")]
    own = times[0] if times else None
    if not members:
        yield own, [node]
    elif setting(element, "CollectionType").lower() == "temporal" or any(len(member) > 1 for member in members):
        moments = [moment for member in members for moment in member]
        for k, (time, grids) in enumerate(moments):
            yield times[k] if time is None and k < len(times) else time, grids
    else:
        inner = next((member[0][0] for member in members if member[0][0] is not None), None)
        yield inner if own is None else own, [grid for member in members for grid in member[0][1]]


def _times(node: _Node) -> list[float]:
    for document, element in node[0].children(node[1], "Time"):
        if value := setting(element, "Value"):
            return [float(words_of(value)[0])]
        values = [float(time) for item in document.items(element) for time in item.flat]
        if setting(element, "TimeType", "Type").lower() == "hyperslab" and len(values) == 3:
            return [values[0] + k * values[1] for k in range(min(int(values[2]), len(node[1])))]
        return values
    return []


def _load(nodes: list[_Node]) -> Snapshot:
    pieces = [_arrays(node) for node in nodes]
    attrs = {
        setting(note, "Name"): setting(note, "Value", default=(note.text or "").strip())
        for document, element in nodes
        for holder in (document.root, *document.root.findall("Domain"), element)
        for _, note in document.children(holder, "Information")
    }
    return Snapshot(pieces[0] if len(pieces) == 1 else join_pieces(pieces), attrs=attrs)


def _arrays(node: _Node) -> dict[str, Array]:
    grid = _grid(node)
    arrays = grid.arrays()
    for document, attribute in node[0].children(node[1], "Attribute"):
        name, items = setting(attribute, "Name", default="u"), document.items(attribute)
        place = {"node": "point", "cell": "cell"}.get(setting(attribute, "Center", default="Node").lower())
        name = f"{name}_{place}" if name in arrays else name
        if setting(attribute, "ItemType") == "FiniteElementFunction" and len(items) > 1:
            arrays[name] = Array(items[1].ravel(), (f"{name}_dof",), dict(attribute.attrib))
            arrays[f"{name}_cell_dofs"] = Array(items[0].ravel(), (f"{name}_cell_dof",))
        elif not items:
            raise ValueError(f"{name} has no values in {document.path}")
        elif place is None:
            values = items[0].squeeze()
            arrays[name] = Array(values, tuple(f"{name}_{axis}" for axis in range(values.ndim)))
        else:
            arrays[name] = grid.laid_out(f"{name} in {document.path}", items[0], place)
    return arrays


def _grid(node: _Node) -> Grid:
    document, element = node
    domains = document.root.findall("Domain")
    parts = [
        next((part for holder in (element, *domains) for part in document.children(holder, tag)), None)
        for tag in ("Topology", "Geometry")
    ]
    if parts[0] is None or parts[1] is None:
        raise ValueError(f"{document.path} has a grid without a Topology or a Geometry")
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


def _cells(node: _Node, name: str) -> Cells | None:
    document, topology = node
    items = document.items(topology)
    if not items:
        return None
    nodes = items[0].astype(np.int64) - int(setting(topology, "BaseOffset", default="0"))
    if name == "mixed":
        return _mixed(nodes.ravel().tolist(), document.path)
    stem, _, order = name.partition("_")
    kinds = [k for k in _BY_CODE.values() if k.xdmf.lower().startswith(stem) and k.xdmf.partition("_")[2] == order]
    if not stem or not kinds:
        raise ValueError(f"{document.path} has cells of the type {name!r}, which is not supported")
    count = int(setting(topology, "NumberOfElements", "Dimensions", default="0").split()[0])
    size = (
        kinds[0].nodes
        or int(setting(topology, "NodesPerElement", default="0"))
        or (nodes.size // count if count else 1)
    )
    return Cells.alike(nodes.reshape(-1, size), _vtk_type(kinds[0], size))


def _vtk_type(kind: cell_types.CellType, size: int) -> int:
    return kind.vtk if kind.nodes or size > 2 else cell_types.linear_type(size, 1)


def _mixed(stream: list[int], path: Path) -> Cells:
    nodes, sizes, types, at = [], [], [], 0
    while at < len(stream):
        if stream[at] not in _BY_CODE or at + 1 == len(stream):
            raise ValueError(f"{path} has a cell of type {stream[at]}, which is not supported")
        kind = _BY_CODE[stream[at]]
        size, at = (kind.nodes, at + 1) if kind.nodes else (max(stream[at + 1], 0), at + 2)
        nodes += stream[at : at + size]
        sizes.append(size)
        types.append(_vtk_type(kind, size))
        at += size
    return Cells(np.array(nodes, np.int64), np.array(sizes), np.array(types, np.uint8))


FORMAT = Format(
    "xdmf",
    lambda path, head: bool(re.search(rb"<Xdmf[\s>]", head)) and head.lstrip(b"\xef\xbb\xbf \r\n\t")[:1] == b"<",
    read,
)
