"""Single cycles: each quantity through one period, and the loop in the plane of the first two."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.arrays import Floats
from stagebif.model.spec import Quantity
from stagebif.outcome.schema import OrbitTable
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.palette import DASHES, INK, STABLE, UNSTABLE
from stagebif.report.pictures.scene import TIME_AXIS, LineScene
from stagebif.report.pictures.sheet import Sheet
from stagebif.report.pictures.shown import Shown
from stagebif.report.pictures.text import figures, symbol_of
from stagebif.report.pictures.views import Trace, spans_decades, weights_along

_MOST_ORBITS = 10


def figure(scene: LineScene) -> Figure:
    orbits = _orbits(scene)
    moving = [s for s in scene.shown if any(np.ptp(s.on(orbit, scene.model)) > 0 for orbit in orbits)] or scene.shown
    count = len(moving) + (len(moving) > 1)
    columns = min(count, 2 if count <= 8 else 3)
    sheet = Sheet(scene.options, [45 if count <= 4 else 36] * -(-count // columns), [1] * columns)
    for position, shown in enumerate(moving):
        _through_time(sheet.axes(*divmod(position, columns)), scene, orbits, [shown])
    if len(moving) > 1:
        ax = sheet.axes(*divmod(len(moving), columns))
        across, up = moving[:2]
        lines = _draw(ax, scene, orbits, lambda orbit: across.on(orbit, scene.model), up)
        for axis, shown, column in ((ax.xaxis, across, 0), (ax.yaxis, up, 1)):
            values = [line[:, column] for line in lines]
            scene.fit(axis, [shown], [Trace(one, leading=False) for one in values], _dips(orbits, values))
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: LineScene) -> None:
    _through_time(ax, scene, _orbits(scene), scene.shown)


def _orbits(scene: LineScene) -> list[OrbitTable]:
    table = scene.outcome.table(OrbitTable)
    orbits = [table.rows(table.orbit == number) for number in np.unique(table.orbit)]
    orbits.sort(key=lambda orbit: orbit[scene.outcome.options["param"]][0])
    if len(orbits) > _MOST_ORBITS:
        scene.legend.marker(f"{_MOST_ORBITS} of the {len(orbits)} saved cycles")
        return [orbits[round(place)] for place in np.linspace(0, len(orbits) - 1, _MOST_ORBITS)]
    return orbits


def _dips(orbits: Sequence[OrbitTable], values: Sequence[Floats]) -> bool:
    twice = [(np.tile(one, 2), np.tile(weights_along(orbit.t), 2)) for orbit, one in zip(orbits, values, strict=True)]
    return any(spans_decades(*lap) for lap in twice)


def _through_time(ax: Axes, scene: LineScene, orbits: Sequence[OrbitTable], sharing: Sequence[Shown]) -> None:
    """Several cycles have different periods, so they are drawn against the share of their own."""

    def clock(orbit: OrbitTable) -> Floats:
        elapsed = orbit.t - orbit.t[0]
        return elapsed / (elapsed[-1] if len(orbits) > 1 else 1)

    drawn = [_draw(ax, scene, orbits, clock, shown) for shown in sharing]
    phase = Quantity(name="t/T", label="Time in periods")
    scene.span(ax.xaxis, phase if len(orbits) > 1 else TIME_AXIS, 0, drawn[0][0][-1, 0])
    traces = [Trace(line[:, 1], leading=False) for lines in drawn for line in lines]
    scene.fit(ax.yaxis, sharing, traces, any(_dips(orbits, [line[:, 1] for line in lines]) for lines in drawn))


def _draw(
    ax: Axes, scene: LineScene, orbits: Sequence[OrbitTable], across: Callable[[OrbitTable], Floats], up: Shown
) -> list[Floats]:
    param = scene.parameter(scene.outcome.options["param"])
    lines = [np.column_stack([across(orbit), up.on(orbit, scene.model)]) for orbit in orbits]
    for position, (orbit, line) in enumerate(zip(orbits, lines, strict=True)):
        colour = scene.palette.graded((position + 1) / len(orbits))
        kind = STABLE if orbit.stable[0] else UNSTABLE
        ax.plot(*line.T, color=colour, linestyle=DASHES[kind], linewidth=0.8 * scene.line_width, gid="orbit")
        period = figures(float(np.ptp(orbit.t)), 4)
        label = f"{symbol_of(param)} = {figures(orbit[param.name][0])}, period {period}"
        scene.legend.line(label, COLOURS, color=colour, linestyle=DASHES[kind])
        if kind == UNSTABLE:
            scene.legend.line(kind, color=INK, linestyle=DASHES[kind])
    return lines
