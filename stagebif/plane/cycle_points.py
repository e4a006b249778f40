"""The points on a curve of special cycles: zeros of its normal form's coefficient, and further critical multipliers."""

from __future__ import annotations

import itertools

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.cycles.curve import CycleCurve, torus_pair
from stagebif.cycles.floquet import floquet, in_batches, invasion_rates
from stagebif.cycles.return_map import cubic_of_cycles
from stagebif.numerics.linear import units
from stagebif.numerics.locator import locate, sign_changes, with_monitors
from stagebif.numerics.normal_forms import FLIP_POLES, TORUS_POLES, pole_factor, torus_monitors, torus_types
from stagebif.numerics.track import Track
from stagebif.plane.curve import meeting_types
from stagebif.point_types import PointType

WILD = 4.0
"""e-folds. With a multiplier beyond this, a shifted orbit strays too far for the cubic coefficient."""

_OWN = 3  # monitors
_MARGINAL = 1e-2  # e-folds in a period, within which a multiplier or an invader does not count as growing
_FAR_OFF = 6.0  # e-folds from the unit circle beyond which a multiplier's changes do not matter
_NO_MOTION, _HALT = 1e-5, 1e-2  # speeds in the plane: beside that in all unknowns, and at a cusp beside a step away
_MOST_TRIALS, _PINNED, _VANISHED = 10, 1e-6, 1e-2  # shares of a monitor's size at the ends of its step


