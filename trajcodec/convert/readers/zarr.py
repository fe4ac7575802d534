"""Zarr formats 2 and 3, with xarray's names for the axes or without."""

import base64
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.missing import held
from trajcodec.convert.source import Source
from trajcodec.convert.sources.archive import Archive, Entry, detached
from trajcodec.convert.sources.named_axes import read_named
from trajcodec.convert.sources.plain_axes import read_plain


def recognise(path: Path, head: bytes) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def read(paths: list[Path], intake: Intake) -> Source:
    intake.enter_context(warnings.catch_warnings())
    warnings.filterwarnings("ignore", "The data type .* does not have a Zarr V3 specification")
    archives = {path: detached(path, _open, intake) for path in paths}
    if all(entry.dims is not None for archive in archives.values() for entry in archive.entries.values()):
        return read_named(paths, _open, intake)
    return read_plain(archives, intake)


def _open(path: Path, intake: Intake) -> Archive:
    import zarr

    root = zarr.open(path, mode="r")
    members = {"u": root} if isinstance(root, zarr.Array) else {"": root} | dict(sorted(root.members(max_depth=None)))
    entries, groups = {}, {}
    for name, item in members.items():
        if isinstance(item, zarr.Group):
            groups[name] = dict(item.attrs)
        elif any(codec.get("id") == "pickle" for codec in _codecs(item)):
            intake.note(f"left out {name}: it holds pickled objects, which are never loaded")
        else:
            entries[name] = _entry(item)
    return Archive(entries, groups)


def _codecs(array: Any) -> list[dict[str, Any]]:
    """The settings of each codec, with its name under 'id'."""
    stored = array.metadata.to_dict()
    if array.metadata.zarr_format == 2:
        return [codec for codec in (*(stored["filters"] or ()), stored["compressor"]) if isinstance(codec, dict)]
    outer = [codec.get("configuration", {}) | {"id": codec["name"]} for codec in stored["codecs"]]
    inner = [codec for shard in outer for codec in shard.get("codecs", ())]
    return outer + [codec.get("configuration", {}) | {"id": codec["name"]} for codec in inner]


def _entry(array: Any) -> Entry:
    """xarray keeps the marker in the array's fill value in format 2, and in base 64 in format 3."""
    attrs = dict(array.attrs)
    dims = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(array.metadata, "dimension_names", None)
    dims = tuple(dims) if dims and all(dims) else None if array.shape else ()
    marker = attrs.get("_FillValue")
    if array.metadata.zarr_format == 2 and dims is not None and marker is None:
        marker = array.metadata.fill_value
    if isinstance(marker, str) and array.dtype.kind == "f" and len(marker) == 12:
        (marker,) = struct.unpack("<d", base64.standard_b64decode(marker))
    if marker is not None and array.dtype.kind == "f":
        attrs["_FillValue"] = array.dtype.type(marker)
    elif marker is not None and array.dtype.kind in "iu":
        fits = not isinstance(marker, str) and held(marker, {}, array.dtype) is not None
        attrs["_FillValue"] = array.dtype.type(marker) if fits else marker
    ours = [codec for codec in _codecs(array) if codec["id"].startswith("trajcodec")]
    if array.dtype.kind == "T":
        return Entry(array.shape, np.dtype(object), lambda index: np.asarray(array[index], object), dims, attrs)
    codec = ours[0] if ours else {}
    rules = Rules.parse("", codec.get("ptol"), codec.get("keep"), None)
    return Entry(array.shape, array.dtype, array.__getitem__, dims, attrs, codec.get("atol"), rules=rules)


FORMAT = Format("zarr", recognise, read)
