"""Which part each value of the whole is taken from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from trajcodec.storage.reading.indexing import Positions, take

Index = tuple[Any, ...]


class Share(NamedTuple):
    """What one part gives to a request: its values at `picks`, moved as in `out[target] = values[source]`.

    Where there is no `source`, the one move takes all those values, and its `target` gives a view.
    """

    part: int
    picks: list[Positions]
    moves: list[tuple[Index, Index | None]]


class Cover:
    """The parts of one field, with their `extents` on the axes of the `whole`.

    `gap` says in words where values are that no part has. `redundant` is whether some part has none of its own.
    """

    whole: tuple[int, ...]
    extents: list[tuple[int, ...]]
    gap: str | None
    redundant: bool

    def where(self, part: int) -> list[Any]:
        """For each axis, a range or an array with the part's positions in the whole."""
        raise NotImplementedError

    def shares(self, picks: list[Positions]) -> Iterator[Share]:
        raise NotImplementedError

    def owns_all(self, part: int) -> bool:
        raise NotImplementedError

    def edges(self, tiles: Sequence[tuple[int, ...]]) -> list[list[int]]:
        """Where to cut each axis so that a chunk needs little decoding, given the sides of each part's tiles."""
        raise NotImplementedError

    @property
    def filled(self) -> list[int]:
        """The parts that are not empty; or all, if the whole is."""
        return [part for part, extent in enumerate(self.extents) if all(extent)] or list(range(len(self.extents)))

    def assemble(self, arrays: dict[int, np.ndarray]) -> np.ndarray:
        """One array from those of the `filled` parts, whose first axes are the part's."""
        components = next(iter(arrays.values())).shape[len(self.whole) :]
        out = np.empty(self.whole + components, np.result_type(*{array.dtype for array in arrays.values()}))
        for part, picks, moves in self.shares([range(n) for n in self.whole]):
            values = take(arrays[part], picks)
            for target, source in moves:
                out[target] = values[source or ...]
        return out
