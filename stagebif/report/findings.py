"""What an outcome says beside its tables: as tables that can be stacked or measured, and as a gist.

A gist is the answer in a few words, which are the same for two parameter sets that agree in kind.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.model.spec import Model
from stagebif.outcome import AssemblyOutcome, CommonOutcome, LineOutcome, PlaneOutcome, SimulationOutcome
from stagebif.outcome.declaration import DeclaredTable
from stagebif.outcome.facts import StableStates
from stagebif.outcome.schema import (
    EquilibriumTable,
    FacilitationTable,
    FinalTable,
    IntervalTable,
    InvasionTable,
    PersistenceTable,
    ShareTable,
    StateTable,
    TrajectoryTable,
)
from stagebif.report.words.phrases import stable_states


def of_line(outcome: LineOutcome) -> list[DeclaredTable]:
    intervals, zones = outcome.details["intervals"], outcome.details["facilitation"]
    spans = [(entry, span) for entry in outcome.details["persistence"] for span in entry["spans"]]
    return [
        IntervalTable(
            from_=[interval["from"] for interval in intervals],
            to=[interval["to"] for interval in intervals],
            stable=_stable(intervals),
            cycles=_cycling(intervals) if outcome.options["cycles"] else None,
        ),
        PersistenceTable(
            species=[entry["species"] for entry, _ in spans],
            from_=[low for _, (low, _) in spans],
            to=[high for _, (_, high) in spans],
            needs=["+".join(entry["needs"]) for entry, _ in spans],
        ),
        FacilitationTable(
            species=[zone["species"] for zone in zones],
            helper=[zone["helper"] for zone in zones],
            from_=[zone["from"] for zone in zones],
            to=[zone["to"] for zone in zones],
            stable=[zone["stable"] for zone in zones],
        ),
    ]


def of_plane(outcome: PlaneOutcome) -> list[DeclaredTable]:
    regions = outcome.details["regions"]
    return [
        ShareTable(
            region=[region["region"] for region in regions],
            stable=_stable(regions),
            share=[region["share"] for region in regions],
            cycles=_cycling(regions) if outcome.options["cycles"] else None,
        )
    ]


def of_simulation(outcome: SimulationOutcome) -> list[DeclaredTable]:
    trajectory = outcome.table(TrajectoryTable)
    return [FinalTable.holding(trajectory.rows(np.append(trajectory.t[1:] < trajectory.t[:-1], True)).columns)]


def _stable(parts: Sequence[StableStates]) -> list[str]:
    return ["|".join(part["stable"]) for part in parts]


def _cycling(parts: Sequence[StableStates]) -> list[str]:
    return ["|".join(part.get("cycles", ())) for part in parts]


def line_gist(outcome: LineOutcome) -> str:
    return ", then ".join(_in_words(outcome.model, interval) for interval in outcome.details["intervals"])


def plane_gist(outcome: PlaneOutcome) -> str:
    return "; ".join(sorted({_in_words(outcome.model, region) for region in outcome.details["regions"]}))


def _in_words(model: Model, part: StableStates) -> str:
    return stable_states(model, part["stable"], part.get("cycles"))


def invasion_gist(outcome: SimulationOutcome) -> str:
    if not outcome.has(InvasionTable):
        return ""
    invasion = outcome.table(InvasionTable)
    measured = invasion.rows(~np.isnan(invasion.rate))
    pairs = zip(measured.species.tolist(), measured.rate.tolist(), strict=True)
    return ", ".join(f"{name} {'grows' if rate > 0 else 'declines'} when rare" for name, rate in pairs)


def equilibria_gist(outcome: CommonOutcome) -> str:
    table = outcome.table(EquilibriumTable)
    return stable_states(outcome.model, table.community[table.stable].tolist())


def assembly_gist(outcome: AssemblyOutcome) -> str:
    table = outcome.table(StateTable)
    return stable_states(outcome.model, table.community[table.stable].tolist())
