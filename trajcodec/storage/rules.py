"""The rules of a field: fitting them to its steps, and refusing values that contradict them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.bounds import Rules

_CHUNK = 1 << 20


def present(values: np.ndarray, fill_value: Any) -> np.ndarray:
    """Where there is a value: not NaN, an infinity or the fill value."""
    found = np.isfinite(values)
    return found if fill_value is None else found & (values != fill_value)


def place_of(wrong: np.ndarray, first: int | None) -> tuple[tuple[int, ...], str]:
    """The index of the first true in a block that starts at step `first`, and that in words."""
    index = tuple(map(int, np.unravel_index(wrong.argmax(), wrong.shape)))
    step = f"step {index[0]} of the block" if first is None else f"step {first + index[0]}"
    return index, step + (f", index {index[1] if len(index) == 2 else index[1:]}" if index[1:] else "")


def _as_stored(floor: np.ndarray, dtype: np.dtype, what: str) -> np.ndarray:
    """Rounded to `dtype`, as the values that rest on it were; for whole numbers, upward."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return floor.astype(dtype)
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    if floor.dtype.kind == "f":
        floor = np.ceil(floor.astype(np.float64))
    counts = floor > least  # NaN does not
    if counts.any() and floor[counts].max().item() > most:
        raise ValueError(f"the floor of {what} reaches {floor[counts].max()}, above every value of {dtype}")
    return np.where(counts, np.where(counts, floor, 0).astype(dtype), dtype.type(least))


def fit_rules(rules: Rules, dtype: np.dtype, shape: tuple[int, ...], on_mesh: bool, what: str) -> Rules:
    """With a floor that `dtype` holds. If that is an array, it has the shape of a step."""
    if dtype.kind == "c" and (rules.rising or rules.floor is not None):
        option = "keep='rising'" if rules.rising else "floor"
        raise TypeError(f"{what} is {dtype}, but {option} needs real values")
    if rules.floor is None:
        return rules
    floor = _as_stored(np.asarray(rules.floor), dtype, what)
    if not floor.ndim:
        number = floor.item() + 0
        return replace(rules, floor=number if math.isfinite(number) else math.copysign(np.finfo(dtype).max, number))
    spare = (1,) * (len(shape) - floor.ndim)
    trailing, leading = (*spare, *floor.shape), (*floor.shape, *spare)
    for reading in (leading, trailing) if on_mesh else (trailing, leading):
        if len(reading) == len(shape) and all(n in (1, m) for n, m in zip(reading, shape, strict=True)):
            return replace(rules, floor=np.broadcast_to(floor.reshape(reading), shape))
    raise ValueError(f"floor has shape {floor.shape}, which does not fit {what} with steps of shape {shape}")


def trim_floor(rules: Rules, array: np.ndarray, atol: Any, fill_value: Any) -> Rules:
    """Without the nodes where the bound alone keeps all of `array` above its floor: an exact floor is costly."""
    if not isinstance(rules.floor, np.ndarray) or array.dtype.kind != "f" or not array.size:
        return rules
    lowest = np.full(array.shape[1:], np.inf)
    for block in np.array_split(array, min(len(array), 1 + array.size // _CHUNK)):
        lowest = np.minimum(lowest, block.min(axis=0, where=present(block, fill_value), initial=np.inf))
    with np.errstate(over="ignore", invalid="ignore"):
        far = lowest - rules.floor > 2 * rules.allowed(lowest, float(np.max(atol)))
    return replace(rules, floor=np.where(far, np.nan, rules.floor), trimmed=True) if far.mean() > 0.2 else rules


def check_floor(block: np.ndarray, floor: Any, fill_value: Any, what: str, first: int | None) -> None:
    if floor is None or not (below := block < floor).any():
        return
    if (below := below & present(block, fill_value)).any():
        index, place = place_of(below, first)
        limit = np.broadcast_to(floor, block.shape)[index]
        raise ValueError(f"{what} is below its floor at {place}: {block[index]!s} is less than {limit!s}")
