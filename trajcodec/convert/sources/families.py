"""Archives with a dataset or a group for each step, such as /u/0, /u/1 or /step_10/u, /step_20/u."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.source import Array, Attrs, same, unused_name
from trajcodec.convert.sources.archive import Archive
from trajcodec.convert.sources.numbering import STEP_NAME, TIME_NAME, is_clock, read_numbers, split_numbers
from trajcodec.convert.sources.steps import Snapshot, Step

_POINT_AS_UNDERSCORE = re.compile(r"(?<![^/])(-?\d+)_(\d+(?:e[-+]?\d+)?)(?![^/])")  # DOLFINx writes 0.02 as 0_02
_Family = dict[float, str]  # the path of each step's dataset, by the number in it


def short_names(paths: Iterable[str], intake: Intake) -> dict[str, str]:
    """The last part of each path, or all of it where two would be alike."""
    leaves = {path: path.rpartition("/")[2] for path in paths}
    counts, names = Counter(leaves.values()), {}
    taken = {leaf for leaf in counts if counts[leaf] == 1 or leaf in leaves}
    for path, leaf in leaves.items():
        whole = path.replace("/", "_")
        names[path] = (
            leaf if counts[leaf] == 1 or leaf == path else unused_name(whole, taken) if whole in taken else whole
        )
        taken.add(names[path])
    intake.paths |= {name: path for path, name in names.items()}
    if moved := [path for path, name in names.items() if name == leaves[path] != path]:
        intake.note(f"named without their groups: {naming(moved)}")
    return names


def numbered_steps(
    archive: Archive, path: Path, clocks: Sequence[str], intake: Intake, one_of_many: bool, sure: bool = False
) -> list[Step]:
    """The steps that the numbers in the datasets' names mark, if any. `sure`: even u1 and u2 are steps."""
    families = _families(archive.entries, one_of_many, sure)
    if not families:
        return []
    label, stem = max(
        families, key=lambda key: sum(math.prod(archive.entries[p].shape) for p in families[key].values())
    )
    numbers = sorted(families[label, stem])
    members = {key[1]: one for key, one in families.items() if key[0] == label or sorted(one) == numbers}
    numbers = sorted({number for family in members.values() for number in family})
    in_steps = {name for family in members.values() for name in family.values()}
    repeated = [archive.entries[name].load().values for name in clocks if name in in_steps]
    axes = {n for name in in_steps if name not in clocks for n in archive.entries[name].shape if n > 1}
    if len(repeated) == len(numbers) > 1 and all(one.size in axes and same(one, repeated[0]) for one in repeated):
        return []  # the members of an ensemble, each with the same vector of times
    lengths = {name: max(archive.entries[name].shape) for name in clocks if name not in in_steps}
    clock = next((name for name, length in lengths.items() if length == len(numbers)), None)
    others = [entry for name, entry in archive.entries.items() if name not in clocks]
    if clock is None and any(n > 1 and n in e.shape and len(e.shape) > 1 for n in lengths.values() for e in others):
        return []  # the numbers tell variables apart, and time runs along an axis
    times = archive.entries[clock].load().values.ravel() if clock else None
    shared = [name for name in archive.entries if name not in in_steps and name != clock]
    names = short_names([*members, *shared], intake)
    static = {names[name]: name for name in shared}
    step_groups = {
        group
        for name in in_steps
        for group in _ancestors(name)
        if group.startswith(label) and group != label.rstrip("/")
    }
    attrs = replace(archive, groups={g: a for g, a in archive.groups.items() if g not in step_groups or not g}).attrs
    attrs |= archive.layout(None)
    steps = []
    for k, number in enumerate(numbers):
        own = {names[name]: family[number] for name, family in members.items() if number in family}
        groups = [group for name in own.values() for group in _ancestors(name) if group in step_groups and group]
        load = partial(
            _snapshot, archive, own, static, list(dict.fromkeys(groups)), attrs, one_of_many and len(numbers) == 1
        )
        steps.append(Step(f"{path}:{next(iter(own.values()))}", load, None if times is None else times[k], number))
    return steps


def single_step(archive: Archive, path: Path, intake: Intake) -> Step:
    """The whole archive as one step."""
    own = {short: name for name, short in short_names(archive.entries, intake).items()}
    return Step(str(path), partial(_snapshot, archive, own, {}, [], archive.attrs | archive.layout(None), True))


def _ancestors(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[:depth]) for depth in reversed(range(len(parts)))]


