"""Four MPI ranks store a wave's steps: in parts, gathered on one rank, or as one HDF5 file for each rank.

    python -m benchmarks.parts [--side 128] [--steps 64] [--ways A,B]

It needs mpiexec, mpi4py and h5py. With fewer than four cores, MPI must be allowed to oversubscribe them.
"""

import argparse
import contextlib
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import trajcodec as tc

RANKS, ATOL = 4, 1e-4
WAYS = "nothing", "parts:fast", "parts:fast:128MB", "gather:fast", "parts:auto", "gather:auto", "hdf5:raw", "hdf5:gzip"


def wave(comm: Any, side: int, steps: int) -> Iterator[np.ndarray]:
    """This rank's slab of a pulse that spreads in a periodic cube, most of which is still at rest."""
    rows = side // RANKS
    x, y, z = np.ogrid[comm.rank * rows - 1 : (comm.rank + 1) * rows + 1, :side, :side]
    u = np.exp(-((x - 0.45 * side) ** 2 + (y - 0.5 * side) ** 2 + (z - 0.4 * side) ** 2) / (side / 16) ** 2)
    u = np.where(u < 1e-12, 0, u).astype("f4")
    old, up, down = u.copy(), (comm.rank + 1) % RANKS, (comm.rank - 1) % RANKS
    for _ in range(steps):
        around = u[2:] + u[:-2] + sum(np.roll(u[1:-1], shift, axis) for shift in (1, -1) for axis in (1, 2))
        old[1:-1] = 0.5 * u[1:-1] + 0.25 * around - old[1:-1]
        u, old = old, u
        comm.Sendrecv(u[-2], up, recvbuf=u[0], source=down)
        comm.Sendrecv(u[1], down, recvbuf=u[-1], source=up)
        yield u[1:-1]


@contextlib.contextmanager
def output(way: str, comm: Any, folder: Path, side: int, steps: int) -> Iterator[Callable[[int, np.ndarray], object]]:
    kind, codec, memory, *_ = *way.split(":"), None, None
    slab, options = (side // RANKS, side, side), {"atol": ATOL, "codec": codec, "memory": memory, "threads": 1}
    if kind == "parts":
        part = tc.Part(whole=(side,) * 3, start=(comm.rank * slab[0], 0, 0))
        with tc.create(folder / f"{comm.rank}.tjc", part=part, **options) as out:
            yield lambda _, u: out.append(u)
    elif kind == "gather" and comm.rank == 0:
        whole = np.empty((side,) * 3, "f4")
        with tc.create(folder / "run.tjc", **options) as out:
            yield lambda _, u: (comm.Gather(u, whole), out.append(whole))
    elif kind == "gather":
        yield lambda _, u: comm.Gather(u, None)
    elif kind == "hdf5":
        with h5py.File(folder / f"{comm.rank}.h5", "w") as file:
            filters = {"compression": 1, "shuffle": True} if codec == "gzip" else {}
            yield file.create_dataset("u", (steps, *slab), "f4", chunks=(1, *slab), **filters).__setitem__
    else:
        yield lambda _, u: None


def one_rank(way: str, folder: Path, side: int, steps: int) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    comm.Barrier()
    start = time.perf_counter()
    with output(way, comm, folder, side, steps) as store:
        for step, u in enumerate(wave(comm, side, steps)):
            store(step, u)
    comm.Barrier()
    seconds = time.perf_counter() - start
    peaks = comm.gather(1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]))
    if comm.rank == 0:
        print(seconds, max(peaks), sum(peaks))


def sweep(way: str, folder: Path, steps: int) -> np.ndarray:
    """Read every whole step in one process. Returns the last."""
    with contextlib.ExitStack() as stack:
        if way.startswith("hdf5"):
            slabs = [stack.enter_context(h5py.File(folder / f"{rank}.h5"))["u"] for rank in range(RANKS)]
            run: Any = (np.concatenate([slab[step] for slab in slabs]) for step in range(steps))
        else:
            run = stack.enter_context(tc.open(folder if way.startswith("parts") else folder / "run.tjc", threads=1))
        for u in run:  # noqa: B007
            pass
    return u


def many_parts(folder: Path) -> None:
    u = np.sin(np.arange(8.0)[:, None, None] / 9 + np.linspace(0, 9, 800)[:, None] + np.linspace(0, 5, 500))
    for rank, (i, j) in enumerate(np.ndindex(40, 25)):
        start = max(0, 20 * i - 1), max(0, 20 * j - 1)
        with tc.create(folder / f"{rank}.tjc", atol=ATOL, codec="fast", part=tc.Part(u.shape[1:], start)) as out:
            for step in range(len(u)):
                out.append(u[step, start[0] : 20 * i + 21, start[1] : 20 * j + 21], t=step)
    start = time.perf_counter()
    run = tc.open(folder, threads=1)
    opened = time.perf_counter()
    run[:, 400, 250]
    probed = time.perf_counter()
    assert abs(run[:] - u).max() <= ATOL
    print(f"\n1000 parts: {opened - start:.2f} s to open, {1e3 * (probed - opened):.1f} ms for one point's steps")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=128)
    parser.add_argument("--steps", type=int, default=64)
    parser.add_argument("--ways", default=",".join(WAYS))
    parser.add_argument("--into", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.into:
        return one_rank(args.ways, args.into, args.side, args.steps)
    print("| way | run, s | largest rank, MB | all ranks, MB | stored, MB | reading, s |\n|---|---|---|---|---|---|")
    lasts = []
    for way in args.ways.split(","):
        with tempfile.TemporaryDirectory() as name:
            line = f"-m benchmarks.parts --side {args.side} --steps {args.steps} --ways {way} --into".split()
            printed = subprocess.check_output(["mpiexec", "-n", str(RANKS), sys.executable, *line, name])
            seconds, largest, total = map(float, printed.split()[-3:])
            size, start = sum(path.stat().st_size for path in Path(name).iterdir()), time.perf_counter()
            lasts += [sweep(way, Path(name), args.steps)] if size else []
            stored = f"{size / 1e6:.3g} | {time.perf_counter() - start:.2f}" if size else " | "
            print(f"| {way} | {seconds:.2f} | {largest / 1e6:.0f} | {total / 1e6:.0f} | {stored} |", flush=True)
    assert all(abs(last - lasts[-1]).max() <= 2 * ATOL for last in lasts)
    with tempfile.TemporaryDirectory() as name:
        many_parts(Path(name))


if __name__ == "__main__":
    main()
