"""Killed writers, full disks and readers that watch."""

import errno
import os
import subprocess
import sys
import time

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.samples import assert_within, files_limited_to, noise
from trajcodec.storage.writing import blocks

BASE = noise(2000)
ENDLESS_WRITER = """
import itertools, sys, numpy as np, trajcodec as tc
base = np.random.default_rng(0).standard_normal(2000)
with tc.create(sys.argv[1], atol=1e-6, codec="delta", memory="300kB", threads=2, resume=True) as out:
    for k in itertools.count(len(out)):
        out.append({"p": base + k, "v": base[:7] * k}, t=k / 2)
        if k % 23 == 0:
            out.flush()
            print(k + 1, flush=True)
"""


def assert_prefix(path, flushed):
    with tc.open(path) as run:
        assert len(run) >= flushed and not run.complete
        k = np.arange(len(run))[:, None]
        assert_within(run["p"][:, ::50], BASE[::50] + k, 1e-6)
        assert_within(run["v"], BASE[:7] * k, 1e-6)
        assert_within(run.times, k[:, 0] / 2, 0)


def test_writers_killed_at_random_moments_while_being_read(tmp_path):
    path = tmp_path / "run.tjc"
    for delay in np.random.default_rng(0).uniform(0, 0.02, 6):
        with subprocess.Popen([sys.executable, "-c", ENDLESS_WRITER, path], stdout=subprocess.PIPE) as writer:
            try:
                flushed = int(writer.stdout.readline())
                watched = tc.open(path, "v")
                time.sleep(delay)
            finally:
                writer.kill()
            flushed = max([flushed, *map(int, writer.stdout)])
        assert_within(watched, BASE[:7] * np.arange(len(watched))[:, None], 1e-6)
        assert_prefix(path, flushed)
    tc.create(path, atol=1e-6, resume=True).close()
    assert not tc.open(path).check()


def state(k):
    return {"p": BASE + k, "v": BASE[:7] * k}


@pytest.mark.parametrize("threads", [1, 2])
def test_a_full_disk_raises_and_the_writer_goes_on_once_there_is_room(tmp_path, threads):
    path = tmp_path / "run.tjc"
    with tc.create(path, atol=0, memory="200kB", threads=threads) as out:
        out.append(state(0), t=0)
        out.flush()
        with files_limited_to(out.nbytes + 100_000), pytest.raises(OSError, match="intact") as caught:
            for k in range(1, 1000):
                out.append(state(k), t=k / 2)
        assert caught.value.errno == errno.EFBIG and len(out) == k and path.stat().st_size == out.nbytes
        assert_prefix(path, 1)
        out.append(state(k), t=k / 2)
    assert_within(tc.decompress(path, "p"), BASE + np.arange(k + 1)[:, None], 0)


def test_a_full_disk_at_close_raises_and_frees_the_file(tmp_path):
    path = tmp_path / "run.tjc"
    out = tc.create(path, atol=0)
    out.append(state(0), t=0)
    out.flush()
    out.append(state(1), t=0.5)
    with files_limited_to(out.nbytes + 100), pytest.raises(OSError, match="intact"):
        out.close()
    assert_prefix(path, 1)
    with tc.create(path, atol=0, resume=True) as out:
        assert len(out) == 1


def test_a_tape_that_cannot_spill_keeps_its_steps():
    tape = tc.Tape(atol=0, memory="200kB")
    with files_limited_to(100_000), pytest.raises(OSError, match="spill"):
        for k in range(1000):
            tape.append(BASE + k)
    assert_within(list(tape), BASE + np.arange(k)[:, None], 0)


@pytest.mark.posix
def test_flush_reaches_the_disk(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor)))
    with tc.create(tmp_path / "run.tjc", atol=0) as out:
        out.append(BASE)
        out.flush()
        assert synced[0].st_size == out.nbytes and os.path.samestat(synced[1], tmp_path.stat())


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failing_encoder_raises_for_the_caller_and_loses_nothing(tmp_path, monkeypatch, threads):
    def fail(*_):
        raise MemoryError

    with tc.create(tmp_path / "run.tjc", atol=0, threads=threads) as out:
        out.append(BASE)
        with monkeypatch.context() as patch, pytest.raises(MemoryError):
            patch.setattr(blocks, "plan_block", fail)
            out.flush()
    assert_within(tc.decompress(tmp_path / "run.tjc"), [BASE], 0)


def test_a_writer_left_open_at_exit_keeps_its_steps(tmp_path):
    code = "import trajcodec as tc; out = tc.create('run.tjc', atol=0, threads=2); out.append([1.5, 2])"
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, timeout=60)
    assert not result.stderr and tc.open(tmp_path / "run.tjc")[:].tolist() == [[1.5, 2]]
