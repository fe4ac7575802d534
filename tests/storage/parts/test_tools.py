"""The commands, xarray and Dask take the folder."""

import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr

import trajcodec as tc
from tests.storage.parts.folders import crash, create, extend, grid_boxes, split_mesh
from tests.storage.samples import assert_within, square, wave

U, X = wave(8, 20, 15), np.arange(20.0) ** 2
BOXES = grid_boxes([0, 7, 20], [0, 11, 15], ghost=1)


@pytest.fixture
def folder(tmp_path):
    for rank, box in enumerate(BOXES):
        with create(tmp_path / "run", rank, U, box) as out:
            out.describe("u", dims=("time", "x", "y"))
            out.add_static("x", X[box[0]], dims="x")
            out.add_static("rank", rank)
            extend(out, U, box, flush_every=4)
    return tmp_path / "run"


def test_info(cli, folder):
    facts = json.loads(cli("info run --json").out)
    assert facts["parts"] == {f"{rank}.tjc": 8 for rank in range(4)} and facts["fields"]["u"]["shape"] == [8, 20, 15]
    assert facts["bytes"] == sum(path.stat().st_size for path in folder.iterdir())
    crash(folder.parent / "killed", U, BOXES, [8, 8, 3, 5])
    assert "parts: 4, with up to 8 steps; 2.tjc has the fewest" in cli("info killed").out


def test_verify(cli, folder):
    np.save("u.npy", U)
    np.save("other.npy", U + 0.01)
    assert "OK, 8 steps" in cli("verify run").out and "within their bounds" in cli("verify run --against u.npy").out
    assert "exceeds" in cli.run("verify run --against other.npy").err
    (folder / "1.tjc").write_bytes((folder / "1.tjc").read_bytes()[:-3])
    for line in ("verify run", "verify run --against u.npy"):
        status, _, err = cli.run(line)
        assert status == 1 and "part 1.tjc: the file is incomplete" in err


def test_plot(cli, folder):
    cli("plot run -o run.png")
    assert (folder.parent / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("given", ["run", "run/", "run/*.tjc"])
def test_convert(cli, folder, given):
    assert "each part has its own: rank" in cli(f"convert {given} out.nc").err
    with xr.open_dataset("out.nc") as dataset:
        np.testing.assert_array_equal(dataset["u"], tc.open(folder)[:])
        np.testing.assert_array_equal(dataset["x"], X)


def test_convert_to_one_file(cli, folder):
    cli("convert run one.tjc --atol 1e-3")
    assert_within(tc.open("one.tjc")[:], U, 2e-3)
    cli.refuses("convert run run/one.tjc --atol 1e-3", "would change the input")
    cli.refuses("convert run run/1.tjc --atol 1e-3 --overwrite", "would change the input")
    cli.refuses("convert run/0.tjc run/1.tjc two.npy", "2.tjc is left out")


@pytest.mark.parametrize("line", ["info run", "verify run", "plot run -o a.png", "convert run a.npy"])
def test_every_command_names_a_missing_part(cli, folder, line):
    (folder / "2.tjc").unlink()
    cli.refuses(line, "2.tjc", "[8:20, 0:10]")


def test_a_mesh_in_parts_reaches_paraview(cli, tmp_path):
    import pyvista

    mesh, u = square(5), wave(2, 25)
    for rank, (_, nodes, own) in enumerate(split_mesh(mesh, np.arange(32) % 3)):
        with create(tmp_path / "run", rank, u, nodes, mesh=own) as out:
            extend(out, u, nodes)
    cli("convert run out.pvd")
    grid = pyvista.read("out.pvd")[0]
    assert sorted(grid.cells_dict[5].tolist()) == sorted(mesh.cells.tolist())
    assert_within(grid["u"], u[0], 1e-3)


@pytest.mark.parametrize("engine", [None, "trajcodec"])
def test_xarray(folder, engine):
    with xr.open_dataset(folder, engine=engine, chunks={}) as dataset:
        assert dataset["u"].chunks == ((4, 4), (7, 13), (11, 4))
        assert_within(dataset["u"].sel(x=81, time=1.5).values, U[3, 9], 1e-3)
        assert_within(dataset["u"].values, U, 1e-3)


def test_dask(folder):
    run = tc.open(folder)
    assert_within(da.from_array(run, chunks=run.chunks).compute(scheduler="processes", num_workers=1), U, 1e-3)
