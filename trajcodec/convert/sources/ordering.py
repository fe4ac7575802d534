"""Which of the steps that were looked at belong together, and in which order they come."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np

from trajcodec.convert.grids.pieces import join_pieces
from trajcodec.convert.intake import Intake
from trajcodec.convert.source import MESH_ARRAYS, Array, listing
from trajcodec.convert.sources.steps import Seen, Snapshot, Step
from trajcodec.convert.sources.timeline import in_units_of, rising_steps


def whole_steps(seen: list[Seen], intake: Intake) -> list[Step]:
    """If every time comes equally often, and each time with another part of the domain, the steps these parts make."""
    if intake.options.restart == "all":
        return []
    if all(one.time is not None for one in seen):
        groups = _as_pieces(seen, [one.time and one.time.values.tobytes() for one in seen])
        numbers: Sequence[float | None] = [None] * len(groups)
    elif all(one.step.counters for one in seen):
        tried = {k: _as_pieces(seen, [one.step.counters[k] for one in seen]) for k in (0, 1)}
        place = next((k for k, found in tried.items() if len({frozenset(map(_mesh, g)) for g in found}) == 1), None)
        if place is None:
            intake.note(f"took each of {listing((one.step.label for one in seen), 3)} as a step, in this order")
            return []
        groups = sorted(tried[place], key=lambda group: float(group[0].step.counters[place]))
        numbers = [float(group[0].step.counters[place]) for group in groups]
    else:
        return []
    if groups:
        first = listing(one.step.label for one in groups[0])
        intake.note(f"joined {first} as the pieces of one step, and so on (--restart all keeps them apart)")
    return [
        Step(group[0].step.label, partial(_joined, [one.step for one in group]), group[0].step.time, number)
        for group, number in zip(groups, numbers, strict=True)
    ]


def _mesh(one: Seen) -> tuple[bytes, ...]:
    return tuple(one.traces[name].digest for name in MESH_ARRAYS if name in one.traces)


def _as_pieces(seen: list[Seen], keys: Sequence[Hashable]) -> list[list[Seen]]:
    by_key = defaultdict(list)
    for key, one in zip(keys, seen, strict=True):
        by_key[key].append(one)
    groups = list(by_key.values())
    if len(groups) < 2 or {len(group) for group in groups} != {len(groups[0])} - {1}:
        return []
    for group in groups:
        fields = [
            n for one in group for n, trace in one.traces.items() if n not in MESH_ARRAYS and trace.values is None
        ]
        if len(set(map(_mesh, group))) < len(group) and len(set(fields)) < len(fields):
            return []
    return groups


def _joined(steps: list[Step]) -> Snapshot:
    parts = [step.load() for step in steps]
    attrs = {key: value for part in reversed(parts) for key, value in part.attrs.items()}
    return Snapshot(join_pieces([part.arrays for part in parts]), parts[0].time, attrs)


def put_in_order(seen: list[Seen], intake: Intake, ordered: bool) -> tuple[list[Seen], Array | None, bool]:
    """The steps to keep, their times, and whether they are to be counted in spite of these."""
    timed = [(one.time, one.step.label) for one in seen if one.time is not None]
    if len(timed) < len(seen):
        if not ordered:
            raise ValueError(
                f"cannot order {listing(one.step.label for one in seen)}: not all store a time, and their names "
                "differ in more than a number. Name the files of one series"
            )
        if timed:
            intake.note(f"only {len(timed)} of {len(seen)} steps store a time, so the names give the order")
        numbers = np.array([np.nan if one.step.number is None else one.step.number for one in seen])
        usable = np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()
        return seen, Array(numbers, ("time",)) if usable else None, False
    attrs = timed[0][0].attrs
    times = np.array([in_units_of(time, attrs, label) for time, label in timed]).reshape(len(seen))
    # Where no time comes twice, only the user can tell a restart from a list in another order.
    if not ordered or (intake.options.restart is None and len(np.unique(times)) == len(times)):
        order = np.argsort(times, kind="stable")
        if ordered and (np.diff(order) < 0).any() and (np.diff(order) > 0).any():
            intake.note(
                "the steps were put in the order of their times, which is not that of their names or their list"
            )
        seen, times = [seen[k] for k in order], times[order]
    kept = rising_steps(times, lambda k: seen[k].step.label, intake)
    if kept is None:
        return seen, Array(times, ("time",), attrs), True
    return [seen[k] for k in kept], Array(times[kept], ("time",), attrs), False
