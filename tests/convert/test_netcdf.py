from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import trajcodec as tc
from tests.convert.files import write_netcdf as write


def raw(path, **options):
    return xr.load_dataset(path, decode_cf=False, **options)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_round_trip_keeps_everything_but_the_last_digits(cli, wave, format):
    sea = (280 + wave).astype("f4")
    sea[:, :2, :3] = 1e20
    days = {"units": "days since 2001-1-1", "calendar": "360_day", "bounds": "time_bnds", "axis": "T"}
    variables = {
        "time": ("time", np.arange(15, 180, 30, dtype="f4"), days),
        "time_bnds": ("time two", np.arange(12.0).reshape(6, 2) / 7),
        "lat": ("lat", np.linspace(-1, 1, 5), {"units": "degrees_north"}),
        "tos": ("time lat lon", sea, {"_FillValue": np.float32(1e20), "range": np.array([1, 2], "i2")}),
        "flag": ("time lat lon", (wave * 1000).astype("i2")),
        "energy": ("time", np.sqrt(np.arange(6.0))),
        "label": ("letters", np.frombuffer(b"north\0", "S1")),
        "crs": ("", np.int32(4), {"name": "sphere"}),
    }
    write("in.odd", variables, "time", format, title="Mer é", version=np.float32(0.96))
    assert "ratio" in cli("convert in.odd out.tjc --rtol 1e-3").out.splitlines()[-1]
    cli("verify out.tjc --against in.odd")
    cli("convert out.tjc back.nc")

    before, after = raw("in.odd", engine="netcdf4"), raw("back.nc")
    xr.testing.assert_identical(after.drop_vars("tos"), before.drop_vars("tos"))
    assert {name: v.dtype for name, v in after.variables.items()} == {n: v.dtype for n, v in before.variables.items()}
    assert after.tos.attrs["range"].dtype == "i2"
    assert after.tos.attrs["_FillValue"] == np.float32(1e20)
    assert 0 < np.abs(after.tos.values.astype(float) - sea).max() <= 1e-3 * np.ptp(sea[sea < 1e19])
    with tc.open("out.tjc") as run:
        assert (run.calendar, run.time_units) == ("360_day", "days since 2001-1-1")


@pytest.mark.parametrize("real", [np.float64, np.float32])
@pytest.mark.parametrize("steps", [0.2, 0.7, 1.0, 1.6, 2.9, 40.5])
def test_packed_integers_hold_the_bound_in_physical_units_even_when_packed_again(cli, real, steps):
    stored = np.random.default_rng(0).integers(-32000, 32000, (6, 300), dtype="i2")
    stored[:, 0] = -32767
    packing = {"scale_factor": real(0.002), "add_offset": real(280), "_FillValue": np.int16(-32767)}
    write("in.nc", {"t2m": ("time x", stored, packing)})
    atol = steps * 0.002
    cli(f"convert in.nc out.tjc --atol {atol}")
    cli("convert out.tjc back.nc")
    physical = xr.load_dataset("in.nc").t2m.values
    np.testing.assert_allclose(tc.decompress("out.tjc"), physical, rtol=0, atol=atol)
    np.testing.assert_allclose(xr.load_dataset("back.nc").t2m, physical, rtol=0, atol=atol)
    assert (raw("back.nc").t2m.dtype, raw("back.nc").t2m.attrs) == ("i2", packing)


def test_unsigned_packing(cli, holds):
    stored = np.array([[0, 200, 255], [1, 128, 255]], "u1").view("i1")
    write("in.nc", {"u": ("time x", stored, {"scale_factor": 0.5, "_Unsigned": "true", "_FillValue": np.int8(-1)})})
    cli("convert in.nc out.tjc --atol 0")
    holds([[0, 100, np.nan], [0.5, 64, np.nan]])
    cli("convert out.tjc back.nc")
    xr.testing.assert_identical(raw("back.nc"), raw("in.nc"))


@pytest.mark.parametrize(
    ("markers", "attrs"),
    [
        ([-9999], {}),
        ([9.969209968386869e36], {}),
        ([-7], {"_FillValue": -5.0, "missing_value": -7.0}),
        ([-5, -7], {"_FillValue": -5.0, "missing_value": -7.0}),
        ([-7, 1e20], {"missing_value": [1e20, -7.0]}),
    ],
)
def test_markers_are_exact_and_no_part_of_the_range(cli, wave, markers, attrs):
    bound = 1e-3 * np.ptp(wave)
    wave[:, 0, : len(markers)] = markers
    write("in.nc", {"u": ("time y x", wave, attrs)})
    cli("convert in.nc out.tjc --rtol 1e-3")
    values = tc.decompress("out.tjc")
    assert (values[:, 0, : len(markers)] == markers).all()
    assert np.abs(values - wave).max() <= bound


