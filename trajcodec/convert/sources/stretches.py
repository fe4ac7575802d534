"""Joining sources: stretches of one run end to end, and different variables side by side."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import MESH_ARRAYS, Array, Block, Source, blank, listing, same, unused_name
from trajcodec.convert.sources.attributes import common_attrs
from trajcodec.convert.sources.numbering import name_order, natural
from trajcodec.convert.sources.selection import is_selected
from trajcodec.convert.sources.statics import joined_static, same_array
from trajcodec.convert.sources.timeline import STORED_TIME, in_units_of, join_blocks, with_rising_time

Part = tuple[Path, Source]


def join_files(parts: Iterable[Part], intake: Intake) -> Source:
    """One source from files that each hold a stretch of time, of all variables or of some."""
    groups: dict[frozenset[str], list[Part]] = defaultdict(list)
    for path, source in parts:
        names = frozenset(name for name in source.variables if is_selected(name, intake.options.variables))
        for _, first in groups[names][:1]:  # hold the arrays that every file repeats only once
            shared = {name: a for name, a in first.static.items() if same_array(a, source.static.get(name))}
            source = replace(source, static=source.static | shared)
        groups[names].append((path, source))
    owners: dict[str, frozenset[str]] = {}
    for names, members in groups.items():
        for name in names:
            if (other := owners.setdefault(name, names)) != names:
                if intake.options.missing == "nan":
                    return _concatenate(_padded([part for group in groups.values() for part in group], intake), intake)
                raise ValueError(
                    f"the variables change from file to file: only one of {groups[other][0][0]} and {members[0][0]} "
                    f"has {listing(sorted(names ^ other))}. Choose with --var among {listing(sorted(names & other))}, "
                    "or pass --missing nan"
                )
    if unnamed := groups.pop(frozenset(), None) if len(groups) > 1 else None:
        intake.leave_out((path.name for path, _ in unnamed), "as --var names none of their variables")
    return merge({str(members[0][0]): _concatenate(members, intake) for members in groups.values()}, intake)


def _padded(parts: list[Part], intake: Intake) -> list[Part]:
    """The files with NaN for the variables that only others have."""
    every = {name: one for _, source in parts for name, one in source.variables.items()}
    gapped = [name for name in every if any(name not in source.variables for _, source in parts)]
    intake.note(f"NaN at the steps that lack them: {naming(gapped)}")
    for name in gapped:
        every[name] = replace(
            every[name], dtype=blank((), every[name].dtype).dtype, exact=every[name].dtype.kind not in "fc"
        )

    def read(source: Source, names: Sequence[str], start: int, stop: int) -> Block:
        gaps = {
            n: blank((stop - start, *(every[n].shape or ())), every[n].dtype)
            for n in names
            if n not in source.variables
        }
        return source.read([name for name in names if name not in gaps], start, stop) | gaps

    return [(path, replace(one, variables=every | one.variables, read=partial(read, one))) for path, one in parts]


def _frozen(label: str, source: Source, run: Source, intake: Intake) -> Source:
    """A source of one step, such as the maxima of a run, as static arrays beside that run."""
    intake.note(f"{label} has one step only, so its variables are kept whole and exactly: {naming(source.variables)}")
    stem, block = Path(label).stem, source.read(list(source.variables), 0, 1)
    arrays = {name: Array(block[name][0], one.dims, one.attrs) for name, one in source.variables.items()}
    timed = {name: array for name, array in source.static.items() if source.time_dim in array.dims}
    for name, array in (timed | ({source.time_name: source.time} if source.time else {})).items():
        dims = tuple(f"{stem}_{dim}" if dim == source.time_dim else dim for dim in array.dims)
        arrays[f"{stem}_{name}"] = replace(array, dims=dims)
    static = {name: array for name, array in source.static.items() if name not in timed} | arrays
    return replace(source, steps=run.steps, variables={}, time=run.time, static=static)


def merge(sources: dict[str, Source], intake: Intake) -> Source:
    """One source with the variables of several that have the same steps."""
    if (run := max(sources.values(), key=lambda source: source.steps)).steps > 1:
        single = {label: _frozen(label, one, run, intake) for label, one in sources.items() if one.steps == 1}
        sources = {label: one for label, one in sources.items() if label not in single} | single
    (first_label, first), *others = sources.items()
    if not others:
        return first
    static, owner = dict(first.static), dict.fromkeys(first.variables, first)
    for label, source in others:
        if source.time is not None and first.time is not None:
            source = replace(source, time=Array(in_units_of(source.time, first.time.attrs, label)))
        if not same(source.times, first.times):
            raise ValueError(f"{first_label} and {label} hold other variables at other times: convert them one by one")
        for name, array in source.static.items():
            array = replace(array, dims=tuple(first.time_dim if d == source.time_dim else d for d in array.dims))
            if same(static.setdefault(name, array).values, array.values):
                if not same_array(static[name], array):
                    intake.note(f"the attributes of {name} differ from file to file, and are kept from the first")
            elif array.dims and first.time_dim not in array.dims:
                raise ValueError(f"{name} differs between {first_label} and {label}: convert them one by one")
            else:  # it places no value, like the height at which a variable is measured
                static[own := unused_name(f"{name}_{next(iter(source.variables), 2)}", static)] = array
                intake.note(f"{name} differs from file to file: that of {label} is kept as {own}")
        if both := [name for name in source.variables if name in owner and name not in MESH_ARRAYS]:
            raise ValueError(f"{first_label} and {label} both hold {both[0]} at the same times: name one of them")
        owner |= dict.fromkeys(source.variables, source)

    def read(names: Sequence[str], start: int, stop: int) -> Block:
        block: Block = {}
        for source in dict.fromkeys(owner[name] for name in names):
            block |= source.read([name for name in names if owner[name] is source], start, stop)
        return {name: block[name] for name in names}

    attrs = common_attrs([source.attrs for source in sources.values()], "the input", intake)
    variables = {name: source.variables[name] for name, source in owner.items()}
    return replace(first, variables=variables, read=read, static=static, attrs=attrs)


def _concatenate(parts: list[Part], intake: Intake) -> Source:
    parts = _without_copies(_in_order(parts, intake), intake)
    if len({source.time is None for _, source in parts}) > 1:
        intake.note(f"not all files store their times, so the steps are counted; the times are kept in {STORED_TIME}")
        parts = [
            (p, replace(s, time=None, static=s.static | ({STORED_TIME: s.time} if s.time else {}))) for p, s in parts
        ]
    paths, sources = zip(*parts, strict=True)
    first = sources[0]
    starts = np.cumsum([0, *(source.steps for source in sources)]).tolist()

    def where(step: int) -> str:
        k = int(np.searchsorted(starts, step, "right")) - 1
        return f"step {step - starts[k]} of {paths[k]}"

    if len(parts) == 1:
        return with_rising_time(first, where, intake)

    variables = {}
    names = list(dict.fromkeys(name for source in sources for name in source.variables))
    gapped = [name for name in names if any(name not in source.variables for source in sources)]
    intake.leave_out(gapped, "as --var does not name them")
    for name, variable in ((name, first.variables[name]) for name in names if name not in gapped):
        versions = [source.variables[name] for source in sources]
        if odd := next((k for k, other in enumerate(versions) if other.shape != variable.shape), None):
            raise ValueError(
                f"a step of {name} has shape {variable.shape} in {paths[0]} and {versions[odd].shape} in "
                f"{paths[odd]}: convert the files one by one"
            )
        if turned := [
            k
            for k, other in enumerate(versions)
            if sorted(other.dims) == sorted(variable.dims) and other.dims != variable.dims
        ]:
            raise ValueError(
                f"{name} has its axes in another order in {paths[turned[0]]} than in {paths[0]}: "
                "convert the files one by one"
            )
        attrs = common_attrs([version.attrs for version in versions], name, intake)
        dtype = np.result_type(*{version.dtype for version in versions})
        variables[name] = replace(
            variable, attrs=attrs, dtype=dtype, exact=any(one.exact for one in versions), extent=None, bound=None
        )

    def read(names: Sequence[str], start: int, stop: int) -> Block:
        blocks = [
            source.read(names, max(start - low, 0), min(stop, high) - low)
            for source, low, high in zip(sources, starts, starts[1:], strict=False)
            if max(low, start) < min(high, stop)
        ]
        return {name: values.astype(variables[name].dtype, copy=False) for name, values in join_blocks(blocks).items()}

    time = None
    if first.time is not None and all(source.time is not None for source in sources):
        values = [in_units_of(source.time, first.time.attrs, str(path)) for path, source in parts if source.time]
        time = replace(first.time, values=np.concatenate(values))
    static = {name: joined_static(name, parts, intake) for name in dict.fromkeys(n for s in sources for n in s.static)}
    attrs = common_attrs([source.attrs for source in sources], "the input", intake)
    joined = replace(first, steps=starts[-1], variables=variables, read=read, time=time, static=static, attrs=attrs)
    return with_rising_time(joined, where, intake)


def _in_order(parts: list[Part], intake: Intake) -> list[Part]:
    found = name_order([str(path) for path, _ in parts])
    parts = [parts[k] for k in found[0]] if found else sorted(parts, key=lambda part: natural(part[0]))
    parts = [part for part in parts if part[1].steps] or parts[:1]
    times = [source.time for _, source in parts if source.time is not None]
    if len(times) == len(parts) > 1 and not (found and intake.options.restart == "all"):
        starts = [in_units_of(time, times[0].attrs, str(path))[0] for time, (path, _) in zip(times, parts, strict=True)]
        return [parts[k] for k in np.argsort(starts, kind="stable")]
    if not found:
        raise ValueError(
            f"cannot order {listing(path for path, _ in parts)}: not all store their times, and their names differ "
            "in more than a number. Name the files of one series"
        )
    return parts


def _without_copies(parts: list[Part], intake: Intake) -> list[Part]:
    """Leave out a file with the very times and values of the one before: a run saved in two formats."""
    kept = parts[:1]
    for path, source in parts[1:]:
        model_path, model = kept[-1]
        names = list(model.variables)
        times = source.time and model.time and in_units_of(source.time, model.time.attrs, str(path))
        copy = times is not None and same(times, model.times) and set(names) == set(source.variables)
        if not copy or intake.options.restart:
            kept.append((path, source))
            continue
        for span in model.spans(intake.options.memory):
            ours, theirs = source.read(names, *span), model.read(names, *span)
            if not all(same(ours[name], theirs[name]) for name in names):
                raise ValueError(
                    f"time repeats: {model_path} and {path} hold other values at the same times. Convert the pieces of "
                    "a domain or the members of an ensemble one by one. "
                    "If the second file replaces the first, pass --restart last"
                )
        if extra := [
            name
            for name, array in source.static.items()
            if not same(array.values, getattr(model.static.get(name), "values", None))
        ]:
            intake.leave_out(extra, f"with {path}")
        intake.note(f"left out {path}: it repeats the times and values of {model_path} (--restart all keeps both)")
        intake.duplicates.add(intake.mirror.origin(path))
    return kept
