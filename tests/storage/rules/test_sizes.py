"""The rules cost little: a frame that quietly fell back to exact values would obey them too."""

import io

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.rules.fields import assert_obeys, bed, plume, rain, stage
from tests.storage.samples import frame_records, noise, wave, write
from trajcodec.codecs import BUILT_IN

each_codec = pytest.mark.parametrize("codec", BUILT_IN)


def size(values, codec="auto", **options):
    """Of the field's own frames."""
    blob = tc.compress(values, codec=codec, **options)
    assert_obeys(tc.decompress(blob), values, **options)
    return sum(record.size for record in frame_records(blob))


@each_codec
@pytest.mark.parametrize("sign", [1, -1])
def test_ptol_costs_what_the_logarithm_does(codec, sign):
    values = plume() + plume()[::-1, ::-1] ** 2
    assert size(sign * values, codec, ptol=1e-3) < 1.15 * size(np.log(values), codec, atol=1e-3)


def test_ptol_does_not_pay_for_a_logarithm_where_signs_change():
    values = wave(40, 50, 50) + 0.01
    assert size(values, ptol=1e-2) < size(np.log(abs(values)), atol=1e-2) / 3


def test_ptol_of_a_narrow_range_is_a_plain_bound():
    values = 300 + wave(24, 30, 30)
    assert size(values, ptol=1e-5) < 1.05 * size(values, atol=299e-5)


def test_noise_under_atol_is_not_kept():
    values = plume() + 1e-6 * noise(24, 30, 30)
    assert size(values, ptol=1e-2, atol=1e-5) < size(values, ptol=1e-2) / 1.5


@each_codec
@pytest.mark.parametrize("atol", [0.3, 0.01])
def test_zeros_and_floors_cost_less_than_half_again(codec, atol):
    ripple = rain() * np.sin(np.arange(30) / 2)
    for values, option in [
        (rain(), {"keep": "zeros"}),
        (ripple, {"keep": "zeros"}),
        (rain() + 7.1, {"floor": 7.1}),
        (stage(), {"floor": bed()}),
        (bed() + rain(), {"floor": bed()}),
    ]:
        assert size(values, codec, atol=atol, **option) < 1.5 * size(values, codec, atol=atol)


@each_codec
def test_a_total_is_not_stored_exactly(codec):
    values = rain(48).cumsum(0) + 0.123
    assert size(values, codec, atol=0.03, keep="rising") < 1.5 * size(values, codec, atol=0.03)
    kept, plain = (write(io.BytesIO(), values, 16, atol=0.03, codec=codec, keep=keep).tell() for keep in ("rising", ()))
    assert kept < 1.8 * plain


def test_a_floor_is_stored_once():
    def written(flush_every, static=False):
        with tc.create(file := io.BytesIO(), atol=0.1, floor=bed()) as out:
            if static:
                out.add_static("bed", bed())
            for k, step in enumerate(stage()):
                out.append({"a": step, "b": step})
                if k % flush_every == 0:
                    out.flush()
        run = tc.open(file)
        assert_obeys(run["b"][:], stage(), 0.1, floor=bed())
        assert list(run.static) == ["bed"] * static
        return file.getbuffer().nbytes - run["a"].nbytes - run["b"].nbytes

    assert max(written(100), written(8), written(8, static=True)) < 1.3 * bed().nbytes


def test_large_steps_with_zeros_still_wait_packed():
    values = (rain(20, 260) * np.sin(np.arange(260) / 9)).astype("f4")
    blob = write(io.BytesIO(), values, atol=1e-2, keep="zeros", codec="fast", memory="4MB").getvalue()
    assert_obeys(tc.decompress(blob), values, 1e-2, keep="zeros")
    assert tc.open(blob)._column.spans[0].steps > 8