@pytest.mark.parametrize(
    ("dim", "clock", "attrs", "unlimited"),
    [
        ("number_of_timesteps", "time", {}, None),
        ("timestep", "timestep", {}, None),
        ("n", "n", {"units": "hours since 1900-01-01"}, None),
        ("k", "k", {}, "k"),
        ("MT", "Date", {"axis": "T"}, None),
    ],
)
def test_time_under_any_name_and_in_any_place(cli, wave, holds, dim, clock, attrs, unlimited):
    write("in.nc", {"u": (f"y {dim} x", wave.swapaxes(0, 1)), clock: (dim, np.arange(6.0) ** 2, attrs)}, unlimited)
    cli("convert in.nc out.tjc --atol 0")
    holds(wave, times=np.arange(6) ** 2)
    cli("convert out.tjc back.nc")
    assert raw("back.nc")[clock].dims == (dim,)


def test_a_variable_equal_to_the_times_does_not_replace_them(cli, wave):
    write("in.nc", {"time": ("time", np.arange(6.0)), "count": ("time", np.arange(6)), "u": ("time y x", wave)})
    cli("convert in.nc out.tjc --atol 0")
    cli("convert out.tjc back.nc")
    xr.testing.assert_identical(raw("back.nc"), raw("in.nc"))


def test_unclear_time_axes(cli, wave, holds):
    write("none.nc", {"u": ("a b c", wave)})
    cli.refuses("convert none.nc out.tjc --atol 0", "no axis", "--time-axis", "a, b, c")
    write("two.nc", {"u": ("time1 b time2", wave)})
    cli.refuses("convert two.nc out.tjc --atol 0", "ambiguous", "--time-axis")
    cli("convert two.nc out.tjc --atol 0 --time-axis time2")
    holds(np.moveaxis(wave, 2, 0))


def test_files_join_by_their_dates_whatever_their_names_and_epochs(cli, wave, holds):
    for name, part, epoch in (("feb", slice(3, 6), "2000-2-1"), ("jan", slice(3), "2000-1-1")):
        time = ("time", [0.0, 1, 2], {"units": f"days since {epoch}", "calendar": "360_day", "bounds": "edges"})
        edges = ("time two", [[0.0, 1], [1, 2], [2, 3]])
        write(f"u_{name}.nc", {"time": time, "edges": edges, "u": ("time y x", wave[part])})
        write(f"v_{name}.nc", {"time": time, "edges": edges, "v": ("time y x", -wave[part])})
    write("grid.nc", {"depth": ("y x", wave[0])})
    cli("convert *.nc out.tjc --atol 0 --memory 20kB")
    holds(wave, "u", [0, 1, 2, 30, 31, 32])
    holds(-wave, "v")
    with tc.open("out.tjc") as run:
        assert run.static["edges"].values[:, 1].tolist() == [1, 2, 3, 31, 32, 33]
        assert (run.static["depth"].values == wave[0]).all()


def test_a_file_for_each_step(cli, wave, holds):
    for k in range(6):
        write(f"s{5 - k}.nc", {"u": ("y x", wave[k]), "x": ("x", np.arange(7.0)), "time": ("", 0.5 * k)})
    cli("convert . out.tjc --atol 0")
    holds(wave, times=0.5 * np.arange(6))


def test_files_packed_differently_are_written_back_unpacked(cli):
    for k, scale in enumerate((0.5, 0.25)):
        write(f"{k}.nc", {"time": ("time", [k]), "u": ("time x", np.array([[1, 3]], "i2"), {"scale_factor": scale})})
    cli("convert 0.nc 1.nc out.tjc --atol 0")
    cli("convert out.tjc back.nc")
    assert xr.load_dataset("back.nc").u.values.tolist() == [[0.5, 1.5], [0.25, 0.75]]


@pytest.mark.parametrize("split", [False, True])
def test_restart(cli, wave, holds, split):
    times = np.array([0.0, 1, 2, 1, 2, 3])
    for k, part in enumerate([slice(3), slice(3, 6)] if split else [slice(6)]):
        write(f"run{k}.nc", {"time": ("time", times[part]), "u": ("time y x", wave[part])})
    cli.refuses("convert run*.nc out.tjc --atol 0", "restarts", "--restart last")
    cli("convert run*.nc out.tjc --atol 0 --restart last")
    holds(wave[[0, 3, 4, 5]], times=[0, 1, 2, 3])
    cli("convert run*.nc out.tjc --atol 0 --restart all --overwrite")
    holds(wave)
    with tc.open("out.tjc") as run:
        assert (run.static["stored_time"].values == times).all()


