"""`pod`: a basis in time fitted to each block, and its few modes coded in space."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from trajcodec.codecs.base import Encoder
from trajcodec.codecs.stages.basis import fit_basis, sketch
from trajcodec.codecs.stages.holes import without_holes
from trajcodec.codecs.stages.quantum import USUAL_QUANTUM
from trajcodec.codecs.stages.sample import hierarchy_of
from trajcodec.codecs.stages.transform import WEAKEST_MODE, encode_fitted, fit_modes
from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

#: A longer frame shares its modes among more steps. Past this rank that gain is spent, and the time still grows.
_USEFUL_RANK = 48


def choose_steps(probe: Block) -> int:
    """The frame length at which the rank, extrapolated from that of `probe` and of its middle half, is still useful."""
    rows = sketch(Block(np.nan_to_num(probe.load(np.arange(probe.steps)))) if probe.holes else probe)
    half = probe.steps // 2
    smallest = WEAKEST_MODE * USUAL_QUANTUM * probe.tightest
    short, long = (len(fit_basis(part, smallest)[0]) for part in (rows[half // 2 :][:half], rows))
    # Fitting takes steps^3 operations, which only enough numbers can pay for.
    steps = 256 if probe.numbers > 2048 else 128
    while steps > 64 and short + (long - short) * (steps / half - 1) > _USEFUL_RANK:
        steps //= 2
    return steps


def encode(block: Block, mesh: Mesh | None) -> bytes:
    hierarchy = hierarchy_of(mesh)
    source = without_holes(block, hierarchy)
    return encode_fitted(block, hierarchy, source, fit_modes(block, source)[1])


ENCODER = Encoder("pod", encode, steps=256, tile_values=1 << 17, choose_steps=choose_steps, joins=True, shares=True)
