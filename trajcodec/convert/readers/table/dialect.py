"""How a table of text is spelt: its encoding, its separator and its numbers."""

import codecs
import csv
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from trajcodec.convert.intake import Intake

# Not a spreadsheet's #DIV/0! or #####, which stand where a number should.
COMMENT = re.compile(r'"?(?!#[A-Z/0]+[!?]|#N/A|#+[,;\t])(#|%|!|//|@)+\s*')
STATED_TIME = re.compile(
    r"\b(?:t|time|solutiontime)\s*[=:]\s*([-+]?\d+[.,]?\d*(?:e[-+]?\d+)?)(?![-:/\d])", re.IGNORECASE
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = {"", "na", "n/a", "#n/a", "n.a.", "null", "none", "-", "--", "\u2013", "\u2014", "?", "missing", "-nan(ind)"}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(d|(?<=\.\d{3})(?=[-+]\d{3}$)|(?<=\d{4})(?=[-+]\d{3}$))(?=[-+]?\d+$)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}
_VECTOR = re.compile(r"\(((?:[-+]?\d[\d.e+-]* +)+[-+]?\d[\d.e+-]*)\)")  # as OpenFOAM writes it: (1 0 0)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def encoding_of(head: bytes) -> str | None:
    """The encoding that the first bytes reveal, UTF-8 if they say nothing, or None if they are no text."""
    name = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
    if name == "utf-8" and b"\0" in head.rstrip(b"\0"):
        name = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if head.count(0) < 0.4 * len(head):
            return None
    text = head.decode(name, "replace").rstrip("\0\x1a")
    plain = sum(" " <= c <= "~" or c.isspace() for c in text)
    return None if re.search(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text) or plain < 0.5 * len(text) else name


@dataclass(frozen=True)
class Dialect:
    """`separator` is " " for any run of blanks. With `grouped`, a number like 1,234 has a thousands separator."""

    separator: str
    decimal: str
    grouped: bool = False

    def cells(self, line: str) -> list[str]:
        line = _VECTOR.sub(r" \1 ", line) if self.separator == " " and "(" in line else line
        if '"' not in line:
            line = re.sub(r"\s#\s.*", "", line) if "#" in line else line
            cells = line.split(None if self.separator == " " else self.separator)
        else:
            line = line.replace("\t", " ").strip() if self.separator == " " else line
            try:
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        return [cell.strip().strip("\u200b\ufeff") for cell in cells]

    def number(self, cell: str) -> float | None:
        """The cell's value, NaN if it says that the value is missing, or None if it is no number."""
        text = cell.lower()
        if text in _MISSING:
            return math.nan
        text = text.translate(_TYPOGRAPHY).removeprefix("=").strip("'\"")
        if _GROUPED[self.decimal].fullmatch(text) and (self.grouped or not _EITHER.fullmatch(text)):
            text = re.sub(f"[^-0-9{self.decimal}]", "", text)
        if self.decimal == ",":
            if "." in text or text.endswith(",") or text.startswith(","):
                return None
            text = text.replace(",", ".")
        if not _PLAIN.fullmatch(text):
            text = _FORTRAN_EXPONENT.sub("e", text)
        return float(text) if _PLAIN.fullmatch(text) else None

    def is_number(self, cell: str) -> bool:
        return cell.lower() not in _MISSING and self.number(cell) is not None


def stated_time(text: str) -> float | None:
    """The time in a heading such as '# t = 0.5'."""
    return float(found[1].replace(",", ".")) if (found := STATED_TIME.search(text)) else None


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def find_dialect(lines: Sequence[str], path: Path, intake: Intake) -> Dialect:
    """The dialect under which most of these lines' text is numbers."""
    options = intake.options
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0].strip("\r\n"), re.IGNORECASE) if lines else None
    separators = options.separator or (declared[1] if declared else "\t;|, ")
    lines = [line[:4000] for line in lines if not COMMENT.match(line.lstrip())]
    probe = lines[:: max(1, len(lines) // 40)] + lines[:3]

    def fit(dialect: Dialect) -> tuple[float, bool]:
        rows = [trimmed(dialect.cells(line)) for line in probe]
        widths = Counter(len(row) for row in rows if any(map(dialect.is_number, row)))
        cells = [cell for row in rows for cell in row]
        share = sum(sum(map(str.isdigit, cell)) for cell in cells if dialect.is_number(cell))
        used = dialect.separator == " " or any(dialect.separator in line for line in probe)
        headed = any(len(row) in widths and not any(map(dialect.is_number, row)) for row in rows)
        return share * (used or len(separators) == 1), headed

    candidates = [Dialect(separator, decimal, True) for separator in separators for decimal in options.decimal or ".,"]
    fits = {dialect: fit(dialect) for dialect in candidates}
    most = max(share for share, _ in fits.values())
    best = [dialect for dialect in candidates if fits[dialect][0] == most]
    # Dates hold digits that blanks would set free, so a visible separator wins if it does nearly as well.
    visible = [
        d
        for d in candidates
        if d.separator != " "
        and fits[d][0] > 0.7 * most
        and best[0].separator == " "
        and d.separator != best[0].decimal
    ]
    best = [max(visible, key=fits.__getitem__)] if visible else best
    dialect = best[0]
    if dialect.separator == "," and not fits[dialect][1]:  # one column with decimal commas, under one name
        dialect = next((other for other in best if other.decimal == "," and fits[other][1]), dialect)
    if options.decimal:
        return dialect
    marked = [
        cell for line in lines for cell in dialect.cells(line[:2000])[:-1] or [line.strip()] if re.search("[.,]", cell)
    ]
    marked += [
        cell for line in lines if len(line) < 2000 for cell in dialect.cells(line)[-1:] if re.search("[.,]", cell)
    ]
    marked = [cell for cell in marked if any(replace(dialect, decimal=mark).is_number(cell) for mark in ".,")]
    telling = [cell for cell in marked if not _EITHER.fullmatch(cell)]
    if marked and not telling and (dialect.separator == ";" or any("," in cell for cell in marked)):
        raise ValueError(
            f"{path}: {marked[0]} may have a decimal mark or a thousands separator, and no other number tells which: "
            "give the decimal mark with --decimal . or --decimal ,"
        )
    decimal = max(".,", key=lambda mark: sum(map(replace(dialect, decimal=mark).is_number, telling)))
    return Dialect(dialect.separator, decimal, any("." in cell and "," in cell for cell in telling))
