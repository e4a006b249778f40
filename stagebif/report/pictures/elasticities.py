"""For each threshold, the parameters ranked by how much they move it."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.model.spec import Quantity
from stagebif.outcome import Outcome
from stagebif.outcome.declaration import Own
from stagebif.outcome.schema import ElasticityTable, PointTable
from stagebif.report.pictures.palette import INK
from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.text import figures, font, plain, symbol_of, wrapped
from stagebif.report.pictures.views import View
from stagebif.report.presentations import presentation_of

_MOST_BARS, _MOST_POINTS = 12, 24
_BAR_HEIGHT = 3.6  # mm


def rankings(outcome: Outcome) -> list[tuple[str, Own[float], ElasticityTable]]:
    """For each coordinate of each point: its description, the column to rank by, and its rows, the largest first."""
    table, points = outcome.table(ElasticityTable), presentation_of(outcome.command).cleaned(outcome).table(PointTable)
    ranked = []
    for number, of in dict.fromkeys(zip(table.id.tolist(), table.of_.tolist(), strict=True)):
        rows = table.rows((table.id == number) & (table.of_ == of))
        point = points.rows(points.id == number)
        words = f"{rows.type[0]} {number}"
        if len(point):
            words += f" at {of} = {figures(point[of][0])}" if of in point.columns else f", {of}"
            invader, community = point.invader[0], point.community[0]
            words += f": {invader} invades {community}" if invader else f" in {community}" * bool(community)
        # A threshold at zero has no elasticities, only derivatives.
        measure = ElasticityTable.elasticity if np.isfinite(rows.elasticity).any() else ElasticityTable.derivative
        rows = rows.rows(np.isfinite(rows[measure.name]))
        ranked.append((words, measure, rows.rows(np.argsort(-np.abs(rows[measure.name]), kind="stable"))))
    return ranked


def figure(scene: Scene) -> Figure:
    every = rankings(scene.outcome)
    ranked = every[:_MOST_POINTS]
    columns = 1 if len(ranked) == 1 else 2 if len(ranked) <= 4 else 3
    bars = max(3, min(_MOST_BARS, max(len(rows) for _, _, rows in ranked)))
    heights = [bars * _BAR_HEIGHT] * -(-len(ranked) // columns)
    sheet = Sheet(scene.options, heights, [1] * columns, COLUMN if columns == 1 else PAGE)
    for position, ranking in enumerate(ranked):
        _bars(sheet.axes(*divmod(position, columns)), scene, *ranking)
    if len(every) > len(ranked):
        scene.legend.marker(f"the first {len(ranked)} of {len(every)}; elasticities.csv has all")
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: Scene) -> None:
    """Of the first point."""
    _bars(ax, scene, *rankings(scene.outcome)[0])


def _bars(ax: Axes, scene: Scene, words: str, measure: Own[float], rows: ElasticityTable) -> None:
    values, names = rows[measure.name][:_MOST_BARS], rows.parameter[:_MOST_BARS]
    known: dict[str, Quantity] = {parameter.name: parameter for parameter in scene.model.parameters}
    up, down = scene.palette.nth(0), scene.palette.nth(1)
    ax.barh(range(len(values)), values, height=0.7, color=[up if value > 0 else down for value in values])
    ax.axvline(0, color=INK, linewidth=0.6)
    low, high = min(values.min(initial=0), 0), max(values.max(initial=0), 0)
    margin = 0.05 * (high - low) or 1
    set_view(ax.xaxis, View(low - margin, high + margin))
    labels = [wrapped(symbol_of(known.get(name, Quantity(name=name))), 60, font(), 1) for name in names]
    ax.set_yticks(range(len(values)), labels)
    ax.set_ylim(max(len(values), 3) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.set_title(plain(words).replace(": ", ":\n", 1), y=1)
    largest = f", the {len(values)} largest of {len(rows)}" * (len(rows) > len(values))
    ax.set_xlabel(measure.name.capitalize() + largest)
