"""A simulation: each quantity against time, with its events and replicates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stagebif.arrays import Floats
from stagebif.outcome.schema import TrajectoryTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.palette import EVENT, INK, REPEATED_EVENT, tint
from stagebif.report.pictures.profiles import draw_profiles
from stagebif.report.pictures.scene import TIME_AXIS, SimulationScene
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet, before_drawing, size_of
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import axis_label, font, plain, width_of, wrapped
from stagebif.report.pictures.views import Trace, spans_decades, weights_along

_MOST_STACKED = 6
_MOST_NAMED_EVENTS, _MOST_MARKED_EVENTS = 12, 60
_EVENT_ROWS = 3
_SERIES_DASHES = ("solid", (0, (4, 1.5)), (0, (1.2, 1.2)), (0, (5, 1.5, 1.2, 1.5)))


def figure(scene: SimulationScene) -> Figure:
    cells = [(shown, False) for shown in scene.shown] + [(shown, True) for shown in scene.shown if shown.has_profile]
    timed = len(scene.shown)
    columns = 1 if len(cells) <= _MOST_STACKED and timed == len(cells) else 2
    rows = -(-len(cells) // columns)
    height = {1: 55, 2: 38, 3: 30}.get(rows, 25)
    sheet = Sheet(scene.options, [height] * rows, [1] * columns, PAGE if len(cells) > 1 else COLUMN)
    for position, (shown, is_profile) in enumerate(cells):
        ax = sheet.axes(*divmod(position, columns))
        if is_profile:
            _profiles(ax, scene, shown)
            continue
        _lines(ax, scene, [shown])
        if position < columns and _name_events(ax, scene):
            sheet.keep_clear_above(ax, _EVENT_ROWS * font(0.85).get_size_in_points() * 1.2)
        if position + columns < timed:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: SimulationScene) -> None:
    _lines(ax, scene, scene.shown)
    if scene.layer == 0:
        _name_events(ax, scene)


def replicates(table: TrajectoryTable) -> list[TrajectoryTable]:
    if (numbers := table.replicate) is None:
        return [table]
    return [table.rows(numbers == number) for number in np.unique(numbers)] or [table]


def _lines(ax: Axes, scene: SimulationScene, sharing: Sequence[Shown]) -> None:
    runs = replicates(scene.outcome.table(TrajectoryTable))
    traces: list[Trace] = []
    wants_log = False
    for position, shown in enumerate(sharing):
        colour, label = scene.series(sharing, position)
        number = scene.layer * len(sharing) + position
        if scene.layers <= len(_SERIES_DASHES):  # the dashes tell the layers apart
            colour = scene.colours([one.name for one in sharing])[position]
        if len({*scene.all_shown, *(one.name for one in scene.shown)}) > 1 and not scene.options.greyscale:
            label = label or axis_label(shown, with_unit=False)
        dashes = _SERIES_DASHES[(number if scene.options.greyscale else scene.layer) % len(_SERIES_DASHES)]
        lines = [np.column_stack([run.t, shown.on(run, scene.model)]) for run in runs]
        ax.plot(*lines[0].T, color=colour, linestyle=dashes, linewidth=0.85 * scene.line_width, gid=shown.name)
        if label:
            scene.legend.line(label, COLOURS, color=colour, linestyle=dashes)
        if len(lines) > 1:
            pale = tint(colour, 0.35)
            ax.add_collection(LineCollection(lines[1:], colors=pale, linewidths=0.5, zorder=1, gid="replicates"))
            scene.legend.line(label or "replicate 1", COLOURS, color=colour, linestyle=dashes)
            scene.legend.line("other replicates", color=tint(colour if not label else INK, 0.35), linewidth=0.5)
        lines = [_in_view(line, scene) for line in lines]
        wants_log |= any(spans_decades(line[:, 1], weights_along(line[:, 0])) for line in lines[:10])
        traces += [Trace(line[:, 1]) for line in lines]
        traces += scene.lay_data(ax, "t", shown.name, colour if label else INK)
    times = np.concatenate([run.t for run in runs])
    start, end = (times.min(), times.max()) if len(times) else (0, 1)
    if ages := _spans_ages(runs[0]):
        start = max(times[times > 0].min(), 1e-12 * end)
    scene.span(ax.xaxis, TIME_AXIS, start, end, ages)
    scene.fit(ax.yaxis, sharing, traces, log=wants_log)
    _mark_events(ax, scene)


def _in_view(line: Floats, scene: SimulationScene) -> Floats:
    """The rows that show, with the one beyond each end, if the time axis is given limits."""
    first, last = np.searchsorted(line[:, 0], scene.options.ylim.get(TIME_AXIS.name, (-np.inf, np.inf)))
    return line[max(first - 1, 0) : last + 1]


def _spans_ages(run: TrajectoryTable) -> bool:
    """Whether nearly all the change is over in the first instant, as in stiff kinetics followed for ages."""
    times = run.t
    if len(times) < 10 or times[0] < 0:
        return False
    clock = TrajectoryTable.t.header_in(run)
    early = times < 1e-2 * times[-1]
    changes = [np.abs(np.diff(cells)) for name, cells in run.columns.items() if name != clock]
    shares = [change[early[1:]].sum() / total for change in changes if 0 < (total := change.sum()) < np.inf]
    return bool(shares) and bool(np.median(shares) > 0.8)


def events_by_time(scene: SimulationScene, repeated: bool) -> dict[float, list[str]]:
    by_time: dict[float, list[str]] = {}
    for event in scene.outcome.details["events"]:
        change = event["text"].rpartition(":")[2].strip()
        if event["repeated"] == repeated and change not in by_time.get(event["t"], ()):
            by_time.setdefault(event["t"], []).append(change)
    return by_time


def _mark_events(ax: Axes, scene: SimulationScene) -> None:
    def uprights(times: Sequence[float], top: float, label: str, **style: Any) -> None:
        if times:
            segments = [[(time, 0), (time, top)] for time in times]
            ax.add_collection(
                LineCollection(segments, transform=ax.get_xaxis_transform(), zorder=0.5, gid=label, **style),
                autolim=False,
            )
            scene.legend.line(label, **style)

    uprights(list(events_by_time(scene, False)), 1, "event", color=EVENT, linewidth=0.5)
    if len(repeats := list(events_by_time(scene, True))) <= _MOST_MARKED_EVENTS:
        uprights(repeats, 1, "repeated event", color=REPEATED_EVENT, linewidth=0.4)
    if stopped := scene.outcome.details["stopped"]:
        uprights([stopped["t"]], 1, "the simulation stopped", color=INK, linewidth=1.2, linestyle=(0, (1, 1)))


def _name_events(ax: Axes, scene: SimulationScene) -> bool:
    """Above the panel, each in the lowest row that has room for it. Returns whether there are any."""
    events = dict(sorted(events_by_time(scene, False).items()))
    if not 0 < len(events) <= _MOST_NAMED_EVENTS:
        return False
    face = font(0.85)
    words = [wrapped(plain(", ".join(changes)), 110, face, 1) for changes in events.values()]
    texts = [ax.text(0, 1, one, transform=ax.transAxes, fontproperties=face, va="bottom") for one in words]

    def arrange() -> None:
        width, height = size_of(ax)
        places = (ax.get_xaxis_transform() - ax.transAxes).transform([(time, 0) for time in events])[:, 0] * width
        taken = np.full(_EVENT_ROWS, -np.inf)
        for text, place in zip(texts, places, strict=True):
            length = width_of(text.get_text(), face)
            left = max(0, min(place - length / 2, width - length))
            free = np.flatnonzero(taken < left - 3)
            text.set_visible(len(free) > 0 and -1e-6 <= place <= width + 1e-6)
            if text.get_visible():
                taken[free[0]] = left + length
                text.set_position((left / width, 1 + (1.5 + free[0] * 1.2 * face.get_size_in_points()) / height))

    before_drawing(ax, arrange)
    return True


def _profiles(ax: Axes, scene: SimulationScene, shown: Shown) -> None:
    run = replicates(scene.outcome.table(TrajectoryTable))[0]
    times: Floats = run.t
    moments = times[0] + (times[-1] - times[0]) * np.array([0, 0.05, 0.2, 0.5, 1]) if len(run) else times
    rows = np.unique(np.minimum(np.searchsorted(times, moments), len(run) - 1))
    draw_profiles(ax, scene, shown, run.rows(rows), TIME_AXIS, times[rows])
