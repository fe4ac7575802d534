"""VTK's formats and XDMF, in and out. What we write is read back by VTK's own readers."""

import json
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import pyvista as pv

import trajcodec as tc

TIMES = [0, 0.25, 4.5]
CUBE = pv.ImageData(dimensions=(4, 3, 2), spacing=(0.5, 1, 2), origin=(1, 2, 3))
PYRAMID_FACES = [5, 4, 0, 1, 2, 3, 3, 0, 1, 4, 3, 1, 2, 4, 3, 2, 3, 4, 3, 3, 0, 4]
CORNERS = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 1], [2, 0, 0]])
GRIDS = {
    "image.vti": CUBE,
    "flat.vti": pv.ImageData(dimensions=(4, 3, 1)),
    "turned.vti": CUBE.rotate_z(30),
    "rectilinear.vtk": pv.RectilinearGrid(np.array([0.0, 1, 3]), np.array([0.0, 2, 3, 7])),
    "curvilinear.vts": CUBE.cast_to_structured_grid().rotate_x(20),
    "voxels.vtu": CUBE.cast_to_unstructured_grid(),
    "tetrahedra.vtk": CUBE.to_tetrahedra(pass_cell_ids=False, pass_data=False),
    "surface.vtp": pv.PolyData(CORNERS, [4, 0, 1, 2, 3, 3, 1, 5, 2]),
    "mixed.vtu": pv.UnstructuredGrid([3, 1, 5, 2, 2, 0, 4, 5, 0, 1, 2, 3, 4], [5, 3, 14], CORNERS),
    "polyhedra.vtu": pv.UnstructuredGrid([len(PYRAMID_FACES), *PYRAMID_FACES, 3, 1, 5, 2], [42, 5], CORNERS),
}


def with_values(grid, t):
    grid = grid.copy()
    grid.clear_data()
    grid.point_data["p"] = np.sin(grid.points @ [1, 2, 3] + t)
    grid.point_data["v"] = (grid.points * (1 + t)).astype("f4")
    grid.cell_data["rho"] = np.cos(np.arange(grid.n_cells) + t)
    grid.cell_data["material"] = np.arange(grid.n_cells, dtype="i4")
    return grid


def write_pvd(steps, name="step.vtu"):
    """Each of `steps` is a list of parts."""
    lines = []
    for k, (t, parts) in enumerate(zip(TIMES, steps, strict=True)):
        for part, grid in enumerate(parts):
            grid.save(f"{9 - k}{'ab'[part]}_{name}")
            lines.append(f'<DataSet timestep="{t}" part="{part}" file="{9 - k}{"ab"[part]}_{name}"/>')
    Path("in.pvd").write_text(f'<VTKFile type="Collection"><Collection>{"".join(lines)}</Collection></VTKFile>')


def read_by_vtk(path):
    reader = pv.get_reader(path)
    assert reader.time_values == TIMES
    for t in TIMES:
        reader.set_active_time_value(t)
        data = reader.read()
        yield data[0] if isinstance(data, pv.MultiBlock) else data


def assert_alike(ours, theirs, atol=0.0):
    np.testing.assert_allclose(ours.points, theirs.points, atol=1e-6)
    np.testing.assert_allclose(ours.cell_centers().points, theirs.cell_centers().points, atol=1e-6)
    sizes = [grid.compute_cell_sizes().cell_data["Volume"] for grid in (ours, theirs)]
    np.testing.assert_allclose(*np.abs(sizes), atol=1e-5)
    for name in theirs.array_names:
        assert ours[name].dtype == theirs[name].dtype
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=atol)


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
@pytest.mark.parametrize("name", GRIDS)
def test_every_kind_of_grid_goes_back_to_paraview(cli, name, output):
    steps = [with_values(GRIDS[name], t) for t in TIMES]
    write_pvd([[step] for step in steps], name)
    cli("convert in.pvd out.tjc --atol 1e-3")
    if (name, output) == ("polyhedra.vtu", "out.xdmf"):
        return cli.refuses("convert out.tjc out.xdmf", ".pvd")
    cli(f"convert out.tjc {output}")
    for ours, theirs in zip(read_by_vtk(output), steps, strict=True):
        assert_alike(ours, theirs, 1e-3)
    cli("verify out.tjc --against in.pvd")
    cli(f"convert {output} again.npz")
    with np.load("again.npz") as again:
        assert (again["p"].reshape(3, -1) == tc.decompress("out.tjc", "p").reshape(3, -1)).all()


