"""What the panels along one parameter have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from stagebif.arrays import Floats
from stagebif.model.spec import Model
from stagebif.outcome.facts import line_axis
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.palette import FAINT, STABLE, WIDTHS
from stagebif.report.pictures.runs import BranchRun
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.text import plain
from stagebif.report.pictures.views import Trace, weights_along
from stagebif.report.words.phrases import no_species


@dataclass(frozen=True)
class Pen:
    """Colours by community, unless several series share the panel: then `series` is the colour."""

    scene: LineScene
    series: str | None = None

    def colour(self, community: str) -> str:
        return self.series or self.scene.palette.community(community)

    def width(self, community: str, kind: str) -> float:
        beneath = 1 - (self.scene.layer + 1) / self.scene.layers  # a lower layer is wider, and so still shows
        weight = self.scene.palette.weight(community) if self.series is None else 1 + 1.6 * beneath
        return WIDTHS[kind] * self.scene.line_width * weight


def name_communities(scene: LineScene, runs: Sequence[BranchRun]) -> None:
    """Enter their colours in the legend."""
    for community in dict.fromkeys(run.community for run in runs if run.community):
        name_community(scene, community)


def name_community(scene: LineScene, community: str) -> None:
    pen = Pen(scene)
    if scene.palette.has_colour(community):
        style = {"color": pen.colour(community), "linewidth": 1.3 * pen.width(community, STABLE)}
        scene.legend.line(community_label(scene.model, community), COLOURS, scene.palette.rank(community), **style)
    else:
        scene.legend.line("other communities", COLOURS, np.inf, color=FAINT, linewidth=pen.width("none", STABLE))


def community_name(model: Model, community: str) -> str:
    return no_species(model) if community == "none" else str(community)


def community_label(model: Model, community: str) -> str:
    return plain(community_name(model, community))


def span_parameter(ax: Axes, scene: LineScene) -> None:
    name, low, high, log = line_axis(scene.outcome.options)
    scene.span(ax.xaxis, scene.parameter(name), low, high, log)


def along_parameter(scene: LineScene, line: Floats, leading: bool) -> Trace:
    """The part of a line of (parameter, value) that is in view, each value weighed by its stretch of the axis."""
    options = scene.outcome.options
    x, y = line.T
    if zoom := scene.options.ylim.get(options["param"]):
        clipped = np.clip(x, *zoom)
        inside = clipped == x
        crossings = np.flatnonzero(clipped[1:] != clipped[:-1])
        y = y.copy()
        for step in crossings:  # a step that leaves the view counts up to its edge
            order = np.argsort(x[step : step + 2])
            y[step : step + 2] = np.interp(clipped[step : step + 2], *line[step : step + 2][order].T)
            inside[step : step + 2] = True
        x, y = clipped[inside], y[inside]
    places = np.log(x) if options["log"] and (x > 0).all() else x
    return Trace(y, weights_along(places) if len(x) > 1 else None, leading)
