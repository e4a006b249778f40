"""The one-parameter diagram: a strip that says what is stable where, over a panel for each quantity."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stagebif.arrays import Floats
from stagebif.outcome.schema import BranchTable, CycleTable
from stagebif.report.pictures import period, stability, web
from stagebif.report.pictures.envelopes import draw_envelopes, points_of_equilibria
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.line_axis import Pen, along_parameter, name_communities, span_parameter
from stagebif.report.pictures.overlaps import shared_stretches, uncovered
from stagebif.report.pictures.palette import DASHES, INK, STABLE, UNSTABLE, WIDTHS
from stagebif.report.pictures.profiles import draw_profiles
from stagebif.report.pictures.quantities import points_in_panel
from stagebif.report.pictures.runs import KINDS, BranchRun, kinds_of, runs_of
from stagebif.report.pictures.scales import in_panel
from stagebif.report.pictures.scene import LineScene, say
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.views import Trace
from stagebif.report.pictures.year import draw_ranges
from stagebif.report.words.columns import is_web
from stagebif.report.words.terms import own_words

Painter = Callable[[Axes], None]
_MOST_STABLE_COMPARED = 30  # runs; beyond it the pairs would take longer than the picture
_MOST_FOR_BARS = 0.15  # of a given height
_BEST_SHAPE = 1.9  # of a cell, its width over its height
_PROFILES = 4
_LEAST_SEEN = 1e-5  # of the panel: a shorter line is a rounding error
_UNDERLINE = 2.3  # how much wider a stable line is drawn where another lies on it


def figure(scene: LineScene) -> Figure:
    if is_web(scene.model) and not scene.outcome.count(CycleTable):
        return web.figure(scene)
    runs, size = _runs(scene), scene.options.size
    painters: list[Painter] = [partial(_panel, scene=scene, sharing=[s], runs=runs) for s in scene.shown]
    if scene.outcome.count(CycleTable):
        painters.append(partial(period.panel, scene=scene))
    profiles: list[Painter] = [
        partial(_profiles, scene=scene, shown=shown) for shown in scene.shown if shown.has_profile and runs
    ]
    columns = _columns(len(painters) + len(profiles), size)
    rows = -(-(len(painters) + len(profiles)) // columns)
    heights = [(58.0 if rows <= 2 else 42.0) if columns == 1 else 44.0 if rows <= 2 else 36.0] * rows
    bars = stability.height(scene)
    top = int(not scene.options.no_bars and (not size or bars < _MOST_FOR_BARS * size[1]))
    heights = [bars * (sum(heights) / (0.6 * size[1] - bars) if size else 1)] * top + heights
    sheet = Sheet(scene.options, heights, [1] * columns, COLUMN if columns == 1 else PAGE)
    for column in range(min(columns, len(painters)) * top):
        stability.strip(sheet.axes(0, column, lettered=False), scene)
    for position, paint in enumerate(painters + profiles):
        paint(ax := sheet.axes(top + position // columns, position % columns))
        if position + columns < len(painters):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    sheet.letter()
    return sheet.finish(scene.legend)


def _columns(panels: int, size: tuple[float, float] | None) -> int:
    if size is None:
        return 1 if panels <= 3 else 2 if panels <= 10 else 3
    shapes = {count: size[0] / count / (size[1] / -(-panels // count)) for count in range(1, panels + 1)}
    return min(shapes, key=lambda count: abs(np.log(shapes[count] / _BEST_SHAPE)) + 0.4 * (-panels % count))


def panel(ax: Axes, scene: LineScene) -> None:
    _panel(ax, scene, scene.shown, _runs(scene))


def _runs(scene: LineScene) -> list[BranchRun]:
    runs = [run for run in runs_of(scene.outcome.table(BranchTable)) if scene.wants(run.community)]
    stability.reserve_colours(scene, {run.community for run in runs})
    return runs


def _panel(ax: Axes, scene: LineScene, sharing: Sequence[Shown], runs: Sequence[BranchRun]) -> None:
    param, table = scene.outcome.options["param"], scene.outcome.table(BranchTable)
    points = points_of_equilibria(scene)
    traces: list[Trace] = []
    drawn: list[tuple[Pen, BranchRun, Floats]] = []
    for position, shown in enumerate(sharing):
        colour, label = scene.series(sharing, position)
        pen = Pen(scene, colour if label else None)
        if label:
            scene.legend.line(label, COLOURS, color=pen.colour(""), linewidth=pen.width("", STABLE))
        values = np.column_stack([table[param], shown.on(table, scene.model)])
        lines = [values[run.rows] for run in runs]
        pieces = uncovered(lines, [run.kind == STABLE for run in runs])
        _draw_runs(ax, pen, runs, pieces)
        drawn += [(pen, run, piece) for run, its_pieces in zip(runs, pieces, strict=True) for piece in its_pieces]
        anything_stable = any(run.kind == STABLE for run in runs)
        for run, line in zip(runs, lines, strict=True):
            traces.append(along_parameter(scene, line, leading=run.kind == STABLE or not anything_stable))
        kinds, heights = points_in_panel(points, shown, scene)
        marked = np.column_stack([points[param], heights])
        scene.mark(ax, kinds, *marked.T)
        traces += [along_parameter(scene, point[None], leading=False) for point in marked]
        traces += draw_ranges(ax, pen, shown, runs)
        traces += draw_envelopes(ax, pen, shown)
        traces += scene.lay_data(ax, param, shown.name, pen.colour("") if label else INK)
    if not runs and not traces and scene.layers == 1:
        say(ax, own_words(scene.model, "No equilibrium in this range"))
    stability.shade_facilitation(ax, scene)
    span_parameter(ax, scene)
    scene.fit(ax.yaxis, sharing, traces)
    _explain(ax, scene, drawn)


def _explain(ax: Axes, scene: LineScene, drawn: Sequence[tuple[Pen, BranchRun, Floats]]) -> None:
    """Enter in the legend the colours and styles that can be seen, and no others."""
    seen: dict[tuple[str, str], BranchRun] = {}
    for pen, run, piece in drawn:
        if (key := (run.community if pen.series is None else "", run.kind)) not in seen and _shows(ax, piece):
            seen[key] = run
    name_communities(scene, [run for (community, _), run in seen.items() if community])
    for kind in {kind for _, kind in seen}:
        width = WIDTHS[kind] * scene.line_width
        scene.legend.line(kind, rank=KINDS.index(kind), color=INK, linestyle=DASHES[kind], linewidth=width)


def _shows(ax: Axes, line: Floats) -> bool:
    """Whether some step of it has a length within the view."""
    with np.errstate(all="ignore"):
        places = in_panel(ax, line)
        low, high = np.minimum(places[:-1], places[1:]), np.maximum(places[:-1], places[1:])
        within = np.minimum(high, 1) - np.maximum(low, 0)
    return bool(within[(within >= 0).all(axis=1)].sum() > _LEAST_SEEN)


def _draw_runs(ax: Axes, pen: Pen, runs: Sequence[BranchRun], pieces: Sequence[Sequence[Floats]]) -> None:
    """One collection for each kind of stability, the stable on top."""
    for rank, kind in enumerate(KINDS):
        strokes = [
            (piece, pen.colour(run.community), pen.width(run.community, kind))
            for run, its_pieces in zip(runs, pieces, strict=True)
            if run.kind == kind
            for piece in its_pieces
        ][::-1]
        if kind == STABLE:
            strokes = _underlined(strokes)
        if not strokes:
            continue
        segments, colours, widths = zip(*strokes, strict=True)
        collection = LineCollection(
            segments, colors=colours, linewidths=widths, linestyles=[DASHES[kind]], zorder=4 - rank / 4, gid=kind
        )
        collection.set_joinstyle("round")
        ax.add_collection(collection, autolim=False)


def _underlined(strokes: list[tuple[Floats, str, float]]) -> list[tuple[Floats, str, float]]:
    """With a wider stretch beneath wherever one colour would hide another."""
    beneath = []
    for position, (line, colour, width) in enumerate(strokes if len(strokes) <= _MOST_STABLE_COMPARED else ()):
        stretches = [shared_stretches(line, over[0]) for over in strokes[position + 1 :] if over[1] != colour]
        found = [stretch for stretch in stretches if stretch is not None]
        beneath += [(stretch, colour, width * _UNDERLINE) for stretch in found]
    return beneath + strokes


def _profiles(ax: Axes, scene: LineScene, shown: Shown) -> None:
    """The most stable states at a few values of the parameter: the same ones for every indexed variable."""
    param = scene.outcome.options["param"]
    table = scene.chosen_rows(scene.outcome.table(BranchTable))
    table = table.rows(table.point == "")
    present = sum(np.any(other.profiles(table) != 0, axis=1) for other in scene.shown if other.has_profile)
    table = table.rows(present == np.max(present, initial=0))
    kinds = kinds_of(table)
    best = next((kind for kind in KINDS if kind in kinds), UNSTABLE)
    table = table.rows(kinds == best)
    values = table[param]
    low, high = scene.options.ylim.get(param) or (values.min(initial=np.inf), values.max(initial=-np.inf))
    spread = np.geomspace if scene.outcome.options["log"] and low > 0 else np.linspace
    wanted = spread(low, high, 2 * _PROFILES + 1)[1::2] if len(table) else ()
    rows = np.array(list(dict.fromkeys(np.abs(values - value).argmin() for value in wanted)), dtype=int)
    draw_profiles(ax, scene, shown, table.rows(rows), scene.parameter(param), values[rows], [best] * len(rows))
