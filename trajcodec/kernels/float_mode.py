"""The floating-point mode that bounds and decoded bits rest on, whatever the caller's is.

That is rounding to nearest, subnormals kept, and no exception trapped or raised by NumPy. The mode belongs to a thread,
and rules NumPy's and Python's arithmetic as it does C's. So it is set at every public entry that does more than copy,
and in every task. A generator must not yield within it: the caller would go on in our mode.
"""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

import numpy as np

from trajcodec.kernels.library import bind_brief

P = ParamSpec("P")
T = TypeVar("T")

_Saved = ctypes.c_uint64 * 8  # a tjc_float_mode
_enter, _leave = bind_brief("tjc_float_mode_enter"), bind_brief("tjc_float_mode_leave")
_numpy_defaults = functools.partial(np.errstate, all="warn", under="ignore")


@contextmanager
def default_float_mode() -> Iterator[None]:
    """Set the default mode, and afterwards restore the caller's, with its exception flags."""
    _enter(callers := _Saved())
    try:
        with _numpy_defaults():
            yield
    finally:
        _leave(callers)


def in_default_float_mode(function: Callable[P, T]) -> Callable[P, T]:
    """`default_float_mode` around each call, at half the cost. Not for generators, whose body runs later."""
    call = _numpy_defaults()(function)

    @functools.wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> T:
        _enter(callers := _Saved())
        try:
            return call(*arguments, **keywords)
        finally:
            _leave(callers)

    return guarded
