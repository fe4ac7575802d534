"""From the user's tolerances to an absolute bound and a marker for each variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.extent import Extent, extent_of
from trajcodec.convert.inputs import Input
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import DEFAULT_FILL, Validity, counting_type
from trajcodec.convert.options import Tolerance
from trajcodec.convert.source import MESH_ARRAYS, Source, Variable, listing
from trajcodec.convert.sources.selection import lineage
from trajcodec.convert.workers import Workers

EXACT = Tolerance(0.0, relative=False)
_LEAST_MEMORY = 1_000_000  # below that, a scan would spend its time on calls


@dataclass(frozen=True)
class Precision:
    """A codec keeps one marker, `fill_value`. With a `guard`, other missing values need bounds of their own."""

    atol: float
    fill_value: float | None = None
    guard: Validity | None = None

    def bound(self, values: np.ndarray) -> float | np.ndarray:
        return self.atol if self.guard is None else self.guard.leeway(values, self.atol)


def assign(tolerances: Mapping[str | None, Tolerance], given: Input) -> dict[str, Tolerance]:
    """The tolerance of each variable. One that must stay exact takes another only if it is asked for by name."""
    source = given.source
    known = {alias for name in (*source.variables, *source.static) for alias in lineage(name)}
    if unknown := [name for name in tolerances if name is not None and name not in known]:
        raise ValueError(f"there is a bound for {unknown[0]}, but the variables are {listing(source.variables, 30)}")
    assigned = {}
    for name, variable in source.variables.items():
        own = next((tolerances[alias] for alias in lineage(name) if alias in tolerances), None)
        assigned[name] = own or (EXACT if variable.exact else tolerances.get(None))
    if unbounded := [name for name, tolerance in assigned.items() if tolerance is None]:
        raise ValueError(
            f"no bound for {listing(unbounded)}: give --atol X or --rtol X for all the rest, --atol NAME=X for one, "
            "or choose variables with --var. --atol 0 is lossless"
        )
    if exact := [name for name, tolerance in assigned.items() if tolerance is EXACT and name not in MESH_ARRAYS]:
        given.intake.note(
            f"kept exactly, as integers, identifiers or constants (--atol NAME=X overrides): {naming(exact)}"
        )
    return {name: tolerance for name, tolerance in assigned.items() if tolerance is not None}


def survey(given: Input, tolerances: Mapping[str, Tolerance], workers: Workers) -> dict[str, Extent]:
    """The extents that are known, and those worth a pass over the input: for a range, or to see the markers in use."""
    source, variables = given.source, given.source.variables
    extents = {name: variable.extent for name, variable in variables.items() if variable.extent is not None}
    needed = [
        name
        for name, variable in variables.items()
        if name not in extents and (tolerances[name].value or DEFAULT_FILL in variable.attrs)
    ]
    if needed:
        extents |= dict.fromkeys(needed, Extent())
        for part in workers.map(
            "scanning",
            partial(extents_of, needed),
            [given],
            source.spans(max(given.intake.options.memory, _LEAST_MEMORY)),
        ):
            extents |= {name: extents[name] | part[name] for name in needed}
    return extents


def extents_of(names: Sequence[str], source: Source, start: int, stop: int) -> dict[str, Extent]:
    return {
        name: extent_of(values, source.variables[name].attrs)
        for name, values in source.read(names, start, stop).items()
    }


def without_unused_fill(variable: Variable, extent: Extent | None) -> Variable:
    """netCDF's default fill is worth an attribute only where it occurs."""
    if DEFAULT_FILL not in variable.attrs or extent is None:
        return variable
    fill = Validity.of({"_FillValue": variable.attrs[DEFAULT_FILL]}, variable.dtype).markers
    if any(marker in extent.markers or extent.low[0] <= marker <= extent.high[0] for marker in fill):
        return variable
    return replace(variable, attrs={key: value for key, value in variable.attrs.items() if key != DEFAULT_FILL})


def resolve(name: str, variable: Variable, tolerance: Tolerance, extent: Extent | None, given: Input) -> Precision:
    dtype, validity = variable.dtype, Validity.of(variable.attrs, variable.dtype)
    atol, declared = tolerance.value, validity.markers
    if counting_type(variable.attrs, dtype) != dtype:
        if atol:
            given.intake.note(f"{name} is kept exactly, as it holds unsigned values in a signed type")
        return Precision(0.0)
    if extent is None or not atol:  # a marker may still help the codec
        return Precision(0.0, next(iter(declared), None) if dtype.kind == "f" else None)
    if tolerance.relative:
        # Whoever checks the bound may work out rtol * range in the variable's own precision, and round it down.
        atol = extent.fraction(atol) * (1 - (2 * float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0))
    low, high = extent.low[0], extent.high[0]
    met = sorted(extent.markers, key=lambda marker: (marker not in declared, abs(marker)))
    if dtype.kind == "f":
        atol = packing.bound_before_packing(atol, variable.attrs, dtype, (min([low, *met]), max([high, *met])))
    for marker in (marker for marker in met if marker not in declared):
        given.intake.note(
            f"{name} holds {marker:g}, which looks like a marker: it is kept exactly and is no part of the range"
        )
    if extent.invalid:
        given.intake.note(
            f"{name} has values outside its valid range: they are kept exactly and are no part of the range"
        )

    # A marker needs no care if the next number of its type is further away than the bound.
    at_risk = [marker for marker in met if dtype.kind != "f" or atol >= _gap_below(dtype.type(abs(marker))) / 2]
    fill_value = next(iter(at_risk or met or declared), None)
    others = [marker for marker in dict.fromkeys([*met, *declared]) if marker != fill_value]
    # A codec stays within the range of all values but its own marker, and so can cross only what lies in there.
    crossed = any(low - atol <= marker <= high + atol for marker in others) or (validity.limited and len(met) > 1)
    if atol and (len(at_risk) > 1 or extent.invalid or crossed):
        return Precision(atol, fill_value, replace(validity, markers=tuple(others)))
    return Precision(atol, fill_value)


def _gap_below(size: np.floating) -> float:
    return float(size - np.nextafter(size, 0))
