"""An orbit diagram: local maxima against the parameter, over the largest Lyapunov exponent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.model.spec import Quantity
from stagebif.outcome.schema import LyapunovTable, MaximaTable
from stagebif.report.pictures.line_axis import span_parameter
from stagebif.report.pictures.palette import FAINT, INK, tint
from stagebif.report.pictures.scene import LineScene, say
from stagebif.report.pictures.sheet import PAGE, Sheet
from stagebif.report.pictures.views import Trace
from stagebif.report.words.terms import has_multipliers

_MOST_PANELS = 4
_EXPONENT = Quantity(name="exponent", label="Largest Lyapunov exponent")


def figure(scene: LineScene) -> Figure:
    variables = _variables(scene)
    measured = bool(np.isfinite(scene.outcome.table(LyapunovTable).exponent).any())
    heights = [{1: 70, 2: 48}.get(len(variables), 36)] * len(variables)
    sheet = Sheet(scene.options, heights + [28] * measured, width=PAGE)
    for row, variable in enumerate(variables):
        ax = sheet.axes(row)
        _maxima(ax, scene, variable)
        if measured or row < len(variables) - 1:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    if measured:
        _exponent(sheet.axes(len(variables)), scene)
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: LineScene) -> None:
    _maxima(ax, scene, _variables(scene)[0])


def _variables(scene: LineScene) -> Sequence[Quantity]:
    """Those of --show that are plain variables, or else the first few."""
    known = {variable.name: variable for variable in scene.model.variables}
    return [known[name] for name in scene.options.show if name in known] or scene.model.variables[:_MOST_PANELS]


def _maxima(ax: Axes, scene: LineScene, variable: Quantity) -> None:
    table, param = scene.outcome.table(MaximaTable), scene.outcome.options["param"]
    table = table.rows(table.variable == variable.name)
    values, heights = table[param], table.maximum
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    colour = scene.palette.nth(scene.layer) if scene.layers > 1 else INK
    # A cloud needs fine dots to show its bands, and a lone maximum a bolder one to show at all.
    for chosen, size in ((counts[which] > 16, 0.7), (counts[which] <= 16, 1.4)):
        ax.plot(values[chosen], heights[chosen], "o", markersize=size, markeredgewidth=0, color=colour, rasterized=True)
    if scene.name:
        scene.legend.marker(scene.name, marker="o", markersize=2, color=colour)
    if not len(table):
        say(ax, "no run settled")
    span_parameter(ax, scene)
    label = f"Maxima of {variable.label[:1].lower()}{variable.label[1:]}" if variable.label else ""
    # Of a map or of seasons, the table holds the state at each step or at the start of each period.
    named = variable if has_multipliers(scene.model) else replace(variable, label=label or f"Maxima of {variable.name}")
    scene.fit(ax.yaxis, [named], [Trace(heights, leading=False)])


def _exponent(ax: Axes, scene: LineScene) -> None:
    table = scene.outcome.table(LyapunovTable)
    values, exponents = table[scene.outcome.options["param"]], table.exponent
    colour, doubt, chaotic = scene.palette.nth(4), 2 * table.standard_error, table.kind == "chaotic"
    ax.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
    ax.fill_between(values, exponents - doubt, exponents + doubt, color=tint(INK, 0.15), linewidth=0)
    ax.plot(values, exponents, color=INK, linewidth=0.6)
    scene.legend.fill("two standard errors", facecolor=tint(INK, 0.15))
    if chaotic.any():
        ax.plot(values[chaotic], exponents[chaotic], "o", markersize=1.8, markeredgewidth=0, color=colour)
        scene.legend.marker("chaotic", marker="o", markersize=3, markeredgewidth=0, color=colour)
    span_parameter(ax, scene)
    # A strongly damped equilibrium must not flatten the part that tells chaos from cycles.
    floor = -2 * exponents[chaotic].max() if chaotic.any() else -np.inf
    scene.fit(ax.yaxis, [_EXPONENT], [Trace(np.append(np.maximum(exponents, floor), 0), leading=False)])
