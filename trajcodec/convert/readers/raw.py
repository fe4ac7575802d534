"""Bare binary values, and Fortran's unformatted records. The user gives the shape of a step and the type."""

import math
import struct
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.source import Array, Source, listing, native, plain_dims
from trajcodec.convert.sources.series import assemble_files
from trajcodec.convert.sources.steps import Snapshot, Step

_Record = tuple[int, int]  # offset and length
_MOST_VARIABLES = 9  # in a file of a series; more arrays are steps


def read(paths: list[Path], intake: Intake) -> Source:
    options = intake.options
    sizes = [path.stat().st_size for path in paths]
    found = listing(dict.fromkeys(sizes))
    uneven = f"the files differ in size ({found} bytes), as when the variables change from step to step"
    if options.shape is None or options.dtype is None:
        advice = "If it is bare binary, give the shape of a step with --shape and the type with --dtype"
        raise ValueError(
            f"{paths[0]} is in no known format{', and ' + uneven if len(set(sizes)) > 1 else ''}. {advice}"
        )
    shape = options.shape[1:] if options.shape[0] == -1 else options.shape
    dtype = np.dtype(options.dtype)
    if (
        len(paths) == 1
        and shape == options.shape
        and len(shape) > 1
        and sizes[0] - options.offset == math.prod(shape) * dtype.itemsize
    ):
        shape = shape[:-1] if options.order == "F" else shape[1:]
        intake.note("--shape covers the whole file, so its slowest axis is taken as time")
    if len(set(sizes)) > 1 and (
        len(set(sizes[:-1])) > 1 or sizes[-1] > sizes[0] or min(sizes) <= math.prod(shape) * dtype.itemsize
    ):
        raise ValueError(f"{uneven}: convert the files of each size separately")
    return assemble_files(paths, [_steps(path, shape, dtype, intake, len(paths) > 1) for path in paths], intake)


def _steps(path: Path, shape: tuple[int, ...], dtype: np.dtype, intake: Intake, one_of_many: bool) -> list[Step]:
    start, length = intake.options.offset, math.prod(shape) * dtype.itemsize
    size = path.stat().st_size - start
    if start:
        intake.note(f"left out the first {start} bytes of each file")
    for marker in ("<i", ">i", "<q", ">q"):
        if records := _records(path, start, marker):
            stated = (intake.options.dtype or "").startswith(("<", ">"))
            return _fortran_steps(
                path, records, shape, dtype if stated else np.dtype(marker[0] + dtype.str[1:]), intake, one_of_many
            )
    if size <= 0 or size % length:
        raise ValueError(
            f"{path} has {size} bytes, which is no whole number of steps of shape {shape} and type {dtype} "
            f"({length} bytes each): check --shape and --dtype, or skip a header with --offset"
        )
    if one_of_many and size > length:
        whole = ",".join(
            map(str, (*shape, size // length) if intake.options.order == "F" else (size // length, *shape))
        )
        intake.note(f"took a file as {size // length} steps; if these are the variables of one, pass --shape {whole}")
    load = partial(_load, path, shape, dtype, intake.options.order)
    return [Step(f"byte {at} of {path}", partial(load, [at])) for at in range(start, start + size, length)]


def _records(path: Path, at: int, marker: str) -> list[_Record]:
    """The records, if the whole file is a chain of them, each with its length before and after it."""
    records, width, end = [], struct.calcsize(marker), path.stat().st_size
    with path.open("rb") as file:
        while at + 2 * width <= end:
            file.seek(at)
            (length,) = struct.unpack(marker, before := file.read(width))
            if length <= 0 or at + length + 2 * width > end:
                return []
            file.seek(at + width + length)
            if file.read(width) != before:
                return []
            records.append((at + width, length))
            at += length + 2 * width
    return records if at == end else []


def _fortran_steps(
    path: Path, records: list[_Record], shape: tuple[int, ...], dtype: np.dtype, intake: Intake, one_of_many: bool
) -> list[Step]:
    """Any other record begins a step. A lone number before the values, in their record or its own, is the time."""
    length = math.prod(shape) * dtype.itemsize
    steps: list[tuple[_Record | None, list[int]]] = []
    clock, unused, begun = None, 0, True
    for at, size in records:
        if size % length == 0:
            steps += [(clock, [])] * begun
            steps[-1][1].extend(range(at, at + size, length))
            clock, begun = None, False
        elif size - length in (4, 8):
            steps.append(((at, size - length), [at + size - length]))
            begun = False
        else:
            unused += (clock is not None) + (size not in (4, 8))
            clock, begun = (at, size) if size in (4, 8) else None, True
    if not steps:
        raise ValueError(
            f"{path} holds Fortran records of {listing(dict.fromkeys(size for _, size in records))} bytes, and none "
            f"fits a step of shape {shape} and type {dtype} ({length} bytes): check --shape and --dtype"
        )
    (first_clock, places), *later = steps
    if not later and (
        len(places) > (_MOST_VARIABLES if one_of_many else 3) or not (one_of_many or first_clock)
    ):  # a number was a header
        steps, unused = [(None, [place]) for place in places], unused + (first_clock is not None)
    elif len(places) > 1:
        intake.note(f"took the {len(places)} arrays that follow each other as variables of one step: u0, u1, ...")
    if unused or clock:
        intake.note(f"left out Fortran records that are neither a step nor its time: {unused + (clock is not None)}")
    if any(clock for clock, _ in steps):
        intake.note("took the lone number before each step as its time")
    load = partial(_load, path, shape, dtype, intake.options.order)
    return [
        Step(f"byte {places[0]} of {path}", partial(load, places), clock and _time(path, clock, dtype))
        for clock, places in steps
    ]


def _time(path: Path, record: _Record, dtype: np.dtype) -> float:
    """A small integer, read as a real number, would be a denormal."""
    real = np.fromfile(path, np.dtype(f"f{record[1]}").newbyteorder(dtype.byteorder), 1, offset=record[0])
    return float(
        real[0] if abs(real[0]) >= np.finfo(real.dtype).tiny else real.view(real.dtype.str.replace("f", "i"))[0]
    )


def _load(path: Path, shape: tuple[int, ...], dtype: np.dtype, order: str, places: Sequence[int]) -> Snapshot:
    arrays = {}
    for k, at in enumerate(places):
        values = native(np.fromfile(path, dtype, math.prod(shape), offset=at))
        values = values.reshape(shape[::-1]).T if order == "F" else values.reshape(shape)
        arrays["u" if len(places) == 1 else f"u{k}"] = Array(values, plain_dims(len(shape)))
    return Snapshot(arrays)


FORMAT = Format("raw", lambda path, head: bool(head), read, one_step=True)
