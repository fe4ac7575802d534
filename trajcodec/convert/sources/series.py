"""A source made of steps that are stored one by one: a file, a group or an XML element each."""

import math
import operator
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import (
    MESH_ARRAYS,
    UNSTRUCTURED_ARRAYS,
    Array,
    Block,
    Source,
    Variable,
    is_numeric,
    listing,
    same,
    unused_name,
)
from trajcodec.convert.sources.attributes import common_attrs
from trajcodec.convert.sources.numbering import crossed_numbers, name_order, natural
from trajcodec.convert.sources.ordering import put_in_order, whole_steps
from trajcodec.convert.sources.selection import is_selected
from trajcodec.convert.sources.steps import Seen, Shelf, Snapshot, Step, Trace, scan
from trajcodec.convert.sources.timeline import STORED_TIME, in_units_of, stacked, time_bounds, without_times

_FEW_VALUES = 16  # in an array that describes a step and is no field


def read_series(paths: Sequence[Path], load: Callable[[Path], Snapshot], intake: Intake, slow: bool = False) -> Source:
    """The source of files that hold one step each."""
    return assemble_files(paths, [[Step(str(path), partial(load, path))] for path in paths], intake, slow)


def assemble_files(paths: Sequence[Path], steps: Sequence[list[Step]], intake: Intake, slow: bool = False) -> Source:
    """The source of files that hold the given steps."""
    names = [str(path) for path in paths]
    found = name_order(names)
    order, numbers = found or (sorted(range(len(paths)), key=lambda k: natural(paths[k])), None)
    if all(len(inner) == 1 for inner in steps):
        counters = crossed_numbers(names)
        steps = [
            [replace(step, number=numbers[k] if numbers else step.number, counters=counters[k] if counters else ())]
            for k, (step,) in enumerate(steps)
        ]
    return assemble([step for k in order for step in steps[k]], intake, ordered=found is not None, slow=slow)


def assemble(
    steps: Sequence[Step], intake: Intake, ordered: bool = True, results: Collection[str] = (), slow: bool = False
) -> Source:
    """Look at every step once, to learn its time and which arrays change.

    `ordered` says that the order given means something. The `results` are variables even if they are constant, and
    steps may lack some of them. Steps that are `slow` to load wait in a temporary file.
    """
    if not steps:
        raise ValueError("the input holds no steps")
    seen = scan(steps, Shelf(intake, slow))
    if joined := whole_steps(seen, intake):
        seen = scan(joined, Shelf(intake, slow))
    seen, time, counted = put_in_order(_under_one_name(seen, intake), intake, ordered)
    names = _common_names(seen, intake, bool(results))
    variables, static, once = {}, {}, []
    for name in names:
        traces = [one.traces[name] for one in seen if name in one.traces]
        constant = len(traces) == len(seen) and len({trace.digest for trace in traces}) == 1
        measured = _is_field(name, traces[0])
        alike = len({trace.shape for trace in traces}) == 1
        if alike and (dates := _dates(name, seen, time, constant)):
            static[name] = dates
        elif constant and not (measured and len(seen) == 1) and name not in (*intake.options.variables, *results):
            once.append(name)
        elif traces[0].values is not None and alike:
            values = stacked([one.traces[name].values if name in one.traces else None for one in seen])
            static[name] = Array(values, ("time", *traces[0].dims), _attrs(name, traces, intake))
        elif all(is_numeric(trace.dtype) for trace in traces):
            exact = name in MESH_ARRAYS or (len(seen) > 1 and (constant or len(traces) == 1))
            variables[name] = _variable(name, traces, seen, intake, exact)
        else:
            intake.leave_out([name], "text whose length changes from step to step")
    steady = [name for name in once if _is_field(name, seen[0].traces[name])]
    if all(name in MESH_ARRAYS for name in variables):
        variables |= {name: _variable(name, [one.traces[name] for one in seen], seen, intake, True) for name in steady}
    elif steady:
        intake.choose(f"the same at every step, so stored once and exactly: {listing(steady)} (--var overrides)")
    for name, values in seen[0].values([name for name in once if name not in variables]).items():
        static[name] = Array(values, seen[0].traces[name].dims, _attrs(name, [o.traces[name] for o in seen], intake))
    static = {name: static[name] for name in names if name in static} | _own_times(seen, time, names, intake)
    attrs = common_attrs([one.attrs for one in seen], "the input", intake)
    source = Source(len(seen), variables, partial(_read, seen, variables), time, static, attrs)
    return without_times(source, intake) if counted else source


