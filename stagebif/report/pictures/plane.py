"""The two-parameter diagram: regions by what is stable, the curves between them, and their special points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from stagebif.arrays import Floats
from stagebif.outcome.facts import plane_axes
from stagebif.outcome.schema import CurveTable, PointTable, ValueTable
from stagebif.point_types import QUANTITY_CODES, PointType
from stagebif.report.notices import warn
from stagebif.report.pictures import values
from stagebif.report.pictures.curves import criticalities, curve_name, stretches_of, stroke_of
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.overlaps import repeated_steps
from stagebif.report.pictures.palette import HUES, IDLE, INK, ZONE_FACE, ZONE_RULING
from stagebif.report.pictures.quantities import draw_quantity_curves
from stagebif.report.pictures.region_labels import label_regions
from stagebif.report.pictures.regions import Fill, Polygon, facilitation_zones, path_of, states_of
from stagebif.report.pictures.scales import in_panel
from stagebif.report.pictures.scene import PlaneScene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.text import plain
from stagebif.report.words.phrases import percent

_SLIVER = 0.005  # the legend gives a smaller region's share, since the reader may not find it
_RULINGS = (2, 1, 4)  # densities, one for each pair of species
_ON_BOUNDARY = 1e-6  # of the window


def figure(scene: PlaneScene) -> Figure:
    if _has_values(scene):
        return values.figure(scene, _regions_panel, _frame)
    sheet = Sheet(scene.options, [100])
    panel(sheet.axes(), scene)
    return sheet.finish(scene.legend, beside=True)


def _has_values(scene: PlaneScene) -> bool:
    if scene.options.show and not scene.outcome.has(ValueTable):
        warn("--show is not drawn: the values over this plane were not computed. Give it to `diagram` itself.")
    return scene.outcome.count(ValueTable) > 0


def panel(ax: Axes, scene: PlaneScene) -> None:
    if scene.options.show and scene.layer == 0 and _has_values(scene):
        _frame(ax, scene)
        values.panel(ax, scene)
    else:
        _regions_panel(ax, scene)


def _frame(ax: Axes, scene: PlaneScene) -> tuple[list[Floats], list[Floats], PointTable]:
    """The axes, the curves and their points. Returns what `_draw_curves` does, and the points that are marked."""
    options = scene.outcome.options
    x, y = options["x"], options["y"]
    for axis, (name, low, high, log) in zip((ax.xaxis, ax.yaxis), plane_axes(options), strict=True):
        scene.span(axis, scene.parameter(name), low, high, log)
    ax.spines[:].set_visible(True)
    ax.spines[:].set_zorder(4.5)
    boundaries, idle = _draw_curves(ax, scene)
    idle += draw_quantity_curves(ax, scene)
    points = scene.outcome.table(PointTable)
    if not scene.options.all_curves:
        points = points.rows(_lying_on(np.column_stack([points[x], points[y]]), boundaries, scene))
    scene.mark(ax, points.type, points[x], points[y], size=5)
    scene.lay_data(ax, x, y)
    return boundaries, idle, points


def _regions_panel(ax: Axes, scene: PlaneScene) -> None:
    """Of outcomes laid over each other, the first has its regions filled and the others add their curves."""
    options = scene.outcome.options
    x, y = options["x"], options["y"]
    boundaries, idle, points = _frame(ax, scene)
    if scene.layer == 0:
        labels = _fill_regions(ax, scene)
        idle += _shade_facilitation(ax, scene)
        crossed = options["cycles"]  # a period doubling runs through a region without changing its words
        marks = np.column_stack([points[x], points[y]])
        label_regions(ax, labels, marks, idle + boundaries * crossed, boundaries + idle, _invasions(scene))


def _invasions(scene: PlaneScene) -> dict[str, list[Floats]]:
    """The boundaries that each species invades across."""
    table, options = scene.outcome.table(CurveTable), scene.outcome.options
    corners = np.column_stack([table[options["x"]], table[options["y"]]])
    found: dict[str, list[Floats]] = {}
    for rows, _, bounds in stretches_of(table):
        if bounds and (invader := str(table.invader[rows.start])):
            found.setdefault(invader, []).append(corners[rows])
    return found


def _patch_style(fill: Fill) -> dict[str, Any]:
    return {"facecolor": fill.face, "hatch": fill.hatch, "edgecolor": fill.hatch_colour, "linewidth": 0}


def _fill_regions(ax: Axes, scene: PlaneScene) -> list[tuple[str, Polygon, str]]:
    labels = []
    for state in states_of(scene.outcome, scene.palette):
        style = _patch_style(state.fill)
        ax.add_artist(PathPatch(path_of(state.polygons), zorder=1, gid=state.words, **style))
        outlined = scene.options.greyscale or bool(state.fill.hatch)
        share = f": {percent(state.share)}" if state.share < _SLIVER else ""
        scene.legend.fill(plain(state.words) + share, COLOURS, **style | {"linewidth": 0.3 * outlined})
        labels += [(state.words, polygon, state.fill.face) for polygon in state.polygons]
    return labels


def _shade_facilitation(ax: Axes, scene: PlaneScene) -> list[Floats]:
    """For the pairs that the user asked about. Returns the zones' outlines."""
    zones = [zone for zone in facilitation_zones(scene.outcome) if zone.asked]
    pairs = list(dict.fromkeys(zone.pair for zone in zones))
    for zone in zones:
        # Fine ruling darkens a region as shading does, but leaves its colour to be found in the legend.
        hatch = ("||" if zone.stable else "-") * _RULINGS[pairs.index(zone.pair) % len(_RULINGS)]
        style = _patch_style(Fill(ZONE_FACE, hatch, ZONE_RULING))
        style["linewidth"] = 0.4
        ax.add_artist(PathPatch(path_of(zone.polygons), zorder=2, gid=zone.words, **style))
        scene.legend.fill(plain(zone.words), **style)
    return [ring for zone in zones for polygon in zone.polygons for ring in polygon]


