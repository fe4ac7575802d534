"""The values in OpenFOAM's field files.

VTK reads these too, but rounds them to single precision, which would eat into the bound, and skips fields on faces.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trajcodec.convert import unpacking
from trajcodec.convert.readers.openfoam import collated
from trajcodec.convert.readers.openfoam.folders import Place
from trajcodec.convert.source import native
from trajcodec.kernels.decimal import parse_numbers

_COMPONENTS = {b"scalar": 1, b"vector": 3, b"sphericalTensor": 1, b"symmTensor": 6, b"tensor": 9}
_SKIP = rb"(?:\s+|//[^\n]*|/\*.*?\*/)*+"
_TOKEN = re.compile(_SKIP + rb'("[^"]*"|#\{.*?#\}|[{};]|[^\s{};"]+)', re.DOTALL)
_LIST_START = re.compile(_SKIP + rb"(\d+)\s*([({])", re.DOTALL)
_BARE_LISTS = {"vectorField": 3, "pointField": 3, "labelList": 1}

Words = list[bytes | np.ndarray]


@dataclass(frozen=True)
class FoamFile:
    """`entries` holds the words of each entry by its path, such as ('boundaryField', 'inlet', 'value')."""

    path: Path
    entries: dict[tuple[str, ...], Words]

    def text(self, *key: str) -> str:
        return b" ".join(word for word in self.entries.get(key, ()) if isinstance(word, bytes)).decode("latin-1")

    def bare(self) -> np.ndarray:
        """The one list of a file of points or of numbers."""
        if (values := self.values(None, "")) is None:
            raise ValueError(f"{self.path} is damaged: it holds no list of points or numbers")
        return values

    def entry_for(self, patch: str, groups: tuple[str, ...]) -> str:
        """The entry of boundaryField that holds for a patch: its own, one of its groups', or the last pattern's."""
        names = [key[1] for key in self.entries if key[0] == "boundaryField" and len(key) > 2]
        own = [name for name in (patch, *groups) if name in names]
        with suppress(re.error):
            own += [name for name in names[::-1] if name[:1] == '"' and re.fullmatch(name.strip('"'), patch)]
        return own[0] if own else patch

    def values(self, count: int | None, *key: str) -> np.ndarray | None:
        """A row for each of `count` cells or faces, or None if the entry is absent or not made of plain numbers."""
        words = self.entries.get(key, [])
        if words and isinstance(words[-1], np.ndarray):
            return words[-1]
        text = self.text(*key)
        for _ in range(4):  # a macro may name another
            text = re.sub(r"\$(\w+)", lambda macro: self.text(macro[1]) or macro[0], text)
        try:
            value = np.array(text.removeprefix("uniform").strip("( )").split(), float)
        except ValueError:
            return None
        return np.tile(value, (count, 1)) if text.startswith("uniform") and count is not None else None


def content(file: Place, size: int = -1) -> bytes:
    if file.block is not None:
        return collated.block(file.path, file.block, size)
    with unpacking.stream(file.path) as opened:
        return opened.read(size)


def parse(place: Place) -> FoamFile:
    data, file = content(place), FoamFile(place.path, {})
    scope: list[str] = []
    words: Words = []
    at = 0
    while token := _TOKEN.match(data, at):
        word, at = token[1], token.end()
        key = next((w for w in words[:: -1 if word == b"{" else 1] if isinstance(w, bytes)), b"").decode("latin-1")
        if word == b"{":
            scope.append(key if key[:1] == '"' else key.rpartition("(")[2])
        elif word == b"}":
            scope = scope[:-1]
        elif word == b";":
            file.entries[(*scope, key)] = words[1:]
        elif word.startswith(b"#") and not word.startswith(b"#{"):  # a directive, which ends with its line
            at = data.find(b"\n", at) % (len(data) + 1)
            continue
        else:
            words.append(word)
            if word.startswith(b"List<") and word[5:-1] in _COMPONENTS:
                values, at = _list(data, at, _COMPONENTS[word[5:-1]], file)
                words.append(values)
            continue
        words = []
        if word == b"}" and not scope and (kind := file.text("FoamFile", "class")) in _BARE_LISTS:
            file.entries["",] = [_list(data, at, _BARE_LISTS[kind], file, whole=kind == "labelList")[0]]
            break
    return file


def _list(data: bytes, at: int, components: int, file: FoamFile, whole: bool = False) -> tuple[np.ndarray, int]:
    """The list that starts at `at`, and where it ends."""
    start = _LIST_START.match(data, at)
    if start is None:  # an empty list may be just its length
        return np.empty((0, components)), data.find(b";", at) % (len(data) + 1)
    count, at = int(start[1]), start.end()
    try:
        if start[2] == b"{":
            end = data.index(b"}", at)
            return np.broadcast_to(parse_numbers(data[at:end], components, whole), (count, components)), end + 1
        if file.text("FoamFile", "format") == "binary":
            layout = file.text("FoamFile", "arch")
            code = ("i8" if "label=64" in layout else "i4") if whole else "f4" if "scalar=32" in layout else "f8"
            values = native(np.frombuffer(data, (">" if "MSB" in layout else "<") + code, count * components, at))
            return values.reshape(count, components), at + values.nbytes + 1
        after = [found for mark in (b";", b"/") if (found := data.find(mark, at)) >= 0]
        end = data.rindex(b")", at, min(after, default=len(data)))
        return parse_numbers(memoryview(data)[at:end], count * components, whole).reshape(count, components), end + 1
    except ValueError:
        raise ValueError(f"{file.path} is damaged or cut short: a list lacks its {count} values") from None
