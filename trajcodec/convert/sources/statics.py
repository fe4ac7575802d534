"""One static array from the files that each hold a stretch of a run."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.intake import Intake
from trajcodec.convert.source import MESH_ARRAYS, Array, Source, blank, plain_dims, same
from trajcodec.convert.sources.attributes import common_attrs
from trajcodec.convert.sources.timeline import in_units_of, time_bounds


def same_array(first: Array, second: Array | None) -> bool:
    if second is None:
        return False
    return first is second or (same(first.values, second.values) and same(first.attrs, second.attrs))


def joined_static(name: str, parts: list[tuple[Path, Source]], intake: Intake) -> Array:
    """End to end if it runs along time; else once, or for each file if they differ."""
    first = parts[0][1]
    held = _comparable(name, {path: source for path, source in parts if name in source.static}, first.time, intake)
    arrays, model = list(held.values()), next(iter(held.values()))
    unnamed = all(set(a.dims) <= {first.time_dim, *plain_dims(a.values.ndim)} and a.dims for a in arrays)
    one_each = all(path in held and held[path].values.size == source.steps for path, source in parts)
    if unnamed and one_each and not all(a.dims == model.dims and same(a.values, model.values) for a in arrays):
        return replace(model, values=np.concatenate([a.values.ravel() for a in arrays]), dims=(first.time_dim,))
    if first.time_dim in model.dims:
        axis, pieces = model.dims.index(first.time_dim), []
        for path, source in parts:
            shape = (*model.values.shape[:axis], source.steps, *model.values.shape[axis + 1 :])
            pieces.append(held[path].values if path in held else blank(shape, model.values.dtype))
            if pieces[-1].shape != shape:
                raise ValueError(f"the shape of {name} changes at {path}: convert the files one by one")
        if len(held) < len(parts):
            intake.note(f"NaN at the steps that lack it: {name}")
        return replace(model, values=np.concatenate(pieces, axis))
    odd = next((path for path, array in held.items() if not same(array.values, model.values)), None)
    if odd is None:
        return model
    if model.dims == (name,) or name in MESH_ARRAYS or len({array.values.shape for array in arrays}) > 1:
        raise ValueError(
            f"{name} differs between {next(iter(held))} and {odd}: they are not on one grid, so convert them one by one"
        )
    intake.note(f"{name} differs from file to file, and is kept for each along the axis 'file'")
    return Array(np.stack([array.values for array in arrays]), ("file", *model.dims), model.attrs)


def _comparable(name: str, sources: dict[Path, Source], time: Array | None, intake: Intake) -> dict[Path, Array]:
    """The array of each file, in the same units and under the same attributes."""
    held = {path: source.static[name] for path, source in sources.items()}
    model = next(iter(held.values()))
    if any(
        not same(model.attrs.get(key), a.attrs.get(key))
        for a in held.values()
        for key in ("scale_factor", "add_offset")
    ):
        for path, array in held.items():
            if packing.is_packed(array.attrs, array.values.dtype):
                attrs = packing.unpacked_attrs(array.attrs, array.values.dtype)
                held[path] = Array(packing.unpack(array.values, array.attrs), array.dims, attrs)
    for path, array in held.items():
        own = sources[path].time
        if " since " in str(model.attrs.get("units")):
            dated = {key: model.attrs[key] for key in ("units", "calendar") if key in model.attrs}
            calendars = [{"calendar": t.attrs["calendar"]} if t and "calendar" in t.attrs else {} for t in (own, time)]
            values = in_units_of(replace(array, attrs=calendars[0] | array.attrs), calendars[1] | dated, str(path))
            held[path] = Array(values, array.dims, array.attrs | dated)
        elif time is not None and own is not None and name.rpartition("/")[2] in time_bounds(time.attrs):
            held[path] = replace(array, values=in_units_of(own, time.attrs, str(path), array.values))
    attrs = common_attrs([array.attrs for array in held.values()], name, intake)
    return {path: replace(array, attrs=attrs) for path, array in held.items()}
