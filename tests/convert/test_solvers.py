"""Exodus II files and OpenFOAM cases."""

import gzip
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import trajcodec as tc

POINTS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [2, 0]])
BLOCKS = {1: ("QUAD4", [0, 1, 2, 3]), 2: ("TRI3", [1, 4, 2])}
HEAT = np.random.default_rng(0).random((3, 5))


def write_exodus(path, blocks=(1, 2), times=(0, 0.1, 0.4)):
    """The cells of these blocks, with only their nodes. The second block lacks the variable `stress`."""
    nodes = np.unique([node for block in blocks for node in BLOCKS[block][1]])[:: 1 if len(blocks) > 1 else -1]
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for dim, length in {"time_step": None, "num_dim": 2, "num_nodes": len(nodes), "len_name": 8}.items():
            file.createDimension(dim, length)

        def add(name, dims, values, dtype="f8"):
            for dim, length in zip(dims.split(), np.shape(values), strict=True):
                dim in file.dimensions or file.createDimension(dim, length)
            file.createVariable(name, dtype, dims.split())[:] = values

        add("time_whole", "time_step", times)
        add("coordx", "num_nodes", POINTS[nodes, 0])
        add("coordy", "num_nodes", POINTS[nodes, 1])
        add("node_num_map", "num_nodes", nodes + 1, "i4")
        add("elem_num_map", "num_elem", blocks, "i4")
        add("eb_prop1", "num_el_blk", [10, 20], "i4")
        for kind, names in {"nod": ["heat"], "elem": ["stress", "PROC_ID"], "glo": ["heat", "mass"]}.items():
            add(f"name_{kind}_var", f"num_{kind}_var len_name", np.array(names, "S8")[:, None].view("S1"), "S1")
        add("vals_nod_var1", "time_step num_nodes", HEAT[:, nodes])
        add("vals_glo_var", "time_step num_glo_var", HEAT[:, :2] * [1, 1e9])
        for block in blocks:
            kind, cell = BLOCKS[block]
            add(f"connect{block}", f"in_blk{block} per_el{block}", [[list(nodes).index(n) + 1 for n in cell]], "i4")
            file[f"connect{block}"].elem_type = kind
            add(f"vals_elem_var2eb{block}", f"time_step in_blk{block}", [[block], [1000 * block], [3]])
        if 1 in blocks:
            add("vals_elem_var1eb1", "time_step in_blk1", HEAT[:, :1])


@pytest.mark.parametrize("given", ["run.e", "run.e.2.*", "."])
def test_exodus_whole_or_in_pieces(cli, holds, given):
    write_exodus("run.e")
    write_exodus("run.e.2.0", [2])
    write_exodus("run.e.2.1", [1])
    cli(f"convert {given} out.tjc --atol 0.01")
    holds(HEAT, "heat", [0, 0.1, 0.4], 0.01)
    holds(np.c_[HEAT[:, 0], [np.nan] * 3], "stress", atol=0.01)
    holds([[1, 2], [1000, 2000], [3, 3]], "PROC_ID")
    with tc.open("out.tjc", "heat") as run:
        assert (run.mesh.points == POINTS).all()
        assert [(kind, cells.tolist()) for kind, cells in run.mesh.blocks] == [
            ("quad", [[0, 1, 2, 3]]),
            ("triangle", [[1, 4, 2]]),
        ]
        assert run.static["block_id"].values.tolist() == [10, 20]
        assert (run.static["heat_global"].values == HEAT[:, 0]).all()


def test_exodus_restarts(cli, holds):
    write_exodus("run.e")
    write_exodus("run.e-s002", times=(1, 2, 3))
    cli("convert run.e* out.tjc --atol 0")
    holds(np.r_[HEAT, HEAT], "heat", [0, 0.1, 0.4, 1, 2, 3])
    write_exodus("again.e", times=(1, 2, 1.5))
    cli.refuses("convert again.e again.tjc --atol 0", "restarts")


def foam(path, kind, body, layout="ascii"):
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f"/* a banner; {{ */\nFoamFile\n{{\n version 2.0;\n format {layout};\n"
    head += f" class {kind};\n object {path.name};\n}}\n// *\n"
    path.write_bytes(head.encode() + (body if isinstance(body, bytes) else body.encode()) + b"\n// *\n")


