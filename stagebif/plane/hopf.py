"""Hopf curves of any kind of flow: F = 0 and two conditions for exponents ±iω, in z = (u, κ, x, y).

With κ = ω² as the unknown, the curve lands exactly on a Bogdanov-Takens point at the bound κ = 0.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.numerics.linear import finite_or_identity
from stagebif.numerics.locator import Zeros
from stagebif.numerics.sampling import scattered
from stagebif.numerics.special_points import on_bounds
from stagebif.numerics.track import Track
from stagebif.plane.curve import CRITICAL, Setup, meeting_types
from stagebif.plane.onset import OnsetCurve
from stagebif.point_types import PointType
from stagebif.steady.problem import Onset
from stagebif.steady.spectra import Spectra, critical_frequency

_WITHOUT_L1 = (PointType.ZH, PointType.BT, PointType.CP, PointType.MEET)
_KAPPA_FLOOR = 0.03  # of its value at the seed
_NEUTRAL = 1e-13  # a singular value that is rounding
_NUDGE = 1e-11  # scaled error of a row, whose effect on l1 counts as noise


class HopfCurve(OnsetCurve):
    """A kind gives `linearise` and `uncritical`.

    Its own monitor is the first Lyapunov coefficient, with its pole at a zero exponent multiplied out.
    """

    type, own_monitors = PointType.H, 1

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, extra=1)

    def through(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        lane, slot = np.nonzero(np.abs(within.real) < CRITICAL * within.imag)
        kappa = within.imag[lane, slot] ** 2
        return self._seeded(u[lane], setting[lane], kappa, kappa)

    def near(self, u: Floats, setting: Floats, within: Complexes) -> tuple[Floats, Floats]:
        kappa = critical_frequency(within) ** 2
        return self._seeded(u[kappa > 0], setting[kappa > 0], kappa[kappa > 0], kappa[kappa > 0])

    def from_double_zeros(self, u: Floats, setting: Floats, nearby: Complexes) -> tuple[Floats, Floats]:
        sizes = np.sort(np.abs(nearby), axis=1)
        return self._seeded(u, setting, np.zeros(len(u)), np.nan_to_num(sizes[:, 0] * sizes[:, 1], nan=1.0) + 1e-300)

    def _seeded(self, u: Floats, setting: Floats, kappa: Floats, usual: Floats) -> tuple[Floats, Floats]:
        """`usual` is a size for κ, which is itself 0 at a Bogdanov-Takens point."""
        ones = np.ones(len(u))
        limits = {
            "z": kappa,
            "relative": ones,
            "floor": _KAPPA_FLOOR * usual,
            "lower": 0 * ones,
            "upper": np.inf * ones,
        }
        return self.lanes(u, setting, extra=limits)

    def frequency(self, rows: Track) -> Floats:
        return np.sqrt(np.where(rows.z[:, -3] > 0, rows.z[:, -3], np.nan))

    def lyapunov(self, rows: Track) -> Floats:
        return self.problem.onset(*self.equilibria(rows), 1j * self.frequency(rows)[:, None]).l1

    def onset(self, rows: Track) -> Onset:
        l1 = np.where(np.isin(rows.point_type, _WITHOUT_L1), np.nan, self.lyapunov(rows))
        return Onset(2 * np.pi / self.frequency(rows), l1, np.nan * l1)

    def classify_own_ends(self, track: Track) -> None:
        ends = np.flatnonzero(track.end)
        track.point_type[ends[on_bounds(self, track[ends])[:, -3] & (track.point_type[ends] == 0)]] = PointType.BT
        track.values[track.point_type != 0, 0] = np.nan

    def monitors(self, rows: Track, spectra: Spectra) -> tuple[Floats, Floats]:
        others = self.others(rows, spectra)
        sign = np.where(((others.real > 0) & (others.imag == 0)).sum(axis=1) % 2, -1, 1)
        least = np.nan_to_num(np.fmin.reduce(np.abs(others), axis=1), nan=1.0)
        simple = np.isnan(others).sum(axis=1) == np.isnan(spectra.within).sum(axis=1) + 2
        simple &= ~((others.real == 0) & (others.imag != 0)).any(axis=1)
        nudge = _NUDGE * self.scales(rows.z, rows.context) * (0.3 + scattered(1, self.size))
        l1, nudged = np.split(self.lyapunov(Track.joined([rows, replace(rows, z=rows.z + nudge)])), 2)
        return np.where(simple, l1 * sign * least, np.nan)[:, None], (np.abs(nudged - l1) * least)[:, None]

    def spurious(self, rows: Track) -> Bools:
        """Among neutral centres the pair stays on the axis whichever way one moves, and the equations lose rank."""
        matrix = self.linearise(rows.z, rows.context)[1].dense(np.arange(len(rows)))
        matrix = matrix * self.scales(rows.z, rows.context)[:, None, :]
        matrix = finite_or_identity(matrix / (np.abs(matrix).max(axis=2, keepdims=True) + 1e-300))[0]
        return np.linalg.svd(matrix, compute_uv=False)[:, -1] < _NEUTRAL

    def classify(self, zeros: Zeros, monitors: Ints, partners: Ints) -> Ints:
        return np.where(monitors < self.own_monitors, PointType.GH, meeting_types(self.type, partners))
