"""Mass and stiffness matrices of the nodal basis."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.geometry.elements import elements
from trajcodec.geometry.mesh import Mesh
from trajcodec.geometry.reference import Element
from trajcodec.kernels.float_mode import in_default_float_mode

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BATCH = 1 << 21  # numbers in the largest temporary array


def _tangents(element: Element, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Reference gradients, and per cell and point the Jacobian's triangular factor R and the volume |det R|.

    With J = Q R the metric is R^T R, also on a surface in space. One point stands for all in an affine cell.
    """
    gradients = element.gradients(element.quadrature[0][: 1 if element.is_affine else None])
    jacobian = gradients @ (corners - corners[:, :1])[:, None]
    if corners.shape[2] < element.dimension:
        raise ValueError(f"cells of dimension {element.dimension} need points with as many coordinates")
    factor = np.asarray(np.linalg.qr(jacobian.swapaxes(2, 3), mode="r"))
    sides = abs(np.diagonal(factor, axis1=2, axis2=3))
    flat = sides.min(axis=2) <= 1e-14 * abs(factor).max(axis=(2, 3))
    factor[flat] = np.eye(element.dimension)
    return gradients, factor, np.where(flat, 0, sides.prod(axis=2))


def _mass(element: Element, corners: np.ndarray) -> np.ndarray:
    at, weight = element.quadrature
    values = element.values(at)
    return (_tangents(element, corners)[2] * weight) @ (values[:, :, None] * values[:, None]).reshape(len(at), -1)


def _stiffness(element: Element, corners: np.ndarray) -> np.ndarray:
    gradients, factor, volume = _tangents(element, corners)
    weight = element.quadrature[1].sum() if element.is_affine else element.quadrature[1]
    slopes = np.linalg.inv(factor).swapaxes(2, 3) @ gradients * np.sqrt(volume * weight)[..., None, None]
    slopes = slopes.reshape(len(corners), -1, corners.shape[1])
    return slopes.swapaxes(1, 2) @ slopes


@in_default_float_mode
def _assemble(mesh: Mesh, local: Callable[[Element, np.ndarray], np.ndarray]) -> csr_array:
    from scipy.sparse import coo_array, csr_array

    parts = list(elements(mesh.points, mesh._cells))
    if not parts:
        raise ValueError("the mesh has no cells to integrate over: give cells to Mesh")
    points, shape = mesh.points.astype(float), (len(mesh), len(mesh))
    total = csr_array(shape)
    for element, cells in parts:
        width = cells.shape[1]
        size = max(1, _BATCH // (width * (width if element.is_affine else 3 * len(element.quadrature[1]))))
        entries = [local(element, points[cells[i : i + size]]).ravel() for i in range(0, len(cells), size)]
        where = np.repeat(cells, width, axis=1).ravel(), np.tile(cells, width).ravel()
        total += coo_array((np.concatenate(entries), where), shape=shape).tocsr()
    return ((total + total.T) / 2).tocsr()


def mass_matrix(mesh: Mesh) -> csr_array:
    """The integrals of phi_i phi_j over the cells of the highest dimension. A node in none has an empty row."""
    return _assemble(mesh, _mass)


def stiffness_matrix(mesh: Mesh) -> csr_array:
    """The integrals of grad phi_i . grad phi_j, with the gradient taken along the cells. Flat cells add nothing."""
    return _assemble(mesh, _stiffness)
