"""Add the limit cycles to a two-parameter diagram."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.family import FAILURES, STOP_WORDS
from stagebif.cycles.following import Ending
from stagebif.gaps import Gap, Reason, place_of, sentences
from stagebif.kinds.ode.cycle_tables import invader_name
from stagebif.outcome import PlaneOutcome
from stagebif.outcome.facts import StableRegion
from stagebif.outcome.outlines import region_table
from stagebif.outcome.schema import CurveTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import Window
from stagebif.plane.cycle_curves import DOUBLINGS, CycleCurves, CycleLine
from stagebif.plane.cycle_regions import CycleRegions, label_cycles
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.progress import Progress, cut_short

_WORDS = STOP_WORDS | {
    CycleEnd.RANGE: "the frame",
    CycleEnd.FOLDED: "a fold of equilibria, beyond which the cycles end in a SNIC",
    CycleEnd.FACE: "a population dies out",
    CycleEnd.INFINITE_PERIOD: "the period grows without bound",
}


def with_plane_cycles(
    outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
) -> PlaneOutcome:
    window, found = curves.window, CycleCurves(curves, progress)
    lines = [window.unit(line) for line in curves.lines(np.zeros(len(outcome.model.species), bool))]
    labelled = label_cycles(found, lines, steady)
    table, ends, gaps = outcome.table(CurveTable), list(outcome.details["ends"]), [*found.gaps]
    gaps += labelled.gaps if labelled else []
    for number, line in enumerate(found.lines, len(ends) + 1):
        table = table.extended(_curve_table(number, line, window))
        start, end = (_words(line, ending) for ending in line.endings)
        ends.append({"curve": number, "start": start, "end": end})
        gaps += [
            Gap(Reason.STOPPED_CURVE, window.place(place), facts=(line.condition.type, number, _WORDS[ending.stop]))
            for ending, place in zip(line.endings, line.place[[0, -1]], strict=True)
            if ending.stop in FAILURES
        ]
    for cycles in found.slices:
        held = window.x if cycles.axis == window.y else window.y
        along = place_of([held.name], [cycles.values[held.index]])
        gaps += [replace(gap, along=along) for gap in cycles.joined()]
    outcome = replace(
        outcome.with_tables(table),
        completeness="incomplete" if gaps else outcome.completeness,
        notes=(*outcome.notes, *_few(sentences(gaps))),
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


def _few(gaps: list[str], shown: int = 6) -> list[str]:
    more = f"There are {len(gaps) - shown} more such gaps; run.json lists all under cycle_gaps."
    return gaps if len(gaps) <= shown + 1 else [*gaps[:shown], more]


def _scope(found: CycleCurves, labelled: CycleRegions) -> Iterator[str]:
    yield (
        f"Cycles were followed along {len(found.slices)} lines across the window, from their Hopf points and from "
        f"{sum(cycles.simulations for cycles in found.slices)} simulations. That search is not exhaustive."
    )
    yield from labelled.notes
    kinds = {line.condition.type for line in found.lines}
    if PointType.PD in kinds:
        yield f"Cycles of more than {2**DOUBLINGS} times the first period of a cascade may not be counted."
    if PointType.HOM in kinds:
        yield "HOM curves are approximated by cycles of very long period."


def _words(line: CycleLine, ending: Ending) -> str:
    resonant = line.condition.type == PointType.NS and ending.stop == CycleEnd.DOMAIN
    return "the two multipliers become real" if resonant else _WORDS[ending.stop]


def _curve_table(number: int, line: CycleLine, window: Window) -> CurveTable:
    count, model, kind = len(line.place), line.field.fields.model, line.condition.type
    names = [window.x.name, window.y.name, *model.variable_names]
    return CurveTable(
        curve=np.full(count, number),
        type=np.full(count, kind.code),
        user=dict(zip(names, [*line.place.T, *line.mean.T], strict=True)),
        community=np.full(count, line.field.community),
        invader=np.full(count, invader_name(model, line.condition.invader)),
        period=line.period if kind != PointType.HOM else np.full(count, np.nan),
        l1=np.full(count, np.nan),
        boundary=line.boundary,
    )
