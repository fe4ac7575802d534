"""Polyhedra, elements of higher order, collections of collections, and finite-element functions."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
import pyvista as pv
import skfem

import trajcodec as tc
from tests.convert.files import from_paraview

CUBE = np.array([[x, y, z] for z in (0.0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))] + [[0.5, 0.5, 2]])


def write_exodus(path, points, blocks, **tables):
    """`blocks` has the type and the one cell of each block, or None for a block of polyhedra."""
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"api_version": np.float32(5), "version": np.float32(5), "title": "", "file_size": np.int32(1)})
        file.floating_point_word_size = np.int32(8)
        for dim, length in {"time_step": None, "len_string": 33, "num_dim": 3, "num_elem": len(blocks)}.items():
            file.createDimension(dim, length)

        def add(name, dims, values, dtype="i4", **attrs):
            for dim, length in zip(dims.split(), np.shape(values), strict=True):
                dim in file.dimensions or file.createDimension(dim, length)
            file.createVariable(name, dtype, dims.split()).setncatts(attrs)
            file[name][:] = values

        add("time_whole", "time_step", [0, 1], "f8")
        add("eb_prop1", "num_el_blk", range(1, len(blocks) + 1))
        add("eb_status", "num_el_blk", [1] * len(blocks))
        for axis, values in zip("xyz", points.T, strict=True):
            add(f"coord{axis}", "num_nodes", values, "f8")
        add("name_elem_var", "num_elem_var len_name", np.array(["p"], "S33")[:, None].view("S1"), "S1")
        for k, block in enumerate(blocks, 1):
            add(f"vals_elem_var1eb{k}", f"time_step num_el_in_blk{k}", [[k], [10 * k]], "f8")
            if block:
                add(f"connect{k}", f"num_el_in_blk{k} num_nod_per_el{k}", [np.add(block[1], 1)], elem_type=block[0])
        for name, values in tables.items():
            add(name, " ".join(f"{name}_{axis}" for axis in range(np.ndim(values))), values)


@pytest.mark.parametrize(
    "kind",
    ["BAR4", "TRI4", "TRI7", "TETRA11", "TETRA15", "PYRAMID14", "PYRAMID19", "WEDGE12", "WEDGE18", "WEDGE21", "HEX27"],
)
def test_exodus_elements_are_those_that_vtk_reads(cli, kind):
    from vtkmodules.vtkIOIOSS import vtkIOSSReader

    count = int("".join(filter(str.isdigit, kind)))
    write_exodus("in.e", np.random.default_rng(0).random((count, 3)), [(kind, range(count))])
    told = cli("convert in.e out.tjc --atol 0").err
    cli("convert out.tjc out.pvd")
    reader = vtkIOSSReader()
    reader.SetFileName("in.e")
    reader.Update()
    theirs, ours = pv.wrap(reader.GetOutputDataObject(0).GetPartition(0, 0)), from_paraview("out.pvd", 0)
    assert ours.celltypes.tolist() == theirs.celltypes.tolist()
    assert (ours.points[ours.cell_connectivity] == theirs.points[theirs.cell_connectivity]).all()
    if len(ours.cell_connectivity) < count:
        assert kind in told
        with tc.open("out.tjc") as run:
            assert run.static["connect1"].values.size == count


def test_exodus_polyhedra_among_other_blocks(cli, holds):
    roof = {"fbconn1": [5, 6, 9, 6, 7, 9, 7, 8, 9, 8, 5, 9], "fbepecnt1": [3] * 4, "fbconn2": [[8, 7, 6, 5]]}
    write_exodus("in.e", CUBE, [None, ("HEX8", range(8))], facconn1=[5, 1, 2, 3, 4], ebepecnt1=[5], **roof)
    assert "left out" not in cli("convert in.e out.tjc --atol 0").err
    holds([[1, 2], [10, 20]], "p")
    cli("convert out.tjc out.pvd")
    step = from_paraview("out.pvd", 1)
    assert step.celltypes.tolist() == [42, 12]
    np.testing.assert_allclose(step.compute_cell_sizes()["Volume"], [1 / 3, 1])


def item(values):
    kind = "Int" if np.asarray(values).dtype.kind == "i" else "Float"
    return f"<DataItem NumberType='{kind}'>{' '.join(map(str, np.ravel(values)))}</DataItem>"


def grid(time, points, cells, inside, kind="Triangle"):
    mesh = f'<Topology Type="{kind}">{item(cells)}</Topology><Geometry Type="{"XYZ"[: len(points[0])]}">{item(points)}'
    return f'<Grid><Time Value="{time}"/>{mesh}</Geometry>{inside}</Grid>'


def collection(kind, members, name=""):
    return f'<Grid Name="{name}" GridType="Collection" CollectionType="{kind}">{"".join(members)}</Grid>'


def write_xdmf(*grids):
    Path("in.xdmf").write_text(f"<Xdmf><Domain>{''.join(grids)}</Domain></Xdmf>")


def triangle(time, shift=0, name="u"):
    values = f'<Attribute Name="{name}">{item(np.arange(3.0) + shift + time)}</Attribute>'
    return grid(time, CUBE[:3] + shift, [0, 1, 2], values)


@pytest.mark.parametrize("nesting", ["space of times", "times of space", "tree"])
def test_xdmf_collections_of_collections(cli, holds, nesting):
    series = [collection("Temporal", [triangle(t, shift) for t in range(3)]) for shift in (0, 5)]
    steps = [collection("Spatial", [triangle(t, shift) for shift in (0, 5)]) for t in range(3)]
    tree = f'<Grid GridType="Tree">{series[0]}{collection("Spatial", series[1:])}</Grid>'
    write_xdmf(
        {
            "space of times": collection("Spatial", series),
            "times of space": collection("Temporal", steps),
            "tree": tree,
        }[nesting]
    )
    cli("convert in.xdmf out.tjc --atol 0")
    holds([np.r_[0:3, 5:8] + t for t in range(3)], "u", range(3))


def test_xdmf_maxima_at_one_time_are_no_step(cli, holds):
    write_xdmf(triangle(9, name="top"), collection("Temporal", map(triangle, range(3))))
    cli("convert in.xdmf out.tjc --atol 0")
    holds([np.arange(3) + t for t in range(3)], times=range(3))
    with tc.open("out.tjc") as run:
        assert run.static["top"].values.tolist() == [9, 10, 11]


def test_xdmf_polyhedra(cli):
    cells = [16, 5, 4, 7, 6, 5, 4, 3, 4, 5, 8, 3, 5, 6, 8, 3, 6, 7, 8, 3, 7, 4, 8, 9, *range(8)]
    write_xdmf(grid(0, CUBE, cells, f'<Attribute Name="u" Center="Cell">{item([1.0, 2])}</Attribute>', "Mixed"))
    cli("convert in.xdmf out.pvd")
    np.testing.assert_allclose(from_paraview("out.pvd", 0).compute_cell_sizes()["Volume"], [1 / 3, 1])


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
@pytest.mark.parametrize(
    ("family", "degree", "components"), [("CG", 1, 1), ("CG", 2, 2), ("DG", 0, 2), ("DG", 1, 1), ("RT", 1, 1)]
)
def test_a_fenics_checkpoint_shows_on_its_mesh(cli, output, family, degree, components):
    mesh = skfem.MeshTri().refined(1)
    element = [skfem.ElementTriP0, skfem.ElementTriP1, skfem.ElementTriP2][degree]()
    basis = skfem.Basis(mesh, skfem.ElementDG(element) if (family, degree) == ("DG", 1) else element)
    numbers = np.random.default_rng(0).permutation(components * basis.N).reshape(components, -1)
    dofs, steps = numbers[:, basis.element_dofs].transpose(2, 0, 1), []
    for t in range(2):
        vector = np.empty(numbers.size)
        vector[numbers] = [basis.doflocs.T @ [1, 2 + k] + t for k in range(components)]
        kind = (
            f'ItemType="FiniteElementFunction" ElementFamily="{family}" ElementDegree="{degree}" ElementCell="triangle"'
        )
        steps.append(
            grid(
                t,
                mesh.p.T,
                mesh.t.T,
                f'<Attribute Name="u" Center="Other" {kind}>{item(dofs)}{item(vector)}</Attribute>',
            )
        )
    write_xdmf(collection("Temporal", steps))
    cli("convert in.xdmf out.tjc --atol 0")
    told = cli(f"convert out.tjc {output}").err
    step = from_paraview(output, 1)
    if family == "RT":
        assert "family RT" in told and "u" not in [*step.point_data, *step.cell_data]
        return
    places = step.points if family == "CG" else step.cell_centers().points
    expected = np.stack([places @ [1, 2 + k, 0] + 1 for k in range(components)], 1)
    np.testing.assert_allclose(step["u"].reshape(expected.shape), expected, atol=1e-6)
    assert ("u_coefficients" in told) == ((family, degree) in [("CG", 2), ("DG", 1)])


@pytest.mark.parametrize("width", [2, 4, 6])
@pytest.mark.parametrize("lattice", [False, True])
def test_xdmf_gives_paraview_any_number_of_components(cli, width, lattice):
    cube = pv.ImageData(dimensions=(2, 3, 4))
    cube = cube if lattice else cube.cast_to_unstructured_grid()
    cube["u"] = np.random.default_rng(0).random((24, width))
    cube.save("in.vtk")
    cli("convert in.vtk out.xdmf")
    assert (from_paraview("out.xdmf", 0)["u"][:, :width] == cube["u"]).all()
