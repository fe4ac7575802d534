"""`convert` from Python."""

import ctypes
import inspect
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import trajcodec as tc
from trajcodec.cli.main import build_parser
from trajcodec.convert import convert


def test_every_flag_is_a_keyword():
    flags = set(vars(build_parser().parse_args(["convert", "in", "out"]))) - {"paths", "run"}
    assert flags == set(inspect.signature(convert).parameters) - {"inputs", "output", "progress"}


def test_importing_loads_only_numpy():
    code = "import sys, numpy; old = set(sys.modules); import trajcodec.convert; print(*set(sys.modules) - old)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.split(".")[0] for name in loaded} - sys.stdlib_module_names <= {"numpy", "trajcodec"}


@pytest.mark.parametrize(
    "bounds",
    [
        {"atol": {"p": 0.1, None: 0.01}},
        {"atol": ["p=0.1", 0.01]},
        {"atol": "p=0.1, u=0.01"},
        {"atol": {"p": np.float64(0.1), "u": 0.01}},
    ],
)
def test_it_writes_what_the_command_writes(cli, wave, capfd, bounds):
    np.savez("in.npz", p=1e3 * wave, u=wave, k=np.ones(wave.shape, int))
    report = convert(Path("in.npz"), "out.tjc", **bounds)
    assert capfd.readouterr() == ("", "")
    told = cli("convert in.npz cli.tjc --atol p=0.1 --atol 0.01").err
    assert Path("out.tjc").read_bytes() == Path("cli.tjc").read_bytes()
    assert (report.steps, report.variables) == (6, ["p", "u", "k"])
    assert report.ratio == os.path.getsize("in.npz") / os.path.getsize("out.tjc")
    assert report.deviations["p"].error == np.abs(tc.decompress("out.tjc", "p") - 1e3 * wave).max()
    assert report.notes and all(note in told for note in report.notes)


def test_options_in_their_python_forms(cli, wave, holds):
    for step, values in enumerate(wave):
        values.T.astype(">f8").tofile(f"in{step}.bin")
    report = convert(
        Path().glob("*.bin"), "out.tjc", atol=0, shape=wave.shape[1:], dtype=np.dtype(">f8"), order="F", no_check=True
    )
    holds(wave)
    assert report.deviations is None
    np.savez("in.npz", a=wave, b=wave)
    convert(["in.npz"], Path("out.tjc"), atol=0, var=["b"], time_axis=-1, missing=np.nan, memory="1MB", overwrite=True)
    holds(np.moveaxis(wave, -1, 0), "b")


def test_a_dry_run_returns_estimates(cli, wave):
    np.save("in.npy", wave)
    report = convert("in.npy", dry_run=True, atol=0.5)
    assert report.estimates[-1].atols == {"u": 0.5}
    assert os.listdir() == ["in.npy"]


@pytest.mark.parametrize(
    ("options", "error", "word"),
    [
        ({"atol": None}, ValueError, "bound"),
        ({"atol": True}, TypeError, "atol"),
        ({"atol": np.ones(3)}, TypeError, "atol"),
        ({"atol": {"u": -1}}, ValueError, "atol"),
        ({"atol": {3: 1}}, TypeError, "atol"),
        ({"rtol": 1}, ValueError, "two bounds"),
        ({"restart": "first"}, ValueError, "restart"),
        ({"missing": 0}, ValueError, "missing"),
        ({"order": "K"}, ValueError, "order"),
        ({"shape": (2.5, 3)}, TypeError, "shape"),
        ({"dtype": object}, ValueError, "dtype"),
        ({"encoding": "runes"}, ValueError, "encoding"),
        ({"overwrite": "no"}, TypeError, "overwrite"),
        ({"inputs": []}, ValueError, "no input"),
        ({"inputs": np.eye(2)}, TypeError, "path"),
        ({"output": None}, ValueError, "output"),
    ],
)
def test_a_wrong_option_is_named_before_anything_is_read(cli, options, error, word):
    with pytest.raises(error, match=word):
        convert(**{"inputs": "absent.npy", "output": "out.tjc", "atol": 1} | options)


def test_a_missing_extra_is_named(cli, wave, monkeypatch):
    np.save("in.npy", wave)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(ImportError, match=r"\.\[convert\]"):
        convert("in.npy", "out.nc")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the modes are set through glibc")
def test_the_callers_floating_point_mode_changes_nothing(cli, wave):
    header = Path(__file__).parents[1] / "c/odd_modes.h"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", header, "-lm", "-o", "modes.so"], check=True)
    modes = ctypes.CDLL(os.path.abspath("modes.so"))
    np.savez("in.npz", tiny=np.float32(1e-39 * wave), u=wave)
    for mode in range(3):  # the usual one, flushing to zero, and rounding upward
        modes.set_mode(mode)
        try:
            convert("in.npz", f"{mode}.tjc", rtol="1e-3")
        finally:
            modes.set_mode(0)
    assert len({path.read_bytes() for path in Path().glob("*.tjc")}) == 1
