"""The step at which all parts continue. Each rank finds it alone, even after others have gone on."""

from __future__ import annotations

import errno
import os
from functools import lru_cache

from trajcodec.errors import FormatError
from trajcodec.storage.container.places import Restart, pack_marks, parse_marks
from trajcodec.storage.parts.folder import common_steps
from trajcodec.storage.parts.members import Member, part_paths
from trajcodec.storage.parts.run import join

_MOST_READINGS = 100
#: A crash leaves a part at most so many steps behind another: if its writer was at work, and if that had not begun.
_FAR, _NEAR = 1024, 16


def fresh_start(path: str, memory: int) -> Restart:
    """For a part that is missing or idle. It may have been lost, so the others' steps are guarded."""
    folder, name = os.path.split(os.path.abspath(path))
    others = (Member(other, memory, True) for other in part_paths(folder) if os.path.basename(other) != name)
    steps = [other.steps for other in others if not other.idle]
    return Restart(0, any(steps), min(steps, default=0))


def find_restart(own: Member, asked: int | None, memory: int) -> Restart:
    """Raises `FormatError` if parts are missing or of another run, or if steps would be lost without being `asked`."""
    folder, own_name, listed = os.path.dirname(os.path.abspath(own.path)), os.fsencode(own.name), lru_cache(parse_marks)

    def awaits_us(member: Member) -> bool:
        return member.restart is not None and listed(member.restart.listing).get(own_name) == own.mark

    def read(path: str) -> Member:
        for _ in range(_MOST_READINGS):  # a writer that is taking up its file changes it before our eyes
            member = Member(path, memory, True)
            if not member.changed or awaits_us(member):
                return member
        raise BlockingIOError(
            errno.EAGAIN, "this part is still being written: resume once its writer has stopped", path
        )

    everyone = [own if os.path.basename(path) == own.name else read(path) for path in part_paths(folder)]
    members = [member for member in everyone if not member.idle]
    marks = {os.fsencode(member.name): member.mark for member in members}
    restarts = {member.restart for member in members if member.restart is not None}
    awaited = {restart: listed(restart.listing).items() & marks.items() for restart in restarts}
    still_open = {restart: {name for name, _ in parts} for restart, parts in awaited.items() if parts}
    if step := min([common_steps(members), *(restart.step for restart in still_open)]):
        join(folder, everyone, step, memory, 1)
    ours = [restart for restart, names in still_open.items() if own_name in names]
    followed = min(ours, default=None)
    listing = followed.listing if followed else pack_marks(marks)
    if asked is not None:
        if asked > step:
            raise ValueError(f"resume_at={asked}, but {_holding_back(members, still_open, step)}")
        return Restart(asked, False, asked, listing)
    guard, ahead = _guard(members, still_open)
    if step < guard and not (followed and followed.step == step):
        raise FormatError(
            f"{folder}: {_holding_back(members, still_open, step)}, so resuming would drop steps of {ahead.name}, "
            f"which has {ahead.steps}. Bring that part up to date, or pass resume_at={step} on all ranks to drop them"
        )
    return Restart(step, False, max(step, guard), listing)


def _guard(members: list[Member], still_open: dict[Restart, set[bytes]]) -> tuple[int, Member]:
    """The step below which the run must not go unasked, and the longest part that does not wait for a cut anyway."""
    waiting = set[bytes]().union(*still_open.values())
    settled = [member for member in members if os.fsencode(member.name) not in waiting]
    blank, guard = not all(member.mark for member in members), 0
    for member in settled:
        lead = _NEAR if blank or member.restart in still_open else _FAR
        guard = max(guard, member.steps - lead, member.restart.guard if member.restart else 0)
    return guard, max(settled or members, key=lambda member: member.steps)


def _holding_back(members: list[Member], still_open: dict[Restart, set[bytes]], step: int) -> str:
    for restart, names in still_open.items():
        if restart.step == step:
            return f"{os.fsdecode(min(names))} was left out of the resume at step {step}"
    return f"{min(members, key=lambda member: member.steps).name} has only {step} steps"
