"""Joining sources: stretches of one run end to end, and different variables side by side."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.source import MESH_ARRAYS, Array, Block, Source, listing, plain_dims, same, unused_name
from trajcodec.convert.sources.numbering import name_order, natural
from trajcodec.convert.sources.selection import is_selected
from trajcodec.convert.sources.timeline import common_attrs, in_units_of, join_blocks, with_rising_time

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
                raise ValueError(
                    f"the variables change from file to file: only one of {groups[other][0][0]} and {members[0][0]} "
                    f"has {listing(sorted(names ^ other))}. Choose with --var among {listing(sorted(names & other))}"
                )
    return merge({str(members[0][0]): _concatenate(members, intake) for members in groups.values()}, intake)


def merge(sources: dict[str, Source], intake: Intake) -> Source:
    """One source with the variables of several that have the same steps."""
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

    all_attrs = [source.attrs for source in sources.values()]
    attrs = {key: value for one in all_attrs for key, value in one.items()} | common_attrs(
        all_attrs, "the input", intake
    )
    variables = {name: source.variables[name] for name, source in owner.items()}
    return replace(first, variables=variables, read=read, static=static, attrs=attrs)


def same_array(first: Array, second: Array | None) -> bool:
    if second is None:
        return False
    return first is second or (same(first.values, second.values) and same(first.attrs, second.attrs))


def _concatenate(parts: list[Part], intake: Intake) -> Source:
    parts = _without_copies(_in_order(parts, intake), intake)
    paths, sources = zip(*parts, strict=True)
    first = sources[0]
    starts = np.cumsum([0, *(source.steps for source in sources)]).tolist()

    def where(step: int) -> str:
        k = int(np.searchsorted(starts, step, "right")) - 1
        return f"step {step - starts[k]} of {paths[k]}"

    if len(parts) == 1:
        return with_rising_time(first, where, intake)

    variables = {}
    for name, variable in first.variables.items():
        if any(name not in source.variables for source in sources):
            intake.note(f"left out, as --var does not name it: {name}")
            continue
        versions = [source.variables[name] for source in sources]
        if odd := next((k for k, other in enumerate(versions) if other.shape != variable.shape), None):
            raise ValueError(
                f"a step of {name} has shape {variable.shape} in {paths[0]} and {versions[odd].shape} in "
                f"{paths[odd]}: convert the files one by one"
            )
        attrs = common_attrs([version.attrs for version in versions], name, intake)
        dtype = np.result_type(*{version.dtype for version in versions})
        variables[name] = replace(variable, attrs=attrs, dtype=dtype, extent=None, bound=None)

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
    static = {name: _joined_static(name, parts, intake) for name in dict.fromkeys(n for s in sources for n in s.static)}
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
                    "a domain or the members of an ensemble one by one; else pass --restart last or --restart all"
                )
        intake.note(f"left out {path}: it repeats the times and values of {model_path} (--restart all keeps both)")
        intake.duplicates.add(path)
    return kept


def _joined_static(name: str, parts: list[Part], intake: Intake) -> Array:
    first = parts[0][1]
    holders = [(path, source, source.static[name]) for path, source in parts if name in source.static]
    model = holders[0][2]
    unnamed = all(set(a.dims) <= {first.time_dim, *plain_dims(a.values.ndim)} and a.dims for _, _, a in holders)
    one_each = len(holders) == len(parts) and all(a.values.size == source.steps for _, source, a in holders)
    if unnamed and one_each and not all(a.dims == model.dims and same(a.values, model.values) for _, _, a in holders):
        holders = [(p, s, replace(a, values=a.values.ravel(), dims=(first.time_dim,))) for p, s, a in holders]
        model = holders[0][2]
    if first.time_dim in model.dims:
        if len(holders) < len(parts):
            lacking = next(path for path, source in parts if name not in source.static)
            raise ValueError(
                f"the variables change from file to file: {holders[0][0]} has {name} and {lacking} does not"
            )
        pieces = [array.values for _, _, array in holders]
        if first.time is not None and name == first.time.attrs.get("bounds"):
            pieces = [in_units_of(s.time, first.time.attrs, str(p), a.values) for p, s, a in holders if s.time]
        elif " since " in str(model.attrs.get("units")):
            pieces = [in_units_of(array, model.attrs, str(path)) for path, _, array in holders]
        return replace(model, values=np.concatenate(pieces, model.dims.index(first.time_dim)))
    odd = next((path for path, _, array in holders if not same(array.values, model.values)), None)
    if odd is None:
        return model
    if model.dims == (name,) or name in MESH_ARRAYS or len({a.values.shape for _, _, a in holders}) > 1:
        raise ValueError(
            f"{name} differs between {holders[0][0]} and {odd}: they are not on one grid, so convert them one by one"
        )
    intake.note(f"{name} differs from file to file, and is kept for each along the axis 'file'")
    return Array(np.stack([array.values for _, _, array in holders]), ("file", *model.dims), model.attrs)
