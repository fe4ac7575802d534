"""One module for each kind of output. To add one, define its TARGET and list it here."""

from trajcodec.convert.writers import netcdf, numpy, pvd, tjc, xdmf, zarr

TARGETS = {
    suffix: module.TARGET for module in (tjc, zarr, netcdf, numpy, xdmf, pvd) for suffix in module.TARGET.suffixes
}
