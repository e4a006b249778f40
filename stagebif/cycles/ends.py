"""Where a family of cycles ends."""

from __future__ import annotations

from enum import IntEnum
from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.cycles import mesh
from stagebif.cycles.floquet import nearly_neutral
from stagebif.cycles.system import FEWEST_INTERVALS, MOST_INTERVALS, CycleSystem
from stagebif.numerics.linear import dots, norms, units
from stagebif.steady.sizes import bounds


class CycleEnd(IntEnum):
    NONE = 0
    REMESH = 1
    """No end: the family goes on with another number of intervals."""
    HOPF = 2
    HALVED = 3
    MERGED = 4
    FACE = 5
    INFINITE_PERIOD = 6
    """The period grows without bound."""
    INFINITY = 7
    UNRESOLVED = 8
    RANGE = 9
    BOUND = 10
    CLOSED = 11
    DOMAIN = 12
    STALLED = 13
    TOO_LONG = 14
    SNAKING = 15
    FOLDED = 16
    """The saddle of a homoclinic orbit has met a node."""
    REJECTED = 17
    """The cycles beyond fail the verifier."""
    OUT_OF_TIME = 18
    NO_SADDLE = 19
    """A saddle of a loop changes its type in another way."""


FAINT = 1e-4
"""The influence of a population on the dynamics, over a whole period, below which it counts as gone."""

_OPPOSITE = -0.3  # cosine between two shapes, one on each side of a point where the shape vanishes
_ONE_LOOP = 1e-3  # share of the swing within which two laps have become one
_FLAT_ON_FACES, _DEEP = 2e-2, -800.0  # `flat` for an orbit with a logarithm below this: it converges only like 1/T
_LINGERING = 1e-2  # share of its swing that an orbit would travel in one period at its lowest speed
_FAR = 1e7  # times a variable's typical size
_OVERLOAD = 4.0  # error indicator at which the finest mesh gives up: the error is then a thousand times the aim
_IDLE = 0.35  # mean error indicator below which fewer intervals would do
_SLACK = 1e-5  # of a variable's size, by which discretisation may take it beyond a bound that it only nears


