"""From the user's tolerances to an absolute bound and a marker for each variable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from trajcodec.adapters.markers import declared_markers
from trajcodec.convert import packing
from trajcodec.convert.extent import Extent, extent_of
from trajcodec.convert.inputs import Input
from trajcodec.convert.options import Tolerance
from trajcodec.convert.source import MESH_ARRAYS, Source, Variable, listing
from trajcodec.convert.sources.selection import lineage
from trajcodec.convert.workers import Workers

EXACT = Tolerance(0.0, relative=False)


@dataclass(frozen=True)
class Precision:
    atol: float
    fill_value: float | None = None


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
            f"kept exactly, as integers, identifiers or constants (--atol NAME=X overrides): {listing(exact)}"
        )
    return {name: tolerance for name, tolerance in assigned.items() if tolerance is not None}


def survey(given: Input, tolerances: Mapping[str, Tolerance], workers: Workers) -> dict[str, Extent]:
    """The extents that are known, and those worth a pass over the input: for a range, or to see the markers in use."""
    source, variables = given.source, given.source.variables
    extents = {name: variable.extent for name, variable in variables.items() if variable.extent is not None}
    needed = [
        name
        for name, variable in variables.items()
        if name not in extents
        and (tolerances[name].relative or len(declared_markers(variable.attrs, variable.dtype)) > 1)
    ]
    if needed:
        extents |= dict.fromkeys(needed, Extent())
        for part in workers.map(
            "scanning", partial(extents_of, needed), [given], source.spans(given.intake.options.memory)
        ):
            extents |= {name: extents[name] | part[name] for name in needed}
    return extents


def extents_of(names: Sequence[str], source: Source, start: int, stop: int) -> dict[str, Extent]:
    return {
        name: extent_of(values, source.variables[name].attrs)
        for name, values in source.read(names, start, stop).items()
    }


def resolve(name: str, variable: Variable, tolerance: Tolerance, extent: Extent | None, given: Input) -> Precision:
    atol = tolerance.value
    if tolerance.relative and extent is not None:
        # Whoever checks the bound may work out rtol * range in the variable's own precision, and round it down.
        rounding = 2 * float(np.finfo(variable.dtype).eps) if variable.dtype.kind in "fc" else 0
        atol = extent.fraction(tolerance.value) * (1 - rounding)
    atol = packing.bound_before_packing(atol, variable.attrs, variable.dtype) if variable.dtype.kind == "f" else atol

    declared = declared_markers(variable.attrs, variable.dtype)
    met = (
        declared if extent is None else sorted(extent.markers, key=lambda marker: (marker not in declared, abs(marker)))
    )
    if undeclared := [marker for marker in met if marker not in declared]:
        given.intake.note(
            f"{name} holds {undeclared[0]:g}, which looks like a marker: it is kept exactly and is no part of the range"
        )
    # A codec keeps one marker. Another is safe if the next number of its type is further away than the bound.
    sizes = {marker: variable.dtype.type(abs(marker)) for marker in met}
    at_risk = [marker for marker, size in sizes.items() if atol >= (size - np.nextafter(size, 0)) / 2]
    if len(risky := [marker for marker in at_risk if marker in declared]) > 1:
        given.intake.note(f"{name} is kept exactly, as it uses several markers for missing values: {listing(risky)}")
        return Precision(0.0)
    return Precision(atol, next(iter(at_risk or met or declared), None))
