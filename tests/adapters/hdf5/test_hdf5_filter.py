"""The filter inside h5py, with no chunk cache, so that every write decodes and encodes."""

import io

import h5py
import numpy as np
import pytest

import trajcodec as tc
from spec import reference
from spec.content import from_package, from_reference
from spec.samples.rejected import sealed_chunk
from tests.adapters.zarr.zarr_arrays import assert_within, waves
from tests.conformance.files import FROZEN
from trajcodec.adapters.hdf5 import FILTER_ID, Filter
from trajcodec.adapters.hdf5.chunk import encode_chunk
from trajcodec.bounds import Bound
from trajcodec.codecs import BUILT_IN


@pytest.fixture
def file():
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as opened:
        yield opened


def stored(file, values, atol, codec="fast", places=(...,), **options):
    dataset = file.create_dataset(
        None, values.shape, values.dtype, **{"chunks": values.shape} | options, **Filter(atol, codec)
    )
    for place in places:
        dataset[place] = values[place]
    return dataset


@pytest.mark.parametrize("codec", ["fast", "delta"])
@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((5000,), (1500,)), ((21, 30, 35), (8, 16, 35)), ((3, 40, 50), (1, 40, 50)), ((9, 5, 4, 6, 7), (9, 3, 4, 6, 7))],
)
def test_edge_chunks_keep_the_bound_and_the_range(file, shape, chunks, dtype, codec):
    values = waves(shape, dtype)
    dataset = stored(file, values, 1e-3, codec, chunks=chunks)
    assert_within(decoded := dataset[...], values, 1e-3)
    assert values.min() <= decoded.min() and decoded.max() <= values.max()
    assert dataset.id.get_storage_size() < values.nbytes / 2


@pytest.mark.parametrize(("dtype", "atol", "most"), [("f8", 1e-4, 1.06), ("f4", 1e-2, 1.1), ("f4", 1e-4, 1.5)])
def test_a_whole_chunk_is_about_as_small_as_a_file(file, dtype, atol, most):
    values = (waves((32, 64, 80)) + 0.01 * np.random.default_rng(0).normal(size=(32, 64, 80))).astype(dtype)
    assert stored(file, values, atol).id.get_storage_size() <= most * len(tc.compress(values, atol=atol, codec="fast"))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_step_by_step_is_about_as_small_as_at_once(file, dtype):
    values = waves((32, 40, 50), dtype)
    dataset = stored(file, values, 1e-2, places=range(32))
    assert_within(dataset[...], values, 1e-2)
    assert dataset.id.get_storage_size() <= 1.3 * stored(file, values, 1e-2).id.get_storage_size()


def random_values(rng, shape, dtype, centre, size, atol, fill):
    values = centre + size * waves(shape, speed=rng.uniform(0.5, 2))
    texture = rng.integers(7)
    if texture == 0:
        values += rng.normal(0, size / 5, shape)
    elif texture == 1:
        values = np.round(values / size * 8) * size / 8
    elif texture == 2:
        values = np.maximum(values - centre, 0) ** 3 / size**2
    elif texture == 3:
        values[rng.random(shape) < 0.1] = rng.choice([np.nan, np.inf, fill or 0, 1e30, -9999])
    elif texture == 4:
        values = centre + rng.uniform(-1, 1, shape) * atol * rng.choice([0.01, 1, 3])
    return values.astype(dtype)


