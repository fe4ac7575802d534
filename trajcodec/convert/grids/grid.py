"""A grid, and the arrays named mesh_* in which a source carries it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trajcodec.convert.grids import cell_types
from trajcodec.convert.source import Array


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell k has the next `sizes[k]` of `nodes`. A polyhedron lists its faces: how many, then each with its length."""

    nodes: np.ndarray
    sizes: np.ndarray
    types: np.ndarray

    @classmethod
    def alike(cls, nodes: np.ndarray, cell_type: int) -> Cells:
        return cls(nodes.ravel(), np.full(len(nodes), nodes.shape[1]), np.full(len(nodes), cell_type, np.uint8))

    @classmethod
    def joined(cls, parts: list[Cells]) -> Cells:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("nodes", "sizes", "types")))

    @property
    def table(self) -> np.ndarray | None:
        """The nodes with a row for each cell, if all cells are of one kind."""
        alike = len(self.sizes) and np.ptp(self.sizes) == np.ptp(self.types) == 0
        return self.nodes.reshape(len(self.sizes), -1) if alike and self.types[0] != cell_types.POLYHEDRON else None

    @cached_property
    def starts(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.sizes, dtype=np.int64)])

    @cached_property
    def is_node(self) -> np.ndarray:
        """Which entries of `nodes` are not the counts in a polyhedron."""
        mask = np.ones(len(self.nodes), bool)
        chosen = self.types == cell_types.POLYHEDRON
        at, end = self.starts[:-1][chosen] + 1, self.starts[1:][chosen]
        mask[at - 1] = False
        while (inside := at < end).any():
            at, end = at[inside], end[inside]
            mask[at] = False
            at = at + np.maximum(self.nodes[at], 0) + 1
        return mask

    def without_pixels(self) -> Cells:
        """Pixels and voxels, which list their corners row by row, as quadrilaterals and hexahedra."""
        nodes, types = self.nodes.astype(np.int64), self.types.copy()
        for kind, corners in ((cell_types.PIXEL, (2,)), (cell_types.VOXEL, (2, 6))):
            for at in (self.starts[:-1][self.types == kind] + corner for corner in corners):
                nodes[at], nodes[at + 1] = nodes[at + 1], nodes[at]
            types[self.types == kind] = cell_types.QUAD if kind == cell_types.PIXEL else cell_types.HEXAHEDRON
        return Cells(nodes, self.sizes, types)

    def taken(self, order: np.ndarray) -> Cells:
        """These cells, in this order."""
        return Cells(self.nodes[ranges(self.starts[order], self.sizes[order])], self.sizes[order], self.types[order])

    def renumbered(self, numbers: np.ndarray) -> Cells:
        nodes = self.nodes.astype(np.int64)
        nodes[self.is_node] = numbers[nodes[self.is_node]]
        return replace(self, nodes=nodes)


