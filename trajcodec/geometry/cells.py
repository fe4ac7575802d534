"""Cells as VTK holds them, and the forms in which callers give them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from trajcodec.geometry.cell_types import LINE, POLYHEDRON, QUAD, TETRA, TRIANGLE, TYPES, USUAL, type_name, type_number

_POLYHEDRON_FORM = "a polyhedron must be its number of faces, then each face's number of nodes and its nodes"


class Cells(NamedTuple):
    """Cell c has type `types[c]` and the entries `connectivity[offsets[c]:offsets[c + 1]]`."""

    types: np.ndarray
    offsets: np.ndarray
    connectivity: np.ndarray

    def runs(self) -> Iterator[tuple[int, np.ndarray]]:
        """Consecutive cells of one type and width, as (type, array)."""
        changes = np.flatnonzero((np.diff(self.types) != 0) | (np.diff(self.offsets, 2) != 0)) + 1
        for start, stop in itertools.pairwise([0, *changes, len(self.types)] if len(self.types) else []):
            entries = self.connectivity[self.offsets[start] : self.offsets[stop]]
            yield int(self.types[start]), entries.reshape(stop - start, len(entries) // (stop - start))

    def groups(self) -> Iterator[tuple[int, np.ndarray]]:
        """All cells of one type and width, wherever they stand, as (type, array)."""
        keys = np.diff(self.offsets) << 8 | self.types
        for key in np.unique(keys):
            yield int(key & 255), self.connectivity[self.offsets[:-1][keys == key, None] + np.arange(key >> 8)]


def integers(values: Any, what: str) -> np.ndarray:
    """A new C-ordered int64 array. Floats pass if they are whole, as MATLAB and netCDF readers give them."""
    if np.ma.is_masked(values):
        raise ValueError(f"{what} has masked entries: give cells of different widths as separate arrays")
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{what} must hold integers, not {array.dtype}")
    if array.dtype.kind == "f" and not ((array == np.round(array)) & (abs(array) < 2.0**53)).all():
        raise ValueError(f"{what} must hold integers, but has fractions or values that are not finite")
    return array.astype(np.int64, order="C")


def faces_of(stream: list[int]) -> list[list[int]]:
    """The faces of a polyhedron stored as [faces, n0, nodes..., n1, nodes...]."""
    faces, at = [], 1
    while at < len(stream) and 0 <= stream[at] < len(stream) - at:
        faces.append(stream[at + 1 : at + 1 + stream[at]])
        at += 1 + stream[at]
    if at != len(stream) or len(faces) != stream[0]:
        raise ValueError(_POLYHEDRON_FORM)
    return faces


def polyhedron_counts(types: np.ndarray, offsets: np.ndarray, connectivity: np.ndarray) -> np.ndarray:
    """Where `connectivity` has numbers of faces or of a face's nodes. All polyhedra advance by a face at a time."""
    chosen = np.flatnonzero(types == POLYHEDRON)
    at, end = offsets[chosen], offsets[chosen + 1]
    if (at == end).any():
        raise ValueError(_POLYHEDRON_FORM)
    found, faces_left, at = [at], connectivity[at], at + 1
    while len(at):
        inside = at < end
        at, end, faces_left, unmet = at[inside], end[inside], faces_left[inside] - 1, faces_left[~inside]
        corners = connectivity[at]
        if unmet.any() or ((corners < 0) | (corners >= end - at)).any():
            raise ValueError(_POLYHEDRON_FORM)
        found.append(at)
        at = at + 1 + corners
    return np.concatenate(found)


def _are_quads(points: np.ndarray, cells: np.ndarray) -> bool:
    """Whether cells of four nodes in space are quadrilaterals: all flat, or joined by sides but never by diagonals."""
    cells = cells.clip(0, len(points) - 1)
    near = cells[np.isin(cells, cells[:64]).any(axis=1)]
    edges = points[near[:, 1:]].astype(float) - points[near[:, :1]]
    edges /= np.maximum(abs(edges).max(axis=(1, 2), keepdims=True), 1e-300)
    if (abs(np.linalg.det(edges)) < 1e-12).all():
        return True
    near = np.unique(near, axis=0)
    pairs = np.sort(near[:, [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [1, 3]]]) @ [len(points), 1]
    _, which, count = np.unique(pairs, return_inverse=True, return_counts=True)
    shared = (count[which] > 1).reshape(pairs.shape) & (np.diff(np.sort(near)) > 0).all(axis=1, keepdims=True)
    return bool(shared[:, :4].any() and not shared[:, 4:].any())


def _usual_type(points: np.ndarray, cells: np.ndarray) -> int:
    width = cells.shape[1]
    number = USUAL[points.shape[1]].get(width)
    if number is None:
        raise ValueError(
            f"cells of {width} nodes in {points.shape[1]}-D have no usual type: give one row per cell "
            "(transpose scikit-fem's arrays), or name the type as in cells=('polygon', array)"
        )
    return QUAD if number == TETRA and len(points) and _are_quads(points, cells) else number


