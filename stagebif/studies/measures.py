"""The measures of a study as written: select rows and reduce a column, or combine earlier measures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from stagebif.analyses.options import Option
from stagebif.errors import suggest
from stagebif.model.document import Node, shortened
from stagebif.model.expression import Expr, names_in
from stagebif.model.parser import NAME
from stagebif.model.sections import number_at
from stagebif.model.spec import Model
from stagebif.outcome.schema import BranchTable, PersistenceTable, PointTable, RegionTable, TransitionTable, ZoneTable
from stagebif.point_types import REPORTED
from stagebif.studies.claims import Claimed, read_claimed
from stagebif.studies.formulas import read_formula
from stagebif.studies.keys import blaming, choice, fields, prose, texts
from stagebif.studies.runs import Run

ARITHMETIC = ("max", "min", "mean", "sum")
_LISTING = ("list", "sequence")
_REDUCTIONS = (*ARITHMETIC, "first", "last", "count", *_LISTING)
_SELECTING = ("table", "where", "if", "crossing", "report", "by")
_KEYS = ("run", *_SELECTING, *_REDUCTIONS, "value", "label", "claim", "claimed", "remark", "digits")
_DIGITS = Option("digits", "digits", "count", "N", "")
_DEFAULT_DIGITS = 5
_OF_SPECIES = (
    *(PointTable.community, PointTable.invader, ZoneTable.species, ZoneTable.helper),
    *(TransitionTable.leads_to, TransitionTable.lost, PersistenceTable.needs, RegionTable.stable),
)
"""Columns of these names hold species, in whichever table."""


@dataclass(frozen=True)
class Selection:
    """Its nodes hold a column's name or an expression, and are read once the table is there."""

    runs: tuple[str, ...]
    """The rows of several are taken together."""
    table: str
    where: Mapping[str, Node]
    condition: Node | None
    crossing: Node | None
    reduction: str
    column: Node
    report: Node | None
    by: tuple[str, ...]


@dataclass(frozen=True)
class Measure:
    name: str
    source: Selection | Expr
    model: Model
    """Whose parameters its formulas mean."""
    label: str
    claim: str
    claimed: Claimed | None
    remark: str
    digits: int
    place: Node


def read_measures(section: Node, runs: Mapping[str, Run]) -> dict[str, Measure]:
    measures: dict[str, Measure] = {}
    for name, node in section.mapping().items():
        if not re.fullmatch(NAME, name):
            raise node.error(f"'{shortened(name)}' cannot name a measure", "Use letters, digits and _")
        if isinstance(node.value, str):
            node = Node({"value": node}, node.file, node.line, name)
        measures[name] = _read_measure(name, node, runs, measures)
    return measures


def _read_measure(name: str, node: Node, runs: Mapping[str, Run], earlier: Mapping[str, Measure]) -> Measure:
    found = fields(node, _KEYS, aliases={"runs": "run", "maximum": "max", "minimum": "min", "average": "mean"})
    ways = [key for key in ("value", *_REDUCTIONS) if key in found]
    if len(ways) != 1:
        raise node.error(f"The measure '{name}' needs exactly one of value, {', '.join(_REDUCTIONS)}")
    named = [choice(found["run"], one, runs, "run") for one in texts(found["run"])] if "run" in found else []
    if not named and ways != ["value"] and len(runs) > 1:
        raise node.error(f"The measure '{name}' names no run", f"Add `run:` with one of {', '.join(runs)}")
    chosen = [runs[one] for one in named] or [next(iter(runs.values()))]
    model = chosen[0].model
    if any(name == one.name for one in (*model.parameters, *model.variables, *model.definitions)):
        raise node.error(f"The model already has a '{name}'", "Give the measure another name")

    def formula(place: Node, text: str | None = None) -> Expr:
        tree = read_formula(place, model, (), text, extra=earlier)
        for other in (earlier[one] for one in names_in([tree]) & earlier.keys()):
            if isinstance(other.source, Selection) and other.source.reduction in _LISTING:
                raise place.error(f"The measure '{other.name}' is a list, not a number")
        return tree

    source: Selection | Expr
    if ways == ["value"]:
        if idle := [found[key] for key in _SELECTING if key in found]:
            raise idle[0].error(f"'{idle[0].key}' selects rows, and `value` has none", "Reduce them with `max` or so")
        source = formula(found["value"])
    else:
        source = _read_selection(found, ways[0], chosen)
    claimed = (
        read_claimed(found["claimed"], lambda text: formula(found["claimed"], text)) if "claimed" in found else None
    )
    with blaming(found.get("digits", node)):
        digits = min(17, _DIGITS.read(found["digits"].text())) if "digits" in found else _DEFAULT_DIGITS
    label, claim, remark = (prose(found.get(key)) for key in ("label", "claim", "remark"))
    return Measure(name, source, model, label, claim, claimed, remark, max(1, digits), node)


