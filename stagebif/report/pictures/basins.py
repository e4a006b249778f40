"""The basins of attraction: a map of the starts or the shares of a box, and the pushes that tip each equilibrium."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from stagebif.arrays import Floats, Ints
from stagebif.outcome.facts import BasinDetails, BasinOptions, StartRange
from stagebif.outcome.schema import AttractorTable, BasinTable, MotionTable, TippingTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.palette import INK, PAPER, tint
from stagebif.report.pictures.scales import set_view
from stagebif.report.pictures.scene import Scene
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.text import figures, font, plain
from stagebif.report.pictures.views import View
from stagebif.report.words.basins import attractor_names
from stagebif.report.words.phrases import percent
from stagebif.report.words.terms import has_multipliers, own_words

BasinScene = Scene[BasinOptions, BasinDetails]
_FILL = 0.45
_ROW = 7.0  # mm


def figure(scene: BasinScene) -> Figure:
    axes, pushes = len(scene.outcome.details["ranges"]), scene.outcome.count(TippingTable)
    height = {1: 14, 2: 85}.get(axes, _ROW * scene.outcome.count(AttractorTable))
    if pushes and axes == 2:
        sheet = Sheet(scene.options, [max(70, min(_ROW * pushes, 170))], [1, 0.8], PAGE)
    else:
        sheet = Sheet(scene.options, [height, *[min(_ROW * pushes, 170)] * bool(pushes)], width=COLUMN)
    panel(sheet.axes(), scene)
    if pushes:
        _pushes(sheet.axes(0, 1) if axes == 2 else sheet.axes(1), scene)
    sheet.letter()
    return sheet.finish(scene.legend)


def _fills(scene: BasinScene) -> dict[int, str]:
    """A community's own colour, unless several attractors share that community."""
    table, palette = scene.outcome.table(AttractorTable), scene.palette
    names = table.community[table.kind != "undecided"].tolist()
    by_community = len(set(names)) == len(names) and all(name and palette.has_colour(name) for name in names)
    by_community &= not palette.greyscale
    return {
        number: PAPER
        if kind == "undecided"
        else tint(palette.community(name) if by_community else palette.nth(row), _FILL)
        for row, (number, kind, name) in enumerate(zip(table.id.tolist(), table.kind, table.community, strict=True))
    }


def panel(ax: Axes, scene: BasinScene) -> None:
    table, ranges, fills = scene.outcome.table(AttractorTable), scene.outcome.details["ranges"], _fills(scene)
    for row, (number, name) in enumerate(attractor_names(scene.outcome).items()):
        style: dict[str, Any] = {"facecolor": fills[number], "edgecolor": INK, "linewidth": 0.3}
        scene.legend.fill(
            plain(f"{number}: {own_words(scene.model, name)}, {percent(table.share[row])}"), COLOURS, **style
        )
    if len(ranges) <= 2:
        _map(ax, scene, ranges, fills)
        return
    ax.barh(range(len(table)), table.share, 0.7, color=list(fills.values()), edgecolor=INK, linewidth=0.3, gid="shares")
    ax.set_yticks(range(len(table)), map(str, fills))
    ax.set(xlim=(0, 1), ylim=(len(table) - 0.4, -0.6), xlabel="Share of the starts", ylabel="Attractor")


def _edges(span: StartRange, cells: int) -> Floats:
    return (np.geomspace if span["log"] else np.linspace)(span["from"], span["to"], cells + 1)


