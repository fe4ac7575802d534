"""The codecs inside real Zarr arrays of both formats."""

import json
import pickle
import subprocess
import sys
from functools import partial
from pathlib import Path

import jsonschema
import numcodecs
import numpy as np
import pytest
import xarray as xr
import zarr

import trajcodec as tc
from tests.adapters.zarr.zarr_arrays import LAYOUTS, assert_within, chunk_bytes, create, waves
from trajcodec.adapters.zarr import TrajcodecSerializer
from trajcodec.codecs import BUILT_IN

NAMES = tuple("trajcodec" if codec == "auto" else f"trajcodec.{codec}" for codec in BUILT_IN)
FORMATS = ("v3", "v2-compressor")
SCHEMA = json.loads((Path(__file__).parents[3] / "spec/zarr-codec.schema.json").read_text())


def stored(values, atol, layout="v3", chunks=None, fill=0, order=(...,), **options):
    """The size of an array that is written in `order`, after checking its values."""
    store = {}
    array = create(layout, values.shape, chunks or values.shape, values.dtype, atol, fill, store=store, **options)
    for key in order:
        array[key] = values[key]
    assert_within(array[...], values, atol)
    return chunk_bytes(store)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_codec_in_every_place_row_by_row(layout, name):
    values, store = waves((11, 20, 18), np.float32), {}
    array = create(layout, values.shape, (8, 16, 18), values.dtype, 1e-3, name=name, store=store)
    for step, row in enumerate(values):
        array[step] = row
    assert_within(zarr.open_array(store)[...], values, 1e-3)
    assert chunk_bytes(store) < values.nbytes * 0.6


def test_the_names_choose_different_codecs():
    values = waves((16, 40, 40))
    chunks = {name: numcodecs.get_codec({"id": name, "atol": 1e-4}).encode(values) for name in NAMES[1:]}
    smallest = chunks.pop("trajcodec.smallest")  # which may choose what another does
    assert len(set(chunks.values())) == len(chunks) and len(smallest) <= min(map(len, chunks.values()))


def excess(size, values):
    """Sizes against those of files, over three bounds: one size alone varies by 5% with the encoder's choices."""
    bounds = (3e-3, 1e-3, 3e-4)
    return sum(map(size, bounds)) / sum(len(tc.compress(values, atol=atol)) for atol in bounds)


CHANGES = {
    "float64": lambda u: u,
    "float32": lambda u: u.astype(np.float32),
    "offset": lambda u: (u + 20).astype(np.float32),
    "zeros": lambda u: np.maximum(u, 0) ** 2,
    "round": lambda u: np.round(u * 256) / 256,
    "land": lambda u: np.where(waves(u.shape, speed=0) > 0.5, np.nan, u),
}


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_whole_chunk_is_as_small_as_a_file(layout, change):
    values = CHANGES[change](waves((32, 64, 80)))
    # Only the serializer alone knows that these were never decoded, and that no filter has rounded them.
    if layout != "v3" and change in ("offset", "round"):
        assert stored(values, 1e-3, layout) <= 1.01 * stored(values, 0, layout)
    else:
        most = 3 if layout != "v3" and change == "float32" else 1.05
        assert excess(partial(stored, values, layout=layout), values) <= most


@pytest.mark.parametrize("layout", ["v2-compressor", "sharded"])
@pytest.mark.parametrize("change", ["float32", "offset", "land"])
def test_without_marks_a_whole_chunk_is_small_in_any_layout(layout, change):
    values = CHANGES[change](waves((32, 64, 80)))
    assert excess(partial(stored, values, layout=layout, marks=False), values) <= 1.5


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("change", [lambda v: v, lambda v: -v, lambda v: v + 273.15, lambda v: v - v[0]])
def test_decoded_values_are_as_small_as_a_file_of_them(dtype, change):
    array = create("v3", (32, 50, 60), (32, 50, 60), dtype, 1e-3)
    array[...] = waves(array.shape, offset=2)
    values = change(array[...])
    assert excess(partial(stored, values), values) <= 1.15


