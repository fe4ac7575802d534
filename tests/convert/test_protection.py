"""What an error within the bound could ruin is kept without being asked for, in every compressed output."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import trajcodec as tc
from spec.samples import plugin
from tests.convert.files import from_netcdf, write_netcdf, write_pvd
from trajcodec.convert import convert

T, Y, X = np.meshgrid(np.arange(24.0), np.linspace(0, 1, 20), np.linspace(0, 1, 28), indexing="ij")
BLOB = np.exp(-40 * ((X - 0.2 - 0.02 * T) ** 2 + (Y - 0.5) ** 2))
WAVE = np.float32(np.sin(T / 4 + 3 * Y + 0.1) * np.cos(5 * X + 0.1))
RAIN = np.float32(20 * np.maximum(BLOB - 0.3, 0))
TOTAL = np.cumsum(RAIN, axis=0) + np.float32(1 + X)
BED = np.float32(5 * X[0] + 0.2 * np.sin(30 * Y[0]) - 1.7)
STAGE = np.maximum(BED, np.float32(1 + 0.5 * np.sin(T / 4 + 3 * Y)))
TYX = "time y x"

pytestmark = pytest.mark.usefixtures("cli")  # which also moves into an empty folder
outputs = pytest.mark.parametrize("output", ["out.tjc", "out.zarr"])


def there_and_back(variables, output="out.tjc", **flags):
    """The variables as they come back to netCDF, and the notes. A small budget makes several blocks."""
    write_netcdf("in.nc", {"time": ("time", T[:, 0, 0])} | variables)
    flags = flags if flags.keys() & {"atol", "rtol", "ptol"} else flags | {"rtol": 1e-3}
    notes = convert("in.nc", output, overwrite=True, memory=100_000 * (1 + len(variables)), **flags).notes
    convert(output, "back.nc", overwrite=True)
    with xr.open_dataset("back.nc") as back:
        return {name: back[name].values for name in back.variables}, notes


def choices(notes):
    found = [note for note in notes if note.startswith("chose")]
    assert len(found) <= 1
    return "".join(found)


def is_lossy(back, given, rtol=1e-3):
    return 0 < np.nanmax(np.abs(back - given)) <= rtol * (np.nanmax(given) - np.nanmin(given))


@outputs
def test_all_at_once_in_one_note(output, cli):
    classes, terrain = np.float32(np.floor(1 + 16 * BLOB)), np.broadcast_to(BED**2, T.shape)
    fields = {"rain": RAIN, "total": TOTAL, "stage": STAGE, "kind": classes, "terrain": terrain, "wave": WAVE}
    back, notes = there_and_back({"bed": ("y x", BED)} | {n: (TYX, v) for n, v in fields.items()}, output)
    assert all(is_lossy(back[name], fields[name]) for name in ("rain", "total", "stage", "wave"))
    assert not back["rain"][RAIN == 0].any()
    rises = np.diff(back["total"], axis=0)
    assert (rises >= 0).all() and not rises[np.diff(TOTAL, axis=0) == 0].any()
    assert (back["stage"] >= BED).all() and (back["stage"] == BED)[STAGE == BED].all()
    assert np.array_equal(back["kind"], classes) and np.array_equal(back["terrain"], terrain)
    assert all(name in choices(notes) for name in ("rain", "total", "stage on bed", "kind", "terrain"))
    assert len(notes) == 1 and "wave" not in notes[0]
    assert "OK" in cli(f"verify {output} --against in.nc").out


@outputs
@pytest.mark.parametrize(
    "values",
    [
        -RAIN,
        np.where(BLOB > 0.5, 0, WAVE),
        np.where((X == 0) & (Y == 0), 0, WAVE),
        np.where(X > 0.8, np.nan, RAIN),
        np.where(BLOB > 0.5, 0, WAVE.astype(float) * 1e-30),
    ],
    ids=["greatest", "obstacle", "one node", "beside holes", "tiny"],
)
def test_zeros_wherever_they_lie_in_the_range(output, values):
    back, _ = there_and_back({"u": (TYX, values)}, output)
    assert is_lossy(back["u"], values) and not back["u"][values == 0].any()


def test_zeros_hit_by_chance_and_a_total_that_falls_once_are_let_be():
    wave, total = WAVE.copy(), TOTAL.copy()
    wave.flat[::1999], total[12, 3, 4] = 0, 0.5
    assert not there_and_back({"u": (TYX, wave), "total": (TYX, total)})[1]


@outputs
def test_packed_rain_keeps_the_integer_that_stands_for_zero(output):
    counts = np.int16(np.rint(RAIN * 4000.0) - 32766)
    there_and_back({"tp": (TYX, counts, {"scale_factor": 1 / 4000, "add_offset": 32766 / 4000 + 1e-9})}, output)
    back = from_netcdf("back.nc", "tp", decoded=False)
    assert (back[RAIN == 0] == -32766).all() and (back != counts).any()


@outputs
@pytest.mark.parametrize("markers", [[np.nan], [-999], [-999, 1e20]])
def test_a_total_does_not_fall_across_missing_values(output, markers):
    total = TOTAL.copy()
    for k, marker in enumerate(markers):
        total[5:14, 8 + k] = marker
    there_and_back({"total": (TYX, total)}, output)
    back, missing = from_netcdf("back.nc", "total", decoded=False), total != TOTAL
    np.testing.assert_array_equal(back[missing], total[missing])
    back[missing] = np.nan
    assert not (back < np.fmax.accumulate(back)).any()


@outputs
@pytest.mark.parametrize(
    "bed",
    [
        ("y x", BED.astype(float) * (1 + 1e-9)),
        ("x y", BED.T),
        ("y x", -BED),
        ("y x", np.where(X[0] < 0.1, -999, BED), {"_FillValue": np.float32(-999)}),
        (TYX, np.broadcast_to(BED, T.shape)),
    ],
    ids=["double", "transposed", "depth", "with holes", "at every step"],
)
def test_beds_of_all_kinds(output, bed):
    others = {"deep": ("y x", BED - 9), "area": ("y x", 1 + BED**2), "x": ("x", X[0, 0])}
    back, notes = there_and_back(others | {"h": bed, "stage": (TYX, STAGE)}, output)
    assert is_lossy(back["stage"], STAGE) and "h (" in choices(notes)
    assert (back["stage"] >= BED).all() and (back["stage"] == BED)[STAGE == BED].all()


@outputs
def test_a_thin_film_and_round_off_below_the_bed(output):
    film, dips = np.maximum(STAGE, BED + np.float32(1e-5)), STAGE.copy()
    dips[3, 4, -1] -= 1e-6
    back, _ = there_and_back({"bed": ("y x", BED), "film": (TYX, film), "dips": (TYX, dips)}, output)
    assert (back["film"] >= BED).all() and is_lossy(back["film"], film)
    assert (back["dips"] == BED)[STAGE == BED].mean() > 0.99 and back["dips"][:, 4, -1].min() >= dips[3, 4, -1]


@outputs
def test_a_series_of_files_on_a_mesh(output):
    import pyvista as pv

    mesh = pv.PolyData(np.c_[X[0].ravel(), Y[0].ravel(), BED.ravel()].astype("f4")).cast_to_unstructured_grid()
    steps = [(k, mesh.copy()) for k in range(8)]
    for k, step in steps:
        step.point_data.update({"stage": STAGE[k].ravel(), "total": TOTAL[k].ravel(), "rain": RAIN[k].ravel()})
    write_pvd("in.pvd", steps)
    convert("in.pvd", output, rtol=1e-3)
    convert(output, "back.npz")
    with np.load("back.npz") as back:
        stage, total, rain = (back[name].reshape(8, *BED.shape) for name in ("stage", "total", "rain"))
    assert (stage == BED)[STAGE[:8] == BED].all() and (np.diff(total, axis=0) >= 0).all()
    assert is_lossy(rain, RAIN[:8]) and not rain[RAIN[:8] == 0].any()


def test_what_repeats_is_stored_once_and_shown_at_every_step():
    terrain = np.broadcast_to(np.random.default_rng(0).random(BED.shape), T.shape)
    once = terrain.copy()
    once[11, 2, 2] += 1
    there_and_back({"u": (TYX, WAVE)})
    alone = Path("out.tjc").stat().st_size
    there_and_back({"u": (TYX, WAVE), "z": (TYX, terrain, {"units": "m"})})
    assert Path("out.tjc").stat().st_size < 1.5 * alone + terrain[0].nbytes
    with xr.open_dataset("out.tjc") as ours, xr.open_dataset("in.nc") as given, tc.open("out.tjc") as run:
        assert ours["z"].variable.identical(given["z"].variable) and list(run.fields) == ["u"]
    assert is_lossy(there_and_back({"z": (TYX, once)})[0]["z"], once)
    assert np.array_equal(there_and_back({"z": (TYX, terrain)})[0]["z"], terrain)


def test_categories_by_attribute_or_by_their_few_values():
    codes = np.float32(10 * np.floor(9 * BLOB) + 11)
    fields = {"halves": (TYX, codes / 4, {"flag_values": np.unique(codes / 4)}), "codes": (TYX, codes)}
    back, _ = there_and_back(fields | {"counts": (TYX, np.rint(4000 * WAVE))}, rtol=1e-2)
    assert np.array_equal(back["halves"], codes / 4) and np.array_equal(back["codes"], codes)
    assert is_lossy(back["counts"], np.rint(4000 * WAVE), 1e-2)


def test_a_later_write_into_a_protected_zarr_chunk_adds_no_error():
    import zarr

    back, _ = there_and_back({"bed": ("y x", BED), "stage": (TYX, STAGE)}, "out.zarr")
    zarr.open_array("out.zarr/stage")[3, 4] = back["stage"][3, 4] = 7
    assert np.array_equal(zarr.open_array("out.zarr/stage")[:], back["stage"])


def test_a_plug_in_keeps_only_the_bound_and_says_so():
    with plugin.installed():
        _, notes = there_and_back({"rain": (TYX, RAIN.astype(float))}, codec="float32")
    assert notes == ("the plug-in float32 keeps the bound alone, not zeros, totals or floors",)


@outputs
def test_on_a_cluster(output):
    from distributed import LocalCluster

    fields = {"rain": RAIN, "total": TOTAL, "stage": STAGE, "terrain": 0 * T + BED**2}
    with LocalCluster(n_workers=1, processes=False, dashboard_address=None, protocol="inproc") as cluster:
        variables = {"bed": ("y x", BED)} | {name: (TYX, values) for name, values in fields.items()}
        back, _ = there_and_back(variables, output, scheduler=cluster.scheduler_address)
    assert not back["rain"][RAIN == 0].any() and (back["stage"] == BED)[STAGE == BED].all()
    assert (np.diff(back["total"], axis=0) >= 0).all() and np.array_equal(back["terrain"], fields["terrain"])


def test_a_flag_overrides_each_choice(cli):
    fields = {"rain": RAIN, "total": TOTAL, "stage": STAGE, "kind": np.floor(16 * BLOB) + 1, "z": 0 * T + BED**2}
    write_netcdf("in.nc", {"bed": ("y x", BED)} | {name: (TYX, values) for name, values in fields.items()})
    flags = "--keep rain=none,total=none --floor stage=none --atol kind=0.3 --atol z=0.1"
    assert not cli(f"convert in.nc out.tjc --rtol 1e-3 {flags}").err
    with tc.open("out.tjc") as run:
        assert (np.diff(run["total"][:], axis=0) < 0).any() and (run["stage"][:] < BED).any()
        assert run["rain"][:][RAIN == 0].any() and is_lossy(run["kind"][:], fields["kind"], 0.3)
        assert is_lossy(run["z"][:], fields["z"], 0.1)
    told = cli("convert in.nc all.tjc --rtol 1e-3 --keep none --floor none").err
    assert "rain" not in told and "total" not in told and "stage" not in told and "kind" in told


@outputs
@pytest.mark.parametrize("codec", ["auto", "fast"])
def test_what_is_asked_for(output, codec):
    wave, decades = WAVE.copy(), 10.0 ** (12 * WAVE) * np.sign(X - 0.5)
    wave.flat[::1999] = 0
    given = {"u": wave, "q": decades, "noisy": decades, "total": TOTAL**8, "stage": STAGE, "h": RAIN + 2}
    back, notes = there_and_back(
        {"depth": ("y x", -BED)} | {name: (TYX, values) for name, values in given.items()},
        output,
        codec=codec,
        rtol=1e-3,
        atol={"noisy": 1.0},
        ptol=["q=1e-2", "noisy=1e-2,total=1e-2"],
        keep={"u": "zeros", "total": ("zeros", "rising")},
        floor={"stage": "-depth", "h": 2},
    )
    errors = {name: np.abs(back[name].astype(float) - values) for name, values in given.items()}
    assert not choices(notes) and all(error.any() for error in errors.values())
    assert (errors["q"] <= 1e-2 * abs(decades)).all() and (errors["total"] <= 1e-2 * given["total"]).all()
    assert (errors["noisy"] <= np.maximum(1, 1e-2 * abs(decades))).all()
    if output == "out.tjc":
        with tc.open(output) as run:
            assert [(run.fields[name].atol, run.fields[name].ptol) for name in ("q", "noisy")] == [(0, 1e-2), (1, 1e-2)]
    assert not errors["u"][wave == 0].any() and (np.diff(back["total"], axis=0) >= 0).all()
    assert not errors["stage"][STAGE == BED].any() and not errors["h"][RAIN == 0].any()


@outputs
def test_ptol_with_markers_and_packing(output):
    marked = np.where(X < 0.1, -999, np.where(X > 0.9, 1e20, 10.0 ** (3 * WAVE)))
    counts = np.int16(3e4 * BLOB)
    variables = {"a": (TYX, marked), "b": (TYX, counts, {"scale_factor": 0.01})}
    back, _ = there_and_back(variables, output, ptol=0.05)
    assert (abs(back["a"] - marked) <= np.where(abs(X - 0.5) > 0.4, 0, 0.05 * marked)).all()
    assert (abs(from_netcdf("back.nc", "b", decoded=False) - counts) <= 0.05 * counts).all()


@outputs
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"keep": "stage=rising"}, "stage has fallen by step 1"),
        ({"keep": "stage=falling"}, "takes 'zeros' or 'rising' or 'none'"),
        ({"keep": "stage=zeros,none"}, "both nothing and something"),
        ({"keep": "stag=zeros"}, "there is a --keep for stag"),
        ({"floor": "stage=-bed"}, r"at \[0, 0\], stage goes down to"),
        ({"floor": "stage=1"}, "below its floor of 1"),
        ({"floor": "stage=nan"}, "give a number"),
        ({"floor": "stage=bde"}, r"one of the static arrays \(bed, short\)"),
        ({"floor": "stage=short"}, "has shape"),
        ({"floor": ["stage=bed", "stage=0"]}, "given twice"),
        ({"ptol": 1}, "from 0 to below 1"),
    ],
)
def test_what_cannot_hold_is_refused_and_nothing_written(output, flags, message):
    with pytest.raises(ValueError, match=message):
        there_and_back({"bed": ("y x", BED), "short": ("n", np.ones(3)), "stage": (TYX, STAGE)}, output, **flags)
    assert not Path(output).exists()


@outputs
@pytest.mark.parametrize("name", ["rain", "total", "stage"])
def test_the_check_finds_a_writer_that_breaks_a_promise(output, name, monkeypatch):
    from trajcodec.convert.precision import Precision
    from trajcodec.convert.writers import zarr

    monkeypatch.setattr(Precision, "options", {})
    monkeypatch.setattr(zarr, "chunk_settings", lambda precision: ({"atol": precision.atol}, {}))
    monkeypatch.setattr(zarr, "is_ruled", lambda precision: False)
    values = {"rain": np.where(BLOB > 0.5, 0, WAVE), "total": TOTAL, "stage": STAGE}[name]
    with pytest.raises(ValueError, match=f"of {name} .* nothing was written"):
        there_and_back({"bed": ("y x", BED), name: (TYX, values)}, output)


@pytest.mark.parametrize(
    ("values", "flags", "warns"),
    [
        (np.where((T == 23) & (X == 0) & (Y == 0), 3e12, WAVE), {"rtol": 1e-4}, True),
        (np.where((T == 3) & (X == 0) & (Y == 0), -2e3, WAVE), {"rtol": 1e-4}, True),
        (np.where(T == 23, 1e9 * WAVE, WAVE), {"rtol": 1e-4}, True),
        (1e-6 * WAVE, {"atol": 1e-2}, True),
        (np.stack([1e-3 * (1 + BLOB), 1e5 * (1 + BLOB), 1e5 * WAVE], 1), {"rtol": 1e-4}, True),
        (np.stack([1 + BLOB, 2 + BLOB, WAVE], 1), {"rtol": 1e-4}, False),
        (WAVE, {"rtol": 1e-1}, False),
        (BLOB, {"rtol": 1e-2}, False),
        (RAIN, {"rtol": 1e-2}, False),
    ],
)
def test_a_bound_that_leaves_little_of_most_values(values, flags, warns):
    np.savez("in.npz", u=values, t=T[:, 0, 0])
    for output in ({"output": "out.tjc"}, {"dry_run": True}):
        notes = convert("in.npz", **output, **flags).notes
        assert sum("warning: the bound of u" in note for note in notes) == warns


PARTS = {"rho": 1e-3 * (1 + BLOB[:6]), "press": 1e5 * (1 + BLOB[:6]), "vel1": WAVE[:6] + 0.0 * T[:6]}
STACK = np.stack(list(PARTS.values()), 1)


def athena():
    for k in range(6):
        with h5py.File(f"in.{k:05d}.athdf", "w") as file:
            file.attrs.update(Time=0.1 * k, DatasetNames=np.array([b"B", b"prim"]), NumVariables=[2, 3])
            file.attrs["VariableNames"] = np.array([b"Bcc1", b"Bcc2", *map(str.encode, PARTS)], "S20")
            file["prim"], file["B"] = STACK[k], STACK[k, 1:] + 1
    return "in.*.athdf"


def with_attribute(names=("rho", "press", "vel1"), on_root=False):
    with h5py.File("in.h5", "w") as file:
        file["prim"], file["t"] = np.moveaxis(STACK, 1, -1), np.arange(6.0)
        (file if on_root else file["prim"]).attrs["variable_names"] = names
    return "in.h5"


def with_coordinate(dim="variable"):
    names = np.array(list(PARTS), object)
    write_netcdf("in.nc", {"prim": (f"{dim} time y x", STACK.swapaxes(0, 1)), dim: (dim, names)})
    return "in.nc"


def with_list():
    np.savez("in.npz", prim=STACK, t=np.arange(6.0), fields=list(PARTS))
    return "in.npz"


@pytest.mark.parametrize(
    "write", [athena, with_attribute, lambda: with_attribute("rho, press, vel1", True), with_coordinate, with_list]
)
def test_named_stacks_are_split(write, cli):
    given = write()
    assert "split prim into rho, press, vel1" in choices(convert(given, "out.tjc", rtol=1e-4).notes)
    with tc.open("out.tjc") as run:
        assert all(is_lossy(run[name][:], values, 1e-4) for name, values in PARTS.items())
    assert "OK" in cli(f"verify out.tjc --against {given}").out
    report = convert(given, "out.zarr", atol={"prim": 1e-5, "press": 1.0, None: 0})
    assert [report.deviations[name].bound for name in PARTS] == [1e-5, 1.0, 1e-5]
    assert convert(given, "rho.npy", var="rho").variables == ["rho"]
    report = convert(given, "whole.tjc", rtol=1e-4, no_split=True)
    assert "prim" in report.variables and any("warning: the bound of prim" in note for note in report.notes)
    assert "OK" in cli(f"verify whole.tjc --against {given}").out


@pytest.mark.parametrize("write", [lambda: with_coordinate("station"), lambda: with_attribute(["x", "y", "z"])])
def test_stations_and_directions_are_no_variables(write):
    assert convert(write(), "out.tjc", rtol=1e-4).variables == ["prim"]
