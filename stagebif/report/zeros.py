"""A threshold at 0 is located to rounding error, as -2e-17. Words show it as 0; the files keep the number."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stagebif.model.spec import Model
from stagebif.outcome import EquilibriaOutcome, LineOutcome, PlaneOutcome, Table
from stagebif.outcome.declaration import DeclaredTable
from stagebif.outcome.facts import FromTo, LineDetails, ParameterAxis, line_axis, plane_axes
from stagebif.outcome.schema import BranchTable, CurveTable, EquilibriumTable, PointTable

_ROUNDING = 1e-12  # of a parameter's range, or of a variable's usual size
T = TypeVar("T", bound=DeclaredTable)
Span = TypeVar("Span", bound=FromTo)


def clean_equilibria(outcome: EquilibriaOutcome) -> EquilibriaOutcome:
    table = outcome.table(EquilibriumTable)
    return outcome.with_tables(_cleaned(table, _variable_floors(outcome.model, table)))


def clean_plane(outcome: PlaneOutcome) -> PlaneOutcome:
    floors = _parameter_floors(*plane_axes(outcome.options)) | _variable_floors(
        outcome.model, outcome.table(CurveTable)
    )
    return outcome.with_tables(_cleaned(outcome.table(PointTable), floors))


def clean_line(outcome: LineOutcome) -> LineOutcome:
    axis = line_axis(outcome.options)
    floors = _parameter_floors(axis) | _variable_floors(outcome.model, outcome.table(BranchTable))
    outcome = outcome.with_tables(_cleaned(outcome.table(PointTable), floors))
    return (
        replace(outcome, details=_clean_spans(outcome.details, floors[axis.name])) if axis.name in floors else outcome
    )


def _cleaned(table: T, floors: Mapping[str, float]) -> T:
    clean = {name: np.where(np.abs(table[name]) < floor, 0.0, table[name]) for name, floor in floors.items()}
    return table.holding({**table.columns, **clean})


def _parameter_floors(*axes: ParameterAxis) -> dict[str, float]:
    """In a range that does not reach 0, the smallest values are real."""
    return {axis.name: _ROUNDING * (axis.high - axis.low) for axis in axes if axis.low * axis.high <= 0}


def _variable_floors(model: Model, sample: Table) -> dict[str, float]:
    """A density can be tiny, and is exactly 0 where it is absent. The median ignores a branch that runs away."""
    signed = [variable.name for variable in model.variables if variable.minimum < 0 and len(sample)]
    return {name: _ROUNDING * float(np.median(np.abs(sample[name]))) for name in signed}


def _clean_spans(details: LineDetails, floor: float) -> LineDetails:
    def clean(value: float) -> float:
        return 0.0 if abs(value) < floor else value

    def with_width(spans: Sequence[Span]) -> list[Span]:
        copies = [copy(span) for span in spans]
        for span in copies:
            span["from"], span["to"] = clean(span["from"]), clean(span["to"])
        return [span for span in copies if not span["from"] == span["to"] == 0]

    return {
        **details,
        "intervals": with_width(details["intervals"]),
        "facilitation": with_width(details["facilitation"]),
        "persistence": [
            {**entry, "spans": [list(map(clean, span)) for span in entry["spans"]]} for entry in details["persistence"]
        ],
    }
