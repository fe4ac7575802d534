"""A block of steps as the encoders see it."""

from __future__ import annotations

import ctypes
import math
from ctypes import POINTER, c_double, c_int, c_int32, c_size_t, c_ssize_t, c_void_p
from functools import cached_property
from typing import Any

import numpy as np

from trajcodec.kernels.header import DELTA_METHOD, HIERARCHICAL_METHOD, PREDICTED_METHOD, Header, whole_steps
from trajcodec.kernels.library import bind, check, produce


class BlockStruct(ctypes.Structure):
    _fields_ = (
        ("header", Header),
        ("values", c_void_p),
        ("stride", c_ssize_t),
        ("atol", c_void_p),
        ("atol_step", c_size_t),
        ("atol_node", c_size_t),
        ("marker", c_double * 2),
        ("limit", c_double),
        ("low", c_double),
        ("high", c_double),
        ("holes", c_size_t),
    )


class _HierarchicalPlan(ctypes.Structure):
    _fields_ = (
        ("hierarchy", c_void_p),
        ("cubic", c_int),
        ("temporal", c_int),
        ("level_code", c_void_p),
        ("step_code", c_void_p),
    )


_survey = bind("tjc_survey", None, c_void_p)
_allowed = bind("tjc_allowed_unrounded", c_double, c_void_p, c_size_t, c_size_t)
_load = bind("tjc_load", None, c_void_p, c_size_t, c_size_t, c_size_t, c_void_p)
_failures = bind("tjc_list_failures", c_int, c_void_p, c_void_p, c_void_p)
_correction_bits = bind("tjc_correction_bits", c_double, c_void_p, c_size_t, c_void_p)
_exact = bind("tjc_encode_exact", c_int, c_void_p, c_void_p)
_encode = bind("tjc_encode_frame", c_int, c_void_p, c_int, c_void_p, c_void_p)
_fast = bind("tjc_encode_fast", c_int, c_void_p, c_void_p)
_count_levels = bind("tjc_count_levels", c_int, POINTER(Header), c_void_p)
_fill = bind("tjc_fill", c_int, c_void_p, c_void_p, c_void_p)
_project = bind("tjc_project", c_int, c_void_p, c_void_p, c_size_t, c_void_p)
_project_singles = bind("tjc_project_singles", c_int, c_void_p, c_void_p, c_size_t, c_void_p)
_sketch = bind("tjc_sketch", None, c_void_p, c_void_p, c_size_t, c_void_p)
_gram = bind("tjc_gram", c_int, c_void_p, c_double, c_void_p)

#: The code of the largest quantum not above a value. Codes run 64 to the octave.
quantum_code = bind("tjc_quantum_code", c_int32, c_double)


