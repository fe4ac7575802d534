"""Files that hold named arrays: netCDF, Zarr, HDF5, NumPy's and MATLAB's."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert import packing
from trajcodec.convert.intake import Intake
from trajcodec.convert.missing import DEFAULT_FILL, with_marker
from trajcodec.convert.source import (
    LAYOUT,
    SPENT,
    Array,
    Attrs,
    Block,
    Source,
    Variable,
    is_numeric,
    native,
    plain_dims,
)


@dataclass(frozen=True, eq=False)
class Entry:
    """An array in a file. `get` takes a tuple of slices, one for each axis. `dims` is None if axes have no names.

    `claim` settles it in the ledger before any of it is read.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    get: Callable[[tuple[slice, ...]], Any]
    dims: tuple[str, ...] | None = None
    attrs: Attrs = field(default_factory=dict)
    atol: float | None = None
    claim: Callable[[], None] = lambda: None
    rules: Rules | None = None  # that go with `atol`

    @classmethod
    def of(cls, values: np.ndarray) -> "Entry":
        return cls(values.shape, values.dtype, values.__getitem__)

    def physical(self) -> "Entry":
        """In physical units, if it is packed."""
        if not packing.is_packed(self.attrs, self.dtype):
            return self
        return replace(
            self,
            dtype=packing.unpacked_type(self.attrs, self.dtype),
            attrs=packing.unpacked_attrs(self.attrs, self.dtype),
            get=lambda index: packing.unpack(native(self.get(index)), self.attrs),
            atol=None,
        )

    def load(self) -> Array:
        values = native(self.get((slice(None),) * len(self.shape)))
        attrs = self.attrs
        if DEFAULT_FILL in attrs and not (packing.is_packed(attrs, self.dtype) or attrs[DEFAULT_FILL] in values):
            attrs = {key: value for key, value in attrs.items() if key != DEFAULT_FILL}
        return Array(values, plain_dims(values.ndim) if self.dims is None else self.dims, attrs)


@dataclass(frozen=True, eq=False)
class Archive:
    """`entries` are by path, and `groups` holds the attributes of each group, the root's under ''."""

    entries: dict[str, Entry]
    groups: dict[str, Attrs] = field(default_factory=dict)
    unlimited: frozenset[str] = frozenset()
    close: Callable[[], Any] = lambda: None
    dimensions: dict[str, int] = field(default_factory=dict)

    def layout(self, time_dim: str | None) -> Attrs:
        """An attribute with what the arrays do not tell of the file, if there is any such thing."""
        used = {dim for entry in self.entries.values() for dim in entry.dims or ()}
        filled = {name[:at] for name in self.entries for at, letter in enumerate(name) if letter == "/"}
        parts = {
            "dimensions": {dim: length for dim, length in self.dimensions.items() if dim not in used},
            "unlimited": sorted(self.unlimited - {time_dim}),
            "groups": [group for group in self.groups if group and group not in filled],
        }
        return {LAYOUT: json.dumps({key: part for key, part in parts.items() if part})} if any(parts.values()) else {}

    @property
    def attrs(self) -> Attrs:
        """The attributes of all groups, as group/name."""
        return {f"{group}/{key}".lstrip("/"): v for group, attrs in self.groups.items() for key, v in attrs.items()}


Opener = Callable[[Path, Intake], Archive]


def detached(path: Path, opener: Opener, intake: Intake) -> Archive:
    """The archive, entered in the ledger, with entries that open the file again if it has been closed meanwhile."""

    def get(name: str, index: tuple[slice, ...]) -> Any:
        intake.ledger.settle(name)
        return intake.opened(path, opener).entries[name].get(index)

    archive, entries, marker = intake.opened(path, opener), {}, intake.options.fill_value
    intake.ledger.enter("these arrays", {name: name for name in archive.entries})
    for name, entry in archive.entries.items():
        marked = marker is not None and packing.is_packed(entry.attrs, entry.dtype)
        attrs = with_marker(entry.attrs, entry.dtype, marker) if marker is not None and marked else entry.attrs
        entries[name] = replace(entry, get=partial(get, name), attrs=attrs, claim=partial(intake.ledger.settle, name))
    return replace(archive, entries=entries, close=lambda: None)


def _with_bound(variable: Variable, entry: Entry) -> Variable:
    """That of its codec, or the one that its attributes record."""
    if entry.atol is None:
        return variable
    spent = {key: entry.attrs.get(attribute) for key, attribute in SPENT.items()}
    atol = entry.atol + (spent["atol"] or 0)
    return replace(
        variable,
        attrs={key: value for key, value in entry.attrs.items() if key not in SPENT.values()},
        bound=lambda step: atol,
        rules=Rules.parse("", spent["ptol"], str(spent["keep"] or "").split(), None) or entry.rules,
        marker=spent["fill_value"],
    )


def stretch(
    entries: dict[str, Entry], axes: dict[str, int], time_dim: str, time_name: str | None, attrs: Attrs
) -> Source:
    """The source in which entry `name` has time on `axes[name]`, and all the others are static."""
    steps = next(entries[name].shape[axis] for name, axis in axes.items())
    variables, static = {}, {}
    for name, entry in entries.items():
        if name in axes and is_numeric(entry.dtype):
            entry.claim()
            axis = axes[name]
            shape = entry.shape[:axis] + entry.shape[axis + 1 :]
            dims = plain_dims(len(shape)) if entry.dims is None else entry.dims[:axis] + entry.dims[axis + 1 :]
            variables[name] = _with_bound(Variable(entry.dtype.newbyteorder("="), shape, dims, entry.attrs), entry)
        else:
            static[name] = entry.load()
    time = None
    if time_name is not None:
        stored = static.pop(time_name)
        time = Array(stored.values.reshape(steps), (time_dim,), stored.attrs)

    def read(names: Sequence[str], start: int, stop: int) -> Block:
        block = {}
        for name in names:
            index = tuple(
                slice(start, stop) if k == axes[name] else slice(None) for k in range(len(entries[name].shape))
            )
            block[name] = np.moveaxis(native(entries[name].get(index)), axes[name], 0)
        return block

    return Source(steps, variables, read, time, static, attrs, time_dim, time_name or time_dim)
