"""Community assembly: which species invades which community, which removals bring others down, and where each leads."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stagebif.analyses import equilibria
from stagebif.analyses.succession import MOST_STATES, Community, Succession, Transition
from stagebif.analyses.work import Work, at_once
from stagebif.errors import InputError
from stagebif.model.spec import Model
from stagebif.outcome import AssemblyOutcome, Completeness, EquilibriaOutcome, Outcome
from stagebif.outcome.declaration import by_name
from stagebif.outcome.schema import EquilibriumTable, StateTable, TransitionTable
from stagebif.progress import Progress, cut_short, stages

_MOST_LISTED = 8
_FAILURES = {
    "unbounded": "leads to growth without bound",
    "undecided": "leads to no state that the simulation could tell",
    "neutral": "is neutral: its invasion rate cannot be told from zero",
}


def prepare(model: Model) -> Work[AssemblyOutcome]:
    if not model.species:
        raise InputError(
            "Assembly is about species, and the model declares none", "Add a `species` section", model.file
        )
    return partial(run, model, equilibria.prepare(model))


assembly = at_once(prepare)


def run(model: Model, search: Work[EquilibriaOutcome], progress: Progress) -> AssemblyOutcome:
    """Add each absent species to, and take each present one from, every community that persists by itself."""
    searching, trying = stages(progress, 1, 4)
    steady = search(searching)
    succession = Succession(model, steady.table(EquilibriumTable))
    succession.explore(trying)
    whole = not cut_short("the invasions and removals that are not in the table")
    states, moves = succession.states, succession.transitions
    order = sorted(range(len(states)), key=lambda i: (sum(states[i].present), states[i].present[::-1]))
    further = itertools.count(steady.count(EquilibriumTable) + 1)
    ids = {position: states[position].number or next(further) for position in order}
    states = [replace(state, number=ids[position]) for position, state in enumerate(states)]
    routes, ends = _routes(states, moves), [i for i in range(succession.tried) if _resists(i, moves)]
    lost = [move for move in moves if move.target is None and move.result != "fails"]
    notes = [
        *steady.notes,
        *(f"{_doing(model, states, move)} {_FAILURES[move.result]}." for move in lost[:_MOST_LISTED]),
    ]
    if len(lost) > _MOST_LISTED:
        notes.append(f"{len(lost) - _MOST_LISTED} more changes lead to no lasting state; the table has them.")
    if len(states) >= MOST_STATES:
        notes.append(f"The search stopped at {MOST_STATES} states.")
    moves = sorted(moves, key=lambda move: (ids[move.source], not move.invasion, move.species))
    tables = by_name(_transition_table(model, states, moves, ids), _state_table(model, states, ends, ids, routes))
    open_ended = len(states) >= MOST_STATES or any(move.result == "undecided" for move in moves)
    summary = [
        *_end_states(model, states, ends, routes),
        *(_invaders(model, states, moves, ends) if whole else ()),
        *_losses(model, states, moves, ends),
    ]
    level: Completeness = "incomplete" if open_ended else steady.completeness
    return Outcome("assembly", model, {}, tables, level, tuple(notes), {"summary": summary})


def _name(model: Model, states: Sequence[Community], state: Community) -> str:
    """With its id, if its community has several states of its kind."""
    if sum((other.present, other.kind) == (state.present, state.kind) for other in states) > 1:
        return f"{model.community(state.present)} ({state.kind} {state.number})"
    return model.community(state.present) + {"cycle": " (cycle)", "irregular": " (irregular)"}.get(state.kind, "")


def _doing(model: Model, states: Sequence[Community], move: Transition) -> str:
    species, source = model.species[move.species].name, _name(model, states, states[move.source])
    return f"Adding {species} to {source}" if move.invasion else f"Removing {species} from {source}"


def _lost(model: Model, states: Sequence[Community], move: Transition) -> list[str]:
    """The species that go, other than one that was removed."""
    if move.target is None:
        return []
    expected = list(states[move.source].present)
    expected[move.species] = move.invasion
    return [
        each.name
        for each, was, stays in zip(model.species, expected, states[move.target].present, strict=True)
        if was and not stays
    ]


def _routes(states: Sequence[Community], moves: Sequence[Transition]) -> dict[int, list[Transition]]:
    """The shortest sequence of invasions from no species at all to each state that has one."""
    routes: dict[int, list[Transition]] = {i: [] for i, state in enumerate(states) if not any(state.present)}
    queue = list(routes)
    for source in queue:
        for move in moves:
            if move.source == source and move.invasion and move.target is not None and move.target not in routes:
                routes[move.target] = [*routes[source], move]
                queue.append(move.target)
    return routes


def _resists(position: int, moves: Sequence[Transition]) -> bool:
    return all(move.result == "fails" for move in moves if move.source == position and move.invasion)


def _state_table(
    model: Model,
    states: Sequence[Community],
    ends: Sequence[int],
    ids: dict[int, int],
    routes: dict[int, list[Transition]],
) -> StateTable:
    ordered = [states[i] for i in ids]
    means = np.reshape([state.mean for state in ordered], (len(ordered), len(model.variables)))
    return StateTable(
        id=list(ids.values()),
        community=[model.community(state.present) for state in ordered],
        kind=[state.kind for state in ordered],
        user=dict(zip(model.variable_names, means.T, strict=True)),
        period=[state.period for state in ordered],
        stable=[i in ends for i in ids],
        reachable=[i in routes for i in ids],
    )


def _transition_table(
    model: Model, states: Sequence[Community], moves: Sequence[Transition], ids: dict[int, int]
) -> TransitionTable:
    return TransitionTable(
        from_=[ids[move.source] for move in moves],
        to=[math.nan if move.target is None else ids[move.target] for move in moves],
        rate=[move.rate for move in moves],
        community=[model.community(states[move.source].present) for move in moves],
        action=["invasion" if move.invasion else "removal" for move in moves],
        species=[model.species[move.species].name for move in moves],
        result=[move.result for move in moves],
        leads_to=["" if move.target is None else model.community(states[move.target].present) for move in moves],
        lost=["+".join(_lost(model, states, move)) for move in moves],
    )


def _end_states(
    model: Model, states: Sequence[Community], ends: Sequence[int], routes: dict[int, list[Transition]]
) -> list[str]:
    sentences = []
    for end in ends[:_MOST_LISTED]:
        name = _name(model, states, states[end])
        route = ", then ".join(model.species[move.species].name for move in routes.get(end, ()))
        way = "no sequence of single invasions leads to it" if end not in routes else f"it is built by adding {route}"
        known = any(states[end].present) and (end in routes or not cut_short())
        sentences.append(f"No species can invade {name}" + (f"; {way}." if known else "."))
    return sentences


def _invaders(model: Model, states: Sequence[Community], moves: Sequence[Transition], ends: Sequence[int]) -> list[str]:
    sentences = [] if ends else ["Every community can be invaded, so assembly never ends."]
    for index, species in enumerate(model.species):
        tried = [move for move in moves if move.invasion and move.species == index]
        hosts = [states[move.source].present for move in tried if move.result not in ("fails", "neutral")]
        if tried and not hosts:
            sentences.append(f"{species.name} can invade no community.")
        elif hosts and (needed := np.all(hosts, axis=0)).any():
            sentences.append(f"{species.name} can invade only after {model.community(needed)}.")
    return sentences


def _losses(model: Model, states: Sequence[Community], moves: Sequence[Transition], ends: Sequence[int]) -> list[str]:
    changes = [
        f"{_doing(model, states, move)} loses {'+'.join(lost)}, "
        f"and leads to {_name(model, states, states[move.target])}."
        for move in moves
        if move.target is not None and (lost := _lost(model, states, move)) and (move.invasion or move.source in ends)
    ]
    more = [f"The table has {len(changes) - _MOST_LISTED} more such losses."] * (len(changes) > _MOST_LISTED)
    return changes[:_MOST_LISTED] + more
