"""Finding the plug-in, and making it known to the HDF5 libraries of h5py and netCDF4."""

from __future__ import annotations

import contextlib
import ctypes
import importlib.util
import sys
from functools import cache
from pathlib import Path

from trajcodec.kernels.library import PATH
from trajcodec.system import library_behind

PLUGIN_DIR = PATH.parents[1] / "lib" / "hdf5" / "plugin"


@cache
def _description() -> int:
    """The address of the filter's `H5Z_class2_t`."""
    for path in PLUGIN_DIR.glob("*h5trajcodec.*"):
        return int(ctypes.CFUNCTYPE(ctypes.c_void_p)(("H5PLget_plugin_info", ctypes.CDLL(str(path))))())
    raise ImportError(f"trajcodec's HDF5 filter is not in {PLUGIN_DIR}: run `pip install .` in the checkout")


def netcdf_library(name: str) -> ctypes.CDLL:
    """The library `name` that netCDF4 has loaded."""
    import netCDF4

    return ctypes.PyDLL(library_behind(Path(sys.modules[netCDF4.Dataset.__module__].__file__ or ""), name))


def register_with_h5py() -> None:
    import h5py

    h5py.h5z.register_filter(_description())


def register_with_netcdf() -> None:
    if netcdf_library("hdf5").H5Zregister(ctypes.c_void_p(_description())) < 0:
        raise RuntimeError("the HDF5 of netCDF4 refuses trajcodec's filter")


def register() -> None:
    """Let h5py and netCDF4, whichever are installed, use the filter in this process without `HDF5_PLUGIN_PATH`."""
    if importlib.util.find_spec("h5py"):
        register_with_h5py()
    if importlib.util.find_spec("netCDF4"):
        register_with_netcdf()


def offer_to(package: str) -> None:
    """For a reader, which must go on with other files where "h5py" or "netCDF4" cannot take the filter."""
    with contextlib.suppress(ImportError, OSError, AttributeError, RuntimeError):
        register_with_h5py() if package == "h5py" else register_with_netcdf()
