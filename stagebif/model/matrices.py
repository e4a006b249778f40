"""The values of an indexed parameter from a file, an array or a DataFrame."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from stagebif.errors import InputError
from stagebif.model.building import index_ranges
from stagebif.model.document import Node, nearest, printable, shortened
from stagebif.model.parser import canonical
from stagebif.model.scope import member_name
from stagebif.model.sections import Entry, read_sections
from stagebif.model.tables import MISSING, STARTS_AS_NUMBER, Cells, Row, is_remark, read_cells

Values = Mapping[str, float | str]


def with_files_written_in(text: str, file: str, folder: Path, values: Values) -> str:
    """The model's text with each `file: NAME` as `value: [...]`, on the same line.

    Results, sweeps and pickles keep that text, so they never need the file again.
    """
    if not any("file" in entry.fields for entry in read_sections(text, file).parameters):
        return text
    lines, remarks = text.split("\n"), []
    orders: dict[frozenset[str], tuple[list[str], str]] = {}
    for entry, spans in index_ranges(text, file, values):
        if source := entry.fields.get("file"):
            numbers, labels = _read(entry, source, folder, tuple(map(len, spans)))
            for order in labels:
                _require_one_order(order, source.text(), orders, source)
            _write_in(lines, source, numbers.tolist())
            remarks.append(f"# The values of {entry.name} were read from {shortened(printable(source.text()), 200)}.")
    return "\n".join(["\n".join(lines).rstrip("\n"), *remarks, ""])


def _write_in(lines: list[str], source: Node, numbers: list[Any]) -> None:
    at = (source.line or 1) - 1
    field = rf"""(?i:["']?\bfile["']?)\s*[:=]\s*(["'“‘])?{re.escape(source.text())}(?(1)["'”’]|(?=\s*(?:[,}}#]|$)))"""
    lines[at], found = re.subn(field, f"value: {numbers}", lines[at], count=1)
    if not found:
        raise source.error(
            "The file's name cannot be read here", "Write {file: NAME.csv} on one line, with / in a path"
        )


def _require_one_order(
    labels: list[str], name: str, orders: dict[frozenset[str], tuple[list[str], str]], place: Node
) -> None:
    """Values go by their position, so a table that was sorted would give them to the wrong members."""
    first, first_name = orders.setdefault(frozenset(labels), (labels, name))
    if len(first) == len(labels) and first != labels:
        one, other = next(pair for pair in zip(first, labels, strict=True) if pair[0] != pair[1])
        tables = f"The rows and columns of {name}" if name == first_name else f"{first_name} and {name}"
        cause = f"{tables} have the same labels in different orders: '{shortened(one)}' faces '{shortened(other)}'"
        raise place.error(cause, "Values go by position, so put them in one order")


def _read(entry: Entry, source: Node, folder: Path, shape: tuple[int, ...]) -> tuple[Any, list[list[str]]]:
    """The numbers in that shape, and the labels of their rows and columns."""
    if len(shape) > 2:
        raise source.error(f"'{entry.name}' has {len(shape)} indices, and a file holds one or two", "Give a list")
    path = folder / source.text()
    if not path.is_file():
        near = nearest(path.name, [each.name for each in path.parent.glob("*.*")])
        remedy = near if near.endswith("?") else "Put it beside the model"
        raise source.error(f"There is no file '{shortened(source.text())}'", remedy)
    table = read_cells(path)
    rows, header, labels = _without_labels(table, shape)
    found = len(rows), len(rows[0].cells) if rows else 0
    if found not in ([shape] if len(shape) == 2 else [(*shape, 1), (1, *shape)]):
        wanted = f"{shape[0]} rows of {shape[1]}" if len(shape) == 2 else f"one column of {shape[0]}"
        below = f" below the labels '{shortened(', '.join(header.cells), 40)}'" if header else ""
        raise InputError(
            f"'{entry.place.key}' needs {wanted} values, and the table has {found[0]} rows of {found[1]}{below}",
            "Only text counts as labels, and an empty row or column may count as zeros. "
            "With decimal commas, separate the cells by semicolons",
            table.file,
            header.line if header else rows[0].line if rows else None,
        )
    cells = [
        (row, cell or "0" * (len(shape) == 2), f"{entry.name} in row {i}, column {j}")
        for i, row in enumerate(rows, 1)
        for j, cell in enumerate(row.cells, 1)
    ]
    return np.reshape(table.numbers(cells), shape), [each for each in labels if len(each) > 1]


def _is_text(cell: str) -> bool:
    """A label, unlike a mistyped or missing number."""
    return cell.casefold() not in MISSING and not STARTS_AS_NUMBER.match(cell)


def _without_labels(table: Cells, shape: tuple[int, ...]) -> tuple[list[Row], Row | None, list[list[str]]]:
    """The rows of values, the row that heads them, and the labels of rows and of columns."""
    height, width = (*shape, 1)[:2]
    rows = [row for row in table.rows if not is_remark(row.cells)]
    numeric = [row for row in rows if any(map(STARTS_AS_NUMBER.match, row.cells))]
    columns = range(max((len(row.cells) for row in numeric), default=0))
    worded = [at for at in columns if _holds_labels([row.cell(at) for row in numeric])]
    above = [row for row in rows if numeric and row.line < numeric[0].line]
    titles = [row for row in above if any(_is_text(cell) for at, cell in enumerate(row.cells) if at not in worded)]
    header = titles[-1] if titles else None
    rows = [row for row in rows if not header or (row.line > header.line and row.cells != header.cells)]
    while len(rows) > height and any(rows[-1].cells) and rows[-1] not in numeric:  # notes
        rows = rows[:-1]
    filled = [any(row.cells) for row in rows]
    rows = [rows[at] for at in _kept(filled, height, labelled=bool(worded))]
    heads = header.cells if header and sum(map(bool, header.cells)) > 1 else []
    places = [at for at in range(max([len(heads), *(len(row.cells) for row in rows)])) if at not in worded]
    filled = [any(row.cell(at) for row in (*rows, Row(0, heads))) for at in places]
    places = [places[at] for at in _kept(filled, width, labelled=bool(heads))]
    if len(shape) == 1 and len(places) == 2 and heads and [row.cell(places[0]) for row in rows] == _counted(height):
        places = places[1:]
    labels = [[row.cell(at) for row in rows] for at in worded[:1]] + [[Row(0, heads).cell(at) for at in places]]
    if table.delimiter == " " and (short := next((row for row in rows if len(row.cells) < len(columns)), None)):
        raise table.error(short, "This row has too few cells, and spaces do not tell which", "Write 0 in the gap")
    return [Row(row.line, [row.cell(at) for at in places]) for row in rows], header, labels


def _kept(filled: Sequence[bool], wanted: int, labelled: bool) -> list[int]:
    """Of rows or columns. Without labels an empty one is zeros, unless there is only one way to leave the spare out."""
    used = [at for at, full in enumerate(filled) if full]
    if labelled or len(used) == wanted:
        return used
    if used and used[0] == 0 and used[-1] < wanted <= len(filled):
        return list(range(wanted))
    return list(range(len(filled)))


def _counted(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def _holds_labels(cells: Sequence[str]) -> bool:
    return any(map(_is_text, cells)) and not any(map(_is_plain_number, cells))


def _is_plain_number(cell: str) -> bool:
    """Unlike the label `2nd instar`."""
    return bool(STARTS_AS_NUMBER.match(cell)) and not re.search(r"[^\W\d_]{2}", cell)


def is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def as_array(name: str, value: Any) -> Any:
    """As in a file, an empty cell of a DataFrame with several columns is 0."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        remedy = "Give only numbers, in rows of one length. A DataFrame's labels belong in its index"
        raise InputError(f"The values of '{name}' are no array of numbers", remedy) from None
    if not hasattr(value, "columns"):
        return array
    orders: dict[frozenset[str], tuple[list[str], str]] = {}
    for labels in (value.index, value.columns):
        _require_one_order(list(map(str, labels)), name, orders, Node(""))
    return array[:, 0] if array.shape[1] == 1 else np.where(np.isnan(array), 0, array)


def members_of(arrays: Mapping[str, Any], text: str, file: str, values: Values) -> dict[str, float]:
    """The value of each member of these indexed parameters, in a model whose sizes follow `values`."""
    ranges: dict[str, list[Sequence[range]]] = {}
    for entry, spans in index_ranges(text, file, values):
        ranges.setdefault(canonical(entry.name), []).append(spans)
    members: dict[str, float] = {}
    for name, value in arrays.items():
        if canonical(name) not in ranges:
            raise InputError(
                f"The model has no indexed parameter '{name}' to take an array", nearest(name, ranges), file
            )
        points = sorted(point for spans in ranges[canonical(name)] for point in product(*spans))
        shape, array = tuple(len(set(axis)) for axis in zip(*points, strict=True)), as_array(name, value)
        if array.shape != shape or math.prod(shape) != len(points):
            remedy = "Give a value for each member, with the first index running down the rows"
            raise InputError(f"'{name}' has the shape {shape}, and its values have {array.shape}", remedy, file)
        members |= {member_name(name, point): cell for point, cell in zip(points, array.ravel().tolist(), strict=True)}
    return members
