"""The answer of `continue` in words."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from stagebif.model.spec import Model
from stagebif.outcome import LineOutcome
from stagebif.outcome.facts import FromTo, HelpedInterval, StableInterval
from stagebif.outcome.schema import BranchTable, CycleTable, PointTable
from stagebif.report.words.blocks import Block, Grid, Sentences
from stagebif.report.words.columns import asked_pairs, is_web, text_columns, texts
from stagebif.report.words.phrases import (
    alternatives,
    capitalised,
    counted,
    distinct_figures,
    figure,
    listed,
    stable_states,
)
from stagebif.report.words.points import elasticities_blocks, line_hints, points_block
from stagebif.report.words.quantities import trend_blocks
from stagebif.report.words.terms import cycle_name

_TOUCHING = 1e-9  # relative: two ends this close are one value, reached by two computations


@dataclass(frozen=True)
class _WordedAxis:
    name: str
    low: float
    high: float
    write: Callable[[float], str]

    def span(self, start: float, stop: float) -> str:
        from_low, to_high = _touch(start, self.low), _touch(stop, self.high)
        if from_low:
            return "over the whole range" if to_high else f"up to {self.name} = {self.write(stop)}"
        return f"from {self.name} = {self.write(start)} " + ("upwards" if to_high else f"to {self.write(stop)}")


def _touch(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOUCHING)


def line_blocks(outcome: LineOutcome) -> Iterator[Block]:
    axis = _axis(outcome)
    branches = len(set(texts(outcome.table(BranchTable).branch)))
    only = "stable " * outcome.options.get("stable_only", False)
    found = counted(branches, "branch", "branches")
    scope = f"for {axis.name} from {axis.write(axis.low)} to {axis.write(axis.high)}"
    intervals = outcome.details["intervals"]
    partial = outcome.cut_short and not intervals
    yield Sentences("", [f"{capitalised(found)} of {only}equilibria {scope}{', so far' * partial}."])
    if (branches and not partial) or outcome.count(PointTable):
        yield points_block(outcome, [axis.name])
    if partial:
        return
    cycles = outcome.has(CycleTable) and (not outcome.cut_short or "cycles" in intervals[0])
    if cycles or outcome.count(CycleTable):
        yield _families(outcome.model, outcome.table(CycleTable), axis)
    yield _turnover(outcome, axis) if is_web(outcome.model) and not cycles else _intervals(outcome, axis)
    yield Sentences("", line_hints(outcome))
    state = "stable equilibrium" + ", and who on a cycle" * cycles
    yield Sentences(f"Who persists at a {state}, {scope}", list(_persistence(outcome, axis)))
    yield Sentences("Facilitation", list(_facilitation(outcome, axis)))
    yield from trend_blocks(outcome, axis.span)
    yield Sentences("", outcome.details.get("orbit_summary", ()))
    yield from elasticities_blocks(outcome)


def _axis(outcome: LineOutcome) -> _WordedAxis:
    low, high = sorted(outcome.options["range"])
    spans: list[FromTo] = [*outcome.details["intervals"], *outcome.details["facilitation"]]
    ends = [low, high, *(end for span in spans for end in (span["from"], span["to"]))]
    return _WordedAxis(outcome.options["param"], low, high, distinct_figures(ends))


def _intervals(outcome: LineOutcome, axis: _WordedAxis) -> Grid:
    rows = []
    for interval in outcome.details["intervals"]:
        states = interval["stable"], interval.get("cycles")
        marks = [
            alternatives(*states, interval.get("unreachable", ())),
            *_facilitation_marks(interval, outcome.details["facilitation"], axis),
        ]
        ends = axis.write(interval["from"]), axis.write(interval["to"])
        rows.append((*ends, stable_states(outcome.model, *states), "; ".join(filter(None, marks))))
    return Grid(f"What is stable along {axis.name}", text_columns(["from", "to", "stable", ""], rows, ["from", "to"]))


def _turnover(outcome: LineOutcome, axis: _WordedAxis) -> Grid:
    """The communities of a web are long, so each is told by how it differs from the one before."""
    rows, before = [], None
    for interval in outcome.details["intervals"]:
        states = interval["stable"]
        words, now = stable_states(outcome.model, states), states[0].split("+") if len(states) == 1 else None
        if now and before and now != before and ["none"] not in (now, before):
            moves = {"gains": [s for s in now if s not in before], "loses": [s for s in before if s not in now]}
            words = ", ".join(f"{verb} {listed(names)}" for verb, names in moves.items() if names)
        mark = alternatives(states, None, interval.get("unreachable", ()))
        rows.append((axis.write(interval["from"]), axis.write(interval["to"]), mark, words))
        before = now
    return Grid(f"What is stable along {axis.name}", text_columns(["from", "to", "", "stable"], rows, ["from", "to"]))


def _facilitation_marks(interval: FromTo, zones: Sequence[HelpedInterval], axis: _WordedAxis) -> Iterator[str]:
    for zone in zones:
        start, stop = max(zone["from"], interval["from"]), min(zone["to"], interval["to"])
        if zone["stable"] and start < stop and not _touch(start, stop):
            whole = _touch(start, interval["from"]) and _touch(stop, interval["to"])
            part = "" if whole else f" from {axis.write(start)} to {axis.write(stop)}"
            yield f"facilitation of {zone['species']} by {zone['helper']}{part}"


def _persistence(outcome: LineOutcome, axis: _WordedAxis) -> Iterator[str]:
    intervals = outcome.details["intervals"]
    excluded = outcome.model.overrides.without
    for entry in outcome.details["persistence"]:
        species, needs = entry["species"], list(entry["needs"])
        if species in excluded:
            continue
        steady = listed([axis.span(*span) for span in entry["spans"]])
        cycling = listed([axis.span(*span) for span in _cycling_spans(species, intervals)])
        if steady:
            never = f", and never without {listed(needs, 'or')}" if needs else ""
            yield f"{species} persists {steady}{never}."
        if cycling:
            yield f"{species} persists on a stable cycle {cycling}."
        if not steady and not cycling:
            cut_off = any(species in name.split("+") for each in intervals for name in each.get("unreachable", ()))
            yield f"{species} is part of no stable equilibrium{' within reach of the initial state' * cut_off}."


def _cycling_spans(species: str, intervals: Sequence[StableInterval]) -> list[list[float]]:
    spans: list[list[float]] = []
    for interval in intervals:
        if any(species in community.split("+") for community in interval.get("cycles") or ()):
            if spans and _touch(spans[-1][1], interval["from"]):
                spans[-1][1] = interval["to"]
            else:
                spans.append([interval["from"], interval["to"]])
    return spans


def _facilitation(outcome: LineOutcome, axis: _WordedAxis) -> Iterator[str]:
    spans: dict[tuple[str, str], list[str]] = {pair: [] for pair in asked_pairs(outcome.options)}
    for zone in outcome.details["facilitation"]:
        span = f"{axis.span(zone['from'], zone['to'])} ({'stable' if zone['stable'] else 'unstable'})"
        spans.setdefault((zone["species"], zone["helper"]), []).append(span)
    for (species, helper), where in spans.items():
        if where:
            yield f"{species} has an equilibrium only beside {helper} {listed(where)}."
        else:
            yield f"Nowhere in the range does {species} have an equilibrium only beside {helper}."


def _families(model: Model, cycles: CycleTable, axis: _WordedAxis) -> Block:
    if not len(cycles):
        return Sentences("Families of cycles", ["None found."])
    rows = []
    for branch in dict.fromkeys(cycles.branch.tolist()):
        family = cycles.rows(cycles.branch == branch)
        plain = family.point == ""
        stable = family.stable[plain if plain.any() else slice(None)]
        values, periods = family[axis.name], family.period
        rows.append(
            (
                str(branch),
                ", ".join(dict.fromkeys(family.community[plain].tolist())),
                f"{axis.write(values.min())} to {axis.write(values.max())}",
                " to ".join(dict.fromkeys(map(figure, (periods.min(), periods.max())))),
                cycle_name(model, periods[0], {axis.name: values[0]}),
                "stable" if stable.all() else "partly stable" if stable.any() else "unstable",
            )
        )
    headers = ["branch", "community", axis.name, "period", "", "stability"]
    return Grid("Families of cycles", text_columns(headers, rows, ["branch"]), "cycles.csv")
