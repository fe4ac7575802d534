"""What is particular to `fast`. The tests that run over all codecs cover the rest."""

import numpy as np
import pytest

import trajcodec as tc
from spec.reference.conventions import Bytes
from spec.reference.header import Header
from spec.reference.records import walk
from spec.samples.fast import METHOD, frame
from spec.samples.parts import on_grid, on_points, square
from trajcodec.codecs import open_frame
from trajcodec.codecs.tiles import slab_of_bricks


def size(values, atol, codec="fast", **options):
    blob = tc.compress(values, atol=atol, codec=codec, **options)
    assert (np.abs(tc.decompress(blob).astype(float) - values) <= atol).all()
    return len(blob)


def methods(blob):
    return {Header(Bytes(record.body)).method for record in walk(blob)[0] if record.kind == "D"}


def random_case(random):
    """Values whose roundings, in the float of a brick and in their own type, take a good part of the bound."""
    axes = int(random.integers(1, 5))
    shape = random.integers(1, 2 + 2 * 3000 ** (1 / axes), axes)
    values = on_grid(int(random.integers(1, 40)), *map(int, shape), noise=10 ** random.uniform(-7, -1))
    atol = 10 ** random.uniform(-5.7, -1)
    values += random.choice([0, 3, 2**23 * atol, -(2**20) * atol, 2**50 * atol])
    if random.random() < 0.3:
        values *= random.random(values.shape[1:]) < 0.5
    scale = 10.0 ** random.integers(-20, 10)
    if random.random() < 0.3:
        atol = atol * np.geomspace(1, 30, len(values)).reshape(-1, *[1] * axes)
    if random.random() < 0.2:
        atol = atol * random.choice([0, 1, 1, 1, 5], (1, *values.shape[1:]))
    return (values * scale).astype(random.choice(["f4", "f8"])), atol * scale


def test_the_method_holds_the_bound_where_roundings_matter():
    random, coded = np.random.default_rng(0), 0
    for _ in range(300):
        values, atol = random_case(random)
        try:
            data = frame(values, atol)
        except tc.FormatError:  # too tight: the codec would take delta
            continue
        coded += data[0] % 16 == METHOD
        back = open_frame(data).read(0, len(values))
        assert (np.abs(back.astype(np.longdouble) - values) <= atol).all()
        assert values.min() <= back.min() and back.max() <= values.max()
    assert coded > 100


def test_any_steps_of_a_frame_are_those_of_the_whole():
    values = on_grid(150, 95, 101, noise=1e-4).astype("f4")
    opened = open_frame(frame(values, 1e-4))
    whole = opened.read(0, 150)
    for start, stop in (0, 1), (149, 150), (3, 10), (15, 133), (64, 65):
        np.testing.assert_array_equal(opened.read(start, stop), whole[start:stop])
    backward = np.empty_like(whole)[::-1]
    np.testing.assert_array_equal(opened.read(0, 150, backward), whole)


def test_a_smooth_run_is_far_smaller_than_with_delta():
    values = on_grid(64, 100, 120)
    assert size(values, 1e-4) < size(values, 1e-4, "delta") / 4


def awkward():
    random = np.random.default_rng(0)
    t, y, x = np.ogrid[:64, :80, :90]
    yield "noise", random.normal(size=(64, 80, 90))
    yield "walk", random.normal(size=(64, 80, 90)).cumsum(axis=0)
    yield "shock", 1.0 * (x + 0.3 * y > t)
    yield "spikes", random.normal(size=(64, 80, 90)) * (random.random((64, 80, 90)) < 1e-3)
    yield "rare spikes", random.normal(size=(64, 80, 90)) * (random.random((64, 80, 90)) < 2e-5)
    yield "whole numbers", np.round(3 * np.sin(x / 9 + t / 7) * np.cos(y / 5))
    yield "one noisy step", random.normal(size=(1, 80, 90)) * (t == 20)
    yield "still noise", random.normal(size=(1, 80, 90)) + 0 * t
    yield "uniform in space", random.normal(size=(64, 1, 1)) + 0 * x * y
    yield "one step", on_grid(1, 300, 300)
    yield "tiny", on_grid(4, 9, 9)


