"""A small full-waveform inversion in Devito, with the wavefield saved whole and on a tape.

The two differ only where `taped` appears. Sources on one side of a round anomaly fire at receivers on the other.
"""

from typing import NamedTuple

import numpy as np
from devito import Eq, Function, Grid, Inc, Operator, SparseTimeFunction, TimeFunction, configuration, solve
from scipy.optimize import minimize

from trajcodec.adapters.devito import TapedSweeps

NODES, SPACING, RIM = 101, 12.0, 18  # the spacing is in m, and the absorbing rim in nodes
NT, DT, FREQUENCY = 500, 2.0, 0.01  # ms, kHz
BACKGROUND = 2.0**-2  # the model is the squared slowness, in (s/km)^2
SHOTS = (350.0, 600.0, 850.0)


class Result(NamedTuple):
    change: np.ndarray  # of the model, as a share of the background
    misfits: list[float]
    nbytes: int  # of one shot's wavefield


def invert(taped: bool, iterations: int = 6) -> Result:
    grid = Grid(shape=(NODES, NODES), extent=(SPACING * (NODES - 1),) * 2)
    m, damp, gradient = (Function(name=name, grid=grid) for name in ("m", "damp", "gradient"))
    u = TimeFunction(name="u", grid=grid, time_order=2, space_order=4, save=None if taped else NT)
    v = TimeFunction(name="v", grid=grid, time_order=2, space_order=4)
    x, z = np.indices(grid.shape) - NODES // 2
    damp.data[:] = 0.02 * (np.maximum(np.maximum(abs(x), abs(z)) - (NODES // 2 - RIM), 0) / RIM) ** 2
    unknown = np.hypot(x, z) < 24

    line = np.c_[np.linspace(250, 950, 30), np.full(30, 950.0)]
    src = SparseTimeFunction(name="src", grid=grid, npoint=1, nt=NT)
    rec, res = (SparseTimeFunction(name=name, grid=grid, npoint=30, nt=NT, coordinates=line) for name in ("rec", "res"))
    phase = (np.pi * FREQUENCY * (DT * np.arange(NT) - 1.2 / FREQUENCY)) ** 2
    src.data[:, 0] = (1 - 2 * phase) * np.exp(-phase)

    wave = Eq(u.forward, solve(m * u.dt2 - u.laplace + damp * u.dt, u.forward))
    echo = Eq(v.backward, solve(m * v.dt2 - v.laplace + damp * v.dt.T, v.backward))
    forward = Operator([wave, src.inject(u.forward, src * DT**2 / m), rec.interpolate(u)])
    adjoint = Operator([echo, res.inject(v.backward, res * DT**2 / m), Inc(gradient, -u * v.dt2)])
    if taped:
        sweeps = TapedSweeps(forward, adjoint, u, rtol=1e-4, stride=2)
        run_forward, run_adjoint = sweeps.apply_forward, sweeps.apply_reverse
    else:
        run_forward, run_adjoint = forward.apply, adjoint.apply

    def shoot(position: float) -> np.ndarray:
        src.coordinates.data[0], u.data[:] = (position, 250.0), 0
        run_forward(dt=DT)
        return np.array(rec.data, float)

    m.data[:] = BACKGROUND * (1 - 0.15 * np.exp(-((x - 4) ** 2 + z**2) / 100))
    observed = [shoot(position) for position in SHOTS]
    misfits = []

    def misfit_and_gradient(change: np.ndarray) -> tuple[float, np.ndarray]:
        m.data[:], gradient.data[:], misfit = BACKGROUND * (1 + unknown * change.reshape(grid.shape)), 0, 0.0
        for position, data in zip(SHOTS, observed, strict=True):
            residual = shoot(position) - data
            res.data[:], v.data[:] = residual, 0
            run_adjoint(dt=DT)
            misfit += np.sum(residual**2) / 2
        misfits.append(misfit)
        return misfit, (BACKGROUND * unknown * np.array(gradient.data, float)).ravel()

    start, options = np.zeros(NODES**2), {"maxiter": iterations}
    found = minimize(misfit_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
    return Result(found.x.reshape(grid.shape), misfits, sweeps.tape.nbytes if taped else u.data.nbytes)


if __name__ == "__main__":
    configuration["log-level"] = "ERROR"
    full, tape = invert(taped=False), invert(taped=True)
    for name, result in ("save=nt", full), ("tape", tape):
        print(f"{name:8} misfit left {result.misfits[-1] / result.misfits[0]:.3%}, {result.nbytes / 1e6:.2f} MB a shot")
    print(f"the models differ by {np.linalg.norm(tape.change - full.change) / np.linalg.norm(full.change):.3%}")
