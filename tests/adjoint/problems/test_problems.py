"""The reference problems: exact derivatives, and discretisations that solve their equations."""

import pickle

import numpy as np
import pytest

from trajcodec.adjoint import Compressed, Driver, Full, SecondOrder, Stop, taylor_test
from trajcodec.adjoint.problems import Setup, navier_stokes
from trajcodec.adjoint.problems.assimilation import NOISE
from trajcodec.adjoint.problems.burgers import Burgers
from trajcodec.adjoint.problems.channel import Box, Channel, Flow
from trajcodec.adjoint.problems.heat_boundary import HeatBoundary
from trajcodec.adjoint.problems.heat_interface import HeatInterface
from trajcodec.adjoint.problems.kolmogorov import Kolmogorov
from trajcodec.adjoint.problems.monodomain import AdaptiveSheet, Block, Sheet
from trajcodec.adjoint.problems.navier_stokes import ImplicitNavierStokes, NavierStokes
from trajcodec.adjoint.problems.remeshing import remeshing
from trajcodec.adjoint.problems.wave import Wave

# Each with the size of a control that matters.
SMALL = {
    "burgers": (lambda: Burgers(32, 20), 1.0),
    "channel": (lambda: Channel(Flow(Box(3, 1, (6, 13, 8)), 5e-3), 5, np.ones((3, 13, 6, 8)), np.zeros(13)), 1.0),
    "heat-interface": (lambda: HeatInterface(4, 10), 1.0),
    "navier-stokes": (lambda: NavierStokes(4, 20), 0.3),
    "navier-stokes-implicit": (lambda: ImplicitNavierStokes(4, 20), 0.3),
    "heat-boundary": (lambda: HeatBoundary(6, 8), 1.0),
    "kolmogorov": (lambda: Kolmogorov(8, 25), 1.0),
    "monodomain": (lambda: Sheet(24, 16, 50, grading=0.7), 10.0),
    "monodomain-3d": (lambda: Block(4, 2, 2, 24, duration=1.0), 10.0),
    "wave": (lambda: Wave(20, 60, 3.0), 0.05),
}


@pytest.fixture(scope="module", params=SMALL)
def case(request):
    build, scale = SMALL[request.param]
    problem = build()
    return problem, *np.random.default_rng(1).normal(0, scale, (2, *problem.initial_control().shape))


def test_taylor_remainders_are_of_second_order(case, monkeypatch):
    monkeypatch.setattr(navier_stokes, "SETTLED", 1e-13)
    orders = taylor_test(*case)
    assert 1.9 < orders.gradient < 2.1
    if isinstance(case[0], SecondOrder):
        assert orders.hessian > 1.9


def test_gradient_represents_the_derivative(case):
    problem, control, direction = case
    point = Driver(problem, Full()).evaluate(control)
    assert problem.inner(point.gradient, direction) == pytest.approx(np.vdot(point.derivative, direction), rel=1e-9)


def test_compressed_gradient_is_as_accurate_as_asked(case):
    problem, control, _ = case
    exact, lossy = Driver(problem, Full()).evaluate(control), Driver(problem)
    for accuracy in (1e-2, 1e-6):
        error = lossy.gradient(control, accuracy) - exact.gradient
        assert np.sqrt(problem.inner(error, error)) <= accuracy * exact.norm


def test_problem_pickles(case):
    problem, control, _ = case
    assert Driver(pickle.loads(pickle.dumps(problem))).objective(control) == Driver(problem).objective(control)


def test_heat_boundary_converges_to_its_exact_solution():
    def misfit(cells):
        problem = HeatBoundary(cells, 4)
        y, x = np.mgrid[0 : 1 : (cells + 1) * 1j, 0 : 1 : (cells + 1) * 1j]
        # dy/dn + y of the target. The normal derivative jumps at two corners, where it takes its mean.
        flux = 2.0 * ((x == 0) | (y == 0))
        flux[0, -1] = flux[-1, 0] = 1
        values = (flux + (x - 1) ** 2 + (y - 1) ** 2)[(x % 1 == 0) | (y % 1 == 0)]
        control, state = np.outer(np.arange(1, 5) / 4, values), problem.initial_state(None)
        for k in range(4):
            state = problem.forward(k, state, control)
        return np.sqrt(problem.objective(4, state, control))

    assert 3.5 < misfit(8) / misfit(16) < 4.5


def test_flow_stays_free_of_divergence_and_loses_energy():
    problem = NavierStokes(6, 200)
    first = state = problem.initial_state(problem.truth)
    for k in range(20):
        state = problem.forward(k, state, problem.truth)
    assert np.abs(problem.divergence @ problem.truth.ravel()).max() > 1e-3
    assert np.abs(problem.divergence @ state.ravel()).max() < 1e-12
    assert 0.9 < problem.inner(state, state) / problem.inner(first, first) < 1


def test_wave_data_are_explained_by_the_true_medium():
    problem = Wave(20, 60, 3.0)
    penalty = problem.objective(0, None, problem.truth)
    assert Driver(problem).objective(problem.truth) == pytest.approx(penalty)
    assert Driver(problem).objective(problem.initial_control()) > 10 * penalty


def test_adaptive_mesh_changes_along_the_run():
    problem = SMALL["monodomain-3d"][0]()
    assert 5**3 < len(problem.mesh_at(0)) != len(problem.mesh_at(problem.steps))


def test_remeshing_ends_with_an_optimum_on_the_meshes_of_its_own_wave():
    def adapted(control):
        return AdaptiveSheet(20, 2, 2, 50, followed=control)

    setup = Setup(adapted(None), stop=Stop(reduction=1e-2))
    result = remeshing(adapted, setup, Compressed(codec="delta"), None)
    final = adapted(result.control)
    assert result.converged and result.extra["adaptations"] >= 1
    assert [row.iteration for row in result.history] == list(range(result.iterations + 1))
    assert len(final.mesh_at(50)) != len(setup.problem.mesh_at(50))
    point = Driver(final, Full()).evaluate(result.control)
    assert point.objective == result.objective and point.norm <= 1.01e-2 * result.history[0].norm


def test_implicit_step_solves_its_equation():
    problem = ImplicitNavierStokes(4, 20)
    before = problem.initial_state(problem.truth)
    after = problem.forward(0, before, before).ravel()
    implicit, explicit = (
        problem.solve(problem.mass @ before.ravel() + problem.dt * problem.source(0, y)) for y in (after, before)
    )
    assert np.abs(after - implicit).max() < 1e-3 * np.abs(after - explicit).max()


def test_observations_are_kept_compressed_within_a_hundredth_of_their_noise():
    problem, random = HeatInterface(8, 60), np.random.default_rng(0)
    noisy = np.array([state + random.normal(0, NOISE, state.size) for state in problem.states(problem.truth)])
    assert all(np.abs(problem.observations[k] - noisy[k]).max() <= NOISE / 100 for k in range(60, -1, -1))
    assert len(problem.observations.data) < noisy.nbytes / 5
