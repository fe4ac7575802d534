"""The one pass over the input before it is compressed."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from trajcodec.convert.extent import Extent, extent_of
from trajcodec.convert.habits import Habits, digests, habits_of
from trajcodec.convert.inputs import Input
from trajcodec.convert.missing import DEFAULT_FILL
from trajcodec.convert.options import Tolerance
from trajcodec.convert.source import MESH_ARRAYS, Source, same
from trajcodec.convert.workers import Span, Workers

_LEAST_MEMORY = 1_000_000  # below that, a scan would spend its time on calls


@dataclass(frozen=True)
class Traits:
    """Of one variable. `steps` has digests of some of its steps, and only one if they are all the same."""

    extent: Extent | None = None
    habits: Habits | None = None
    steps: frozenset[bytes] = frozenset()

    def __or__(self, later: Traits) -> Traits:
        return Traits(
            self.extent and later.extent and self.extent | later.extent,
            self.habits and later.habits and self.habits | later.habits,
            self.steps if len(self.steps) > 1 else self.steps | later.steps,
        )

    @property
    def repeats(self) -> bool:
        return len(self.steps) == 1


def survey(
    given: Input,
    tolerances: Mapping[str, Tolerance],
    watched: Collection[str],
    workers: Workers,
    spans: Sequence[Span] | None = None,
) -> dict[str, Traits]:
    """Reads only what may lose digits, hides a marker, seems to repeat, or is `watched`. `spans` makes it a sample."""
    source = given.source
    lossy = {name for name in source.variables if tolerances[name].is_lossy or name in watched}
    marked = {name for name, one in source.variables.items() if DEFAULT_FILL in one.attrs and one.extent is None}
    steady = _ending_as_they_begin(source)
    found: dict[str, Traits] = {}
    if names := [name for name in source.variables if name in lossy or name in marked or name in steady]:
        spans = spans or source.spans(max(given.intake.options.memory, _LEAST_MEMORY))
        for part in workers.map("scanning", partial(_look, names, lossy, steady), [given], spans):
            found = {name: found[name] | one if found else one for name, one in part.items()}
    return {name: found.get(name) or Traits(one.extent) for name, one in source.variables.items()}


def _ending_as_they_begin(source: Source) -> set[str]:
    """A reader that has seen all the values has dealt with those that repeat."""
    names = [
        name
        for name, one in source.variables.items()
        if one.extent is None and one.shape is not None and name not in MESH_ARRAYS
    ]
    if source.steps < 2 or not names:
        return set()
    first, last = source.read(names, 0, 1), source.read(names, source.steps - 1, source.steps)
    return {name for name in names if same(first[name], last[name])}


def _look(
    names: Sequence[str], lossy: Collection[str], steady: Collection[str], source: Source, start: int, stop: int
) -> dict[str, Traits]:
    found = {}
    for name, values in source.read(names, start, stop).items():
        variable = source.variables[name]
        extent = variable.extent or extent_of(values, variable.attrs)
        habits = None
        if name in lossy:
            with np.errstate(invalid="ignore"):
                habits = habits_of(
                    values if values.dtype.kind in "fc" else values.astype(float), variable, extent, start, source.steps
                )
        found[name] = Traits(extent, habits, digests(values) if name in steady else frozenset())
    return found
