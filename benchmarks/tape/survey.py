"""The acoustic wave equation in Devito: one shot, and the operators for its gradient."""

from __future__ import annotations

import numpy as np
from devito import Eq, Function, Grid, Inc, Operator, SparseTimeFunction, TimeFunction, solve
from devito.checkpointing import CheckpointOperator
from scipy.ndimage import gaussian_filter1d

SPACING, DT, FREQUENCY = 10.0, 1.2, 0.015  # m, ms, kHz


class Survey:
    """One shot over dipping layers. The gradient is taken at a smoothed model."""

    def __init__(self, shape: tuple[int, ...], steps: int) -> None:
        self.steps, self.span = steps, {"time_m": 1, "time_M": steps, "dt": DT}
        self.grid = grid = Grid(shape=shape, extent=tuple(SPACING * (n - 1) for n in shape), dtype=np.float32)
        self.m, self.damp, self.gradient = (
            Function(name=n, grid=grid, space_order=2 * (n == "m")) for n in ("m", "damp", "g")
        )
        self.u, self.v = self.field("u"), self.field("v")
        rim, axes = min(shape) // 8, np.ogrid[tuple(slice(n) for n in shape)]
        self.inner = (slice(rim, -rim),) * len(shape)
        depth = (axes[-1] - rim) / (shape[-1] - 2 * rim) + 0.08 * (axes[0] / shape[0] - 0.5) + np.zeros(shape)
        true = np.select([depth < 0.2, depth < 0.35, depth < 0.55, depth < 0.8], [1.5, 2.0, 2.5, 3.0], 3.5)
        smooth = gaussian_filter1d(true, 5, axis=-1)
        inside = sum(
            (np.maximum(0, np.maximum(rim - a, a - (n - 1 - rim))) / rim) ** 2 for a, n in zip(axes, shape, strict=True)
        )
        self.damp.data[:] = inside * 3 * np.log(1000) / (2 * rim * SPACING) / smooth

        r = (np.pi * FREQUENCY * (np.arange(steps + 2) * DT - 1 / FREQUENCY)) ** 2
        self.source = SparseTimeFunction(name="src", grid=grid, npoint=1, nt=steps + 2)
        self.source.coordinates.data[0] = [SPACING * n / 2 + 3 for n in shape[:-1]] + [SPACING * (rim + 2)]
        self.source.data[:, 0] = (1 - 2 * r) * np.exp(-r)
        at = np.stack(np.meshgrid(*[SPACING * np.arange(rim, n - rim, 4) for n in shape[:-1]]), -1).reshape(
            -1, len(shape) - 1
        )
        at = np.c_[at, np.full(len(at), SPACING * (rim + 2))]
        self.data, self.residual = (
            SparseTimeFunction(name=n, grid=grid, npoint=len(at), nt=steps + 2, coordinates=at) for n in ("rec", "res")
        )

        self.m.data[:] = true**-2
        self.forward(self.u).apply(**self.span)
        observed = np.array(self.data.data)
        self.m.data[:], self.u.data[:], self.peak = smooth**-2, 0, 0.0
        forward, firing = self.stepper(self.forward(self.u)), min(steps, 150)
        for k in range(firing):
            forward.apply(k, k + 1)
            self.peak = max(self.peak, float(np.abs(np.asarray(self.u.data[(k + 1) % 3])).max()))
        forward.apply(firing, steps)
        taper = np.sin(np.pi / 2 * np.clip((steps - np.arange(steps + 2)) / 100, 0, 1)) ** 2  # an abrupt end aliases
        self.residual.data[:] = (np.array(self.data.data) - observed) * taper[:, None]

    def field(self, name: str, **options: int) -> TimeFunction:
        return TimeFunction(name=name, grid=self.grid, time_order=2, space_order=(8, 4, 4), **options)

    def _operator(self, equations: list) -> Operator:
        operator = Operator(equations, subs=self.grid.spacing_map)
        _ = operator.cfunction  # compiled before the clock starts
        return operator

    def forward(self, u: TimeFunction, *more: Eq) -> Operator:
        wave = Eq(u.forward, solve(self.m * u.dt2 - u.laplace + self.damp * u.dt, u.forward))
        shot = self.source.inject(u.forward, self.source * self.grid.stepping_dim.spacing**2 / self.m)
        return self._operator([wave, shot, self.data.interpolate(u), *more])

    def adjoint(self, u: object = None) -> Operator:
        v = self.v
        wave = Eq(v.backward, solve(self.m * v.dt2 - v.laplace + self.damp * v.dt.T, v.backward))
        echo = self.residual.inject(v.backward, self.residual * self.grid.stepping_dim.spacing**2 / self.m)
        return self._operator([wave] + echo + ([] if u is None else [Inc(self.gradient, -u * v.dt2)]))

    def stepper(self, operator: Operator) -> CheckpointOperator:
        return CheckpointOperator(operator, **self.span)