def _grid(table: BasinTable, ranges: list[StartRange]) -> Ints:
    """The attractor in each of the finest cells."""
    grid = np.zeros((1,) * len(ranges), int)
    for width in np.unique(table.width)[::-1]:
        rows, across = table.rows(table.width == width), round(1 / width)
        grid = np.kron(grid, np.ones((across // len(grid),) * len(ranges), int))
        grid[tuple(np.searchsorted(_edges(span, across), rows[span["variable"]]) - 1 for span in ranges)] = (
            rows.attractor
        )
    return grid


def _map(ax: Axes, scene: BasinScene, ranges: list[StartRange], fills: dict[int, str]) -> None:
    grid, attractors = _grid(scene.outcome.table(BasinTable), ranges), scene.outcome.table(AttractorTable)
    variables = [scene.model.variables[scene.model.variable_index(span["variable"])] for span in ranges]
    for axis, variable, span in zip((ax.xaxis, ax.yaxis), variables, ranges, strict=False):
        scene.span(axis, variable, span["from"], span["to"], span["log"])
    edges = [_edges(span, len(grid)) for span in ranges]
    places = [attractors[span["variable"]] for span in ranges]
    if len(ranges) == 1:
        grid, edges, places = grid[:, None], [*edges, np.array([0.0, 1.0])], [*places, np.full(len(attractors), 0.5)]
        ax.set(yticks=[], ylim=(0, 1))
    colours = np.zeros((max(fills) + 1, 3))
    colours[list(fills)] = list(map(to_rgb, fills.values()))
    ax.pcolormesh(edges[0], edges[1], colours[grid.T], rasterized=True, zorder=1, gid="basins")
    ax.spines[:].set_visible(True)
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    motion = scene.outcome.table(MotionTable)
    for number, kind, x, y in zip(attractors.id.tolist(), attractors.kind, *places, strict=True):
        if len(ranges) == 2 and len(path := motion.rows(motion.attractor == number)):
            xs, ys = (path[span["variable"]] for span in ranges)
            width, (x, y) = 0.9 if kind == "cycle" else 0.3, (xs[np.argmax(xs)], ys[np.argmax(xs)])
            look: dict[str, Any] = {"color": INK, "linewidth": width}
            if has_multipliers(scene.model):  # one point for each step or year
                look |= {"linestyle": "none", "marker": "o", "markersize": 3.5 * width, "markeredgewidth": 0}
            ax.plot(xs, ys, zorder=5, gid="motion", scalex=False, scaley=False, **look)
            scene.legend.line("cycle" if kind == "cycle" else "irregular motion", **look)
        elif kind == "equilibrium" and left <= x <= right and bottom <= y <= top:
            style: dict[str, Any] = {"marker": "o", "markersize": 5, "color": INK}
            ax.plot(x, y, linestyle="none", zorder=6, clip_on=False, gid="attractor", **style)
            scene.legend.marker(own_words(scene.model, "stable equilibrium"), **style)
        else:
            continue
        ax.annotate(str(number), (x, y), (4, 4), textcoords="offset points", zorder=6)
    if len(ranges) == 2:
        scene.lay_data(ax, *(span["variable"] for span in ranges))


def _pushes(ax: Axes, scene: BasinScene) -> None:
    """Each row is coloured by where a push leads, as far as the nearest threshold on each side tells."""
    table, fills = scene.outcome.table(TippingTable), _fills(scene)
    factors = np.r_[table.down, table.up]
    reach = 10 ** (0.7 + 1.25 * np.abs(np.log10(factors[np.isfinite(factors)])).max(initial=0.3))
    for row, number in enumerate(table.id.tolist()):
        down, up = table.down[row], table.up[row]
        ax.fill_between(
            [np.fmax(down, 1 / reach), np.fmin(up, reach)], row - 0.3, row + 0.3, color=fills[number], linewidth=0
        )
        for factor, to, end, side in (
            (down, table.down_to[row], 1 / reach, "right"),
            (up, table.up_to[row], reach, "left"),
        ):
            if to:
                ax.fill_between([factor, end], row - 0.3, row + 0.3, color=fills[int(to)], linewidth=0)
                ax.plot([factor] * 2, [row - 0.3, row + 0.3], color=INK, linewidth=0.9, gid="threshold")
                offset = (2.0 if side == "left" else -2.0, 0.0)
                ax.annotate(
                    figures(factor, 3),
                    (factor, row),
                    offset,
                    textcoords="offset points",
                    ha=side,
                    va="center",
                    fontproperties=font(0.85),
                )
    ax.axvline(1, color=INK, linewidth=0.5, linestyle=(0, (1.2, 1.6)))
    set_view(ax.xaxis, View(1 / reach, reach, "log"))
    ax.set_yticks(
        range(len(table)), [plain(f"{name} at {number}") for number, name in zip(table.id, table.push, strict=True)]
    )
    ax.tick_params(axis="y", length=0)
    ax.set(ylim=(len(table) - 0.4, -0.6), xlabel="Factor of the push", ylabel="Pushed")
