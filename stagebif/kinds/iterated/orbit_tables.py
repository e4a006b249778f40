"""Add the periodic orbits of a map, or the cycles of several years, to a one-parameter diagram."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram, diagram_of
from stagebif.branches.finder import Branches
from stagebif.branches.intervals import intervals_of, stable_communities
from stagebif.gaps import sentences
from stagebif.kinds.cycle_intervals import with_stable_cycles
from stagebif.kinds.iterated.families import fineness, least_periods
from stagebif.kinds.iterated.orbits import Orbits
from stagebif.kinds.iterated.period_map import Measure
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.model.expression import named, substitute, total
from stagebif.model.past import as_recorded
from stagebif.model.quantities import needs_stability, quantities, quantity_in
from stagebif.model.spec import Model
from stagebif.numerics.track import End, between
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import BranchEnds
from stagebif.outcome.schema import CycleTable, OrbitTable, PointTable
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short
from stagebif.steady.problem import ONSETS, onsets_at

_OF_CYCLES = np.array(list(PointType))
_OF_CYCLES[[PointType.LP, PointType.BP, PointType.INVASION]] = PointType.LPC, PointType.BPC, PointType.CYCLE_INVASION


def of_cycles(point_types: Ints) -> Ints:
    """What the points of the k-fold map's equilibria are called on its orbits."""
    return _OF_CYCLES[point_types]


def mean_columns(model: Model, problem: IteratedProblem, u: Floats, setting: Floats) -> dict[str, Floats]:
    extremes = extreme_columns(model, problem, u, setting)
    return {name: extremes[name][2] for name in model.variable_names}


def extreme_columns(
    model: Model, problem: IteratedProblem, u: Floats, setting: Floats, show: Sequence[str] = ()
) -> dict[str, Floats]:
    """Three rows for each variable, indexed total and further quantity."""
    trees = {name: named(name) for name in model.variable_names}
    for family in quantities(model)[0][len(trees) :]:
        trees[family] = total([named(each.name) for each in model.variables if each.family == family])
    shown = {text: quantity_in(as_recorded(model), text) for text in show if text not in trees}
    shown = dict(zip(shown, substitute(list(shown.values()), model.looking_back), strict=True))
    trees |= {text: tree for text, tree in shown.items() if not needs_stability(model, tree)}
    extremes = problem.map.extremes(u, setting, problem.turns, Measure(problem.faces.model, list(trees.values())))
    return {name: extremes[:, :, i] for i, name in enumerate(trees)}


class StableOrbits:
    """Which orbits are stable along one slice."""

    def __init__(self, orbits: Orbits, diagrams: Sequence[Diagram], axis: Axis, index: int = 0) -> None:
        self.axis, self.values, self._model = axis, orbits.slices.values[index], orbits.problem.faces.written
        self._regimes = [regime for diagram in diagrams for regime in intervals_of(diagram, axis, index)]
        self.cuts = [regime.low for regime in self._regimes]

    def stable_at(self, value: float) -> list[str]:
        here = (regime for regime in self._regimes if regime.low <= value < regime.high)
        return sorted(name for each in here for name in stable_communities(self._model, each.present, each.stable))


def scope_notes(found: Sequence[Orbits]) -> Iterator[str]:
    yield (
        f"Cycles that no period doubling or invasion leads to were sought by {sum(each.runs for each in found)} runs, "
        f"up to {found[0].problem.map.longest} times the shortest period. That search is not exhaustive, and finds "
        "only stable ones. Tori and chaos are not followed; --orbit-diagram shows them."
    )
    if any(each.unfollowed for each in found):
        yield (
            f"Period doublings were followed up to {found[0].longest} times the shortest period. Longer cycles lie "
            "beyond; --doublings N follows them up to 2^N."
        )


def with_orbits(
    outcome: LineOutcome, branches: Branches, axis: Axis, diagram: Diagram, progress: Progress
) -> LineOutcome:
    problem, model = branches.system.problem, outcome.model
    assert isinstance(problem, IteratedProblem)
    found = Orbits(branches, problem, outcome.options["doublings"]).complete(progress)
    whole = not cut_short(f"the search for cycles, and so which are stable along {axis.name}")
    solutions: list[tuple[IteratedProblem, Branches, Diagram, Ints]] = [
        (problem, branches, diagram, diagram.track.curve)
    ]
    for families in found.families.values():
        own, last = diagram_of(families), max(int(numbers.max(initial=0)) for *_, numbers in solutions)
        solutions.append((families.problem, families, own, own.track.curve + last))
    cycles = [_cycle_table(outcome, axis, each, own, numbers) for each, _, own, numbers in solutions[1:]]
    cycles = cycles or [_cycle_table(outcome, axis, problem, diagram, diagram.track.curve, slice(0))]
    points = outcome.table(PointTable)
    for each, _, own, numbers in solutions[1:]:
        points = points.extended(_point_table(model, axis, each, own, numbers, len(points)))
    outcome = outcome.with_tables(reduce(CycleTable.extended, cycles), points)
    notes = [*sentences(found.gaps), *(scope_notes([found]) if whole else ())]
    if values := outcome.options["orbits"]:
        outcome = outcome.with_tables(table := _orbit_table(model, axis, solutions[not model.period :], values))
        notes += [
            f"No cycle was found at {axis.name} = {value:g}." for value in values if value not in table[axis.name]
        ]
    ends = [
        BranchEnds(branch=int(number), start=start, end=end)
        for _, _, own, numbers in solutions[1:]
        for number, start, end in zip(numbers[own.track.firsts], own.ends[::2], own.ends[1::2], strict=True)
    ]
    stable, intervals = StableOrbits(found, [own for _, _, own, _ in solutions[1:]], axis), outcome.details["intervals"]
    intervals = with_stable_cycles(intervals, axis, stable.cuts, stable.stable_at) if whole else intervals
    return replace(
        outcome,
        completeness="incomplete" if found.gaps or outcome.completeness == "incomplete" else "searched",
        notes=(*outcome.notes, *dict.fromkeys(notes)),
        details={**outcome.details, "cycle_ends": ends, "intervals": intervals},
    )


