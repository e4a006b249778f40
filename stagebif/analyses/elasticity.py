"""The table `elasticities`: by how many per cent each located point moves when a parameter rises by one per cent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.branches.finder import Branches
from stagebif.kinds.choice import kind_of
from stagebif.numerics.special_points import on_bounds
from stagebif.outcome import LineOutcome, PlaneOutcome
from stagebif.outcome.schema import ElasticityTable, PointTable
from stagebif.plane.curve import MOST_VARIABLES, PlaneCurve, Setup, Window
from stagebif.plane.points import PlanePoints
from stagebif.plane.seeds import CurveSystems, along_gates
from stagebif.plane.sensitivity import of_plane_point, of_thresholds
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.steady.faces import Faces
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.samples import nearby
from stagebif.steady.totals import conserved_totals

_Diagram = TypeVar("_Diagram", LineOutcome, PlaneOutcome)
_ROUNDING = 1e-8  # an elasticity below this is 0


def with_branch_elasticities(outcome: LineOutcome, branches: Branches, diagram: Diagram, axis: Axis) -> LineOutcome:
    model, count = outcome.model, len(diagram.points.row)
    problem, moved, notes = _movable(branches.system.faces)
    slopes = np.full((count, 1, len(moved)), np.nan)
    if len(moved) and len(model.variables) <= MOST_VARIABLES:
        # A threshold is a point of a curve in the plane of the axis and any other parameter.
        value = model.values[moved[0]]
        other = Axis(model.parameter_names[moved[0]], moved[0], value - abs(value), value + abs(value), log=False)
        systems = CurveSystems.of(Setup(problem, Window(axis, other), branches.sizes), kind_of(model).onset_curves)
        for point in range(count):
            system, z, context = _defining_system(systems, branches, diagram, point)
            slopes[point] = of_thresholds(system, z[:1], context[:1], moved) if len(z) else np.nan
    return _with_table(outcome, [axis.name], moved, slopes, notes)


def with_plane_elasticities(outcome: PlaneOutcome, curves: Curves, points: PlanePoints) -> PlaneOutcome:
    names = [curves.window.x.name, curves.window.y.name]
    problem, moved, notes = _movable(curves.problem.faces)
    setup = replace(curves.systems.fold.setup, problem=problem)
    movable = {system: type(system)(setup) for system in curves.tracks}
    slopes = np.full((len(points.rows), 2, len(moved)), np.nan)
    for point, rows in enumerate(points.rows if len(moved) else []):
        for system, row in rows:
            if np.isnan(slopes[point]).any():
                slopes[point] = of_plane_point(movable[system], curves.tracks[system][[row]], moved)
    return _with_table(outcome, names, moved, slopes, notes)


def _movable(faces: Faces) -> tuple[SteadyProblem, Ints, list[str]]:
    """The parameters that can change by a per cent, and the model compiled for that."""
    model, axes = faces.written, faces.ranges
    names = [p.name for p in model.parameters if p.value != 0 and not p.structural and p.name not in axes]
    totals = len(conserved_totals(model, axes))
    held = [
        name for name in names if totals and len(conserved_totals(model, {**axes, **nearby(model, [name])})) != totals
    ]
    names = [name for name in names if name not in held]
    notes = [f"No elasticities to {', '.join(held)}: a change there ends the conservation of a total."] if held else []
    moved = np.array([model.parameter_index(name) for name in names], int)
    return kind_of(model).steady(model, {**axes, **nearby(model, names)}, whole=True, like=faces), moved, notes


def _defining_system(
    systems: CurveSystems, branches: Branches, diagram: Diagram, point: int
) -> tuple[PlaneCurve, Floats, Floats]:
    faces, row = systems.fold.faces, diagram.points.row[[point]]
    rows, setting = diagram.track[row], diagram.setting[row]
    u, point_type = rows.z[:, :-1], rows.point_type[0]
    if point_type == PointType.LP:
        return systems.fold, *systems.fold.lanes(u, setting)
    for curve in systems.onsets:
        if point_type == curve.type:
            return curve, *curve.near(u, setting, diagram.spectra.within[row])
    if len(invader := np.flatnonzero(diagram.points.invaders[point])[:1]):
        present = diagram.points.present[[point]]
        setting[:, faces.parameters :] = present
        larger = systems.fold.problem.with_invader(faces.on_face(u, present), setting, invader)
        return systems.pinned, *systems.pinned.seeded(*larger, faces.totals_at[invader], np.zeros(1))
    if point_type == PointType.BP:
        return systems.branch_point, *systems.branch_point.lanes(u, setting)
    return along_gates(systems, u, setting, on_bounds(branches.system, rows)[:, :-1])[0]


def _with_table(outcome: _Diagram, axes: Sequence[str], moved: Ints, slopes: Floats, notes: list[str]) -> _Diagram:
    """`slopes` is (points, axes, moved)."""
    points, model = outcome.table(PointTable), outcome.model
    point, axis, parameter = np.indices(slopes.shape).reshape(3, -1)
    place = np.column_stack([points[name] for name in axes])[point, axis]
    at_zero = np.abs(place) < 1e-12 * np.abs(slopes * model.values[moved]).max(axis=2, initial=0)[point, axis]
    elasticity = np.where(at_zero | (place == 0), np.nan, slopes.ravel() * model.values[moved][parameter] / place)
    nothing = np.abs(elasticity) < _ROUNDING
    table = ElasticityTable(
        id=points.id[point],
        type=points.type[point],
        of_=np.array(axes, str)[axis],
        parameter=np.array(model.parameter_names, str)[moved][parameter],
        derivative=np.where(nothing, 0.0, slopes.ravel()),
        elasticity=np.where(nothing, 0.0, elasticity),
    )
    if outcome.options["cycles"]:
        notes = [*notes, "Elasticities are computed for the points of equilibria, not for those of cycles."]
    if len(failed := points.id[np.isnan(slopes).any(axis=(1, 2))]):
        reason = "the point is degenerate" if len(model.variables) <= MOST_VARIABLES else "the model is too large"
        notes = [*notes, f"Elasticities are missing for point {', '.join(map(str, failed))}: {reason}."]
    return replace(outcome.with_tables(table), notes=(*outcome.notes, *notes))
