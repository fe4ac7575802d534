"""Measuring a stored run against its original."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert.breaches import breaches
from trajcodec.convert.conventions import counted, safe_names
from trajcodec.convert.inputs import Input
from trajcodec.convert.missing import Validity, counting_type
from trajcodec.convert.precision import Precision
from trajcodec.convert.report import Deviation
from trajcodec.convert.source import MESH_ARRAYS, Array, Source, Variable, listing, same
from trajcodec.convert.workers import Workers


def pair_up(stored: Source, original: Source) -> dict[str, str]:
    """The original's name for each stored variable. One variable is compared with one, whatever their names."""
    ours, theirs = ([name for name in one.variables if name not in MESH_ARRAYS] for one in (stored, original))
    known = {safe: name for name, safe in safe_names(theirs, lambda note: None).items()} | {n: n for n in theirs}
    if len(ours) == len(theirs) == 1:
        pairs = {ours[0]: theirs[0]}
    elif lacking := [name for name in ours if name not in known]:
        raise ValueError(f"the original has no {listing(lacking)}, only {listing(theirs)}")
    else:
        pairs = {name: known[name] for name in ours}
    if stored.steps != original.steps:
        raise ValueError(f"the file has {stored.steps} steps and the original {original.steps}")
    return pairs | {name: name for name in stored.variables if name in MESH_ARRAYS and name in original.variables}


def _missing(values: np.ndarray, variable: Variable, dtype: np.dtype) -> np.ndarray | bool:
    if (validity := Validity.of(variable.attrs, dtype)) == Validity():
        return False
    return validity.missing(values.astype(counting_type(variable.attrs, values.dtype), copy=False))


def differences(stored: np.ndarray, original: np.ndarray, variable: Variable) -> np.ndarray:
    """`stored - original`: 0 where a missing value, NaN or infinity is kept, and infinite where one is lost or made."""
    if stored.dtype.kind in "biu" and original.dtype.kind in "biu":
        high, low = np.maximum(stored, original), np.minimum(stored, original)
        errors = (high.astype(np.uint64) - low.astype(np.uint64)).astype(float) * np.where(stored < original, -1, 1)
    else:
        with np.errstate(all="ignore"):
            errors = np.subtract(stored, original, dtype=np.result_type(stored, original, float))
    special = (
        ~np.isfinite(errors) | _missing(original, variable, original.dtype) | _missing(stored, variable, original.dtype)
    )
    if special.any():
        ours, theirs = stored[special], original[special]
        errors[special] = np.where((ours == theirs) | (np.isnan(ours) & np.isnan(theirs)), 0, np.inf)
    return errors


def compare(
    stored: Input,
    original: Input,
    workers: Workers,
    pairs: Mapping[str, str] | None = None,
    meant: Mapping[str, Precision] | None = None,
) -> dict[str, Deviation]:
    """`pairs` gives the original's name for each stored variable, where that is known.

    `meant` has, by that name, the rules to check in place of those that `stored` records.
    """
    pairs = pairs or pair_up(stored.source, original.source)
    total = dict.fromkeys(pairs, Deviation())
    memory = stored.intake.options.memory
    spans = stored.source.spans(memory if workers.client is None else 16 * memory)
    for part in workers.map("checking", partial(_compare_steps, pairs, meant or {}, memory), [stored, original], spans):
        total = {name: total[name] | part[name] for name in pairs}
    return total


def _compare_steps(
    pairs: Mapping[str, str],
    meant: Mapping[str, Precision],
    memory: int,
    stored: Source,
    original: Source,
    start: int,
    stop: int,
) -> dict[str, Deviation]:
    total = dict.fromkeys(pairs, Deviation())
    promised = {name: meant[other].promise(stored.variables[name]) for name, other in pairs.items() if other in meant}
    stored = replace(stored, variables=stored.variables | promised)
    rules = {name: one.rules for name, one in stored.variables.items() if one.rules and one.bound}
    before = {  # of a rising variable, the step before those at hand
        name: (stored.read([name], start - 1, start)[name], original.read([other], start - 1, start)[other])
        for name, other in pairs.items()
        if start and name in rules and rules[name].rising
    }
    for first, last in (original if original.ragged else stored).spans(memory, start, stop):
        ours, theirs = stored.read(list(pairs), first, last), original.read(list(pairs.values()), first, last)
        for name, other in pairs.items():
            if ours[name].shape != theirs[other].shape:
                raise ValueError(
                    f"a step of {name} has shape {ours[name].shape[1:]}, and in the original {theirs[other].shape[1:]}"
                )
            total[name] |= _deviation(
                stored.variables[name], original.variables[other], ours[name], theirs[other], first
            )
            if name in rules:
                both = [ours[name], theirs[other]]
                if name in before:
                    both = [np.concatenate(parts) for parts in zip(before[name], both, strict=True)]
                marked = replace(original.variables[other], marker=stored.variables[name].marker)
                total[name] |= _breach(rules[name], marked, both[0], both[1], last - len(both[0]))
                before |= {name: (both[0][-1:], both[1][-1:])} if rules[name].rising else {}
    return total


def _breach(rules: Rules, original: Variable, ours: np.ndarray, theirs: np.ndarray, first: int) -> Deviation:
    total, there = Deviation(), np.isfinite(theirs) & np.logical_not(_missing(theirs, original, theirs.dtype))
    if original.marker is not None:
        there &= theirs != original.marker
    for breach, steps in breaches(rules, ours, theirs, there):
        total |= Deviation(0.0, 0.0, first + int(steps.argmax()) if steps.any() else None, breach)
    return total


def _deviation(variable: Variable, original: Variable, ours: np.ndarray, theirs: np.ndarray, first: int) -> Deviation:
    total = Deviation()
    together = max(1, 100_000 // max(1, ours[0].size))
    for at in range(0, len(ours), together):
        errors = differences(ours[at : at + together], theirs[at : at + together], original)
        steps = range(first + at, first + at + len(errors))
        bounds = [variable.bound(step) if variable.bound else 0.0 for step in steps]
        if variable.bound and variable.rules and variable.rules.ptol:
            known = np.where(_missing(part := theirs[at : at + together], original, part.dtype), 0, part)
            bounds = [variable.rules.allowed(values, bound) for values, bound in zip(known, bounds, strict=True)]
        if variable.norm is None:
            sizes = np.abs(errors).reshape(len(errors), -1).max(axis=1, initial=0)
        else:
            sizes = np.array(
                [variable.norm(k, e) if np.isfinite(e).all() else np.inf for k, e in zip(steps, errors, strict=True)]
            )
        if all(isinstance(bound, float | int) for bound in bounds):
            broken, largest = sizes > np.array(bounds), max(bounds)
        else:
            broken = np.array([(np.abs(e) > bound).any() for e, bound in zip(errors, bounds, strict=True)])
            largest = max(np.max(bound, initial=0) for bound in bounds)
        total |= Deviation(float(sizes.max()), float(largest), steps[broken.argmax()] if broken.any() else None)
    return total


def altered(stored: Source, original: Source) -> list[str]:
    """What should be exactly the same and is not: the times, and the static arrays that both have."""
    changed = [
        name
        for name, array in stored.static.items()
        if name in original.static and not _alike(array, original.static[name])
    ]
    shifted = stored.time is not None and original.time is not None and not _alike(stored.time, original.time)
    return ["the times"] * shifted + changed


def _alike(stored: Array, original: Array) -> bool:
    """Zarr holds dates as counts."""
    dated = stored.values.dtype.kind in "mM"
    return same(stored.values, (original if dated else counted(original)).values)
