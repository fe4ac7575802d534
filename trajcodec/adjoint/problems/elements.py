"""Finite elements from scikit-fem, with the nodes of a rectangle numbered row by row so that a state is a grid."""

from collections.abc import Callable
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem.helpers import dot, grad

import trajcodec as tc
from trajcodec.adjoint.problem import Array

Coefficient = Callable[[Array], Any]


def _one(x: Array) -> float:
    return 1.0


class Space:
    """Scalar Lagrange elements. Entry ``i`` of a vector belongs to degree of freedom ``order[i]`` of ``basis``."""

    def __init__(self, basis: Any, order: Array | None = None, shape: tuple[int, ...] | None = None) -> None:
        self.basis = basis
        self.order = np.arange(basis.N) if order is None else order
        self.shape = shape or (basis.N,)
        self.points = basis.doflocs[:, self.order]

    @classmethod
    def rectangle(cls, x: Array, y: Array, degree: int = 1) -> "Space":
        """Triangles on the grid with these lines."""
        element = skfem.ElementTriP1() if degree == 1 else skfem.ElementTriP2()
        basis = skfem.Basis(skfem.MeshTri.init_tensor(x, y), element, intorder=5)
        shape = degree * (len(y) - 1) + 1, degree * (len(x) - 1) + 1
        return cls(basis, np.lexsort(basis.doflocs.round(12)), shape)

    @classmethod
    def simplices(cls, mesh: tc.Mesh) -> "Space":
        """Linear elements on triangles or tetrahedra, with the nodes in the order of the mesh."""
        points, cells = (np.ascontiguousarray(np.transpose(array)) for array in (mesh.points, np.asarray(mesh.cells)))
        kind = skfem.MeshTri if len(cells) == 3 else skfem.MeshTet
        return cls(skfem.Basis(kind(points, cells), kind.elem(), intorder=3))

    def _matrix(self, form: Callable[..., Array], basis: Any) -> sparse.csr_array:
        matrix = sparse.csr_array(skfem.BilinearForm(form).assemble(basis))
        return matrix[self.order][:, self.order]

    def mass(self, weight: Coefficient = _one) -> sparse.csr_array:
        return self._matrix(lambda u, v, w: weight(w.x) * u * v, self.basis)

    def stiffness(self, conductivity: Coefficient = _one) -> sparse.csr_array:
        """The conductivity is a scalar field, or has one entry for each axis first."""
        return self._matrix(lambda u, v, w: dot(conductivity(w.x) * grad(u), grad(v)), self.basis)

    def transport(self, wind: tuple[float, ...]) -> sparse.csr_array:
        return self._matrix(lambda u, v, w: np.tensordot(wind, grad(u), 1) * v, self.basis)

    def boundary_mass(self) -> sparse.csr_array:
        return self._matrix(lambda u, v, w: u * v, self.basis.boundary())

    def load(self, density: Coefficient) -> Array:
        return skfem.LinearForm(lambda v, w: density(w.x) * v).assemble(self.basis)[self.order]

    def interior(self) -> Array:
        """A mask of the nodes off the boundary."""
        return ~np.isin(self.order, self.basis.get_dofs().all())

    def sampler(self) -> sparse.csr_array:
        """The map to the values at the quadrature points, followed by each partial derivative there."""
        tables = np.array([[np.asarray(field), *field.grad] for (field,) in self.basis.basis])
        rows = np.arange(tables[0].size).reshape(tables[0].shape)
        rows, columns = np.broadcast_arrays(rows, np.argsort(self.order)[self.basis.element_dofs][:, None, :, None])
        return sparse.csr_array((tables.ravel(), (rows.ravel(), columns.ravel())))


class Solver:
    """A symmetric sparse matrix, factorised once. It pickles as the matrix."""

    def __init__(self, matrix: Any) -> None:
        self._matrix = sparse.csc_array(matrix)
        self._factors = splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=1e-4, options={"SymmetricMode": True})

    def __call__(self, load: Array) -> Array:
        # The matrix equals its transpose, for which SuperLU substitutes a third faster.
        return self._factors.solve(load, "T")

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return Solver, (self._matrix,)


def restrict(matrix: Any, free: Array, diagonal: float = 0.0) -> sparse.csr_array:
    """The matrix with the rows and columns of the nodes that are not free replaced by ``diagonal`` times unity."""
    keep = sparse.diags_array(free.astype(float))
    result = sparse.csr_array(keep @ matrix @ keep + sparse.diags_array(diagonal * ~free))
    result.eliminate_zeros()
    return result


def inside(x: Array, box: tuple[tuple[float, float], ...]) -> Array:
    """Whether the points lie in the box, given as one interval an axis."""
    return np.all([(low <= axis) & (axis <= high) for axis, (low, high) in zip(x, box, strict=True)], axis=0)
