"""An orbit from one saddle to the next, cut off where it is near enough to both."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleField

CUT_ERROR = 1e-8
"""Of a parameter, in units of length, from cutting the orbit off. A fresh cut aims at a hundredth of it."""

_CORE = 0.1  # share of the swing: the orbit is taken to be linear within this distance of a saddle
_FARTHEST_CUT = 0.03  # share of the swing
_QUIET = 1e-2  # a coordinate that swings less than this, beside the liveliest, is measured as if it swung so much
_TAIL_INTERVALS, _MOST_GROWTH = 4, 3.0  # of a tail that is added; and its length, in durations of the leg


@dataclass(frozen=True)
class Approach:
    """How one end of a leg nears its saddle."""

    saddle: Floats
    own: float
    """The rate at which it does."""
    other: float
    """The rate at which an error at this end dies away along the leg."""

    def log_errors(self, nodes: Floats, times: Floats, unit: Floats) -> Floats:
        """For a cut at each node up to the core, which are counted from this end.

        The eigenspace is out by the square of the distance (Beyn 1990).
        """
        distances = np.maximum.accumulate(np.abs((nodes - self.saddle) / unit).max(axis=1)) + 1e-300
        core = min(int(np.searchsorted(distances, _CORE)), len(nodes) - 1)
        errors = 2 * np.log(distances) - self.other * np.abs(times[core] - times)
        return np.maximum(errors, np.log(CUT_ERROR * (distances / _FARTHEST_CUT) ** 4 + 1e-300))[: core + 1]

    def surplus(self, nodes: Floats, times: Floats, unit: Floats) -> float:
        """The time that may be cut off this end. It is negative if the leg is too short."""
        excess = self.log_errors(nodes, times, unit) - np.log(CUT_ERROR / 100)
        if excess[0] < 0:
            return float(abs(times[max(int((excess < 0).sum()) - 2, 0)] - times[0]))
        return -float(min(1.2 * excess[0] / (2 * self.own + self.other), _MOST_GROWTH * np.ptp(times)))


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
        """Each coordinate's swing."""
        size, swing = (each[0] for each in field.sizes(self.nodes[None]))
        return np.maximum(swing, _QUIET * size * (swing / size).max())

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

    def cut_error(self, field: CycleField, start: Approach, end: Approach) -> float:
        unit, times = self.units(field), self.times
        errors = start.log_errors(self.nodes, times, unit), end.log_errors(self.nodes[::-1], times[::-1], unit)
        return float(np.exp(max(each[0] for each in errors)))

    def recut(self, field: CycleField, start: Approach, end: Approach) -> Leg:
        """With tails that are just long enough."""
        unit, times = self.units(field), self.times
        first = start.surplus(self.nodes, times, unit)
        last = self.duration - end.surplus(self.nodes[::-1], times[::-1], unit)
        before = np.linspace(min(first, 0), 0, _TAIL_INTERVALS + 1)
        after = np.linspace(self.duration, max(last, self.duration), _TAIL_INTERVALS + 1)
        edges = np.unique(np.concatenate([[first, last], before, self.edges, after]))
        edges = edges[(edges >= first) & (edges <= last)]
        wide = np.diff(edges) > 1e-9 * self.duration
        leg, times = self.on(edges := edges[np.append(True, wide)]), node_times(edges)[:, None]
        for approach, beyond in ((start, -times), (end, times - self.duration)):
            leg.nodes[:] += (leg.nodes - approach.saddle) * np.expm1(-approach.own * beyond.clip(0))
        return leg


def node_times(edges: Floats) -> Floats:
    return np.append(edges[0] + mesh.times(np.diff(edges)), edges[-1])
