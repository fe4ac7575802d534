"""What the decoded values of a block must satisfy."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trajcodec.bounds.operators import Norm
from trajcodec.bounds.rules import Rules


@dataclass(frozen=True, eq=False)
class Bound:
    """The error allowed in a block.

    `atol` is a number, or an array with the block's axes that broadcasts to it; 0 asks for exact values.
    `norm` is None for the max norm. `fill_value` comes back exactly, like NaN and the infinities.
    `rules` go only with the max norm; a floor that is an array has the shape of a step.
    `open_ends` says that no steps come before the block, and none after it, which a rising field would have to meet.
    """

    atol: float | np.ndarray
    norm: Norm | None = None
    fill_value: float | None = None
    rules: Rules | None = None
    open_ends: tuple[bool, bool] = (False, False)

    def restrict(self, where: tuple[slice, ...]) -> Bound:
        """The bound on `block[where]`."""
        bound = self
        if self.rules is not None and isinstance(self.rules.floor, np.ndarray):
            bound = replace(self, rules=replace(self.rules, floor=self.rules.floor[where[1:]]))
        if not isinstance(self.atol, np.ndarray):
            return bound
        part = self.atol[tuple(s if n > 1 else slice(None) for s, n in zip(where, self.atol.shape, strict=False))]
        return replace(bound, atol=float(part.min()) if part.size and part.min() == part.max() else part)
