"""Add the cycles of a delay equation to a one-parameter diagram."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.gaps import sentences
from stagebif.kinds.cycle_intervals import with_stable_cycles
from stagebif.kinds.delays.cycles.family import Ending, Family
from stagebif.kinds.delays.cycles.finder import Cycles
from stagebif.kinds.delays.cycles.orbit import Orbit
from stagebif.kinds.delays.problem import DelayProblem
from stagebif.model.batched import Batched
from stagebif.model.expression import Expr, substitute
from stagebif.model.past import as_recorded
from stagebif.model.quantities import needs_stability, quantities, quantity_in
from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import BranchEnds
from stagebif.outcome.schema import CycleTable, OrbitTable, PointTable
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short

_ORBIT_ROWS = 400


@np.errstate(all="ignore")
def with_cycles(
    outcome: LineOutcome, problem: DelayProblem, axis: Axis, diagram: Diagram, progress: Progress
) -> LineOutcome:
    shown = _shown(outcome.model, outcome.options.get("show", ()))
    found = Cycles(problem, axis, outcome.options["doublings"], list(shown.values())).complete(diagram, progress)
    whole = not cut_short(f"the search for cycles, and so which are stable along {axis.name}")
    numbers = {family: int(diagram.track.curve.max(initial=0)) + k for k, family in enumerate(found.families, 1)}
    outcome = outcome.with_tables(
        _with_points(outcome.table(PointTable), found, numbers), _cycles(found, numbers, shown)
    )
    notes = [*sentences(found.gaps), *(_scope(found) if whole else ())]
    if values := outcome.options["orbits"]:
        outcome = outcome.with_tables(table := _orbits(found, numbers, values))
        notes += [
            f"No cycle was found at {axis.name} = {at:g}." for at in values if whole and at not in table[axis.name]
        ]
    ends = [BranchEnds(branch=n, start=each.endings[0].value, end=each.endings[1].value) for each, n in numbers.items()]

    def stable_at(value: float) -> list[str]:
        stable = (each for each in found.families for stable in each.stable_at(value) if stable)
        return sorted(each.rows[1].orbit.community.name or "none" for each in stable)

    cuts = [point.row.orbit.values[axis.index] for point in found.points]
    cuts += [
        value for family in found.families for value in family.values[[0, -1]] if family.endings[1] is not Ending.CLOSED
    ]
    intervals = outcome.details["intervals"]
    intervals = with_stable_cycles(intervals, axis, cuts, stable_at) if whole else intervals
    return replace(
        outcome,
        completeness="incomplete" if found.gaps or outcome.completeness == "incomplete" else "searched",
        notes=(*outcome.notes, *dict.fromkeys(notes)),
        details={**outcome.details, "cycle_ends": ends, "intervals": intervals},
    )


def _shown(model: Model, texts: Sequence[str]) -> dict[str, Expr]:
    """The further quantities, with their slots."""
    assert model.past
    trees = {text: quantity_in(as_recorded(model), text) for text in texts if text not in quantities(model)[0]}
    kept = {text: tree for text, tree in trees.items() if not needs_stability(model, tree)}
    return dict(zip(kept, substitute(list(kept.values()), model.past.definitions), strict=True))


def _scope(found: Cycles) -> Iterator[str]:
    yield (
        f"Cycles that no Hopf point in the range leads to were sought by {found.runs} simulations. That search "
        "is not exhaustive, and finds only stable ones."
    )
    if any(point.row.point_type is PointType.PD and not point.left for point in found.points):
        yield (
            f"Period doublings were followed to a depth of {found.doublings}. Cycles of longer period lie beyond; "
            "--doublings follows more."
        )
    for family, side in itertools.product(found.families, (0, 1)):
        if family.endings[side] is Ending.ENDLESS:
            yield (
                f"The period of a family grows without bound near {found.axis.name} = {family.values[-side]:.6g}, as "
                "at a homoclinic loop. With delays the loop itself is not computed."
            )


def _cycles(found: Cycles, numbers: Mapping[Family, int], shown: Mapping[str, Expr]) -> CycleTable:
    field, model = found.field, found.problem.faces.written
    (names, totals), further = quantities(model), Batched([field.w, field.p], [field.compile(list(shown.values()))])
    rows = [row for family in found.families for row in family.rows]

    def extremes(orbit: Orbit) -> Floats:
        mesh, columns = orbit.mesh, orbit.x @ totals
        columns = np.hstack([columns, further(replace(orbit).w, orbit.values)[0]]) if shown else columns
        own = orbit.community.states(np.array([-mesh.highest(-orbit.y), mesh.highest(orbit.y)]))
        others = np.array([-mesh.highest(-columns), mesh.highest(columns)]) if columns.size else np.empty((2, 0))
        return np.vstack([np.hstack([own, others]), np.r_[orbit.mean, mesh.weights @ columns]])

    measured = np.reshape([extremes(row.orbit) for row in rows], (len(rows), 3, len(names) + len(shown)))
    leading = np.array([row.floquet.logs[0] for row in rows], complex)
    return CycleTable(
        branch=np.repeat(np.array(list(numbers.values()), int), [len(family.rows) for family in found.families]),
        user={found.axis.name: [row.orbit.values[found.axis.index] for row in rows]},
        period=[row.orbit.period for row in rows],
        extremes={name: measured[:, :, i].T for i, name in enumerate([*names, *shown])},
        community=np.array([row.orbit.community.name for row in rows], str),
        stable=np.array(
            [_holds(family, k, "stable") for family in found.families for k in range(len(family.rows))], bool
        ),
        stable_within=np.array(
            [_holds(family, k, "stable_within") for family in found.families for k in range(len(family.rows))], bool
        ),
        invasion={each.name: [row.floquet.invasion[s] for row in rows] for s, each in enumerate(model.species)},
        multiplier_log10=leading.real / np.log(10),
        multiplier_angle=np.abs(leading.imag),
        multiplier_error=[row.floquet.error for row in rows],
        point=codes_of([row.point_type for row in rows]),
    )


def _holds(family: Family, k: int, stability: str) -> bool:
    """The point at which a family is born has the stability of the cycles beside it."""
    inner = min(max(k, 1), len(family.rows) - 2) if family.rows[k].point_type else k
    return bool(getattr(family.rows[inner], stability))


def _with_points(table: PointTable, found: Cycles, numbers: Mapping[Family, int]) -> PointTable:
    axis, model = found.axis, found.problem.faces.written
    own = (point for point in found.points if point.row.point_type is not PointType.H)
    points = sorted(own, key=lambda point: point.row.orbit.values[axis.index])
    orbits = [point.row.orbit for point in points]
    states = {name: [orbit.mean[i] for orbit in orbits] for i, name in enumerate(model.variable_names)}
    added = PointTable(
        id=np.arange(len(points)) + len(table) + 1,
        type=codes_of([point.row.point_type for point in points]),
        user={axis.name: [orbit.values[axis.index] for orbit in orbits], **states},
        community=[orbit.community.name for orbit in orbits],
        invader=[model.species[p.invader].name if 0 <= p.invader < len(model.species) else "" for p in points],
        branches=["|".join(map(str, sorted({numbers[family] for family in point.families}))) for point in points],
        period=[orbit.period for orbit in orbits],
        l1=np.full(len(points), np.nan),
    )
    return table.extended(added)


def _orbits(found: Cycles, numbers: Mapping[Family, int], values: Sequence[float]) -> OrbitTable:
    model = found.problem.faces.written
    parts = [np.empty((0, 5 + len(model.variables)))]
    for value, family in itertools.product(dict.fromkeys(values), found.families):
        for orbit, stable in family.orbits_at(value):
            t = np.append(orbit.mesh.samples(max(12, _ORBIT_ROWS // len(orbit.mesh.widths))), 1)
            labels = np.tile([len(parts), numbers[family], value, stable], (len(t), 1))
            parts.append(np.column_stack([labels, t * orbit.period, orbit.states(t)]))
    number, branch, at, stable, t, *states = np.vstack(parts).T
    user = {found.axis.name: at, **dict(zip(model.variable_names, states, strict=True))}
    return OrbitTable(orbit=number, branch=branch, stable=stable, t=t, user=user)
