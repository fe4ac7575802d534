"""A frame's header, and arrays laid out as the kernels want them."""

from __future__ import annotations

import ctypes
from ctypes import c_int, c_size_t

import numpy as np

MAX_AXES = 32
MAX_STEPS = 1 << 24
MAX_STEP_VALUES = (1 << 31) - 1

#: The types of values, in the order of their codes in the format.
DTYPES = tuple(map(np.dtype, ("f8", "f4", "f2", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "?", "c16", "c8")))

EXACT_METHOD, DELTA_METHOD, HIERARCHICAL_METHOD, TRANSFORM_METHOD, MOVING_METHOD, JOINED_METHOD = range(1, 7)
FAST_METHOD, QUICK_METHOD, PREDICTED_METHOD, LOSSLESS_METHOD = range(7, 11)
MAPPED_METHOD, PLUGIN_METHOD = 12, 15


#: Says that a frame needs its mesh's hierarchy.
MESH_FLAG = 1


class Header(ctypes.Structure):
    """A `tjc_header`."""

    _fields_ = (
        ("method", c_int),
        ("flags", c_int),
        ("dtype", c_int),
        ("axes", c_int),
        ("steps", c_size_t),
        ("shape", c_size_t * MAX_AXES),
    )

    @classmethod
    def of(cls, block: np.ndarray) -> Header:
        return cls(0, 0, DTYPES.index(block.dtype), block.ndim - 1, len(block), block.shape[1:])


def has_whole_steps(block: np.ndarray) -> bool:
    """Whether each step is contiguous and aligned; the steps may lie any distance apart."""
    return block[:1].flags.c_contiguous and block.flags.aligned


def whole_steps(block: np.ndarray) -> np.ndarray:
    """`block`, copied only if the kernels cannot read it as it is."""
    return block if has_whole_steps(block) else block.copy(order="C")
