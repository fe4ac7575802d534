"""What each variable is to keep besides its bound: as the user asks, or else as its values suggest."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trajcodec.codecs import BUILT_IN
from trajcodec.convert import floors, spread
from trajcodec.convert.extent import Extent
from trajcodec.convert.habits import MOST_CLASSES, Habits
from trajcodec.convert.inputs import Input
from trajcodec.convert.ledger import naming
from trajcodec.convert.options import NONE, Tolerance, WriteOptions
from trajcodec.convert.precision import EXACT, Precision, resolve
from trajcodec.convert.source import Array, Source, Variable, same
from trajcodec.convert.sources.selection import check_names, is_named, setting_for
from trajcodec.convert.survey import Traits

_FEW_CLASSES = 64
_FEWEST_ZEROS = 4
_CHOICES = {
    "zeros": "zeros stay zero in {} (--keep NAME=none overrides)",
    "rising": "never falling in time: {} (--keep NAME=none overrides)",
    "floor": "never below its bed, and on it where it was: {} (--floor NAME=none overrides)",
    "classes": "kept exactly, as categories: {} (--atol NAME=X overrides)",
    "repeats": "the same at every step, so kept exactly: {} (--atol NAME=X overrides)",
}


def watched(source: Source, options: WriteOptions) -> set[str]:
    """The variables that --keep or --floor names."""
    check_names("a --keep", options.keep, source)
    check_names("a --floor", options.floors, source)
    return {name for name, one in source.variables.items() if is_named({**options.keep, **options.floors}, name, one)}


def protect(
    given: Input, options: WriteOptions, tolerances: Mapping[str, Tolerance], traits: Mapping[str, Traits]
) -> dict[str, Precision]:
    """The precision of each variable. The choices that the user did not make go into one note."""
    source, intake, precisions = given.source, given.intake, {}
    if options.codec not in BUILT_IN and any(one.is_lossy for one in tolerances.values()):
        intake.note(f"the plug-in {options.codec} keeps the bound alone, not zeros, totals or floors")
        options = replace(options, keep={None: (), **options.keep}, floors={None: NONE, **options.floors})
    repeated = _repeated(source, traits)
    beds = floors.beds(source.static | repeated)
    chosen: dict[str, list[str]] = defaultdict(list)
    for name, variable in source.variables.items():
        tolerance, extent, habits = tolerances[name], traits[name].extent, traits[name].habits
        free = not (tolerance.is_lossy and is_named(options.tolerances, name, variable))
        repeats = free and name in repeated
        classes = free and tolerance.is_lossy and not repeats and _are_classes(variable, tolerance, traits[name])
        precision = resolve(name, variable, EXACT if repeats or classes else tolerance, extent, given)
        once = repeats and len(repeated) < len(source.variables) and name not in intake.options.variables
        chosen["repeats"] += [name] * (once or (repeats and tolerance.is_lossy))
        chosen["classes"] += [name] * classes
        if habits is not None and extent is not None:
            own_beds = {key: bed for key, bed in beds.items() if key != name}
            precision = _with_keep(name, variable, habits, extent, precision, options, source.ragged, chosen)
            precision = _with_floor(name, variable, habits, extent, precision, options, own_beds, chosen)
            precision = _feasible(name, variable, extent, precision, given)
            if precision.atol and (
                text := spread.warning(name, variable, extent, habits, precision.atol, tolerance.relative)
            ):
                intake.note(text)
        precisions[name] = replace(precision, once=once)
    for choice, text in _CHOICES.items():
        if chosen[choice]:
            intake.choose(text.format(naming(chosen[choice])))
    return precisions


def _repeated(source: Source, traits: Mapping[str, Traits]) -> dict[str, Array]:
    """One value throughout is more likely a result at rest than terrain, and costs nothing as it is."""
    names = [name for name, one in traits.items() if one.repeats]
    steps = source.read(names, 0, 1) if names else {}
    return {
        name: Array(values[0], source.variables[name].dims, source.variables[name].attrs)
        for name, values in steps.items()
        if values.size and not same(values, np.broadcast_to(values.flat[0], values.shape))
    }


def _are_classes(variable: Variable, tolerance: Tolerance, traits: Traits) -> bool:
    """More whole numbers count as few under a bound that would tell them apart anyway."""
    if variable.attrs.keys() & {"flag_values", "flag_masks", "flag_meanings"}:
        return True
    if traits.habits is None or traits.extent is None or not traits.habits.classes:
        return False
    atol = traits.extent.fraction(tolerance.value) if tolerance.relative else tolerance.value
    return 1 < len(traits.habits.classes) <= min(MOST_CLASSES if atol < 0.5 else _FEW_CLASSES, traits.habits.count // 2)


def _zeros_fill_a_part(habits: Habits, extent: Extent) -> bool:
    """A field that only passes through zero may hit it too, but seldom, and here and there."""
    is_limit = habits.zero in (extent.low[0], extent.high[0])
    gathered = is_limit or 4 * habits.paired >= habits.zeros or 100 * habits.zeros >= habits.count
    return gathered and habits.zeros >= _FEWEST_ZEROS and extent.low != extent.high


def _with_keep(
    name: str,
    variable: Variable,
    habits: Habits,
    extent: Extent,
    precision: Precision,
    options: WriteOptions,
    ragged: bool,
    chosen: dict[str, list[str]],
) -> Precision:
    keep = setting_for(options.keep, name, variable, options.keep.get(None))
    if keep is None:
        zeros = _zeros_fill_a_part(habits, extent) and (not habits.zero or habits.zero == extent.low[0])
        keep = ("zeros",) * zeros + ("rising",) * (habits.rises and variable.dtype.kind == "f" and not ragged)
        for word in keep if precision.is_lossy else ():
            chosen[word].append(name)
    elif "rising" in keep and habits.lowest is None:
        raise ValueError(f"--keep rising: {name} is complex or changes its shape, so it cannot be said to rise")
    elif "rising" in keep and habits.falls_at is not None:
        raise ValueError(f"--keep rising: {name} has fallen by step {habits.falls_at}")
    # The packed integer nearest to 0 is no true zero, but is the least value of what cannot be negative.
    floor = habits.zero if "zeros" in keep and habits.zero and habits.zero == extent.low[0] else None
    return replace(precision, keep=keep, floor=floor)


def _with_floor(
    name: str,
    variable: Variable,
    habits: Habits,
    extent: Extent,
    precision: Precision,
    options: WriteOptions,
    beds: Mapping[str, Array],
    chosen: dict[str, list[str]],
) -> Precision:
    asked = setting_for(options.floors, name, variable, options.floors.get(None))
    if asked is not None and asked != NONE:
        if variable.dtype.kind == "c":
            raise ValueError(f"--floor: {name} is complex, so it has no floor")
        lowest = np.array(extent.low[0]) if habits.lowest is None else habits.lowest
        return replace(precision, floor=floors.named_floor(name, asked, variable, lowest, beds))
    if asked == NONE or not precision.is_lossy or variable.dtype.kind != "f" or habits.lowest is None:
        return precision
    if found := floors.find_floor(variable, habits.lowest, precision, beds):
        chosen["floor"].append(f"{name} on {found[0]}")
        return replace(precision, floor=found[1])
    return precision


def _feasible(name: str, variable: Variable, extent: Extent, precision: Precision, given: Input) -> Precision:
    """What is exact keeps everything. A codec would take a second marker for a value that falls."""
    regular = variable.dtype.kind == "f" and not extent.invalid and extent.markers <= {precision.fill_value}
    if precision.is_lossy and (regular or not precision.is_ordered):
        return precision
    if precision.is_lossy:
        why = "it has several kinds of missing values" if variable.dtype.kind == "f" else "it holds integers"
        given.intake.note(f"{name} is kept exactly, so that it does not fall or pass its floor: {why}")
    return Precision(0.0, precision.fill_value)
