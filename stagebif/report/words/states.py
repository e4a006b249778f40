"""The answers at one parameter set in words: equilibria, a trajectory, and the assembly of communities."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.arrays import Bools
from stagebif.model.spec import Model
from stagebif.outcome import AssemblyOutcome, EquilibriaOutcome, SimulationOutcome
from stagebif.outcome.schema import EquilibriumTable, StateTable, TrajectoryTable, TransitionTable
from stagebif.report.words.blocks import Block, Column, Grid, Sentences
from stagebif.report.words.columns import is_web, numbers, state_columns, texts, variable_groups
from stagebif.report.words.description import undefined_at_start
from stagebif.report.words.phrases import alternatives, capitalised, counted, figure, stable_states

_SHORT = 12  # rows, among which the stable ones are easily found


def equilibria_blocks(outcome: EquilibriaOutcome) -> Iterator[Block]:
    model, table = outcome.model, outcome.table(EquilibriumTable)
    so_far, only = " so far" * outcome.cut_short, "stable " * outcome.options.get("stable_only", False)
    if not len(table):
        yield Sentences("", [f"No {only}equilibrium was found{so_far}.", *undefined_at_start(model)])
        return
    if is_web(model) or len(table) > _SHORT:
        table = table.rows(np.lexsort((table.n_unstable, ~table.stable)))
    columns = [
        Column("id", texts(table.id), numeric=True),
        Column("community", texts(table.community)),
        Column("stability", _stabilities(table)),
        Column("invaded by (rate)", _invaders(model, table)),
        *state_columns(model, table),
    ]
    yield Grid(capitalised(counted(len(table), f"{only}equilibrium", f"{only}equilibria")), columns, "equilibria.csv")
    if is_web(model) and table.stable.any():
        yield _by_species(model, table.rows(table.stable))
    stable = texts(table.rows(table.stable).community)
    cut_off = texts(table.rows(table.stable & _unreachable(table)).community)
    states, mark = stable_states(model, stable), alternatives(stable, None, cut_off)
    answer = f"Stable: {states}" if model.species and stable else capitalised(states)
    yield Sentences("", [f"{answer}{f' ({mark})' if mark else ''}{so_far and ',' + so_far}."])


def _by_species(model: Model, table: EquilibriumTable) -> Grid:
    """A web is too wide for a column each."""
    totals = [sum(table[model.variable_names[stage]] for stage in each.stages) for each in model.species]
    columns = [
        numbers(f"id {number}", cells, lambda value: figure(value) if value else "-", spare=True)
        for number, cells in zip(table.id.tolist(), np.array(totals).T, strict=True)
    ]
    names = Column("species", [each.name for each in model.species])
    return Grid("Each species at the stable equilibria", [names, *columns], "equilibria.csv")


def _stabilities(table: EquilibriumTable) -> list[str]:
    def word(stable: bool, within: bool, unstable: int, neutral: bool) -> str:
        if stable:
            return "stable"
        if not unstable:
            return "neutral" if neutral else "not stable"
        return "invadable" if within else "unstable"

    cells = table.stable, table.stable_within, table.n_unstable, table.neutral
    words = (word(*row) for row in zip(*cells, strict=True))
    return [own + ", out of reach" * cut_off for own, cut_off in zip(words, _unreachable(table).tolist(), strict=True)]


def _unreachable(table: EquilibriumTable) -> Bools:
    """Results stored without that column have none."""
    return np.zeros(len(table), bool) if table.reachable is None else ~table.reachable


def _invaders(model: Model, table: EquilibriumTable) -> list[str]:
    rates = {name: table[header] for name, header in EquilibriumTable.invasion.headers_in(table, model).items()}
    return [
        ", ".join(f"{name} ({figure(rate[row], 3)})" for name, rate in rates.items() if rate[row] > 0)
        for row in range(len(table))
    ]


def trajectory_blocks(outcome: SimulationOutcome) -> Iterator[Block]:
    table, title = outcome.table(TrajectoryTable), "The trajectory"
    if outcome.options["replicates"] > 1:
        table, title = table.rows(table.replicate == 1), "The trajectory of the first replicate"
    if not len(table):
        return
    groups = variable_groups(outcome.model)
    series = np.array([np.sum([table[name] for name in names], axis=0) for names in groups.values()])
    times = table.t
    columns = [
        Column("", list(groups)),
        numbers(f"t = {figure(times[0])}", series[:, 0]),
        numbers(f"t = {figure(times[-1])}", series[:, -1]),
        numbers("lowest", series.min(axis=1)),
        numbers("highest", series.max(axis=1)),
    ]
    yield Grid(title, columns, "trajectory.csv")


def shared_names(states: StateTable) -> set[int]:
    """The ids of the states that their community and kind do not tell from another."""
    names = list(zip(states.community.tolist(), states.kind.tolist(), strict=True))
    return {number for number, name in zip(states.id.tolist(), names, strict=True) if names.count(name) > 1}


def assembly_blocks(outcome: AssemblyOutcome) -> Iterator[Block]:
    table = outcome.table(TransitionTable)
    moves = table.rows(table.result != "fails")
    changes = [f"{action} of {name}" for action, name in zip(texts(moves.action), texts(moves.species), strict=True)]
    twins = shared_names(outcome.table(StateTable))
    ends = [
        f"{community} ({result} {to:.0f})"
        if to in twins
        else f"{community} ({result})".strip()
        if result != "equilibrium"
        else community
        for community, result, to in zip(texts(moves.leads_to), texts(moves.result), moves.to.tolist(), strict=True)
    ]
    columns = [
        Column("state", texts(moves.from_), numeric=True),
        Column("community", texts(moves.community)),
        Column("change", changes),
        numbers("rate", moves.rate, lambda rate: figure(rate, 3)),
        Column("leads to", ends),
        Column("lost", texts(moves.lost)),
    ]
    failed = len(table) - len(moves)
    legend = f"Not shown: {counted(failed, 'invasion that fails', 'invasions that fail')}." if failed else ""
    yield Grid("Invasions and removals", columns, "transitions.csv", legend)
