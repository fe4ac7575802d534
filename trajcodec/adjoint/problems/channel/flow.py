"""The Navier-Stokes equations in a channel at constant mass flux: a step, the stresses on the walls, and their adjoint.

Lengths are in half heights and velocities in the nominal friction velocity, so a unit of time is 100 viscous units.
"""

from typing import NamedTuple

import numpy as np

from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems.channel.box import WALLS, Box, along_y

REYNOLDS = 100.0
BULK = (REYNOLDS / 0.09) ** (1 / 0.88) / (2 * REYNOLDS)  # Dean's law: Re_tau = 0.09 (2 bulk / viscosity)^0.88
FRAME = 0.7 * BULK  # about half the greatest speed, and that of the eddies beside the walls
STAGES = ((8 / 15, 0.0), (5 / 12, -17 / 60), (3 / 4, -5 / 12))  # low-storage RK3: weights of this stage and the last


class Stage(NamedTuple):
    """A velocity u: its amplitudes and spectrum, u and curl u on the fine grid, and the spectrum of u x curl u."""

    amplitudes: Array
    spectrum: Array
    velocity: Array
    vorticity: Array
    force: Array


def _cross(a: Array, b: Array, out: Array) -> Array:
    for i in range(3):
        np.multiply(a[i - 2], b[i - 1], out=out[i])
        out[i] -= a[i - 1] * b[i - 2]
    return out


class Flow:
    """u_t = u x curl u - grad P + laplace u / Re + a uniform force along x that holds the mass flux.

    A velocity is the laminar parabola plus eigenfunctions of the `Box`, and the equation is tested with the latter.
    So the pressure and the uniform force drop out. Each stage of a step is  a <- decay a + b f + c f_before  on the
    amplitudes a, with those f of u x curl u: RK3 for the transport, and the exact solution for the viscosity.
    A step is taken in a frame that moves along x and is then shifted back, which allows it to be twice as long.
    """

    def __init__(self, box: Box, dt: float) -> None:
        self.box, self.dt = box, dt
        self._parabola = 1.5 * BULK * (1 - box.y**2)
        self._stages = []
        for now, before in STAGES:
            exponent = -(now + before) * dt / REYNOLDS * box.rates
            gain = dt * np.expm1(exponent) / exponent
            self._stages.append((np.exp(exponent), now * gain, before * gain))
        self._headwind, self._shift = 1j * FRAME * box.kx, np.exp(-1j * FRAME * dt * box.kx)
        self._shear = box.derivative[WALLS] * [[1], [-1]] / REYNOLDS
        self._harmonics = _harmonic_gradients(box)
        # Having freed one large block, glibc keeps smaller ones for reuse. Otherwise it returns each temporary of a
        # step to the system, and page faults take a third of the time.
        np.empty(30 * 2**20, np.uint8)

    def amplitudes(self, field: Array) -> Array:
        spectrum = self.box.spectrum(field)
        spectrum[0, :, 0] -= self._parabola
        return self.box.amplitudes(spectrum)

    def spectrum(self, amplitudes: Array) -> Array:
        spectrum = self.box.velocity(amplitudes)
        spectrum[0, :, 0] += self._parabola
        return spectrum

    def field(self, amplitudes: Array) -> Array:
        return self.box.field(self.spectrum(amplitudes))

    def stage(self, amplitudes: Array) -> Stage:
        box, spectrum = self.box, self.spectrum(amplitudes)
        velocity, vorticity = box.field(spectrum, fine=True), box.field(box.curl(spectrum), fine=True)
        force = box.spectrum(_cross(velocity, vorticity, np.empty_like(velocity)))
        return Stage(amplitudes, spectrum, velocity, vorticity, force)

    def march(self, first: Stage) -> tuple[list[Stage], Array]:
        """The stages of a step, and the amplitudes after it."""
        stages, amplitudes, before = [first], first.amplitudes, np.zeros(1)
        for n, (decay, b, c) in enumerate(self._stages):
            if n:
                stages.append(self.stage(amplitudes))
            force = self.box.amplitudes(stages[-1].force) + self._headwind * amplitudes
            amplitudes, before = decay * amplitudes + b * force + c * before, force
        return stages, self._shift * amplitudes

    def stresses(self, stage: Stage) -> Array:
        """The shear along x, the fluctuation of the pressure and the shear along z, with axes (3, wall, x, z)."""
        stresses = along_y(self._shear, stage.spectrum)
        load = self.box.weights[:, None] * stage.force
        load[:, WALLS] -= stresses
        stresses[1] = np.einsum("wcyk,cyk->wk", self._harmonics, load)
        return self.box.field(stresses)

    def back(self, first: Stage, later: Array | None, by_stresses: Array) -> Array:
        """The gradient by the first amplitudes, from those by the amplitudes after the step and by the `stresses`."""
        box, by_shear = self.box, self.box.spectrum(by_stresses)
        by_force = np.einsum("wcyk,wk->cyk", self._harmonics, by_shear[1].conj()).conj()
        by_shear[1] = 0
        direct = along_y(self._shear.T / box.weights[:, None], by_shear - by_force[:, WALLS])
        if later is None:
            return box.amplitudes(direct + self._pull(first, by_force))
        later, after = self._shift.conj() * later, np.zeros(1)
        for stage, (decay, b, c) in zip(self.march(first)[0][::-1], self._stages[::-1], strict=True):
            by_stage, after = b * later + after, c * later
            force = box.velocity(by_stage)
            pulled = direct + self._pull(stage, force + by_force) if stage is first else self._pull(stage, force)
            later = decay * later - self._headwind * by_stage + box.amplitudes(pulled)
        return later

    def _pull(self, stage: Stage, by_force: Array) -> Array:
        """The transposed derivative of u x curl u, applied to z: (curl u) x z + curl (z x u)."""
        box, z = self.box, self.box.field(by_force, fine=True)
        work = np.empty_like(z)
        pulled = box.spectrum(_cross(stage.vorticity, z, work))
        return pulled + box.curl(box.spectrum(_cross(z, stage.velocity, work)))


def _harmonic_gradients(box: Box) -> Array:
    """The test functions that give the pressure on each wall, with the axes (wall, component, y, wavevector).

    Take the harmonic function g(y) exp(-i k.x) whose outward slope is 1 on one wall and 0 on the other. Testing the
    momentum equation with its gradient leaves the pressure on that wall, an integral of u x curl u, and the shear on
    both walls. This needs neither u_t nor a higher derivative of u.
    """
    k, gradients = np.where(box.k > 0, box.k, 1.0), []
    for side in (-1, 1):
        distance = 1 - side * box.y[:, None]
        near, far = (np.exp(-k * path) / -np.expm1(-4 * k) for path in (distance, 4 - distance))
        g = (near + far) / k
        gradients.append([-1j * box.kx * g, side * (near - far), -1j * box.kz * g])
    return np.array(gradients) * (box.k > 0)
