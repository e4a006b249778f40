"""The two-parameter diagram to explore."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.outcome.facts import plane_axes
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.report.html.chart import ABOUT_A_POINT, Chart, hover_lines, text, translucent
from stagebif.report.pictures.curves import curve_name, stretches_of
from stagebif.report.pictures.palette import HUES, IDLE, SHADE
from stagebif.report.pictures.regions import Polygon, facilitation_zones, states_of
from stagebif.report.pictures.scene import PlaneScene
from stagebif.report.pictures.views import View

_PATTERNS = "/\\x-|+."


def chart(scene: PlaneScene) -> Chart:
    options = scene.outcome.options
    x, y = options["x"], options["y"]
    chart = Chart(scene, 1, row_height=620)
    for letter, axis in zip("xy", plane_axes(options), strict=True):
        view = View(axis.low, axis.high, "log" if axis.log else "linear")
        chart.axis(letter, 0, scene.parameter(axis.name), view, mirror=True)
    for state in states_of(scene.outcome, scene.palette):
        fill = state.fill
        shape = fill.hatch[:1] if fill.hatch[:1] in _PATTERNS else "."
        pattern = {"shape": shape, "fgcolor": fill.hatch_colour, "bgcolor": fill.face, "solidity": 0.15, "size": 9}
        _add_area(chart, state.words, state.polygons, fillcolor=fill.face, fillpattern=pattern)
    for zone in facilitation_zones(scene.outcome):
        shade = translucent(SHADE, 0.24 if zone.stable else 0.1)
        _add_area(chart, zone.words, zone.polygons, fillcolor=shade, visible=zone.asked or "legendonly")
    curves, points = scene.outcome.table(CurveTable), scene.outcome.table(PointTable)
    hover, about_points = (
        hover_lines(table, [x, y, *ABOUT_A_POINT, *scene.model.variable_names]) for table in (curves, points)
    )
    for rows, kind, bounds in sorted(stretches_of(curves), key=lambda stretch: not stretch[2]):
        colour, width = HUES[kind.stroke.hue], kind.stroke.width
        name = curve_name(kind, scene.model) + "; no change of outcome" * (not bounds)
        dash = ",".join(f"{2 * length:g}px" for length in kind.stroke.dashes) or "solid"
        chart.add(
            0,
            name,
            curves[x][rows],
            curves[y][rows],
            line={"color": colour if bounds else IDLE, "dash": dash, "width": 2 * width if bounds else 1},
            hovertext=[f"<b>{name}</b><br>{lines}" for lines in hover[rows]],
            visible=bounds or scene.options.all_curves or "legendonly",
        )
    chart.mark(0, points.type, points[x], points[y], about_points)
    chart.lay_data(0, x, y)
    return chart


def _add_area(chart: Chart, words: str, polygons: Sequence[Polygon], **look: object) -> None:
    gap = [[np.nan, np.nan]]
    corners = np.concatenate([np.concatenate([ring, ring[:1], gap]) for polygon in polygons for ring in polygon])
    outline = {"fill": "toself", "line": {"width": 0}, "hoveron": "fills", "hoverinfo": "text", "text": text(words)}
    chart.add(0, words, corners[:-1, 0], corners[:-1, 1], **outline, **look)
