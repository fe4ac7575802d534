"""meshes.md: the points and the parents of a record."""

import numpy as np

from .conventions import WORD, require, unzigzag
from .mesh import Mesh, corners, edge, pairs
from .range_coder import Stream, symbol_models

NEW, REPEATED, ON_EDGE, BETWEEN = range(4)


class Lineage:
    """How the nodes descend from those of the base."""

    def __init__(self, base: Mesh | None, nodes: int) -> None:
        self.base, self.origins = base, [(NEW, 0, 0)] * nodes
        self.image: dict[int, int] = {}
        self.middle: dict[tuple[int, int], int] = {}


class _Axis:
    def __init__(self, stream: Stream, decimal: bool) -> None:
        self.stream, self.models, self.decimal, self.places = stream, symbol_models(), decimal, 0
        self.values, self.successor, self.last, self.relation = [0], {}, 0, 0

    def _fresh(self, before: int) -> int:
        stream, models = self.stream, self.models
        sign = stream.symbol(models["sign", before >> 63]) % 2
        zeros = stream.symbol(models["zeros"])
        octet = stream.symbol(models["octet", zeros]) % 8
        length = 8 * octet + stream.symbol(models["length", octet]) % 8
        distance = (1 << length - 1) + stream.raw(length - 1) if length else 0
        digits = (before % 2**63 >> 4 * zeros) + (-distance if stream.raw(1) else distance)
        return sign << 63 | (digits << 4 * zeros) % 2**63

    def _decimal(self, before: int) -> int:
        stream, models = self.stream, self.models
        self.places = stream.symbol(models["places", self.places])
        if self.places == 15:
            return self._fresh(before)
        high = stream.symbol(models["digits", self.places])
        length = 4 * high + stream.symbol(models["rest", high]) % 4
        distance = (1 << length - 1) + stream.raw(length - 1) if length else 0
        power = float(10**self.places)
        scaled = np.uint64(before & WORD).view(float) * power
        digits = (round(scaled) if abs(scaled) < 1e12 else 0) + unzigzag(distance)
        return int(np.float64(float(digits) / power).view(np.uint64))

    def read(self, neighbour: int) -> float:
        self.relation = self.stream.symbol(self.models["relation", self.relation, neighbour])
        require(self.relation <= 3, "unknown relation")
        at = self.successor.get(self.last, 0) if self.relation == 1 else self.last
        if self.relation == 2:
            at += self.stream.signed(self.models["jump"])
            require(0 <= at < len(self.values), "no such coordinate")
        if self.relation == 3:
            at = len(self.values)
            self.values.append((self._decimal if self.decimal else self._fresh)(self.values[self.last]))
        if self.relation:
            self.successor[self.last] = self.last = at
        return np.uint64(self.values[at] & WORD).view(float)


def read_points(stream: Stream, mesh: Mesh, lineage: Lineage, decimal: bool) -> None:
    base, models, axes = lineage.base, symbol_models(), [_Axis(stream, decimal) for _ in range(mesh.dimension)]
    simplices = map(corners, base.cells if base else ())
    edges = sorted({edge(c[i], c[j]) for c in simplices for i, j in pairs(len(c))})
    kind, neighbour, last, jumped = NEW, 0, [0] * 4, [False] * 4
    for node in range(len(lineage.origins)):
        kind = stream.symbol(models["kind", kind])
        require(kind <= BETWEEN, "unknown kind of node")
        if kind == NEW:
            point = np.zeros(mesh.dimension)
            for a, axis in enumerate(axes):
                point[a], neighbour = axis.read(neighbour), axis.relation
            require(not mesh.single or (point.astype(np.float32) == point).all(), "a coordinate is no float32")
            mesh.points.append(point)
            continue
        jump = stream.signed(models["jump", kind, jumped[kind]])
        a = b = last[kind] = last[kind] + 1 + jump
        jumped[kind] = jump != 0
        if kind == REPEATED:
            require(base and 0 <= a < len(base.points), "no such node in the base")
            mesh.points.append(base.points[a])
            lineage.image[a] = node
        elif kind == ON_EDGE:
            require(0 <= a < len(edges), "no such edge in the base")
            a, b = edges[a]
            mesh.points.append(base.midpoint(a, b))
            lineage.middle.setdefault((a, b), node)
        else:
            b += stream.signed(models["other"])
            require(0 <= a < node and 0 <= b < node, "no such earlier node")
            mesh.points.append(mesh.midpoint(a, b))
        lineage.origins[node] = kind, a, b


def _implied(lineage: Lineage, node: int, j: int) -> int:
    kind, a, b = lineage.origins[node]
    parents = [] if kind == NEW else lineage.base.parents[a] if kind == REPEATED else [a, b]
    parent = parents[j] if j < len(parents) else -1
    return parent if kind == BETWEEN else lineage.image.get(parent, -1)


def read_parents(stream: Stream, mesh: Mesh, lineage: Lineage) -> None:
    models, last = symbol_models(), [0] * mesh.parent_width
    for node, (kind, _, _) in enumerate(lineage.origins):
        mesh.parents.append([])
        for j in range(mesh.parent_width):
            how = stream.symbol(models["how", j, kind])
            require(how <= 3, "unknown kind of parent")
            if how == 3:
                last[j] += stream.signed(models["jump", j])
                require(0 <= last[j] < len(mesh.points), "no such parent")
            mesh.parents[-1].append([_implied(lineage, node, j), _implied(lineage, node, j ^ 1), -1, last[j]][how])