def test_the_mesh_goes_to_the_codecs_and_is_stored_once(cli):
    grid = GRIDS["tetrahedra.vtk"]
    write_pvd([[with_values(grid, t)] for t in TIMES])
    cli("convert . out.tjc --rtol 1e-3")
    with tc.open("out.tjc") as run:
        assert list(run.static) == ["material"]
        assert (run["p"].mesh.cells == grid.cells_dict[10]).all()
        np.testing.assert_allclose(run["rho"].mesh.points, grid.cell_centers().points, atol=1e-4)


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
@pytest.mark.parametrize("change", ["moving", "adaptive", "adaptive with values on cells only"])
def test_changing_meshes(cli, change, output):
    grids = [pv.ImageData(dimensions=(3 if change == "moving" else n, 3, 2)) for n in (3, 4, 4)]
    steps = [with_values(grid.to_tetrahedra().translate([t, 0, 0]), t) for grid, t in zip(grids, TIMES, strict=True)]
    for step in steps if "only" in change else ():
        step.point_data.clear()
    write_pvd([[step] for step in steps])
    cli("convert in.pvd out.tjc --atol 1e-3")
    cli("verify out.tjc --against in.pvd")
    cli(f"convert out.tjc {output}")
    for ours, theirs in zip(read_by_vtk(output), steps, strict=True):
        assert_alike(ours, theirs, 1e-3)
    if change != "moving":
        cli.refuses("convert out.tjc out.nc", "mesh changes")


def test_parts_are_joined(cli):
    steps = [[with_values(GRIDS[name], t) for name in ("polyhedra.vtu", "voxels.vtu")] for t in TIMES]
    write_pvd(steps)
    cli("convert in.pvd out.pvd")
    for ours, (first, second) in zip(read_by_vtk("out.pvd"), steps, strict=True):
        assert_alike(ours, pv.MultiBlock([first, second]).combine())


def test_parallel_files_and_their_pieces_in_one_folder(cli, holds):
    steps = [with_values(pv.PolyData(CORNERS).cast_to_unstructured_grid(), t) for t in TIMES]
    for t, step in zip(TIMES, steps, strict=True):
        step.save(f"piece_{t}.vtu")
        Path(f"whole_{t}.pvtu").write_text(
            '<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>'
            '<PPointData><PDataArray type="Float64" Name="p"/></PPointData>'
            '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>'
            f'<Piece Source="piece_{t}.vtu"/><Piece Source="piece_{t}.vtu"/></PUnstructuredGrid></VTKFile>'
        )
    cli("convert . out.tjc --atol 0")
    holds([np.tile(step["p"], 2) for step in steps], "p", TIMES)


def test_particles_that_come_and_go(cli):
    clouds = [np.random.default_rng(0).random((count, 3)) for count in (4, 1, 9)]
    write_pvd([[with_values(pv.PolyData(points), 0)] for points in clouds], "u.vtp")
    cli("convert in.pvd out.tjc --atol 0")
    with tc.open("out.tjc", "p") as run:
        for k, points in enumerate(clouds):
            assert (run.mesh_at(k).points == points).all()
            assert (run[k] == np.sin(points @ [1, 2, 3])).all()


