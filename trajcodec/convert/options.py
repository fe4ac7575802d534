"""What the user may say about the input and the output, checked once. Values come as flags' text or from Python."""

from __future__ import annotations

import codecs
import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trajcodec.codecs import get_codec
from trajcodec.storage.options import parse_memory, parse_threads

DEFAULT_MEMORY = 512_000_000
NONE = "none"  # as --keep or --floor: make no choice


@dataclass(frozen=True)
class ReadOptions:
    """How to read the input. Each item is a flag of the command line, and is explained in docs/cli.md."""

    variables: tuple[str, ...] = ()
    format: str | None = None
    time_axis: str | None = None
    restart: str | None = None
    missing: str | None = None
    fill_value: float | None = None
    follow_paths: bool = False
    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    order: str = "C"
    offset: int = 0
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    columns: tuple[str, ...] = ()
    memory: int = DEFAULT_MEMORY
    no_split: bool = False

    @classmethod
    def parse(cls, **flags: Any) -> ReadOptions:
        """From flags under their names as keywords. None stands for one that was not given."""
        return cls(
            **{
                "variables" if name == "var" else name: _READING[name]("--" + name.replace("_", "-"), value)
                for name, value in flags.items()
                if value is not None
            }
        )

    @property
    def axis_number(self) -> int | None:
        """`time_axis`, if it is a number and not a name."""
        return int(self.time_axis) if self.time_axis and self.time_axis.removeprefix("-").isdecimal() else None


@dataclass(frozen=True)
class Tolerance:
    """An absolute bound, or one relative to a variable's range. `ptol` times a value holds where it is more."""

    value: float
    relative: bool
    ptol: float = 0.0

    @property
    def is_lossy(self) -> bool:
        return bool(self.value or self.ptol)


@dataclass(frozen=True)
class WriteOptions:
    """How to write the output. The mappings are by variable name, and under None for all the others."""

    tolerances: Mapping[str | None, Tolerance] = field(default_factory=dict)
    codec: str = "auto"
    memory: int = DEFAULT_MEMORY
    threads: int = 1
    overwrite: bool = False
    check: bool = True
    scheduler: str | None = None
    keep: Mapping[str | None, tuple[str, ...]] = field(default_factory=dict)
    floors: Mapping[str | None, str] = field(default_factory=dict)
    filter: bool = False

    @classmethod
    def parse(cls, memory: int, **flags: Any) -> WriteOptions:
        """From flags under their names as keywords."""
        get_codec(_text("--codec", flags["codec"]))
        return cls(
            _tolerances(flags["atol"], flags["rtol"], flags["ptol"]),
            flags["codec"],
            memory,
            parse_threads(flags["threads"]),
            _switch("--overwrite", flags["overwrite"]),
            not _switch("--no-check", flags["no_check"]),
            None if flags["scheduler"] is None else _text("--scheduler", flags["scheduler"]),
            _keep(flags["keep"]),
            _floors(flags["floor"]),
            _switch("--filter", flags["filter"]),
        )


def _tolerances(atol: Any, rtol: Any, ptol: Any) -> dict[str | None, Tolerance]:
    tolerances: dict[str | None, Tolerance] = {}
    for flag, given in (("--atol", atol), ("--rtol", rtol)):
        for name, value in _by_variable(flag, given):
            if not (math.isfinite(bound := _number(flag, value)) and bound >= 0):
                raise ValueError(f"{flag} must be a finite number, zero or more, not {bound}")
            if name in tolerances:
                raise ValueError(f"two bounds for {name or 'all variables'}: give one, with either --atol or --rtol")
            tolerances[name] = Tolerance(bound, relative=flag == "--rtol")
    for name, value in _once_each("--ptol", ptol).items():
        if not 0 <= (fraction := _number("--ptol", value)) < 1:
            raise ValueError(f"--ptol is a fraction of each value, from 0 to below 1, not {fraction}")
        tolerances[name] = replace(tolerances.get(name, Tolerance(0.0, False)), ptol=fraction)
    return tolerances


def _keep(given: Any) -> dict[str | None, tuple[str, ...]]:
    """A variable may be named several times, or have several words: u=zeros,rising,v=none."""
    words: dict[str | None, set[str]] = {}
    for item in given if isinstance(given, list | tuple) else [given]:
        several = isinstance(item, str) and item.count("=") > 1
        for name, value in _by_variable("--keep", re.split(r",(?=[^,]*=)", item) if several else item):
            listed = _names("--keep", value) or (NONE,)
            words.setdefault(name, set()).update(_choice("--keep", word, "zeros", "rising", NONE) for word in listed)
            if NONE in words[name] and len(words[name]) > 1:
                raise ValueError(f"--keep: {name or 'all variables'} cannot keep both nothing and something")
    return {name: tuple(word for word in ("zeros", "rising") if word in own) for name, own in words.items()}


