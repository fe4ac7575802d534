import contextlib
import itertools
import os

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.parts.folders import crash, create, extend, grid_boxes, write
from tests.storage.samples import assert_within, wave

U = wave(24, 20, 5)
BOXES = grid_boxes([0, 7, 12, 20], ghost=1)
ORDERS = list(itertools.permutations(range(3)))


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def resume(folder, rank, u=U, stop=None, places=BOXES):
    """The step at which this rank went on."""
    with create(folder, rank, u, places[rank], resume=True) as out:
        first = len(out)
        extend(out, u, places[rank], stop)
    return first


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_after_a_crash_the_run_has_the_steps_that_all_parts_have(tmp_path):
    run = tc.open(crash(tmp_path, U, BOXES, [12, 6, 9]))
    assert not run.complete and len(run.times) == 6 and sum(run.chunks[0]) == 6
    assert_within(run[:], U[:6], 1e-3)
    assert "the run ends with the 6 steps of 1.tjc, but other parts have 12" in run.check()
    with pytest.raises(tc.FormatError, match="incomplete"):
        tc.decompress(tmp_path)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("steps", [(12, 6, 9), (8, 8, 8), (5, 0, 3)])
def test_all_ranks_resume_at_one_step_however_far_the_others_have_gone(tmp_path, order, steps):
    crash(tmp_path, U, BOXES, steps)
    other = np.concatenate([U[: min(steps)], -U[min(steps) :]])
    assert [resume(tmp_path, rank, other, 16) for rank in order] == [min(steps)] * 3
    assert [resume(tmp_path, rank, other, 16) for rank in order] == [16] * 3
    assert [resume(tmp_path, rank, other) for rank in order[::-1]] == [16] * 3
    run = tc.open(tmp_path)
    assert run.complete and run.check() == []
    assert_within(run[:], other, 1e-3)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("early", [[0], [1], [0, 1]])
def test_a_second_crash_while_only_some_ranks_have_resumed(tmp_path, order, early):
    crash(tmp_path, U, BOXES, [12, 6, 9])
    for rank in early:
        resume(tmp_path, rank, stop=11)
    with contextlib.ExitStack() as stack:
        writers = {rank: stack.enter_context(create(tmp_path, rank, U, BOXES[rank], resume=True)) for rank in order}
        assert [len(out) for out in writers.values()] == [6] * 3
        for rank, out in writers.items():
            extend(out, U, BOXES[rank], 20)
    assert [resume(tmp_path, rank) for rank in order] == [20] * 3
    assert_within(tc.open(tmp_path)[:], U, 1e-3)


def test_resume_also_begins_a_run(tmp_path):
    assert [resume(tmp_path / "run", rank, stop=9) for rank in range(3)] == [0] * 3
    assert [resume(tmp_path / "run", rank) for rank in range(3)] == [9] * 3
    assert_within(tc.open(tmp_path / "run")[:], U, 1e-3)
    assert sorted(contents(tmp_path / "run")) == ["0.tjc", "1.tjc", "2.tjc"]


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0)])
def test_a_part_that_was_killed_within_its_signature(tmp_path, order):
    (crash(tmp_path, U, BOXES, [4, 4, 4]) / "1.tjc").write_bytes(b"\x89T")
    assert len(tc.open(tmp_path)) == 0 and tc.open(tmp_path)[:].size == 0
    assert [resume(tmp_path, rank) for rank in order] == [0] * 3
    assert_within(tc.open(tmp_path)[:], U, 1e-3)


def test_a_lost_part_does_not_take_the_others_back_to_the_start(tmp_path):
    (crash(tmp_path, U, BOXES, [12, 6, 9]) / "1.tjc").unlink()
    before = contents(tmp_path)
    with pytest.raises(tc.FormatError, match=r"1\.tjc"):
        resume(tmp_path, 0)
    with create(tmp_path, 1, U, BOXES[1], resume=True) as out:
        for appended in (0, 2):  # which wait for their block
            extend(out, U, BOXES[1], appended)
            with pytest.raises(tc.FormatError, match=r"1\.tjc has no steps"):
                resume(tmp_path, 2)
    assert before.items() < contents(tmp_path).items()


