"""A source in the terms that netCDF, Zarr and xarray share."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from trajcodec.adapters.markers import numbers_in
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import MARKER_KEYS, Validity, counting_type, held, with_marker
from trajcodec.convert.source import LAYOUT, Array, Attrs, Source, unused_name

_TIME_UNITS = {
    "D": "days",
    "h": "hours",
    "m": "minutes",
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
}


def static_arrays(source: Source) -> dict[str, Array]:
    """The times and the static arrays, with dates as counts since 1970."""
    time = {unused_name(source.time_name, [*source.static, *source.variables]): source.time} if source.time else {}
    return {name: counted(array) for name, array in (time | source.static).items()}


def counted(array: Array) -> Array:
    """Dates and durations as integers, in the largest unit that holds them."""
    values = array.values
    if values.dtype.kind not in "mM":
        return array
    kinds = [(unit, np.dtype(f"{values.dtype.kind}8[{unit}]")) for unit in _TIME_UNITS]
    unit, dtype = next(
        ((unit, dtype) for unit, dtype in kinds if (np.isnat(values) | (values.astype(dtype) == values)).all()),
        kinds[-1],
    )
    attrs: Attrs = {"units": _TIME_UNITS[unit]}
    if values.dtype.kind == "M":
        attrs = {"units": f"{_TIME_UNITS[unit]} since 1970-01-01", "calendar": "proleptic_gregorian"}
    if np.isnat(values).any():
        attrs["_FillValue"] = np.int64(np.iinfo(np.int64).min)
    return replace(array, values=values.astype(dtype).astype(np.int64), attrs=array.attrs | attrs)


def with_typed_fill(name: str, attrs: Attrs, dtype: np.dtype, note: Callable[[str], None]) -> Attrs:
    """_FillValue must be one value of its variable's type. A cast could turn it into a value that is in use."""
    if "_FillValue" not in attrs or dtype.kind in "SUOT":
        return attrs
    numbers = numbers_in(attrs, "_FillValue") if dtype.kind in "iuf" else []
    if len(numbers) == 1 and dtype.kind == "f" and not np.isfinite(numbers[0]):
        return attrs | {"_FillValue": dtype.type(numbers[0])}
    if len(numbers) == 1 and (marker := held(numbers[0], attrs, dtype)) is not None:
        return attrs | {"_FillValue": np.array(marker, counting_type(attrs, dtype)).astype(dtype)[()]}
    marks = Validity.of({key: v for key, v in attrs.items() if key not in MARKER_KEYS[1:]}, dtype).markers
    note(f"the _FillValue of {name} is not one value of its type, {dtype}, and is kept as original_FillValue")
    attrs = {"original_FillValue" if key == "_FillValue" else key: value for key, value in attrs.items()}
    for marker in marks:
        attrs = with_marker(attrs, dtype, marker)
    return attrs


def safe_names(names: Iterable[str], note: Callable[[str], None], groups: bool = False) -> dict[str, str]:
    """Names that cannot be taken for paths, and that every format takes. With `groups`, a/b stays b in the group a."""
    names = list(dict.fromkeys(names))
    safe: dict[str, str] = {}
    for name in names:
        nested = groups and re.fullmatch(r"(\w[\w.-]*/)+\w[\w.-]*", name) and name.partition("/")[0] not in names
        plain = "".join(c if c.isprintable() and c not in "/\\" else "_" for c in name).rstrip()[:200]
        plain = "x" + plain if re.match(r"\W|$|__|zarr\.json$", plain) else plain
        safe[name] = name if nested or plain == name else unused_name(plain, [*names, *safe.values()])
    if changed := [f"{name} to {new}" for name, new in safe.items() if name != new]:
        note(f"renamed, as the format does not take their names: {naming(changed)}")
    return safe


def netcdf_axes(source: Source) -> tuple[dict[str, tuple[str, ...]], dict[str, int], Attrs]:
    """The axes of each array, the length of each axis, and what the input's layout has besides its arrays."""
    layout = {"dimensions": {}, "unlimited": [], "groups": []} | json.loads(source.attrs.get(LAYOUT, "{}"))
    shapes = {n: ((source.time_dim, *v.dims), (source.steps, *(v.shape or ()))) for n, v in source.variables.items()}
    shapes |= {name: (array.dims, array.values.shape) for name, array in static_arrays(source).items()}
    lengths = {dim: length for dims, shape in shapes.values() for dim, length in zip(dims, shape, strict=True)}
    lengths |= {dim: length for dim, length in layout["dimensions"].items() if dim not in lengths}
    return {name: dims for name, (dims, _) in shapes.items()}, lengths, layout
