"""netCDF, as netCDF4 presents it to a user: masked and unpacked by that library's own reading of the attributes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.conventions import netcdf_axes, safe_names, static_arrays
from trajcodec.convert.missing import DEFAULT_FILL, Validity, factors, limits_are_unpacked
from trajcodec.convert.report import Deviation
from trajcodec.convert.source import Attrs, same
from trajcodec.convert.target import Findings, Job
from trajcodec.system import narrow_path


@contextmanager
def opened(job: Job) -> Iterator[tuple[Findings, dict[str, Any]]]:
    """What is found of all but the steps, and the variables that hold those."""
    import netCDF4

    source, findings = job.source, Findings()
    axes, lengths, _ = netcdf_axes(source)
    names = safe_names([*axes, *lengths], lambda note: None, groups=True)
    with netCDF4.Dataset(narrow_path(job.path), auto_complex=True) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the input's own attributes, such as a marker of another type
        file.set_auto_chartostring(False)
        for dim, length in lengths.items():
            group, _, leaf = names[dim].rpartition("/")
            findings.exact(f"the dimension {dim}", len((file[group] if group else file).dimensions[leaf]) == length)
        for name, array in static_arrays(source).items():
            variable, values = file[names[name]], array.values
            if values.dtype.kind in "biufc" and values.size:
                findings.exact(name, bool(_measure(variable, ..., values, array.attrs)[0].all()))
            else:
                variable.set_auto_maskandscale(False)
                texts = np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
                found = np.asarray(variable[...]).tolist() if values.size else values.tolist()
                findings.exact(name, found in (values.tolist(), np.asarray(texts).tolist()))
        fields = {name: file[names[name]] for name in source.variables}
        yield findings, fields


def check(job: Job) -> Findings:
    source = job.source
    with opened(job) as (findings, fields):
        for field in fields.values():
            field.set_var_chunk_cache(size=1 << 20)
        for start, stop, block in job.blocks(stage="checking"):
            for name, values in block.items():
                right, error, bound = _measure(fields[name], slice(start, stop), values, source.variables[name].attrs)
                steps = right.reshape(len(right), -1).all(axis=1)
                findings.add(name, Deviation(error, bound, None if steps.all() else start + int(steps.argmin())))
    return findings


def _measure(variable: Any, index: Any, ours: np.ndarray, attrs: Attrs) -> tuple[np.ndarray, float, float]:
    """Where the file gives the right value and mask, the largest error, and the error that packing may make."""
    import netCDF4

    own = {key: variable.getncattr(key) for key in variable.ncattrs()}
    variable.set_auto_maskandscale(False)
    stored = np.asarray(variable[index])
    if ours.dtype.kind in "bc":
        return np.asarray(stored == ours) | (np.isnan(stored) & np.isnan(ours)), 0.0, 0.0
    variable.set_auto_maskandscale(True)
    seen = np.ma.asarray(variable[index])
    masked = np.ma.getmaskarray(seen)
    meant = packing.meaning(ours, attrs)
    missing = np.isnan(meant)

    # The library masks more than CF does in two cases, as it did in the input, and in one that has its note.
    misread = limits_are_unpacked(own, stored.dtype)
    if misread:
        variable.set_auto_mask(False)
        seen = variable[index]
    plain = packing.packed_form(attrs) is None
    default = plain and stored.dtype.kind in "iu" and "_FillValue" not in own
    excused = misread or (default and stored == netCDF4.default_fillvals[stored.dtype.str[1:]])
    right = ~masked | missing | excused
    # It masks less where it cannot cast a marker to the variable's type: then the marker itself must be there.
    marked = np.isnan(packing.meaning(stored, own | {key: attrs[key] for key in attrs.keys() & {DEFAULT_FILL}}))
    right &= masked | marked | ~missing
    if plain or not packing.is_packed(own, stored.dtype):
        return right & (same(stored, ours) or (stored == ours) | (np.isnan(stored) & np.isnan(ours))), 0.0, 0.0
    errors = np.where(missing, 0, np.abs(np.ma.getdata(seen).astype(float) - meant))
    rounding = 4 * np.finfo(np.float32).eps * (np.abs(meant[~missing]).max(initial=0) + abs(factors(own)[1]))
    detours = len(Validity.of(own, stored.dtype).markers) if stored.dtype.kind in "iu" else -1
    bound = float(abs(factors(own)[0]) * (1 + detours) / 2 + rounding)
    return right & (errors <= bound), float(errors.max(initial=0)), bound
