"""Tables with a row for each point, and where one step ends and the next begins."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from trajcodec.convert.grids.grid import Grid
from trajcodec.convert.readers.table.dialect import STATED_TIME, stated_time
from trajcodec.convert.readers.table.rows import ZONE, Table
from trajcodec.convert.source import Array, plain_dims
from trajcodec.convert.sources.steps import Snapshot, Step

Rows = Callable[[int, int], np.ndarray]
Texts = list[list[str]]
_AXIS = re.compile(
    r"(?:points?|coord(?:inate)?s?|pos(?:ition)?)[:_ ]?([012xyz])|([xyz])(?:[-_ ]coord(?:inate)?)?", re.IGNORECASE
)


def steps_by_time(table: Table, rows: Rows, texts: Texts, column: int | None, times: np.ndarray) -> list[Step]:
    """Rows in groups of one time; or the same points or stations at every time, with all the times of one together."""
    placed = [k for k in table.numeric if table.names and _AXIS.fullmatch(table.names[k])]
    edges = [0, *(np.flatnonzero(times[1:] != times[:-1]) + 1).tolist(), len(times)]
    crowds = 0 < len(placed) < len(table.numeric) - 1 and 3 * (len(edges) - 1) <= 2 * len(times)  # that come and go
    if group_length(times) or crowds:
        load = partial(_group, table, rows, texts, column)
        return [Step(f"row {a + 1} of {table.path}", partial(load, b - a, a), times[a]) for a, b in pairwise(edges)]
    order = np.argsort(times, kind="stable")
    if not (length := group_length(times[order])):
        return []
    numbers, texts = rows(0, len(times))[order], texts and [texts[k] for k in order]
    labels = [numbers[:, placed]] if placed else [numbers[:, k] for k in table.numeric if k != column]
    labels += [np.array(words) for words in zip(*texts, strict=True)]
    by_step = (one.reshape(-1, length, *one.shape[1:]) for one in labels)
    if not any((one == one[0]).all() and len(np.unique(one[0], axis=0)) > 1 for one in by_step):
        return []
    return steps_by_time(table, lambda a, b: numbers[a:b], texts, column, times[order])


def group_length(times: np.ndarray) -> int | None:
    """How many rows in succession share each time, if that is always the same and more than one."""
    lengths = set(np.diff([0, *(np.flatnonzero(times[1:] != times[:-1]) + 1), len(times)]).tolist())
    return lengths.pop() if len(lengths) == 1 and lengths != {1} else None


def steps_by_heading(table: Table, rows: Rows, texts: Texts, count: int) -> list[Step]:
    """Blocks of rows, each under a line that gives its time or opens one of Tecplot's zones."""
    headings = {
        row: text
        for row, text in ({0: table.comment} | table.headings).items()
        if row < count and (STATED_TIME.search(text) or ZONE.search(text))
    }
    alike = len(set(np.diff([*headings, count]))) == 1 or any(map(_AXIS.fullmatch, table.names or ()))
    if len(headings) < 2 or 0 not in headings or not alike:
        return []
    return [
        Step(f"row {a + 1} of {table.path}", partial(_group, table, rows, texts, None, b - a, a), stated_time(text))
        for (a, text), b in zip(headings.items(), [*list(headings)[1:], count], strict=True)
    ]


def steps_by_column(table: Table, rows: Rows, texts: Texts, count: int) -> list[Step]:
    """Columns named 'u @ t=0.5', or by bare numbers beside the coordinates. The others belong to every step."""
    names = table.names or []
    placed = any(map(_AXIS.fullmatch, names))
    timed: dict[float, dict[int, str]] = defaultdict(dict)
    shared = {}
    for k, name in enumerate(names):
        name = f"t={name}" if placed and re.fullmatch(r"\d+([.,]\d+)?(e[-+]?\d+)?", name) else name
        if (time := stated_time(name)) is None:
            shared[k] = name
        else:
            timed[time][k] = STATED_TIME.sub("", name).replace("()", "").strip(" @_") or "u"
    if len(timed) < 2 or any(len(set(own.values())) < len(own) for own in timed.values()):
        return []
    numbers = rows(0, count)

    def load(time: float) -> Snapshot:
        return Snapshot(_named_arrays(table, numbers, texts, shared | timed[time]), attrs=table.attrs)

    return [Step(f"column {min(own) + 1} of {table.path}", partial(load, time), time) for time, own in timed.items()]


def _group(table: Table, rows: Rows, texts: Texts, column: int | None, length: int, start: int) -> Snapshot:
    arrays = step_arrays(table, rows(start, start + length), texts[start : start + length], column)
    return Snapshot(arrays, attrs=table.attrs)


def step_arrays(table: Table, numbers: np.ndarray, texts: Texts, time_column: int | None) -> dict[str, Array]:
    """Each named column is a variable. A bare table is one matrix."""
    names = {k: table.names[k] if table.names else f"column{k}" for k in range(table.width) if k != time_column}
    numeric = [k for k in table.numeric if k in names]
    if table.names and not all(re.fullmatch(r"[-+]?[\d.,]+|index", names[k]) for k in numeric):
        return _named_arrays(table, numbers, texts, names)
    arrays = _named_arrays(table, numbers, texts, {k: name for k, name in names.items() if k not in numeric})
    if 0 in numeric and names[0] == "index":
        arrays["index"] = Array(numbers[:, numeric.pop(0)], ("dim_0",))
    if table.names:
        arrays["column"] = Array(np.array([names[k] for k in numeric]), ("column",))
    matrix = numbers[:, numeric]
    matrix = matrix.ravel() if 1 in matrix.shape else matrix
    return arrays | {"u": Array(matrix, plain_dims(matrix.ndim))}


def _named_arrays(table: Table, numbers: np.ndarray, texts: Texts, names: dict[int, str]) -> dict[str, Array]:
    """The columns that `names` has. Those of coordinates give the points."""
    numeric = [k for k in table.numeric if k in names]
    arrays = {
        names[k]: Array(np.array([row[at] for row in texts]), ("point",))
        for at, k in enumerate(table.textual)
        if k in names
    }
    axes = {
        "012xyz".index((found[1] or found[2]).lower()) % 3: k
        for k in reversed(numeric)
        if (found := _AXIS.fullmatch(names[k]))
    }
    placed = [axes[axis] for axis in sorted(axes)] if len(axes) < len(numeric) else []
    arrays |= Grid(numbers[:, placed]).arrays() if placed else {}
    return arrays | {names[k]: Array(numbers[:, k], ("point",), table.attrs_of(k)) for k in numeric if k not in placed}
