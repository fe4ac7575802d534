"""The values in OpenFOAM's field files.

VTK reads these too, but rounds them to single precision, which would eat into the bound, and skips fields on faces.
"""

import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trajcodec.convert.source import native

_COMPONENTS = {b"scalar": 1, b"vector": 3, b"sphericalTensor": 1, b"symmTensor": 6, b"tensor": 9}
_SKIP = rb"(?:\s+|//[^\n]*|/\*.*?\*/)*+"
_TOKEN = re.compile(_SKIP + rb'("[^"]*"|#\{.*?#\}|[{};]|[^\s{};"]+)', re.DOTALL)
_LIST_START = re.compile(_SKIP + rb"(\d+)\s*([({])", re.DOTALL)
_LIST_END = re.compile(rb"\)\s*(?:;|//|\Z)")
_BRACKETS = bytes.maketrans(b"()", b"  ")

Words = list[bytes | np.ndarray]


@dataclass(frozen=True)
class FoamFile:
    """`entries` holds the words of each entry by its path, such as ('boundaryField', 'inlet', 'value')."""

    path: Path
    entries: dict[tuple[str, ...], Words]

    def text(self, *key: str) -> str:
        return b" ".join(word for word in self.entries.get(key, ()) if isinstance(word, bytes)).decode("latin-1")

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


def content(path: Path, size: int = -1) -> bytes:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            return file.read(size)
    except (EOFError, zlib.error) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def parse(path: Path) -> FoamFile:
    data, file = content(path), FoamFile(path, {})
    scope: list[str] = []
    words: Words = []
    at = 0
    while token := _TOKEN.match(data, at):
        word, at = token[1], token.end()
        key = next((w for w in words[:: -1 if word == b"{" else 1] if isinstance(w, bytes)), b"").decode("latin-1")
        if word == b"{":
            scope.append(key.strip('"('))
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
        if word == b"}" and not scope and file.text("FoamFile", "class") == "vectorField":  # one bare list: points
            file.entries["points",] = [_list(data, at, 3, file)[0]]
            break
    return file


def _list(data: bytes, at: int, components: int, file: FoamFile) -> tuple[np.ndarray, int]:
    """The list that starts at `at`, and where it ends."""
    start = _LIST_START.match(data, at)
    if start is None:  # an empty list may be just its length
        return np.empty((0, components)), data.find(b";", at) % (len(data) + 1)
    count, at = int(start[1]), start.end()
    try:
        if start[2] == b"{":
            end = data.index(b"}", at)
            return np.broadcast_to(
                np.array(data[at:end].translate(_BRACKETS).split(), float), (count, components)
            ), end + 1
        if file.text("FoamFile", "format") == "binary":
            layout = file.text("FoamFile", "arch")
            dtype = np.dtype((">" if "MSB" in layout else "<") + ("f4" if "scalar=32" in layout else "f8"))
            values = native(np.frombuffer(data, dtype, count * components, at))
            return values.reshape(count, components), at + values.nbytes + 1
        end = closing.start() if (closing := _LIST_END.search(data, at)) else at
        return np.array(data[at:end].translate(_BRACKETS).split(), float).reshape(count, components), end + 1
    except ValueError:
        raise ValueError(f"{file.path} is damaged or cut short: a list lacks its {count} values") from None
