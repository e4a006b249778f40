"""Where a family of cycles ends."""

from __future__ import annotations

import math
from enum import IntEnum
from functools import cached_property

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.cycles import mesh
from stagebif.cycles.floquet import nearly_neutral
from stagebif.cycles.system import FEWEST_INTERVALS, MOST_INTERVALS, CycleSystem
from stagebif.numerics.linear import units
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


FAINT = 1e-4
"""The influence of a population on the dynamics, over a whole period, below which it counts as gone."""

_OPPOSITE = -0.3  # cosine between two shapes, one on each side of a point where the shape vanishes
_ONE_LOOP = 1e-3  # share of the swing within which two laps have become one
_FLAT_ON_FACES, _DEEP = 2e-2, -800.0  # `flat` for an orbit with a logarithm below this: it converges only like 1/T
_LINGERING = 1e-2  # share of its swing that an orbit would travel in one period at its lowest speed
_FAR = 1e7  # times a variable's typical size
_OVERLOAD = 4.0  # error indicator at which the finest mesh gives up: the error is then a thousand times the aim
_SLACK = 1e-5  # of a variable's size, by which discretisation may take it beyond a bound that it only nears


class EndingSystem(CycleSystem):
    """A `CycleSystem` that knows where to stop."""

    flat = 1e-6
    """dp/dlog T, in units of length, at which the period is blowing up at a fixed parameter value."""

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        return self.reasons(a, b, turned, context).astype(bool)

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        return super().crosses(a, b, context) | (self.vertices(a, b, context) != CycleEnd.NONE)

    def reasons(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Ints:
        return np.array([int(self.reason(a[i, None], b[i, None], turned[i], context[i, None])) for i in range(len(a))])

    def reason(self, a: Floats, b: Floats, turned: bool, context: Floats) -> CycleEnd:
        # The tangent is too rough beside a Hopf point to tell in which step it turns.
        before, nodes = self.nodes(a)[0], self.nodes(b)[0]
        shape = nodes - self._node_shares @ nodes
        doubt = turned or np.vdot(before - before[0], shape) < 0 or self._laps_alike(b, context)
        if doubt and (stop := self.vertices(a, b, context)[0]):
            return CycleEnd(stop)
        if doubt and self._nearly_halved(a, b, context):
            return CycleEnd.HALVED
        if turned and self._merges(a, b, context):
            return CycleEnd.MERGED
        if self.fading(a, b, context):
            return CycleEnd.FACE
        if self._period_diverges(a, b):
            return CycleEnd.INFINITE_PERIOD
        if np.count_nonzero((nodes > self._ceiling) | (nodes < self._cellar)):
            return CycleEnd.INFINITY
        load = self.error_indicators(b, context).sum() / self.intervals
        if self.intervals >= MOST_INTERVALS and load > 1:
            return CycleEnd.UNRESOLVED if load > _OVERLOAD else CycleEnd.NONE
        return CycleEnd.REMESH if load > 1 or (load < 0.35 and self.intervals > 2 * FEWEST_INTERVALS) else CycleEnd.NONE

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
        nodes, widths = self.nodes(z), self.widths(context)
        if stop == CycleEnd.HOPF:
            others = mesh.mean(mesh.AT_GAUSS @ mesh.pieces(nodes), widths)[:, None, :]
        else:
            others = np.array(
                [mesh.interpolated(v, h, mesh.times(h) + 0.5) for v, h in zip(nodes, widths, strict=True)]
            )
        return ((nodes - others) / self.field.sizes(nodes)[0][:, None, :]).reshape(len(z), -1)

    def vertices(self, a: Floats, b: Floats, context: Floats) -> Ints:
        kinds = [CycleEnd.HOPF, CycleEnd.HALVED]
        cosines = [(units(self.shapes(a, context, k)) * units(self.shapes(b, context, k))).sum(axis=1) for k in kinds]
        return np.select([cosine < _OPPOSITE for cosine in cosines], kinds, CycleEnd.NONE)

    def _laps_alike(self, z: Floats, context: Floats) -> bool:
        """A quick look at whether the orbit is back near its start after half a period."""
        nodes, unit = self.nodes(z)[0], self.node_units(z)[0].tolist()
        opposite = mesh.DEGREE * int(self.widths(context)[0].cumsum().searchsorted(0.5))
        gaps = (nodes[opposite : opposite + mesh.DEGREE + 1] - nodes[0]).T.tolist()
        return all(min(gap) < 0.1 * own and max(gap) > -0.1 * own for gap, own in zip(gaps, unit, strict=True))

    def _nearly_halved(self, a: Floats, b: Floats, context: Floats) -> bool:
        """A mesh that treats two laps unequally rounds off a period doubling, and a family may swerve there."""
        return self.lap_difference(b, context) < min(self.lap_difference(a, context), _ONE_LOOP)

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

    def fading(self, a: Floats, b: Floats, context: Floats) -> list[int]:
        """The populations that have all but vanished from the whole orbit, and are still falling."""
        logs = self.field.logs
        if not logs:
            return []
        falls = (self.nodes(a - b)[0].T.take(logs, axis=0).min(axis=1) > 0.02).nonzero()[0].tolist()
        if not falls:
            return []
        influences = self.influences(b, context)[0]
        return [self.field.members[k] for k in falls if influences[k] < FAINT]

    def _period_diverges(self, a: Floats, b: Floats) -> bool:
        change = b[0, -self.free :] - a[0, -self.free :]
        if change[0] <= 0:
            return False
        slope = math.hypot(*(change / self.free_scales(b)[0]).tolist()[1:]) / change[0]
        if slope > _FLAT_ON_FACES:
            return False
        deep = self.nodes(b)[0][:, self.field.logs].min(initial=0) < _DEEP
        return bool(slope < self.flat or deep) and bool(self.speeds(b).min() < _LINGERING)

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