def _is_pair(item: Any) -> bool:
    if not isinstance(item, tuple | list) or len(item) != 2:
        return False
    return isinstance(item[0], str) or (np.isscalar(item[0]) and not np.isscalar(item[1]))


def _blocks(cells: Any) -> Iterator[tuple[str | int | None, Any]]:
    """(type or None, rows) for each block in anything that `Mesh` takes as cells."""
    if isinstance(cells, Mapping):
        yield from cells.items()
    elif _is_pair(cells):
        yield cells[0], cells[1]
    elif isinstance(getattr(cells, "type", None), str):
        yield cells.type, cells.data
    elif not isinstance(cells, tuple | list):
        yield None, cells
    elif all(hasattr(row, "__getitem__") and len(row) and np.isscalar(row[-1]) for row in cells):
        yield from ((None, list(rows)) for _, rows in itertools.groupby(cells, len))
    elif any(np.isscalar(item) for item in cells):
        yield None, cells
    else:
        for item in cells:
            yield from _blocks(item)


def _arrays(number: int | None, rows: Any) -> Iterator[np.ndarray]:
    """The rows as arrays, one for each run of a width."""
    if not isinstance(rows, tuple | list) or any(np.isscalar(row) for row in rows):
        yield integers(rows, "cells")
        return
    if number == POLYHEDRON and rows and not np.isscalar(rows[0][0]):
        rows = [[len(faces), *(entry for face in faces for entry in (len(face), *face))] for faces in rows]
    for _, run in itertools.groupby(rows, len):
        yield integers(list(run), "cells")


def parse_cells(points: np.ndarray, cells: Any) -> Cells:
    """The cells that the argument `cells` of `Mesh` describes."""
    types, widths, counts, entries = [], [], [], [np.zeros(0, np.int64)]
    for kind, rows in () if cells is None else _blocks(cells):
        number = None if kind is None else type_number(kind)
        for array in _arrays(number, rows):
            if array.ndim != 2 and array.shape != (0,):
                raise ValueError(f"cells must have one row of node numbers per cell, not the shape {array.shape}")
            if len(array):
                types.append(_usual_type(points, array) if number is None else number)
                widths.append(array.shape[1])
                counts.append(len(array))
                entries.append(array.ravel())
    repeats = np.array(counts, int)
    offsets = np.concatenate([[0], np.repeat(np.array(widths, np.int64), repeats).cumsum()])
    return checked_cells(len(points), np.repeat(np.array(types, int), repeats), offsets, np.concatenate(entries))


def checked_cells(nodes: int, types: np.ndarray, offsets: np.ndarray, connectivity: np.ndarray) -> Cells:
    """The three arrays as `Cells`, or a ValueError that names the first bad cell."""
    if types.ndim != 1 or connectivity.ndim != 1 or offsets.shape != (len(types) + 1,):
        raise ValueError("types, offsets and connectivity must be flat, with one offset more than there are types")
    widths = np.diff(offsets)
    if offsets[0] != 0 or offsets[-1] != len(connectivity) or (widths < 0).any():
        raise ValueError(f"offsets must rise from 0 to the length of connectivity, {len(connectivity)}")
    for number in map(type_number, np.unique(types)):
        width = TYPES[number][2] if number in TYPES else 0
        if width and (bad := np.flatnonzero((types == number) & (widths != width))).size:
            raise ValueError(f"cell {bad[0]} has {widths[bad[0]]} nodes, but a {type_name(number)} has {width}")
    outside = (connectivity < 0) | (connectivity >= nodes)
    outside[polyhedron_counts(types, offsets, connectivity)] = False
    if outside.any():
        entry = outside.argmax()
        raise ValueError(
            f"cell {np.searchsorted(offsets, entry, 'right') - 1} has the node index {connectivity[entry]}, out of "
            f"range for {nodes} points: count nodes from 0, and give cells of different widths as separate arrays"
        )
    return Cells(types.astype(np.uint8), offsets, connectivity)


def marks(cells: Cells, marked: Any) -> np.ndarray:
    """The mask of the cells to bisect or merge, from a mask, numbers or None for all."""
    count = len(cells.types)
    if not count or not np.isin(cells.types, (1, LINE, TRIANGLE, TETRA)).all():
        raise ValueError("only a mesh of segments, triangles or tetrahedra can be bisected; for others give parents")
    mask = np.ones(count, bool) if marked is None else np.asarray(marked)
    if mask.dtype != bool:
        numbers = integers(mask, "marked")
        if ((numbers < 0) | (numbers >= count)).any():
            raise ValueError(f"marked has a cell number out of range for {count} cells")
        mask = np.bincount(numbers.ravel(), minlength=count) > 0
    if mask.shape != (count,):
        raise ValueError(f"marked must have one entry for each of the {count} cells, not the shape {mask.shape}")
    return np.ascontiguousarray(mask)
