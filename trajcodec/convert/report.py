"""What a conversion tells its caller."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Deviation:
    """The largest error and bound of a variable, and the first step that breaks its bound. NaN: not measurable.

    Under `ptol` the bound is that of the largest value. `breach` says what is wrong at that step.
    """

    error: float = 0.0
    bound: float = 0.0
    broken_at: int | None = None
    breach: str = "exceeds its bound"

    def __or__(self, later: Deviation) -> Deviation:
        first = min(self, later, key=lambda one: np.inf if one.broken_at is None else one.broken_at)
        return Deviation(
            float(np.maximum(self.error, later.error)), max(self.bound, later.bound), first.broken_at, first.breach
        )


@dataclass(frozen=True)
class Estimate:
    """The size of the output under one choice of bounds. `atols` is by variable, without those that stay exact."""

    label: str
    atols: dict[str, float]
    nbytes: int
    sampled_steps: int


@dataclass(frozen=True)
class Report:
    """What `convert` did.

    Attributes
    ----------
    steps, variables
        The number of steps, and the names of the variables that depend on time.
    input_bytes, output_bytes
        The sizes on disk. With `var`, the input's is that of those variables' raw values.
    compressed
        Whether the output is one that takes a bound.
    notes
        All that was assumed, changed or left out, in words.
    deviations
        By variable, what was measured by reading the output back. None if it was not read back.
    estimates
        Of a dry run: the sizes at several bounds.
    """

    steps: int
    variables: list[str]
    input_bytes: int
    output_bytes: int
    compressed: bool
    notes: tuple[str, ...]
    deviations: dict[str, Deviation] | None = None
    estimates: tuple[Estimate, ...] = ()

    @property
    def ratio(self) -> float:
        """How many times smaller the output is than the input. NaN if nothing was written."""
        return self.input_bytes / self.output_bytes if self.output_bytes else float("nan")