def test_writing_the_same_values_again_costs_nothing():
    values = waves((16, 40, 40), np.float32, offset=2)
    assert stored(values, 1e-5, order=(..., ...)) == stored(values, 1e-5)


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("fill", [0, np.nan, -9999, 1e20])
def test_padding_costs_little_and_is_exact(layout, fill):
    values = waves((21, 50, 45), np.float32 if layout == "v3" else np.float64)
    array = create(layout, values.shape, (32, 64, 64), values.dtype, 1e-3, fill)
    array[...] = values
    assert excess(partial(stored, values, layout=layout, chunks=array.chunks, fill=fill), values) <= 1.05
    array.resize((32, 64, 64))
    padding = np.pad(np.zeros(values.shape, bool), [(0, 11), (0, 14), (0, 19)], constant_values=True)
    np.testing.assert_array_equal(array[...][padding], values.dtype.type(fill))


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("fill", [0, -99.9])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
def test_what_was_never_written_is_the_fill_value(layout, fill, dtype):
    values, rng = waves((6, 12, 14), offset=0.5) * 100, np.random.default_rng(0)
    keys = [
        np.s_[2, :5],
        np.s_[1:4, 3, ::3],
        np.s_[5, 11, 13],
        np.s_[:, :, 0],
        np.s_[::2, ::5],
        rng.random(values.shape) < 0.3,
    ]
    for order in (keys, keys[::-1]):
        array = create(layout, values.shape, values.shape, dtype, 1.5, np.dtype(dtype).type(fill))
        model = np.full(values.shape, fill, dtype)
        unwritten = np.ones(values.shape, bool)
        for key in order:
            model[key] = array[key] = values[key].astype(dtype)
            unwritten[key] = False
            assert_within(array[...], model, 1.5)
            np.testing.assert_array_equal(array[...][unwritten], model[unwritten])


@pytest.mark.parametrize(("layout", "dtype"), [("v3", "f4"), ("v3", "f8"), ("v2-compressor", "f8")])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_chunk_filled_row_by_row_ends_small(layout, dtype, direction):
    values = waves((32, 48, 48), dtype)
    assert stored(values, 1e-4, layout, order=range(32)[::direction]) <= 1.6 * stored(values, 1e-4, layout)


@pytest.mark.parametrize("marks", [True, False])
def test_steps_wait_though_many_values_are_at_the_end_of_their_range(marks):
    values = 1e-9 + np.maximum(waves((24, 40, 40)), 0) ** 4
    size = partial(stored, values, 1e-3, "v2-compressor", marks=marks)
    assert size(order=range(24)) <= 1.5 * size()


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_small_overwrites_stay_small(dtype):
    values, store = waves((32, 48, 48), dtype), {}
    array = create("v3", values.shape, values.shape, dtype, 1e-4, store=store)
    array[...] = values
    size, before = chunk_bytes(store), array[...]
    for step in range(20):
        values[step, 3, step] = array[step, 3, step] = 5.0
    assert chunk_bytes(store) < size + 250
    np.testing.assert_array_equal(array[...][values != 5], before[values != 5])


def test_writing_waiting_steps_again_compresses_them():
    values, store = waves((24, 48, 48)), {}
    array = create("v3", values.shape, (64, 48, 48), "f8", 1e-4, store=store)
    for step, row in enumerate(values):
        array[step] = row
    waiting = chunk_bytes(store)
    array[...] = array[...]
    assert chunk_bytes(store) < waiting / 2
    assert_within(array[...], values, 1e-4)


WRITER = """
import sys, numpy as np, zarr
assert "trajcodec" not in sys.modules
values, turn = np.load(sys.argv[1] + "/values.npy"), int(sys.argv[2])
for name in sys.argv[3:]:
    array = zarr.open_array(sys.argv[1] + "/" + name)
    for key in (np.s_[turn::3], np.s_[:, turn]):
        array[key] = values[key]
    assert np.abs(array[turn] - values[turn]).max() <= 1e-4
"""


def test_fresh_processes_write_in_turn_without_importing_trajcodec(tmp_path):
    values = waves((12, 30, 20), np.float32)
    np.save(tmp_path / "values.npy", values)
    arrays = [create(layout, values.shape, (8, 30, 20), "f4", 1e-4, store=tmp_path / layout) for layout in LAYOUTS]
    for turn in range(3):
        subprocess.run([sys.executable, "-c", WRITER, tmp_path, str(turn), *LAYOUTS], check=True)
    for array in arrays:
        assert_within(array[...], values, 1e-4)


@pytest.mark.parametrize(("zarr_format", "marks"), [(2, True), (2, False), (3, True)])
@pytest.mark.parametrize("steps", [1, 5])
def test_xarray_appends(tmp_path, zarr_format, marks, steps):
    values = waves((15, 20, 24), np.float32, offset=280)
    values[:, :4, :7] = np.nan
    dataset = xr.Dataset({"u": (("time", "y", "x"), values)}, {"time": np.arange(15.0)})
    if zarr_format == 3:
        encoding = {"serializer": {"name": "trajcodec", "configuration": {"atol": 0.01}}, "compressors": None}
    else:
        encoding = {"compressors": numcodecs.get_codec({"id": "trajcodec", "atol": 0.01, "marks": marks})}
    first = {"encoding": {"u": {"chunks": (8, 20, 24), **encoding}}, "zarr_format": zarr_format}
    for start in range(0, 15, steps):
        part = dataset.isel(time=slice(start, start + steps))
        part.to_zarr(tmp_path, consolidated=False, **({"append_dim": "time"} if start else first))
    decoded = xr.open_zarr(tmp_path, consolidated=False, chunks=None)["u"].values
    assert_within(decoded, values, 0.01)
    if zarr_format == 3 or not marks:  # else a quarter of these values have a mark by chance, and all may be exact
        assert not np.array_equal(decoded, values, equal_nan=True)


