"""What is to be written: an array, a dict of them or an xarray object, taken apart into fields and the rest."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np

from trajcodec.storage.values import as_values

#: The CF attributes that name other variables, which xarray moves to the encoding with decode_coords="all".
_REFERENCES = ("bounds", "climatology", "grid_mapping", "cell_measures", "formula_terms", "geometry")


@dataclass(frozen=True)
class Contents:
    """`fields` have time on axis 0. `dataset` is the xarray dataset that they come from, if they do."""

    fields: dict[str, da.Array]
    dataset: Any = None
    time: str = "time"
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def steps(self) -> int:
        return len(next(iter(self.fields.values())))


def _lazy(array: Any, name: str) -> da.Array:
    if not isinstance(array, da.Array):
        # name=False spares hashing the values
        array = da.from_array(array if hasattr(array, "shape") else np.asarray(array), name=False, asarray=False)
    as_values(np.empty(0, array.dtype), f"field {name!r}")
    if not array.ndim or not array.shape[0] or np.isnan(array.shape).any():
        raise ValueError(f"field {name!r} has shape {array.shape}: it needs known lengths, and steps on axis 0")
    return array


def _exact_encoding(variable: Any) -> dict[str, Any]:
    """What is kept of how `variable` was stored in its source: nothing that packs, rounds or compresses."""
    from xarray import Variable, coders

    kept = {key: value for key, value in variable.encoding.items() if key in _REFERENCES}
    clock = {key: value for key, value in variable.encoding.items() if key in ("units", "calendar")}
    if clock and variable.dtype.kind in "MO":
        dates, coder = Variable(variable.dims, variable.values, encoding=clock), coders.CFDatetimeCoder()
        with warnings.catch_warnings(action="error"), suppress(Warning, ValueError, OverflowError):
            if coder.encode(dates).dtype.kind == "i":  # the dates are whole numbers of these units
                kept |= clock
    return kept


def _from_dataset(dataset: Any, time: str, chosen: Collection[str] | None) -> Contents:
    if time not in dataset.dims:
        raise ValueError(f"the dataset has no dimension {time!r}: give time_dim, one of {list(dataset.dims)}")
    edges = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
    names = [
        name
        for name, variable in dataset.data_vars.items()
        if time in variable.dims
        and (variable.dtype.kind in "fc" and name not in edges if chosen is None else name in chosen)
    ]
    dataset = dataset.assign({name: dataset[name].variable.transpose(time, ...) for name in names}).copy()
    for variable in dataset.variables.values():
        variable.encoding = _exact_encoding(variable)
    lazy = {name: dataset[name].variable for name in names}
    fields = {name: _lazy((one if one.chunks else one.chunk("auto")).data, name) for name, one in lazy.items()}
    return Contents(fields, dataset, time, dict(dataset.attrs))


def take_apart(data: Any, sole_name: str, time: str, chosen: Collection[str] | None) -> Contents:
    """`chosen` are the variables of a dataset that have a bound, or None for all floats that depend on time."""
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(data, xarray.DataArray):
        name = sole_name if data.name is None else str(data.name)
        data, chosen = data.to_dataset(name=name), [name]
    if xarray and isinstance(data, xarray.Dataset):
        contents = _from_dataset(data, time, chosen)
    else:
        arrays = data if isinstance(data, Mapping) else {sole_name: data}
        contents = Contents({name: _lazy(array, name) for name, array in arrays.items()})
    lengths = {name: len(array) for name, array in contents.fields.items()}
    if len(set(lengths.values())) != 1:
        raise ValueError(f"the fields differ in their number of steps: {lengths}" if lengths else "there is no field")
    return contents
