"""Many species along one parameter: who is present where, and then a small panel for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from stagebif.outcome.schema import BranchTable, PointTable
from stagebif.point_types import QUANTITY_CODES, PointType
from stagebif.report.pictures.line_axis import span_parameter
from stagebif.report.pictures.palette import BAR_TRACK, DASHES, FAINT, STABLE, WIDTHS, tint
from stagebif.report.pictures.quantities import points_in_panel
from stagebif.report.pictures.runs import KINDS, BranchRun, runs_of
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import font, plain, symbol_of
from stagebif.report.pictures.views import Trace

_ROW = 2.7  # mm, of a species in the chart of who is present
_PANEL = 17.0  # mm


def figure(scene: LineScene) -> Figure:
    """Communities are too many for a colour each, so only stability has one."""
    left_out = () if scene.options.show else scene.model.overrides.without
    shown, species = [one for one in scene.shown if one.name not in left_out], len(scene.model.species)
    columns = 3 if len(shown) <= 12 else 4 if len(shown) <= 24 else 5
    rows = -(-len(shown) // columns)
    sheet = Sheet(scene.options, [_ROW * species, *[_PANEL * (1.4 if columns == 3 else 1)] * rows], [1] * columns)
    _presence(sheet.axes(columns=columns), scene)
    runs = [run for run in runs_of(scene.outcome.table(BranchTable)) if scene.wants(run.community)]
    for position, one in enumerate(shown):
        ax = sheet.axes(1 + position // columns, position % columns)
        _panel(ax, scene, one, runs)
        if position + columns < len(shown):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    return sheet.finish(scene.legend)


def _presence(ax: Axes, scene: LineScene) -> None:
    names, colour = [species.name for species in scene.model.species], scene.palette.nth(0)
    boxes: dict[str, list[list[tuple[float, float]]]] = {BAR_TRACK: [], colour: [], tint(colour, 0.4): []}
    for interval in scene.outcome.details["intervals"]:
        states, a, b = [name.split("+") for name in interval["stable"]], interval["from"], interval["to"]
        for row, name in enumerate(names):
            count = sum(name in state for state in states)
            face = BAR_TRACK if not count else colour if count == len(states) else tint(colour, 0.4)
            boxes[face].append([(a, row - 0.36), (b, row - 0.36), (b, row + 0.36), (a, row + 0.36)])
    labels = ("", "present at the stable equilibrium", "present at some of the stable equilibria")
    for (face, own), label in zip(boxes.items(), labels, strict=True):
        ax.add_collection(
            PolyCollection(own, facecolors=face, edgecolors=face, linewidths=0.2, gid=label), autolim=False
        )
        if own and label:
            scene.legend.fill(label, facecolor=face, linewidth=0)
    span_parameter(ax, scene)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_yticks(range(len(names)), list(map(plain, names)))
    ax.tick_params(axis="y", length=0, labelsize=font(0.8).get_size_in_points())
    ax.spines["left"].set_visible(False)


def _panel(ax: Axes, scene: LineScene, shown: Shown, runs: Sequence[BranchRun]) -> None:
    name, table = scene.outcome.options["param"], scene.outcome.table(BranchTable)
    values = np.column_stack([table[name], shown.on(table, scene.model)])
    for rank, kind in enumerate(KINDS):
        if lines := [values[run.rows] for run in runs if run.kind == kind]:
            colour, width = scene.palette.nth(0) if kind == STABLE else FAINT, WIDTHS[kind] * scene.line_width * 0.85
            style = {"color": colour, "linewidth": width, "linestyle": DASHES[kind]}
            ax.add_collection(LineCollection(lines, zorder=4 - rank / 4, gid=kind, **style), autolim=False)
            scene.legend.line(kind, rank=rank, **style)
    points = scene.chosen_rows(scene.outcome.table(PointTable))
    kinds, heights = points_in_panel(points, shown, scene)
    # Of the invasion thresholds, a panel marks those of its own species, and only beside a stable state.
    edges = [each["to"] for each in scene.outcome.details["intervals"]]
    names = scene.model.variable_names
    owners = {each.name for each in scene.model.species if any(names[stage] in shown.members for stage in each.stages)}
    own = [not owners.isdisjoint(cell.split("|")) for cell in points.invader.tolist()]
    kept = (points.type != PointType.BP.code) | (points.invader == "") | np.array(own, bool)
    kept &= np.isclose(points[name][:, None], edges, rtol=1e-7, atol=0).any(axis=1) | np.isin(kinds, QUANTITY_CODES)
    scene.mark(ax, kinds[kept], points[name][kept], heights[kept], size=3.2)
    span_parameter(ax, scene)
    leading = [values[run.rows, 1] for run in runs if run.kind == STABLE] or [values[:, 1]]
    scene.fit(ax.yaxis, [shown], [Trace(np.concatenate(leading)), *scene.lay_data(ax, name, shown.name)])
    ax.set_ylabel(symbol_of(shown))
    for axis, most in ((ax.xaxis, 4), (ax.yaxis, 2)):
        axis.set_minor_locator(NullLocator())
        if axis.get_scale() == "linear":
            axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
