"""The weighted incremental POD: Algorithm 1 of Li, Singler and He.

The paper rotates the modes after each step that adds one. Here the rotation is left pending: the steps are
`coordinates @ basis`, with a basis that is orthonormal but not yet the modes. A step then costs rank * size, not
rank^2 * size, and the basis collects no rounding from rotations.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from trajcodec.bounds.norms import inner_product
from trajcodec.kernels.float_mode import in_default_float_mode

#: A step's bound allows this fraction of its norm for rounding.
_ROUNDING = 2.0**-44


class Span:
    """Steps as coordinates in a growing basis, orthonormal under `apply`. `lost[t]` bounds the error of step t."""

    def __init__(self, size: int, dtype: Any, apply: Callable[[np.ndarray], np.ndarray]) -> None:
        self.steps = self.rank = 0
        self.basis = np.empty((0, size), dtype)
        self._apply = apply
        self._coordinates, self._losses = np.zeros((0, 0), dtype), np.zeros((0, 2))
        self._core = np.zeros((0, 0), dtype)  # has the Gram matrix of the first `_folded` steps' coordinates
        self._folded = self._grown = 0

    @property
    def coordinates(self) -> np.ndarray:
        return self._coordinates[: self.steps, : self.rank]

    @property
    def lost(self) -> np.ndarray:
        return self._losses[: self.steps, 0]

    @property
    def nbytes(self) -> int:
        return self.basis.nbytes + self._coordinates.nbytes + self._losses.nbytes + self._core.nbytes

    def _project(self, rest: np.ndarray, tolerance: float) -> tuple[np.ndarray, float, float]:
        """Take the basis out of `rest`, again while that cancels much of it. Coordinates; norms before and after."""
        along, image = np.zeros(self.rank, rest.dtype), self._apply(rest)
        whole = length = math.sqrt(abs(np.vdot(rest, image)))
        for _ in range(4 if self.rank else 0):
            part = (self.basis @ image.conj()).conj()
            along += part
            rest -= part @ self.basis
            image = self._apply(rest)
            before, length = length, math.sqrt(abs(np.vdot(rest, image)))
            if length <= max(tolerance, _ROUNDING * whole) or length > before / 2:
                break
        return along, whole, length

    def _resize(self, rank: int) -> None:
        """In place, so that the basis is never held twice. No view of it outlives a call."""
        self.rank = rank
        self.basis.resize((rank, self.basis.shape[1]), refcheck=False)

    def _make_room(self) -> None:
        rows, columns = self._coordinates.shape
        more = (8 + rows // 4) * (self.steps == rows), (2 + columns // 8) * (self.rank > columns)
        if any(more):
            self._coordinates = np.pad(self._coordinates, ((0, more[0]), (0, more[1])))
            self._losses = np.pad(self._losses, ((0, more[0]), (0, 0)))

    def add(self, step: np.ndarray, tolerance: float, weakest: float, limit: float = math.inf) -> None:
        """Take in `step`, which is overwritten.

        What it has outside the basis is dropped if below `tolerance`, and so is a mode whose singular value is below
        `weakest`, unless some step would then have lost more than its `limit`.
        """
        along, whole, length = self._project(step, tolerance)
        grows = length > max(tolerance, _ROUNDING * whole) and self.rank < len(step)
        if grows:
            self._resize(self.rank + 1)
            np.divide(step, length, out=self.basis[-1])
            along, length = np.append(along, length), 0.0
        self._make_room()
        self._coordinates[self.steps, : self.rank] = along
        self._losses[self.steps] = length + _ROUNDING * whole, limit
        self.steps += 1
        self._grown += grows
        if grows and self._grown > self.rank // 32:  # the SVD costs rank^3
            self._truncate(weakest)

    def _truncate(self, weakest: float) -> None:
        """The block update: one small SVD takes in all the steps since the last."""
        core = np.pad(self._core, ((0, 0), (0, self.rank - self._core.shape[1])))
        _, values, directions = np.linalg.svd(np.vstack([core, self.coordinates[self._folded :]]), full_matrices=False)
        while self.rank and values[self.rank - 1] < max(weakest, _ROUNDING * values[0]):
            direction = directions[self.rank - 1].conj()
            lost = self.lost + np.abs(self.coordinates @ direction)
            if (lost > self._losses[: self.steps, 1]).any():
                break
            self.lost[:] = lost
            directions = self._drop(direction, directions)
        self._core, self._folded, self._grown = values[: self.rank, None] * directions, self.steps, 0

    def _drop(self, direction: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Reflect `direction` onto the last vector of the basis, and cut that off."""
        mirror = direction.copy()
        mirror[-1] += mirror[-1] / abs(mirror[-1]) if mirror[-1] else 1
        mirror *= math.sqrt(2) / np.linalg.norm(mirror)
        shared = mirror.conj() @ self.basis
        for row, amount in enumerate(mirror[:-1]):
            self.basis[row] -= amount * shared
        for rows in self.coordinates, directions:
            rows -= np.outer(rows @ mirror, mirror.conj())
        self.coordinates[:, -1] = 0
        self._resize(self.rank - 1)
        return directions[: self.rank, :-1]


