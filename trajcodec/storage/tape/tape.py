"""The states of a forward sweep, for the backward one."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import Options
from trajcodec.storage.reading.indexing import check_index
from trajcodec.storage.reading.interpolation import interpolate
from trajcodec.storage.tape.steps import TapeSteps
from trajcodec.storage.times import bracket
from trajcodec.storage.writing.steps import norm_cache
from trajcodec.system import Lock

_DEFAULT_MEMORY = "2GB"


class Tape:
    """Stands in for the list of states in an adjoint code, and holds them compressed.

    Parameters
    ----------
    atol, rtol, ptol, keep, floor, norm, codec, mesh, fill_value, threads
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
        ptol: Any = None,
        keep: Any = None,
        floor: Any = None,
        norm: Any = "max",
        codec: str | Mapping[str, str] = "auto",
        mesh: Mesh | Mapping[str, Mesh] | None = None,
        fill_value: Any = None,
        memory: int | str | None = None,
        threads: int | None = None,
        directory: str | os.PathLike[str] | None = None,
    ) -> None:
        self._given = {"atol": atol, "rtol": rtol, "norm": norm, "codec": codec, "mesh": mesh, "fill_value": fill_value}
        self._given |= {"ptol": ptol, "keep": keep, "floor": floor}
        options = Options.parse(_DEFAULT_MEMORY if memory is None else memory, threads, **self._given)
        self._directory = None if directory is None else os.fsdecode(directory)
        if self._directory is not None and not os.path.isdir(self._directory):
            raise ValueError(f"directory must exist, and {self._directory!r} does not")
        self._start(options)

    def _start(self, options: Options) -> None:
        self._norm_for, self._lock, self._peak, self._earlier_peak = norm_cache(), Lock(), 0, 0
        self._stored = TapeSteps(options, self._directory, self._norm_for)

    def __len__(self) -> int:
        return self._stored.steps

    def append(self, u: Any, t: Any = None, atol: Any = None, mesh: Mesh | Mapping[str, Mesh] | None = None) -> None:
        """Copy one step. The arguments are those of `Writer.append`."""
        with self._lock:
            stored = self._stored
            if t is None and atol is None and mesh is None and stored.add_plain(u):  # a mere copy, in any float mode
                return
            if stored.queue.nbytes:
                self._note_peak()
            if not stored.fields:
                stored.keyed = isinstance(u, Mapping)
            stored.append(u, t, atol, mesh)

    def extend(self, steps: Iterable[Any]) -> None:
        """Append each of `steps`."""
        if isinstance(steps, Mapping):
            raise TypeError("extend takes a sequence of steps, each of which may be a dict: use append for one")
        for step in steps:
            self.append(step)

    def _note_peak(self) -> None:
        self._peak = max(self._peak, self._stored.resident)

    @contextmanager
    def _reading(self) -> Iterator[TapeSteps]:
        with self._lock:
            if self._stored.queue.nbytes:
                self._note_peak()
            yield self._stored
            self._note_peak()

    def _each_field(self, read: Any) -> Any:
        with self._reading() as stored:
            state = {name: read(stored, name) for name in stored.fields}
            return state if stored.keyed else state.popitem()[1]

    def __getitem__(self, key: int | slice) -> Any:
        """A new array with one step, or a dict of them if a dict was appended. A slice gives a list."""
        if isinstance(key, slice):
            return [self[step] for step in range(len(self))[key]]
        step = check_index(key, len(self))
        return self._each_field(lambda stored, name: stored.values(name, step))

    def read(self, step: int, out: Any = None) -> Any:
        """Step number `step`, written into `out`, which is returned. Without `out` it is `tape[step]`.

        `out` may be a strided view, such as a field without its halo. If dicts were appended, it is a dict of arrays
        for some or all of their names.
        """
        step = check_index(step, len(self))
        if out is None:
            return self[step]
        with self._reading() as stored:
            names = list(stored.fields)
            if isinstance(out, Mapping) != stored.keyed or (stored.keyed and not out.keys() <= stored.fields.keys()):
                raise ValueError(f"out must be {f'a dict with names from {names}' if stored.keyed else 'one array'}")
            arrays = out if stored.keyed else {names[0]: out}
            for name, array in arrays.items():
                stored.check_out(name, step, array)
            for name, array in arrays.items():
                stored.read(name, step, array)
        return out

    def pop(self, *, out: Any = None) -> Any:
        """Take the last step off the tape, and return it as `read` does. Memory is freed as the tape shrinks."""
        if not len(self):
            raise IndexError("pop from an empty tape")
        state = self.read(-1, out)
        self.truncate(len(self) - 1)
        return state

    def truncate(self, steps: int) -> None:
        """Keep only the first `steps` steps. Their values do not change, and others can be appended."""
        if (steps := operator.index(steps)) < 0:
            raise ValueError(f"truncate takes the number of steps to keep, which cannot be {steps}")
        if steps == 0:
            peak = self.peak_nbytes
            self.clear()
            self._earlier_peak = peak
        elif steps < len(self):
            with self._lock:
                self._note_peak()
                self._stored.truncate(steps)

    def _values(self, stored: TapeSteps, name: str, step: int) -> np.ndarray:
        with self._lock:
            return stored.values(name, step)

    def _sweep_field(self, stored: TapeSteps, name: str, steps: range) -> Iterator[np.ndarray]:
        held, values, cuts = range(0), np.empty(0), stored.cuts
        for step in steps:
            if self._stored is not stored:
                raise RuntimeError("the tape was cleared during the iteration")
            if step >= stored.steps:
                raise RuntimeError("the tape was shortened during the iteration")
            if stored.is_packed(name, step):
                yield self._values(stored, name, step)
                continue
            if step not in held or cuts != stored.cuts:
                cuts = stored.cuts
                del values  # before the next window is decoded
                with self._reading():
                    held, values = stored.window(name, step, steps.step)
            yield values[step - held.start, ...].copy()

    def _sweep(self, steps: range) -> Iterator[Any]:
        stored = self._stored
        fields = {name: self._sweep_field(stored, name, steps) for name in stored.fields}
        if len(fields) == 1 and not stored.keyed:
            return fields.popitem()[1]
        return ({name: next(field) for name, field in fields.items()} for _ in steps)

    def __iter__(self) -> Iterator[Any]:
        return self._sweep(range(len(self)))

    def __reversed__(self) -> Iterator[Any]:
        return self._sweep(range(len(self))[::-1])

    @property
    def times(self) -> np.ndarray:
        """The time of each step: 0, 1, 2, ... if none was given."""
        stored = self._stored
        if len(stored.times) != stored.steps:
            stored.times = stored.clock.restore(stored.ticks) if stored.ticks else np.arange(float(stored.steps))
            stored.times.flags.writeable = False
        return stored.times

    def mesh_at(self, step: int) -> Any:
        step = check_index(step, len(self))
        return self._each_field(lambda stored, name: stored.mesh_at(name, step))

    @in_default_float_mode
    def at(self, t: Any) -> Any:
        """The state at time `t`, as `Run.at` gives it."""
        step, weight = bracket(self.times, t)

        def between(stored: TapeSteps, name: str) -> np.ndarray:
            fill_value = stored.fields[name].meta.fill_value
            return interpolate(partial(stored.values, name), partial(stored.mesh_at, name), step, weight, fill_value)

        return self._each_field(between)

    @in_default_float_mode
    def flush(self) -> None:
        """Compress the last steps, which wait lightly packed for their block to fill."""
        with self._lock:
            self._note_peak()
            self._stored.flush()

    @property
    @in_default_float_mode
    def nbytes(self) -> int:
        """The size of the stored steps, in memory and on disk, with those that are not yet fully compressed."""
        with self._lock:
            self._note_peak()
            return self._stored.nbytes

    @property
    def peak_nbytes(self) -> int:
        """The most memory that the tape has held since the last `clear`, with an estimate of the codec's workspace."""
        with self._lock:
            self._note_peak()
            packed = sum(field.tracks.peak_nbytes for field in self._stored.packed.values())
            return max(self._peak + packed, self._earlier_peak)

    @in_default_float_mode
    def clear(self, atol: Any = None, *, rtol: Any = None, ptol: Any = None) -> None:
        """Forget all steps. `atol`, `rtol` and `ptol` replace the whole bound for those to come."""
        with self._lock:
            options = self._stored.options
            if atol is not None or rtol is not None or ptol is not None:
                given = self._given | {"atol": atol, "rtol": rtol, "ptol": ptol}
                options = Options.parse(options.memory, options.threads, **given)
            old, self._stored, self._peak = self._stored, TapeSteps(options, self._directory, self._norm_for), 0
            self._stored.familiar = list(old.store.meshes.held.values()) or old.familiar
            self._earlier_peak = 0
            old.close()

    def close(self) -> None:
        """Free the memory and the temporary file."""
        self.clear()

    @in_default_float_mode
    def __getstate__(self) -> tuple[Any, ...]:
        with self._lock:
            return self._given, self._directory, self._stored.options, self._stored.save()

    @in_default_float_mode
    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._given, directory, options, steps = state
        self._directory = directory if directory and os.path.isdir(directory) else None  # on another machine
        self._start(options)
        self._stored.restore(steps)

    def __enter__(self) -> Tape:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<trajcodec.Tape: {len(self)} steps>"
