"""What each codec promises beyond the bound, and that the encoders find the structure in their data."""

import numpy as np
import pytest

import trajcodec as tc
from trajcodec.bounds import Bound
from trajcodec.codecs import BUILT_IN, get_codec, open_frame, plan_block, tile_slices
from trajcodec.codecs.stages.basis import fit_basis, sketch
from trajcodec.codecs.stages.space import choose_space
from trajcodec.kernels.block import Block
from trajcodec.kernels.space import Kind, step_box

T, Y, X = np.meshgrid(np.linspace(0, 1, 48), *[np.arange(64) / 64] * 2, indexing="ij", sparse=True)
RANDOM = np.random.default_rng(0)
FIELDS = {
    "decay": sum(np.exp(-k * k * T) * np.sin(k * X + 1) * np.cos(k * k * Y / 3) for k in range(1, 7)),
    "packet": np.exp(-80 * ((X - 0.2 - 0.6 * T) ** 2 + (Y - 0.5) ** 2)) * np.cos(50 * (X - 0.6 * T)),
    "shock": 1.0 * (np.hypot(X - 0.5, Y - 0.5) < 0.1 + 0.35 * T) + 0.1 * X,
    "noise": RANDOM.normal(size=(48, 64, 64)),
    "walk": RANDOM.normal(size=(48, 64, 64)).cumsum(axis=0) / 50,
    "unordered": (np.sin(9 * X * Y + 4 * T) * np.exp(-X * T)).reshape(48, -1)[:, RANDOM.permutation(4096)],
}


def size(values, atol=1e-4, **options):
    return len(tc.compress(values, atol=atol, **options))


@pytest.mark.parametrize("atol", [1e-2, 1e-5])
@pytest.mark.parametrize("name", FIELDS)
def test_auto_is_never_much_worse_than_a_named_codec(name, atol):
    sizes = {codec: size(FIELDS[name], atol, codec=codec) for codec in BUILT_IN}
    assert sizes["auto"] <= 1.15 * min(sizes.values()), sizes


@pytest.mark.parametrize("dtype", ["f8", "f4", "i4"])
@pytest.mark.parametrize("atol", [0.3, 1, 7e-3, 50])
def test_delta_changes_nothing_when_it_encodes_again(dtype, atol):
    once = tc.decompress(tc.compress((1024 * FIELDS["packet"]).astype(dtype), atol=atol, codec="delta"))
    np.testing.assert_array_equal(tc.decompress(tc.compress(once, atol=atol, codec="delta")), once)


def test_hierarchical_gains_from_the_step_after():
    shuffled = FIELDS["walk"][np.random.default_rng(1).permutation(48)]
    assert size(FIELDS["walk"], 1e-2, codec="hierarchical") < 0.8 * size(shuffled, 1e-2, codec="hierarchical")


@pytest.mark.parametrize("codec", BUILT_IN)
def test_looser_nodes_and_steps_cost_less(codec):
    # Prediction gives each node its own quantum. A transform spreads errors, and only corrects the loose ones less.
    most = size(FIELDS["noise"], codec=codec) * (0.6 if codec in ("auto", "smallest", "hierarchical") else 0.9)
    assert size(FIELDS["noise"], np.where((X < 0.25) & (Y >= 0), 1e-4, 0.1), codec=codec) < most
    assert size(FIELDS["noise"], np.where(T < 0.25, 1e-4, 0.1), codec=codec) < most


@pytest.mark.parametrize("codec", ["auto", "pod", "wavelet"])
@pytest.mark.parametrize("drift", [0, 0.4])
def test_a_mask_costs_little(codec, drift):
    # A moving mask is cheap only if what it hides can be told from other times, which a transient cannot.
    field = np.sin(9 * X * Y + 7 * T) + np.cos(5 * X - 11 * T) if drift else FIELDS["decay"]
    land = np.hypot(X - 0.3 - drift * T, Y - 0.5) < 0.15
    mask = size(np.where(land, np.nan, 0), codec=codec)
    assert size(np.where(land, np.nan, field), codec=codec) < 1.35 * size(field, codec=codec) + mask
    assert mask < (1500 if drift else 150)


@pytest.mark.parametrize("marker", [-9999, 1e20])
def test_an_undeclared_fill_value_is_found(marker):
    land = np.hypot(X - 0.3, Y - 0.5) + 0 * T < 0.15
    values = np.where(land, marker, FIELDS["packet"])
    blob = tc.compress(values, atol=1e-4)
    assert (tc.decompress(blob)[land] == marker).all()
    assert len(blob) <= size(values, fill_value=marker)


