"""Which tables and columns a run will give, known before it starts, so that a misspelt one is refused then."""

from __future__ import annotations

from stagebif.analyses.options import Option
from stagebif.studies.runs import Run
from stagebif.sweeps.findings import table_names

_STABILITY = "community stable stable_within n_unstable neutral reachable"
_OWN = {
    "trajectory": "replicate t",
    "final": "replicate t",
    "invasion": "species rate standard_error replicates from to",
    "equilibria": f"id {_STABILITY} kind",
    "eigenvalues": "id real imag invader",
    "branches": f"branch {_STABILITY} eigenvalue_real eigenvalue_imag point",
    "cycles": "branch period community stable stable_within multiplier_log10 multiplier_angle multiplier_error point",
    "points": "id type community invader branches period l1",
    "intervals": "from to stable cycles",
    "persistence": "species from to needs",
    "facilitation": "species helper from to stable zone ring",
    "curves": "curve type community invader period l1 boundary",
    "regions": "region stable ring cycles",
    "shares": "region stable share cycles",
    "intercepts": "variable axis value formula",
    "trajectories": "trajectory t",
    "transitions": "from to rate community action species result leads_to lost",
    "states": "id community kind period stable reachable",
    "sets": "outcome reason",
}
_WITHOUT_STATES = {"invasion", "eigenvalues", "intervals", "persistence", "facilitation", "regions", "shares"}
_WITHOUT_STATES |= {"intercepts", "transitions", "sets", "cycles"}
_TEXTS = (
    "community kind invader point type branches needs species helper cycles variable axis formula action result "
    "leads_to lost outcome reason changed completeness"
)
_OPTIONAL = {
    "cycles": "cycles",
    "orbits": "orbits",
    "orbit_maxima": "orbit_diagram",
    "lyapunov": "orbit_diagram",
    "elasticities": "elasticities",
}
TEXT_COLUMNS = frozenset(_TEXTS.split())


def tables_of(run: Run) -> list[str]:
    """The main one first."""
    if run.sweep:
        return [*(run.sweep.job.tables or table_names(run.analysis)), "sets"]
    return table_names(run.analysis)


def option_behind(run: Run, table: str) -> Option | None:
    """The one without which the run has no such table."""
    return next((option for option in run.analysis.options if option.name == _OPTIONAL.get(table)), None)


def columns_of(run: Run, table: str) -> list[str] | None:
    """None for a table whose columns are only known once it is there."""
    if table not in _OWN or (run.sweep and any(one.structural for one in run.model.parameters)):
        return None
    model, ours = run.model, _OWN[table].split()
    if run.sweep:
        ours += ["set", "changed", "factor", "completeness"]
    if "stable_within" in ours:
        ours += [f"invasion_{species.name}" for species in model.species]
    if table == "cycles":
        names = dict.fromkeys(name for one in model.variables for name in (one.name, one.family) if name)
        ours += [f"{name}_{part}" for name in names for part in ("min", "max", "mean")]
    users = [*model.parameter_names, *(() if table in _WITHOUT_STATES else model.variable_names)]
    return [*(name + "_" * (name in users) for name in ours), *users]
