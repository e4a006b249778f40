"""What a study lays over a panel: reference lines, shades, marks and a stressed region."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch

from stagebif.arrays import Floats
from stagebif.model.expression import Expr
from stagebif.model.spec import Model
from stagebif.outcome import Outcome
from stagebif.outcome.schema import PointTable, RegionTable
from stagebif.report.pictures.callouts import call_out
from stagebif.report.pictures.legend import FILLS, Legend
from stagebif.report.pictures.palette import ACCENT, GREY, INK, PAPER, REMARK, SHADE
from stagebif.report.pictures.regions import path_of, polygons_in
from stagebif.report.pictures.scales import from_panel, in_panel
from stagebif.report.pictures.text import plain
from stagebif.report.presentations import presentation_of
from stagebif.studies.formulas import values_on
from stagebif.studies.measuring import matching, unordered
from stagebif.studies.panels import Panel

_GRID = 241  # points each way, between which a line is interpolated
_LINE_DASHES = ((0, (16, 2.5, 3, 2.5)), (0, (20, 4)), (0, (16, 2.5, 3, 2.5, 3, 2.5)), (0, (0.8, 4)))  # as no result has
_SHADES = (0.13, 0.36, 0.55)
_RULINGS, _RULING = ("---", "+++", "++++++"), "#00000030"
_EDGE = 0.4
_MARKERS = "x+12"


class Overlays:
    """A label has the same style in all panels."""

    def __init__(self, legend: Legend, greyscale: bool) -> None:
        self._legend, self._accent = legend, INK if greyscale else ACCENT
        self._seen: dict[str, list[str]] = {}

    def _nth(self, kind: str, label: str, styles: Any) -> Any:
        seen = self._seen.setdefault(kind, [])
        seen += [label] * (label not in seen)
        return styles[seen.index(label) % len(styles)]

    def draw(self, ax: Axes, panel: Panel, outcome: Outcome) -> None:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        for label, tree in panel.shades.items():
            x, y, z = _on_grid(ax, panel, outcome.model, tree)
            if not (z > 0).any():
                continue
            area = ax.contourf(x, y, z, [0, np.inf], colors=[PAPER], zorder=0.1, antialiased=True)
            look: dict[str, Any] = {"facecolor": to_rgba(SHADE, self._nth("shade", label, _SHADES)), "linewidth": 0}
            if over_regions := RegionTable in presentation_of(outcome.command).tables:
                # A grey on top would give the regions colours that the legend lacks.
                look |= {"facecolor": "none", "hatch": self._nth("shade", label, _RULINGS), "edgecolor": _RULING}
            ax.add_artist(PathPatch(area.get_paths()[0], zorder=2 if over_regions else 0.1, gid=label, **look))
            area.remove()
            self._legend.fill(plain(label), FILLS, **look | {"linewidth": 0.4})
            if (z <= 0).any():
                ax.contour(x, y, z, [0], colors=GREY, linewidths=_EDGE, zorder=2.5)
        for label, tree in panel.lines.items():
            x, y, z = _on_grid(ax, panel, outcome.model, tree)
            dashes, colour = self._nth("line", label, _LINE_DASHES), REMARK
            if (z > 0).any() and (z <= 0).any():
                lines = ax.contour(x, y, z, [0], colors=colour, linewidths=0.8, zorder=4.2)
                lines.set(linestyle=[dashes], gid=label)
                self._legend.line(plain(label), rank=200, color=colour, linewidth=0.8, linestyle=dashes)
            else:
                self._legend.marker(plain(f"{label} is out of view"), rank=200)
        for label, place in panel.marks.items():
            style: dict[str, Any] = {"marker": self._nth("mark", label, _MARKERS), "markersize": 6.5}
            style |= {"color": self._accent, "markeredgewidth": 1.4}
            ax.plot(*place, linestyle="none", zorder=9, gid=label, **style)
            self._legend.marker(plain(label), rank=100, **style)
        self._stress(ax, panel, outcome)
        _name_points(ax, panel, outcome)
        ax.set(**limits)

    def _stress(self, ax: Axes, panel: Panel, outcome: Outcome) -> None:
        for wanted in panel.stress:
            table = outcome.table(RegionTable)
            polygons = [
                polygon
                for row, polygon in polygons_in(table, *panel.axes)
                if unordered(table.stable[row]) == unordered(wanted)
            ]
            words = plain(wanted.replace("|", " or "))
            if polygons:
                style: dict[str, Any] = {"facecolor": "none", "edgecolor": self._accent, "linewidth": 1.8}
                ax.add_artist(PathPatch(path_of(polygons), zorder=4.3, joinstyle="round", gid="stress", **style))
                self._legend.fill(f"outlined: {words}", **style)
            else:
                self._legend.marker(f"no region has {words}", rank=200)


def _name_points(ax: Axes, panel: Panel, outcome: Outcome) -> None:
    for label, where in panel.points.items():
        table = outcome.table(PointTable)
        table = table.rows(matching(table, where))
        places = np.column_stack([table[name] for name in panel.axes])
        for place in places[(np.abs(in_panel(ax, places) - 0.5) <= 0.5).all(axis=1)]:
            call_out(ax, plain(label), place.tolist(), INK, 0.8)


def _on_grid(ax: Axes, panel: Panel, model: Model, tree: Expr) -> tuple[Floats, Floats, Any]:
    """The formula over the view, at points that are evenly spaced as drawn."""
    shares = np.linspace(0, 1, _GRID)
    x, y = from_panel(ax, np.column_stack([shares, shares])).T
    columns = {name: cells.ravel() for name, cells in zip(panel.axes, np.meshgrid(x, y), strict=True)}
    return x, y, np.ma.masked_invalid(values_on(tree, model, columns, _GRID**2).reshape(_GRID, _GRID))
