"""`convert --filter`."""

import netCDF4
import numpy as np
import pytest

from tests.adapters.zarr.zarr_arrays import waves
from trajcodec.convert import convert
from trajcodec.convert.writers import filtered

SHAPE = (40, 24, 30)


@pytest.fixture
def source(tmp_path):
    u = waves(SHAPE)
    land = np.broadcast_to(waves(SHAPE, speed=0)[0] > 0.6, SHAPE)
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        file.title = "waves"
        for name, length in zip(("time", "y", "x"), (None, *SHAPE[1:]), strict=True):
            file.createDimension(name, length)
        file.createVariable("time", "f8", "time")[:] = np.arange(40) / 3
        file.createVariable("x", "f4", "x")[:] = np.arange(30) / 7
        file.createVariable("energy", "f8", "time")[:] = (u**2).sum(axis=(1, 2))

        def add(name, dtype, values, fill=None, **attrs):
            variable = file.createVariable(name, dtype, ("time", "y", "x"), fill_value=fill)
            variable.setncatts(attrs)
            variable[:] = values

        add("u", "f4", np.ma.array(u + 280, mask=land), -9999.0, units="K")
        add("ocean/salt", "f8", np.ma.array(u, mask=land))
        add("packed", "i2", np.ma.array(u, mask=land), -32767, scale_factor=1e-4, add_offset=0.5)
        add("kind", "i4", (5 * u).astype(int))
        add("rain", "f4", np.maximum(u, 0) ** 2)
        add("total", "f4", np.cumsum(np.maximum(u, 0), axis=0))
        add(
            "two_markers",
            "f4",
            np.where(land, 0.25, np.where(u > 0.9, -0.5, u)),
            missing_value=np.float32([0.25, -0.5]),
        )
    return tmp_path / "in.nc"


def described(group):
    variables = {
        name: (v.dtype, v.dimensions, v.shape, str(sorted(v.__dict__.items()))) for name, v in group.variables.items()
    }
    dimensions = {name: (len(one), one.isunlimited()) for name, one in group.dimensions.items()}
    return variables, dimensions, group.__dict__, {name: described(one) for name, one in group.groups.items()}


@pytest.mark.parametrize("options", [{}, {"codec": "fast", "memory": "1MB"}])
def test_the_structure_stays_and_the_bound_holds(source, options):
    report = convert(source, output := source.with_name("out.nc"), atol=0.01, filter=True, **options)
    assert report.ratio > 4 and 0 < report.deviations["u"].error <= 0.01
    with netCDF4.Dataset(source) as given, netCDF4.Dataset(output) as made:
        assert described(made) == described(given)
        assert options or made["u"].chunking() == list(SHAPE)
        for name in [*given.variables, "ocean/salt"]:
            ours, theirs = made[name][:], given[name][:]
            assert np.array_equal(np.ma.getmaskarray(ours), np.ma.getmaskarray(theirs))
            assert abs(ours - theirs).max() <= (0 if name in ("time", "x", "kind") else 0.01)
        assert abs(made["packed"][:] - given["packed"][:]).max() > 0
        assert not made["rain"][:][given["rain"][:] == 0].any() and np.diff(made["total"][:], axis=0).min() >= 0


def test_later_writes_add_no_error_and_the_output_converts_back(source, cli):
    assert "HDF5_PLUGIN_PATH" in cli("convert in.nc out.nc --atol 0.01 --filter --var u").err
    with netCDF4.Dataset("out.nc", "a") as file:
        values = file["u"][:]
        file["u"][7] = values[7] = values[0] + 0.004
    cli("convert out.nc back.nc")
    with netCDF4.Dataset("back.nc") as file:
        assert np.array_equal(file["u"][:].filled(), values.filled())


def test_a_level_stays_on_its_bed_and_is_small(tmp_path):
    bed = (waves(SHAPE, speed=0)[0] + np.random.default_rng(0).normal(0, 0.02, SHAPE[1:])).astype("f4")
    stage = np.maximum(bed, waves(SHAPE, "f4") / 2)
    stage[:, :3, :4] = -9999
    np.savez(tmp_path / "in.npz", stage=stage, bed=bed)
    options = {"atol": 1e-2, "floor": "stage=bed", "fill_value": -9999, "var": "stage", "memory": "1MB"}
    assert convert(tmp_path / "in.npz", tmp_path / "out.nc", filter=True, **options).ratio > 2.5
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        found = file["stage"][:]
    assert np.array_equal(found.mask, stage == -9999) and 0 < abs(found - stage).max() <= 1e-2
    assert (found >= bed).all() and (found == bed)[stage == bed].all()


def test_the_check_finds_a_chunk_beyond_its_bound(source, monkeypatch):
    encode = filtered.encode_chunk
    monkeypatch.setattr(filtered, "encode_chunk", lambda values, *rest: encode(values + np.float32(0.02), *rest))
    with pytest.raises(ValueError, match="step 0 of rain"):
        convert(source, source.with_name("out.nc"), atol=0.01, filter=True, var="rain")
    assert not source.with_name("out.nc").exists()


def test_refusals(source, cli):
    cli.refuses("convert in.nc out.nc --filter", "--atol")
    cli.refuses("convert in.nc out.tjc --filter --atol 1", "netCDF")
