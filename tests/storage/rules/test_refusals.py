"""Options that make no sense, and data that contradicts them."""

import io

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.rules.fields import assert_obeys, bed, rain, stage
from tests.storage.samples import flipped, frame_records, square, write
from trajcodec.storage import encode_block

pytestmark = pytest.mark.filterwarnings("error")
TOTAL = rain().cumsum(0) + 0.123


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        *(({"ptol": ptol}, ValueError, "ptol") for ptol in (-0.1, 1, np.nan, np.inf)),
        *(({"ptol": ptol}, TypeError, "ptol") for ptol in ("0.1", True, [0.1, 0.2])),
        ({"keep": "zeros"}, ValueError, "atol"),
        ({"ptol": 0.1, "atol": 1, "rtol": 0.1}, ValueError, "exactly one"),
        ({"atol": 1, "keep": "zero"}, ValueError, "'zero'"),
        ({"atol": 1, "keep": 1}, TypeError, "keep"),
        ({"atol": 1, "floor": np.nan}, ValueError, "floor"),
        ({"atol": 1, "floor": "bed"}, TypeError, "floor"),
        ({"atol": 1, "floor": np.zeros(7)}, ValueError, r"floor has shape \(7,\)"),
        ({"atol": 1, "keep": "zeros", "norm": "l2"}, ValueError, "norm='max'"),
    ],
)
def test_bad_options(options, error, words):
    with pytest.raises(error, match=words):
        tc.compress(np.ones((3, 4)), **options)


def test_a_misspelt_field_and_complex_values():
    with pytest.raises(ValueError, match="'rian'"):
        tc.compress({"rain": rain()}, atol=1, keep={"rian": "zeros"})
    for option in {"keep": "rising"}, {"floor": 0}:
        with pytest.raises(TypeError, match="real values"):
            tc.compress(np.ones((3, 4), complex), atol=1, **option)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [(TOTAL, {"keep": "rising"}, "falls at"), (stage(), {"floor": bed()}, "below its floor at")],
)
@pytest.mark.parametrize("flush", [False, True])
def test_a_contradiction_is_named_and_leaves_no_trace(values, options, words, flush):
    wrong = values.copy()
    wrong[9, 3, 4] = np.nextafter(values[8, 3, 4] if "keep" in options else bed()[3, 4], -np.inf)
    words += r" step 9, index \(3, 4\)"
    with pytest.raises(ValueError, match=words):
        tc.compress(wrong, atol=0.1, **options)
    with pytest.raises(ValueError, match=words.replace("9", "9 of the block")):
        encode_block(wrong, atol=0.1, **options)
    file, named = io.BytesIO(), {key: {"u": value} for key, value in options.items()}
    with tc.create(file, atol=0.1, **named) as out, tc.Tape(atol=0.1, **named) as tape:
        for k, step in enumerate(values):
            for writer in out, tape:
                if k == 9:
                    if flush:
                        writer.flush()
                    with pytest.raises(ValueError, match=f"field 'u'.*{words}"):
                        writer.append({"v": step, "u": wrong[k]})
                writer.append({"v": step, "u": step})
        assert_obeys([state["u"] for state in tape], values, 0.1, **options)
    assert_obeys(tc.decompress(file, "u"), values, 0.1, **options)


def test_a_fall_across_a_gap_or_a_restart(tmp_path):
    with pytest.raises(ValueError, match=r"falls at step 3, index 1: from 2\.0 to 1\.5"):
        tc.compress([[0, 2.0], [1, np.nan], [2, np.nan], [3, 1.5]], atol=1, keep="rising")
    path = write(tmp_path / "run.tjc", [[0, 2.0], [1, np.nan], [2, np.nan]], atol=0.1, keep="rising")
    with tc.create(path, atol=0.1, resume=True) as out:
        with pytest.raises(ValueError, match="step 3, index 1"):
            out.append([3, 1.5])
        out.append([3, 2.0])
    assert tc.decompress(path)[3, 1] == tc.decompress(path)[0, 1]


def test_bounds_that_change_from_step_to_step():
    atol = np.where(np.arange(24) % 7 == 5, 1e-4, 0.1)[:, None, None]
    blob = tc.compress(TOTAL, atol=atol, keep="rising", memory=100_000)
    assert len(frame_records(blob)) > 3
    assert_obeys(tc.decompress(blob), TOTAL, atol, keep="rising")
    file, atols = io.BytesIO(), [0.1, 1e-3, 0.1, 0.0, 0.0, 0.1] * 4
    with tc.create(file, atol=1, keep="rising") as out:
        for step, atol in zip(TOTAL, atols, strict=True):
            out.append(step, atol=atol)
        out.flush()
        with pytest.raises(ValueError, match="too tight"):
            out.append(TOTAL[-1], atol=0)
    assert_obeys(tc.decompress(file), TOTAL, np.reshape(atols, (-1, 1, 1)), keep="rising")


