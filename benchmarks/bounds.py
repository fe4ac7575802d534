"""ptol beside SZ3 given the logarithm, and what keep and floor cost beside the plain bound. On one thread.

python -m benchmarks.bounds [--tables ptol,keep,speed] [--codecs auto,fast,delta]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

import trajcodec as tc
from benchmarks import peers

STEPS, SIDE = 100, 128
T, Y, X = np.meshgrid(np.linspace(0, 1, STEPS), *[np.linspace(0, 1, SIDE)] * 2, indexing="ij", sparse=True)
Case = tuple[str, np.ndarray, dict[str, Any]]


@cache
def random_field(*widths: float) -> np.ndarray:
    """Gaussian, of variance 1, and smooth over so many steps and nodes."""
    shape = (STEPS, SIDE, SIDE)[-len(widths) :]
    field = gaussian_filter(np.random.default_rng(len(widths)).standard_normal(shape), widths, mode="wrap")
    return field / field.std()


def puff(x: Any, y: Any, spread: Any) -> np.ndarray:
    return np.exp(-((X - x) ** 2 + (Y - y) ** 2) / spread) * 0.02 / spread


def relative_cases() -> Iterator[tuple[str, np.ndarray]]:
    yield "one plume", puff(0.2 + 0.5 * T, 0.5, 0.015 + 0.03 * T)
    spread = 0.008 + 0.02 * T
    yield (
        "three plumes",
        sum(puff(0.5 + 0.3 * np.cos(k + 2 * T), 0.5 + 0.3 * np.sin(k + 2 * T), spread) for k in (0, 2, 4)),
    )
    yield "decaying front", np.exp(-20 * T) / (1 + np.exp(30 * (X - 0.2 - 0.6 * T + 0.05 * np.sin(9 * Y))))
    yield "lognormal", np.exp(3 * random_field(6, 8, 8))


def kept_cases() -> Iterator[Case]:
    shower = np.maximum(puff(0.2 + 0.6 * T, 0.5, 0.025) - 0.2, 0)
    showers = np.maximum(random_field(3, 4, 4) - 0.8, 0) ** 2
    bed = 2 * X[0] + 0.15 * random_field(1.5, 1.5)
    swell = np.sin(20 * T + 3 * Y + 5 * X)
    ahead = 0.1 + 0.6 * T - np.hypot(X - 0.4, Y - 0.5)
    yield "one shower", shower, {"keep": "zeros"}
    yield "scattered showers", showers, {"keep": "zeros"}
    yield "a wave into rest", np.sin(40 * ahead) * np.maximum(ahead, 0) ** 2, {"keep": "zeros"}
    yield "a current beside land", np.where(bed < 1.2, swell, 0), {"keep": "zeros"}
    yield "a lake with a shore", np.maximum(bed, 1.2 + 0.05 * swell), {"floor": bed}
    yield "runoff on a slope", bed + showers / 10, {"floor": bed}
    yield "total of one shower", shower.cumsum(0), {"keep": "rising"}
    yield "total of showers", showers.cumsum(0), {"keep": "rising"}


def size(values: np.ndarray, **options: Any) -> int:
    return len(tc.compress(values, threads=1, **options))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*cells: str) -> None:
    print()
    row(*cells), print("|" + "---|" * len(cells))


def ptol_table(codecs: list[str]) -> None:
    """SZ3 gets the logarithm in single or double precision, whichever makes it smaller."""
    head("field", "decades", "`ptol`", "SZ3, bytes", *(f"`{codec}`" for codec in codecs))
    for name, field in relative_cases():
        values = field.astype("f4")
        logarithm, decades = np.log(values.astype("f8")), np.ptp(np.log10(values))
        for ptol in 1e-2, 1e-4:
            peer = min(peers.sz3(logarithm.astype(dtype), np.log1p(ptol))[0] for dtype in ("f4", "f8"))
            blobs = [tc.compress(values, ptol=ptol, codec=codec, threads=1) for codec in codecs]
            assert all((np.abs(tc.decompress(blob) - values) <= ptol * values).all() for blob in blobs)
            row(name, f"{decades:.0f}", f"{ptol:.0e}", peer, *(f"{peer / len(blob):.2f}" for blob in blobs))


def keep_table(codecs: list[str]) -> None:
    """Size over that under the plain bound. In brackets, with a floor's own bytes, which a file holds once."""
    head("field", "option", "`rtol`", "plain `auto`, bytes", *(f"`{codec}`" for codec in codecs))
    for name, field, options in kept_cases():
        values = field.astype("f4")
        ((option, value),) = options.items()
        for rtol in 1e-2, 1e-3, 1e-4:
            plain, cells = [size(values, rtol=rtol, codec=codec) for codec in codecs], []
            for codec, base in zip(codecs, plain, strict=True):
                blob = tc.compress(values, rtol=rtol, codec=codec, threads=1, **options)
                whole = f"{len(blob) / base:.2f}"
                cells.append(f"{tc.open(blob).nbytes / base:.2f} ({whole})" if option == "floor" else whole)
            row(name, f"`{option if option == 'floor' else value}`", f"{rtol:.0e}", plain[0], *cells)


def best_time(call: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def speed_table(codecs: list[str]) -> None:
    """Nanoseconds a value to encode and to decode, and in brackets under the plain bound."""
    head("field", "option", *(f"`{codec}` {verb}" for codec in codecs for verb in ("encodes", "decodes")))
    cases = [(name, field, {"ptol": 1e-3}) for name, field in relative_cases()] + [*kept_cases()]
    for name, field, options in cases:
        if name not in ("three plumes", "scattered showers", "a lake with a shore", "total of showers"):
            continue
        values, cells = field.astype("f4"), []
        for codec in codecs:
            times = []
            for given in options | ({} if "ptol" in options else {"rtol": 1e-3}), {"rtol": 1e-3}:
                blob = tc.compress(values, codec=codec, threads=1, **given)
                encode = best_time(lambda: size(values, codec=codec, **given))  # noqa: B023
                times.append((encode, best_time(lambda: tc.decompress(blob, threads=1))))  # noqa: B023
            cells += [f"{ours:.1f} ({plain:.1f})" for ours, plain in np.transpose(times) * 1e9 / values.size]
        row(name, f"`{options.get('keep') or next(iter(options))}`", *cells)


def main() -> None:
    tables = {"ptol": ptol_table, "keep": keep_table, "speed": speed_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", default=",".join(tables))
    parser.add_argument("--codecs", default="auto,fast,delta")
    args = parser.parse_args()
    for table in args.tables.split(","):
        tables[table](args.codecs.split(","))


if __name__ == "__main__":
    main()