def test_xdmf_from_meshio(cli, holds):
    with meshio.xdmf.TimeSeriesWriter("in.xdmf") as writer:
        writer.write_points_cells(CORNERS, [("quad", [[0, 1, 2, 3]]), ("triangle", [[1, 5, 2]])])
        for t in TIMES:
            writer.write_data(t, point_data={"u": t * CORNERS})
    cli("convert . out.tjc --atol 0")
    holds([t * CORNERS for t in TIMES], "u", TIMES)
    with tc.open("out.tjc") as run:
        assert run.mesh.types.tolist() == [9, 5]


def test_xdmf_that_includes_a_file_for_each_step(cli, holds):
    mesh = '<Topology Type="Polyvertex"/><Geometry Type="XY"><DataItem>0 0 1 1</DataItem></Geometry>'
    for k, t in enumerate(TIMES):
        with h5py.File(f"s{k}.h5", "w") as file:
            file["U:0"] = [t, 1.0]
        values = f'<Attribute Name="u"><DataItem Format="HDF">s{k}.h5:/U:0</DataItem></Attribute>'
        Path(f"s{k}.xmf").write_text(f'<Xdmf><Domain><Grid><Time Value="{t}"/>{mesh}{values}</Grid></Domain></Xdmf>')
    includes = "".join(f'<include href="s{k}.xmf" xpointer="xpointer(//Xdmf/Domain/Grid)"/>' for k in range(3))
    Path("all.xmf").write_text(f'<Xdmf><Domain><Grid CollectionType="Temporal">{includes}</Grid></Domain></Xdmf>')
    for given in ("all.xmf", "s*.xmf", "."):
        cli(f"convert {given} out.tjc --atol 0 --overwrite")
        holds([[t, 1] for t in TIMES], "u", TIMES)


@pytest.mark.parametrize("clock", ["name", "field", "title", "index"])
def test_order_of_a_series(cli, holds, clock):
    steps = [with_values(CUBE, t) for t in TIMES]
    names = [f"u_{t}.vtk" if clock == "name" else f"u_{9 - k}.vtk" for k, t in enumerate(TIMES)]
    for name, t, step in zip(names, TIMES, steps, strict=True):
        step.field_data.update({"TIME": [t]} if clock == "field" else {})
        step.save(name)
        if clock == "title":
            Path(name).write_bytes(Path(name).read_bytes().replace(b"vtk output", b"at time= %f" % t))
    if clock == "index":
        files = [{"name": name, "time": t} for name, t in zip(names, TIMES, strict=True)]
        Path("u.vtk.series").write_text(json.dumps({"file-series-version": "1.0", "files": files}))
    cli("convert * out.tjc --atol 0")
    holds([step["rho"].reshape(1, 2, 3) for step in steps], "rho", TIMES)


@pytest.mark.parametrize("name", ["u.vtu", "u.vtk"])
def test_a_cut_file_is_refused(cli, name):
    write_pvd([[with_values(GRIDS["voxels.vtu"], t)] for t in TIMES], name)
    cut = Path(f"8a_{name}")
    cut.write_bytes(cut.read_bytes()[:-200])
    cli.refuses("convert in.pvd out.tjc --atol 0", cut.name)


def test_an_index_does_not_reach_outside_its_folder(cli):
    write_pvd([[with_values(CUBE, t)] for t in TIMES], "u.vti")
    Path("run").mkdir()
    Path("run/in.pvd").write_text(Path("in.pvd").read_text().replace('file="', 'file="../'))
    cli.refuses("convert run/in.pvd out.tjc --atol 0", "outside its folder", "--follow-paths")
    cli("convert run/in.pvd out.tjc --atol 0 --follow-paths")
    Path("moved.pvd").write_text(Path("in.pvd").read_text().replace('file="', 'file="/scratch/job/'))
    cli("verify out.tjc --against moved.pvd")


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
def test_names_stay_text_and_markers_become_nan(cli, output):
    name, values = '../<a b="1">&amp;é', np.arange(18.0).reshape(3, 6)
    values[:, 0] = -5
    mesh = tc.Mesh(CORNERS[:, :2], [[0, 1, 4], [1, 5, 2]])
    Path("in.tjc").write_bytes(tc.compress({name: values}, atol=0, times=TIMES, mesh=mesh, fill_value=-5))
    cli(f"convert in.tjc {output}")
    for ours, theirs in zip(read_by_vtk(output), values, strict=True):
        np.testing.assert_array_equal(ours.point_data[name], [np.nan, *theirs[1:]])
        assert ours.cells_dict[5].tolist() == [[0, 1, 4], [1, 5, 2]]
    assert {path.name for path in Path().iterdir()} <= {"in.tjc", output, "out.h5", "out_steps"}


