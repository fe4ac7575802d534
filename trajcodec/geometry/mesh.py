"""The mesh that a field's values lie on."""

from __future__ import annotations

import hashlib
import threading
import weakref
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trajcodec.geometry.cell_types import type_name
from trajcodec.geometry.cells import Cells, checked_cells, integers, marks, parse_cells
from trajcodec.geometry.nesting import checked_parents, find_parents
from trajcodec.geometry.reference import ELEMENT_TYPES, element
from trajcodec.geometry.steps import check_mesh
from trajcodec.geometry.transfer import transfer_matrix
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.mesh import RawMesh, adapt
from trajcodec.kernels.mesh_hierarchy import Hierarchy

if TYPE_CHECKING:
    from scipy.sparse import csr_array

#: By the mesh's digest. A hierarchy takes far longer to build than its mesh to read, as from a second file.
_HIERARCHIES: weakref.WeakValueDictionary[bytes, Hierarchy] = weakref.WeakValueDictionary()


def _checked_points(points: ArrayLike) -> np.ndarray:
    array = np.asarray(points)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"points must hold real numbers, not {array.dtype}")
    array = array.astype(np.float32 if array.dtype.str[1:] == "f4" else np.float64, order="C")
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise ValueError(
            f"points must have one row of 1, 2 or 3 coordinates per node, not the shape {array.shape}; "
            "transpose an array with one row per axis"
        )
    bad = ~np.isfinite(array) | np.ma.getmaskarray(np.asanyarray(points)).reshape(array.shape)
    if bad.any():
        raise ValueError(f"points must be finite, but node {bad.any(axis=1).argmax()} is not")
    return array


