"""What is time, what is a result and what must stay exact; and that the advice in our messages is right."""

import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista as pv

import trajcodec as tc
from tests.convert.files import write_netcdf, write_pvd

TIMES = np.arange(6) / 4
NOISE = np.random.default_rng(0).random((6, 40))


def bounds():
    with tc.open("out.tjc") as run:
        return {name: field.atol for name, field in run.fields.items()}


def static(name):
    with tc.open("out.tjc") as run:
        return run.static[name].values


def square(shift=0.0, **arrays):
    grid = pv.ImageData(dimensions=(2, 2, 1), origin=(shift, 0, 0)).cast_to_unstructured_grid()
    grid.point_data.update({name: np.arange(4.0) + value for name, value in arrays.items()})
    return grid


@pytest.mark.parametrize("timed", [True, False])
def test_maxima_and_geometry_in_hdf5_are_not_the_run(cli, holds, timed):
    faces = np.random.default_rng(1).random((500, 6))
    with h5py.File("in.h5", "w") as file:
        file["Geometry/Faces"], file["Maximums/Depth/Values"] = faces, np.tile(NOISE.max(0), 9)[None]
        file["Temporal/Depth/Values"] = NOISE
        if timed:
            file["Maximums/Depth/Times"], file["Temporal/Depth/Times"] = [9.0], TIMES
    cli("convert in.h5 out.tjc --atol 0.01")
    assert list(bounds()) == ["Temporal_Depth_Values"]
    holds(NOISE, times=TIMES if timed else range(6), atol=0.01)
    assert (static("Faces") == faces).all()


def test_groups_with_times_of_their_own(cli, holds):
    with h5py.File("in.h5", "w") as file:
        file["a/time"], file["a/probe"] = np.arange(4.0), NOISE[:4, :6]
        file["b/time"], file["b/u"] = TIMES, NOISE
    cli("convert in.h5 out.tjc --atol 0.01")
    holds(NOISE, times=TIMES, atol=0.01)
    assert (static("probe") == NOISE[:4, :6]).all()


@pytest.mark.parametrize("apart", [True, False])
def test_maxima_in_netcdf(cli, holds, apart):
    run = {"time": ("time", TIMES), "u": ("time x", NOISE)}
    if apart:
        write_netcdf("a_max.nc", {"time": ("time", [9.0]), "top": ("time x", NOISE[:1])})
    else:
        run |= {"timemax": ("timemax", [1, 2], {"units": "days since 2000-1-1"}), "top": ("timemax x", NOISE[:2])}
    write_netcdf("run.nc", run)
    cli("convert . out.tjc --atol 0.01")
    holds(NOISE, times=TIMES, atol=0.01)
    assert (static("top") == NOISE[: 2 - apart]).all()


def test_a_table_of_names_gives_the_time_and_stays_exact(cli, holds):
    for k, time in enumerate(TIMES):
        with h5py.File(f"plt_cnt_{k:04}", "w") as file:
            rows = [(b"dt".ljust(20), 1e-7 * (k + 1)), (b"time".ljust(20), time)]
            file["real scalars"] = np.array(rows, [("name", "S20"), ("value", "f8")])
            file["dens"], file["bounding box"] = NOISE[k], NOISE[k, :2]
    assert "Warning" not in cli("convert . out.tjc --atol 0.01").err
    assert bounds() == {"bounding box": 0, "dens": 0.01, "real scalars.value": 0}
    holds(NOISE, "dens", TIMES, 0.01)


@pytest.mark.parametrize(
    ("group", "units", "exact"), [("velocity/", "", 0), ("", "m/s", 0), ("position/", "m", 1), ("", "", 1)]
)
def test_x_and_y_are_coordinates_only_where_they_place_something(cli, group, units, exact):
    with h5py.File("in.h5", "w") as file:
        file["mass"] = NOISE
        for name in "xy":
            file.create_dataset(group + name, data=NOISE).attrs["units"] = units
    cli("convert in.h5 out.tjc --atol 0.01")
    assert bounds() == {"mass": 0.01} | dict.fromkeys("xy", 0 if exact else 0.01)


def test_x_and_y_as_states_and_as_fields_on_a_mesh(cli):
    np.savetxt("in.csv", np.c_[TIMES, NOISE[:, :4]], delimiter=",", header="t,x,y,z,energy", comments="")
    write_pvd("in.pvd", [(t, square(x=t, y=t, p=t)) for t in TIMES])
    for name in ("in.csv", "in.pvd"):
        cli(f"convert {name} out.tjc --atol 0.01 --overwrite")
        assert set(bounds().values()) == {0.01}


@pytest.mark.parametrize("key", ["bounds", "climatology"])
@pytest.mark.parametrize("scalar", [False, True])
@pytest.mark.parametrize(
    "calendars", [("noleap", "365_day"), ("Gregorian", "proleptic_gregorian"), ("366_day", "all_leap")]
)
def test_bounds_of_time_follow_its_epoch_in_any_spelling_of_the_calendar(cli, key, scalar, calendars):
    along = "" if scalar else "time"
    for year, calendar in enumerate(calendars, 2001):
        pick = (lambda values: values[0]) if scalar else (lambda values: values)
        time = along, pick([0.5]), {"units": f"days since {year}-01-01", "calendar": calendar, key: "edges"}
        fields = {"edges": (f"{along} two", pick([[0.1, 1]])), "u": (f"{along} x", pick(NOISE[year % 2][None]))}
        write_netcdf(f"{year}.nc", {"time": time} | fields)
    cli("convert 2001.nc 2002.nc out.tjc --atol 0.5")
    days = 366 if "all_leap" in calendars else 365
    np.testing.assert_allclose(static("edges"), [[0.1, 1], [days + 0.1, days + 1]], atol=1e-9)


