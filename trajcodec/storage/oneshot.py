"""A whole array to bytes, and back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from trajcodec.bounds import Rules
from trajcodec.errors import FormatError
from trajcodec.geometry import Mesh
from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.kernels.whole import read_whole
from trajcodec.storage.container.catalog import Catalog
from trajcodec.storage.container.notes import pack_notes
from trajcodec.storage.container.opening import open_source
from trajcodec.storage.container.records import SEALED
from trajcodec.storage.container.scan import scan
from trajcodec.storage.options import DEFAULT_MEMORY, FieldOptions, Options, parse_memory, parse_threads
from trajcodec.storage.parts.members import is_folder
from trajcodec.storage.parts.run import open_folder
from trajcodec.storage.reading.check import structure_faults
from trajcodec.storage.reading.file import File
from trajcodec.storage.reading.run import Run
from trajcodec.storage.rules import trim_floor
from trajcodec.storage.values import ValueRange, as_values, native, stored_fill
from trajcodec.storage.writing.blocks import encode_block, fit_bound
from trajcodec.storage.writing.field import FieldWriter
from trajcodec.storage.writing.file import FileWriter, parse_attrs
from trajcodec.storage.writing.outputs import ListOutput
from trajcodec.storage.writing.records import RecordFile

# The blocks are views of the caller's array, so they can be longer than those of a writer.
_DEFAULT_MEMORY = "2GB"


def _absolute(options: FieldOptions, array: np.ndarray) -> tuple[FieldOptions, np.ndarray | None]:
    """The options with one bound for all steps, and apart from them a bound that varies by step."""
    if options.rtol is not None:
        dtype = native(array.dtype)
        values = ValueRange(dtype, stored_fill(options.fill_value, dtype))
        values.include(array)
        return replace(options, atol=values.times(options.rtol), rtol=None), None
    if not isinstance(options.atol, np.ndarray):
        return options, None
    atol = fit_bound(options.atol, array.shape[1:], options.mesh is not None, len(array))
    if len(atol) != 1:
        return replace(options, atol=None), atol
    return replace(options, atol=atol[0, ...]), None


def _with_cheap_floor(rules: Rules, array: np.ndarray, atol: Any, fill_value: Any) -> Rules:
    """A trimmed floor has costly edges, and cannot be resumed, so it must save much."""
    if (trimmed := trim_floor(rules, array, atol, fill_value)) is rules:
        return rules
    part, whole = (encode_block(np.asarray(one.floor)[None], atol=0).nbytes for one in (trimmed, rules))
    return trimmed if part < 0.7 * whole else rules


@in_default_float_mode
def compress(
    array: Any,
    *,
    atol: Any = None,
    rtol: Any = None,
    ptol: Any = None,
    keep: Any = None,
    floor: Any = None,
    norm: Any = "max",
    codec: str | Mapping[str, str] = "auto",
    mesh: Mesh | Mapping[str, Mesh] | None = None,
    fill_value: Any = None,
    memory: int | str | None = None,
    threads: int | None = None,
    times: Any = None,
    attrs: Mapping[str, Any] | None = None,
) -> bytes:
    """The bytes of a complete `.tjc` file.

    Parameters
    ----------
    array : array_like or dict of them
        Time is on axis 0. With a dict of fields, each option from `atol` to `fill_value` may be a dict too.
    atol : float or array
        The bound on each step's error; 0 is lossless. An array gives one for each node, step, or both.
    rtol : float
        The bound as a fraction of the range of the finite values. Give one of `atol` and `rtol`, or `ptol`.
    ptol : float
        The bound as a fraction of each value's own magnitude, so that zeros and signs are exact.
        With `atol` or `rtol` too, the larger bound holds.
    keep : {"zeros", "rising"} or a tuple of both, optional
        A zero comes back as zero. No value falls in time, and it is still where the original is.
    floor : number or array, optional
        No value comes back below it, and one that is on it stays there. It is rounded to the values' dtype.
    norm : {"max", "l2", "h1", "h-1"} or sparse matrix
        What measures the error.
    codec : {"auto", "smallest", "fast", "delta", "hierarchical", "wavelet", "pod"} or a plug-in's name
    mesh : Mesh, optional
        Steps are then `(nodes,)` or `(nodes, components)`.
    fill_value : number, optional
        A marker that is kept exactly, like NaN and the infinities. Masked entries become this, or NaN.
    memory : int or str, default "2GB"
        The budget for work on the blocks, which sets their length.
    threads : int, optional
        By default one for each core, up to 8. The bytes do not depend on it.
    times : array_like, optional
        The time of each step, increasing.
    attrs : dict, optional
        Numbers, text, bytes, arrays, and lists and dicts of them.

    Examples
    --------
    >>> import numpy as np, trajcodec as tc
    >>> u = np.sin(np.linspace(0, 1, 50)[:, None] + np.linspace(0, 6, 200))
    >>> blob = tc.compress(u, atol=1e-4)
    >>> bool(np.abs(tc.decompress(blob) - u).max() <= 1e-4)
    True
    """
    given = {"atol": atol, "rtol": rtol, "norm": norm, "codec": codec, "mesh": mesh, "fill_value": fill_value}
    given |= {"ptol": ptol, "keep": keep, "floor": floor}
    output, memory = ListOutput(), _DEFAULT_MEMORY if memory is None else memory
    file = FileWriter(Options.parse(memory, threads, **given), RecordFile(output))
    arrays, rtols = file.by_name(array), {}
    work: list[tuple[FieldWriter, np.ndarray, np.ndarray | None]] = []
    for name, options in file.options.resolve(arrays).items():
        values = as_values(arrays[name], "the array" if arrays is not array else f"field {name!r}", options.fill_value)
        if not values.ndim:
            raise ValueError("the array needs a time axis: it has no axes at all")
        if work and len(values) != file.steps:
            raise ValueError(f"field {name!r} has {len(values)} steps, but the one before it has {file.steps}")
        rtols[name], file.steps = options.rtol, len(values)
        options, by_step = _absolute(options, values)
        field = file.new_field(name, options, values.dtype, values.shape[1:], None)
        if field.rules is not None:
            field.rules = _with_cheap_floor(
                field.rules, values, field.atol if by_step is None else by_step, field.meta.fill_value
            )
        work.append((field, values, by_step))
    ticks = file.check_times(times, file.steps, "times")
    file.records.begin(SEALED)
    file.ending = True
    file.annotate(pack_notes({"attrs": parse_attrs(attrs)}))
    file.begin([field for field, _, _ in work], rtols)
    if file.time is not None:
        file.time.extend(np.array(ticks, file.clock.stored_dtype), None, file.settle)
    for field, values, by_step in work if file.steps else ():
        field.extend(values, by_step, file.settle)
    file.flush()
    file.records.finish(file.steps)
    return b"".join(output)


@in_default_float_mode
def decompress(blob: Any, field: str | None = None, *, threads: int | None = None) -> np.ndarray:
    """The array in a complete, undamaged file. `open` reads what is left of any other.

    Parameters
    ----------
    blob : bytes, or anything else that `open` takes
    field : str, optional
        Which field, if there are several.
    threads : int, optional

    Examples
    --------
    >>> import trajcodec as tc
    >>> tc.decompress(tc.compress([[1, 2], [3, 4]], atol=0))
    array([[1, 2],
           [3, 4]])
    """
    count = parse_threads(threads)
    if type(blob) is bytes and field is None and (values := read_whole(blob, count)) is not None:
        return values
    if is_folder(blob):
        with open_folder(blob, field, count, parse_memory(DEFAULT_MEMORY)) as run:
            if not run.complete:
                raise FormatError(
                    f"the run is incomplete; trajcodec.open reads the {len(run)} steps that all parts have"
                )
            return run[...]
    source = open_source(blob)
    try:
        layout = scan(source)
        file = File(source, layout, Catalog.of(layout), parse_memory(DEFAULT_MEMORY), count)
        if fault := next(structure_faults(file, layout), None):
            raise FormatError(f"{fault}; trajcodec.open reads the steps that are intact")
        return Run(file, field)[...]
    finally:
        source.close()
