"""Finding time in archives whose axes have names, as in netCDF and in xarray's Zarr stores."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.source import Array, Source, is_numeric, listing, same, unused_name
from trajcodec.convert.sources.archive import Archive, Entry, Opener, detached, stretch
from trajcodec.convert.sources.numbering import STEP_NAME, TIME_NAME, is_clock
from trajcodec.convert.sources.roles import is_extreme
from trajcodec.convert.sources.series import read_series
from trajcodec.convert.sources.statics import same_array
from trajcodec.convert.sources.steps import Snapshot
from trajcodec.convert.sources.stretches import Part, join_files
from trajcodec.convert.sources.timeline import STORED_TIME, time_bounds

_TIME_UNITS = re.compile(
    r"(milli|micro|nano)?(s|sec|second|min|minute|h|hr|hour|d|day|month|yr|year)s?( since .*)?", re.IGNORECASE
)
_PERIOD = re.compile(r"(year|month|day|dayofyear|hour)s?", re.IGNORECASE)
_DATE = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[_T ](\d\d:\d\d:\d\d(?:\.\d+)?)Z?")


def read_named(paths: list[Path], opener: Opener, intake: Intake) -> Source:
    archives = {path: detached(path, opener, intake) for path in paths}
    dims = {path: _time_dim(archive, path, intake, alone=len(paths) == 1) for path, archive in archives.items()}
    if not any(dims.values()):
        if len(paths) > 1 or _scalar_time(archives[paths[0]]):
            return read_series(paths, lambda path: _snapshot(archives[path]), intake)
        known = dict.fromkeys(dim for entry in archives[paths[0]].entries.values() for dim in entry.dims or ())
        advice = f"name it with --time-axis, one of {listing(known, 12)}" if known else "it is no time series"
        raise ValueError(f"{paths[0]} has no axis that looks like time: {advice}")

    def parts() -> Iterator[Part]:
        for path, dim in dims.items():
            if dim is not None:
                yield path, _stretch(archives[path], dim, intake)

    source = join_files(parts(), intake)
    for path in (path for path, dim in dims.items() if dim is None):
        taken = {*source.static, *source.variables, source.time_name}
        extra = {
            f"{path.stem}_{name}" if name in taken else name: array
            for name, entry in archives[path].entries.items()
            if not same_array(array := entry.load(), source.static.get(name))
        }
        intake.note(f"{path} has no time axis: its variables are kept as static ones")
        own = {f"{path.stem}_{key}": v for key, v in archives[path].attrs.items() if not same(v, source.attrs.get(key))}
        source = replace(source, static=source.static | extra, attrs=source.attrs | own)
    return source


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _timeliness(name: str, entry: Entry) -> int:
    """How strongly a variable claims to hold times."""
    attrs = {key: str(value).strip() for key, value in entry.attrs.items()}
    marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or " since " in attrs.get("units", "")
    named = TIME_NAME.fullmatch(_leaf(name)) or attrs.get("long_name", "").lower() == "time"
    timed = _TIME_UNITS.fullmatch(attrs.get("units", ""))
    return (4 * (marked or entry.dtype.kind == "M") + 2 * bool(named) + bool(timed)) * (entry.dtype.kind in "iufM")


def _time_variable(archive: Archive, dim: str, chosen: str | None = None) -> str | None:
    along = {
        name: entry for name, entry in archive.entries.items() if entry.dims == (dim,) and entry.dtype.kind in "iufM"
    }
    for name in (chosen, dim):
        if name in along:
            return name
    along.pop(STORED_TIME, None)
    best = max(along, key=lambda name: _timeliness(name, along[name]), default=None)
    return best if best is not None and _timeliness(best, along[best]) > 1 else None


def _time_dim(archive: Archive, path: Path, intake: Intake, alone: bool) -> str | None:
    """An axis of the fields; or else, in a file that is `alone`, one of the vectors."""
    data = [entry for name, entry in archive.entries.items() if is_numeric(entry.dtype) and entry.dims != (name,)]
    dim = _likeliest_dim([entry for entry in data if len(entry.shape) > 1] or data, archive, path, intake)
    series = [entry for entry in data if math.prod(entry.shape) > 1]
    return dim or (_likeliest_dim(series, archive, path, intake) if alone else None)


def _likeliest_dim(data: list[Entry], archive: Archive, path: Path, intake: Intake) -> str | None:
    lengths = {dim: length for entry in data for dim, length in zip(entry.dims or (), entry.shape, strict=False)}
    if (chosen := intake.options.time_axis) is not None:
        largest = max(data, key=lambda entry: np.prod(entry.shape), default=None)
        own = archive.entries[chosen].dims or () if chosen in archive.entries else ()
        number = intake.options.axis_number
        if any(chosen in (entry.dims or ()) for entry in archive.entries.values()):
            return chosen
        if len(own) == 1 and own[0] in lengths:
            return own[0]
        if number is not None and largest and largest.dims and -len(largest.dims) <= number < len(largest.dims):
            return largest.dims[number]
        raise ValueError(f"--time-axis {chosen}: {path} has no such axis, only {listing(lengths, 12)}")

    def score(dim: str) -> tuple[bool, bool, int, bool]:
        name = _time_variable(archive, dim)
        timeliness = _timeliness(name, archive.entries[name]) if name else 0
        named = (
            "time" in dim.lower() or dim == "T" or TIME_NAME.fullmatch(_leaf(dim)) or STEP_NAME.fullmatch(_leaf(dim))
        )
        points = 4 if timeliness >= 4 else 2 if named or timeliness > 1 else timeliness
        points = 2 * (points or bool(_PERIOD.fullmatch(dim))) + (dim in archive.unlimited)
        return lengths[dim] > 1 and points >= 4, points > 1 and not is_extreme(dim), points, dim.lower() == "time"

    scores = {dim: score(dim) for dim in lengths}
    best = [dim for dim in scores if scores[dim] == max(scores.values()) and scores[dim][2]]
    if len(best) > 1:
        raise ValueError(
            f"the time axis of {path} is ambiguous, as {' and '.join(best)} look alike: choose with --time-axis"
        )
    for other in (dim for dim in scores if best and dim != best[0] and scores[dim][0]):
        intake.note(
            f"took {best[0]} as the time axis, not {other} (--time-axis chooses); what lacks it is kept exactly"
        )
    return best[0] if best else None


def _stretch(archive: Archive, dim: str, intake: Intake) -> Source:
    time_name = _time_variable(archive, dim, intake.options.time_axis)
    bounds = {
        (name.rpartition("/")[0] + "/" + bound).lstrip("/")
        for name, entry in archive.entries.items()
        for bound in time_bounds(entry.attrs)
    }
    timed = {
        name: entry
        for name, entry in archive.entries.items()
        if dim in (entry.dims or ()) and is_numeric(entry.dtype) and name != time_name and name not in bounds
        if not re.fullmatch(r"time_?b(ou)?nds", _leaf(name)) and (0 not in entry.shape[1:])
    }
    wanted = intake.options.variables
    fields = [name for name, entry in timed.items() if len(entry.shape) > 1 or name in wanted] or list(timed)
    if not fields:
        raise ValueError(f"no variable has a value at every step of {dim}: name another axis with --time-axis")
    axes = {name: (archive.entries[name].dims or ()).index(dim) for name in fields}
    if moved := [name for name, axis in axes.items() if axis]:
        intake.note(f"{dim} becomes the first axis of {listing(moved)}")
    entries = {name: e.physical() if name in axes or name == time_name else e for name, e in archive.entries.items()}
    stored = entries[time_name].load().values if time_name else None
    coarse = stored is None or (intake.options.time_axis is None and (stored[1:] == stored[:-1]).any())
    if coarse and (dates := _written_dates(archive, dim)) is not None:
        time_name = unused_name("date" if dim in entries else dim, entries)
        entries[time_name] = replace(Entry.of(dates), dims=(dim,))
    return stretch(entries, axes, dim, time_name, archive.attrs | archive.layout(dim))


def _written_dates(archive: Archive, dim: str) -> np.ndarray | None:
    """The times that WRF, MPAS and FVCOM give as text, such as 2000-01-24_12:00:00."""
    for name, entry in archive.entries.items():
        textual = entry.dtype.kind in "SUO" and len(entry.shape) == 1 + (entry.dtype == "S1")
        if textual and (entry.dims or ())[:1] == (dim,) and re.fullmatch(r"(?i)x?times?|date(time)?s?", _leaf(name)):
            rows = entry.load().values
            texts = [row.tobytes().decode("latin-1") if rows.dtype.kind == "S" else str(row) for row in rows]
            found = [_DATE.fullmatch(text.partition("\0")[0].strip()) for text in texts]
            with suppress(ValueError):  # a day that only a model's calendar has
                if all(found):
                    return np.array([date.expand(r"\1-\2-\3T\4") for date in found if date], "datetime64[us]")
    return None


def _scalar_time(archive: Archive) -> str | None:
    scores = {name: _timeliness(name, entry) for name, entry in archive.entries.items() if entry.shape in ((), (1,))}
    return max((name for name in scores if scores[name] > 1), key=scores.__getitem__, default=None)


def _snapshot(archive: Archive) -> Snapshot:
    arrays = {name: entry.physical().load() for name, entry in archive.entries.items()}
    attrs = archive.attrs | archive.layout(None)
    if name := _scalar_time(archive):
        stored = arrays.pop(name)
        return Snapshot(arrays, Array(stored.values.reshape(()), (), stored.attrs), attrs)
    name = next((key for key in attrs if TIME_NAME.fullmatch(key) and is_clock(key, attrs[key])), None)
    return Snapshot(arrays, Array(np.reshape(attrs.pop(name), ())) if name else None, attrs)
