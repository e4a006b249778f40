"""What a diagram says, interval by interval: which communities are stable, who persists, and who needs whom."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from stagebif.arrays import Bools
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.model.spec import Model
from stagebif.numerics.track import End
from stagebif.steady.dependence import Pair

T = TypeVar("T")

NO_WIDTH = 2e-8  # share of the range between two values that are one, such as the two sides of a corner
_SHORT_OF_FRAME = 1e-6  # share of the range by which a branch may stop before a singular end of it


@dataclass(frozen=True)
class Regime:
    """Between two special values; a row of `present` for every equilibrium there."""

    low: float
    high: float
    present: Bools
    stable: Bools
    reachable: Bools


def intervals_of(diagram: Diagram, axis: Axis, index: int = 0) -> list[Regime]:
    """Those of one slice."""
    track, own = diagram.track, slice(*np.searchsorted(diagram.slice, [index, index + 1]))
    p, steps = track.z[own, -1], np.flatnonzero(track.linked[own])
    with_point_types = track.point_type[own] != 0
    step_rows = (
        own.start + steps + (with_point_types[steps] | ((track.end[own][steps] != 0) & ~with_point_types[steps + 1]))
    )
    ends = (track.end[own] != 0) & axis.inside(p, _SHORT_OF_FRAME)
    # Where a branch passes a pole, its stability can change at no special point.
    stable = diagram.spectra.stable[own]
    ends[steps] |= (stable[steps] != stable[steps + 1]) & ~(with_point_types | (track.end[own] != 0))[
        [steps, steps + 1]
    ].any(axis=0)
    # The two arms of a branch that passes through infinity stop just short of their common asymptote.
    far = np.sort(p[ends & ~with_point_types & (track.end[own] == End.INFINITY)])
    far = far[np.diff(axis.share_of(far), prepend=-1) > _SHORT_OF_FRAME]
    near = p[with_point_types | (ends & (track.end[own] != End.INFINITY))]
    cuts = np.unique(np.r_[axis.low, near, far, axis.high].clip(axis.low, axis.high))
    cuts = cuts[np.diff(axis.share_of(cuts), prepend=-1) > NO_WIDTH]
    cuts[-1] = axis.high
    low, high = np.minimum(p[steps], p[steps + 1]), np.maximum(p[steps], p[steps + 1])
    intervals = []
    for a, b in itertools.pairwise(cuts.tolist()):
        inside = a + 0.487 * (b - a)
        rows = step_rows[(low <= inside) & (inside < high)]
        intervals.append(Regime(a, b, diagram.present[rows], diagram.spectra.stable[rows], diagram.reachable[rows]))
    return intervals


def runs(intervals: list[Regime], fact: Callable[[Regime], T]) -> Iterator[tuple[float, float, T]]:
    """Neighbouring intervals joined where a fact is the same."""
    for value, group in itertools.groupby(intervals, fact):
        members = list(group)
        yield members[0].low, members[-1].high, value


def stable_communities(model: Model, present: Bools, stable: Bools) -> list[str]:
    names = (model.community(row) or "none" for row in present[stable, : len(model.species)])
    return sorted(names, key=lambda name: (name.count("+"), name))


def stable_states(model: Model, present: Bools, stable: Bools, reachable: Bools) -> dict[str, list[str]]:
    """The communities of the `stable` equilibria, and of those among them that are `unreachable`, if any."""
    cut_off = stable_communities(model, present, stable & ~reachable)
    return {"stable": stable_communities(model, present, stable)} | ({"unreachable": cut_off} if cut_off else {})


def describe(model: Model, intervals: list[Regime], pairs: list[Pair], feeds: Bools) -> dict[str, Any]:
    """The details `intervals`, `facilitation` and `persistence` of docs/results.md."""
    if not intervals:  # the search was cut short
        return {"intervals": [], "facilitation": [], "persistence": []}
    stable = runs(intervals, lambda each: stable_states(model, each.present, each.stable, each.reachable))
    return {
        "intervals": [{"from": low, "to": high, **names} for low, high, names in stable],
        "facilitation": [zone for pair in pairs for zone in _facilitation(model, intervals, pair)],
        "persistence": [
            _persistence(model, intervals, s, feeds) for s, each in enumerate(model.species) if not each.excluded
        ],
    }


def _facilitation(model: Model, intervals: list[Regime], pair: Pair) -> list[dict[str, Any]]:
    zones = runs(intervals, lambda each: pair.facilitated(each.present, each.stable))
    return [
        {**pair.describe(model), "from": low, "to": high, "stable": kind}
        for low, high, kind in zones
        if kind is not None
    ]


def _persistence(model: Model, intervals: list[Regime], s: int, feeds: Bools) -> dict[str, Any]:
    spans = runs(intervals, lambda each: bool((each.present[:, s] & each.stable & each.reachable).any()))
    company = np.vstack([each.present[each.present[:, s], : len(feeds)] for each in intervals])
    needs = company.all(axis=0) & ~feeds[s] & (np.arange(len(feeds)) != s) & (len(company) > 0)
    return {
        "species": model.species[s].name,
        "spans": [[low, high] for low, high, persists in spans if persists],
        "needs": [species.name for species, needed in zip(model.species, needs, strict=True) if needed],
    }
