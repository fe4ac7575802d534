import io
import shutil

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.parts.folders import create, extend, grid_boxes, write
from tests.storage.samples import assert_within, noise, square, wave
from trajcodec.storage import encode_block
from trajcodec.storage.container.places import Place, pack_nodes, parse_nodes

U = wave(6, 20, 15)
BOXES = grid_boxes([0, 7, 20], [0, 11, 15])


@pytest.mark.parametrize(
    ("rank", "where"), [(0, "0:7, 0:11"), (1, "0:7, 11:15"), (2, "7:20, 0:11"), (3, "7:20, 11:15")]
)
def test_a_missing_box_is_named(tmp_path, rank, where):
    (write(tmp_path, U, BOXES) / f"{rank}.tjc").unlink()
    with pytest.raises(tc.FormatError, match=rf"missing, such as {rank}\.tjc.*no part has \[{where}\]"):
        tc.open(tmp_path)


@pytest.mark.parametrize("ghosts", [0, 9])
def test_missing_nodes_are_named(tmp_path, ghosts):
    write(tmp_path, U, [np.r_[0:5, 8:19], np.r_[5:8, 19], np.arange(8, 8 + ghosts)])
    (tmp_path / "1.tjc").unlink()
    with pytest.raises(tc.FormatError, match=r"1\.tjc.*4 nodes: 5 to 7, 19$"):
        tc.open(tmp_path)


@pytest.mark.parametrize("part", [tc.Part(1 << 48, nodes=[0, 1]), tc.Part(1 << 48, start=0)])
def test_a_huge_whole_is_not_allocated(tmp_path, part):
    with tc.create(tmp_path / "0.tjc", atol=0, part=part) as out:
        out.append([1, 2])
    with pytest.raises(tc.FormatError, match="no part has"):
        tc.open(tmp_path)


OTHERS = {
    "whole": (wave(6, 21, 15), {}, {}),
    "float32": (U.astype("f4"), {}, {}),
    "components": (wave(6, 20, 15, 2), {}, {}),
    "fields": (U, {"atol": {"v": 1.0}}, {}),
    "fill value": (U, {"fill_value": -9}, {}),
    "time_units": (U, {"time_units": "s"}, {}),
    "time 0.25 at step 1": (U, {}, {"dt": 0.25}),
    "name 'b'": (U, {"run": "b"}, {}),
}


@pytest.mark.parametrize("rank", [0, 3])
@pytest.mark.parametrize("what", OTHERS)
def test_a_part_of_another_run_is_named(tmp_path, what, rank):
    u, options, steps = OTHERS[what]
    write(tmp_path, U, BOXES, run="a")
    with create(tmp_path, rank, u, BOXES[rank], overwrite=True, **options) as out:
        extend(out, u, BOXES[rank], **steps)
    with pytest.raises(tc.FormatError, match=rf"{rank}\.tjc is from another run: it has .*{what}"):
        tc.open(tmp_path)


@pytest.mark.parametrize("by_nodes", [False, True])
def test_what_a_run_on_more_ranks_left_behind_is_found(tmp_path, by_nodes):
    for u, cuts in ((noise(*U.shape), [0, 5, 10, 15, 20]), (U, [0, 7, 14, 20])):
        boxes = grid_boxes(cuts)
        write(tmp_path, u, [np.r_[box] for box in boxes] if by_nodes else boxes, overwrite=True)
    with pytest.raises(tc.FormatError, match=r"2\.tjc and 3\.tjc differ.*another run"):
        tc.open(tmp_path)


def test_folders_that_are_no_run(tmp_path):
    for kind in (IsADirectoryError, tc.FormatError):
        with pytest.raises(kind, match=r"no \.tjc files"):
            tc.open(tmp_path)
    write(tmp_path, U, BOXES)
    for data, words in ((tc.compress(U, atol=1), "no part of a run"), (b"a line of text", "not a trajcodec file")):
        (tmp_path / "stray.tjc").write_bytes(data)
        with pytest.raises(tc.FormatError, match=rf"stray\.tjc.*{words}"):
            tc.open(tmp_path)


