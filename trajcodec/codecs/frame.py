"""Reading a frame of any codec."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.codecs.plugin import OpenPluginFrame
from trajcodec.kernels.frame import OpenFrame, read_header
from trajcodec.kernels.header import DTYPES, MAPPED_METHOD, MESH_FLAG, MOVING_METHOD, PLUGIN_METHOD, has_whole_steps
from trajcodec.kernels.mesh_frame import mesh_list

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh

Floor = Callable[[], np.ndarray]


class Frame:
    """A frame's steps. Only the header is read until `read`, `seekable` or `nbytes` is asked for.

    `floor` gives the field's floor on the frame's tile, if it has one for each node.
    """

    def __init__(self, data: bytes | memoryview, meshes: Sequence[Mesh] = (), floor: Floor | None = None) -> None:
        self._data, self._meshes, self._floor = np.frombuffer(data, np.uint8), meshes, floor
        self._header = header = read_header(self._data)
        self._lock = threading.Lock()
        self._opened: OpenFrame | OpenPluginFrame | None = None
        self.dtype: np.dtype = DTYPES[header.dtype]
        self.shape: tuple[int, ...] = (header.steps, *header.shape[: header.axes])

    def _start(self) -> OpenFrame | OpenPluginFrame:
        if self._header.method == PLUGIN_METHOD:
            return OpenPluginFrame(self._data, self._header)
        if self._header.method == MOVING_METHOD and len(self._meshes) > 1:
            return OpenFrame(self._data, meshes=mesh_list([mesh._raw for mesh in self._meshes]))
        on_mesh = self._header.flags & MESH_FLAG and len(self._meshes) == 1
        opened = OpenFrame(self._data, self._meshes[0].hierarchy if on_mesh else None)
        if self._header.method == MAPPED_METHOD and self._floor is not None:
            opened.set_floor(self._floor().reshape(self.shape[1:]))
        return opened

    def _open(self) -> OpenFrame | OpenPluginFrame:
        if self._opened is None:
            with self._lock:
                self._opened = self._opened or self._start()
        return self._opened

    @property
    def seekable(self) -> bool:
        """Whether one step costs only its share of the frame. If not, read a range in one call."""
        return self._open().seekable

    @property
    def nbytes(self) -> int:
        """The memory that the open frame holds, besides its bytes."""
        return self._open().nbytes

    def read(self, start: int, stop: int, out: np.ndarray | None = None) -> np.ndarray:
        """Steps `start` to `stop`, into any `out` of their shape."""
        shape = (stop - start, *self.shape[1:])
        if out is None:
            out = np.empty(shape, self.dtype)
        elif out.shape != shape:
            raise ValueError(f"out has shape {out.shape}, not {shape}")
        if has_whole_steps(out) and out.dtype == self.dtype:
            self._open().read(start, out)
        else:
            out[...] = self.read(start, stop)
        return out


def open_frame(data: bytes | memoryview, meshes: Sequence[Mesh] = (), floor: Floor | None = None) -> Frame:
    return Frame(data, meshes, floor)
