"""A block of steps as frame records."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from trajcodec.bounds import Bound, Norm, Rules, make_norm
from trajcodec.codecs import block_steps, get_codec, plan_block
from trajcodec.geometry import Mesh, check_mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.storage.container.records import FRAME, Draft
from trajcodec.storage.container.schema import MAX_FRAME_STEPS, FrameMeta, check_shape, count_values
from trajcodec.storage.options import FieldOptions
from trajcodec.storage.rules import check_floor, fit_rules
from trajcodec.storage.values import as_values, native, stored_fill
from trajcodec.storage.writing.totals import rising_ends

Job = Callable[[], Draft]


def steps_per_block(codec: str, shape: tuple[int, ...], dtype: np.dtype, budget: int) -> int:
    if 0 in shape:  # NumPy limits the product of the other axes
        return min(MAX_FRAME_STEPS, 2**62 // (count_values(shape) * dtype.itemsize))
    return min(block_steps(get_codec(codec), shape, dtype, max(budget, 1)), MAX_FRAME_STEPS)


def _fits(part: tuple[int, ...], whole: tuple[int, ...]) -> bool:
    return len(part) == len(whole) and all(n in (1, m) for n, m in zip(part, whole, strict=True))


def fit_bound(atol: np.ndarray, shape: tuple[int, ...], on_mesh: bool, steps: int | None = None) -> np.ndarray:
    """`atol` with the axes of a block of steps of `shape`. It may vary by step only if `steps` is given."""
    spare = (1,) * (len(shape) - atol.ndim)
    trailing, leading = (1, *spare, *atol.shape), (1, *atol.shape, *spare)
    readings = [leading, trailing] if on_mesh else [trailing, leading]
    if steps is not None:
        readings.append(atol.shape + (1,) * (len(shape) + 1 - atol.ndim))
    for reading in readings:
        if _fits(reading, (1 if steps is None else steps, *shape)):
            return atol.reshape(reading)
    raise ValueError(f"atol has shape {atol.shape}, which does not fit steps of shape {shape}")


def stack_bounds(atols: list[Any], axes: int) -> Any:
    """The bound of a block with `axes` axes, from those of its steps."""
    first = atols[0]
    if all(atol is first or (type(atol) is type(first) is float and atol == first) for atol in atols):
        return first
    return np.concatenate(np.broadcast_arrays(*atols, np.empty((1,) * axes))[:-1])


def never_tightening(atol: Any) -> Any:
    """The bound of a block, with no step's looser than a later one's: a value that stays still keeps its error."""
    return np.minimum.accumulate(atol[::-1])[::-1] if np.ndim(atol) and len(atol) > 1 else atol


def check_bound(atol: Any, norm: Norm | None) -> None:
    if norm is not None and isinstance(atol, np.ndarray) and atol.size > len(atol):
        raise ValueError("atol can differ from node to node only with norm='max'")


def frame_draft(meta: FrameMeta, encode: Callable[[], bytes]) -> Draft:
    return Draft.of(FRAME, meta.pack(), encode())


def frame_jobs(place: FrameMeta, block: np.ndarray, codec: str, bound: Bound, mesh: Mesh | None) -> list[Job]:
    """The jobs that encode `block`, whose field, first step and mesh number are those of `place`."""
    if not block.size:
        return [partial(frame_draft, place._replace(steps=len(block)), bytes)]
    plan = plan_block(get_codec(codec), block.astype(native(block.dtype), copy=False), bound, mesh)
    tile = () if tuple(plan.tile) == block.shape[1:] else tuple(plan.tile)
    return [
        partial(
            frame_draft,
            place._replace(start=place.start + job.start, steps=job.stop - job.start, tile=tile, position=job.tile),
            job.encode,
        )
        for job in plan.jobs
    ]


@dataclass(frozen=True)
class EncodedBlock:
    """Steps that `encode_block` has encoded. `atol` is the largest bound among them.

    If they are rising, `ends` has two steps: the first and the last value of each node, which are stored exactly.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    atol: float
    norm: str
    fill_value: Any
    mesh_hash: int | None
    frames: list[Draft] = field(repr=False)
    rules: Rules | None = field(default=None, repr=False)
    ends: np.ndarray | None = field(default=None, repr=False, compare=False)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return sum(len(frame.body) for frame in self.frames)


@in_default_float_mode
def encode_block(
    block: Any,
    *,
    atol: Any,
    ptol: Any = None,
    keep: Any = None,
    floor: Any = None,
    norm: Any = "max",
    codec: str = "auto",
    mesh: Mesh | None = None,
    fill_value: Any = None,
) -> EncodedBlock:
    """Encode consecutive steps in any process, for `Writer.append_encoded` in another.

    Parameters
    ----------
    block : array_like
        Whole steps, with time on axis 0.
    atol, ptol, keep, floor, norm, codec, mesh, fill_value
        As for `compress`, with `atol=0` for `ptol` alone. All but `atol` and `codec` must be those of the writer.

    Examples
    --------
    >>> len(encode_block(np.zeros((5, 8)), atol=1e-3))
    5
    """
    options = FieldOptions.parse("", atol, None, norm, codec, mesh, fill_value, ptol, keep, floor)
    block = as_values(block, "the block", options.fill_value)
    if not block.ndim or not len(block):
        raise ValueError(f"the block has shape {block.shape}: it needs at least one step on axis 0")
    shape, dtype, atol = block.shape[1:], native(block.dtype), options.atol
    check_mesh(mesh, shape, "the block")
    check_shape(shape, mesh is not None or options.norm_name != "max", "a step of the block")
    if isinstance(atol, np.ndarray):
        atol = fit_bound(atol, shape, mesh is not None, len(block))
    bound = Bound(atol, make_norm(options.norm, shape, mesh), stored_fill(options.fill_value, dtype))
    check_bound(atol, bound.norm)
    ends = None
    if options.rules is not None:
        rules = fit_rules(options.rules, dtype, shape, mesh is not None, "the block")
        check_floor(block, rules.floor, bound.fill_value, "the block", None)
        bound = replace(bound, atol=never_tightening(bound.atol) if rules.rising else bound.atol, rules=rules)
        ends = rising_ends(block.astype(dtype, copy=False), bound.fill_value) if rules.rising else None
    frames, length = [], steps_per_block(options.codec, shape, dtype, block.nbytes)
    for start in range(0, len(block), length):
        where = slice(start, start + length)
        jobs = frame_jobs(FrameMeta(0, start, 0), block[where], options.codec, bound.restrict((where,)), mesh)
        frames += [job() for job in jobs]
    largest, mesh_hash = float(np.max(atol, initial=0)), None if mesh is None else hash(mesh)
    return EncodedBlock(
        block.shape, dtype, largest, options.norm_name, bound.fill_value, mesh_hash, frames, bound.rules, ends
    )
