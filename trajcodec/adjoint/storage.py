"""Where the states wait for the adjoint sweep: the interface, a list, and a compressed tape."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any, Protocol

import numpy as np

import trajcodec as tc
from trajcodec.adjoint.problem import Array

Observer = Callable[[int, Array], None]


@dataclass(frozen=True)
class Recurrence:
    """The states of steps 0 to ``steps``, as a rule to compute them."""

    steps: int
    start: Callable[[], Array]
    advance: Callable[[int, Array], Array]
    stored: Callable[[Array], Array] = np.asarray
    mesh_at: Callable[[int], Any] = lambda k: None

    def sweep(self, observe: Observer) -> Iterator[Array]:
        """Compute every state in order, show it to ``observe``, and yield its stored part."""
        state = self.start()
        for k in range(self.steps + 1):
            if k:
                state = self.advance(k - 1, state)
            observe(k, state)
            yield self.stored(state)


class Trajectory(Protocol):
    """The stored parts of the states of one forward sweep."""

    @property
    def nbytes(self) -> int:
        """Bytes kept from the end of the forward sweep for the adjoint sweep."""

    @property
    def peak_nbytes(self) -> int:
        """The most bytes held in memory at once so far, buffers included."""

    def __iter__(self) -> Iterator[Array]: ...

    def __reversed__(self) -> Iterator[Array]: ...

    def coarser(self, bound: float) -> "Trajectory":
        """The same trajectory stored again under a looser bound."""

    def close(self) -> None: ...


class Storage(Protocol):
    """A policy for keeping trajectories."""

    @property
    def controlled(self) -> bool:
        """Whether it is lossy and leaves the bound to the caller of `record`."""

    @property
    def exact(self) -> bool:
        """Whether the states come back unchanged."""

    @property
    def recomputes(self) -> bool:
        """Whether reading a trajectory runs its recurrence again."""

    def record(self, recurrence: Recurrence, observe: Observer, bound: float) -> Trajectory:
        """Run the forward sweep. ``observe`` sees each exact state once, in order."""


@dataclass(frozen=True)
class Full:
    """Keep every state in a list.

    Examples
    --------
    >>> Full().exact
    True
    """

    controlled = False
    exact = True
    recomputes = False

    def record(self, recurrence: Recurrence, observe: Observer, bound: float) -> Trajectory:
        # A view would keep the whole array it is part of alive.
        parts = recurrence.sweep(observe)
        return _List([part if part.base is None or np.size(part.base) == part.size else part.copy() for part in parts])


class _List:
    def __init__(self, states: list[Array]) -> None:
        self._states = states
        self.nbytes = self.peak_nbytes = sum(state.nbytes for state in states)

    def __iter__(self) -> Iterator[Array]:
        return iter(self._states)

    def __reversed__(self) -> Iterator[Array]:
        return reversed(self._states)

    def coarser(self, bound: float) -> Trajectory:
        return _List(self._states)

    def close(self) -> None:
        self._states = []


@dataclass(frozen=True)
class Compressed:
    """Keep the states on a `trajcodec.Tape`, whose options these are.

    Without ``atol`` or ``rtol`` the driver chooses the bound of each sweep. What exceeds ``memory`` goes to a
    temporary file in ``directory``. A second thread overlaps coding with the solver, and takes some more memory.

    Examples
    --------
    >>> Compressed().controlled, Compressed(atol=1e-4, codec="delta").controlled
    (True, False)
    """

    atol: float | None = None
    rtol: float | None = None
    codec: str = "auto"
    norm: Any = "max"
    memory: int | str | None = None
    directory: str | PathLike[str] | None = None
    threads: int | None = 1

    recomputes = False

    def __post_init__(self) -> None:
        # A bad option should fail here, not after the problem has been assembled.
        self.tape(1.0).close()

    @property
    def controlled(self) -> bool:
        return self.atol is None and self.rtol is None

    @property
    def exact(self) -> bool:
        return self.atol == 0 or self.rtol == 0

    def options(self, bound: float) -> dict[str, Any]:
        """The arguments that `trajcodec.compress` and `trajcodec.Tape` share."""
        atol = bound if self.controlled else self.atol
        return {"atol": atol, "rtol": self.rtol, "codec": self.codec, "norm": self.norm, "threads": self.threads}

    def tape(self, bound: float, mesh: Any = None) -> "tc.Tape":
        """An empty tape, with ``bound`` as its ``atol`` unless the options fix one."""
        return tc.Tape(**self.options(bound), mesh=mesh, memory=self.memory, directory=self.directory)

    def record(self, recurrence: Recurrence, observe: Observer, bound: float) -> Trajectory:
        return _Taped(self, recurrence.sweep(observe), recurrence.mesh_at, bound)


class _Taped:
    def __init__(
        self, storage: Compressed, states: Iterable[Array], mesh_at: Callable[[int], Any], bound: float
    ) -> None:
        self._storage, self._mesh_at = storage, mesh_at
        mesh = mesh_at(0)
        self._tape = storage.tape(bound, mesh)
        try:
            for k, state in enumerate(states):
                previous, mesh = mesh, mesh_at(k)
                self._tape.append(state, mesh=None if mesh is previous else mesh)
            self._tape.flush()
        except BaseException:
            self._tape.close()
            raise
        self.nbytes: int = self._tape.nbytes

    @property
    def peak_nbytes(self) -> int:
        return self._tape.peak_nbytes

    def __iter__(self) -> Iterator[Array]:
        return iter(self._tape)

    def __reversed__(self) -> Iterator[Array]:
        return reversed(self._tape)

    def coarser(self, bound: float) -> Trajectory:
        return _Taped(self._storage, self, self._mesh_at, bound)

    def close(self) -> None:
        self._tape.close()
