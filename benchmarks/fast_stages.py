"""Where `fast` spends its time, beside a plain copy of the array, and what a second thread gains.

    python -m benchmarks.fast_stages [--runs DIRECTORY]

It needs Linux's `perf`, and a library with its symbols: pip install --config-settings install.strip=false .
Times are in ns a value, as means over the cases and bounds.
"""

from __future__ import annotations

import argparse
import os
import signal
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import numpy as np

import trajcodec as tc
from benchmarks.compare import add_case_options, cases, keep_freed_memory
from benchmarks.timing import timed

#: The starts of the names of each stage's functions.
STAGES = {
    "range and holes": ("extremes", "tjc_survey"),
    "load or store": ("load", "store", "tjc_load_brick"),
    "fit the basis": ("sketch", "fit"),
    "project": ("project",),
    "wavelet": ("wavelet", "smooth_axes", "list_band"),
    "round and code": ("put_modes", "put_turns", "get_modes"),
    "mix the steps": ("mix", "mode_rows"),
    "check and correct": ("misses", "correct_row", "tjc_correct_brick", "tjc_put_corr", "tjc_get_corr", "read_fast"),
}
SECONDS = 0.3


def stage_of(library: str, symbol: str) -> str:
    if "trajcodec" not in library:
        return "Python and the system"
    return next((stage for stage, starts in STAGES.items() if symbol.startswith(starts)), "delta, and the rest")


def profile(call: Callable[[], object], values: int) -> Counter[str]:
    with tempfile.TemporaryDirectory() as folder:
        perf = subprocess.Popen(["perf", "record", "-q", "-o", f"{folder}/data", "-p", str(os.getpid())])
        time.sleep(0.3)
        each = timed(call, 3)[1]
        each = min(each, timed(call, 1 + int(SECONDS / each))[1])
        perf.send_signal(signal.SIGINT)
        perf.wait()
        command = ["perf", "report", "-q", "-i", f"{folder}/data", "--stdio", "--sort", "dso,sym"]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    times: Counter[str] = Counter()
    for share, library, _, symbol, *_ in (line.split() for line in lines if line.strip()):
        times[stage_of(library, symbol)] += float(share[:-1]) / 100 * each / values * 1e9
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_case_options(parser)
    keep_freed_memory()
    totals: list[Counter[str]] = [Counter(), Counter()]
    copies, gains = [], []
    for _, data, fraction in cases(parser.parse_args()):
        encode = partial(tc.compress, data, atol=fraction * float(np.nanmax(data) - np.nanmin(data)), codec="fast")
        calls = encode, partial(tc.decompress, encode())
        assert encode(threads=1) == encode(threads=2)
        for total, call in zip(totals, calls, strict=True):
            total += profile(partial(call, threads=1), data.size)
        gains.append([timed(partial(call, threads=1), 7)[1] / timed(partial(call, threads=2), 7)[1] for call in calls])
        copies.append(timed(data.copy, 7)[1] / data.size * 1e9)
    print(f"{'':24}{'encode':>8}{'decode':>8}")
    for stage in *STAGES, "delta, and the rest", "Python and the system":
        print(f"{stage:24}", *(f"{total[stage] / len(copies):7.2f}" for total in totals))
    print(f"{'all':24}", *(f"{total.total() / len(copies):7.2f}" for total in totals))
    print(f"{'a copy':24} {np.mean(copies):7.2f}")
    print(f"{'two threads over one':24}", *(f"{geometric_mean(column):7.2f}" for column in zip(*gains, strict=True)))


if __name__ == "__main__":
    main()
