"""Add the limit cycles to a two-parameter diagram."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.family import FAILURES, STOP_WORDS
from stagebif.gaps import Gap, Reason, place_of, sentences
from stagebif.kinds.ode.cycle_tables import invader_name, left_out_note, with_saddles
from stagebif.model.spec import Model
from stagebif.numerics.roots import distinct
from stagebif.outcome import PlaneOutcome
from stagebif.outcome.facts import StableRegion
from stagebif.outcome.outlines import region_table
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import Window
from stagebif.plane.cycle_curves import DOUBLINGS, CycleCurves
from stagebif.plane.cycle_lines import CycleLine, LineRows
from stagebif.plane.cycle_regions import CycleRegions, label_cycles
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short

_WORDS = STOP_WORDS | {
    CycleEnd.RANGE: "the frame",
    CycleEnd.FOLDED: "a fold of its saddle",
    CycleEnd.NO_SADDLE: "its saddle changes type",
    CycleEnd.FACE: "a population dies out",
    CycleEnd.INFINITE_PERIOD: "it runs into a loop, or its period grows without bound",
}
_SAME_PLACE, _SAME_PERIOD = 1e-4, 1e-2  # share of the window; relative


def with_plane_cycles(
    outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
) -> PlaneOutcome:
    window, found = curves.window, CycleCurves(curves, progress)
    lines = [window.unit(line) for line in curves.lines(np.zeros(len(outcome.model.species), bool))]
    labelled = label_cycles(found, lines, steady, found.is_loose)
    table, points = with_saddles(outcome.table(CurveTable)), with_saddles(outcome.table(PointTable))
    ends, gaps = list(outcome.details["ends"]), [*found.gaps, *(labelled.gaps if labelled else [])]
    numbered = dict(enumerate(found.lines, len(ends) + 1))
    for number, line in numbered.items():
        if labelled and line.type == PointType.HOM:
            line.rows.boundary[:-1] |= labelled.on_outlines(window.unit(line.place))
        table = table.extended(_curve_table(outcome.model, number, line, window))
        ends.append({"curve": number, "start": _words(line, 0), "end": _words(line, 1)})
        gaps += [
            Gap(Reason.STOPPED_CURVE, window.place(place), facts=(line.type, number, _WORDS[end]))
            for end, place in zip(line.ends, line.place[[0, -1]], strict=True)
            if end in FAILURES
        ]
    points = _with_points(outcome.model, points, numbered, window)
    for cycles in found.searches:
        held = window.x if cycles.axis == window.y else window.y
        along = place_of([held.name], [cycles.values[held.index]])
        gaps += [replace(gap, along=along) for gap in cycles.joined()]
    outcome = replace(
        outcome.with_tables(table, points),
        completeness="incomplete" if gaps else outcome.completeness,
        notes=(*outcome.notes, *_few(gaps, found)),
        details={**outcome.details, "ends": ends, "cycle_gaps": sentences(gaps)},
    )
    if labelled is None:
        cut_short("the search for cycles, and so which are stable in each region")
        return outcome
    return _with_regions(outcome, found, labelled)


def _with_regions(outcome: PlaneOutcome, found: CycleCurves, labelled: CycleRegions) -> PlaneOutcome:
    shares = [
        StableRegion(region=number, stable=list(stable), cycles=list(cycling), share=polygon.area)
        for number, ((stable, cycling), polygon) in enumerate(labelled.regions, 1)
    ]
    regions = region_table(found.window, [polygon for _, polygon in labelled.regions], shares, cycles=True)
    return replace(
        outcome.with_tables(regions),
        notes=(*outcome.notes, *_scope(found, labelled)),
        details={**outcome.details, "regions": shares},
    )


def _few(gaps: list[Gap], found: CycleCurves, shown: int = 6) -> list[str]:
    told = sentences(gaps)
    if len(told) > 1 and any(len(family.hairlines) for cycles in found.searches for family in cycles.families):
        return [
            "The cycles are tangled, as in chaos. Not every thin band of stable cycles was traced, so a region's "
            f"label holds in most of it. run.json lists {len(told)} such gaps under cycle_gaps."
        ]
    more = f"There are {len(told) - shown} more such gaps; run.json lists all under cycle_gaps."
    return told if len(told) <= shown + 1 else [*told[:shown], more]


def _scope(found: CycleCurves, labelled: CycleRegions) -> Iterator[str]:
    yield (
        f"Cycles were followed along {len(found.searches)} lines across the window, from their Hopf points and from "
        f"{sum(cycles.simulations for cycles in found.searches)} simulations. That search is not exhaustive."
    )
    yield from labelled.notes
    doubles = any(line.type == PointType.PD for line in found.lines)
    parts = [f"the cycles of more than {2**DOUBLINGS} times the first period of a cascade"] * doubles
    parts += ["GPD and CH points on cycles that are very unstable"] * found.has_wild_stretches
    parts += ["the folds of cycles that graze a kink, which lie on a Hopf curve"] * found.grazing
    yield from left_out_note(found.searches, "window", parts)
    if any(line.type == PointType.HOM and np.isnan(line.saddles) for line in found.lines):
        yield (
            "No loop of hyperbolic saddles was found for the HOM curves whose `saddles` is empty. Cycles of one long "
            "period stand in for them, so they are approximate."
        )


def _words(line: CycleLine, side: int) -> str:
    point_type = PointType(line.rows.point_type[-side])
    if line.ends[side] == CycleEnd.INFINITE_PERIOD and line.saddles > 0:
        return "the loop degenerates, as at a BT point"
    return f"a {point_type} point" if point_type else _WORDS[line.ends[side]]


def _columns(model: Model, rows: LineRows, window: Window) -> dict[str, Any]:
    return dict(zip([window.x.name, window.y.name, *model.variable_names], [*rows.place.T, *rows.state.T], strict=True))


def _curve_table(model: Model, number: int, line: CycleLine, window: Window) -> CurveTable:
    count = len(line.place)
    return CurveTable(
        curve=np.full(count, number),
        type=np.full(count, line.type.code),
        user=_columns(model, line.rows, window),
        community=np.full(count, line.community),
        invader=np.full(count, invader_name(model, line.invader)),
        period=line.rows.period if line.type != PointType.HOM else np.full(count, np.nan),
        l1=np.full(count, np.nan),
        boundary=np.append(line.rows.boundary[:-1], False),
        saddles=np.full(count, line.saddles),
    )


def _with_points(model: Model, table: PointTable, lines: Mapping[int, CycleLine], window: Window) -> PointTable:
    """One for each place, however many curves are marked there."""
    marked = [(number, row) for number, line in lines.items() for row in np.flatnonzero(line.rows.point_type).tolist()]
    if not marked:
        return table
    rows, numbers = LineRows.joined([lines[number].rows[[row]] for number, row in marked]), np.array(marked)[:, 0]
    keys = np.column_stack([window.unit(rows.place), np.log(np.nan_to_num(rows.period, nan=1))])
    tolerance = np.tile([_SAME_PLACE, _SAME_PLACE, _SAME_PERIOD], (len(rows), 1))
    communities = np.unique([lines[number].community for number in numbers], return_inverse=True)[1]
    leaders, cluster = distinct(keys, tolerance, rows.point_type + len(PointType) * communities)
    own = [lines[number] for number in numbers[leaders]]
    added = PointTable(
        id=np.arange(len(leaders)) + len(table) + 1,
        type=codes_of(rows.point_type[leaders]),
        user=_columns(model, rows[leaders], window),
        community=[line.community for line in own],
        invader=[""] * len(own),
        branches=["|".join(map(str, np.unique(numbers[cluster == each]))) for each in range(len(own))],
        period=rows.period[leaders],
        l1=np.full(len(own), np.nan),
        saddles=[line.saddles for line in own],
    )
    return table.extended(added)
