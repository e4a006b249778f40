"""Quantities in words: where they rise and fall, which stage gains from mortality, and their range over a plane."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stagebif.outcome import LineOutcome, PlaneOutcome
from stagebif.outcome.facts import QuantityTrend
from stagebif.outcome.schema import CurveTable, ValueTable
from stagebif.point_types import QUANTITY_CODES, PointType
from stagebif.report.words.blocks import Block, Grid, Sentences
from stagebif.report.words.columns import text_columns, texts
from stagebif.report.words.phrases import figure, listed

_MOST_GAINS = 10
_ROUNDING = 1e-9  # of the larger end of a trend


def trend_blocks(outcome: LineOutcome, span: Callable[[float, float], str]) -> Iterator[Block]:
    """`span` words a stretch of the parameter's range."""
    name, trends = outcome.options["param"], outcome.details.get("trends")
    lines = []
    for quantity in outcome.options.get("extrema", ()) if trends is not None else ():
        own = sorted((each for each in trends or () if each["quantity"] == quantity), key=lambda each: each["from"])
        lines += [f"{quantity} {_course(each)} {span(each['from'], each['to'])}{_within(each, own)}." for each in own]
        lines += [] if own else [f"{quantity} has a value at no stable equilibrium."]
    yield Sentences(f"At stable equilibria, as {name} rises", lines)
    lines = []
    for gain in outcome.details.get("gains", ()):
        low, high = _ends(gain)
        where = f"{span(gain['from'], gain['to'])}{_within(gain, outcome.details['gains'])}"
        if predators := listed(gain["predators"]):
            change = f"it rises from {high} to {low} as the death rate of {predators} falls"
            lines.append(f"{gain['quantity']} gains from predation {where}: {change}.")
        else:
            lines.append(f"{gain['quantity']} gains from mortality {where}: it rises from {low} to {high}.")
    if len(lines) > _MOST_GAINS:
        lines[_MOST_GAINS - 1 :] = [f"run.json has {len(lines) - _MOST_GAINS + 1} more."]
    yield Sentences("Gains from mortality, at equilibria that are stable among those present", lines)


def _ends(trend: QuantityTrend) -> list[str]:
    floor = _ROUNDING * max(map(abs, trend["values"]))
    return [figure(0 if abs(value) < floor else value) or "no value" for value in trend["values"]]


def _course(trend: QuantityTrend) -> str:
    start, end = _ends(trend)
    return f"stays at {start}" if trend["way"] == "is constant" else f"{trend['way']} ({start} to {end})"


def _within(trend: QuantityTrend, among: Sequence[QuantityTrend]) -> str:
    """Its community; and its branch, where that community has another at the same time."""
    twinned = any(
        (other["community"] == trend["community"] and other["branch"] != trend["branch"])
        and max(other["from"], trend["from"]) < min(other["to"], trend["to"])
        for other in among
    )
    community = f", in {trend['community']}" if trend["community"] not in ("", "none") else ""
    return community + f" (branch {trend['branch']})" * twinned


def plane_quantity_blocks(outcome: PlaneOutcome) -> Iterator[Block]:
    axes, curves = [outcome.options["x"], outcome.options["y"]], outcome.table(CurveTable)
    if curves.quantity is not None and curves.stable is not None and curves.value is not None:
        rows = []
        for number in dict.fromkeys(curves.curve[np.isin(curves.type, QUANTITY_CODES)].tolist()):
            own = curves.curve == number
            stable, value, kind = curves.stable[own], curves.value[own], str(curves.type[own][0])
            spans = [
                f"{figure(cells.min())} to {figure(cells.max())}" for cells in (value, *(curves[a][own] for a in axes))
            ]
            spans[0] = figure(value[0]) if kind == PointType.LEVEL.code and np.allclose(value, value[0]) else spans[0]
            stability = "stable" if stable.all() else "partly stable" if stable.any() else "unstable"
            rows.append(
                (str(number), kind, str(curves.quantity[own][0]), *spans, str(curves.community[own][0]), stability)
            )
        headers, title = ["curve", "type", "quantity", "value", *axes, "community", "stability"], "Extrema and levels"
        legend = f"Extrema are those along {axes[0]}, for each {axes[1]}." * bool(outcome.options.get("extrema"))
        yield (
            Grid(title, text_columns(headers, rows, ["curve"]), "curves.csv", legend)
            if rows
            else Sentences(title, ["None found."])
        )
    if outcome.count(ValueTable):
        table, lines = outcome.table(ValueTable), []
        for quantity in outcome.options.get("show", ()):
            if not np.isfinite(values := table[quantity]).any():
                lines.append(f"{quantity} has a value at no stable equilibrium.")
                continue
            top = np.nanargmax(values)
            place = ", ".join(f"{axis} = {figure(table[axis][top], 3)}" for axis in axes)
            within = "".join(f", in {name}" for name in texts(table.community[[top]]) if name not in ("", "none"))
            extent = f"{figure(np.nanmin(values), 3)} to {figure(values[top], 3)}"
            lines.append(f"{quantity} runs from about {extent}, and is greatest near {place}{within}.")
        yield Sentences("At stable equilibria, on the grid of values.csv", lines)
