"""The chunks that this process has decoded, from which the one being encoded may have been merged.

Zarr holds on to a decoded chunk until it has encoded the merged one, so a weak reference finds it. The bytes of the
last few chunks are kept beyond that, which saves space when values are read and written back; no bound rests on those.
"""

from __future__ import annotations

import math
import os
import threading
import weakref
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trajcodec.adapters.zarr.chunk.lattice import bits, lattice_of
from trajcodec.adapters.zarr.chunk.layout import Chunk

_MOST_BYTES, _MOST_CHUNKS, _SAMPLE = 1 << 23, 256, 256


@dataclass(frozen=True, eq=False)
class _Decoded:
    chunk: Chunk
    size: int
    values: weakref.ref[np.ndarray]
    sample: np.ndarray


class Ancestry(NamedTuple):
    """The chunk that shares most values with a new one, and the values of the other decoded chunks still in use."""

    base: Chunk | None
    others: list[np.ndarray]


class _History:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock, self.size = threading.Lock(), 0
        self.recent: deque[_Decoded] = deque()

    def add(self, decoded: _Decoded) -> None:
        with self.lock:
            self.recent.append(decoded)
            self.size += decoded.size
            while self.size > _MOST_BYTES or len(self.recent) > _MOST_CHUNKS:
                self.size -= self.recent.popleft().size


_history = _History()
_in_use: dict[int, _Decoded] = {}  # changed by single operations only: a collected array may do so at any moment
os.register_at_fork(after_in_child=_history.reset)


@lru_cache(maxsize=16)
def _sample_positions(size: int) -> np.ndarray:
    """Spread by the golden ratio, which no length of a row keeps in step with."""
    return (np.arange(min(_SAMPLE, size)) * ((math.sqrt(5) - 1) / 2) % 1 * size).astype(np.intp)


def remember(chunk: Chunk, size: int, reals: np.ndarray, handed_out: np.ndarray) -> None:
    """Note that `size` bytes were decoded to `reals`. The caller gets them as `handed_out`, which owns its memory."""
    if lattice_of(chunk.real, chunk.real_atol) and chunk.layers:
        key, forget = id(handed_out), _in_use.pop
        reference = weakref.ref(handed_out, lambda _: forget(key, None))
        _in_use[key] = decoded = _Decoded(chunk, size, reference, reals.flat[_sample_positions(reals.size)])
        _history.add(decoded)


def _is_telling(reals: np.ndarray, chunk: Chunk) -> np.ndarray:
    """False for the values that unrelated chunks share too."""
    return np.isfinite(reals) & (reals != 0) & (reals != chunk.background.real)


def _resembles(decoded: _Decoded, sample: np.ndarray) -> bool:
    telling = _is_telling(sample, decoded.chunk)
    return bool(2 * np.count_nonzero((decoded.sample == sample) & telling) > np.count_nonzero(telling))


def ancestry(like: Chunk, values: np.ndarray) -> Ancestry:
    """Where `values`, of a chunk with the shape, type and bound of `like`, may come from."""

    def alike(decoded: _Decoded) -> bool:
        return (decoded.chunk.shape, decoded.chunk.dtype, decoded.chunk.atol) == (like.shape, like.dtype, like.atol)

    new, held = bits(like.reals(values)), []
    for decoded in _in_use.copy().values():
        if alike(decoded) and (array := decoded.values()) is not None:
            old = like.reals(np.ascontiguousarray(array, like.dtype))
            if shared := np.count_nonzero((bits(old) == new) & _is_telling(old, decoded.chunk)):
                held.append((shared, decoded, bits(old)))
    base = max(held, key=lambda entry: entry[0])[1] if held else None
    if base is None:
        with _history.lock:
            recent = [decoded for decoded in reversed(_history.recent) if alike(decoded)]
        sample = like.reals(values).flat[_sample_positions(new.size)]
        base = next((decoded for decoded in recent if _resembles(decoded, sample)), None)
    if base is None:
        return Ancestry(None, [])
    return Ancestry(base.chunk, [old for _, decoded, old in held if decoded.chunk.layers != base.chunk.layers])
