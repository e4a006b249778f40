"""The expressions of `--show` as columns of the tables whose rows are whole states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from stagebif.analyses.catalogue import ANALYSES
from stagebif.arrays import Floats
from stagebif.errors import InputError, suggest
from stagebif.model.expression import TIME, names_in
from stagebif.model.quantities import needs_stability, stability_names
from stagebif.outcome import CommonOutcome, Table
from stagebif.outcome.schema import SetTable, TrajectoryTable
from stagebif.report.presentations import presentation_of


def with_shown(outcome: CommonOutcome, expressions: Sequence[str]) -> dict[str, Table]:
    """The outcome's tables, with a column for each expression after the variables."""
    if outcome.has(SetTable):  # each set got its columns before it was stacked
        return dict(outcome.tables)
    variables = set(outcome.model.variable_names)
    return {
        name: _widened(outcome, table, expressions) if expressions and variables <= table.columns.keys() else table
        for name, table in outcome.tables.items()
    }


def shown_on(outcome: CommonOutcome, name: str, expression: str) -> Floats:
    """On the rows of one table, with each parameter that varies taken from its row."""
    from stagebif.report.pictures.shown import named

    model, table = outcome.model, outcome.tables[name]
    shown, options = named(model, expression), cast(Mapping[str, Any], outcome.options)
    varied = set(presentation_of(outcome.command).varied(outcome))
    if outcome.has(SetTable):
        swept = ANALYSES[options["analysis"]].axes(options["analysis_options"])
        varied = {*cast(Mapping[str, Any], outcome.details)["varied"], *swept}
    used = names_in([shown.expression]) if shown.expression else set(shown.members)
    recorded = table.columns.keys() & model.looking_back.keys()
    if overridden := sorted(varied - recorded - model.parameter_positions.keys() - model.variable_positions.keys()):
        cause = f"The sweep varies '{overridden[0]}', which stands for several parameters or for a formula"
        raise InputError(cause, "Give the expression to --show of the sweep itself")
    fixed = model.parameter_positions.keys() - varied
    headers = {TrajectoryTable.t.header_in(table) if each == TIME else each for each in used - fixed}
    if lacking := sorted(headers - table.columns.keys()):
        others = [other for other, rows in outcome.tables.items() if headers <= rows.columns.keys()]
        raise InputError(f"The table '{name}' has no column {lacking[0]}", suggest("", others))
    # Our own `period` or `l1` must not pass for a parameter of that name.
    columns = {header: table[header] for header in headers | recorded} | {"": np.zeros(len(table))}
    return shown.on(Table(columns), model)


def _widened(outcome: CommonOutcome, table: Table, expressions: Sequence[str]) -> Table:
    from stagebif.report.pictures.shown import shown_in

    model, headers = outcome.model, list(table.columns)
    varied, clock = presentation_of(outcome.command).varied(outcome), TrajectoryTable.t.header_in(table)
    # Our own `period` or `l1` must not pass for a parameter of that name.
    ours = stability_names(model).keys()
    names = {*model.variable_names, *model.looking_back, *varied, clock, *ours}
    states = Table({header: table[header] for header in headers if header in names})
    added = {}
    for shown in shown_in(model, expressions):
        timeless = shown.expression and TIME in names_in([shown.expression]) and clock not in headers
        rated = shown.expression and needs_stability(model, shown.expression)
        if rated and not (set(headers) >= names_in([shown.expression] if shown.expression else []) & ours):
            continue
        if not timeless and not (shown.name in headers and shown.name in outcome.options.get("show", ())):  # type: ignore[operator]
            values, known = shown.on(states, model), table.columns.get(shown.name)
            if known is None or known.dtype.kind != "f" or not np.array_equal(known, values, equal_nan=True):
                added[shown.name] = values
    first = min(position for position, header in enumerate(headers) if header in model.variable_positions)
    last = first + len(model.variables)
    before, user, after = (
        {h: table[h] for h in part} for part in (headers[:first], headers[first:last], headers[last:])
    )
    return Table.of(before, user | added, after)
