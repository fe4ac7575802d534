"""Writing with Dask: on threads, and on a cluster of two processes on the loopback interface."""

import os
import signal
import time
import warnings
from functools import partial

import dask.array as da
import distributed
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr

import trajcodec as tc
from tests.adapters.zarr.zarr_arrays import assert_within, waves
from trajcodec.adapters.dask import map_in_order, write

pytestmark = pytest.mark.xdist_group("dask")  # one cluster for all

VALUES = waves((60, 20, 24))
MEMORY = VALUES[:5].nbytes  # twelve blocks


@pytest.fixture(scope="module")
def client():
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def read(path):
    return tc.decompress(path) if path.suffix == ".tjc" else zarr.open_array(path)[...]


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
def test_a_worker_is_killed_in_mid_run(client, tmp_path, name):
    client.wait_for_workers(2, timeout=60)
    killed, parent = tmp_path / "killed", os.getpid()

    def load(block, block_id=None):
        assert os.getpid() != parent
        (tmp_path / f"worker-{os.getpid()}").touch()
        if block_id[0] == 4 and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    array = da.from_array(VALUES, (7, 10, 24)).map_blocks(load, meta=VALUES[:0])
    write(array, tmp_path / name, atol=1e-4, memory=MEMORY, scheduler=client.scheduler.address)
    assert killed.exists()
    assert len(list(tmp_path.glob("worker-*"))) >= 2
    assert_within(read(tmp_path / name), VALUES, 1e-4)


def test_results_come_in_order_with_few_in_flight(client):
    taken = []

    def items():
        for item in range(12):
            taken.append(item)
            yield item

    results = map_in_order(lambda item: time.sleep(0.1 * (item == 0)) or item**2, items(), client)
    assert (next(results), len(taken) <= 4) == (0, True)
    assert list(results) == [item**2 for item in range(1, 12)]
    with pytest.raises(ZeroDivisionError):
        list(map_in_order(partial(divmod, 1), [1, 0], client))


def test_workers_read_a_file_through_xarray(client, tmp_path):
    (tmp_path / "in.tjc").write_bytes(tc.compress(VALUES, atol=0, memory=MEMORY * 8))
    with xr.open_dataset(tmp_path / "in.tjc", chunks={}) as dataset:
        write(dataset, tmp_path / "in.tjc", rtol=1e-3, memory=MEMORY, overwrite=True, scheduler=client)
    assert_within(tc.decompress(tmp_path / "in.tjc"), VALUES, 1e-3 * np.ptp(VALUES))


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_dataset_keeps_everything_else_exactly(tmp_path, name, calendar):
    dates = xr.date_range("2001-01-01", periods=60, calendar=calendar)
    variables = {
        "u": (("y", "time", "x"), VALUES.swapaxes(0, 1), {"units": "K"}),
        "count": ("time", np.arange(60)),
        "depth": (("y", "x"), VALUES[0]),
    }
    coordinates = {"time": ("time", dates, {"axis": "T"}), "x": np.arange(24) / 7, "label": ("y", np.arange(20) / 3)}
    dataset = xr.Dataset(variables, coordinates, {"title": "waves"}).chunk(time=7)
    dataset["u"].encoding = {"dtype": "int8", "scale_factor": 0.1}
    before = dataset.copy(deep=True)
    write(dataset, tmp_path / name, atol=1e-4, memory=MEMORY * 4)
    result = xr.load_dataset(tmp_path / name, **({"consolidated": False} if "zarr" in name else {}))
    xr.testing.assert_identical(result.drop_vars("u"), dataset.drop_vars("u").compute())
    assert (result["u"].dims, result["u"].attrs) == (("time", "y", "x"), {"units": "K"})
    assert_within(result["u"].values, VALUES, 1e-4)
    assert {key: (one.encoding, one.chunks) for key, one in dataset.variables.items()} == {
        key: (one.encoding, one.chunks) for key, one in before.variables.items()
    }


def test_fields_with_their_own_bounds_fill_values_and_times(tmp_path):
    marked = np.where(VALUES > 0.9, -9999, VALUES)
    fields = {"p": da.from_array(marked, 9), "v": VALUES.astype(np.float32)}
    options = {"rtol": {"p": 1e-3}, "atol": {"v": 1e-2}, "fill_value": {"p": -9999}, "attrs": {"a": 1}}
    write(fields, tmp_path / "run.tjc", times=np.arange(60) / 4, **options)
    write(fields, store := zarr.storage.MemoryStore(), **options)
    bound = 1e-3 * np.ptp(marked[marked > -9999])
    with tc.open(tmp_path / "run.tjc") as run:
        assert (run.times[-1], run.fields["p"].atol) == (14.75, pytest.approx(bound))
        for output in (run, zarr.open_group(store)):
            assert dict(output.attrs) == {"a": 1}
            assert_within(output["p"][...], marked, bound, [-9999])
            assert_within(output["v"][...], fields["v"], 1e-2)


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
def test_a_failure_leaves_the_old_output_and_nothing_else(tmp_path, name):
    def fail(block, block_id=None):
        if block_id[0] == 5:
            raise OSError("the input is gone")
        return block

    write(VALUES, tmp_path / name, atol=0)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write(-VALUES, tmp_path / name, atol=0)
    array = da.from_array(-VALUES, (10, -1, -1))
    with pytest.raises(OSError, match="input is gone"):
        write(array.map_blocks(fail, meta=VALUES[:0]), tmp_path / name, atol=0, memory=MEMORY, overwrite=True)
    np.testing.assert_array_equal(read(tmp_path / name), VALUES)
    write(array, tmp_path / name, atol=0, overwrite=True)
    np.testing.assert_array_equal(read(tmp_path / name), -VALUES)
    assert os.listdir(tmp_path) == [name]


