"""What a finished sweep says and draws, from as little of it as memory should hold."""

from __future__ import annotations

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import cast

import numpy as np

from stagebif.outcome import Completeness, Outcome, SweepOutcome, Table
from stagebif.outcome.facts import SweepDetails, SweepOptions
from stagebif.outcome.schema import IntervalTable, InvasionTable, PointTable, SetTable
from stagebif.report.csvfile import column_kinds, read_table
from stagebif.report.presentations import digest_of
from stagebif.report.words.phrases import counted, figure, listed
from stagebif.sweeps.journal import Journal
from stagebif.sweeps.plan import SweepPlan
from stagebif.sweeps.stacking import FAILED
from stagebif.sweeps.thresholds import spread_sentences, spreads

_MOST_SETS_MAPPED, _MOST_SETS_DRAWN = 12_000, 1_500
_MOST_LISTED = 8
_TROUBLE = {FAILED: "failed; sets.csv gives the reasons.", "incomplete": "got an incomplete answer; sets.csv says why."}
_KINDS = {
    "grid": "a grid of",
    "latin": "a Latin hypercube of",
    "sets": "a table of",
    "halve_double": "halving and doubling",
}


def digest(plan: SweepPlan, journal: Journal) -> SweepOutcome:
    """Of the tables only `sets` and those that the picture draws have rows, and in a large sweep only a sample."""
    tables, design = journal.outlines(), plan.design
    drawn = next((table.name for table in digest_of(plan.job.command).drawn if table.name in tables), None)
    for name, most in (
        (SetTable.name, _MOST_SETS_MAPPED),
        (drawn, _MOST_SETS_DRAWN),
        (IntervalTable.name, _MOST_SETS_DRAWN),
    ):
        if name and name in tables:
            tables[name] = _sample(journal, name, tables[name], len(design), most)
    levels, outcomes, reasons = _tally(journal, tables[SetTable.name])
    summary = [
        f"{counted(len(design), 'set')} of `{plan.job.command}`, from {_KINDS[design.kind]} {listed(design.names)}."
    ]
    summary += [f"{counted(count, 'set')}: {words}." for words, count in outcomes.most_common(_MOST_LISTED)]
    if len(outcomes) > _MOST_LISTED:
        summary.append(f"sets.csv has {counted(len(outcomes) - _MOST_LISTED, 'more outcome')}.")
    if drawn == InvasionTable.name and len(design.names) == 1:
        summary += _thresholds(InvasionTable.holding(tables[drawn].columns), design.names[0])
    spread = []
    if design.kind in ("latin", "sets") and "param" in plan.job.options and PointTable.name in tables:
        points, param = tables[PointTable.name], plan.job.options["param"]
        spread = spreads(_lines(journal, PointTable.name, list(points.columns)), points, param)
        summary += spread_sentences(spread, param, len(design))
    notes = [f"{counted(levels[level], 'set')} {words}" for level, words in _TROUBLE.items() if levels[level]]
    notes += [f"{counted(count, 'set')}: {reason}" for reason, count in reasons.most_common(_MOST_LISTED)]
    level: Completeness = "incomplete" if notes else "searched" if levels["searched"] else "proved"
    asked = {name: value for name, value in plan.asked.items() if name != "scheduler"}
    options = cast(SweepOptions, {**asked, "analysis": plan.job.command, "analysis_options": dict(plan.job.options)})
    details: SweepDetails = {
        "summary": summary,
        "design": design.kind,
        "varied": list(design.names),
        "log": list(design.logs),
        "sets": len(design),
        "levels": dict(sorted(levels.items())),
        "drawn": drawn,
    }
    if spread:
        details["thresholds"] = spread
    return Outcome("sweep", plan.model, options, tables, level, tuple(notes), details)


def _lines(journal: Journal, name: str, headers: Sequence[str]) -> Iterator[bytes]:
    for rows in journal.content(name, headers):
        yield from rows.splitlines(keepends=True)


def _sample(journal: Journal, name: str, outline: Table, count: int, most: int) -> Table:
    # Every so many sets would make stripes in a grid, and the stream of a hypercube's seed would pick one end of it.
    chosen = np.random.default_rng(0).spawn(1)[0].permutation(count) < most
    lines, path = _lines(journal, name, list(outline.columns)), journal.path / "sample.csv"
    with path.open("wb") as file:
        file.write(next(lines))
        file.writelines(line for line in lines if chosen[int(line.partition(b",")[0]) - 1])
    return read_table(path, column_kinds(outline))


def _tally(journal: Journal, sets: Table) -> tuple[Counter[str], Counter[str], Counter[str]]:
    """How often each search level, outcome and reason occurs."""
    headers = list(sets.columns)
    places = [headers.index(one.header_in(sets)) for one in (SetTable.completeness, SetTable.outcome, SetTable.reason)]
    counters = Counter[str](), Counter[str](), Counter[str]()
    rows = csv.reader(line.decode() for line in _lines(journal, SetTable.name, headers))
    next(rows)
    for row in rows:
        for counter, place in zip(counters, places, strict=True):
            if row[place]:
                counter[row[place]] += 1
    return counters


def _thresholds(invasion: InvasionTable, name: str) -> list[str]:
    sentences = []
    for species in dict.fromkeys(invasion.species.tolist()):
        rows = invasion.rows(invasion.species == species)
        for (a, before), (b, after) in pairwise(sorted(zip(rows[name], rows.rate, strict=True))):
            if before * after < 0:
                sentences.append(
                    f"The invasion rate of {species} changes sign between {name} = {figure(a)} and {figure(b)}, "
                    f"at {figure(a + (b - a) * before / (before - after), 4)} by linear interpolation."
                )
    return sentences[:_MOST_LISTED]
