"""The configuration of the Zarr codecs, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.options import FieldOptions

NAME = "trajcodec"

_TAKEN = ("atol", "ptol", "keep", "codec", "fill_value", "marks")
_REFUSED = {
    "rtol": "a chunk cannot see the range of the whole array. Give atol, as rtol * (max - min)",
    "norm": "a chunk may hold only part of a step, so the bound is always in the max norm",
    "floor": "a chunk has no place for one. Write a .tjc file instead",
    "mesh": "a chunk has no place for one. Write a .tjc file instead",
}


@dataclass(frozen=True)
class ChunkOptions:
    """How chunks are coded. `fill_value` is finite or None."""

    atol: float
    codec: str = "auto"
    fill_value: float | None = None
    marks: bool = True
    ptol: float = 0.0
    keep: tuple[str, ...] = ()

    @property
    def keeps_zeros(self) -> bool:
        return bool(self.ptol or self.keep)

    @classmethod
    @in_default_float_mode
    def parse(cls, name: str, given: Mapping[str, Any]) -> ChunkOptions:
        """The options of the codec called `name`: "trajcodec", or "trajcodec." and a codec's name."""
        for key, value in given.items():
            if key not in (*_TAKEN, *_REFUSED):
                raise TypeError(f"the Zarr codec {name!r} has no option {key!r}: it takes {', '.join(_TAKEN)}")
            if key in _REFUSED and value is not None and not (isinstance(value, str) and value == "max"):
                raise ValueError(f"the Zarr codec {name!r} takes no {key}: {_REFUSED[key]}")
        if given.get("atol") is None and given.get("ptol") is None:
            raise ValueError(
                f"the Zarr codec {name!r} needs atol, the largest error allowed, or ptol; atol=0 is lossless"
            )
        named = name.removeprefix(NAME).removeprefix(".")
        codec = given.get("codec", named or None)
        if named and codec != named:
            raise ValueError(f"codec={codec!r} contradicts the name {name!r}: leave it out, or use the name {NAME!r}")
        parsed = FieldOptions.parse(
            "", given.get("atol"), None, None, codec, None, *map(given.get, ("fill_value", "ptol", "keep"))
        )
        rules = parsed.rules or Rules()
        if rules.rising:
            raise ValueError(f"the Zarr codec {name!r} cannot keep 'rising': a chunk cannot see the one before it")
        if not isinstance(parsed.atol, float):
            raise ValueError(f"atol must be one number for Zarr, not an array of shape {np.shape(given['atol'])}")
        if not isinstance(marks := given.get("marks", True), bool | np.bool_):
            raise TypeError(f"marks must be True or False, not {marks!r}")
        finite = parsed.fill_value is not None and math.isfinite(parsed.fill_value)
        return cls(
            parsed.atol, parsed.codec, parsed.fill_value if finite else None, bool(marks), rules.ptol, rules.keep
        )

    def configuration(self, name: str) -> dict[str, Any]:
        """What `parse` takes, as JSON and without the defaults."""
        configuration: dict[str, Any] = {"atol": self.atol}
        if self.ptol:
            configuration["ptol"] = self.ptol
        if self.keep:
            configuration["keep"] = "zeros"
        if name == NAME and self.codec != "auto":
            configuration["codec"] = self.codec
        if self.fill_value is not None:
            configuration["fill_value"] = self.fill_value
        if not self.marks:
            configuration["marks"] = False
        return configuration
