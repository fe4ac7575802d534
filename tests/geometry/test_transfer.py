import numpy as np
import pytest
import skfem
from scipy.spatial import Delaunay

import trajcodec as tc


def transfer(values, source, target):
    return source.interpolate(values, target)


@pytest.mark.parametrize("kind", [skfem.MeshLine, skfem.MeshTri, skfem.MeshQuad, skfem.MeshTet, skfem.MeshHex])
def test_transfer_evaluates_the_finite_element_function(kind):
    rng = np.random.default_rng(0)
    grid = kind().refined(2)
    basis = skfem.Basis(kind(grid.p**3, grid.t), grid.elem())
    values, points = rng.normal(size=(basis.N, 2)), rng.uniform(size=(60, grid.dim()))
    moved = transfer(values, tc.Mesh.from_skfem(basis), tc.Mesh(points))
    np.testing.assert_allclose(moved, basis.probes(points.T) @ values, atol=1e-9)


def test_shared_nodes_are_exact_and_a_nan_stays_local():
    coarse = skfem.MeshTri().refined(2)
    values = np.random.default_rng(1).normal(size=coarse.nvertices)
    values[0] = np.nan
    moved = transfer(values, tc.Mesh.from_skfem(coarse), tc.Mesh.from_skfem(coarse.refined()))
    np.testing.assert_array_equal(moved[: len(values)], values)
    np.testing.assert_allclose(moved[len(values) :], values[coarse.facets].mean(axis=0))


@pytest.mark.parametrize("with_cells", [False, True])
def test_a_plane_in_space_carries_linear_functions(with_cells):
    rng = np.random.default_rng(2)
    flat = np.vstack([rng.uniform(size=(200, 2)) ** 3, [[0, 0], [0, 1], [1, 0], [1, 1]]])
    tilt = np.array([[1, 0, 2], [0, 1, 3]])
    source = tc.Mesh(flat @ tilt, Delaunay(flat).simplices if with_cells else None)
    target = tc.Mesh(rng.uniform(size=(300, 2)) @ tilt)
    moved = transfer(source.points @ [1, 2, 3j], source, target)
    np.testing.assert_allclose(moved, target.points @ [1, 2, 3j], atol=1e-8)


def test_a_point_outside_takes_the_nearest_boundary_value():
    moved = transfer([1, 2, 4], tc.Mesh([0, 1, 2], [[0, 1], [1, 2]]), tc.Mesh([-0.5, 1.5, 9]))
    np.testing.assert_allclose(moved, [1, 3, 4])
