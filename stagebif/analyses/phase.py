"""The phase plane of two variables: nullclines, flow, equilibria, trajectories, separatrices and cycles."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from stagebif.analyses import equilibria
from stagebif.analyses.horizon import check_times, default_end
from stagebif.analyses.instructions import constant
from stagebif.analyses.phase_tables import nullcline_tables, points_along, skeleton_tables, trajectory_table
from stagebif.analyses.work import Work, at_once
from stagebif.arrays import Floats
from stagebif.dynamics.experiment import conduct
from stagebif.dynamics.flow import OUT_OF_TIME, Flow
from stagebif.dynamics.state import Path
from stagebif.errors import InputError, suggest
from stagebif.model.expression import evaluate
from stagebif.model.instructions import assignments, blamed
from stagebif.model.spec import Model
from stagebif.outcome import EquilibriaOutcome, Outcome, PhaseOutcome, Table
from stagebif.outcome.declaration import by_name
from stagebif.outcome.facts import PhaseDetails, PhaseOptions
from stagebif.outcome.schema import ClosedOrbitTable, EigenvalueTable, EquilibriumTable, InterceptTable
from stagebif.phase_plane.nullclines import Nullclines
from stagebif.phase_plane.reduction import PlanarReduction
from stagebif.phase_plane.window import choose_window
from stagebif.progress import Progress, cut_short, part_of
from stagebif.steady.sizes import bounds

_ARROWS = ("flow", "sectors", "none")
_MOST_HELD_NAMED = 6


@dataclass(frozen=True)
class _Portrait:
    """A phase plane as asked for."""

    axes: tuple[int, int]
    ranges: tuple[Sequence[float] | None, Sequence[float] | None]
    starts: Sequence[str]
    states: list[Floats]
    """Where the trajectories start."""
    t_end: float | None
    marks: Sequence[float]
    nullclines: Sequence[str]
    arrows: str


def prepare(
    model: Model,
    x: str | None = None,
    y: str | None = None,
    *,
    x_range: Sequence[float] | None = None,
    y_range: Sequence[float] | None = None,
    starts: Sequence[str] = (),
    t_end: float | None = None,
    marks: Sequence[float] = (),
    nullclines: Sequence[str] = (),
    arrows: str = "flow",
) -> Work[PhaseOutcome]:
    """`starts` are texts such as "N1=5, N2=5", and `marks` are times. docs/simulation.md tells the rest."""
    model.require_autonomous()
    axes = variable_axes(model, x, y)
    names = [model.variable_names[axis] for axis in axes]
    _check(names, (x_range, y_range), nullclines, arrows)
    check_times(t_end, marks, "--mark")
    unasked = bool(marks or t_end) or (arrows == "flow" and not nullclines)
    states = [_start(model, text) for text in starts] or [model.initial_state] * unasked
    return partial(run, model, _Portrait(axes, (x_range, y_range), starts, states, t_end, marks, nullclines, arrows))


phase = at_once(prepare)


def run(model: Model, asked: _Portrait, progress: Progress) -> PhaseOutcome:
    axes, states, names = asked.axes, asked.states, [model.variable_names[axis] for axis in asked.axes]
    drawn = [axis for axis in (0, 1) if names[axis] in (asked.nullclines or names)]
    reduction = PlanarReduction.of(model, axes, np.array([model.initial_state, *states]))
    search = equilibria.prepare(model if reduction.loose else reduction.plane(model.initial_state))
    steady = search(part_of(progress, 0, 0.3))
    table = _with_kinds(steady) if reduction.loose else _completed(_with_kinds(steady), reduction)
    points = np.column_stack([table[name] for name in names])
    held = _held(model, table) if reduction.loose else model.initial_state
    plane, notes = reduction.plane(held), [*_reduction_notes(reduction, held), *steady.notes]

    progress("Following trajectories", 0.3)
    paths = _trajectories(model, states, asked.t_end, asked.marks)
    notes += [
        f"Trajectory {number} stops at t = {path.stop.t:.7g}: {path.stop.reason}."
        for number, path in enumerate(paths, 1)
        if path.stop and path.stop.reason != OUT_OF_TIME
    ]
    cut_short("the trajectories" if paths else "")
    curves, origins = Nullclines(plane), np.array(states or [model.initial_state])[:, axes]
    tracks = [path.values[:, axes] for path in paths]
    window, chosen = _window(names, asked.ranges, lambda: choose_window(plane, curves, points, origins, tracks))
    notes += chosen
    inside = ((window[:, 0] <= points) & (points <= window[:, 1])).all(axis=1)
    if not inside.all():
        notes.append(f"Equilibria outside the window, which are in the table only: {(~inside).sum()}.")

    progress("Following separatrices", 0.6)
    seen = table.rows(inside & (not reduction.loose))
    separatrices, cycles = skeleton_tables(plane, seen, origins, window, bool(reduction.loose))
    avoided = points_along(separatrices.rows(separatrices.manifold == "stable"), names)
    lines, crossings, *flow = nullcline_tables(curves, names, drawn, window, points, avoided)
    tables = by_name(table, lines, crossings, *flow, trajectory_table(model, paths), separatrices, cycles)
    cut_short("the separatrices and cycles")
    options: PhaseOptions = {
        "x": names[0], "y": names[1], "x_range": window[0].tolist(), "y_range": window[1].tolist(),
        "starts": list(asked.starts), "t_end": asked.t_end, "marks": list(map(float, asked.marks)),
        "nullclines": list(asked.nullclines), "arrows": asked.arrows,
    }  # fmt: skip
    details = PhaseDetails(summary=_summary(names, table, crossings, cycles), projected=bool(reduction.loose))
    return Outcome("phase", model, options, tables, steady.completeness, tuple(notes), details)


def variable_axes(model: Model, x: str | None, y: str | None) -> tuple[int, int]:
    """The variables named, or else the first that are not left out."""
    if len(model.variables) < 2:
        raise InputError("A phase plane needs two variables, and the model has one", "Use `simulate`", model.file)
    if x is not None and x == y:
        raise InputError(f"Both axes are {x}", "Name two different variables")
    excluded = {model.variable_names[i] for each in model.species if each.excluded for i in each.stages}
    if left_out := sorted(excluded & {x, y}):
        raise InputError(f"{left_out[0]} is on an axis and also left out with --without", "Choose one")
    spare = iter([name for name in model.variable_names if name not in (x, y, *excluded)] + sorted(excluded))
    return model.variable_index(x or next(spare)), model.variable_index(y or next(spare))


def _check(names: list[str], ranges: Sequence[Any], only: Sequence[str], arrows: str) -> None:
    for name, span in zip(names, ranges, strict=True):
        if span is not None and (len(span) != 2 or not 0 < abs(span[1] - span[0]) < math.inf):
            raise InputError(f"The range of {name} is empty", "Give two different numbers")
    if unknown := [name for name in only if name not in names]:
        raise InputError(f"--nullcline {unknown[0]} is on neither axis", suggest(unknown[0], names))
    if arrows not in _ARROWS:
        raise InputError(f"'{arrows}' is no kind of arrows", suggest(arrows, _ARROWS))


def _start(model: Model, text: str) -> Floats:
    state = model.initial_state
    with blamed("start", text):
        for name, value in assignments(text, ", ".join(f"{name}=1" for name in model.variable_names[:2])):
            index = model.variable_index(name)
            state[index] = constant(model, value)
            if not model.variables[index].minimum <= state[index] <= model.variables[index].maximum:
                raise InputError(f"{name} is outside its bounds")
            if state[index] and any(each.excluded and index in each.stages for each in model.species):
                raise InputError(f"{name} was left out with --without")
    return state


def _with_kinds(steady: EquilibriaOutcome) -> EquilibriumTable:
    table, spectra = steady.table(EquilibriumTable), steady.table(EigenvalueTable)
    kinds = []
    for row, identity in enumerate(table.id):
        spectrum = spectra.rows(spectra.id == identity)
        shape = "focus" if len(spectrum) and spectrum.imag[np.argmax(spectrum.real)] else "node"
        if table.stable[row]:
            kinds.append(f"stable {shape}")
        elif table.n_unstable[row]:
            kinds.append("saddle" if (spectrum.real < 0).any() else f"unstable {shape}")
        else:
            kinds.append("centre" if shape == "focus" else "neutral")
    return table.holding(Table.of({}, table.columns, EquilibriumTable.kind.written(kinds)).columns)


def _completed(table: EquilibriumTable, reduction: PlanarReduction) -> EquilibriumTable:
    """With the variables that follow from the two, and without the rows that put one of them out of its bounds."""
    model, pair = reduction.model, [reduction.model.variable_names[axis] for axis in reduction.axes]
    known, others = model.parameter_values, list(reduction.known)
    rows = [
        evaluate(list(reduction.known.values()), known | {name: table[name][row] for name in pair})
        for row in range(len(table))
    ]
    values = np.reshape(rows, (len(table), len(others)))
    least, most = (limits[[model.variable_index(name) for name in others]] for limits in bounds(model))
    slack = 1e-9 * np.abs(model.initial_state).max()
    user = {name: table[name] for name in pair} | dict(zip(others, np.clip(values, least, most).T, strict=True))
    ours = {header: cells for header, cells in table.columns.items() if header not in pair}
    first = EquilibriumTable.id.written(ours.pop(EquilibriumTable.id.header_in(table)))
    completed = table.holding(Table.of(first, user, {name.rstrip("_"): cells for name, cells in ours.items()}).columns)
    return completed.rows(((least - slack <= values) & (values <= most + slack)).all(axis=1))


def _held(model: Model, table: EquilibriumTable) -> Floats:
    """The stable equilibrium with the most variables above zero, or failing that any; --init comes first."""
    held = model.initial_state
    if len(table):
        states = np.column_stack([table[name] for name in model.variable_names])
        best = states[np.lexsort((np.count_nonzero(states, axis=1), table.stable))[-1]]
        held = np.where([name in model.overrides.initial for name in model.variable_names], held, best)
    return held


def _reduction_notes(reduction: PlanarReduction, held: Floats) -> list[str]:
    names = reduction.model.variable_names
    if reduction.loose:
        values = [f"{names[i]} = {held[i]:.4g}" for i in reduction.loose]
        listed = ", ".join(values[:_MOST_HELD_NAMED] + ["..."] * (len(values) > _MOST_HELD_NAMED))
        return [
            "Other variables act on these two. Trajectories and equilibria are those of the whole model, projected; "
            f"nullclines and arrows hold where {listed} (change that with --init), so beside trajectories the picture "
            "has no such arrows, and only a nullcline that --nullcline names. Separatrices are not drawn."
        ]
    others = [name for index, name in enumerate(names) if index not in reduction.axes]
    reasons = {
        "are absent": [name for name in others if name in reduction.known and reduction.known[name].value == 0],
        "follow from conserved totals": [
            name for name in others if name in reduction.known and reduction.known[name].value != 0
        ],
        "do not act on these two": [name for name in others if name not in reduction.known],
    }
    parts = [f"{why} ({', '.join(who[:_MOST_HELD_NAMED])})" for why, who in reasons.items() if who]
    return [f"The plane is exact: the other variables {' or '.join(parts)}."] if parts else []


def _trajectories(model: Model, states: Sequence[Floats], t_end: float | None, marks: Sequence[float]) -> list[Path]:
    flow, paths = Flow(model), []
    for state in states:
        run = flow.start(state, float(t_end or max([default_end(model, state)[0], *marks])))
        paths.append(conduct(run, (), (), list(map(float, marks)), ()).path)
    return paths


def _window(names: list[str], ranges: Sequence[Any], choose: Callable[[], Floats]) -> tuple[Floats, list[str]]:
    """The ranges given, with a chosen one in the place of each None, and a note if there is such."""
    free = [axis for axis in (0, 1) if ranges[axis] is None]
    if not free:
        return np.sort(np.array(ranges, float)), []
    window = np.array([own if span is None else sorted(span) for span, own in zip(ranges, choose(), strict=True)])
    chosen = " and ".join(f"{names[axis]} from {window[axis, 0]:g} to {window[axis, 1]:g}" for axis in free)
    return window, [f"The window was chosen: {chosen}. Change it with --x-range and --y-range."]


def _summary(
    names: list[str], table: EquilibriumTable, crossings: InterceptTable, cycles: ClosedOrbitTable
) -> list[str]:
    assert table.kind is not None
    sentences = [
        f"{kind.capitalize()} at {names[0]} = {x:.6g}, {names[1]} = {y:.6g}."
        for kind, x, y in zip(table.kind.tolist(), table[names[0]], table[names[1]], strict=True)
    ] or ["No equilibrium was found so far." if cut_short() else "There is no equilibrium."]
    for number in np.unique(cycles.curve):
        cycle = cycles.rows(cycles.curve == number)
        kind, along = "A stable" if cycle.stable[0] else "An unstable", cycle[names[0]]
        sentences.append(f"{kind} cycle, on which {names[0]} runs from {along.min():.3g} to {along.max():.3g}.")
    for variable, axis, value, formula in zip(
        crossings.variable, crossings.axis, crossings.value, crossings.formula, strict=True
    ):
        sentences.append(
            f"The nullcline of {variable} meets the {axis} axis at {f'{formula} = ' if formula else ''}{value:.6g}."
        )
    return sentences
