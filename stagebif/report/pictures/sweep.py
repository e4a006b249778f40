"""A sweep: what each set gave, against the parameters that were varied."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stagebif.arrays import Bools, Floats
from stagebif.model.spec import Quantity
from stagebif.outcome import Table
from stagebif.outcome.schema import (
    AttractorTable,
    EquilibriumTable,
    FinalTable,
    IntervalTable,
    InvasionTable,
    PointTable,
    SetTable,
    ShareTable,
    StackedTable,
    StateTable,
)
from stagebif.report.pictures.legend import COLOURS
from stagebif.report.pictures.line_axis import community_name
from stagebif.report.pictures.palette import FAINT, INK
from stagebif.report.pictures.scene import SweepScene
from stagebif.report.pictures.sheet import COLUMN, PAGE, Sheet
from stagebif.report.pictures.shown import shown_in
from stagebif.report.pictures.sweep_outcomes import (
    MANY_DOTS,
    MOST_SERIES,
    colours_of,
    draw_outcomes,
    draw_strips,
    fit_varied,
    states_in,
    varied_quantity,
)
from stagebif.report.pictures.text import plain, symbol_of
from stagebif.report.pictures.views import Trace
from stagebif.report.presentations import presentation_of

_MOST_PANELS = 12
_HALF_ROW = 0.2  # how far above its row's middle a halving lies, and a doubling below
_MARKERS = "osD^vP"
_STATES = (EquilibriumTable.name, StateTable.name)


@dataclass(frozen=True)
class _Response:
    """A number in each row of the drawn table, and the series that the row belongs to."""

    quantity: Quantity
    values: Floats
    series: Sequence[str]
    filled: Bools
    errors: Floats | None = None


def figure(scene: SweepScene) -> Figure:
    details, responses = scene.outcome.details, _responses(scene)
    painters: list[Callable[[Axes], None]]
    if details["design"] == "halve_double" and responses:
        painters = [partial(_changes, scene=scene, response=one) for one in responses]
        height = max(35.0, 5.0 * len(_changed_names(scene)) + 5)
    elif _maps_outcomes(scene, responses) and details["drawn"] in _STATES and not scene.options.show:
        painters, height = [partial(draw_outcomes, scene=scene)], 75
    else:
        painters = [partial(draw_outcomes, scene=scene)] * _maps_outcomes(scene, responses)
        varied = details["varied"][:_MOST_PANELS]
        responses = responses[: max(1, _MOST_PANELS // len(varied))]
        painters += [partial(_against, scene=scene, response=one, name=name) for one in responses for name in varied]
        height = 62 if len(painters) <= 2 else 40
    columns = min(len(painters), 2 if len(painters) <= 4 else 3)
    sheet = Sheet(
        scene.options, [height] * -(-len(painters) // columns), [1] * columns, PAGE if columns > 1 else COLUMN
    )
    for position, paint in enumerate(painters):
        paint(sheet.axes(*divmod(position, columns)))
    sheet.letter()
    return sheet.finish(scene.legend)


def panel(ax: Axes, scene: SweepScene) -> None:
    details, responses = scene.outcome.details, _responses(scene)
    if details["design"] == "halve_double" and responses:
        _changes(ax, scene, responses[0])
    elif _maps_outcomes(scene, responses) and not (scene.options.show and responses):
        draw_outcomes(ax, scene)
    else:
        _against(ax, scene, responses[0], details["varied"][0])


def _maps_outcomes(scene: SweepScene, responses: Sequence[_Response]) -> bool:
    told = (scene.outcome.table(SetTable).outcome != "").any()
    return not responses or (len(scene.outcome.details["varied"]) > 1 and bool(told))


def _drawn(scene: SweepScene) -> StackedTable:
    declared = presentation_of(scene.outcome.options["analysis"]).declared[str(scene.outcome.details["drawn"])]
    table = scene.outcome.table(declared)
    if isinstance(table, (PointTable, EquilibriumTable, StateTable)):
        table = scene.chosen_rows(table)
    return StackedTable.holding(table.columns)


def _responses(scene: SweepScene) -> list[_Response]:
    name = scene.outcome.details["drawn"]
    if not name or not (len(table := _drawn(scene)) or _has_strips(scene)):
        return []
    every = np.ones(len(table), bool)
    if name == PointTable.name:
        points, param = PointTable.holding(table.columns), scene.outcome.options["analysis_options"]["param"]
        rows = zip(points.type, points.community, points.invader, strict=True)
        names = [_point_name(scene, *row) for row in rows]
        if points.quantity is not None:
            names = [f"{own}: {asked}" if asked else own for own, asked in zip(names, points.quantity, strict=True)]
        return [_Response(scene.parameter(param), points[param], names, every)]
    if name == AttractorTable.name:
        found = AttractorTable.holding(table.columns)
        series = [
            f"{community_name(scene.model, each)} {kind}".strip()
            for each, kind in zip(found.community, found.kind, strict=True)
        ]
        return [_Response(Quantity(name="share", label="Share of the starts"), found.share, series, every)]
    if name == ShareTable.name:
        shares = ShareTable.holding(table.columns)
        series = [states_in(scene, cell) for cell in shares.stable.tolist()]
        return [_Response(Quantity(name="share", label="Region's share"), shares.share, series, every)]
    if name == InvasionTable.name:
        invasion, rate = InvasionTable.holding(table.columns), Quantity(name="rate", label="Invasion rate")
        return [_Response(rate, invasion.rate, invasion.species.tolist(), every, 2 * invasion.standard_error)]
    series, filled = [""] * len(table), every
    if name in _STATES:
        states = StateTable.holding(table.columns)
        series, filled = [community_name(scene.model, each) for each in states.community.tolist()], states.stable
    return [_Response(shown, values, series, filled) for shown, values in _shown_values(scene, table)]


def _shown_values(scene: SweepScene, table: Table) -> list[tuple[Quantity, Floats]]:
    """An indexed variable's total takes all its columns, however many the largest set has."""
    found: list[tuple[Quantity, Floats]] = []
    for shown in scene.among(shown_in(scene.model, scene.options.show)):
        if members := [header for header in table.columns if header.startswith(f"{shown.name}[")]:
            found.append((shown, np.nansum([table[header] for header in members], axis=0)))
        elif shown.name in table.columns or set(scene.model.variable_names) <= table.columns.keys():
            found.append((shown, table[shown.name] if shown.name in table.columns else shown.on(table, scene.model)))
    return found