def test_each_axis_gets_the_transform_that_suits_it():
    phases = RANDOM.uniform(0, 7, 14)
    around = sum(np.cos(2 * np.pi * k * X + phase) / (1 + k) for k, phase in enumerate(phases))
    for planes, expected in (around * around.transpose(0, 2, 1), [True, True]), (around * np.exp(3 * Y), [False, True]):
        space = choose_space(planes.reshape(1, -1), step_box(Block(planes)), None, 1e-6)
        assert [kind == Kind.FOURIER for kind in space.kinds[2:]] == expected


def test_the_basis_finds_modes_that_are_faint_or_sit_on_one_node():
    left, right = np.linalg.qr(RANDOM.normal(size=(40, 10)))[0], np.linalg.qr(RANDOM.normal(size=(30000, 10)))[0].T
    right[5] = np.arange(30000) == 12345
    strengths = 10.0 ** -np.arange(10)
    steps = left * strengths @ right
    found, basis = fit_basis(sketch(Block(steps)), 3e-10)
    np.testing.assert_allclose(found, strengths, rtol=0.1)
    assert np.abs(steps - basis.T @ (basis @ steps)).max() < 1e-10


@pytest.mark.parametrize("codec", BUILT_IN)
def test_frames_cover_a_large_block_and_read_any_range(codec):
    block = np.sin(np.add.outer(np.arange(5), np.add.outer(np.arange(701) / 90, np.arange(803) / 70))).astype("f4")
    plan = plan_block(get_codec(codec), block, Bound(1e-3))
    assert len(plan.jobs) > 1
    decoded = np.full_like(block, np.nan)
    for job in plan.jobs:
        frame, where = open_frame(job.encode()), tile_slices(block.shape[1:], plan.tile, job.tile)
        part = frame.read(0, job.stop - job.start, decoded[job.start : job.stop, *where])
        np.testing.assert_array_equal(frame.read(2, 4), part[2:4])
    assert np.abs(decoded - block.astype(float)).max() <= 1e-3


def test_a_frame_of_an_unknown_method_says_so():
    frame = bytearray(Block(np.ones((2, 3))).encode_exact())
    frame[0] = 14
    with pytest.raises(tc.FormatError, match=r"unknown codec \(frame method 14\)"):
        open_frame(bytes(frame)).read(0, 1)


@pytest.mark.parametrize("codec", BUILT_IN)
@pytest.mark.parametrize("shape", [(), (3,), (2, 5)])
def test_steps_of_few_values_cost_what_one_long_step_would(codec, shape):
    series = np.sin(np.multiply.outer(np.arange(3000) / 200, 1 + np.arange(np.prod(shape)).reshape(shape)))
    blob = tc.compress(series, atol=1e-5, codec=codec)
    assert len(blob) <= size(series[None], 1e-5, codec=codec) + 20
    assert np.abs(tc.open(blob)[100:2000:7] - series[100:2000:7]).max() <= 1e-5


@pytest.mark.parametrize("axis", [1, 3])
def test_components_with_their_own_bounds_cost_no_more_than_apart(axis):
    parts, scales = [FIELDS["decay"], FIELDS["packet"], FIELDS["decay"] ** 2], np.array([1, 1e3, 1e-3])
    atol = 1e-4 * np.expand_dims(scales, tuple({0, 1, 2, 3} - {axis}))
    values = np.stack([part * scale for part, scale in zip(parts, scales, strict=True)], axis)
    blob = tc.compress(values, atol=atol[0])
    assert (np.abs(tc.decompress(blob) - values) <= atol).all()
    assert len(blob) < 1.15 * sum(map(size, parts))


@pytest.mark.parametrize("decay", [0.3, 0.7, 0.95])
@pytest.mark.parametrize("active", [2000, 150])
def test_the_basis_of_a_long_block_leaves_no_more_than_the_svd(active, decay):
    rng, rows = np.random.default_rng(0), np.zeros((200, 2000))
    left, right = (np.linalg.qr(rng.normal(size=(n, 150)))[0] for n in (200, active))
    strengths = decay ** np.arange(150)
    rows[:, :active] = left * strengths @ right.T
    found, basis = fit_basis(rows, 1e-6)
    np.testing.assert_allclose(found, strengths[strengths > 1e-6], rtol=0.05)
    assert np.linalg.norm(rows - basis.T @ (basis @ rows)) <= 1.05 * np.linalg.norm(strengths[len(found) :]) + 1e-9
