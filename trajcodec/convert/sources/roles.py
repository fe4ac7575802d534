"""What an array is for, judging by names and attributes. Only results lose digits, and only they make the run."""

import re
from collections.abc import Mapping

from trajcodec.convert.source import MESH_ARRAYS, Source, Variable, is_numeric, same

_IDENTIFIER = re.compile(r"(.*[_ .:])?(?i:ids?|index|indices|rank|proc|tags?|mask|flags?)|.*[a-z](Id|ID)s?")
_COORDINATE = re.compile(r"[xyz]|xx|yy|zz|lon(gitude)?|lat(itude)?", re.IGNORECASE)
_PLACES = re.compile(
    r"(?i)(?<![a-z])(pos|coord|loc|mesh|grid|geom|node|point|vert|cent|part|atom|track|drift|axes|scale)"
)
_LENGTH = re.compile(r"(?i)|1|[kcmun]?m|(kilo|centi|milli)?met(er|re)s?|f(ee)?t|angstroms?|k?pc|au|deg.*|rad.*")
_GEOMETRY = re.compile(
    r"(?i)(.*/)?((geometry|topology)/.*|([^/]*[ _])?(geometry|topology|connectivity|coord(inate)?s?|vertices|nodes"
    r"|elements|cells|bounding.box|block.size))"
)
_EXTREMES = re.compile(r"(?i)(^|[ _/.]|time)(max|min)(ima|imums?)?($|[ _/.])|summary")
_REFERENCES = ("coordinates", "node_coordinates", "edge_coordinates", "face_coordinates")


def is_geometry(path: str) -> bool:
    return bool(_GEOMETRY.fullmatch(path))


def is_extreme(path: str) -> bool:
    """Maxima or minima over the run, or the axis that counts their periods."""
    return bool(_EXTREMES.search(path))


def coordinates(source: Source, paths: Mapping[str, str]) -> set[str]:
    """The variables that place the others. `paths` has the groups that they came from."""
    variables = source.variables
    names = {name for name in variables if name in MESH_ARRAYS}
    described = [*(one.attrs for one in variables.values()), *(one.attrs for one in source.static.values())]
    names |= {name for attrs in described for key in _REFERENCES for name in str(attrs.get(key, "")).split()}
    if any(name in variables or name in source.static for name in MESH_ARRAYS):
        return names
    alike = {name for name, one in variables.items() if _may_place(name, one, paths.get(name, name))}
    placed = [one.dims for name, one in variables.items() if not _COORDINATE.fullmatch(name)]
    alike = {name for name in alike if any(set(variables[name].dims) <= set(dims) for dims in placed)}
    return names | alike if len(alike) > 1 else names  # a lone x or z is more likely a state, or a geopotential


def _may_place(name: str, variable: Variable, path: str) -> bool:
    """Not the states of an ordinary differential equation, nor the components of a vector such as velocity/x."""
    group = path.rpartition("/")[0].rpartition("/")[2]
    spatial = _LENGTH.fullmatch(str(variable.attrs.get("units", "")).strip()) and (not group or _PLACES.search(group))
    return bool(_COORDINATE.fullmatch(name) and variable.dims and (spatial or len(name) > 2))


def is_no_result(name: str, source: Source, path: str) -> bool:
    """Integers, dates, identifiers, the numbers in a table of names, and a small table of geometry."""
    variable = source.variables[name]
    if variable.dtype.kind not in "fc" or " since " in str(variable.attrs.get("units")):
        return True
    if is_geometry(path) and 8 * variable.step_bytes <= source.step_bytes:
        return True
    table = name.rpartition(".")[0]
    if table and any(
        key.rpartition(".")[0] == table and not is_numeric(a.values.dtype) for key, a in source.static.items()
    ):
        return True
    if not (_IDENTIFIER.fullmatch(name) and source.steps):
        return False
    values = source.read([name], 0, 1)[name]
    return same(values, values.round())