def _attrs(name: str, traces: list[Trace], intake: Intake) -> dict:
    return common_attrs([trace.attrs for trace in traces], name, intake)


def _is_field(name: str, trace: Trace) -> bool:
    return trace.dtype.kind in "fc" and bool(trace.shape) and all(trace.shape) and name not in MESH_ARRAYS


def _is_small(trace: Trace) -> bool:
    return trace.values is not None or (math.prod(trace.shape) <= _FEW_VALUES and trace.name not in MESH_ARRAYS)


def _dates(name: str, seen: list[Seen], time: Array | None, constant: bool) -> Array | None:
    """The bounds of each step's time, or a few dates of its own, counted from the first step's epoch."""
    traces = [one.traces[name] for one in seen if name in one.traces]
    bounding = time is not None and name in time_bounds(time.attrs) and "units" not in traces[0].attrs
    dated = " since " in str(traces[0].attrs.get("units")) and not all(same(t.attrs, traces[0].attrs) for t in traces)
    if not (
        _is_small(traces[0]) and (bounding or dated or (time and name in time_bounds(time.attrs) and not constant))
    ):
        return None
    rows: list[np.ndarray | None] = []
    for one in seen:
        values = one.values([name]).get(name)
        if values is not None and bounding and one.time and time:
            values = in_units_of(one.time, time.attrs, one.step.label, values)
        elif values is not None:
            values = in_units_of(Array(values, (), one.traces[name].attrs), traces[0].attrs, one.step.label)
        rows.append(values)
    return Array(stacked(rows), ("time", *traces[0].dims), traces[0].attrs)


def _own_times(seen: list[Seen], time: Array | None, taken: list[str], intake: Intake) -> dict[str, Array]:
    """The times in the steps themselves, where an index has others or some steps lack them."""
    own = [one.own_time for one in seen if one.own_time is not None]
    if not own or (len(own) == len(seen) and all(one.step.time is None for one in seen)):
        return {}
    times = stacked([in_units_of(one.own_time, own[0].attrs, one.step.label) if one.own_time else None for one in seen])
    if time is not None and same(times, time.values):
        return {}
    name = unused_name(STORED_TIME, taken)
    intake.note(f"the times that the files themselves store are kept in {name}")
    return {name: Array(times, ("time",), own[0].attrs)}


def _under_one_name(seen: list[Seen], intake: Intake) -> list[Seen]:
    """FEniCS and Firedrake number the functions that have no name, so one that is made anew changes its name."""
    found = [[name for name in one.traces if re.fullmatch(r"(f|function)_\d+", name)] for one in seen]
    if any(len(names) != 1 for names in found) or len({names[0] for names in found}) == 1:
        return seen
    name = unused_name("f", seen[0].traces)
    intake.note(f"took {listing((names[0] for names in found), 2)} as the steps of one variable, {name}")
    return [
        replace(one, traces={name if key == old else key: trace for key, trace in one.traces.items()})
        for one, (old,) in zip(seen, found, strict=True)
    ]


