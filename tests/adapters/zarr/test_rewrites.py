"""The worst case of partial writes: a few values stay, while all around them is drawn away again and again."""

import uuid
from pathlib import Path

import numcodecs
import numpy as np
import pytest
import zarr
from zarr.buffer import cpu

import trajcodec as tc
from spec import reference
from spec.samples.parts import on_grid
from tests.adapters.zarr.zarr_arrays import ALL_LAYOUTS, NESTED, PIPELINES, assert_within, chunk_bytes, create, waves
from trajcodec.adapters.zarr.chunk.layout import Chunk

pytestmark = [pytest.mark.usefixtures("pipeline"), pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")]

FROZEN = Path(__file__).parents[3] / "spec/frozen/1.0"
SHAPE = (8, 24, 24)


def pull(array, values, atol, masks=True, turns=4):
    """Overwrite all but a few places, which are returned, and keep `values` up to date."""
    others = np.ones(values.shape, bool)
    if masks:
        others.flat[np.random.default_rng(1).choice(values.size, 12)] = False
    else:
        others[:, :, 0] = False
    for _ in range(turns):
        values[others] += 0.9 * atol
        if masks:
            array.vindex[others] = values[others]
        else:
            array[:, :, 1:] = values[:, :, 1:]
    return ~others


@pytest.mark.usefixtures("forgetful")
@pytest.mark.parametrize("layout", ALL_LAYOUTS)
@pytest.mark.parametrize(
    ("dtype", "atol", "marks"),
    [("f2", 0.02, True), ("f4", 1e-5, True), ("f4", 1e-2, True), ("f8", 1e-3, True), ("f4", 1e-4, False)],
)
def test_what_is_left_alone_keeps_its_bound(layout, dtype, atol, marks):
    values = waves(SHAPE, dtype, offset=3)
    array = create(layout, SHAPE, SHAPE, dtype, atol, marks=marks)
    array[...] = values
    first = array[...]
    left = pull(array, values, atol, "shard" not in layout or layout in NESTED) & (first != values)
    assert_within(array[...].astype(dtype), values, atol)
    np.testing.assert_array_equal(array[...][left], first[left])


@pytest.mark.parametrize("layout", ["v3", "sharded"])
def test_pipelines_take_turns_on_a_store_with_no_synchronous_reads(layout):
    store, values = zarr.storage.FsspecStore.from_url(f"memory://{uuid.uuid4()}"), waves(SHAPE, "f4", offset=3)
    create(layout, SHAPE, SHAPE, "f4", 1e-5, store=store)[...] = values
    for path in 2 * PIPELINES:
        with zarr.config.set({"codec_pipeline.path": path}):
            pull(array := zarr.open_array(store), values, 1e-5, layout == "v3", 2)
    assert_within(array[...], values, 1e-5)


@pytest.mark.parametrize("layout", ["v3", "v3-zstd", "v2-compressor"])
@pytest.mark.parametrize(
    "name",
    [
        "whole-float16",
        "whole-float32",
        "whole-float64",
        "whole-complex64",
        "rewritten-comb",
        "rewritten-points",
        "waiting",
    ],
)
def test_chunks_of_the_first_release_are_safe_to_write_into(layout, name):
    data, store = (FROZEN / f"{name}.chunk").read_bytes(), {}
    chunk, first = Chunk.parse(data), reference.decode_chunk(data)
    array = create(layout, chunk.shape, chunk.shape, chunk.dtype, chunk.atol, chunk.background[()], store=store)
    data = bytes(numcodecs.Zstd().encode(data)) if "zstd" in layout else data
    store["0.0.0" if "v2" in layout else "c/0/0/0"] = cpu.Buffer.from_bytes(data)
    values = first.copy()
    if name == "waiting":  # its second step has not used its bound yet
        values[:2] = on_grid(*chunk.shape)[:2] + np.array([0, 1 / 7])[:, None, None]
        values[2:] = array[2:] = values[[1, 1, 1, 1]]
    left = pull(array, values, chunk.atol)
    assert_within(array[...], values, chunk.atol)
    if name != "waiting":
        np.testing.assert_array_equal(array[...][left], first[left])


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_values_that_are_read_and_written_back_stay(dtype):
    array = create("v3", SHAPE, SHAPE, dtype, 1e-3)
    array[...] = waves(SHAPE)
    first = array[...]
    for _ in range(3):
        values = array[...]
        values[2:] += 1e-3
        array[...] = values
    np.testing.assert_array_equal(array[:2], first[:2])


def test_a_spent_value_that_stands_out_among_waiting_ones_stays_spent():
    """While it is far from all others it passes for a fill value, which the layer of the waiting values holds."""
    values = waves(SHAPE, offset=3)
    array = create("v3", SHAPE, SHAPE, "f8", 1e-3)
    array[:2] = values[:2]
    first, others = array[1, 9, 9], np.zeros(SHAPE, bool)
    others[:2], others[1, 9, 9] = True, False
    array[0] = values[0] / 100
    others[0] = False
    array.vindex[others] = values[others] / 100
    others[:], others[1, 9, 9] = True, False
    array.vindex[others] = values[others] + 1e-3
    assert array[1, 9, 9] == first


def test_every_kind_of_selection_writes_what_zarr_would():
    rng, shape = np.random.default_rng(0), (6, 5, 4)
    ours, plain = (
        create("v3", shape, (3, 5, 4), "f8", 0),
        zarr.create_array({}, shape=shape, chunks=(3, 5, 4), dtype="f8"),
    )
    keys = [
        ("oindex", np.s_[[4, 0, 1], 2, :]),
        ("oindex", np.s_[1, [3, 0], [1, 2, 3]]),
        ("oindex", np.s_[[2, 1, 0], :, :]),
        ("oindex", np.s_[:, [4, 3, 2, 1, 0], [1, 0, 2, 3]]),
        ("oindex", np.s_[:, rng.random(5) < 0.5, ::2]),
        ("vindex", np.s_[[5, 0, 0], [1, 4, 2], [0, 3, 3]]),
        ("vindex", np.ones(shape, bool)),
        ("blocks", np.s_[1]),
        ("oindex", np.s_[3, 2, 1]),
    ]
    for how, key in keys:
        for new in (rng.random(np.shape(getattr(plain, how)[key])), rng.random()):
            getattr(ours, how)[key] = getattr(plain, how)[key] = new
            np.testing.assert_array_equal(ours[...], plain[...])


def test_an_array_of_no_axes():
    array = create("v3", (), (), "f4", 1e-3)
    for value in (0.3, 0.7):
        array[...] = value
        assert abs(array[...] - value) <= 1e-3


@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_chunk_of_fill_values_is_not_stored(fill):
    array = create("v3", (4, 6), (4, 6), "f4", 1e-3, fill, store=(store := {}))
    array[1], array[1] = 2.5, fill
    assert chunk_bytes(store) == 0
    array.with_config({"write_empty_chunks": True})[1] = fill
    assert chunk_bytes(store) > 0


def test_a_damaged_chunk_can_be_replaced_but_not_written_into():
    array = create("v3", (4, 6), (4, 6), "f4", 1e-3, store=(store := {}))
    store["c/0/0"] = cpu.Buffer.from_bytes(b"damaged")
    with pytest.raises(tc.FormatError, match="Zarr chunk"):
        array[1] = 1
    array[...] = 2
    np.testing.assert_array_equal(array[...], 2)
