"""One module for each kind of input. To add one, define its FORMAT and list it here.

The first format that recognises a file reads it, and of the files in a folder those of the earliest format are taken:
so indexes come before the files they point to, and a format before the one it is built on.
"""

from pathlib import Path

from trajcodec.convert import unpacking
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers import (
    cgns,
    ensight,
    exodus,
    foreign,
    grib,
    hdf5,
    matlab,
    netcdf,
    numpy,
    openfoam,
    pvd,
    raw,
    table,
    tjc,
    vtk,
    vtkhdf,
    xdmf,
    zarr,
)

_CONTAINERS = openfoam, xdmf, pvd, ensight, exodus, cgns, netcdf, grib, vtk, vtkhdf, matlab, hdf5, numpy, zarr
FORMATS = {module.FORMAT.name: module.FORMAT for module in (*_CONTAINERS, table, tjc, foreign, raw)}


def choices() -> list[str]:
    """What --format takes."""
    return [name for name in FORMATS if name != foreign.FORMAT.name]


def format_of(path: Path, intake: Intake) -> Format | None:
    """Of a compressed file only the start is unpacked, unless it is HDF5, whose kind lies deeper."""
    head = intake.head(path)
    if unpacking.is_compressed(path):
        path = intake.plain(path) if hdf5.is_hdf5(head) else unpacking.plain_name(path)
    kinds = [module.FORMAT for module in (*_CONTAINERS, foreign, table, tjc, raw)]  # much text looks like a table
    return next((kind for kind in kinds if kind.recognise(path, head)), None)
