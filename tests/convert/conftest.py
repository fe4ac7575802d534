import numpy as np
import pytest

import trajcodec as tc


@pytest.fixture
def wave():
    """Six smooth steps of shape (5, 7)."""
    t, y, x = np.ogrid[:6, :5, :7]
    return np.sin(0.3 * t + 0.5 * x) * np.cos(0.4 * y) + 0.01 * t


@pytest.fixture
def holds():
    """Asserts that a field of out.tjc has these values and times."""

    def check(expected, field=None, times=None, atol=0.0):
        with tc.open("out.tjc", field) as run:
            assert run.shape == np.shape(expected)
            np.testing.assert_allclose(run[...], expected, rtol=0, atol=atol)
            if times is not None:
                np.testing.assert_array_equal(run.times, times)

    return check
