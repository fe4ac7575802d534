"""Parts that are boxes of a grid. Where two overlap, each keeps the half on its own side."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from trajcodec.storage.parts.cover import Cover, Share
from trajcodec.storage.reading.indexing import Positions, overlap

#: A start and a stop on each axis. An array of boxes has the shape (boxes, axes, 2).
Box = tuple[tuple[int, int], ...]


def _volume(box: Box) -> int:
    return math.prod(stop - start for start, stop in box)


def _shared(box: Any, boxes: np.ndarray) -> np.ndarray:
    """The length that `box` has in common with each of `boxes` on each axis."""
    return (np.minimum(boxes[..., 1], box[..., 1]) - np.maximum(boxes[..., 0], box[..., 0])).clip(0)


def _meeting(box: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    return boxes[_shared(box, boxes).all(axis=1)]


def _minus(box: Box, hole: list[list[int]]) -> Iterator[Box]:
    if any(stop <= low or high <= start for (start, stop), (low, high) in zip(box, hole, strict=True)):
        yield box
        return
    for axis, (low, high) in enumerate(hole):
        start, stop = box[axis]
        for side in ((start, low), (high, stop)):
            if side[0] < side[1]:
                yield (*box[:axis], side, *box[axis + 1 :])
        box = (*box[:axis], (max(start, low), min(stop, high)), *box[axis + 1 :])


def _without(box: np.ndarray, holes: np.ndarray) -> list[Box]:
    left = [tuple(map(tuple, box.tolist()))] if (box[:, 0] < box[:, 1]).all() else []
    for hole in _meeting(box, holes).tolist():
        left = [rest for piece in left for rest in _minus(piece, hole)]
    return left


def _hull(pieces: Sequence[Box]) -> Box:
    return tuple((min(s[0] for s in sides), max(s[1] for s in sides)) for sides in zip(*pieces, strict=True))


def _merged(pieces: list[Box]) -> list[Box]:
    return [hull] if pieces[1:] and _volume(hull := _hull(pieces)) == sum(map(_volume, pieces)) else pieces


def _core(box: np.ndarray, near: np.ndarray) -> np.ndarray:
    core, shared = box.copy(), _shared(box, near)
    for end, inward, beyond in ((0, 1, near < box), (1, -1, near > box)):
        depths = np.where(beyond.all(axis=2), shared, 1 << 62).min(axis=0, initial=1 << 62)
        core[:, end] += inward * np.where(depths < 1 << 62, depths // 2, 0)
    return core


class Boxes(Cover):
    def __init__(self, whole: tuple[int, ...], starts: list[tuple[int, ...]], extents: list[tuple[int, ...]]) -> None:
        self.whole, self.extents, self._starts = whole, extents, starts
        low = np.array(starts, np.int64)
        boxes = np.stack([low, low + np.array(extents, np.int64)], axis=-1)
        cores, self.redundant = boxes.copy(), False
        for part, box in enumerate(boxes if whole else ()):
            meets = np.flatnonzero(_shared(box, boxes).all(axis=1))
            if len(near := boxes[meets[meets != part]]):
                cores[part] = _core(box, near)
                enough = _shared(box, near).prod(axis=1).sum(dtype=float) >= math.prod(extents[part])
                self.redundant = self.redundant or bool(enough and not _without(box, near))
        claims = np.concatenate([cores, boxes])  # in order of precedence
        self._pieces: list[list[Box]] = [[] for _ in boxes]
        left = math.prod(whole)
        for at, claim in enumerate(claims):
            if left:
                pieces = _without(claim, claims[:at])
                self._pieces[at % len(boxes)] += pieces
                left -= sum(map(_volume, pieces))
        self._pieces = list(map(_merged, self._pieces))
        self._owners = np.flatnonzero(list(map(len, self._pieces)))
        hulls = [_hull(self._pieces[part]) for part in self._owners]
        self._hulls = np.array(hulls, np.int64).reshape(len(hulls), len(whole), 2)
        self.gap = None
        if left:
            gaps = _merged(_without(np.array([(0, n) for n in whole]), boxes))
            self.gap = f"[{', '.join(f'{start}:{stop}' for start, stop in gaps[0])}]"
            self.gap += f" and {left - _volume(gaps[0])} more points" if gaps[1:] else ""

    def where(self, part: int) -> list[Any]:
        return [range(at, at + n) for at, n in zip(self._starts[part], self.extents[part], strict=True)]

    def owns_all(self, part: int) -> bool:
        return sum(map(_volume, self._pieces[part])) == math.prod(self.extents[part])

    def shares(self, picks: list[Positions]) -> Iterator[Share]:
        if not all(map(len, picks)):
            return
        request = np.array([(along[0], along[-1] + 1) for along in picks], np.int64).reshape(-1, 2)
        for part in self._owners[_shared(request, self._hulls).all(axis=1)].tolist():
            found = [[overlap(p, *side)[0] for p, side in zip(picks, box, strict=True)] for box in self._pieces[part]]
            if not (targets := [tuple(one) for one in found if all(s.start < s.stop for s in one)]):
                continue
            hull = _hull([tuple((s.start, s.stop) for s in target) for target in targets])
            local = [
                overlap(along[start:stop], at, end)[1]
                for along, (start, stop), at, end in zip(picks, hull, self._starts[part], self.whole, strict=True)
            ]
            sources = [
                tuple(slice(s.start - start, s.stop - start) for s, (start, _) in zip(target, hull, strict=True))
                for target in targets
            ]
            yield Share(part, local, list(zip(targets, sources, strict=True)) if targets[1:] else [(targets[0], None)])

    def edges(self, tiles: Sequence[tuple[int, ...]]) -> list[list[int]]:
        found = []
        for axis, length in enumerate(self.whole):
            begun = dict(zip(self._hulls[:, axis, 0].tolist(), self._owners.tolist(), strict=True))
            edges = {0, length, *begun}
            for start, stop in itertools.pairwise(sorted(edges)):
                if start in begun:
                    side = tiles[begun[start]][axis]
                    edges.update(at for at in range(self._starts[begun[start]][axis], stop, side) if at > start)
            found.append(sorted(edges))
        return found
