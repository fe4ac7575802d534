"""Several named quantities in one array, as Athena++ and xarray's `to_array` write them, become variables."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import COMPONENT_NAMES, MESH_ARRAYS, STACK, Block, Source, Variable

_QUANTITIES = re.compile(
    r"(?i)(?<![a-z])n?(var(iable)?|field|quantit(y|ie)|specie|tracer|channel|column)s?(name|label|list|(?![a-z]))"
)
_NAMES = re.compile(r"(?i)(comp(onent)?s?[_ ]?)?(name|label)s|components")
_DIRECTION = re.compile(r"(?i)[xyz]{1,2}|\d+|re(al)?|im(ag)?")
_MOST_PARTS = 256


def split_stacks(source: Source, intake: Intake) -> Source:
    """A stack that --var names stays whole."""
    parts: dict[str, tuple[str, int, int]] = {}  # the stack, the axis and the index of each
    variables: dict[str, Variable] = {}
    for name, variable in source.variables.items():
        whole = name in intake.options.variables or name in MESH_ARRAYS or variable.dtype.kind not in "fc"
        if whole or (found := _named_axis(name, variable, source)) is None:
            variables[name] = variable
            continue
        axis, labels = found
        if not {*source.static, *source.variables, *variables, source.time_name}.isdisjoint(labels):
            labels = [f"{name}.{label}" for label in labels]
        shape, dims = (tuple(np.delete(np.array(each, object), axis)) for each in (variable.shape, variable.dims))
        attrs = {key: value for key, value in variable.attrs.items() if key != COMPONENT_NAMES} | {STACK: name}
        for index, label in enumerate(labels):
            parts[label] = name, axis, index
            variables[label] = replace(variable, shape=shape, dims=dims, attrs=attrs, extent=None)
        intake.choose(f"split {name} into {naming(labels)} (--no-split overrides)")

    def read(names: Sequence[str], start: int, stop: int) -> Block:
        block = source.read(list(dict.fromkeys(parts[n][0] if n in parts else n for n in names)), start, stop)
        return {n: block[parts[n][0]].take(parts[n][2], parts[n][1] + 1) if n in parts else block[n] for n in names}

    return replace(source, variables=variables, read=read) if parts else source


def _named_axis(name: str, variable: Variable, source: Source) -> tuple[int, list[str]] | None:
    shape = variable.shape or ()
    for labels, axes in _lists_of_names(name, variable, source):
        distinct = 1 < len(set(labels)) == len(labels) <= _MOST_PARTS and all(labels)
        fitting = [axis for axis in axes if axis < len(shape) and shape[axis] == len(labels)]
        directions = all(map(_DIRECTION.fullmatch, labels))
        if distinct and len(fitting) == 1 and not directions and not set(labels) <= set(source.variables):
            return fitting[0], labels
    return None


def _lists_of_names(name: str, variable: Variable, source: Source) -> Iterator[tuple[list[str], Sequence[int]]]:
    """Each with the axes that it may be for."""
    every = range(len(variable.dims))
    yield _of_athena(name, source), [0]
    for key, value in variable.attrs.items():
        if _QUANTITIES.search(key) or _NAMES.fullmatch(key):  # a vector or tensor on a mesh stays one for ParaView
            yield _texts(value), [k for k in every if not variable.dims[k].startswith("component")]
    texts = {key: array for key, array in source.static.items() if array.values.dtype.kind in "SUOT" and array.dims}
    for key, array in texts.items():
        if (
            (dim := array.dims[0]) in variable.dims
            and not dim.startswith("dim_")
            and _QUANTITIES.search(f"{key} {dim}")
        ):
            yield _texts(array.values), [variable.dims.index(dim)]
    # Names that belong to no axis count only if no other array could be meant.
    loose = source.attrs | {key: a.values for key, a in texts.items() if a.dims[0].startswith(("dim_", key))}
    lengths = {n for key, other in source.variables.items() if key != name for n in other.shape or ()}
    for key, value in loose.items():
        if _QUANTITIES.search(key.rpartition("/")[2]) and len(labels := _texts(value)) not in lengths:
            yield labels, every


def _of_athena(name: str, source: Source) -> list[str]:
    """One list has the names for all datasets, in turn."""
    with suppress(KeyError, ValueError, IndexError, TypeError):
        k, counts = _texts(source.attrs["DatasetNames"]).index(name), np.ravel(source.attrs["NumVariables"])
        return _texts(source.attrs["VariableNames"])[int(counts[:k].sum()) :][: int(counts[k])]
    return []


def _texts(value: Any) -> list[str]:
    """From a list, rows of characters, or one text with commas or blanks."""
    if isinstance(value, str):
        return [text.strip() for text in value.split("," if "," in value else None)]
    if isinstance(value, np.ndarray):
        value = [row.tobytes() for row in value] if value.dtype == "S1" and value.ndim == 2 else value.ravel().tolist()
    if not isinstance(value, list | tuple) or not all(isinstance(item, str | bytes) for item in value):
        return []
    texts = (item.decode(errors="replace") if isinstance(item, bytes) else item for item in value)
    return [text.partition("\0")[0].strip() for text in texts]