@dataclass(frozen=True, eq=False)
class Grid:
    """Unstructured if `lattice` is None. Else `lattice` counts points along x, y and z, x running fastest, and either
    `axes` or `points` places them. Values whose axes start with `point_dims` or `cell_dims` lie on the grid."""

    points: np.ndarray | None = None
    cells: Cells | None = None
    lattice: tuple[int, ...] | None = None
    axes: tuple[np.ndarray, ...] | None = None
    point_dims: tuple[str, ...] = ("point",)
    cell_dims: tuple[str, ...] = ("cell",)

    def __post_init__(self) -> None:
        if self.cells is not None:
            cells = self.cells
            sound = len(cells.sizes) == len(cells.types) and cells.sizes.min(initial=0) >= 0
            used = cells.nodes[cells.is_node] if sound and cells.starts[-1] == len(cells.nodes) else np.array([-1])
            if used.size and not 0 <= used.min() <= used.max() < math.prod(self.point_shape):
                raise ValueError("the mesh is damaged: its cells refer to points that it does not have")

    @classmethod
    def structured(
        cls, lattice: tuple[int, ...], axes: tuple[np.ndarray, ...] | None, points: np.ndarray | None = None
    ) -> Grid:
        dims = tuple(name for name, count in zip("xyz", lattice, strict=True) if count > 1)[::-1] or ("x",)
        return cls(points, None, lattice, axes, dims, tuple(f"{dim}_cell" for dim in dims))

    @property
    def point_shape(self) -> tuple[int, ...]:
        if self.lattice is None:
            return (len(self.coordinates),)
        return tuple(count for count in self.lattice[::-1] if count > 1) or (1,)

    @property
    def cell_shape(self) -> tuple[int, ...]:
        if self.lattice is None:
            return (0 if self.cells is None else len(self.cells.sizes),)
        return tuple(max(count - 1, 1) for count in self.point_shape)

    @property
    def coordinates(self) -> np.ndarray:
        """A row for each point."""
        if self.points is not None:
            return self.points
        return np.stack(np.meshgrid(*(self.axes or ())[::-1], indexing="ij")[::-1], -1).reshape(-1, 3)

    @property
    def centres(self) -> np.ndarray:
        """The mean of the nodes of each cell."""
        cells = self.all_cells()
        owner = np.repeat(np.arange(len(cells.sizes)), cells.sizes)[cells.is_node]
        sums = [np.bincount(owner, x[cells.nodes[cells.is_node]], len(cells.sizes)) for x in self.coordinates.T]
        return np.stack(sums, 1) / np.maximum(np.bincount(owner, minlength=len(cells.sizes)), 1)[:, None]

    def all_cells(self) -> Cells:
        """The cells, spelt out for a lattice, and one vertex each for bare points."""
        if self.cells is not None:
            return self.cells
        number = np.arange(math.prod(self.point_shape)).reshape(self.point_shape)
        if self.lattice is None or number.size == 1:
            return Cells.alike(number.reshape(-1, 1), cell_types.VERTEX)
        corners = [(z, y, x) for z in (0, 1) for y, x in ((0, 0), (0, 1), (1, 1), (1, 0))][: 2**number.ndim]
        views = [number[tuple(slice(1, None) if up else slice(-1) for up in c[-number.ndim :])] for c in corners]
        return Cells.alike(
            np.stack(views, -1).reshape(-1, len(corners)), cell_types.linear_type(len(corners), number.ndim)
        )

    def place_of(self, dims: tuple[str, ...]) -> str | None:
        """'point' or 'cell' for values with these axes, or None if they do not lie on the grid."""
        if dims[: len(self.point_dims)] == self.point_dims:
            return "point"
        has_cells = self.cells is not None or self.lattice is not None
        return "cell" if has_cells and dims[: len(self.cell_dims)] == self.cell_dims else None

    def laid_out(self, name: str, values: np.ndarray, place: str, attrs: dict | None = None) -> Array:
        """Values in VTK's order, a row for each point or cell, with the axes of this grid."""
        shape, dims = (self.point_shape, self.point_dims) if place == "point" else (self.cell_shape, self.cell_dims)
        count = math.prod(shape)
        if count == 0 or values.size % count or values.size == 0:
            if values.size or count:
                raise ValueError(f"{name} has {values.size} values, which do not fit the {count} {place}s of the mesh")
            count = 1
        components = values.size // count if values.size else math.prod(values.shape[1:])
        if components == 1:
            return Array(values.reshape(shape), dims, attrs or {})
        return Array(values.reshape(*shape, components), (*dims, f"component{components}"), attrs or {})

    def arrays(self) -> dict[str, Array]:
        if self.axes is not None:
            return {f"mesh_{name}": Array(axis, (name,)) for name, axis in zip("xyz", self.axes, strict=True)}
        points = self.coordinates
        arrays = {"mesh_points": Array(points.reshape(*self.point_shape, points.shape[1]), (*self.point_dims, "axis"))}
        if self.cells is not None:
            arrays["mesh_cells"] = Array(self.cells.nodes, ("corner",))
            arrays["mesh_cell_sizes"] = Array(self.cells.sizes.astype(np.int32), ("cell",))
            arrays["mesh_cell_types"] = Array(self.cells.types.astype(np.uint8), ("cell",))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Grid | None:
        if all(f"mesh_{name}" in arrays and arrays[f"mesh_{name}"].values.ndim == 1 for name in "xyz"):
            axes = tuple(arrays[f"mesh_{name}"].values for name in "xyz")
            return cls.structured(tuple(map(len, axes)), axes)
        points = arrays.get("mesh_points")
        if points is None or points.values.ndim < 2 or points.dims[-1] != "axis" or points.values.shape[-1] > 3:
            return None
        rows = points.values.reshape(-1, points.values.shape[-1])
        if points.dims != ("point", "axis"):
            counts = dict(zip(points.dims, points.values.shape, strict=True))
            return cls.structured(tuple(counts.get(name, 1) for name in "xyz"), None, rows)
        names = "mesh_cells", "mesh_cell_sizes", "mesh_cell_types"
        return cls(rows, Cells(*(arrays[name].values for name in names)) if all(n in arrays for n in names) else None)


def ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The numbers from each start on, so many of them, end to end."""
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())


def polyhedra(faces: Cells, chosen: np.ndarray, counts: np.ndarray) -> Cells:
    """Cell k is bounded by the next `counts[k]` of the `chosen` among `faces`."""
    own, firsts = faces.taken(chosen), np.concatenate([[0], np.cumsum(counts)])
    stream = np.insert(own.nodes.astype(np.int64), own.starts[:-1], own.sizes)
    starts = own.starts[firsts] + firsts
    types = np.full(len(counts), cell_types.POLYHEDRON, np.uint8)
    return Cells(np.insert(stream, starts[:-1], counts), np.diff(starts) + 1, types)


def in_space(points: np.ndarray) -> np.ndarray:
    """The points with three coordinates each."""
    return np.pad(points.astype(np.result_type(points, np.float32)), ((0, 0), (0, 3 - points.shape[1])))
