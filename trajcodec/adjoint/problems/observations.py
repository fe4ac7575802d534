"""Observations of a whole run, which are streamed from the format like the states."""

import io
from collections.abc import Iterable
from typing import Any

import trajcodec as tc
from trajcodec.adjoint.problem import Array


class Observations:
    """One array for each step, kept only as ``data``, the bytes of a ``.tjc`` file."""

    def __init__(self, steps: Iterable[Array], atol: float, codec: str, memory: str) -> None:
        file = io.BytesIO()
        with tc.create(file, atol=atol, codec=codec, memory=memory, threads=1) as out:
            for values in steps:
                out.append(values)
        self.data, self._memory = file.getvalue(), memory
        self._run: tc.Run | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_run": None}

    def __getitem__(self, step: int) -> Array:
        if self._run is None:
            self._run = tc.open(self.data, memory=self._memory, threads=1)
        return self._run[step]