def _point_name(scene: SweepScene, kind: str, community: str, invader: str) -> str:
    if invader:
        return f"{invader.replace('|', ', ')} invades" + (f" {community}" if community != "none" else "")
    return f"{kind} of {community_name(scene.model, community)}" if community else str(kind)


def _series(scene: SweepScene, response: _Response) -> list[tuple[Bools, str, str]]:
    """The rows, colour and marker of each, entered in the legend."""
    found, names = [], np.array(response.series)
    ranked = [name for name, _ in Counter(response.series).most_common()]
    of_regions = colours_of(scene, ranked, 1) if scene.outcome.details["drawn"] == ShareTable.name else []
    for position, name in enumerate(ranked):
        number = position * scene.layers + scene.layer
        colour, marker = scene.palette.nth(number), _MARKERS[number % len(_MARKERS)]
        if number >= MOST_SERIES:
            colour, marker = FAINT, "o"
        elif scene.layers == 1 and of_regions:
            colour = of_regions[position]
        elif scene.layers == 1 and scene.outcome.details["drawn"] in _STATES and name:
            colour = scene.palette.community("none" if name == community_name(scene.model, "none") else name)
        elif scene.layers == 1 and not name and response.quantity.name in scene.model.variable_positions:
            colour = scene.colours([response.quantity.name])[0]
            scene.legend.marker(symbol_of(response.quantity), COLOURS, marker=marker, color=colour, markersize=4)
        if label := "; ".join(filter(None, [plain(name), scene.name])):
            marker_shown = "s" if scene.outcome.details["design"] == "halve_double" else marker
            label = label if number < MOST_SERIES else "others"
            scene.legend.marker(label, COLOURS, marker=marker_shown, color=colour, markersize=4)
        found.append((names == name, colour, marker))
    if not response.filled.all():
        scene.legend.marker("stable", marker="o", color=INK, markersize=4)
        scene.legend.marker("not stable", marker="o", color=INK, markerfacecolor="none", markersize=4)
    return found


def _dots(ax: Axes, x: Floats, y: Floats, filled: Bools, colour: str, marker: str, size: float) -> None:
    for rows, face in ((~filled, "none"), (filled, colour)):
        style: dict[str, Any] = {"markerfacecolor": face, "markeredgewidth": size / 7, "markersize": size}
        ax.plot(x[rows], y[rows], linestyle="none", marker=marker, color=colour, zorder=2 + (face == colour), **style)


