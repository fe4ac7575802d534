"""What differs between operating systems. `.ci/platforms` runs this on Windows' Python too."""

import ctypes
import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from tests.c.binding import CODES, make, tjc
from tests.storage.samples import assert_within, noise, wave, write
from trajcodec import system

ROOT = Path(__file__).parents[2]
U, OVERWRITE = noise(40, 500), 1


def overwrite_in_python(path):
    tc.create(path, atol=0, overwrite=True).close()


def overwrite_in_c(path):
    status, writer = make(tjc.create, bytes(path), OVERWRITE)
    assert status == tjc.finish(writer) == 0


@pytest.mark.posix
def test_the_layer_in_c(tmp_path):
    (tmp_path / "here/empty").mkdir(parents=True)
    sources = ROOT / "tests/system/layer.c", *ROOT.glob("c/core/posix/*.c")
    subprocess.check_call(["cc", f"-I{ROOT}/c", f"-I{ROOT}/c/include", *sources, "-pthread", "-o", tmp_path / "layer"])
    subprocess.check_call([tmp_path / "layer"], cwd=tmp_path / "here")


def test_bytes_are_not_text_and_offsets_have_64_bits(tmp_path):
    descriptor, data = system.open_to_write(str(tmp_path / "a"), True), b"\r\n\x1a\n" * 5_000_000
    system.write_at(descriptor, 5 << 30, data)
    system.truncate(descriptor, (5 << 30) + len(data) - 1)
    assert system.read_at(descriptor, 5 << 30, len(data) + 9) == data[:-1]
    assert system.read_at(descriptor, 6 << 30, 1) == b""
    system.truncate(descriptor, 0)
    os.close(descriptor)


def test_names_outside_every_code_page(tmp_path):
    (folder := tmp_path / "流体 é 🌊").mkdir()
    path, out = write(folder / "Δ.tjc", U, atol=0), np.empty(500)
    status, reader = make(tjc.open, bytes(path), None)
    assert status == tjc.read_f64(reader, 7, out, out.size) == 0 and np.array_equal(out, U[7])
    tjc.close(reader)
    overwrite_in_c(path)
    assert os.listdir(folder) == ["Δ.tjc"] and len(tc.open(path)) == 0
    with tc.Tape(atol=0, memory=400_000, directory=folder) as tape:
        tape.extend(many := noise(300, 1000))
        assert tape.nbytes > 2_000_000 and np.array_equal(tape[0], many[0])


def test_a_null_does_not_cut_a_name_short(tmp_path):
    with pytest.raises(ValueError, match="null"):
        tc.create(f"{tmp_path}/run\0.tjc", atol=0)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("overwrite", [overwrite_in_python, overwrite_in_c])
def test_readers_keep_a_file_that_is_replaced(tmp_path, overwrite):
    path, out = write(tmp_path / "run.tjc", U, atol=0), np.empty(500)
    _, reader = make(tjc.open, bytes(path), None)
    with tc.open(path) as old:
        overwrite(path)
        assert_within(old, U, 0)
    assert tjc.read_f64(reader, 39, out, out.size) == 0 and np.array_equal(out, U[39])
    tjc.close(reader)
    assert os.listdir(tmp_path) == ["run.tjc"] and len(tc.open(path)) == 0


def test_a_finished_file_takes_the_name_of_one_that_is_being_read(tmp_path):
    with tc.open(path := write(tmp_path / "run.tjc", U, atol=0)) as old:
        system.replace(write(tmp_path / "new.tjc", -U, atol=0), path)
        assert_within(old, U, 0)
        with pytest.raises(FileNotFoundError):
            system.replace(tmp_path / "missing", path)
    assert_within(tc.decompress(path), -U, 0)
    assert os.listdir(tmp_path) == ["run.tjc"]


