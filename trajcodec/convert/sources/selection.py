"""The last touch to every source: which variables are taken, and which of them must stay exact."""

import re
from collections.abc import Collection
from dataclasses import replace

from trajcodec.convert.intake import Intake
from trajcodec.convert.source import MESH_ARRAYS, Source, listing, same

_IDENTIFIER = re.compile(r"(.*[_ .:])?(?i:ids?|index|indices|rank|proc|tags?|mask|flags?)|.*[a-z](Id|ID)s?")
_COORDINATE = re.compile(r"[xyz]|xx|yy|zz|lon(gitude)?|lat(itude)?", re.IGNORECASE)


def lineage(name: str) -> list[str]:
    """The names by which a flag may call a variable: U:0 and U.inlet also answer to U."""
    return [name, *(name[: match.start()] for match in reversed(list(re.finditer(r"[.:]", name))))]


def is_selected(name: str, wanted: Collection[str]) -> bool:
    return not wanted or any(alias in wanted for alias in lineage(name))


def select(source: Source, intake: Intake) -> Source:
    wanted = intake.options.variables
    known = {alias for name in (*source.variables, *source.static) for alias in lineage(name)}
    if unknown := [name for name in wanted if name not in known]:
        raise ValueError(f"--var {unknown[0]}: no such variable. The input has {listing(source.variables, 30)}")
    coordinates = _coordinates(source)
    variables = {}
    for name, variable in source.variables.items():
        if is_selected(name, wanted) or name in coordinates:
            exact = variable.dtype.kind not in "fc" or name in coordinates or _is_identifier(name, source)
            marker = intake.options.fill_value
            if marker is not None and variable.dtype.kind == "f":
                key = "missing_value" if "_FillValue" in variable.attrs else "_FillValue"
                variable = replace(variable, attrs=variable.attrs | {key: variable.dtype.type(marker)}, extent=None)
            variables[name] = replace(variable, exact=variable.exact or exact)
    if skipped := [name for name in source.variables if name not in variables]:
        intake.note(f"left out, as --var does not name them: {listing(skipped)}")
    if not variables:
        choice = f"choose among {listing(source.variables)}" if source.variables else "it is no time series"
        raise ValueError(f"found no variable with a value at every step: {choice}")
    if source.steps == 0:
        raise ValueError("the input holds no steps: its time axis has length 0")
    return _with_consistent_dims(replace(source, variables=variables))


def _coordinates(source: Source) -> set[str]:
    """The variables that place the others. A lone x or z is more likely a state, or a geopotential."""
    names = {name for name in source.variables if name in MESH_ARRAYS}
    names |= {
        name for variable in source.variables.values() for name in str(variable.attrs.get("coordinates", "")).split()
    }
    alike = {name for name in source.variables if _COORDINATE.fullmatch(name)}
    return names | alike if 1 < len(alike) < len(source.variables) else names


def _is_identifier(name: str, source: Source) -> bool:
    """Whole numbers under a name like PROC_ID."""
    if not (_IDENTIFIER.fullmatch(name) and source.steps):
        return False
    values = source.read([name], 0, 1)[name]
    return same(values, values.round())


def _with_consistent_dims(source: Source) -> Source:
    """Rename axes so that one name means one length, as netCDF and xarray demand."""
    lengths = {source.time_dim: source.steps}

    def renamed(dims: tuple[str, ...], shape: tuple[int, ...]) -> tuple[str, ...]:
        result = []
        for dim, length in zip(dims, shape, strict=True):
            while lengths.setdefault(dim, length) != length:
                dim = f"{dim}_{length}"
            result.append(dim)
        return tuple(result)

    variables = {
        name: variable if variable.shape is None else replace(variable, dims=renamed(variable.dims, variable.shape))
        for name, variable in source.variables.items()
    }
    static = {name: replace(item, dims=renamed(item.dims, item.values.shape)) for name, item in source.static.items()}
    return replace(source, variables=variables, static=static)
