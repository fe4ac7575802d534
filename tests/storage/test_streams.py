"""Streams that move part of the bytes, or none; and file systems that lack locks or syncs."""

import errno
import io
import itertools
import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import noise, write
from trajcodec.storage import streams

ARRAY = noise(50, 2000)
OPTIONS = {"atol": 0, "codec": "delta", "flush_every": 20}
CONTENT = write(io.BytesIO(), ARRAY, **OPTIONS).getvalue()


class Fitful(io.RawIOBase):
    """Moves at most `amounts` of bytes, in turn."""

    def __init__(self, *amounts, content=b""):
        self.inner, self.amounts = io.BytesIO(content), itertools.cycle(amounts)

    def writable(self):
        return True

    def write(self, data):
        return (amount := next(self.amounts)) and self.inner.write(data[:amount])

    def readinto(self, room):
        return (amount := next(self.amounts)) and self.inner.readinto(memoryview(room)[:amount])


class SeekableFitful(Fitful):
    def seekable(self):
        return True

    def seek(self, *where):
        return self.inner.seek(*where)


@pytest.mark.parametrize("buffered", [False, True])
def test_a_stream_may_take_part_or_nothing(buffered):
    raw = Fitful(None, 3, None, None, 20_000, *[0] * (not buffered))
    file = write(io.BufferedWriter(raw) if buffered else raw, ARRAY, **OPTIONS)
    assert raw.inner.getvalue() == CONTENT and not file.closed


def test_an_object_whose_write_returns_nothing_takes_everything():
    class Collector(list):
        write = list.append

    assert b"".join(write(Collector(), ARRAY, **OPTIONS)) == CONTENT


@pytest.mark.parametrize("kind", [Fitful, SeekableFitful])
def test_a_stream_may_give_part_or_nothing(kind):
    np.testing.assert_array_equal(tc.decompress(kind(None, 3, 20_000, None, content=CONTENT)), ARRAY)


def test_a_file_that_ends_early_is_not_called_damaged():
    run = tc.open(file := io.BytesIO(CONTENT))
    file.truncate(100)
    with pytest.raises(OSError, match="now gives none"):
        run[30]


@pytest.mark.parametrize("buffering", [0, -1])
@pytest.mark.posix
def test_a_pipe_that_blocks_at_neither_end(buffering):
    def receive(descriptor):
        time.sleep(0.1)
        with open(descriptor, "rb", buffering) as file:
            return tc.decompress(file)

    ends = os.pipe()
    for end in ends:
        os.set_blocking(end, False)
    with ThreadPoolExecutor(1) as pool, open(ends[1], "wb", buffering) as file:
        received = pool.submit(receive, ends[0])
        write(file, ARRAY, **OPTIONS)
    np.testing.assert_array_equal(received.result(), ARRAY)


def test_a_stalled_stream_raises_and_can_go_on(monkeypatch):
    monkeypatch.setattr(streams, "PATIENCE", 0.01)
    with tc.create(raw := Fitful(10**6), atol=0) as out:
        for step in ARRAY:
            out.append(step)
        raw.amounts = itertools.chain([10**6, 5, 10**5], itertools.repeat(None))
        with pytest.raises(BlockingIOError, match="moved no byte"):
            out.flush()
        raw.amounts = itertools.repeat(10**6)
    assert out.nbytes == len(raw.inner.getvalue())
    np.testing.assert_array_equal(tc.decompress(raw.inner.getvalue()), ARRAY)


def failing_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.parametrize("number", [524, errno.EINVAL, errno.ENOSYS, errno.ENOLCK, errno.EPERM, errno.EIO])
@pytest.mark.posix
def test_any_refusal_of_locks_means_that_there_are_none(tmp_path, monkeypatch, number):
    monkeypatch.setattr("fcntl.flock", failing_with(number))
    for options in ({}, {"overwrite": True}, {"resume": True}):
        write(tmp_path / "run.tjc", ARRAY[:2], atol=0, **options)
    assert len(tc.open(tmp_path / "run.tjc")) == 4 and os.listdir(tmp_path) == ["run.tjc"]


@pytest.mark.posix
def test_a_file_system_that_cannot_sync_is_told_from_one_that_failed_to(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_with(errno.EINVAL))
    assert tc.open(write(tmp_path / "a.tjc", ARRAY[:2], atol=0)).complete
    monkeypatch.setattr(os, "fsync", failing_with(errno.EIO))
    with pytest.raises(OSError, match="Input/output"):
        write(tmp_path / "b.tjc", ARRAY[:2], atol=0)
