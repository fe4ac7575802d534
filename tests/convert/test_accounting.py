"""All that an input holds is stored or named in a note, and every output is read back."""

import os
from dataclasses import replace
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import pyvista as pv

import trajcodec as tc
from tests.convert.files import from_paraview, write_netcdf, write_pvd
from trajcodec.convert import convert
from trajcodec.convert.ledger import naming
from trajcodec.convert.sources import named_axes
from trajcodec.convert.writers import TARGETS

OUTPUTS = [".tjc", ".zarr", ".nc", ".npz", ".pvd", ".xdmf"]


@pytest.fixture
def ocean(cli, wave):
    wave[:, 0, 0] = -5
    fields = {name: ("time y x", wave, {"_FillValue": -5.0}) for name in "uv"}
    write_netcdf("in.nc", fields | {"depth": ("y x", wave[0] + 9), "time": ("time", np.arange(6) / 2)})


def test_what_a_reader_overlooks_is_named(ocean, monkeypatch):
    def forgetful(entries, *rest, stretch=named_axes.stretch):
        return stretch({name: entry for name, entry in entries.items() if name != "depth"}, *rest)

    assert convert("in.nc", "whole.tjc", atol=0).notes == ()
    monkeypatch.setattr(named_axes, "stretch", forgetful)
    assert convert("in.nc", "out.tjc", atol=0).notes == ("left out these arrays: depth",)


def changed_variable(change):
    def spoil(source):
        return replace(source, read=lambda *span: {name: change(v) for name, v in source.read(*span).items()})

    return spoil


def changed_static(source):
    depth = source.static["depth"]
    return replace(source, static={"depth": replace(depth, values=depth.values * 1.001)})


