"""GRIB 1 and 2, decoded by ecCodes. The messages of one parameter on one kind of level make a variable."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.readers.grib.messages import Message, attrs_of, grid_of, messages_of, opened, values_of
from trajcodec.convert.source import Array, Block, Source, Variable, unused_name


def recognise(path: Path, head: bytes) -> bool:
    """A bulletin's heading may come before the first message."""
    return bool(re.match(rb"[\0-\x7f]{0,256}?GRIB...[\x01\x02]", head, re.DOTALL))


def _groups(messages: list[Message], intake: Intake) -> dict[str, list[Message]]:
    """The messages of each variable. Those that nothing here tells apart go to a second one."""
    groups: dict[tuple[str, ...], list[Message]] = defaultdict(list)
    repeats: dict[object, int] = defaultdict(int)
    for message in messages:
        repeats[key := (message.kind, message.start, *message.place.values())] += 1
        groups[*message.kind, str(repeats[key])].append(message)
    named: dict[str, list[Message]] = {}
    for kind, own in groups.items():
        namesakes = [other for other in groups if other[0] == kind[0]]
        name = "_".join([kind[0], *(kind[k] for k in (1, 2) if len({other[k] for other in namesakes}) > 1)])
        named[name := unused_name(name, named)] = own
        if kind[-1] != "1":
            intake.note(f"several messages have the same parameter, time, level and member: the later ones are {name}")
    return named


def read(paths: list[Path], intake: Intake) -> Source:
    messages = [message for path in paths for message in messages_of(path, intake)]
    groups, static = _groups(messages, intake), dict[str, Array]()
    overlap = any(
        len({(m.valid, m.place["number"], m.place["level"]) for m in own}) < len(own) for own in groups.values()
    )
    if overlap:
        intake.note("the forecasts overlap, so time is their start, and the axis 'step' has their lead times")
    times = np.unique([message.start if overlap else message.valid for message in messages])
    grids: dict[str, dict[str, int]] = {}
    slots: dict[str, dict[int, list[tuple[tuple[int, ...], Message]]]] = {}
    variables, gapped = {}, []
    for name, own in groups.items():
        with opened(own[0].path, own[0].offset, own[0].length) as handle:
            if own[0].kind[3] not in grids:
                grids[own[0].kind[3]], coordinates = grid_of(handle, f"_{len(grids) + 1}" if grids else "")
                static |= coordinates
            attrs, grid = attrs_of(handle), grids[own[0].kind[3]]
        axes = {}
        for key, label in (("number", "number"), ("step", "step"), ("level", own[0].kind[1]))[:: 1 if overlap else 2]:
            if len(values := np.unique([message.place[key] for message in own])) > 1:
                same_axis = (n for n, a in static.items() if n.startswith(label) and np.array_equal(a.values, values))
                dim = next(same_axis, None) or unused_name(label, [*static, *groups])
                static[dim], axes[key] = Array(values, (dim,)), (dim, values)
            else:
                attrs[f"GRIB_{key}"] = values[0].item() if key != "step" else str(values[0])
        if placing := [
            n for n, a in static.items() if a.dims == tuple(grid) and n.startswith(("latitude", "longitude"))
        ]:
            attrs["coordinates"] = " ".join(placing)
        slots[name] = defaultdict(list)
        for one in own:
            index = tuple(int(np.searchsorted(values, one.place[key])) for key, (_, values) in axes.items())
            slots[name][int(np.searchsorted(times, one.start if overlap else one.valid))].append((index, one))
        shape = (*(len(values) for _, values in axes.values()), *grid.values())
        dims = (*(dim for dim, _ in axes.values()), *grid)
        variables[name] = Variable(np.dtype(float), shape, dims, attrs, exact=attrs.get("GRIB_gridType") == "sh")
        gapped += [name] * (len(own) < len(times) * math.prod(shape[: len(axes)]))

    def read_steps(names: Sequence[str], start: int, stop: int) -> Block:
        block = {name: np.full((stop - start, *(variables[name].shape or ())), np.nan) for name in names}
        for name, step in ((name, step) for name in names for step in range(start, stop)):
            for index, message in slots[name].get(step, ()):
                block[name][step - start, *index] = values_of(message, block[name].shape[1 + len(index) :])
        return block

    once = [name for name in variables if len(slots[name]) == 1 and any(len(other) > 1 for other in slots.values())]
    for name in once:
        (step,) = slots[name]
        attrs = variables[name].attrs | {"time": str(times[step])}
        static[name] = Array(read_steps([name], step, step + 1)[name][0], variables[name].dims, attrs)
    if once:
        intake.note(f"given at one time only, so stored once and exactly: {naming(once)}")
    if gapped := [name for name in gapped if name not in once]:
        intake.note(f"NaN at the times, levels or members that lack them: {naming(gapped)}")
    if not overlap:
        starts = {message.valid: message.start for message in messages[::-1]}
        static["reference_time"] = Array(np.array([starts[time] for time in times]), ("time",))
    intake.note(
        "kept the values, times, levels and main keys of the messages, but not their other keys or their packing"
    )
    return Source(
        len(times), {n: v for n, v in variables.items() if n not in once}, read_steps, Array(times, ("time",)), static
    )


FORMAT = Format("grib", recognise, read)