@pytest.mark.parametrize("lacking", [["CYCLE"], ["CYCLE", "TIME", "norms", "label"]])
def test_a_first_file_without_its_small_arrays(cli, holds, lacking):
    for k in range(3):
        step = square(u=k)
        small = {"CYCLE": [k], "TIME": [k / 4], "norms": [k, 2.0 * k], "label": ["ab"]}
        step.field_data.update({name: value for name, value in small.items() if k or name not in lacking})
        step.save(f"solution-{k:03}.vtk")
    cli("convert . out.tjc --atol 0")
    holds(np.arange(4) + np.arange(3)[:, None], "u")
    np.testing.assert_array_equal(static("CYCLE"), [np.nan, 1, 2])
    if "TIME" in lacking:
        np.testing.assert_array_equal(static("stored_time"), [np.nan, 0.25, 0.5])


def test_fields_on_one_mesh_may_come_and_go(cli, holds):
    write_pvd("in.pvd", [(0, square(u=0)), (1, square(u=1, v=0)), (2, square(u=2, v=1))])
    assert "NaN at the steps that lack them: v" in cli("convert in.pvd out.tjc --atol 0").err
    holds([[np.nan] * 4, range(4), range(1, 5)], "v")


@pytest.mark.parametrize("name", ["in.pvd", "out_{k}_{rank}.vtu", "rank{rank}_{k}.vtu", "solution-00{k}.{rank}.vtu"])
def test_the_pieces_of_a_step_are_not_taken_for_steps_or_a_restart(cli, holds, name):
    pieces = {(k, rank): square(3 * rank, u=k + 10 * rank) for k in range(3) for rank in range(2)}
    if name == "in.pvd":
        write_pvd(name, [(k, piece) for (k, _), piece in pieces.items()])
    for (k, rank), piece in pieces.items() if name != "in.pvd" else ():
        piece.save(name.format(k=k, rank=rank))
    cli("convert . out.tjc --atol 0")
    holds([np.r_[0:4, 10:14] + k for k in range(3)], times=range(3))


@pytest.mark.parametrize(
    ("times", "kept"),
    [([0, 1, 2, 1, 2, 3], [0, 3, 4, 5]), ([0, 0, 0, 0, 0, 0], None), ([0, 0, 0, 1, 1, 2], None)],
)
def test_restart_last_is_advised_only_for_a_restart(cli, holds, times, kept):
    write_pvd("in.pvd", [(time, square(u=k)) for k, time in enumerate(times)])
    advice = re.search(r"--restart \w+", cli.run("convert in.pvd out.tjc --atol 0").err)[0]
    cli(f"convert in.pvd out.tjc --atol 0 {advice}")
    holds(np.arange(4) + np.array(kept or range(6))[:, None])


def test_restart_last_does_not_cut_a_run_backward_to_one_step(cli, holds):
    np.savez("in.npz", u=NOISE, t=-TIMES)
    cli("convert in.npz out.tjc --atol 0 --restart last")
    holds(NOISE)


@pytest.mark.parametrize("label", ["{}", "gauge {}"])
def test_a_table_sorted_by_station_is_no_restart(cli, holds, label):
    rows = [f"{label.format(n)},{t},{NOISE[k, n]!s}" for n in range(3) for k, t in enumerate(TIMES)]
    Path("in.csv").write_text("\n".join(["station,time,level", *rows]).replace("gauge ", "S"))
    cli("convert in.csv out.tjc --atol 0")
    holds(NOISE[:, :3], "level", TIMES)


def test_a_table_of_particles_that_come_and_go(cli):
    rows = [f"{t},{n},{n * t},{NOISE[k, n]!s}" for k, t in enumerate(TIMES) for n in range(2 + k)]
    Path("in.csv").write_text("\n".join(["time,x,y,mass", *rows]))
    cli("convert in.csv out.tjc --atol 0")
    with tc.open("out.tjc", "mass") as run:
        assert [step.tolist() for step in run] == [NOISE[k, : 2 + k].tolist() for k in range(6)]


def test_missing_nan_joins_netcdf_files_with_other_variables(cli, holds):
    write_netcdf("a.nc", {"time": ("time", TIMES[:3]), "u": ("time x", NOISE[:3])})
    write_netcdf("b.nc", {"time": ("time", TIMES[3:]), "u": ("time x", NOISE[3:]), "v": ("time x", NOISE[3:])})
    cli.refuses("convert a.nc b.nc out.tjc --atol 0", "--missing nan")
    cli("convert a.nc b.nc out.tjc --atol 0 --missing nan")
    holds(np.r_[NOISE[:3] * np.nan, NOISE[3:]], "v", TIMES)


def test_files_with_their_axes_in_another_order(cli):
    for k, dims in enumerate(("time y x", "time x y")):
        write_netcdf(f"{k}.nc", {"time": ("time", [k]), "u": (dims, NOISE[None, :, :6])})
    cli.refuses("convert 0.nc 1.nc out.tjc --atol 0", "another order")


def test_matlab_files_without_times_make_one_step(cli, holds):
    from scipy.io import savemat

    savemat("grid.mat", {"a": NOISE})
    savemat("result.mat", {"b": NOISE.T})
    assert "one step" in cli("convert . out.tjc --atol 0").err
    holds(NOISE.T[None], "b")


def test_a_misspelt_station_is_not_taken_for_a_restart(cli):
    Path("in.csv").write_text("station,time,level\nNorth,0,1\nNorth,1,2\nSouth,0,3\nSuoth,1,4\n")
    cli.refuses("convert in.csv out.tjc --atol 0", "column 1", "same 2 places")
