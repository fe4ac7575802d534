"""Carrying values from one mesh to another."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from trajcodec.geometry.cells import Cells
from trajcodec.geometry.elements import elements
from trajcodec.geometry.nesting import find_rows
from trajcodec.geometry.reference import Element

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, weights
_PAIRS = 1 << 16  # (point, cell) pairs tried at once


def _invert(element: Element, corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shape functions at the place in each cell closest to its point (Gauss-Newton), and the distance left."""
    corners = corners - points[:, None]
    at = np.tile(element.nodes.mean(axis=0), (len(points), 1))
    for _ in range(2 if element.is_affine else 8):
        jacobian = element.gradients(at) @ corners
        metric = jacobian @ jacobian.swapaxes(1, 2)
        metric += (1e-15 * np.trace(metric, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(element.dimension)
        miss = element.values(at)[:, None] @ corners
        at = (at - np.linalg.solve(metric, jacobian @ miss.swapaxes(1, 2))[..., 0]).clip(-1, 2)
    values = element.values(element.clip(at))
    return values, np.linalg.norm((values[:, None] @ corners)[:, 0], axis=1)


def _locate(element: Element, corners: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point the closest cell, the shape functions there, and the distance.

    Cells are tried in order of their centres' distance, more each round, as long as one might still be closer.
    """
    from scipy.spatial import KDTree

    centres = corners.mean(axis=1)
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
    cell, distance = np.zeros(len(points), int), np.full(len(points), np.inf)
    values = np.zeros((len(points), corners.shape[1]))
    tree, pending, tried = KDTree(centres), np.arange(len(points)), 0
    while len(pending) and tried < min(len(centres), 4096):
        count, unsure = min(4 * tried + 2, len(centres)), []
        for batch in np.array_split(pending, -(-len(pending) * count // _PAIRS)):
            far, near = tree.query(points[batch], range(tried + 1, count + 1))
            row, column = np.nonzero(far - 1.01 * radii[near] < distance[batch, None])
            found, gap = _invert(element, corners[near[row, column]], points[batch[row]])
            order = np.lexsort((gap, row))
            best = order[np.unique(row[order], return_index=True)[1]]
            best = best[gap[best] < distance[batch[row[best]]]]
            where = batch[row[best]]
            cell[where], values[where], distance[where] = near[row, column][best], found[best], gap[best]
            unsure.append(batch[(distance[batch] > 1e-12 * radii[cell[batch]]) & (far[:, -1] < 1.01 * radii.max())])
        pending, tried = np.concatenate(unsure), count
    return cell, values, distance


def _in_cells(parts: list[tuple[Element, np.ndarray]], known: np.ndarray, points: np.ndarray) -> Entries:
    located = [_locate(element, known[cells], points) for element, cells in parts]
    closest = np.argmin([distance for _, _, distance in located], axis=0)
    entries = []
    for part, ((_, cells), (cell, values, _)) in enumerate(zip(parts, located, strict=True)):
        rows = np.flatnonzero(closest == part)
        entries.append((np.repeat(rows, cells.shape[1]), cells[cell[rows]].ravel(), values[rows].ravel()))
    rows, columns, weights = map(np.concatenate, zip(*entries, strict=True))
    return rows, columns, weights


def _among_points(known: np.ndarray, points: np.ndarray) -> Entries:
    """A plane fitted to the nearest points, weighted by inverse squared distance; level where they give no slope."""
    from scipy.spatial import KDTree

    far, near = KDTree(known).query(points, range(1, min(len(known), 4 * known.shape[1]) + 1))
    weight = (np.maximum(far[:, :1], 1e-300) / np.maximum(far, 1e-300)) ** 2
    weight /= weight.sum(axis=1, keepdims=True)
    offsets = known[near] - points[:, None]
    mean = weight[:, None] @ offsets
    spread = weight[..., None] * (offsets - mean)
    inverse = np.linalg.pinv(spread.swapaxes(1, 2) @ (offsets - mean), rcond=1e-10, hermitian=True)
    weight -= (spread @ inverse @ mean.swapaxes(1, 2))[..., 0]
    return np.repeat(np.arange(len(points)), near.shape[1]), near.ravel(), weight.ravel()


def transfer_matrix(known: np.ndarray, cells: Cells, points: np.ndarray) -> csr_array:
    """The matrix that takes values at `known`, the nodes of `cells`, to `points`. Both are doubles.

    A shared node keeps its value. Any other gets that of the finite-element function, from the closest
    cell if it lies outside. Without cells, a plane is fitted to the nearest points.
    """
    from scipy.sparse import csr_array, eye_array

    if np.array_equal(known, points):
        return eye_array(len(known), format="csr")
    twin = find_rows(known, points)
    shared, new = np.flatnonzero(twin >= 0), np.flatnonzero(twin < 0)
    rows, columns, weights = shared, twin[shared], np.ones(len(shared))
    if len(new):
        try:
            parts = list(elements(known, cells))
        except ValueError:  # cells without shape functions still have points
            parts = []
        found = _in_cells(parts, known, points[new]) if parts else _among_points(known, points[new])
        used = abs(found[2]) > 1e-13  # so that a NaN spreads no further than its own cells
        rows, columns = np.append(rows, new[found[0][used]]), np.append(columns, found[1][used])
        weights = np.append(weights, found[2][used])
    return csr_array((weights, (rows, columns)), shape=(len(points), len(known)))
