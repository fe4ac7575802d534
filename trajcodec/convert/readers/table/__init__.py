"""CSV and other tables of text: a row for each step, or a file, a group of rows or a column for each."""

import datetime
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Format, Intake
from trajcodec.convert.readers.table.dialect import encoding_of, stated_time
from trajcodec.convert.readers.table.rows import Table
from trajcodec.convert.readers.table.steps import (
    Rows,
    group_length,
    step_arrays,
    steps_by_column,
    steps_by_heading,
    steps_by_time,
)
from trajcodec.convert.source import Array, Block, Source, Variable, listing
from trajcodec.convert.sources.numbering import STEP_NAME, TIME_NAME, natural, split_numbers
from trajcodec.convert.sources.series import assemble, read_series
from trajcodec.convert.sources.steps import Snapshot
from trajcodec.convert.sources.stretches import join_files

_DAY, _CLOCK = re.compile(r"\d+[-./]\d+[-./]\d+"), re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_DAY_FIRST = re.compile(r"(\d\d?)([./-])(\d\d?)\2(\d{4})(.*)")


def recognise(path: Path, head: bytes) -> bool:
    """Text that is largely digits, or that is named like a table and has a row of numbers."""
    if path.suffix.lower() in (".csv", ".tsv") or (encoding := encoding_of(head)) is None:
        return bool(head) and path.suffix.lower() in (".csv", ".tsv")
    text = head.decode(encoding, "replace")
    if path.suffix.lower() in (".txt", ".dat", ".tab", ".xvg") and re.search(
        r"^\s*-?\d\S*(\s+-?\d\S*)*\s*$", text, re.MULTILINE
    ):
        return True
    return sum(map(str.isdigit, text)) > 0.2 * len("".join(text.split()))


def read(paths: list[Path], intake: Intake) -> Source:
    first = Table(paths[0], intake)
    if len(paths) > 1:
        column = _named_time_column(first, intake, among_files=True)
        numbers, texts = next(first.batches())
        times = (
            []
            if column is None
            else numbers[:, column]
            if column in first.numeric
            else [row[first.textual.index(column)] for row in texts]
        )
        if len(set(times)) < 2:
            return read_series(paths, partial(_file_step, intake=intake), intake, slow=True)
    return join_files(
        ((path, _rows_as_steps(first if path == paths[0] else Table(path, intake), intake)) for path in paths), intake
    )


def _named_time_column(table: Table, intake: Intake, among_files: bool = False) -> int | None:
    chosen, names = intake.options.time_axis, table.names or []
    if chosen in names:
        return names.index(chosen)
    if (number := intake.options.axis_number) is not None and -table.width <= number < table.width:
        return number % table.width
    if chosen is not None and chosen != "none":
        raise ValueError(
            f"--time-axis {chosen}: {table.path} has no such column. "
            f"Give its number from 0, 'none', or one of {listing(names)}"
        )
    plain = [re.sub(r"\s*[(/].*|[_ ](s|ms|sec|h|d|days?)$", "", name) for name in names] if chosen is None else []
    found = [k for pattern in (TIME_NAME, STEP_NAME) for k, name in enumerate(plain) if pattern.fullmatch(name)]
    return found[0] if found else 0 if plain[:1] in (["T"], ["index"]) and not among_files else None


def _guessed_time_column(
    table: Table, head: np.ndarray, values_of: Callable[[int], np.ndarray], texts: list[list[str]], intake: Intake
) -> int | None:
    """The first column is time if it holds dates, marks groups of rows, or rises evenly and unlike its neighbour."""
    if table.textual[:1] == [0] and _DAY.match(texts[0][0]):
        return 0
    if len(table.numeric) < 2 or len(head) < 2 or table.textual[:1] == [0]:
        return None
    column = table.numeric[0]
    first = values_of(column)
    if table.names is None and group_length(first) and first[0] < first[-1] and (np.diff(first) >= 0).all():
        intake.note("took the first column as the time of groups of rows (--time-axis none takes it as values)")
        return column
    rises, next_rises = np.diff(head[:, table.numeric[:2]], axis=0).T
    even = np.allclose(rises, rises[0], rtol=1e-2, atol=0)
    alike = np.allclose(rises, next_rises, rtol=1e-2, atol=0) if even else (next_rises > 0).mean() > 0.7
    grouped = [split_numbers(table.names[k])[0] for k in table.numeric[:2]] if table.names else None
    if not (rises > 0).all() or (grouped[0] == grouped[1] if grouped else alike):
        intake.note("found no column of times, so the rows are counted (--time-axis names one)")
        return None
    if not even or len(head) < 3:
        raise ValueError(
            f"the first column of {table.path} rises, but nothing says that it is time: pass --time-axis {column} if "
            "it is, or --time-axis none if it holds values"
        )
    intake.note("took the first column as time, since it rises evenly (--time-axis none takes it as values)")
    return column


def _stamps(table: Table, texts: list[list[str]], column: int) -> list[str]:
    """The cells of a column of times, or of two neighbours with the day and the time of day."""
    at = table.textual.index(column)
    for day in (at, at - 1):
        if 0 <= day < len(table.textual) - 1 and _DAY.fullmatch(texts[0][day]) and _CLOCK.fullmatch(texts[0][day + 1]):
            return [f"{row[day]} {row[day + 1]}" for row in texts]
    return [row[at] for row in texts]


