"""Every storage against the same solver, and what the driver counts and refuses."""

import math
from itertools import count

import numpy as np
import pytest

from trajcodec.adjoint import Checkpoints, Compressed, Driver, Full, ToleranceControl, taylor_test
from trajcodec.adjoint.problem import norm
from trajcodec.adjoint.problems import monodomain
from trajcodec.adjoint.problems.burgers import Burgers
from trajcodec.adjoint.problems.heat_boundary import HeatBoundary
from trajcodec.adjoint.problems.kolmogorov import Kolmogorov
from trajcodec.adjoint.problems.wave import Wave
from trajcodec.adjoint.sweeps import Sweeps, Usage

EXACT = {
    "full": Full(),
    "lossless": Compressed(atol=0),
    "one checkpoint": Checkpoints(1),
    "revolve": Checkpoints(4),
    "more checkpoints than steps": Checkpoints(1000),
}
LOSSY = {
    **{codec: Compressed(codec=codec) for codec in ("auto", "fast", "delta", "hierarchical", "wavelet", "pod")},
    "l2": Compressed(norm="l2"),
    "h-1": Compressed(norm="h-1"),
    "compressed checkpoints": Checkpoints(4, Compressed()),
}


def random_controls(problem, scale=1.0):
    return np.random.default_rng(2).normal(0, scale, (2, *problem.initial_control().shape))


@pytest.mark.parametrize("name", EXACT)
def test_exact_storages_agree_bit_for_bit(front, name):
    for problem, scale in ((front, 1.0), (Wave(16, 20, 3.0), 0.05)):
        control, direction = random_controls(problem, scale)
        reference, driver = Driver(problem, Full()), Driver(problem, EXACT[name])
        point = driver.evaluate(control)
        assert (point.objective, point.error) == (reference.objective(control), 0)
        np.testing.assert_array_equal(point.gradient, reference.gradient(control))
        np.testing.assert_array_equal(driver.gradient(control), point.gradient)
        products = (each.hessian_product(control, direction).gradient for each in (driver, reference))
        np.testing.assert_array_equal(*products)


@pytest.mark.parametrize("name", LOSSY)
def test_lossy_storages_meet_the_accuracy(front, name):
    control, direction = random_controls(front)
    reference, driver = Driver(front, Full()), Driver(front, LOSSY[name])
    exact = reference.evaluate(control)
    for accuracy in (1e-1, 1e-4, 1e-8):
        driver.close()
        point = driver.evaluate(control, accuracy)
        assert point.objective == exact.objective
        assert 0 < norm(front, point.gradient - exact.gradient) <= accuracy * exact.norm
    product = reference.hessian_product(control, direction).gradient
    for _ in range(2):
        lossy = driver.hessian_product(control, direction, 1e-4 * norm(front, product))
    assert norm(front, lossy.gradient - product) <= 1e-3 * norm(front, product)


def test_accuracy_zero_is_exact(front):
    control, _ = random_controls(front)
    np.testing.assert_array_equal(Driver(front).gradient(control, 0), Driver(front, Full()).gradient(control))


def test_probe_is_sharp_and_worst_case_is_a_bound():
    problem = HeatBoundary(12, 30)
    control, _ = random_controls(problem)
    exact = Driver(problem, Full()).gradient(control)
    probe, worst = (
        Driver(problem, Compressed(codec="delta"), ToleranceControl(estimate)).evaluate(control)
        for estimate in ("probe", "worst-case")
    )
    error = norm(problem, probe.gradient - exact)
    assert error / 4 < probe.error < 4 * error < worst.error


@pytest.mark.parametrize("build", [lambda: Kolmogorov(8, 25), lambda: monodomain.Sheet(24, 24, 50)])
def test_error_equation_bounds_the_worst_states_that_a_bound_allows(build, monkeypatch):
    monkeypatch.setattr(monodomain, "CONDUCTIVITY", np.full(2, 0.02))  # so that a step keeps a positive load positive
    problem, bound = build(), 1e-6
    control, _ = random_controls(problem)
    sweeps = Sweeps(problem, control, Usage())
    backward = np.array(list(sweeps.states().sweep(lambda k, state: None)))[::-1]
    zero = np.zeros_like(backward[0])
    exact, allowed = sweeps.derivative(backward, zero), sweeps.error(backward, zero, bound)
    signs = np.random.default_rng(0).choice([-1, 1], (len(backward), *zero.shape))
    fronts = np.sign(backward - np.ptp(backward) / 3)
    shares = [abs(sweeps.derivative(backward + bound * s, zero) - exact) / allowed for s in (1, -1, signs, fronts)]
    assert 0.3 < np.max(shares) <= 1.001


def test_error_equation_controls_gradients_and_products(front):
    control, direction = random_controls(front)
    exact, driver = Driver(front, Full()), Driver(front, tolerance=ToleranceControl("error-equation"))
    point = driver.evaluate(control, 1e-3)
    assert 0 < norm(front, point.gradient - exact.gradient(control)) < point.error < 1e-3 * point.norm
    product = driver.hessian_product(control, direction)
    assert 0 < norm(front, product.gradient - exact.hessian_product(control, direction).gradient) < product.error


