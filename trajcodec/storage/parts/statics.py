"""What does not change with time: the attributes and static variables of the whole, from those of the parts."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from trajcodec.storage.container.notes import pack_notes
from trajcodec.storage.parts.cover import Cover

#: A cover, and the names of its axes if a field gives them.
Named = tuple[Cover, tuple[str, ...]]


def common_attrs(attrs: Iterable[Mapping[Any, Any]]) -> dict[Any, Any]:
    """Those that have one value in all the parts that have them."""
    values: dict[Any, Any] = {}
    texts: dict[Any, set[bytes]] = {}
    for key, value in (item for one in attrs for item in one.items()):
        values.setdefault(key, value)
        texts.setdefault(key, set()).add(pack_notes({"value": value}))
    return {key: value for key, value in values.items() if len(texts[key]) == 1}


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    if a.shape != b.shape or a.dtype.kind != b.dtype.kind:
        return False
    return a.tolist() == b.tolist() if a.dtype.hasobject else np.array_equal(a, b, equal_nan=a.dtype.kind in "fcmM")


def _joined(arrays: dict[int, np.ndarray], cover: Cover, axes: dict[int, int]) -> np.ndarray | None:
    """The arrays laid out in the whole, if they fit. `axes` gives the axis of the whole for some of theirs."""
    if not all(part in arrays for part in cover.filled):
        return None
    arrays = {part: arrays[part] for part in cover.filled}
    first = arrays[cover.filled[0]]
    for part, array in arrays.items():
        shape = tuple(cover.extents[part][axes[at]] if at in axes else n for at, n in enumerate(first.shape))
        if array.shape != shape or array.dtype.kind != first.dtype.kind:
            return None
    if axes == {axis: axis for axis in range(len(cover.whole))}:
        return cover.assemble(arrays)
    shape = tuple(cover.whole[axes[at]] if at in axes else n for at, n in enumerate(first.shape))
    out = np.zeros(shape, np.result_type(*{array.dtype for array in arrays.values()}))
    places = {
        part: np.ix_(*(cover.where(part)[axes[at]] if at in axes else range(n) for at, n in enumerate(shape)))
        for part in arrays
    }
    for part, array in arrays.items():
        out[places[part]] = array
    return out if all(_same(out[places[part]], array) for part, array in arrays.items()) else None


def _by_name(dims: tuple[str, ...], covers: list[Named]) -> Iterator[tuple[Cover, dict[int, int]]]:
    for cover, names in covers:
        if axes := {at: names.index(dim) for at, dim in enumerate(dims) if dim in names}:
            yield cover, axes


def _by_shape(ndim: int, covers: list[Named]) -> Iterator[tuple[Cover, dict[int, int]]]:
    for cover, _ in covers:
        for axes in itertools.combinations(range(len(cover.whole)), min(ndim, len(cover.whole))):
            if axes:
                yield cover, dict(enumerate(axes))


def join_static(arrays: dict[int, np.ndarray], dims: tuple[str, ...], covers: list[Named]) -> np.ndarray | None:
    """One variable from those of the parts: joined if each has its own piece, or the one that all have, or None."""
    for cover, axes in _by_name(dims, covers):
        if (joined := _joined(arrays, cover, axes)) is not None:
            return joined
    first = next(iter(arrays.values()))
    if all(_same(array, first) for array in arrays.values()):
        return first
    for cover, axes in _by_shape(first.ndim, covers):
        if (joined := _joined(arrays, cover, axes)) is not None:
            return joined
    return None
