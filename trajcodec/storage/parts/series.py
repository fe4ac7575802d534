"""One field of all parts: only the parts that a request touches are read and decoded."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from trajcodec.geometry import Mesh
from trajcodec.storage.container.catalog import Column, Span
from trajcodec.storage.parts.cover import Cover, Share
from trajcodec.storage.parts.members import Member
from trajcodec.storage.reading.indexing import Positions
from trajcodec.storage.reading.series import Series, Store

_LARGEST_CHUNK = 1 << 28  # bytes


def _run(member: Member, job: Callable[[], None]) -> None:
    with member.blamed():
        job()


def _scatter(series: Series, picks: list[Positions], share: Share, out: np.ndarray) -> None:
    values, jobs = series.plan(picks)
    for job in jobs:
        job()
    for target, source in share.moves:
        for step in range(len(out)) if isinstance(target[0], np.ndarray) and values[0].size > 256 else [slice(None)]:
            out[step, *target] = values[step, *(source or ())]


class JoinedSeries(Series):
    """`column` has the shape of the whole, and blocks without frames."""

    def __init__(
        self,
        column: Column,
        store: Store,
        members: Sequence[Member],
        cover: Cover,
        mesh_at: Callable[[int], Mesh | None],
    ) -> None:
        super().__init__(column, store)
        self.cover, self._members, self._mesh_at, self._name = cover, members, mesh_at, column.meta.name

    def mesh_at(self, step: int) -> Mesh | None:
        return self._mesh_at(step)

    def plan(
        self, picks: list[Positions], out: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Callable[[], None]]]:
        out = np.empty(tuple(map(len, picks)), self.dtype) if out is None else out
        components = 1 + len(self.cover.whole)
        jobs: list[Callable[[], None]] = []
        for share in self.cover.shares(picks[1:components]) if out.size else ():
            member, (target, source) = self._members[share.part], share.moves[0]
            series, local = member.series(self._name), [picks[0], *share.picks, *picks[components:]]
            with member.blamed():
                own = series.plan(local, out[:, *target])[1] if source is None else None
            jobs += [partial(_run, member, job) for job in own or [partial(_scatter, series, local, share, out)]]
        return out, jobs

    def forget(self, span: Span) -> None:
        for member in self._members:
            series = member.series(self._name)
            own = series.column.span_at(span.start)
            if own is not None and (own.start, own.stop) == (span.start, span.stop):
                series.forget(own)

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        shape, tiles = self.column.meta.shape, []
        for member in self._members:
            spans = member.file.columns[self._name].spans
            tiles.append(spans[0].tile if spans and spans[0].tile else tuple(max(1, n) for n in shape))
        edges = [*self.cover.edges(tiles), *([0, n] for n in shape[len(self.cover.whole) :])]
        space = [tuple(b - a for a, b in itertools.pairwise(along)) or (0,) for along in edges]
        most = max(1, _LARGEST_CHUNK // max(1, math.prod(map(max, space)) * self.dtype.itemsize))
        time = [min(most, span.stop - at) for span in self.column.spans for at in range(span.start, span.stop, most)]
        return tuple(time), *space
