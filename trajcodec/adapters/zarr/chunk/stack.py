"""Layers of floats, each checked against the values as it is added."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.background import bounding_box
from trajcodec.adapters.zarr.chunk.decoding import TRANSPARENT, apply_layer
from trajcodec.adapters.zarr.chunk.lattice import ZERO, Lattice, bits
from trajcodec.adapters.zarr.chunk.layers import POINT_CODEC, points, tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Layer

#: A set of values is a list of points when it has no more than this many, or less than one in this many of its box.
SPARSE = 16


def is_thin(mask: np.ndarray) -> bool:
    count = np.count_nonzero(mask)
    return bool(count <= SPARSE or count * SPARSE < mask.size)


class LayerStack:
    """Stacks layers until what they decode to, `current`, is nowhere `wrong` for `reals`.

    `kept` are the spent values and the partners of holes, which must not change, and `blank` the zeros of the
    background that stay exact.
    """

    stack: list[Layer]
    current: np.ndarray
    wrong: np.ndarray
    kinds: np.ndarray
    kept: np.ndarray
    blank: np.ndarray

    def __init__(self, chunk: Chunk, reals: np.ndarray, lattice: Lattice, codec: str, markers: list[float]) -> None:
        self.chunk, self.reals, self.lattice, self.codec, self.markers = chunk, reals, lattice, codec, markers
        self.marker = markers[0] if markers else None
        self.reach = lattice.reach

    def _add_tight(self, mask: np.ndarray) -> None:
        """One layer that takes the values in `mask` to a mark beside them, and a marked one to itself."""
        box = bounding_box(mask)
        if box is None:
            return
        if is_thin(mask[box]):
            self._push(tight_layer(points(mask), self.reals[mask], self.lattice, self.marker, POINT_CODEC, True))
        else:
            values = self.reals[box].copy()
            bits(values)[~mask[box]] = TRANSPARENT
            layer = tight_layer(box, values, self.lattice, self.marker, self.codec, True)
            self._push(replace(layer, clear=not mask[box].all()))
        self.wrong[mask] = self._faults(mask)

    def _push(self, layer: Layer) -> None:
        self.stack.append(layer)
        apply_layer(self.chunk, layer, self.current)

    def _faults(self, where: Box | np.ndarray) -> np.ndarray:
        """Which of the values that a layer has just set break the invariant."""
        current, reals = self.current[where], self.reals[where]
        free = (self.kinds[where] <= ZERO) & ~self.kept[where] & ~self.blank[where]
        with np.errstate(over="ignore", invalid="ignore"):
            errors = np.abs(np.subtract(current, reals, dtype=np.promote_types(reals.dtype, np.float32)))
            free &= errors <= min(self.reach, float(np.finfo(errors.dtype).max))
        for marker in self.markers:
            free &= current != marker
        return ~free & (bits(current) != bits(reals))