def _cycle_table(
    outcome: LineOutcome,
    axis: Axis,
    problem: IteratedProblem,
    diagram: Diagram,
    numbers: Ints,
    rows: slice = slice(None),
) -> CycleTable:
    model = outcome.model
    track, setting, spectra = diagram.track[rows], diagram.setting[rows], diagram.spectra.declared(len(model.species))
    periods = problem.periods(setting)
    leading = spectra.within[rows, 0] * periods
    return CycleTable(
        branch=numbers[rows],
        user={axis.name: track.z[:, -1]},
        period=periods,
        extremes=extreme_columns(model, problem, track.z[:, :-1], setting, outcome.options.get("show", ())),
        community=problem.faces.communities(diagram.present[rows]),
        stable=spectra.stable[rows],
        stable_within=spectra.stable_within[rows],
        invasion={species.name: spectra.invasion[rows, s] for s, species in enumerate(model.species)},
        multiplier_log10=leading.real / np.log(10),
        multiplier_angle=np.abs(leading.imag),
        multiplier_error=np.full(len(track), np.nan),
        point=codes_of(of_cycles(track.point_type)),
    )


def own_points(problem: IteratedProblem, u: Floats, setting: Floats) -> Bools:
    """Where a family ends on an orbit of a shorter period, the point is listed with that one."""
    return least_periods(problem, u, setting, tolerance=1e-3 * fineness(problem.turns)) == problem.turns


def _point_table(
    model: Model, axis: Axis, problem: IteratedProblem, diagram: Diagram, numbers: Ints, before: int
) -> PointTable:
    faces, points = problem.faces, diagram.points
    setting = faces.settings(diagram.setting[points.row, : faces.parameters], points.present)
    u = faces.on_face(diagram.track.z[points.row, :-1], points.present)
    listed = np.flatnonzero(own_points(problem, u, setting) & (diagram.track.end[points.row] != End.STOPPED))
    u, setting, rows = u[listed], setting[listed], points.row[listed]
    types = diagram.track.point_type[rows]
    onset = onsets_at(problem, u, setting, diagram.spectra.within[rows], np.isin(types, ONSETS))
    return PointTable(
        id=before + 1 + np.arange(len(rows)),
        type=codes_of(of_cycles(types)),
        user={axis.name: diagram.track.z[rows, -1], **mean_columns(model, problem, u, setting)},
        community=faces.communities(points.present[listed]),
        invader=faces.species_names(points.invaders[listed]),
        branches=["|".join(map(str, sorted(set(numbers[points.rows[each]].tolist())))) for each in listed],
        period=onset.period,
        l1=onset.l1,
        angle=onset.angle,
    )


def _orbit_table(
    model: Model,
    axis: Axis,
    solutions: Sequence[tuple[IteratedProblem, Branches, Diagram, Ints]],
    values: Sequence[float],
) -> OrbitTable:
    parts = [np.empty((0, 5 + len(model.variables)))]
    for value in dict.fromkeys(values):
        for problem, branches, diagram, numbers in solutions:
            track, p = diagram.track, diagram.track.z[:, -1]
            side = p <= value if value < axis.high else p < value
            steps = track.steps[side[track.steps] != side[track.steps + 1]]
            near = between(branches.system, track, steps, (value - p[steps]) / (p[steps + 1] - p[steps]))[0]
            setting = diagram.setting[steps]
            setting[:, axis.index] = value
            roots = problem.solved(near.z[:, :-1], setting)
            u, setting, steps = roots.z, setting[roots.lane], steps[roots.lane]
            stable = problem.spectra(u, setting).stable
            for lane in np.flatnonzero(problem.faces.states(u).any(axis=1)):
                t, states = problem.map.course(u[lane], setting[lane], problem.turns)
                labels = np.tile([len(parts), numbers[steps[lane]], value, stable[lane]], (len(t), 1))
                parts.append(np.column_stack([labels, t, states[:, : len(model.variables)]]))
    number, branch, at, stable, t, *columns = np.vstack(parts).T
    user = {axis.name: at, **dict(zip(model.variable_names, columns, strict=True))}
    return OrbitTable(orbit=number, branch=branch, stable=stable, t=t, user=user)
