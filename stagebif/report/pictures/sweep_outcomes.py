"""What is stable in each set of a sweep, as a map or as strips."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from stagebif.arrays import Floats
from stagebif.model.spec import Quantity
from stagebif.outcome.schema import IntervalTable, SetTable
from stagebif.report.pictures.palette import FAINT, GREY, INK, tint
from stagebif.report.pictures.scene import SweepScene, say
from stagebif.report.pictures.text import plain
from stagebif.report.pictures.views import Trace
from stagebif.report.words.phrases import stable_states

MOST_SERIES, MANY_DOTS = 12, 300


def varied_quantity(scene: SweepScene, name: str) -> Quantity:
    return scene.parameter(name) if name in scene.model.parameter_names else Quantity(name=name)


def fit_varied(scene: SweepScene, axis: Any, name: str) -> None:
    values = scene.outcome.table(SetTable)[name]
    log = name in scene.outcome.details["log"]
    scene.fit(axis, [varied_quantity(scene, name)], [Trace(values, leading=False)], log)


def states_in(scene: SweepScene, cell: str) -> str:
    """A cell of a `stable` column in words."""
    return stable_states(scene.model, list(filter(None, cell.split("|"))))


def colours_of(scene: SweepScene, outcomes: Sequence[str], strength: float) -> list[str]:
    """A lone community has the colour that it has in every picture, and the other outcomes take those that are left."""
    species = {one.name for one in scene.model.species}
    known = {stable_states(scene.model, []): tint(FAINT, strength), "failed": INK}
    for words in outcomes:
        community = "none" if words == stable_states(scene.model, ["none"]) else words
        if species and (community == "none" or set(community.split("+")) <= species) and not scene.palette.greyscale:
            known[words] = tint(scene.palette.community(community), 1 if community == "none" else strength)
    every = [tint(scene.palette.nth(position), strength) for position in range(MOST_SERIES)]
    free = iter([colour for colour in every if colour not in known.values()])
    return [known.get(words) or next(free, FAINT) for words in outcomes]


def draw_strips(ax: Axes, scene: SweepScene, places: Floats, width: float, upright: bool) -> Trace:
    """Each set's diagram as a strip, coloured by what is stable. `places` has one for each row of `intervals`."""
    table = scene.outcome.table(IntervalTable)
    cells = list(dict.fromkeys(table.stable.tolist()))
    outcomes = [states_in(scene, cell) for cell in cells]
    for cell, words, colour in zip(cells, outcomes, colours_of(scene, outcomes, 0.4), strict=True):
        rows = table.stable == cell
        ends = table.from_[rows], table.to[rows]
        (ax.vlines if upright else ax.hlines)(
            places[rows], *ends, colors=colour, linewidth=width, zorder=0.5, gid=words
        )
        scene.legend.fill(plain(words), facecolor=colour)
    return Trace(np.r_[table.from_, table.to], leading=False)


def draw_outcomes(ax: Axes, scene: SweepScene) -> None:
    """Each set in the colour of its outcome, in the plane of the first two parameters."""
    sets, details = scene.outcome.table(SetTable), scene.outcome.details
    names = details["varied"][:2]
    words = np.where(sets.completeness == "failed", "failed", sets.outcome)
    kinds = [kind for kind, _ in Counter(words.tolist()).most_common(MOST_SERIES) if kind]
    if not kinds:
        ax.set_axis_off()
        return say(ax, "Nothing to draw")
    colours = [*colours_of(scene, kinds, 0.6), FAINT]
    codes = np.array([kinds.index(word) if word in kinds else len(kinds) for word in words.tolist()])
    for code in np.unique(codes):
        scene.legend.fill(plain([*kinds, "other outcomes"][code]), facecolor=colours[code])
    x, y = sets[names[0]], sets[names[-1]] if len(names) > 1 else np.zeros(len(sets))
    (xs, across), (ys, up) = (np.unique(values, return_inverse=True) for values in (x, y))
    if len(names) > 1 and len(xs) * len(ys) == len(sets) and min(len(xs), len(ys)) > 1:
        cells = np.zeros((len(ys), len(xs)))
        cells[up, across] = codes
        edges = [_edges(values, name in details["log"]) for values, name in zip((xs, ys), names, strict=True)]
        ax.pcolormesh(*edges, cells, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(colours) - 0.5)
        for axis, name, ends in zip((ax.xaxis, ax.yaxis), names, edges, strict=True):
            scene.span(axis, varied_quantity(scene, name), ends[0], ends[-1], name in details["log"])
        return None
    size, rim = (26, 0.3) if len(sets) < MANY_DOTS else (3, 0)
    ax.scatter(x, y, c=np.array(colours)[codes], s=size, linewidths=rim, edgecolors=GREY)
    ax.set_yticks([])
    for axis, name in zip((ax.xaxis, ax.yaxis), names, strict=False):
        fit_varied(scene, axis, name)
    return None


def _edges(centres: Floats, log: bool) -> Floats:
    places = np.log(centres) if log else centres
    edges = np.r_[1.5 * places[0] - places[1] / 2, (places[1:] + places[:-1]) / 2, 1.5 * places[-1] - places[-2] / 2]
    return np.exp(edges) if log else edges
