"""Static variables, attributes and meshes take no more room than zlib gives them, and come back exactly."""

import io
import zlib
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from spec import reference
from spec.samples import small
from spec.samples.parts import field_record, file_of
from trajcodec.geometry import decode_mesh, encode_mesh
from trajcodec.kernels.header import DTYPES
from trajcodec.storage.container import bundles
from trajcodec.storage.container.records import BUNDLE, NOTES, Draft

FROZEN = Path(__file__).parents[3] / "spec/frozen/1.1-small"
RANDOM = np.random.default_rng(0)


def stored(statics, **options):
    with tc.create(file := io.BytesIO(), atol=0, **options) as out:
        for name, values in statics.items():
            out.add_static(name, values, attrs={"units": "m", "long_name": f"the quantity {name}"})
        out.append(np.zeros(3))
    return file.getvalue()


def same_bits(first, second):
    return (first.dtype, first.shape, first.tobytes()) == (second.dtype, second.shape, second.tobytes())


@pytest.mark.parametrize(
    "values",
    [
        np.array([f"line {k % 70} of the input deck, padded to its width" for k in range(900)], "S81"),
        np.tile(RANDOM.random(300), (200, 1)),
        np.repeat(RANDOM.random((90, 1)), 2, axis=1),
        RANDOM.random(20)[RANDOM.integers(0, 20, (3, 50_000))],
        np.linspace(0, 2 * np.pi, 500),
        np.cumsum(RANDOM.random((300, 300)), axis=1).astype("f4"),
    ],
)
def test_a_static_array_is_no_larger_than_zlib_makes_it(values):
    data = stored({"a": values})
    assert len(data) < len(zlib.compress(values.tobytes())) + 250
    assert same_bits(tc.open(data).static["a"].values, values)


def test_many_tiny_arrays_share_their_cost_and_keep_their_order():
    history, noise = RANDOM.random(30), np.cumsum(RANDOM.integers(-9, 9, (200, 200)), axis=0)
    statics = {f"total_{k}": history if k != 50 else noise for k in range(200)}
    run = tc.open(data := stored(statics))
    assert len(data) - len(stored({"noise": noise})) < 200 * 16
    assert list(run.static) == list(statics) and not run.check()
    assert all(same_bits(run.static[name].values, values) for name, values in statics.items())


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("order", bundles.ORDERS)
def test_every_type_in_every_order(dtype, order):
    values = np.frombuffer(RANDOM.bytes(24 * dtype.itemsize), dtype).reshape(2, 3, 4)
    values = values.view("u1") > 99 if dtype.kind == "b" else values
    body = bundles.pack([bundles.list_entry("a", values, order, b"")], [bundles.arranged(values, order)])
    data = file_of(Draft.of(BUNDLE, b"", body), field_record(float, (3,)), steps=0)
    assert same_bits(tc.open(data).static["a"].values, values)
    assert same_bits(reference.File(data).bundled["a"][0], values)


def test_the_later_of_two_counts_in_a_bundle_or_not(tmp_path):
    large = np.cumsum(RANDOM.integers(-9, 9, (200, 200)), axis=0)
    for values in (np.arange(3), large, np.arange(4)):
        with tc.create(tmp_path / "a.tjc", atol=0, resume=True) as out:
            out.add_static("a", values)
            out.append(np.zeros(3))
        with tc.open(tmp_path / "a.tjc") as run:
            assert same_bits(run.static["a"].values, values)


def test_frozen_bundles_and_notes():
    data = (FROZEN / "bundle-orders.tjc").read_bytes()
    ours, theirs = tc.open(data).static, reference.File(data).bundled
    for name, values in ((f"{name}{k}", values) for k in range(4) for name, values in small.STATICS.items()):
        assert same_bits(ours[name].values, values) and same_bits(theirs[name][0], values)
        assert ours[name].attrs == theirs[name][1]["attrs"] == {"k": 1}
    data = (FROZEN / "deflated-notes.tjc").read_bytes()
    assert len(data) < 400 and tc.open(data).attrs == reference.File(data).notes["attrs"] == small.ATTRS


def test_the_notes_of_many_fields_share_one_record():
    data = (FROZEN / "joint-notes.tjc").read_bytes()
    ours, theirs = tc.open(data).fields, reference.File(data).fields
    for k in range(22):
        attrs = {"long_name": f"quantity {k}"} if 0 < k < 21 else {}
        assert ours[f"u{k}"].attrs == theirs[0, f"u{k}"].notes.get("attrs", {}) == attrs
    sizes = []
    for attrs in (None, {"units": "kg m-2 s-1", "cell_methods": "time: mean"}):
        with tc.create(file := io.BytesIO(), atol=0) as out:
            for k in range(100):
                out.describe(f"u{k}", attrs=attrs)
            out.append({f"u{k}": 0.0 for k in range(100)})
            out.describe("u7", attrs={"units": "K"})
        sizes.append(file.tell())
    fields = tc.open(file.getvalue()).fields
    assert sizes[1] - sizes[0] < 500 and (fields["u7"].attrs, fields["u8"].attrs) == ({"units": "K"}, attrs)


@pytest.mark.parametrize("kind", [BUNDLE, NOTES])
def test_a_stream_that_is_wrong_within_its_checksum_is_refused(kind):
    entries = [bundles.list_entry(name, values, 2, b'{"dims":["x"]}') for name, values in small.STATICS.items()]
    body = bundles.pack(entries, [bundles.arranged(values, 2) for values in small.STATICS.values()])
    content = zlib.decompress(body) if kind == BUNDLE else b'{"attrs":{"a":"bcd"}}'

    def read(body):
        run = tc.open(file_of(Draft.of(kind, b"\0" * (kind == NOTES), body), field_record(float, (3,)), steps=0))
        return run.attrs, [item.values for item in run.static.values()]

    whole = zlib.compress(content)
    for cut in (whole[: len(whole) // 2], b"x" + whole, *(zlib.compress(content[:k]) for k in range(1, len(content)))):
        with pytest.raises(tc.FormatError):
            read(cut)
    for k, flip in ((k, flip) for k in range(min(len(content), 200)) for flip in (1, 127, 128)):
        try:  # noqa: SIM105
            read(zlib.compress(content[:k] + bytes([content[k] ^ flip]) + content[k + 1 :]))
        except tc.FormatError:
            pass


@pytest.mark.parametrize("layout", ["{:.6g}", "{:.3f}", "{:.9e}"])
def test_coordinates_that_were_text_cost_their_digits(layout):
    words = [layout.format(x) for x in RANDOM.normal(3, 40, 9000)]
    mesh = tc.Mesh(np.array(words, float).reshape(-1, 3))
    record = encode_mesh(mesh)
    assert len(record) < 0.9 * len(zlib.compress(" ".join(words).encode())) and decode_mesh(record) == mesh


def test_odd_coordinates_among_decimals():
    record = encode_mesh(mesh := small.decimal_mesh())
    assert record[0] == 0 and decode_mesh(record) == mesh


def test_equal_meshes_share_one_hierarchy():
    points = RANDOM.random((50, 2))
    first = tc.Mesh(points)
    assert first.hierarchy is tc.Mesh(points).hierarchy is not tc.Mesh(points[::-1]).hierarchy
