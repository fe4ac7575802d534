"""The HDF5 and netCDF filter (docs/hdf5.md)."""

from trajcodec.adapters.hdf5.filter import FILTER_ID, Filter
from trajcodec.adapters.hdf5.plugin import PLUGIN_DIR, register

__all__ = ["FILTER_ID", "PLUGIN_DIR", "Filter", "register"]
