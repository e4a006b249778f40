"""What an outcome says beside its tables, in a form that can be stacked or measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stagebif.analyses.catalogue import Analysis
from stagebif.outcome import Outcome, Table
from stagebif.report.words.phrases import stable_states

_FURTHER_TABLES = {
    "continue": "intervals persistence facilitation cycles orbits elasticities orbit_maxima lyapunov",
    "diagram": "shares facilitation elasticities",
    "simulate": "final invasion",
    "phase": "nullclines intercepts flow sectors trajectories separatrices closed_orbits",
}


def table_names(analysis: Analysis) -> list[str]:
    """Every table that it may give, with those of `findings`."""
    return list(dict.fromkeys([*analysis.tables, *_FURTHER_TABLES.get(analysis.command, "").split()]))


def findings(outcome: Outcome) -> dict[str, Table]:
    details = outcome.details
    if outcome.command == "continue":
        spans = [
            (one["species"], *span, "+".join(one["needs"])) for one in details["persistence"] for span in one["spans"]
        ]
        zones = [[one[key] for key in ("species", "helper", "from", "to", "stable")] for one in details["facilitation"]]
        return {
            "intervals": _parts(outcome, "intervals", {"from": float, "to": float, "stable": str}),
            "persistence": _table(spans, {"species": str, "from": float, "to": float, "needs": str}),
            "facilitation": _table(zones, {"species": str, "helper": str, "from": float, "to": float, "stable": bool}),
        }
    if outcome.command == "diagram":
        return {"shares": _parts(outcome, "regions", {"region": int, "stable": str, "share": float})}
    if outcome.command == "simulate":
        trajectory = outcome.tables["trajectory"]
        times = trajectory.own("t")
        return {"final": trajectory.rows(np.append(times[1:] < times[:-1], True))}
    return {}


def _parts(outcome: Outcome, detail: str, kinds: dict[str, type]) -> Table:
    """Intervals or regions, with their lists of communities joined by `|`."""
    kinds = kinds | {"cycles": str} if outcome.options.get("cycles") else kinds
    parts = outcome.details[detail]
    return _table(
        [["|".join(one.get(key, ())) if kinds[key] is str else one[key] for key in kinds] for one in parts], kinds
    )


def _table(rows: Sequence[Sequence[Any]], kinds: dict[str, type]) -> Table:
    return Table({name: np.array([row[i] for row in rows], kind) for i, (name, kind) in enumerate(kinds.items())})


def gist(outcome: Outcome) -> str:
    """The answer in a few words, which are the same for two sets that agree in kind."""
    if outcome.cut_short:
        return "out of time"
    if outcome.command == "continue":
        return ", then ".join(_states(one, outcome) for one in outcome.details["intervals"])
    if outcome.command == "diagram":
        return "; ".join(sorted({_states(one, outcome) for one in outcome.details["regions"]}))
    if outcome.command == "simulate":
        if (invasion := outcome.tables.get("invasion")) is None:
            return ""
        pairs = zip(invasion["species"].tolist(), invasion["rate"].tolist(), strict=True)
        measured = [(name, rate) for name, rate in pairs if not np.isnan(rate)]
        return ", ".join(f"{name} {'grows' if rate > 0 else 'declines'} when rare" for name, rate in measured)
    table = outcome.tables["states" if outcome.command == "assembly" else "equilibria"]
    return stable_states(outcome.model, table.own("community")[table.own("stable")].tolist())


def _states(part: Mapping[str, Any], outcome: Outcome) -> str:
    """Of an interval or a region."""
    return stable_states(outcome.model, part["stable"], part.get("cycles"))
