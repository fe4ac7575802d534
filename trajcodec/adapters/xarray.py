"""The backend that lets `xarray.open_dataset` read a `.tjc` file, found through the group `xarray.backends`."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

import trajcodec as tc
from trajcodec.adapters.markers import REPEATED
from trajcodec.storage import Run
from trajcodec.storage.container.records import MAGIC
from trajcodec.storage.parts.members import holds_parts

_TIME, _POINTS = "time", "mesh_points"


class _File:
    """An open run that, like xarray's own files, opens again when it is read after being closed."""

    def __init__(self, opener: Callable[[], Run]) -> None:
        self._opener = opener
        self._run: Run | None = None

    @property
    def run(self) -> Run:
        run = self._run
        if run is None:
            run = self._run = self._opener()
        return run

    def close(self) -> None:
        run, self._run = self._run, None
        if run is not None:
            run.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return _File, (self._opener,)


class _LazyField(BackendArray):
    def __init__(self, file: _File, name: str) -> None:
        self.file, self.name = file, name
        self.shape, self.dtype = file.run[name].shape, file.run[name].dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """xarray's arrays of positions are each for their own axis, where NumPy's would pair up."""
        run = self.file.run[self.name]
        if len(run) < self.shape[0]:
            raise tc.FormatError(f"the file had {self.shape[0]} steps when it was opened, and has {len(run)} now")
        steps, *rest = key
        if isinstance(steps, slice):  # the file may have grown before it was opened again
            steps = slice(*steps.indices(self.shape[0]))
        if not any(isinstance(item, np.ndarray) for item in key):
            return np.asarray(run[steps, *rest])
        positions = [np.arange(length)[item] for length, item in zip(self.shape, key, strict=True)]
        values = run[np.ix_(*map(np.atleast_1d, positions))]
        return values.reshape([len(along) for along in positions if along.ndim])


def _dims(name: str, given: tuple[str, ...], shape: tuple[int, ...], sizes: dict[str, int]) -> tuple[str, ...]:
    """The names given; or dim_1, dim_2, ..., which variables share while their lengths agree."""
    dims = []
    for axis, length in enumerate(shape):
        dim = given[axis] if axis < len(given) else f"dim_{axis}"
        while sizes.setdefault(dim, length) != length:
            dim = f"{name}_{dim}"
        dims.append(dim)
    return tuple(dims)


def _field(file: _File, name: str, time: str, sizes: dict[str, int]) -> xr.Variable:
    run = file.run[name]
    field = run.field
    if field.shape is None:
        raise ValueError(
            f"the mesh of field {name!r} changes from step to step, so it is no array: "
            f"leave it out with drop_variables=[{name!r}], and read its steps with trajcodec.open"
        )
    dims, attrs = _dims(name, field.dims or (time,), run.shape, sizes), dict(field.attrs)
    if field.fill_value is not None and not {"_FillValue", "missing_value"} & attrs.keys():
        attrs["_FillValue"] = field.dtype.type(field.fill_value)
    encoding = {"preferred_chunks": dict(zip(dims, run.chunks, strict=True))}
    return xr.Variable(dims, indexing.LazilyIndexedArray(_LazyField(file, name)), attrs, encoding)


def _mesh_points(run: Run, variables: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The points of the first field that is shown and starts and ends on one mesh."""
    for name in run.fields:
        if name in variables and (mesh := run[name].mesh) is not None and mesh == run[name].mesh_at(-1):
            return {_POINTS: xr.Variable((variables[name].dims[1], "mesh_axis"), mesh.points)}
    return {}


def _variables(file: _File, dropped: set[str]) -> dict[str, xr.Variable]:
    """The file's variables, before the CF conventions are applied."""
    run = file.run
    time = next((field.dims[0] for field in run.fields.values() if field.dims), _TIME)
    sizes, variables = {time: len(run)}, {}
    for name, static in run.static.items():
        if name not in dropped:
            dims = _dims(name, static.dims, static.values.shape, sizes)
            variables[name] = xr.Variable(dims, static.values, dict(static.attrs))
            if str(static.attrs.get(REPEATED)) == time and time not in dims:
                del variables[name].attrs[REPEATED]
                variables[name] = variables[name].set_dims({time: len(run), **variables[name].sizes})
    variables |= {name: _field(file, name, time, sizes) for name in run.fields if name not in dropped}
    if _POINTS not in variables and _POINTS not in dropped:
        variables |= _mesh_points(run, variables)
    if run.has_times and time not in dropped:
        clock = variables.setdefault(time, xr.Variable(time, run.times))
        for key, value in (("units", run.time_units), ("calendar", run.calendar)):
            if value is not None and clock.dtype.kind not in "mM":
                clock.attrs.setdefault(key, value)
    return variables


class TrajcodecBackend(BackendEntrypoint):
    """Opens a `.tjc` file, or a folder of parts, as a dataset whose fields are decoded when they are indexed.

    Examples
    --------
    >>> blob = tc.compress(np.ones((3, 4)), atol=1e-3, times=[0.0, 0.5, 2.0])
    >>> with xr.open_dataset(blob, engine="trajcodec") as dataset:
    ...     dataset["u"].sel(time=0.5).values
    array([1., 1., 1., 1.])
    """

    description = "Open the trajectories of simulations that trajcodec has compressed (.tjc)"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        source = filename_or_obj
        if isinstance(source, bytes | memoryview):
            return bytes(source[: len(MAGIC)]) == MAGIC
        if isinstance(source, str | os.PathLike):
            return os.fsdecode(source).partition("?")[0].lower().endswith(".tjc") or holds_parts(source)
        if not isinstance(source, io.IOBase) or not source.seekable():
            return False
        position = source.tell()
        source.seek(0)
        start = source.read(len(MAGIC))  # type: ignore[call-arg]
        source.seek(position)
        return start == MAGIC

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = True,
        decode_timedelta: Any = None,
        decode_coords: Any = True,
        concat_characters: Any = True,
        use_cftime: Any = None,
        threads: int | None = None,
        memory: int | str | None = None,
        storage_options: dict[str, Any] | None = None,
    ) -> xr.Dataset:
        """`threads`, `memory` and `storage_options` are those of `trajcodec.open`; the rest are xarray's."""
        dropped = {drop_variables} if isinstance(drop_variables, str) else set(drop_variables or ())
        source = bytes(filename_or_obj) if isinstance(filename_or_obj, memoryview) else filename_or_obj
        if isinstance(source, str | os.PathLike) and "://" not in os.fsdecode(source):
            source = os.path.abspath(os.path.expanduser(source))  # a worker has another working directory
        file = _File(partial(tc.open, source, threads=threads, memory=memory, storage_options=storage_options))
        try:
            dataset = xr.decode_cf(
                xr.Dataset(_variables(file, dropped), attrs=file.run.attrs),
                concat_characters=concat_characters,
                mask_and_scale=mask_and_scale,
                decode_times=decode_times,
                decode_coords=decode_coords,
                use_cftime=use_cftime,
                decode_timedelta=decode_timedelta,
            )
        except BaseException:
            file.close()
            raise
        dataset.set_close(file.close)
        return dataset
