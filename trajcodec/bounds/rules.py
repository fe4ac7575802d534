"""What the physics asks of the decoded values, beyond an absolute bound."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

KEEPS = ("zeros", "rising")


def _parse_ptol(ptol: Any, option: str) -> float:
    if isinstance(ptol, bool) or np.ndim(ptol) or np.asarray(ptol).dtype.kind not in "iuf":
        raise TypeError(f"{option} must be one number, not {ptol!r}")
    if not 0 <= ptol < 1:
        raise ValueError(f"{option} must be at least 0 and below 1, not {ptol}")
    return float(ptol)


def _parse_keep(keep: Any, option: str) -> tuple[str, ...]:
    words = [keep] if isinstance(keep, str) else keep
    if not isinstance(words, list | tuple | set | frozenset) or not all(isinstance(word, str) for word in words):
        raise TypeError(f"{option} must be 'zeros', 'rising' or a tuple of both, not {keep!r}")
    if unknown := [word for word in words if word not in KEEPS]:
        raise ValueError(f"{option} must be 'zeros', 'rising' or a tuple of both, not {unknown[0]!r}")
    return tuple(word for word in KEEPS if word in words)


def _parse_floor(floor: Any, option: str) -> float | np.ndarray:
    array = np.asanyarray(floor)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{option} must be a real number or an array of them, not {floor!r}")
    if np.ma.is_masked(array):
        array = np.ma.filled(array if array.dtype.kind == "f" else array.astype(np.float64), np.nan)
    if array.ndim:
        return np.array(array, array.dtype.newbyteorder("="))
    number = int(array) if array.dtype.kind in "biu" else float(array)
    if not math.isfinite(number):
        raise ValueError(f"{option} must be finite, not {number}")
    return number


@dataclass(frozen=True, eq=False)
class Rules:
    """The options `ptol`, `keep` and `floor`. An array `floor` is NaN where there is none.

    A `trimmed` floor is NaN also where the values at hand never come near it.

    Examples
    --------
    >>> Rules.parse("", 1e-3, "zeros", None)
    Rules(ptol=0.001, keep=('zeros',), floor=None, trimmed=False)
    >>> Rules.parse("", None, (), None) is None
    True
    """

    ptol: float = 0.0
    keep: tuple[str, ...] = ()
    floor: float | np.ndarray | None = None
    trimmed: bool = False

    @classmethod
    def parse(cls, where: str, ptol: Any, keep: Any, floor: Any) -> Rules | None:
        """None if they ask for nothing."""
        rules = cls(
            0.0 if ptol is None else _parse_ptol(ptol, "ptol" + where),
            () if keep is None else _parse_keep(keep, "keep" + where),
            None if floor is None else _parse_floor(floor, "floor" + where),
        )
        return rules if rules.ptol or rules.keep or rules.floor is not None else None

    @property
    def zeros(self) -> bool:
        return "zeros" in self.keep

    @property
    def rising(self) -> bool:
        return "rising" in self.keep

    @property
    def notes(self) -> dict[str, Any]:
        """As a file records them. An array `floor` is a field of its own."""
        floor = self.floor if isinstance(self.floor, numbers.Real) else None
        notes = {"ptol": self.ptol, "keep": list(self.keep), "floor_trimmed": self.trimmed}
        return {key: value for key, value in notes.items() if value} | {"floor": floor}

    def allowed(self, values: np.ndarray, atol: float | np.ndarray) -> float | np.ndarray:
        """The error that each of `values` may have. That of NaN and the infinities is `atol`."""
        if not self.ptol:
            return atol
        sizes = np.abs(values.astype(np.result_type(values.dtype, np.float64)) * self.ptol)
        return np.maximum(atol, np.where(np.isfinite(sizes), sizes, 0))

    def differs(self, other: Rules) -> str | None:
        """The first option that is not the same in both."""
        if self.floor is None or other.floor is None:
            same_floor = self.floor is other.floor
        else:
            same_floor = np.array_equal(self.floor, other.floor, equal_nan=True)
        same = {"ptol": self.ptol == other.ptol, "keep": self.keep == other.keep, "floor": same_floor}
        return next((option for option in same if not same[option]), None)