def _dates(cells: Sequence[str], path: Path) -> np.ndarray:
    parts = [found for cell in cells if (found := _DAY_FIRST.fullmatch(cell))]
    if len(parts) == len(cells):
        day_first = parts[0][2] == "." or any(int(part[1]) > 12 for part in parts)
        if not day_first and not any(int(part[3]) > 12 for part in parts):
            raise ValueError(
                f"{path}: {cells[0]} may have the day or the month first. "
                "Write dates as 2024-01-31, or pass --time-axis none"
            )
        cells = [f"{p[4]}-{p[3 if day_first else 1]:0>2}-{p[1 if day_first else 3]:0>2}{p[5]}" for p in parts]
    dates = []
    for cell in cells:
        try:
            date = datetime.datetime.fromisoformat(re.sub(r"(?<= )(\d:)", r"0\1", cell.replace("/", "-")))
        except ValueError:
            raise ValueError(
                f"{path}: the time {cell!r} is neither a number nor a date like 2024-01-31 12:00. "
                "Mend it, or pass --time-axis none"
            ) from None
        dates.append(date.astimezone(datetime.UTC).replace(tzinfo=None) if date.tzinfo else date)
    return np.array(dates, "datetime64[us]")


def _rows_as_steps(table: Table, intake: Intake) -> Source:
    """The text is parsed once, into a temporary file of numbers."""
    spool = intake.enter_context(tempfile.SpooledTemporaryFile(intake.options.memory // 64))  # noqa: SIM115
    texts: list[list[str]] = []
    for numbers, words in table.batches():
        spool.write(numbers.tobytes())
        texts += words if table.textual else []
    count = spool.tell() // (8 * table.width)

    def rows(start: int, stop: int) -> np.ndarray:
        spool.seek(8 * table.width * start)
        return np.frombuffer(spool.read(8 * table.width * (stop - start))).reshape(-1, table.width)

    stride = max(1, 200_000 // table.width)

    def values_of(column: int) -> np.ndarray:
        return np.concatenate([rows(start, start + stride)[:, column].copy() for start in range(0, count, stride)])

    column = _named_time_column(table, intake)
    if column is None and intake.options.time_axis is None:
        if steps := steps_by_heading(table, rows, texts, count):
            return assemble(steps, intake)
        if steps := steps_by_column(table, rows, texts, count):
            intake.note("took the columns as steps, by the times in their names (--time-axis none takes the rows)")
            return assemble(steps, intake)
        column = _guessed_time_column(table, rows(0, stride), values_of, texts, intake)
    time = None
    if column in table.textual:
        time = Array(_dates(_stamps(table, texts, column), table.path), ("time",))
    elif column is not None:
        time = Array(values_of(column), ("time",), table.attrs_of(column))
    if time is not None and (steps := steps_by_time(table, rows, texts, column, time.values)):
        return assemble(steps, intake)
    labelled = [k for k in table.textual if k != column]
    if time is not None and labelled and not intake.options.restart and (each := group_length(np.sort(time.values))):
        raise ValueError(
            f"{table.path} has {each} rows for each time, but column {labelled[0] + 1} does not name the same {each} "
            "places at all times, or there are no values: mend it, or pass --restart all to take each row as a step"
        )
    return _source_of_rows(table, rows, count, texts, column, time, intake)


def _source_of_rows(
    table: Table,
    rows: Rows,
    count: int,
    texts: list[list[str]],
    column: int | None,
    time: Array | None,
    intake: Intake,
) -> Source:
    """Columns whose names differ only in a number are one variable: u0, u1, u2, or the positions 0.1, 0.2, 0.3."""
    names = table.names or [str(k) for k in range(table.width)]
    alike = defaultdict(list)
    for k in table.numeric:
        if k != column:
            alike[split_numbers(names[k])[0][:1] if not re.fullmatch(r"[-+]?[\d.,]+", names[k]) else ("",)].append(k)
    picks: dict[str, int | list[int]] = {}
    static = {
        names[k]: Array(np.array([row[at] for row in texts]), ("time",))
        for at, k in enumerate(table.textual)
        if k != column
    }
    variables = {}
    for (text,), members in alike.items():
        stem = text.strip(" _-=:.([") or "u"
        if (len(members) > 1 or not text) and stem not in names and stem not in picks:
            picks[stem] = members = sorted(members, key=lambda k: natural(names[k])) if text else members
            if text:
                intake.note(
                    f"the columns {listing((names[k] for k in members), 3)} make one variable, {stem}, with one bound"
                )
            variables[stem] = Variable(
                np.dtype(float), (len(members),), (f"{stem}_column",), table.attrs_of(members[0])
            )
            static |= (
                {f"{stem}_column": Array(np.array([names[k] for k in members]), (f"{stem}_column",))}
                if table.names
                else {}
            )
        else:
            picks |= {names[k]: k for k in members}
            variables |= {names[k]: Variable(np.dtype(float), (), (), table.attrs_of(k)) for k in members}

    def read(wanted: Sequence[str], start: int, stop: int) -> Block:
        numbers = rows(start, stop)
        return {name: numbers[:, picks[name]] for name in wanted}

    return Source(count, variables, read, time, static, table.attrs)


def _file_step(path: Path, intake: Intake) -> Snapshot:
    table = Table(path, intake)
    batches = list(table.batches())
    numbers, texts = np.concatenate([batch[0] for batch in batches]), [row for batch in batches for row in batch[1]]
    column, time = _named_time_column(table, intake, among_files=True), None
    if column in table.textual:
        time = Array(_dates(_stamps(table, texts[:1], column), path).reshape(()))
    elif column is not None:
        if np.ptp(numbers[:, column]) != 0:
            raise ValueError(
                f"{path} holds several times, and the other files one each: "
                "pass --time-axis none if that column is no time"
            )
        time = Array(numbers[0, column, ...], (), table.attrs_of(column))
    elif (stated := stated_time(table.comment)) is not None:
        time = Array(np.array(stated))
    return Snapshot(step_arrays(table, numbers, texts, column), time, table.attrs)


FORMAT = Format("table", recognise, read, one_step=True)
