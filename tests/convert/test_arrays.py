"""HDF5, NumPy's and MATLAB's files, Zarr without names for axes, and bare binary."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import zarr

import trajcodec as tc
from trajcodec.convert.sources.numbering import name_order

TIMES = np.array([0, 0.5, 2, 4, 4.2, 10])


@pytest.mark.parametrize(
    ("names", "times"),
    [
        (["u2", "u10", "u100"], [2, 10, 100]),
        (["u_4.npy", "u_4.2.npy", "u_10.npy"], [4, 4.2, 10]),
        (["u_0.05", "u_0.1", "u_0.15"], [0.05, 0.1, 0.15]),
        (["part0.9.csv", "part0.10.csv", "part0.11.csv"], [9, 10, 11]),
        (["t=-1", "t=1e-05", "t=0.5"], [-1, 1e-5, 0.5]),
        (["run-1", "run-2"], [1, 2]),
        (["ts_2_t_0.5.h5", "ts_10_t_2.5.h5"], [0.5, 2.5]),
        (["2019-12-31", "2020-01-01", "2020-01-02"], None),
    ],
)
def test_numbers_in_names(names, times):
    assert name_order(names[::-1]) == (list(range(len(names)))[::-1], times and times[::-1])


@pytest.mark.parametrize("layout", ["C", "F", "big-endian"])
def test_npy_both_ways(cli, wave, layout):
    np.save("in.npy", {"C": wave, "F": np.asfortranarray(wave), "big-endian": wave.astype(">f8")}[layout])
    cli("convert in.npy out.tjc --atol 1e-3 --memory 10kB")
    cli("convert out.tjc back.npy")
    assert 0 < np.abs(np.load("back.npy") - wave).max() <= 1e-3


def test_npy_for_each_step(cli, wave, holds):
    for t, u in zip(TIMES, wave, strict=True):
        np.save(f"snap_{t:g}.npy", u)
    cli("convert snap_*.npy out.tjc --atol 0")
    holds(wave, "u", TIMES)


def test_folder_of_npy_with_two_series_times_and_a_grid(cli, wave, holds):
    for k, u in enumerate(wave):
        np.save(f"p{5 * k}.npy", u)
        np.save(f"rho{5 * k}.npy", -u)
    np.save("t.npy", TIMES)
    np.save("x.npy", np.linspace(0, 1, 7))
    cli("convert . out.tjc --atol 0")
    holds(wave, "p", TIMES)
    holds(-wave, "rho")
    with tc.open("out.tjc") as run:
        assert list(run.static) == ["x"]


def test_a_folder_for_each_step(cli, wave, holds):
    for t, u in zip(TIMES, wave, strict=True):
        Path(f"run/{t:g}").mkdir(parents=True)
        np.save(f"run/{t:g}/u.npy", u)
        np.save(f"run/{t:g}/v.npy", -u)
    cli("convert run out.tjc --atol 0")
    holds(-wave, "v", TIMES)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(cli, wave, holds, save):
    last = np.moveaxis(wave, 0, -1)
    save(
        "in.npz", u=wave, v=np.asfortranarray(last), w=last.copy(), t=TIMES, x=np.arange(7.0), nu=0.1, code=np.array({})
    )
    assert "pickled" in cli("convert in.npz out.tjc --atol 0 --memory 10kB").err
    for name in "uvw":
        holds(wave, name, TIMES)
    cli.refuses("convert out.tjc back.npy", "--var", ".npz")
    cli("convert out.tjc back.npz")
    with np.load("back.npz") as back:
        assert (back["v"] == wave).all()
        assert (back["time"] == TIMES).all()
        assert back["nu"] == 0.1


def test_npz_with_an_array_or_a_file_for_each_step(cli, wave, holds):
    np.savez("in.npz", *np.concatenate([wave, -wave]))
    cli("convert in.npz out.tjc --atol 0")
    holds(np.concatenate([wave, -wave]))
    for k in range(6):
        np.savez(f"s{9 - k}.npz", u1=wave[k], u2=-wave[k], t=TIMES[k], T=10.0)
    cli("convert s*.npz out.tjc --atol 0 --overwrite")
    holds(-wave, "u2", TIMES)


def test_pickles_and_cut_files_are_refused(cli, wave):
    np.save("objects.npy", np.array([{}]))
    cli.refuses("convert objects.npy out.tjc --atol 0", "pickled")
    for name, save in (("cut.npy", np.save), ("cut.npz", np.savez)):
        save(name, wave)
        Path(name).write_bytes(Path(name).read_bytes()[:-100])
        cli.refuses(f"convert {name} out.tjc --atol 0", "cut short")


@pytest.mark.parametrize("layout", ["axis", "attribute", "group", "scalar", "name", "vector"])
def test_hdf5(cli, wave, holds, layout):
    with h5py.File("in.dat", "w") as file:
        file["mesh/x"] = np.arange(7.0)
        file.attrs["solver"] = "mine"
        if layout == "axis":
            file["tasks/u"], file["scales/sim_time"] = wave, TIMES
        if layout == "vector":
            file["time"] = TIMES
        for k, (t, u) in enumerate(zip(TIMES, wave, strict=True)):
            if layout == "attribute":
                file.create_dataset(f"u/{9 - k:07}", data=u).attrs["t"] = [t]
            elif layout == "group":
                file[f"Timestep_{5 * k}/vars/u"] = u
                file[f"Timestep_{5 * k}"].attrs.update(Time=t, dt=0.1 * k)
            elif layout == "scalar":
                file[f"{k}/u"], file[f"{k}/time"] = u, t
            elif layout == "name":
                file["Function/u/" + f"{t:g}".replace(".", "_")] = u
            elif layout == "vector":
                file[f"u_{5 * k}"] = u
    cli("convert in.dat out.tjc --atol 0")
    holds(wave, "u", TIMES)
    with tc.open("out.tjc") as run:
        assert run.attrs == {"solver": "mine"}
        assert run.static["x"].values.tolist() == list(range(7))
        assert layout != "group" or run.static["dt"].values[3] == 0.1 * 3


@pytest.mark.parametrize("numbered", [False, True])
def test_hdf5_file_for_each_step(cli, wave, holds, numbered):
    for k in range(6):
        with h5py.File(f"data.{k:04}.h5", "w") as file:
            group = file.create_group(f"Timestep_{k}") if numbered else file
            group["vx1"], group["vx2"], group.attrs["Time"] = wave[k], -wave[k], TIMES[k]
    cli("convert *.h5 out.tjc --atol 0")
    holds(-wave, "vx2", TIMES)


def test_variables_that_come_and_go(cli, wave, holds):
    with h5py.File("in.h5", "w") as file:
        for k in range(6):
            file[f"step{k}/u"] = wave[k]
        file["step0/v"], file["step4/v"] = wave[:2]
    cli.refuses("convert in.h5 out.tjc --atol 0", "variables change", "--var", "--missing")
    assert "left out" in cli("convert in.h5 out.tjc --atol 0 --var u").err
    cli("verify out.tjc --against in.h5")
    cli("convert in.h5 out.tjc --atol 0 --missing nan --overwrite")
    blank = np.full((5, 7), np.nan)
    holds([wave[0], blank, blank, blank, wave[1], blank], "v")


def test_hdf5_does_not_reach_outside_its_folder(cli, wave):
    Path("run").mkdir()
    wave.tofile("other.bin")
    with h5py.File("run/in.h5", "w") as file:
        file.create_dataset("u", wave.shape, float, external=[("../other.bin", 0, wave.nbytes)])
    cli.refuses("convert run/in.h5 out.tjc --atol 0", "outside its folder")


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            values = np.atleast_2d(values).T
            pairs = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=pairs if values.dtype.kind == "c" else values).attrs["MATLAB_class"] = (
                "double"
            )
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_matlab(cli, wave, holds, save):
    values = wave * (1 + 2j)
    save("in.mat", {"uu": np.moveaxis(values, 0, -1), "tt": TIMES, "x": np.arange(5.0)})
    cli("convert in.mat out.tjc --atol 1e-3")
    holds(values, "uu", TIMES, 1e-3)

    save("square.mat", {"u": wave[:, 0, :6], "t": TIMES})
    cli.refuses("convert square.mat out.tjc --atol 0 --overwrite", "ambiguous", "--time-axis")
    cli("convert square.mat out.tjc --atol 0 --overwrite --time-axis -1")
    holds(wave[:, 0, :6].T, times=TIMES)

    save("bare.mat", {"a": wave})
    cli.refuses("convert bare.mat out.tjc --atol 0 --overwrite", "no time series", "--time-axis")


def test_matlab_cells_and_structures(cli, wave, holds):
    cells = np.empty(6, object)
    cells[:] = list(wave)
    scipy.io.savemat("in.mat", {"result": {"u": cells, "t": TIMES, "name": "run"}})
    cli("convert in.mat out.tjc --atol 0")
    holds(wave, "u", TIMES)


def test_bare_zarr_array(cli, wave, holds):
    zarr.save("in.zarr", wave)
    cli("convert in.zarr out.tjc --atol 0")
    holds(wave)


@pytest.mark.parametrize("shape", ["5,7", "6,5,7", "-1,5,7"])
def test_raw(cli, wave, holds, shape):
    wave.astype(">f8").tofile("in.bin")
    cli(f"convert in.bin out.tjc --atol 0 --shape={shape} --dtype >f8")
    holds(wave)


def test_raw_files_with_headers_in_fortran_order(cli, wave, holds):
    for k, u in enumerate(wave):
        Path(f"u.{5 * k}").write_bytes(b"\0head" + u.tobytes("F"))
    cli.refuses("convert u.* out.tjc --atol 0", "--shape", "--dtype")
    cli.refuses("convert u.* out.tjc --atol 0 --shape 5,7 --dtype f8", "no whole number", "--offset")
    cli("convert u.* out.tjc --atol 0 --shape 5,7 --dtype f8 --offset 5 --order F")
    holds(wave)
    Path("u.10").write_bytes(b"\0head" + wave[:2].tobytes())
    cli.refuses("convert u.* out.tjc --atol 0 --shape 5,7 --dtype f8 --offset 5 --overwrite", "differ in size")


@pytest.mark.parametrize("marker", ["<u4", ">u4", "<u8"])
@pytest.mark.parametrize("clock", [None, "own record", "same record"])
def test_fortran_records(cli, wave, holds, marker, clock):
    real = marker[0] + "f8"
    with scipy.io.FortranFile("fort.10", "w", marker) as file:
        file.write_record(np.array([7, 5, 6], marker[0] + "i4"))
        for t, u in zip(TIMES, wave.astype(real), strict=True):
            if clock == "own record":
                file.write_record(np.array([t], real))
            file.write_record(*[np.array([t], real)] * (clock == "same record"), u)
    assert "left out" in cli("convert fort.10 out.tjc --atol 0 --shape 5,7 --dtype float64").err
    holds(wave, times=TIMES if clock else range(6))


@pytest.mark.parametrize("extra", [0, 1])
def test_hdf5_with_samples_before_time(cli, wave, holds, extra):
    with h5py.File("in.h5", "w") as file:
        file["tensor"], file["t-coordinate"] = wave.reshape(6, 1, 35).swapaxes(0, 1), np.arange(6 + extra) / 4
    cli("convert in.h5 out.tjc --atol 0")
    holds(wave.reshape(6, 1, 35), times=np.arange(6) / (1 if extra else 4))


def test_hdf5_packed_integers(cli, wave, holds):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("u", data=np.rint(wave * 1000).astype("i2")).attrs["scale_factor"] = 1e-3
    cli("convert in.h5 out.zarr --atol 0")
    cli("convert out.zarr out.tjc --atol 0")
    holds(wave, atol=5.1e-4)


def test_hdf5_virtual_datasets_beside_their_pieces(cli, wave, holds):
    Path("s1").mkdir()
    layout = h5py.VirtualLayout(wave.shape, float)
    for k, part in enumerate((slice(2), slice(2, 5))):
        with h5py.File(f"s1/s1_p{k}.h5", "w") as file:
            file["u"], file["sim_time"] = wave[:, part], TIMES
        layout[:, part] = h5py.VirtualSource(f"s1/s1_p{k}.h5", "u", wave[:, part].shape)
    with h5py.File("s1.h5", "w") as file:
        file["sim_time"] = TIMES
        file.create_virtual_dataset("u", layout)
    cli("convert . out.tjc --atol 0")
    holds(wave, times=TIMES)


@pytest.mark.parametrize("one_file", [False, True])
def test_fortran_steps_of_two_variables(cli, wave, holds, one_file):
    for k, u in enumerate(wave):
        with open("all.bin" if one_file else f"step{k}.bin", "ab") as file:
            for record in [np.int32(k).tobytes() + TIMES[k].tobytes()] * one_file + [u.tobytes(), (-u).tobytes()]:
                file.write((size := np.int32(len(record)).tobytes()) + record + size)
    cli("convert *.bin out.tjc --atol 0 --shape 5,7 --dtype f8")
    holds(wave, "u0")
    holds(-wave, "u1")


@pytest.mark.parametrize("cut", [1, 3, 5])
def test_hdf5_stretches_as_long_as_another_axis(cli, wave, holds, cut):
    wave = wave[:, :3, :5]
    for k, part in enumerate((slice(cut), slice(cut, None))):
        with h5py.File(f"s{k}.h5", "w") as file:
            file["u"], file["mean"], file["energy"] = wave[part], wave[part, :1], wave[part, :1, :1]
            file["sim_time"], file["iteration"] = TIMES[part], np.arange(6)[part]
    cli("convert . out.tjc --atol 0")
    holds(wave, "u", TIMES)
    holds(wave[:, :1], "mean")
    with tc.open("out.tjc") as run:
        assert run.static["energy"].values.tolist() == wave[:, 0, 0].tolist()
        assert run.static["iteration"].values.tolist() == list(range(6))


def test_hdf5_ensemble(cli, wave, holds):
    with h5py.File("in.h5", "w") as file:
        for k in range(4):
            file[f"{k:04}/data"], file[f"{k:04}/grid/t"] = k * wave, TIMES
    cli("convert in.h5 out.tjc --atol 0")
    holds(3 * wave, "0003_data", TIMES)


@pytest.mark.parametrize("name", ["T", "Ts", "T_out"])
def test_a_temperature_is_no_time(cli, wave, holds, name):
    np.savez("in.npz", u=wave, **{name: 300 + wave[0, 0]})
    cli("convert in.npz out.tjc --atol 0")
    holds(wave, "u")


def test_hdf5_groups_of_a_step_with_attributes_of_one_name(cli, wave):
    with h5py.File("in.h5", "w") as file:
        for k, u in enumerate(wave):
            for name, unit in (("E", 2.0), ("B", 3.0)):
                file[f"data/{k}/{name}/x"], file[f"data/{k}/{name}"].attrs["unit"] = unit * u, unit
    cli("convert in.h5 out.tjc --atol 0")
    with tc.open("out.tjc") as run:
        assert {float(run.static[name].values) for name in ("unit", "unit_2")} == {2, 3}
