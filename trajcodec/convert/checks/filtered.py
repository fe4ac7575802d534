"""netCDF with our filter, as netCDF4 reads it through the plug-in."""

from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.convert import packing
from trajcodec.convert.breaches import breaches
from trajcodec.convert.checks.netcdf import opened
from trajcodec.convert.compare import differences
from trajcodec.convert.precision import Precision
from trajcodec.convert.report import Deviation
from trajcodec.convert.source import Variable, same
from trajcodec.convert.target import Findings, Job


def check(job: Job) -> Findings:
    source = job.source
    with opened(job) as (findings, fields):
        before: dict[str, list[np.ndarray]] = {}
        lengths = {name: field.chunking()[0] for name, field in fields.items()}
        for start, name in sorted((start, name) for name, n in lengths.items() for start in range(0, source.steps, n)):
            job.workers.progress("checking", start, source.steps)
            stop, field = min(start + lengths[name], source.steps), fields[name]
            field.set_var_chunk_cache(size=1 << 20)
            field.set_auto_maskandscale(False)
            stored, given = np.asarray(field[start:stop]), source.read([name], start, stop)[name]
            if given.dtype.kind not in "biuf":
                findings.exact(name, same(stored, given))
                continue
            variable, precision = source.variables[name], job.precisions[name]
            together = max(1, 1_000_000 // max(1, given[0].size))
            for at in range(0, len(given), together):
                both = _comparable(field, variable, stored[at : at + together], given[at : at + together])
                if precision.is_ordered:  # with the step before
                    last, before[name] = before.get(name), [part[-1:] for part in both]
                    both = [np.concatenate(parts) for parts in zip(last, both, strict=True)] if last else both
                first = min(start + at + together, stop) - len(both[0])
                findings.add(name, _deviation(both[0], both[1], variable, precision, first))
    return findings


def _comparable(field: Any, variable: Variable, stored: np.ndarray, given: np.ndarray) -> list[np.ndarray]:
    """What the file holds and what it was given. Packed values are both taken as their integers mean."""
    own = {key: field.getncattr(key) for key in field.ncattrs()}
    if packing.packed_form(variable.attrs) is None or not packing.is_packed(own, stored.dtype):
        return [stored, given]
    return [packing.meaning(counts, own) for counts in (stored, packing.pack(given, stored.dtype, own))]


def _deviation(
    stored: np.ndarray, given: np.ndarray, variable: Variable, precision: Precision, first: int
) -> Deviation:
    errors = np.abs(differences(stored, given, variable))
    there = np.isfinite(packing.meaning(given, variable.attrs))
    allowed = precision.allowed(np.where(there, given, 0))
    broken = (errors > allowed).reshape(len(errors), -1).any(axis=1)
    found = Deviation(
        float(errors.max(initial=0)),
        float(np.max(allowed, initial=0)),
        first + int(broken.argmax()) if broken.any() else None,
    )
    if rules := Rules.parse("", precision.ptol, precision.keep, precision.floor):
        there &= precision.fill_value is None or given != precision.fill_value
        for breach, steps in breaches(rules, stored, given, there):
            found |= Deviation(0.0, 0.0, first + int(steps.argmax()) if steps.any() else None, breach)
    return found
