"""Programs that find the plug-in by HDF5_PLUGIN_PATH, each with an HDF5 of its own."""

import os
import shlex
import shutil
import subprocess
import sys

import h5py
import netCDF4
import numpy as np
import pytest

from tests.adapters.zarr.zarr_arrays import assert_within, waves
from trajcodec.adapters.hdf5 import PLUGIN_DIR, Filter, register

U = waves((20, 24, 30), "f4")
U[:, :5, 7:12] = -0.5  # land, inside the range of the values
WORDS = "3539053052,1062232653"  # 1e-3


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    register()
    with netCDF4.Dataset("in.nc", "w") as file:
        for name, length in zip("tyx", (None, 24, 30), strict=True):
            file.createDimension(name, length)
        file.createVariable("u", "f4", tuple("tyx"), fill_value=-0.5, chunksizes=(10, 24, 30))[:] = U

    def run(*line):
        if not shutil.which(line[0]):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{line[0]} is not installed")
        done = subprocess.run(
            line, env=os.environ | {"HDF5_PLUGIN_PATH": str(PLUGIN_DIR)}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def check(path, ratio=3, values=U):
    with h5py.File(path) as file:
        assert_within(file["u"][...], values, 1e-3, [-0.5])
        assert file["u"].id.get_storage_size() < U.nbytes / ratio


def test_the_command_prints_the_folder(cli):
    assert cli("config --hdf5-plugin-dir").out.strip() == str(PLUGIN_DIR) and len(list(PLUGIN_DIR.iterdir())) == 1


@pytest.mark.parametrize("modules", ["h5py, netCDF4", "netCDF4, h5py"])
def test_both_wheels_in_one_process_without_our_import(run, modules):
    with netCDF4.Dataset("out.nc", "w") as file:
        for name, length in zip("tyx", U.shape, strict=True):
            file.createDimension(name, length)
        variable = file.createVariable("u", "f4", tuple("tyx"), fill_value=-0.5, chunksizes=(10, 24, 30))
        Filter(1e-3).attach(variable)
        variable[:3] = U[:3]
    code = f"""
import sys, {modules}, xarray
u = xarray.load_dataset("in.nc", mask_and_scale=False).u.values
for k in range(3, 20):
    with (h5py.File("out.nc", "r+") if k % 2 else netCDF4.Dataset("out.nc", "r+")) as file:
        file["u"][k] = u[k]
with h5py.File("new.h5", "w") as file:
    file.create_dataset("u", data=u, chunks=u.shape, fillvalue=-0.5, compression=46020, compression_opts=({WORDS}))
assert abs(xarray.load_dataset("out.nc").u - u).max() <= 1e-3
assert abs(netCDF4.Dataset("new.h5")["u"][:] - u).max() <= 1e-3
assert "trajcodec.kernels.library" not in sys.modules or "trajcodec.adapters.hdf5" not in sys.modules
"""
    run(sys.executable, "-c", code)
    check("out.nc")
    check("new.h5")


@pytest.mark.posix
def test_h5repack_and_h5dump(run):
    run("h5repack", "-f", f"u:UD=46020,0,2,{WORDS}", "in.nc", "out.h5")
    check("out.h5")
    run("h5repack", "-l", "u:CHUNK=20x12x30", "out.h5", "again.h5")
    check("again.h5", 1.5)
    assert "trajcodec" in run("h5dump", "-p", "-d", "u", "-b", "LE", "-o", "u.bin", "again.h5")
    assert_within(np.fromfile("u.bin", "f4").reshape(U.shape), U, 1e-3)


@pytest.mark.posix
def test_nccopy_and_ncdump(run):
    run("nccopy", "-F", f"u,46020,{WORDS}", "in.nc", "out.nc")
    check("out.nc")
    run("nccopy", "out.nc", "again.nc")
    check("again.nc", 1.5)
    text = run("ncdump", "-p", "9", "-v", "u", "again.nc").partition(" u =")[2].partition(";")[0]
    assert_within(np.array(text.replace("_", "-0.5").split(","), "f4").reshape(U.shape), U, 1e-3, [-0.5])


def test_behind_netcdfs_shuffle_and_checksum(run):
    with netCDF4.Dataset("out.nc", "w") as file:
        file.createDimension("n", U.size)
        for name, options in {"a": {"zlib": True, "shuffle": True}, "b": {"fletcher32": True}}.items():
            Filter(0.1).attach(variable := file.createVariable(name, "f4", "n", **options))
            variable[:] = U.ravel()
    with netCDF4.Dataset("out.nc", "a") as file:
        assert all(np.array_equal(file[name][:], U.ravel()) for name in "ab")
        with pytest.raises(ValueError, match="cannot have the filter"):
            Filter(0.1).attach(file["a"])


@pytest.mark.posix
def test_a_c_program_on_the_systems_hdf5(run):
    with open("main.c", "w") as source:
        source.write("""
#include <hdf5.h>
#include <stdio.h>
#include <string.h>
int main(void) {
    static float u[20][24][30];
    unsigned words[2];
    hsize_t shape[] = {20, 24, 30};
    if (!fread(u, sizeof u, 1, fopen("u.bin", "rb"))) return 1;
    memcpy(words, &(double){1e-3}, 8);
    hid_t file = H5Fcreate("out.h5", H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT), list = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(list, 3, shape), H5Pset_fill_value(list, H5T_NATIVE_DOUBLE, &(double){-0.5});
    H5Pset_filter(list, 46020, H5Z_FLAG_MANDATORY, 2, words);
    hid_t set = H5Dcreate2(file, "u", H5T_IEEE_F32BE, H5Screate_simple(3, shape, NULL), H5P_DEFAULT, list, H5P_DEFAULT);
    return H5Dwrite(set, H5T_NATIVE_FLOAT, H5S_ALL, H5S_ALL, H5P_DEFAULT, u) < 0 || H5Dclose(set) < 0;
}
""")
    U.tofile("u.bin")
    run("h5dump", "--version")
    run("cc", "main.c", "-o", "main", *shlex.split(run("pkg-config", "--cflags", "--libs", "hdf5-serial")))
    run("./main")
    check("out.h5")
