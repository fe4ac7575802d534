"""The lossless method, and the grids on which it counts."""

from __future__ import annotations

import ctypes
import enum
from collections.abc import Sequence
from ctypes import c_bool, c_int64, c_size_t, c_void_p
from typing import NamedTuple

import numpy as np

from trajcodec.kernels.block import Block, pointer
from trajcodec.kernels.header import LOSSLESS_METHOD
from trajcodec.kernels.library import bind

EARLIER_STEPS, MOST_TERMS, MOST_ENTRIES = 3, 20, 1 << 16


class GridKind(enum.IntEnum):
    DOUBLES = 0
    SINGLES = 1
    DECIMALS = 2
    DIGITS = 3
    TABLE = 4


class Grid(NamedTuple):
    """`digits` come after the point, or are significant. For a table, 1 says that its entries are floats."""

    kind: GridKind
    digits: int = 0
    table: np.ndarray | None = None


class _Plan(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("kind", "digits", "entries", "shift")),
        ("lag", c_int64 * 2),
        ("terms", c_int64 * (EARLIER_STEPS + 1)),
        ("term", c_int64 * 3 * MOST_TERMS * (EARLIER_STEPS + 1)),
        ("table", c_void_p),
    )


_costs = bind("tjc_grid_costs", None, c_void_p, c_size_t, c_bool, c_void_p)


def cheapest_grid(numbers: np.ndarray, single: bool) -> Grid:
    """For contiguous finite doubles other than 0, which with `single` are floats."""
    costs = np.empty((GridKind.TABLE, 16))
    _costs(numbers.ctypes.data, len(numbers), single, costs.ctypes.data)
    kind, digits = divmod(int(costs.argmin()), 16)
    return Grid(GridKind(kind), digits)


def encode_lossless(block: Block, grid: Grid, lags: Sequence[int], shift: int, terms: Sequence[np.ndarray]) -> bytes:
    """`terms[k]` serves a step with k before it: rows of steps back, places back, and the weight times 2^shift."""
    entries = 0 if grid.table is None else len(grid.table)
    plan = _Plan(grid.kind, grid.digits, entries, shift, tuple(lags), tuple(map(len, terms)), table=pointer(grid.table))
    for rows, given in zip(np.ctypeslib.as_array(plan.term), terms, strict=False):
        rows[: len(given)] = given
    return block.encode(LOSSLESS_METHOD, plan)
