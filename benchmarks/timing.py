"""The time of a call."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any


def timed(call: Callable[[], Any], repeats: int, clock: Callable[[], float] = time.perf_counter) -> tuple[Any, float]:
    """Its result, and the least of so many times."""
    best = math.inf
    for _ in range(repeats):
        start = clock()
        result = call()
        best = min(best, clock() - start)
    return result, best
