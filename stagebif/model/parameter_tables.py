"""Parameter values from a table: a row for each parameter, or a column for each."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from stagebif.errors import InputError
from stagebif.model.document import Node, nearest, shortened
from stagebif.model.parser import canonical
from stagebif.model.tables import STARTS_AS_NUMBER, Cells, Row, is_remark, read_cells, require_within_header

_NAME_HEADERS = ("name", "names", "parameter", "parameters", "param", "symbol")
_VALUE_HEADERS = ("value", "values")
_COUNTERS = ("", "#", "id", "set", "row", "index", "no", "no.", "nr", "run")
_UNIT = re.compile(r"\s*\(.*\)$|\s+\[.*\]$")
_FORMS = "Give the columns `name` and `value`, or one row of names over one row of values"


class _Names:
    """The model's names, as a table may spell them."""

    def __init__(self, declared: Collection[str]) -> None:
        self.declared = declared
        self._canonical = set(map(canonical, declared))

    def __contains__(self, cell: str) -> bool:
        family = canonical(_bare(cell)).partition("[")[0]
        return family in self._canonical or family.removesuffix("_initial") in self._canonical

    def count(self, cells: Sequence[str]) -> int:
        return sum(cell in self for cell in cells)


def read_parameter_table(path: str | Path, declared: Collection[str]) -> list[tuple[Node, float]]:
    """Each value, with its name and place. The names that the model declares tell the table's layout."""
    table, names = read_cells(path), _Names(declared)
    rows = [row for row in table.rows if any(row.cells)]
    headed = (row for row in rows if any(_word(cell) in _VALUE_HEADERS and cell not in names for cell in row.cells))
    header = next(headed, None)
    if header or any(names.count(row.cells) and any(map(STARTS_AS_NUMBER.match, row.cells)) for row in rows):
        return _by_rows(table, rows, header, names)
    header, body, columns = _by_columns(table, names, "")
    if len(body) > 1:
        raise table.error(body[1], "This is a second row of values", "Keep one, or run each with `sweep --sets`")
    return [(Node(repr(values[0]), table.file, header.line, name), values[0]) for name, values in columns.items()]


def read_parameter_sets(path: str | Path, declared: Collection[str]) -> tuple[int, dict[str, list[float]]]:
    """The line of the header, and the values under each name in it. Columns of text are passed over."""
    header, _, columns = _by_columns(read_cells(path), _Names(declared), "Put a row of names over a row for each set")
    return header.line, columns


def _bare(cell: str) -> str:
    return _UNIT.sub("", cell[:200])


def _word(cell: str) -> str:
    return _bare(cell).casefold()


def _by_rows(table: Cells, rows: list[Row], header: Row | None, names: _Names) -> list[tuple[Node, float]]:
    if header:
        rows = [row for row in rows if row.line > header.line and row.cells != header.cells]
        require_within_header(rows, len(header.cells), table.file)
    words = list(map(_word, header.cells if header else ()))
    # A paper's `Parameter` column may hold descriptions, with the names beside it.
    places = [at for at, word in enumerate(words) if word in _NAME_HEADERS]
    places += range(max((len(row.cells) for row in rows), default=1))
    name_at = max(places, key=lambda at: names.count([row.cell(at) for row in rows]))
    named = [row for row in rows if row.cell(name_at) in names]
    value_at = _value_column(table, header, named)
    rows = [
        row
        for row in rows
        if row.cell(name_at) in names or (STARTS_AS_NUMBER.match(row.cell(value_at)) and not is_remark(row.cells))
    ]
    if not rows:
        raise InputError("The table gives no value for any of the model's names", _FORMS, table.file)
    first_lines: dict[str, int] = {}
    for row in rows:
        if not (name := canonical(_bare(row.cell(name_at)))):
            raise table.error(row, "This row has a value but no name", "Name its parameter, or remove it")
        if first_lines.setdefault(name, row.line) != row.line:
            cause = f"'{shortened(name)}' is given twice, first on line {first_lines[name]}"
            raise table.error(row, cause, "Keep one of the two")
    values = table.numbers([(row, row.cell(value_at), shortened(row.cell(name_at))) for row in rows])
    return [
        (Node(repr(value), table.file, row.line, _bare(row.cell(name_at))), value)
        for row, value in zip(rows, values, strict=True)
    ]


def _value_column(table: Cells, header: Row | None, named: Sequence[Row]) -> int:
    if header:
        places = [at for at, cell in enumerate(header.cells) if _word(cell) in _VALUE_HEADERS]
    else:
        places = sorted({at for row in named for at, cell in enumerate(row.cells) if STARTS_AS_NUMBER.match(cell)})
    if len(places) != 1:
        remedy = "Head only the one that is meant with `value`. With decimal commas, separate the cells by semicolons"
        raise table.error(header or table.rows[0], "It is not clear which column holds the values", remedy)
    return places[0]


def _by_columns(table: Cells, names: _Names, form: str) -> tuple[Row, list[Row], dict[str, list[float]]]:
    rows = [row for row in table.rows if any(row.cells)]
    header = max(rows, key=lambda row: names.count(row.cells), default=None)
    if header is None or not names.count(header.cells):
        folded = {name.casefold() for name in names.declared}
        typed = next((cell for row in rows for cell in row.cells if cell.casefold() in folded), "")
        remedy = (
            f"Case counts. {nearest(typed, names.declared)}"
            if typed
            else f"{form or _FORMS}. {nearest('', names.declared)}"
        )
        raise InputError("The table has none of the model's names", remedy, table.file, header and header.line)
    known = [at for at, cell in enumerate(header.cells) if cell in names]
    body = [row for row in rows if row.line > header.line and row.cells != header.cells and not is_remark(row.cells)]
    # Words above the first number are units, and words below the last are notes. In between they are faults.
    numeric = [at for at, row in enumerate(body) if any(STARTS_AS_NUMBER.match(row.cell(place)) for place in known)]
    if not numeric:
        raise table.error(header, "There are no values below the names", form or _FORMS)
    body = body[numeric[0] : numeric[-1] + 1]
    require_within_header(body, len(header.cells), table.file)
    places: dict[str, int] = {}
    for at, cell in enumerate(header.cells):
        if at in known:
            if places.setdefault(canonical(_bare(cell)), at) != at:
                raise table.error(header, f"Two columns are headed '{shortened(_bare(cell))}'", "Keep one of the two")
        elif _word(cell) not in _COUNTERS and all(STARTS_AS_NUMBER.match(row.cell(at)) for row in body):
            remedy = f"{nearest(_bare(cell), names.declared)} Only columns of text, and `id`, are passed over"
            raise table.error(header, f"The model has no parameter '{shortened(cell)}'", remedy)
    values = table.numbers([(row, row.cell(at), shortened(header.cells[at])) for row in body for at in known])
    return header, body, {_bare(header.cells[at]): values[rank :: len(known)] for rank, at in enumerate(known)}
