"""Add to a two-parameter diagram the ridges and levels of quantities, and their values at the stable states."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagebif.analyses.plane_tables import Curve, curve_table, ends_of, place_columns
from stagebif.gaps import Gap, Reason, sentences
from stagebif.model.expression import Expr
from stagebif.model.quantities import Question
from stagebif.outcome import PlaneOutcome
from stagebif.outcome.schema import CurveTable, ValueTable
from stagebif.plane.cells import Polygon
from stagebif.plane.quantities import CORNER_SLICES, QuantityCurves
from stagebif.plane.tracing import Curves
from stagebif.plane.values import StableStates
from stagebif.point_types import PointType
from stagebif.progress import cut_short
from stagebif.steady.quantities import Quantities

_CORNERS = (
    "The {} of {} is a corner. Its curve joins points located at {} values of {}, and may stop one of them short."
)
_TURNS = "a maximum and a minimum meet"


def with_quantity_curves(outcome: PlaneOutcome, curves: Curves, questions: Sequence[Question]) -> PlaneOutcome:
    known = [*curves.gaps, *curves.verification.gaps()]
    found, table = QuantityCurves(curves, questions), outcome.table(CurveTable)
    cut_short("the curves of extrema and levels")
    first = int(table.curve.max(initial=0)) + 1
    numbered = [
        Curve(number, piece.system, piece.rows, piece.type, np.zeros(len(piece.rows), bool))
        for number, piece in enumerate(found.pieces, first)
    ]
    texts, values, stable = [np.full(len(table), "")], [np.full(len(table), np.nan)], [np.zeros(len(table), bool)]
    for piece in found.pieces:
        question, unstable = piece.system.question, piece.system.unstable(piece.rows)
        texts.append(np.full(len(piece.rows), question.text))
        values.append(Quantities(curves.problem, [question.quantity])(*piece.system.equilibria(piece.rows))[:, 0])
        stable.append(~(unstable | np.append(unstable[1:], False)))
    table = table.extended(curve_table(curves, numbered)).widened(
        quantity=np.concatenate(texts), value=np.concatenate(values), stable=np.concatenate(stable)
    )
    ends, gaps = ends_of([curve for curve, piece in zip(numbered, found.pieces, strict=True) if piece.traced])
    for entry in ends:
        entry["start"], entry["end"] = (
            _TURNS if f" {PointType.CP} " in end else end for end in (entry["start"], entry["end"])
        )
    gaps += [Gap(Reason.UNFOLLOWED_CURVE, curves.window.place(place), facts=(kind,)) for kind, place in found.lost]
    gaps += [gap for gap in (*curves.gaps, *curves.verification.gaps()) if gap not in known]
    notes = [
        _CORNERS.format(piece.type.label, piece.system.question.text, len(CORNER_SLICES), curves.window.y.name)
        for piece in found.pieces
        if not piece.traced
    ]
    outcome = replace(
        outcome.with_tables(table), details={**outcome.details, "ends": [*outcome.details["ends"], *ends]}
    )
    return _noted(outcome, gaps, notes)


def with_values(
    outcome: PlaneOutcome, curves: Curves, regions: Sequence[tuple[Any, Polygon]], shown: Mapping[str, Expr]
) -> PlaneOutcome:
    problem, window, states = curves.problem, curves.window, StableStates(curves, regions)
    faces, u, setting = problem.faces, states.found.u, states.found.setting
    spectra, user = problem.spectra(u, setting), place_columns(faces, window, u, setting)
    values = dict(zip(shown, Quantities(problem, list(shown.values()))(u, setting).T, strict=True))
    ours = ValueTable.invasion.possible(outcome.model)
    table = ValueTable(
        user=user | {name: cells for name, cells in values.items() if name not in (*user, *ours, "eigenvalue_real")},
        community=faces.communities(faces.present(setting)),
        state=states.state,
        invasion={species.name: spectra.invasion[:, s] for s, species in enumerate(outcome.model.species)},
        eigenvalue_real=spectra.rightmost.real,
    )
    missed = window.at(states.missed[: 0 if cut_short("the values over the plane") else 1])
    gaps = [Gap(Reason.MISSING_VALUES, window.place(place), facts=(len(states.missed),)) for place in missed]
    return _noted(outcome.with_tables(table), gaps, [])


def _noted(outcome: PlaneOutcome, gaps: Sequence[Gap], notes: Sequence[str]) -> PlaneOutcome:
    said = tuple(dict.fromkeys([*outcome.notes, *notes, *sentences(gaps)]))
    return replace(outcome, notes=said, completeness="incomplete" if gaps else outcome.completeness)
