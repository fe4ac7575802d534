"""Putting steps in the order of their times."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.source import Array, Attrs, Block, Source, listing, same, unused_name

STORED_TIME = "stored_time"  # the times of steps that are counted instead


def in_units_of(time: Array, model: Attrs, where: str, values: np.ndarray | None = None) -> np.ndarray:
    """The times, or `values` in their units, in the units of `model`: files often count from their own first day."""
    values = time.values if values is None else values
    units, wanted = time.attrs.get("units"), model.get("units")
    calendar, wanted_calendar = (
        str(attrs.get("calendar", "standard")).lower().replace("gregorian", "standard") for attrs in (time.attrs, model)
    )
    if calendar == wanted_calendar and same(units, wanted):
        return values
    if calendar != wanted_calendar or " since " not in str(units) or " since " not in str(wanted):
        raise ValueError(
            f"{where} counts time in {units} ({calendar} calendar) and an earlier file in {wanted} "
            f"({wanted_calendar} calendar): convert them one by one"
        )
    import cftime

    name = str(model.get("calendar", "standard"))
    try:
        return np.asarray(cftime.date2num(cftime.num2date(values, str(units), name), str(wanted), name))
    except ValueError as error:
        raise ValueError(
            f"cannot turn the {units} of {where} into {wanted} ({error}): convert the files one by one"
        ) from None


def common_attrs(all_attrs: Sequence[Attrs], owner: str, intake: Intake) -> Attrs:
    """The first file's attributes, less a packing that the other files do not share."""
    first = all_attrs[0]
    differing = [key for key in first if any(not same(first[key], attrs.get(key)) for attrs in all_attrs[1:])]
    if any(key.startswith("packed_") for key in differing):
        intake.note(f"{owner} is packed differently from file to file, and will be written back unpacked")
        first = {key: value for key, value in first.items() if not key.startswith("packed_")}
    if "units" in differing:
        units = listing(dict.fromkeys(str(attrs.get("units")) for attrs in all_attrs))
        raise ValueError(f"the units of {owner} change from file to file ({units}): convert the files one by one")
    if markers := [
        attrs[key]
        for key in ("_FillValue", "missing_value")
        for attrs in all_attrs
        if key in differing and key in attrs
    ]:
        first = first | {"missing_value": np.unique(np.concatenate([np.ravel(marker) for marker in markers]))}
    if changed := [key for key in differing if key in first]:
        intake.note(f"attributes of {owner} that differ from file to file are kept from the first: {listing(changed)}")
    return first


def rising_steps(times: np.ndarray, where: Callable[[int], str], intake: Intake) -> np.ndarray | None:
    """The steps to keep so that time rises, or None if all are to be kept, counted in place of their times."""
    if intake.options.restart == "all":
        return None
    known = np.isfinite(times)
    if not known.all():
        raise ValueError(
            f"{where(int(known.argmin()))} has no valid time: pass --restart all to number the steps 0, 1, 2, ..."
        )
    rising = times[1:] > times[:-1]
    if rising.all():
        return np.arange(len(times))
    if intake.options.restart != "last":
        if len(times) > 2 and (times[1:] < times[:-1]).all():  # a run backward, such as an adjoint's
            return None
        k = int(rising.argmin())
        raise ValueError(
            f"time restarts or repeats: {where(k)} is at {times[k]}, then {where(k + 1)} at {times[k + 1]}. Pass "
            "--restart last to let later steps replace those they overlap, or --restart all to keep every step"
        )
    earliest_after = np.minimum.accumulate(times[::-1])[::-1][1:]
    kept = np.flatnonzero(np.append(times[:-1] < earliest_after, True))
    intake.note(f"left out {len(times) - len(kept)} steps that were computed again after a restart")
    return kept


def without_times(source: Source, intake: Intake) -> Source:
    """The source with its steps counted, and the stored times as a static array."""
    if source.time is None:
        return source
    name = unused_name(STORED_TIME, [*source.static, *source.variables])
    intake.note(f"the steps are numbered 0, 1, 2, ...; their times are kept in {name}")
    return replace(source, time=None, static=source.static | {name: source.time})


def with_rising_time(source: Source, where: Callable[[int], str], intake: Intake) -> Source:
    if source.time is None:
        return source
    kept = rising_steps(source.time.values, where, intake)
    if kept is None:
        return without_times(source, intake)
    if len(kept) == source.steps:
        return source

    def read(names: Sequence[str], start: int, stop: int) -> Block:
        runs = np.split(kept[start:stop], np.flatnonzero(np.diff(kept[start:stop]) > 1) + 1)
        return join_blocks([source.read(names, int(run[0]), int(run[-1]) + 1) for run in runs])

    def thinned(array: Array) -> Array:
        if source.time_dim not in array.dims:
            return array
        return replace(array, values=array.values.take(kept, array.dims.index(source.time_dim)))

    variables = {name: replace(variable, extent=None, bound=None) for name, variable in source.variables.items()}
    static = {name: thinned(array) for name, array in source.static.items()}
    return replace(source, steps=len(kept), read=read, time=thinned(source.time), static=static, variables=variables)


def join_blocks(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
