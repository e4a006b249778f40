"""Hold stagebif's answers about a map, or about seasons, against Python's own reading of one turn."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import stagebif
from random_models.brute_force import State
from random_models.draft import Draft
from random_models.trial import Listed, Trial, crossing, differ

Turn = Callable[[State, dict[str, float]], State]
"""From a state and the parameter values to the state one step, or one year, later."""

_WINDOW, _OTHER_WINDOW = (0.3, 3.0), (0.21, 3.4)
_CLEAR = 2e-3  # distance in a parameter from a special point, or of a modulus from 1, within which nothing is compared
_NUDGE, _RARE = 1e-5, 1e-12
_SAME = 2e-4
_CRITICAL = {"LP": lambda mu: mu - 1, "PD": lambda mu: mu + 1, "NS": lambda mu: np.abs(mu) - 1 + (mu.imag == 0)}


def compared(draft: Draft, number: int, draw: random.Random, turn: Turn, patience: int) -> tuple[Trial, Any, dict]:
    """The trial; and for further checks the result of `equilibria`, and its values. A run gets `patience` turns."""
    trial, sizes = Trial(number, draft), np.abs(list(draft.initial.values())) + 0.01
    values = {"p": round(draw.uniform(*_WINDOW), 4), "q": round(draw.uniform(0.5, 2), 4)}
    result = trial.asked(stagebif.equilibria, draft, values)
    diagram = trial.asked(stagebif.continuation, draft, values, "p", range=_WINDOW)
    cycles = trial.asked(
        stagebif.continuation, draft, values, "p", range=_OTHER_WINDOW, cycles=True, orbits=[values["p"]]
    )
    with np.errstate(all="ignore"):
        if result:
            listed = Listed.of(result.tables["equilibria"], draft)
            for state, stable in zip(listed.states, listed.stable, strict=True):
                trial.wrong += _orbit_differs(trial, turn, values, state, 1, stable)
            trial.wrong += _missing(trial, turn, values, listed, draw, patience)
            if diagram and (np.abs(diagram.tables["points"]["p"] - values["p"]) > _CLEAR).all():
                trial.wrong += differ("diagram", listed, crossing(diagram, draft, values["p"]), sizes, 0.05)
        if diagram:
            trial.wrong += _points_differ(trial, turn, values, diagram.tables["points"], cycles)
        if cycles:
            trial.wrong += _cycles_differ(trial, turn, values, cycles)
    return trial, result, values


def _after(turn: Turn, state: State, values: dict[str, float], turns: int) -> State:
    for _ in range(turns):
        state = turn(state, values)
    return state


def _multipliers(draft: Draft, turn: Turn, values: dict[str, float], state: State, turns: int) -> np.ndarray:
    """By differences: central for what is there, and from 0 for what is not. A total gives up its multiplier 1."""
    columns = []
    for unit, size in zip(np.eye(len(state)), np.abs(state), strict=True):
        up, down = (_NUDGE * size, -_NUDGE * size) if size > _RARE else (_RARE, 0)
        ahead, behind = (_after(turn, state + shift * unit, values, turns) for shift in (up, down))
        columns.append(np.where((size > _RARE) | (state <= _RARE), (ahead - behind) / (up - down), 0))
    multipliers = np.linalg.eigvals(np.array(columns)).astype(complex)
    return multipliers[np.argsort(np.abs(multipliers - 1))][len(draft.totals) :]


def _orbit_differs(
    trial: Trial, turn: Turn, values: dict[str, float], state: State, turns: int, stable: bool
) -> Iterator[str]:
    largest = np.abs(_multipliers(trial.draft, turn, values, state, turns)).max(initial=0)
    allowed = 1e-6 * (np.abs(state) + 1e-3) * max(1, min(largest, 1e5))
    if not (np.abs(_after(turn, state, values, turns) - state) <= allowed).all():
        yield f"{state} is listed, and does not come back after {turns}"
    elif abs(largest - 1) > _CLEAR:
        trial.comparisons += 1
        if (largest < 1) != stable:
            yield f"{state}, of period {turns}, has stable = {stable}, and a multiplier of modulus {largest}"


def _missing(
    trial: Trial, turn: Turn, values: dict[str, float], listed: Listed, draw: random.Random, patience: int
) -> Iterator[str]:
    initial = np.array(list(trial.draft.initial.values()), float)
    for attempt in range(1 if trial.draft.totals else 3):
        start = initial * np.array([10 ** draw.uniform(-1.5, 0.7) if attempt else 1 for _ in initial])
        last = _after(turn, start, values, patience)
        if (np.abs(turn(last, values) - last) <= 1e-7 * np.abs(last) + 1e-14).all():
            trial.comparisons += 1
            if not len(listed.matching(last, np.abs(initial) + 0.01, _SAME)):
                yield f"runs come to rest at {last}, which is not listed"


def _points_differ(trial: Trial, turn: Turn, values: dict[str, float], points: Any, other: Any) -> Iterator[str]:
    states = np.column_stack([points[name] for name in trial.draft.initial])
    for kind, p, state in zip(points["type"].tolist(), points["p"].tolist(), states, strict=True):
        if kind in _CRITICAL:
            trial.comparisons += 1
            multipliers = _multipliers(trial.draft, turn, values | {"p": p}, state, 1)
            if not np.abs(_CRITICAL[kind](multipliers)).min() < _CLEAR:
                yield f"the {kind} point at {p} has the multipliers {multipliers}"
        if other and not (np.abs(other["points"]["p"][other["points"]["type"] == kind] - p) < 1e-5).any():
            yield f"the {kind} point at {p} is in one diagram only"


def _cycles_differ(trial: Trial, turn: Turn, values: dict[str, float], result: Any) -> Iterator[str]:
    """Each is right, and listed once; and each doubling of a short period has its family."""
    orbits, points, cycles, seen = result["orbits"], result["points"], result["cycles"], []
    for number in np.unique(orbits["orbit"]):
        own = orbits["orbit"] == number
        states = np.column_stack([orbits[name][own] for name in trial.draft.initial])
        turns, mean = round(orbits["t"][own][-1]), states[1:].mean(axis=0)
        if orbits["stable"][own][0] or turns <= 4:
            trial.wrong += _orbit_differs(trial, turn, values, states[0], turns, orbits["stable"][own][0])
        if any(turns == other and np.allclose(states[0], rows, rtol=1e-7, atol=0) for other, rows in seen):
            yield f"the cycle of period {turns} about {mean} is listed twice"
        seen += [(turns, row) for row in states[orbits["t"][own] % 1 == 0]]
    # From the empty state, every other point of a doubled orbit would be negative.
    doubling = (points["type"] == "PD") & np.any([points[name] > _RARE for name in trial.draft.initial], axis=0)
    for p, period in zip(points["p"][doubling], points["period"][doubling], strict=True):
        born = (cycles["period"] == 2 * period) & np.isclose(cycles["p"], p, rtol=1e-6)
        if period <= trial.draft.doubled_up_to and not born.any():
            yield f"no cycle of period {2 * period} begins at the doubling at {p}"
