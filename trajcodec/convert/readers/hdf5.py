"""HDF5: time along an axis, a dataset or group for each step, or a file for each step."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.adapters.hdf5.plugin import offer_to
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Attrs, Source, native
from trajcodec.convert.sources.archive import Archive, Entry, detached
from trajcodec.convert.sources.plain_axes import read_plain

_BOOKKEEPING = {"DIMENSION_LIST", "REFERENCE_LIST"}  # of dimension scales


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
        offer_to("h5py")
        return h5py.File(path, "r")
    except OSError as error:
        raise ValueError(f"cannot open {path} as HDF5: {error}") from None


def read(paths: list[Path], intake: Intake) -> Source:
    """A file that holds the values of another's virtual datasets is read through that one."""
    archives = {path: detached(path, open_hdf5, intake) for path in paths}
    outer = {path: archive for path, archive in archives.items() if not intake.refers_to(path)}
    return read_plain(outer or archives, intake)


def confine(dataset: Any, path: Path, intake: Intake) -> None:
    """Refuse a dataset whose values lie in files outside the folder of `path`."""
    names = [name for name, _, _ in dataset.external or ()]
    names += [source.file_name for source in dataset.virtual_sources()] if dataset.is_virtual else []
    for name in set(names) - {"."}:
        if Path(name).is_absolute() and intake.mirror.origin(intake.companion(path, name)) != Path(name):
            raise ValueError(f"{path} refers to {name}, outside its folder: pass --follow-paths if you trust it")
        found = intake.companion(path, name)
        if intake.mirror.origin(found) != found and intake.mirror.origin(path) == path:
            raise ValueError(f"{path} refers to {name}, which is compressed: unpack it first")


def confine_all(file: Any, path: Path, intake: Intake) -> list[str]:
    """For a file that a library is to read: refuse all that leads outside. Returns the names of its objects."""
    import h5py

    links: dict[str, Any] = {}
    file.visititems_links(links.__setitem__)
    for name, link in links.items():
        if isinstance(link, h5py.ExternalLink) and not intake.options.follow_paths:
            raise ValueError(f"{path} links to {link.filename}: pass --follow-paths if you trust it")
        if isinstance(item := file.get(name), h5py.Dataset):
            confine(item, path, intake)
    return list(links)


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
            elif isinstance(item, h5py.Group):
                intake.note(f"left out {prefix}{name}, which is another name for a group above it")
            elif isinstance(link, h5py.ExternalLink):
                intake.note(f"left out {prefix}{name}, a link to another file (--follow-paths reads it)")
            elif isinstance(link, h5py.SoftLink):
                intake.note(f"left out {prefix}{name}, which is another name for {link.path}")
            else:
                intake.note(f"left out {prefix}{name}: it is neither a group nor a dataset")

    try:
        visit(file, "", (file["/"],))
    except BaseException:
        file.close()
        raise
    return Archive(entries, groups, close=file.close)


def _entries(dataset: Any, name: str, intake: Intake) -> dict[str, Entry]:
    import h5py

    dtype, attrs = dataset.dtype, _attrs(dataset, intake)
    if "DIMENSION_LIST" in dataset.attrs:
        with suppress(RuntimeError, OSError):  # a scale that is gone
            attrs["dimension_scales"] = [" ".join(s.name.lstrip("/") for s in axis.values()) for axis in dataset.dims]
    if dtype.kind in "iu" and (members := h5py.check_enum_dtype(dtype)):
        attrs = flag_attrs(members, dtype) | attrs
    if dataset.shape is not None and h5py.check_string_dtype(dtype):
        return {name: replace(Entry.of(np.asarray(dataset.asstr(errors="replace")[()], str)), attrs=attrs)}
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
        key: Entry(dataset.shape + kind.shape, _bare(kind.base), partial(_get, view, dataset.ndim), None, attrs)
        for key, (kind, view) in parts.items()
    }


def _bare(dtype: np.dtype) -> np.dtype:
    return native(np.empty(0, dtype)).dtype


def flag_attrs(members: dict[str, int], dtype: np.dtype) -> Attrs:
    """An enumeration, as CF describes one."""
    meanings = " ".join("_".join(name.split()) for name in members)
    return {"flag_values": np.array(list(members.values()), _bare(dtype)), "flag_meanings": meanings}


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
        if key in _BOOKKEEPING or (key in ("CLASS", "NAME") and getattr(item, "is_scale", False)):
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
            intake.note(f"left out the attribute {key} of {item.name}: it holds neither numbers nor text")
    return attrs


FORMAT = Format("hdf5", lambda path, head: is_hdf5(head), read)
