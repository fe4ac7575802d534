"""`fast`: for each small brick a basis in time and a wavelet in space. All its choices are made in C."""

from __future__ import annotations

from trajcodec.codecs.base import Encoder
from trajcodec.kernels.block import Block


def encode(block: Block, mesh: object) -> bytes:
    return block.encode_fast()


ENCODER = Encoder("fast", encode, steps=256, tile_values=1 << 18, joins=True, bricks=True)
