"""meshes.md: the header of a record, and what makes a mesh valid."""

import numpy as np

from .conventions import Bytes, require
from .mesh import POLYHEDRON, Cell, Mesh
from .mesh_bisection import bisect
from .mesh_cells import read_cells
from .mesh_points import Lineage, read_parents, read_points
from .range_coder import Stream

SINGLE, ON_BASE, BISECTED, RAW_POINTS, BASE_CELLS, NESTED = 4, 8, 16, 32, 64, 128


def _nodes_of(cell: Cell) -> list[int]:
    kind, entries = cell
    if kind != POLYHEDRON:
        return entries
    at, faces = 1, []
    while at < len(entries):
        faces.append(entries[at + 1 :][: entries[at]])
        at += 1 + entries[at]
    require(at == len(entries) and len(faces) == entries[0], "a polyhedron's faces do not add up")
    return [node for face in faces for node in face]


def _own_root(data: Bytes) -> Mesh:
    record = data.section().rest()
    require(record and not record[0] & BISECTED, "a root is bisected itself")
    return decode_mesh(record)


@np.errstate(all="ignore")
def decode_mesh(record: bytes, base: Mesh | None = None) -> Mesh:
    data = Bytes(record)
    decimal = record[:1] == b"\0"
    flags = data.take(1 + decimal)[-1]
    require(not (decimal and flags & (SINGLE | BISECTED | RAW_POINTS)), "these points cannot be decimal")
    mesh = Mesh(flags & 3, bool(flags & SINGLE), data.varint(8) if flags & NESTED else 0)
    nodes, cells = data.varint(2**31 - 1), data.varint(2**31 - 1)
    entries, space, width = data.varint() if cells else 0, (mesh.dimension, mesh.single), mesh.parent_width
    require(mesh.dimension and (16 * nodes + cells + entries) // 4096 <= len(record), "the header is not valid")
    require(not flags & ON_BASE or (base and (base.dimension, base.single) == space), "the base does not fit")
    base = base if flags & ON_BASE else None
    if flags & BISECTED:
        require(not flags & (RAW_POINTS | BASE_CELLS), "flags that exclude each other")
        root = (base.root or base) if base else _own_root(data)
        mesh = bisect(Stream(data.rest()), root, nodes, cells)
    else:
        if flags & RAW_POINTS:
            raw = data.array("<f4" if mesh.single else "<f8", nodes * mesh.dimension)
            mesh.points = list(raw.astype(float).reshape(nodes, mesh.dimension))
        stream, lineage = Stream(data.rest()), Lineage(base, nodes)
        if not flags & RAW_POINTS:
            read_points(stream, mesh, lineage, decimal)
        read_parents(stream, mesh, lineage)
        if flags & BASE_CELLS:
            require(base, "no base to take the cells from")
            mesh.cells = base.cells
        else:
            read_cells(stream, mesh, lineage, cells, entries)
    found = mesh.dimension, mesh.single, mesh.parent_width, len(mesh.points), len(mesh.cells)
    require(found == (*space, width, nodes, cells), "the mesh does not match its header")
    require(sum(len(cell[1]) for cell in mesh.cells) == entries, "the entries do not add up")
    require(np.isfinite(mesh.coordinates).all(), "a point is not finite")
    require(all(node < nodes for cell in mesh.cells for node in _nodes_of(cell)), "a cell names a missing node")
    return mesh
