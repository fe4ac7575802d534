"""Choosing the layers of a chunk of floats.

The invariant: a stored value either is settled (marked, wide or a hole) and within the bound of what the user wrote,
or lies between what the user wrote and the nearest lattice point. A settled value is never changed again.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from trajcodec.adapters.zarr.chunk.history import Ancestry
from trajcodec.adapters.zarr.chunk.lattice import HOLE, MARKED, WIDE, ZERO, Lattice, Survey, bits
from trajcodec.adapters.zarr.chunk.layers import POINT_CODEC, exact_points, loose_layer, points, tight_layer
from trajcodec.adapters.zarr.chunk.layout import Box, Chunk, Finish, Layer
from trajcodec.adapters.zarr.chunk.painting import TRANSPARENT, paint, render
from trajcodec.adapters.zarr.chunk.regions import bounding_box, is_background, unwritten_zeros, written_box
from trajcodec.adapters.zarr.chunk.survivors import survivors

#: Fewer new steps than this wait on the lattice for the rest of their chunk; more are worth a transform of their own.
_WAITING_STEPS = 16
#: A set of values is a list of points when it has no more than this many, or less than one in this many of its box.
_SPARSE = 16


def _is_thin(mask: np.ndarray) -> bool:
    count = np.count_nonzero(mask)
    return bool(count <= _SPARSE or count * _SPARSE < mask.size)


class FloatEncoder:
    """Stacks layers until what they decode to, `current`, is nowhere `wrong` for `reals`.

    `kept` are the marks and the partners of holes, which must not change, and `blank` the zeros of the background
    that nobody has written.
    """

    def __init__(self, chunk: Chunk, reals: np.ndarray, lattice: Lattice, codec: str, markers: list[float]) -> None:
        self.chunk, self.reals, self.lattice, self.codec, self.markers = chunk, reals, lattice, codec, markers
        self.marker = markers[0] if markers else None
        self.stack: list[Layer] = []

    def layers(self, ancestors: Ancestry) -> tuple[Layer, ...]:
        box = written_box(self.chunk, self.reals)
        if box is None:
            return ()
        if ancestors.base is None and (layer := self._single_layer(box)):
            return (layer,)
        survey = self.lattice.survey(self.reals, self.markers)
        self.kinds = survey.kinds
        waiting = self._resume(ancestors, box, self._has_zeros(survey))
        if self._has_halves(survey):
            holes = self.kinds == HOLE
            self.kept |= holes[..., ::-1] & ~holes
        self._add_new(waiting)
        self._mend()
        return tuple(self.stack)

    def _has_zeros(self, survey: Survey) -> bool:
        """Whether some values are zeros, like the background or one of its parts."""
        return ZERO in survey.seen and not self.chunk.background.reshape(1).view(self.chunk.real).all()

    def _has_halves(self, survey: Survey) -> bool:
        """Whether a part of some complex value is a hole. Its other part must then be exact too."""
        return self.chunk.dtype.kind == "c" and HOLE in survey.seen

    def _needs_check(self, survey: Survey) -> bool:
        """Whether a layer may get values wrong although its frames keep their bound."""
        reach = 2 * self.lattice.atol
        collides = any(survey.low - reach <= marker <= survey.high + reach for marker in self.markers)
        return collides or WIDE in survey.seen or (HOLE in survey.seen and len(self.markers) > 1)

    def _single_layer(self, box: Box) -> Layer | None:
        """The usual case: all values are new, and the bound of the frames is all that they need."""
        values = np.ascontiguousarray(self.reals[box])
        survey = self.lattice.survey(values, self.markers)
        if self._needs_check(survey) or self._has_halves(survey):
            return None
        whole = tuple(slice(0, n) for n in values.shape)
        if MARKED in survey.seen and survivors(values, survey.kinds, whole, self.lattice, None).any():
            return None
        if self._has_zeros(survey):
            zeros = survey.kinds == ZERO
            if unwritten_zeros(values, zeros, ~zeros, self.lattice.atol).any():
                return None
        return loose_layer(box, values, survey, self.lattice, self.marker, self.codec)

    def _resume(self, ancestors: Ancestry, box: Box, has_zeros: bool) -> bool:
        """Find what must not change, and take over the layers of the base that hold it. Should new values wait?"""
        base = ancestors.base or self.chunk
        owners = np.full(self.reals.shape, len(base.layers), np.min_scalar_type(len(base.layers)))
        same = bits(base.reals(render(base, owners))) == bits(self.reals)
        known = same.copy()
        for number, layer in enumerate(base.layers):
            if layer.finish == Finish.ROUND:  # what it shows has not used its bound, marked or not
                known &= owners != number
        for other in ancestors.others:
            known |= other == bits(self.reals)
        self.kept = survivors(self.reals, self.kinds, box, self.lattice, known)

        shown = np.bincount(owners[same & self.kept], minlength=len(base.layers))
        self.stack = [layer for layer, count in zip(base.layers, shown, strict=False) if self._pays(layer, count)]
        self.current = self.chunk.reals(render(replace(self.chunk, layers=tuple(self.stack))))
        self.wrong = bits(self.current) != bits(self.reals)
        self.blank = np.zeros(self.reals.shape, bool)
        if has_zeros:
            untouched = (self.kinds == ZERO) & same & (owners == len(base.layers))
            self.blank = unwritten_zeros(self.reals, untouched, ~same, self.lattice.atol)

        unchanged = same.reshape(len(same), -1).all(axis=1)
        appended = 0 < np.count_nonzero(~unchanged) < _WAITING_STEPS and bool(base.layers) and unchanged[box[0]].any()
        backward = unchanged[box[0].stop - 1] and not unchanged[box[0].start]
        return bool(appended and is_background(self.chunk, self.reals[:1] if backward else self.reals[-1:]).all())

    def _pays(self, layer: Layer, shown: int) -> bool:
        """Whether `layer` takes less room than the `shown` marks that are still seen of it would by themselves."""
        reusable = layer.finish == Finish.MARK and isinstance(layer.region, tuple)
        return reusable and layer.nbytes <= shown * self.reals.itemsize // 2

    def _add_new(self, waiting: bool) -> None:
        """One layer for the values that have not used their bound."""
        new = self.wrong & ~self.kept
        box = bounding_box(new)
        if box is None or (self.stack and _is_thin(new[box])):
            return
        values = self.reals[box].copy()
        hidden = self.kept[box] | (~self.wrong[box] & (self.kinds[box] <= MARKED))
        if not waiting and np.count_nonzero(hidden) * _SPARSE**2 < hidden.size:
            hidden[...] = False  # mending these costs less than the holes they would make
        hidden |= self.blank[box]
        bits(values)[hidden] = TRANSPARENT
        survey = self.lattice.survey(values, self.markers)
        if waiting:
            layer = tight_layer(box, values, self.lattice, self.marker, self.codec, False)
        else:
            layer = loose_layer(box, values, survey, self.lattice, self.marker, self.codec)
        layer = replace(layer, clear=bool(hidden.any()))
        if self._needs_check(survey):
            self._push(layer)
            faults = self._faults(box)
        else:  # spare the decoding: `current` is read again only where a later layer sets it
            self.stack.append(layer)
            faults = self.kept[box]
        self.wrong[box] = np.where(hidden, self.wrong[box], faults)

    def _push(self, layer: Layer) -> None:
        self.stack.append(layer)
        paint(self.chunk, layer, self.current)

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

    def _mend(self) -> None:
        """Set the values that are still wrong: to their nearest mark, or failing that exactly."""
        wrong = self.wrong
        box = bounding_box(wrong)
        if box is None:
            return
        if _is_thin(wrong[box]):
            self._push(tight_layer(points(wrong), self.reals[wrong], self.lattice, self.marker, POINT_CODEC, True))
        else:
            values = self.reals[box].copy()
            bits(values)[~wrong[box]] = TRANSPARENT
            self._push(
                replace(
                    tight_layer(box, values, self.lattice, self.marker, self.codec, True), clear=not wrong[box].all()
                )
            )
        wrong[wrong] = self._faults(wrong)
        if wrong.any():
            self.stack.append(exact_points(self.reals, wrong))
