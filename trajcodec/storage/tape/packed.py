"""A tape's field whose steps never wait raw. c/tape does the work, and calls back for the codecs of Python."""

from __future__ import annotations

import math
import tempfile
from typing import Any

import numpy as np

from trajcodec.bounds import Bound
from trajcodec.codecs import get_codec, tile_slices
from trajcodec.codecs.prepare import encode_frame
from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.header import MAX_AXES
from trajcodec.kernels.packed import Layout
from trajcodec.kernels.tracks import Tracks, Unsealed
from trajcodec.storage.container.schema import FieldMeta
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.writing.field import FieldWriter, Step

#: The bytes of workspace that a codec takes for each value of a frame.
APPETITE = {"auto": 24, "smallest": 24, "pod": 16, "wavelet": 24, "hierarchical": 8, "fast": 8, "delta": 2}
_IN_C = ("fast", "delta")  # nor do they use a mesh

#: Steps of so few values wait raw: that takes little memory and less time.
FEW_VALUES = 1024
_UNSEALED_STEPS = 512  # no step waits longer
_ByNode = dict[int, tuple[np.ndarray, float]]  # by step: the bounds, and the tightest


def can_pack(meta: FieldMeta, options: FieldOptions) -> bool:
    known = options.codec in (_IN_C if meta.on_mesh else APPETITE) and options.norm_name == "max"
    known = known and options.rules is None
    return known and math.prod(meta.shape) > FEW_VALUES and len(meta.shape) < MAX_AXES - 1


class _Encoder:
    """Makes a block's frame. `by_node` has the bounds of the recent steps that have one for each node."""

    def __init__(self, codec: str, layout: Layout, fill_value: Any, by_node: _ByNode) -> None:
        self._codec, self._layout, self._fill_value, self._by_node = get_codec(codec), layout, fill_value, by_node

    def _bounds(self, block: Unsealed) -> Any:
        axes, steps = self._layout.axes, len(block.values)
        by_node = [self._by_node.get(block.start + k) for k in range(steps)]
        if all(one is by_node[0] for one in by_node) and block.atols.min() == block.atols.max():
            steps = 1
        where = tile_slices(self._layout.shape[:axes], self._layout.side[:axes], block.tile)
        bounds = []
        for k in range(steps):
            atol = block.atols[k]
            if (entry := by_node[k]) is not None:
                given = Bound(entry[0]).restrict((slice(None), *where)).atol
                if block.quanta is None:
                    atol = given
                else:  # whole quanta, less what rounding adds. Of a complex value each part gets 1 / sqrt(2)
                    beyond = (given - entry[1]) * (0.999 if block.values.ndim == axes + 1 else 0.707)
                    quantum = block.quanta[k]
                    atol = atol + np.floor(np.minimum(beyond, 2**30 * quantum) / quantum) * quantum
            bounds.append(np.reshape(atol, np.shape(atol) + (1,) * (block.values.ndim - np.ndim(atol))))
        atol = np.concatenate(np.broadcast_arrays(*bounds))
        return atol.item() if atol.size == 1 else atol

    @in_default_float_mode
    def __call__(self, block: Unsealed) -> bytes:
        bound = Bound(self._bounds(block), None, self._fill_value if block.quanta is None else None)
        return encode_frame(self._codec, block.values, bound, None)


class PackedField(FieldWriter):
    """The first `packed` steps are in `tracks`. Once the mesh changes, the others go into blocks as usual."""

    tracks: Tracks
    packed = 0
    _by_node: _ByNode

    def open(self, first: Step | None, memory: int, share: float, directory: str | None, threads: int) -> None:
        """Make the tracks, for the `first` step or else as they were before pickling."""
        if first is not None:
            self.first_mesh: Mesh | None = self.mesh
            self._by_node = {}
            by_node = isinstance(self.atol if first.atol is None else first.atol, np.ndarray)
            name = self.options.codec
            self._codec: str | int = name if name in _IN_C and not by_node else APPETITE[name]
        layout = Layout.of(self.meta.shape, self.meta.shape, self.meta.dtype, self.meta.fill_value)
        encoder = _Encoder(self.options.codec, layout, self.meta.fill_value, self._by_node)
        self.tracks = Tracks(layout, self._codec, encoder, memory, share, directory or tempfile.gettempdir(), threads)

    @property
    def packing(self) -> bool:
        return self.start == self.packed and not self._waiting and not self._moving

    def _tightest(self, atol: np.ndarray) -> float:
        """Also keeps `atol` for the codec, if the bounds kept are no larger than a step or two."""
        last = self._by_node.get(self.packed - 1)
        if last is None or not (last[0] is atol or np.array_equal(last[0], atol)):
            last = atol, float(atol.min())
            kept = {id(array): array.nbytes for array, _ in self._by_node.values() if array is not self.atol}
            if atol is not self.atol and sum(kept.values()) > self.step_bytes:
                return last[1]
        self._by_node[self.packed] = last
        return last[1]

    def _hold(self, step: Step, atol: Any) -> None:
        if not self.packing or step.mesh != self.first_mesh:
            if self.packing:
                self.tracks.seal(True)
            super()._hold(step, atol)
            return
        self._by_node.pop(self.packed, None)  # of an append that failed
        tightest = atol if type(atol) is float else self._tightest(atol)
        self.tracks.append(step.values.astype(self.meta.dtype, copy=False), tightest)
        self.start = self.packed = self.packed + 1
        self._by_node.pop(self.packed - _UNSEALED_STEPS - 2, None)

    def end_block(self) -> None:
        if self.packing:
            self.tracks.seal(True)
        super().end_block()

    def truncate(self, steps: int, mesh: Mesh | None) -> None:
        super().truncate(steps, mesh)
        if steps < self.packed:
            self.tracks.truncate(steps)
            for step in range(max(steps, self.packed - _UNSEALED_STEPS - 2), self.packed):
                self._by_node.pop(step, None)
            self.packed = steps

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"tracks": self.tracks.save()}
