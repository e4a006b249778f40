"""One periodic orbit, with the direction in which its family runs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.cycles import mesh
from stagebif.cycles.field import CycleField
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.numerics.linear import norms

_TOUCHING = 0.02  # share of a switch's swing
_ALIKE, _MOST_LAPS = 1e-4, 16  # the share of the swing by which two laps of one loop may differ


@dataclass(frozen=True)
class Orbit:
    field: CycleField
    widths: Floats
    nodes: Floats
    free: Floats
    """The logarithm of the period, then all parameter values."""
    node_rates: Floats
    """How the nodes change along the family."""
    free_rates: Floats
    width_rates: Floats | None = None
    """How the logarithms of the widths change, if the mesh is loose."""

    @classmethod
    def at_rest(cls, field: CycleField, widths: Floats, nodes: Floats, period: float, values: Floats) -> Orbit:
        """An orbit whose family has no direction yet."""
        free = np.append(np.log(period), values)
        return cls(field, widths, nodes, free, np.zeros(nodes.shape), np.zeros(free.shape))

    @property
    def period(self) -> float:
        return float(np.exp(self.free[0]))

    @property
    def values(self) -> Floats:
        return self.free[1:]

    def at(self, times: Floats) -> Floats:
        """The coordinates at these shares of the period."""
        return mesh.interpolated(self.nodes, self.widths, times)

    def on(self, widths: Floats, laps: float = 1) -> Orbit:
        """On another mesh, which may span more or less than one lap."""
        both = mesh.interpolated(np.hstack([self.nodes, self.node_rates]), self.widths, laps * mesh.times(widths))
        free = np.append(self.free[0] + np.log(laps), self.values)
        size = self.field.size
        moved = replace(self, widths=widths, nodes=both[:, :size], node_rates=both[:, size:], free=free)
        if self.width_rates is None:
            return moved
        middles = laps * (mesh.times(widths, 1) + widths / 2) % 1
        return replace(moved, width_rates=self.width_rates[np.searchsorted(mesh.times(self.widths, 1), middles) - 1])

    def heading(self, node_rates: Floats | float, free_rates: Floats | float, loose: bool = False) -> Orbit:
        """In another direction, in which the mesh stands still."""
        rates = node_rates + np.zeros(self.nodes.shape), free_rates + np.zeros(self.free.shape)
        return Orbit(self.field, self.widths, self.nodes, self.free, *rates, 0 * self.widths if loose else None)

    @property
    def speeds(self) -> Floats:
        """At each node: the swings that it would travel in a period, in the model's own variables.

        They come from the nodes alone. Beside a stiff slow manifold the rates are mostly the mesh's error.
        """
        field, nodes = self.field, self.nodes.copy()
        nodes[:, field.logs] = np.exp(nodes[:, field.logs] - nodes[:, field.logs].max(axis=0))
        moves = (np.roll(nodes, -1, axis=0) - nodes) / np.maximum(np.ptp(nodes, axis=0), 1e-6 * field.typical)
        return norms(moves) / np.repeat(self.widths / mesh.DEGREE, mesh.DEGREE)

    @property
    def error_indicator(self) -> Floats:
        return self.field.error_indicators(self.nodes[None], self.widths[None])[0]

    def remeshed(self, intervals: int, indicator: Floats | None = None) -> Orbit:
        widths = mesh.balanced(self.widths, self.error_indicator if indicator is None else indicator, intervals)
        return self.on(mesh.snapped(widths, self._kinks()))

    def refined(self) -> Orbit:
        """With every interval cut in two."""
        return self.on(mesh.snapped(np.repeat(self.widths / 2, 2), self._kinks()))

    def _kinks(self) -> Floats:
        """The times at which the orbit passes a switch. A mesh point there restores the order of the method."""
        if (switches := self.field.switches) is None:
            return np.empty(0)
        t, levels = np.append(mesh.times(self.widths), 1), switches(self.nodes, self.values)[0]
        node, which = np.nonzero(levels * np.roll(levels, -1, axis=0) < 0)
        first, length = t[node], t[node + 1] - t[node]

        def level(shares: Floats, lanes: Ints) -> Floats:
            at = self.at(first[lanes] + shares * length[lanes])
            return switches(at, self.values)[0][np.arange(len(lanes)), which[lanes]]

        return (
            first + length * bracketed_zeros(level, levels[node, which], levels[(node + 1) % len(levels), which]).shares
        )

    @property
    def touches_kink(self) -> bool:
        """Whether it crosses one, if only between two nodes."""
        levels = self.field.switches(self.nodes, self.values)[0] if self.field.switches else self.nodes[:, :0]
        return bool((np.maximum(levels.min(axis=0), -levels.max(axis=0)) < _TOUCHING * np.ptp(levels, axis=0)).any())

    def doubled(self) -> Orbit:
        return self.on(np.tile(self.widths / 2, 2), laps=2)

    def first_of(self, laps: int) -> Orbit:
        """The first of so many laps that are alike."""
        edges = laps * mesh.times(self.widths, 1)
        widths = np.diff(np.append(edges[edges < 0.9999], 1))
        return self.on(mesh.balanced(widths, np.ones(len(widths)), len(self.widths)), laps=1 / laps)

    @property
    def laps(self) -> int:
        """How often the orbit runs round one and the same loop."""
        t, (size, swing) = mesh.times(self.widths, 1), self.field.sizes(self.nodes[None])
        allowed = _ALIKE * size * (swing / size).max()
        counts = range(_MOST_LAPS, 0, -1)
        return next(k for k in counts if (np.abs(self.at(t + 1 / k % 1) - self.at(t)) <= allowed).all())

    def reversed(self) -> Orbit:
        width_rates = None if self.width_rates is None else -self.width_rates
        return replace(self, node_rates=-self.node_rates, free_rates=-self.free_rates, width_rates=width_rates)
