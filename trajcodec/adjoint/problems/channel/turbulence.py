"""A turbulent state of the channel, grown from noise, and the statistics that show it to be one."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from trajcodec.adjoint.problem import Array
from trajcodec.adjoint.problems.channel.box import WALLS
from trajcodec.adjoint.problems.channel.flow import BULK, REYNOLDS, Flow

SETTLING, AVERAGING, PATIENCE = 3, 5, 200  # units of time, of 100 viscous ones each
SAMPLES = 10  # in each unit
ACTIVE = 0.45  # the least peak of the rms of v beside a turbulent wall; it is near 0.7 there, and 0.3 beside a calm one
DEAD = 0.1


@dataclass(frozen=True, eq=False)
class Turbulence:
    """A state, and means over time, planes and both halves of the channel in the time before it.

    ``mean`` is the profile of u, ``rms`` those of the fluctuations of u, v and w, and ``friction`` the measured
    friction velocity. ``distance`` is that of each node from the nearer wall, in viscous units of that friction.
    """

    state: Array
    mean: Array
    rms: Array
    friction: float
    distance: Array

    def report(self) -> dict[str, float]:
        """In viscous units. Laminar flow at this mass flux has a friction Reynolds number of 66."""
        peaks = self.rms.max(axis=1) / self.friction
        return {
            "friction_reynolds": REYNOLDS * self.friction,
            "centre_velocity": float(self.mean.max()) / self.friction,
            **{f"peak_{name}_rms": float(peak) for name, peak in zip("uvw", peaks, strict=True)},
            "peak_u_rms_distance": float(self.distance[self.rms[0].argmax()]),
        }


def _stirred(flow: Flow, random: np.random.Generator) -> Array:
    """A blunt profile, and large eddies of a fifth of its speed."""
    box = flow.box
    field = box.project(random.standard_normal(box.shape), np.exp(-box.rates / 100) * (box.k > 0))
    field *= BULK / 5 / np.sqrt(box.inner(field, field) / (2 * box.area))
    field[0] += 1.25 * BULK * (1 - box.y[:, None, None] ** 4)
    return flow.amplitudes(field)


def develop(flow: Flow, seed: int = 0) -> Turbulence:
    """Run until the start is forgotten, and both walls have then been turbulent for 500 viscous units.

    In a minimal box one wall is often calm for a while, and now and then the turbulence dies out. Then the flow is
    stirred again. The path is chaotic, so another machine finds another state with the same statistics.
    """
    box, random = flow.box, np.random.default_rng(seed)
    amplitudes, age = _stirred(flow, random), 0
    moments: deque[Array] = deque(maxlen=AVERAGING * SAMPLES)
    for _ in range(PATIENCE):
        for _ in range(SAMPLES):
            with np.errstate(over="ignore", invalid="ignore"):
                for _ in range(round(1 / (SAMPLES * flow.dt))):
                    amplitudes = flow.march(flow.stage(amplitudes))[1]
                state = flow.field(amplitudes)
                moments.append(np.array([state.mean(axis=(2, 3)), (state**2).mean(axis=(2, 3))]))
        v = np.sqrt(np.mean(list(moments)[-SAMPLES:], axis=0)[1, 1])
        walls, age = (v[box.y < -0.5].max(), v[box.y > 0.5].max()), age + 1
        if not max(walls) > DEAD or not np.isfinite(state).all():
            amplitudes, age = _stirred(flow, random), 0
        if age <= SETTLING or min(walls) < ACTIVE:
            moments.clear()
        if len(moments) == moments.maxlen:
            first, second = np.mean(moments, axis=0)
            mean, variance = ((profile + profile[..., ::-1]) / 2 for profile in (first[0], second - first**2))
            friction = float(np.sqrt(box.derivative[WALLS[0]] @ mean / REYNOLDS))
            distance = (1 - np.abs(box.y)) * REYNOLDS * friction
            return Turbulence(state, mean, np.sqrt(np.abs(variance)), friction, distance)
    raise ValueError("the flow does not stay turbulent: take a larger box, more nodes or a shorter step")
