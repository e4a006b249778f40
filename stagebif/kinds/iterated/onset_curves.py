"""Curves of flips and of Neimark-Sacker points, with their points of codimension 2.

Each condition is a function of the monodromy matrix A, whose gradient is taken by central differences.
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.numerics.linear import Dense, Jacobians
from stagebif.numerics.locator import Zeros
from stagebif.numerics.normal_forms import FLIP_POLES, TORUS_POLES, pole_factor, torus_monitors, torus_types
from stagebif.numerics.special_points import on_bounds
from stagebif.numerics.tolerances import DIFFERENCE, SINGULAR_REACH
from stagebif.numerics.track import Track
from stagebif.plane.curve import CRITICAL, Setup, meeting_types
from stagebif.plane.onset import OnsetCurve
from stagebif.point_types import PointType
from stagebif.steady.leading import eigenvalues
from stagebif.steady.problem import Onset
from stagebif.steady.spectra import Spectra

_COSINE_UNIT = 0.4
_NEAR = 0.7  # the distance of a multiplier from the critical value, within which it gives a rough start
_FLAT = 1e-8  # the scaled slope of a condition that holds whichever way one moves, as in a map that keeps areas
_WITH_L1 = (PointType.NONE, PointType.GPD, PointType.CH, PointType.R4)


class _MultiplierCurve(OnsetCurve):
    problem: IteratedProblem

    @abstractmethod
    def _conditions(self, matrices: Floats, z: Floats) -> Floats:
        """(lanes, conditions), which vanish on the curve."""

    @abstractmethod
    def _critical(self, rows: Track) -> Complexes:
        """The multiplier on the unit circle."""

    def linearise(self, z: Floats, context: Floats) -> tuple[Floats, Jacobians]:
        residual, jacobian = self.face.dense(z, context)
        steps = DIFFERENCE * self.scales(z, context)
        signs = np.vstack([np.zeros(self.size), np.eye(self.size), -np.eye(self.size)])
        points = (z + signs[:, None] * steps).reshape(-1, self.size)
        setting = self.setting_of(points, np.tile(context, (len(signs), 1)))
        values = self._conditions(self.problem.monodromy(points[:, : self.faces.size], setting), points)
        here, ahead, behind = np.split(values.reshape(len(signs), len(z), values.shape[1]), [1, 1 + self.size])
        gradients = (ahead - behind).transpose(1, 2, 0) / (2 * steps[:, None, :])
        return np.hstack([residual, here[0]]), Dense(np.hstack([jacobian, gradients]))

    def _multipliers(self, rows: Track, exponents: Complexes) -> Complexes:
        return self.problem.reported(exponents, self.equilibria(rows)[1])

    def _l1_monitor(self, rows: Track, spectra: Spectra, poles: Floats) -> tuple[Floats, Floats]:
        """l1, times factors that vanish where another multiplier passes one of its `poles`."""
        factor = pole_factor(self._multipliers(rows, self.others(rows, spectra)), poles)
        l1, noise = self.problem.normal_forms(*self.equilibria(rows), self._critical(rows))
        return l1 * factor, noise * np.abs(factor)

    def onset(self, rows: Track) -> Onset:
        (u, setting), critical = self.equilibria(rows), self._critical(rows)
        l1 = np.where(np.isin(rows.point_type, _WITH_L1), self.problem.normal_forms(u, setting, critical)[0], np.nan)
        angle = np.angle(critical) if self.type == PointType.NS else np.full(len(rows), np.nan)
        return Onset(self.problem.periods(setting), l1, angle)

    def spurious(self, rows: Track) -> Bools:
        """A semelparous species has multipliers on the unit circle all along its invasion curve."""
        slopes = self.linearise(rows.z, rows.context)[1].dense(np.arange(len(rows)))[:, self.faces.size]
        flat = np.abs(slopes * self.scales(rows.z, rows.context)).max(axis=1) < _FLAT
        return flat | self.all_but_absent(rows).any(axis=1)


class FlipCurve(_MultiplierCurve):
    """F = 0, det(I + A) = 0. Its own monitor is l1."""

    type, own_monitors = PointType.PD, 1

    def _conditions(self, matrices: Floats, z: Floats) -> Floats:
        return np.linalg.det(np.eye(matrices.shape[1]) + matrices)[:, None]

    def _critical(self, rows: Track) -> Complexes:
        return np.full(len(rows), -1 + 0j)

    def _within(self, u: Floats, setting: Floats, within: Complexes, distance: float) -> tuple[Floats, Floats]:
        lanes = (np.abs(self.problem.reported(within, setting) + 1) < distance).any(axis=1)
        return self.lanes(u[lanes], setting[lanes])

    def through(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        return self._within(u, setting, within, SINGULAR_REACH)

    def near(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        return self._within(u, setting, within, _NEAR)

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        multipliers, each = self._multipliers(rows, within), np.arange(len(rows))
        order = np.argsort(np.abs(multipliers + 1), axis=1)
        if within.shape[1] > 1:  # near a double −1, each of the two has lost half its digits but their product has not
            close, (first, second) = np.abs(multipliers[each, order[:, 1]] + 1) < SINGULAR_REACH, order[:, :2].T
            product = within[each, first].real + within[each, second].real
            half_turn = np.pi / self.problem.periods(self.equilibria(rows)[1])
            within[each, second] = np.where(close, product + 1j * half_turn, within[each, second])
        within[each, order[:, 0]] = np.nan
        return within

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        value, noise = self._l1_monitor(rows, spectra, FLIP_POLES)
        return value[:, None], noise[:, None]

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        return np.where(monitors < self.own_monitors, PointType.GPD, meeting_types(self.type, partners))


class NeimarkSackerCurve(_MultiplierCurve):
    """F = 0, μ₁·μ₂ = 1 and μ₁ + μ₂ = 2κ, in z = (u, κ, x, y).

    κ = cos θ runs smoothly into its bounds 1 and −1, which are R1 and R2. The own monitors are l1, and κ + ½ and κ,
    whose zeros are R3 and R4.
    """

    type, own_monitors = PointType.NS, 3

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, extra=1)

    def _conditions(self, matrices: Floats, z: Floats) -> Floats:
        multipliers = eigenvalues(matrices)
        first, second = (multipliers[np.arange(len(z)), each] for each in _pair(multipliers, z[:, -3]))
        return np.column_stack([(first * second).real - 1, (first + second).real - 2 * z[:, -3]])

    def _critical(self, rows: Track) -> Complexes:
        return np.exp(1j * np.arccos(rows.z[:, -3].clip(-1, 1)))

    def _seeded(self, u: Floats, setting: Floats, cosine: Floats) -> tuple[Floats, Floats]:
        ones = np.ones(len(u))
        limits = {"relative": 0 * ones, "floor": _COSINE_UNIT * ones, "lower": -ones, "upper": ones}
        return self.lanes(u, setting, extra={"z": cosine.clip(-1, 1), **limits})

    def through(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        multipliers = self.problem.reported(within, setting)
        first, second = (multipliers[:, each] for each in np.triu_indices(within.shape[1], 1))
        cosine = (first + second) / 2
        on_circle = (np.abs(first * second - 1) < CRITICAL) & (np.abs(cosine) < 1 + CRITICAL)
        lane, pair = np.nonzero(on_circle & (np.abs(cosine.imag) < CRITICAL))
        cosine = cosine.real[lane, pair]
        return self._seeded(u[lane], setting[lane], np.where(np.abs(cosine) > 1 - CRITICAL, np.sign(cosine), cosine))

    def from_double_zeros(self, u: Floats, setting: Floats, nearby: Complexes) -> tuple[Floats, Floats]:
        return self._seeded(u, setting, np.ones(len(u)))

    def near(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        multipliers = self.problem.reported(within, setting)
        distance = np.where(multipliers.imag > 0, np.abs(np.abs(multipliers) - 1), np.inf)
        lanes = np.flatnonzero(distance.min(axis=1) < _NEAR)
        angles = np.angle(multipliers[lanes, distance[lanes].argmin(axis=1)])
        return self._seeded(u[lanes], setting[lanes], np.cos(angles))

    def uncritical(self, rows: Track, within: Complexes) -> Complexes:
        for each in _pair(self._multipliers(rows, within), rows.z[:, -3]):
            within[np.arange(len(rows)), each] = np.nan
        return within

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        return torus_monitors(rows.z[:, -3], *self._l1_monitor(rows, spectra, TORUS_POLES))

    def classify_own_ends(self, track: Track) -> None:
        ends = np.flatnonzero(track.end)
        ends = ends[on_bounds(self, track[ends])[:, -3] & (track.point_type[ends] == 0)]
        track.point_type[ends] = np.where(track.z[ends, -3] > 0, PointType.R1, PointType.R2)

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        own = torus_types(monitors, zeros.rows.z[:, -3])
        return np.where(monitors < self.own_monitors, own, meeting_types(self.type, partners))


def _pair(multipliers: Complexes, cosine: Floats) -> tuple[Ints, Ints]:
    """The two whose product is nearest 1 and whose sum is nearest 2κ. One variable alone is paired with itself."""
    a, b = np.triu_indices(multipliers.shape[1], multipliers.shape[1] > 1)
    first, second = multipliers[:, a], multipliers[:, b]
    misfit = np.abs(first * second - 1) + np.abs(first + second - 2 * cosine[:, None])
    best = np.nan_to_num(misfit + np.abs((first + second).imag), nan=np.inf).argmin(axis=1)
    return a[best], b[best]
