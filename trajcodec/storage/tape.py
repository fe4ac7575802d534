"""The states of a forward sweep, for the backward one."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import Options
from trajcodec.storage.reading.cache import Cache
from trajcodec.storage.reading.cursor import Cursor
from trajcodec.storage.reading.indexing import check_index
from trajcodec.storage.reading.interpolation import interpolate
from trajcodec.storage.reading.meshes import MeshTable
from trajcodec.storage.reading.series import Series, Store
from trajcodec.storage.times import Clock, bracket
from trajcodec.storage.workers import Lock
from trajcodec.storage.writing.recorder import NormFor, Recorder, norm_cache
from trajcodec.storage.writing.spool import Spool
from trajcodec.storage.writing.track import Track

_DEFAULT_MEMORY = "2GB"
_SHORTEST_BLOCK, _SHORTEST_SMALL_BLOCK, _SMALL_BLOCK_BYTES = 16, 32, 1 << 14


class _Reel(Recorder):
    """One filling of a tape. Room for the raw steps that are buffered, cached and read ahead comes off its memory."""

    logs_bounds = False
    shares = 6

    def __init__(self, options: Options, directory: str | None, norm_for: NormFor) -> None:
        self.spool = spool = Spool(options.memory, directory)
        super().__init__(options, spool.put, norm_for)
        meshes = MeshTable(spool.catalog.meshes, spool.body, self.budget)
        self.meshes.held = meshes.held
        self.store = Store(spool.body, meshes, self.pipeline.workers, Cache(0))
        self.cursors: dict[str, Cursor] = {}
        self.clock, self.ticks, self.times = Clock(), [], np.empty(0)  # type: ignore[var-annotated]
        self.keyed = False

    def _steps_within(self, track: Track, budget: int) -> int:
        # Raw steps are most of a tape's memory, so its blocks stay a small share of its length.
        shortest = _SHORTEST_SMALL_BLOCK if track.step_bytes * _SHORTEST_BLOCK < _SMALL_BLOCK_BYTES else _SHORTEST_BLOCK
        length = min(super()._steps_within(track, budget), max(shortest, self.steps // 32))
        if track.streaming:  # it buffers nothing, and a step of its frames is read as cheaply alone
            length = min(length, max(1, _SMALL_BLOCK_BYTES // track.step_bytes))
        blocks = sum(
            (length if other is track else other.capacity) * other.step_bytes for other in self.tracks.values()
        )
        self.store.cache.budget = max(self.store.cache.budget, blocks)
        self.store.cache.least = len(self.tracks)
        self.spool.budget = self.options.memory - 4 * self.store.cache.budget - 2 * blocks // length
        self.spool.budget -= sum(self.budget_of(other) for other in self.tracks.values() if other.streaming)
        return length

    def _blocks_on_their_way(self) -> int:
        return min(1, self.options.threads - 1)

    def add_plain(self, values: Any) -> bool:
        if len(self.tracks) != 1 or self.ticks or self.torn or self.pipeline.nbytes:
            return False
        (track,) = self.tracks.values()
        self.torn = True
        added = track.add_plain(values)
        self.steps, self.torn = self.steps + added, False
        return added

    @property
    def buffered(self) -> int:
        return sum(track.buffered_bytes for track in self.tracks.values())

    @property
    def resident(self) -> int:
        decoded = self.store.cache.nbytes + sum(cursor.nbytes for cursor in self.cursors.values())
        return self.spool.resident + self.pipeline.nbytes + self.buffered + decoded

    def cursor(self, name: str) -> Cursor:
        self.pipeline.drain()
        if name not in self.cursors:
            self.cursors[name] = Cursor(Series(self.spool.catalog.columns[self.tracks[name].meta.number], self.store))
        return self.cursors[name]

    def values(self, name: str, step: int) -> np.ndarray:
        track = self.tracks[name]
        return track.buffered(step)[0].copy() if step >= track.start else self.cursor(name).step(step, track.start)

    def window(self, name: str, step: int, direction: int) -> tuple[range, np.ndarray]:
        track = self.tracks[name]
        if step >= track.start:
            return range(step, step + 1), track.buffered(step)[0][None]
        return self.cursor(name).window(step, direction, track.start)

    def mesh_at(self, name: str, step: int) -> Mesh | None:
        track = self.tracks[name]
        return track.buffered(step)[1] if step >= track.start else self.cursor(name).series.mesh_at(step)


class Tape:
    """Stands in for the list of states in an adjoint code, and holds them compressed.

    Parameters
    ----------
    atol, rtol, norm, codec, mesh, fill_value, threads
        As for `compress`. `rtol` is a fraction of the range of the steps so far.
    memory : int or str, default "2GB"
        Beyond this, the oldest steps go to a temporary file.
    directory : path, optional
        Where that file is made. By default where `tempfile` makes them.

    Examples
    --------
    >>> import numpy as np, trajcodec as tc
    >>> tape = tc.Tape(atol=1e-6)
    >>> for k in range(100):
    ...     tape.append(np.full(1000, 0.5 * k))
    >>> [round(float(u[0]), 3) for u in reversed(tape)][:3]
    [49.5, 49.0, 48.5]
    """

    @in_default_float_mode
    def __init__(
        self,
        *,
        atol: Any = None,
        rtol: Any = None,
        norm: Any = "max",
        codec: str | Mapping[str, str] = "auto",
        mesh: Mesh | Mapping[str, Mesh] | None = None,
        fill_value: Any = None,
        memory: int | str | None = None,
        threads: int | None = None,
        directory: str | os.PathLike[str] | None = None,
    ) -> None:
        self._given = {"atol": atol, "rtol": rtol, "norm": norm, "codec": codec, "mesh": mesh, "fill_value": fill_value}
        options = Options.parse(_DEFAULT_MEMORY if memory is None else memory, threads, **self._given)
        self._directory = None if directory is None else os.fsdecode(directory)
        if self._directory is not None and not os.path.isdir(self._directory):
            raise ValueError(f"directory must exist, and {self._directory!r} does not")
        self._norm_for, self._lock, self._peak = norm_cache(), Lock(), 0
        self._reel = _Reel(options, self._directory, self._norm_for)

    def __len__(self) -> int:
        return self._reel.steps

    def append(self, u: Any, t: Any = None, atol: Any = None, mesh: Mesh | Mapping[str, Mesh] | None = None) -> None:
        """Copy one step. The arguments are those of `Writer.append`."""
        with self._lock:
            if not (t is None and atol is None and mesh is None and self._reel.add_plain(u)):  # a mere copy
                self._append(u, t, atol, mesh)

    @in_default_float_mode
    def _append(self, u: Any, t: Any, atol: Any, mesh: Any) -> None:
        reel = self._reel
        checked = reel.check(u, atol, mesh)
        ticks = reel.clock.ticks(None if t is None else (t,), not reel.tracks)
        if reel.pipeline.nbytes:
            self._note_peak()
            reel.settle()
        if not reel.tracks:
            reel.keyed = isinstance(u, Mapping)
            for track, _ in checked:
                reel.declare(track)
        reel.add(checked)
        if ticks:
            reel.ticks += ticks
            reel.clock.last = ticks[-1]

    def _note_peak(self) -> None:
        self._peak = max(self._peak, self._reel.resident)

    @contextmanager
    def _reading(self) -> Iterator[_Reel]:
        with self._lock:
            if self._reel.pipeline.nbytes:
                self._note_peak()
            yield self._reel
            self._note_peak()

    def _each_field(self, read: Any) -> Any:
        with self._reading() as reel:
            state = {name: read(reel, name) for name in reel.tracks}
            return state if reel.keyed else state.popitem()[1]

    def __getitem__(self, key: int | slice) -> Any:
        """A new array with one step, or a dict of them if a dict was appended. A slice gives a list."""
        if isinstance(key, slice):
            return [self[step] for step in range(len(self))[key]]
        step = check_index(key, len(self))
        return self._each_field(lambda reel, name: reel.values(name, step))

    def _sweep_field(self, reel: _Reel, name: str, steps: range) -> Iterator[np.ndarray]:
        held, values = range(0), np.empty(0)
        for step in steps:
            if self._reel is not reel:
                raise RuntimeError("the tape was cleared during the iteration")
            if step not in held:
                del values  # before the next window is decoded
                with self._reading():
                    held, values = reel.window(name, step, steps.step)
            yield values[step - held.start, ...].copy()

    def _sweep(self, steps: range) -> Iterator[Any]:
        reel = self._reel
        fields = {name: self._sweep_field(reel, name, steps) for name in reel.tracks}
        if len(fields) == 1 and not reel.keyed:
            return fields.popitem()[1]
        return ({name: next(field) for name, field in fields.items()} for _ in steps)

    def __iter__(self) -> Iterator[Any]:
        return self._sweep(range(len(self)))

    def __reversed__(self) -> Iterator[Any]:
        return self._sweep(range(len(self))[::-1])

    @property
    def times(self) -> np.ndarray:
        """The time of each step: 0, 1, 2, ... if none was given."""
        reel = self._reel
        if len(reel.times) != reel.steps:
            reel.times = reel.clock.restore(reel.ticks) if reel.ticks else np.arange(reel.steps, dtype=np.float64)
            reel.times.flags.writeable = False
        return reel.times

    def mesh_at(self, step: int) -> Any:
        step = check_index(step, len(self))
        return self._each_field(lambda reel, name: reel.mesh_at(name, step))

    @in_default_float_mode
    def at(self, t: Any) -> Any:
        """The state at time `t`, as `Run.at` gives it."""
        step, weight = bracket(self.times, t)

        def between(reel: _Reel, name: str) -> np.ndarray:
            fill_value = reel.tracks[name].meta.fill_value
            return interpolate(partial(reel.values, name), partial(reel.mesh_at, name), step, weight, fill_value)

        return self._each_field(between)

    @in_default_float_mode
    def flush(self) -> None:
        """Compress the last steps, which wait uncompressed for their block to fill."""
        with self._lock:
            self._note_peak()
            self._reel.flush()

    @property
    @in_default_float_mode
    def nbytes(self) -> int:
        """The size of the stored steps, in memory and on disk, with those that are not yet compressed."""
        with self._lock:
            self._note_peak()
            self._reel.pipeline.drain()
            return self._reel.spool.nbytes + self._reel.buffered

    @property
    def peak_nbytes(self) -> int:
        """The most memory that frames, buffered steps and decoded steps have taken at once since the last `clear`."""
        with self._lock:
            self._note_peak()
            return self._peak

    @in_default_float_mode
    def clear(self, atol: Any = None) -> None:
        """Forget all steps. `atol` sets a new bound for those to come."""
        with self._lock:
            options = self._reel.options
            if atol is not None:
                options = Options.parse(options.memory, options.threads, **self._given | {"atol": atol, "rtol": None})
            old, self._reel, self._peak = self._reel, _Reel(options, self._directory, self._norm_for), 0
            self._reel.familiar = list(old.store.meshes.held.values()) or old.familiar
            old.spool.close()

    def close(self) -> None:
        """Free the memory and the temporary file."""
        self.clear()

    def __enter__(self) -> Tape:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<trajcodec.Tape: {len(self)} steps>"
