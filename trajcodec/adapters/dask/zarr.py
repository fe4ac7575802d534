"""Chunks written to Zarr by the workers, each whole and by one task."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import dask
import dask.array as da
import zarr

from trajcodec.adapters.dask.contents import Contents
from trajcodec.adapters.zarr.serializer import TrajcodecSerializer
from trajcodec.codecs.tiles import choose_tile
from trajcodec.storage.options import FieldOptions, parse_threads

#: The most values of one step in a chunk. With 64 steps of float64 that is 64 MB.
_TILE = 1 << 17


def _layout(array: da.Array, options: FieldOptions, length: int) -> dict[str, Any]:
    serializer = TrajcodecSerializer(
        options.atol,  # type: ignore[arg-type]
        codec=options.codec,
        fill_value=options.fill_value,
        norm=options.norm,
        mesh=options.mesh,
    )
    return {"chunks": (length, *choose_tile(array.shape[1:], _TILE)), "serializer": serializer, "compressors": None}


def write_zarr(
    contents: Contents, store: Any, options: Mapping[str, FieldOptions], length: int, bare: bool, client: Any
) -> None:
    """A group of the fields, or with `bare` the only field as an array."""
    layouts = {name: _layout(array, options[name], length) for name, array in contents.fields.items()}
    arrays = {name: array.rechunk(layouts[name]["chunks"]) for name, array in contents.fields.items()}
    if contents.dataset is not None:
        dataset = contents.dataset.assign_attrs(contents.attrs)
        for name, variable in dataset.variables.items():
            if name in arrays:
                variable.data, variable.encoding = arrays[name], variable.encoding | layouts[name]
            elif variable.chunks:
                variable.load()
        tasks = dataset.to_zarr(store, mode="w-", zarr_format=3, consolidated=False, compute=False)
    else:
        if not bare:
            zarr.create_group(store, attributes=contents.attrs)
        targets = [
            zarr.create_array(
                store,
                name=None if bare else name,
                shape=array.shape,
                dtype=array.dtype,
                attributes=contents.attrs if bare else None,
                dimension_names=(contents.time, *(f"{name}_{axis}" for axis in range(1, array.ndim))),
                **layouts[name],
            )
            for name, array in arrays.items()
        ]
        tasks = da.store(list(arrays.values()), targets, lock=False, compute=False)  # type: ignore[arg-type]
    with ThreadPoolExecutor(parse_threads(None)) as pool:  # after a failure, wait for the tasks that are still writing
        dask.compute(tasks, scheduler=client or pool)