def _floors(given: Any) -> dict[str | None, str]:
    floors = _once_each("--floor", given)
    return {
        name: one.strip() if isinstance(one, str) else repr(_number("--floor", one)) for name, one in floors.items()
    }


def _once_each(flag: str, given: Any) -> dict[str | None, Any]:
    found: dict[str | None, Any] = {}
    for name, value in _by_variable(flag, given):
        if name in found:
            raise ValueError(f"{flag} is given twice for {name or 'all variables'}")
        found[name] = value
    return found


def _by_variable(flag: str, given: Any) -> Iterator[tuple[str | None, Any]]:
    """The pairs in a value, a dict, text such as "p=1,u=2", or a list of these. None names all other variables."""
    if isinstance(given, Mapping):
        yield from ((name if name is None else _text(flag, name), value) for name, value in given.items())
    elif isinstance(given, str):
        for item in given.split(",") if given.count("=") > 1 else [given]:
            name, _, value = item.rpartition("=")
            yield name.strip() or None, value
    elif isinstance(given, list | tuple):
        yield from (pair for item in given for pair in _by_variable(flag, item))
    elif given is not None:
        yield None, given


def _text(flag: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{flag} takes text, not {value!r}")
    return value


def _switch(flag: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_):
        raise TypeError(f"{flag} is True or False, not {value!r}")
    return bool(value)


def _number(flag: str, value: Any) -> float:
    if not isinstance(value, str) and (np.ndim(value) or np.asarray(value).dtype.kind not in "iuf"):
        raise TypeError(f"{flag} takes a number, not {value!r}")
    try:
        return float(value)
    except ValueError:
        raise ValueError(f"{flag} takes a number such as 1e-4, not {value!r}") from None


def _whole(flag: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{flag} takes whole numbers, not {value!r}")
    return int(value)


def _choice(flag: str, value: Any, *choices: str) -> str:
    if value not in choices:
        raise ValueError(f"{flag} takes {' or '.join(map(repr, choices))}, not {value!r}")
    return str(value)


def _names(flag: str, value: Any) -> tuple[str, ...]:
    """Commas divide one text, but not the items of a list, whose names may have some."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return tuple(name.strip() for name in _text(flag, value).split(","))
    return tuple(_text(flag, name) for name in value)


def _shape(flag: str, value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        if not re.fullmatch(r"\(?-?\d+([,x ] *\d+)*,?\)?", value):
            raise ValueError(f"{flag} takes lengths as in 128,256, not {value!r}")
        value = map(int, re.findall(r"-?\d+", value))
    shape = tuple(_whole(flag, length) for length in (value if isinstance(value, Iterable) else [value]))
    if not shape or min(shape[1:], default=1) < 1 or shape[0] < -1 or shape[0] == 0:
        raise ValueError(f"{flag} takes positive lengths, of which the first may be -1, not {shape}")
    return shape


def _offset(flag: str, value: Any) -> int:
    if (offset := _whole(flag, value)) < 0:
        raise ValueError(f"{flag} counts bytes from the start of the file and cannot be {offset}")
    return offset


def _dtype(flag: str, value: Any) -> str:
    """As text, which alone tells whether a byte order was stated."""
    try:
        if np.dtype(value).kind in "biufc":
            return value if isinstance(value, str) else str(np.dtype(value))
    except (TypeError, SyntaxError):
        pass
    raise ValueError(f"{flag} takes a type of number such as float32, f8 or '>f8', not {value!r}")


def _separator(flag: str, value: Any) -> str:
    if len(separator := {"tab": "\t", "\\t": "\t", "space": " "}.get(_text(flag, value), value)) != 1:
        raise ValueError(f"{flag} takes one character, 'tab' or 'space', not {value!r}")
    return separator


def _encoding(flag: str, value: Any) -> str:
    try:
        codecs.lookup(_text(flag, value))
    except LookupError:
        raise ValueError(f"{flag} takes a name such as utf-8 or cp1252, not {value!r}") from None
    return value


def _memory(flag: str, value: Any) -> int:
    try:
        return parse_memory(value)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None


_READING: dict[str, Callable[[str, Any], Any]] = {
    "var": _names,
    "format": _text,
    "time_axis": lambda flag, value: value if isinstance(value, str) else str(_whole(flag, value)),
    "restart": lambda flag, value: _choice(flag, value, "last", "all"),
    "missing": lambda flag, value: _choice(flag, str(value), "nan"),
    "fill_value": _number,
    "follow_paths": _switch,
    "shape": _shape,
    "dtype": _dtype,
    "order": lambda flag, value: _choice(flag, value, "C", "F"),
    "offset": _offset,
    "encoding": _encoding,
    "separator": _separator,
    "decimal": lambda flag, value: _choice(flag, value, ".", ","),
    "columns": _names,
    "memory": _memory,
    "no_split": _switch,
}
READING_FLAGS = tuple(_READING)
