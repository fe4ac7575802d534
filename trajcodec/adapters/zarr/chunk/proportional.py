"""Choosing the layers of floats under `ptol` (spec/zarr.md, section 4.5).

One layer takes the values to marks. It is decoded, and whatever breaks a rule is set exactly.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.decoding import decode_layers
from trajcodec.adapters.zarr.chunk.drift import drift_shown_by
from trajcodec.adapters.zarr.chunk.lattice import bits
from trajcodec.adapters.zarr.chunk.layers import exact_points, size_of
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Finish, Layer
from trajcodec.adapters.zarr.chunk.scales import OFFSET, least_spacing, scaled_marks
from trajcodec.adapters.zarr.chunk.states import Write
from trajcodec.bounds import Rules

_SAMPLE = 4093


def _drifts(values: np.ndarray, floor: float) -> np.ndarray:
    """For each finite value, the drift that those of its power of two show. All below `floor` are one group."""
    sizes = np.maximum(np.abs(values, dtype=float), floor)
    exponents = np.frexp(sizes)[1].astype(np.int16)
    order, drifts = np.argsort(exponents, kind="stable"), np.empty(len(values))
    for group in np.split(order, np.flatnonzero(np.diff(exponents[order])) + 1):
        top = 2 * float(sizes[group].max())
        drifts[group] = drift_shown_by(values[group[:: len(group) // _SAMPLE | 1]], -top, top)
    return drifts


@np.errstate(over="ignore", invalid="ignore")
def proportional_layers(
    chunk: Chunk, reals: np.ndarray, box: Box, ptol: float, codec: str, markers: list[float], write: Write | None
) -> tuple[Layer, ...] | None:
    """None if the values leave no room for an error."""
    info, atol, is_complex = np.finfo(reals.dtype), chunk.real_atol, chunk.dtype.kind == "c"
    ptol *= 0.70710678 if is_complex and atol else 1
    digits, marker = 3 - math.frexp(ptol)[1], markers[0] if markers else None  # 2^-digits is in (ptol / 8, ptol / 4]
    holes = ~np.isfinite(reals) | np.isin(reals, markers)
    free = ~holes & (reals != 0) & ~(holes[..., ::-1] if is_complex else holes)
    if digits > info.nmant - 2 or not free.any():
        return None
    given, low, high = reals[free], reals[~holes].min(), reals[~holes].max()
    drifts = np.zeros(()) if write else _drifts(given, atol)
    spent = np.abs(scaled_marks(given, digits, atol) - given) <= drifts
    if write:  # it is told only where there is no filter
        old = ~write.selected[..., None] if is_complex else ~write.selected
        spent &= np.broadcast_to(old, reals.shape)[free]
    else:
        spent |= np.abs(given) <= drifts  # it may have been a zero
    allowed = np.maximum(atol, ptol * np.abs(given, dtype=float)) * (1 - 2.0**-20) - 2 * drifts
    inward = [
        end + sign * k * max(abs(end) * 2.0**-digits, least_spacing(atol)) / 2
        for end, sign in ((low, 1), (high, -1))
        for k in range(4)
    ]
    ends = [end for end in scaled_marks(np.array(inward, reals.dtype), digits, atol).tolist() if low <= end <= high]
    if not ends:
        return None

    def stack(absolute: float, relative: float) -> list[Layer]:
        frames = encode_frames(reals[box], codec, absolute, marker, Rules(relative, ("zeros",)))
        layer = Layer(box, frames, Finish.MARK, (min(ends), max(ends)), marker, digits=digits)
        decoded = chunk.reals(decode_layers(replace(chunk, layers=(layer,))))
        found, wrong = decoded[free], bits(decoded) != bits(reals)
        fine = (scaled_marks(found, digits, atol) == found) & ~np.isin(found, markers) & ~spent
        wrong[free] &= ~(fine & (np.abs(np.subtract(found, given, dtype=float)) <= allowed))
        return [layer, exact_points(reals, wrong)] if wrong.any() else [layer]

    # Marking moves a value by a part of its cell. Under the tight bounds, a mark stays in its own.
    cell, spacing, rounding = 2.0**-digits, least_spacing(atol), float(info.eps) * (1 if write else 8)
    added = max(OFFSET * cell + rounding, 0.0 if not atol else OFFSET * spacing / atol * ptol)
    share, count = 0.999 * (1 - added * (1 + ptol) / ptol), np.count_nonzero(spent)
    tried = []
    if 4 * count < len(given) and share > 0.25:
        tried.append(stack(atol * share, ptol * share))
    if 32 * count > len(given) or not tried:
        tried.append(stack(0.45 * spacing if atol else 0.0, 0.225 * cell))
    if not tried or size_of(min(tried, key=size_of)) > given.nbytes / 3:
        tried.append([Layer(box, encode_frames(reals[box], codec, 0.0))])
    return tuple(min(tried, key=size_of))
