"""netCDF 4, with the types, packing and attributes that the values first had."""

import json
from typing import Any

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.conventions import safe_names, static_arrays
from trajcodec.convert.source import Attrs
from trajcodec.convert.target import Job, Target


def write(job: Job) -> None:
    import netCDF4

    try:
        with netCDF4.Dataset(job.path, "w", auto_complex=True) as file:
            _fill(file, job)
    except RuntimeError as error:
        raise ValueError(f"cannot write {job.path.name}: {error}. Is the disk full?") from None


def _fill(file: Any, job: Job) -> None:
    source, static = job.source, static_arrays(job.source)
    shapes = {
        name: ((source.time_dim, *v.dims), (source.steps, *(v.shape or ()))) for name, v in source.variables.items()
    }
    shapes |= {name: (array.dims, array.values.shape) for name, array in static.items()}
    lengths = {dim: length for dims, shape in shapes.values() for dim, length in zip(dims, shape, strict=True)}
    names = safe_names([*shapes, *lengths], job.note, groups=True)
    dimensions = {}
    for dim, length in lengths.items():
        group, leaf = _place(file, names[dim])
        dimensions[dim] = group.createDimension(leaf, None if dim == source.time_dim else length)

    def create(name: str, dtype: np.dtype, attrs: Attrs, **layout: Any) -> Any:
        (group, leaf), attrs = _place(file, names[name]), dict(attrs)
        kind: Any = (
            str if dtype.kind in "OUT" or (dtype.kind == "S" and dtype.itemsize > 1) else dtype.newbyteorder("=")
        )
        if dtype in (np.bool_, np.float16):
            kind = np.dtype("i1" if dtype.kind == "b" else "f4")
            attrs |= {"dtype": "bool"} if dtype.kind == "b" else {}
        marker = attrs.pop("_FillValue", None)
        marker = None if marker is None or dtype.kind == "c" else np.ravel(marker)[0]
        variable = group.createVariable(
            leaf, kind, [dimensions[dim] for dim in shapes[name][0]], fill_value=marker, **layout
        )
        variable.set_auto_maskandscale(False)
        variable.set_auto_chartostring(False)
        _describe(variable, attrs, job)
        return variable

    for name, array in static.items():
        variable = create(name, array.values.dtype, array.attrs)
        if array.values.size:
            values = (
                np.char.decode(array.values, errors="replace")
                if array.values.dtype.kind == "S" and variable.dtype is str
                else array.values
            )
            variable[tuple(map(slice, values.shape)) or ...] = values.astype(
                object if variable.dtype is str else variable.dtype.base if values.dtype.kind != "c" else values.dtype
            )
    for key, value in source.attrs.items():
        owner, _, leaf = key.rpartition("/")
        nested = owner and any(name.startswith(owner + "/") for name in names.values())
        _describe(file[owner] if nested else file, {leaf if nested else key: value}, job)

    packed = {name: packing.packed_form(variable.attrs) for name, variable in source.variables.items()}
    fields = {}
    for name, field in source.variables.items():
        chunks = _chunks(source.steps, field.shape or (), field.dtype.itemsize)
        fields[name] = create(name, *(packed[name] or (field.dtype, field.attrs)), chunksizes=chunks)
        fields[name].set_var_chunk_cache(size=1 << 20)
    for start, stop, block in job.blocks():
        for name, values in block.items():
            form = packed[name]
            fields[name][start:stop] = packing.pack(values, *form) if form else values
    if repacked := [name for name in packed if packed[name]]:
        job.note(f"rounded to the packed integers of the original: {', '.join(repacked)}")


def _chunks(steps: int, shape: tuple[int, ...], itemsize: int) -> list[int]:
    """Whole steps of at least some kilobytes, split along the first axes if they pass 4 MB."""
    chunks, size = [], itemsize
    for length in reversed(shape):
        pieces = -(-length * size // (4 << 20)) or 1
        chunks.append(max(1, -(-length // pieces)))
        size *= chunks[-1]
    return [max(1, min(steps, 4096 // size)), *chunks[::-1]]


def _place(file: Any, name: str) -> tuple[Any, str]:
    folder, _, leaf = name.rpartition("/")
    return file.createGroup(folder) if folder else file, leaf


def _describe(owner: Any, attrs: Attrs, job: Job) -> None:
    """What netCDF has no type for is written as JSON."""
    for key, name in safe_names(attrs, job.note).items():
        value = attrs[key]
        array = (
            np.asarray(value, object)
            if isinstance(value, list) and not all(map(np.isscalar, value))
            else np.asarray(value)
        )
        if array.dtype.kind in "biuf":
            value = array.ravel().astype({"?": "i1", "e": "f4"}.get(array.dtype.char, array.dtype))
        elif array.dtype.kind in "US" and array.ndim:
            value = array.ravel().tolist()
        elif not isinstance(value, str | bytes):
            value = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
        try:
            owner.setncattr(name, value)
        except AttributeError:
            job.note(f"left out the attribute {key}, whose name netCDF keeps for itself")


TARGET = Target((".nc", ".nc4", ".cdf"), write)
