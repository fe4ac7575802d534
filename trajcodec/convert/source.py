"""What every reader returns and every writer takes: a simulation's output, described but not yet loaded."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert.extent import Extent

Attrs = dict[str, Any]
Block = dict[str, np.ndarray]

# The names under which a source carries its grid: as static arrays, or as variables if it changes.
UNSTRUCTURED_ARRAYS = ("mesh_points", "mesh_cells", "mesh_cell_sizes", "mesh_cell_types")
MESH_ARRAYS = (*UNSTRUCTURED_ARRAYS, "mesh_x", "mesh_y", "mesh_z")

# An attribute of a source, in JSON: the dimensions and groups that no array uses, and the unlimited dimensions.
LAYOUT = "trajcodec_layout"
# Attributes of an array: the names of its components, and their order if it is a symmetric tensor row by row.
COMPONENT_NAMES = "component_names"
UPPER_TRIANGLE = {"tensor_components": "xx xy xz yy yz zz"}
# The array that a variable was split from; and the options under which an array with an exact codec was written.
STACK = "split_from"
SPENT = {key: f"trajcodec_{key}" for key in ("atol", "ptol", "keep", "fill_value")}


@dataclass(frozen=True, eq=False)
class Array:
    """Values in memory, with the names of their axes."""

    values: np.ndarray
    dims: tuple[str, ...] = ()
    attrs: Attrs = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Variable:
    """A quantity with values at every step. `dims` and `shape` are of one step; `shape` is None if it changes.

    `exact` marks what must not lose a bit. `extent` is given by a reader that has seen all values anyway, and
    `bound`, the error allowed at a step, by a reader of compressed data. `norm` measures the errors of a step, if
    the bound is not on the largest of them. `rules` go with `bound`, and do not hold for `marker`.
    """

    dtype: np.dtype
    shape: tuple[int, ...] | None
    dims: tuple[str, ...]
    attrs: Attrs = field(default_factory=dict)
    exact: bool = False
    extent: Extent | None = None
    bound: Callable[[int], float | np.ndarray] | None = None
    norm: Callable[[int, np.ndarray], float] | None = None
    rules: Rules | None = None
    marker: float | None = None

    @property
    def step_bytes(self) -> int:
        return math.prod(self.shape or ()) * self.dtype.itemsize


@dataclass(frozen=True, eq=False)
class Source:
    """`read(names, start, stop)` loads those steps of those variables, each with time on axis 0.

    Variables whose shape changes are read one step at a time. A static array may have `time_dim` among its axes.
    `time` holds the stored times, if there are any, and `time_name` is what the input called them.
    """

    steps: int
    variables: dict[str, Variable]
    read: Callable[[Sequence[str], int, int], Block]
    time: Array | None = None
    static: dict[str, Array] = field(default_factory=dict)
    attrs: Attrs = field(default_factory=dict)
    time_dim: str = "time"
    time_name: str = "time"

    @property
    def ragged(self) -> bool:
        return any(variable.shape is None for variable in self.variables.values())

    @property
    def step_bytes(self) -> int:
        return sum(variable.step_bytes for variable in self.variables.values())

    @property
    def times(self) -> np.ndarray:
        """The stored times, or else 0, 1, 2, ..."""
        return np.arange(self.steps) if self.time is None else self.time.values

    def spans(self, memory: int, start: int = 0, stop: int | None = None) -> list[tuple[int, int]]:
        """Divide steps into ranges so short that several copies of one are a small part of `memory`."""
        stop = self.steps if stop is None else stop
        length = 1 if self.ragged else max(1, min(memory // 16, 64_000_000) // max(1, self.step_bytes))
        return [(first, min(first + length, stop)) for first in range(start, stop, length)]


def plain_dims(count: int) -> tuple[str, ...]:
    """Names for axes that the input leaves unnamed."""
    return tuple(f"dim_{axis}" for axis in range(count))


def is_numeric(dtype: np.dtype) -> bool:
    """Whether a codec takes this type."""
    return dtype.kind in "biufc" and dtype.itemsize <= (16 if dtype.kind == "c" else 8)


def native(values: Any) -> np.ndarray:
    values = np.asarray(values)
    values = values.view(values.dtype.str) if values.dtype.metadata and not values.dtype.hasobject else values  # h5py's
    return values if values.dtype.isnative else values.astype(values.dtype.newbyteorder("="))


def blank(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """What stands for values of this type that are not there."""
    if dtype.kind in "mM":
        return np.full(shape, "NaT", dtype)
    if dtype.kind in "biufc":
        return np.full(shape, np.nan, np.result_type(dtype, np.float32))
    return np.full(shape, "", dtype)


def same(first: Any, second: Any) -> bool:
    """Equality of arrays or attribute values, under which NaN equals NaN."""
    if first is second:
        return True
    if isinstance(first, dict | list) or isinstance(second, dict | list):
        return repr(first) == repr(second)
    first, second = np.asarray(first), np.asarray(second)
    gaps = first.dtype.kind in "fcmM" and second.dtype.kind in "fcmM"
    return np.array_equal(first, second) or (gaps and np.array_equal(first, second, equal_nan=True))


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names for a message."""
    texts = [str(name) for name in names]
    return ", ".join(texts) if len(texts) <= most else f"{', '.join(texts[:most])} and {len(texts) - most} more"


def unused_name(name: str, taken: Iterable[str]) -> str:
    taken = set(taken)
    return next(new for k in range(1, len(taken) + 2) if (new := name if k == 1 else f"{name}_{k}") not in taken)