class CurveMonitors:
    """The columns: three of the curve's own, then the growth by each other multiplier, and by each invader."""

    def __init__(self, system: CycleCurve) -> None:
        self._system, self._type = system, system.condition.type
        self._poles = FLIP_POLES if self._type == PointType.PD else TORUS_POLES
        self._invasions = _OWN + system.field.size - 1

    def __call__(self, rows: Track, cubic: bool = True) -> tuple[Floats, Floats]:
        parts = [self._evaluated(rows[some], cubic) for some in in_batches(self._system, len(rows))]
        return np.vstack([values for values, _ in parts]), np.vstack([noise for _, noise in parts])

    def _spectrum(self, rows: Track) -> tuple[Complexes, Complexes, Floats]:
        """The critical multiplier; the logarithms of the others, largest first; and their noise."""
        found, each = floquet(self._system, rows.z, rows.context), np.arange(len(rows))
        logs, critical = found.logs.real.clip(-1e9) + 1j * found.logs.imag, np.ones(len(rows), complex)
        if self._type == PointType.NS:
            first, second, cosine = torus_pair(found.logs)
            critical, logs[each, first], logs[each, second] = np.exp(1j * np.arccos(cosine.clip(-1, 1))), -1e9, -1e9
        elif self._system.condition.invader < 0 and self._type != PointType.HOM:
            critical.real = -1 if self._type == PointType.PD else 1
            distances = np.abs(logs.real + 1j * np.abs(logs.imag) - np.log(critical)[:, None])
            order = distances.argsort(axis=1)
            if logs.shape[1] > 1:  # near a double multiplier each has lost half its digits, but their product has not
                twin = distances[each, order[:, 1]] < _MARGINAL
                logs[each, order[:, 1]] += np.where(twin, logs[each, order[:, 0]].real, 0)
            logs[each, order[:, 0]] = -1e9
        return critical, -np.sort(-logs, axis=1), found.noise

    def _evaluated(self, rows: Track, cubic: bool) -> tuple[Floats, Floats]:
        system, (critical, others, noise) = self._system, self._spectrum(rows)
        rates, terms = (each * system.periods(rows.z)[:, None] for each in invasion_rates(system, rows.z, rows.context))
        if system.condition.invader >= 0:
            rates[:, system.condition.invader] = np.nan
        own, own_noise = np.full((2, len(rows), _OWN), np.nan)
        if self._type == PointType.LPC:
            own[:, :2], own_noise[:] = units(rows.tangent / system.scales(rows.z, rows.context))[:, -2:], _NO_MOTION
        elif self._type in (PointType.PD, PointType.NS):
            if len(tame := np.flatnonzero((others[:, 0].real < WILD) & cubic)):
                factor = pole_factor(np.exp(others[tame]), self._poles)
                l1, l1_noise = cubic_of_cycles(system, rows.z[tame], rows.context[tame], critical[tame])
                own[tame, 0], own_noise[tame, 0] = l1 * factor, l1_noise * np.abs(factor)
            if self._type == PointType.NS:
                own, own_noise = torus_monitors(critical.real, own[:, 0], own_noise[:, 0])
        values = np.hstack([own, others.real.clip(-_FAR_OFF, _FAR_OFF), rates])
        return values, np.hstack([own_noise, noise[:, None] + 0 * others.real, 1e-8 * terms])

    def marked(self, track: Track) -> Track:
        """Monitored, with a row at each point. Where an invader starts to grow there is a row too, but no point."""
        track, found = with_monitors(track, self), list[tuple[int, float, Track]]()
        changes = zip(*sign_changes(track, slice(None)), strict=True) if self._type != PointType.HOM else ()
        for step, monitor in changes:
            ends = track.values[step : step + 2]
            if monitor > _OWN and (ends[:, monitor] == ends[:, monitor - 1]).all():  # the second of a pair
                continue
            if self._type == PointType.LPC and monitor < 2 and not _turns_back(ends[:, :2], monitor):
                continue
            share, row = self._located(track, step, monitor)
            if abs(row.values[0, monitor]) < _VANISHED * np.abs(ends[:, monitor]).max():
                found.append((step, share, row.with_point_types(self._classified(row, ends, monitor))))
        if not found:
            return track
        steps, shares, rows = zip(*found, strict=True)
        return track.inserted(np.array(steps), np.array(shares), Track.joined(rows))

    def _located(self, track: Track, step: int, monitor: int) -> tuple[float, Track]:
        ends, trials = track.values[step : step + 2, monitor], itertools.count()

        def value(rows: Track, _: Ints) -> Floats:
            here = self(rows, cubic=monitor == 0)[0][:, monitor]
            return np.where((np.abs(here) < _PINNED * np.abs(ends).max()) | (next(trials) > _MOST_TRIALS), 0, here)

        zeros = locate(self._system, track, np.array([step]), value, ends[:1] * (ends.prod() < 0), ends[1:])
        return float(zeros.shares[0]), with_monitors(zeros.rows, self)

    def _classified(self, row: Track, ends: Floats, monitor: int) -> int:
        critical, others, _ = self._spectrum(row)
        if monitor >= self._invasions or self._type == PointType.BPC:
            return PointType.NONE
        if monitor >= _OWN:
            turn = abs(others[0, monitor - _OWN].imag)
            partner = PointType.LP if turn < _MARGINAL else PointType.PD if turn > np.pi - _MARGINAL else PointType.NS
            own = PointType.LP if self._type == PointType.LPC else self._type
            return PointType.R1 if own == partner == PointType.LP else int(meeting_types(own, np.array([partner]))[0])
        if self._type == PointType.LPC:
            halts = np.abs(row.values[0, :2]).max() < _HALT * np.abs(ends[:, :2]).max()
            return PointType.CPC if halts else PointType.NONE
        if monitor == 0 and np.abs(pole_factor(np.exp(others), self._poles)[0]) < _MARGINAL**2:
            return PointType.NONE
        return PointType.GPD if self._type == PointType.PD else int(torus_types(np.array([monitor]), critical.real)[0])


def _turns_back(motions: Floats, monitor: int) -> bool:
    """Whether a step reverses its way in the plane, mostly along this axis."""
    return bool(motions[0] @ motions[1] < 0 and np.abs(motions).min(axis=0).argmax() == monitor)


def growth_of(track: Track) -> Floats:
    """On each row of a monitored curve, the greatest growth in a period but for what defines the curve."""
    return np.nanmax(track.values[:, _OWN:], axis=1)


def bounding(track: Track) -> Bools:
    """Whether the cycle is otherwise stable in the step from each row."""
    growth = growth_of(track)
    return ~(np.maximum(growth, np.roll(growth, -1)) > _MARGINAL)
