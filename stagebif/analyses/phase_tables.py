"""The tables of the curves in a phase plane."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.state import Path
from stagebif.model.spec import Model
from stagebif.outcome.schema import (
    ClosedOrbitTable,
    EquilibriumTable,
    FlowTable,
    InterceptTable,
    NullclineTable,
    PathTable,
    SectorTable,
    SeparatrixTable,
)
from stagebif.phase_plane.nullclines import Nullclines, cell_centres
from stagebif.phase_plane.skeleton import closed_orbits, separatrices
from stagebif.steady.sizes import bounds

_FLOW_CELLS = 20
_POINTS_PER_STEP = 8


def trajectory_table(model: Model, paths: Sequence[Path]) -> PathTable:
    numbers = np.repeat(np.arange(1, len(paths) + 1), [len(path.t) for path in paths])
    values = np.vstack([np.empty((0, len(model.variables))), *(path.values for path in paths)])
    times = np.concatenate([[], *(path.t for path in paths)])
    return PathTable(trajectory=numbers, t=times, user=dict(zip(model.variable_names, values.T, strict=True)))


def nullcline_tables(
    curves: Nullclines, names: list[str], drawn: list[int], window: Floats, points: Floats, avoided: Floats
) -> tuple[NullclineTable, InterceptTable, FlowTable, SectorTable]:
    lines = [(names[axis], line) for axis in drawn for line in curves.lines(axis, window, points)]
    crossings = [each for axis in drawn for each in curves.intercepts(axis, window)]
    owner, places = _polylines(names, [line for _, line in lines])
    nullclines = NullclineTable(
        curve=owner + 1, variable=np.array([name for name, _ in lines], str)[owner], user=places
    )
    intercepts = InterceptTable(
        variable=[names[each.variable] for each in crossings],
        axis=[names[each.axis] for each in crossings],
        value=[each.value for each in crossings],
        formula=[each.formula for each in crossings],
    )
    sectors, centres = curves.sectors(drawn, window, avoided), cell_centres(window, _FLOW_CELLS)
    across, up = curves.rates(centres).T
    flow = FlowTable(user=_named(names, centres), x_rate=across, y_rate=up)
    across, up = curves.rates(sectors[:, :2]).T
    arrows = SectorTable(user=_named(names, sectors[:, :2]), x_rate=across, y_rate=up, room=sectors[:, 2])
    return nullclines, intercepts, flow, arrows


def skeleton_tables(
    plane: Model, table: EquilibriumTable, starts: Floats, window: Floats, projected: bool
) -> tuple[SeparatrixTable, ClosedOrbitTable]:
    names, kinds = plane.variable_names, table.kind
    assert kinds is not None
    points, saddles = np.column_stack([table[name] for name in names]), kinds == "saddle"
    curves = separatrices(plane, points[saddles], window) if saddles.any() else []
    owner, places = _polylines(names, [line for *_, line in curves])
    manifolds = SeparatrixTable(
        curve=owner + 1,
        saddle=table.id[saddles][[position for position, _, _ in curves]][owner],
        manifold=np.array(["stable" if inward else "unstable" for _, inward, _ in curves], str)[owner],
        user=places,
    )
    # Every cycle goes round an equilibrium that is no saddle. About a centre, none of the many is special.
    interior = points[~saddles & (points != bounds(plane)[0]).all(axis=1)]
    seeds = [*(interior + 0.01 * np.abs(np.where(interior, interior, np.ptp(window, axis=1)))), *starts]
    cycles = closed_orbits(plane, seeds, window) if len(interior) and "centre" not in kinds and not projected else []
    owner, places = _polylines(names, [line for _, line in cycles])
    stable = np.array([stable for stable, _ in cycles], bool)
    return manifolds, ClosedOrbitTable(curve=owner + 1, stable=stable[owner], user=places)


def points_along(separatrices: SeparatrixTable, names: list[str]) -> Floats:
    """Theirs, and more on each step between them."""
    corners = np.column_stack([separatrices[name] for name in names])
    joined = separatrices.curve[1:] == separatrices.curve[:-1]
    shares = np.linspace(0, 1, _POINTS_PER_STEP)[:, None, None]
    return (corners[:-1][joined] * (1 - shares) + corners[1:][joined] * shares).reshape(-1, 2)


def _polylines(names: Sequence[str], lines: Sequence[Floats]) -> tuple[Ints, dict[str, Floats]]:
    """The points of all the lines: which line each is on, and where."""
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    return owner, _named(names, np.vstack([np.empty((0, len(names))), *lines]))


def _named(names: Sequence[str], points: Floats) -> dict[str, Floats]:
    return dict(zip(names, points.T, strict=True))
