"""The collated format, in which one file holds what each rank would have written, a block after another."""

import mmap
import re
from functools import lru_cache
from pathlib import Path

_HEADER = re.compile(rb"FoamFile\s*\{(.*?)\}", re.DOTALL)
_BLOCK = re.compile(rb"(?:\s+|//[^\n]*)*+(\d+)\s*(\(?)")


def count_blocks(path: Path) -> int:
    return len(_index(path, path.stat().st_mtime_ns)[1])


def block(path: Path, number: int, size: int = -1) -> bytes:
    """A rank's file, or its first `size` bytes, with the header that often only the first block has."""
    header, spans = _index(path, path.stat().st_mtime_ns)
    if number >= len(spans):
        raise _unusable(path, f"it has {len(spans)} blocks and needs {number + 1}")
    with path.open("rb") as file:
        file.seek(spans[number][0])
        data = file.read(spans[number][1] if size < 0 else min(size, spans[number][1]))
    return data if _HEADER.search(data, 0, 4096) else header + data


@lru_cache(256)
def _index(path: Path, version: int) -> tuple[bytes, list[tuple[int, int]]]:
    """The header of the blocks, and the start and the length of each."""
    if not path.stat().st_size:
        raise _unusable(path, "it is empty")
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        outer, at = next(((found[1], found.end()) for found in _HEADER.finditer(data[:4096])), (b"", 0))
        if b"decomposedBlockData" not in outer:
            raise _unusable(path, "it is an ordinary file")
        spans = []
        while found := _BLOCK.match(data, at):
            spans.append((found.end(), int(found[1])))
            at = sum(spans[-1]) + len(found[2])
            if data[at - len(found[2]) : at] != b")" * len(found[2]):
                raise _unusable(path, "it is cut short")
        del found  # which would keep the map from closing
        if not spans:
            raise _unusable(path, "it has no blocks")
        inner = _HEADER.search(data[spans[0][0] : spans[0][0] + min(spans[0][1], 4096)])
    entries = inner[1] if inner else re.sub(rb"(?<![\w.])(format|class)\s[^;]*;", b"", outer).replace(b"data.", b"")
    return b"FoamFile\n{" + entries + b"}\n", spans


def _unusable(path: Path, cause: str) -> ValueError:
    return ValueError(f"cannot read {path} in the collated format: {cause}. Copy it again, or run reconstructPar")
