"""Chunks encoded and decoded directly: hard values, layouts, damage, and merges that Zarr has no part in."""

import numcodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import trajcodec as tc
from tests.adapters.zarr.zarr_arrays import assert_within, create, waves
from trajcodec.adapters.numcodecs import Trajcodec
from trajcodec.adapters.zarr.chunk.layout import Chunk
from trajcodec.codecs import BUILT_IN
from trajcodec.kernels import crc32c
from trajcodec.kernels.header import DTYPES


def round_trip(values, atol, **options):
    codec, copy = Trajcodec(atol, **options), values.copy()
    data = codec.encode(values)
    decoded = codec.decode(data)
    assert values.tobytes() == copy.tobytes()
    assert decoded.dtype == values.dtype
    assert_within(decoded, values, atol, [options["fill_value"]] if "fill_value" in options else [])
    assert len(data) <= values.nbytes + 80
    return decoded, len(data)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    arrays.arrays(st.sampled_from(DTYPES), arrays.array_shapes(min_dims=0, max_dims=5, min_side=0, max_side=5)),
    st.sampled_from([0, 5e-324, 1e-42, 1e-12, 1e-3, 1, 7.5, 1e5, 1e37, 1.7e308]),
    st.sampled_from(BUILT_IN),
    st.booleans(),
)
def test_any_values_keep_the_bound_and_the_range(values, atol, codec, marks):
    decoded, _ = round_trip(values, atol, codec=codec, marks=marks)
    if values.dtype.kind != "c" and (finite := np.isfinite(values)).any():
        assert values[finite].min() <= decoded[finite].min() <= decoded[finite].max() <= values[finite].max()


