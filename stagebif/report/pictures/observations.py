"""Observations from a CSV file, as people and spreadsheets save them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stagebif.arrays import Floats
from stagebif.errors import InputError
from stagebif.model.spec import Model
from stagebif.model.tables import (
    DELIMITERS,
    MISSING,
    STARTS_AS_NUMBER,
    Row,
    decimal_sign,
    is_remark,
    number_in,
    require_within_header,
    split_rows,
)
from stagebif.report.notices import Notice
from stagebif.report.pictures.headers import Headers, Reading

_HEADER_WITHIN = 50  # rows


@dataclass(frozen=True)
class Observations:
    name: str
    columns: Mapping[str, Floats]
    """By the model's names, and `t` for time. NaN where a cell is empty."""
    notices: tuple[Notice, ...] = ()
    """Which column became what."""


def read_observations(path: str, model: Model, show: Sequence[str] = ()) -> Observations:
    """The columns whose header is a name or label in the model, or one of `show`. Other columns are passed over."""
    from stagebif.model.textfile import read_text

    text = read_text(Path(path))
    headers = Headers(model, show)
    delimiter, rows, readings = _find_header(text, headers, path)
    names = {position: one.name for position, one in enumerate(readings) if one.name}
    if len(names) < 2:
        examples = ", ".join(model.variable_names[:3])
        remedy = f"Head the columns with t or a parameter, and with the model's names, such as {examples}."
        hints = [*headers.near_misses(readings), *(f"'{one.header}' {one.doubt}." for one in readings if one.doubt)]
        cause = "No row names two columns that the picture could show"
        raise InputError(cause, " ".join([*hints, remedy]), path, rows[0][0] if rows else None)
    (header_line, header), *body = rows
    for name in dict.fromkeys(names.values()):
        if len(same := [one.header for one in readings if one.name == name]) > 1:
            cause = f"Two columns stand for {name}: '{same[0]}' and '{same[1]}'"
            raise InputError(cause, "Rename or remove one", path, header_line)
    body = [row for row in body if row[1] != header and not is_remark(row[1])]
    # Words above the first number are units, and words below the last are notes. In between they are faults.
    numeric = [position for position, (_, cells) in enumerate(body) if _has_number(cells, names)]
    body = body[numeric[0] : numeric[-1] + 1] if numeric else []
    if not body:
        raise InputError("There are no observations below the header", "", path, header_line)
    require_within_header(body, len(header), path)
    if delimiter == " ":
        _refuse_gaps(body, len(header), names, path)
    cells_of = {
        name: [(line, cells[position] if position < len(cells) else "") for line, cells in body]
        for position, name in names.items()
    }
    decimal = decimal_sign([cell for column in cells_of.values() for cell in column], delimiter, path)
    columns = {
        name: np.array([_number(cell, decimal, name, path, line) for line, cell in column])
        for name, column in cells_of.items()
    }
    return Observations(Path(path).stem, columns, tuple(headers.account(path, readings)))


def _find_header(text: str, headers: Headers, path: str) -> tuple[str, list[Row], list[Reading]]:
    """The delimiter and the row that give the most known names, with the rows from there on."""
    best: tuple[str, list[Row], list[Reading]] = ("", [], [])
    most = 0
    for delimiter in DELIMITERS:
        rows = split_rows(text, delimiter, path) if delimiter != " " or most < 2 else []
        rows = [row for row in rows if any(row.cells)]
        for position, (line, cells) in enumerate(rows[:_HEADER_WITHIN]):
            cells = _as_spaced_header(cells) if delimiter == " " else cells
            readings = headers.read(cells)
            if (count := sum(bool(one.name) for one in readings)) > most:
                best, most = (delimiter, [Row(line, cells), *rows[position + 1 :]], readings), count
    return best


def _as_spaced_header(cells: list[str]) -> list[str]:
    """Neither the `#` that NumPy writes first nor a unit in brackets heads a column of its own."""
    joined: list[str] = []
    for cell in cells[cells[0] == "#" :]:
        if joined and (cell.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", joined[-1])):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _refuse_gaps(body: Sequence[Row], width: int, names: Mapping[int, str], path: str) -> None:
    """Spaces cannot mark an empty cell, so the cells after one would slip into the wrong columns.

    Only notes, after the last column that holds numbers, may be left out.
    """
    last = max(
        *names, *(place for _, cells in body for place, cell in enumerate(cells) if STARTS_AS_NUMBER.match(cell))
    )
    for line, cells in body:
        reaches = len(cells) > last and (STARTS_AS_NUMBER.match(cells[last]) or cells[last].casefold() in MISSING)
        if len(cells) < width and not reaches:
            cause = "This row has too few cells, and spaces do not tell which one is missing"
            raise InputError(cause, "Write NA in the gap, or separate the cells by commas", path, line)


def _has_number(cells: list[str], names: Mapping[int, str]) -> bool:
    wanted = [cells[position] for position in names if position < len(cells)]
    return any(map(STARTS_AS_NUMBER.match, wanted))


def _number(cell: str, decimal: str, name: str, path: str, line: int) -> float:
    if cell.casefold() in MISSING:
        return math.nan
    if "/" in cell or (value := number_in(cell, decimal)) is None:  # here 3/4 is a date rather than a fraction
        raise InputError(f"'{cell}' in the column {name} is no number", "Write a number, or leave it empty", path, line)
    return value
