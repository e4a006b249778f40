"""The two-parameter diagram to explore."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.ops import polylabel

from stagebif.arrays import Floats
from stagebif.outcome.facts import plane_axes
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.report.html.chart import ABOUT_A_POINT, Chart, Json, hover_lines, text, translucent
from stagebif.report.pictures.curves import criticalities, curve_name, stretches_of, stroke_of
from stagebif.report.pictures.palette import HUES, IDLE, INK, PAPER, SHADE
from stagebif.report.pictures.regions import Polygon, facilitation_zones, states_of
from stagebif.report.pictures.scene import PlaneScene
from stagebif.report.pictures.views import View

_PATTERNS = "/\\x-|+."
_PIXELS = np.array([560.0, 620.0])  # about the least that the plane is drawn at
_LETTER = 7  # pixels
_SMALLEST_SHARE = 1e-3  # of the plane: a smaller region is left to the legend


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
        for polygon in state.polygons:
            _add_label(chart, state.words, polygon, fill.face)
    for zone in facilitation_zones(scene.outcome):
        shade = translucent(SHADE, 0.24 if zone.stable else 0.1)
        _add_area(chart, zone.words, zone.polygons, fillcolor=shade, visible=zone.asked or "legendonly")
    curves, points = scene.outcome.table(CurveTable), scene.outcome.table(PointTable)
    hover, about_points = (
        hover_lines(table, [x, y, *ABOUT_A_POINT, *scene.model.variable_names]) for table in (curves, points)
    )
    signs = criticalities(curves).tolist()
    for rows, kind, bounds in sorted(stretches_of(curves), key=lambda stretch: not stretch[2]):
        stroke, invader = stroke_of(kind, signs[rows.start]), str(curves.invader[rows.start]).replace("|", ", ")
        colour, width = HUES[stroke.hue], stroke.width
        name = curve_name(kind, scene.model, signs[rows.start])
        name += (f" of {invader}" if invader else "") if bounds else "; no change of outcome"
        dash = ",".join(f"{2 * length:g}px" for length in stroke.dashes) or "solid"
        chart.add(
            0,
            name,
            curves[x][rows],
            curves[y][rows],
            line={"color": colour if bounds else IDLE, "dash": dash, "width": 2 * width if bounds else 1},
            hovertext=[f"<b>{text(name)}</b><br>{lines}" for lines in hover[rows]],
            visible=bounds or scene.options.all_curves or "legendonly",
        )
    chart.mark(0, points.type, points[x], points[y], about_points)
    chart.lay_data(0, x, y)
    return chart


def _add_label(chart: Chart, words: str, polygon: Polygon, backing: str) -> None:
    """At the region's roomiest point; or beside it with an arrow, if the words would not fit."""
    axes = plane_axes(chart.scene.outcome.options)
    logs = np.array([axis.log for axis in axes])

    def as_drawn(points: Floats) -> Floats:
        return np.log10(points, out=np.array(points, float), where=logs)

    low, high = as_drawn(np.array([(axis.low, axis.high) for axis in axes]).T)
    outline, *holes = ((as_drawn(ring) - low) / (high - low) * _PIXELS for ring in polygon)
    shape = shapely.Polygon(outline, holes).simplify(0.5).buffer(0)
    if shape.area < _SMALLEST_SHARE * np.prod(_PIXELS):
        return
    shape = max(shapely.get_parts(shape), key=lambda part: part.area)
    middle, half = polylabel(shape, tolerance=1), _LETTER * len(words) / 2
    if shape.contains(shape.centroid.buffer(0.8 * shape.boundary.distance(middle))):  # as in a band
        middle = shape.centroid
    x, y = (low + (high - low) * np.array([middle.x, middle.y]) / _PIXELS).tolist()
    label: Json = {"x": x, "y": y, "text": text(words), "bgcolor": backing, "showarrow": False}
    level, upright = (
        shape.contains(shapely.box(middle.x - a, middle.y - b, middle.x + a, middle.y + b))
        for a, b in ((half, _LETTER), (_LETTER, half))
    )
    if upright and not level:
        label["textangle"] = -90
    elif not level:  # towards the middle of the chart
        side, rise = np.where(np.array([middle.x, middle.y]) < _PIXELS / 2, 1, -1).tolist()
        label |= {"showarrow": True, "arrowhead": 0, "arrowwidth": 1, "ax": side * (half + 20), "ay": -rise * 28}
        label |= {"bgcolor": PAPER, "bordercolor": INK, "borderwidth": 0.5}
    chart.layout.setdefault("annotations", []).append(label)


def _add_area(chart: Chart, words: str, polygons: Sequence[Polygon], **look: object) -> None:
    gap = [[np.nan, np.nan]]
    corners = np.concatenate([np.concatenate([ring, ring[:1], gap]) for polygon in polygons for ring in polygon])
    outline = {"fill": "toself", "line": {"width": 0}, "hoveron": "fills", "hoverinfo": "text", "text": text(words)}
    chart.add(0, words, corners[:-1, 0], corners[:-1, 1], **outline, **look)
