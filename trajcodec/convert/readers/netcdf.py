"""netCDF 3 and 4. Values are read as they are stored, with their markers and their numbers for dates."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.adapters.hdf5.plugin import offer_to
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.missing import DEFAULT_FILL
from trajcodec.convert.readers.hdf5 import flag_attrs, is_hdf5, root_names
from trajcodec.convert.source import Attrs, Source
from trajcodec.convert.sources.archive import Archive, Entry
from trajcodec.convert.sources.named_axes import read_named
from trajcodec.system import narrow_path


def is_classic(head: bytes) -> bool:
    return head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def has_netcdf_suffix(path: Path) -> bool:
    return bool(re.fullmatch(r"\.(nc\d?|cdf)", path.suffix))


def recognise(path: Path, head: bytes) -> bool:
    if not is_hdf5(head):
        return is_classic(head)
    return has_netcdf_suffix(path) or "_NCProperties" in root_names(path)


def read(paths: list[Path], intake: Intake) -> Source:
    return read_named(paths, open_netcdf, intake)


def open_netcdf(path: Path, intake: Intake) -> Archive:
    import netCDF4

    offer_to("netCDF4")
    file = netCDF4.Dataset(narrow_path(path.absolute()))
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    entries, groups, unlimited = {}, {}, set()
    dimensions: dict[str, int] = {}
    for group in _walk(file):
        groups[group.path.strip("/")] = _attrs(group)
        unlimited |= {_path(dim) for dim in group.dimensions.values() if dim.isunlimited()}
        dimensions |= {_path(dim): len(dim) for dim in group.dimensions.values()}
        for variable in group.variables.values():
            if isinstance(variable.datatype, netCDF4.VLType | netCDF4.CompoundType) and variable.dtype is not str:
                intake.note(f"left out {_path(variable)}: its type is a compound or of varying length")
                continue
            dims = tuple(map(_path, variable.get_dims()))
            dtype = np.dtype(object if variable.dtype is str else variable.dtype)
            get = partial(_get, path, variable, intake.options.memory // 16)
            entries[_path(variable)] = Entry(variable.shape, dtype, get, dims, _implied(variable) | _attrs(variable))
    if file.disk_format == "NETCDF3" and (name := _cut_variable(path)):
        file.close()
        raise ValueError(f"{path} is cut short: it ends before the last value of {name}")
    return Archive(entries, groups, frozenset(unlimited), file.close, dimensions)


def _cut_variable(path: Path) -> str | None:
    """Past the end of a classic file the library reads zeros without a word, but past the end of memory it fails."""
    import netCDF4

    try:
        image = netCDF4.Dataset("image", memory=np.memmap(path, mode="r").data)
    except OSError:  # it also reads ahead of the header, and so past the end of a very small file
        return None
    with image:
        image.set_auto_maskandscale(False)
        image.set_auto_chartostring(False)
        for name, variable in image.variables.items():
            try:
                variable[tuple(slice(max(length - 1, 0), length) for length in variable.shape) or ...]
            except (RuntimeError, OSError):
                return name
    return None


def _get(path: Path, variable: Any, cache: int, index: tuple[slice, ...]) -> Any:
    try:
        if variable.group().disk_format == "HDF5" and variable.get_var_chunk_cache()[0] > cache:
            variable.set_var_chunk_cache(size=cache // len(variable.group().variables))
        return variable[index or ...]
    except RuntimeError as error:
        raise ValueError(f"{path} is damaged in {variable.name}: {error}") from None


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)


def _path(item: Any) -> str:
    return f"{item.group().path}/{item.name}".lstrip("/")


def _implied(variable: Any) -> Attrs:
    """What netCDF says of a variable outside its attributes: the default fill, and the names of an enumeration."""
    import netCDF4

    attrs: Attrs = {}
    unmarked = variable.dtype is not str and variable.dtype.kind in "iu" and "_FillValue" not in variable.ncattrs()
    if unmarked and (variable.dtype.itemsize > 1 or variable.get_fill_value() is not None):
        attrs[DEFAULT_FILL] = variable.dtype.type(netCDF4.default_fillvals[variable.dtype.str[1:]])
    if isinstance(variable.datatype, netCDF4.EnumType):
        attrs |= flag_attrs(dict(variable.datatype.enum_dict), variable.dtype)
    return attrs


def _attrs(item: Any) -> Attrs:
    return {key: item.getncattr(key) for key in item.ncattrs()}


FORMAT = Format("netcdf", recognise, read)
