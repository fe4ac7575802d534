"""Runs in parts. Overlapping parts hold different values, so that the whole shows which one each was taken from."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

import trajcodec as tc
from spec.samples.grids import Samples


def _boxes(folder: Path) -> None:
    """Resumed after their second step. The last has no values."""
    boxes = {"0": np.s_[0:5, 0:4], "1": np.s_[0:5, 2:7], "10": np.s_[2:9, 0:7], "2": np.s_[9:9, 0:7]}
    for first, lengths in ((0, (3, 2, 4, 4)), (2, (4, 4, 4, 4))):
        for (name, box), steps in zip(boxes.items(), lengths, strict=True):
            part = tc.Part((9, 7), [side.start for side in box], run="boxes")
            with tc.create(folder / f"{name}.tjc", atol=0, part=part, resume_at=first) as out:
                for k in range(len(out), steps):
                    u = np.arange(63, dtype="i2").reshape(9, 7)[box] + 100 * k + 1000 * int(name)
                    out.append({"u": u, "energy": k + int(name) / 16}, t=k / 2)


def _nodes(folder: Path) -> None:
    for rank, nodes in enumerate(([0, 1, 2, 9, 7, 7], [8, 3, 4, 5, 6, 7])):
        part = {"u": tc.Part(10, nodes=nodes), "p": tc.Part(5, start=3 * rank)}
        with tc.create(folder / f"{rank}.tjc", atol=0, part=part) as out:
            out.append({"u": np.c_[nodes, np.arange(6) + 10 * rank], "p": np.arange(3 * rank, 3 + 2 * rank) / 2})
    tc.create(folder / "2.tjc", atol=0, part=tc.Part(10, nodes=[])).close()


def folders() -> Samples:
    for name, write in (("boxes", _boxes), ("nodes", _nodes)):
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder))
            yield from ((f"{name}/{path.stem}", path.read_bytes()) for path in Path(folder).iterdir())
