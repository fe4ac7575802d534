"""Steepest descent in H1 and in Lq among the channel's velocities: no divergence, no slip, and the same mass flux."""

import numpy as np
import scipy.optimize

from trajcodec.adjoint.geometries.base import NormGeometry, at_least
from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems.channel.box import Box


class SolenoidalSobolev(NormGeometry):
    """The norm of `Sobolev`. In the eigenfunctions of the Stokes operator its equation is diagonal."""

    def __init__(self, box: Box, length: float, decay: float) -> None:
        super().__init__(decay, int(np.prod(box.shape)))
        self._box, self.length = box, at_least("length", length, 0)

    def ascent(self, derivative: Array, iteration: int) -> Array:
        box, length = self._box, self.relaxed(self.length, 0, iteration)
        return box.project(derivative / box.volumes, 1 / (1 + length**2 * box.rates))


class SolenoidalLebesgue(NormGeometry):
    """The norm of `ConstrainedLebesgue`: d minimises the integral of |d|^q / q - gradient . d.

    That function is convex. L-BFGS minimises it in coordinates that are orthonormal in L2, with its gradients
    projected by the `Box`, so every iterate meets the constraints.
    """

    def __init__(self, box: Box, q: float, decay: float) -> None:
        super().__init__(decay, int(np.prod(box.shape)))
        self._box, self.q = box, at_least("q", q, 2)

    def ascent(self, derivative: Array, iteration: int) -> Array:
        box, q = self._box, self.relaxed(self.q, 2, iteration)
        gradient, root = box.project(derivative / box.volumes), np.sqrt(box.volumes)
        if not gradient.any():
            return gradient
        gradient /= np.sqrt(box.inner(gradient, gradient))

        def power(d: Array, exponent: float) -> Array:
            """|d|^(exponent - 1) d."""
            return np.maximum((d * d).sum(axis=0), np.finfo(float).tiny) ** ((exponent - 1) / 2) * d

        def function(x: Array) -> tuple[float, Array]:
            d = x.reshape(box.shape) / root
            pull = power(d, q - 1)
            return box.inner(pull / q - gradient, d), (root * box.project(pull - gradient)).ravel()

        start = root * box.project(power(gradient, 1 / (q - 1)))
        options = {"ftol": 1e-10, "gtol": 0.0, "maxiter": 300, "maxcor": 5}
        found = scipy.optimize.minimize(function, start.ravel(), jac=True, method="L-BFGS-B", options=options)
        return box.project(found.x.reshape(box.shape) / root)
