"""What a reader works with: the user's options, the files it has open, and its remarks."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from trajcodec.convert import unpacking
from trajcodec.convert.ledger import Ledger, naming
from trajcodec.convert.options import ReadOptions
from trajcodec.convert.source import Source

Handle = TypeVar("Handle")
_MOST_OPEN = 4
_CHOSEN = "chose from the values: "


class Intake(ExitStack):
    """Lives as long as a source is read. `files` are all that it reads, which no output may replace.

    `duplicates` are those among them that only repeat others. `paths` has the place in its file of each array
    that goes by a shorter name.
    """

    def __init__(self, options: ReadOptions) -> None:
        super().__init__()
        self.options = options
        self.notes: list[str] = []
        self.files: set[Path] = set()
        self.duplicates: set[Path] = set()
        self.paths: dict[str, str] = {}
        self.ledger, self.mirror = Ledger(), unpacking.Mirror()
        self.callback(self.mirror.close)
        self._open: dict[tuple[Path, Any], Any] = {}
        self.callback(self._close_down_to, 0)

    def note(self, text: str) -> None:
        """Tell the user of something that was assumed or left out."""
        if (text := self.mirror.in_plain_words(text)) not in self.notes:
            self.notes.append(text)

    def choose(self, text: str) -> None:
        """Add to the one note on what was chosen to protect the values."""
        at = next((k for k, note in enumerate(self.notes) if note.startswith(_CHOSEN)), None)
        if at is None:
            self.notes.append(_CHOSEN + text)
        elif text not in self.notes[at]:
            self.notes[at] += f"; {text}"

    def leave_out(self, names: Iterable[object], why: str) -> None:
        if listed := naming(names):
            self.note(f"left out, {why}: {listed}")

    def head(self, path: Path) -> bytes:
        """The first bytes of a file, unpacked. A folder has none."""
        if not path.is_file():
            return b""
        with unpacking.stream(path) as file:
            return file.read(8192)

    def plain(self, path: Path) -> Path:
        """The file, or an unpacked copy if it is compressed."""
        return self.mirror.add(path) if unpacking.is_compressed(path) else path

    def opened(self, path: Path, opener: Callable[[Path, "Intake"], Handle]) -> Handle:
        """`opener(path, self)`, kept open among the last few: a series may have more files than a process may open."""
        key = path, opener
        handle = self._open.pop(key) if key in self._open else opener(path, self)
        self._open[key] = handle
        self._close_down_to(_MOST_OPEN)
        return handle

    def companion(self, index: Path, name: str) -> Path:
        """The data file that an index such as XDMF or PVD names. It must lie in the index's folder or below."""
        mirrored, index = self.mirror.origin(index) != index, self.mirror.origin(index)
        folder = Path(os.path.abspath(index.parent))
        path = Path(os.path.normpath(folder / name.replace("\\", "/")))
        allowed = self.options.follow_paths or path.is_relative_to(folder)
        if not allowed and not os.path.isabs(name) and ":" not in name:
            raise ValueError(f"{index} refers to {name}, outside its folder: pass --follow-paths if you trust it")
        places = [path] * allowed + [folder / path.name]  # or an absolute path from the machine that ran the solver
        tried = (Path(f"{place}{suffix}") for place in places for suffix in ("", *unpacking.SUFFIXES))
        if (found := next((one for one in tried if one.is_file()), None)) is None:
            advice = "" if allowed else ": put it there, or pass --follow-paths if you trust the path"
            raise ValueError(f"{index} refers to {name}, which is not found in its folder{advice}")
        self.files.add(found)
        return (
            self.mirror.add(found)
            if mirrored or (found.suffix in unpacking.SUFFIXES and unpacking.is_compressed(found))
            else found
        )

    def refers_to(self, path: Path) -> bool:
        """Whether a file that was opened has named this one as its companion."""
        return Path(os.path.abspath(self.mirror.origin(path))) in self.files

    def _close_down_to(self, count: int) -> None:
        while len(self._open) > count:
            self._open.pop(next(iter(self._open))).close()


@dataclass(frozen=True)
class Format:
    """A kind of input.

    `recognise(path, head)` sees a file and its first bytes, or a folder and no bytes. `read(paths, intake)` gets all
    the paths of one run. `one_step` says that a file normally holds one step, so that its name carries a number.
    """

    name: str
    recognise: Callable[[Path, bytes], bool]
    read: Callable[[list[Path], Intake], Source]
    one_step: bool = False
