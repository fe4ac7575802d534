"""A tape's resident peak against its stored size and against `peak_nbytes`, with default options.

    python -m benchmarks.tape.memory [CODEC ...]

Each case runs in a new process: a front that crosses a smooth field, recorded and then read backward.
"""

from __future__ import annotations

import multiprocessing
import sys

import numpy as np

import trajcodec as tc
from benchmarks.tape import reset_peak, resident

CASES = [(128, "f8", 1200), (512, "f4", 400), (1448, "f4", 100)]  # side, type, steps


def measure(side: int, dtype: str, steps: int, codec: str) -> None:
    y, x = np.ogrid[0 : 1 : side * 1j, 0 : 1 : side * 1j]
    radius, background = np.hypot(x - 0.3, y - 0.4).astype(dtype), np.sin(7 * x + 3 * y * y).astype(dtype)
    u = np.ones_like(radius)
    reset_peak()
    before, tape = resident("VmRSS"), tc.Tape(atol=1e-4, codec=codec)
    for k in range(steps):
        np.square(np.subtract(radius, k / steps, out=u), out=u)
        np.exp(np.multiply(u, -144, out=u), out=u)
        tape.append(np.multiply(np.add(u, background, out=u), float(np.cos(5 * k / steps)), out=u))
    tape.flush()
    for k in reversed(range(steps)):
        tape.read(k, out=u)
    peak, stored = resident("VmHWM") - before, tape.nbytes / 1e6
    allowed, reported = stored + 8 * u.nbytes / 1e6 + 16, tape.peak_nbytes / 1e6
    sizes = f"{stored:.2f} | {peak:.1f} | {allowed:.1f} | {reported:.1f}"
    print(f"| {steps} of {u.nbytes / 1e6:.2f} MB | `{codec}` | {sizes} |")


def main() -> None:
    print(
        "| steps | codec | stored | resident peak | promised | `peak_nbytes` |\n|---|---|---|---|---|---|", flush=True
    )
    for case in CASES:
        for codec in sys.argv[1:] or ["auto", "fast", "delta"]:
            (process := multiprocessing.get_context("spawn").Process(target=measure, args=(*case, codec))).start()
            process.join()


if __name__ == "__main__":
    main()
