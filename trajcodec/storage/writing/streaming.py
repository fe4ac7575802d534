"""A field whose steps go into modes as they come, and not into a buffer: `pod` under the L2 norm or a matrix."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from trajcodec.codecs.norms.stream import ModeStream
from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.records import FRAME, Draft
from trajcodec.storage.container.schema import FieldMeta, FrameMeta
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.writing.blocks import Job
from trajcodec.storage.writing.field import FieldWriter, Owner, Step
from trajcodec.storage.writing.ruled import RuledFieldWriter

#: Once streams keep being cut short of so many steps, ever more blocks come between the attempts.
_SHORT = 8


def field_writer(meta: FieldMeta, options: FieldOptions, mesh: Mesh | None, owner: Owner) -> FieldWriter:
    if options.rules is not None:
        return RuledFieldWriter(meta, options, mesh, owner)
    streams = options.codec == "pod" and options.norm_name in ("l2", "matrix")
    return (StreamingFieldWriter if streams else FieldWriter)(meta, options, mesh, owner)


def _jobs(place: FrameMeta, stream: ModeStream) -> list[Job]:
    return [
        partial(Draft.of, FRAME, place._replace(start=place.start + start, steps=stop - start).pack(), frame)
        for start, stop, frame in stream.frames()
    ]


class StreamingFieldWriter(FieldWriter):
    """Steps that a stream cannot take, such as exact ones or those whose holes move, go into blocks as usual."""

    _stream: ModeStream | None = None
    _streamed: list[Any]  # the bounds of its steps
    _setbacks = _blocks_due = 0

    @property
    def streaming(self) -> bool:
        return self._stream is not None

    @property
    def waiting_bytes(self) -> int:
        return super().waiting_bytes if self._stream is None else self._stream.nbytes

    @in_default_float_mode
    def waiting_step(self, step: int) -> tuple[np.ndarray, Mesh | None]:
        if self._stream is None:
            return super().waiting_step(step)
        return self._stream.read(slice(step - self.start, step - self.start + 1))[0, ...], self.mesh

    def _begin(self, values: np.ndarray, atol: float) -> bool:
        budget, fill_value = self._owner.budget_for_modes(self), self.meta.fill_value
        if self._blocks_due or self._norm is None or not ModeStream.serves(values, fill_value, budget):
            self._blocks_due = max(0, self._blocks_due - 1)
            return False
        stream = ModeStream(values, self._norm, fill_value, self.mesh, budget)
        if not stream.add(values, atol):
            return False
        self._stream, self._streamed = stream, []
        self.capacity = self._owner.block_length(self)
        return True

    def _hold(self, step: Step, atol: Any) -> None:
        values, size = step.values.astype(self.meta.dtype, copy=False), float(np.max(atol))
        if step.mesh is not self.mesh or (self._waiting and size > 0 and not np.max(self._waiting.atols[-1])):
            self.end_block()
            self.mesh, self._norm, self.shape = step.mesh, step.norm, values.shape
        if self._stream is not None and not self._stream.add(values, size):
            self._setbacks = self._setbacks + 1 if len(self._stream) < _SHORT else 0
            self._blocks_due = 2**self._setbacks // 4
            self.end_block()
        if self._stream is None and (self._waiting or not self._begin(values, size)):
            super()._hold(step, atol)
            return
        self._streamed.append(atol)
        if self._stream is not None and self._stream.full:
            self.end_block()

    def truncate(self, steps: int, mesh: Mesh | None) -> None:
        """A stream cannot be cut, so it must begin at `steps` or later."""
        self._stream = None
        super().truncate(steps, mesh)

    def end_block(self) -> None:
        if (stream := self._stream) is None:
            super().end_block()
            return
        self._record_bounds(self._streamed)
        self._stream, self.workspace = None, max(self.workspace, stream.workspace)
        self._owner.queue.submit(partial(_jobs, self._place(self.mesh), stream), stream.nbytes)
        self.start += len(stream)