class EndingSystem(CycleSystem):
    """A `CycleSystem` that knows where to stop."""

    flat = 1e-6
    """dp/dlog T, in units of length, at which the period is blowing up at a fixed parameter value."""

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        return self.reasons(a, b, turned, context).astype(bool)

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        return super().crosses(a, b, context) | (self.vertices(a, b, context) != CycleEnd.NONE)

    @cached_property
    def loads(self) -> tuple[float, float]:  # type: ignore[override]
        return _IDLE * (self.intervals > 2 * FEWEST_INTERVALS), _OVERLOAD if self.intervals >= MOST_INTERVALS else 1

    def reasons(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Ints:
        """A `CycleEnd` for each step from a to b. Of several, the one that is tested last holds."""
        before, nodes, found = self.nodes(a), self.nodes(b), np.zeros(len(a), int)
        load, (least, most) = self.error_indicators(b, context).sum(axis=1) / self.intervals, self.loads
        found[load < least] = CycleEnd.REMESH
        found[load > most] = CycleEnd.UNRESOLVED if self.intervals >= MOST_INTERVALS else CycleEnd.REMESH
        found[((nodes > self._ceiling) | (nodes < self._cellar)).any(axis=(1, 2))] = CycleEnd.INFINITY
        found[self._period_diverges(a, b, context)] = CycleEnd.INFINITE_PERIOD
        found[self.fading(a, b, context).any(axis=1)] = CycleEnd.FACE
        for step in np.flatnonzero(turned):
            if self._merges(a[[step]], b[[step]], context[[step]]):
                found[step] = CycleEnd.MERGED
        # The tangent is too rough beside a Hopf point to tell in which step it turns.
        shape = nodes - (self._node_shares @ nodes)[:, None]
        inverted = np.einsum("lia,lia->l", before - before[:, :1], shape) < 0
        if len(doubt := np.flatnonzero(turned | inverted | self._laps_alike(b, context))):
            tips = self.vertices(a[doubt], b[doubt], context[doubt], rounded=True)
            found[doubt] = np.where(tips, tips, found[doubt])
        return found

    @cached_property
    def _node_shares(self) -> Floats:
        return mesh.even(mesh.DEGREE * self.intervals)

    @cached_property
    def _ceiling(self) -> Floats:
        field = self.field
        return np.where(field.is_log, np.log(_FAR**2 * field.fields.typical[field.variables]), _FAR * field.typical)

    @cached_property
    def _cellar(self) -> Floats:
        return np.where(self.field.is_log, -np.inf, -self._ceiling)

    def shapes(self, z: Floats, context: Floats, stop: CycleEnd) -> Floats:
        """What vanishes at a Hopf point, or where a doubled family meets its parent."""
        nodes, widths = self.nodes(z), self.widths(z, context)
        if stop == CycleEnd.HOPF:
            others = mesh.mean(mesh.AT_GAUSS @ mesh.pieces(nodes), widths)[:, None, :]
        else:
            others = np.array(
                [mesh.interpolated(v, h, mesh.times(h) + 0.5) for v, h in zip(nodes, widths, strict=True)]
            )
        return ((nodes - others) / self.field.sizes(nodes)[0][:, None, :]).reshape(len(z), -1)

    def vertices(self, a: Floats, b: Floats, context: Floats, rounded: bool = False) -> Ints:
        """Whether each step passes a Hopf point, or the doubling at which its family begins.

        A mesh that treats two laps unequally rounds off a doubling, and a family may swerve there. That counts too if
        it is `rounded`.
        """
        both, context = np.vstack([a, b]), np.vstack([context, context])
        from_mean, between_laps = (self.shapes(both, context, kind) for kind in (CycleEnd.HOPF, CycleEnd.HALVED))
        hopf, halved = (dots(*np.split(units(shape), 2)) < _OPPOSITE for shape in (from_mean, between_laps))
        if rounded:
            before, after = np.split(np.abs(between_laps).max(axis=1) / np.abs(from_mean).max(axis=1), 2)
            halved |= after < np.minimum(before, _ONE_LOOP)
        return np.where(hopf, CycleEnd.HOPF, np.where(halved, CycleEnd.HALVED, CycleEnd.NONE))

    def _laps_alike(self, z: Floats, context: Floats) -> Bools:
        """A quick look at whether each orbit is back near its start after half a period."""
        nodes, near = self.nodes(z), 0.1 * self.node_units(z)
        opposite = mesh.DEGREE * (self.widths(z, context).cumsum(axis=1) < 0.5).sum(axis=1, keepdims=True)
        places = (opposite + np.arange(mesh.DEGREE + 1)) % nodes.shape[1]
        gaps = nodes[np.arange(len(z))[:, None], places] - nodes[:, :1]
        return ((gaps.min(axis=1) < near) & (gaps.max(axis=1) > -near)).all(axis=1)

    def lap_difference(self, z: Floats, context: Floats) -> float:
        """Between the two halves of one orbit, as a share of its swing."""
        between_laps, from_mean = (
            np.abs(self.shapes(z, context, stop)).max() for stop in (CycleEnd.HALVED, CycleEnd.HOPF)
        )
        return float(between_laps / from_mean)

    def _merges(self, a: Floats, b: Floats, context: Floats) -> bool:
        """A fold at which the determinant flips, and a multiplier touches 1, is the tip of a pitchfork."""
        short = super().crosses(a, b, context)[0]
        return bool(short and self.branches_between(a, b, context)[0] and nearly_neutral(self, b, context))

    def fading(self, a: Floats, b: Floats, context: Floats) -> Bools:
        """(steps, members): the populations that have all but vanished from the whole orbit, and are still falling."""
        falls = self.nodes(a - b).transpose(0, 2, 1).take(self.field.logs, axis=1).min(axis=2) > 0.02
        if len(steps := np.flatnonzero(falls.any(axis=1))):
            falls[steps] &= self.influences(b[steps], context[steps]) < FAINT
        return falls

    def _period_diverges(self, a: Floats, b: Floats, context: Floats) -> Bools:
        change = b[:, -self.free :] - a[:, -self.free :]
        moved = norms((change / self.free_scales(b))[:, 1:])
        diverges = (change[:, 0] > 0) & (moved <= _FLAT_ON_FACES * change[:, 0])
        for step in np.flatnonzero(diverges):
            deep = self.nodes(b[[step]])[0][:, self.field.logs].min(initial=0) < _DEEP
            flat = moved[step] < self.flat * change[step, 0]
            diverges[step] = (flat or deep) and self.least_speed(b[[step]], context[[step]]) < _LINGERING
        return diverges

    @cached_property
    def _state_bounds(self) -> tuple[Floats, Floats] | None:
        """Those that the coordinates do not keep by themselves, if any."""
        lower, upper = np.array(bounds(self.field.fields.model), float)
        for population, sign in zip(self.field.fields.populations, self.field.signs, strict=True):
            stages = list(population.stages)
            lower[stages] = np.where((lower[stages] <= 0) & (sign in (0, 1)), -np.inf, lower[stages])
        return None if np.isinf([lower, upper]).all() else (lower, upper)

    def constraints(self, z: Floats, context: Floats) -> Floats:
        if self._state_bounds is None:
            return super().constraints(z, context)
        lower, upper = self._state_bounds
        x = np.ascontiguousarray(self.field.states(self.nodes(z)).transpose(0, 2, 1))
        low, high = x.min(axis=2), x.max(axis=2)
        return np.minimum(low - lower, upper - high).clip(max=1e300) + _SLACK * (high - low + self.field.fields.typical)
