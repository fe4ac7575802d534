"""Reading a folder of parts."""

from __future__ import annotations

import errno
import os
from collections.abc import Sequence
from typing import Any

from trajcodec.errors import FormatError
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.parts.agreement import naming
from trajcodec.storage.parts.folder import Folder, common_steps
from trajcodec.storage.parts.members import Member, part_paths
from trajcodec.storage.parts.overlaps import disagreements
from trajcodec.storage.reading.check import faults
from trajcodec.storage.reading.run import Run


class _NoParts(IsADirectoryError, FormatError):
    """Callers expect the first for a path that is no file, and the second for a run whose parts are missing."""


class JoinedRun(Run):
    """The run that the parts of a folder make together."""

    _file: Folder

    @property
    def nbytes(self) -> int:
        return sum(Run(member.file, self._name).nbytes for member in self._file.members if self._file.columns)

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return self._file.series(self._column).chunks if len(self) else ((0,),)

    @property
    def part_steps(self) -> dict[str, int]:
        """How many steps each file has."""
        return {member.name: member.steps for member in self._file.everyone}

    @property
    def folder_bytes(self) -> int:
        return self._file.source.size

    @property
    def private_statics(self) -> list[str]:
        """The static variables that only the parts have, each its own."""
        return [name for name, static in self._file.joined_statics.items() if static is None]

    @in_default_float_mode
    def check(self) -> list[str]:
        folder, found = self._file, []
        for member in folder.everyone:
            try:
                found += [f"part {member.name}: {fault}" for fault in faults(member.file)]
            except FormatError as error:
                found.append(f"part {member.name}: {error}")
        if (most := max(member.steps for member in folder.everyone)) > len(self):
            shortest = [member for member in folder.members if member.steps == len(self)]
            found.append(f"the run ends with the {len(self)} steps of {naming(shortest)}, but other parts have {most}")
        return [*found, *disagreements(folder, list(folder.columns))]

    def __reduce__(self) -> tuple[Any, ...]:
        folder = self._file
        return open_folder, (folder.source.origin, self._name, folder.store.workers.threads, folder.memory)


def join(path: str, members: Sequence[Member], steps: int, memory: int, threads: int) -> Folder:
    """A part that adds nothing to the others is what an earlier run on more ranks leaves, so values are compared."""
    folder = Folder(path, members, steps, memory, threads)
    if fault := next(disagreements(folder, [name for name, cover in folder.covers.items() if cover.redundant]), None):
        raise FormatError(fault)
    return folder


@in_default_float_mode
def open_folder(source: str | os.PathLike[str], field: str | None, threads: int, memory: int) -> JoinedRun:
    path = os.path.abspath(source)
    members = [Member(part, memory) for part in part_paths(path)]
    if not members or (all(member.steps for member in members) and not any(member.places for member in members)):
        raise _NoParts(
            errno.EISDIR, "this is a directory, and it holds no .tjc files that were written with part=", path
        )
    return JoinedRun(join(path, members, common_steps(members), memory, threads), field)
