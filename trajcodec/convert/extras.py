"""Which extra brings a library that is loaded on use."""

_MODULES = {
    "convert": ("cftime", "fsspec", "h5py", "netCDF4", "vtkmodules", "xarray"),
    "grib": ("eccodes", "gribapi"),
    "plot": ("matplotlib",),
    "dask": ("dask", "distributed"),
    "adjoint": ("checkpoint_schedules", "pywt", "skfem"),
}


def advice(error: ImportError) -> str:
    """The error in words, with the way to install what is missing."""
    module = (error.name or "").partition(".")[0]
    if (extra := next((extra for extra, modules in _MODULES.items() if module in modules), None)) is None:
        return str(error)
    return f'this needs {module}, from the extra "{extra}": in the trajcodec source, run pip install ".[{extra}]"'
