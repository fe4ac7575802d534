import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import trajcodec as tc


def graded(steps, size, values, dtype=float):
    random = np.random.default_rng(1)

    def orthonormal(n):
        real, imaginary = random.standard_normal((2, n, len(values)))
        return np.linalg.qr(real + 1j * imaginary if dtype is complex else real).Q

    return orthonormal(steps) * values @ orthonormal(size).T


def stored(array, **options):
    return tc.open(tc.compress(array, atol=0, **options), memory="2MB")


def mass(n):
    return sp.diags_array([np.ones(n - 1), np.linspace(3, 9, n), np.ones(n - 1)], offsets=[-1, 0, 1]).tocsr()


@pytest.mark.parametrize("steps, size", [(40, 300), (300, 40), (400, 3000)])
def test_small_singular_values_are_right(steps, size):
    values = 10.0 ** -np.arange(12)
    found = stored(graded(steps, size, values)).modes(11)[1]
    np.testing.assert_allclose(found, values[:11], rtol=1e-5)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("steps", [30, 4000])
def test_weighted_and_centred_against_a_full_svd(steps, dtype):
    array = graded(steps, 300, 0.85 ** np.arange(min(steps, 80)), dtype) + 2
    matrix, in_time = mass(300), np.linspace(1, 2, steps)
    modes, values = result = stored(array).modes(5, matrix, center=True, step_weights=in_time)
    mean, factor = np.average(array, axis=0, weights=in_time), np.linalg.cholesky(matrix.toarray())
    _, expected, directions = np.linalg.svd(np.sqrt(in_time)[:, None] * (array - mean) @ factor, full_matrices=False)
    np.testing.assert_allclose(values, expected[:5], rtol=1e-9)
    np.testing.assert_allclose(np.abs(modes @ factor @ directions[:5].conj().T), np.eye(5), atol=1e-5)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(result)).mean, mean)


def test_weights_by_node_by_step_and_by_name():
    array = np.random.default_rng(0).standard_normal((12, 7, 3))
    run, by_node, by_step = stored(array), np.arange(7.0), np.arange(1.0, 13)
    for weights, scaled in [
        (by_node, array * np.sqrt(by_node)[:, None]),
        (np.diag(by_node + 1), array * np.sqrt(by_node + 1)[:, None]),
        (by_step, array * np.sqrt(by_step)[:, None, None]),
        ("l2", array / np.sqrt(21)),
    ]:
        modes, values = run.modes(4, weights)
        assert modes.shape == (4, 7, 3)
        np.testing.assert_allclose(values, np.linalg.svd(scaled.reshape(12, -1)).S[:4])


def test_holes_are_left_out():
    array = np.random.default_rng(0).standard_normal((12, 20)) * 1e200
    array[:, 0], array[3, 1] = -9999, np.nan
    modes, values = stored(array, fill_value=-9999).modes(50)
    assert np.isnan(modes[:, :2]).all() and np.isfinite(modes[:, 2:]).all()
    np.testing.assert_allclose(values, np.linalg.svd(array[:, 2:]).S)


def test_memory_follows_the_rank():
    array = graded(1500, 4000, [3.0, 2.0, 1.0])
    run = stored(array)
    run[0], stored(array[:2]).modes(1)
    tracemalloc.start()
    values = run.modes(2)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(values, [3, 2])
    assert peak < array.nbytes / 3


@pytest.mark.parametrize(
    "arguments, error, message",
    [
        ({"rank": 0}, ValueError, "rank"),
        ({"rank": 1.5}, TypeError, "rank"),
        ({"rank": 1, "weights": np.ones(9)}, ValueError, "does not fit"),
        ({"rank": 1, "weights": -np.ones(5)}, ValueError, "not negative"),
        ({"rank": 1, "weights": "max"}, ValueError, "weights"),
        ({"rank": 1, "weights": np.ones((5, 5))}, ValueError, "positive definite"),
        ({"rank": 1, "step_weights": np.ones(5)}, ValueError, "4 steps"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        stored(np.ones((4, 5))).modes(**arguments)
