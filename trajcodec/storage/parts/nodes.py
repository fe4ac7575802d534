"""Parts that are sets of numbered nodes. A node that several have is taken from the first."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from trajcodec.storage.parts.cover import Cover, Share
from trajcodec.storage.reading.indexing import Positions


def _gap(whole: int, held: np.ndarray) -> str | None:
    """In words, the numbers below `whole` that are not among the increasing numbers `held`."""
    if len(held) == whole:
        return None
    bounds = np.concatenate([[-1], held, [whole]])
    breaks = np.flatnonzero(np.diff(bounds) > 1)
    spans = [(bounds[at] + 1, bounds[at + 1] - 1) for at in breaks[:3]]
    words = ", ".join(f"{first}" if first == last else f"{first} to {last}" for first, last in spans)
    return (
        f"node {words}"
        if whole - len(held) == 1
        else f"{whole - len(held)} nodes: {words}{', ...' * (len(breaks) > 3)}"
    )


def _as_range(positions: np.ndarray) -> Positions:
    """Increasing positions, as a range if they leave none out."""
    dense = len(positions) and positions[-1] - positions[0] == len(positions) - 1
    return range(positions[0], positions[-1] + 1) if dense else positions


class Nodes(Cover):
    def __init__(self, whole: int, nodes: list[np.ndarray]) -> None:
        self.whole, self.extents, self._nodes = (whole,), [(len(own),) for own in nodes], nodes
        self._offsets = np.cumsum([0, *map(len, nodes)])
        total = int(self._offsets[-1])
        if total < whole:  # nothing is allocated for a whole that the files do not back
            self.gap = _gap(whole, np.unique(np.concatenate(nodes)))
            return
        # Each node's row, counted through all parts.
        self._rows: np.ndarray = np.full(whole, total, np.int32 if total < 1 << 31 else np.int64)
        shared = np.zeros(whole, bool)
        for own, offset in zip(nodes, self._offsets, strict=False):
            shared[own[self._rows[own] < total]] = True
            np.minimum.at(self._rows, own, np.arange(offset, offset + len(own), dtype=self._rows.dtype))
        self.gap = _gap(whole, np.flatnonzero(self._rows < total))
        self.redundant = any(len(own) and shared[own].all() for own in nodes)

    def _owned(self, part: int) -> np.ndarray:
        return self._rows[self._nodes[part]] == np.arange(*self._offsets[part : part + 2])

    def where(self, part: int) -> list[Any]:
        return [self._nodes[part]]

    def owns_all(self, part: int) -> bool:
        return bool(self._owned(part).all())

    def _wanted(self, positions: Positions) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each part's increasing rows, and which of `positions` they are."""
        if len(positions) == self.whole[0]:
            for part, own in enumerate(self._nodes):
                rows = np.flatnonzero(self._owned(part))
                yield part, rows, own if len(rows) == len(own) else own[rows]
            return
        p = positions
        found = self._rows[slice(p.start, p.stop, p.step) if isinstance(p, range) else p]
        order = np.argsort(found, kind="stable")
        rows = found[order]
        for part, (start, stop) in enumerate(itertools.pairwise(np.searchsorted(rows, self._offsets).tolist())):
            if start < stop:
                yield part, rows[start:stop] - self._offsets[part], order[start:stop]

    def shares(self, picks: list[Positions]) -> Iterator[Share]:
        for part, rows, targets in self._wanted(picks[0]):
            if len(rows):
                in_line = (np.diff(targets) == 1).all()
                move = ((slice(targets[0], targets[-1] + 1),), None) if in_line else ((targets,), (slice(None),))
                yield Share(part, [_as_range(rows)], [move])

    def edges(self, tiles: Sequence[tuple[int, ...]]) -> list[list[int]]:
        owned = (own[self._owned(part)] for part, own in enumerate(self._nodes))
        edges, reach = [], 0
        for first, last in sorted((int(own.min()), int(own.max())) for own in owned if len(own)):
            edges += [first] * (first >= reach)  # no part has nodes on both sides
            reach = max(reach, last + 1)
        return [[*edges, self.whole[0]]]