def _tolerance(value: Any, option: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{option} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{option} must be finite and not negative, not {value}")
    return float(value)


class IncrementalPOD:
    """The proper orthogonal decomposition of steps that come one at a time. Only the modes are kept.

    Parameters
    ----------
    tol : float
        A step adds no mode if it lies within this distance of the modes so far.
    weights : matrix, array or {"l2", "h1", "h-1"}, optional
        The inner product, as for `Run.modes`. By default the Euclidean one.
    sv_tol : float, optional
        A mode is dropped if its singular value is below this. By default `tol`.

    Examples
    --------
    >>> import numpy as np, trajcodec as tc
    >>> x, pod = np.linspace(0, 1, 200), tc.IncrementalPOD(1e-8)
    >>> for t in np.linspace(0, 3, 100):
    ...     pod.append(np.sin(5 * x - t))
    >>> pod.modes.shape, pod.error_bound < 1e-8, np.allclose(pod[-1], np.sin(5 * x - 3))
    ((2, 200), True, True)
    """

    @in_default_float_mode
    def __init__(self, tol: float, weights: Any = None, *, sv_tol: float | None = None) -> None:
        self._tol = _tolerance(tol, "tol")
        self._sv_tol = self._tol if sv_tol is None else _tolerance(sv_tol, "sv_tol")
        self._weights, self._span = weights, Span(0, np.float64, np.asarray)
        self._shape: tuple[int, ...] = ()

    def _apply(self, step: np.ndarray) -> np.ndarray:
        return step if self._norm is None else self._norm.apply(step[None])[0]

    @in_default_float_mode
    def append(self, u: Any) -> None:
        """Take in one step. It must be finite, and have the shape of the first."""
        u = np.asarray(u)
        if u.dtype.kind not in "biufc":
            raise TypeError(f"a step must hold numbers, not {u.dtype}")
        if not np.isfinite(u).all():
            raise ValueError(f"step {len(self)} holds NaN or infinities: replace them, or leave those values out")
        if not len(self):
            self._norm, self._ignored = inner_product(self._weights, u.shape)
            self._shape, self._span = u.shape, Span(u.size, complex if u.dtype.kind == "c" else float, self._apply)
        if u.shape != self._shape:
            raise ValueError(f"the steps have shape {self._shape}, but this one has shape {u.shape}")
        if u.dtype.kind == "c" and self._span.basis.dtype.kind != "c":
            raise TypeError("the first step was real and this one is complex: make the first one complex too")
        self._span.add(np.where(self._ignored, 0, u.ravel()).astype(self._span.basis.dtype), self._tol, self._sv_tol)

    def __len__(self) -> int:
        return self._span.steps

    @in_default_float_mode
    def __getitem__(self, step: int | slice) -> np.ndarray:
        """Steps as the modes give them back."""
        values = self._span.coordinates[step] @ self._span.basis
        return values.reshape((*values.shape[:-1], *self._shape))

    def _decomposed(self) -> Any:
        return np.linalg.svd(self._span.coordinates, full_matrices=False)

    @property
    def rank(self) -> int:
        return self._span.rank

    @property
    @in_default_float_mode
    def modes(self) -> np.ndarray:
        """Of shape (rank, *step shape), orthonormal in the inner product, the strongest first."""
        return (self._decomposed().Vh @ self._span.basis).reshape(self.rank, *self._shape)

    @property
    @in_default_float_mode
    def singular_values(self) -> np.ndarray:
        return self._decomposed().S

    @property
    @in_default_float_mode
    def coefficients(self) -> np.ndarray:
        """Of shape (steps, rank): step k is the sum over j of ``coefficients[k, j] * modes[j]``."""
        vectors, values, _ = self._decomposed()
        return vectors * values

    @property
    @in_default_float_mode
    def error_bound(self) -> float:
        """A bound on the root of the summed squares of all steps' errors, and so on each singular value's error."""
        return float(np.linalg.norm(self._span.lost))

    @property
    def nbytes(self) -> int:
        return self._span.nbytes
