"""Steps that wait packed, because they are too large for a block of useful length to wait raw.

Packing may move a value by an eighth of the bound, and never out of its step's range. The codec has the other seven.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Bound, Rules
from trajcodec.codecs import BUILT_IN, get_codec, tile_slices
from trajcodec.codecs.mapped import encode_mapped
from trajcodec.codecs.prepare import encode_frame
from trajcodec.codecs.tiles import choose_tile, slab_of_bricks, tile_count
from trajcodec.kernels.packed import Layout, Packed
from trajcodec.storage.container.schema import FieldMeta, FrameMeta
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.writing.blocks import Job, frame_draft, stack_bounds
from trajcodec.storage.writing.field import FieldWriter, Step

_SHORT_BLOCK, _LONGEST_BLOCK = 16, 64
_LARGE_STEP_BYTES, _TILE_VALUES = 1 << 18, (1 << 12, 1 << 16)
_WORKSPACE_BYTES = 64  # for each value of a frame, on two threads
_REST = 0.875 * (1 - 2**-20)  # of the bound, with a margin for the rounding of both shares
_SMALLEST_BOUND = 2.0**-900  # below it, neither share is exact


def may_pack(meta: FieldMeta, options: FieldOptions) -> bool:
    """Other types pack too little, and a norm or a mesh needs whole steps. Of the rules, packing keeps zeros."""
    plain = options.codec in BUILT_IN and options.norm_name == "max" and not meta.on_mesh
    plain = plain and (options.rules is None or not options.rules.differs(Rules(keep=("zeros",))))
    floats = meta.dtype.kind == "f" and meta.dtype.itemsize >= 4
    large = math.prod(meta.shape) * meta.dtype.itemsize >= _LARGE_STEP_BYTES
    return plain and floats and large


class PackedSteps:
    """Like `WaitingSteps`, within `budget` bytes. Only one tile of the block is ever raw."""

    def __init__(self, meta: FieldMeta, codec: str, rules: Rules | None, budget: int) -> None:
        self._meta, self._codec, self._rules, self._budget = meta, get_codec(codec), rules, budget
        most = min(max(budget // (_LONGEST_BLOCK // 2 * _WORKSPACE_BYTES), _TILE_VALUES[0]), _TILE_VALUES[1])
        self._tile = (slab_of_bricks if self._codec.bricks else choose_tile)(meta.shape, most)
        self._packed = Packed(Layout.of(meta.shape, self._tile, meta.dtype, meta.fill_value))
        self.atols: list[Any] = []
        self.nbytes = self._atol_bytes = self._last_bytes = 0

    def __len__(self) -> int:
        return len(self.atols)

    @property
    def full(self) -> bool:
        return len(self) == _LONGEST_BLOCK or self.nbytes + self._last_bytes > self._budget

    def add(self, values: np.ndarray, atol: Any, atol_bytes: int = 0) -> None:
        tightest = float(np.min(atol))
        self._packed.add(values.astype(self._meta.dtype, copy=False), tightest / 8 * (tightest > _SMALLEST_BOUND))
        self.atols.append(atol)
        self._atol_bytes += atol_bytes
        before, self.nbytes = self.nbytes, self._packed.nbytes + self._atol_bytes
        self._last_bytes = self.nbytes - before

    def _encode(self, bound: Bound, index: int) -> bytes:
        where = tile_slices(self._meta.shape, self._tile, index)
        block = np.empty((len(self), *(part.stop - part.start for part in where)), self._meta.dtype)
        exact = self._packed.read(index, block)
        atol = bound.restrict((slice(None), *where)).atol
        encode = encode_frame if self._rules is None else partial(encode_mapped, encode_frame)
        return encode(
            self._codec, block, Bound(atol if exact else atol * _REST, None, bound.fill_value, self._rules), None
        )

    def jobs(self, place: FrameMeta) -> list[Job]:
        """Like `frame_jobs`."""
        shape = self._meta.shape
        bound = Bound(stack_bounds(self.atols, len(shape) + 1), None, self._meta.fill_value)
        place = place._replace(steps=len(self), tile=() if self._tile == shape else self._tile)
        return [
            partial(frame_draft, place._replace(position=index), partial(self._encode, bound, index))
            for index in range(tile_count(shape, self._tile))
        ]


class PackingFieldWriter(FieldWriter):
    """A file's field whose steps wait packed if too few would fit raw."""

    _packed: PackedSteps | None = None

    @property
    def waiting_bytes(self) -> int:
        return super().waiting_bytes if self._packed is None else self._packed.nbytes

    def _hold(self, step: Step, atol: Any) -> None:
        exact = not np.any(atol)
        if exact:
            self._send_packed()
        elif self._packed is None and (not self._waiting or not np.any(self._waiting.atols[-1])):
            self.end_block()
            self.capacity = self._owner.block_length(self)
            if self.capacity < _SHORT_BLOCK:
                self._packed = PackedSteps(self.meta, self.options.codec, self.rules, self._owner.budget_of(self))
        if self._packed is None:
            super()._hold(step, atol)
            return
        self._packed.add(step.values, atol, 0 if atol is self.atol or type(atol) is float else atol.nbytes)
        if self._packed.full:
            self._send_packed()

    def _send_packed(self) -> None:
        packed, self._packed = self._packed, None
        if packed:
            self._record_bounds(packed.atols)
            self._owner.queue.submit(partial(packed.jobs, self._place()), packed.nbytes)
            self.start += len(packed)

    def end_block(self) -> None:
        self._send_packed()
        super().end_block()
