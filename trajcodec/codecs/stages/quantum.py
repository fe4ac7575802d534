"""What coefficients cost, and the quantum: a coarser one saves their bits and spends more on corrections."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from trajcodec.codecs.stages.sample import spread
from trajcodec.kernels.block import Block, quantum_code, quantum_of
from trajcodec.kernels.space import Rounding, Space, quantise

#: Squared error, in quanta, that the coder gives up for each bit it can save.
GREED = 0.08

#: How far toward zero the coder's rounding then leans.
LEAN = 0.12

#: The usual quantum, in bounds, and that of a block of full rank.
USUAL_QUANTUM, DENSE_QUANTUM = 2.7, 1.7

_NONZERO_BITS = 4.0  # for a sign and a place; each doubling of an index adds one more
_ERROR_BITS = 5.0  # what a squared quantum of error is worth, once corrections or a finer quantum have made up for it
_CAUTION = 2.0  # the coder rounds more boldly than the stand-in, and the basis adds errors of its own
_GROWTH = 0.85  # errors grow with this power of the quantum
_STRIDE = 20  # between the codes tried; 64 is an octave


def _bits(rounding: Rounding) -> float:
    return float(_NONZERO_BITS * rounding.nonzero.sum() + rounding.logarithms.sum())


def estimate_cost(planes: np.ndarray, quantum: float) -> float:
    """Roughly the bits of transformed planes, with their error counted in; good for comparing."""
    rounding = quantise(planes, quantum, LEAN)
    return _bits(rounding) + _ERROR_BITS * float(rounding.errors.sum())


def true_cost(space: Space, transformed: np.ndarray, planes: np.ndarray, quantum: float) -> float:
    """The same from the coder itself, and from the error against the original `planes`."""
    decoded, quantum = transformed.copy(), quantum_of(quantum_code(quantum))
    bits = 8 * space.coded_size(decoded, quantum, GREED)
    errors = space.inverse(decoded)
    errors -= planes
    errors /= quantum
    return bits + _ERROR_BITS * float(np.einsum("ji,ji", errors, errors))


def _descend(cost: Callable[[int], float], code: int) -> int:
    """Walk from `code`, ever faster, while the cost falls; then to the foot of a parabola through the last three."""
    tried = sorted([(cost(code), code), (cost(code + _STRIDE), code + _STRIDE)], key=lambda pair: -pair[0])
    (behind, a), (here, b) = tried[::-1] if tried[0][0] == tried[1][0] else tried
    stride = b - a
    for _ in range(12):
        ahead, c = cost(b + stride), b + stride
        if ahead >= here:
            left, right = (behind - here) * (c - b), (ahead - here) * (b - a)
            shift = (left * (c - b) - right * (b - a)) / (2 * (left + right)) if left + right else 0
            return b + round(shift / 2 if abs(c - b) > _STRIDE else shift)  # corrections rise faster than a parabola
        (behind, a), (here, b), stride = (here, b), (ahead, c), stride * 5 // 4
    return b


def choose_code(
    block: Block, space: Space, planes: np.ndarray, weights: np.ndarray | None
) -> tuple[int, np.ndarray, float]:
    """The quantum's code, from what transformed `planes` and their corrections would cost on a few steps.

    `weights[t, j]` is how much of plane j is in step t; None if the planes are the steps. Also returns the norm of each
    plane once quantised, in quanta, and about how many indices are not 0.
    """
    if (code := block.inherited.get("code")) is not None and "space" in block.inherited:
        rounding = quantise(planes, quantum_of(code), LEAN)
        return code, np.sqrt(rounding.squares), rounding.nonzero.sum()
    steps = spread(block.steps, max(1, min(3 if block.quick else 5, block.steps // 12)))
    stands_for = np.full(len(steps), block.steps / len(steps))
    if weights is None:
        planes, bits_scale = planes[steps], stands_for[0]
    else:
        if block.steps >= 32:  # a run often starts with a transient, and the ends of a basis fit worst
            steps, stands_for = np.append(steps, 0), np.append(stands_for, 1.5)
        weights, bits_scale = np.ascontiguousarray(weights[steps]), 1.0
    decoded = np.empty((len(steps), block.numbers))
    tried: dict[int, Rounding] = {}

    def corrections(numbers: np.ndarray) -> float:
        return _CAUTION * float(stands_for @ list(map(block.correction_bits, steps, numbers)))

    def cost(code: int) -> float:
        tried[code] = quantise(planes, quantum_of(code), LEAN, decoded, weights)
        return bits_scale * _bits(tried[code]) + corrections(space.inverse(decoded))

    def extrapolate(known: int) -> int:
        """From one trial: errors grow with the quantum, and the indices' magnitudes follow a power law."""
        tried[known] = quantise(planes, quantum_of(known), LEAN, decoded, weights)
        original, count = block.load(steps), max(tried[known].nonzero.sum(), 1)
        errors = space.inverse(decoded) - original
        power = 1 / (math.log(2) * (tried[known].logarithms.sum() / count + 0.35))

        def guess(code: int) -> float:
            octaves = (code - known) / 64
            bits = count * 2 ** (-power * octaves) * (_NONZERO_BITS + 1 / (power * math.log(2)))
            np.add(np.multiply(errors, 2 ** (_GROWTH * octaves), out=decoded), original, out=decoded)
            return bits_scale * bits + corrections(decoded)

        return min(max(_descend(guess, known), known - 48), known + 48)

    if block.quick:
        diluted = 1 if weights is None else block.steps / len(planes)  # few modes spread their error over many steps
        start = quantum_code(DENSE_QUANTUM * diluted**0.35 * block.tightest)
        code = extrapolate(start)
        if abs(code - start) > 24:
            code = extrapolate(code)
    else:
        code = _descend(cost, quantum_code(USUAL_QUANTUM * block.tightest))
    block.choices["code"], nearest = code, min(tried, key=lambda other: abs(other - code))
    strengths = np.sqrt(tried[nearest].squares) * (quantum_of(nearest) / quantum_of(code))
    return code, strengths, bits_scale * tried[nearest].nonzero.sum()
