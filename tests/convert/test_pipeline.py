"""Bounds by variable, safety of input and output, estimates, and Dask."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import zarr

import trajcodec as tc
from trajcodec.convert import convert


def test_each_variable_has_its_own_bound(cli, wave):
    np.savez("in.npz", p=1e5 * wave, v=wave, k=wave, rank=np.rint(1e3 * wave), t=np.arange(6))
    cli.refuses("convert in.npz out.tjc --atol p=0.1", "no bound for v, k")
    cli.refuses("convert in.npz out.tjc --atol q=0.1", "q", "p, v, k")
    cli("convert in.npz out.tjc --atol p=0.1 --rtol 0.01 --rtol k=1e-5")
    with tc.open("out.tjc") as run:
        bounds = {name: field.atol for name, field in run.fields.items()}
    assert bounds == pytest.approx({"p": 0.1, "v": 0.01 * np.ptp(wave), "k": 1e-5 * np.ptp(wave), "rank": 0})


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("in.npy out.tjc", "--atol"),
        ("in.npy out.tjc --atol 1 --rtol 1", "two bounds"),
        ("in.npy out.tjc --atol -1", "--atol"),
        ("in.npy out.tjc --rtol nan", "--rtol"),
        ("in.npy out.tjc --atol 0,1", "0,1"),
        ("in.npy out.tjc --atol 1 --var p", "no such variable"),
        ("in.npy out.tjc --atol 1 --codec zip", "zip"),
        ("in.npy out.tjc --atol 1 --memory lots", "--memory"),
        ("in.npy out.tjc --atol 1 --threads 0", "threads"),
        ("in.npy out.tjc --atol 1 --time-axis 3", "no such axis"),
        ("in.npy out.tjc --atol 1 --format pdf", "netcdf"),
        ("in.npy out.tjc --atol 1 --format netcdf", "in.npy"),
        ("in.npy out.txt --atol 1", ".tjc"),
        ("in.npy nowhere/out.tjc --atol 1", "no folder"),
        ("in.npy --atol 1", "name the output"),
        ("missing.npy out.tjc --atol 1", "no such file"),
        ("in.npy in.npy --overwrite", "would change the input"),
        (". in.npy --overwrite", "would change the input"),
    ],
)
def test_a_mistake_is_one_line_and_leaves_nothing(cli, wave, line, word):
    np.save("in.npy", wave)
    cli.refuses(f"convert {line}", word)
    assert os.listdir() == ["in.npy"]
    assert (np.load("in.npy") == wave).all()


def test_output_is_replaced_only_on_request_and_never_an_input(cli, wave):
    np.save("in.npy", wave)
    (os.link if sys.platform == "win32" else os.symlink)("in.npy", "link.npy")
    cli.refuses("convert in.npy link.npy --overwrite", "would change the input")
    for output in ("out.tjc", "out.zarr", "out.pvd"):
        cli(f"convert in.npy {output} --atol 1")
        cli.refuses(f"convert in.npy {output} --atol 0", "exists", "--overwrite")
        cli(f"convert in.npy {output} --atol 0 --overwrite")
    assert (tc.decompress("out.tjc") == wave).all()
    assert (zarr.open_array("out.zarr/u")[...] == wave).all()
    Path("thesis.zarr").mkdir()
    Path("thesis.zarr/chapter.tex").touch()
    cli.refuses("convert in.npy thesis.zarr --atol 0 --overwrite", "holds other things")


@pytest.mark.parametrize("suffix", [".tjc", ".zarr", ".nc", ".npy", ".xdmf", ".pvd"])
def test_an_interrupted_run_keeps_the_old_output(cli, wave, suffix):
    np.save("in.npy", wave)
    Path(f"out{suffix}").write_text("old")

    def interrupt(stage, done, total):
        if stage == "writing" and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        convert("in.npy", f"out{suffix}", atol=0.1, memory=2000, overwrite=True, progress=interrupt)
    assert sorted(os.listdir()) == ["in.npy", f"out{suffix}"]
    assert Path(f"out{suffix}").read_text() == "old"


@pytest.mark.posix
def test_a_terminated_run_leaves_nothing(cli):
    np.save("in.npy", np.random.default_rng(0).random((50_000, 8)))
    command = [sys.executable, "-m", "trajcodec", "convert", "in.npy", "out.tjc", "--atol", "0.1", "--memory", "1kB"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not list(Path().glob(".*/new/out.tjc")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGTERM)
        assert "interrupted" in process.communicate()[1]
    assert os.listdir() == ["in.npy"]


def test_an_input_that_changes_meanwhile_is_noticed(cli, wave):
    np.save("in.npy", wave)

    def meddle(stage, done, total):
        if stage == "checking":
            np.save("in.npy", wave + 1)

    with pytest.raises(ValueError, match="not within its bound"):
        convert("in.npy", "out.tjc", atol=0.1, progress=meddle)
    assert os.listdir() == ["in.npy"]


@pytest.mark.parametrize("output", ["", "out.tjc"])
def test_dry_run_estimates_the_size(cli, output):
    np.save("in.npy", np.random.default_rng(0).random((400, 200)))
    rows = cli(f"convert in.npy {output} --dry-run --memory 1MB").out.splitlines()
    assert os.listdir() == ["in.npy"]
    sizes = {row.split()[1]: float(row.split()[2]) for row in rows[2:]}
    assert list(sizes.values()) == sorted(sizes.values())
    cli("convert in.npy out.tjc --rtol 1e-4 --memory 1MB")
    assert sizes["0.0001"] == pytest.approx(os.path.getsize("out.tjc") / 1000, rel=0.1)


@pytest.mark.posix
def test_on_a_cluster_that_loses_a_worker(cli):
    from distributed import LocalCluster

    values = np.sin(np.arange(64.0)[:, None] / 9 + np.arange(500) / 50)
    marked = np.where(values > 0.9, -9999, np.where(values < -0.9, -999, values))
    np.savez("in.npz", u=values, t=np.arange(64) / 8, marked=marked)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cli(f"convert in.npz out.zarr --rtol 1e-4 --memory 200kB --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
        victims = [cluster.workers[0].pid]

        def kill_one(stage, done, total):
            if stage == "writing" and 0 < done < total and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        convert("in.npz", "out.tjc", rtol=1e-4, memory=200_000, scheduler=cluster.scheduler_address, progress=kill_one)
        assert not victims
    assert np.abs(zarr.open_array("out.zarr/u")[...] - values).max() <= 2e-4
    with tc.open("out.tjc") as run:
        assert np.abs(run["u"][...] - values).max() <= 2e-4
        assert (run["marked"][...] == marked)[marked < -1].all()
        assert run.times[-1] == 63 / 8


@pytest.mark.parametrize("name", ["Ж.zarr", "Ж.nc", "Ж.npy", "a.xdmf", "Ж.pvd"])
def test_names_outside_every_code_page(cli, wave, name):
    Path("流 é").mkdir()
    Path("流 é/Δ.tjc").write_bytes(tc.compress(wave, atol=0))
    cli(f"convert '流 é/Δ.tjc' '流 é/{name}'" + " --atol 0" * name.endswith(".zarr"))
    assert name in os.listdir("流 é") and os.listdir() == ["流 é"]
    with tc.open("流 é/Δ.tjc") as old:
        cli(f"convert '流 é/{name}' '流 é/Δ.tjc' --atol 0 --overwrite")
        assert (old[:] == wave).all()
    assert (tc.decompress("流 é/Δ.tjc").ravel() == wave.ravel()).all()
