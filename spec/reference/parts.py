"""parts.md: "Place" and "Reading"."""

import math
from typing import NamedTuple

import numpy as np

from .container import TIMES, VALUES, File
from .conventions import Bytes, require, unzigzag
from .records import Record, walk


class Place(NamedTuple):
    run: bytes
    whole: tuple[int, ...]
    start: tuple[int, ...] = ()
    nodes: list[int] | None = None


def _nodes(body: Bytes, count: int, whole: int) -> list[int]:
    nodes = [-1]
    while len(body):
        v = body.varint()
        require(v % 2 == 0 or v < 2**17, "too long a run of nodes")
        nodes += [nodes[-1] + k for k in (range(1, (v + 1) // 2 + 1) if v % 2 else [unzigzag(v // 2)])]
    require(len(nodes) - 1 == count and all(0 <= node < whole for node in nodes[1:]), "the nodes are not valid")
    return nodes[1:]


def _place(record: Record) -> tuple[str, Place]:
    meta = Bytes(record.meta, longest_varint=9)
    field, run, form = meta.take(meta.varint(1024)), meta.take(meta.varint(1024)), meta.varint(1)
    whole = tuple(meta.varint() for _ in range(meta.varint(1 if form else 32)))
    require(whole and math.prod(max(n, 1) for n in whole) <= 2**48, "the whole is not valid")
    body = Bytes(record.body if record.stored else b"", longest_varint=9)
    if form:
        place = Place(run, whole, nodes=_nodes(body, meta.varint(2**31 - 1), whole[0]))
    else:
        place = Place(run, whole, tuple(meta.varint(n) for n in whole))
    require(not len(meta) and not len(body), "a place's record is not valid")
    return field.decode(errors="replace"), place


class Part(File):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.places: dict[str, Place] = {}
        late = 0
        for record in walk(data)[0]:
            meta = Bytes(record.meta)
            if record.kind == "p":
                self.places.update([_place(record)])
            elif record.kind == "r":
                _, late = meta.varint(2**40), meta.varint(1)
            elif record.kind == "C" and meta.varint() == 0:
                self.places = {}
        self.names = {name for role, name in self.fields if role == VALUES}
        self.idle = (self.complete and not self.names) or (late and not self.steps)

    def place(self, name: str) -> Place:
        require(self.places, "a file is no part")
        if not self.fields[VALUES, name].shape:
            return Place(b"", ())
        require(name in self.places or "" in self.places, "a field has no place")
        return self.places.get(name) or self.places[""]

    def traits(self, steps: int) -> tuple:
        """What all parts must have in common."""
        fields = {}
        for name in self.names:
            field, place = self.fields[VALUES, name], self.place(name)
            form = place.nodes is None, place.whole, field.shape[len(place.whole) :]
            fields[name] = field.dtype, repr(field.fill_value), form
        times = [t.item() for t, _ in self.read("", TIMES)[:steps]] if (TIMES, "") in self.fields else None
        return fields, times, self.notes.get("time_units"), self.notes.get("calendar")


def _core(box: list[range], boxes: list[list[range]]) -> list[range]:
    def shared(a: range, b: range) -> int:
        return min(a.stop, b.stop) - max(a.start, b.start)

    near, core = [other for other in boxes if all(shared(a, b) > 0 for a, b in zip(box, other, strict=True))], []
    for axis, own in enumerate(box):
        sides = [other[axis] for other in near]
        before = [shared(own, side) for side in sides if side.start < own.start and side.stop < own.stop]
        after = [shared(own, side) for side in sides if side.start > own.start and side.stop > own.stop]
        core.append(range(own.start + min(before, default=0) // 2, own.stop - min(after, default=0) // 2))
    return core


def _join(places: list[Place], arrays: list[np.ndarray]) -> np.ndarray:
    """`arrays` have time on their last axis."""
    whole, rows = places[0].whole, []  # for each part, its values by their index in the whole
    for place, array in zip(places, arrays, strict=True):
        if place.nodes is None:
            extent = array.shape[:-1][: len(whole)]
            require(len(extent) == len(whole) and all(np.add(place.start, extent) <= whole), "a box does not fit")
            rows.append({tuple(np.add(place.start, i).tolist()): array[i] for i in np.ndindex(*extent)})
        else:
            require(len(array) == len(place.nodes), "the nodes do not fit")
            rows.append({(node,): row for node, row in zip(place.nodes[::-1], array[::-1], strict=True)})
    boxes = [
        [range(at, at + n) for at, n in zip(place.start, array.shape, strict=False)]
        for place, array in zip(places, arrays, strict=True)
    ]
    cores = [_core(box, boxes) for box in boxes]
    out = np.empty(whole + arrays[0].shape[len(whole) :], arrays[0].dtype)
    for index in np.ndindex(*whole):
        having = [k for k, own in enumerate(rows) if index in own]
        require(having, "no part has a value")
        in_core = [k for k in having if all(at in side for at, side in zip(index, cores[k], strict=False))]
        out[index] = rows[(in_core or having)[0]][index]
    return out


def read_parts(folder: dict[str, bytes]) -> dict[str, np.ndarray]:
    """The fields of the run, from the files of its folder by name."""
    names = [name for name in folder if name.endswith(".tjc") and not name.startswith(".")]
    parts = [Part(folder[name]) for name in sorted(names, key=lambda name: (len(name.encode()), name.encode()))]
    parts = [part for part in parts if not part.idle]
    if not (steps := min((part.steps for part in parts), default=0)):
        return {}
    require(len({place.run for part in parts for place in part.places.values()} - {b""}) < 2, "several runs")
    require(all(part.traits(steps) == parts[0].traits(steps) for part in parts), "the parts do not agree")
    fields = {}
    for name in parts[0].names:
        arrays = [np.stack([values for values, _ in part.read(name)[:steps]], axis=-1) for part in parts]
        fields[name] = np.moveaxis(_join([part.place(name) for part in parts], arrays), -1, 0)
    return fields
