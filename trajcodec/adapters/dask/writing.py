"""`write`: the options, the bounds and the place of the output."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask
import numpy as np

from trajcodec import system
from trajcodec.adapters.dask.contents import Contents, take_apart
from trajcodec.adapters.dask.ordered import connect
from trajcodec.adapters.dask.tjc import write_tjc
from trajcodec.adapters.dask.zarr import write_zarr
from trajcodec.adapters.markers import declared_markers
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import FieldOptions, Options
from trajcodec.storage.values import ValueRange, as_values, native, stored_fill
from trajcodec.storage.writing.blocks import steps_per_block


@in_default_float_mode
def _extremes(block: np.ndarray, fill_value: Any) -> np.ndarray:
    """A few values of `block` that have its range."""
    values = as_values(block, "a block", fill_value)
    values = values[np.isfinite(values) & (values != fill_value)]
    return values[[pick(part) for part in (values.real, values.imag) for pick in (np.argmin, np.argmax) if part.size]]


def _absolute(contents: Contents, options: dict[str, FieldOptions], client: Any) -> dict[str, FieldOptions]:
    """The options with `atol` for `rtol`, from one pass of the workers over the fields that need it."""
    fills = {
        name: stored_fill(one.fill_value, contents.fields[name].dtype)
        for name, one in options.items()
        if one.rtol is not None
    }
    tasks = {
        name: [dask.delayed(_extremes)(block, fill) for block in contents.fields[name].to_delayed().ravel()]
        for name, fill in fills.items()
    }
    for name, extremes in dask.compute(tasks, scheduler=client)[0].items():
        values = ValueRange(native(contents.fields[name].dtype), fills[name])
        values.include(np.concatenate(extremes))
        options = options | {name: replace(options[name], atol=values.times(options[name].rtol or 0.0), rtol=None)}
    return options


def _with_markers(contents: Contents, options: dict[str, FieldOptions]) -> dict[str, FieldOptions]:
    """A dataset that was opened without masking names its markers for missing values in attributes."""
    for name, one in options.items() if contents.dataset is not None else ():
        markers = declared_markers(contents.dataset[name].attrs, contents.fields[name].dtype)
        if one.fill_value is None and len(markers) > 1:
            raise ValueError(f"{name} has several markers for missing values: open it with mask_and_scale=True")
        if one.fill_value is None and markers:
            options = options | {name: replace(one, fill_value=markers[0])}
    return options


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)  # a worker may still be writing to a store that has failed
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _staged(path: Path, overwrite: bool) -> Iterator[Path]:
    """A name beside `path` that takes its place on success, so that the input may even be read from `path`."""
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists: pass overwrite=True to replace it")
    if path.is_dir() and not any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray")):
        raise FileExistsError(f"{path} is a directory but no Zarr store, so it is not replaced: choose another name")
    new, old = (path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{role}") for role in ("partial", "old"))
    try:
        yield new
    except BaseException:
        _remove(new)
        raise
    if path.exists() and (path.is_dir() or new.is_dir()):
        path.rename(old)
    system.replace(new, path)
    _remove(old)


@in_default_float_mode
def write(
    data: Any,
    target: Any,
    *,
    atol: Any = None,
    rtol: Any = None,
    norm: Any = "max",
    codec: str | Mapping[str, str] = "auto",
    mesh: Any = None,
    fill_value: Any = None,
    memory: int | str | None = None,
    times: Any = None,
    attrs: Mapping[str, Any] | None = None,
    time_dim: str = "time",
    overwrite: bool = False,
    scheduler: Any = None,
) -> None:
    """Compress `data` block by block on Dask's workers, to one `.tjc` file or to Zarr.

    Parameters
    ----------
    data : Dask array, dict of them, xarray.DataArray or xarray.Dataset
        An array has time on axis 0. Of a dataset, the variables that `atol` or `rtol` names are compressed, or else
        all floats along `time_dim`. The others are kept exactly.
    target : path, URL or Zarr store
        A name that ends in ".zarr", or a store, gets Zarr format 3, which the workers write: they must all reach it.
        Any other path gets a `.tjc` file, which this process writes.
    atol, rtol, norm, codec, mesh, fill_value, attrs
        As for `trajcodec.compress`. `rtol` takes a first pass over the data. Zarr has no `norm` or `mesh`.
    memory : int or str, default "512MB"
        The budget for one block of all fields on a worker, which sets the number of its steps.
    times : array_like, optional
        For a `.tjc` file. By default a dataset's coordinate.
    time_dim : str
    overwrite : bool
        Replace what is at a local path, once the new output is complete.
    scheduler : distributed.Client, cluster or address, optional
        By default the current client, or this machine's threads if there is none.

    Examples
    --------
    >>> import dask.array as da, trajcodec as tc
    >>> write(da.ones((100, 30), chunks=(7, 10)), "ones.tjc", atol=1e-6)
    >>> tc.decompress("ones.tjc").shape
    (100, 30)
    """
    named = isinstance(target, str | os.PathLike)
    local = named and "://" not in os.fsdecode(target)
    to_zarr = not named or os.fsdecode(target).rstrip("/").lower().endswith(".zarr")
    if not (local or to_zarr):
        raise ValueError(f"a .tjc file is written to a local path, not to {target}")
    if overwrite and not local:
        raise ValueError("overwrite=True replaces only a local path: empty the store first")
    if to_zarr and times is not None:
        raise ValueError("a Zarr array has no times: pass an xarray dataset with them as its coordinate")
    given = {"atol": atol, "rtol": rtol, "norm": norm, "codec": codec, "mesh": mesh, "fill_value": fill_value}
    parsed = Options.parse(memory, None, **given)
    names = [name for name in parsed.fields if name is not None]
    contents = take_apart(
        data, names[0] if names else parsed.sole_name, time_dim, None if None in parsed.fields else names
    )
    contents = replace(contents, attrs=contents.attrs | dict(attrs or {}))
    options = _with_markers(contents, parsed.resolve(contents.fields))
    total = sum(array.nbytes for array in contents.fields.values()) or 1
    length = min(
        steps_per_block(options[name].codec, array.shape[1:], array.dtype, int(parsed.memory * array.nbytes / total))
        for name, array in contents.fields.items()
    )
    length = -(-contents.steps // -(-contents.steps // length))  # as many blocks, but no short last one

    place = _staged(Path(target).expanduser().resolve(), overwrite) if local else nullcontext(target)
    with place as output, connect(scheduler) as client:
        options = _absolute(contents, options, client)
        if to_zarr:
            write_zarr(contents, output, options, length, not isinstance(data, Mapping), client)
        else:
            write_tjc(contents, output, options, length, times, client)
