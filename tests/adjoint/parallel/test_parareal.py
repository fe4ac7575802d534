from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client

from trajcodec.adjoint import Checkpoints, Compressed, Driver, Full, Stop, minimize, taylor_test
from trajcodec.adjoint.parallel import NewtonFOM, Parareal, PararealDriver
from trajcodec.adjoint.problems.burgers import Burgers
from trajcodec.adjoint.problems.heat_parareal import HeatControl

HEAT = HeatControl(cells=5, steps=100)
PLAN = Parareal(24, HEAT.coarse, HEAT.coarse_adjoint, quadratic=True)
CONTROL, DIRECTION = np.random.default_rng(0).standard_normal((2, *HEAT.initial_control().shape))
PRODUCT = Driver(HEAT, Full()).hessian_product(CONTROL, DIRECTION).gradient
STORAGES = pytest.mark.parametrize("storage", [Full(), Compressed(), Checkpoints()], ids=lambda s: type(s).__name__)


def unchanged(start, stop, change):
    return change


def nothing(start, stop, change):
    return 0 * change


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def test_heat_derivatives():
    orders = taylor_test(HEAT, CONTROL, DIRECTION)
    assert orders.gradient == pytest.approx(2, abs=0.01)
    assert orders.hessian == np.inf


@STORAGES
def test_products_converge_to_the_serial_one(storage):
    spent = []
    for accuracy in (1e-2, 1e-5, 1e-9):
        driver = PararealDriver(HEAT, CONTROL, PLAN, storage)
        assert error(driver.hessian_product(DIRECTION, accuracy), PRODUCT) < accuracy
        # Each of the two sweeps gains a factor of 0.3 an iteration, from a first guess that has no correct digit.
        assert driver.iterations <= 2 * (np.log(accuracy) / np.log(0.3) + 2)
        spent.append(driver.iterations)
    assert spent[0] < spent[1] < spent[2]


@pytest.mark.parametrize("slices", [1, 2, 7, 100])
def test_useless_coarse_propagator_ends_with_the_serial_sweep(slices):
    driver = PararealDriver(HEAT, CONTROL, Parareal(slices, nothing, nothing), Full())
    assert error(driver.gradient(0.0), Driver(HEAT, Full()).gradient(CONTROL)) < 1e-13
    assert driver.iterations <= 2 * slices


@STORAGES
def test_nonlinear_problem(front, storage):
    control, direction = np.random.default_rng(1).standard_normal((2, *front.initial_control().shape))
    serial, driver = Driver(front, Full()), PararealDriver(front, control, Parareal(4, unchanged, unchanged), storage)
    assert error(driver.hessian_product(direction, 1e-8), serial.hessian_product(control, direction).gradient) < 1e-6
    assert error(driver.gradient(1e-8), serial.gradient(control)) < 1e-6


def test_newton_fom_finds_the_optimum_of_a_nonlinear_problem(front):
    method, stop = NewtonFOM(Parareal(3, unchanged, unchanged), tolerance=1e-2), Stop(reduction=1e-3)
    result, reference = minimize(Driver(front), method, stop=stop), minimize(Driver(front, Full()), stop=stop)
    assert result.converged and result.iterations < reference.iterations
    assert result.objective <= reference.objective
    assert Driver(front, Full()).evaluate(result.control).norm <= 1.02e-3 * result.history[0].norm


def test_compression_takes_its_share_of_the_budget():
    sizes = []
    for accuracy in (1e-8, 1e-2):
        driver = PararealDriver(HEAT, CONTROL, replace(PLAN, slices=2))
        driver.hessian_product(DIRECTION, accuracy)
        sizes.append(driver.latest)
    (tight, large, raw), (loose, small, _) = sizes
    assert loose / tight == pytest.approx(1e6, rel=0.1)
    assert raw == 101 * 16 * 8
    assert small <= large


EXECUTORS = {
    "threads": lambda: ThreadPoolExecutor(2),
    "processes": lambda: ProcessPoolExecutor(1, get_context("spawn")),
    "dask": lambda: Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None),
}


@pytest.mark.parametrize("kind", EXECUTORS)
def test_executors_give_the_same_product(kind):
    plan = replace(PLAN, slices=5, quadratic=False)
    with EXECUTORS[kind]() as executor:
        for storage, tasks in ((Compressed(), None), (Checkpoints(), 2)):
            here = PararealDriver(HEAT, CONTROL, plan, storage)
            there = PararealDriver(HEAT, CONTROL, replace(plan, executor=executor, tasks=tasks), storage)
            assert error(there.hessian_product(DIRECTION, 1e-2), here.hessian_product(DIRECTION, 1e-2)) < 1e-13
            assert there.usage == here.usage


@pytest.mark.parametrize(
    ("call", "kind", "word"),
    [
        (lambda: replace(PLAN, slices=0), ValueError, "slices"),
        (lambda: replace(PLAN, tasks=1.5), ValueError, "tasks"),
        (lambda: replace(PLAN, executor=4), TypeError, "executor"),
        (lambda: PararealDriver(HEAT, CONTROL, replace(PLAN, slices=101)), ValueError, "fewer"),
        (lambda: PararealDriver(HEAT, CONTROL[1:], PLAN), ValueError, "shape"),
        (lambda: PararealDriver(HEAT, CONTROL, PLAN, Checkpoints(5)), ValueError, "count"),
        (lambda: PararealDriver(HEAT, CONTROL, PLAN, Compressed(memory="1MB")), ValueError, "memory"),
        (lambda: PararealDriver(HEAT, CONTROL, PLAN).gradient(-1.0), ValueError, "accuracy"),
        (lambda: PararealDriver(HEAT, CONTROL * np.nan, PLAN).gradient(1e-3), ValueError, "not finite"),
        (lambda: PararealDriver(Burgers(8, 30), [0] * 8, PLAN).hessian_product([1] * 8, 0.1), TypeError, "SecondOrder"),
    ],
)
def test_bad_arguments(call, kind, word):
    with pytest.raises(kind, match=word):
        call()


def test_misfit_at_instants():
    problem, state = HeatControl(cells=5, steps=12, alpha=3.0, beta=0.0, instants=4), np.ones(16)
    terms = np.array([problem.objective(k, state, problem.initial_control()) for k in range(13)])
    assert np.flatnonzero(terms).tolist() == [3, 6, 9, 12]
    # A misfit that is constant in time has the same integral under both rules.
    everywhere = HeatControl(cells=5, steps=12, alpha=3.0, beta=0.0)
    assert terms.sum() == pytest.approx(sum(everywhere.objective(k, state, 0 * CONTROL) for k in range(13)))
    assert taylor_test(problem, CONTROL[:12], DIRECTION[:12]).gradient == pytest.approx(2, abs=0.01)
