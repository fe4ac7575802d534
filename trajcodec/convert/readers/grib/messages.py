"""What ecCodes tells of single messages."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.source import Array, Attrs

_DESCRIBING = ("shortName", "paramId", "typeOfLevel", "stepType", "gridType", "centre", "edition", "uvRelativeToGrid")


@dataclass(frozen=True)
class Message:
    """`kind` starts with a name, and tells variables apart. `place` has its member, level and lead time."""

    path: Path
    offset: int
    length: int
    kind: tuple[str, ...]
    place: dict[str, Any]
    start: np.datetime64
    valid: np.datetime64


@contextmanager
def opened(path: Path, offset: int, length: int) -> Iterator[Any]:
    import eccodes

    with path.open("rb") as file:
        file.seek(offset)
        handle = eccodes.codes_new_from_message(file.read(length))
    try:
        yield handle
    finally:
        eccodes.codes_release(handle)


def _key(handle: Any, name: str, kind: type | None = None) -> Any:
    """None if the message does not have it."""
    import eccodes

    known = eccodes.codes_is_defined(handle, name) and not eccodes.codes_is_missing(handle, name)
    return eccodes.codes_get(handle, name, kind) if known else None


def _handles(path: Path) -> Iterator[Any]:
    import eccodes

    with path.open("rb") as file:
        try:
            while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
                try:
                    yield handle
                finally:
                    eccodes.codes_release(handle)
        except eccodes.GribInternalError as error:
            raise ValueError(f"{path} is damaged or cut short: {error}") from None
        finally:
            eccodes.codes_grib_multi_support_reset_file(file)


def messages_of(path: Path, intake: Intake) -> list[Message]:
    """NCEP packs two fields into some messages. Such a file is copied with one field in each."""
    import eccodes

    def has_more(handle: Any) -> bool:
        ends = [_key(handle, key) for key in ("offsetSection7", "section7Length")]
        return _key(handle, "edition") == 2 and sum(ends) + 4 < _key(handle, "totalLength")

    messages = []
    for handle in _handles(path):
        if has_more(handle):
            break
        messages.append(_message(path, handle))
    else:
        return messages
    copy = Path(intake.enter_context(tempfile.TemporaryDirectory()), path.name)
    eccodes.codes_grib_multi_support_on()
    try:
        with copy.open("wb") as file:
            for handle in _handles(path):
                file.write(eccodes.codes_get_message(handle))
    finally:
        eccodes.codes_grib_multi_support_off()
    return [_message(copy, handle) for handle in _handles(copy)]


def _message(path: Path, handle: Any) -> Message:
    def moment(day: str, clock: str) -> np.datetime64:
        return np.datetime64(
            re.sub(
                r"(....)(..)(..)(..)(..)",
                r"\1-\2-\3T\4:\5",
                f"{_key(handle, day, int):08}{_key(handle, clock, int):04}",
            ),
            "s",
        )

    codes = ("discipline", "parameterCategory", "parameterNumber", "table2Version", "indicatorOfParameter")
    names = [name for key in ("cfVarName", "shortName") if (name := _key(handle, key)) not in (None, "unknown", "~")]
    name = (
        names[0]
        if names
        else "_".join(["param", *(str(n) for key in codes if (n := _key(handle, key, int)) is not None)])
    )
    kind = name, *(str(_key(handle, key)) for key in ("typeOfLevel", "stepType", "md5GridSection"))
    level, scaled, power = (
        _key(handle, key, float)
        for key in ("level", "scaledValueOfFirstFixedSurface", "scaleFactorOfFirstFixedSurface")
    )
    if scaled is not None and power and power > 0 and "isobaric" not in kind[1]:  # `level` would be rounded
        level = scaled / 10**power
    start, valid = moment("dataDate", "dataTime"), moment("validityDate", "validityTime")
    place = {"number": _key(handle, "number", int) or 0, "level": level or 0.0, "step": valid - start}
    return Message(path, _key(handle, "offset", int), _key(handle, "totalLength"), kind, place, start, valid)


def values_of(message: Message, shape: tuple[int, ...]) -> np.ndarray:
    import eccodes

    with opened(message.path, message.offset, message.length) as handle:
        marker = float(np.finfo(np.float32).max)  # the default, 9999, is a possible value
        eccodes.codes_set(handle, "missingValue", marker)
        values = eccodes.codes_get_values(handle).reshape(shape)
        if len(shape) == 2 and _key(handle, "alternativeRowScanning"):
            values[1::2] = values[1::2, ::-1]
    return np.where(values == marker, np.nan, values)


def grid_of(handle: Any, tag: str) -> tuple[dict[str, int], dict[str, Array]]:
    """The axes of a message's values, and their coordinates. `tag` tells the grids of one input apart."""
    import eccodes

    sides, count = (_key(handle, "Nj", int), _key(handle, "Ni", int)), eccodes.codes_get_size(handle, "values")
    turned = bool(_key(handle, "jPointsAreConsecutive"))
    axes = {f"values{tag}": count}
    if all(sides) and math.prod(sides) == count:
        axes = dict(list(zip((f"y{tag}", f"x{tag}"), sides, strict=True))[:: -1 if turned else 1])
    try:
        places = [eccodes.codes_get_array(handle, key).reshape(*axes.values()) for key in ("latitudes", "longitudes")]
    except eccodes.GribInternalError:  # spherical harmonics, or a grid that another file describes
        return axes, {}
    names, dims = (f"latitude{tag}", f"longitude{tag}"), [tuple(axes)] * 2
    lat, lon = (one.T if turned else one for one in places)
    if len(axes) == 2 and (lat == lat[:, :1]).all() and (lon == lon[:1]).all():
        places, dims = [lat[:, 0], lon[0]], [names[:1], names[1:]]
        axes = dict(list(zip(names, sides, strict=True))[:: -1 if turned else 1])
    units = {"units": "degrees_north"}, {"units": "degrees_east"}
    return axes, {names[k]: Array(places[k], dims[k], units[k]) for k in (0, 1)}


def attrs_of(handle: Any) -> Attrs:
    named = {"long_name": "name", "units": "units", "standard_name": "cfName"} | {f"GRIB_{k}": k for k in _DESCRIBING}
    return {name: value for name, key in named.items() if (value := _key(handle, key)) not in (None, "unknown")}