@pytest.mark.parametrize("seed", range(30))
def test_any_sequence_of_writes_keeps_the_bound(file, seed):
    """Bounds reach from the last bit to the whole range, and so through every width of cell."""
    rng = np.random.default_rng(seed)
    dtype, shape = np.dtype(rng.choice(["f4", "f4", ">f4", "f8"])), (7, 12, 15)
    size = 10 ** rng.uniform(-6, 6)
    centre = size * rng.choice([0, 1, -30])
    atol = (size + abs(centre)) * 2 ** -rng.uniform(0, 1 + np.finfo(dtype).nmant)
    fill = rng.choice([None, 0, np.nan, -9999, centre + size / 2])
    fill = None if fill is None else dtype.type(fill)
    model = np.full(shape, fill or 0, dtype)
    dataset = stored(file, model, atol, rng.choice(["fast", "delta"]), (), chunks=(5, 12, 9), fillvalue=fill)
    for turn in range(25):
        values = random_values(rng, shape, dtype, centre, size, atol, fill)
        if rng.random() < 0.3:  # draws the values that are left alone away from where they were
            values = (model + 0.9 * atol).astype(dtype)
        box = tuple(slice(rng.integers(n), None, rng.integers(1, 3)) for n in shape)
        place = turn if turn < 7 and seed % 2 else (box, rng.random(shape) < 0.97, np.s_[:, :, 1:])[rng.integers(3)]
        dataset[place] = model[place] = values[place]
        assert_within(decoded := dataset[...], model, atol, [] if fill is None else [fill])
        assert fill is None or np.array_equal(decoded == fill, model == fill)
    data = dataset.id.read_direct_chunk((0, 0, 0))[1]
    np.testing.assert_array_equal(reference.decode_hdf5_chunk(data), decoded[:5, :, :9])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("atol", [1e-1, 1e-3, 1e-4, 1e-5])
def test_a_copy_with_the_same_bound_changes_nothing(file, dtype, atol):
    decoded = stored(file, waves((12, 30, 30), dtype), atol)[...]
    np.testing.assert_array_equal(stored(file, decoded, atol, chunks=(5, 30, 17))[...], decoded)


@pytest.mark.parametrize("fill", [None, 0, np.nan, -9999, 0.25, 9.969209968386869e36])
def test_what_was_never_written_is_the_fill_value(file, fill):
    values = waves((12, 30, 30), "f4", offset=0.1)
    places = np.s_[0, :20], np.s_[5, :20], np.s_[7:9, 25:, 3:9]
    decoded, blank = stored(file, values, 1e-3, places=places, fillvalue=fill)[...], np.ones(values.shape, bool)
    for place in places:
        assert_within(decoded[place], values[place], 1e-3)
        blank[place] = False
    np.testing.assert_array_equal(decoded[blank], np.float32(fill or 0))


@pytest.mark.parametrize("marker", [-9999, -999.9, 1e20])
@pytest.mark.parametrize("atol", [1e-1, 1e-3, 1e-4])
def test_a_marker_that_nobody_declared_is_exact_and_cheap(file, marker, atol):
    values = waves((16, 40, 40), "f4")
    values[:, 5:20, 10:30] = marker
    dataset = stored(file, values, atol)
    assert_within(dataset[...], values, atol, [marker])
    assert dataset.id.get_storage_size() < values.nbytes / 5


def test_scattered_zeros_are_data_and_cost_nothing(file):
    values = waves((16, 900, 3), offset=2) * (np.arange(2700).reshape(900, 3) % 12 != 4)
    size = stored(file, values, 1e-3).id.get_storage_size()
    assert size <= 1.1 * len(tc.compress(values, atol=1e-3, codec="fast"))


@pytest.mark.parametrize("dtype", ["i1", ">i2", "u4", "i8", "?", "f2", "c8", "c16", "S5", "g", "f4,i2"])
def test_other_types_are_exact(file, dtype):
    if dtype == "g" and np.dtype(dtype).itemsize == 8:
        pytest.skip("here a long double is a double")
    values = (100 * waves((6, 10, 11), offset=1)).astype(dtype)
    np.testing.assert_array_equal(stored(file, values, 3.0, chunks=(4, 10, 7))[...], values)


@pytest.mark.parametrize("before", [{"shuffle": True}, {"scaleoffset": 3}])
def test_what_another_filter_has_made_is_exact(file, before):
    values = waves((8, 20, 20), "f4")
    expected = file.create_dataset("plain", data=values, chunks=values.shape, **before)[...]
    np.testing.assert_array_equal(stored(file, values, 0.1, **before)[...], expected)


