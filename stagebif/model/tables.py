"""Tables as people and spreadsheets save them: the cells of a CSV or xlsx file, and the numbers in them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from stagebif.errors import InputError
from stagebif.model.document import shortened
from stagebif.model.textfile import read_text
from stagebif.model.workbook import is_workbook, read_workbook

DELIMITERS = ("\t", ";", ",", "|", " ")
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "n.d.", "-", "–", "—", ".", "?"}
STARTS_AS_NUMBER = re.compile(r"[-+−–.,'\s]*\d(?!/[^\W\d])")  # unlike the unit 1/day
_FOOTERS = ("total", "totals", "grand total", "sum", "mean", "average")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand and more, or a decimal: it cannot be told
_ONLY_NUMBER = re.compile(r"[-+−–']?[.,]?\d[\d.,]*(?:[eE][-+−]?\d+)?")
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SAMPLE = 200_000  # characters that decide the delimiter


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True)
class Cells:
    file: str
    rows: list[Row]
    """Without blank lines and comments. A row of empty cells is kept, since in a matrix it is zeros."""
    delimiter: str
    """Empty for a workbook."""

    def error(self, row: Row, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, remedy, self.file, row.line)

    def numbers(self, cells: Sequence[tuple[Row, str, str]]) -> list[float]:
        """Of cells given with their row and with what they stand for. None may be missing."""
        decimal = decimal_sign([(row.line, cell) for row, cell, _ in cells], self.delimiter, self.file)
        values = []
        for row, cell, subject in cells:
            if (value := number_in(cell, decimal)) is None:
                cause = (
                    f"'{shortened(cell)}', the value of {subject}, is no number" if cell else f"{subject} has no value"
                )
                raise self.error(row, cause, "Write one plain number, such as 0.05 or 5e-2, without a unit or %")
            values.append(value)
        return values


def read_cells(path: str | Path) -> Cells:
    file = str(path)
    if is_workbook(path):
        rows, delimiter = [Row(*row) for row in read_workbook(path)], ""
    else:
        text = read_text(path)
        delimiter = _delimiter(text[:_SAMPLE], file)
        rows = split_rows(text, delimiter, file)
    return Cells(file, [row for row in rows if not _is_comment(row.cells)], delimiter)


def split_rows(text: str, delimiter: str, file: str) -> list[Row]:
    """Every line but the blank ones."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"This is no CSV file: {error}", "", file, reader.line_num) from error
    if delimiter == " ":  # spaces at a line's end open no cell
        rows = [Row(line, cells if cells[-1] else cells[:-1]) for line, cells in rows if cells]
    return [row for row in rows if row.cells not in ([], [""])]


def _delimiter(text: str, file: str) -> str:
    """The one that sets most numbers apart. Decimal commas do so too, so another needs only half as many rows."""
    split = {sign: [r.cells for r in split_rows(text, sign, file) if not _is_comment(r.cells)] for sign in DELIMITERS}
    votes = {
        sign: sum(len(cells) > 1 and any(map(_ONLY_NUMBER.fullmatch, cells)) for cells in rows)
        for sign, rows in split.items()
    }
    for sign in "\t;|,":
        if votes[sign] and 2 * votes[sign] >= votes[","]:
            return sign
    if 2 * votes[" "] >= len(split[" "]) > 0:
        return " "
    return max(",;\t", key=lambda sign: sum(len(cells) > 1 for cells in split[sign]))


def _is_comment(cells: Sequence[str]) -> bool:
    """Unlike a spreadsheet's #DIV/0!, and the `#` that heads a column of row numbers."""
    return bool(re.match(r"#(?![A-Z/0]*[!?]?$)|sep=", cells[0]))


def is_remark(cells: Sequence[str]) -> bool:
    """A comment or a row of totals."""
    return cells[0] == "#" or _is_comment(cells) or cells[0].casefold().rstrip(":") in _FOOTERS


def require_within_header(rows: Iterable[Row], width: int, file: str) -> None:
    for line, cells in rows:
        if any(cells[width:]):
            remedy = "If numbers have decimal commas, separate the cells by semicolons"
            raise InputError(f"This row has more cells than the header's {width}", remedy, file, line)


def decimal_sign(cells: Sequence[tuple[int, str]], delimiter: str, file: str) -> str:
    """Judged by the cells that can be read in one way only. Between semicolons a lone comma is one."""
    seen: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cell in cells:
        signs = re.findall(r"[.,]", cell) if re.search(r"\d", cell) else []
        if _GROUPED.fullmatch(cell) and not (delimiter == ";" and "," in cell) and (delimiter or "," in cell):
            doubtful = doubtful or ((line, cell) if "," in cell or delimiter == ";" else None)
        elif signs:
            seen.setdefault(signs[-1] if signs.count(signs[-1]) == 1 else ",."[signs[-1] == ","], (line, cell))
    if len(seen) == 2:
        (_, first), (line, second) = seen.values()
        cause = f"'{shortened(first)}' and '{shortened(second)}' have different decimal signs"
        raise InputError(cause, "Use one of them", file, line)
    if not seen and doubtful:
        line, cell = doubtful
        whole, decimal = re.sub("[.,]", "", cell), cell.replace(",", ".")
        raise InputError(f"'{cell}' may be {whole} or {decimal}", f"Write {whole} or {decimal}0", file, line)
    return next(iter(seen), ".")


def number_in(cell: str, decimal: str) -> float | None:
    """A finite number, or a fraction such as 1/3."""
    grouping = re.escape(",."[decimal == ","])
    digits = re.sub(rf"(?<=\d)[{grouping}\s'’](?=\d{{3}}(?!\d))", "", cell.lstrip("'"))
    digits = digits.replace(decimal, ".").replace("−", "-").replace("–", "-")
    if not (found := re.fullmatch(rf"([+-]?{_DECIMAL})(?:/({_DECIMAL}))?", digits)) or not float(found[2] or 1):
        return None
    value = float(found[1]) / float(found[2] or 1)
    return value if math.isfinite(value) else None
