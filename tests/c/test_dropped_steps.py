"""What a resume of a run in parts may drop. Writers in C and in Python must decide alike."""

import itertools

import numpy as np
import pytest

import trajcodec as tc
from tests.c.binding import ALL_STEPS, MAKE_FOLDER, RESUME, add_field, append, make, refuses, tjc
from trajcodec.storage import undo_resume

U = np.arange(1100 * 6.0).reshape(-1, 3, 2)
RANKS = range(3)


class Refused(Exception):
    pass


def in_python(path, rank, stop, at):
    try:
        out = tc.create(path, atol=0, part=tc.Part(3, start=rank), resume=True, resume_at=at, threads=1)
    except tc.FormatError as error:
        raise Refused(error) from None
    with out:
        first = len(out)
        for k in range(first, stop):
            out.append({"u": U[k, rank : rank + 1]}, t=float(k))
    return first


def in_c(path, rank, stop, at):
    _, writer = make(tjc.create, bytes(path), RESUME | MAKE_FOLDER)
    assert add_field(writer, b"u", U[0, :1], 0) == 0
    assert tjc.writer_set_box(writer, None, 1, np.array([3]), np.array([rank])) == 0
    try:
        if (first := tjc.resume(writer, ALL_STEPS if at is None else at)) < 0:
            assert refuses(writer, first, "MISMATCH")
            raise Refused(tjc.writer_error(writer).decode())
        for k in range(first, stop):
            assert append(writer, b"u", k, U[k, rank : rank + 1]) == 0
    finally:
        assert tjc.finish(writer) == 0
    return first


class Job:
    def __init__(self, folder, writers):
        self.folder, self.writers = folder, writers

    def path(self, rank):
        return self.folder / f"{rank}.tjc"

    def run(self, ranks, stop=0, at=None):
        """These ranks resume one after the other, each going on to `stop`. Gives the steps that they began at."""
        return [self.writers[rank](self.path(rank), rank, stop, at) for rank in ranks]

    def begin(self, *steps):
        for rank, stop in enumerate(steps):
            with tc.create(self.path(rank), atol=0, part=tc.Part(3, start=rank), threads=1) as out:
                for k in range(stop):
                    out.append({"u": U[k, rank : rank + 1]}, t=float(k))

    def is_refused(self, ranks, words):
        before = [self.path(rank).read_bytes() for rank in RANKS]
        for rank in ranks:
            with pytest.raises(Refused, match=words):
                self.run([rank])
        return [self.path(rank).read_bytes() for rank in RANKS] == before

    def goes_on_from(self, step):
        assert self.run(RANKS, step + 2) == [step] * 3
        return np.array_equal(tc.open(self.folder)[:], U[: step + 2])


@pytest.fixture(params=[[in_python] * 3, [in_c] * 3, [in_c, in_python, in_c]], ids=["python", "c", "mixed"])
def job(request, tmp_path):
    return Job(tmp_path / "run", request.param)


@pytest.mark.parametrize("remedy", ["restore", "drop", "rewrite"])
def test_a_lost_part_that_began_again_alone(job, remedy):
    job.begin(12, 9, 9)
    lost = job.path(1).read_bytes()
    job.path(1).unlink()
    assert job.run([1], 8) == [0]
    assert job.is_refused(RANKS, r"1\.tjc has only 8 steps.* 0\.tjc, which has 12.*(resume_at=|pass )8 ")
    if remedy == "restore":
        job.path(1).write_bytes(lost)
    elif remedy == "drop":
        assert job.run(RANKS, 9, at=8) == [8] * 3
    else:
        job.path(1).unlink()
        job.run([1], 9)
    assert job.goes_on_from(9)


def test_two_lost_parts(job):
    job.begin(9, 9, 9)
    job.path(1).unlink(), job.path(2).unlink()
    assert job.run([1, 2], 3) == [0, 0] and job.is_refused(RANKS, "has only 3 steps")


@pytest.mark.parametrize("remedy", ["catch up", "drop"])
def test_a_rank_that_was_left_out(job, remedy):
    job.begin(8, 6, 7)
    assert job.run([0, 1], 23) == [6, 6]
    assert job.is_refused([0, 1], r"2\.tjc was left out of the resume at step 6.* has 23.*(resume_at=|pass )6 ")
    if remedy == "catch up":
        assert job.run([2], 23) == [6]
    else:
        assert job.run(RANKS, 23, at=6) == [6] * 3
    assert job.goes_on_from(23)


@pytest.mark.parametrize("stop", [6, 20])
def test_a_rank_that_was_left_out_and_then_resumes_first(job, stop):
    job.begin(8, 6, 7)
    assert job.run([0, 1], 50) + job.run([2], stop) == [6] * 3
    assert job.is_refused(RANKS, rf"2\.tjc has only {stop} steps")
    assert job.run(RANKS, 21, at=6) == [6] * 3 and job.goes_on_from(21)


def test_an_old_copy_of_a_part(job):
    job.begin(6, 6, 6)
    old = job.path(2).read_bytes()
    job.run(RANKS, 8), job.run(RANKS, 10)
    job.path(2).write_bytes(old)
    assert job.is_refused(RANKS, r"2\.tjc has only 6 steps")


def test_a_part_that_was_emptied(job):
    job.begin(17, 17, 17)
    job.path(1).write_bytes(b"")
    assert job.is_refused(RANKS, r"1\.tjc has only 0 steps")


def test_a_part_that_is_further_behind_than_a_crash_leaves_it(job):
    job.begin(1030, 5, 700)
    assert job.is_refused(RANKS, r"1\.tjc has only 5 steps.* 1030")


def test_a_crash_may_leave_four_long_blocks_between_the_parts(job):
    job.begin(1029, 5, 700)
    assert job.goes_on_from(5)


@pytest.mark.parametrize("order", list(itertools.permutations(RANKS))[::2])
def test_going_back_below_an_earlier_resume_survives_a_crash_half_way(job, order):
    job.begin(9, 9, 9)
    assert job.run(RANKS, 12) + job.run([0], at=4) + job.run([0]) == [9, 9, 9, 4, 4]
    assert job.run(order) == [4] * 3 and job.goes_on_from(4) and job.goes_on_from(6)


def test_a_checkpoint_that_the_parts_do_not_reach_asks_for_nothing(tmp_path):
    job = Job(tmp_path, [in_c] * 3)
    job.begin(9, 9)
    job.run([2], 3)
    with pytest.raises(Refused, match="has only 3 steps"):
        job.run([0], at=8)


def test_dropped_steps_can_be_got_back(job, tmp_path):
    job.begin(12, 9, 10)
    with pytest.raises(ValueError, match="no resume has dropped"):
        undo_resume(job.path(0), tmp_path / "none.tjc")
    job.run(RANKS, 5, at=3), job.run(RANKS, 2, at=0), job.run(RANKS, 4)
    for folder, source, steps in ("once", "run", [5, 5, 5]), ("twice", "once", [12, 9, 10]):
        (tmp_path / folder).mkdir()
        for rank in RANKS:
            undo_resume(tmp_path / source / f"{rank}.tjc", copy := tmp_path / folder / f"{rank}.tjc")
            assert np.array_equal(tc.open(copy)[:], U[: steps[rank], rank : rank + 1])
    with pytest.raises(FileExistsError):
        undo_resume(job.path(0), job.path(0))
    assert Job(tmp_path / "twice", job.writers).goes_on_from(9)
