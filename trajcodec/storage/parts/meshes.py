"""The whole mesh, from those of the parts."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.geometry.cells import Cells, polyhedron_counts
from trajcodec.storage.parts.cover import Cover


def _taken(cells: Cells, chosen: np.ndarray) -> Cells:
    widths = np.diff(cells.offsets)[chosen]
    offsets = np.concatenate([[0], np.cumsum(widths)])
    entries = np.repeat(cells.offsets[chosen] - offsets[:-1], widths) + np.arange(offsets[-1])
    return Cells(cells.types[chosen], offsets, cells.connectivity[entries])


def _distinct(cells: Cells, is_node: np.ndarray, part_of: np.ndarray) -> np.ndarray:
    """The cells that no earlier part has, with the same nodes in any order."""
    kinds, keep = np.diff(cells.offsets) << 8 | cells.types, np.ones(len(part_of), bool)
    entries = np.where(is_node, cells.connectivity, -1)
    for kind in np.unique(kinds):
        chosen = np.flatnonzero(kinds == kind)
        rows = np.sort(entries[cells.offsets[chosen, None] + np.arange(kind >> 8)], axis=1)
        if rows.size:
            _, first, which = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
            keep[chosen] = part_of[chosen] == part_of[chosen[first[which]]]
    return np.flatnonzero(keep)


def join_meshes(meshes: dict[int, Mesh], cover: Cover, others: Iterable[Cover]) -> Mesh:
    """If one of the `others` has a row for each cell of every part, it numbers the cells, so that its values fit."""
    own = [Cells(mesh.types, mesh.offsets, mesh.connectivity.copy()) for mesh in meshes.values()]
    are_nodes = [np.ones(len(cells.connectivity), bool) for cells in own]
    for part, cells, is_node in zip(meshes, own, are_nodes, strict=True):
        is_node[polyhedron_counts(*cells)] = False
        cells.connectivity[is_node] = np.asarray(cover.where(part)[0])[cells.connectivity[is_node]]
    offsets = np.concatenate([[0], *(np.diff(cells.offsets) for cells in own)]).cumsum()
    joined = Cells(np.concatenate([c.types for c in own]), offsets, np.concatenate([c.connectivity for c in own]))
    counts = {part: len(mesh.types) for part, mesh in meshes.items()}
    chosen = _distinct(joined, np.concatenate(are_nodes), np.repeat(list(counts), list(counts.values())))
    extents = [(counts.get(part, 0),) for part in range(len(cover.extents))]
    for other in others:
        if other is not cover and other.whole == (len(chosen),) and other.extents == extents and len(chosen):
            numbers = np.split(np.arange(len(joined.types)), np.cumsum(list(counts.values()))[:-1])
            chosen = other.assemble(dict(zip(counts, numbers, strict=True)))
            break
    return Mesh.from_vtk(cover.assemble({part: mesh.points for part, mesh in meshes.items()}), *_taken(joined, chosen))