def _counts_steps(label: str) -> bool:
    word = re.split(r"[^A-Za-z]", label.rstrip("_-=. #"))[-1]
    return label.endswith("/") or not label or bool(STEP_NAME.fullmatch(word) or TIME_NAME.fullmatch(word))


def _families(paths: Iterable[str], one_of_many: bool, sure: bool) -> dict[tuple[str, str], _Family]:
    """The families, by the text before their number and their path without it."""
    alike = defaultdict(list)
    for path in paths:
        texts, numbers = split_numbers(_POINT_AS_UNDERSCORE.sub(r"\1.\2", path))
        if numbers:
            alike[texts].append((path, numbers))
    families: dict[tuple[str, str], _Family] = defaultdict(dict)
    for texts, rows in alike.items():
        columns = list(zip(*(numbers for _, numbers in rows), strict=True))
        distinct = [len(set(column)) for column in columns]
        place = max(
            range(len(columns)),
            key=lambda k: (_counts_steps(texts[k]) and (distinct[k] > 1 or one_of_many), distinct[k]),
        )
        set_apart = sure or not texts[place][-1:].isalpha() or distinct[place] > 3
        if not (_counts_steps(texts[place]) or (set_apart and distinct[place] > 1 and not one_of_many)):
            continue
        # Other numbers that go with the step, like the time in step_3_t_0.5, are no part of a variable's name.
        tied = {
            k
            for k, c in enumerate(columns)
            if 1 < distinct[k] == len(set(zip(c, columns[place], strict=True))) == distinct[place]
        }
        for (path, numbers), value in zip(rows, read_numbers(columns[place], texts[place]), strict=True):
            kept = ["\0" if k in tied | {place} else number for k, number in enumerate(numbers)]
            marked = "".join(text + number for text, number in zip(texts, [*kept, ""], strict=True))
            stem = "/".join(part for part in re.sub(r"[-_=. #]*\0", "", marked).split("/") if part)
            families[marked.partition("\0")[0], stem or "u"][value] = path
    most = max(map(len, families.values()), default=0)
    return families if most > 1 or one_of_many else {}


def _snapshot(
    archive: Archive, own: dict[str, str], static: dict[str, str], groups: list[str], attrs: Attrs, whole_file: bool
) -> Snapshot:
    """Attributes of a step's groups, and numbers among those of its datasets, become arrays: they may change."""
    arrays = {name: archive.entries[path].load() for name, path in (own | static).items()}
    loose: Attrs = {}
    for group in reversed(groups):
        for key, value in archive.groups.get(group, {}).items():
            loose[key if is_clock(key, value) else unused_name(key, loose)] = value
    for name in own:
        clocks = {key: value for key, value in arrays[name].attrs.items() if is_clock(key, value)}
        arrays[name] = replace(arrays[name], attrs={k: v for k, v in arrays[name].attrs.items() if k not in clocks})
        loose |= clocks
    if whole_file:
        clocks = {key: value for key, value in attrs.items() if is_clock(key.rpartition("/")[2], value)}
        attrs = {key: value for key, value in attrs.items() if key not in clocks}
        loose = {key.rpartition("/")[2]: value for key, value in clocks.items()} | loose
    for key, value in loose.items():
        values = np.asarray(value)
        key = f"{key}_attribute" if key in arrays else key
        arrays[key] = Array(values, tuple(f"{key}_{axis}" for axis in range(values.ndim)))
    found = [
        name for name, array in arrays.items() if is_clock(name, array.values) and (whole_file or name not in static)
    ]
    for name in found:
        arrays[name] = replace(arrays[name], values=arrays[name].values.reshape(()), dims=())
    clock = next((name for name in found if TIME_NAME.fullmatch(name)), None)
    return Snapshot(arrays, arrays.pop(clock) if clock else _listed_time(arrays), attrs)


def _listed_time(arrays: dict[str, Array]) -> Array | None:
    """The time in a table of names and values, where FLASH keeps it."""
    for name, array in arrays.items():
        table, _, column = name.rpartition(".")
        if column.lower() == "value" and array.values.dtype.kind == "f" and array.values.ndim == 1:
            for labels in (a.values for key, a in arrays.items() if key.rpartition(".")[0] == table):
                texts = [label.decode("latin-1") if isinstance(label, bytes) else str(label) for label in labels.flat]
                if (rows := [k for k, text in enumerate(texts) if text.strip().lower() == "time"]) and labels.ndim == 1:
                    return Array(array.values[rows[0], ...])
    return None
