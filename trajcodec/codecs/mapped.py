"""Mapped frames: a codec encodes the block's image under a map, and the result is checked against the rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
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


_QUICK = {"delta": DELTA_METHOD, "fast": FAST_METHOD}


def _start(method: int, values: np.ndarray, bound: Bound) -> Mapping:
    rules, (open_start, open_end) = bound.rules or Rules(), bound.open_ends
    # A marker takes no part in rising, so one that is only guessed could let its neighbours in time overtake it.
    block = Block(values, bound.atol, find_markers(values, bound.fill_value, guess=not rules.rising))
    kept = {"zeros": rules.zeros, "rising": rules.rising, "open_start": open_start, "open_end": open_end}
    return Mapping.start(block, method, rules.floor, ptol=rules.ptol, **kept)


def _plain(mapping: Mapping, bound: Bound) -> Bound:
    return Bound(mapping.atol, fill_value=None if mapping.copied else bound.fill_value)


def likely_image(values: np.ndarray, bound: Bound) -> tuple[np.ndarray, Bound]:
    """About what a codec will be given for a block under rules: other values, with a plain bound."""
    if not (values.size and bound.rules and bound.rules.ptol):
        return values, replace(bound, rules=None)
    mapping = _start(FAST_METHOD, values, bound)
    return mapping.values, _plain(mapping, bound)


def encode_mapped(
    encode: Callable[..., bytes], codec: Encoder, values: np.ndarray, bound: Bound, mesh: Mesh | None
) -> bytes:
    """`encode` takes the other arguments, with a plain bound."""
    if not values.size:
        return encode(codec, values, Bound(0.0), mesh)
    frames = []
    mapping: Mapping | None = _start(_QUICK.get(codec.name, 0), values, bound)
    while mapping is not None:
        inner = encode(codec, mapping.values, _plain(mapping, bound), mesh)
        on_mesh = read_header(np.frombuffer(inner, np.uint8)).flags & MESH_FLAG
        frames.append(mapping.finish(inner, mesh.hierarchy if mesh is not None and on_mesh else None))
        mapping = mapping.rival()
    return min(frames, key=len)