def _read_selection(found: Mapping[str, Node], reduction: str, runs: Sequence[Run]) -> Selection:
    table = found["table"].text().strip().removesuffix(".csv") if "table" in found else next(iter(runs[0].tables))
    where = found["where"].mapping() if "where" in found else {}
    by = tuple(texts(found["by"])) if "by" in found else ()
    if "report" in found and reduction not in ("max", "min"):
        raise found["report"].error("`report` goes with `max` or `min`", "It gives another column of that row")
    for run in runs:
        choice(found.get("table", found[reduction]), table, run.tables, f"`{run.command}` table")
        needed = next((option for option in run.analysis.options if option.name == run.tables[table].option), None)
        if needed and not run.options.get(needed.name):
            cause = f"The run '{run.name}' will have no {table}.csv"
            raise found.get("table", found[reduction]).error(cause, f"Give it `{needed.key}`")
        check_where(where, run, table)
        if (columns := run.columns(table)) is None:
            continue
        for name in by:
            choice(found["by"], name, columns, f"column in {table}.csv named")
        for key in ("if", "crossing", "report", reduction):
            if key in found and not (key == "count" and counts_rows(found[key])):
                _check_column(found[key], run.model, columns, numeric=key in ("if", "crossing", *ARITHMETIC))
    parts = found.get("if"), found.get("crossing"), reduction, found[reduction], found.get("report")
    return Selection(tuple(run.name for run in runs), table, where, *parts, by)


def counts_rows(node: Node) -> bool:
    return node.text().strip().lower() in ("", "rows", "true")


def column_formula(node: Node, model: Model, columns: Sequence[str]) -> Expr:
    """`columns` are those that hold no text."""
    ours = [name for name in columns if name not in (*model.variable_names, *model.parameter_names, "t")]
    return read_formula(node, model, columns, extra=ours)


def _check_column(node: Node, model: Model, columns: Mapping[str, type], numeric: bool) -> None:
    name = node.text().strip()
    if name not in columns:
        column_formula(node, model, [header for header, kind in columns.items() if kind is not str])
    elif numeric and columns[name] is str:
        raise node.error(f"The column '{name}' holds text, not numbers", "Use `list`, `first` or `count`")


def check_where(where: Mapping[str, Node], run: Run, table: str) -> None:
    columns = run.columns(table)
    for name, node in where.items():
        if columns is not None:
            choice(node, name, columns, f"column in {table}.csv named")
        _check_wanted(run.model, name, node)


def _check_wanted(model: Model, column: str, node: Node) -> None:
    """A misspelt species or type would select no rows, in silence."""
    species, codes = [one.name for one in model.species], [kind.code for kind in REPORTED]
    for item in node.items():
        if column in (*model.parameter_names, *model.variable_names):
            number_at(item)
            continue
        if column in (PointTable.type.name, BranchTable.point.name) and item.text().strip() not in (*codes, "nothing"):
            raise item.error(f"No point has the type '{shortened(item.text())}'", f"Choose from {', '.join(codes)}")
        names = re.split(r"[+|]", item.text())
        if column in (one.name for one in _OF_SPECIES):
            for name in map(str.strip, names):
                if name not in (*species, "none", "nothing", "") and not (
                    column == BranchTable.stable.name and is_truth(name)
                ):
                    raise item.error(f"The model has no species '{shortened(name)}'", suggest(name, species))


def is_truth(word: str) -> bool:
    return word.lower() in ("true", "false", "yes", "no")
