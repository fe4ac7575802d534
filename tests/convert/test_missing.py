"""Missing values stay missing and valid ones valid, in every output."""

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

import trajcodec as tc
from tests.convert.files import from_netcdf, from_paraview, write_netcdf
from trajcodec.convert import packing

T, Y, X = np.ogrid[0:1:12j, 0:1:20j, 0:1:24j]
WAVE = np.sin(6 * X - 4 * T) * np.cos(3 * Y + T) + 0.02 * np.random.default_rng(0).standard_normal((12, 20, 24))
LAND = np.broadcast_to(np.hypot(X - 0.5, Y - 0.5) < 0.2, WAVE.shape)
LAKE = np.broadcast_to(np.hypot(X, Y) < 0.2, WAVE.shape)


def marked(values, land, lake, dtype):
    return np.where(LAND, land, np.where(LAKE, lake, values)).astype(dtype)


def skipping(values, *markers):
    return np.where(np.isin(np.rint(values), markers), max(markers) + 1, np.rint(values))


PACKED = {
    "codes outside the range": (
        marked(np.rint(50 + 60 * WAVE).clip(0, 100), 254, 250, "u1"),
        {"_FillValue": np.uint8(255), "valid_range": np.array([0, 100], "u1")},
    ),
    "a range and no marker": (marked(np.rint(90 * WAVE).clip(-80), -81, -99, "i2"), {"valid_min": np.int16(-80)}),
    "the default fill": (marked(np.rint(900 * WAVE), -32767, -32767, "i2"), {}),
    "markers among the values": (
        marked(skipping(40 * WAVE, 0, 1), 0, 1, "i2"),
        {"_FillValue": np.int16(0), "missing_value": np.int16(1)},
    ),
    "a real marker": (marked(skipping(40 * WAVE, -9), -9, -9, "i4"), {"missing_value": np.float32(-9)}),
    "unsigned": (
        marked(np.rint(120 + 100 * WAVE), 255, 253, "u1").view("i1"),
        {"_Unsigned": "true", "_FillValue": np.int8(-1), "valid_range": np.array([0, -6], "i1")},
    ),
}


@pytest.mark.parametrize("kind", PACKED)
@pytest.mark.parametrize(("steps", "middle"), [(0, "out.tjc"), (1.2, "out.tjc"), (3.7, "out.zarr")])
def test_packed_values_come_back_with_their_masks_and_their_codes(cli, kind, steps, middle):
    stored, attrs = PACKED[kind]
    attrs = attrs | {"scale_factor": np.float32(0.25), "add_offset": np.float32(3)}
    write_netcdf("in.nc", {"u": ("time y x", stored, attrs), "first": ("y x", stored[0], attrs)})
    cli(f"convert in.nc {middle} --atol {steps / 4}")
    cli(f"convert {middle} back.nc")
    if middle == "out.tjc":
        assert (np.isnan(tc.decompress(middle)) == LAND | LAKE).all()
    before, after = from_netcdf("in.nc", "u"), from_netcdf("back.nc", "u")
    assert (after.mask == before.mask).all()
    assert np.abs(after - before).max() <= steps / 4
    assert (from_netcdf("back.nc", "u", False) == stored)[LAND | LAKE].all()
    assert (from_netcdf("back.nc", "first", False) == stored[0]).all()


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_any_error_within_the_bound_packs_to_a_valid_value_within_the_bound(data):
    markers = data.draw(st.lists(st.integers(-4, 4), min_size=1, max_size=4, unique=True))
    scale, atol = data.draw(st.sampled_from([0.1, -0.3, 2.0])), data.draw(st.floats(0, 8))
    attrs = {"scale_factor": scale, "missing_value": np.array(markers, "i2"), "valid_range": np.array([-9, 9], "i2")}
    counts = np.setdiff1d(np.arange(-9, 10), markers).astype("i2")
    values = packing.unpack(counts, attrs)
    span = values.min(), values.max()
    bound = packing.bound_before_packing(atol, packing.unpacked_attrs(attrs, counts.dtype), values.dtype, span)
    back = packing.pack((values + bound * np.linspace(-1, 1, 41)[:, None]).clip(*span), counts.dtype, attrs)
    assert np.abs(packing.unpack(back, attrs) - values).max() <= atol


