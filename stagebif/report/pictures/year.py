"""Seasonal solutions: each through one period, and their ranges along a parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.outcome.declaration import Extremes
from stagebif.outcome.schema import BranchTable, EquilibriumTable, YearTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.line_axis import Pen, along_parameter, community_label
from stagebif.report.pictures.palette import DASHES, INK, STABLE, WIDTHS, tint
from stagebif.report.pictures.runs import KINDS, BranchRun, kinds_of
from stagebif.report.pictures.scene import TIME_AXIS, Scene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.views import Trace

_STABLE_SHADE, _OTHER_SHADE = 0.25, 0.09


def figure(scene: Scene) -> Figure:
    count = len(scene.shown)
    columns = min(count, 2 if count <= 8 else 3)
    sheet = Sheet(scene.options, [45 if count <= 4 else 36] * -(-count // columns), [1] * columns)
    for position, shown in enumerate(scene.shown):
        _through_period(sheet.axes(*divmod(position, columns)), scene, [shown])
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: Scene) -> None:
    _through_period(ax, scene, scene.shown)


def _through_period(ax: Axes, scene: Scene, sharing: Sequence[Shown]) -> None:
    solutions, year = scene.chosen_rows(scene.outcome.table(EquilibriumTable)), scene.outcome.table(YearTable)
    scene.palette.reserve(solutions.community.tolist())
    traces = []
    for position, shown in enumerate(sharing):
        own, label = scene.series(sharing, position)
        for number, community, kind in zip(solutions.id, solutions.community, kinds_of(solutions), strict=True):
            rows, colour = year.rows(year.id == number), own if label else scene.palette.community(community)
            style = {"linestyle": DASHES[kind], "linewidth": WIDTHS[kind] * scene.line_width}
            values = shown.on(rows, scene.model)
            ax.plot(rows.t, values, color=colour, zorder=4 - KINDS.index(kind) / 4, gid=kind, **style)
            traces.append(Trace(values, leading=False))
            scene.legend.line(kind, rank=KINDS.index(kind), color=INK, **style)
            if label or community:
                scene.legend.line(label or community_label(scene.model, community), COLOURS, color=colour)
        traces += scene.lay_data(ax, "t", shown.name)
    scene.span(ax.xaxis, TIME_AXIS, 0, 1.02 * year.t.max())  # a pulse at the very end must show
    scene.fit(ax.yaxis, sharing, traces)


def draw_ranges(ax: Axes, pen: Pen, shown: Shown, runs: Sequence[BranchRun]) -> list[Trace]:
    """A band from the least to the most, about the line of the state at the start of the period."""
    scene, traces = pen.scene, []
    table = scene.outcome.table(BranchTable)
    least, most, _ = Extremes.headers(shown.members[0] if len(shown.members) == 1 else shown.name)
    for run in runs if least in table.columns else ():
        x, low, high = (table[name][run.rows] for name in (scene.outcome.options["param"], least, most))
        if np.allclose(low, high, rtol=1e-9, atol=0):
            continue
        shade = _STABLE_SHADE if run.kind == STABLE else _OTHER_SHADE
        look: dict[str, Any] = {"color": pen.colour(run.community), "alpha": shade, "linewidth": 0}
        ax.fill(np.r_[x, x[::-1]], np.r_[low, high[::-1]], zorder=1, gid="range", **look)
        scene.legend.fill("range through the period; the line is its start", facecolor=tint(INK, _STABLE_SHADE))
        traces += [along_parameter(scene, np.column_stack([x, edge]), leading=False) for edge in (low, high)]
    return traces
