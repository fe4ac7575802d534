"""From values and a bound in a norm to a frame, for every codec."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.bounds import Bound, Norm
from trajcodec.codecs import delta, hierarchical
from trajcodec.codecs.base import Encoder
from trajcodec.codecs.norms.planes import Planes, free_range
from trajcodec.codecs.norms.target import Target, coarsest, find_holes
from trajcodec.codecs.prepare import encode_frame, prepare
from trajcodec.codecs.stages.basis import fit_basis, sketch
from trajcodec.codecs.stages.holes import filled_numbers, without_holes
from trajcodec.codecs.stages.masks import continue_across
from trajcodec.codecs.stages.sample import hierarchy_of
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import Kind, Space

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

#: Outside these, a quantum or the square of an error could leave the range of doubles.
_SMALLEST_BOUND, _LARGEST_BOUND = 2.0**-900, 2.0**900

#: Modes that could add no more than this part of the bound to any step are left out from the start.
_NEGLIGIBLE = 0.1

#: With this many numbers a step for each step of the frame, a basis of full rank costs next to nothing.
_WIDE = 64

#: Each level up, `hierarchical` takes so much off its quantum's code; 64 is an octave.
_TIGHTEN = 48


def _encode_by_level(block: Block, mesh: Mesh | None) -> bytes:
    """The error of a coarse node spreads to all the nodes that are predicted from it and round to 0."""
    return hierarchical.encode_with(block, hierarchical.choose(block, mesh)[0] | {"tighten": _TIGHTEN})


class _Task:
    """One frame's values and bounds, and the ways to encode them. Each gives None if it finds no frame that passes."""

    def __init__(self, values: np.ndarray, bound: Bound, norm: Norm, mesh: Mesh | None) -> None:
        self._values, self._norm, self._mesh, self._fill_value = values, norm, mesh, bound.fill_value
        atol = np.broadcast_to(np.ravel(bound.atol), len(values))
        self._atol = np.where(atol < _SMALLEST_BOUND, 0, np.minimum(atol, _LARGEST_BOUND))
        self._uniform = 0.97 * math.sqrt(3) / norm.noise_gain  # errors spread evenly up to this use the bound
        self._block, self._rank = self._surveyed(), 0
        self._range = (0.0, 0.0) if self._block is None else (self._block.low, self._block.high)

    def _pointwise(self, factor: float) -> Bound:
        atol = self._atol * min(factor, 2.0**90)
        by_step = atol.reshape(-1, *(1,) * (self._values.ndim - 1))
        return Bound(float(atol[0]) if atol.min() == atol.max() else by_step, None, self._fill_value)

    def _surveyed(self) -> Block | None:
        return prepare(self._values, self._pointwise(self._uniform))

    @cached_property
    def _target(self) -> Target:
        norm, has_holes = self._norm, self._block is not None and self._block.holes > 0
        allowed = np.where(self._atol > 0, self._atol, self._atol.max())  # those at 0 are stored exactly
        if has_holes:
            holes = np.array([np.count_nonzero(find_holes(step, self._fill_value)) for step in self._values])
            allowed = allowed * norm.share(np.maximum(norm.size - holes, 1) / norm.size)
        return Target(norm, allowed, self._values.__getitem__, has_holes, self._mesh)

    def _scaled(self, encoder: Encoder) -> bytes | None:
        """Search for the pointwise bound at which the codec just meets the target."""

        def trial(scale: float) -> tuple[bytes, np.ndarray]:
            frame = encode_frame(encoder, self._values, self._pointwise(scale * self._uniform), self._mesh)
            return frame, self._target.check(frame)

        return coarsest(trial, 1.0)

    def _fitted(self, block: Block) -> bytes | None:
        source = without_holes(block, hierarchy_of(self._mesh))
        _, basis = fit_basis(sketch(source), _NEGLIGIBLE * self._target.allowed.min() / self._norm.largest_gain)
        self._rank = len(basis)
        if not self._rank:
            return self._scaled(delta.ENCODER)
        planes = source.project(basis)
        del source
        if self._mesh is None:
            continue_across(block, planes)
        free_range(block, self._target, *self._range)
        return Planes(block, self._target, basis.T, planes, None).encode()

    def _fixed(self, block: Block, kind: Kind) -> bytes | None:
        time = Space.of_steps(block.steps, block.numbers, kind)
        numbers = filled_numbers(block, hierarchy_of(self._mesh))
        if self._mesh is None:
            continue_across(block, numbers)
        planes = time.forward(numbers)
        weights = Space.of_steps(block.steps, block.steps, kind).inverse(np.eye(block.steps))
        free_range(block, self._target, *self._range)
        return Planes(block, self._target, weights, planes, time).encode()

    def _automatic(self, block: Block) -> Iterator[bytes | None]:
        yield (frame := self._fitted(block))
        if frame is None or 2 * self._rank <= min(block.steps, block.numbers):
            return
        if block.numbers < _WIDE * block.steps and (fresh := self._surveyed()):
            yield self._fixed(fresh, Kind.LONG)
        # Prediction wins on rough or sharp data, which has no low rank.
        fresh = None if self._norm.is_dual else self._surveyed()
        if fresh and hierarchical.encode_if_smaller(fresh, self._mesh, len(frame)):
            yield self._scaled(hierarchical.ENCODER)

    def _frames(self, encoder: Encoder, block: Block) -> Iterator[bytes | None]:
        if block.low == block.high or encoder.name not in ("auto", "smallest", "pod", "wavelet", "hierarchical"):
            yield self._scaled(encoder)
        elif encoder.name in ("auto", "smallest"):
            yield from self._automatic(block)
        elif encoder.name == "hierarchical":
            yield self._scaled(replace(encoder, encode=_encode_by_level))
        else:
            yield self._fitted(block) if encoder.name == "pod" else self._fixed(block, Kind.LONG)

    def encode(self, encoder: Encoder) -> bytes:
        frames = [] if self._block is None else [frame for frame in self._frames(encoder, self._block) if frame]
        if frames:
            return min(frames, key=len)
        safe = 0.999 / (self._norm.largest_gain * math.sqrt(self._norm.size))  # no such errors can break the bound
        return encode_frame(encoder, self._values, self._pointwise(safe), self._mesh)


def encode_in_norm(encoder: Encoder, values: np.ndarray, bound: Bound, mesh: Mesh | None) -> bytes:
    """`encode_frame` for a bound that has a norm."""
    assert bound.norm is not None
    return _Task(values, bound, bound.norm, mesh).encode(encoder)