class Mesh:
    """The nodes that values lie on, and optionally the cells between them.

    A mesh copies its arrays and never changes. Two meshes are equal if their arrays are.

    Parameters
    ----------
    points : array of shape (nodes, 1 to 3) or (nodes,)
        Coordinates, in the order of the values. float32 is kept; anything else becomes float64.
    cells : array, (type, array), dict or list, optional
        One row of node numbers per cell, in VTK's order. The type of a bare array follows from its width and
        the points. Name it as in ``("quad", array)``, and mix types as in ``{"triangle": a, "quad": b}`` or
        ``[a, b]``. Only the integral norms, interpolation and `refine` need cells.
    parents : array of shape (nodes, 1 to 8) or Mesh, optional
        For a nested mesh, the nodes that each node lies midway between, padded with -1. Given the mesh that was
        refined instead, they are found from the coordinates.

    Examples
    --------
    >>> import trajcodec as tc
    >>> tc.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    <Mesh: 4 nodes in 2-D, 2 triangle cells>
    """

    @in_default_float_mode
    def __init__(self, points: ArrayLike, cells: Any = None, *, parents: ArrayLike | Mesh | None = None) -> None:
        array = _checked_points(points)
        parsed = parse_cells(array, cells)
        if isinstance(parents, Mesh):
            parents = find_parents(array, parents.points, parents._cells, parents.parents)
        self.__setstate__((array, parsed, None if parents is None else checked_parents(len(array), parents), None))

    def __getstate__(self) -> tuple:
        return self._points, self._cells, self._parents, self._root

    def __setstate__(self, state: tuple[np.ndarray, Cells, np.ndarray | None, Mesh | None]) -> None:
        self._points, self._cells, self._parents, self._root = state  # root: the mesh that `refine` started from
        self._lock = threading.Lock()
        self._hierarchy: Hierarchy | None = None
        for array in self._arrays():
            array.flags.writeable = False

    @classmethod
    def _of(cls, points: np.ndarray, cells: Cells, parents: np.ndarray | None = None, root: Mesh | None = None) -> Mesh:
        """A mesh that takes over arrays known to be valid."""
        mesh = cls.__new__(cls)
        mesh.__setstate__((points, cells, parents, root))
        return mesh

    @classmethod
    @in_default_float_mode
    def from_vtk(cls, points: ArrayLike, types: ArrayLike, offsets: ArrayLike, connectivity: ArrayLike) -> Mesh:
        """A mesh with cells of any VTK types, in any order.

        Cell c has the nodes ``connectivity[offsets[c]:offsets[c + 1]]``. A polyhedron has instead its number of
        faces, then each face's number of nodes and its nodes.

        Examples
        --------
        >>> Mesh.from_vtk([[0, 0], [1, 0], [0, 1]], [5, 3], [0, 3, 5], [0, 1, 2, 0, 1])
        <Mesh: 3 nodes in 2-D, 1 line and 1 triangle cells>
        """
        array = _checked_points(points)
        arrays = integers(types, "types"), integers(offsets, "offsets"), integers(connectivity, "connectivity")
        return cls._of(array, checked_cells(len(array), *arrays))

    @classmethod
    def from_meshio(cls, mesh: Any) -> Mesh:
        """The points and all cell blocks of a ``meshio.Mesh``.

        Examples
        --------
        >>> import meshio
        >>> Mesh.from_meshio(meshio.Mesh([[0.0, 0.0], [1.0, 0.0]], [("line", [[0, 1]])]))
        <Mesh: 2 nodes in 2-D, 1 line cells>
        """
        return cls(mesh.points, list(mesh.cells))

    @classmethod
    @in_default_float_mode
    def from_skfem(cls, source: Any, *, parents: ArrayLike | Mesh | None = None) -> Mesh:
        """The nodes of a scikit-fem mesh, or the degrees of freedom of a basis.

        Scalar Lagrange elements of first and second order keep their cells. Others give bare points.

        Examples
        --------
        >>> import skfem
        >>> Mesh.from_skfem(skfem.Basis(skfem.MeshTri(), skfem.ElementTriP2()))
        <Mesh: 9 nodes in 2-D, 2 triangle6 cells>
        """
        points, dofs, local = source.doflocs.T, source.dofs.element_dofs.T, np.asarray(source.elem.doflocs)
        for number in ELEMENT_TYPES:
            nodes = element(number).nodes
            if nodes.shape == local.shape and (same := (nodes[:, None] == local).all(axis=2)).any(axis=1).all():
                return cls(points, (number, dofs[:, same.argmax(axis=1)]), parents=parents)
        return cls(points, parents=parents)

    @property
    def points(self) -> np.ndarray:
        """The coordinates, of shape (nodes, dimension)."""
        return self._points

    @property
    def cells(self) -> np.ndarray | tuple[np.ndarray, ...] | None:
        """The array of cells, a tuple of the arrays of `blocks` if there are several, or None."""
        arrays = tuple(array for _, array in self.blocks)
        return arrays[0] if len(arrays) == 1 else arrays or None

    @cached_property
    @in_default_float_mode
    def blocks(self) -> tuple[tuple[str, np.ndarray], ...]:
        """(type, array) for each run of cells of one type and width."""
        return tuple((type_name(number), array) for number, array in self._cells.runs())

    @property
    def types(self) -> np.ndarray:
        """The VTK type of each cell."""
        return self._cells.types

    @property
    def offsets(self) -> np.ndarray:
        """Where each cell starts in `connectivity`, and where the last one ends."""
        return self._cells.offsets

    @property
    def connectivity(self) -> np.ndarray:
        """The nodes of all cells, one cell after another."""
        return self._cells.connectivity

    @property
    def parents(self) -> np.ndarray | None:
        """Each node's parents, padded with -1; None unless the mesh is nested."""
        return self._parents

    @property
    def nbytes(self) -> int:
        """The memory that the arrays take."""
        return sum(array.nbytes for array in self._arrays())

    @property
    @in_default_float_mode
    def hierarchy(self) -> Hierarchy:
        """The levels that the codecs use, built on first use and then kept. Equal meshes share them."""
        with self._lock:
            if self._hierarchy is None:
                self._hierarchy = _HIERARCHIES.get(self._digest) or Hierarchy(self._raw)
                _HIERARCHIES[self._digest] = self._hierarchy
            return self._hierarchy

    @cached_property
    @in_default_float_mode
    def _raw(self) -> RawMesh:
        return RawMesh.over(self._points, self._cells, self._parents, None if self._root is None else self._root._raw)

    def refine(self, marked: ArrayLike | None = None) -> Mesh:
        """This mesh with the marked cells bisected at their longest edges, and others so that no node hangs.

        For segments, triangles and tetrahedra. `marked` is a mask or the numbers of cells; by default all. Only the
        nodes of the mesh that was first refined keep their numbers: carry values over with `interpolate`.

        Examples
        --------
        >>> Mesh([0, 1, 2], [[0, 1], [1, 2]]).refine([1]).points.ravel()
        array([0. , 1. , 2. , 1.5])
        """
        return self._adapt(marked, coarsen=False)

    def coarsen(self, marked: ArrayLike | None = None) -> Mesh:
        """This mesh without the newest nodes from `refine` whose cells are all marked, as far as none then hangs.

        Examples
        --------
        >>> len(Mesh([0, 1], [[0, 1]]).refine().refine().coarsen())
        3
        """
        return self._adapt(marked, coarsen=True)

    @in_default_float_mode
    def _adapt(self, marked: ArrayLike | None, coarsen: bool) -> Mesh:
        mask = marks(self._cells, marked)
        try:
            points, cells, parents = adapt(self._raw, mask, coarsen)
        except ValueError:
            raise ValueError(f"a cell is too small to be bisected in {self._points.dtype}") from None
        return Mesh._of(points, Cells(*cells), parents, self if self._root is None else self._root)

    @in_default_float_mode
    def interpolate(self, values: ArrayLike, target: Mesh) -> np.ndarray:
        """The finite-element function with these values, at the nodes of `target`.

        Shared nodes keep their values exactly. Without cells, a plane is fitted to the nearest points.

        Examples
        --------
        >>> mesh = Mesh([0, 1], [[0, 1]])
        >>> mesh.interpolate([2, 4], mesh.refine())
        array([2., 4., 3.])
        """
        values = np.asarray(values)
        check_mesh(self, values.shape, "the field to interpolate")
        rows = values.reshape(len(self), int(np.prod(values.shape[1:]))).astype(np.result_type(values, float))
        return (self.interpolation_matrix(target) @ rows).reshape(len(target), *values.shape[1:])

    @in_default_float_mode
    def interpolation_matrix(self, target: Mesh) -> csr_array:
        """`interpolate` as a sparse matrix, whose transpose an adjoint solve needs.

        Examples
        --------
        >>> mesh = Mesh([0, 1], [[0, 1]])
        >>> mesh.interpolation_matrix(mesh.refine()).toarray()[2]
        array([0.5, 0.5])
        """
        if self._points.shape[1] != target.points.shape[1] or (len(target) and not len(self)):
            raise ValueError(f"cannot interpolate from {self!r} to {target!r}")
        return transfer_matrix(self._points.astype(float), self._cells, target.points.astype(float))

    def _arrays(self) -> list[np.ndarray]:
        return [self._points, *self._cells, *([] if self._parents is None else [self._parents])]

    @cached_property
    def _digest(self) -> bytes:
        digest = hashlib.sha256()
        for array in self._arrays():
            digest.update(f"{array.dtype}{array.shape}".encode())
            digest.update(array.ravel().data)
        return digest.digest()

    def __len__(self) -> int:
        return len(self._points)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Mesh) and len(self) == len(other) and self._digest == other._digest)

    def __hash__(self) -> int:
        return int.from_bytes(self._digest[:7])

    def __repr__(self) -> str:
        counts = " and ".join(f"{n} {type_name(number)}" for number, n in enumerate(np.bincount(self.types)) if n)
        return f"<Mesh: {len(self)} nodes in {self._points.shape[1]}-D, {counts or 'no'} cells>"
