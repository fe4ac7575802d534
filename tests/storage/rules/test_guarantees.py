"""ptol, keep and floor hold for every codec, type and route, alone and together."""

import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import trajcodec as tc
from tests.storage.rules.fields import assert_obeys, bed, plume, rain, random_case, stage
from tests.storage.samples import noise, plane, square, write
from trajcodec.codecs import BUILT_IN

pytestmark = pytest.mark.filterwarnings("error")
each_codec = pytest.mark.parametrize("codec", BUILT_IN)


def round_trip(array, codec="auto", **options):
    frozen = np.array(array)
    frozen.flags.writeable = False
    blob = tc.compress(frozen, codec=codec, **options)
    assert_obeys(tc.decompress(blob), array, **options)
    return blob


@each_codec
def test_random_mixes_in_one_call(codec):
    for seed in range(42):
        values, options = random_case(seed + 42 * BUILT_IN.index(codec))
        round_trip(values, codec, **options)


@each_codec
def test_random_mixes_across_flushes_and_resuming(codec, tmp_path):
    for seed in range(14):
        values, options = random_case(1000 + seed + 14 * BUILT_IN.index(codec))
        path = tmp_path / f"{seed}.tjc"
        for part in np.array_split(values, 3):
            write(path, part, flush_every=5, codec=codec, resume=True, **options)
        assert_obeys(tc.decompress(path), values, **options)


@each_codec
def test_random_mixes_on_a_tape_that_is_cut_and_pickled(codec):
    for seed in range(14):
        values, options = random_case(2000 + seed + 14 * BUILT_IN.index(codec))
        tape = tc.Tape(codec=codec, **options)
        tape.extend(values)
        assert_obeys(list(tape), values, **options)
        for steps in len(values) - 1, len(values) // 3:
            tape.truncate(steps)
            tape = pickle.loads(pickle.dumps(tape))
            tape.extend(values[steps:])
            assert_obeys(list(reversed(tape))[::-1], values, **options)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    array=arrays.arrays(
        st.sampled_from(["f2", "f4", "f8", ">f4", "i2", "i8", "u1", "u8", "c8", "c16"]),
        arrays.array_shapes(min_dims=1, max_dims=3, min_side=0, max_side=14),
    ),
    atol=st.just(0.0) | st.floats(1e-12, 1e6),
    ptol=st.none() | st.floats(0, 0.999),
    keep=st.sampled_from([(), ("zeros",), ("rising",), ("zeros", "rising")]),
    rests=st.booleans(),
    codec=st.sampled_from(BUILT_IN),
)
def test_any_small_array(array, atol, ptol, keep, rests, codec):
    if array.dtype.kind == "c":
        keep, rests = keep[:1] if "zeros" in keep else (), False
    array = np.sort(array, axis=0) if "rising" in keep else array
    options = {
        "atol": atol,
        "ptol": ptol,
        "keep": keep,
        "floor": np.sort(array, 0)[0] if rests and array.size else None,
    }
    if np.ndim(options["floor"]) == 0 and not np.isfinite(options["floor"] or 0):
        options["floor"] = None
    round_trip(array, codec, **options)
    if len(array):
        assert_obeys(tc.decompress(write(io.BytesIO(), array, 3, codec=codec, **options)), array, **options)


@pytest.mark.parametrize("codec", ["fast", "delta"])
def test_tiles_and_single_steps(codec):
    values, floor = stage(20, 400).astype("f4"), bed(400)
    for array, options in (
        (values, {"floor": floor}),
        (np.maximum.accumulate(values), {"keep": "rising", "floor": floor}),
    ):
        blob = tc.compress(array[:3], atol=0.5, codec=codec, **options)
        back, run = tc.decompress(blob), tc.open(blob)
        assert_obeys(back, array[:3], 0.5, **options)
        np.testing.assert_array_equal(run[1, 100:300, ::7], back[1, 100:300, ::7])


@each_codec
def test_on_a_mesh(codec):
    mesh = square(30)
    for array, options in [
        (plume(), {"ptol": 1e-3}),
        (stage(), {"atol": 1e-2, "floor": bed().ravel()}),
        (rain().cumsum(0), {"atol": 1e-2, "keep": ("zeros", "rising")}),
    ]:
        array = array.reshape(len(array), -1)
        assert_obeys(tc.decompress(tc.compress(array, mesh=mesh, codec=codec, **options)), array, **options)


def test_on_meshes_that_change():
    file, meshes = io.BytesIO(), [square(n) for n in (5, 9, 9, 12)]
    steps = [np.maximum(np.sinh(9 * plane(mesh, k) - 9), 0) for k, mesh in enumerate(meshes)]
    with tc.create(file, ptol=1e-2, floor=0) as out:
        for step, mesh in zip(steps, meshes, strict=True):
            out.append(step, mesh=mesh)
    for back, step in zip(tc.open(file), steps, strict=True):
        assert_obeys(back, step, ptol=1e-2, floor=0)


def test_with_rtol_the_larger_bound_holds():
    values = plume() + 1e-9 * noise(24, 30, 30)
    blob = tc.compress(values, rtol=1e-6, ptol=1e-2)
    assert_obeys(tc.decompress(blob), values, 1e-6 * np.ptp(values), 1e-2)
    assert len(blob) < min(len(tc.compress(values, rtol=1e-6)), len(tc.compress(values, ptol=1e-2)))


def test_by_field_name():
    fields = {"c": plume(), "rain": rain(), "stage": stage(), "total": rain().cumsum(0)}
    options = {
        "ptol": {"c": 1e-3},
        "atol": {"rain": 0.1, "stage": 0.1, "total": 0.1},
        "keep": {"rain": "zeros", "total": "rising"},
        "floor": {"stage": bed()},
    }
    run = tc.open(tc.compress(fields, **options))
    for name, values in fields.items():
        assert_obeys(run[name][:], values, **{key: by[name] for key, by in options.items() if name in by})
    assert [(f.ptol, f.keep) for f in run.fields.values()] == [
        (1e-3, ()),
        (None, ("zeros",)),
        (None, ()),
        (None, ("rising",)),
    ]
    assert (run.fields["stage"].floor == bed())[stage().min(0) < bed() + 0.1].all()
    assert run.fields["c"].floor is None and not run.static


def test_the_bytes_do_not_depend_on_threads_or_layout():
    values, options = np.maximum.accumulate(stage()), {"atol": 0.01, "ptol": 1e-3, "keep": "rising", "floor": bed()}
    expected = tc.compress(values, threads=1, **options)
    for variant in np.asfortranarray(values), values.astype(">f8"), values.tolist(), np.repeat(values, 2, 2)[..., ::2]:
        assert tc.compress(variant, threads=3, **options) == expected