@pytest.mark.parametrize(
    ("data", "name", "options", "message"),
    [
        (VALUES, "run.tjc", {}, "exactly one of atol and rtol"),
        (VALUES, "run.zarr", {"atol": 1, "norm": "l2"}, "max norm"),
        (VALUES, "run.tjc", {"atol": 1, "times": [1, 2]}, "2 times for 60 steps"),
        ({"a": VALUES, "b": VALUES[1:]}, "run.tjc", {"atol": 1}, "number of steps"),
        (xr.DataArray(VALUES), "run.tjc", {"atol": 1}, "time_dim"),
    ],
)
def test_mistakes_are_named(tmp_path, data, name, options, message):
    with pytest.raises(ValueError, match=message):
        write(data, tmp_path / name, **options)
    assert not os.listdir(tmp_path)


def test_a_directory_that_is_no_store_is_never_replaced(tmp_path):
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr" / "thesis.tex").touch()
    with pytest.raises(FileExistsError, match="no Zarr store"):
        write(VALUES, tmp_path / "notes.zarr", atol=1, overwrite=True)


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
def test_markers_in_attributes_are_no_part_of_the_range(tmp_path, name):
    values = np.random.default_rng(0).random((6, 40))
    values[:, :5] = 1e20
    write(xr.Dataset({"u": (("time", "x"), values, {"_FillValue": 1e20})}), tmp_path / name, rtol=1e-4)
    options = {"consolidated": False} if name.endswith("zarr") else {}
    stored = xr.load_dataset(tmp_path / name, mask_and_scale=False, **options)
    assert np.abs(stored["u"].values - values).max() <= 1e-4


LOSSY = {"serializer": {"name": "trajcodec", "configuration": {"atol": 0.5}}, "compressors": None}


def load(path):
    return xr.load_dataset(path, **({"consolidated": False} if path.suffix == ".zarr" else {}))


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "int16", "scale_factor": 1e-5, "add_offset": 3.0, "_FillValue": -1},
        {"dtype": "float32"},
        {"_FillValue": VALUES[0, 0, 0], "missing_value": VALUES[0, 0, 0]},
        {"filters": [numcodecs.Quantize(1, "f8")], "chunks": (7, 7, 7)},
        LOSSY,
    ],
)
def test_the_rest_is_exact_however_its_source_was_stored(tmp_path, name, encoding):
    dims = ("time", "y", "x")
    dataset = xr.Dataset({"u": (dims, VALUES), "v": (dims, VALUES)}, {"height": (dims, VALUES), "x": VALUES[0, 0]})
    for variable in dataset.variables.values():
        variable.encoding = dict(encoding)
    write(dataset.chunk(time=11), tmp_path / name, atol={"u": 1e-3})
    xr.testing.assert_identical(load(tmp_path / name).drop_vars("u"), dataset.drop_vars("u"))
    assert_within(load(tmp_path / name)["u"].values, VALUES, 1e-3)


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("units", ["days since 1850-01-01", "seconds since 1850-01-01"])
def test_dates_are_exact_and_keep_units_that_count_them(tmp_path, name, calendar, units):
    dates = xr.date_range("2001-01-01", periods=60, freq="7s", calendar=calendar)
    spans = np.arange(60) * np.timedelta64(7, "s")
    dataset = xr.Dataset(
        {"u": (("time", "x"), VALUES[:, 0]), "seen": ("time", dates), "age": ("time", spans)}, {"time": dates}
    )
    for key in ("time", "seen"):
        dataset[key].encoding = {"units": units, "calendar": calendar, "dtype": "float32"}
    dataset["age"].encoding = {"units": "days", "dtype": "float32"}
    write(dataset, tmp_path / name, atol=1e-3)
    result = load(tmp_path / name)
    xr.testing.assert_equal(result.drop_vars("u"), dataset.drop_vars("u"))
    if name == "run.zarr" and "seconds" in units:
        assert result["time"].encoding["units"] == units


@pytest.mark.parametrize("name", ["run.tjc", "run.zarr"])
@pytest.mark.parametrize("masked", [True, False])
def test_a_dataset_from_zarr_format_2(tmp_path, name, masked):
    variables = {"u": (("time", "y", "x"), VALUES), "depth": (("y", "x"), VALUES[0]), "n": ("time", np.arange(60))}
    coordinates = {"time": xr.date_range("2001", periods=60), "label": ("y", list("abcdefghijklmnopqrst"))}
    packed = {"depth": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32767}}
    xr.Dataset(variables, coordinates).to_zarr(tmp_path / "old.zarr", zarr_format=2, encoding=packed)
    source = xr.open_zarr(tmp_path / "old.zarr", mask_and_scale=masked)
    with warnings.catch_warnings(action="ignore"):  # that Zarr's specification has no fixed-length text yet
        write(source, tmp_path / name, atol=1e-3)
    result = load(tmp_path / name)
    xr.testing.assert_equal(result.drop_vars("u"), xr.open_zarr(tmp_path / "old.zarr").drop_vars("u").compute())
    assert_within(result["u"].values, VALUES, 1e-3)
