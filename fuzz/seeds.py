"""Writes the fuzzer's seeds into a folder: the frozen files, their frames and meshes, and earlier findings."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from spec.reference.conventions import Bytes, Invalid
from spec.reference.records import walk

ROOT = Path(__file__).parent.parent


def section(data: bytes) -> bytes:
    """For data under 16 kB."""
    return bytes([len(data) & 127 | 128, len(data) >> 7]) + data


def inputs(file: bytes) -> Iterator[bytes]:
    """For each of the targets in target.c."""
    yield file
    meshes: list[bytes] = []
    with contextlib.suppress(Invalid):
        for record in walk(file)[0]:
            if record.kind == "M":
                meshes.append(section(record.body))
                yield b"M" + b"".join(meshes)
            if record.kind == "D":
                on = meshes if Bytes(record.meta).varint() & 6 else []
                yield b"F" + bytes([len(on)]) + b"".join(on) + record.body


def write(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for path in (ROOT / "spec/frozen").rglob("*.tjc"):
        for k, data in enumerate(inputs(path.read_bytes())):
            (folder / f"{path.parent.name}-{path.stem}-{k}").write_bytes(data)
    for path in (ROOT / "spec/frozen").glob("*-hdf5/**/*.chunk"):
        (folder / f"hdf5-{path.stem}").write_bytes(path.read_bytes()[:-4])
    for path in (ROOT / "fuzz/findings").glob("*"):
        (folder / path.name).write_bytes(path.read_bytes())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
