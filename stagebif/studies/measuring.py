"""The values of a study's measures, and their table."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stagebif.arrays import Bools
from stagebif.model.document import Node
from stagebif.model.expression import Expr, evaluate, names_in
from stagebif.model.sections import number_at
from stagebif.model.spec import Model
from stagebif.outcome import Outcome, Table
from stagebif.outcome.schema import (
    BranchTable,
    CurveTable,
    DesignTable,
    MeasureTable,
    PathTable,
    SetTable,
    TrajectoryTable,
)
from stagebif.report.presentations import with_findings
from stagebif.report.words.phrases import figure
from stagebif.studies.formulas import values_on
from stagebif.studies.keys import choice
from stagebif.studies.measures import ARITHMETIC, Measure, Selection, column_formula, counts_rows, is_truth

Value: TypeAlias = float | str
"""NaN where no row was selected."""
Group: TypeAlias = tuple[tuple[str, Value], ...]
"""Each column of `by`, with its value. Empty for a measure that has one value."""

_CURVE_COUNTERS = (
    DesignTable.set,
    TrajectoryTable.replicate,
    BranchTable.branch,
    CurveTable.curve,
    PathTable.trajectory,
)
_SAME = 1e-9  # relative, between a typed number and a cell


@dataclass(frozen=True)
class Measured:
    measure: Measure
    values: Mapping[Group, Value]
    verdicts: Mapping[Group, str]
    claimed: str
    """As written, and if that is a formula, with its value."""

    def written(self, group: Group) -> str:
        value = self.values.get(group, math.nan)
        return (value if isinstance(value, str) else figure(value, self.measure.digits)) or "none"


def measure_all(measures: Mapping[str, Measure], outcomes: Mapping[str, Outcome]) -> dict[str, Measured]:
    done: dict[str, Measured] = {}
    for name, measure in measures.items():
        if isinstance(source := measure.source, Selection):
            values = _selected(source, outcomes, measure.place)
        else:
            groups = dict.fromkeys(g for one in done if one in names_in([source]) for g in done[one].values if g)
            values = {group: _combined(source, measure, done, group) for group in groups or [()]}
        verdicts, words = {}, ""
        if claimed := measure.claimed:
            words = claimed.text
            if claimed.sides and names_in(claimed.sides) and list(values) == [()]:
                words += f", here {figure(_combined(claimed.sides[0], measure, done, ()), measure.digits) or 'none'}"
            for group, value in values.items():
                sides = [_combined(side, measure, done, group) for side in claimed.sides]
                verdicts[group] = claimed.verdict(value, sides)
        done[name] = Measured(measure, values, verdicts, words)
    return done


def _combined(tree: Expr, measure: Measure, done: Mapping[str, Measured], group: Group) -> float:
    values = measure.model.parameter_values
    values |= {name: value for name, value in group if name in values and not isinstance(value, str)}
    for name in names_in([tree]) & done.keys():
        value = done[name].values.get(group, done[name].values.get((), math.nan))
        if isinstance(value, str):
            raise measure.place.error(f"The measure '{name}' is text, not a number")
        values[name] = value
    return evaluate([tree], values)[0]


def _selected(selection: Selection, outcomes: Mapping[str, Outcome], place: Node) -> dict[Group, Value]:
    cells: dict[Group, list[tuple[Any, Any]]] = {} if selection.by else {(): []}
    for outcome in (outcomes[name] for name in selection.runs):
        tables, model = with_findings(outcome), outcome.model
        table = tables[choice(place, selection.table, tables, "table in this result named")]
        sets = tables.get(SetTable.name, table)  # a set without rows is a group too
        for group in _groups(sets if set(selection.by) <= sets.columns.keys() else table, selection.by, place):
            cells.setdefault(group, [])
        table = _rows(selection, table, model)
        counted = selection.reduction == "count" and counts_rows(selection.column)
        column = np.arange(len(table)) if counted else _column(selection.column, table, model)
        if selection.reduction in ARITHMETIC and column.dtype.kind == "U":
            raise selection.column.error("This column holds text, not numbers", "Use `list`, `first` or `count`")
        reported = _column(selection.report, table, model) if selection.report else column
        rows = zip(_groups(table, selection.by, place), column.tolist(), reported.tolist(), strict=True)
        for group, cell, report in rows:
            if cell == cell:  # an empty one does not count
                cells.setdefault(group, []).append((object() if counted else cell, report))
    return {group: _reduced(selection.reduction, pairs) for group, pairs in cells.items()}


def _groups(table: Table, by: Sequence[str], place: Node) -> list[Group]:
    columns = [table[choice(place, name, table.columns, "column")].tolist() for name in by]
    return [tuple(zip(by, row, strict=True)) for row in zip(*columns, strict=True)] if by else [()] * len(table)


def _rows(selection: Selection, table: Table, model: Model) -> Table:
    chosen = matching(table, selection.where)
    if selection.crossing:
        table = _crossings(table, chosen, _column(selection.crossing, table, model))
    else:
        table = table.rows(chosen)
    return table.rows(_column(selection.condition, table, model) > 0) if selection.condition else table


def matching(table: Table, where: Mapping[str, Node]) -> Bools:
    chosen = np.ones(len(table), bool)
    for name, node in where.items():
        chosen &= _matches(table[choice(node, name, table.columns, "column")], node)
    return chosen


def _matches(cells: NDArray[Any], node: Node) -> Bools:
    """Equal to any of the values. The order of species and of alternative states does not count."""
    found = np.zeros(len(cells), bool)
    for item in node.items() or [node]:
        word = item.text().strip()
        if cells.dtype.kind == "U":
            alike = [cell for cell in set(cells.tolist()) if unordered(cell) == unordered(word)]
            found |= np.isin(cells, alike)
        elif cells.dtype.kind != "b":
            found |= np.isclose(cells, number_at(item), _SAME, 0)
        elif is_truth(word):
            found |= cells == (word.lower() in ("true", "yes"))
        else:
            raise item.error(f"The column '{node.key}' holds true or false")
    return found


def unordered(cell: str) -> list[list[str]]:
    """Alternative states and their species, in a standard order. An empty cell is called `nothing`."""
    return sorted(sorted(re.sub(r"\s", "", part).split("+")) for part in (cell or "nothing").split("|"))


def _column(node: Node, table: Table, model: Model) -> NDArray[Any]:
    if (name := node.text().strip()) in table.columns:
        return table[name]
    numeric = [header for header, cells in table.columns.items() if cells.dtype.kind != "U"]
    return values_on(column_formula(node, model, numeric), model, table.columns, len(table))


def _crossings(table: Table, chosen: Bools, values: NDArray[Any]) -> Table:
    """A row wherever the values pass zero along a curve, interpolated linearly."""
    joined = chosen[:-1] & chosen[1:]
    for header in {counter.header_in(table) for counter in _CURVE_COUNTERS} & table.columns.keys():
        if table[header].dtype.kind == "i" and not (header == DesignTable.set.name and _one_row_a_set(table, chosen)):
            joined &= table[header][:-1] == table[header][1:]
    steps = np.flatnonzero(joined & ((values[:-1] < 0) != (values[1:] < 0)) & np.isfinite(values[:-1] + values[1:]))
    share = values[steps] / (values[steps] - values[steps + 1])
    return Table(
        {
            header: cells[steps] + share * (cells[steps + 1] - cells[steps])
            if cells.dtype.kind == "f"
            else cells[steps]
            for header, cells in table.columns.items()
        }
    )


def _one_row_a_set(table: Table, chosen: Bools) -> bool:
    """Then the sets of a sweep are themselves the curve."""
    return len(np.unique(DesignTable.holding(table.columns).set[chosen])) == chosen.sum()


def _reduced(reduction: str, pairs: Sequence[tuple[Any, Any]]) -> Value:
    cells = [cell for cell, _ in pairs]
    if reduction == "count":
        return float(len(set(cells)))
    if reduction == "list":
        return ", ".join(dict.fromkeys(map(_word, cells)))
    if reduction == "sequence":
        return ", ".join(word for word, _ in groupby(map(_word, cells)))
    if reduction in ("sum", "mean"):
        return math.fsum(cells) / (1 if reduction == "sum" else len(cells) or math.nan)
    if not pairs:
        return math.nan
    row = cells.index(max(cells)) if reduction == "max" else cells.index(min(cells)) if reduction == "min" else 0
    value = pairs[-1 if reduction == "last" else row][1]
    return _word(value) if isinstance(value, (str, bool)) else float(value)


def _word(cell: Any) -> str:
    return str(cell).lower() if isinstance(cell, bool) else cell or "nothing" if isinstance(cell, str) else figure(cell)


def group_name(group: Group) -> str:
    return ", ".join(f"{name} = {_word(value)}" for name, value in group)


def measures_table(measured: Mapping[str, Measured]) -> MeasureTable:
    rows = [(one, group, value) for one in measured.values() for group, value in one.values.items()]
    return MeasureTable(
        measure=[one.measure.name for one, _, _ in rows],
        group=[group_name(group) for _, group, _ in rows],
        value=[math.nan if isinstance(value, str) else value for _, _, value in rows],
        text=[value if isinstance(value, str) else "" for _, _, value in rows],
        label=[one.measure.label for one, _, _ in rows],
        claim=[one.measure.claim for one, _, _ in rows],
        claimed=[one.claimed for one, _, _ in rows],
        agrees=[one.verdicts.get(group, "") for one, group, _ in rows],
        remark=[one.measure.remark for one, _, _ in rows],
    )
