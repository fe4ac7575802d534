"""Tiles that look alike share their choices. In a short frame, choosing takes longer than coding."""

from __future__ import annotations

import math
import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.prepare import encode_frame
from trajcodec.codecs.stages.sample import roughness_of

FEWEST_TILES, MOST_STEPS = 8, 31

_OCTAVES = 2  # of roughness, in one family
_SURPRISE = 2  # a frame this much larger than its leader's is another kind of data after all


class _Family:
    """Whichever job runs first encodes the leader, so the bytes do not depend on the order or the threads."""

    def __init__(self, encoder: Encoder, bound: Bound, leader: np.ndarray) -> None:
        self._encode = partial(encode_frame, encoder, bound=bound, mesh=None)
        self._leader, self._lock = leader, threading.Lock()
        self._choices: dict[str, Any] = {}
        self._frame = b""

    def encode(self, values: np.ndarray) -> bytes:
        with self._lock:
            self._frame = self._frame or self._encode(self._leader, choices=self._choices)
        if values is self._leader:
            return self._frame
        frame = self._encode(values, inherited=self._choices)
        if self._choices and len(frame) > _SURPRISE * len(self._frame):
            return min(frame, self._encode(values), key=len)
        return frame


def encode_alike(encoder: Encoder, tiles: list[np.ndarray], bound: Bound) -> list[Callable[[], bytes]]:
    """A job for each of `tiles`, which have the same steps and one bound for all values."""
    roughness = [roughness_of(tile, float(bound.atol)) for tile in tiles]
    members = defaultdict(list)
    for index in np.argsort(roughness, kind="stable"):
        members[tiles[index].shape, math.floor(math.log2(roughness[index] + 2**-6) / _OCTAVES)].append(index)
    families: dict[int, _Family] = {}
    for indices in members.values():
        families |= dict.fromkeys(indices, _Family(encoder, bound, tiles[indices[3 * len(indices) // 4]]))
    return [partial(families[index].encode, tile) for index, tile in enumerate(tiles)]