def test_files_that_disagree(cli, wave):
    write("a.nc", {"time": ("time", [0]), "u": ("time y x", wave[:1]), "x": ("x", np.arange(7))})
    write("b.nc", {"time": ("time", [1]), "u": ("time y x", wave[:1]), "x": ("x", np.arange(7) + 7)})
    write("c.nc", {"time": ("time", [1]), "u": ("time y x", wave[:1]), "v": ("time y x", wave[:1])})
    cli.refuses("convert a.nc b.nc out.tjc --atol 0", "x differs")
    cli.refuses("convert a.nc c.nc out.tjc --atol 0", "variables change", "--var")
    cli("convert a.nc c.nc out.tjc --atol 0 --var u")


def test_truncated_classic_file(cli, wave):
    write("in.nc", {"u": ("time y x", np.tile(wave, 10))}, "time", "NETCDF3_CLASSIC")
    Path("in.nc").write_bytes(Path("in.nc").read_bytes()[:-16])
    cli.refuses("convert in.nc out.tjc --atol 0", "cut short")


def test_groups_and_strings(cli, wave):
    write("in.nc", {"time": ("time", np.arange(6.0)), "names": ("y", np.array(list("abcdé"), object))})
    with netCDF4.Dataset("in.nc", "a") as file:
        ocean = file.createGroup("ocean")
        ocean.model = "deep"
        ocean.createDimension("x", 7)
        ocean.createVariable("u", "f8", ("time", "y", "x"))[:] = wave
    cli("convert in.nc out.tjc --atol 0")
    cli("convert out.tjc back.nc")
    for group in (None, "ocean"):
        xr.testing.assert_identical(raw("back.nc", group=group), raw("in.nc", group=group))


def test_ugrid_gives_the_codec_its_mesh(cli):
    faces = np.array([[1, 2, 5, 4], [2, 3, 5, -1]], "i4")
    topology = {"cf_role": "mesh_topology", "node_coordinates": "east north", "face_node_connectivity": "faces"}
    variables = {
        "topology": ("", np.int32(0), topology),
        "east": ("node", [0.0, 1, 2, 0, 1]),
        "north": ("node", [0.0, 0, 0, 1, 1]),
        "faces": ("face corner", faces, {"_FillValue": np.int32(-1), "start_index": 1}),
        "mesh_level": ("time node", np.arange(15.0).reshape(3, 5)),
        "speed": ("time face", np.arange(6.0).reshape(3, 2)),
    }
    write("in.nc", variables)
    assert "mesh_level" in cli("convert in.nc out.tjc --atol 0").out
    with tc.open("out.tjc") as run:
        assert [block.tolist() for block in run["mesh_level"].mesh.cells] == [[[0, 1, 4, 3]], [[1, 2, 4]]]
        np.testing.assert_allclose(run["speed"].mesh.points, [[0.5, 0.5], [4 / 3, 1 / 3]], atol=1e-5)
    cli("convert out.tjc back.nc")
    xr.testing.assert_identical(raw("back.nc"), raw("in.nc"))


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.filterwarnings("ignore")
def test_zarr_both_ways(cli, wave, zarr_format):
    wave[:, 0, 0] = np.nan
    time = np.datetime64("2020-01-01", "ns") + np.arange(6) * np.timedelta64(6, "h")
    original = xr.Dataset({"u": (("time", "y", "x"), wave, {"units": "m"})}, {"time": time, "y": list("abcde")})
    original.to_zarr("in.zarr", zarr_format=zarr_format, encoding={"u": {"_FillValue": -99.0}})
    cli("convert in.zarr out.tjc --atol 0")
    cli("convert out.tjc out.zarr --atol 1e-3")
    cli("verify out.zarr --against in.zarr")
    assert "trajcodec" in Path("out.zarr/u/zarr.json").read_text()
    stored = xr.load_dataset("out.zarr", engine="zarr")
    xr.testing.assert_allclose(stored, original, rtol=0, atol=1e-3)
    assert {key: value for key, value in stored.u.attrs.items() if not key.startswith("trajcodec_")} == {"units": "m"}


def test_a_file_written_from_python(cli, wave):
    dates = np.datetime64("2020-01-01T06") + np.arange(6) * np.timedelta64(90, "m")
    fields = {"a/b": wave, "z": wave * 1j, "wet": wave > 0, "half": wave.astype("f2")}
    Path("in.tjc").write_bytes(tc.compress(fields, atol=0, times=dates, attrs={"nested": {"k": [1, None]}, "on": True}))
    cli("convert in.tjc out.nc")
    back = xr.load_dataset("out.nc", auto_complex=True)
    assert (back.time.values == dates).all()
    assert (back.z.values == wave * 1j).all()
    assert back.wet.dtype == bool
    assert back.attrs["nested"] == '{"k": [1, null]}'