def test_error_equation_is_refused_where_it_is_no_bound(front):
    tolerance = ToleranceControl("error-equation")
    with pytest.raises(ValueError, match="no adjoint_error"):
        Driver(Burgers(8, 4), tolerance=tolerance)
    for storage in (Compressed(norm="l2"), Checkpoints(3, Compressed())):
        with pytest.raises(ValueError, match="max norm"):
            Driver(front, storage, tolerance)


def test_a_trial_that_blew_up_does_not_loosen_the_next_bound():
    problem = HeatBoundary(6, 8)
    control, _ = random_controls(problem)
    driver = Driver(problem)
    driver.record(1e30 * control)
    exact = Driver(problem, Full()).evaluate(control)
    assert norm(problem, driver.gradient(control) - exact.gradient) < 1e-2 * exact.norm


@pytest.mark.parametrize("checkpoints", [1, 2, 3, 7])
def test_checkpointing_takes_the_binomial_number_of_steps(checkpoints):
    problem = Burgers(16, 40)
    driver = Driver(problem, Checkpoints(checkpoints))
    driver.gradient(problem.initial_control())
    # Griewank and Walther, proposition 1, for 41 states.
    sweeps = next(r for r in count() if math.comb(checkpoints + r, r) >= 41)
    assert driver.usage.forward_steps == sweeps * 41 - math.comb(checkpoints + sweeps, sweeps - 1)
    assert driver.usage.stored_bytes == driver.usage.peak_bytes == checkpoints * 16 * 8
    assert driver.usage.raw_bytes == 41 * 16 * 8


def test_one_forward_sweep_serves_objective_gradient_and_product(front):
    control, direction = random_controls(front)
    driver = Driver(front, Full())
    driver.record(control)
    driver.gradient(control)
    driver.hessian_product(control, direction)
    assert driver.usage.forward_steps == front.steps
    assert driver.usage.raw_bytes == driver.usage.stored_bytes == driver.usage.peak_bytes == 2 * 26 * 81 * 8
    control += 1
    assert driver.record(control) == driver.objective(control)


def test_a_list_holds_only_what_the_adjoint_needs():
    problem = Wave(16, 20, 3.0)
    assert Driver(problem, Full()).evaluate(problem.truth).stored_bytes == 21 * 16 * 16 * 8


def test_states_beyond_the_memory_go_to_a_file(tmp_path):
    problem = Burgers(512, 400)
    control = np.random.default_rng(0).normal(0, 0.1, 512)
    with Driver(problem, Compressed(atol=0, memory="200kB", directory=tmp_path)) as driver:
        point = driver.evaluate(control)
    assert driver.usage.peak_bytes < 300_000 < point.stored_bytes
    np.testing.assert_array_equal(point.gradient, Driver(problem, Full()).gradient(control))
    assert not list(tmp_path.iterdir())


def test_a_driver_reused_for_a_second_control_agrees_with_finite_differences(front):
    control, direction = random_controls(front)
    driver = Driver(front, Compressed(atol=1e-9))
    driver.gradient(-control)
    slope = (driver.objective(control + 1e-4 * direction) - driver.objective(control - 1e-4 * direction)) / 2e-4
    assert front.inner(driver.gradient(control), direction) == pytest.approx(slope, rel=1e-5)


def test_taylor_test_exposes_a_wrong_adjoint():
    class Wrong(Burgers):
        def adjoint(self, k, state, later, control, derivative):
            return super().adjoint(k, state, 0.99 * later, control, derivative)

    assert taylor_test(Wrong(32, 20), *random_controls(Burgers(32, 1)), step=1e-3).gradient < 1.2


def test_bad_arguments_are_named(front):
    class InPlace(Burgers):
        def forward(self, k, state, control):
            return state

    driver, control = Driver(front), front.initial_control()
    for error, text, call in [
        (ValueError, r"shape \(3,\)", lambda: driver.gradient(np.zeros(3))),
        (TypeError, "real", lambda: driver.gradient(control + 1j)),
        (ValueError, "accuracy", lambda: driver.gradient(control, math.nan)),
        (TypeError, "storage", lambda: Driver(front, "full")),
        (TypeError, "storage", lambda: Driver(front, Full)),
        (TypeError, "second_adjoint", lambda: Driver(Burgers(8, 2)).hessian_product(np.ones(8), np.ones(8))),
        (ValueError, "new one", lambda: Driver(InPlace(8, 2)).objective(np.ones(8))),
        (ValueError, "steps", lambda: Driver(Burgers(8, 0))),
        (ValueError, "checkpoints", lambda: Checkpoints(0)),
        (ValueError, "codec", lambda: Compressed(codec="none such")),
        (ValueError, "atol", lambda: Compressed(atol=-1)),
        (ValueError, "estimate", lambda: ToleranceControl("guess")),
    ]:
        with pytest.raises(error, match=text):
            call()
