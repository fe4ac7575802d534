"""What the user may say about the input and the output, checked once."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

DEFAULT_MEMORY = 512_000_000


@dataclass(frozen=True)
class ReadOptions:
    """How to read the input. Each item is a flag of the command line, and is explained in docs/convert.md."""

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

    def __post_init__(self) -> None:
        if self.shape is not None and (min(self.shape[1:], default=1) < 1 or self.shape[0] < -1 or self.shape[0] == 0):
            raise ValueError(f"--shape takes positive lengths, of which the first may be -1, not {self.shape}")
        if self.offset < 0:
            raise ValueError(f"--offset counts bytes from the start of the file and cannot be {self.offset}")
        if self.separator is not None and len(self.separator) != 1:
            raise ValueError(f"--separator takes one character, 'tab' or 'space', not {self.separator!r}")
        if self.dtype is not None:
            try:
                numeric = np.dtype(self.dtype).kind in "biufc"
            except (TypeError, SyntaxError):
                numeric = False
            if not numeric:
                raise ValueError(f"--dtype takes a type of number such as float32, f8 or '>f8', not {self.dtype!r}")

    @property
    def axis_number(self) -> int | None:
        """`time_axis`, if it is a number and not a name."""
        return int(self.time_axis) if self.time_axis and self.time_axis.removeprefix("-").isdecimal() else None


@dataclass(frozen=True)
class Tolerance:
    """An absolute bound, or one relative to a variable's range."""

    value: float
    relative: bool

    def __post_init__(self) -> None:
        if not (math.isfinite(self.value) and self.value >= 0):
            flag = "--rtol" if self.relative else "--atol"
            raise ValueError(f"{flag} must be a finite number, zero or more, not {self.value}")


@dataclass(frozen=True)
class WriteOptions:
    """How to write the output. `tolerances` is by variable name, and under None for all the others."""

    tolerances: Mapping[str | None, Tolerance] = field(default_factory=dict)
    codec: str = "auto"
    memory: int = DEFAULT_MEMORY
    threads: int | None = None
    overwrite: bool = False
    check: bool = True
    scheduler: str | None = None
