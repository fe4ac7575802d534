"""Writing one part of a run."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from typing import Any

from trajcodec.storage.container.places import Place, Restart
from trajcodec.storage.container.records import STREAMED, Draft
from trajcodec.storage.options import Options, check_names, parse_name
from trajcodec.storage.parts.members import Member, is_part_name
from trajcodec.storage.parts.part import Part
from trajcodec.storage.parts.restart import find_restart, fresh_start
from trajcodec.storage.writing.outputs import DiskOutput
from trajcodec.storage.writing.records import RecordFile
from trajcodec.system import replace


def _launch() -> str:
    """The name that the launcher gave to this job, if that has several ranks."""
    ranks = os.environ.get("OMPI_COMM_WORLD_SIZE") or os.environ.get("SLURM_STEP_NUM_TASKS") or ""
    return os.environ.get("PMIX_NAMESPACE", "") if ranks.isdecimal() and int(ranks) > 1 else ""


def _in_words(place: Place | None) -> str:
    if place is None:
        return "no part"
    return f"whole={place.whole}, " + (f"start={place.start}" if place.nodes is None else f"{len(place.nodes)} nodes")


class Placing:
    """The option `part`: one for all fields, or a dict with one for each."""

    def __init__(self, part: Any, options: Options, resume_at: int | None) -> None:
        parts = {parse_name(name): one for name, one in part.items()} if isinstance(part, Mapping) else {"": part}
        if not parts or not all(isinstance(one, Part) for one in parts.values()):
            raise TypeError(f"part must be a trajcodec.Part or a dict of them, not {part!r}")
        if any(field.norm_name != "max" for field in options.fields.values()):
            raise ValueError("part needs norm='max': a bound in another norm on each part is none on the whole")
        self._memory, self._late, self._new, self._at = options.memory, False, False, resume_at
        self._places = {
            name: Place(name, one.run or "", one.whole, one.start or (), one.nodes) for name, one in parts.items()
        }

    def check(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        """Refuse a step whose fields have these shapes."""
        check_names({"part": {name: None for name in self._places if name}}, shapes)
        for name, shape in shapes.items():
            place = self._places.get(name) or self._places.get("")
            if place is None and shape:
                raise ValueError(f"field {name!r} has no place: add it to part")
            if place is not None and shape and (misfit := place.misfit(shape)):
                raise ValueError(f"field {name!r} has a step of shape {shape}, but {misfit}")

    def drafts(self) -> list[Draft]:
        launch = "" if self._late else _launch()
        return [place._replace(run=place.run or launch).draft() for place in self._places.values()]

    def _fresh_start(self, path: str) -> Restart:
        if self._at:
            raise ValueError(f"resume_at={self._at}, but {path} is missing or has no steps")
        start = fresh_start(path, self._memory)
        return start if self._at is None else start._replace(guard=0)

    def prepare(self, path: str, resume: bool) -> None:
        """Make the folder. A late file appears in it as such: without that, it would take the others back to step 0."""
        folder, name = os.path.split(os.path.abspath(path))
        if not is_part_name(name):
            raise ValueError(f"{path}: the name of a part must end in .tjc, and not start with a dot")
        os.makedirs(folder, exist_ok=True)
        self._new = not os.path.lexists(path)
        if resume and self._new and (start := self._fresh_start(path)).late:
            hidden = os.path.join(folder, f".{name}")
            with contextlib.closing(DiskOutput(hidden, True, False)) as output:
                records = RecordFile(output)
                records.begin(STREAMED)
                records.put(start.draft())
                output.sync()
            replace(hidden, path)

    def restart(self, path: str) -> Restart | None:
        """How to continue the file, which this process has locked. None if the run begins."""
        own = Member(path, self._memory, True)
        if own.idle:
            start = self._fresh_start(path)
            self._late = start.late
            return start
        for name in (*own.places, *self._places) if own.steps else ():
            stored, given = own.places.get(name), self._places.get(name)
            if stored is None or given is None or not stored.lies_as(given):
                was, now = _in_words(stored), _in_words(given)
                now = "with other nodes" if was == now else now
                raise ValueError(f"{path} was written with {was}, not {now}: resume it with the same part=")
            if given.run not in ("", stored.run):
                raise ValueError(f"{path} is from another run: it has the name {stored.run!r}, not {given.run!r}")
        return None if self._new else find_restart(own, self._at, self._memory)