def test_no_changed_byte_of_a_part_is_misread(tmp_path):
    u = noise(2, 6)
    source = write(tmp_path / "good", u, [np.array([4, 0, 1]), np.array([5, 3, 2])], atol=0)
    folder, data = shutil.copytree(source, tmp_path / "bad"), (source / "1.tjc").read_bytes()
    for at in range(len(data)):
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]):
            (folder / "1.tjc").write_bytes(damaged)
            try:
                run = tc.open(folder, threads=1)
                assert run.check() and run[:].tolist() == u[: len(run)].tolist()
            except tc.FormatError as error:
                assert "1.tjc" in str(error)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"whole": 4}, ValueError, "exactly one"),
        ({"whole": 4, "start": 0, "nodes": [0]}, ValueError, "exactly one"),
        ({"whole": (4, 4), "start": 0}, ValueError, "does not lie"),
        ({"whole": 4, "start": 5}, ValueError, "does not lie"),
        ({"whole": 4, "start": -1}, ValueError, "start"),
        ({"whole": (), "start": ()}, ValueError, "whole"),
        ({"whole": 4.5, "start": 0}, TypeError, "whole"),
        ({"whole": (1 << 30, 1 << 30), "start": (0, 0)}, ValueError, "2\\^48"),
        ({"whole": 4, "nodes": [1, 4]}, ValueError, "0 to 3"),
        ({"whole": 4, "nodes": [-1]}, ValueError, "0 to 3"),
        ({"whole": 4, "nodes": [0.5]}, ValueError, "integers"),
        ({"whole": 4, "nodes": [True]}, TypeError, "integers"),
        ({"whole": 4, "nodes": [[0]]}, ValueError, "one list"),
        ({"whole": (4, 2), "nodes": [0]}, ValueError, "number of all nodes"),
        ({"whole": 4, "start": 0, "run": 7}, TypeError, "run"),
    ],
)
def test_bad_places(arguments, error, words):
    with pytest.raises(error, match=words):
        tc.Part(**arguments)


def test_bad_options_make_no_file(tmp_path):
    part = tc.Part(4, 0)
    with pytest.raises(TypeError, match="Part"):
        tc.create(tmp_path / "0.tjc", atol=1, part=(4, 0))
    with pytest.raises(ValueError, match="norm"):
        tc.create(tmp_path / "0.tjc", atol=1, part=part, norm="l2")
    with pytest.raises(ValueError, match=r"end in \.tjc"):
        tc.create(tmp_path / "0.bin", atol=1, part=part)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("part", "shape", "words"),
    [
        (tc.Part((5, 4), (2, 0)), (4, 4), "beyond the whole"),
        (tc.Part((5, 4), (2, 0)), (3,), "more axes"),
        (tc.Part(9, nodes=[7, 1, 2]), (4, 4), "3 nodes"),
    ],
)
def test_a_step_that_does_not_fit_is_refused_and_the_writer_goes_on(part, shape, words):
    with tc.create(file := io.BytesIO(), atol=0, part=part) as out:
        with pytest.raises(ValueError, match=words):
            out.append(np.ones(shape))
        with pytest.raises(ValueError, match=words):
            out.append_encoded(encode_block(np.ones((2, *shape)), atol=0))
        out.append(U[0, :3, :4])
    assert_within(tc.decompress(file.getvalue()), U[:1, :3, :4], 0)


def test_every_field_needs_a_place_and_keeps_its_size():
    with tc.create(io.BytesIO(), atol=0, part={"u": tc.Part(99, 0)}) as out:
        with pytest.raises(ValueError, match="'v' has no place"):
            out.append({"u": np.ones(4), "v": np.ones(4)})
        with pytest.raises(ValueError, match="part names the field 'u'"):
            out.append({"v": np.ones(4)})
        out.append(np.ones(4), mesh=square(2))
        with pytest.raises(ValueError, match="keeps its size"):
            out.append(np.ones(9), mesh=square(3))


@pytest.mark.parametrize(
    "nodes", [[], [1 << 47, 0, 1, 1], np.arange(200_000), np.random.default_rng(0).permutation(999)]
)
def test_node_numbers_come_back(nodes):
    nodes = np.array(nodes, np.int64)
    np.testing.assert_array_equal(parse_nodes(pack_nodes(nodes), len(nodes), 1 << 48), nodes)


@pytest.mark.parametrize(
    ("meta", "body"),
    [
        ("0000 01 01 09 02", "01"),  # too few nodes
        ("0000 01 01 09 01", "00"),  # node -1
        ("0000 01 01 02 03", "05"),  # beyond the whole
        ("0000 01 01 09 01", "01 80"),
        ("0000 01 01 ffff7f 818004", "818008"),  # too long a run
        ("0000 01 02 09 09 01", "01"),
        ("0000 00 01 09 0a", ""),
        ("0000 00 01 09 00", "01"),
        ("0000 00 01 09 00 00", ""),
        ("0000 00 00", ""),
        ("0000 02 01 09 00", ""),
        ("01ff00 00 01 09 00", ""),
    ],
)
def test_invalid_places(meta, body):
    with pytest.raises(tc.FormatError):
        Place.parse(bytes.fromhex(meta), bytes.fromhex(body))