def quantum_of(code: int) -> float:
    return math.ldexp(64 + code % 64, code // 64 - 6)


def pointer(target: Any) -> int | None:
    """The address of an array or of a mesh's hierarchy, which the caller keeps alive; None for None."""
    if target is None or isinstance(target, np.ndarray):
        return None if target is None else target.ctypes.data
    return ctypes.cast(target, c_void_p).value


def code_table(codes: Any) -> np.ndarray | None:
    return None if codes is None else np.ascontiguousarray(codes, np.int32)


class Block:
    """Values of shape (steps, ...), the error allowed in each, and up to two markers that are kept exactly.

    A number is a real value or one part of a complex one. A hole is a number that is kept exactly: a marker, NaN,
    an infinity, or one too large to quantise. `low`, `high` and `holes` are known after `survey`.

    An encoder notes its `choices`, and takes those in `inherited`, made for a similar block, without a search.
    With `quick`, it searches less and prefers the quicker coder.
    """

    def __init__(self, values: np.ndarray, atol: float | np.ndarray = 0.0, markers: tuple[float, ...] = ()) -> None:
        self.values = whole_steps(values)
        self.steps = len(values)
        self.numbers = math.prod(values.shape[1:]) * (2 if values.dtype.kind == "c" else 1)
        self.markers, self.given_atol = markers, atol
        self.choices: dict[str, Any] = {}
        self.inherited: dict[str, Any] = {}
        self.quick = False
        self.atol = self._by_number(np.asarray(atol, np.float64))
        rows, columns = self.atol.shape
        self.header = Header.of(self.values)
        self._struct = BlockStruct(
            self.header,
            self.values.ctypes.data,
            self.values.strides[0],
            self.atol.ctypes.data,
            columns if rows > 1 else 0,
            columns > 1,
            (*markers, math.nan, math.nan)[:2],
        )
        self._as_parameter_ = ctypes.pointer(self._struct)

    def _by_number(self, atol: np.ndarray) -> np.ndarray:
        """With shape (1 or steps, 1 or numbers)."""
        rows = len(atol) if atol.ndim else 1
        if atol.size == rows:
            return np.ascontiguousarray(atol).reshape(rows, 1)
        by_value = np.broadcast_to(atol, (rows, *self.values.shape[1:])).reshape(rows, -1)
        return np.repeat(by_value, 2 if self.values.dtype.kind == "c" else 1, axis=1)

    def survey(self) -> Block:
        _survey(self)
        return self

    @property
    def low(self) -> float:
        return self._struct.low

    @property
    def high(self) -> float:
        return self._struct.high

    @property
    def holes(self) -> int:
        return self._struct.holes

    @cached_property
    def tightest(self) -> float:
        """The error that the least `atol` other than 0 allows a number before it is rounded to its type."""
        place = 0 if self.atol.size == 1 else int(np.where(self.atol > 0, self.atol, np.inf).argmin())
        return _allowed(self, *divmod(place, self.atol.shape[1]))

    def in_floats(self, bounds: float) -> bool:
        """Whether the encoder is quick, and floats hold the numbers, none of which is larger than so many `bounds`."""
        return self.quick and 2.0**-60 < self.tightest < 2.0**60 and max(-self.low, self.high) < bounds * self.tightest

    def correction_bits(self, step: int, decoded: np.ndarray) -> float:
        """About what it takes to bring the doubles `decoded` within the bound of `step`."""
        return _correction_bits(self, int(step), decoded.ctypes.data)

    def load(self, steps: np.ndarray) -> np.ndarray:
        """The numbers of `steps` as doubles, with NaN in the holes."""
        out = np.empty((len(steps), self.numbers))
        for step, row in zip(steps, out, strict=True):
            _load(self, int(step), 0, self.numbers, row.ctypes.data)
        return out

    def misses(self, decoded: np.ndarray) -> np.ndarray:
        """Which numbers are holes or fail the check of the bound, if they decode to `decoded`."""
        decoded = np.ascontiguousarray(decoded, np.float64)
        failures = np.frombuffer(produce(_failures, self, decoded.ctypes.data), np.int64)
        missed = np.isnan(self.load(np.arange(self.steps)))
        missed.flat[failures] = True
        return missed

    def filled(self, hierarchy: Any = None) -> np.ndarray:
        """The numbers as doubles, of shape (steps, numbers), with the holes filled smoothly."""
        out = np.empty((self.steps, self.numbers))
        check(_fill(self, hierarchy, out.ctypes.data))
        return out

    def project(self, basis: np.ndarray, out: np.ndarray | None = None, single: bool = False) -> np.ndarray:
        """`basis @ numbers`, for a block with no holes."""
        basis = np.ascontiguousarray(basis, np.float64)
        out = np.empty((len(basis), self.numbers)) if out is None else out
        check((_project_singles if single else _project)(self, basis.ctypes.data, len(basis), out.ctypes.data))
        return out

    def sketch(self, signs: np.ndarray) -> np.ndarray:
        """Each step summed into `len(signs) // 2` numbers that nearly keep its inner products with the others."""
        out = np.empty((self.steps, len(signs) // 2))
        _sketch(self, signs.ctypes.data, out.shape[1], out.ctypes.data)
        return out

    def gram(self, unit: float) -> np.ndarray:
        """The lower triangle of `numbers @ numbers.T / unit**2`, for a block with no holes."""
        out = np.zeros((self.steps, self.steps))
        check(_gram(self, unit, out.ctypes.data))
        return out

    def encode_exact(self) -> bytes:
        return produce(_exact, self)

    def encode(self, method: int, plan: ctypes.Structure | c_int | None = None) -> bytes:
        """A frame of `method`, from the plan that it takes."""
        return produce(_encode, self, method, None if plan is None else ctypes.byref(plan))

    def encode_lattice(self) -> bytes:
        return self.encode(DELTA_METHOD)

    def encode_fast(self) -> bytes:
        return produce(_fast, self)

    def encode_predicted(self, whole: bool) -> bytes:
        """For a block with one bound. With `whole`, its numbers stay on one lattice."""
        return self.encode(PREDICTED_METHOD, c_int(whole))

    def count_levels(self, hierarchy: Any = None) -> int:
        """Of hierarchical prediction."""
        return _count_levels(self.header, hierarchy)

    def encode_hierarchical(
        self, hierarchy: Any, cubic: bool, temporal: bool, level_codes: Any = None, step_codes: Any = None
    ) -> bytes:
        """The quantum's code is `step_codes[t] + level_codes[level]`; by default the first follows the bound."""
        levels, steps = code_table(level_codes), code_table(step_codes)
        plan = _HierarchicalPlan(pointer(hierarchy), cubic, temporal, pointer(levels), pointer(steps))
        return self.encode(HIERARCHICAL_METHOD, plan)
