"""Lists of decimal numbers in text."""

from __future__ import annotations

from ctypes import c_int, c_size_t, c_void_p

import numpy as np

from trajcodec.kernels.library import bind

_reals = bind("tjc_parse_reals", c_int, c_void_p, c_size_t, c_size_t, c_void_p)
_integers = bind("tjc_parse_integers", c_int, c_void_p, c_size_t, c_size_t, c_void_p)


def parse_numbers(text: bytes | memoryview, count: int, whole: bool = False) -> np.ndarray:
    """The `count` numbers that white space or round brackets separate, as `float` reads them, or as int64."""
    characters = np.frombuffer(text, np.uint8)
    if 2 * count - 1 <= characters.size:
        numbers = np.empty(count, np.int64 if whole else np.float64)
        if not (_integers if whole else _reals)(characters.ctypes.data, characters.size, count, numbers.ctypes.data):
            return numbers
    raise ValueError(f"the text is not a list of {count} {'integers' if whole else 'numbers'}")
