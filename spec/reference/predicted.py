"""halves.md, "The predicted method"."""

import numpy as np

from .conventions import Bytes, require
from .halves import Halves
from .header import RANGE, Header
from .planes import Band
from .quanta import quantum
from .range_coder import Stream
from .turns import Turns


def decode(body: Bytes, header: Header) -> np.ndarray:
    require(header.flags & RANGE, "a predicted frame has no range")
    turns, stream = Turns(body), Stream(body.rest())
    whole, quanta = stream.raw(1), [quantum(stream.raw(17) - 65536)]
    halves = Halves(stream, turns, [Band(header.box, 0)], 2, bool(whole))
    return header.store(np.array([halves.read(quanta) for _ in range(header.steps)][::-1]) + header.low)
