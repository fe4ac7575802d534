"""Finding time in archives whose axes have no names: by a vector of times, or by a dataset for each step."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import Source, is_numeric, listing, same
from trajcodec.convert.sources.archive import Archive, Entry, stretch
from trajcodec.convert.sources.families import numbered_steps, short_names, single_step
from trajcodec.convert.sources.numbering import STEP_NAME, TIME_NAME, name_order
from trajcodec.convert.sources.roles import is_extreme, is_geometry
from trajcodec.convert.sources.series import assemble_files
from trajcodec.convert.sources.stretches import join_files


def read_plain(archives: dict[Path, Archive], intake: Intake, time_first: bool = True) -> Source:
    """`time_first` is the custom of C and Python. MATLAB has none, so there the time axis is never assumed."""
    paths, several = list(archives), len(archives) > 1
    archives = {
        path: replace(archive, entries={name: entry.physical() for name, entry in archive.entries.items()})
        for path, archive in archives.items()
    }
    if intake.options.axis_number is None:
        clocks = {path: time_vectors(archive, intake) for path, archive in archives.items()}
        steps = [numbered_steps(archive, path, clocks[path], intake, several) for path, archive in archives.items()]
        if all(steps):
            return assemble_files(paths, steps, intake)
        if several and not any(_matches(archive, clocks[path]) for path, archive in archives.items()):
            steps = [[single_step(archive, path, intake)] for path, archive in archives.items()]
            if name_order(list(map(str, paths))) or steps[0][0].load().time is not None:
                return assemble_files(paths, steps, intake)
            every = [name for archive in archives.values() for name in archive.entries]
            if not any(clocks.values()) and len(set(every)) == len(every) and not time_first:
                return _one_step(archives, intake)
    agreed = _agreed_axes(list(archives.values()), intake) if several and intake.options.axis_number is None else {}
    return join_files(
        ((path, _stretch(archive, path, intake, time_first, agreed)) for path, archive in archives.items()), intake
    )


def _one_step(archives: dict[Path, Archive], intake: Intake) -> Source:
    """Files with no times and no array in common are no series, and nothing can be assumed about their axes."""
    intake.note("found no times, so all arrays make one step (--time-axis names an axis, in one file at a time)")
    entries = {name: entry for archive in archives.values() for name, entry in archive.entries.items()}
    groups = {name: attrs for archive in archives.values() for name, attrs in archive.groups.items()}
    path = next(iter(archives))
    return assemble_files([path], [[single_step(Archive(entries, groups), path, intake)]], intake)


def _agreed_axes(archives: list[Archive], intake: Intake) -> dict[str, int]:
    """The one axis of a field that has the length of the times in every file. One file alone may leave it open."""
    fitting: dict[str, set[int]] = {}
    for archive in archives:
        for clock in time_vectors(archive, intake)[:1]:
            for name, entry in archive.entries.items():
                axes = {axis for axis, n in enumerate(entry.shape) if n == max(archive.entries[clock].shape)}
                fitting[name] = fitting.get(name, axes) & axes
    fields = {name for archive in archives for name in _fields(archive)}
    return {name: axes.pop() for name, axes in fitting.items() if len(axes) == 1 and name in fields}


def time_vectors(archive: Archive, intake: Intake) -> list[str]:
    """The vectors that may hold the times, the likeliest first."""
    vectors = [
        name
        for name, entry in archive.entries.items()
        if entry.dtype.kind in "iufM" and math.prod(entry.shape) == max(entry.shape, default=0) > 0
    ]
    chosen = intake.options.time_axis
    if chosen is not None and intake.options.axis_number is None:
        if not (named := [name for name in vectors if chosen in (name, name.rpartition("/")[2])]):
            raise ValueError(
                f"--time-axis {chosen}: give the number of an axis, or a vector of times "
                f"({listing(vectors) or 'there is none'})"
            )
        return named
    return [
        name
        for pattern in (TIME_NAME, STEP_NAME, re.compile("T"))
        for name in vectors
        if pattern.fullmatch(name.rpartition("/")[2])
        and (pattern.pattern != "T" or (np.diff(archive.entries[name].load().values.ravel()) > 0).all())
    ]


def _fields(archive: Archive) -> dict[str, Entry]:
    """The arrays with more than one long axis."""
    return {
        name: entry
        for name, entry in archive.entries.items()
        if is_numeric(entry.dtype) and math.prod(entry.shape) > max(entry.shape, default=1)
    }


def _matches(archive: Archive, clocks: Iterable[str]) -> list[str]:
    """The time vectors as long as an axis of a field."""
    lengths = {length for entry in _fields(archive).values() for length in entry.shape if length > 1}
    return [name for name in clocks if max(archive.entries[name].shape) in lengths]


def _stretch(archive: Archive, path: Path, intake: Intake, time_first: bool, agreed: dict[str, int]) -> Source:
    clocks, number, wanted = time_vectors(archive, intake), intake.options.axis_number, intake.options.variables
    names = short_names(archive.entries, intake)
    numeric = {name: e for name, e in archive.entries.items() if is_numeric(e.dtype) and e.shape and name not in clocks}
    fields = _fields(archive) | {name: entry for name, entry in numeric.items() if name in agreed} or numeric
    if not fields:
        raise ValueError(f"{path} holds no array of numbers, so it is no time series")
    shapes = listing(f"{names[name]} {entry.shape}" for name, entry in fields.items())
    tables = {name for name, entry in fields.items() if is_geometry(name) and len(entry.shape) < 3}
    results = {name: entry for name, entry in fields.items() if name not in tables and not is_extreme(name)}
    leading = {name: entry for name, entry in fields.items() if names[name] in wanted} or results or fields
    fields = {name: entry for name, entry in fields.items() if name in leading or name not in tables}
    main = max(leading.values(), key=lambda entry: (entry.dtype.kind in "fc", math.prod(entry.shape)))

    fitting = [name for name in clocks if any(max(archive.entries[name].shape) in e.shape for e in leading.values())]
    fitting = _best_first(fitting, archive, leading)
    if number is None and clocks and not fitting:  # the start or the end is often in only one of the two
        near = [axis for axis, n in enumerate(main.shape) if abs(n - max(archive.entries[clocks[0]].shape)) == 1]
        if len(near) == 1 and main.shape[near[0]] > 3:
            number = near[0]
            intake.note(f"took axis {number} as time, and count its steps: {clocks[0]} has one more or one less")
    if number is None and fitting:
        steps = max(archive.entries[fitting[0]].shape)
    elif number is None and (clocks or not time_first):
        cause = f"no axis has the length of {clocks[0]}" if clocks else "it has no vector of times"
        raise ValueError(
            f"{path} is no time series, or its time axis is ambiguous: {cause}. If one axis of {shapes} is time, "
            "give its number with --time-axis (0 is the first, -1 the last)"
        )
    else:
        if number is None:
            intake.note("found no vector of times, so took the first axis as time (--time-axis chooses another)")
        number = number or 0
        if not -len(main.shape) <= number < len(main.shape):
            raise ValueError(f"--time-axis {number}: there is no such axis in {shapes}")
        steps = main.shape[number]

    clock = next((name for name in (*fitting, *clocks) if max(archive.entries[name].shape) == steps), None)
    axes = {}
    for name, entry in fields.items():
        found = [axis for axis, length in enumerate(entry.shape) if length == steps]
        if clock and (own := _own_clock(name, clock, clocks)) != clock:
            times, ours = (archive.entries[key].load().values.ravel() for key in (own, clock))
            found = found if len(times) == steps else []
            if found and not same(times, ours):
                intake.note(f"the steps have the times of {clock}; those of {names[name]} are in {names[own]}")
        if number is not None:
            found = [axis for axis in found if number in (axis, axis - len(entry.shape))]
        elif agreed.get(name) in found:
            found = [agreed[name]]
        elif len(labelled := [axis for axis in found if _is_labelled_time(entry, axis)]) == 1:
            found = labelled
        elif len(found) > 1:  # time is first or last, and where the other fields have it
            ends = {e.shape.index(steps) > 0 for e in fields.values() if e.shape.count(steps) == 1}
            found = [axis for axis in found if axis in (0, len(entry.shape) - 1)] or found
            found = [axis for axis in found if len(ends) != 1 or (axis > 0) in ends] or found
        if len(found) > 1:
            raise ValueError(
                f"the time axis of {names[name]} {entry.shape} in {path} is ambiguous, as several axes have the "
                f"length of {fitting[0]}: give its number with --time-axis (0 is the first, -1 the last)"
            )
        if found:
            axes[name] = found[0]
    if moved := [names[name] for name, axis in axes.items() if axis]:
        intake.note(f"time becomes the first axis of {listing(moved)}")
    if large := [
        names[n] for n, e in fields.items() if n not in axes and 2 * math.prod(e.shape) > math.prod(main.shape)
    ]:
        intake.note(f"kept whole and exactly, as none of their axes is that of the {steps} steps: {naming(large)}")
    entries = {names[name]: entry for name, entry in archive.entries.items()}
    source = stretch(
        entries,
        {names[n]: axis for n, axis in axes.items()},
        "time",
        clock and names[clock],
        archive.attrs | archive.layout(None),
    )
    return _with_named_axes(source)


def _own_clock(field: str, clock: str, clocks: list[str]) -> str:
    """The vector of times nearest above a field. Groups often have one each, under the same name."""
    namesakes = [other for other in clocks if other.rpartition("/")[2] == clock.rpartition("/")[2]]
    return max(
        (other for other in namesakes if field.startswith(other[: other.rfind("/") + 1])), key=len, default=clock
    )


def _best_first(clocks: list[str], archive: Archive, fields: dict[str, Entry]) -> list[str]:
    """Of the vectors of times, that of the most values goes first. One that has a single time goes last."""

    def merit(clock: str) -> tuple[bool, bool, int]:
        steps = max(archive.entries[clock].shape)
        own = [e for name, e in fields.items() if steps in e.shape and _own_clock(name, clock, clocks) == clock]
        return steps > 1, bool(TIME_NAME.fullmatch(clock.rpartition("/")[2])), sum(math.prod(e.shape) for e in own)

    return sorted(clocks, key=merit, reverse=True)


def _is_labelled_time(entry: Entry, axis: int) -> bool:
    labels: Any = next(
        (np.ravel(entry.attrs[key]) for key in ("DIMENSION_LABELS", "dimension_scales") if key in entry.attrs), []
    )
    return axis < len(labels) and bool(TIME_NAME.fullmatch(str(labels[axis]).rpartition("/")[2]))


def _with_named_axes(source: Source) -> Source:
    """Name an axis after the one coordinate vector of its length, and mark the vectors that run along time."""
    static = dict(source.static)
    lengths = [length for variable in source.variables.values() for length in variable.shape or ()]
    vectors = {
        name: array for name, array in static.items() if array.values.size == max(array.values.shape, default=0) > 1
    }
    axis_names = {}
    for name, array in vectors.items():
        size = array.values.size
        if size == source.steps and size not in lengths:
            static[name] = replace(array, values=array.values.ravel(), dims=(source.time_dim,))
        elif (
            size in lengths
            and array.values.dtype.kind in "iuf"
            and [a.values.size for a in vectors.values()].count(size) == 1
        ):
            static[name] = replace(array, values=array.values.ravel(), dims=(name,))
            axis_names[size] = name
    variables = {}
    for name, variable in source.variables.items():
        shape = variable.shape or ()
        dims = tuple(
            axis_names.get(n, dim) if shape.count(n) == 1 else dim for dim, n in zip(variable.dims, shape, strict=True)
        )
        variables[name] = replace(variable, dims=dims)
    return replace(
        source, variables=variables, static=static, time_name="time" if "time" not in static else source.time_name
    )
