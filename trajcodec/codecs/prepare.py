"""From values and a bound to a frame: the cases that every codec treats alike."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs import lossless
from trajcodec.codecs.base import Encoder
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

_SMALLEST_BOUND = 2.0**-980  # quanta stop just below this


def _declared_markers(dtype: np.dtype, fill_value: Any) -> tuple[float, ...]:
    if fill_value is None:
        return ()
    with np.errstate(over="ignore"):
        return (float(dtype.type(fill_value).real),)


def find_markers(values: np.ndarray, fill_value: Any, guess: bool) -> tuple[float, ...]:
    """The fill value, and with `guess` one that nobody declared, if the middle step shows it."""
    markers = _declared_markers(values.dtype, fill_value)
    stray = _stray_marker(Block(values[len(values) // 2 :][:1], 0.0, markers).survey()) if guess else None
    return markers if stray is None else (*markers, stray)


def prepare(values: np.ndarray, bound: Bound, survey: bool = True) -> Block | None:
    """The block, or None if it is to be stored exactly. Without `survey` only one step is looked at."""
    atol = bound.atol
    if not values.size or (atol if type(atol) is float else np.max(atol)) < (
        _SMALLEST_BOUND if values.dtype.kind in "fc" else 1
    ):
        return None
    markers = _declared_markers(values.dtype, bound.fill_value)
    if values.dtype.kind == "c":  # a hole in one part makes the other exact too
        exact = (np.isfinite(values.real) != np.isfinite(values.imag)) | (bool(markers) and values == markers[0])
        atol = np.where(exact, 0.0, atol) if exact.any() else atol
    if not survey:
        middle = slice(len(values) // 2, len(values) // 2 + 1)
        stray = _stray_marker(Block(values[middle], Bound(atol).restrict((middle,)).atol, markers).survey())
        return Block(values, atol, markers if stray is None else (*markers, stray))
    block = Block(values, atol, markers).survey()
    if (stray := _stray_marker(block)) is not None:
        block = Block(block.values, atol, (*markers, stray)).survey()
    return block


def _stray_marker(block: Block) -> float | None:
    """A fill value that nobody declared: an extreme that is common, and far from all the other values."""
    if block.values.size < 1024 or block.values.dtype.kind != "f" or block.high - block.low < 1000 * block.tightest:
        return None
    sample = block.values[block.steps // 2, ...].reshape(-1)[:: block.numbers // 1024 | 1]
    for marker in block.low, block.high:
        if marker != 0 and np.count_nonzero(sample == marker) > len(sample) / 100:
            others = sample[(sample != marker) & (sample >= block.low) & (sample <= block.high)]
            if others.size and np.abs(others.astype(float) - marker).min() > 0.9 * (block.high - block.low):
                return marker
    return None


def _encode_exact(encoder: Encoder, values: np.ndarray) -> bytes:
    """A constant is cheapest as a mask of holes that covers everything."""
    if (
        values.size > 64
        and values.dtype.kind == "f"
        and (first := values.flat[0]) == values.flat[-1] != 0
        and (values == first).all()
    ):
        return Block(values, 1.0, (float(first),)).survey().encode_lattice()
    block = Block(values)
    frame = block.encode_exact()
    if not encoder.lossless or values.size < lossless.FEWEST_NUMBERS or len(frame) < 32 + values.size // 256:
        return frame
    return min(frame, lossless.encode(block), key=len)


def encode_frame(
    encoder: Encoder,
    values: np.ndarray,
    bound: Bound,
    mesh: Mesh | None,
    inherited: dict[str, Any] | None = None,
    choices: dict[str, Any] | None = None,
) -> bytes:
    """Takes the `inherited` choices of a similar frame, and adds its own to `choices`."""
    block = prepare(values, bound, survey=not encoder.bricks)
    if block is None:
        return _encode_exact(encoder, values)
    if not encoder.bricks and (block.low == block.high or block.tightest < _SMALLEST_BOUND):
        return block.encode_lattice()
    block.inherited, block.choices = inherited or {}, {} if choices is None else choices
    return encoder.encode(block, mesh)
