"""An orbit from one saddle to the next, cut off where it is near enough to both."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleField

CUT_ERROR = 1e-8
"""Of a parameter, in units of length, from cutting the orbit off. A fresh cut aims at a thousandth of it."""

_CORE, _NEAR = 0.1, 0.03  # shares of the swing from a saddle: within which its rates hold, and of a fresh cut at most
_QUIET = 1e-2  # a coordinate that swings less than this, beside the liveliest, is measured as if it swung so much
_LOG_UNIT = 2.0
_TAIL_INTERVALS, _MOST_GROWTH = 4, 3.0  # of a tail that is added; and its length, in durations of the leg


@dataclass(frozen=True)
class Approach:
    """How one end of a leg nears its saddle."""

    saddle: Floats
    own: float
    """The rate at which it does."""
    other: float
    """The rate at which an error at this end dies away along the leg."""


class _Tail:
    """One end of a leg, up to where it leaves its saddle's neighbourhood. Nodes and times count from that end."""

    def __init__(self, approach: Approach, nodes: Floats, times: Floats, unit: Floats) -> None:
        self._approach, self._times = approach, np.abs(times - times[0])
        self._distances = np.maximum.accumulate(np.abs((nodes - approach.saddle) / unit).max(axis=1)) + 1e-300
        core = min(int(np.searchsorted(self._distances, _CORE)), len(nodes) - 1)
        # Beside a fold the saddle's own rate is next to nothing, and the square of the distance d drives the orbit.
        self._own = max(approach.own, 1e-9 / self._times[-1])
        # An orbit that takes longer than that rate allows is held up by something else, where the other rate may fail.
        within = np.minimum(self._times[core] - self._times, np.log(_CORE / self._distances).clip(0) / self._own)
        self.log_errors = (2 * np.log(self._distances) - approach.other * within)[: core + 1]
        """Of a cut at each node. The eigenspace is out by the square of the distance (Beyn 1990)."""
        measured = np.log(self._distances[mesh.DEGREE] / self._distances[0]) / self._times[mesh.DEGREE]
        self._rate = max(self._own, measured if self._distances[0] > _NEAR**2 else 0)

    def surplus(self) -> float:
        """The time that may be cut off. It is negative if the tail is too short."""
        excess, approach = self.log_errors - np.log(CUT_ERROR / 1000), self._approach
        if spare := int(((excess < 0) & (self._distances[: len(excess)] < _NEAR)).sum()):
            return float(self._times[max(spare - 2, 0)])
        settling = 1.2 * excess[0] / (2 * approach.own + approach.other)
        nearing = np.log1p(self._own / self._rate * max(1.2 * self._distances[0] / _NEAR - 1, 0)) / self._own
        return -float(min(max(settling, nearing), _MOST_GROWTH * self._times[-1]))

    def beyond(self, nodes: Floats, times: Floats) -> Floats:
        """Nodes at the end, moved on for these times as by d' = −own·d − a·d²."""
        shrinkage = 1 + self._rate / self._own * np.expm1((self._own * times).clip(0, 200))
        return self._approach.saddle + (nodes - self._approach.saddle) / shrinkage[:, None]


@dataclass(frozen=True)
class Leg:
    """A piecewise polynomial as in `mesh`, but with a last node of its own."""

    edges: Floats
    """The times of the mesh points, from 0."""
    nodes: Floats
    rates: Floats
    """How the nodes change along a curve of loops."""

    @property
    def duration(self) -> float:
        return float(self.edges[-1])

    @property
    def widths(self) -> Floats:
        return np.diff(self.edges) / self.duration

    @property
    def times(self) -> Floats:
        return node_times(self.edges)

    def units(self, field: CycleField) -> Floats:
        """Each coordinate's swing. A population that is many times rarer is far off, however deep it dips."""
        size, swing = (each[0] for each in field.sizes(self.nodes[None]))
        units = np.maximum(swing, _QUIET * size * (swing / size).max())
        return np.where(field.is_log, units.clip(max=_LOG_UNIT), units)

    def error_indicator(self, field: CycleField) -> Floats:
        """Less a straight line, the leg is periodic and has the same higher derivatives."""
        closed = self.nodes - self.times[:, None] / self.duration * (self.nodes[-1] - self.nodes[0])
        return field.error_indicators(closed[None, :-1], self.widths[None])[0]

    def on(self, edges: Floats) -> Leg:
        """On another mesh, whose ends are held beyond the present ones."""
        both, at = np.hstack([self.nodes, self.rates]), node_times(edges).clip(0, self.duration)
        interval = (np.searchsorted(self.edges, at, "right") - 1).clip(max=len(self.edges) - 2)
        weights = mesh.basis((at - self.edges[interval]) / np.diff(self.edges)[interval])
        values = (weights[:, None] @ both[mesh.DEGREE * interval[:, None] + np.arange(mesh.DEGREE + 1)])[:, 0]
        return Leg(edges - edges[0], *np.hsplit(values, 2))

    def remeshed(self, indicator: Floats, intervals: int) -> Leg:
        return self.on(self.duration * np.append(0, np.cumsum(mesh.balanced(self.widths, indicator, intervals))))

    def _tails(self, field: CycleField, start: Approach, end: Approach) -> tuple[_Tail, _Tail]:
        unit, times = self.units(field), self.times
        return _Tail(start, self.nodes, times, unit), _Tail(end, self.nodes[::-1], times[::-1], unit)

    def cut_error(self, field: CycleField, start: Approach, end: Approach) -> float:
        return float(np.exp(max(tail.log_errors[0] for tail in self._tails(field, start, end))))

    def recut(self, field: CycleField, start: Approach, end: Approach) -> Leg:
        """With tails that are just long enough."""
        head, tail = self._tails(field, start, end)
        first, last = head.surplus(), self.duration - tail.surplus()
        before = np.linspace(min(first, 0), 0, _TAIL_INTERVALS + 1)
        after = np.linspace(self.duration, max(last, self.duration), _TAIL_INTERVALS + 1)
        edges = np.unique(np.concatenate([[first, last], before, self.edges, after]))
        edges = edges[(edges >= first) & (edges <= last)]
        wide = np.diff(edges) > 1e-9 * self.duration
        leg, times = self.on(edges := edges[np.append(True, wide)]), node_times(edges)
        return replace(leg, nodes=tail.beyond(head.beyond(leg.nodes, -times), times - self.duration))


def node_times(edges: Floats) -> Floats:
    return np.append(edges[0] + mesh.times(np.diff(edges)), edges[-1])
