"""Zarr format 3 with our codecs, laid out as xarray expects."""

import base64
import itertools
import struct
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.codecs.tiles import choose_tile
from trajcodec.convert.checks.compressed import check_zarr
from trajcodec.convert.conventions import safe_names, static_arrays, with_typed_fill
from trajcodec.convert.options import WriteOptions
from trajcodec.convert.precision import Precision
from trajcodec.convert.source import SPENT, Attrs, Source
from trajcodec.convert.target import Job, Target, block_length
from trajcodec.convert.writers.ruled_chunks import chunk_settings, is_ruled, ruled_chunk
from trajcodec.kernels.float_mode import in_default_float_mode

_WORK_BYTES_PER_VALUE = 80  # that encoding or decoding a chunk takes


def write(job: Job) -> None:
    import zarr

    source, static, options = job.source, static_arrays(job.source), job.options
    names = safe_names([*source.variables, *static], job.note)
    length, threads = block_length(source, options), options.threads
    tile_values = int(np.clip(options.memory // (_WORK_BYTES_PER_VALUE * threads * length), 1 << 12, 1 << 17))
    job.input.intake.enter_context(zarr.config.set({"async.concurrency": threads, "threading.max_workers": threads}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that text and consolidated metadata are not yet in Zarr's specification
        group = zarr.create_group(job.path, attributes=_as_json(source.attrs))
        for name, array in static.items():
            values = array.values.astype(np.dtypes.StringDType()) if array.values.dtype.kind in "OU" else array.values
            attrs = _attrs(name, array.attrs, values.dtype, job)
            made = group.create_array(
                names[name],
                shape=values.shape,
                dtype=_usual(values.dtype),
                dimension_names=array.dims,
                attributes=attrs,
            )
            made[...] = values
        for name, variable in source.variables.items():
            precision, shape = job.precisions[name], variable.shape or ()
            if precision.guard is not None:
                job.note(f"{name} is kept exactly, as it has several kinds of missing values: .tjc can compress it")
            settings, recorded = chunk_settings(precision)
            group.create_array(
                names[name],
                shape=(source.steps, *shape),
                chunks=(length, *(max(1, side) for side in choose_tile(shape, tile_values))),
                dtype=_usual(variable.dtype),
                fill_value=np.nan if variable.dtype.kind == "f" else 0,
                serializer={
                    "name": "trajcodec" if options.codec == "auto" else f"trajcodec.{options.codec}",
                    "configuration": settings,
                },
                compressors=None,
                dimension_names=(source.time_dim, *variable.dims),
                attributes=_attrs(name, variable.attrs, variable.dtype, job) | recorded,
            )
        zarr.consolidate_metadata(job.path)
    spans = [(start, min(start + length, source.steps)) for start in range(0, source.steps, length)]
    paths = {name: job.path / names[name] for name in source.variables}
    for _ in job.workers.map("writing", partial(_store, paths, job.precisions, options), [job.input], spans):
        pass


def _usual(dtype: np.dtype) -> np.dtype:
    """VTK's integers are C's long long, which equals int64 but is not known to Zarr."""
    return np.dtype(dtype.str) if dtype.kind in "iu" else dtype


def _store(
    paths: dict[str, Path],
    precisions: dict[str, Precision],
    options: WriteOptions,
    source: Source,
    start: int,
    stop: int,
) -> None:
    """Whole chunks, so that no two workers share one."""
    import zarr

    for name, values in source.read(list(paths), start, stop).items():
        array = zarr.open_array(paths[name], mode="r+")
        if not is_ruled(precisions[name]):
            array[start:stop] = values
            continue
        corners = itertools.product(*map(range, itertools.repeat(0), values.shape[1:], array.chunks[1:]))
        with ThreadPoolExecutor(options.threads) as pool:
            list(
                pool.map(
                    partial(_store_ruled, array, paths[name], values, precisions[name], options.codec, start), corners
                )
            )


@in_default_float_mode
def _store_ruled(
    array: Any, path: Path, values: np.ndarray, precision: Precision, codec: str, start: int, corner: tuple[int, ...]
) -> None:
    tile = tuple(slice(first, first + side) for first, side in zip(corner, array.chunks[1:], strict=True))
    if isinstance(precision.floor, np.ndarray):
        precision = replace(precision, floor=precision.floor[tile])
    place = tuple(first // side for first, side in zip((start, *corner), array.chunks, strict=True))
    (file := path / array.metadata.encode_chunk_key(place)).parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(ruled_chunk(values[:, *tile], precision, codec, array.chunks, array.fill_value))


def _attrs(name: str, attrs: Attrs, dtype: np.dtype, job: Job) -> Attrs:
    """xarray wants the marker of a real array in base 64, and takes none for text."""
    attrs = {key: value for key, value in attrs.items() if key not in SPENT.values()}  # of an earlier store
    plain = _as_json(with_typed_fill(name, attrs, dtype, job.note))
    if "_FillValue" in plain and dtype.kind == "f":
        plain["_FillValue"] = base64.standard_b64encode(struct.pack("<d", plain["_FillValue"])).decode()
    elif "_FillValue" in plain and dtype.kind not in "iu":
        plain["original_FillValue"] = plain.pop("_FillValue")
    return plain


def _as_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _as_json(value.tolist())
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, str | int | float | None) else str(value)


TARGET = Target((".zarr",), write, check_zarr, compresses=True)