def _draw_curves(ax: Axes, scene: PlaneScene) -> tuple[list[Floats], list[Floats]]:
    """Returns the stretches that change the outcome, and the others that were drawn."""
    table, options = scene.outcome.table(CurveTable), scene.outcome.options
    corners = np.column_stack([table[options["x"]], table[options["y"]]])
    signs = criticalities(table).tolist()
    groups: dict[tuple[bool, PointType, int], list[Floats]] = {}
    for rows, kind, bounds in stretches_of(table):
        if (bounds or scene.options.all_curves) and kind.code not in QUANTITY_CODES:
            groups.setdefault((bounds, kind, signs[rows.start]), []).append(corners[rows])
    for (bounds, kind, criticality), lines in groups.items():
        stroke = stroke_of(kind, criticality)
        colour, dashes, width = HUES[stroke.hue], stroke.dashes, stroke.width
        colour = scene.palette.nth(scene.layer) if scene.layer else INK if scene.options.greyscale else colour
        width *= scene.line_width * (1 if bounds else 0.5)
        style: dict[str, Any] = {"color": colour if bounds else IDLE, "linewidth": width}
        style["linestyle"] = (0, dashes) if dashes else "solid"
        pieces = _once(ax, lines) if dashes else lines
        ax.add_collection(
            LineCollection(pieces, zorder=3 + bounds, gid=kind.code + " idle" * (not bounds), **style), False
        )
        words = [curve_name(kind, scene.model, criticality), *["no change of outcome"] * (not bounds), scene.name]
        scene.legend.line("; ".join(filter(None, words)), rank=kind + criticality / 4 + 100 * (not bounds), **style)
    boundaries, idle = (
        [line for key in groups if key[0] == bounds for line in groups[key]] for bounds in (True, False)
    )
    return boundaries, idle


def _once(ax: Axes, lines: Sequence[Floats]) -> list[Floats]:
    """The lines without what they repeat: a second pass would fill the gaps between the dashes."""
    pieces = []
    for line, repeated in zip(lines, repeated_steps([in_panel(ax, line) for line in lines]), strict=True):
        starts_and_stops = np.flatnonzero(np.diff(~repeated, prepend=False, append=False)).reshape(-1, 2)
        pieces += [line[start : stop + 1] for start, stop in starts_and_stops]
    return pieces


def _lying_on(points: Floats, lines: Sequence[Floats], scene: PlaneScene) -> Floats:
    import shapely

    if not lines:
        return np.zeros(len(points), dtype=bool)
    window = np.array([axis.high - axis.low for axis in plane_axes(scene.outcome.options)])
    curves = shapely.MultiLineString([line / window for line in lines])
    return shapely.distance(curves, shapely.points(points / window)) <= _ON_BOUNDARY
