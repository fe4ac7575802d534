"""Seeded random round trips over shapes, types, data, bounds, codecs and ways to store.

    python -m benchmarks.round_trips [COUNT] [--first SEED] [--large]

With --large each has 5 to 40 million values, most of them at rest, and COUNT is 1000 by default.
Prints each seed that breaks a guarantee, and then exits 1.
"""

from __future__ import annotations

import argparse
import io
import math
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

import trajcodec as tc
from trajcodec.bounds import make_norm
from trajcodec.codecs import BUILT_IN
from trajcodec.storage import encode_block

DTYPES = ("f8", "f8", "f8", "f4", "f4", "f4", "f2", "c16", "c8", "i2", "i8", "u1", "u4", "?")
FILL_VALUE = -99


def random_field(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    phase = sum(random.normal() * random.choice([0.03, 0.3]) * index for index in np.indices(shape))
    values = [np.sin(phase), np.exp(5 * np.sin(phase)), np.maximum(np.sin(phase), 0), np.sign(np.sin(phase))]
    return values[random.integers(4)] + random.choice([0, 0, 1e-6, 1e-2, 1]) * random.standard_normal(shape)


def random_case(random: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    axes, dtype = random.integers(1, 5), np.dtype(random.choice(DTYPES))
    shape = tuple(random.integers(1, 1500 ** (1 / axes) + 2, axes))
    digits = np.log10(float(np.finfo(dtype).max if dtype.kind in "fc" else 200**dtype.itemsize))
    scale = 10 ** (random.uniform(-1.05, 1) * digits) if dtype.kind in "fc" and random.random() < 0.3 else 30.0
    with np.errstate(all="ignore"):  # what overflows is one more special value
        values = random_field(random, shape) + (1j * random_field(random, shape) if dtype.kind == "c" else 0)
        array = (scale * (values + random.choice([0, 0, 1, 1e4]))).astype(dtype)
    options = {"atol": scale * 10 ** random.uniform(-14 if dtype.itemsize > 4 else -8, 0) * (random.random() > 0.05)}
    if random.random() < 0.15:
        options["atol"] = options["atol"] * 10 ** random.uniform(-3, 0, shape[1:])
    if dtype.kind in "fi" and random.random() < 0.3:
        markers = [FILL_VALUE, np.nan, np.inf] if dtype.kind == "f" else [FILL_VALUE]
        array[random.random(shape if random.random() < 0.5 else shape[:1]) < 0.2] = random.choice(markers)
        options["fill_value"] = FILL_VALUE
    if axes > 1 and random.random() < 0.1:
        options["mesh"] = tc.Mesh(random.random((shape[1], random.integers(1, 4))))
    return array, options | {"codec": str(random.choice(BUILT_IN)), "threads": 1}


@cache
def strip_mesh(rows: int, columns: int) -> tc.Mesh:
    corner = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    points = np.indices((rows, columns)).reshape(2, -1).T / columns
    return tc.Mesh(points, np.concatenate([corner + np.array(c) for c in ([0, 1, columns], [1, columns + 1, columns])]))


def large_case(random: np.random.Generator) -> tuple[np.ndarray, dict[str, Any]]:
    """5 to 40 million values, the smaller more often. All are at rest but for a box, which may be empty."""
    size, steps = 5e6 * 8 ** random.random() ** 2, int(12 * 25 ** random.random())
    dtype, options = np.dtype(random.choice(["f4"] * 6 + ["f8", "f8", "f2", "c8", "i2", "u1", "?"])), {}
    if random.random() < 0.15:
        options["mesh"] = strip_mesh(*[(101, 150), (257, 257)][random.integers(2)])
        step_shape = (len(options["mesh"]), *[2] * random.integers(2))
    else:
        sides = random.uniform(0.5, 2, random.integers(1, 4))
        step_shape = tuple(np.ceil(sides * (size / steps / sides.prod()) ** (1 / len(sides))).astype(int).tolist())
    shape = (math.ceil(size / math.prod(step_shape)), *step_shape)
    array = np.full(shape, random.choice([0, 0, 1, 27.3]), dtype)
    lengths = [math.ceil(n * (random.uniform(0, 0.04) ** (1 / len(shape)))) for n in shape]
    box = tuple(slice(at := random.integers(n - m + 1), at + m) for n, m in zip(shape, lengths, strict=True))
    if random.random() < 0.85:
        array[box] = 30 * np.abs(random_field(random, tuple(lengths))).clip(0, 8)
    options["atol"] = 10 ** random.uniform(-4, 0) * (random.random() > 0.08)
    if dtype.kind in "fi" and random.random() < 0.3:  # land, or steps that are missing
        marker = random.choice([FILL_VALUE, np.nan, np.inf] if dtype.kind == "f" else [FILL_VALUE])
        array[np.s_[:, : shape[1] // 3] if random.random() < 0.7 else np.s_[: shape[0] // 2]] = marker
        options["fill_value"] = FILL_VALUE
    elif dtype.kind == "f" and size < 8e6 and random.random() < 0.25:
        options["norm"] = str(random.choice(["l2", "l2", "h1", "h-1"]))
    elif random.random() < 0.1:
        options["atol"] = options["atol"] * np.linspace(0.01, 1, shape[-1]) * np.ones(step_shape)
    return array, options | {"codec": str(random.choice(BUILT_IN)), "threads": int(random.choice([1, 1, 2]))}


def by_compress(array: np.ndarray, options: dict[str, Any]) -> Iterable[np.ndarray]:
    return tc.decompress(tc.compress(array, **options), threads=1)


def by_writer(array: np.ndarray, options: dict[str, Any]) -> Iterable[np.ndarray]:
    with tc.create(file := io.BytesIO(), **options) as out:
        for step in array:
            out.append(step)
    return list(reversed(tc.open(file, threads=1)))[::-1]


def by_tape(array: np.ndarray, options: dict[str, Any]) -> Iterable[np.ndarray]:
    tape = tc.Tape(**options)
    for step in array:
        tape.append(step)
    tape.flush()
    return tape


def by_resuming(array: np.ndarray, options: dict[str, Any]) -> Iterable[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        for part in np.array_split(array, [len(array) * 7 // 8]):
            with tc.create(f"{folder}/run.tjc", resume=True, **options) as out:
                for step in part:
                    out.append(step, t=len(out) / 10)
        return tc.decompress(f"{folder}/run.tjc")


def by_encoded_block(array: np.ndarray, options: dict[str, Any]) -> Iterable[np.ndarray]:
    with tc.create(file := io.BytesIO(), **options) as out:
        out.append_encoded(encode_block(array, **{key: options[key] for key in options.keys() - {"threads"}}))
    return tc.open(file)


ROUTES = by_writer, by_tape, by_resuming, by_encoded_block, by_compress


def within_bound(given: np.ndarray, found: np.ndarray, options: dict[str, Any], ends: tuple[Any, Any] | None) -> bool:
    """For some steps. `ends` are the least and the greatest of all plain values."""
    if found.shape != given.shape or found.dtype != given.dtype:
        return False
    bits = "V16" if given.itemsize == 16 else f"u{given.itemsize}"
    changed = given.view(bits) != found.view(bits)
    if not plain(given[changed], options).all():
        return False
    if "norm" in options:
        norm = make_norm(options["norm"], given.shape[1:], options.get("mesh"))
        return bool((norm.measure(found.astype(float) - given) <= options["atol"]).all())
    wide = np.clongdouble if given.dtype.kind == "c" else np.longdouble
    before, after = given[changed].astype(wide), found[changed].astype(wide)
    within = np.abs(after - before).astype(np.float64) <= np.broadcast_to(options["atol"], given.shape)[changed]
    return bool(within.all() and (ends is None or ((ends[0] <= after) & (after <= ends[1])).all()))


def plain(values: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    return np.isfinite(values) & (values != options.get("fill_value", np.nan))


def holds(seed: int, large: bool = False) -> bool:
    random = np.random.default_rng(seed)
    array, options = (large_case if large else random_case)(random)
    route = ROUTES[min(random.integers(6 if large else 12), 4)] if large or len(array) < 100 else by_compress
    back = route(array, options)
    back = back if isinstance(back, np.ndarray) else np.array(list(back))
    values = array[plain(array, options)]
    ends = (values.min(), values.max()) if values.size and array.dtype.kind != "c" else None
    count = min(1 + array.size // 2**20, len(array))
    pieces = zip(np.array_split(array, count), np.array_split(back, count), strict=True)
    return all(within_bound(given, found, options, ends) for given, found in pieces)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "count",
        nargs="?",
        type=int,
    )
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--first", type=int, default=0)
    args = parser.parse_args()
    failures, count = 0, args.count or (1000 if args.large else 100_000)
    for seed in range(args.first, args.first + count):
        try:
            fault = None if holds(seed, args.large) else "a value is wrong"
        except Exception:
            fault = traceback.format_exc()
        if fault:
            failures += 1
            print(f"seed {seed}: {fault}", flush=True)
    print(f"{count} round trips, {failures} failed, {time.process_time() / count:.3g} s of CPU time each")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
