"""Meshes by number, decoded when first needed."""

from __future__ import annotations

from collections.abc import Callable

from trajcodec.errors import FormatError
from trajcodec.geometry import Mesh, decode_mesh
from trajcodec.storage.container.catalog import MeshEntry
from trajcodec.storage.container.records import Record
from trajcodec.storage.container.schema import MAX_MOVING_STEPS
from trajcodec.storage.reading.cache import Cache
from trajcodec.system import Lock

Load = Callable[[Record], bytes | memoryview]
_HIERARCHY_BYTES_PER_NODE = 330  # roughly; it is built on the mesh when a frame needs it


class MeshTable:
    """`held` are meshes that need no decoding."""

    def __init__(self, entries: dict[int, MeshEntry], load: Load, budget: int) -> None:
        self.held: dict[int, Mesh] = {}
        self._entries, self._load, self._lock = entries, load, Lock()
        self._cache: Cache[Mesh] = Cache(budget, least=4, most=2 * MAX_MOVING_STEPS + 2)

    def nodes(self, number: int) -> int:
        return self._entries[number].nodes

    def _known(self, number: int) -> Mesh | None:
        return self.held[number] if number in self.held else self._cache.get(number)

    def __getitem__(self, number: int) -> Mesh:
        with self._lock:  # one object for all threads, so that its hierarchy is built once
            chain: list[int] = []
            at: int | None = number
            mesh = None
            while at is not None and (mesh := self._known(at)) is None:
                if at not in self._entries:
                    raise FormatError(f"the record of mesh {at} is lost")
                chain.append(at)
                at = self._entries[at].base
            for at in reversed(chain):
                mesh = decode_mesh(bytes(self._load(self._entries[at].record)), mesh)
                if len(mesh) != self.nodes(at):
                    raise FormatError(f"mesh {at} does not have the number of nodes that its record claims")
                self._cache.put(at, mesh, mesh.nbytes + _HIERARCHY_BYTES_PER_NODE * len(mesh))
            if mesh is None:
                raise FormatError("a mesh has no number")
            return mesh
