"""One module for each kind of input. To add one, define its FORMAT and list it here.

The first format that recognises a file reads it, and of the files in a folder those of the earliest format are taken:
so indexes come before the files they point to, and a format before the one it is built on.
"""

from trajcodec.convert.readers import (
    exodus,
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

FORMATS = {
    module.FORMAT.name: module.FORMAT
    for module in (openfoam, xdmf, pvd, exodus, netcdf, vtk, vtkhdf, matlab, hdf5, numpy, zarr, table, tjc, raw)
}
