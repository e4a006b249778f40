"""The period of the cycles against the parameter."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.model.spec import Quantity
from stagebif.outcome.schema import CycleTable, PointTable
from stagebif.point_types import PointType
from stagebif.report.pictures.envelopes import cycle_runs, draw_beaded, mark_cycle_points
from stagebif.report.pictures.line_axis import Pen, along_parameter, name_communities, span_parameter
from stagebif.report.pictures.scene import LineScene, say
from stagebif.report.pictures.sheet import lone_panel

PERIOD = Quantity(name="period", label="Cycle period")


def figure(scene: LineScene) -> Figure:
    return lone_panel(scene, panel, 60)


def panel(ax: Axes, scene: LineScene) -> None:
    param, cycles, runs = scene.outcome.options["param"], scene.outcome.table(CycleTable), cycle_runs(scene)
    pen = Pen(scene, scene.palette.apart(scene.layer) if scene.name else None)
    values = np.column_stack([cycles[param], cycles.period])
    for run in runs:
        draw_beaded(ax, pen, run, values[run.rows])
    if not scene.name:
        name_communities(scene, runs)
    if not runs:
        say(ax, "No cycle was found")
    traces = mark_cycle_points(ax, scene, values[:, 1])
    points = scene.chosen_rows(scene.outcome.table(PointTable))
    hopf = points.rows(points.type == PointType.H.code)
    scene.mark(ax, hopf.type, hopf[param], hopf.period)
    span_parameter(ax, scene)
    traces += [along_parameter(scene, values[run.rows], leading=True) for run in runs]
    traces += [along_parameter(scene, one[None], False) for one in np.column_stack([hopf[param], hopf.period])]
    scene.fit(ax.yaxis, [PERIOD], traces)
