"""The state of a channel flow from the stresses on its walls."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from trajcodec.adjoint.problem import Array, Problem
from trajcodec.adjoint.problems.channel.flow import Flow, Stage
from trajcodec.adjoint.problems.observations import Observations

SENSOR_BOUND = 1e-6  # of the nominal mean shear stress
SENSOR_MEMORY = "32MB"


class Channel(Problem):
    """Minimise dt/2 sum over k > 0 of the squared misfit of `Flow.stresses`, integrated over both walls.

    States and controls are fields of the flow's box. The first state is the admissible velocity nearest to the
    control. The observations are those of the run from ``truth``.
    """

    def __init__(self, flow: Flow, steps: int, truth: Array, mean: Array) -> None:
        """``mean`` is the profile of the first guess."""
        self.flow, self.steps, self.truth, self._mean = flow, steps, truth, mean
        self._area = flow.box.area / np.prod(flow.box.shape[2:])
        self._latest: tuple[Array, Stage] | None = None
        stresses = (flow.stresses(self._stage(state)) for state in self._states(truth))
        self.observations = Observations(stresses, SENSOR_BOUND, "auto", SENSOR_MEMORY)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_latest": None}

    def _stage(self, state: Array) -> Stage:
        """The pressure of a state and the step from it share their first product."""
        latest = self._latest
        if latest is None or not np.array_equal(state, latest[0]):
            self._latest = latest = state.copy(), self.flow.stage(self.flow.amplitudes(state))
        return latest[1]

    def _misfit(self, k: int, state: Array) -> Array:
        return (k > 0) * (self.flow.stresses(self._stage(state)) - self.observations[k])

    def _states(self, control: Array) -> Iterator[Array]:
        yield (state := self.initial_state(control))
        for k in range(self.steps):
            yield (state := self.forward(k, state, control))

    def initial_control(self) -> Array:
        control = np.zeros(self.flow.box.shape)
        control[0] = self._mean[:, None, None]
        return self.initial_state(control)

    def initial_state(self, control: Array) -> Array:
        return self.flow.field(self.flow.amplitudes(control))

    def forward(self, k: int, state: Array, control: Array) -> Array:
        return self.flow.field(self.flow.march(self._stage(state))[1])

    def objective(self, k: int, state: Array, control: Array) -> float:
        return float(self.flow.dt / 2 * self._area * np.sum(self._misfit(k, state) ** 2))

    def adjoint(self, k: int, state: Array, later: Array, control: Array, derivative: Array) -> Array:
        """An adjoint is a gradient in L2, so it is a velocity too."""
        flow, box = self.flow, self.flow.box
        after = box.amplitudes(box.spectrum(later)) if k < self.steps else None
        adjoint = box.field(box.velocity(flow.back(self._stage(state), after, flow.dt * self._misfit(k, state))))
        if k == 0:
            derivative += box.volumes * adjoint
        return adjoint

    def inner(self, a: Array, b: Array) -> float:
        return self.flow.box.inner(a, b)

    def riesz(self, derivative: Array) -> Array:
        return derivative / self.flow.box.volumes

    def errors(self, control: Array) -> Array:
        """The relative L2 error of each state."""
        pairs = zip(self._states(control), self._states(self.truth), strict=True)
        return np.sqrt([self.inner(state - true, state - true) / self.inner(true, true) for state, true in pairs])
