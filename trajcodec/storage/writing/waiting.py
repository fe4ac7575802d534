"""The steps of one field that wait raw for their block to fill."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs import get_codec, plan_moving
from trajcodec.geometry import Mesh
from trajcodec.storage.container.schema import FrameMeta
from trajcodec.storage.writing.blocks import Job, frame_draft


class WaitingSteps:
    """Up to `capacity` steps, with the bound of each in `atols`. `nbytes` is what they take so far."""

    def __init__(self, capacity: int = 0, shape: tuple[int, ...] = (), dtype: Any = float) -> None:
        self._values, self._shape, self.nbytes = np.empty((capacity, *shape), dtype), shape, 0
        self.atols: list[Any] = []

    def __len__(self) -> int:
        return len(self.atols)

    def __getitem__(self, step: int) -> np.ndarray:
        return self._values[step, ...]

    @property
    def full(self) -> bool:
        return len(self.atols) == len(self._values) or self.nbytes > self._values.nbytes

    def add(self, values: np.ndarray, atol: Any, atol_bytes: int = 0) -> None:
        self._values[len(self.atols)] = values
        self.atols.append(atol)
        self.nbytes += values.nbytes + atol_bytes

    def add_plain(self, values: Any, atol: Any) -> bool:
        """`add`, if `values` and `atol` are like the last and leave room for more."""
        held = self._values
        alike = type(values) is np.ndarray and values.dtype is held.dtype and values.shape == self._shape
        if not (alike and self.atols and self.atols[-1] is atol and self.nbytes + values.nbytes < held.nbytes):
            return False
        self.add(values, atol)
        return True

    def truncate(self, steps: int) -> None:
        self.nbytes = self.nbytes * steps // max(1, len(self.atols))
        del self.atols[steps:]

    def __getstate__(self) -> tuple[Any, ...]:
        return len(self._values), self._values[: len(self.atols)], self.atols, self.nbytes

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        capacity, block, self.atols, self.nbytes = state
        self._values, self._shape = np.empty((capacity, *block.shape[1:]), block.dtype), block.shape[1:]
        self._values[: len(block)] = block

    def take(self) -> tuple[np.ndarray, list[Any]]:
        """The block and its bounds. No step is left, and no room."""
        block, atols = self._values[: len(self.atols)], self.atols
        self._values, self.atols, self.nbytes = np.empty(0), [], 0
        return block, atols


class MovingSteps:
    """Steps that share a block although their mesh keeps changing. `nbytes` counts the meshes, which are larger."""

    def __init__(self) -> None:
        self.values: list[np.ndarray] = []
        self.atols: list[Any] = []
        self.meshes: list[Mesh] = []
        self.nbytes = 0

    def __len__(self) -> int:
        return len(self.values)

    def add(self, block: np.ndarray, atols: list[Any], mesh: Mesh) -> None:
        self.values.extend(block.copy())
        self.atols += atols
        self.meshes += [mesh] * len(block)
        self.nbytes += block.nbytes + mesh.nbytes

    def truncate(self, steps: int) -> None:
        self.nbytes = self.nbytes * min(steps, len(self)) // max(1, len(self))
        del self.values[steps:], self.atols[steps:], self.meshes[steps:]

    def jobs(self, place: FrameMeta, codec: str, fill_value: Any) -> list[Job]:
        """Like `frame_jobs`. `place` has a mesh number for each step."""
        bounds = [Bound(atol, None, fill_value) for atol in self.atols]
        jobs: list[Job] = []
        for job in plan_moving(get_codec(codec), self.values, bounds, self.meshes).jobs:
            meshes = place.meshes[job.start : job.stop]
            meta = place._replace(start=place.start + job.start, steps=len(meshes), meshes=meshes)
            jobs.append(partial(frame_draft, meta, job.encode))
        return jobs
