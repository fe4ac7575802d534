"""Damaged, foreign and hostile files give FormatError or the right values."""

import contextlib
import io
import subprocess
import sys

import numpy as np
import pytest

import trajcodec as tc
from tests.storage.container.hostile import HOSTILE, STEP, crafted, field, frame
from tests.storage.samples import assert_within, flipped, frame_records, noise, wave, write
from trajcodec.storage.container.records import Draft

U = wave(6, 8)


@pytest.fixture(scope="module")
def streamed():
    file = io.BytesIO()
    with tc.create(file, atol=1e-3, attrs={"a": 1}, codec={"v": "delta"}) as out:
        out.add_static("x", ["a", "b"])
        for k, u in enumerate(U):
            out.append({"p": u, "v": u[:2]}, t=k / 3, atol=1e-4 if k == 3 else None)
            if k % 2:
                out.flush()
        out.describe("p", attrs={"b": 2})
    return file.getvalue()


def contents(data):
    """Every item that can be read."""
    found = {}
    with contextlib.suppress(tc.FormatError):
        run = tc.open(data, threads=1)
        readers = {"attrs": lambda: run.attrs, "x": lambda: run.static["x"].values.tolist()}
        readers["notes"] = lambda: run.fields["p"].attrs
        for k in range(len(run)):
            readers |= {
                ("p", k): lambda k=k: run["p"][k].tolist(),
                ("v", k): lambda k=k: run["v"][k].tolist(),
                ("t", k): lambda k=k: run.times[k],
                ("bound", k): lambda k=k: run["p"].bound_at(k),
            }
        for key, read in readers.items():
            with contextlib.suppress(tc.FormatError, *(() if run.complete else (KeyError,))):
                found[key] = read()
    return found


def test_every_truncation_and_flip_of_a_whole_file_is_refused():
    blob = tc.compress(U, atol=1e-3, times=np.arange(6) / 3, attrs={"a": 1})
    for position in range(len(blob)):
        for damaged in blob[:position], flipped(blob, position), flipped(blob, position, 1 << position % 8):
            with pytest.raises(tc.FormatError):
                tc.decompress(damaged)
        with pytest.raises(tc.FormatError):
            tc.open(blob[:position])
    with pytest.raises(tc.FormatError, match="follow the end"):
        tc.decompress(blob + blob)


def test_every_flip_of_a_stream_is_found_and_never_decoded(streamed):
    truth = contents(streamed)
    assert len(truth) == 3 + 4 * 6 and not tc.open(streamed).check()
    for position in range(len(streamed)):
        damaged = flipped(streamed, position, 1 << position % 8)
        assert all(value == truth[key] for key, value in contents(damaged).items())
        with contextlib.suppress(tc.FormatError):
            assert tc.open(damaged, threads=1).check()


def test_every_truncation_of_a_stream_is_a_prefix_that_resumes(streamed, tmp_path):
    truth, path, lengths = contents(streamed), tmp_path / "run.tjc", []
    for position in range(len(streamed)):
        found = {key: value for key, value in contents(streamed[:position]).items() if isinstance(key, tuple)}
        steps = len(found) // 4
        assert found == {key: truth[key] for key in truth if isinstance(key, tuple) and key[1] < steps}
        lengths.append(steps)
        if position % 5 == 0:
            path.write_bytes(streamed[:position])
            with tc.create(path, atol=0, codec="delta", resume=True, threads=1) as out:
                assert len(out) == steps
                out.append({"p": -U[0], "v": -U[0, :2]}, t=9)
            run = tc.open(path, "p", threads=1)
            assert not run.check() and run.bound_at(-1) == 0
            assert run[:].tolist() == [truth["p", k] for k in range(steps)] + [(-U[0]).tolist()]
    assert lengths == sorted(lengths) and set(lengths) == {0, 2, 4, 6}


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("part", ["header", "body"])
def test_damage_names_its_steps_and_spares_the_rest(indexed, part):
    array = noise(40, 3000)
    data = write(io.BytesIO(), array, flush_every=5, atol=0).getvalue()
    record = frame_records(data)[2]
    data = flipped(data if indexed else flipped(data, -1), record.offset + 3 if part == "header" else record.body + 9)
    run = tc.open(data, threads=2)
    assert run.check()
    if indexed and part == "header":  # the index has a copy
        assert_within(run, array, 0)
        return
    sweep = reversed(run)
    assert_within([next(sweep) for _ in range(25)], array[:14:-1], 0)
    for read in lambda: next(sweep), lambda: run[12], lambda: run[:]:
        with pytest.raises(tc.FormatError, match="steps 10 to 14 of field 'u'"):
            read()
    assert_within(run[:10], array[:10], 0)


def test_a_power_cut_that_left_zeros(tmp_path):
    path = write(tmp_path / "run.tjc", noise(6, 100), flush_every=2, atol=0)
    data, last = path.read_bytes(), frame_records(path)[-1]
    path.write_bytes(data[: last.body + 5] + bytes(20000))
    write(path, noise(2, 100, seed=1), atol=0, resume=True)
    assert_within(tc.decompress(path), np.concatenate([noise(6, 100)[:4], noise(2, 100, seed=1)]), 0)


def test_foreign_and_newer_files():
    blob = crafted(field(8), frame(0, 1), Draft.of(ord("z"), b"skipped", b"too"))
    assert_within(tc.decompress(blob), STEP, 0)
    for data, named in [
        (b"", "empty"),
        (b"\x89HDF\r\n\x1a\n" + bytes(99), "not a trajcodec file"),
        (blob[:6] + b"\2" + blob[7:], "version 2"),
        (crafted(Draft.of(ord("Z"), b"")), "newer version"),
    ]:
        with pytest.raises(tc.FormatError, match=named):
            tc.open(data)


READ_ALL = """
import resource, sys, numpy as np, trajcodec as tc
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 200_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        run = tc.open(path, threads=1)
        run.attrs, run.times, np.asarray(run), [static.values for static in run.static.values()]
        print(path)
    except tc.FormatError:
        pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_hostile_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    for name, make in (HOSTILE | {"sound": lambda: crafted(field(8), frame(0, 1))}).items():
        (tmp_path / name).write_bytes(make())
    result = subprocess.run([sys.executable, "-c", READ_ALL, *HOSTILE, "sound"], cwd=tmp_path, capture_output=True)
    assert (result.stdout, result.stderr) == (b"sound\n", b"")