@pytest.mark.parametrize(
    ("land", "lake", "attrs"),
    [
        (-9999, -9999, {}),
        (-9999, -999, {}),
        (-5, -7, {"valid_range": np.array([-0.9, 0.9], "f4")}),
        (1e20, 7, {"_FillValue": np.float32(1e20), "valid_max": np.float32(0.5)}),
        (-5, 0, {"_FillValue": np.float32(-5), "missing_value": np.float32(0)}),
        (-5, -5, {"_FillValue": np.float32(-5), "missing_value": np.float32(0)}),
        (9.969209968386869e36, -9999, {}),
    ],
)
@pytest.mark.parametrize("output", ["out.tjc", "out.zarr"])
def test_reals_keep_their_markers_and_their_side_of_the_valid_range(cli, land, lake, attrs, output):
    values = marked(WAVE, land, lake, "f4")
    write_netcdf("in.nc", {"u": ("time y x", values, attrs)})
    cli(f"convert in.nc {output} --atol 0.05")
    cli(f"convert {output} back.nc")
    back = from_netcdf("back.nc", "u", False)
    assert (back == values)[LAND | LAKE].all()
    assert (output == "out.tjc") <= bool(np.abs(back - values).max()) and np.abs(back - values).max() <= 0.05
    assert (np.ma.getmaskarray(from_netcdf("back.nc", "u")) == np.ma.getmaskarray(from_netcdf("in.nc", "u"))).all()


@pytest.mark.parametrize("attrs", [{"_FillValue": np.int16(-9999)}, {}, {"scale_factor": 0.5}])
def test_integers_under_a_bound_keep_a_marker_declared_or_not(cli, attrs):
    stored = marked(np.rint(500 * WAVE), -9999, -9999, "i2")
    write_netcdf("in.nc", {"u": ("time y x", stored, attrs)})
    cli("convert in.nc out.tjc --rtol u=0.01")
    cli("convert out.tjc back.nc")
    back = from_netcdf("back.nc", "u", False)
    assert (back == stored)[LAND | LAKE].all()
    assert 0 < np.abs(back - stored).max() <= 11


def test_a_marker_from_the_flag_joins_those_that_are_declared(cli):
    stored = marked(skipping(40 * WAVE, 7), -99, 7, "i2")
    packed = {"scale_factor": 0.5, "_FillValue": np.int16(-99)}
    reals = {"_FillValue": -1e9, "missing_value": -99.0}
    write_netcdf("in.nc", {"u": ("time y x", stored, packed), "v": ("time y x", stored.astype(float), reals)})
    cli("convert in.nc out.tjc --atol 2 --fill-value 7")
    cli("convert out.tjc back.nc")
    for name in "uv":
        assert (from_netcdf("back.nc", name).mask == LAND | LAKE).all()


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:scipy")
@pytest.mark.parametrize("output", ["back.nc", "back.zarr --atol 0"])
def test_a_marker_that_its_variable_cannot_hold_masks_nothing(cli, output):
    stored = np.rint(30 * WAVE).astype("i2")
    stored[0, 0, 0] = -32767
    with netcdf_file("in.nc", "w") as file:
        for dim, length in zip(("time", "y", "x"), stored.shape, strict=True):
            file.createDimension(dim, length)
        for name, dims in (("u", ("time", "y", "x")), ("first", ("y", "x"))):
            variable = file.createVariable(name, "h", dims)
            variable[:] = stored if name == "u" else stored[0]
            variable.scale_factor, variable._FillValue = np.float32(0.5), np.float32(1e37)
    cli("convert in.nc out.tjc --atol 0")
    told = cli(f"convert out.tjc {output}").err
    assert "original_FillValue" in told and "Warning" not in told
    back = xr.load_dataset(output.split()[0])
    assert (back.u.values == stored / 2).all() and (back["first"].values == stored[0] / 2).all()
    if output == "back.nc":
        assert not np.ma.is_masked(from_netcdf(output, "u"))


