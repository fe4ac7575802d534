"""What a codec is: to a third party, and inside."""

from __future__ import annotations

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from trajcodec.kernels.block import Block

if TYPE_CHECKING:
    from trajcodec.geometry import Mesh


class Codec(abc.ABC):
    """The base of a plug-in codec.

    Name the subclass in the entry-point group ``trajcodec.codecs``; the entry's name is what users pass as ``codec``
    and what files record. It is made with no arguments, and may be called from several threads.

    trajcodec keeps its guarantees around the plug-in. It fills NaN, infinities and fill values smoothly beforehand,
    decodes the result, and stores exactly each value that misses the bound. In return `decode` must give the same bits
    for the same bytes, on every machine and in every later version of the plug-in.

    Examples
    --------
    >>> class Rounding(Codec):
    ...     def encode(self, block, atol):
    ...         return block.astype("<f4").tobytes()
    ...     def decode(self, data, shape):
    ...         return np.frombuffer(data, "<f4").reshape(shape)
    >>> codec = Rounding()
    >>> codec.decode(codec.encode(np.ones((2, 3)), 1e-3), (2, 3)).shape
    (2, 3)
    """

    #: The most steps that `encode` is given at once.
    block_steps: int = 64

    @abc.abstractmethod
    def encode(self, block: np.ndarray, atol: float) -> bytes:
        """Encode finite doubles, time on axis 0, to within `atol`. Complex values come as a last axis of two."""

    @abc.abstractmethod
    def decode(self, data: bytes, shape: tuple[int, ...]) -> np.ndarray:
        """The values of a block of `shape`."""


@dataclass(frozen=True)
class Encoder:
    """A codec as the planner sees it.

    `encode` turns a surveyed block, which is neither empty nor constant, into a frame. A frame has at most `steps`
    steps and, on a grid, `tile_values` values a step. `choose_steps` may pick shorter frames for a block.
    With `joins`, steps of very few values come as one step whose first axis is time. With `slabs`, tiles are slabs.
    With `shares`, similar tiles share their choices. With `bricks`, the codec works through a frame in small parts:
    it needs little memory, no whole mesh and no survey, and takes a constant block too. With `local`, a long list of
    nodes may be cut into short tiles. With `lossless`, exact frames are smaller and take longer.
    """

    name: str
    encode: Callable[[Block, Mesh | None], bytes]
    steps: int
    tile_values: int
    choose_steps: Callable[[Block], int] | None = None
    joins: bool = False
    slabs: bool = False
    shares: bool = False
    bricks: bool = False
    local: bool = False
    lossless: bool = False
