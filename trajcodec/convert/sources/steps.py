"""Steps that are stored one by one, and what one look at each of them leaves behind."""

from __future__ import annotations

import hashlib
import math
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import IO

import numpy as np

from trajcodec.convert.extent import Extent, extent_of
from trajcodec.convert.intake import Intake
from trajcodec.convert.source import MESH_ARRAYS, Array, Attrs, Block, is_numeric, native


@dataclass(frozen=True)
class Snapshot:
    """Everything that is stored for one step."""

    arrays: dict[str, Array]
    time: Array | None = None
    attrs: Attrs = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    """`time` is what an index says, and goes before the snapshot's own; `number`, from a name, comes last.

    `counters` are the numbers in a name that has two, one of which may count the pieces of a step.
    """

    label: str
    load: Callable[[], Snapshot]
    time: float | None = None
    number: float | None = None
    counters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trace:
    """What is remembered of an array at one step, where it is called `name`. Single values and text are kept whole."""

    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    attrs: Attrs
    digest: bytes
    extent: Extent
    values: np.ndarray | None

    @classmethod
    def of(cls, name: str, array: Array) -> Trace:
        values = native(array.values)
        numeric = is_numeric(values.dtype)
        data = np.ravel(values).view(np.uint8).data if numeric else repr(values.tolist()).encode()
        digest = hashlib.sha256(data).digest() + repr((values.shape, values.dtype.str)).encode()
        kept = None if numeric and values.ndim else values
        extent = Extent() if name in MESH_ARRAYS[1:] else extent_of(values, array.attrs)
        return cls(name, values.dtype, values.shape, array.dims, array.attrs, digest, extent, kept)


class Shelf:
    """Arrays by their digest, so that a step need not be loaded again: in memory, and with `spill` then on disk."""

    def __init__(self, intake: Intake, spill: bool) -> None:
        self._held: dict[bytes, np.ndarray | int] = {}
        self._room = intake.options.memory // 8
        self._disk = shutil.disk_usage(tempfile.gettempdir()).free // 4 if spill else 0
        self._intake = intake
        self._file: IO[bytes] | None = None

    def put(self, trace: Trace, values: np.ndarray) -> None:
        if trace.values is not None or trace.digest in self._held:
            return
        if values.nbytes <= self._room:
            self._room -= values.nbytes
            self._held[trace.digest] = native(values)
        elif values.nbytes <= self._disk:
            self._disk -= values.nbytes
            try:
                self._file = self._file or self._intake.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
                at = self._file.seek(0, 2)
                np.ascontiguousarray(native(values)).tofile(self._file)
                self._held[trace.digest] = at
            except OSError:  # the disk is full after all
                self._disk = 0

    def get(self, trace: Trace) -> np.ndarray | None:
        held = self._held.get(trace.digest, trace.values)
        if not isinstance(held, int):
            return held
        assert self._file is not None
        self._file.seek(held)
        return np.fromfile(self._file, trace.dtype, math.prod(trace.shape)).reshape(trace.shape)


@dataclass(frozen=True)
class Seen:
    """A step that has been looked at. `own_time` is the snapshot's."""

    step: Step
    traces: dict[str, Trace]
    own_time: Array | None
    attrs: Attrs
    shelf: Shelf

    @property
    def time(self) -> Array | None:
        return self.own_time if self.step.time is None else Array(np.asarray(self.step.time))

    def values(self, names: Sequence[str]) -> Block:
        """Those of these arrays that the step has."""
        traces = {name: self.traces[name] for name in names if name in self.traces}
        shelved = {name: values for name, trace in traces.items() if (values := self.shelf.get(trace)) is not None}
        loaded = self.step.load().arrays if len(shelved) < len(traces) else {}
        return {name: shelved[name] if name in shelved else loaded[trace.name].values for name, trace in traces.items()}


def scan(steps: Sequence[Step], shelf: Shelf) -> list[Seen]:
    seen: list[Seen] = []
    before: dict[str, Array] = {}
    for step in steps:
        snapshot, traces = step.load(), {}
        for name, array in snapshot.arrays.items():
            if name in before and before[name].values is array.values:  # a reader has kept its mesh
                traces[name] = replace(seen[-1].traces[name], attrs=array.attrs)
            else:
                traces[name] = Trace.of(name, array)
                shelf.put(traces[name], array.values)
        seen.append(Seen(step, traces, snapshot.time, snapshot.attrs, shelf))
        before = {name: array for name, array in snapshot.arrays.items() if name in MESH_ARRAYS}
    return seen
