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
    rows, labels = _without_labels(table, shape)
    found = len(rows), max((len(row.cells) for row in rows), default=0)
    if found not in ([shape] if len(shape) == 2 else [(*shape, 1), (1, *shape)]):
        wanted = f"{shape[0]} rows of {shape[1]}" if len(shape) == 2 else f"one column of {shape[0]}"
        raise InputError(
            f"'{entry.place.key}' needs {wanted} values, and the table has {found[0]} rows of {found[1]}",
            "Only text counts as labels. With decimal commas, separate the cells by semicolons",
            table.file,
            next((row.line for row in rows if len(row.cells) != (*shape, 1)[1]), None),
        )
    empty = "0" if len(shape) == 2 else ""
    cells = [
        (row, row.cell(j) or empty, f"{entry.name} in row {i + 1}, column {j + 1}")
        for i, row in enumerate(rows)
        for j in range(found[1])
    ]
    if table.delimiter == " " and (short := next((row for row in rows if len(row.cells) < found[1]), None)):
        raise table.error(short, "This row has too few cells, and spaces do not tell which", "Write 0 in the gap")
    return np.reshape(table.numbers(cells), shape), labels


def _is_text(cell: str) -> bool:
    """A label, unlike a mistyped or missing number."""
    return cell.casefold() not in MISSING and not STARTS_AS_NUMBER.match(cell)


def _without_labels(table: Cells, shape: tuple[int, ...]) -> tuple[list[Row], list[list[str]]]:
    """The rows of values, less titles, notes, labels, and empty margins that the shape has no room for."""
    rows = [row for row in table.rows if not is_remark(row.cells)]
    start = next((at for at, row in enumerate(rows) if any(map(STARTS_AS_NUMBER.match, row.cells))), len(rows))
    headers = [at for at, row in enumerate(rows[:start]) if any(map(_is_text, row.cells[1:]))]
    header = rows[headers[-1]].cells if headers else []
    rows = [row for row in rows[headers[-1] + 1 if headers else 0 :] if row.cells != header]
    height, width = (*shape, 1)[:2]

    def spare(row: Row) -> bool:
        return not any(map(STARTS_AS_NUMBER.match, row.cells))

    if len(rows) > height and any(row.cell(0) for row in rows if not spare(row)) and header:
        rows = [row for row in rows if any(row.cells)] if sum(any(row.cells) for row in rows) >= height else rows
    # Beside a label, a row without numbers is zeros. It is only a title or a note if it stands alone in its line.
    while len(rows) > height and spare(rows[0]) and not header:
        rows = rows[1:]
    while len(rows) > height and spare(rows[-1]) and not (rows[-1].cells[0] and rows[-1].cells[0] in header):
        rows = rows[:-1]
    left = 0
    while rows and max(len(row.cells) for row in rows) > left + width and not any(row.cell(left) for row in rows):
        left += 1
    firsts = [row.cell(left) for row in rows]
    labelled = any(map(_is_text, firsts)) and not any(map(_is_plain_number, firsts))
    counted = len(shape) == 1 and header and firsts == [str(at + 1) for at in range(height)] and rows[0].cell(left + 1)
    left += bool(labelled or counted)
    used = max([len(header), *(at + 1 for row in rows for at, cell in enumerate(row.cells) if cell)])
    while len(header) == used > left + width and not header[-1] and not any(row.cell(used - 1) for row in rows):
        header, used = header[:-1], used - 1
    if len(shape) == 2:
        used = max(used, min(left + width, max((len(row.cells) for row in rows), default=0)))
    rows = [Row(row.line, row.cells[left:used]) for row in rows]
    if header and rows and table.delimiter != " ":
        rows[0] = Row(rows[0].line, [rows[0].cell(at) for at in range(used - left)])
    return rows, [labels for labels in (firsts * labelled, header[left:]) if len(labels) > 1]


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
