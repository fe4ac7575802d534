"""Five longer published runs, each cut down to the dataset `u` of an HDF5 file, with time on axis 0.

They belong to their makers and are not part of this project; docs/benchmarks.md says where each is published.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

CASES = ("fds_fire", "heated_plume", "spyro_wave", "md_adk", "lsdyna_impact")


def find(directory: Path, name: str) -> Path | None:
    return next(directory.rglob(f"{name}.h5"), None)


def load(path: Path, name: str) -> np.ndarray:
    import h5py

    with h5py.File(path) as source:
        return source["u"][:]
