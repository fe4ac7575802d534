"""Reading a file."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.catalog import Catalog, Column
from trajcodec.storage.container.opening import open_source
from trajcodec.storage.container.scan import locate
from trajcodec.storage.container.schema import TIME
from trajcodec.storage.reading.check import faults
from trajcodec.storage.reading.cursor import Cursor
from trajcodec.storage.reading.file import Field, File, Static
from trajcodec.storage.reading.indexing import check_index, split_key
from trajcodec.storage.reading.interpolation import interpolate
from trajcodec.storage.reading.modes import Modes, Steps, run_modes
from trajcodec.storage.reading.series import Series
from trajcodec.storage.times import bracket


class Run:
    """One field of a file, read like an array with time on axis 0. `open` makes one.

    It shows the steps that the file had when it was opened. Threads and forked processes can share it, and it can be
    pickled unless it was opened from a file object.
    """

    def __init__(self, file: File, field: str | None, storage_options: dict[str, Any] | None = None) -> None:
        if field is not None and field not in file.columns:
            raise ValueError(f"the file has no field {field!r}: its fields are {list(file.columns)}")
        self._file, self._storage_options = file, storage_options
        self._name = next(iter(file.columns)) if len(file.columns) == 1 else field

    @property
    def _column(self) -> Column:
        if self._name is None:
            names = list(self._file.columns)
            raise ValueError(
                f"the file has the fields {names}: choose one with field=" if names else "the file is empty"
            )
        return self._file.columns[self._name]

    @cached_property
    def _series(self) -> Series:
        return self._file.series(self._column)

    @cached_property
    def _cursor(self) -> Cursor:
        return Cursor(self._series)

    def __len__(self) -> int:
        return self._file.catalog.steps

    @property
    def complete(self) -> bool:
        """Whether the writer closed the file."""
        return self._file.complete

    @property
    def attrs(self) -> dict[str, Any]:
        return self._file.attrs

    @property
    def fields(self) -> dict[str, Field]:
        return dict(self._file.fields)

    @property
    def static(self) -> Mapping[str, Static]:
        return dict(self._file.static)

    @property
    def times(self) -> np.ndarray:
        """The time of each step: 0, 1, 2, ... unless `has_times`."""
        return self._file.times

    @property
    def has_times(self) -> bool:
        return bool(self._file.catalog.named(TIME))

    @property
    def time_units(self) -> str | None:
        return self._file.notes.get("time_units")

    @property
    def calendar(self) -> str | None:
        return self._file.notes.get("calendar")

    @property
    def field(self) -> Field:
        """The field that this run reads."""
        return self._file.fields[self._column.meta.name]

    @cached_property
    def _step_shape(self) -> tuple[int, ...] | None:
        return self._file.step_shape(self._column) if self._file.columns else ()

    @property
    def shape(self) -> tuple[int, ...]:
        if self._step_shape is None:
            raise ValueError("the steps have different meshes and sizes: read them one at a time")
        return len(self), *self._step_shape

    @property
    def ndim(self) -> int:
        return 1 + len(self._column.meta.shape) if self._file.columns else 1

    @property
    def dtype(self) -> np.dtype:
        return self._column.meta.dtype if self._file.columns else np.dtype(np.float64)

    @property
    def nbytes(self) -> int:
        """The stored size of this field's frames."""
        spans = self._column.spans if self._file.columns else ()
        return sum(record.end - record.offset for span in spans for record in span.frames.values())

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        """The lengths of the blocks, then of the tiles along each axis, as Dask takes them."""
        spans = [span for span in self._column.spans if span.start < len(self)] if len(self) else []
        edges = sorted({0, len(self), *(span.start for span in spans)})
        tiles = [span.tile or span.shape for span in spans] or [self.shape[1:]]
        sides = [max(1, *sides) for sides in zip(*tiles, strict=True)]
        space = [
            tuple(min(side, n - at) for at in range(0, n, side)) for n, side in zip(self.shape[1:], sides, strict=True)
        ]
        return tuple(lengths or (0,) for lengths in (tuple(b - a for a, b in itertools.pairwise(edges)), *space))

    @property
    def mesh(self) -> Mesh | None:
        """The mesh of the first step, or None on a grid. `mesh_at` gives that of any step."""
        return self.mesh_at(0) if len(self) else None

    def mesh_at(self, step: int) -> Mesh | None:
        return self._series.mesh_at(check_index(step, len(self)))

    @in_default_float_mode
    def bound_at(self, step: int) -> float | np.ndarray:
        """The absolute bound that `step` was held to: a number, or an array that broadcasts to the step."""
        return self._file.bound_at(self._column, check_index(step, len(self)))

    def _step(self, step: int) -> np.ndarray:
        return self._cursor.step(step, len(self))

    def __getitem__(self, key: Any) -> Any:
        """Values, by any NumPy index; or, by its name, the run of another field of the same open file."""
        if isinstance(key, str):
            if key not in self._file.columns:
                raise KeyError(f"the file has no field {key!r}: its fields are {list(self._file.columns)}")
            return type(self)(self._file, key, self._storage_options)
        if self._file.source.closed:
            raise ValueError("the file is closed")
        if isinstance(key, int | np.integer) and not isinstance(key, bool):
            values = self._step(check_index(key, len(self)))
            return values if values.ndim else values[()]
        return self._select(key)

    @in_default_float_mode
    def _select(self, key: Any) -> Any:
        if self._step_shape is not None:
            picks, rest = split_key(key, self.shape)
        else:
            steps = np.arange(len(self))[key[0] if isinstance(key, tuple) and key else key]
            shapes = {self._series.shape_at(step) for step in steps.ravel().tolist()} or {self._column.meta.shape}
            picks, rest = split_key(key, (len(self), *shapes.pop()) if len(shapes) == 1 else self.shape)
        return (self._series.gather(picks) if self._file.columns else np.empty(0))[rest]

    @in_default_float_mode
    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a run cannot become an array without being decoded into a copy")
        return self[...].astype(dtype or self.dtype, copy=False)

    def _sweep(self, steps: range) -> Iterator[np.ndarray]:
        for values in Cursor(self._series).sweep(steps, len(self)) if steps else ():
            yield values if values.ndim else values[()]

    def __iter__(self) -> Iterator[np.ndarray]:
        return self._sweep(range(len(self)))

    def __reversed__(self) -> Iterator[np.ndarray]:
        return self._sweep(range(len(self))[::-1])

    @in_default_float_mode
    def at(self, t: Any) -> np.ndarray:
        """The state at time `t`, linear between the two steps around it, on the mesh of the earlier one."""
        step, weight = bracket(self.times, t, self.time_units)
        return interpolate(self._step, self._series.mesh_at, step, weight, self._column.meta.fill_value)

    @in_default_float_mode
    def modes(self, rank: int, weights: Any = None, center: bool = False, *, step_weights: Any = None) -> Modes:
        """The proper orthogonal decomposition of the steps. They are streamed, so memory follows `rank`.

        Parameters
        ----------
        rank : int
            How many modes. A run has no more than it has steps, or values in a step.
        weights : matrix, array or {"l2", "h1", "h-1"}, optional
            The inner product in which the modes are orthonormal: an SPD matrix, a weight for each node, or that of
            a norm. By default the Euclidean one. A vector that fits only the time axis is taken as `step_weights`.
        center : bool
            Subtract the mean step first. The result's attribute ``mean`` then holds it.
        step_weights : array, optional
            A weight for each step, such as those of a quadrature rule in time.

        Returns
        -------
        modes : ndarray of shape (rank, *step shape)
            The strongest first. They are NaN where any step has NaN, an infinity or the fill value.
        singular_values : ndarray of shape (rank,)

        Examples
        --------
        >>> import numpy as np, trajcodec as tc
        >>> modes, singular_values = tc.open(tc.compress(np.outer([3.0, 4.0], [0.6, 0.8]), atol=0)).modes(1)
        >>> modes.round(6), singular_values.round(6)
        (array([[0.6, 0.8]]), array([5.]))
        """
        steps = Steps(self, self.shape, self.dtype, self.field.fill_value if len(self) else None, self.mesh)
        return run_modes(steps, rank, weights, center, step_weights)

    @in_default_float_mode
    def check(self) -> list[str]:
        """Verify every checksum, and decode every frame, mesh, note and bound. Returns a message for each fault."""
        return faults(self._file)

    def close(self) -> None:
        """Close the file, for the runs of all its fields."""
        self._file.source.close()
        self._file.store.cache.clear()
        self.__dict__.pop("_cursor", None)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        file, origin = self._file, self._file.source.origin
        if origin is None:
            raise TypeError("a run opened from a file object cannot be pickled: open it by its path or URL")
        origin = origin if isinstance(origin, str) else bytes(origin)
        return open_file, (origin, self._name, file.store.workers.threads, file.memory, self._storage_options)

    def __repr__(self) -> str:
        what = list(self._file.columns) if self._name is None else f"{self._name!r} {self.dtype} {self._step_shape}"
        return f"<trajcodec.Run: {len(self)} steps of {what}{'' if self.complete else ', incomplete'}>"


@in_default_float_mode
def open_file(source: Any, field: str | None, threads: int, memory: int, storage_options: dict[str, Any] | None) -> Run:
    opened = open_source(source, storage_options)
    try:
        layout = locate(opened)
        return Run(File(opened, layout, Catalog.of(layout), memory, threads), field, storage_options)
    except BaseException:
        opened.close()
        raise
