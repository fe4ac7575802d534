"""Mapped frames: a codec encodes the block's image under a map, and the result is checked against the rules."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.bounds import Bound, Rules
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.prepare import find_markers
from trajcodec.kernels.block import Block
from trajcodec.kernels.frame import read_header
from trajcodec.kernels.header import DELTA_METHOD, FAST_METHOD, MESH_FLAG
from trajcodec.kernels.mapping import Mapping

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh


def map_block(codec: Encoder, values: np.ndarray, bound: Bound) -> tuple[Mapping, Bound]:
    """The mapping of a block that is not empty, and the plain bound on its values."""
    rules = bound.rules or Rules()
    # A marker takes no part in rising, so one that is only guessed could let its neighbours in time overtake it.
    block = Block(values, bound.atol, find_markers(values, bound.fill_value, guess=not rules.rising))
    method = DELTA_METHOD if codec.name == "delta" else FAST_METHOD
    mapping = Mapping(block, method, rules.ptol, rules.zeros, rules.rising, rules.floor)
    return mapping, Bound(mapping.atol, fill_value=None if mapping.wrapped else bound.fill_value)


def encode_mapped(
    encode: Callable[..., bytes], codec: Encoder, values: np.ndarray, bound: Bound, mesh: Mesh | None
) -> bytes:
    """`encode` takes the other arguments, with a plain bound."""
    if not values.size:
        return encode(codec, values, Bound(0.0), mesh)
    mapping, plain = map_block(codec, values, bound)
    frame = encode(codec, mapping.values, plain, mesh)
    if not mapping.wrapped:
        return frame
    on_mesh = read_header(np.frombuffer(frame, np.uint8)).flags & MESH_FLAG
    return mapping.finish(frame, mesh.hierarchy if mesh is not None and on_mesh else None)
