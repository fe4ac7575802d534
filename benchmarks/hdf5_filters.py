"""The HDF5 filter beside those of hdf5plugin, on the same chunks and one thread, as geometric means.

python -m benchmarks.hdf5_filters [--cases front,plume] [--dtype f8] [--no-peers] [--verbose]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import h5py
import hdf5plugin
import numpy as np

import trajcodec as tc
from benchmarks import corpus, timing
from trajcodec.adapters.hdf5 import Filter

STEPS, CHUNKS = 64, 2
BOUNDS = (1e-2, 1e-3, 1e-4, 1e-5)

OURS: dict[str, Callable[[float], Mapping[str, Any]]] = {"fast": Filter, "delta": partial(Filter, codec="delta")}
PEERS: dict[str, Callable[[float], Mapping[str, Any]]] = {
    "SZ3": lambda atol: hdf5plugin.SZ3(absolute=atol),
    "SPERR": lambda atol: hdf5plugin.Sperr(absolute=atol, swap=True),
    "zfp": lambda atol: hdf5plugin.Zfp(accuracy=atol),
}


timed = partial(timing.timed, clock=time.process_time)


def filtered(u: np.ndarray, atol: float, keywords: Mapping[str, Any], turns: int) -> list[float]:
    """Bytes, seconds to write and to read in a file in memory, and the largest error in bounds."""
    with h5py.File("memory", "w", driver="core", backing_store=False, rdcc_nbytes=0) as file:
        dataset = file.create_dataset("u", u.shape, u.dtype, chunks=(min(STEPS, len(u)), *u.shape[1:]), **keywords)
        write = timed(partial(dataset.write_direct, u), turns)[1]
        decoded, read = timed(partial(dataset.__getitem__, ...), turns)
        return [dataset.id.get_storage_size(), write, read, np.abs(decoded.astype(float) - u).max() / atol]


def alone(u: np.ndarray, atol: float) -> list[float]:
    """The same for `compress` with `fast`, chunk by chunk."""
    blocks = [u[start : start + STEPS] for start in range(0, len(u), STEPS)]
    blobs, write = timed(lambda: [tc.compress(block, atol=atol, codec="fast", threads=1) for block in blocks], 5)
    decoded, read = timed(lambda: [tc.decompress(blob, threads=1) for blob in blobs], 5)
    return [sum(map(len, blobs)), write, read, np.abs(np.concatenate(decoded).astype(float) - u).max() / atol]


def measure(u: np.ndarray, atol: float, peers: bool) -> dict[str, list[float]]:
    found = {"fast alone": alone(u, atol)} | {name: filtered(u, atol, make(atol), 5) for name, make in OURS.items()}
    if peers:
        found |= {name: filtered(u, atol, make(atol), 1) for name, make in PEERS.items()}
        found["best peer"] = min((found[name] for name in PEERS), key=lambda row: row[0])
    return {
        name: [u.nbytes / size, u.nbytes / w / 1e6, u.nbytes / r / 1e6, e] for name, (size, w, r, e) in found.items()
    }


def show(results: list[dict[str, list[float]]]) -> None:
    for name in results[0]:
        rows = np.array([result[name] for result in results])
        ratio, write, read = np.exp(np.log(rows[:, :3]).mean(axis=0))
        print(f"  {name:12}{ratio:8.1f}{write:8.0f}{read:8.0f}{rows[:, 3].max():8.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="front,spiral,vortex,plume")
    parser.add_argument("--dtype", default="f4")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="show each case and bound")
    arguments, results = parser.parse_args(), []
    print(f"{'':14}{'ratio':>8}{'write':>8}{'read':>8}{'error':>8}  (MB/s; error in bounds)")
    for name in arguments.cases.split(","):
        u = corpus.load(name)
        u = np.ascontiguousarray(u[-STEPS * min(CHUNKS, len(u) // STEPS) :], arguments.dtype)
        for bound in BOUNDS:
            results.append(measure(u, bound * float(np.ptp(u)), not arguments.no_peers))
            if arguments.verbose:
                print(name, u.shape, bound)
                show(results[-1:])
    print("all")
    show(results)


if __name__ == "__main__":
    main()
