"""The two halves of encoding a mapped frame."""

from __future__ import annotations

import ctypes
import math
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

import numpy as np

from trajcodec.kernels.block import Block, BlockStruct, pointer
from trajcodec.kernels.header import DTYPES
from trajcodec.kernels.library import bind, check, produce


class _Rules(ctypes.Structure):
    _fields_ = (
        ("ptol", c_double),
        ("zeros", c_bool),
        ("rising", c_bool),
        ("floor", c_void_p),
        ("floor_by_node", c_bool),
        ("open_start", c_bool),
        ("open_end", c_bool),
    )


_start = bind("tjc_mapping_start", c_int, c_void_p, POINTER(_Rules), c_int, POINTER(POINTER(BlockStruct)))
_finish = bind("tjc_mapping_finish", c_int, c_void_p, c_char_p, c_size_t, c_void_p, c_void_p)
_rival = bind("tjc_mapping_rival", c_int, c_void_p, POINTER(POINTER(BlockStruct)))
_free = bind("tjc_mapping_free", None, c_void_p)


class _Held:
    """A `tjc_mapping`, which lives as long as an array that looks into it."""

    def __init__(self, *borrowed: Any) -> None:
        self.handle, self.borrowed, self._free = POINTER(BlockStruct)(), borrowed, _free

    def view(self, address: int, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
        memory = (ctypes.c_char * (math.prod(shape) * dtype.itemsize)).from_address(address)
        memory.owner = self  # type: ignore[attr-defined]
        return np.frombuffer(memoryview(memory), dtype).reshape(shape)

    def __del__(self) -> None:
        self._free(self.handle)


class Mapping:
    """A block under rules, as `values` under the absolute bound `atol`. They are the block's own unless `copied`."""

    def __init__(self, block: Block, held: _Held) -> None:
        self._block, self._held = block, held
        inner, shape = held.handle.contents, block.values.shape
        self.copied: bool = inner.values != block.values.ctypes.data
        self.values = held.view(inner.values, DTYPES[inner.header.dtype], shape) if self.copied else block.values
        rows, parts = shape[0] if inner.atol_step else 1, 2 if block.values.dtype.kind == "c" else 1
        table = (rows, *shape[1:], parts) if inner.atol_node else (rows, *(1,) * len(shape))
        atol = held.view(inner.atol, np.dtype(np.float64), table)[..., 0]
        self.atol: float | np.ndarray = atol.item() if atol.size == 1 else atol

    @classmethod
    def start(cls, block: Block, method: int, floor: Any, **rules: Any) -> Mapping:
        """`floor` is None, a number, or has the shape of a step. `rules` are the rest of `tjc_rules`."""
        floors = None if floor is None else np.array(floor, np.float64, order="C")
        held = _Held(block, floors)
        given = _Rules(floor=pointer(floors), floor_by_node=np.ndim(floor) > 0, **rules)
        check(_start(block, given, method, ctypes.byref(held.handle)))
        return cls(block, held)

    def finish(self, frame: bytes, hierarchy: Any) -> bytes:
        """The block's frame, given that of `values`. If they are a copy, this overwrites them."""
        return produce(_finish, self._held.handle, frame, len(frame), hierarchy)

    def rival(self) -> Mapping | None:
        """After `finish`: another mapping that is worth a try."""
        held = _Held(*self._held.borrowed)
        check(_rival(self._held.handle, ctypes.byref(held.handle)))
        return Mapping(self._block, held) if held.handle else None
