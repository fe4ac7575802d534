from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import trajcodec as tc
from trajcodec.cli.plot.figure import draw
from trajcodec.convert.inputs import open_input, open_original
from trajcodec.convert.options import ReadOptions

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
TETRAHEDRA = tc.Mesh([[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 1], [2, 2, 1]], [[0, 1, 2, 3], [1, 2, 3, 4]])


def figure_of(shape, mesh=None, cut=None):
    values = np.random.default_rng(0).random((3, *shape))
    np.save("in.npy", values)
    Path("run.tjc").write_bytes(tc.compress(values, atol=0.01, mesh=mesh))
    with open_original("run.tjc", ["in.npy"], ReadOptions()) as (stored, original):
        shown, error = draw(stored.source, "u", [2], original.source, cut).axes[:2]
    return shown, error, tc.decompress("run.tjc"), values


@pytest.mark.parametrize(
    ("shape", "cut", "index"),
    [((4, 5), None, ...), ((5, 4, 6), None, 2), ((5, 4, 6), ("1", 3.0), np.s_[:, 3])],
)
def test_images_and_slices_show_the_values_and_their_errors(cli, shape, cut, index):
    shown, error, decoded, values = figure_of(shape, cut=cut)
    assert (shown.collections[0].get_array() == decoded[2][index]).all()
    assert (error.collections[0].get_array() == (decoded - values)[2][index]).all()


@pytest.mark.parametrize(("shape", "index"), [((), ...), ((9,), 2)])
def test_lines(cli, shape, index):
    shown, error, decoded, values = figure_of(shape)
    assert (shown.lines[0].get_ydata() == decoded[index]).all()
    assert (error.lines[0].get_ydata() == (decoded - values)[index]).all()


@pytest.mark.parametrize("cells", [None, {"quad": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]}])
def test_vectors_on_a_mesh_show_their_length(cli, cells):
    shown, _, decoded, _ = figure_of((5, 2), tc.Mesh(SQUARE, cells))
    np.testing.assert_allclose(shown.collections[0].get_array(), np.hypot(*decoded[2].T))


def test_a_solid_is_cut_open(cli):
    shown, _, decoded, _ = figure_of((5,), TETRAHEDRA, ("z", 0.5))
    assert "z = 0.5" in shown.get_title()
    assert np.isclose(shown.collections[0].get_array(), (decoded[2, 0] + decoded[2, 3]) / 2).any()


def test_command(cli):
    Path("run.tjc").write_bytes(tc.compress({r"$\oops$": np.random.default_rng(0).random((3, 4, 5))}, atol=0))
    cli("plot run.tjc -o out.png --steps 0,-1")
    assert len(np.unique(imread("out.png")[..., :3].reshape(-1, 3), axis=0)) > 20
    cli.refuses("plot run.tjc -o out.png --steps 3", "0 to 2")
    cli.refuses("plot run.tjc -o out.png --slice w", "dim_0, dim_1")
    cli.refuses("plot run.tjc -o run.tjc", ".png")


def test_a_layer_of_a_mesh_on_its_date(cli):
    values, points = np.random.default_rng(0).random((3, 4, 12)), np.random.default_rng(1).random((2, 12))
    days = "time", [0, 29, 59], {"units": "days since 2001-01-01", "calendar": "360_day"}
    arrays = {"mask": (("time", "node"), np.ones((3, 12), int)), "salt": (("time", "layer", "node"), values)}
    xr.Dataset(arrays, {"time": days, "x": ("node", points[0]), "y": ("node", points[1])}).to_netcdf("in.nc")
    assert "salt" in cli("plot in.nc -o out.png --steps -1,0").out
    with open_input(["in.nc"], ReadOptions()) as given:
        shown = draw(given.source, "salt", [2], None, ("layer", 1.0)).axes[0]
    assert (shown.collections[0].get_array() == values[2, 1]).all()
    assert shown.get_title() == "step 2, 2001-02-30 00:00:00, layer index 1"