def _against(ax: Axes, scene: SweepScene, response: _Response, name: str) -> None:
    table, details = _drawn(scene), scene.outcome.details
    strips = []
    if _has_strips(scene):
        places = scene.outcome.table(IntervalTable)[name]
        width = float(np.clip(160 / max(1, len(np.unique(places))), 0.4, 9))
        strips.append(draw_strips(ax, scene, places, width, upright=True))
    x, y, size = table[name], response.values, 3.4 if len(table) < MANY_DOTS else 1.6
    for rows, colour, marker in _series(scene, response):
        _dots(ax, x[rows], y[rows], response.filled[rows], colour, marker, size)
        one_each = len(details["varied"]) == 1 and len(set(x[rows].tolist())) == rows.sum()
        if one_each and details["drawn"] in (InvasionTable.name, ShareTable.name):
            ax.plot(*np.array(sorted(zip(x[rows], y[rows], strict=True))).T, color=colour, linewidth=0.7)
        if response.errors is not None:
            ax.vlines(x[rows], (y - response.errors)[rows], (y + response.errors)[rows], colors=colour, linewidth=0.7)
    if response.errors is not None:
        ax.axhline(0, color=FAINT, linewidth=0.6, zorder=0)
        scene.legend.marker("two standard errors", marker="|", color=INK, markersize=7)
    if len(scene.outcome.table(SetTable)) > (drawn := len(np.unique(table.set))) >= MANY_DOTS:
        scene.legend.marker(f"dots for {drawn:,} of the {details['sets']:,} sets", rank=1)
    if details["drawn"] == FinalTable.name:
        scene.legend.marker("the state at the end of each simulation")
    sets = scene.outcome.table(SetTable)
    if len(failed := sets[name][sets.completeness == "failed"]):
        style: dict[str, Any] = {"marker": "x", "color": INK, "markersize": 4.5}
        ax.plot(failed, 0 * failed, ls="none", transform=ax.get_xaxis_transform(), clip_on=False, gid="failed", **style)
        scene.legend.marker("failed", **style)
    fit_varied(scene, ax.xaxis, name)
    scene.fit(
        ax.yaxis,
        [response.quantity],
        [Trace(y, leading=False), *strips, *scene.lay_data(ax, name, response.quantity.name)],
    )


def _has_strips(scene: SweepScene) -> bool:
    details = scene.outcome.details
    if details["design"] == "halve_double":
        apart = (
            len(scene.outcome.table(SetTable)) <= 2 * len(_changed_names(scene)) + 1
        )  # else it is repeated on a grid
    else:
        apart = len(details["varied"]) == 1
    return apart and scene.layers == 1 and scene.outcome.has(IntervalTable)


def _changes_in(table: Table) -> tuple[Floats, Floats]:
    """For each row of any table of a sweep that halves and doubles, which parameter is changed and by what factor."""
    stacked = StackedTable.holding(table.columns)
    assert stacked.changed is not None and stacked.factor is not None
    return stacked.changed, stacked.factor


def _changed_names(scene: SweepScene) -> list[str]:
    return [name for name in dict.fromkeys(_changes_in(scene.outcome.table(SetTable))[0].tolist()) if name]


def _changes(ax: Axes, scene: SweepScene, response: _Response) -> None:
    """A row for each parameter, with the response at half and at twice its value."""
    table, names = _drawn(scene), _changed_names(scene)
    factor, x = _changes_in(table)[1], response.values
    y, traces = _rows_of_changes(table, names), [Trace(x, leading=False)]
    if _has_strips(scene):
        places = _rows_of_changes(scene.outcome.table(IntervalTable), names)
        traces.append(draw_strips(ax, scene, places, 4, upright=False))
    for rows, colour, _ in _series(scene, response):
        for value in x[rows & (factor == 1) & response.filled]:
            ax.axvline(value, color=colour, linewidth=0.7, zorder=1)
        for here, marker in ((rows & (factor < 1), "v"), (rows & (factor > 1), "^"), (rows & (factor == 1), "o")):
            _dots(ax, x[here], y[here], response.filled[here], colour, marker, 4.5)
    for words, marker in (("halved (upper)", "v"), ("doubled (lower)", "^")):
        scene.legend.marker(words, marker=marker, color=INK, markersize=4.5)
    for row in range(len(names)):
        ax.axhline(row + 0.5, color=FAINT, linewidth=0.3, zorder=0)
    scene.fit(ax.xaxis, [response.quantity], traces)
    ax.set_yticks(range(len(names) + 1), ["unchanged", *(symbol_of(varied_quantity(scene, name)) for name in names)])
    ax.set_ylim(len(names) + 0.5, -0.5)


def _rows_of_changes(table: Table, names: Sequence[str]) -> Floats:
    changed, factor = _changes_in(table)
    rows = np.array([["", *names].index(name) for name in changed.tolist()])
    return rows + _HALF_ROW * np.sign(factor - 1)
