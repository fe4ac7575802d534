"""Choosing the layers of a chunk of floats with marks (spec/zarr.md, section 4.1).

The invariant: a stored value either is spent (marked or wide) and within the bound of what the user wrote, or is
waiting, between what the user wrote and the nearest lattice point. Spent values and holes are never changed again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.background import bounding_box, unwritten_zeros
from trajcodec.adapters.zarr.chunk.decoding import TRANSPARENT, decode_layers
from trajcodec.adapters.zarr.chunk.lattice import HOLE, MARKED, WIDE, ZERO, Survey, bits
from trajcodec.adapters.zarr.chunk.layers import exact_points, loose_layer, size_of, tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Layer
from trajcodec.adapters.zarr.chunk.stack import SPARSE, LayerStack, is_thin
from trajcodec.adapters.zarr.chunk.states import States, Write, from_values, from_write, is_being_filled


class FloatEncoder(LayerStack):
    """Spends the whole bound on new values, which then carry a mark."""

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
        if not states.layers and not states.wait and size_of(layers[1:]) > size_of(layers[:1]) / 2:
            return min(layers, self._stack(states, tight=True), key=size_of)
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
            if is_being_filled(self.chunk, self.reals, self.lattice, self.markers, self.lattice.near):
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
        if self.wrong.ndim > 1 and is_thin(self.wrong & ~dense):
            self._add_tight(self.wrong & dense)
        self._add_tight(self.wrong.copy())
        if self.wrong.any():
            self.stack.append(exact_points(self.reals, self.wrong))
        return self.stack

    def _add_new(self, wait: bool) -> None:
        """One layer for the values that are not spent."""
        new = self.wrong & ~self.kept
        box = bounding_box(new)
        if box is None or (self.stack and is_thin(new[box])):
            return
        values, kept, wrong = self.reals[box].copy(), self.kept[box], self.wrong[box]
        hidden = ~wrong & (self.kinds[box] <= MARKED)
        if wait or not is_thin(kept & wrong):
            hidden |= kept
        if not wait and np.count_nonzero(hidden) * SPARSE**2 < hidden.size:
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