def test_a_valid_range_in_physical_units_as_reanalyses_have_it(cli, holds):
    stored = np.rint(-20000 + 3000 * WAVE).astype("i2")
    attrs = {"scale_factor": 0.01, "add_offset": 202.66, "valid_range": np.array([-125.0, 160.0])}
    write_netcdf("in.nc", {"u": ("time y x", stored, attrs)})
    cli("convert in.nc out.tjc --atol 0")
    holds(stored * 0.01 + 202.66)
    cli("convert out.tjc back.nc")
    assert (from_netcdf("back.nc", "u", False) == stored).all()


@pytest.mark.parametrize("dtype", ["i2", "u2", "u1"])
@pytest.mark.parametrize("attrs", [{}, {"scale_factor": 0.5}])
def test_netcdfs_default_fill_is_a_valid_value_in_other_formats(cli, dtype, attrs):
    stored = marked(np.rint(50 + 40 * WAVE), {"i2": -32767, "u2": 65535, "u1": 255}[dtype], 3, dtype)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("u", data=stored).attrs.update(attrs)
    cli("convert in.h5 back.nc")
    assert (np.ma.filled(from_netcdf("back.nc", "u"), 1) == stored * attrs.get("scale_factor", 1)).all()


def test_a_packed_variable_gets_a_marker_for_the_steps_that_lack_it(cli):
    stored = np.rint(30 * WAVE[:1]).astype("i1")
    for k in range(2):
        extra = {"v": ("time y x", stored, {"scale_factor": 0.5})} if k else {}
        write_netcdf(f"{k}.nc", {"time": ("time", [k]), "u": ("time y x", WAVE[:1])} | extra)
    cli("convert 0.nc 1.nc back.nc --missing nan")
    back = from_netcdf("back.nc", "v")
    assert back[0].mask.all() and (back[1].filled(99) == stored[0] / 2).all()


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
def test_paraview_gets_what_the_values_mean(cli, output):
    whole = marked(np.rint(50 * WAVE), -32767, -32767, "i2")
    variables = {
        "ranged": ("time y x", marked(WAVE, 7, 8, "f4"), {"valid_max": np.float32(2)}),
        "other_type": ("time y x", marked(WAVE, 1e20, 1e20, "f8"), {"missing_value": np.float32(1e20)}),
        "unwritten": ("time y x", marked(WAVE, 9.969209968386869e36, 9.969209968386869e36, "f4")),
        "whole": ("time y x", whole),
        "depth": ("y x", whole[0], {"scale_factor": 0.5}),
        "x": ("x", np.arange(24, dtype="i2"), {"scale_factor": 0.5}),
    }
    write_netcdf("in.nc", variables)
    cli("convert in.nc out.tjc --atol 0")
    cli(f"convert out.tjc {output}")
    step = from_paraview(output, 0)
    for name in list(variables)[:-1]:
        assert (np.isnan(step[name]) == (LAND | LAKE)[0].ravel()).all(), name
    assert np.nanmax(np.abs(step["depth"] - whole[0].ravel() / 2)) == 0
    assert step.bounds[1] == 11.5


def test_npz_has_static_arrays_unpacked_and_names_the_markers(cli):
    depth = ("y x", np.ones((20, 24), "i2"), {"scale_factor": 0.5})
    write_netcdf("in.nc", {"u": ("time y x", WAVE, {"_FillValue": -77.0}), "depth": depth})
    assert "u (-77)" in cli("convert in.nc out.npz").err
    assert (np.load("out.npz")["depth"] == 0.5).all()


def test_small_arrays_that_each_file_packs_in_its_own_way(cli):
    for k, scale in enumerate((0.5, 0.25)):
        mean = ("time", np.array([8], "i2"), {"scale_factor": scale})
        write_netcdf(f"{k}.nc", {"time": ("time", [k]), "u": ("time y x", WAVE[:1]), "mean": mean})
    cli("convert 0.nc 1.nc back.nc")
    assert from_netcdf("back.nc", "mean").tolist() == [4, 2]
