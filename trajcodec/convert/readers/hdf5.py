"""HDF5: time along an axis, a dataset or group for each step, or a file for each step."""

import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Attrs, Source
from trajcodec.convert.sources.archive import Archive, Entry, detached
from trajcodec.convert.sources.plain_axes import read_plain

_BOOKKEEPING = {"CLASS", "DIMENSION_LIST", "NAME", "REFERENCE_LIST"}  # of dimension scales


def is_hdf5(head: bytes) -> bool:
    """The signature may follow a user block."""
    return any(head.startswith(b"\x89HDF\r\n\x1a\n", offset) for offset in (0, 512, 1024, 2048, 4096))


def root_names(path: Path) -> set[str]:
    """The names of the top-level objects and attributes."""
    with open_file(path) as file:
        return {*file, *file.attrs}


def open_file(path: Path, intake: Intake | None = None) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        raise ValueError(f"cannot open {path} as HDF5: {error}") from None


def read(paths: list[Path], intake: Intake) -> Source:
    """A file that holds the values of another's virtual datasets is read through that one."""
    archives = {path: detached(path, open_hdf5, intake) for path in paths}
    outer = {path: archive for path, archive in archives.items() if Path(os.path.abspath(path)) not in intake.files}
    return read_plain(outer or archives, intake)


def confine(dataset: Any, path: Path, intake: Intake) -> None:
    """Refuse a dataset whose values lie in files outside the folder of `path`."""
    names = [name for name, _, _ in dataset.external or ()]
    names += [source.file_name for source in dataset.virtual_sources()] if dataset.is_virtual else []
    for name in set(names) - {"."}:
        if Path(name).is_absolute() and intake.companion(path, name) != Path(name):
            raise ValueError(f"{path} refers to {name}, outside its folder: pass --follow-paths if you trust it")
        intake.companion(path, name)


def open_hdf5(path: Path, intake: Intake) -> Archive:
    import h5py

    file = open_file(path)
    entries: dict[str, Entry] = {}
    groups: dict[str, Attrs] = {}

    def visit(group: Any, prefix: str, above: tuple[Any, ...]) -> None:
        groups[prefix.rstrip("/")] = _attrs(group, intake)
        for name in group:
            link = group.get(name, getlink=True)
            followed = isinstance(link, h5py.HardLink) or (
                isinstance(link, h5py.ExternalLink) and intake.options.follow_paths
            )
            item = group.get(name) if followed else None
            if isinstance(item, h5py.Group) and item not in above:
                visit(item, f"{prefix}{name}/", (*above, item))
            elif isinstance(item, h5py.Dataset):
                confine(item, path, intake)
                entries.update(_entries(item, prefix + name, intake))
            elif isinstance(link, h5py.ExternalLink):
                intake.note(f"left out {prefix}{name}, a link to another file (--follow-paths reads it)")
            elif isinstance(link, h5py.SoftLink):
                intake.note(f"left out {prefix}{name}, which is another name for {link.path}")

    try:
        visit(file, "", (file["/"],))
    except BaseException:
        file.close()
        raise
    return Archive(entries, groups, close=file.close)


def _entries(dataset: Any, name: str, intake: Intake) -> dict[str, Entry]:
    import h5py

    dtype, attrs = dataset.dtype, _attrs(dataset, intake)
    if dataset.shape is not None and h5py.check_string_dtype(dtype):
        return {name: Entry.of(np.asarray(dataset.asstr(errors="replace")[()], str))}
    if dataset.shape is None or dtype.hasobject or (dtype.base.kind == "V" and not dtype.names):
        intake.note(f"left out {name}: it holds neither numbers nor text")
        return {}
    if dtype.names == ("real", "imag"):
        joined = np.result_type(dtype[0], np.complex64)
        return {name: Entry(dataset.shape, joined, partial(_complex, dataset, joined), None, attrs)}
    parts = {f"{name}.{part}": (dtype[part], dataset.fields(part)) for part in dtype.names or ()} or {
        name: (dtype, dataset)
    }
    return {
        key: Entry(dataset.shape + kind.shape, kind.base, partial(_get, view, dataset.ndim), None, attrs)
        for key, (kind, view) in parts.items()
    }


def _get(view: Any, rank: int, index: tuple[slice, ...]) -> np.ndarray:
    """An element of the dataset may itself be an array, whose axes follow the `rank` of the dataset."""
    inner: Any = *[slice(None)] * rank, *index[rank:], ...
    return np.asarray(view[index[:rank]])[inner]


def _complex(dataset: Any, dtype: np.dtype, index: tuple[slice, ...]) -> np.ndarray:
    pairs = dataset[index]
    values = np.array(pairs["real"], dtype)
    values.imag = pairs["imag"]
    return values


def _attrs(item: Any, intake: Intake) -> Attrs:
    attrs: Attrs = {}
    for key in item.attrs:
        if key in _BOOKKEEPING:
            continue
        try:
            values = np.asarray(item.attrs[key])
        except (OSError, TypeError):
            values = np.array(None)
        if values.dtype.kind in "biufc":
            attrs[key] = values[()]
        elif all(isinstance(value, str | bytes) for value in values.flat):
            texts = [
                value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values.flat
            ]
            attrs[key] = texts if values.ndim else texts[0]
        else:
            intake.note(f"left out the attribute {key}: it holds neither numbers nor text")
    return attrs


FORMAT = Format("hdf5", lambda path, head: is_hdf5(head), read)
