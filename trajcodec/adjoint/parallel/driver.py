"""Gradients and Hessian-vector products from parareal sweeps, under one error budget."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from trajcodec.adjoint.checkpoints import Checkpoints
from trajcodec.adjoint.parallel.parareal import Parareal, iterate
from trajcodec.adjoint.parallel.slices import Base, Kept, Slices
from trajcodec.adjoint.problem import Array, Problem, SecondOrder
from trajcodec.adjoint.storage import Compressed, Full, Storage
from trajcodec.adjoint.sweeps import Usage

# Of the error allowed in the states; parareal's gaps get the rest. A digit costs parareal two more sweeps, but
# compression only a few bits a value. And its noise, unlike parareal's smooth error, delays a Krylov method.
COMPRESSION_SHARE = 1e-3


class PararealDriver:
    """The gradient and the Hessian of a problem at one control, with the sweeps parallel in time.

    An *accuracy* is the error allowed in a sweep, relative to the size of its states. In a forward sweep, the gaps
    between the slices and the compression of their states share it.

    Parameters
    ----------
    problem, control
        A `Problem` whose states have one shape, and the control at which to differentiate it.
    parareal
        The slices, the coarse propagators and the executor.
    storage
        How each slice keeps its states: `Full`; `Compressed`, the default, as the bytes of a small file; or
        ``Checkpoints()``, for which it keeps its start and marches again in each adjoint sweep.
    usage
        The counts to add to, such as those of a `Driver`. Linearised steps count as forward steps.

    Attributes
    ----------
    iterations
        The parareal iterations of all sweeps so far.
    latest
        The bound, stored bytes and raw bytes of the latest trajectory.

    Examples
    --------
    >>> from trajcodec.adjoint import Driver
    >>> from trajcodec.adjoint.problems.burgers import Burgers
    >>> problem, control = Burgers(32, 20), np.sin(np.arange(32) / 5)
    >>> keep = lambda start, stop, change: change
    >>> gradient = PararealDriver(problem, control, Parareal(5, keep, keep)).gradient(accuracy=1e-8)
    >>> np.allclose(gradient, Driver(problem, Full()).gradient(control))
    True
    """

    def __init__(
        self,
        problem: Problem,
        control: ArrayLike,
        parareal: Parareal,
        storage: Storage | None = None,
        usage: Usage | None = None,
    ) -> None:
        self._storage = storage = storage or Compressed()
        if not (isinstance(storage, Full | Compressed) or storage == Checkpoints()):
            raise ValueError("a slice's one checkpoint is its exact start: give no count of them, and no compression")
        if isinstance(storage, Compressed) and (storage.memory is not None or storage.directory is not None):
            raise ValueError("the slices keep their compressed states in memory: leave out memory and directory")
        self.problem, self._parareal = problem, parareal
        self._shape = np.shape(problem.initial_control())
        self._slices = Slices(problem, self._checked(control, "control"), parareal.edges(problem.steps))
        self._base: dict[int, Base] | None = None
        self._base_accuracy = np.inf
        self.iterations, self.usage, self.latest = 0, usage or Usage(), (0.0, 0, 0)

    def gradient(self, accuracy: float) -> Array:
        """The gradient in the problem's inner product. Later Hessian products are linearised about these sweeps."""
        slices, self._base = self._slices, None
        kept = self._forward(slices, slices.problem.initial_state(slices.control), accuracy)
        gradient, adjoints = self._backward(slices, kept, accuracy)
        self.usage.gradients += 1
        if not self._parareal.quadratic:
            self._base = {n: Base(kept[n], later) for n, later in enumerate(adjoints)}
            self._base_accuracy = accuracy
        return gradient

    def hessian_product(self, direction: ArrayLike, accuracy: float, adjoint_accuracy: float | None = None) -> Array:
        """The Hessian times ``direction``, in the problem's inner product.

        ``accuracy`` is that of both sweeps, unless the adjoint one is given its own.
        """
        problem = self.problem
        if adjoint_accuracy is None:
            adjoint_accuracy = accuracy
        elif not 0 <= adjoint_accuracy < np.inf:
            raise ValueError(f"adjoint_accuracy must be finite and not negative, but is {adjoint_accuracy!r}")
        if not isinstance(problem, SecondOrder):
            raise TypeError(f"Hessian products need a SecondOrder problem, and {type(problem).__name__} is not one")
        direction = self._checked(direction, "direction")
        tightest = min(accuracy, adjoint_accuracy)
        if not self._parareal.quadratic and (self._base is None or tightest < self._base_accuracy):
            self.gradient(tightest)
        slices = replace(self._slices, direction=direction)
        kept = self._forward(slices, problem.initial_tangent(slices.control, direction), accuracy)
        self.usage.hessian_products += 1
        return self._backward(slices, kept, adjoint_accuracy)[0]

    def _checked(self, values: ArrayLike, name: str) -> Array:
        if np.shape(values) != self._shape or np.iscomplexobj(values):
            raise ValueError(f"the {name} must be real and of shape {self._shape}, but has shape {np.shape(values)}")
        return np.array(values, dtype=float)

    def _only(self, slices: Slices, numbers: Sequence[int]) -> Slices:
        return slices if self._base is None else replace(slices, base={n: self._base[n] for n in numbers})

    def _forward(self, slices: Slices, first: Array, accuracy: float) -> dict[int, Kept]:
        if not 0 <= accuracy < np.inf:
            raise ValueError(f"accuracy must be finite and not negative, but is {accuracy!r}")
        storage, steps = self._storage, slices.problem.steps
        share = COMPRESSION_SHARE * accuracy if storage.controlled else 0.0

        def task(numbers: Sequence[int]) -> partial:
            return partial(self._only(slices, numbers).forward, numbers, storage, share)

        solution = iterate(self._parareal, steps, task, first, accuracy - share, back=False)
        self.iterations += solution.iterations
        if storage.recomputes:
            raw = slices.stored(first).nbytes
            again = [partial(self._only(slices, [n]).recomputed, n, start) for n, start in enumerate(solution.starts)]
            kept = {n: Kept(read, first.nbytes, raw * len(slices.owned(n))) for n, read in enumerate(again)}
        else:
            kept = {n: states for group in solution.kept for n, states in group.items()}

        stored, raw = sum(states.nbytes for states in kept.values()), sum(states.raw_bytes for states in kept.values())
        self._zero, self.latest = np.zeros_like(first), (kept[0].bound, stored, raw)
        self.usage.stored_bytes += stored
        self.usage.raw_bytes += raw
        self.usage.forward_steps += steps * (solution.iterations + 1)
        # Beside the stored slices: the starts and the ends of all, and the states of the one that is running.
        held = stored + 2 * len(kept) * first.nbytes + max(states.raw_bytes for states in kept.values())
        held += sum(base.states.nbytes + base.later.nbytes for base in (self._base or {}).values())
        self.usage.peak_bytes = max(self.usage.peak_bytes, held)
        return kept

    def _backward(self, slices: Slices, kept: dict[int, Kept], accuracy: float) -> tuple[Array, list[Array]]:
        def task(numbers: Sequence[int]) -> partial:
            return partial(self._only(slices, numbers).backward, {n: kept[n] for n in numbers})

        steps = slices.problem.steps
        solution = iterate(self._parareal, steps, task, self._zero, accuracy, back=True)
        self.iterations += solution.iterations
        self.usage.adjoint_steps += (steps + 1) * (solution.iterations + 1)
        self.usage.forward_steps += steps * (solution.iterations + 1) * self._storage.recomputes
        return slices.problem.riesz(np.sum(solution.kept, axis=0)), solution.starts