@pytest.mark.parametrize("marks", [True, False])
@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_the_bound_halved_past_one_ulp(dtype, marks):
    values = np.stack([waves((12, 20), dtype, offset=255.5), np.geomspace(1e-3, 6e4, 240, dtype=dtype).reshape(12, 20)])
    for halvings in range(0, np.finfo(dtype).nmant + 24, 1 + values.itemsize // 8):
        decoded, _ = round_trip(values, 100 * 0.5**halvings, marks=marks)
    np.testing.assert_array_equal(decoded, values)


@pytest.mark.parametrize("value", [0.0, 0.1, np.nan, -9999.0])
def test_a_constant_is_exact_and_tiny(value):
    decoded, size = round_trip(np.full((16, 64, 64), value), 1e-3)
    np.testing.assert_array_equal(decoded, value)
    assert size < 40


def test_noise_is_no_larger_than_raw():
    round_trip(np.random.default_rng(0).normal(size=(8, 500)), 1e-17)


@pytest.mark.parametrize(("dtype", "marker"), [("f4", -9999), ("f8", 0), ("f4", 0.3), ("i2", 12), ("c8", -9999)])
@pytest.mark.parametrize("marks", [True, False])
def test_a_marker_is_exact_and_nothing_else_becomes_it(dtype, marker, marks):
    values = (waves((10, 30, 30)) * (100 if dtype == "i2" else 1)).astype(dtype)
    values[waves(values.shape, speed=2) > 0.8] = marker
    decoded, _ = round_trip(values, 3 if dtype == "i2" else 0.05, fill_value=marker, marks=marks)
    np.testing.assert_array_equal(decoded == marker, values == marker)


@pytest.mark.parametrize(
    "arrange", [np.asfortranarray, lambda u: u.astype(">f8"), lambda u: np.repeat(u, 2, axis=2)[..., ::2]]
)
def test_layouts_give_the_values_of_a_plain_array(arrange):
    values = waves((9, 14, 11))
    plain, arranged = round_trip(values, 1e-3)[0].copy(), arrange(values)
    arranged.flags.writeable = False
    decoded, _ = round_trip(arranged, 1e-3)
    np.testing.assert_array_equal(decoded, plain)
    assert decoded.flags.f_contiguous == arranged.flags.f_contiguous


@pytest.mark.parametrize("order", "CF")
def test_decoding_into_a_buffer(order):
    codec, values = Trajcodec(1e-3), np.asarray(waves((9, 14)), order=order)
    data, array, raw = codec.encode(values), np.empty_like(values), bytearray(values.nbytes)
    assert codec.decode(memoryview(data), out=array) is array
    codec.decode(np.frombuffer(data, np.uint8), out=raw)
    assert_within(array, values, 1e-3)
    assert raw == array.tobytes("A")


def test_the_bytes_of_another_filter_are_kept_exactly():
    codec, shuffled = Trajcodec(5), numcodecs.Shuffle(8).encode(waves((9, 14)))
    for given_bytes in (shuffled, bytes(shuffled), bytearray(shuffled)):
        assert bytes(codec.decode(codec.encode(given_bytes))) == bytes(shuffled)


def test_strings_are_refused_by_name():
    with pytest.raises(TypeError, match="strings"):
        Trajcodec(1).encode(np.array(["a"]))


@pytest.mark.parametrize(("dtype", "atol"), [("f8", 1e-3), ("f4", 1e-2), ("f4", 1e-5), ("c8", 1e-5), ("i4", 2)])
@pytest.mark.parametrize("axis", range(3))
def test_a_slab_survives_a_merge_by_hand(dtype, atol, axis):
    codec, values = Trajcodec(atol), waves((10, 12, 14), offset=3) * (100 if dtype == "i4" else 1)
    left = (slice(None),) * axis + (5,)
    decoded = first = codec.decode(codec.encode(values.astype(dtype)))
    for turn in range(1, 4):
        merged = (values + 0.9 * turn * atol).astype(dtype)
        merged[left] = decoded[left]
        decoded = codec.decode(codec.encode(merged))
        assert_within(decoded, merged, atol)
    assert_within(decoded[left], values.astype(dtype)[left], atol)
    assert dtype == "i4" or np.array_equal(decoded[left], first[left])


def test_one_double_survives_a_merge_by_hand():
    codec, values = Trajcodec(1e-3), waves((10, 12, 14))
    merged = values + 1e-3
    merged[3, 4, 5] = codec.decode(codec.encode(values))[3, 4, 5]
    assert codec.decode(codec.encode(merged))[3, 4, 5] == merged[3, 4, 5]


def layered(dtype):
    """A chunk with holes; of floats, also with points and a box that has transparent values."""
    values, store = (waves((12, 40)) * 90).astype(dtype), {}
    values[1, 1] = 7
    array = create("v3", values.shape, values.shape, dtype, 2, store=store, fill_value=7)
    array[...] = values
    for key in (np.s_[2:7, ::2], np.s_[0, 3], np.s_[9, 11]):
        array[key] += 20.3 if dtype != "i2" else 20
    data = store["c/0/0"].to_bytes()
    assert dtype == "i2" or [layer.clear for layer in Chunk.parse(data).layers] == [False, True, False]
    return data


def sealed(body):
    return bytes(body) + crc32c(bytes(body)).to_bytes(4, "little")


def test_every_truncation_and_flip_is_detected():
    data = layered("f8")
    flips = [data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :] for at in range(len(data))]
    for damaged in [*flips, *(data[:at] for at in range(len(data))), data + b"\0", tc.compress([1.0], atol=0)]:
        with pytest.raises(tc.FormatError, match="Zarr chunk"):
            Trajcodec(1).decode(damaged)


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_bad_bytes_under_a_good_checksum_give_values_or_a_format_error(dtype):
    body, refused = layered(dtype)[:-4], 0
    for at in range(len(body)):
        for byte in (0, 1, 0x7F, 0xFF, body[at] ^ 4):
            try:
                Trajcodec(1).decode(sealed(body[:at] + bytes([byte]) + body[at + 1 :]))
            except tc.FormatError:
                refused += 1
    assert refused > len(body) / 2


def test_a_newer_version_and_a_huge_claim_are_refused():
    body = Chunk((1, 1), np.zeros(()), 0.1).pack()[:-4]
    with pytest.raises(tc.FormatError, match="version 2"):
        Trajcodec(1).decode(sealed(body[:2] + b"\2" + body[3:]))
    with pytest.raises(tc.FormatError, match="claims the shape"):
        Trajcodec(1).decode(sealed(body[:6] + b"\xff\xff\xff\x7f" * 2 + body[8:]))
