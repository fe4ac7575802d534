"""Whether the parts are of one run."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.storage.container.schema import TIME
from trajcodec.storage.parts.members import Member


def naming(members: Sequence[Member]) -> str:
    more = f" and {len(members) - 3} more" if len(members) > 3 else ""
    return ", ".join(member.name for member in members[:3]) + more


def _foreign(odd: Sequence[Member], usual: Sequence[Member], theirs: str, ours: str) -> FormatError:
    others = f", and so is {naming(odd[1:])}" if odd[1:] else ""
    return FormatError(
        f"part {odd[0].path} is from another run{others}: it has {theirs}, but {usual[0].name} has {ours}"
    )


def _agree(members: Sequence[Member], describe: Callable[[Member], str]) -> None:
    """The largest group is taken to be right."""
    groups: dict[str, list[Member]] = {}
    for member in members:
        groups.setdefault(describe(member), []).append(member)
    if len(groups) > 1:
        ours, theirs = sorted(groups, key=lambda words: -len(groups[words]))[:2]
        raise _foreign(groups[theirs], groups[ours], theirs, ours)


def _field(name: str, member: Member) -> str:
    (place, shape), meta = member.placed(name), member.file.columns[name].meta
    words = f"the field {name!r} of {meta.dtype} in a whole of {place.whole}"
    words += "" if place.nodes is None else " nodes"
    words += f" with components {components}" if (components := shape[len(place.whole) :]) else ""
    return words + ("" if meta.fill_value is None else f" and the fill value {meta.fill_value}")


def _clock(member: Member) -> str:
    if not member.file.catalog.named(TIME):
        return "no times"
    with member.blamed():
        notes = member.file.notes
    return "times" + "".join(f", {key} {notes[key]!r}" for key in ("time_units", "calendar") if key in notes)


def _same_times(members: Sequence[Member], steps: int) -> None:
    groups: list[tuple[np.ndarray, list[Member]]] = []
    for member in members:
        with contextlib.suppress(FormatError):  # the other parts have the times too, and `check` reports this
            times = member.file.times[:steps]
            vars(member.file).pop("times")  # a thousand copies are not worth keeping
            dated = times.dtype.kind in "mM"
            for known, group in groups:
                if (known.dtype.kind == times.dtype.kind or not (dated or known.dtype.kind in "mM")) and (
                    np.array_equal(known, times)
                ):
                    group.append(member)
                    break
            else:
                groups.append((times, [member]))
    if len(groups) > 1:
        (ours, usual), (theirs, odd) = sorted(groups, key=lambda group: -len(group[1]))[:2]
        step = int((ours != theirs).argmax()) if ours.dtype == theirs.dtype else 0
        raise _foreign(odd, usual, f"the time {theirs[step]} at step {step}", f"{ours[step]}")


def check_one_run(members: Sequence[Member], steps: int) -> None:
    """Raise `FormatError` for a part that does not belong with the others."""
    begun = [member for member in members if member.steps]
    if strays := [member for member in begun if not member.places]:
        raise FormatError(f"{strays[0].path} is no part of a run, since it was written without part=: move it away")
    _agree([member for member in begun if member.run], lambda member: f"the run name {member.run!r}")
    _agree(begun, lambda member: f"the fields {sorted(member.file.columns)}")
    for name in begun[0].file.columns if begun else ():
        _agree(begun, partial(_field, name))
    _agree(begun, _clock)
    if steps and members[0].file.catalog.named(TIME):
        _same_times(members, steps)
