"""A curve of special cycles in a parameter plane: collocation, the phase condition and one condition m(z) = level.

The condition is the monitor that found the point along one parameter. Newton's method needs its derivative in only
three directions, and takes those by differences: their error slows convergence a little, but does not move the curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.cycles.condensed import Collocation
from stagebif.cycles.ends import CycleEnd, EndingSystem
from stagebif.cycles.floquet import floquet, invasion_rate
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.special import passing_one
from stagebif.numerics.linear import Factorable
from stagebif.point_types import PointType

LINGERING = 1.0
"""The swings that a cycle beside a loop would travel in one period at its lowest speed, at most."""

_DIFFERENCE = 1e-5  # in units of length
_BESIDE_BRANCH = 1e-4  # at a branch point collocation is singular, so its curve is drawn where the monitor is this
_PAIRED, _REAL_PAIR = 1e-6, 1.0  # radians by which two angles may fail to cancel; e-folds within which they are sought
_SHRUNK, _SMALL = 4e-3, 0.2  # swing, relative to size, at which a curve has reached the equilibria; or may have


@dataclass(frozen=True)
class Condition:
    type: PointType
    """As in the tables."""
    invader: int = -1
    level: float = 0.0

    @classmethod
    def through(cls, kind: PointType, invader: int, orbit: Orbit) -> Condition:
        """Where no true loop is found, cycles of one long period stand in for a HOM curve."""
        if kind == PointType.HOM:
            return cls(kind, level=float(orbit.free[0]))
        return cls(kind, invader, _BESIDE_BRANCH * (kind == PointType.BPC and invader < 0))


def torus_pair(logs: Complexes) -> tuple[Ints, Ints, Floats]:
    """The two multipliers whose product is nearest 1, and half their sum. That is cos θ, and passes ±1 smoothly."""
    a, b = np.triu_indices(logs.shape[1], 1)
    first, second = logs[:, a], logs[:, b]
    paired = (np.abs(np.sin((first + second).imag / 2)) < _PAIRED) & (np.abs(first.real) < _REAL_PAIR)
    best = np.where(paired, np.abs(first.real) + np.abs(second.real), np.inf).argmin(axis=1)
    cosines = np.where(paired, (np.exp(first) + np.exp(second)).real / 2, np.nan)
    return a[best], b[best], cosines[np.arange(len(logs)), best]


class Landmarks(Protocol):
    """What is known of a plane. A curve of cycles is singular there, so it stops when it is as good as there."""

    def at_point(self, place: Floats) -> bool:
        """Whether a place is at a special point of the equilibria."""

    def ends_on_loop(self, kind: PointType, place: Floats) -> bool:
        """Whether a curve of long cycles has nothing more to show from this place on."""


class CycleCurve(EndingSystem):
    flat = 2e-2

    def __init__(self, orbit: Orbit, axes: Sequence[Axis], condition: Condition, landmarks: Landmarks) -> None:
        super().__init__(orbit, axes)
        self.condition, self._landmarks = condition, landmarks

    def excess(self, z: Floats, context: Floats) -> Floats:
        """m − level."""
        return self._monitor(z, context) - self.condition.level

    def _monitor(self, z: Floats, context: Floats) -> Floats:
        kind = self.condition.type
        if self.condition.invader >= 0:
            return invasion_rate(self, z, context, self.condition.invader)[0] * self.periods(z)
        if kind == PointType.HOM:
            return z[:, -self.free]
        logs = floquet(self, z, context).logs
        if kind == PointType.NS:
            (first, second, cosine), each = torus_pair(logs), np.arange(len(z))
            return (logs[each, first] + logs[each, second]).real / 2 + 0 * cosine
        return passing_one(logs, -1 if kind == PointType.PD else 1, tamed=True)

    def cosines(self, z: Floats, context: Floats) -> Floats:
        return torus_pair(floquet(self, z, context).logs)[2]

    def constraints(self, z: Floats, context: Floats) -> Floats:
        """A torus curve ends where its multipliers become real, in a strong resonance."""
        own = [1 - self.cosines(z, context)[:, None] * [1, -1]] if self.condition.type == PointType.NS else []
        return np.hstack([super().constraints(z, context), *own])

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        (residual, jacobians), excess = self.collocation(z, context), self.excess(z, context)
        return np.column_stack([residual, excess]), _Conditioned(self, jacobians, z, context, excess)

    def reasons(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Ints:
        return np.array([self._reason(a[[step]], b[[step]], context[[step]]) for step in range(len(a))], int)

    def _reason(self, a: Floats, b: Floats, context: Floats) -> int:
        before, after = ((swing / size).max() for size, swing in (self.field.sizes(self.nodes(z)) for z in (a, b)))
        if after < min(before, _SMALL) and (after < _SHRUNK or self._landmarks.at_point(b[0, -2:])):
            return CycleEnd.HOPF
        if (
            b[0, -self.free] > a[0, -self.free]
            and self.least_speed(b, context) < LINGERING
            and self._landmarks.ends_on_loop(self.condition.type, b[0, -2:])
        ):
            return CycleEnd.INFINITE_PERIOD
        return self.vertices(a, b, context)[0] or super().reasons(a, b, np.zeros(1, bool), context)[0]


@dataclass(frozen=True)
class _Conditioned:
    system: CycleCurve
    collocation: Collocation
    z: Floats
    context: Floats
    excess: Floats

    def factor(self, scale: Floats, border: Floats | None = None) -> _ConditionedFactors:
        assert border is not None
        return _ConditionedFactors(self, scale, border)

    def slopes(self, directions: Floats, scale: Floats) -> Floats:
        """Of the condition along (lanes, unknowns, k) in scaled coordinates."""
        lengths = np.linalg.norm(directions, axis=1) + 1e-300
        moves = (_DIFFERENCE * directions / lengths[:, None]).transpose(0, 2, 1) * scale[:, None]
        beside = (self.z[:, None] + moves).reshape(-1, self.z.shape[1])
        excess = self.system.excess(beside, np.repeat(self.context, directions.shape[2], axis=0))
        return (excess.reshape(lengths.shape) - self.excess[:, None]) * lengths / _DIFFERENCE


class _ConditionedFactors:
    """Solves with an arbitrary row in the place of the condition's, then moves along the null vector to meet it."""

    def __init__(self, jacobians: _Conditioned, scale: Floats, border: Floats) -> None:
        arbitrary = np.broadcast_to(
            np.cos(np.arange(scale.shape[1], 0, -1) ** 0.5) / scale.shape[1] ** 0.5, scale.shape
        ).copy()
        arbitrary[:, -2:] += border[:, :-3:-1] * [1, -1]
        self._jacobians, self._scale = jacobians, scale
        self._factors = jacobians.collocation.factor(scale, np.stack([arbitrary, border], axis=1))
        self._crossing: Floats | None = None

    def solve(self, right: Floats) -> Floats:
        extended = np.concatenate([right, np.zeros((*right.shape[:2], 1))], axis=2)
        extended[:, -2] = np.arange(extended.shape[2]) == right.shape[2]
        solutions = self._factors.solve(extended)
        slopes = self._jacobians.slopes(solutions, self._scale)
        self._crossing = slopes[:, -1]
        return solutions[:, :, :-1] + solutions[:, :, -1:] * ((right[:, -2] - slopes[:, :-1]) / slopes[:, -1:])[:, None]

    def determinant(self, lanes: Ints) -> tuple[Floats, Floats]:
        if self._crossing is None:
            self.solve(np.empty((*self._scale.shape, 0)))
        assert self._crossing is not None
        sign, size = self._factors.determinant(lanes)
        return sign * np.sign(self._crossing[lanes]), size
