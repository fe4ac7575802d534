"""Putting steps in the order of their times."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.missing import Validity
from trajcodec.convert.source import Array, Attrs, Block, Source, blank, same, unused_name

STORED_TIME = "stored_time"  # the times of steps that are counted instead
_CALENDARS = {"gregorian": "standard", "365_day": "noleap", "no_leap": "noleap", "366_day": "all_leap"}


def in_units_of(time: Array, model: Attrs, where: str, values: np.ndarray | None = None) -> np.ndarray:
    """The times, or `values` in their units, in the units of `model`: files often count from their own first day."""
    values = time.values if values is None else values
    units, wanted = time.attrs.get("units"), model.get("units")
    calendar, wanted_calendar = (
        str(attrs.get("calendar", "standard")).strip().lower() for attrs in (time.attrs, model)
    )
    calendar, wanted_calendar = (_CALENDARS.get(name, name) for name in (calendar, wanted_calendar))
    if {calendar, wanted_calendar} == {"standard", "proleptic_gregorian"} and _is_modern(units, wanted, values):
        calendar = wanted_calendar
    if calendar == wanted_calendar and same(units, wanted):
        return values
    if calendar != wanted_calendar or " since " not in str(units) or " since " not in str(wanted):
        raise ValueError(
            f"{where} counts time in {units} ({calendar} calendar) and an earlier file in {wanted} "
            f"({wanted_calendar} calendar): convert them one by one"
        )
    import cftime

    try:
        dates = cftime.num2date(np.ma.masked_invalid(values), str(units), calendar)
        counts = np.ma.asarray(cftime.date2num(dates, str(wanted), calendar))
        return np.ma.filled(counts.astype(float), np.nan) if np.ma.is_masked(counts) else counts.data
    except ValueError as error:
        raise ValueError(
            f"cannot turn the {units} of {where} into {wanted} ({error}): convert the files one by one"
        ) from None


def _is_modern(units: object, wanted: object, values: np.ndarray) -> bool:
    """The two Gregorian calendars differ only before 1583."""
    years = [re.search(r" since +(\d+)", str(text)) for text in (units, wanted)]
    return all(year and int(year[1]) > 1582 for year in years) and not (np.asarray(values) < 0).any()


def time_bounds(attrs: Attrs) -> list[str]:
    """The arrays that hold the intervals of these times, in the times' units."""
    return [str(attrs[key]) for key in ("bounds", "climatology") if key in attrs]


def stacked(rows: Sequence[np.ndarray | None]) -> np.ndarray:
    """One array of a row for each step, with NaN or empty text where a row is None."""
    model = next(row for row in rows if row is not None)
    gap = blank(np.shape(model), np.asarray(model).dtype)
    return np.stack([gap if row is None else row for row in rows])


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
    falling = times[1:] < times[:-1]
    if int(falling.sum()) > max(1, int(rising.sum())):  # a run backward, such as an adjoint's
        return None
    earliest_after = np.minimum.accumulate(times[::-1])[::-1][1:]
    last = np.append(times[:-1] < earliest_after, True)
    kept = np.flatnonzero(last)
    if intake.options.restart == "last":
        span = f"{times[~last].min()} to {times[~last].max()}"
        intake.note(f"left out {len(times) - len(kept)} steps that were computed again after a restart, at {span}")
        return kept
    k, advice = int(rising.argmin()), "--restart all to keep every step"
    if len(kept) > 1 and 2 * len(kept) >= len(times) + (not falling.any()):  # else it is hardly a restart
        outcome = f"which leaves {len(kept)} of {len(times)}"
        advice = f"--restart last to let later steps replace those they overlap, {outcome}, or {advice}"
    raise ValueError(
        f"time restarts or repeats: {where(k)} is at {times[k]}, then {where(k + 1)} at {times[k + 1]}. Pass {advice}"
    )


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
    values = source.time.values
    if values.dtype.kind in "iuf" and (gaps := Validity.of(source.time.attrs, values.dtype).missing(values)).any():
        intake.note(f"the time of {where(int(gaps.argmax()))} is {values[gaps][0]:g}, which marks a missing value")
    kept = rising_steps(values, where, intake)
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
