"""A quantity over a parameter plane: its value at the stable state as a colour, cut at the regions' edges."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from stagebif.arrays import Floats, Ints
from stagebif.outcome.facts import plane_axes
from stagebif.outcome.schema import RegionTable, ValueTable
from stagebif.report.pictures.palette import NOTHING_STABLE, NOTHING_STABLE_DOTS
from stagebif.report.pictures.regions import Polygon, path_of, polygons_in
from stagebif.report.pictures.scene import PlaneScene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import axis_label

_BANDS, _BAR = 12, 0.05  # colours, at most; the width of their key beside that of a panel
_OUTLYING = 20  # times the spread of most values: beyond it lies a pole, which must not take up the whole scale


def figure(
    scene: PlaneScene, regions: Callable[[Axes, PlaneScene], None], frame: Callable[[Axes, PlaneScene], Any]
) -> Figure:
    """The regions, then each quantity with a panel for each of the alternative states. `frame` draws the curves."""
    states = int(scene.outcome.table(ValueTable).state.max(initial=1))
    beside = states == 1  # a lone panel of values shares its row with the regions
    columns, rows = max(states, 2), len(scene.shown) + (not beside)
    sheet = Sheet(scene.options, [135 / columns] * rows, [*[1] * columns, _BAR * columns / 2])
    regions(sheet.axes(0, 0), scene)
    bars = []
    for row, shown in enumerate(scene.shown, not beside):
        for state in range(states):
            frame(ax := sheet.axes(row, state + beside), scene)
            key = colour(ax, scene, shown, state + 1)
            if states > 1:
                ax.set_title(f"state {state + 1} of {states}")
        bars.append((row, shown, key))
    sheet.letter()
    for row, shown, key in bars:
        _key(sheet.axes(row, columns), shown, key)
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: PlaneScene) -> None:
    """The first quantity, at the last of the alternative states: that of the most species."""
    shown = scene.shown[0]
    key = colour(ax, scene, shown, int(scene.outcome.table(ValueTable).state.max(initial=1)))
    _key(ax.inset_axes((0.94, 0.55, 0.035, 0.4), zorder=9), shown, key)


def _colouring(key: ScalarMappable) -> dict[str, Any]:
    return {"cmap": key.cmap, "norm": key.norm}


def _key(ax: Axes, shown: Shown, key: ScalarMappable) -> None:
    edges = np.asarray(key.norm.boundaries)  # type: ignore[attr-defined]
    ax.pcolormesh([0, 1], edges, (edges[1:, None] + edges[:-1, None]) / 2, **_colouring(key))
    ax.set(xticks=[], yticks=edges[:: 1 + len(edges) // 8], ylim=edges[[0, -1]], ylabel=axis_label(shown))
    ax.spines[:].set_visible(True)


def colour(ax: Axes, scene: PlaneScene, shown: Shown, state: int) -> ScalarMappable:
    """A region with fewer states shows its last."""
    table, axes = scene.outcome.table(ValueTable), plane_axes(scene.outcome.options)
    values, place = shown.on(table, scene.model), np.column_stack([table[axis.name] for axis in axes])
    ends = np.array([[axis.low, axis.high] for axis in axes]).T
    drawn, ends = (np.where([axis.log for axis in axes], np.log(np.abs(each) + 1e-300), each) for each in (place, ends))
    edges = _edges(values[np.isfinite(values)])
    key = ScalarMappable(BoundaryNorm(edges, len(edges) - 1), _colours(len(edges) - 1, scene.options.greyscale))
    rows = _rows_by_outcome(table, state)
    for stable, polygons in _polygons_by_outcome(scene).items():
        own = rows.get(stable, np.zeros(0, int))
        own = own[np.isfinite(values[own])]
        if not stable:
            style: dict[str, Any] = {"facecolor": NOTHING_STABLE, "hatch": "...", "edgecolor": NOTHING_STABLE_DOTS}
            ax.add_artist(PathPatch(path_of(polygons), zorder=1, linewidth=0, **style))
        elif len(own) > 2 and np.linalg.matrix_rank(drawn[own] - drawn[own[0]]) == 2:
            triangles = Triangulation(*((drawn[own] - ends[0]) / (ends[1] - ends[0])).T).triangles
            margin = 1e-6 * (edges[1] - edges[0])
            heights = values[own].clip(edges[0] + margin, edges[-1] - margin)
            bands = ax.tricontourf(
                Triangulation(place[own, 0], place[own, 1], triangles), heights, edges, zorder=1, **_colouring(key)
            )
            bands.set_gid(shown.name)
            bands.set_clip_path(path_of(polygons), ax.transData)
    return key


def _edges(values: Floats) -> Floats:
    low, lower, upper, high = np.quantile(values, [0, 0.05, 0.95, 1]) if len(values) else (0, 0, 1, 1)
    if upper > lower:
        low = lower if lower - low > _OUTLYING * (upper - lower) else low
        high = upper if high - upper > _OUTLYING * (upper - lower) else high
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    return np.asarray(MaxNLocator(_BANDS, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _colours(count: int, greyscale: bool) -> Colormap:
    """Light enough throughout for black curves to show."""
    from matplotlib import colormaps

    return ListedColormap(
        colormaps["Greys" if greyscale else "YlGnBu"](np.linspace(0.02, 0.62 if greyscale else 0.72, count))
    )


def _rows_by_outcome(table: ValueTable, state: int) -> dict[tuple[str, ...], Ints]:
    firsts, names = np.flatnonzero(table.state == 1).tolist(), [name or "none" for name in table.community.tolist()]
    rows: dict[tuple[str, ...], list[int]] = {}
    for first, stop in zip(firsts, [*firsts[1:], len(table)], strict=False):
        rows.setdefault(tuple(sorted(names[first:stop])), []).append(min(first + state, stop) - 1)
    return {stable: np.array(own) for stable, own in rows.items()}


def _polygons_by_outcome(scene: PlaneScene) -> dict[tuple[str, ...], list[Polygon]]:
    table, options = scene.outcome.table(RegionTable), scene.outcome.options
    polygons: dict[tuple[str, ...], list[Polygon]] = {}
    for row, polygon in polygons_in(table, options["x"], options["y"]):
        polygons.setdefault(tuple(sorted(filter(None, str(table.stable[row]).split("|")))), []).append(polygon)
    return polygons
