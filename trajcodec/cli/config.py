"""`trajcodec config`: what a compiler needs to use the C library that came with this package."""

import argparse
from typing import Any

from trajcodec.adapters.hdf5 import PLUGIN_DIR
from trajcodec.kernels.library import PATH
from trajcodec.system import linker_flags

_LIB, _INCLUDE = PATH.parents[1] / "lib", PATH.parents[1] / "include"

# In the order of a compiler's command line.
_ITEMS = {
    "cflags": (f"-I{_INCLUDE.as_posix()}", "the compiler's flags"),
    "fortran": (f"{_INCLUDE.as_posix()}/trajcodec.f90", "the source of the Fortran module, to compile before your own"),
    "petsc": (f"{_INCLUDE.as_posix()}/trajcodec_petsc.c", "the source of PETSc's trajectory type, to compile likewise"),
    "libs": (linker_flags(_LIB), "the linker's flags; except on Windows, the program then needs no library path"),
    "library-dir": (str(PATH.parent), "the folder of the shared library; on Windows, add it to PATH"),
    "cmake-dir": (f"{_LIB.as_posix()}/cmake/trajcodec", "the value of trajcodec_DIR, for find_package(trajcodec)"),
    "hdf5-plugin-dir": (str(PLUGIN_DIR), "the folder of the HDF5 and netCDF filter, for HDF5_PLUGIN_PATH"),
}


def add_parser(subparsers: Any) -> None:
    summary = "print the flags to build a C, C++ or Fortran program with trajcodec"
    parser = subparsers.add_parser("config", help=summary, description=summary)
    for name, (_, explanation) in _ITEMS.items():
        parser.add_argument(f"--{name}", dest=name, action="store_true", help=explanation)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    chosen = [text for name, (text, _) in _ITEMS.items() if getattr(args, name)]
    if not chosen:
        raise ValueError("say what to print, as in `trajcodec config --cflags --libs`")
    print(*chosen)