def test_the_lock_holds_against_another_process_and_lets_it_read(tmp_path):
    code = (
        "import sys, trajcodec as tc; print(len(tc.open(sys.argv[1]))); tc.create(sys.argv[1], atol=0, overwrite=True)"
    )
    with tc.create(path := write(tmp_path / "run.tjc", U, atol=0), atol=0, overwrite=True) as out:
        out.append(U[0])
        out.flush()
        other = subprocess.run([sys.executable, "-c", code, path], cwd=ROOT, capture_output=True, text=True)
        assert len(path.read_bytes()) == out.nbytes
    assert other.stdout == "1\n" and "another writer" in other.stderr


def test_the_null_device_can_be_written():
    write(os.devnull, U, atol=0, overwrite=True)
    overwrite_in_c(Path(os.devnull))


def test_an_output_that_nobody_reads_is_no_error(tmp_path):
    path = write(tmp_path / "run.tjc", U[:1], atol=0, attrs={str(k): "x" * 50 for k in range(5000)})
    command = [sys.executable, "-m", "trajcodec", "info", "--json", path]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        child.stdout.close()
        assert (child.stderr.read(), child.wait()) == (b"", 141)


def test_names_that_the_console_cannot_show(tmp_path):
    path = write(tmp_path / "流.tjc", [{"温度": U[0]}], atol=0)
    for command, name, status in ("info", path, 0), ("verify", path, 0), ("info", tmp_path / "无.tjc", 1):
        line, environment = [sys.executable, "-m", "trajcodec", command, name], {"PYTHONIOENCODING": "cp1252"}
        run = subprocess.run(line, cwd=ROOT, env=os.environ | environment, capture_output=True)
        assert run.returncode == status and b"\\u" in run.stdout + run.stderr and b"codec can't" not in run.stderr


@pytest.mark.windows
def test_a_file_that_another_program_holds(tmp_path):
    path, new = write(tmp_path / "run.tjc", U, atol=0), write(tmp_path / "new.tjc", -U, atol=0)
    with path.open("rb"):  # which allows no renaming
        with pytest.raises(PermissionError, match="close the program") as caught:
            system.replace(new, path)
        assert caught.value.errno == errno.EACCES
        assert_within(tc.decompress(path), U, 0)
        for overwrite in overwrite_in_c, overwrite_in_python:
            assert_within(tc.decompress(write(path, U[:3], atol=0, overwrite=True)), U[:3], 0)
            overwrite(path)
            assert len(tc.open(path)) == 0
    assert sorted(os.listdir(tmp_path)) == ["new.tjc", "run.tjc"]


@pytest.mark.windows
def test_c_takes_long_paths_and_the_code_page():
    with tempfile.TemporaryDirectory(dir="\\\\?\\" + tempfile.gettempdir()) as top:
        (deep := Path(top, *["d" * 100] * 3)).mkdir(parents=True)
        overwrite_in_c(Path(str(deep)[4:], "run.tjc"))
        assert make(tjc.create, bytes(deep / "run.tjc"), 0) == (CODES["EXISTS"], None)
        name = b"caf\xe9 .tjc"
        assert tjc.finish(make(tjc.create, os.fsencode(top[4:]) + b"/" + name, 0)[1]) == 0
        assert Path(top, name.decode("mbcs")).exists()


@pytest.mark.windows
@pytest.mark.parametrize("mode", [0x100, 0x200, 0x300, 0x01000000], ids=["down", "up", "chop", "flush"])
def test_the_callers_floating_point_mode(mode):
    control, mask, tiny = ctypes.CDLL("ucrtbase")._controlfp, 0x03000300, np.float32(1e-37 * wave(20, 300))

    def use():
        blobs = [tc.compress(tiny, atol=1e-40, codec=codec, threads=2) for codec in ("fast", "delta", "auto")]
        return blobs, [tc.decompress(blob).tobytes() for blob in blobs]

    usual = use()
    control(mode, mask)
    try:
        odd, kept = use(), control(0, 0) & mask
    finally:
        control(0, mask)
    assert odd == usual and kept == mode
