"""Finding every fault in a file."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from trajcodec.errors import FormatError
from trajcodec.storage.container.catalog import Column, Span
from trajcodec.storage.container.records import FRAME
from trajcodec.storage.container.scan import Layout, locate, scan
from trajcodec.storage.container.schema import STEPPED, TIME
from trajcodec.storage.reading.file import File, Static
from trajcodec.storage.reading.series import Series


def _attempt(call: Callable[[], object]) -> list[str]:
    try:
        call()
    except FormatError as error:
        return [str(error)]
    return []


def structure_faults(file: File, layout: Layout) -> Iterator[str]:
    """The faults outside the frames of the fields' steps, given a scan of the file."""
    for start, stop in layout.gaps:
        yield f"bytes {start} to {stop - 1} are damaged"
    if not layout.complete:
        yield f"the file is incomplete: it is truncated or was not closed, and holds {file.catalog.steps} steps"
    elif layout.end < file.source.size:
        yield f"{file.source.size - layout.end} bytes follow the end of the file"
    records = [record for record in layout.records if record.kind != FRAME]
    for column in file.catalog.columns.values():
        if column.meta.role != STEPPED:
            records += [record for span in column.spans for record in span.frames.values()]
    for record in records:
        yield from _attempt(partial(file.source.body, record))


def _decode(series: Series, span: Span) -> None:
    try:
        if not span.whole:
            raise FormatError("the file is damaged there")
        for position in span.frames if math.prod(span.shape) else ():
            series.open(span, position).read(0, 1 if span.moving else span.steps)
    except FormatError as error:
        raise series.lost(span.start, span.stop, error) from None


def _column_checks(file: File, column: Column) -> Iterator[Callable[[], object]]:
    series, reached = file.series(column), 0
    steps = file.catalog.steps if column.meta.role in (STEPPED, TIME) else int(file.complete)
    for span in column.spans:
        if reached < span.start:
            yield partial(series.span_at, reached)
        if span.start < steps or span.whole:
            yield partial(_decode, series, span)
        reached = span.stop
    if reached < steps:
        yield partial(series.span_at, reached)


def _decode_mesh(file: File, number: int) -> None:
    try:
        file.store.meshes[number]
    except FormatError as error:
        raise FormatError(f"mesh {number} cannot be read: {error}") from None


def _decode_static(static: Static) -> np.ndarray:
    return replace(static).values  # of a copy, so that they are not kept


def _decode_bounds(file: File, column: Column) -> None:
    for step, _ in file.bound_changes(column):
        if step < file.catalog.steps:
            file.bound_at(column, step)


def faults(file: File) -> list[str]:
    """One message for each fault, in anything that a reader can be asked for."""
    layout = scan(file.source)
    found = list(structure_faults(file, layout))
    if layout.complete and not layout.gaps and locate(file.source).records != layout.records:
        found.append("the index does not list the records that the file has")
    for number in file.catalog.meshes:  # in order, so that each finds its base decoded
        found += _attempt(partial(_decode_mesh, file, number))
    workers = file.store.workers
    checks = [check for column in file.catalog.columns.values() for check in _column_checks(file, column)]
    for messages in workers.wait_all([workers.submit(partial(_attempt, check)) for check in checks]):
        found += messages
    for item in ("notes", "fields", "static", "times"):
        found += _attempt(partial(getattr, file, item))
    with contextlib.suppress(FormatError):  # reported just above
        for static in file.static.values():
            found += _attempt(partial(_decode_static, static))
    for column in file.columns.values():
        found += _attempt(partial(_decode_bounds, file, column))
    return list(dict.fromkeys(found))
