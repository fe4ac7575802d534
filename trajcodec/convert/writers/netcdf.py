"""netCDF 4, with the types, packing and attributes that the values first had."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.checks.netcdf import check
from trajcodec.convert.conventions import netcdf_axes, safe_names, static_arrays, with_typed_fill
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import DEFAULT_FILL, Validity, counting_type
from trajcodec.convert.source import LAYOUT, Attrs, Variable
from trajcodec.convert.target import Job, Target
from trajcodec.system import narrow_path

Packed = dict[str, tuple[np.dtype, Attrs]]


def write(job: Job) -> None:
    with created(job) as file:
        fields, packed = define(
            file, job, lambda field: _chunks(job.source.steps, field.shape or (), field.dtype.itemsize)
        )
        for start, stop, block in job.blocks():
            for name, values in block.items():
                fields[name][start:stop] = packing.pack(values, *packed[name]) if name in packed else values
    if packed:
        job.note(f"rounded to the packed integers of the original: {naming(packed)}")


@contextmanager
def created(job: Job) -> Iterator[Any]:
    import netCDF4

    try:
        with netCDF4.Dataset(narrow_path(job.path), "w", auto_complex=True) as file:
            yield file
    except RuntimeError as error:
        raise ValueError(f"cannot write {job.path.name}: {error}. Is the disk full?") from None


def define(
    file: Any, job: Job, chunks: Callable[[Variable], list[int]], compress_static: bool = False
) -> tuple[dict[str, Any], Packed]:
    """Write all but the steps. Gives the variables for those, and the stored form of all that is packed."""
    source, static = job.source, static_arrays(job.source)
    axes, lengths, layout = netcdf_axes(source)
    names = safe_names([*axes, *lengths], job.note, groups=True)
    dimensions = {}
    for dim, length in lengths.items():
        group, leaf = _place(file, names[dim])
        unlimited = dim == source.time_dim or (dim in layout["unlimited"] and dim not in layout["dimensions"])
        dimensions[dim] = group.createDimension(leaf, None if unlimited else length)
    _describe_groups(file, job, [name.rpartition("/")[0] for name in names.values()], layout["groups"])
    packed: Packed = {}

    def create(name: str, dtype: np.dtype, attrs: Attrs, parts: Iterable[np.ndarray], **storage: Any) -> Any:
        was_packed = packing.packed_form(attrs) is not None
        stored, attrs = _stored_form(name, dtype, attrs, parts, job)
        if was_packed and packing.is_packed(attrs, stored):
            packed[name] = stored, attrs
        group, leaf = _place(file, names[name])
        return _create(group, leaf, stored, [dimensions[dim] for dim in axes[name]], dict(attrs), job, storage)

    for name, array in static.items():
        values = array.values
        deflate = compress_static and values.dtype.kind in "biuf" and values.nbytes > 8192
        variable = create(name, values.dtype, array.attrs, [values], zlib=deflate)
        if variable.dtype is str:
            values = (np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values).astype(object)
        elif name in packed:
            values = packing.pack(values, *packed[name])
        elif values.dtype.kind != "c":
            values = values.astype(variable.dtype.base)
        if values.size:
            variable[tuple(map(slice, values.shape)) or ...] = values
    fields = {}
    for name, field in source.variables.items():
        parts = (block[name] for _, _, block in job.blocks([name], "scanning"))
        fields[name] = create(name, field.dtype, field.attrs, parts, chunksizes=chunks(field))
        fields[name].set_var_chunk_cache(size=1 << 20)
    return fields, packed


def _stored_form(
    name: str, dtype: np.dtype, attrs: Attrs, parts: Iterable[np.ndarray], job: Job
) -> tuple[np.dtype, Attrs]:
    """The type and attributes in the file. Integers without a _FillValue get one if the default would not do."""
    import netCDF4

    form = packing.packed_form(attrs)
    stored, own = form or (dtype, attrs)
    own = with_typed_fill(name, own, stored, job.note)
    if stored.kind not in "iu" or "_FillValue" in own or (DEFAULT_FILL in own and (stored.itemsize > 1 or not form)):
        return stored, own
    if stored.itemsize == 1 and not form:  # bytes are written without a default
        return stored, own
    own = {key: value for key, value in own.items() if key != DEFAULT_FILL}
    default, limits = netCDF4.default_fillvals[stored.str[1:]], np.iinfo(stored)
    spare = np.array([default, limits.min, limits.max, limits.min + 1, limits.max - 1, limits.min + 2], stored)
    used, unmarked = np.zeros(len(spare), bool), False
    for values in parts:
        counts = packing.pack(values, stored, own) if form else values
        marked = Validity.of(own, stored).missing(counts.astype(counting_type(own, stored)))
        unmarked |= bool(form and (np.isnan(values) & ~marked).any())
        used |= np.isin(spare, counts[~marked])
    if not unmarked and not (used[0] and stored.itemsize > 1):
        return stored, own
    if not used.all():
        job.note(f"gave {name} the _FillValue {spare[used.argmin()]}, so that netCDF's readers mask the right values")
        return stored, own | {"_FillValue": spare[used.argmin()]}
    if form:
        job.note(f"{name} is written unpacked, as its integers leave none to mark missing values")
        return dtype, packing.without_packing(attrs)
    job.note(f"{name} holds {default}, which some of netCDF's readers take for a missing value")
    return stored, own


def _create(group: Any, name: str, dtype: np.dtype, dims: list[Any], attrs: Attrs, job: Job, storage: Attrs) -> Any:
    kind: Any = str if dtype.kind in "OUT" or (dtype.kind == "S" and dtype.itemsize > 1) else dtype.newbyteorder("=")
    if dtype in (np.bool_, np.float16):
        kind = np.dtype("i1" if dtype.kind == "b" else "f4")
        attrs |= {"dtype": "bool"} if dtype.kind == "b" else {}
    unfilled = attrs.pop(DEFAULT_FILL, None) is None and dtype.kind in "iu" and dtype.itemsize == 1
    marker = np.ravel(attrs.pop("_FillValue"))[0] if "_FillValue" in attrs else False if unfilled else None
    variable = group.createVariable(name, kind, dims, fill_value=marker, **storage)
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    _describe(variable, attrs, job)
    return variable


def _describe_groups(file: Any, job: Job, used: list[str], empty: list[str]) -> None:
    """An attribute named group/name goes to its group."""
    made = safe_names([f"{group}/x" for group in empty], lambda note: None, groups=True)
    job.leave_out(f"the group {name[:-2]}" for name, safe in made.items() if name != safe)
    groups = {group for group in used if group} | {name[:-2] for name, safe in made.items() if name == safe}
    for group in sorted(groups):
        file.createGroup(group)
    for key, value in job.source.attrs.items():
        owner, _, leaf = key.rpartition("/")
        nested = owner and any(f"{group}/".startswith(f"{owner}/") for group in groups)
        if key != LAYOUT:
            _describe(file[owner] if nested else file, {leaf if nested else key: value}, job)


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


TARGET = Target((".nc", ".nc4", ".cdf"), write, check)
