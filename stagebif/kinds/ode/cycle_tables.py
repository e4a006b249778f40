"""Add the limit cycles to a one-parameter diagram."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.cycles import mesh
from stagebif.cycles.equilibria import Equilibria
from stagebif.cycles.family import Family
from stagebif.cycles.field import CycleFields
from stagebif.cycles.finder import CycleEffort, Cycles
from stagebif.cycles.simulated import Simulator
from stagebif.gaps import sentences
from stagebif.kinds.cycle_intervals import with_stable_cycles
from stagebif.model.quantities import needs_stability, quantities, quantity_in
from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import BranchEnds, StableInterval
from stagebif.outcome.schema import CycleTable, ElasticityTable, OrbitTable, PointTable
from stagebif.outcome.table import Table
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short, stages
from stagebif.steady.problem import SteadyProblem

TableT = TypeVar("TableT", bound=Table)

_INEXACT = 1e-5  # relative move of a point on the last finer mesh
_ORBIT_ROWS = 400  # at least, so that straight lines between them look smooth


def with_cycles(
    outcome: LineOutcome, problem: SteadyProblem, axis: Axis, diagram: Diagram, progress: Progress
) -> LineOutcome:
    doublings, orbits = outcome.options["doublings"], outcome.options["orbits"]
    steady = Equilibria.of(problem.faces, diagram)
    shown = {text: quantity_in(outcome.model, text) for text in outcome.options.get("show", ())}
    known = quantities(outcome.model)[0]
    shown = {
        text: tree for text, tree in shown.items() if text not in known and not needs_stability(outcome.model, tree)
    }
    simulator = Simulator(CycleFields(problem.faces, [axis.index], steady.states, list(shown.values())))
    following, simulating = stages(progress, 2, 1)
    found = Cycles(axis, steady, outcome.model.values, CycleEffort(doublings), simulator)
    found.from_hopfs(following).simulated(simulating)
    whole = not cut_short(f"the search for cycles, and so which are stable along {axis.name}")
    gaps = found.joined()
    numbers = {family: int(diagram.track.curve.max(initial=0)) + k for k, family in enumerate(found.families, 1)}
    points = outcome.table(PointTable)
    outcome = outcome.with_tables(_with_points(points, found, numbers), _cycle_table(found, numbers, [*known, *shown]))
    notes = [*sentences(gaps), *_cautions(found), *(_scope(found) if whole else ())]
    if outcome.has(ElasticityTable) and found.points:
        notes.append("Elasticities are not computed for the points on cycles.")
    if orbits:
        outcome = outcome.with_tables(table := _orbit_table(found, numbers, orbits))
        notes += [
            f"No cycle was found at {axis.name} = {value:g}."
            for value in orbits
            if whole and value not in table[axis.name]
        ]
    words = {number: family.end_words() for family, number in numbers.items()}
    ends = [BranchEnds(branch=number, start=start, end=end) for number, (start, end) in words.items()]
    intervals = outcome.details["intervals"]
    intervals = with_stable_cycles(intervals, axis, found.cuts, found.stable_at) if whole else intervals
    if whole and not diagram.reachable.all():
        intervals = [_with_cut_off_cycles(interval, found, problem) for interval in intervals]
    return replace(
        outcome,
        completeness="incomplete" if gaps or outcome.completeness == "incomplete" else "searched",
        notes=(*outcome.notes, *dict.fromkeys(notes)),
        details={**outcome.details, "cycle_ends": ends, "intervals": intervals},
    )


def _scope(found: Cycles) -> list[str]:
    """How far the search went."""
    notes = [
        f"Cycles that no Hopf point in the range leads to were sought by {found.simulations} simulations. "
        "That search is not exhaustive, and finds only stable ones."
        if found.simulations
        else "Cycles that no Hopf point in the range leads to were not sought: the model or its families are too large."
    ]
    if len(found.fields.model.variables) == 1:
        notes = [
            "One variable alone has no cycles. If it is an angle, its rotations leave the bounds and are not followed."
        ]
    if angles := " and ".join(found.rotating):
        notes.append(f"In some simulations the angle {angles} turns round and round. Such rotations are not followed.")
    if found.left_bounds:
        notes.append("A stable cycle that passes the min or max of a variable was left out. Widen those to see it.")
    return [*notes, *left_out_note([found], "range", _unfollowed(found))]


def _unfollowed(found: Cycles) -> list[str]:
    unfollowed = [point for point in found.points if point.type == PointType.PD and len(point.families) == 1]
    deep, parts = any(point.families[0].depth >= found.effort.doublings for point in unfollowed), []
    if deep:
        parts.append(
            f"the cycles beyond a depth of {found.effort.doublings} period doublings (--doublings follows more)"
        )
    if any(point.families[0].is_sliver(point) for point in unfollowed):
        parts.append("the cycles of doublings that all but coincide with a fold")
    return parts


def left_out_note(searches: Sequence[Cycles], span: str, parts: Sequence[str]) -> list[str]:
    """The one note on what has no end in a chaotic model, if there is any."""
    width = max((cycles.effort.hairline for cycles in searches), default=0)
    narrow = f"windows of stability narrower than {100 * width:g}% of the {span}, with their folds and doublings"
    long = "long cycles that are stable only here and there, amid chaos or on a torus"
    parts = [
        *parts,
        *[narrow] * any(len(family.hairlines) for cycles in searches for family in cycles.families),
        *[long] * any(cycles.left_long for cycles in searches),
    ]
    return [f"Left out are {'; '.join(parts)}. Where no cycle is listed as stable, `simulate` to see."] * bool(parts)


def _cautions(found: Cycles) -> list[str]:
    rough = [
        f"{point.type} at {point.orbit.values[found.axis.index]:.6g} "
        + (f"(good to about {point.special.error:.0e})" if point.special.error < 1 else "(unchecked)")
        for point in found.points
        if point.special and point.special.error > _INEXACT
    ]
    more = f" and {len(rough) - 4} more" * (len(rough) > 4)
    notes = [f"A finer mesh does not confirm the usual accuracy of: {', '.join(rough[:4])}{more}."] * bool(rough)
    return notes + [
        f"No loop of hyperbolic saddles was found at the HOM point at {point.orbit.values[found.axis.index]:.6g}. "
        "It is the place to which the longest cycles tend, and their slowest state."
        for point in found.points
        if point.type == PointType.HOM and not (point.loop or point.at_branch_point)
    ]


def _cycle_table(found: Cycles, numbers: Mapping[Family, int], names: Sequence[str]) -> CycleTable:
    model, families = found.fields.model, found.families

    def column(name: str, *shape: int, kind: type = float) -> Any:
        return np.concatenate([np.empty((0, *shape), kind), *(getattr(family.rows, name) for family in families)])

    counts = [len(family.rows) for family in families]
    extremes = np.array([column(name, len(names)) for name in ("low", "high", "mean")])
    invasion, multiplier = column("invasion", len(model.species)), column("multiplier", kind=complex)
    return CycleTable(
        branch=np.repeat(np.array(list(numbers.values()), int), counts),
        user={found.axis.name: column("value")},
        period=column("period"),
        extremes={name: extremes[:, :, i] for i, name in enumerate(names)},
        community=np.repeat(np.array([family.community for family in families], str), counts),
        stable=column("stable", kind=bool),
        stable_within=column("stable_within", kind=bool),
        invasion={species.name: invasion[:, s] for s, species in enumerate(model.species)},
        multiplier_log10=multiplier.real / np.log(10),
        multiplier_angle=multiplier.imag,
        multiplier_error=column("error"),
        point=codes_of([kind for family in families for kind in family.types]),
    )


def _with_points(table: PointTable, found: Cycles, numbers: Mapping[Family, int]) -> PointTable:
    axis, model = found.axis, found.fields.model
    points = sorted(found.points, key=lambda point: point.orbit.values[axis.index])
    states = {name: [point.state[i] for point in points] for i, name in enumerate(model.variable_names)}
    added = PointTable(
        id=np.arange(len(points)) + len(table) + 1,
        type=codes_of([point.type for point in points]),
        user={axis.name: [point.orbit.values[axis.index] for point in points], **states},
        community=[point.orbit.field.community for point in points],
        invader=[invader_name(model, point.special.invader) if point.special else "" for point in points],
        branches=["|".join(map(str, sorted({numbers[family] for family in point.families}))) for point in points],
        period=[point.orbit.period if point.special else np.nan for point in points],
        l1=np.full(len(points), np.nan),
        saddles=[point.loop.count if point.loop else np.nan for point in points],
    )
    return with_saddles(table).extended(added)


def with_saddles(table: TableT) -> TableT:
    """With the column that only loops fill."""
    return table.widened(saddles=np.full(len(table), np.nan))


def invader_name(model: Model, population: int) -> str:
    """Empty for a population that is no species."""
    return model.species[population].name if 0 <= population < len(model.species) else ""


def _orbit_table(found: Cycles, numbers: Mapping[Family, int], values: Sequence[float]) -> OrbitTable:
    model = found.fields.model
    parts = [np.empty((0, 5 + len(model.variables)))]
    for value, family in itertools.product(dict.fromkeys(values), found.families):
        for orbit, stable in family.orbits_at(value):
            t = np.append(mesh.times(orbit.widths, max(2 * mesh.DEGREE, _ORBIT_ROWS // len(orbit.widths))), 1)
            labels = np.tile([len(parts), numbers[family], value, stable], (len(t), 1))
            parts.append(np.column_stack([labels, t * orbit.period, orbit.field.states(orbit.at(t))]))
    number, branch, value, stable, t, *states = np.vstack(parts).T
    user = {found.axis.name: value, **dict(zip(model.variable_names, states, strict=True))}
    return OrbitTable(orbit=number, branch=branch, stable=stable, t=t, user=user)


def _with_cut_off_cycles(interval: StableInterval, found: Cycles, problem: SteadyProblem) -> StableInterval:
    """A stable cycle beyond a pole or an invariant plane is no more an alternative than an equilibrium there."""
    value, names = interval["from"] + 0.487 * (interval["to"] - interval["from"]), [*interval.get("unreachable", ())]
    for family in (family for family in found.families if family.stable_at(value)):
        for orbit in (orbit for orbit, stable in family.orbits_at(value) if stable):
            u, present = problem.faces.unknowns(orbit.field.states(orbit.nodes[:1]))
            if not problem.reachable(u, problem.faces.settings(orbit.values, present))[0]:
                names.append(family.community or "none")
    return {**interval, "unreachable": names} if names else interval