@pytest.mark.parametrize(
    ("marker", "dtype", "attrs"),
    [
        (np.finfo("f4").max, "f4", {}),
        (np.float32(1e20), "f8", {}),
        (-7777, "f8", {"missing_value": "-7777"}),
        (-5e8, "f4", {"valid_range": np.array([-2, 2], "f4")}),
        (8888, "f4", {"valid_max": np.float32(2)}),
    ],
)
def test_markers_do_not_widen_a_relative_bound(cli, wave, holds, marker, dtype, attrs):
    values = wave.astype(dtype)
    values[:, 0] = marker
    write("in.nc", {"u": ("time y x", values, attrs)})
    cli("convert in.nc out.tjc --rtol 1e-4")
    holds(values, atol=1e-4 * np.ptp(wave))


@pytest.mark.parametrize("coarse", [False, True])
def test_times_written_as_text(cli, wave, holds, coarse):
    dates = np.datetime64("2017-09-04T23:57:00") + 60 * np.arange(6)
    letters = np.char.replace(dates.astype("S19"), b"T", b"_")[:, None].view("S1")
    for name, part in (("late.nc", slice(3, 6)), ("start.nc", slice(3))):
        days = {"time": ("time", np.full(3, 58001, "f4"), {"units": "days since 1858-11-17"})} if coarse else {}
        write(name, days | {"Times": ("time letters", letters[part]), "u": ("time y x", wave[part])}, "time")
    cli("convert *.nc out.tjc --atol 0")
    holds(wave, times=dates)
    assert "Warning" not in cli("convert *.nc out.zarr --atol 0").err
    cli("verify out.zarr --against *.nc")
    cli("convert out.tjc back.nc")
    assert (xr.load_dataset("back.nc")["date" if coarse else "time"].values == dates).all()


def test_files_by_variable_with_their_own_heights(cli, wave, holds):
    for name, height in (("tas", 2.0), ("uas", 10.0)):
        lat = ("lat", np.arange(5.0), {"history": name})
        write(f"{name}.nc", {"height": ("", height), "lat": lat, name: ("time lat lon", height * wave)})
    cli("convert . out.tjc --atol 0")
    holds(10 * wave, "uas")
    with tc.open("out.tjc") as run:
        assert (run.static["height"].values, run.static["height_uas"].values) == (2, 10)


def test_a_climatology_runs_along_its_months(cli, wave, holds):
    write("in.nc", {"month": ("month", np.arange(1, 7)), "u": ("month y x", wave)})
    cli("convert in.nc out.tjc --atol 0")
    holds(wave, times=range(1, 7))


def test_a_run_backward_keeps_its_order(cli, wave, holds):
    write("in.nc", {"time": ("time", -np.arange(6.0), {"units": "days since 2000-01-01"}), "u": ("time y x", wave)})
    cli("convert in.nc out.zarr --atol 0")
    cli("convert out.zarr out.tjc --atol 0")
    holds(wave)
    with tc.open("out.tjc") as run:
        assert (run.static["stored_time"].values == -np.arange(6)).all()


def test_pieces_of_a_domain_are_not_taken_for_a_restart(cli, wave):
    for k in (0, 1):
        write(f"ocean.nc.000{k}", {"time": ("time", np.arange(6.0)), "u": ("time y x", wave + k)})
    cli.refuses("convert . out.tjc --atol 0", "same times", "pieces")


@pytest.mark.parametrize("place", ["vector", "attribute"])
def test_a_time_beside_the_fields_of_each_file(cli, wave, holds, place):
    for k, u in enumerate(wave):
        if place == "vector":
            write(f"out_{k}.nc", {"time": ("time", [k / 4]), "u": ("y x", u)})
        else:
            write(f"out_{k}.nc", {"u": ("y x", u)}, time=k / 4)
    cli("convert . out.tjc --atol 0")
    holds(wave, times=np.arange(6) / 4)


def test_series_beside_a_static_field(cli, wave, holds):
    write("in.nc", {"energy": ("time", wave[:, 0, 0]), "depth": ("y x", wave[0])})
    cli("convert in.nc out.zarr --atol 0")
    cli("convert out.zarr back.nc")
    cli("convert back.nc out.tjc --atol 0")
    holds(wave[:, 0, 0], "energy")


def test_flags_between_paths_and_with_negative_values(cli, wave, holds):
    wave[:, 0] = -7e20
    write("in.nc", {"u": ("time y x", wave)})
    cli("convert in.nc --rtol 1e-4 --fill-value -7e20 out.tjc")
    holds(wave, atol=3e-4)
    cli.refuses("convert in.nc --rtol 1e-4 --fast other.tjc", "unrecognized", "--fast")
