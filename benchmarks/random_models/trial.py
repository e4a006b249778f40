"""Ask stagebif about one model, and hold its answers against simulation and against each other.

Only the public interface is used, so that any release can be tried.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

import stagebif
from random_models.brute_force import Simulation, State
from random_models.draft import Draft
from random_models.families import drawn
from random_models.rewriting import rewritten

_WINDOW, _OTHER_WINDOW = (0.3, 3.0), (0.2, 4.7)
_IN_FILE = 0.1  # the value of p in the file of a diagram, outside its range
_SAME, _INTERPOLATED = 2e-4, 0.05  # relative, between two states
_CLEAR = 2e-3  # distance in a parameter from a special point, within which nothing is compared
_SLOWEST = 5e-3  # a growth rate that simulation can tell from 0
_MOST_DISPLACED = 5
_PLANE_EVERY, _PROOF_EVERY, _PROOF_SECONDS = 10, 10, 3


@dataclass
class Trial:
    number: int
    draft: Draft
    wrong: list[str] = field(default_factory=list)
    """What was found to be wrong in answers that did not call themselves incomplete."""
    gaps: list[str] = field(default_factory=list)
    answers: int = 0
    incomplete: int = 0
    comparisons: int = 0
    """With simulations that had a plain outcome."""

    def asked(self, function: Any, draft: Draft, values: dict[str, float], *axes: str, **options: Any) -> Any:
        """The result; None if it is incomplete."""
        result = function(stagebif.model_from_dict(draft.as_file(values)), *axes, **options)
        self.answers += 1
        if result.completeness != "incomplete":
            return result
        self.incomplete += 1
        self.gaps += [f"{function.__name__}: {note}" for note in result.notes]
        return None


@dataclass(frozen=True)
class Listed:
    states: State
    stable: np.ndarray

    @classmethod
    def of(cls, table: Any, draft: Draft) -> Listed:
        return cls(np.column_stack([table[name] for name in draft.initial]), np.asarray(table["stable"]))

    def matching(self, state: State, sizes: State, tolerance: float) -> np.ndarray:
        return np.flatnonzero((np.abs(self.states - state) <= tolerance * (np.abs(state) + sizes)).all(axis=1))


def tried(seed: int, number: int) -> Trial:
    draft, draw = drawn(seed, number), random.Random(f"trial {seed}:{number}")
    trial, twin = Trial(number, draft), rewritten(draft, draw)
    values = {"p": round(draw.uniform(*_WINDOW), 4), "q": round(draw.uniform(0.5, 2), 4)}
    sizes, in_file = np.abs(list(draft.initial.values())), values | {"p": _IN_FILE}
    proof = {"prove": True, "prove_seconds": _PROOF_SECONDS} if number % _PROOF_EVERY == 3 else {}
    lists = [trial.asked(stagebif.equilibria, draft, values, **proof), trial.asked(stagebif.equilibria, twin, values)]
    diagrams = [
        trial.asked(stagebif.continuation, draft, in_file, "p", range=_WINDOW, **proof),
        trial.asked(stagebif.continuation, twin, in_file, "p", range=_OTHER_WINDOW),
    ]
    lists, diagrams = ([each for each in results if each is not None] for results in (lists, diagrams))
    if len(diagrams) == 2:
        trial.wrong += _points_differ(*diagrams)
    if not lists:
        return trial
    listed = Listed.of(lists[0].tables["equilibria"], draft)
    trial.wrong += _against_simulation(trial, lists[0], listed, Simulation(draft, values), draw)
    for other in lists[1:]:
        trial.wrong += differ("rewritten", listed, Listed.of(other.tables["equilibria"], draft), sizes, _SAME)
    for diagram in diagrams:
        if (np.abs(diagram.tables["points"]["p"] - values["p"]) > _CLEAR).all():
            trial.wrong += differ("diagram", listed, crossing(diagram, draft, values["p"]), sizes, _INTERPOLATED)
    if number % _PLANE_EVERY == 7:
        plane = trial.asked(stagebif.diagram, draft, in_file, "p", "q", x_range=_WINDOW, y_range=_WINDOW)
        trial.wrong += _region_differs(plane, values, int(listed.stable.sum())) if plane else []
    return trial


def _against_simulation(
    trial: Trial, result: Any, listed: Listed, simulation: Simulation, draw: random.Random
) -> Iterator[str]:
    sizes, eigenvalues = np.abs(simulation.initial), result.tables["eigenvalues"]
    for state in listed.states:
        if not simulation.at_rest(state):
            yield f"{state} is listed, and is no equilibrium"
    reached = set[int]()
    for state in simulation.destinations(draw, 5):
        trial.comparisons += 1
        reached.update(rows := listed.matching(state, sizes, _SAME).tolist())
        if not rows:
            yield f"runs come to rest at {state}, which is not listed"
    rows = sorted(
        range(len(listed.states)), key=lambda row: (not listed.stable[row], row not in reached, draw.random())
    )
    for row in rows[:_MOST_DISPLACED]:
        rate = abs(eigenvalues["real"][eigenvalues["id"] == row + 1].max(initial=-np.inf))
        stable = simulation.stable(listed.states[row], 30 / min(rate, 0.3), draw) if rate > _SLOWEST else None
        trial.comparisons += stable is not None
        if stable is not None and stable != listed.stable[row]:
            yield f"{listed.states[row]} has stable = {listed.stable[row]}, and simulation says otherwise"


def differ(what: str, one: Listed, other: Listed, sizes: State, tolerance: float) -> Iterator[str]:
    if sorted(one.stable) != sorted(other.stable):
        yield f"{what}: {other.stable.sum()} stable of {len(other.stable)}, not {one.stable.sum()} of {len(one.stable)}"
        return
    for state, stable in zip(one.states, one.stable, strict=True):
        if stable not in other.stable[other.matching(state, sizes, tolerance)]:
            yield f"{what}: nothing like {state} with stable = {stable}"


def crossing(diagram: Any, draft: Draft, value: float) -> Listed:
    table = diagram.tables["branches"]
    rows, p, branch = Listed.of(table, draft), table["p"], table["branch"]
    steps = np.flatnonzero((branch[1:] == branch[:-1]) & ((p[1:] < value) != (p[:-1] < value)))
    share = ((value - p[steps]) / (p[steps + 1] - p[steps]))[:, None]
    plain = steps + (table["point"][steps] != "")
    return Listed((1 - share) * rows.states[steps] + share * rows.states[steps + 1], rows.stable[plain])


def _points_differ(one: Any, other: Any) -> Iterator[str]:
    """Each fold and Hopf point within the first window must be in both, and so must each change of what is stable."""
    for first, second in ((one, other), (other, one)):
        mine, theirs = first.tables["points"], second.tables["points"]
        for kind, value in zip(mine["type"].tolist(), mine["p"].tolist(), strict=True):
            inside = _WINDOW[0] + _CLEAR < value < _WINDOW[1] - _CLEAR
            if (
                inside
                and kind in ("LP", "H")
                and not (np.abs(theirs["p"][theirs["type"] == kind] - value) < 1e-5).any()
            ):
                yield f"rewritten: the {kind} point at {value} is in one diagram only"
    for a in one.details["intervals"]:
        for b in other.details["intervals"]:
            if min(a["to"], b["to"]) - max(a["from"], b["from"]) > _CLEAR and len(a["stable"]) != len(b["stable"]):
                yield f"rewritten: {a} is not {b}"


def _region_differs(plane: Any, values: dict[str, float], count: int) -> Iterator[str]:
    table, point = plane.tables["regions"], shapely.Point(values["p"], values["q"])
    corners = np.column_stack([table["p"], table["q"]])
    for region in np.unique(table["region"]):
        own = table["region"] == region
        outline, *holes = (corners[own & (table["ring"] == ring)] for ring in np.unique(table["ring"][own]))
        polygon, label = shapely.Polygon(outline, holes), str(table["stable"][own][0])
        inside = polygon.contains(point) and polygon.boundary.distance(point) > _CLEAR
        if inside and len(list(filter(None, label.split("|")))) != count:
            yield f"plane: the region is '{label}', and there are {count} stable equilibria"
