"""A source in the terms that netCDF, Zarr and xarray share."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from trajcodec.convert.source import Array, Source, listing, unused_name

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
    attrs = {"units": _TIME_UNITS[unit]}
    if values.dtype.kind == "M":
        attrs = {"units": f"{_TIME_UNITS[unit]} since 1970-01-01", "calendar": "proleptic_gregorian"}
    return replace(array, values=values.astype(dtype).astype(np.int64), attrs=array.attrs | attrs)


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
        note(f"renamed, as the format does not take their names: {listing(changed)}")
    return safe