def test_numcodecs_does_not_import_zarr():
    code = "import sys, numcodecs; numcodecs.get_codec({'id': 'trajcodec', 'atol': 1}); sys.exit('zarr' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", NAMES)
def test_metadata_follows_the_schema_and_survives_pickling(name):
    options = {"atol": np.float32(0.5), "fill_value": np.int16(-9999), "marks": np.False_}
    array = create("v3", (4,), (4,), "f4", name=name, **options)
    codec = numcodecs.get_codec({"id": name, **options})
    assert array.serializer.to_dict() == {
        "name": name,
        "configuration": {"atol": 0.5, "fill_value": -9999, "marks": False},
    }
    for entry in (array.serializer.to_dict(), codec.get_config()):
        jsonschema.validate(json.loads(json.dumps(entry)), SCHEMA)
    assert pickle.loads(pickle.dumps(array)).serializer == array.serializer
    assert pickle.loads(pickle.dumps(codec)) == codec == numcodecs.get_codec(codec.get_config())


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, ValueError, "needs atol"),
        ({"rtol": 1e-3}, ValueError, "cannot see the range"),
        ({"atol": -1}, ValueError, "atol"),
        ({"atol": "1"}, TypeError, "atol"),
        ({"atol": [1, 2]}, ValueError, "one number"),
        ({"atol": 1, "norm": "l2"}, ValueError, "max norm"),
        ({"atol": 1, "level": 3}, TypeError, "no option 'level'"),
        ({"atol": 1, "fill_value": "land"}, TypeError, "fill_value"),
        ({"atol": 1, "marks": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_options_are_refused_by_the_codecs_and_the_schema(options, error, message):
    with pytest.raises(error, match=message):
        numcodecs.get_codec({"id": "trajcodec", **options})
    with pytest.raises(error, match=message):
        zarr.create_array({}, shape=(2,), dtype="f4", serializer={"name": "trajcodec", "configuration": options})
    for entry in ({"id": "trajcodec", **options}, {"name": "trajcodec", "configuration": options}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(entry, SCHEMA)


def test_unknown_and_contradicting_codecs_are_refused():
    with pytest.raises(ValueError, match="nothing"):
        TrajcodecSerializer(1, codec="nothing")
    with pytest.raises(ValueError, match="contradicts"):
        numcodecs.get_codec({"id": "trajcodec.pod", "atol": 1, "codec": "delta"})


@pytest.mark.parametrize("layout", ["v3", "sharded"])
def test_other_dtypes_are_refused_when_the_array_is_made(layout):
    with pytest.raises(TypeError, match="datetime64"):
        create(layout, (4,), (2,), "M8[s]", 1)


def test_a_chunk_of_another_array_is_refused():
    stores = {}, {}
    arrays = [
        create("v3", shape, shape, "f8", 0.1, store=store)
        for shape, store in zip([(4, 6), (6, 4)], stores, strict=True)
    ]
    arrays[0][...] = 1
    stores[1]["c/0/0"] = stores[0]["c/0/0"]
    with pytest.raises(tc.FormatError, match=r"holds float64 \(4, 6\)"):
        arrays[1][...]


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize(("dtype", "scale"), [("f8", 1), ("f4", 1), ("i2", 500)])
@pytest.mark.parametrize("marker", [-9999, 9998])
@pytest.mark.parametrize("share", [0.001, 0.1])
def test_scattered_fill_values_are_exact_though_the_codec_is_not_told(layout, dtype, scale, marker, share):
    values = (scale * waves((12, 20, 20))).astype(dtype)
    values[np.random.default_rng(0).random(values.shape) < share] = marker
    if scale == 1:
        values[5, 5, 5:7] = np.nan, np.inf
    array = create(layout, values.shape, (8, 20, 20), dtype, scale / 100)
    for start in range(0, 12, 3):
        array[start : start + 3] = values[start : start + 3]
    assert_within(array[:], values, scale / 100, [marker])


@pytest.mark.parametrize("layout", FORMATS)
@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("hole", [-9999, np.inf, complex(0.3, np.nan)])
def test_both_parts_of_a_complex_hole_are_exact(layout, fill, hole):
    values = waves((8, 300)) + 1j * waves((8, 300), offset=0.5, speed=2)
    values[:, 40:60] = hole
    array = create(layout, values.shape, (4, 300), values.dtype, 1e-2, fill, fill_value=-9999)
    for key in slice(0, 4), 4, 5, 6, 7:
        array[key] = values[key]
    assert_within(array[:], values, 1e-2, [-9999])
    assert array[:, 40:60].tobytes() == values[:, 40:60].tobytes()
