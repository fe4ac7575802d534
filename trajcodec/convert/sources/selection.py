"""The last touch to every source: which variables are taken, and which of them must stay exact."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from trajcodec.convert.intake import Intake
from trajcodec.convert.missing import with_marker
from trajcodec.convert.packing import packed_form
from trajcodec.convert.source import MESH_ARRAYS, STACK, Source, Variable, listing, unused_name
from trajcodec.convert.sources import roles


def lineage(name: str) -> list[str]:
    """The names by which a flag may call a variable: U:0 and U.inlet also answer to U."""
    return [name, *(name[: match.start()] for match in reversed(list(re.finditer(r"[.:]", name))))]


def is_selected(name: str, wanted: Collection[str]) -> bool:
    return not wanted or any(alias in wanted for alias in lineage(name))


def _aliases(name: str, variable: Variable) -> list[str]:
    return [*lineage(name), *([str(variable.attrs[STACK])] if STACK in variable.attrs else [])]


def setting_for(settings: Mapping[str | None, Any], name: str, variable: Variable, default: Any = None) -> Any:
    """What a flag says of this variable, or of the one that it is a part of."""
    return next((settings[alias] for alias in _aliases(name, variable) if alias in settings), default)


def is_named(settings: Mapping[str | None, Any], name: str, variable: Variable) -> bool:
    return setting_for(settings, name, variable) is not None


def check_names(what: str, settings: Mapping[str | None, Any], source: Source) -> None:
    known = {alias for name in source.static for alias in lineage(name)}
    known |= {alias for name, variable in source.variables.items() for alias in _aliases(name, variable)}
    if unknown := [name for name in settings if name is not None and name not in known]:
        raise ValueError(f"there is {what} for {unknown[0]}, but the variables are {listing(source.variables, 30)}")


def select(source: Source, intake: Intake) -> Source:
    wanted = intake.options.variables
    known = {alias for name in (*source.variables, *source.static) for alias in lineage(name)}
    if unknown := [name for name in wanted if name not in known]:
        raise ValueError(f"--var {unknown[0]}: no such variable. The input has {listing(source.variables, 30)}")
    coordinates = roles.coordinates(source, intake.paths)
    variables = {}
    for name, variable in source.variables.items():
        if is_selected(name, wanted) or name in coordinates:
            exact = (
                variable.exact or name in coordinates or roles.is_no_result(name, source, intake.paths.get(name, name))
            )
            variables[name] = replace(variable, exact=exact)
    intake.leave_out((name for name in source.variables if name not in variables), "as --var does not name them")
    if not variables:
        choice = f"choose among {listing(source.variables)}" if source.variables else "it is no time series"
        raise ValueError(f"found no variable with a value at every step: {choice}")
    if source.steps == 0:
        raise ValueError("the input holds no steps: its time axis has length 0")
    static = {}
    for name, array in source.static.items():
        static[own := unused_name(name, [*variables, *source.static]) if name in variables else name] = array
        if own != name:
            intake.note(f"{name} is also the name of a static array, which is kept as {own}")
    source = _with_consistent_dims(replace(source, variables=variables, static=static))
    return source if intake.options.fill_value is None else _with_marker(source, intake.options.fill_value)


def _with_marker(source: Source, marker: float) -> Source:
    """What was packed has had the marker applied to its integers."""
    variables, static = dict(source.variables), dict(source.static)
    for name, one in variables.items():
        if one.dtype.kind in "iuf" and name not in MESH_ARRAYS and not packed_form(one.attrs):
            variables[name] = replace(one, attrs=with_marker(one.attrs, one.dtype, marker), extent=None)
    for name, array in static.items():
        field = array.values.dtype.kind == "f" and array.dims != (name,) and name not in MESH_ARRAYS
        if field and (array.values == marker).any():
            static[name] = replace(array, attrs=with_marker(array.attrs, array.values.dtype, marker))
    return replace(source, variables=variables, static=static)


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
