"""Asking for the filter on a new dataset or variable."""

from __future__ import annotations

import ctypes
import importlib.util
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from trajcodec.adapters.hdf5.plugin import netcdf_library, register_with_h5py, register_with_netcdf
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import FieldOptions

FILTER_ID = 46020
_CODECS = ("fast", "delta")
_REFUSED = {
    "rtol": "a chunk cannot see the range of the whole dataset. Give atol, as rtol * (max - min)",
    "fill_value": "it keeps the dataset's own, which is `fillvalue` in h5py and `fill_value` in netCDF4",
}


class Filter(Mapping[str, Any]):
    """The keywords of h5py's `create_dataset` that keep every float within `atol` of what was written.

    Parameters
    ----------
    atol : float
        The largest error allowed; 0 is lossless.
    codec : {"fast", "delta"}

    Examples
    --------
    >>> import io, h5py, numpy as np
    >>> u, store = np.sin(np.arange(64)[:, None] / 9 + np.arange(500) / 30), io.BytesIO()
    >>> with h5py.File(store, "w") as file:
    ...     _ = file.create_dataset("u", data=u, chunks=(32, 500), **Filter(atol=1e-4))
    >>> with h5py.File(store) as file:
    ...     bool(0 < np.abs(file["u"][...] - u).max() <= 1e-4)
    True
    """

    @in_default_float_mode
    def __init__(self, atol: float | None = None, codec: str = "fast", **others: Any) -> None:
        for key in others:
            if key in _REFUSED:
                raise ValueError(f"the HDF5 filter takes no {key}: {_REFUSED[key]}")
            raise TypeError(f"the HDF5 filter has no option {key!r}: it takes atol and codec")
        if atol is None:
            raise ValueError("the HDF5 filter needs atol, the largest error allowed; atol=0 is lossless")
        if codec not in _CODECS:
            raise ValueError(f"the HDF5 filter writes with the codec 'fast' or 'delta', not {codec!r}")
        bound = FieldOptions.parse("", atol, None, None, codec, None, None).atol
        if not isinstance(bound, float):
            raise ValueError("atol must be one number for HDF5, not an array")
        self.atol, self.codec = abs(bound), codec
        self._parameters = (*struct.unpack("<2I", struct.pack("<d", self.atol)), _CODECS.index(codec))

    def __getitem__(self, key: str) -> Any:
        if importlib.util.find_spec("h5py"):
            register_with_h5py()
        return {"compression": FILTER_ID, "compression_opts": self._parameters}[key]

    def __iter__(self) -> Iterator[str]:
        return iter(("compression", "compression_opts"))

    def __len__(self) -> int:
        return 2

    def __repr__(self) -> str:
        return f"Filter(atol={self.atol!r}, codec={self.codec!r})"

    def attach(self, variable: Any) -> None:
        """Give the filter to a variable of netCDF4, straight after `createVariable`, which has no keyword for it."""
        register_with_netcdf()
        library, words = netcdf_library("netcdf"), (ctypes.c_uint * 3)(*self._parameters)
        if status := library.nc_def_var_filter(variable._grpid, variable._varid, FILTER_ID, ctypes.c_size_t(3), words):
            library.nc_strerror.restype = ctypes.c_char_p
            raise ValueError(
                f"{variable.name} cannot have the filter ({library.nc_strerror(status).decode()}): it must be an array "
                "of numbers in a netCDF 4 file, with nothing written to the file since it was created"
            )
