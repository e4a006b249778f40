"""A ramped trajectory against the parameter, over the branches of equilibria."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.outcome.schema import TrajectoryTable
from stagebif.report.pictures import branches
from stagebif.report.pictures.legend import LINES
from stagebif.report.pictures.palette import ACCENT, INK
from stagebif.report.pictures.scene import LineScene, SimulationScene
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.trajectory import replicates
from stagebif.report.pictures.views import Trace

_ARROWS = 3  # on each leg of the ramp


def figure(scene: SimulationScene) -> Figure:
    shown = scene.shown
    columns = 1 if len(shown) <= 2 else 2 if len(shown) <= 10 else 3
    rows = -(-len(shown) // columns)
    sheet = Sheet(scene.options, [50 if rows <= 2 else 36] * rows, [1] * columns, COLUMN if columns == 1 else PAGE)
    for position, one in enumerate(shown):
        panel(
            ax := sheet.axes(*divmod(position, columns)),
            replace(scene, options=replace(scene.options, show=(one.name,))),
        )
        if position + columns < len(shown):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: SimulationScene) -> None:
    beneath = cast(Any, scene.outcome.details["branches"])
    line = replace(scene.outcome, command="continue", options=beneath["options"], details=beneath["details"])
    branches.panel(ax, cast(LineScene, replace(scene, outcome=line)))
    run = replicates(scene.outcome.table(TrajectoryTable))[0]
    x, colour = run[beneath["options"]["param"]], INK if scene.options.greyscale else ACCENT
    legs, traces = scene.outcome.options["ramp"].count(":"), []
    moments = scene.outcome.options["t_end"] * (np.arange(legs * _ARROWS) + 0.4) / (legs * _ARROWS)
    rows = np.searchsorted(run.t, moments[moments < run.t[-1]]).clip(1)
    for shown in scene.shown:
        y = shown.on(run, scene.model)
        ax.plot(x, y, color=colour, linewidth=0.55 * scene.line_width, zorder=5, gid="trajectory")
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 14, "shrinkA": 0, "shrinkB": 0}
        for row in rows[np.isfinite(y[rows] + y[rows - 1])]:
            tail = x[row] + 1e-3 * (x[row - 1] - x[row]), y[row] + 1e-3 * (y[row - 1] - y[row])
            ax.annotate("", (x[row], y[row]), tail, arrowprops=arrow, zorder=5)
        traces.append(Trace(y, leading=False))
    scene.legend.line("trajectory", LINES, 99, color=colour, linewidth=0.55 * scene.line_width)
    scene.fit(ax.yaxis, scene.shown, traces)
