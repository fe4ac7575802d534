"""A source made of steps that are stored one by one: a file, a group or an XML element each."""

import hashlib
import operator
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from trajcodec.convert.extent import Extent, extent_of
from trajcodec.convert.intake import Intake
from trajcodec.convert.source import (
    MESH_ARRAYS,
    Array,
    Attrs,
    Block,
    Source,
    Variable,
    is_numeric,
    listing,
    native,
    unused_name,
)
from trajcodec.convert.sources.numbering import name_order, natural
from trajcodec.convert.sources.selection import is_selected
from trajcodec.convert.sources.timeline import common_attrs, in_units_of, rising_steps, without_times


@dataclass(frozen=True)
class Snapshot:
    """Everything that is stored for one step."""

    arrays: dict[str, Array]
    time: Array | None = None
    attrs: Attrs = field(default_factory=dict)


@dataclass(frozen=True)
class Step:
    """`time` is what an index says, and goes before the snapshot's own; `number`, from a name, comes last."""

    label: str
    load: Callable[[], Snapshot]
    time: float | None = None
    number: float | None = None


@dataclass(frozen=True)
class _Trace:
    """What is remembered of an array at one step. Only single values and text are kept whole."""

    dtype: np.dtype
    shape: tuple[int, ...]
    dims: tuple[str, ...]
    attrs: Attrs
    digest: bytes
    extent: Extent
    values: np.ndarray | None

    @classmethod
    def of(cls, array: Array) -> "_Trace":
        values = native(array.values)
        numeric = is_numeric(values.dtype)
        data = np.ravel(values).view(np.uint8).data if numeric else repr(values.tolist()).encode()
        digest = hashlib.sha256(data).digest() + repr((values.shape, values.dtype.str)).encode()
        kept = None if numeric and values.ndim else values
        return cls(values.dtype, values.shape, array.dims, array.attrs, digest, extent_of(values, array.attrs), kept)


@dataclass(frozen=True)
class _Seen:
    step: Step
    traces: dict[str, _Trace]
    time: Array | None
    attrs: Attrs
    cached: Snapshot | None

    def load(self) -> Snapshot:
        return self.cached or self.step.load()


def read_series(paths: Sequence[Path], load: Callable[[Path], Snapshot], intake: Intake) -> Source:
    """The source of files that hold one step each."""
    return assemble_files(paths, [[Step(str(path), partial(load, path))] for path in paths], intake)


def assemble_files(paths: Sequence[Path], steps: Sequence[list[Step]], intake: Intake) -> Source:
    """The source of files that hold the given steps."""
    found = name_order([str(path) for path in paths])
    order, numbers = found or (sorted(range(len(paths)), key=lambda k: natural(paths[k])), None)
    if numbers and all(len(inner) == 1 for inner in steps):
        steps = [[replace(inner[0], number=number)] for inner, number in zip(steps, numbers, strict=True)]
    return assemble([step for k in order for step in steps[k]], intake, ordered=found is not None)


def assemble(steps: Sequence[Step], intake: Intake, ordered: bool = True, results: Collection[str] = ()) -> Source:
    """Look at every step once, to learn its time and which arrays change.

    `ordered` says that the order given means something. The `results` are variables even if they are constant.
    """
    if not steps:
        raise ValueError("the input holds no steps")
    seen, time, counted = _put_in_order(_under_one_name(_scan(steps, intake), intake), intake, ordered)
    names = _common_names(seen, intake)
    first = seen[0].load()
    variables, static = {}, {}
    for name in names:
        traces = [one.traces[name] for one in seen if name in one.traces]
        attrs = common_attrs([trace.attrs for trace in traces], name, intake)
        whole = len(traces) == len(seen)
        constant = whole and len({trace.digest for trace in traces}) == 1
        of_mesh = name in MESH_ARRAYS
        measured = traces[0].values is None and traces[0].dtype.kind in "fc" and not of_mesh
        if constant and not (measured and len(seen) == 1) and name not in (*intake.options.variables, *results):
            static[name] = first.arrays[name]
        elif traces[0].values is not None and len({trace.shape for trace in traces}) == 1:
            values = np.stack([one.traces[name].values if name in one.traces else np.nan for one in seen])  # type: ignore[misc]
            static[name] = Array(values, ("time", *traces[0].dims), attrs)
        else:
            variables[name] = _variable(name, traces, seen, attrs, exact=of_mesh or (constant and len(seen) > 1))
    if steady := [name for name, array in static.items() if _is_field(name, array)]:
        if any(name not in MESH_ARRAYS for name in variables):
            intake.note(f"the same at every step, so stored once and exactly: {listing(steady)}")
        else:
            for name in steady:
                variables[name] = _variable(name, [seen[0].traces[name]], seen[:1], static.pop(name).attrs, exact=True)
    attrs = common_attrs([one.attrs for one in seen], "the input", intake)
    source = Source(len(seen), variables, partial(_read, seen, variables), time, static, attrs)
    return without_times(source, intake) if counted else source


def _is_field(name: str, array: Array) -> bool:
    floating = array.values.dtype.kind in "fc" and array.values.ndim > 0
    return floating and "time" not in array.dims and name not in MESH_ARRAYS


def _scan(steps: Sequence[Step], intake: Intake) -> list[_Seen]:
    seen, room = [], intake.options.memory // 8
    for step in steps:
        snapshot = step.load()
        room -= sum(array.values.nbytes for array in snapshot.arrays.values())
        traces = {name: _Trace.of(array) for name, array in snapshot.arrays.items()}
        time = snapshot.time if step.time is None else Array(np.asarray(step.time))
        seen.append(_Seen(step, traces, time, snapshot.attrs, snapshot if room >= 0 else None))
    return seen


