"""Which of too many variables a picture shows unasked: those that change most."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from stagebif.arrays import Floats
from stagebif.outcome import Outcome
from stagebif.outcome.schema import BranchTable, CycleTable, EquilibriumTable, FinalTable, StateTable, TrajectoryTable
from stagebif.report.notices import mention
from stagebif.report.pictures.shown import MOST_PANELS, Shown
from stagebif.report.words.phrases import listed

_MOST_CHOSEN = 6
_MINOR = 0.25  # of the largest change: less does not earn a panel
_ROUNDING = 1e-9  # of a variable's size, or of the usual variable's: a smaller change is none
_STATES = (TrajectoryTable, BranchTable, EquilibriumTable, FinalTable, StateTable)


def chosen(candidates: Sequence[Shown], outcome: Outcome, wanted: Collection[str]) -> list[Shown]:
    """In the model's order. Those whose names are `wanted`, as for their observations, come before all others."""
    values = [_values(one, outcome) for one in candidates]
    spans = np.array([np.ptp(each) if len(each) else 0 for each in values])
    sizes = np.array([np.abs(each).max(initial=0) for each in values])
    moves = spans > _ROUNDING * np.maximum(sizes, np.median(sizes))
    # A share of the variable's own size does not depend on units. Many that start at 0 tie, and then the amount counts.
    shares = np.minimum(np.divide(spans, sizes, out=np.zeros(len(spans)), where=moves), 1)
    ranked = np.lexsort((-np.where(moves, spans, sizes), -shares.round(1), ~moves))
    places = [place for place, one in enumerate(candidates) if one.name in wanted][:MOST_PANELS]
    asked = len(places)
    places += [place for place in ranked if shares[place] >= _MINOR * shares.max() and place not in places]
    shown = [candidates[place] for place in sorted(places[: max(asked, _MOST_CHOSEN)])]
    reason = "change most" if moves.any() else "are largest"
    mention(
        f"Of {len(outcome.model.variables):,} variables the picture shows {listed([one.name for one in shown])}, "
        f"which {'the options name or which ' * bool(asked)}{reason}. Choose others with --show NAME."
    )
    return shown


def _values(shown: Shown, outcome: Outcome) -> Floats:
    """All that it takes in the outcome's states and on its cycles."""
    tables = [outcome.table(declared) for declared in _STATES if outcome.has(declared)]
    found = [shown.on(table, outcome.model) for table in tables if all(name in table.columns for name in shown.members)]
    if outcome.has(CycleTable):
        found += shown.extremes(outcome.table(CycleTable)) or ()
    values = np.concatenate([[], *found])
    return values[np.isfinite(values)]