def test_resuming_on_more_ranks_is_refused_with_nothing_lost(tmp_path):
    crash(tmp_path, U, BOXES, [8, 8, 8])
    more = grid_boxes([0, 5, 10, 15, 20])
    with create(tmp_path, 3, U, more[3], resume=True):
        with pytest.raises(ValueError, match=r"start=\(6,\), not .*start=\(5,\)"):
            resume(tmp_path, 1, places=more)
        assert_within(tc.open(tmp_path)[:], U[:8], 1e-3)


def test_resuming_otherwise_is_refused_and_changes_nothing(tmp_path):
    nodes = [np.arange(10), np.arange(10, 20)]
    before = contents(write(tmp_path, U[:4], nodes, run="a"))
    for where, run, words in (
        (nodes[1], "a", "other nodes"),
        (nodes[0], "b", "another run"),
        (BOXES[0], "a", "10 nodes"),
    ):
        with pytest.raises(ValueError, match=words):
            create(tmp_path, 0, U, where, run=run, resume=True)
    with pytest.raises(ValueError, match="same part="):
        tc.create(tmp_path / "0.tjc", atol=1, resume=True)
    assert contents(tmp_path) == before


def test_a_part_of_another_run_stops_the_resuming(tmp_path):
    write(tmp_path, U, BOXES)
    with create(tmp_path, 2, U, BOXES[2], overwrite=True) as out:
        extend(out, U, BOXES[2], 3, dt=7)
    with pytest.raises(tc.FormatError, match=r"2\.tjc is from another run"):
        resume(tmp_path, 0)


def test_a_rising_field_goes_on_from_the_common_step(tmp_path):
    u = np.cumsum(abs(U), axis=0)
    for rank, stop in enumerate((20, 7, 13)):
        with create(tmp_path, rank, u, BOXES[rank], keep="rising") as out:
            extend(out, u, BOXES[rank], stop)
    assert [resume(tmp_path, rank, u) for rank in range(3)] == [7] * 3
    assert_within(back := tc.open(tmp_path)[:], u, 1e-3)
    assert (np.diff(back, axis=0) >= 0).all()


def test_an_empty_part_keeps_up_without_a_flush(tmp_path):
    places = grid_boxes([0, 20, 20])
    write(tmp_path, U, places[:1])
    with create(tmp_path, 1, U, places[1]) as out:
        extend(out, U, places[1])
        assert len(tc.open(tmp_path)) == 16


def test_a_small_field_keeps_up_without_a_flush(tmp_path):
    with tc.create(tmp_path / "0.tjc", atol=0, part=tc.Part(1, start=0), threads=1) as out:
        for k in range(600):
            out.append({"u": np.full(1, k), "energy": k / 2}, t=k)
        assert len(tc.open(tmp_path)) == 512


@pytest.mark.parametrize(
    "step, error, words",
    [(7, ValueError, r"1\.tjc has only 6 steps"), (-1, ValueError, "negative"), (True, TypeError, "number of steps")],
)
def test_a_step_that_cannot_be_resumed_at(tmp_path, step, error, words):
    before = contents(crash(tmp_path, U, BOXES, [12, 6, 9]))
    with pytest.raises(error, match=words):
        create(tmp_path, 0, U, BOXES[0], resume_at=step)
    with pytest.raises(ValueError, match=r"3\.tjc is missing"):
        create(tmp_path, 3, U, BOXES[0], resume_at=2)
    with pytest.raises(ValueError, match="give part too"):
        tc.create(tmp_path / "0.tjc", atol=1, resume_at=2)
    assert contents(tmp_path) == before