def test_a_checksum_may_follow(file):
    values = waves((8, 20, 20))
    dataset = stored(file, values, 1e-3, fletcher32=True)
    assert_within(dataset[...], values, 1e-3)
    assert dataset.id.get_storage_size() < values.nbytes / 4


@pytest.mark.parametrize("atol", [0, 5e-324, 1e-12, 1e-7, 1e300])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_extremes(file, dtype, atol):
    values, info = waves((4, 9, 9), dtype), np.finfo(dtype)
    values[1, :6, 0] = info.max, info.min, info.smallest_subnormal, -0.0, np.nan, -np.inf
    assert_within(stored(file, values, atol)[...], values, atol)


@pytest.mark.parametrize("codec", BUILT_IN)
def test_it_reads_every_built_in_codec(file, codec):
    values = waves((10, 300, 310), "f4")
    dataset = stored(file, values, 0, places=(), chunks=(12, 300, 320), maxshape=(None,) * 3)
    dataset.id.write_direct_chunk((0, 0, 0), encode_chunk(values, dataset.chunks, 0, codec, Bound(1e-3)))
    assert_within(first := dataset[...], values, 1e-3)
    dataset[3] = first[3] = values[0]
    np.testing.assert_array_equal(dataset[...], first)


def test_the_parameters_are_frozen(file):
    dataset = stored(file, np.zeros((4, 1, 6), ">f4"), 1e-4, "delta", fillvalue=-9999)
    words = (0xEB1C432D, 0x3F1A36E2, 1, 0x10101, 0, 0xC0C38780, 4, 6)
    assert dataset.id.get_create_plist().get_filter(0) == (46020, 1, words, b"trajcodec")


@pytest.mark.parametrize("words", [(), (1,), (0, 0xBFF00000), (0, 0x7FF00000), (0, 0, 2), (0, 0, 0, 2, 0, 0)])
def test_wrong_parameters_are_refused(file, words):
    dict(Filter(0))
    with pytest.raises(ValueError, match="trajcodec: the"):
        file.create_dataset("u", (4, 5), "f4", compression=FILTER_ID, compression_opts=words)


def test_wrong_options_are_refused():
    for options in {}, {"atol": -1}, {"atol": np.nan}, {"rtol": 1e-3}, {"atol": 1, "codec": "auto"}:
        with pytest.raises(ValueError, match=r"atol|codec"):
            Filter(**options)


def test_damage_is_detected(file):
    dataset = stored(file, waves((4, 6, 7)), 1e-3)
    data = dataset.id.read_direct_chunk((0, 0, 0))[1]
    foreign = stored(file, waves((4, 6, 6)), 1e-3).id.read_direct_chunk((0, 0, 0))[1]
    for broken in foreign, data[:-1], data[:5], *(data[:k] + bytes([data[k] ^ 4]) + data[k + 1 :] for k in range(60)):
        dataset.id.write_direct_chunk((0, 0, 0), broken)
        with pytest.raises(OSError, match=r"filter|trajcodec"):
            dataset[...]


@pytest.mark.parametrize("name", ["float32-points", "waiting", "box", "bed"])
def test_both_decoders_agree_on_mutants(name):
    chunk, outcomes = FROZEN[f"1.1-hdf5/{name}.chunk"].path.read_bytes(), set()
    for at in range(9, 60):
        data = sealed_chunk(chunk[:at] + bytes([chunk[at] ^ 1 << at % 7]) + chunk[at + 1 : -4])
        try:
            checksum = from_package(data).checksum
        except tc.FormatError:
            checksum = None
            with pytest.raises(reference.Invalid):
                from_reference(data)
        assert checksum is None or checksum == from_reference(data).checksum
        outcomes.add(checksum is None)
    assert outcomes == {False, True}
