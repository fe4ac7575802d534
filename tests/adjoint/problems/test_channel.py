"""The channel flow against known solutions, its geometries against their definitions, and its storage."""

import numpy as np
import pytest

import trajcodec as tc
from trajcodec.adjoint import Compressed, Driver, Full, Stop, minimize
from trajcodec.adjoint.problems import channel
from trajcodec.adjoint.problems.channel import flow as equations
from trajcodec.adjoint.problems.channel import turbulence
from trajcodec.adjoint.problems.channel.box import WALLS, Box, along_y
from trajcodec.adjoint.problems.channel.estimation import Channel
from trajcodec.adjoint.problems.channel.flow import BULK, REYNOLDS, Flow

BOX = Box(np.pi, 1.3, (6, 17, 8))
FLOW = Flow(BOX, 1 / 120)
NOISE = np.random.default_rng(0).standard_normal((2, *BOX.shape))


def eddies(box, seed=0):
    field = box.project(np.random.default_rng(seed).standard_normal(box.shape), np.exp(-box.rates / 30))
    return field / field.std()


def divergence(box, field):
    u, v, w = box.spectrum(field)
    return np.abs(1j * box.kx * u + along_y(box.derivative, v) + 1j * box.kz * w).max()


def test_projection_is_orthogonal():
    a, b = (BOX.project(field) for field in NOISE)
    assert np.allclose(BOX.project(a), a)
    assert BOX.inner(NOISE[0] - a, b) == pytest.approx(0, abs=1e-12)
    assert BOX.inner(a, a) > BOX.inner(NOISE[0], NOISE[0]) / 4


def test_a_step_keeps_the_constraints():
    state = FLOW.field(FLOW.march(FLOW.stage(FLOW.amplitudes(NOISE[0])))[1])
    assert divergence(BOX, state) < 1e-10 < 1 < divergence(BOX, NOISE[0])
    assert np.abs(state[:, WALLS]).max() < 1e-12
    assert BOX.weights @ state[0].mean(axis=(1, 2)) / 2 == pytest.approx(BULK, rel=1e-12)


def test_the_unstable_wave_of_poiseuille_flow(monkeypatch):
    """Orszag's eigenvalue of the Orr-Sommerfeld equation, at wavenumber 1 and Reynolds number 10000."""
    monkeypatch.setattr(equations, "REYNOLDS", 1e4 / (1.5 * BULK))
    box = Box(2 * np.pi, 1.0, (4, 49, 4))
    flow, (wave,) = Flow(box, 2e-4), np.flatnonzero((box.kx == 1) & (box.kz == 0))
    columns = []
    for unit in np.eye(len(box.rates)):
        amplitudes = np.zeros(box.rates.shape, complex)
        amplitudes[:, wave] = 1e-6 * unit
        amplitudes = box.amplitudes(box.spectrum(box.field(box.velocity(amplitudes))))
        columns.append(flow.march(flow.stage(amplitudes))[1][:, wave] / (unit @ amplitudes[:, wave]))
    speeds = 1j * np.log(np.linalg.eigvals(columns)) / (flow.dt * 1.5 * BULK)
    assert speeds[speeds.imag.argmax()] == pytest.approx(0.23752649 + 0.00373967j, abs=1e-6)


def test_wall_stresses_balance_the_momentum_on_the_walls():
    """There the pressure's gradient along the wall equals the viscous force, once the flow has adjusted."""
    box = Box(np.pi, 2.0, (6, 65, 6))
    flow = Flow(box, 1 / 500)
    amplitudes = box.amplitudes(box.spectrum(eddies(box)))
    for _ in range(50):
        amplitudes = flow.march(flow.stage(amplitudes))[1]
    stage = flow.stage(amplitudes)
    shear_x, pressure, shear_z = box.spectrum(flow.stresses(stage))
    slope, bend = (
        along_y(d[WALLS], stage.spectrum) / REYNOLDS for d in (box.derivative, box.derivative @ box.derivative)
    )
    assert np.allclose([shear_x, shear_z], slope[::2] * [[1], [-1]])
    gradient = 1j * np.array([box.kx, box.kz])[:, None] * pressure
    assert np.abs(gradient - bend[::2])[..., 1:].max() < 1e-2 * np.abs(gradient).max()


def test_h1_direction_represents_the_derivative():
    geometry, other = channel.method(BOX, "h1").geometry, BOX.project(NOISE[1])
    direction = geometry.ascent(NOISE[0], 0)
    curls = (BOX.field(BOX.curl(BOX.spectrum(field))) for field in (direction, other))
    assert BOX.inner(direction, other) + 0.1**2 * BOX.inner(*curls) == pytest.approx(np.vdot(NOISE[0], other))
    assert np.allclose(BOX.project(direction), direction)


def test_lq_direction_is_the_steepest():
    direction, gradient = channel.method(BOX, "lq").geometry.ascent(NOISE[0], 0), BOX.project(NOISE[0] / BOX.volumes)
    assert np.allclose(BOX.project(direction), direction)
    pull = BOX.project(np.linalg.norm(direction, axis=0) * direction)
    assert BOX.inner(pull, gradient) ** 2 == pytest.approx(BOX.inner(pull, pull) * BOX.inner(gradient, gradient), 1e-7)


@pytest.fixture(scope="module")
def problem():
    return Channel(FLOW, 24, eddies(BOX), 1.5 * BULK * (1 - BOX.y**2))


def test_observations_are_a_file_that_the_truth_explains(problem):
    with tc.open(problem.observations.data) as run:
        assert run.shape == (25, 3, 2, 6, 8)
    assert Driver(problem).objective(problem.truth) < 1e-10 * Driver(problem).objective(problem.initial_control())


def test_compressed_storage_follows_the_fall_of_the_cost(problem):
    method, stop = channel.method(BOX, "l2"), Stop(iterations=2)
    full, lossy = (minimize(Driver(problem, storage), method, stop=stop) for storage in (Full(), Compressed()))
    assert full.objective < 0.8 * full.initial_objective
    assert abs(lossy.objective - full.objective) < 0.02 * (full.initial_objective - full.objective)
    assert lossy.usage.stored_bytes < full.usage.stored_bytes / 10


def test_a_flow_that_turns_laminar_is_not_taken_for_turbulent(monkeypatch):
    monkeypatch.setattr(turbulence, "PATIENCE", 4)
    monkeypatch.setattr(turbulence, "SETTLING", 2)
    monkeypatch.setattr(turbulence, "AVERAGING", 1)
    with pytest.raises(ValueError, match="does not stay turbulent"):
        turbulence.develop(Flow(Box(np.pi, 0.2, (4, 17, 4)), 1 / 50))


def test_stirred_flow_has_the_statistics_of_wall_turbulence(monkeypatch):
    monkeypatch.setattr(turbulence, "SETTLING", 1)
    monkeypatch.setattr(turbulence, "AVERAGING", 1)
    figures = turbulence.develop(Flow(Box(np.pi, 0.4 * np.pi, (8, 25, 12)), 1 / 60)).report()
    assert 90 < figures["friction_reynolds"] < 130 and 14 < figures["centre_velocity"] < 20
    assert 1.8 < figures["peak_u_rms"] < 3.5 and 8 < figures["peak_u_rms_distance"] < 25


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="l2, h1 and lq"):
        channel.setup(False, "besov")
    with pytest.raises(ValueError, match="even number"):
        Box(1.0, 1.0, (5, 17, 8))
