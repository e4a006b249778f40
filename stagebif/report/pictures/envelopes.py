"""Cycles in the one-parameter diagram: the least and the most that a quantity reaches."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stagebif.arrays import Floats
from stagebif.outcome.schema import CycleTable, OrbitTable, PointTable
from stagebif.point_types import PointType
from stagebif.report.pictures.legend import LINES
from stagebif.report.pictures.line_axis import Pen, along_parameter, name_communities
from stagebif.report.pictures.palette import INK, INVADABLE, PAPER, STABLE, UNSTABLE, tint
from stagebif.report.pictures.runs import KINDS, BranchRun, runs_of
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.sheet import before_drawing
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.views import Trace

_ENDLESS = (PointType.HOM.code, PointType.SNIC.code)
_BEAD_SPACING, _BEAD = 5.5, 2.5  # points
_MOST_BEADED = 6  # families


def cycle_runs(scene: LineScene) -> list[BranchRun]:
    runs = runs_of(scene.outcome.table(CycleTable)) if scene.outcome.has(CycleTable) else []
    return [run for run in runs if scene.wants(run.community)]


def cycle_points(cycles: CycleTable) -> Floats:
    """The type of the point on each row, but for a Hopf point: that is drawn with the equilibria."""
    return np.where(cycles.point == PointType.H.code, "", cycles.point)


def points_of_equilibria(scene: LineScene) -> PointTable:
    """Told from those of cycles by their branches, since the equilibrium of a map has PD and NS points too."""
    outcome = scene.outcome
    points = scene.chosen_rows(outcome.table(PointTable))
    families = set(map(str, outcome.table(CycleTable).branch.tolist())) if outcome.has(CycleTable) else set()
    return points.rows(np.array([not families >= set(cell.split("|")) for cell in points.branches], bool))


def draw_envelopes(ax: Axes, pen: Pen, shown: Shown) -> list[Trace]:
    scene = pen.scene
    if not (runs := cycle_runs(scene)):
        return []
    cycles = scene.outcome.table(CycleTable)
    x = cycles[scene.outcome.options["param"]]
    edges = shown.extremes(cycles)
    if edges is None:
        return _sampled(ax, pen, shown)
    if pen.series is None:
        name_communities(scene, runs)
    traces = []
    for run in runs:
        low, high = (np.column_stack([x, edge])[run.rows] for edge in edges)
        if np.allclose(low, high, rtol=1e-9, atol=0):
            continue  # an absent species does not cycle
        if run.kind == STABLE:
            outline = np.concatenate([low, high[::-1]])
            ax.fill(*outline.T, color=pen.colour(run.community), alpha=0.13, linewidth=0, zorder=1, gid="envelope")
        draw_beaded(ax, pen, run, np.concatenate([low, [[np.nan, np.nan]], high]))
        traces += [along_parameter(scene, line, leading=False) for line in (low, high)]
    for edge in edges:
        traces += mark_cycle_points(ax, scene, edge)
    return traces


def mark_cycle_points(ax: Axes, scene: LineScene, values: Floats) -> list[Trace]:
    """Returns those to keep in view: not the ends at which the period grows without bound."""
    cycles = scene.outcome.table(CycleTable)
    rows = np.flatnonzero(cycle_points(cycles) != "")
    rows = rows[np.array([scene.wants(community) for community in cycles.community[rows]], dtype=bool)]
    kinds, places = cycles.point[rows], np.column_stack([cycles[scene.outcome.options["param"]], values])[rows]
    scene.mark(ax, kinds, *places.T)
    return [along_parameter(scene, place[None], False) for place in places[~np.isin(kinds, _ENDLESS)]]


def _bead_style(colour: str, kind: str) -> dict[str, Any]:
    face = {STABLE: colour, INVADABLE: tint(colour, 0.4)}.get(kind, PAPER)
    return {"marker": "o", "markersize": _BEAD, "markerfacecolor": face, "markeredgewidth": 0.5, "color": colour}


def draw_beaded(ax: Axes, pen: Pen, run: BranchRun, line: Floats) -> None:
    """A line of evenly spaced beads, filled where the cycle is stable, as the field draws cycles.

    Among many families the beads of the unstable ones would merge, so those are pale lines.
    """
    colour, rank = pen.colour(run.community), KINDS.index(run.kind)
    if run.kind == UNSTABLE and len(np.unique(pen.scene.outcome.table(CycleTable).branch)) > _MOST_BEADED:
        ax.plot(*line.T, color=tint(colour, 0.5), linewidth=0.4, zorder=2.6, gid=f"cycle {run.kind}")
        pen.scene.legend.line(f"cycle, {run.kind}", LINES, len(KINDS) + rank, linewidth=0.4, color=tint(INK, 0.5))
        return
    ax.plot(*line.T, color=colour, linewidth=0.6, zorder=2.9 - rank / 10, gid=f"cycle {run.kind}")
    (beads,) = ax.plot([], [], linestyle="none", zorder=2.95 - rank / 10, **_bead_style(colour, run.kind))
    pen.scene.legend.line(f"cycle, {run.kind}", LINES, len(KINDS) + rank, linewidth=0.6, **_bead_style(INK, run.kind))

    def thread() -> None:
        box = ax.bbox.padded(ax.bbox.height)
        drawn = np.clip(ax.transData.transform(line), box.min, box.max)
        steps = np.nan_to_num(np.hypot(*np.diff(drawn, axis=0).T))
        along = np.concatenate([[0], np.cumsum(steps)])
        spacing = _BEAD_SPACING * ax.figure.dpi / 72
        places = np.arange(spacing / 2, along[-1], spacing)
        spots = np.column_stack([np.interp(places, along, coordinate) for coordinate in drawn.T])
        beads.set_data(*ax.transData.inverted().transform(spots).T)

    before_drawing(ax, thread)


def _sampled(ax: Axes, pen: Pen, shown: Shown) -> list[Trace]:
    """An expression's extremes do not follow from the variables', so they are known for the saved orbits alone."""
    outcome = pen.scene.outcome
    if not outcome.count(OrbitTable):
        pen.scene.legend.marker(f"cycles are not drawn for {shown.name}".replace("$", ""))
        return []
    orbits, traces = outcome.table(OrbitTable), []
    for number in np.unique(orbits.orbit):
        orbit = orbits.rows(orbits.orbit == number)
        values, x = shown.on(orbit, outcome.model), orbit[outcome.options["param"]][0]
        kind = STABLE if orbit.stable[0] else KINDS[-1]
        colour = INK if pen.series is None else pen.colour("")
        ax.plot([x, x], [values.min(), values.max()], linewidth=0.6, gid="swing", **_bead_style(colour, kind))
        pen.scene.legend.line(f"cycle, {kind}", LINES, len(KINDS), linewidth=0.6, **_bead_style(INK, kind))
        traces.append(Trace(values, leading=False))
    return traces
