"""Giving each distinct mesh one record."""

from __future__ import annotations

from functools import partial

from trajcodec.geometry import Mesh, encode_mesh, needs_base
from trajcodec.storage.container.records import MESH, Draft, varints
from trajcodec.storage.writing.queue import RecordQueue

# Reading a mesh decodes every mesh that it was coded against.
_LONGEST_CHAIN = 32


def _draft(number: int, mesh: Mesh, distance: int, base: Mesh | None) -> Draft:
    body = encode_mesh(mesh, base)
    return Draft.of(MESH, varints(number, len(mesh), distance if needs_base(body) else 0), body)


class MeshNumbers:
    """Numbers meshes by content. With `held`, a mesh that has no base is put there instead of being encoded."""

    def __init__(self, queue: RecordQueue) -> None:
        self.count = 0
        self.held: dict[int, Mesh] | None = None
        self._queue = queue
        self.known: dict[tuple[int, int], tuple[int, int]] = {}

    def adopt(self, mesh: Mesh, number: int, chain: int = _LONGEST_CHAIN) -> None:
        """Note that `mesh` has a record, which lies `chain` bases deep."""
        self.known[hash(mesh), len(mesh)] = number, chain

    def number(self, mesh: Mesh, base: Mesh | None) -> int:
        """The number of `mesh`. A new one is coded against `base`, which has a number already."""
        if (hash(mesh), len(mesh)) not in self.known:
            number, self.count = self.count, self.count + 1
            parent, chain = (number, -1) if base is None else self.known[hash(base), len(base)]
            if base is None and self.held is not None:
                self.held[number] = mesh
                self._queue.put(Draft.of(MESH, varints(number, len(mesh), 0)))
            else:
                if chain >= _LONGEST_CHAIN:
                    parent, chain, base = number, -1, None
                job = partial(_draft, number, mesh, number - parent, base)
                self._queue.submit(lambda: [job], mesh.nbytes)
            self.adopt(mesh, number, chain + 1)
        return self.known[hash(mesh), len(mesh)][0]