@pytest.mark.parametrize("name, values", list(awkward()), ids=lambda item: item if isinstance(item, str) else "")
def test_it_is_never_much_larger_than_delta(name, values):
    for atol in 1e-1, 1e-3, 1e-5, 1e-9:
        assert size(values, atol) <= 1.15 * size(values, atol, "delta") + 100, atol


def test_a_bound_too_tight_for_floats_goes_to_delta():
    values = on_grid(32, 60, 60)
    assert [methods(tc.compress(values, atol=atol, codec="fast")) for atol in (1e-5, 1e-9)] == [{METHOD}, {2}]
    assert methods(tc.compress(values + 1e6, atol=1e-5, codec="fast")) == {METHOD}


@pytest.mark.parametrize("rest", [0.0, 293.15])
def test_parts_at_rest_take_next_to_no_bytes(rest):
    active = on_grid(64, 40, 100)
    values = np.full((64, 1000, 100), rest)
    values[:, :40] += active * np.sin(np.linspace(0, np.pi, 40))[:, None] ** 4
    assert size(values, 1e-3) < 1.5 * size(values[:, :80], 1e-3)
    assert size(values[:, 40:], 1e-3) < 400


def test_subnormal_numbers_ahead_of_a_front():
    values = np.float32(np.exp(-((np.linspace(0, 30, 4000) - np.linspace(0, 3, 32)[:, None]) ** 2)))
    assert ((values > 0) & (values < np.finfo("f4").tiny)).any()
    assert size(values, 1e-4) < 4000


def test_a_brick_with_looser_bounds_is_smaller():
    values, atol = on_grid(32, 180, 180, noise=1e-3), np.where(np.arange(180) < 20, 1e-4, 1e-2)[:, None]
    assert size(values, atol) < 0.6 * size(values, 1e-4)


def test_a_large_mesh_is_cut_into_tiles():
    mesh = square(270)
    values = on_points(mesh.points, 8)
    with tc.open(tc.compress(values, atol=1e-3, mesh=mesh, codec="fast")) as run:
        assert len(run.chunks[1]) > 1 and run.mesh == mesh
        assert np.abs(run[:] - values).max() <= 1e-3 and np.abs(run[5, -7:] - values[5, -7:]).max() <= 1e-3


def test_the_bytes_do_not_depend_on_the_threads():
    values = on_grid(40, 400, 300, noise=1e-3).astype("f4")
    assert len({tc.compress(values, atol=1e-3, codec="fast", threads=threads) for threads in (1, 2, 5)}) == 1


@pytest.mark.parametrize(
    "shape, tile",
    [((), ()), ((100,), (100,)), ((256, 256), (128, 256)), ((128,) * 3, (16, 128, 128)), ((10**6, 3), (15625, 3))],
)
def test_tiles_are_slabs(shape, tile):
    assert slab_of_bricks(shape, 1 << 18) == tile


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("surprise", [np.nan, np.inf, -np.inf, 1e30, 300.0, -300.0, 1e6, 2.5, -1.5])
def test_a_surprise_in_a_step_that_the_range_is_not_guessed_from(dtype, surprise):
    for shape, place in ((20, 300), (9, 299)), ((20, 7, 70), (19, 6, 3)), ((8195,), (-1,)):
        values = on_grid(24, *shape).astype(dtype)
        values[(5, *place)] = surprise
        back, finite = tc.decompress(tc.compress(values, atol=1e-3, codec="fast")), np.isfinite(values)
        np.testing.assert_allclose(back.astype(float), values, rtol=0, atol=1e-3)
        assert values[finite].min() <= back[finite].min() and back[finite].max() <= values[finite].max()


def test_an_undeclared_marker_is_exact_and_cheap():
    values = on_grid(24, 60, 70)
    plain, values[:, 20:40, 30:50] = size(values, 1e-3), -9999
    assert size(values, 1e-3) < 1.5 * plain
    assert (tc.decompress(tc.compress(values, atol=1e-3, codec="fast"))[:, 20:40, 30:50] == -9999).all()
