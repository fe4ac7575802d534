"""Meshes from the C writer, as far as VTK."""

import numpy as np
import pytest
import pyvista

import trajcodec as tc
from tests.c.binding import ALL_STEPS, RESUME, add_field, append, make, refuses, set_axes, set_mesh, tjc
from tests.storage.samples import assert_within, plane, square
from trajcodec.geometry.cell_types import TYPES


def give(writer, mesh):
    return set_mesh(writer, mesh.points, mesh.types, mesh.offsets, mesh.connectivity)


def values_on(mesh, t):
    centres = mesh.points[mesh.connectivity.reshape(-1, 3)].mean(1)
    return {"p": plane(mesh, t), "v": (mesh.points * t).astype("f4"), "c": centres @ [1, 2] + t, "w": centres}


def write_run(path, meshes, names, flags=0, first=0):
    _, writer = make(tjc.create, bytes(path), flags)
    assert not any(add_field(writer, name.encode(), values_on(meshes[first], 0)[name], 1e-4) for name in names)
    assert give(writer, meshes[first]) == 0 and tjc.resume(writer, ALL_STEPS) == first
    for k in range(first, len(meshes)):
        values = values_on(meshes[k], k)
        assert give(writer, meshes[k]) == 0 and not any(append(writer, n.encode(), k, values[n]) for n in names)
    assert tjc.finish(writer) == 0


@pytest.mark.parametrize("names", ["pvcw", "c"], ids=["points and cells", "cells alone"])
@pytest.mark.parametrize("sides", [[4, 4, 4, 4], [4, 4, 6, 3]], ids=["fixed", "adaptive"])
def test_paraview_gets_the_mesh_and_the_fields(cli, tmp_path, names, sides):
    meshes = [square(n) for n in sides]
    write_run(tmp_path / "run.tjc", meshes[:1], names)
    write_run(tmp_path / "run.tjc", meshes, names, RESUME, first=1)
    with tc.open("run.tjc") as run:
        assert not run.check() and len(run._file.catalog.meshes) == 2 * len(set(sides))
    cli("convert run.tjc run.pvd")
    reader = pyvista.get_reader("run.pvd")
    for k, mesh in enumerate(meshes):
        reader.set_active_time_value(k)
        grid = reader.read()[0]
        assert np.array_equal(grid.points[:, :2], mesh.points) and np.array_equal(grid.celltypes, mesh.types)
        assert np.array_equal(grid.cell_connectivity, mesh.connectivity)
        assert sorted([*grid.point_data, *grid.cell_data]) == sorted(names)
        for name in names:
            expected, found = values_on(mesh, k)[name], (grid.point_data if name in "pv" else grid.cell_data)[name]
            assert_within(found if expected.ndim == 1 else found[:, :2], expected, 1e-4)


def test_a_mesh_that_moves_and_one_that_is_tiled(tmp_path):
    small = square(5)
    moving = [tc.Mesh(small.points * (1 + k / 64), small.connectivity.reshape(-1, 3)) for k in range(40)]
    for name, meshes in ("moving", moving), ("large", [square(370)] * 2):
        write_run(tmp_path / name, meshes, "p")
        with tc.open(tmp_path / name) as run:
            assert [run.mesh_at(k) for k in reversed(range(len(run)))] == meshes[::-1]
            assert_within(run, [plane(mesh, k) for k, mesh in enumerate(meshes)], 1e-4)
    assert len(tc.open(tmp_path / "large").chunks[1]) > 1


def test_polyhedra_and_an_axis_named_cell(tmp_path):
    points, faces = np.eye(4, 3), [4, 3, 0, 1, 2, 3, 0, 1, 3, 3, 0, 2, 3, 3, 1, 2, 3]
    cells = [42, 10, 1, 1], [0, 17, 21, 22, 23], [*faces, 0, 1, 2, 3, 0, 1]
    _, writer = make(tjc.create, bytes(path := tmp_path / "run.tjc"), 0)
    assert add_field(writer, b"p", points[:, 0], 0) == add_field(writer, b"c", points[:, 0], 0) == 0
    assert set_axes(writer, b"c", b"cell") == set_mesh(writer, points, *cells) == 0
    assert append(writer, b"p", 0, points[:, 0]) == append(writer, b"c", 0, points[:, 1]) == tjc.finish(writer) == 0
    run = tc.open(path)
    assert run["p"].mesh == tc.Mesh.from_vtk(points, *cells)
    assert np.array_equal(run["c"].mesh.points, [[0.25] * 3, [0.25] * 3, points[0], points[1]])


def test_a_bad_mesh_is_refused(tmp_path):
    mesh, u = square(3), np.zeros(9)
    _, writer = make(tjc.create, bytes(path := tmp_path / "run.tjc"), 0)
    for number, (_, _, nodes) in TYPES.items():
        status = set_mesh(writer, mesh.points, [number], [0, 28], [0] * 28)
        assert refuses(writer, status, "MESH", f"must have {nodes} nodes") if nodes else status == 0 or number == 42
    assert refuses(writer, set_mesh(writer, mesh.points, [5], [0, 3], [7, 8, 9]), "MESH", "count from 0")
    assert refuses(writer, set_mesh(writer, mesh.points, [5], [1, 4], [0, 1, 2, 3]), "MESH", "offsets")
    assert refuses(writer, set_mesh(writer, mesh.points + np.nan), "MESH", "not finite")
    assert refuses(writer, set_mesh(writer, np.zeros((2, 9))), "MESH", "dimension")
    assert add_field(writer, b"u", u, 0) == give(writer, square(4)) == 0
    assert refuses(writer, append(writer, b"u", 0, u), "MESH", "no field lies on the mesh of 16 points and 18 cells")
    assert set_axes(writer, b"u", b"point") == 0
    assert refuses(writer, append(writer, b"u", 0, u), "COUNT", '"u" has 9 rows', "16 points")
    assert add_field(writer, b"v", u, 0) == give(writer, mesh) == append(writer, b"u", 0, u) == 0
    assert refuses(writer, give(writer, square(4)), "ARGUMENT", 'had its field "v"')
    assert append(writer, b"v", 0, u) == give(writer, square(4)) == 0
    assert refuses(writer, append(writer, b"u", 1, u), "COUNT", "16 values")
    assert tjc.finish(writer) == 0 and tc.open(path, "u").mesh == mesh and len(tc.open(path)) == 1
