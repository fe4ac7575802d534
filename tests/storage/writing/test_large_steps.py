"""Steps too large for a long block to wait raw."""

import io

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, noise, wave

SHAPE = 260, 256


def written(array, atols=None, **options):
    with tc.create(file := io.BytesIO(), **options) as out:
        for k, step in enumerate(array):
            out.append(step, atol=atols and atols[k])
    return file.getvalue()


@pytest.mark.parametrize("codec", ["delta", "fast", "pod"])
def test_blocks_are_long_although_one_raw_step_fits(codec):
    array = wave(24, *SHAPE, dtype=np.float32)
    array[:, :9], array[3, 50, :2] = -9, (np.nan, np.inf)
    options = {"atol": 1e-3, "codec": codec, "fill_value": -9, "memory": 5 * array[0].nbytes}
    data = written(array, threads=1, **options)
    run, plain = tc.open(data), np.isfinite(array) & (array != -9)
    assert_within(run, array, 1e-3, -9)
    assert array[plain].min() <= run[:][plain].min() and run[:][plain].max() <= array[plain].max()
    assert run.chunks[0][0] >= 4 and run.bound_at(5) == 1e-3 and not run.check()
    assert codec == "pod" or data == written(array, threads=3, **options)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_shares_add_up_under_any_bound(dtype):
    array, by_node = (1000 + noise(14, *SHAPE)).astype(dtype), np.full(SHAPE, 0.1)
    by_node[:5] = 0
    atols = [0.1, 3e-3, 0.0, 0.0, 1e-3, 4e-4, 7e-5, by_node, by_node + 0.01, 1e-9, 1e-300, 0.5, 0.0, 0.2]
    run = tc.open(written(array, atols, atol=1, codec="fast", memory=30 * array[0].nbytes))
    for step, back, atol in zip(array, run, atols, strict=True):
        assert (np.abs(back.astype(float) - step) <= atol).all()
