"""The one-parameter diagram to explore."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stagebif.outcome.declaration import Extremes
from stagebif.outcome.schema import BranchTable, CycleTable
from stagebif.report.html.chart import (
    ABOUT_A_POINT,
    DASHES,
    Chart,
    Json,
    eigenvalue,
    hover_lines,
    numbers,
    text,
    translucent,
)
from stagebif.report.pictures.envelopes import cycle_points, cycle_runs, points_of_equilibria
from stagebif.report.pictures.line_axis import along_parameter, community_name
from stagebif.report.pictures.palette import HELPED, INK, STABLE
from stagebif.report.pictures.period import PERIOD
from stagebif.report.pictures.runs import KINDS, BranchRun, runs_of
from stagebif.report.pictures.scene import LineScene
from stagebif.report.pictures.stability import reserve_colours
from stagebif.report.pictures.views import Trace, View, choose_view
from stagebif.report.words.terms import has_multipliers, own_words


def chart(scene: LineScene) -> Chart:
    options, outcome = scene.outcome.options, scene.outcome
    param, branches = options["param"], outcome.table(BranchTable)
    points = points_of_equilibria(scene)
    runs = [run for run in runs_of(branches) if scene.wants(run.community)]
    reserve_colours(scene, {run.community for run in runs})
    panels = len(scene.shown) + bool(cycle_runs(scene))
    chart = Chart(scene, panels, 1 + (panels > 2), 420 if panels == 1 else 240)
    hover = _branch_hover(scene, branches)
    about_points = hover_lines(points, [param, *ABOUT_A_POINT, *_states(scene)])
    for panel, shown in enumerate(scene.shown):
        values = np.column_stack([branches[param], shown.on(branches, scene.model)])
        for run in reversed(runs):
            _add_run(chart, panel, run, values, hover)
        traces = [along_parameter(scene, values[run.rows], run.kind == STABLE) for run in runs]
        if cycle_runs(scene) and (edges := shown.extremes(outcome.table(CycleTable))):
            traces += _add_cycles(chart, panel, edges)
        chart.mark(panel, points.type, points[param], shown.on(points, scene.model), about_points)
        chart.lay_data(panel, param, shown.name)
        chart.axis("y", panel, shown, choose_view(traces, shown.name in scene.options.log_show))
    if cycle_runs(scene):
        chart.axis(
            "y", panels - 1, PERIOD, choose_view(_add_cycles(chart, panels - 1, [outcome.table(CycleTable).period]))
        )
    low, high = sorted(options["range"])
    for panel in range(panels):
        view = View(low, high, "log" if options["log"] else "linear")
        chart.axis("x", panel, scene.parameter(param), view, **({"matches": "x"} if panel else {}))
        for zone in scene.outcome.details["facilitation"]:
            if zone["asked"]:
                colour = translucent(HELPED, 0.22 if zone["stable"] else 0.1)
                chart.upright(panel, zone["from"], zone["to"], fillcolor=colour, line={"width": 0})
    for kind in KINDS:
        if any(run.kind == kind for run in runs):
            chart.add(0, kind, [None], [None], line={"color": INK, "dash": DASHES[kind]}, legendrank=1500)
    chart.offer_log_scale(range(panels))
    return chart


def _states(scene: LineScene) -> list[str]:
    return [shown.members[0] for shown in scene.shown if len(shown.members) == 1]


def _branch_hover(scene: LineScene, table: BranchTable) -> list[str]:
    values = hover_lines(
        table,
        [
            scene.outcome.options["param"],
            *_states(scene),
            *(header for name in _states(scene) for header in Extremes.headers(name)[:2] if header in table.columns),
            *BranchTable.invasion.headers_in(table, scene.model).values(),
        ],
    )
    rightmost = zip(values, table.eigenvalue_real.tolist(), table.eigenvalue_imag.tolist(), strict=True)
    leading = "largest multiplier" if has_multipliers(scene.model) else own_words(scene.model, "rightmost eigenvalue")
    return [f"{lines}<br>{leading} = {eigenvalue(real, imag)}" for lines, real, imag in rightmost]


def _add_run(
    chart: Chart, panel: int, run: BranchRun, values: np.ndarray, hover: Sequence[str], cycle: bool = False
) -> None:
    name = community_name(chart.scene.model, run.community) or own_words(chart.scene.model, "equilibria")
    name = (f"{name} cycles" if run.community else "cycles") if cycle else name
    colour = chart.scene.palette.community(run.community)
    line = {"color": colour, "dash": DASHES[run.kind], "width": 1 if cycle else 3 if run.kind == STABLE else 1.6}
    beads = {"size": 4, "symbol": "circle" if run.kind == STABLE else "circle-open"}
    look: Json = {"mode": "lines+markers", "marker": beads} if cycle else {}
    look["legendrank"] = chart.scene.palette.rank(run.community) + 1000 * cycle
    if panel == 0:  # an entry of its own, so that the legend shows the colour and not one run's dashes
        chart.add(
            0,
            name,
            [None],
            [None],
            line={**line, "dash": "solid", "width": 1 if cycle else 3},
            **look,
        )
    heading = f"<b>{text(name)}, {run.kind}</b><br>"
    x, y = (numbers(column) for column in values[run.rows].T)
    about = [heading + lines for lines in hover[run.rows]]
    chart.add(panel, name, x, y, line=line, hovertext=about, **look)


def _add_cycles(chart: Chart, panel: int, edges: Sequence[np.ndarray]) -> list[Trace]:
    scene = chart.scene
    param, cycles = scene.outcome.options["param"], scene.outcome.table(CycleTable)
    extremes = [header for name in _states(scene) for header in Extremes.headers(name)[:2]]
    invasions = CycleTable.invasion.headers_in(cycles, scene.model).values()
    hover = hover_lines(cycles, [param, CycleTable.period, *extremes, *invasions])
    traces = []
    for edge in edges:
        values = np.column_stack([cycles[param], edge])
        for run in cycle_runs(scene):
            _add_run(chart, panel, run, values, hover, cycle=True)
            traces.append(along_parameter(scene, values[run.rows], False))
        chart.mark(panel, cycle_points(cycles), cycles[param], edge, hover)
    return traces
