"""The options that `compress`, `create` and `Tape` share, checked once."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajcodec.bounds import Rules, parse_norm
from trajcodec.codecs import BUILT_IN, get_codec
from trajcodec.geometry import Mesh
from trajcodec.storage.container.schema import MAX_NAME
from trajcodec.system import cores

DEFAULT_FIELD = "u"
DEFAULT_MEMORY = "512MB"
_MOST_THREADS = 8


def parse_memory(memory: float | str) -> int:
    """The bytes in `memory`: a number, or text with a unit.

    >>> parse_memory("2GB"), parse_memory("1.5 KiB")
    (2000000000, 1536)
    """
    if isinstance(memory, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e\d{1,2})?\s*(?:([kmgt])(i)?)?b?\s*", memory.lower())
        if match is None:
            raise ValueError(f"memory must be a size such as '512MB' or '2GiB', not {memory!r}")
        number, exponent, prefix, binary = match.groups("")
        memory = float(number + exponent) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    elif isinstance(memory, bool) or not isinstance(memory, numbers.Real):
        raise TypeError(f"memory must be a number of bytes or text such as '2GB', not {memory!r}")
    if not 1 <= memory < math.inf:
        raise ValueError(f"memory must be a positive, finite number of bytes, not {memory!r}")
    return int(memory)


def parse_threads(threads: int | None) -> int:
    if threads is None:
        return min(cores(), _MOST_THREADS)
    if isinstance(threads, bool) or not isinstance(threads, numbers.Integral):
        raise TypeError(f"threads must be an integer or None, not {threads!r}")
    if threads < 1:
        raise ValueError(f"threads must be at least 1, not {threads}")
    return int(threads)


def parse_name(name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"a field's name must be text, not {name!r}")
    if not 0 < len(name.encode()) <= MAX_NAME or "\0" in name:
        raise ValueError(f"a field's name must have 1 to {MAX_NAME} bytes and no NUL, not {name[:80]!r}")
    return str(name)


def parse_bound(bound: Any, option: str) -> float | np.ndarray:
    """A float, or a float64 array of our own."""
    if type(bound) is float and 0 <= bound < math.inf:
        return bound
    array = np.asarray(bound)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{option} must be a number, not {bound!r}")
    array = array.astype(np.float64)
    wrong = array[~(np.isfinite(array) & (array >= 0))]
    if wrong.size:
        raise ValueError(f"{option} must be finite and not negative, not {wrong[0]}")
    return array if array.ndim else float(array)


def parse_mesh(mesh: Any) -> Mesh | None:
    if not isinstance(mesh, Mesh | None):
        raise TypeError(f"mesh must be a trajcodec.Mesh, not {type(mesh).__name__}")
    return mesh


def pick(option: Any, name: str | None) -> Any:
    """An option's value for one field."""
    return option.get(name) if isinstance(option, Mapping) and not hasattr(option, "tocsr") else option


def check_names(options: Mapping[str, Any], names: Collection[str]) -> None:
    """Refuse an option given for a field that does not exist: it is probably misspelt."""
    for option, value in options.items():
        if pick(value, None) is not value and (unknown := [name for name in value if name not in names]):
            raise ValueError(f"{option} names the field {unknown[0]!r}, but the fields are {list(names)}")


@dataclass(frozen=True, eq=False)
class FieldOptions:
    """How one field is coded. Exactly one of `atol` and `rtol` is set: with `ptol` alone, `atol` is 0."""

    atol: float | np.ndarray | None
    rtol: float | None = None
    norm: Any = "max"
    codec: str = "delta"
    mesh: Mesh | None = None
    fill_value: Any = None
    rules: Rules | None = None

    @classmethod
    def parse(
        cls,
        where: str,
        atol: Any,
        rtol: Any,
        norm: Any,
        codec: Any,
        mesh: Any,
        fill_value: Any,
        ptol: Any = None,
        keep: Any = None,
        floor: Any = None,
    ) -> FieldOptions:
        rules = Rules.parse(where, ptol, keep, floor)
        atol = 0.0 if atol is None and rtol is None and ptol is not None else atol
        if (atol is None) == (rtol is None):
            raise ValueError(f"give exactly one of atol and rtol{where}, or ptol; atol=0 is lossless")
        atol = None if atol is None else parse_bound(atol, "atol" + where)
        rtol = None if rtol is None else parse_bound(rtol, "rtol" + where)
        if isinstance(rtol, np.ndarray):
            raise ValueError(f"rtol{where} must be one number: give an array as atol")
        norm, codec = "max" if norm is None else norm, "auto" if codec is None else codec
        norm = parse_norm(norm, parse_mesh(mesh), "norm" + where)
        if not isinstance(codec, str):
            raise TypeError(f"codec{where} must be a name, not {codec!r}")
        get_codec(codec)
        if rules is not None and not (isinstance(norm, str) and norm == "max" and codec in BUILT_IN):
            raise ValueError(f"ptol, keep and floor{where} need norm='max' and a built-in codec")
        if fill_value is not None:
            marker = np.asarray(fill_value)
            if marker.dtype.kind not in "biuf" or marker.size != 1:
                raise TypeError(f"fill_value{where} must be a real number, not {fill_value!r}")
            fill_value = marker.item()
        return cls(atol, rtol, norm, codec, parse_mesh(mesh), fill_value, rules)

    @property
    def norm_name(self) -> str:
        return self.norm if isinstance(self.norm, str) else "matrix"


@dataclass(frozen=True, eq=False)
class Options:
    """The options of a file or a tape. `fields` is by name, and under None for all that no option names."""

    fields: dict[str | None, FieldOptions]
    memory: int
    threads: int

    @classmethod
    def parse(cls, memory: Any, threads: Any, **given: Any) -> Options:
        """`given` is what `FieldOptions.parse` takes, each as one value or a dict by field."""
        by_field = [value for value in given.values() if pick(value, None) is not value]
        names: list[str | None] = list(dict.fromkeys(parse_name(name) for value in by_field for name in value))
        if not names or any(pick(given.get(bound), None) is not None for bound in ("atol", "rtol", "ptol")):
            names.append(None)
        fields = {
            name: FieldOptions.parse(f" for {name!r}" if name else "", **{k: pick(v, name) for k, v in given.items()})
            for name in names
        }
        return cls(fields, parse_memory(DEFAULT_MEMORY if memory is None else memory), parse_threads(threads))

    @property
    def sole_name(self) -> str:
        """The name for an array that is given without one."""
        names = [name for name in self.fields if name is not None]
        if len(names) > 1:
            raise ValueError(f"the options name the fields {names}: give a dict of arrays by those names")
        return names[0] if names else DEFAULT_FIELD

    def resolve(self, names: Collection[str]) -> dict[str, FieldOptions]:
        if missing := [name for name in self.fields if name is not None and name not in names]:
            raise ValueError(f"the options name the field {missing[0]!r}, but the step has the fields {list(names)}")
        if None not in self.fields and (unbounded := [name for name in names if name not in self.fields]):
            raise ValueError(f"field {unbounded[0]!r} has no bound: add it to atol, rtol or ptol")
        return {parse_name(name): self.fields.get(name) or self.fields[None] for name in names}