FAULTS = {
    "a value": changed_variable(lambda values: np.where(values == values.max(), 0.123, values)),
    "a missing value made valid": changed_variable(lambda values: np.where(values == -5, -4.99999, values)),
    "a static value": changed_static,
    "a static array lost": lambda source: replace(source, static={}),
    "a variable lost": lambda source: replace(source, variables={"u": source.variables["u"]}),
    "the times": lambda source: replace(source, time=replace(source.time, values=source.time.values + 1)),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("suffix", OUTPUTS)
def test_a_writers_fault_is_found_and_nothing_is_written(ocean, monkeypatch, suffix, fault):
    target = TARGETS[suffix]

    def faulty(job):
        spoilt = FAULTS[fault](job.source)
        precisions = {name: one for name, one in job.precisions.items() if name in spoilt.variables}
        target.write(replace(job, input=replace(job.input, source=spoilt), precisions=precisions))

    monkeypatch.setitem(TARGETS, suffix, replace(target, write=faulty))
    with pytest.raises(ValueError, match="nothing was written"):
        convert("in.nc", "out" + suffix, atol=1e-3)
    assert os.listdir() == ["in.nc"]


def test_a_note_names_everything_but_counts_long_series():
    names = [*"abcdefghij", *(f"step_{k}/u" for k in range(100))]
    assert naming(names) == "a, b, c, d, e, f, g, h, i, j, step_0/u to step_99/u (100 in all)"


@pytest.mark.parametrize("middle", ["out.tjc", "out.zarr"])
def test_netcdf_keeps_what_no_variable_uses(cli, ocean, middle):
    with netCDF4.Dataset("in.nc", "a") as file:
        file.createDimension("edge", 11)
        file.createDimension("log", None)
        file.createVariable("entry", "f8", "log")[:] = [1, 2]
        file.createGroup("setup/solver").tolerance = 1e-8
        file.createGroup("spare").createDimension("level", 3)
        cloud = file.createEnumType("u1", "cloud", {"clear": 0, "high cirrus": 4})
        file.createVariable("sky", cloud, "y", fill_value=0)[:] = np.full(5, 4, "u1")
    cli(f"convert in.nc {middle} --atol 0")
    cli(f"convert {middle} back.nc")
    with netCDF4.Dataset("back.nc") as file:
        assert (len(file.dimensions["edge"]), len(file["spare"].dimensions["level"])) == (11, 3)
        assert file.dimensions["log"].isunlimited()
        assert (file.ncattrs(), file["setup/solver"].tolerance) == ([], 1e-8)
        assert (file["sky"].flag_meanings, list(file["sky"].flag_values)) == ("clear high_cirrus", [0, 4])


def test_what_only_a_later_file_has(cli, wave):
    for k in range(2):
        extra = {"energy": ("time", [7.0])} if k else {}
        u = ("time y x", wave[:1], {"comment": "late"} if k else {})
        write_netcdf(f"{k}.nc", {"time": ("time", [k]), "u": u} | extra, **({"restarted": 1} if k else {}))
    assert "energy" in cli("convert 0.nc 1.nc out.tjc --atol 0").err
    with tc.open("out.tjc") as run:
        np.testing.assert_array_equal(run.static["energy"].values, [np.nan, 7])
        assert (run.attrs, run.field.attrs) == ({"restarted": 1}, {"comment": "late"})


def test_hdf5_keeps_or_names_its_groups_and_relations(cli, wave):
    with h5py.File("in.h5", "w") as file:
        file["fields/u"], file["axes/height"], file["title"] = wave, np.arange(5.0), "a run"
        file["title"].attrs["language"] = "en"
        file["axes/height"].make_scale()
        file["fields/u"].dims[1].attach_scale(file["axes/height"])
        file["fields/u"].attrs["NAME"] = "speed"
        file["a_type"], file["loop/up"] = np.dtype("f4"), file["/"]
    told = cli("convert in.h5 out.tjc --atol 0").err
    assert all(name in told for name in ("fields/u", "axes/height", "a_type", "loop/up"))
    with tc.open("out.tjc") as run:
        assert run.field.attrs == {"dimension_scales": ["", "axes/height", ""], "NAME": "speed"}
        assert run.static["title"].attrs == {"language": "en"}


def test_blocks_and_components_keep_their_names(cli):
    for k in range(2):
        solid, fluid = pv.ImageData(dimensions=(3, 2, 2)), pv.ImageData(dimensions=(2, 2, 2), origin=(5, 0, 0))
        for block in (solid, fluid):
            block.cell_data["stress"] = np.full((block.n_cells, 2), k + 0.5)
            for component, name in enumerate(("hoop", "axial")):
                block.GetCellData().GetArray("stress").SetComponentName(component, name)
        pv.MultiBlock({"solid": solid, "wet": pv.MultiBlock({"fluid": fluid})}).save(f"run_{k}.vtm")
    cli("convert run_*.vtm out.tjc --atol 0")
    with tc.open("out.tjc") as run:
        assert run.static["block_names"].values[run.static["block_id"].values].tolist() == [
            "solid",
            "solid",
            "wet/fluid",
        ]
        assert run.static["block_lattices"].values.tolist() == [[3, 2, 2], [2, 2, 2]]
    assert "block_names" in cli("convert out.tjc out.pvd").err
    assert from_paraview("out.pvd", 1).GetCellData().GetArray("stress").GetComponentName(1) == "axial"


def test_xdmf_names_its_sets_its_bare_grids_and_the_datasets_it_does_not_describe(cli):
    with h5py.File("in.h5", "w") as file:
        file["u0"], file["u1"], file["residual"] = [0.0, 1], [2.0, 3], [1e-9]
    mesh = '<Topology Type="Polyvertex"/><Geometry Type="XY"><DataItem>0 0 1 1</DataItem></Geometry>'
    rest = '<Set Name="inlet" SetType="Node"><DataItem>0</DataItem></Set><Attribute Name="u"><DataItem Format="HDF">'
    steps = "".join(f'<Grid><Time Value="{k}"/>{mesh}{rest}in.h5:/u{k}</DataItem></Attribute></Grid>' for k in (0, 1))
    grids = f'<Grid Name="hull">{mesh}</Grid><Grid CollectionType="Temporal">{steps}</Grid>'
    Path("in.xmf").write_text(f"<Xdmf><Domain>{grids}</Domain></Xdmf>")
    told = cli("convert in.xmf out.tjc --atol 0").err
    assert all(name in told for name in ("Set inlet", "hull", "residual")) and "u0" not in told


def test_times_in_the_files_are_kept_beside_those_of_the_index(cli):
    steps = [pv.ImageData(dimensions=(2, 2, 1)).cast_to_unstructured_grid() for _ in range(2)]
    for k, step in enumerate(steps):
        step["u"], step.field_data["TIME"] = np.arange(4.0) + k, [0.25 + k]
    write_pvd("in.pvd", enumerate(steps))
    cli("convert in.pvd out.tjc --atol 0")
    with tc.open("out.tjc") as run:
        assert (run.times.tolist(), run.static["stored_time"].values.tolist()) == ([0, 1], [0.25, 1.25])


@pytest.mark.parametrize("output", ["out.pvd", "out.xdmf"])
def test_values_off_the_grid_are_named(cli, wave, output):
    write_netcdf("in.nc", {"u": ("time y x", wave), "flux": ("time y edge", wave[..., 1:])})
    assert "neither points nor cells: flux" in cli(f"convert in.nc {output}").err