def write_case(case, pressures, layout="ascii", shift=0.0):
    """Two cubes side by side."""
    mesh = case / "constant/polyMesh"
    points = "".join(f"({x + shift + 0.1} {y} {z})\n" for z in (0, 1) for y in (0, 1) for x in (0, 1, 2))
    faces = "1 4 10 7,0 6 9 3,2 5 11 8,0 1 7 6,3 9 10 4,0 3 4 1,6 7 10 9,1 2 8 7,4 10 11 5,1 4 5 2,7 8 11 10"
    foam(mesh / "points", "vectorField", f"12\n(\n{points})")
    foam(mesh / "faces", "faceList", "11\n(" + "".join(f"4({face})\n" for face in faces.split(",")) + ")")
    foam(mesh / "owner", "labelList", "11(0 0 1 0 0 0 0 1 1 1 1)")
    foam(mesh / "neighbour", "labelList", "1(1)")
    patches = "ends { type patch; nFaces 2; startFace 1; }\nwalls { type wall; nFaces 8; startFace 3; }"
    foam(mesh / "boundary", "polyBoundaryMesh", f"2\n(\n{patches}\n)")
    start = "dimensions [0 1 -1 0 0 0 0];\ninternalField "
    ends = '\nboundaryField { #includeEtc "defaults"\n ends { type fixedValue; value %s; } walls { type slip; } }'
    foam(case / "0/p", "volScalarField", start + "uniform 3;" + ends % "$internalField")
    foam(case / "0/U", "volVectorField", start + "uniform (1 2 3);" + ends % "uniform (0 0 0)")
    for time, p in zip(("0.5", "2", "10"), pressures, strict=True):
        listed = p.tobytes() if layout == "binary" else " ".join(map(repr, p.tolist())).encode()
        listed = b"nonuniform List<scalar> 2(" + listed + b");"
        foam(case / time / "p", "volScalarField", start.encode() + listed + (ends % f"uniform {time}").encode(), layout)
        foam(
            case / time / "U",
            "volVectorField",
            start + f"nonuniform List<vector>\n2\n(\n(1 2 {time})\n(4 5 6)\n)\n;" + ends % "uniform (0 0 0)",
        )
        foam(case / time / "phi", "surfaceScalarField", start + f"nonuniform List<scalar> 1{{{time}}};")
    for file in case.glob("*/p") if layout == "gzip" else ():
        file.with_suffix(".gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()


@pytest.mark.parametrize(("layout", "given"), [("ascii", "case"), ("binary", "case/case.foam"), ("gzip", "case/*")])
def test_openfoam(cli, holds, layout, given):
    write_case(Path("case"), HEAT[:, :2], layout)
    Path("case/case.foam").touch()
    cli(f"convert {given} out.tjc --atol 0")
    holds([[3, 3], *HEAT[:, :2]], "p", [0, 0.5, 2, 10])
    holds([[[1, 2, 3]] * 2, *([[1, 2, t], [4, 5, 6]] for t in (0.5, 2, 10))], "U")
    holds([[np.nan], [0.5], [2], [10]], "phi")
    holds([[t, t] for t in (3, 0.5, 2, 10)], "p.ends")
    with tc.open("out.tjc") as run:
        assert run.static["mesh_points"].values[1].tolist() == [1.1, 0, 0]
        assert run.static["mesh_cell_types"].values.tolist() == [12, 12]


def test_openfoam_ranks(cli, holds):
    for rank in (0, 1):
        write_case(Path(f"case/processor{rank}"), HEAT[:, 2 * rank : 2 * rank + 2], shift=2 * rank)
    cli("convert case out.tjc --atol 0")
    holds([[3] * 4, *HEAT[:, :4]], "p")


def test_openfoam_file_cut_short(cli):
    write_case(Path("case"), HEAT[:, :2])
    Path("case/10/U").write_text(Path("case/10/U").read_text().partition("(4 5")[0])
    cli.refuses("convert case out.tjc --atol 0", "10/U", "cut short")


def test_openfoam_regions_are_joined(cli, holds):
    for k, region in enumerate(("air", "steel")):
        write_case(Path(region), HEAT[:, 2 * k : 2 * k + 2], shift=2 * k)
        for folder in Path(region).iterdir():
            Path("case", folder.name).mkdir(parents=True, exist_ok=True)
            folder.rename(Path("case", folder.name, region))
    for file in Path("case").glob("*/steel/U"):
        file.unlink()
    cli("convert case out.tjc --atol 0")
    holds([[3] * 4, *HEAT[:, :4]], "p", [0, 0.5, 2, 10])
    with tc.open("out.tjc", "U") as run:
        assert np.isnan(run[1][:, 0]).tolist() == [False, False, True, True]
        assert [run.attrs["regions"][k] for k in run.static["region"].values] == ["air", "air", "steel", "steel"]


def test_openfoam_macros_and_late_fields(cli, holds):
    write_case(Path("case"), HEAT[:, :2])
    foam(Path("case/0/p"), "volScalarField", "level 7;\nstart $level;\ninternalField uniform $start;")
    foam(Path("case/10/yPlus"), "volScalarField", "internalField uniform 5;")
    cli("convert case out.tjc --atol 0")
    holds([[7, 7], *HEAT[:, :2]], "p")
    holds([[np.nan] * 2] * 3 + [[5, 5]], "yPlus")


def test_openfoam_collated_steps_are_not_passed_over(cli):
    write_case(Path("case"), HEAT[:, :2])
    Path("case/processors4").mkdir()
    Path("case/10").rename("case/processors4/10")
    cli.refuses("convert case out.tjc --atol 0", "collated", "reconstructPar")


def test_exodus_with_an_adapted_mesh(cli):
    write_exodus("run.e", [1])
    write_exodus("run.e-s002", times=(1, 2, 3))
    assert "node_num_map" in cli("convert . out.tjc --atol 0").err
    with tc.open("out.tjc", "heat") as run:
        assert (run[2] == HEAT[2, 3::-1]).all()
        assert (run[3] == HEAT[0]).all()
        assert (run.mesh_at(3).points == POINTS).all()