def _common_names(seen: list[Seen], intake: Intake, one_run: bool) -> list[str]:
    """Steps may lack a small array. They may lack a field if a mesh and another field show that they are one run."""
    traces = {name: trace for one in seen for name, trace in one.traces.items()}
    gapped = [name for name in traces if any(name not in one.traces for one in seen)]
    everywhere = [
        name for name in traces if name not in gapped and name not in MESH_ARRAYS and traces[name].values is None
    ]
    on_mesh = any(name in traces and name not in gapped for name in ("mesh_points", "mesh_x"))
    wanted = [name for name in gapped if is_selected(name, intake.options.variables) or traces[name].values is not None]
    wanted = [name for name in wanted if name not in MESH_ARRAYS]
    expected = one_run or intake.options.missing == "nan" or (on_mesh and everywhere)
    doubtful = [] if expected else [name for name in wanted if not (everywhere and _is_small(traces[name]))]
    if odd := doubtful + [name for name in gapped if name in MESH_ARRAYS and not on_mesh]:
        lacking, having = (next(one for one in seen if (odd[0] in one.traces) == has) for has in (False, True))
        choice = (
            f"Choose with --var among those at every step ({listing(everywhere)})" if everywhere else "Name one series"
        )
        raise ValueError(
            f"the variables change from step to step: {having.step.label} has {odd[0]} and {lacking.step.label} "
            f"does not. {choice + ', or pass --missing nan' if doubtful else 'Name one series'}"
        )
    if wanted:
        intake.note(f"NaN at the steps that lack them: {naming(wanted)}")
    intake.leave_out(skipped := [n for n in gapped if n not in (*wanted, *MESH_ARRAYS)], "as --var does not name them")
    return [name for name in traces if name not in skipped]


def _shape_at(one: Seen, name: str, dims: tuple[str, ...], usual: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of an array at a step. If the step lacks it, its other arrays may tell how many rows it would have."""
    if name in one.traces:
        return one.traces[name].shape
    if name in MESH_ARRAYS:
        return (0,)
    if dims[:1] in (("point",), ("cell",)) or (dims and dims[0].endswith("face")):
        return (
            next((trace.shape[:1] for trace in one.traces.values() if trace.dims[:1] == dims[:1]), usual[:1])
            + usual[1:]
        )
    return usual


def _variable(name: str, traces: list[Trace], seen: list[Seen], intake: Intake, exact: bool) -> Variable:
    dtype, first = np.result_type(*{trace.dtype for trace in traces}), traces[0]
    if len(traces) < len(seen) and dtype.kind not in "fc" and name not in MESH_ARRAYS:
        dtype, exact = np.dtype(float), True
    shapes = [_shape_at(one, name, first.dims, first.shape) for one in seen]
    if odd := [(one, shape) for one, shape in zip(seen, shapes, strict=True) if shape != first.shape]:
        unstructured = all("mesh_points" in one.traces and one.traces["mesh_points"].dims[0] == "point" for one in seen)
        like = len({shape[1:] for shape in shapes}) == 1 and all(shapes)
        if not (unstructured and (like or name in UNSTRUCTURED_ARRAYS)):
            raise ValueError(
                f"the shape of {name} changes from {first.shape} to {odd[0][1]} at {odd[0][0].step.label}, as it "
                "does when variables or the grid change from step to step: convert the parts of the run one by one"
            )
    extent = reduce(operator.or_, (trace.extent for trace in traces))
    return Variable(dtype, None if odd else first.shape, first.dims, _attrs(name, traces, intake), exact, extent)


def _read(seen: list[Seen], variables: dict[str, Variable], names: Sequence[str], start: int, stop: int) -> Block:
    block: Block = {}
    for k, one in enumerate(seen[start:stop]):
        held = one.values(names)
        for name in names:
            variable, values = variables[name], held.get(name)
            if values is None:
                usual = variable.shape or next(step.traces[name].shape for step in seen if name in step.traces)
                values = np.full(variable.shape or _shape_at(one, name, variable.dims, usual), np.nan)
            if k == 0:
                block[name] = np.empty((stop - start, *values.shape), variable.dtype)
            block[name][k] = values
    return block
