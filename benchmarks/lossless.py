"""`atol=0` beside pcodec, on output that was decimal text and on binary runs.

    pip install pcodec
    python -m benchmarks.lossless --real DIRECTORY --runs DIRECTORY

"smaller" is pcodec's size over ours. Exits 1 if any bit differs.
"""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from pcodec import ChunkConfig, standalone

import trajcodec as tc
from benchmarks import runs
from benchmarks.compare import keep_freed_memory
from benchmarks.timing import timed

Cases = Iterator[tuple[str, np.ndarray]]
CODECS = ("auto", "delta")
LIST = re.compile(r"internalField\s+nonuniform\s+List<(\w+)>[^(]*\((.*?)\n\)", re.DOTALL)


def decimal_cases(directory: Path) -> Cases:
    """The unknowns of PyDMD's CSV files of wind, and the fields of OpenFOAM's cavity."""
    tables = sorted(directory.rglob("velocity0.*.csv"))
    names = tables[0].read_text().partition("\n")[0].replace('"', "").split(",")
    values = np.array([np.loadtxt(table, delimiter=",", skiprows=1) for table in tables])
    for column, name in enumerate(names):
        if not name.startswith("Points"):
            yield f"wind {name}", np.ascontiguousarray(values[..., column])
    case = next(directory.rglob("polyMesh")).parents[1]
    for name in "U", "p", "phi":
        files = sorted(case.glob(f"[0-9]*/{name}"), key=lambda file: float(file.parent.name))
        lists = [found for file in files if (found := LIST.search(file.read_text()))]
        steps = np.array([re.sub("[()]", " ", found[2]).split() for found in lists], float)
        yield f"cavity {name}", steps.reshape(len(steps), -1, 3) if lists[0][1] == "vector" else steps


def binary_cases(directory: Path) -> Cases:
    for name in runs.CASES:
        if path := runs.find(directory, name):
            yield name, runs.load(path, name)


def measure(data: np.ndarray) -> list[float]:
    """For each codec and for pcodec: how much smaller it is, and its MB/s in and out."""
    rival, encode = timed(partial(standalone.simple_compress, data.ravel(), ChunkConfig()), 2)
    megabytes, row = data.nbytes / 1e6, []
    theirs = [1, megabytes / encode, megabytes / timed(partial(standalone.simple_decompress, rival), 2)[1]]
    for codec in CODECS:
        blob, encode = timed(partial(tc.compress, data, atol=0, codec=codec, threads=1), 2)
        back, decode = timed(partial(tc.decompress, blob, threads=1), 2)
        if back.tobytes() != data.tobytes():
            sys.exit(f"{codec} changed a bit")
        row += [len(rival) / len(blob), megabytes / encode, megabytes / decode]
    return row + theirs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--real", type=Path, metavar="DIRECTORY", help="that holds the small published files")
    parser.add_argument("--runs", type=Path, metavar="DIRECTORY", help="that holds the published runs")
    args = parser.parse_args()
    keep_freed_memory()
    print(" " * 16, *(f"{name + ' smaller':>15}{'MB/s in':>9}{'MB/s out':>9}" for name in (*CODECS, "pcodec")))
    for directory, cases in (args.real, decimal_cases), (args.runs, binary_cases):
        if directory:
            rows = {name: measure(data) for name, data in cases(directory)}
            rows["all"] = [geometric_mean(column) for column in zip(*rows.values(), strict=True)]
            for name, row in rows.items():
                print(f"{name:16}", *("{:15.2f}{:9.0f}{:9.0f}".format(*row[k : k + 3]) for k in range(0, len(row), 3)))


if __name__ == "__main__":
    main()
