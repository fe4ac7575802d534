"""Data assimilation for the Kuramoto-Sivashinsky equation, in four geometries.

Section 4.1 of Protas, "Adjoint-based optimization of PDE systems with alternative gradients".
"""

import numpy as np
import scipy.sparse
from scipy.fft import irfft, rfft

from trajcodec.adjoint.descent import Geometry, NonlinearCG
from trajcodec.adjoint.geometries import Besov, Brent, Lebesgue, Sobolev
from trajcodec.adjoint.optimize import Stop
from trajcodec.adjoint.problem import Array, Problem
from trajcodec.adjoint.problems import Setup

KAPPA = 4000.0
MODES = slice(1, 51)
THETA = 5 / 8
STAGES = ((8 / 15, 0.0), (5 / 12, -17 / 60), (3 / 4, -5 / 12))  # low-storage RK3: weights of this stage and the last
SPIN_UP = 5e-5  # fifty growth times of the most unstable mode


class Kuramoto(Problem):
    """Recover the start of u_t + 4 u_xxxx + kappa (u_xx + u u_x) = 0 on a circle from its first 50 cosine modes.

    The true start is a point of the attractor, reached from the noise of ``seed``. Each stage of a step is
    v <- a v + b F(u^2) + c F(u_before^2) on the Fourier modes v of u that the two-thirds rule keeps: RK3 for the
    transport, and the theta method for the rest. The mean is conserved and unobserved, so it is held at zero.
    The steps also take a stack of states, if ``data`` has one row for each of them at every step.
    """

    def __init__(self, nodes: int, steps: int, duration: float, seed: int = 0) -> None:
        self.steps, self._nodes, self._dt = steps, nodes, duration / steps
        k = np.arange(nodes // 2 + 1.0)
        self._kept = (k > 0) & (k < nodes / 3)
        linear, transport = self._dt * (KAPPA * k**2 - 4 * k**4), -0.5j * self._dt * KAPPA * k
        self._stages = []
        for now, before in STAGES:
            implicit = self._kept / (1 - THETA * (now + before) * linear)
            explicit = 1 + (1 - THETA) * (now + before) * linear
            self._stages.append((implicit * explicit, implicit * now * transport, implicit * before * transport))
        self._cosines = np.cos(np.outer(k[MODES], np.arange(nodes)) * (2 * np.pi / nodes)) * (2 / nodes)

        state = self.initial_state(np.random.default_rng(seed).standard_normal(nodes))
        for _ in range(round(SPIN_UP / self._dt)):
            state = self.forward(0, state, state)
        self.truth, data = state, [self._cosines @ state]
        for step in range(steps):
            state = self.forward(step, state, self.truth)
            data.append(self._cosines @ state)
        self.data = np.array(data)

    def _fields(self, state: Array, count: int) -> list[Array]:
        """The state, and what the first ``count`` stages make of it."""
        fields, modes, before = [state], rfft(state), np.zeros(1, complex)
        for a, b, c in self._stages[:count]:
            square = rfft(fields[-1] ** 2)
            modes, before = a * modes + b * square + c * before, square
            fields.append(irfft(modes, self._nodes))
        return fields

    def initial_control(self) -> Array:
        return np.zeros(self._nodes)

    def initial_state(self, control: Array) -> Array:
        return irfft(self._kept * rfft(control), self._nodes)

    def forward(self, k: int, state: Array, control: Array) -> Array:
        return self._fields(state, 3)[-1]

    def _weight(self, k: int) -> float:
        # The trapezoidal rule in time, times the integral of a squared cosine.
        return np.pi * self._dt * (1.0 if 0 < k < self.steps else 0.5)

    def cost(self, k: int, state: Array) -> Array:
        misfit = state @ self._cosines.T - self.data[k]
        return self._weight(k) / 2 * np.vecdot(misfit, misfit)

    def objective(self, k: int, state: Array, control: Array) -> float:
        return float(self.cost(k, state))

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        modes, after = rfft(later), np.zeros(1, complex)
        for field, (a, b, c) in zip(self._fields(state, 2)[::-1], self._stages[::-1], strict=True):
            square, after = b.conj() * modes + after, c.conj() * modes
            modes = a * modes + rfft(2 * field * irfft(square, self._nodes))
        adjoint = irfft(modes, self._nodes) + self._weight(k) * (state @ self._cosines.T - self.data[k]) @ self._cosines
        if k == 0:
            derivative += self.initial_state(adjoint)
        return adjoint

    def inner(self, a: Array, b: Array) -> float:
        return float(a @ b) * 2 * np.pi / self._nodes

    def riesz(self, derivative: Array) -> Array:
        return derivative * self._nodes / (2 * np.pi)

    def report(self, control: Array) -> dict[str, float]:
        """The relative L2 errors of the first and the last state."""
        found, true = self.initial_state(control), self.truth
        first = np.linalg.norm(found - true) / np.linalg.norm(true)
        for k in range(self.steps):
            found, true = self.forward(k, found, control), self.forward(k, true, control)
        return {
            "relative_error": float(first),
            "final_error": float(np.linalg.norm(found - true) / np.linalg.norm(true)),
        }

    def method(self, geometry: str) -> NonlinearCG:
        return NonlinearCG(self._geometry(geometry), Brent(), period=20)

    def _geometry(self, name: str) -> Geometry | None:
        """A geometry with the parameters of the paper's table 1."""
        if name == "h1":
            n, h = self._nodes, 2 * np.pi / self._nodes
            second = scipy.sparse.diags_array(
                [-1.0, -1.0, 2.0, -1.0, -1.0], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n)
            )
            return Sobolev(h * scipy.sparse.eye_array(n), second / h, length=0.2, decay=1.05)
        if name == "lq":
            return Lebesgue(q=10, decay=2)
        if name == "besov":
            return Besov(s=1, p=7, q=5, decay=1.1)
        if name == "l2":
            return None
        raise ValueError(f"unknown geometry {name!r}: choose from l2, h1, lq, besov")


def setup(paper: bool, geometry: str = "besov", seed: int = 0) -> Setup:
    problem = Kuramoto(512, 500, 5e-6, seed) if paper else Kuramoto(256, 50, 1e-6, seed)
    return Setup(
        problem,
        problem.method(geometry),
        Stop(reduction=1e-3),
        report=problem.report,
        paper="L2 and H1 stall; Lq and Besov converge, Besov sooner",
    )
