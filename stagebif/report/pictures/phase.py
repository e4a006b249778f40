"""A phase plane. Each variable's nullclines have a colour, and each of several results laid over each other a dash."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation

from stagebif.arrays import Bools, Floats
from stagebif.model.spec import Variable
from stagebif.outcome import Table
from stagebif.outcome.schema import (
    ClosedOrbitTable,
    EquilibriumTable,
    FlowTable,
    InterceptTable,
    NullclineTable,
    PathTable,
    SectorTable,
    SeparatrixTable,
)
from stagebif.report.pictures.callouts import call_out
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.palette import FAINT, GREY, INK, PAPER
from stagebif.report.pictures.scales import from_panel, in_panel
from stagebif.report.pictures.scene import PhaseScene
from stagebif.report.pictures.sheet import COLUMN, Sheet
from stagebif.report.pictures.text import figures, plain, symbol_of

_Lines = TypeVar("_Lines", NullclineTable, SeparatrixTable, ClosedOrbitTable, PathTable)
_LAYER_DASHES = ("solid", (0, (4, 2)), (0, (1.2, 1.4)), (0, (5, 1.5, 1.2, 1.5)))
_MARKERS: dict[str, dict[str, Any]] = {
    "stable": {"marker": "o", "markerfacecolor": INK},
    "saddle": {"marker": "o", "markerfacecolor": INK, "markerfacecoloralt": PAPER, "fillstyle": "left"},
    "unstable": {"marker": "o", "markerfacecolor": PAPER},
    "neutral": {"marker": "D", "markerfacecolor": PAPER},
}
_FLOW_ARROW, _SECTOR_ARROW = 0.03, 0.075  # of the panel
_MOST_NAMED_INTERCEPTS = 6


def figure(scene: PhaseScene) -> Figure:
    sheet = Sheet(scene.options, [98], width=COLUMN)
    panel(sheet.axes(), scene)
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: PhaseScene) -> None:
    options, nullclines = scene.outcome.options, scene.outcome.table(NullclineTable)
    x, y = _variables(scene)
    (left, right), (bottom, top) = options["x_range"], options["y_range"]
    scene.span(ax.xaxis, x, left, right)
    scene.span(ax.yaxis, y, bottom, top)
    ax.set_autoscale_on(False)
    dashes = _LAYER_DASHES[scene.layer % len(_LAYER_DASHES)]
    if scene.name:
        scene.legend.line(scene.name, color=INK, linestyle=dashes)
    # With the other variables held fixed, the flow is not the one that the trajectories follow.
    projected = scene.outcome.details["projected"]
    held = projected and (not scene.outcome.count(PathTable) or bool(options["nullclines"]))
    for variable, colour in zip((x, y), _colours(scene), strict=True) if held or not projected else ():
        style: dict[str, Any] = {"color": colour, "linewidth": 1.3 * scene.line_width}
        for _, points in _curves(scene, nullclines.rows(nullclines.variable == variable.name)):
            ax.plot(*points.T, linestyle=dashes, zorder=3, gid=f"nullcline {variable.name}", **style)
            scene.legend.line(f"{symbol_of(variable)} nullcline", COLOURS, **style)
    follows = not (projected and scene.outcome.count(PathTable))
    if scene.layer == scene.layers - 1 and follows:  # the arrows of several would cross
        _arrows(ax, scene)
    _name_intercepts(ax, scene)
    if len(options["nullclines"]) != 1:
        _skeleton(ax, scene)
        _equilibria(ax, scene)
    _trajectories(ax, scene, dashes)
    scene.lay_data(ax, x.name, y.name)
    if held:
        scene.legend.marker(f"nullclines{' and arrows' * follows} hold the other variables fixed", rank=np.inf)
    elif projected:
        scene.legend.marker("projected from all variables", rank=np.inf)


def _colours(scene: PhaseScene) -> list[str]:
    return scene.colours(_names(scene))


def _names(scene: PhaseScene) -> list[str]:
    return [scene.outcome.options["x"], scene.outcome.options["y"]]


def _variables(scene: PhaseScene) -> list[Variable]:
    return [scene.model.variables[scene.model.variable_index(name)] for name in _names(scene)]


def _points(scene: PhaseScene, table: Table) -> Floats:
    return np.column_stack([table[name] for name in _names(scene)]).astype(float)


def _curves(scene: PhaseScene, table: _Lines) -> Iterator[tuple[_Lines, Floats]]:
    numbers = table.trajectory if isinstance(table, PathTable) else table.curve
    for number in np.unique(numbers):
        rows = table.rows(numbers == number)
        yield rows, _points(scene, rows)


def _visible(places: Floats) -> Bools:
    return np.asarray(((places > -1e-9) & (places < 1 + 1e-9)).all(axis=1))


def _quiver(ax: Axes, tails: Floats, steps: Floats, colour: str, width: float, zorder: float) -> None:
    """Arrows given in shares of the panel. They are placed by data, so that they follow a change of the limits."""
    starts = from_panel(ax, tails)
    shape: dict[str, Any] = {
        "units": "inches",
        "width": width / 72,
        "headwidth": 4.5,
        "headlength": 5,
        "headaxislength": 4.3,
    }
    moves = from_panel(ax, tails + steps) - starts
    ax.quiver(*starts.T, *moves.T, angles="xy", scale_units="xy", scale=1, color=colour, zorder=zorder, **shape)


def _arrows(ax: Axes, scene: PhaseScene) -> None:
    options = scene.outcome.options
    if options["arrows"] == "none":
        return
    table = scene.outcome.table(FlowTable if options["arrows"] == "flow" else SectorTable)
    shown = np.array([name in (options["nullclines"] or [name]) for name in _names(scene)])
    points, rates = _points(scene, table), np.column_stack([table.x_rate, table.y_rate]) * shown
    places, logs = in_panel(ax, points), [ax.get_xscale() == "log", ax.get_yscale() == "log"]
    with np.errstate(all="ignore"):
        spans = [
            np.ptp(np.log(limits) if log else limits)
            for limits, log in zip((ax.get_xlim(), ax.get_ylim()), logs, strict=True)
        ]
        speeds = rates / np.where(logs, points, 1) / spans
        headings = speeds / np.hypot(*speeds.T)[:, None]
    usable = np.isfinite(headings).all(axis=1) & _visible(places)
    places, headings = places[usable], headings[usable]
    if not len(places):
        return
    if not isinstance(table, SectorTable):
        _quiver(ax, places - headings * _FLOW_ARROW / 2, headings * _FLOW_ARROW, FAINT, 0.55, 1)
        return
    lengths = np.clip(1.1 * table.room[usable], _FLOW_ARROW, _SECTOR_ARROW * (1 if shown.all() else 2))
    steps = np.sign(headings) * lengths[:, None]
    tails = places - 0.5 * steps
    for axis in np.flatnonzero(shown).tolist():
        _quiver(ax, tails, steps * np.eye(2)[axis], _colours(scene)[axis], 0.8, 4)
    if shown.all():
        _quiver(ax, tails, steps, INK, 0.9, 4)


def _name_intercepts(ax: Axes, scene: PhaseScene) -> None:
    """By formula where there is one. Where layers share an intercept, the first names it."""
    table, names = scene.outcome.table(InterceptTable), _names(scene)
    of_populations = all(variable.minimum == 0 for variable in _variables(scene))
    if scene.outcome.details["projected"] or len(table) > _MOST_NAMED_INTERCEPTS or not of_populations:
        return
    symbols = {parameter.name: symbol_of(parameter) for parameter in scene.model.parameters}
    earlier = [text.xy for text in ax.texts if isinstance(text, Annotation)]
    for variable, along, value, formula in zip(table.variable, table.axis, table.value, table.formula, strict=True):
        point = float(value) * np.eye(2)[names.index(along)]
        if not any(np.allclose(point, other, 1e-9, 0) for other in earlier):
            pieces = re.split(r"([*/()]|\^\d+)", formula if isinstance(formula, str) else "")
            text = "".join(symbols.get(piece) or plain(piece).replace("*", "·") for piece in pieces)
            call_out(ax, text or figures(value, 4), point.tolist(), _colours(scene)[names.index(variable)])


def _directed(ax: Axes, points: Floats, *shares: float, **style: Any) -> None:
    """A line with an arrowhead at each of these shares of its visible length, or of the first panel's width of it."""
    ax.plot(*points.T, **style)
    with np.errstate(all="ignore"):
        places = in_panel(ax, points)
        inside = _visible(places)
        lengths = np.cumsum(np.where(inside[1:] & inside[:-1], np.hypot(*np.diff(places, axis=0).T), 0))
    for share in shares if len(lengths) and lengths[-1] > 0.05 else ():
        row = int(np.searchsorted(lengths, share * min(lengths[-1], 1.2)))
        head = {
            "arrowstyle": "-|>",
            "color": style["color"],
            "linewidth": 0,
            "mutation_scale": 10,
            "shrinkA": 0,
            "shrinkB": 0,
        }
        tip = points[row + 1]
        ax.annotate("", tuple(tip), tuple(tip - 0.01 * (tip - points[row])), arrowprops=head, zorder=style["zorder"])


