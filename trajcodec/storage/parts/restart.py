"""The step at which all parts continue. Each rank finds it alone, even after others have gone on."""

from __future__ import annotations

import errno
import os
from functools import lru_cache

from trajcodec.storage.container.places import Restart, pack_marks, parse_marks
from trajcodec.storage.parts.folder import common_steps
from trajcodec.storage.parts.members import Member, part_paths
from trajcodec.storage.parts.run import join

_MOST_READINGS = 100


def others_have_steps(path: str, memory: int) -> bool:
    folder, name = os.path.split(os.path.abspath(path))
    return any(Member(other, memory, True).steps for other in part_paths(folder) if os.path.basename(other) != name)


def find_restart(own: Member, memory: int) -> Restart:
    """Raises `FormatError` if parts are missing or of another run."""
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
    still_open = [restart.step for restart in restarts if listed(restart.listing).items() & marks.items()]
    if step := min([common_steps(members), *still_open]):
        join(folder, everyone, step, memory, 1)
    followed = next((member.restart for member in members if awaits_us(member)), None)
    return Restart(step, False, followed.listing if followed else pack_marks(marks))