def _under_one_name(seen: list[_Seen], intake: Intake) -> list[_Seen]:
    """FEniCS and Firedrake number the functions that have no name, so one that is made anew changes its name."""
    found = [[name for name in one.traces if re.fullmatch(r"(f|function)_\d+", name)] for one in seen]
    if any(len(names) != 1 for names in found) or len({names[0] for names in found}) == 1:
        return seen
    name = unused_name("f", seen[0].traces)
    intake.note(f"took {listing((names[0] for names in found), 2)} as the steps of one variable, {name}")

    def load(one: _Seen, old: str) -> Snapshot:
        snapshot = one.load()
        return replace(snapshot, arrays={name if key == old else key: a for key, a in snapshot.arrays.items()})

    return [
        replace(
            one,
            step=replace(one.step, load=partial(load, one, old)),
            traces={name if key == old else key: trace for key, trace in one.traces.items()},
            cached=None,
        )
        for one, (old,) in zip(seen, found, strict=True)
    ]


def _put_in_order(seen: list[_Seen], intake: Intake, ordered: bool) -> tuple[list[_Seen], Array | None, bool]:
    """The steps to keep, their times, and whether they are to be counted in spite of these."""
    timed = [(one.time, one.step.label) for one in seen if one.time is not None]
    if len(timed) < len(seen):
        if not ordered:
            raise ValueError(
                f"cannot order {listing(one.step.label for one in seen)}: not all store a time, and their names "
                "differ in more than a number. Name the files of one series"
            )
        if timed:
            intake.note(f"only {len(timed)} of {len(seen)} steps store a time, so the names give the order")
        numbers = np.array([np.nan if one.step.number is None else one.step.number for one in seen])
        usable = np.isfinite(numbers).all() and (np.diff(numbers) > 0).all()
        return seen, Array(numbers, ("time",)) if usable else None, False
    attrs = timed[0][0].attrs
    times = np.array([in_units_of(time, attrs, label) for time, label in timed]).reshape(len(seen))
    if intake.options.restart is None or not ordered:
        order = np.argsort(times, kind="stable")
        seen, times = [seen[k] for k in order], times[order]
    kept = rising_steps(times, lambda k: seen[k].step.label, intake)
    if kept is None:
        return seen, Array(times, ("time",), attrs), True
    return [seen[k] for k in kept], Array(times[kept], ("time",), attrs), False


def _common_names(seen: list[_Seen], intake: Intake) -> list[str]:
    names = list(dict.fromkeys(name for one in seen for name in one.traces))
    partial_names = [name for name in names if any(name not in one.traces for one in seen)]
    wanted = [name for name in partial_names if is_selected(name, intake.options.variables) or name in MESH_ARRAYS]
    floating = all(one.traces[name].dtype.kind in "biufc" for one in seen for name in wanted if name in one.traces)
    if wanted and not (intake.options.missing == "nan" and floating):
        lacking = next(one for one in seen if wanted[0] not in one.traces)
        having = next(one for one in seen if wanted[0] in one.traces)
        everywhere = [name for name in names if name not in partial_names and name not in MESH_ARRAYS]
        choice = (
            f"Choose with --var among those at every step ({listing(everywhere)})" if everywhere else "Name one series"
        )
        raise ValueError(
            f"the variables change from step to step: {having.step.label} has {wanted[0]} and {lacking.step.label} "
            f"does not. {choice}, or pass --missing nan"
        )
    if wanted:
        intake.note(f"NaN at the steps that lack them: {listing(wanted)}")
    if skipped := [name for name in partial_names if name not in wanted]:
        intake.note(f"left out, as --var does not name them: {listing(skipped)}")
    return [name for name in names if name not in skipped]


def _variable(name: str, traces: list[_Trace], seen: list[_Seen], attrs: Attrs, exact: bool) -> Variable:
    dtype = np.result_type(*{trace.dtype for trace in traces})
    if len(traces) < len(seen) and dtype.kind not in "fc":
        dtype, exact = np.dtype(float), True
    shape: tuple[int, ...] | None = traces[0].shape
    if odd := next((one for one in seen if name in one.traces and one.traces[name].shape != shape), None):
        on_mesh = name in MESH_ARRAYS or traces[0].dims[:1] in (("point",), ("cell",))
        like = len({trace.shape[1:] for trace in traces}) == 1 or name in MESH_ARRAYS
        if not (on_mesh and like and len(traces) == len(seen) and "mesh_points" in odd.traces):
            raise ValueError(
                f"the shape of {name} changes from {shape} to {odd.traces[name].shape} at {odd.step.label}, as it "
                "does when variables or the grid change from step to step: convert the parts of the run one by one"
            )
        shape = None
    extent = reduce(operator.or_, (trace.extent for trace in traces))
    return Variable(dtype, shape, traces[0].dims, attrs, exact, extent)


def _read(seen: list[_Seen], variables: dict[str, Variable], names: Sequence[str], start: int, stop: int) -> Block:
    block: Block = {}
    for k, one in enumerate(seen[start:stop]):
        arrays = one.load().arrays
        for name in names:
            values = arrays[name].values if name in arrays else np.full(variables[name].shape or (), np.nan)
            if k == 0:
                block[name] = np.empty((stop - start, *values.shape), variables[name].dtype)
            block[name][k] = values
    return block
