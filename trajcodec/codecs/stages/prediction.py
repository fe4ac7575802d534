"""Whether prediction suits a block better than the transform."""

from __future__ import annotations

import numpy as np

from trajcodec.codecs.stages.sample import crop, is_rough, long_axes, middle_step, strips
from trajcodec.codecs.stages.space import is_periodic
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import step_box

_SAMPLED_STEPS, _SAMPLED = 12, 24  # one part in this many
_MOST_QUANTA = 2.0**21  # that floats predict well


def can_predict(block: Block) -> bool:
    return block.atol.size == 1 and block.high - block.low < 2 * _MOST_QUANTA * block.tightest


def encode_predicted(block: Block, bits: float) -> bytes:
    """For about so many `bits` a number. With few, a lattice costs more at its edges than it saves on what rests."""
    return block.encode_predicted(whole=bits > 1.5)


def _is_noise(block: Block) -> bool:
    """Along any axis, in the middle of the block."""
    sample = crop(block, 1, 4096)
    step = middle_step(sample).reshape(*sample.values.shape[1:], -1)
    return any(is_rough(np.moveaxis(step, axis, 0), 3.2) for axis, n in enumerate(step.shape) if n >= 8)


def predicted_bits(block: Block) -> float | None:
    """What prediction takes for a number of a sample, if it beats the transform, for which `fast` stands in."""
    sample = strips(block, _SAMPLED_STEPS, min(4096, block.values.size // (_SAMPLED * _SAMPLED_STEPS)))
    if sample.low == sample.high:
        return None
    count = sample.steps * sample.numbers
    rival = 8 * len(sample.encode_fast()) / count
    if rival < 0.5 or rival * count < 4000:  # then mostly the fixed cost of a frame
        return None
    if rival < 0.9:
        rival *= 0.8
    # The transform gains most over `fast` where it can use Fourier series, and nothing on a line or on noise.
    if not _is_noise(block):
        periodic = is_periodic(middle_step(block), step_box(block))
        rival *= 0.8 if periodic else 0.88 if len(long_axes(block.values.shape[1:])) > 1 else 1
    bits = 8 * len(sample.encode_predicted(whole=False)) / count
    return bits if bits < rival else None