def test_xdmf_as_solvers_write_it(cli, holds):
    """An included mesh, a collection for each function, slabs whose XML is wrong about the data, and a function."""
    state = np.random.default_rng(0).random((3, 2, 8))
    with h5py.File("data.h5", "w") as file:
        file["mesh/cells"], file["mesh/points"] = [[0, 1, 2], [0, 2, 3]], CORNERS[:4, :2]
        for k in range(3):
            file[f"s{k}"] = state[k]

    def slab(k, start, count):
        selection = f'<DataItem Dimensions="3 3" Format="XML">0 {start} 0 1 1 1 2 {count} 1</DataItem>'
        data = f'<DataItem Dimensions="2 3" Format="HDF">\n data.h5:s{k}\n</DataItem>'
        return f'<DataItem ItemType="HyperSlab" Dimensions="2">{selection}{data}</DataItem>'

    def collection(mesh, attribute):
        grids = "".join(f'<Grid>{mesh}<Time Value="{t}"/>{attribute(k)}</Grid>' for k, t in enumerate(TIMES))
        return f'<Grid GridType="Collection" CollectionType="Temporal">{grids}</Grid>'

    pointer = "xpointer(/Xdmf/Domain/Grid[@GridType='Uniform'][1]/*[self::Topology or self::Geometry])"
    references = (
        '<Topology Reference="/Xdmf/Domain/Grid[1]/Topology[1]"/><Geometry Reference="XML">//Geometry</Geometry>'
    )
    joined = '<Attribute Name="q" Center="Cell">'
    joined += '<DataItem ItemType="Function" Function="JOIN($0, 2*$1, 0*$1)">{}{}</DataItem></Attribute>'
    Path("in.xmf").write_text(
        '<?xml version="1.0"?><!DOCTYPE Xdmf SYSTEM "Xdmf.dtd" []>'
        '<Xdmf xmlns:xi="https://www.w3.org/2001/XInclude"><Domain><Grid GridType="Uniform">'
        '<Topology TopologyType="Triangle">'
        '<DataItem Dimensions="6" Format="HDF">data.h5:/mesh/cells</DataItem></Topology>'
        '<Geometry GeometryType="XY">'
        '<DataItem Dimensions="4 2" Format="HDF">data.h5:/mesh/points</DataItem></Geometry></Grid>'
        + collection(
            f'<xi:include xpointer="{pointer}"/>',
            lambda k: f'<Attribute Name="v" Center="Cell">{slab(k, 5, 3)}</Attribute>',
        )
        + collection(references, lambda k: joined.format(slab(k, 1, 1), slab(k, 2, 1)))
        + collection(
            references, lambda k: f'<Attribute Name="u"><DataItem Dimensions="4 1">0.1 {k} 2 3</DataItem></Attribute>'
        )
        + "</Domain></Xdmf>"
    )
    cli("convert in.xmf out.tjc --atol 0")
    holds(state[..., 5:], "v", TIMES)
    holds(state[..., 1:4] * [1, 2, 0], "q")
    holds([[0.1, k, 2, 3] for k in range(3)], "u")
    cli.refuses("convert in.xmf data.xdmf --overwrite", "would change the input")