def _skeleton(ax: Axes, scene: PhaseScene) -> None:
    for rows, points in _curves(scene, scene.outcome.table(SeparatrixTable)):
        inward = rows.manifold[0] == "stable"
        if inward or scene.outcome.options["arrows"] == "flow":
            style: dict[str, Any] = {"color": INK if inward else GREY, "linewidth": 0.9 if inward else 0.7}
            style["linestyle"] = (0, (10, 1.5, 1, 1.5, 1, 1.5)) if inward else (0, (1, 1.3))
            _directed(
                ax, points[::-1] if inward else points, 0.6 if inward else 0.4, zorder=3.5, gid="separatrix", **style
            )
            scene.legend.line("separatrix" if inward else "path out of a saddle", **style)
    for cycle, points in _curves(scene, scene.outcome.table(ClosedOrbitTable)):
        stable = bool(cycle.stable[0])
        style = {"color": INK, "linewidth": 1.2 * scene.line_width, "linestyle": "solid" if stable else (0, (2, 1.5))}
        _directed(ax, points, 0.3, zorder=5.5, gid="cycle", **style)
        scene.legend.line("stable cycle" if stable else "unstable cycle", **style)


def _equilibria(ax: Axes, scene: PhaseScene) -> None:
    table = scene.outcome.table(EquilibriumTable)
    assert table.kind is not None
    points, kinds = (
        _points(scene, table),
        np.array([kind.split()[0].replace("centre", "neutral") for kind in table.kind], str),
    )
    with np.errstate(all="ignore"):
        places = in_panel(ax, points)
    for kind, marker in _MARKERS.items():
        chosen = (kinds == kind) & _visible(places)
        if chosen.any() and (kind == "stable" or scene.layers == 1):
            style = {"markersize": 5.5, "markeredgecolor": INK, "markeredgewidth": 0.8, **marker}
            ax.plot(*points[chosen].T, linestyle="none", clip_on=False, zorder=7, gid=kind, **style)
            scene.legend.marker(kind if kind == "saddle" else f"{kind} equilibrium", **style)


def _trajectories(ax: Axes, scene: PhaseScene, dashes: Any) -> None:
    spare = next(colour for colour in map(scene.palette.nth, (3, 1, 4)) if colour not in _colours(scene))
    colour, marks = GREY if scene.options.greyscale else spare, scene.outcome.options["marks"]
    for rows, points in _curves(scene, scene.outcome.table(PathTable)):
        style: dict[str, Any] = {"color": colour, "linewidth": 0.7 * scene.line_width}
        shares = (0.15, 0.45, 0.75) if scene.outcome.details["projected"] else (0.45,)  # for want of a field of arrows
        _directed(ax, points, *shares, zorder=5, linestyle=dashes, gid="trajectory", **style)
        marked = np.flatnonzero(np.isin(rows.t, marks))
        ax.plot(*points[[0, *marked]].T, "o", markersize=3, color=colour, zorder=5)
        scene.legend.line("trajectory", **style)
        for row in marked:
            call_out(ax, f"t = {figures(rows.t[row], 6)}", points[row].tolist(), colour, 0.85)
