"""The intervals of a diagram, once its cycles are known."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from stagebif.branches.axis import Axis
from stagebif.branches.intervals import NO_WIDTH
from stagebif.outcome.facts import StableInterval


def with_stable_cycles(
    intervals: Sequence[StableInterval], axis: Axis, changes: ArrayLike, stable_at: Callable[[float], list[str]]
) -> list[StableInterval]:
    """The intervals of the equilibria, cut at those of the `changes` at which the stable cycles change."""
    cuts, result = np.unique(changes), list[StableInterval]()
    cuts = cuts[np.diff(axis.share_of(cuts), prepend=-1) > NO_WIDTH]
    for interval in intervals:
        low, high = axis.share_of(np.array([interval["from"], interval["to"]]))
        inside = cuts[(axis.share_of(cuts) > low + NO_WIDTH) & (axis.share_of(cuts) < high - NO_WIDTH)]
        edges = itertools.pairwise([interval["from"], *inside.tolist(), interval["to"]])
        for cycles, group in itertools.groupby(edges, lambda edge: stable_at(edge[0] + 0.487 * (edge[1] - edge[0]))):
            members = list(group)
            result.append({**interval, "from": members[0][0], "to": members[-1][1], "cycles": cycles})
    return result
