"""Extrema and levels in pictures: points along one parameter, and curves in a plane."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stagebif.arrays import Floats
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.point_types import QUANTITY_CODES, PointType
from stagebif.report.pictures.curves import stretches_of
from stagebif.report.pictures.palette import IDLE, INK
from stagebif.report.pictures.scene import LineScene, PlaneScene
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import figures, plain

_COLOURS = ("#b2182b", "#762a83", "#8c510a", "#c51b7d", "#1b7837", "#e08214")  # they all show on the values' blues


def points_in_panel(points: PointTable, shown: Shown, scene: LineScene) -> tuple[Floats, Floats]:
    """The type and the height of each. A maximum of one quantity is not marked on another, where it is none."""
    heights = shown.on(points, scene.model)
    if points.quantity is None or points.value is None:
        return points.type, heights
    own = points.quantity == shown.name
    kept = own | (points.quantity == "")
    return np.where(kept, points.type, ""), np.where(own, points.value, np.where(kept, heights, np.nan))


def draw_quantity_curves(ax: Axes, scene: PlaneScene) -> list[Floats]:
    """A colour for each question. Returns the stretches that were drawn: by default, those of stable states."""
    table, options = scene.outcome.table(CurveTable), scene.outcome.options
    if table.quantity is None or table.value is None:
        return []
    corners, drawn = np.column_stack([table[options["x"]], table[options["y"]]]), []
    slots: dict[str, int] = {}
    for rows, kind, stable in stretches_of(table):
        if kind.code not in QUANTITY_CODES or not (stable or scene.options.all_curves):
            continue
        asked, values = plain(str(table.quantity[rows][0])), table.value[rows]
        words = f"{kind.label} of {asked} along {plain(options['x'])}"
        if kind == PointType.LEVEL:
            asked = words = (
                f"{asked} = {figures(values[0], 4)}" if np.allclose(values, values[0]) else f"level of {asked}"
            )
        colour = _COLOURS[slots.setdefault(asked, len(slots)) % len(_COLOURS)]
        style: dict[str, Any] = {
            "color": IDLE if not stable else INK if scene.options.greyscale else colour,
            "linewidth": kind.stroke.width * scene.line_width * (1 if stable else 0.5),
            "linestyle": (0, kind.stroke.dashes) if kind.stroke.dashes else "solid",
        }
        ax.plot(*corners[rows].T, zorder=3.5, gid=kind.code, scalex=False, scaley=False, **style)
        label = "; ".join(filter(None, [f"{kind}, {words}", "unstable" * (not stable), scene.name]))
        scene.legend.line(label, rank=kind + 100 * (not stable), **style)
        drawn.append(corners[rows])
    return drawn
