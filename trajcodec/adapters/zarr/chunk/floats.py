"""Choosing the layers of a chunk of floats with marks (spec/zarr.md, section 4.1).

The invariant: a stored value either is spent (marked or wide) and within the bound of what the user wrote, or is
waiting, between what the user wrote and the nearest lattice point. Spent values and holes are never changed again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.background import bounding_box, unwritten_zeros
from trajcodec.adapters.zarr.chunk.decoding import TRANSPARENT, apply_layer, decode_layers
from trajcodec.adapters.zarr.chunk.lattice import HOLE, MARKED, WIDE, ZERO, Lattice, Survey, bits
from trajcodec.adapters.zarr.chunk.layers import POINT_CODEC, exact_points, loose_layer, points, tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Layer
from trajcodec.adapters.zarr.chunk.states import States, Write, from_values, from_write, is_being_filled, may_be_widened

#: A set of values is a list of points when it has no more than this many, or less than one in this many of its box.
_SPARSE = 16


def _is_thin(mask: np.ndarray) -> bool:
    count = np.count_nonzero(mask)
    return bool(count <= _SPARSE or count * _SPARSE < mask.size)


def _size(layers: list[Layer]) -> int:
    return sum(layer.nbytes for layer in layers)


class FloatEncoder:
    """Stacks layers until what they decode to, `current`, is nowhere `wrong` for `reals`.

    `kept` are the spent values and the partners of holes, which must not change, and `blank` the zeros of the
    background that stay exact.
    """

    def __init__(self, chunk: Chunk, reals: np.ndarray, lattice: Lattice, codec: str, markers: list[float]) -> None:
        self.chunk, self.reals, self.lattice, self.codec, self.markers = chunk, reals, lattice, codec, markers
        self.marker = markers[0] if markers else None

    def layers(self, box: Box, write: Write | None) -> list[Layer]:
        """The layers for `box`, outside which all is background."""
        if layers := self._plain(box, write):
            return layers
        survey = self.lattice.survey(self.reals, self.markers)
        if write:
            states = from_write(self.chunk, self.reals, survey, write)
        else:
            states = from_values(self.chunk, self.reals, survey, self.lattice, self.markers)
        self.reals, self.kinds, self.kept, self.blank = states.reals, survey.kinds, states.spent, states.blank
        if self._has_halves(survey):
            holes = self.kinds == HOLE
            self.kept |= holes[..., ::-1] & ~holes
        # Where spent values lie all over, it is cheaper to bring every value near its mark than to single them out.
        spent = states.spent[box].reshape(-1)
        if not states.layers and not states.wait and 5 * np.count_nonzero(spent[1:] != spent[:-1]) > spent.size:
            return self._stack(states, tight=True)
        layers = self._stack(states, tight=False)
        if not states.layers and not states.wait and _size(layers[1:]) > _size(layers[:1]) / 2:
            return min(layers, self._stack(states, tight=True), key=_size)
        return layers

    def _has_halves(self, survey: Survey) -> bool:
        """Whether a part of some complex value is a hole. Its other part must then be exact too."""
        return self.chunk.dtype.kind == "c" and HOLE in survey.seen

    def _needs_check(self, survey: Survey) -> bool:
        """Whether a layer may get values wrong although its frames keep their bound."""
        reach = 2 * self.lattice.atol
        collides = any(survey.low - reach <= marker <= survey.high + reach for marker in self.markers)
        return collides or WIDE in survey.seen or (HOLE in survey.seen and len(self.markers) > 1)

    def _plain(self, box: Box, write: Write | None) -> list[Layer]:
        """The usual case, found quickly: the values are new, and the bound of the frames is all that they need."""
        if write is None:
            if may_be_widened(self.reals) or is_being_filled(self.chunk, self.reals, self.lattice, self.markers):
                return []
        elif not write.selected[... if write.stored else box[: write.selected.ndim]].all():
            return []
        values = np.ascontiguousarray(self.reals[box])
        survey = self.lattice.survey(values, self.markers)
        if self._needs_check(survey) or self._has_halves(survey):
            return []
        if ZERO in survey.seen:
            zeros = survey.kinds == ZERO
            if unwritten_zeros(self.chunk, values, zeros, ~zeros).any():
                return []
        above = []
        if MARKED in survey.seen and (not write or write.stored):
            marked = np.zeros(self.reals.shape, bool)
            marked[box] = survey.kinds == MARKED
            if np.count_nonzero(marked) << 14 > values.size:
                return []
            above.append(exact_points(self.reals, marked))
        return [loose_layer(box, values, survey, self.lattice, self.marker, self.codec), *above]

    def _stack(self, states: States, tight: bool) -> list[Layer]:
        self.stack = list(states.layers)
        self.current = self.chunk.reals(decode_layers(replace(self.chunk, layers=states.layers)))
        self.wrong = bits(self.current) != bits(self.reals)
        if tight:
            self._add_tight((self.wrong | ((self.kinds == ZERO) & ~self.kept)) & ~self.blank)
        else:
            self._add_new(states.wait)
        # Whole steps first, lest a few stray values stretch their box.
        dense = self.wrong.all(axis=tuple(range(1, self.wrong.ndim)), keepdims=True)
        if self.wrong.ndim > 1 and _is_thin(self.wrong & ~dense):
            self._add_tight(self.wrong & dense)
        self._add_tight(self.wrong.copy())
        if self.wrong.any():
            self.stack.append(exact_points(self.reals, self.wrong))
        return self.stack

    def _add_new(self, wait: bool) -> None:
        """One layer for the values that are not spent."""
        new = self.wrong & ~self.kept
        box = bounding_box(new)
        if box is None or (self.stack and _is_thin(new[box])):
            return
        values, kept, wrong = self.reals[box].copy(), self.kept[box], self.wrong[box]
        hidden = ~wrong & (self.kinds[box] <= MARKED)
        if wait or not _is_thin(kept & wrong):
            hidden |= kept
        if not wait and np.count_nonzero(hidden) * _SPARSE**2 < hidden.size:
            hidden[...] = False  # setting these again costs less than the holes they would make
        hidden |= self.blank[box]
        bits(values)[hidden] = TRANSPARENT
        survey = self.lattice.survey(values, self.markers)
        if wait:
            layer = tight_layer(box, values, self.lattice, self.marker, self.codec, False)
        else:
            layer = loose_layer(box, values, survey, self.lattice, self.marker, self.codec)
        layer = replace(layer, clear=bool(hidden.any()))
        if self._needs_check(survey):
            self._push(layer)
            faults = self._faults(box)
        else:  # spare the decoding: `current` is read again only where a later layer sets it
            self.stack.append(layer)
            faults = kept
        self.wrong[box] = np.where(hidden, wrong, faults)

    def _add_tight(self, mask: np.ndarray) -> None:
        """One layer that takes the values in `mask` to a mark beside them, and a marked one to itself."""
        box = bounding_box(mask)
        if box is None:
            return
        if _is_thin(mask[box]):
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
            free &= errors <= min(self.lattice.reach, float(np.finfo(errors.dtype).max))
        for marker in self.markers:
            free &= current != marker
        return ~free & (bits(current) != bits(reals))
