"""MATLAB's files. Version 7.3 is HDF5 and is read in pieces; earlier versions can only be loaded whole."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.hdf5 import is_hdf5, open_hdf5
from trajcodec.convert.source import Source
from trajcodec.convert.sources.archive import Archive, Entry, detached
from trajcodec.convert.sources.plain_axes import read_plain


def recognise(path: Path, head: bytes) -> bool:
    return (head.startswith(b"MATLAB ") and b"MAT-file" in head[:24]) or (
        path.suffix == ".mat" and b"\0" in head and not is_hdf5(head)
    )


def read(paths: list[Path], intake: Intake) -> Source:
    return read_plain({path: detached(path, _open, intake) for path in paths}, intake, time_first=False)


def _open(path: Path, intake: Intake) -> Archive:
    with path.open("rb") as file:
        head = file.read(1024)
    if is_hdf5(head):
        archive = open_hdf5(path, intake)
        entries = {name: _as_in_matlab(entry) for name, entry in archive.entries.items() if not name.startswith("#")}
        if any(name.startswith("#") for name in archive.entries):
            intake.note("left out the contents of cell arrays and objects, which MATLAB 7.3 keeps in #refs#")
        return Archive(entries, close=archive.close)

    from scipy.io import loadmat

    try:
        content = loadmat(path, appendmat=False)
    except Exception as error:  # SciPy raises many kinds
        raise ValueError(f"cannot read {path} as a MATLAB file: {error}") from None
    found = (item for name, value in content.items() if name[:2] != "__" for item in _arrays(name, value, intake))
    return Archive({name: Entry.of(values) for name, values in found})


def _arrays(name: str, value: Any, intake: Intake) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in a variable; those in structures and cells under paths such as results/3/u."""
    if type(value) is not np.ndarray:
        intake.note(f"left out {name}: it is a sparse matrix or an object")
    elif not value.dtype.hasobject:
        yield name, value.reshape(()) if value.size == 1 else value
    else:
        for k, item in enumerate(value.ravel("F")):
            place = name if value.size == 1 else f"{name}/{k + 1}"
            for part in value.dtype.names or [None]:
                yield from _arrays(f"{place}/{part}", item[part], intake) if part else _arrays(place, item, intake)


def _as_in_matlab(entry: Entry) -> Entry:
    """HDF5 holds the axes in reverse, text as 16-bit numbers, and of an empty array its shape."""
    if "MATLAB_empty" in entry.attrs:
        return Entry.of(np.empty(0))
    if entry.attrs.get("MATLAB_class") == "char":
        return Entry.of(np.array(entry.load().values.T.astype("<u2").tobytes().decode("utf-16-le", "replace")))
    if math.prod(entry.shape) == 1:
        return Entry.of(entry.load().values.reshape(()))
    return replace(entry, shape=entry.shape[::-1], get=lambda index: entry.get(index[::-1]).T, attrs={})


FORMAT = Format("matlab", recognise, read)
