"""trajcodec beside SZ3, SPERR and zfp: same data, same bound, one thread, one run.

    python -m benchmarks.compare --runs DIRECTORY     # the published runs; --real for the small published files
    python -m benchmarks.compare fast delta --cases wave,heat
    python -m benchmarks.compare stepwise             # hierarchical, flushed after every step, against SZ3 on each

The bound is a fraction of the value range. "smaller" is against the smaller output of SZ3 and SPERR, and the speeds are
over SZ3's. Summaries are geometric means. Exits 1 if trajcodec breaks a bound.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import ctypes
import io
import json
import platform
import sys
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

import trajcodec as tc
from benchmarks import corpus, peers, real, runs
from benchmarks.timing import timed

COMPUTED_BOUNDS, PUBLISHED_BOUNDS = (1e-2, 1e-4, 1e-6), (1e-2, 1e-3, 1e-4)
COLUMNS = ("ratio", "smaller", "encode", "decode", "MB/s in", "MB/s out")
Row = dict[str, float]


class Result(NamedTuple):
    size: int
    encode: float
    decode: float


def keep_freed_memory() -> None:
    """Or a virtual machine's slow first touch of a page is timed, for all codecs alike."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(-4, 0)  # M_MMAP_MAX
        ctypes.CDLL(None).mallopt(-1, 2**31 - 1)  # M_TRIM_THRESHOLD


def write(codec: str, data: np.ndarray, atol: float) -> bytes:
    if codec != "stepwise":
        return tc.compress(data, atol=atol, codec=codec, threads=1)
    file = io.BytesIO()
    with tc.create(file, atol=atol, codec="hierarchical", threads=1) as out:
        for step in data:
            out.append(step)
            out.flush()
    return file.getvalue()


def ours(codec: str, data: np.ndarray, atol: float, repeats: int) -> Result:
    blob, encode = timed(partial(write, codec, data, atol), repeats)
    back, decode = timed(partial(tc.decompress, blob, threads=1), repeats)
    intact = back.dtype == data.dtype and np.array_equal(np.isnan(back), np.isnan(data))
    if not (intact and np.nanmax(np.abs(back.astype(float) - data)) <= atol):
        sys.exit(f"{codec} broke the bound {atol}")
    return Result(len(blob), encode, decode)


def theirs(peer: peers.Peer, data: np.ndarray, atol: float, repeats: int) -> Result:
    """Peers cannot take NaN: they get the mean there and pay for a deflated mask. They get vectors by component."""
    missing = np.isnan(data)
    mask = len(zlib.compress(np.packbits(missing).tobytes())) if missing.any() else 0
    filled = np.where(missing, np.nanmean(data), data) if mask else data
    peer = peers.along(-1, peer) if data.ndim > 2 and data.shape[-1] <= 3 else peer
    (size, restore), encode = timed(partial(peer, filled, atol), repeats)
    return Result(size + mask, encode, timed(restore, repeats)[1])


def compare(codecs: list[str], data: np.ndarray, fraction: float, repeats: int) -> dict[str, Row]:
    """A row for each of `codecs` and each peer."""
    atol = fraction * float(np.nanmax(data) - np.nanmin(data))
    rivals = {"sz3": peers.along(0, peers.sz3)} if codecs == ["stepwise"] else peers.WHOLE
    results = {codec: ours(codec, data, atol, repeats) for codec in codecs}
    results |= {name: theirs(peer, data, atol, repeats) for name, peer in rivals.items()}
    best, sz3, megabytes = (
        min(results[name].size for name in rivals if name != "zfp"),
        results["sz3"],
        data.nbytes / 1e6,
    )

    def row(size: int, encode: float, decode: float) -> Row:
        speeds = sz3.encode / encode, sz3.decode / decode, megabytes / encode, megabytes / decode
        return dict(zip(COLUMNS, (data.nbytes / size, best / size, *speeds), strict=True))

    return {name: row(*result) for name, result in results.items()}


def cases(args: argparse.Namespace) -> Iterator[tuple[str, np.ndarray, float]]:
    """Names, values and bounds."""
    directory, source = args.runs or args.real, runs if args.runs else real if args.real else corpus
    for name in args.cases.split(",") if args.cases else source.CASES:
        if directory and not (path := source.find(directory, name)):
            sys.exit(f"{directory} has no file for {name}: choose the others with --cases")
        data = source.load(path, name) if directory else corpus.load(name)
        for fraction in PUBLISHED_BOUNDS if directory else COMPUTED_BOUNDS:
            yield name, data, fraction


def add_case_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cases", help="comma-separated; default all")
    data = parser.add_mutually_exclusive_group()
    data.add_argument("--runs", type=Path, metavar="DIRECTORY", help="that holds the published runs")
    data.add_argument("--real", type=Path, metavar="DIRECTORY", help="that holds the small published files")


def show(label: str, rows: dict[str, Row]) -> None:
    for name, row in rows.items():
        print(f"{label:20} {name:12}", *(f"{row[column]:10.2f}" for column in COLUMNS), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("codecs", nargs="*", default=["auto", "fast", "delta"])
    add_case_options(parser)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    parser.add_argument("--json", type=Path, metavar="FILE", help="for all rows; benchmarks.chart draws them")
    args = parser.parse_args()
    keep_freed_memory()
    print(" " * 33, *(f"{column:>10}" for column in COLUMNS))
    table = {}
    for name, data, fraction in cases(args):
        rows = table[f"{name} {fraction:.0e}"] = compare(args.codecs, data, fraction, args.repeats)
        show(f"{name} {fraction:.0e}", {codec: rows[codec] for codec in args.codecs})
    means = {name: {c: geometric_mean(each[name][c] for each in table.values()) for c in COLUMNS} for name in rows}
    show("all", means)
    if args.json:
        args.json.write_text(json.dumps(table | {"all": means}))


if __name__ == "__main__":
    main()