def test_xdmf_lattice_with_binary_values_and_a_list_of_times(cli, wave, holds):
    wave[:3].astype(">f8").tofile("u.bin")
    grids = "".join(
        '<Grid><Topology TopologyType="2DCoRectMesh" Dimensions="5 7"/><Geometry GeometryType="ORIGIN_DXDY">'
        "<DataItem>10 20</DataItem><DataItem>1 2</DataItem></Geometry>"
        f'<Attribute Name="u"><DataItem Format="Binary" Precision="8" Endian="Big" '
        f'Seek="{280 * k}" Dimensions="5 7">u.bin</DataItem></Attribute></Grid>'
        for k in range(3)
    )
    times = '<Time TimeType="List"><DataItem Dimensions="3">0 0.25 4.5</DataItem></Time>'
    Path("in.xdmf").write_text(
        f'<Xdmf><Domain><Grid GridType="Collection" CollectionType="Temporal">{times}{grids}</Grid></Domain></Xdmf>'
    )
    cli("convert in.xdmf out.tjc --atol 0")
    holds(wave[:3], "u", TIMES)
    with tc.open("out.tjc") as run:
        assert run.static["mesh_x"].values.tolist() == list(range(20, 34, 2))


def test_a_function_that_is_numbered_anew_at_each_step(cli, holds):
    grids = [CUBE.cast_to_unstructured_grid() for _ in TIMES]
    for k, grid in enumerate(grids):
        grid.point_data[f"f_{17 + 9 * k}"] = np.arange(24.0) * k
    write_pvd([[grid] for grid in grids])
    cli("convert in.pvd out.tjc --atol 0")
    holds(np.outer(range(3), range(24)), "f", TIMES)


def test_xdmf_as_a_fortran_program_writes_it(cli, wave, holds):
    wave.tofile("u.bin")
    steps = "".join(
        f"""<Grid><Time Value="{k}.5D+00"/><Topology Type="2DCoRectMesh" Dimensions="5 7"/>
        <Geometry Type="ORIGIN_DXDY"><DataItem>0 0</DataItem><DataItem>1.0D-01 1.0D-01</DataItem></Geometry>
        <Attribute Name="u"><DataItem Format="Binary" DataType="Double" Dimensions="5 7" Seek="{280 * k}">u.bin
        </DataItem></Attribute></Grid>"""
        for k in range(6)
    )
    Path("in.xmf").write_text(f'<Xdmf><Domain><Grid CollectionType="Temporal">{steps}</Grid></Domain></Xdmf>')
    cli("convert in.xmf out.tjc --atol 0")
    holds(wave, "u", np.arange(6) + 0.5)


def test_vtkhdf_with_several_steps(cli, holds):
    values = np.random.default_rng(0).random((3, 2, 3, 4))
    with h5py.File("in.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("ImageData"), WholeExtent=[0, 3, 0, 2, 0, 1])
        root.attrs.update(Origin=np.zeros(3), Spacing=np.ones(3), Direction=np.eye(3).ravel())
        root["PointData/u"], root["Steps/Values"], root["Steps/PointDataOffsets/u"] = values, TIMES, range(3)
        root["Steps"].attrs["NSteps"] = 3
    cli("convert in.vtkhdf out.tjc --atol 0")
    holds(values, "u", TIMES)
    with h5py.File("in.vtkhdf", "a") as file:
        file["VTKHDF/PointData/v"] = h5py.ExternalLink("../other.h5", "v")
    cli.refuses("convert in.vtkhdf other.tjc --atol 0", "--follow-paths")


@pytest.mark.parametrize("name", ["u.vtk", "u.vti"])
@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("old", "repeats"), [(b"second", True), (b"in_cel", False)])
def test_an_array_hidden_by_another_of_its_name_is_reported(cli, name, binary, old, repeats):
    for k in range(2):
        step = pv.ImageData(dimensions=(3, 2, 1))
        step.point_data.update({"firsts": np.arange(6.0) + k, "second": np.ones(6) * k})
        step.cell_data["in_cel"] = np.ones(2) * k
        step.save(path := Path(f"{k}{name}"), binary=binary)
        path.write_bytes(path.read_bytes().replace(old, b"firsts"))
    assert ("several arrays are named firsts" in cli("convert * out.tjc --atol 0").err) == repeats
