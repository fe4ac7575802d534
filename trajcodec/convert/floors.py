"""Finding the static array that a field rests on, as a water level does on its bed."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.precision import Precision
from trajcodec.convert.source import MESH_ARRAYS, Array, Variable, listing

_HEIGHTS = "mesh_points:2"
_FOLLOWS = 4  # bounds of relief: with less, the two may just meet at one level


def beds(static: Mapping[str, Array]) -> dict[str, Array]:
    """The arrays that can be a floor, with NaN where they are missing."""
    found = {
        name: array for name, array in static.items() if array.values.dtype.kind in "iuf" and name not in MESH_ARRAYS
    }
    if (points := static.get("mesh_points")) is not None and points.values.shape[-1:] == (3,):
        found[_HEIGHTS] = Array(points.values[..., 2], points.dims[:-1])
    return found


def _real(variable: Variable) -> np.dtype:
    return variable.dtype if variable.dtype.kind == "f" else np.dtype(float)


def _laid_under(bed: Array, variable: Variable) -> np.ndarray | None:
    """The bed in the shape and type of a step, by the names of its axes or else by their lengths."""
    if (shape := variable.shape) is None:
        return None
    values = bed.values
    lengths = dict(zip(variable.dims, shape, strict=True))
    if len(set(bed.dims)) == values.ndim and tuple(lengths.get(dim) for dim in bed.dims) == values.shape:
        order = np.argsort([variable.dims.index(dim) for dim in bed.dims])
        values = values.transpose(order).reshape([n if dim in bed.dims else 1 for dim, n in lengths.items()])
    elif [n for n in values.shape if n != 1] == [n for n in shape if n != 1]:
        values = values.reshape(shape)
    else:
        return None
    with np.errstate(over="ignore"):
        return np.broadcast_to(packing.meaning(values, bed.attrs).astype(_real(variable), copy=False), shape)


def named_floor(
    name: str, asked: str, variable: Variable, lowest: np.ndarray, beds: Mapping[str, Array]
) -> float | np.ndarray:
    """The floor that `--floor name=asked` means: an array, an array with a minus sign, or a number."""
    flag = f"--floor {name}={asked}"
    bed = asked if asked in beds else asked.removeprefix("-")
    floor: np.ndarray | None = None
    if bed in beds:
        if (floor := _laid_under(beds[bed], variable)) is None:
            raise ValueError(f"{flag}: {bed} has shape {beds[bed].values.shape}, and a step of {name} {variable.shape}")
        floor = floor if bed == asked else -floor
    with suppress(ValueError), np.errstate(over="ignore"):
        floor = np.array(float(asked), _real(variable)) if floor is None else floor
    if floor is None or (bed not in beds and not np.isfinite(floor)):
        raise ValueError(f"{flag}: give a number, none, or one of the static arrays ({listing(beds, 30) or 'none'})")
    if (under := lowest < floor).any():
        at = tuple(map(int, np.unravel_index(under.argmax(), under.shape)))
        raise ValueError(
            f"{flag}: at {list(at)}, {name} goes down to {lowest[at]}, below its floor of "
            f"{np.broadcast_to(floor, under.shape)[at]}"
        )
    return floor if bed in beds else float(floor)


def _candidates(variable: Variable, beds: Mapping[str, Array]) -> Iterator[tuple[str, np.ndarray]]:
    """Ocean models give the bed as a depth, which is positive downward."""
    for name, bed in beds.items():
        if bed.dims != (name,) and bed.values.size > 1 and (floor := _laid_under(bed, variable)) is not None:
            yield from ((name, floor), (f"-{name}", -floor))


def find_floor(
    variable: Variable, lowest: np.ndarray, precision: Precision, beds: Mapping[str, Array]
) -> tuple[str, np.ndarray] | None:
    """The bed that the variable touches most, or follows within the bound, and what to call it.

    A solver's round-off may take a value just below its bed. The floor then follows it there.
    """
    best, most, allowed = None, (0, 0), precision.allowed(lowest)
    for name, floor in _candidates(variable, beds):
        with np.errstate(all="ignore"):
            gap = lowest - floor
        if (under := np.count_nonzero(gap < -allowed)) > lowest.size / 100:
            continue
        near = (np.abs(gap) <= allowed) & (floor != 0)  # many arrays have zeros in common
        counts, dips = (int(np.count_nonzero(near & (gap == 0))), int(np.count_nonzero(near))), bool((gap < 0).any())
        if counts <= most or 10 * under > counts[0] or np.nanmin(floor) == np.nanmax(floor):
            continue
        if counts[0] or (
            not dips and np.ptp(floor[near]) > _FOLLOWS * np.broadcast_to(allowed, near.shape)[near].max()
        ):
            label = f"{name} (or its own lowest, where it dips below)" if dips else name
            best, most = (label, np.where(gap < 0, lowest, floor)), counts
    return best
