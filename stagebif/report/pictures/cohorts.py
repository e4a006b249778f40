"""For each population, at each equilibrium: its life history, and its distribution over its first state."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from operator import itemgetter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.arrays import Floats
from stagebif.model.spec import Quantity
from stagebif.model.structure import Population
from stagebif.outcome.cohorts import CohortTable
from stagebif.outcome.schema import EquilibriumTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.line_axis import community_label
from stagebif.report.pictures.palette import DASHES, INK, WIDTHS
from stagebif.report.pictures.runs import KINDS, kinds_of
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.views import Trace

_AGE, _SURVIVAL = Quantity(name="age", label="Age"), Quantity(name="survival", label="Survival")
_CLASSES, _FINE_AGES = 60, 40_000
_OLDEST = 1e-3  # of those who enter the last stage: the survivors at which an axis of age ends

Line = Callable[[CohortTable], tuple[Floats, Floats]]


def figure(scene: Scene) -> Figure:
    table = scene.outcome.table(CohortTable)
    living = [each for each in scene.model.populations if each.name in table.population]
    columns = max(len(each.states) for each in living) + 2
    sheet = Sheet(scene.options, [45] * len(living), [1] * columns)
    for row, population in enumerate(living):
        for column, state in enumerate(population.states):
            quantity = Quantity(name=state, label=population.name)
            _by_age(sheet.axes(row, column), scene, population, quantity, itemgetter(state))
        _by_age(sheet.axes(row, columns - 2), scene, population, _SURVIVAL, lambda rows: rows.survival)
        _distribution(sheet.axes(row, columns - 1), scene, population)
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: Scene) -> None:
    """The distribution of the first population."""
    _distribution(ax, scene, scene.model.populations[0])


def _drawn(ax: Axes, scene: Scene, population: Population, line: Line) -> Iterator[tuple[CohortTable, Floats, Floats]]:
    """A line for each equilibrium that holds the population, in the colour of its community."""
    equilibria, table = scene.chosen_rows(scene.outcome.table(EquilibriumTable)), scene.outcome.table(CohortTable)
    scene.palette.reserve(equilibria.community.tolist())
    for number, community, kind in zip(equilibria.id, equilibria.community, kinds_of(equilibria), strict=True):
        if len(rows := table.rows((table.id == number) & (table.population == population.name))):
            (x, y), colour = line(rows), scene.palette.community(community)
            style = {"linestyle": DASHES[kind], "linewidth": WIDTHS[kind] * scene.line_width}
            ax.plot(x, y, color=colour, zorder=4 - KINDS.index(kind) / 4, gid=kind, **style)
            scene.legend.line(kind, rank=KINDS.index(kind), color=INK, **style)
            scene.legend.line(community_label(scene.model, community), COLOURS, color=colour)
            yield rows, x, y


def _oldest(rows: CohortTable) -> float:
    return float(rows.age[rows.survival >= _OLDEST * rows.survival[rows.stage == rows.stage[-1]][0]].max())


def _by_age(
    ax: Axes, scene: Scene, population: Population, quantity: Quantity, value: Callable[[CohortTable], Floats]
) -> None:
    traces = []
    for rows, age, y in _drawn(ax, scene, population, lambda rows: (rows.age, value(rows))):
        ends, colour = np.flatnonzero(rows.stage[1:] != rows.stage[:-1]), ax.lines[-1].get_color()
        ax.plot(age[ends], y[ends], "o", color=colour, markersize=3, zorder=5)
        if len(ends):
            scene.legend.marker("a stage ends", marker="o", color=INK, markersize=3)
        scene.span(ax.xaxis, _AGE, 0, _oldest(rows))
        traces.append(Trace(y[age <= _oldest(rows)]))
    scene.fit(ax.yaxis, [quantity], traces, log=quantity.name not in population.states)


def _by_classes(rows: CohortTable, state: str, edges: Floats) -> tuple[Floats, Floats]:
    """As steps. A density would be infinite where growth stops."""
    ages = np.union1d(rows.age, np.linspace(rows.age[:-1], rows.age[1:], _FINE_AGES // len(rows) + 2))
    middles = (ages[1:] + ages[:-1]) / 2
    numbers = np.exp(np.interp(middles, rows.age, np.log(rows.density))) * np.diff(ages)
    heights = np.histogram(np.interp(middles, rows.age, rows[state]), edges, weights=numbers)[0] / np.diff(edges)
    return np.repeat(edges, 2)[1:-1], np.repeat(np.where(heights > 0, heights, np.nan), 2)


def _distribution(ax: Axes, scene: Scene, population: Population) -> None:
    table = scene.outcome.table(CohortTable)
    state = next(iter(population.states), "")
    sizes = table[state][table.population == population.name] if state else np.empty(0)
    height = Quantity(name=population.name, label=f"Density over {state if sizes.size and np.ptp(sizes) else 'age'}")
    if not (sizes.size and np.ptp(sizes)):
        _by_age(ax, scene, population, height, lambda rows: rows.density)
        return
    edges = np.linspace(sizes.min(), sizes.max() + 1e-9 * np.ptp(sizes), _CLASSES + 1)
    lines = list(_drawn(ax, scene, population, lambda rows: _by_classes(rows, state, edges)))
    scene.span(ax.xaxis, Quantity(name=state), edges[0], edges[-1] + 0.02 * np.ptp(edges))
    scene.fit(ax.yaxis, [height], [Trace(y) for _, _, y in lines], log=True)
