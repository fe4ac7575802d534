"""NumPy's .npy and .npz. Nothing is unpickled."""

import math
import os
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Source
from trajcodec.convert.sources.archive import Archive, Entry, detached
from trajcodec.convert.sources.families import numbered_steps
from trajcodec.convert.sources.numbering import name_order
from trajcodec.convert.sources.plain_axes import read_plain, time_vectors
from trajcodec.convert.sources.series import assemble, read_series
from trajcodec.convert.sources.steps import Snapshot


def recognise(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x93NUMPY") or (
        head.startswith(b"PK") and (path.suffix == ".npz" or b".npy" in head[:300])
    )


def read(paths: list[Path], intake: Intake) -> Source:
    """Bare arrays are called u if they make one series, and otherwise by the names of their files."""
    zipped = {path: detached(path, _open_npz, intake) for path in paths if _is_zip(path)}
    if len(zipped) == len(paths):
        return read_plain(zipped, intake)
    bare = {path: _npy_entry(path) for path in paths if path not in zipped}
    if not zipped and name_order([str(path) for path in paths]):
        if len(paths) == 1 or intake.options.time_axis is not None:
            return read_plain({path: Archive(_columns("u", entry)) for path, entry in bare.items()}, intake)
        return read_series(
            paths, lambda path: Snapshot({n: e.load() for n, e in _columns("u", bare[path]).items()}), intake
        )
    top = Path(os.path.commonpath([path.absolute().parent for path in paths]))
    stems = {path: path.absolute().relative_to(top).as_posix().removesuffix(path.suffix) for path in paths}
    entries = {name: entry for path, whole in bare.items() for name, entry in _columns(stems[path], whole).items()}
    entries |= {f"{stems[path]}/{name}": e for path, archive in zipped.items() for name, e in archive.entries.items()}
    if len(set(stems.values())) < len(paths):
        raise ValueError("some of the files differ only in their suffix: name the files of one series")
    together = Archive(entries)
    steps = numbered_steps(together, paths[0].parent, time_vectors(together, intake), intake, False, sure=True)
    return assemble(steps, intake) if steps else read_plain({paths[0].parent: together}, intake)


def _is_zip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"PK"


def _columns(name: str, entry: Entry) -> dict[str, Entry]:
    """The entry, or one for each field of a structured array."""

    def column(part: str) -> Entry:
        kind, rank = entry.dtype[part], len(entry.shape)
        return replace(
            entry,
            shape=entry.shape + kind.shape,
            dtype=kind.base,
            get=lambda i: entry.get(i[:rank])[part][(..., *i[rank:])],
        )

    return {part: column(part) for part in entry.dtype.names or ()} or {name: entry}


def _header(file: IO[bytes], size: int, label: object) -> tuple[tuple[int, ...], bool, np.dtype]:
    try:
        major, _ = np.lib.format.read_magic(file)
        parse = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = parse(file)
    except Exception as error:  # the header is Python's syntax, and fails in many ways
        raise ValueError(f"{label} is no NumPy array: {error}") from None
    if not dtype.hasobject and file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise ValueError(f"{label} is cut short: it is too small for its shape {shape}")
    return shape, fortran, dtype


def _npy_entry(path: Path) -> Entry:
    with path.open("rb") as file:
        shape, _, dtype = _header(file, path.stat().st_size, path)
    if dtype.hasobject:
        raise ValueError(f"{path} holds pickled objects, which are never loaded: save an array of numbers")
    # Mapped anew for each read, since the pages of a lasting map would count as our memory.
    return Entry(shape, dtype, lambda index: np.array(np.load(path, mmap_mode="r")[index]))


def _open_npz(path: Path, intake: Intake) -> Archive:
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise ValueError(f"{path} is damaged or cut short: it is no complete zip archive") from None
    entries: dict[str, Entry] = {}
    for member in archive.infolist():
        with archive.open(member) as file:
            shape, fortran, dtype = _header(file, member.file_size, f"{member.filename} in {path}")
            start = file.tell()
        name = member.filename.removesuffix(".npy")
        if dtype.hasobject:
            intake.note(f"left out {name}: it holds pickled objects, which are never loaded")
            continue
        stream = partial(archive.open, member)
        large = member.file_size > intake.options.memory // 64
        get = partial(_slab, cache(stream) if large else stream, start, shape, dtype, fortran, path)
        entries |= _columns(name, Entry(shape, dtype, get))
    return Archive(entries, close=archive.close)


def _slab(
    stream: Callable[[], IO[bytes]],
    start: int,
    shape: tuple[int, ...],
    dtype: np.dtype,
    fortran: bool,
    path: Path,
    index: tuple[slice, ...],
) -> np.ndarray:
    """Read only the part of the slowest axis that `index` asks for. Seeking forward in a kept stream is cheap."""
    shape, index = (shape[::-1], index[::-1]) if fortran else (shape, index)
    first, last, _ = index[0].indices(shape[0]) if shape else (0, 1, 1)
    row = math.prod(shape[1:]) * dtype.itemsize
    try:
        file = stream()
        file.seek(start + first * row)
        values = np.frombuffer(file.read((last - first) * row), dtype)
    except Exception as error:  # zipfile and zlib have exceptions of their own
        raise ValueError(f"{path} is damaged: {error}") from None
    values = values.reshape(last - first, *shape[1:])[:, *index[1:]] if shape else values.reshape(())
    return values.T if fortran else values


FORMAT = Format("numpy", recognise, read)
