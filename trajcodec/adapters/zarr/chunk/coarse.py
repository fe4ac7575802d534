"""Choosing the layers of floats whose marks a filter may erase (spec/zarr.md, section 4.2).

New values go to coarse marks, which lie so far apart that a value still finds its own after it has drifted. Where the
values do not show that, or too many of them must be kept, they are stored exactly.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.background import bounding_box, unwritten_zeros
from trajcodec.adapters.zarr.chunk.blocks import encode_frames
from trajcodec.adapters.zarr.chunk.decoding import TRANSPARENT, decode_layers
from trajcodec.adapters.zarr.chunk.drift import drift_bound
from trajcodec.adapters.zarr.chunk.lattice import FRESH, HOLE, MARKED, ZERO, Survey, bits
from trajcodec.adapters.zarr.chunk.layers import POINT_CODEC, exact_points, points, size_of, tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Finish, Layer
from trajcodec.adapters.zarr.chunk.stack import LayerStack, is_thin
from trajcodec.adapters.zarr.chunk.states import is_being_filled, widened_marks


class CoarseEncoder(LayerStack):
    """One layer for most values, and exact ones for all that it gets wrong."""

    @np.errstate(over="ignore", invalid="ignore")
    def layers(self, box: Box, survey: Survey, drift: float, marks: bool) -> list[Layer]:
        """The layers if filters move no value by more than `drift`. With `marks`, any marked value may be spent."""
        lattice, self.given, self.kinds, self.survey = self.lattice, self.reals, survey.kinds, survey
        self.blank = unwritten_zeros(self.chunk, self.given, self.kinds == ZERO, self.kinds == FRESH)
        self.exact = (self.kinds > ZERO) | self.blank
        if self.chunk.dtype.kind == "c":
            self.exact |= (self.kinds == HOLE)[..., ::-1]
        if marks:
            self.exact |= (self.kinds == MARKED) | widened_marks(self.given, lattice)
        self.nearest = lattice.snap(lattice.coarsen(self.given.copy()), True)

        self._add_first(drift)
        base, left = size_of(self.stack), np.count_nonzero(self.wrong)
        marked = (lattice.snap(self.reals.copy(), True) == self.reals) & (self.kinds <= ZERO)
        if not self.stack and 4 * np.count_nonzero(marked & self.wrong) <= 3 * left:
            return self._to_the_last_bit(box)
        layers = self._with_the_rest(marked)
        if size_of(layers) > 3 * base and 64 * left > self.reals[box].size:
            return min(layers, self._to_the_last_bit(box), key=size_of)
        return layers

    def _start(self, drift: float, limit: float = math.inf) -> float:
        """Begin anew, for a `drift` of the magnitudes up to `limit`. Gives what is left of the frames' bound, or 0."""
        given, nearest, survey = self.given, self.nearest, self.survey
        bound = self.lattice.coarse_bound(min(survey.largest, limit))
        proven = drift <= 0.9 * bound
        exact = self.exact | (np.abs(given) > np.float64(limit)) | (not proven)
        self.spent = (self.kinds <= ZERO) & (np.abs(nearest - given) <= np.float64(drift if proven else 0))
        back = self.spent & ~exact & (survey.low <= nearest) & (nearest <= survey.high)
        self.reals = np.where(back & ~np.isin(nearest, self.markers), nearest, given)
        self.kept, self.reach = exact | self.spent, self.lattice.reach - 2 * drift if proven else 0.0
        self.stack, self.current = [], self.chunk.reals(decode_layers(self.chunk))
        self.wrong = bits(self.current) != bits(self.reals)
        return bound - drift if proven else 0.0

    def _add_first(self, drift: float) -> None:
        """The layer for most values, if one can hold them."""
        lattice, bound = self.lattice, self._start(drift)
        if not bound:  # they stay as they are, which is cheap for those that an earlier write has rounded
            self._add_coarse(self._if_many(self.wrong & self.spent), lattice.coarse_bound(self.survey.largest))
            rounded = (self.kinds == FRESH) & (lattice.snap(self.given.copy(), False) == self.given)
            if self.survey.largest < lattice.spacing * 2 ** (np.finfo(lattice.dtype).nmant - 2):
                self._add_waiting(self._if_many(self.wrong & rounded))
            return
        if 4 * np.count_nonzero(self.exact & self.wrong & ~self.spent & (self.kinds <= ZERO)) > self.wrong.sum():
            return
        can_wait = drift < lattice.tight / 2
        if not (can_wait and is_being_filled(self.chunk, self.given, lattice, self.markers, drift)):
            mask = np.zeros_like(self.wrong)
            if box := bounding_box(self.wrong):  # background among the data costs less as data than as holes
                mask[box] = ~self.blank[box]
            self._add_coarse(mask, bound)
        if can_wait and not self.stack:
            self._add_waiting(self._if_many(self.wrong & ~self.kept))

    def _if_many(self, mask: np.ndarray) -> np.ndarray:
        return np.logical_and(mask, 4 * np.count_nonzero(mask) >= np.count_nonzero(self.wrong))

    def _under(self, mask: np.ndarray) -> tuple[Box, np.ndarray] | None:
        """The box of `mask` and its values, the others transparent."""
        if (box := bounding_box(mask)) is None:
            return None
        values = self.reals[box].copy()
        bits(values)[~mask[box]] = TRANSPARENT
        return box, values

    def _add(self, layer: Layer, mask: np.ndarray) -> None:
        self._push(layer)
        self.wrong[mask] = self._faults(mask)

    def _add_coarse(self, mask: np.ndarray, bound: float) -> None:
        if bound > 0 and (found := self._under(mask)):
            box, values = found
            survey = self.lattice.survey(values, self.markers)
            if ends := self.lattice.coarse_marks_between(survey.low, survey.high):
                frames = encode_frames(values, self.codec, bound, self.marker)
                self._add(Layer(box, frames, Finish.MARK, ends, self.marker, not mask[box].all(), coarse=True), mask)

    def _add_waiting(self, mask: np.ndarray) -> None:
        if found := self._under(mask):
            layer = tight_layer(*found, self.lattice, self.marker, self.codec, False)
            self._add(replace(layer, clear=not mask[found[0]].all()), mask)

    def _with_the_rest(self, marked: np.ndarray) -> list[Layer]:
        """The stack, and layers that set exactly what is still wrong."""
        self.kept[...] = True
        near = marked & self.wrong & (np.abs(self.reals - self.current) <= np.float64(2 * self.lattice.atol))
        if self.stack and near.any():
            values = self.reals[near]
            frames = encode_frames(values - self.current[near], POINT_CODEC, 0.45 * self.lattice.spacing)
            self._add(Layer(points(near), frames, Finish.MARK, (values.min(), values.max()), relative=True), near)
        self._add_tight(marked & self.wrong)
        if (found := self._under(self.wrong)) and not is_thin(self.wrong[found[0]]):
            box, values = found
            frames = encode_frames(values, self.codec, 0.0)
            self._add(Layer(box, frames, clear=not self.wrong[box].all()), self.wrong.copy())
        return [*self.stack, exact_points(self.reals, self.wrong)] if self.wrong.any() else self.stack

    def _to_the_last_bit(self, box: Box) -> list[Layer]:
        """Frames that hit the largest values exactly, and what they miss of the others; or a lossless layer.

        Small values have many more bits, and seldom a mark by chance, so they still go to coarse marks if they can.
        """
        lattice, survey, info = self.lattice, self.survey, np.finfo(self.lattice.dtype)
        lossless = [Layer(box, encode_frames(self.given[box], self.codec, 0.0))]
        limit = lattice.spacing * 2.0 ** (info.nmant - 3)
        low, high = max(survey.low, -limit), min(survey.high, limit)
        ends = lattice.coarse_marks_between(low, high) if low <= high else None
        around = survey._replace(low=low - 2 * lattice.atol, high=high + 2 * lattice.atol)
        if not self._start(drift_bound(self.given, around, lattice) if ends else math.inf, limit + 2 * lattice.atol):
            ends = None
        if info.bits == 64 and not (ends and limit < survey.largest):
            return lossless
        top = max(-survey.low, survey.high)
        ulp = max(math.ldexp(1, math.frexp(top)[1] - 1 - info.nmant), float(info.smallest_subnormal))
        layer = Layer(box, encode_frames(self.reals[box], self.codec, 0.99 * ulp, self.marker))
        if ends:
            layer = replace(layer, finish=Finish.MARK, ends=ends, marker=self.marker, coarse=True, partial=True)
        self._push(layer)
        missed = np.where(self._faults(box), bits(self.reals[box]) - bits(self.current[box]), 0)
        if missed.any():
            self.stack.append(Layer(box, encode_frames(missed, POINT_CODEC, 0.0), relative=True))
        return min(lossless, self.stack, key=size_of)
