"""A Zarr chunk against `trajcodec.compress` on the same 64 steps: size and CPU time, as geometric means.

python -m benchmarks.zarr_chunks [--cases heat,front] [--rows whole/edge] [--verbose]
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import zarr

import trajcodec as tc
from benchmarks import corpus
from trajcodec.adapters.numcodecs import Trajcodec
from trajcodec.adapters.zarr import TrajcodecSerializer

STEPS, CORNER = 64, 4096
BOUNDS = (1e-2, 1e-4, 1e-6)

#: Format 2 stands for every layout in which the codec is given only the merged values.
LAYOUTS: dict[str, Callable[[float], dict[str, Any]]] = {
    "alone": lambda atol: {"serializer": TrajcodecSerializer(atol), "compressors": None},
    "other": lambda atol: {"zarr_format": 2, "compressors": Trajcodec(atol)},
    "no marks": lambda atol: {"zarr_format": 2, "compressors": Trajcodec(atol, marks=False)},
}


def timed(function: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return function(), time.process_time() - start


def written(layout: str, values: np.ndarray, atol: float, chunks: Any = None, steps: int = STEPS) -> list[float]:
    """Size, time to write and time to read, after writing `steps` at a time, each divided by that of `compress`."""
    store: dict[str, Any] = {}
    shapes = {"shape": values.shape, "chunks": chunks or values.shape, "dtype": values.dtype}
    array = zarr.create_array(store, **shapes, **LAYOUTS[layout](atol))
    parts = [slice(start, start + steps) for start in range(0, len(values), steps)]
    encode = sum(timed(partial(array.__setitem__, part, values[part]))[1] for part in parts)
    decoded, decode = timed(partial(array.__getitem__, ...))
    assert np.abs(decoded.astype(float) - values).max() <= atol
    blob, compress = timed(partial(tc.compress, values, atol=atol, threads=1))
    decompress = timed(partial(tc.decompress, blob, threads=1))[1]
    size = sum(len(data) for key, data in store.items() if key[0] in "c0")
    return [size / len(blob), encode / compress, decode / decompress]


def in_pieces(layout: str, values: np.ndarray, atol: float, steps: int, stop: int = STEPS) -> list[float]:
    """The size after writing `steps` at a time up to `stop`. On a corner, for speed."""
    values = values[:, *[slice(round(CORNER ** (1 / (values.ndim - 1))))] * (values.ndim - 1)]
    return written(layout, values[:stop], atol, values.shape, steps)[:1]


def copied(layout: str, values: np.ndarray, atol: float) -> list[float]:
    """The size of values that were read from one array and are written to another."""
    source = zarr.create_array({}, data=values, chunks=values.shape, **LAYOUTS[layout](atol))
    return written(layout, source[...], atol)[:1]


ROWS: dict[str, Callable[[str, np.ndarray, float], list[float]]] = {
    "whole, float64": written,
    "whole, float32": lambda layout, u, atol: written(layout, np.float32(u), atol),
    "whole, half the values 0": lambda layout, u, atol: written(layout, np.maximum(u - np.median(u), 0), atol)[:1],
    "whole, float32 as float64": lambda layout, u, atol: written(layout, np.float32(u).astype(float), atol)[:1],
    "edge chunk": lambda layout, u, atol: written(layout, u, atol, tuple(n + 9 for n in u.shape))[:1],
    "decoded values": copied,
    "step by step": partial(in_pieces, steps=1),
    "step by step, float32": lambda layout, u, atol: in_pieces(layout, np.float32(u), atol, 1),
    "16 steps at a time": partial(in_pieces, steps=16),
    "step by step, left half full": partial(in_pieces, steps=1, stop=STEPS // 2),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="front,spiral,vortex,plume")
    parser.add_argument("--rows", default="", help="only the rows whose name has one of these texts, split by /")
    parser.add_argument("--verbose", action="store_true", help="show each case")
    arguments = parser.parse_args()
    cases = {name: corpus.load(name)[-STEPS:].astype(float) for name in arguments.cases.split(",")}
    written("alone", next(iter(cases.values())), 1e-3)  # imports and first calls are not timed
    print(f"{'size, write, read at':40}" + "".join(f"{bound:<19g}" for bound in BOUNDS))
    for label, measure in ROWS.items():
        for layout in LAYOUTS if any(text in label for text in arguments.rows.split("/")) else ():
            ratios = {
                name: [measure(layout, u, bound * float(np.ptp(u))) for bound in BOUNDS] for name, u in cases.items()
            }
            lines = {f"{label}: {layout}": np.exp(np.log(list(ratios.values())).mean(axis=0))}
            for name, row in (lines | {f"  {name}": row for name, row in ratios.items() if arguments.verbose}).items():
                print(f"{name:40}" + "".join(f"{' '.join(f'{x:.2f}' for x in cell):19}" for cell in row), flush=True)


if __name__ == "__main__":
    main()
