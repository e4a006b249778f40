"""The times at which a solution is not smooth: its switches, and the echoes of any jump after sums of delays."""

from __future__ import annotations

import itertools

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.delays.radau import Radau

_DEPTH = 5  # delays in a sum. Each smooths the echo by an order, and the error control sees to the rest
_MOST_AT_START, _MOST_LATER = 120, 24
_NEARLY = 0.999  # of the way to a switch


class Echoes:
    def __init__(self, lags: Floats) -> None:
        """The first are those of t = 0."""
        distinct = np.unique(lags, axis=1).T
        sums = (each for k in range(1, _DEPTH + 1) for each in itertools.combinations_with_replacement(distinct, k))
        self._ahead = np.column_stack([sum(each) for each in itertools.islice(sums, _MOST_AT_START + len(distinct))])
        self._offsets = self._ahead[:, : _MOST_LATER + len(distinct)]

    def add(self, t: Floats, lanes: Bools) -> None:
        if lanes.any():
            ahead = np.hstack([self._ahead, np.where(lanes[:, None], t[:, None] + self._offsets, np.inf)])
            ahead = np.sort(np.where(ahead > t[:, None], ahead, np.inf), axis=1)
            self._ahead = ahead[:, : max(1, np.isfinite(ahead).sum(axis=1).max())]

    def after(self, t: Floats) -> Floats:
        return np.where(self._ahead > t[:, None], self._ahead, np.inf).min(axis=1)


def way_to_switch(rule: Radau, switches: Floats, length: Floats, resolution: Floats) -> Floats:
    """From the end of a step with these values (lanes, switches, nodes): nearly to the next zero, or just past it."""
    slopes = switches @ (np.arange(len(rule.nodes) + 1) ** 2 @ rule.open_fit) * 2 / length[:, None]
    ways = -switches[:, :, -1] / slopes
    way = np.where(ways > 0, ways, np.inf).min(axis=1, initial=np.inf)
    return np.where(way > resolution / 2, _NEARLY * way, resolution)


def first_crossing(rule: Radau, before: Floats, switches: Floats) -> Floats:
    """The share of a step at which a switch first changes sign; inf if none does."""
    values, nodes = np.concatenate([before[:, :, None], switches], axis=2), np.r_[0, rule.nodes]
    a, b = values[:, :, :-1], values[:, :, 1:]
    return np.where(a * b < 0, nodes[:-1] + np.diff(nodes) * a / (a - b), np.inf).min(axis=(1, 2), initial=np.inf)
