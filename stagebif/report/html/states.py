"""Trajectories and equilibria to explore."""

from __future__ import annotations

import numpy as np

from stagebif.model.spec import Quantity
from stagebif.outcome.schema import EigenvalueTable, EquilibriumTable, TrajectoryTable
from stagebif.report.html.chart import Chart, eigenvalue, hover_lines, text, translucent
from stagebif.report.pictures.line_axis import community_name
from stagebif.report.pictures.palette import EVENT, STABLE
from stagebif.report.pictures.runs import kinds_of
from stagebif.report.pictures.scene import TIME_AXIS, Scene, SimulationScene
from stagebif.report.pictures.trajectory import events_by_time, replicates
from stagebif.report.words.terms import own_words

_MOST_REPLICATES = 30
_MOST_LISTED = 8  # eigenvalues in a hover box


def trajectory_chart(scene: SimulationScene) -> Chart:
    runs = replicates(scene.outcome.table(TrajectoryTable))
    chart = Chart(scene, 1, row_height=480)
    for shown, colour in zip(scene.shown, scene.colours([one.name for one in scene.shown]), strict=True):
        for number, run in enumerate(runs[:_MOST_REPLICATES], 1):
            line = {"color": colour, "width": 2} if number == 1 else {"color": translucent(colour, 0.3), "width": 1}
            which = f"<br>replicate {number} of {len(runs)}" * (len(runs) > 1)
            hover = f"t = %{{x:.6g}}<br>{text(shown.name)} = %{{y:.6g}}{which}<extra></extra>"
            chart.add(0, shown.name, run.t, shown.on(run, scene.model), line=line, hovertemplate=hover)
        chart.lay_data(0, "t", shown.name)
    for time, changes in events_by_time(scene, repeated=False).items():
        label = {"text": text(", ".join(changes)), "textposition": "end", "font": {"size": 11}, "xanchor": "right"}
        chart.upright(0, time, time, line={"color": EVENT, "width": 1}, label=label)
    chart.axis("x", 0, TIME_AXIS)
    chart.axis("y", 0, scene.shown[0] if len(scene.shown) == 1 else Quantity(name=""))
    chart.offer_log_scale([0])
    return chart


def equilibria_chart(scene: Scene) -> Chart:
    """Each equilibrium's values on the left and its eigenvalues on the right."""
    table, eigenvalues = scene.chosen_rows(scene.outcome.table(EquilibriumTable)), scene.outcome.table(EigenvalueTable)
    chart = Chart(scene, 2, 2, 440)
    names = [text(shown.name) for shown in scene.shown]
    values = np.column_stack([shown.on(table, scene.model) for shown in scene.shown])
    invasions = list(EquilibriumTable.invasion.headers_in(table, scene.model).values())
    hover = hover_lines(table, [*invasions[:6], *scene.model.variable_names])
    for row, (number, community, kind) in enumerate(zip(table.id, table.community, kinds_of(table), strict=True)):
        own = eigenvalues.rows(eigenvalues.id == number)
        own = own.rows(np.argsort(-own.real, kind="stable"))
        real, imag = own.real, own.imag
        spectrum = [eigenvalue(*pair) for pair in zip(real.tolist(), imag.tolist(), strict=True)]
        name = f"{number}: " + ", ".join(filter(None, [community_name(scene.model, community), kind]))
        colour = scene.palette.community(community) if community else scene.palette.nth(row)
        marker = {"color": colour, "size": 9, "symbol": "circle" if kind == STABLE else "circle-open"}
        listed = "<br>".join(list(dict.fromkeys(spectrum))[:_MOST_LISTED])
        about = f"<b>{text(name)}</b><br>{hover[row]}<br>{own_words(scene.model, 'eigenvalues')}:<br>{listed}"
        line = {"color": translucent(colour, 0.35), "width": 1}
        chart.add(0, name, names, values[row], mode="lines+markers", marker=marker, line=line, hovertext=about)
        blocks = [f" (of absent {text(invader)})" * bool(invader) for invader in own.invader.tolist()]
        each = [f"<b>{text(name)}</b><br>{value}{block}" for value, block in zip(spectrum, blocks, strict=True)]
        chart.add(1, name, real, imag, mode="markers", marker=marker, hovertext=each)
    chart.axis("x", 0, Quantity(name=""), type="category")
    chart.axis("y", 0, Quantity(name="Value"))
    chart.axis("x", 1, Quantity(name=own_words(scene.model, "Eigenvalues, real part")), zeroline=True)
    chart.axis("y", 1, Quantity(name="Imaginary part"))
    chart.offer_log_scale([0])
    return chart
