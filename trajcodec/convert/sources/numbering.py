"""The numbers in the names of files and datasets."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

# A dash is a minus sign only where it cannot be a separator: at the start, or after _ = or /.
_NUMBER = re.compile(r"((?:(?<![^_=/])-)?\d+(?:\.\d+(?:[eE][-+]?\d+)?|[eE][-+]\d+)?)", re.ASCII)
_TIME_LABEL = re.compile(r"(?<![a-z])(t|time)[-_= ]?$", re.IGNORECASE)
TIME_NAME = re.compile(  # a capital T is as often a temperature, or the final time
    r"((?-i:t|t_?s|t_?out)|tt|t_?(vec|span|star|eval|sec)|temps|tempo|tiempo|zeit|date|datetime|timestamp"
    r"|((?-i:t)|time)[-_]?(coord(inate)?s?|vals|values|grid|list|points|pts|all|axis|vector|arr|array|hist|history)"
    r"|(sim|simulation|solution|physical|flow|total|current)?[-_ ]?times?(_?values?|_?vec|_?whole|_s)?)",
    re.IGNORECASE,
)
STEP_NAME = re.compile(
    r"((time)?[-_ ]?steps?|iter(ation)?s?|cycles?|frames?|snap(shot)?s?|records?|nt|it)", re.IGNORECASE
)


def is_clock(name: str, value: object) -> bool:
    """Whether this is one number, named like a time or a step."""
    values = np.asarray(value)
    return (
        values.size == 1 and values.dtype.kind in "iuf" and bool(TIME_NAME.fullmatch(name) or STEP_NAME.fullmatch(name))
    )


def split_numbers(name: str) -> tuple[tuple[str, ...], list[str]]:
    """The texts around the numbers of a name, and the numbers."""
    parts = _NUMBER.split(name)
    return tuple(parts[::2]), parts[1::2]


def natural(name: object) -> list[tuple[str, float]]:
    """A sort key under which 2 comes before 10."""
    texts, numbers = split_numbers(str(name))
    return list(zip(texts, [*map(float, numbers), -np.inf], strict=True))


def read_numbers(numbers: Sequence[str], label: str = "") -> list[float]:
    """The values of the numbers that stand at one place in a series of names, after the text `label`.

    ParaView writes part and step as name0.9, name0.10: there the digits after the point are a count, not a fraction.
    """
    wholes, _, fractions = zip(*(number.partition(".") for number in numbers), strict=True)
    if len(set(wholes)) == 1 and _is_name_and_count(numbers, label):
        return [float(fraction) for fraction in fractions]
    if len(set(wholes)) == 1 and all(f.isdecimal() and (f == "0" or f[0] != "0") for f in fractions):
        counts = sorted(set(map(int, fractions)))
        ends_in_zero = len(set(map(len, fractions))) > 1 and any(f != "0" and f[-1] == "0" for f in fractions)
        part_of_word = label[-2:].isalpha() and len(label) > 1 and not _TIME_LABEL.search(label)
        if ends_in_zero or (part_of_word and counts[-1] - counts[0] + 1 == len(counts)):
            return [float(fraction) for fraction in fractions]
    return [float(number) for number in numbers]


def _is_name_and_count(numbers: Sequence[str], label: str) -> bool:
    """Whether these are like vx1.0000, vx1.0001, vx2.0000: the end of a word, and a padded count."""
    if not label[-1:].isalpha() or not all(re.fullmatch(r"[1-9]\.\d{3,}", number) for number in numbers):
        return False
    counts = {int(number[2:]) for number in numbers}
    return len(counts) > 1 and max(counts) - min(counts) + 1 == len(counts) and not _TIME_LABEL.search(label)


def name_order(names: Sequence[str]) -> tuple[list[int], list[float] | None] | None:
    """The order of names that differ only in numbers, and the times that the numbers give, if any. Else None."""
    templates, rows = zip(*map(split_numbers, names), strict=True)
    if len(set(templates)) > 1:
        return None
    labelled = [
        (label, read_numbers(numbers, label))
        for label, numbers in zip(templates[0], zip(*rows, strict=True), strict=False)
        if len(set(numbers)) > 1
    ]
    keys = [tuple(values[k] for _, values in labelled) for k in range(len(names))]
    if len(set(keys)) < len(keys):
        return None
    order = sorted(range(len(names)), key=keys.__getitem__)
    clocks = [values for label, values in labelled if len(labelled) == 1 or _TIME_LABEL.search(label)]
    rising = [values for values in clocks if (np.diff([values[k] for k in order]) > 0).all()]
    return order, rising[0] if rising else None


def crossed_numbers(names: Sequence[str]) -> list[tuple[str, ...]]:
    """The two numbers in each name, if they come in every combination, as those of steps and ranks do."""
    templates, rows = zip(*map(split_numbers, names), strict=True)
    if len(set(templates)) > 1:
        return []
    columns = [column for column in zip(*rows, strict=True) if len(set(column)) > 1]
    if len(columns) == 1 and all(re.fullmatch(r"0\d+\.\d+", number) for number in columns[0]):  # deal.II's 007.2
        columns = list(zip(*(number.split(".") for number in columns[0]), strict=True))
    counts = [len(set(column)) for column in columns]
    crossed = len(counts) == 2 and min(counts) > 1 and counts[0] * counts[1] == len(names)
    return list(zip(*columns, strict=True)) if crossed else []


def split_series(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """Group files by the name of their series: rho.0.vtk and rho.1.vtk are one, vx1.0.vtk and vx1.1.vtk another."""
    by_template = defaultdict(list)
    for path in paths:
        by_template[split_numbers(path.name)[0]].append(path)
    series: dict[str, list[Path]] = defaultdict(list)
    for texts, members in by_template.items():
        rows = [split_numbers(path.name)[1] for path in members]
        for place, column in reversed(list(enumerate(zip(*rows, strict=True)))):
            if _is_name_and_count(column, texts[place]):
                texts = (*texts[: place + 1], ".", *texts[place + 1 :])
                rows = [[*row[:place], *row[place].split("."), *row[place + 1 :]] for row in rows]
        distinct = [len(set(numbers)) for numbers in zip(*rows, strict=True)]
        varying = [place for place, count in enumerate(distinct) if count > 1]
        crossed = len(varying) == 2 and distinct[varying[0]] * distinct[varying[1]] == len(members)
        in_word = [place for place in varying if crossed and texts[place][-1:].isalpha()]
        steps = set(varying) - {min(in_word, key=distinct.__getitem__, default=None)}
        for path, numbers in zip(members, rows, strict=True):
            shown = ["*" if place in steps else number for place, number in enumerate(numbers)]
            series["".join(text + number for text, number in zip(texts, [*shown, ""], strict=True))].append(path)
    return series