@pytest.mark.parametrize("bound", [{"atol": 0.1}, {"rtol": 1e-3}, {"ptol": 1e-2}])
def test_resuming_in_the_middle_of_a_block(tmp_path, bound):
    """The crash leaves one field ahead of the other."""
    path = tmp_path / "run.tjc"
    with tc.create(path, keep={"u": "rising"}, codec={"v": "hierarchical"}, **bound) as out:
        for step in (values := rain(50).cumsum(0) + 0.123):
            out.append({"u": step, "v": step})
    ends = [frame_records(path, name)[-1].offset for name in "uv"]
    path.write_bytes(path.read_bytes()[: max(ends)])
    with tc.create(path, resume=True, **bound) as out:
        assert len(out) == 32
        for step in values[32:]:
            out.append({"u": step, "v": step})
    atol = bound.get("atol", bound.get("rtol", 0) * np.ptp(values))
    assert_obeys(tc.decompress(path, "u"), values, atol, bound.get("ptol"), "rising")


def test_resuming_keeps_the_rules_and_refuses_others(tmp_path):
    path = write(tmp_path / "run.tjc", stage()[:9], atol=0.5, floor=bed())
    for option, value in ("floor", bed() - 1), ("floor", 0), ("keep", "zeros"), ("ptol", 0.1):
        with pytest.raises(ValueError, match=f"{option}.*resume it with the same"):
            tc.create(path, atol=0.5, resume=True, **{option: value})
    write(path, stage()[9:], atol=0.5, resume=True)
    assert_obeys(tc.decompress(path), stage(), 0.5, floor=bed())


def test_a_tighter_bound_cannot_move_a_total_that_may_be_still(tmp_path):
    values = np.repeat(TOTAL[5:6], 3, axis=0)
    path, tape = write(tmp_path / "run.tjc", values, atol=0.1, keep="rising"), tc.Tape(atol=0.1, keep="rising")
    tape.extend(values)
    tape.flush()
    tape.truncate(2)
    with tc.create(path, atol=1e-6, resume=True) as out:
        for writer, shown in (out, tc.open(path)[2]), (tape, tape[1]):
            with pytest.raises(ValueError, match="too tight"):
                writer.append(np.maximum(values[0], shown), atol=1e-6)
            writer.append(values[0] + 1, atol=1e-6)


def test_resuming_twice_under_a_bound_by_node(tmp_path):
    atol = np.geomspace(1e-3, 10, 30)
    for part in np.split(TOTAL, 3):
        write(tmp_path / "run.tjc", part, atol=atol, keep="rising", resume=True)
    assert_obeys(tc.decompress(tmp_path / "run.tjc"), TOTAL, atol, keep="rising")


def test_a_trimmed_floor_cannot_be_resumed(tmp_path):
    floor = bed() - 100 * (np.arange(30) > 4)[:, None]
    blob = tc.compress(stage(), atol=0.5, floor=floor)
    assert_obeys(tc.decompress(blob), stage(), 0.5, floor=floor)
    assert np.isnan(tc.open(blob).field.floor[5:]).all() and len(blob) < floor.nbytes
    (tmp_path / "run.tjc").write_bytes(blob)
    with pytest.raises(ValueError, match="begin with create"):
        tc.create(tmp_path / "run.tjc", atol=0.5, floor=floor, resume=True)


def test_blocks_encoded_elsewhere():
    file, options = io.BytesIO(), {"atol": 0.1, "keep": "rising", "floor": TOTAL[0]}
    with tc.create(file, **options) as out:
        out.append(TOTAL[0])
        out.append_encoded(encode_block(TOTAL[1:9], **options))
        with pytest.raises(ValueError, match="falls at step 9"):
            out.append_encoded(encode_block(TOTAL[7:], **options))
        with pytest.raises(ValueError, match="another keep"):
            out.append_encoded(encode_block(TOTAL[9:], atol=0.1))
        out.append_encoded(encode_block(TOTAL[9:20], **options))
        out.append(TOTAL[20])
        out.flush()
        with pytest.raises(ValueError, match="all by append_encoded"):
            out.append_encoded(encode_block(TOTAL[21:], **options))
    assert_obeys(tc.decompress(file), TOTAL[:21], **options)


@pytest.mark.parametrize("option", [{"keep": "rising"}, {"floor": np.zeros(9)}])
def test_a_mesh_must_keep_its_nodes(option):
    with tc.create(io.BytesIO(), atol=1, mesh=square(3), **option) as out:
        out.append(np.ones(9))
        with pytest.raises(ValueError, match="keep its 9 nodes"):
            out.append(np.ones(16), mesh=square(4))


def test_a_damaged_floor_is_reported():
    blob = tc.compress(stage(), atol=0.1, floor=bed())
    with pytest.raises(tc.FormatError, match="the floor cannot be read"):
        tc.open(flipped(blob, 200))[0]
