"""A curve of special cycles in a parameter plane: collocation, the phase condition and one condition m(z) = level.

The condition is the monitor that found the point along one parameter. Newton's method needs its derivative in only
three directions, and takes those by differences: their error slows convergence a little, but does not move the curve.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.cycles import mesh
from stagebif.cycles.condensed import Collocation
from stagebif.cycles.ends import CycleEnd, EndingSystem
from stagebif.cycles.floquet import floquet, invasion_rate
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.special import is_complex, passing_one
from stagebif.numerics.linear import Dense, Factorable, Jacobians
from stagebif.numerics.roots import find_roots
from stagebif.numerics.tolerances import ROUNDING
from stagebif.point_types import PointType

_DIFFERENCE = 1e-6  # in units of length
_BESIDE_BRANCH = 1e-4  # at a branch point collocation is singular, so its curve is drawn where the monitor is this
_DIP = 10.0  # e-folds by which a population falls on an orbit whose saddle lies on a face
_AT_SADDLE = 0.1  # share of the swing within which the slowest point of an orbit lies beside its saddle
_SHRUNK = 4e-3  # swing, relative to size, at which a curve has reached the equilibria


@dataclass(frozen=True)
class Condition:
    type: PointType
    """As in the tables."""
    invader: int = -1
    level: float = 0.0
    on_faces: bool = False
    """For an orbit of infinite period whose saddles lie on faces. Its period is held, since its speed may underflow."""

    @classmethod
    def through(cls, kind: PointType, invader: int, orbit: Orbit, axes: Sequence[Axis]) -> Condition:
        if kind != PointType.HOM:
            return cls(kind, invader, _BESIDE_BRANCH * (kind == PointType.BPC and invader < 0))
        condition = cls(
            PointType.HOM, on_faces=bool(np.ptp(orbit.nodes[:, orbit.field.logs], axis=0).max(initial=0) > _DIP)
        )
        system = CycleCurve(orbit, axes, condition)
        row = system.row_of(orbit)
        return replace(condition, level=float(system.excess(row.z, row.context)[0]))


class CycleCurve(EndingSystem):
    flat = 2e-2

    def __init__(self, orbit: Orbit, axes: Sequence[Axis], condition: Condition) -> None:
        super().__init__(orbit, axes)
        self.condition = condition

    def excess(self, z: Floats, context: Floats) -> Floats:
        """m − level."""
        return self._monitor(z, context) - self.condition.level

    def _monitor(self, z: Floats, context: Floats) -> Floats:
        kind = self.condition.type
        if self.condition.invader >= 0:
            return invasion_rate(self, z, context, self.condition.invader)[0] * self.periods(z)
        if kind == PointType.HOM:
            return z[:, -self.free] if self.condition.on_faces else self._lingering(z, context)
        logs = floquet(self, z, context).logs
        if kind == PointType.NS:
            moduli = np.where(is_complex(logs), logs.real, np.inf)
            return np.where(
                is_complex(logs).any(axis=1), moduli[np.arange(len(z)), np.abs(moduli).argmin(axis=1)], np.nan
            )
        return passing_one(logs, -1 if kind == PointType.PD else 1)

    def _lingering(self, z: Floats, context: Floats) -> Floats:
        """The log of the mean of 1/speed. Holding it keeps an orbit equally near its saddle, whatever the period."""
        slowness = np.array([1 / self.speeds(row[None]) for row in z])
        return np.log((slowness * np.repeat(self.widths(z, context), mesh.DEGREE, axis=1)).sum(axis=1))

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Factorable]:
        (residual, jacobians), excess = self.collocation(z, context), self.excess(z, context)
        return np.column_stack([residual, excess]), _Conditioned(self, jacobians, z, context, excess)

    def reasons(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Ints:
        return np.array([self._reason(a[[step]], b[[step]], context[[step]]) for step in range(len(a))], int)

    def _reason(self, a: Floats, b: Floats, context: Floats) -> int:
        before, after = ((swing / size).max() for size, swing in (self.field.sizes(self.nodes(z)) for z in (a, b)))
        if after < min(before, _SHRUNK):
            return CycleEnd.HOPF
        if (
            self.condition.type == PointType.HOM
            and not self.condition.on_faces
            and not self._has_saddle(b)
            and self._has_saddle(a)
        ):
            return CycleEnd.FOLDED
        return self.vertices(a, b, context)[0] or super().reasons(a, b, np.zeros(1, bool), context)[0]

    def _has_saddle(self, z: Floats) -> bool:
        """Whether an equilibrium lies where an orbit is slowest. Beyond a fold there is none."""
        field, slowest = self.field, self.nodes(z)[:, self.speeds(z).argmin()]
        size, swing = field.sizes(self.nodes(z))

        def equations(v: Floats, values: Floats) -> tuple[Floats, Jacobians, Floats]:
            jacobians = Dense(field.jacobian(v, values)[0])
            return field.rates(v, values)[0], jacobians, jacobians.reach(np.abs(v) + size)

        reach = _AT_SADDLE * swing + ROUNDING * size
        return len(find_roots(equations, slowest, self.values(z), size, slowest - reach, slowest + reach)) > 0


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
