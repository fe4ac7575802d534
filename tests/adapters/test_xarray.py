"""Opening `.tjc` files with xarray."""

import io
import pickle

import numpy as np
import pytest
import xarray as xr

import trajcodec as tc
from tests.adapters.zarr.zarr_arrays import waves


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path, values = tmp_path_factory.mktemp("xarray") / "run.tjc", waves((20, 6, 7), np.float32)
    values[:, 0, 0] = -9999
    clock = {"time_units": "days since 2001-01-01", "calendar": "360_day"}
    with tc.create(path, atol=1e-3, fill_value={"u": -9999}, attrs={"solver": "mine"}, **clock) as out:
        out.describe("u", ("t", "y", "x"), {"units": "K", "coordinates": "depth"})
        out.add_static("x", np.linspace(0, 1, 7), ("x",), {"units": "m"})
        out.add_static("depth", np.ones((6, 7)), ("y", "x"))
        for step, u in enumerate(values):
            out.append({"u": u, "energy": float(step), "probe": u[1]}, t=30.0 * step)
            if step in (4, 11):
                out.flush()
    return path


def test_names_coordinates_and_conventions(path):
    with xr.open_dataset(path) as dataset:
        assert dataset.attrs == {"solver": "mine"}
        assert {name: one.dims for name, one in dataset.items()} == {
            "u": ("t", "y", "x"),
            "energy": ("t",),
            "probe": ("t", "dim_1"),
        }
        assert set(dataset.coords) == {"t", "x", "depth"}
        assert (dataset["u"].attrs, dataset["x"].attrs) == ({"units": "K"}, {"units": "m"})
        assert (dataset["t"].dt.calendar, str(dataset["t"].values[13])) == ("360_day", "2002-02-01 00:00:00")
        assert np.isnan(dataset["u"][:, 0, 0]).all()
    with xr.open_dataset(path, mask_and_scale=False, decode_times=False, drop_variables="probe") as raw:
        assert (raw["u"][0, 0, 0], raw["t"][1], "probe" in raw) == (-9999, 30, False)


@pytest.mark.parametrize(
    "key",
    [
        {"t": -1},
        {"t": 3, "y": 2, "x": -2},
        {"t": slice(17, 2, -3), "x": slice(1, None, 2)},
        {"t": [9, 2, 2], "y": 4, "x": [6, 0]},
        {"t": 1, "x": [3]},
        {"t": slice(0, 0)},
        {"y": []},
        {"t": xr.DataArray([1, 15], dims="p"), "x": xr.DataArray([5, 2], dims="p")},
    ],
)
def test_lazy_indexing_agrees_with_loaded_values(path, key):
    with xr.open_dataset(path, mask_and_scale=False, cache=False) as dataset, tc.open(path, field="u") as run:
        xr.testing.assert_identical(dataset["u"].isel(key).load(), dataset["u"].copy(data=run[...]).isel(key))


def test_only_the_frames_asked_for_are_read():
    file = io.BytesIO()
    with tc.create(file, atol=1e-6, codec="delta") as out:
        for frame in np.random.default_rng(0).random((2, 30, 300)):
            for u in frame:
                out.append(u)
            out.flush()
    blob = bytearray(file.getvalue())
    blob[len(blob) * 9 // 10] ^= 1
    with xr.open_dataset(bytes(blob)) as dataset:
        assert dataset["u"][0].values.shape == (300,)
        with pytest.raises(tc.FormatError):
            dataset.load()


def test_chunks_are_the_frames(path):
    with xr.open_dataset(path, chunks={}) as dataset, xr.open_dataset(path) as plain:
        assert dataset["u"].chunks == ((5, 7, 8), (6,), (7,))
        xr.testing.assert_identical(dataset.compute(), plain.load())


def test_a_dataset_pickles_small_and_outlives_its_file_handle(path, monkeypatch, tmp_path):
    monkeypatch.chdir(path.parent)
    with xr.open_dataset(path.name) as dataset:
        copy = pickle.dumps(dataset["probe"].variable)
    monkeypatch.chdir(tmp_path)
    assert len(copy) < 2000
    np.testing.assert_array_equal(pickle.loads(copy).values, dataset["probe"].values)


def test_a_file_that_has_grown_keeps_the_shape_it_was_opened_with(tmp_path):
    with tc.create(tmp_path / "run.tjc", atol=0) as out:
        out.append([1.0, 2.0])
        out.flush()
        with xr.open_dataset(tmp_path / "run.tjc") as dataset:
            out.append([3.0, 4.0])
    assert dataset["u"].values.tolist() == [[1.0, 2.0]]


def test_bytes_file_objects_and_urls(path):
    expected = xr.load_dataset(path)
    for source in (path.read_bytes(), io.BytesIO(path.read_bytes())):
        xr.testing.assert_identical(xr.load_dataset(source), expected)
    xr.testing.assert_identical(xr.load_dataset(path.as_uri(), engine="trajcodec"), expected)


def test_dates_and_fields_of_different_shapes_without_names():
    dates = np.datetime64("2020-01-01") + np.arange(3)
    dataset = xr.load_dataset(tc.compress({"a": np.ones((3, 4)), "b": np.ones((3, 5))}, atol=0, times=dates))
    assert (dataset["a"].dims, dataset["b"].dims) == (("time", "dim_1"), ("time", "b_dim_1"))
    np.testing.assert_array_equal(dataset["time"], dates)


def test_the_points_of_a_mesh():
    points = np.random.default_rng(0).random((30, 2))
    dataset = xr.load_dataset(tc.compress(np.ones((3, 30)), atol=1e-3, mesh=tc.Mesh(points)))
    assert dataset["mesh_points"].dims == ("dim_1", "mesh_axis")
    np.testing.assert_array_equal(dataset["mesh_points"], points)


def test_a_changing_mesh_is_refused_with_the_way_out():
    file = io.BytesIO()
    with tc.create(file, atol=1e-3) as out:
        for nodes in (5, 9):
            out.append(np.ones(nodes), mesh=tc.Mesh(np.linspace(0, 1, nodes)))
    with pytest.raises(ValueError, match="drop_variables"):
        xr.open_dataset(file.getvalue())
