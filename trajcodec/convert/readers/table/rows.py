"""The header and the rows of a table of text, among its titles, comments and empty lines."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from trajcodec.convert.intake import Intake
from trajcodec.convert.readers.table.dialect import (
    COMMENT,
    STATED_TIME,
    Dialect,
    encoding_of,
    find_dialect,
    trimmed,
)
from trajcodec.convert.source import unused_name

_Line = tuple[int, str]
_WITH_UNIT = re.compile(r"(.*?\S)(?:\s*\[(.*)\]|\s+\((.*)\))( @ .*)?")
_OPEN_QUOTE = re.compile(r'(?:(?:[^"#]*+(?:"[^"]*+")?+)*+(?<=[,;\t])|)"[^"]{0,2000}')
_SPACED_NAME = re.compile(r'"[^"]*"|[^\s"]+(?:\s+[\[(][^\s]*[\])])?(?: @ \S+)?')  # COMSOL: T (K) @ t=0.5
ZONE = re.compile(r"^\s*zone\b", re.IGNORECASE | re.MULTILINE)  # Tecplot's heading of a block of rows
_NO_ROWS = re.compile(r"\b(F|DATAPACKING|ZONETYPE) *= *(BLOCK|FE[A-Z]{4,})\b", re.IGNORECASE)
_DATE = re.compile(r"\d+[-./]\d+[-./]\d+")
_LONG_INTEGER = re.compile(r"[^\w.](\d{16,300})(?![\w.])")  # a lookbehind would be tried at every digit
_UNIT = re.compile(r"[\[(].*[\])]|-|1|%|\u00b0.*|[kmMG\u00b5]?(s|m|g|K|Pa|J|W|N|V|A|Hz|h|d)\d?([/*^ .].*)?|")


def _is_heading(text: str) -> bool:
    return bool(COMMENT.match(text.lstrip()) or ZONE.match(text))


def _has_rounded_integer(lines: list[str]) -> bool:
    return any(int(digits) != float(digits) for digits in _LONG_INTEGER.findall("\n".join(["", *lines])))


class Table:
    """`names` is None without a header. `numeric` lists the columns of numbers, and `textual` the others.

    `headings` has the lines of text among the rows that `batches` has met, by the number of rows above them.
    """

    def __init__(self, path: Path, intake: Intake) -> None:
        self.path, self._intake = path, intake
        self.numeric: list[int]
        self.headings: dict[int, str] = {}
        sample, size = [], 0
        for line in self._lines():
            sample.append(line)
            size += len(line[1])
            if sum(not COMMENT.match(text.lstrip()) for _, text in sample[-200:]) == 200 or (
                size > 1 << 20 and len(sample) > 20
            ):
                break
        if found := _NO_ROWS.search("\n".join(text[:200] for _, text in sample[:100])):
            raise ValueError(
                f"{path} is a Tecplot file with {found[0]}, which is no table: save it as VTK or as points"
            )
        self._dialect = find_dialect([text for _, text in sample], path, intake)
        rows = {n: self._dialect.cells(text) for n, text in sample if not _is_heading(text)}
        self._find_columns(list(rows.values()))
        self._first = self._first_row(rows)
        above = [
            line for line in sample if line[0] < self._first and not line[1].lower().lstrip('"').startswith("sep=")
        ]
        self.units: list[str] = [""] * self.width
        self.names = self._header(above)
        self.comment = "\n".join(text.strip().rstrip(",;") for _, text in above)
        if named := intake.options.columns:
            if len(named) != self.width:
                raise ValueError(f"--columns gives {len(named)} names, but {path} has {self.width} columns")
            self.names = list(named)
        unnamed = [k for k in self.numeric if not self.names or self.names[k] in ("index", f"column{k}")]
        blank = [k for k in unnamed if not any(cells[k:] and cells[k] for cells in rows.values())]
        self.numeric = [k for k in self.numeric if k not in blank]
        self._blank = blank

    @property
    def attrs(self) -> dict[str, str]:
        return {"comment": self.comment} if self.comment else {}

    def attrs_of(self, column: int) -> dict[str, str]:
        return {"units": self.units[column]} if self.units[column] else {}

    def _lines(self) -> Iterator[_Line]:
        """The lines that hold more than separators, with their numbers."""
        with self.path.open("rb") as file:
            encoding = self._intake.options.encoding or encoding_of(file.read(8192))
        if encoding is None:
            raise ValueError(f"{self.path} is no text: if it is, give its --encoding")
        try:
            with self.path.open(encoding=encoding, errors="surrogateescape") as text:
                numbered = enumerate(text, 1)
                for number, line in numbered:
                    while _OPEN_QUOTE.fullmatch(line) and (more := next(numbered, None)):  # a line break in a cell
                        line = f"{line.rstrip()} {more[1]}"
                    line = line.rstrip("\n\0\x1a").lstrip("\ufeff")
                    if not line.isascii() and re.search("[\udc80-\udcff]", line):
                        self._intake.note("text that is not UTF-8 was read as Windows-1252 (--encoding chooses)")
                        line = line.encode(errors="surrogateescape").decode("cp1252", "replace")
                    if line.strip(' \t,;|"\u00a0\f'):
                        yield number, line
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"cannot read {self.path} as {encoding} ({error}): give its --encoding") from None

    def _find_columns(self, every: list[list[str]]) -> None:
        dialect = self._dialect
        rows = [row for row in every if any(map(dialect.is_number, row))]
        if not rows:
            raise ValueError(f"{self.path} holds no rows of numbers, so it is no time series")
        counts = Counter(map(len, rows))
        usual = max(counts, key=lambda width: (counts[width], width))
        rows = [row for row in rows if len(row) == usual]
        self.width = max(len(trimmed(row)) for row in [*rows, *(row for row in every if len(row) == usual)])
        rows = rows[-16:]
        texts = [sum(dialect.number(row[k]) is None for row in rows if k < len(row)) for k in range(self.width)]
        self.numeric = [k for k in range(self.width) if 2 * texts[k] <= len(rows)]
        self.textual = [k for k in range(self.width) if 2 * texts[k] > len(rows)]
        for k in self.textual:
            cell = next(row[k] for row in reversed(rows) if k < len(row) and dialect.number(row[k]) is None)
            if re.fullmatch(
                r"[-+(]?[$\u20ac\u00a3]? ?\d*[.,]?\d+(e[-+]?\d+)?\s*[^\d\s]*|[-+]?\d+[.,]\d+ .*", cell, re.IGNORECASE
            ):
                raise ValueError(
                    f"{self.path}, column {k + 1}: {cell!r} is no plain number. "
                    "Remove units and symbols, or give the --decimal mark"
                )

    def _first_row(self, rows: dict[int, list[str]]) -> int:
        """The first line that is mostly numbers, unless these are the sizes of the table or the names of columns."""
        dialect, named = self._dialect, False
        for line, cells in rows.items():
            given = [k for k in self.numeric if k < len(cells) and dialect.is_number(cells[k])]
            words = [k for k in self.numeric if k < len(cells) and dialect.number(cells[k]) is None]
            short = len(trimmed(cells)) < self.width and not named
            sizes = short and len(given) <= 3 and (words or all(cells[k].isdecimal() for k in given))
            dated = any(_DATE.match(cells[k]) for k in self.textual if k < len(cells)) and len(cells) >= self.width
            in_units = all(_UNIT.fullmatch(cell) for cell in cells) and len(words) > len(given)
            if not dated and (not given or sizes or in_units or (len(words) > len(given) and not named)):
                named |= len(trimmed(cells)) >= self.width and not given
            elif named or not self._labels_columns(cells, given, [row for n, row in rows.items() if n > line]):
                return line
            else:
                named = True
        raise ValueError(f"{self.path} holds no rows of numbers, so it is no time series")

    def _labels_columns(self, cells: list[str], given: list[int], below: list[list[str]]) -> bool:
        """Whether the numbers in a line are 0, 1, 2, ... above fractions, or rising positions after a corner cell."""
        if cells == list(map(str, range(self.width))) and self.width > 2:
            return bool(below) and all(any(self._dialect.decimal in cell for cell in row) for row in below)
        corner = (
            not re.search(r"\d", cells[0])
            and cells[0].lower() != "nan"
            and bool(below)
            and bool(re.search(r"\d", below[-1][0]))
        )
        positions = np.array([self._dialect.number(cells[k]) for k in given])
        return corner and given == list(range(1, self.width)) and bool((np.diff(positions) > 0).all())

    def _header(self, above: list[_Line]) -> list[str] | None:
        """The last line above the rows that has a name for each column; a line of units may follow it."""
        fitting = []
        for line in takewhile(lambda line: not ZONE.match(line[1]), above):
            text = line[1].strip(" ") if not COMMENT.match(line[1].lstrip()) else COMMENT.sub("", line[1].lstrip(), 1)
            text = re.sub(r'^variables\s*=|^\((?=")|(?<=")\)$', "", text, flags=re.IGNORECASE)  # Tecplot, Fluent
            spaced = [cell.rstrip(",") for cell in _SPACED_NAME.findall(text) if cell != ","]
            readings = [self._dialect.cells(text), [cell.strip('"') for cell in spaced], Dialect(",", ".").cells(text)]
            readings = readings[1:] if self._dialect.separator == " " and "," in text else readings
            for cells in map(trimmed, readings):
                cells = (
                    ["", *cells] if len(cells) == self.width - 1 > 1 and self.textual[:1] == [0] and cells[0] else cells
                )
                commented = COMMENT.match(line[1].lstrip()) is not None
                if (
                    len(cells) == self.width
                    and re.search(r"\w", text)
                    and not (commented and re.search(r"[=:](\s|$)|=", re.sub(r"@ t=", "", text)))
                ):
                    fitting.append((line, cells, commented))
                    break
        fitting = [one for one in fitting if not one[2]] or fitting
        if not fitting:
            if above and not COMMENT.match(above[-1][1].lstrip()) and not ZONE.match(above[-1][1]):
                cells = trimmed(self._dialect.cells(above[-1][1]))
                if (
                    len(cells) > 1
                    and all(cells)
                    and self._dialect.separator != " "
                    and not any(map(self._dialect.is_number, cells))
                ):
                    raise ValueError(
                        f"{self.path}, line {above[-1][0]}: the header has {len(cells)} names, "
                        f"but the rows have {self.width} columns. Mend it, or give the --separator"
                    )
                self._intake.note(
                    f"line {above[-1][0]} has no name for each of the {self.width} columns, and is kept as a comment"
                )
            return None
        if len(fitting) > 1 and sum(bool(_UNIT.fullmatch(cell)) for cell in fitting[-1][1]) > 0.6 * self.width:
            line, cells, _ = fitting.pop()
            self.units = [cell.strip("[]()") for cell in cells]
            above.remove(line)
        above.remove(fitting[-1][0])
        names: dict[str, None] = {}
        for k, cell in enumerate(fitting[-1][1]):
            if (found := _WITH_UNIT.fullmatch(cell)) and not STATED_TIME.search(found[2] or found[3] or ""):
                cell, self.units[k] = found[1] + (found[4] or ""), found[2] or found[3] or ""
            cell = cell.strip("'") or ("index" if k == 0 else f"column{k}")
            names[unused_name(cell, names) if cell in names else cell] = None
        return list(names)

    def batches(self) -> Iterator[tuple[np.ndarray, list[list[str]]]]:
        """Some rows at a time: their numbers, with NaN in the columns of text, and their texts."""
        lines = (line for line in self._lines() if line[0] >= self._first)
        dialect, self.headings, count = self._dialect, {}, 0
        while batch := list(islice(lines, max(1, 50_000 // self.width))):
            texts = [text for _, text in batch]
            try:  # nearly always, nothing is odd
                if self.textual or (dialect.decimal == "," and (dialect.separator == "," or "." in "".join(texts))):
                    raise ValueError
                texts = [text.replace(",", ".") for text in texts] if dialect.decimal == "," else texts
                numbers = np.loadtxt(texts, delimiter=dialect.separator.strip(" ") or None, comments=None, ndmin=2)
                numbers, words = numbers.reshape(len(batch), self.width), []
            except ValueError:
                rows: list[tuple[list[float], list[str]]] = []
                for line, text in batch:
                    if cells := self._row(line, text):
                        rows.append(cells)
                    else:
                        self.headings[count + len(rows)] = f"{self.headings.get(count + len(rows), '')}\n{text}"
                numbers, words = np.array([row[0] for row in rows]).reshape(-1, self.width), [row[1] for row in rows]
            if (np.abs(numbers) >= 2.0**53).any() and _has_rounded_integer(texts):
                self._intake.note("whole numbers with more digits than a double holds were rounded to doubles")
            count += len(numbers)
            yield numbers, words

    def _row(self, line: int, text: str) -> tuple[list[float], list[str]] | None:
        dialect = self._dialect
        cells = dialect.cells(text)
        wordy = all(dialect.number(cell) is None for cell in cells if cell) and not re.match(r"\W*\d", text)
        if wordy or _is_heading(text):
            self._intake.note("left out lines of text or comments among or below the rows")
            return None
        if len(cells) < self.width or len(trimmed(cells)) > self.width:
            raise ValueError(
                f"{self.path}, line {line}: {len(trimmed(cells))} values where the other rows have {self.width}. "
                "Mend the line, or start it with #"
            )
        numbers = [np.nan] * self.width
        for k in self.numeric:
            if (value := dialect.number(cells[k])) is None:
                raise ValueError(
                    f"{self.path}, line {line}, column {k + 1}: {cells[k]!r} is no number with the decimal mark "
                    f"{dialect.decimal!r}. Mend it, start the line with #, or give the --decimal mark"
                )
            if value != value and cells[k].lower() != "nan":
                self._intake.note(f"cells that hold {cells[k]!r} were read as NaN")
            numbers[k] = value
        if filled := [k for k in self._blank if cells[k]]:
            raise ValueError(
                f"{self.path}, line {line}: column {filled[0] + 1} has a value, but no name and none above"
            )
        return numbers, [cells[k] for k in self.textual]
