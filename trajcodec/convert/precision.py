"""From the user's tolerances to an absolute bound and a marker for each variable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert import packing
from trajcodec.convert.extent import Extent
from trajcodec.convert.inputs import Input
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import DEFAULT_FILL, Validity, counting_type
from trajcodec.convert.options import Tolerance
from trajcodec.convert.source import MESH_ARRAYS, Variable, listing
from trajcodec.convert.sources.selection import check_names, setting_for

EXACT = Tolerance(0.0, relative=False)


@dataclass(frozen=True, eq=False)
class Precision:
    """A codec keeps one marker, `fill_value`. With a `guard`, other missing values need bounds of their own.

    `once` marks a variable of which one step says all.
    """

    atol: float
    fill_value: float | None = None
    guard: Validity | None = None
    ptol: float = 0.0
    keep: tuple[str, ...] = ()
    floor: float | np.ndarray | None = None
    once: bool = False

    @property
    def is_lossy(self) -> bool:
        return bool(self.atol or self.ptol)

    @property
    def is_ordered(self) -> bool:
        """Whether a value must stay above another: the one before it, or its floor."""
        return "rising" in self.keep or self.floor is not None

    def largest(self, extent: Extent) -> float:
        """The largest error that any value is allowed."""
        sizes = (abs(end) for end in (extent.low[0], extent.high[0]) if math.isfinite(end))
        return max(self.atol, self.ptol * max(sizes, default=0.0))

    def allowed(self, values: np.ndarray) -> float | np.ndarray:
        if not self.ptol:
            return self.atol
        with np.errstate(invalid="ignore"):
            return np.fmax(self.atol, self.ptol * np.abs(values.astype(np.result_type(values, float))))

    def bound(self, values: np.ndarray) -> float | np.ndarray:
        """The `atol` for a codec. Under a guard it stands for `ptol` too."""
        return self.atol if self.guard is None else self.guard.leeway(values, self.allowed(values))

    def promise(self, stored: Variable) -> Variable:
        """The variable with the rules that were meant for it, whichever of them its file records."""
        promised = replace(stored, rules=Rules.parse("", self.ptol, self.keep, self.floor), marker=self.fill_value)
        return replace(promised, bound=lambda step: self.atol) if self.ptol else promised

    @property
    def options(self) -> dict[str, Any]:
        """The other options for a codec."""
        ptol = self.ptol if self.guard is None else 0.0
        return {"fill_value": self.fill_value, "ptol": ptol or None, "keep": self.keep or None, "floor": self.floor}


def assign(tolerances: Mapping[str | None, Tolerance], given: Input) -> dict[str, Tolerance]:
    """The tolerance of each variable. One that must stay exact takes another only if it is asked for by name."""
    source = given.source
    check_names("a bound", tolerances, source)
    assigned = {}
    for name, variable in source.variables.items():
        own = setting_for(tolerances, name, variable)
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
    atol, ptol, declared = tolerance.value, tolerance.ptol, validity.markers
    if counting_type(variable.attrs, dtype) != dtype:
        if tolerance.is_lossy:
            given.intake.note(f"{name} is kept exactly, as it holds unsigned values in a signed type")
        return Precision(0.0)
    if extent is None or not tolerance.is_lossy:  # a marker may still help the codec
        return Precision(0.0, next(iter(declared), None) if dtype.kind == "f" else None)
    if tolerance.relative:
        # Whoever checks the bound may work out rtol * range in the variable's own precision, and round it down.
        atol = extent.fraction(atol) * (1 - (2 * float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0))
    low, high = extent.low[0], extent.high[0]
    met = sorted(extent.markers, key=lambda marker: (marker not in declared, abs(marker)))
    if dtype.kind == "f":
        atol = packing.bound_before_packing(atol, variable.attrs, dtype, (min([low, *met]), max([high, *met])))
        ptol /= 2 if packing.packed_form(variable.attrs) else 1  # packing again at most doubles an error
    for marker in (marker for marker in met if marker not in declared):
        given.intake.note(
            f"{name} holds {marker:g}, which looks like a marker: it is kept exactly and is no part of the range"
        )
    if extent.invalid:
        given.intake.note(
            f"{name} has values outside its valid range: they are kept exactly and are no part of the range"
        )

    # A marker needs no care if the next number of its type is further away than the bound.
    at_risk = [one for one in met if ptol or dtype.kind != "f" or atol >= _gap_below(dtype.type(abs(one))) / 2]
    precision = Precision(atol, next(iter(at_risk or met or declared), None), ptol=ptol)
    others = [marker for marker in dict.fromkeys([*met, *declared]) if marker != precision.fill_value]
    # A codec stays within the range of all values but its own marker, and so can cross only what lies in there.
    most = precision.largest(extent)
    crossed = any(low - most <= marker <= high + most for marker in others) or (validity.limited and len(met) > 1)
    if precision.is_lossy and (len(at_risk) > 1 or extent.invalid or crossed):
        return replace(precision, guard=replace(validity, markers=tuple(others)))
    return precision


def _gap_below(size: np.floating) -> float:
    return float(size - np.nextafter(size, 0))
