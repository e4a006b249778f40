"""Locate and classify the special points of traced branches.

The monitors are the slope dp/ds (a limit point), the sign of the bordered determinant (a branch point), the sorted
real parts of the residents' eigenvalues, the joint invasion rate, and the invasion rates. Every change in the
number of unstable eigenvalues is a zero or a jump of one of the real parts, so none goes without a point.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.system import BRACKETED, BranchSystem
from stagebif.numerics.linear import norms, units
from stagebif.numerics.locator import Zeros, refined, sign_changes, signs, with_monitors
from stagebif.numerics.multiple_branch_point import multiple_branch_points_near
from stagebif.numerics.special_points import (
    AT_BOUND,
    FLANK,
    on_bounds,
    silenced,
    with_flanks,
    with_points_apart,
    with_rows,
    with_special_points,
)
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import SINGULAR_REACH, TIGHT
from stagebif.numerics.track import Arcs, End, Track, batches, between, lengths_along, subdivided
from stagebif.point_types import PointType
from stagebif.steady.spectra import Spectra, is_real

_SLOPE, _ORIENTATION, _SLIDING, _EIGENVALUES = range(4)
_SINGULAR = (PointType.LP, PointType.BP, PointType.INVASION, PointType.EDGE, PointType.KINK)
_MOST_HALVINGS, _MOST_PIECES = 20, 40
_CREEPING = 10  # the error of Newton's method at a singular solution, in units of its last step
_POLE = 1e4  # eigenvalues that grow so many times within a step change sign at a pole
_VERTICAL = 1e-11  # slope of a branch that runs straight up
_DOUBTFUL_SLOPE = 1e-4
_DEEP_DIP = 2e-3  # scaled length of the two steps about a dip that refining could not level out
_FROZEN = 1e-100  # times the scale of an unknown, so that even a huge derivative in it has no say
_MULTIPLE = 1e3  # times its noise: a second eigenvalue that vanishes, at a point that is only roughly located
_NO_MOVE = 1e-10  # scaled
_NEAR_PARAMETER_BOUND = 1e-5  # scaled distance from an end of the range at which a branch that creeps up to it may stop


class SpecialPoints:
    def __init__(self, system: BranchSystem) -> None:
        self.system, self.problem = system, system.problem
        self.invasions = _EIGENVALUES + self.problem.width + 1
        """The first monitor that is an invasion rate."""

    def spectra(self, rows: Track) -> Spectra:
        if len(parts := batches(len(rows), rows)) > 1 and not self.system.sparse:
            return Spectra.joined([self.spectra(rows[part]) for part in parts])
        return self.problem.spectra(rows.z[:, :-1], self.system.setting_of(rows.z, rows.context))

    def monitors_at(self, rows: Track) -> tuple[Floats, Floats]:
        scale = self.system.scales(rows.z, rows.context)
        direction = units(rows.tangent / scale)
        orientation = rows.orientation.copy()
        if len(unknown := np.flatnonzero(orientation == 0)):
            jacobians = self.system.linearise(rows.z[unknown], rows.context[unknown])[1]
            factors = jacobians.factor(scale[unknown], direction[unknown])
            orientation[unknown] = factors.determinant(np.arange(len(unknown)))[0]
        spectra, ones = self.spectra(rows), np.ones(len(rows))
        orientation[spectra.kinked] = 0  # the determinant of one side says nothing
        values = [
            direction[:, -1],
            orientation,
            2 * spectra.sliding - 1,
            spectra.within.real,
            spectra.joint,
            spectra.invasion,
        ]
        noise = [_VERTICAL * ones, 0 * ones, 0 * ones, spectra.noise, spectra.joint_noise, spectra.invasion_noise]
        return np.column_stack(values), np.column_stack(noise)

    def with_point_types(self, track: Track) -> Track:
        """The track, monitored, with a marked row at every special point and a plain row between any two."""
        track = self._with_exact_thresholds(self._with_exact_slopes(self._with_short_turns(track)))
        track = self._with_ends(with_monitors(track, self.monitors_at))
        track = refined(self.system, self._with_branch_points(self._with_newcomers(track)), self.monitors_at)
        track = self._with_branch_points(track)
        track = with_special_points(self.system, track, self.monitors_at, np.array([_SLOPE]), self._fold_types)
        track = with_special_points(self.system, track, self.monitors_at, np.array([_SLIDING]), self._fold_types)
        track = with_special_points(
            self.system, track, self._with_unlisted, slice(_EIGENVALUES, None), self._crossing_types
        )
        track = self._with_multiple_branch_points(self._with_corners(track))
        # At the very end of a range, such as a supply of 0, much vanishes that is no bifurcation.
        track.point_type[self.system.at_parameter_bound(track.z, track.context) | self.system.on_poles(track)] = (
            PointType.NONE
        )
        return with_points_apart(self.system, track, self.monitors_at)

    def _with_unlisted(self, rows: Track) -> tuple[Floats, Floats]:
        """The monitors while a crossing is located. An exponent that is listed at both ends may not be in between."""
        values, noise = self.monitors_at(rows)
        if self.problem.endless:
            parts = values[:, _EIGENVALUES : self.invasions - 1]
            parts[np.isnan(parts)] = -np.inf
        return values, noise

    def second_least(self, rows: Track) -> Floats:
        """The second least real part of an eigenvalue, in units of its noise; inf if there is none."""
        ratios = (np.abs(rows.values) / (rows.noise + 1e-300))[:, _EIGENVALUES : self.invasions]
        return np.sort(np.column_stack([np.nan_to_num(ratios, nan=np.inf), np.full((len(rows), 2), np.inf)]))[:, 1]

    def invading(self, track: Track, rows: Ints) -> Bools:
        """(rows, species): the absent ones whose invasion rate vanishes on these rows, and only there."""
        before, here, after = (signs(track[(rows + k) % len(track)])[:, self.invasions :] != 0 for k in (-1, 0, 1))
        return ~here & (before | after) & ~np.isnan(track.values[rows, self.invasions :])

    def _with_short_turns(self, track: Track) -> Track:
        """Within one step along a delay, one pair could cross outwards and another back, and no monitor would tell."""
        sweeps = self.problem.sweeps(track.z[:, :-1], self.system.setting_of(track.z, track.context))
        if sweeps is None:
            return track
        (frequencies, delays), steps = sweeps, track.steps
        changes = np.abs(delays[steps + 1] - delays[steps]).sum(axis=1)
        turns = np.nan_to_num(np.fmax(frequencies[steps], frequencies[steps + 1]) * changes, posinf=0)
        return subdivided(self.system, track, np.ceil(turns).clip(1, _MOST_PIECES).astype(int))

    def _with_exact_slopes(self, track: Track) -> Track:
        """The tracer takes a tangent one Newton step short of its row, which can turn a slope that is all but 0."""
        scale = self.system.scales(track.z, track.context)
        direction = units(track.tangent / scale)
        slope = np.abs(direction[:, -1])
        if len(rows := np.flatnonzero((slope > _VERTICAL) & (slope < _DOUBTFUL_SLOPE))):
            found = correct(self.system, track.z[rows], track.context[rows], scale[rows], direction[rows], TIGHT)
            track.tangent[rows[found.converged]] = (found.tangent * scale[rows])[found.converged]
        return track

    def _with_exact_thresholds(self, track: Track) -> Track:
        """A growth rate with a root of the species' size in it has no slope at 0. Solve there for all the rest."""
        if not self.problem.takes_limits:
            return track
        ends = np.flatnonzero(np.isin(track.end, [End.BOUND, End.DOMAIN, End.STALLED]))
        vanishing = self.system.all_but_absent(track[ends])
        alone = vanishing.sum(axis=1) == 1
        ends, held = ends[alone], self.system.faces.totals_at[np.nonzero(vanishing[alone])[1]]
        border = (held[:, None] == np.arange(self.system.size)).astype(float)
        guess, context = track.z[ends] * (1 - border), track.context[ends]
        scale = self.system.scales(guess, context) * np.where(border, _FROZEN, 1)
        found = correct(self.system, guess, context, scale, border, TIGHT, reach=0.5)
        inside = found.converged & ~self.system.at_parameter_bound(found.z, context)
        track.z[ends[inside]], track.end[ends[inside]] = (found.z * (1 - border))[inside], End.BOUND
        return track

    def _with_ends(self, track: Track) -> Track:
        ends = np.flatnonzero(track.end)
        rows = track[ends]
        bounds = on_bounds(self.system, rows)
        bounded = (bounds[:, :-1].any(axis=1) & ~bounds[:, -1]) | (rows.end == End.CONSTRAINT)
        reasons = [self.system.vanishing(rows).any(axis=1), bounded, rows.end == End.JUMP]
        track.point_type[ends] = np.select(
            reasons, [PointType.INVASION, PointType.EDGE, PointType.KINK], PointType.NONE
        )
        track.point_type[ends[self._creeping_to_parameter_bound(rows)]] = PointType.NONE
        track.error[ends[self.system.short_of_bound(rows)]] = _CREEPING * AT_BOUND
        ends = ends[reasons[0] | bounded]
        track.values[ends, _ORIENTATION] = 0
        return with_flanks(self.system, track, self.monitors_at, ends)

    def _creeping_to_parameter_bound(self, ends: Track) -> Bools:
        """Those that stop short of a bound and of an end of the range alike, as N = K does at K = 0."""
        lower, upper = self.system.bounds(ends.context)
        gaps = np.minimum(ends.z - lower, upper - ends.z)
        near = gaps[:, -1] < _NEAR_PARAMETER_BOUND * self.system.scales(ends.z, ends.context)[:, -1]
        return near & self.system.short_of_bound(ends)

    def _with_multiple_branch_points(self, track: Track) -> Track:
        """Branch points at which no monitor changes sign, and the exact place of those that defeat Newton's method."""
        reached = lengths_along(self.system, track)
        least = np.fmin.reduce(np.abs(track.values[:, _EIGENVALUES : self.invasions]), axis=1, initial=np.inf)
        dips = (least < np.roll(least, 1)) & (least <= np.roll(least, -1)) & (track.point_type == PointType.NONE)
        dips &= (np.abs(np.roll(reached, -1) - np.roll(reached, 1)) < _DEEP_DIP) | (least == 0)
        with_point_types, dips = (
            np.flatnonzero(track.point_type == PointType.BP),
            np.flatnonzero(dips & (track.end == End.NONE)),
        )
        rows = (
            with_point_types[self.second_least(track[with_point_types]) < _MULTIPLE]
            if self.system.sparse
            else with_point_types
        )
        for dip in dips[np.argsort(least[dips])]:
            if not (np.abs(reached[np.r_[with_point_types, rows]] - reached[dip]) < _DEEP_DIP).any():
                rows = np.append(rows, dip)
        if not len(rows):
            return track
        z, errors = multiple_branch_points_near(self.system, track, rows)
        moves = norms((z - track.z[rows]) / self.system.scales(z, track.context[rows]))
        kept, met, better = np.ones(len(track), bool), np.isfinite(errors), moves > 3 * errors + _NO_MOVE
        for row, move in zip(rows[met], moves[met], strict=True):
            if kept[row]:
                kept &= np.abs(reached - reached[row]) > 2 * move + SINGULAR_REACH
                kept[row], track.point_type[row] = True, PointType.BP
        track.error[rows[met]] = np.where(better, errors, np.maximum(errors, moves))[met]
        track.z[rows[better]] = np.clip(z, *self.system.bounds(track.context[rows]))[better]
        return track[kept | ~np.isin(track.point_type, [PointType.NONE, PointType.LP, PointType.BP])]

    def _with_newcomers(self, track: Track) -> Track:
        """Of very many exponents, few stable ones are listed. Halve the steps in which another turns unstable."""
        for _ in range(_MOST_HALVINGS if self.system.sparse or self.problem.endless else 0):
            parts, steps = track.values[:, _EIGENVALUES : self.invasions], track.steps
            unlisted = np.isnan(parts) & ~np.isnan(parts[:, :1])
            steps = steps[
                (unlisted[steps] & (parts[steps + 1] > 0) | unlisted[steps + 1] & (parts[steps] > 0)).any(axis=1)
            ]
            if not len(steps) or not self.problem.counts_all:
                break
            track = with_rows(self.system, track, self.monitors_at, steps, np.full(len(steps), 0.5))
        return track

    def _with_branch_points(self, track: Track, retries: int = _MOST_HALVINGS) -> Track:
        steps, _ = sign_changes(track, np.array([_ORIENTATION]))
        if not len(steps):
            return track
        context, arcs = track.context[steps], Arcs.of(self.system, track, steps)
        z, error, solved, crossing = self.system.branch_points(track.z[steps], track.z[steps + 1], context)
        # Newton's method may need a nearer start, or have found the saddle between two close crossings.
        if retries and len(astray := steps[~crossing & (arcs.length > BRACKETED)]):
            finer = with_rows(self.system, track, self.monitors_at, astray, np.full(len(astray), 0.5))
            if len(finer) > len(track):
                return self._with_branch_points(finer, retries - 1)
        shares = np.where(solved, arcs.share_of(z), self._share_of_singularity(track, steps)).clip(0, 1)
        z = np.where(solved[:, None], np.clip(z, *self.system.bounds(context)), arcs.at(shares))
        kinked = ~solved & self._holds_switch(track, steps)
        error = np.where(solved, _CREEPING * error, arcs.length)
        rows = with_monitors(Track.of(z, arcs.chord * arcs.scale, context, track.curve[steps], error), self.monitors_at)
        point_types = np.select(
            [kinked, ~solved & ~self._eigenvalues_dip(track, steps)], [PointType.KINK, PointType.NONE], PointType.BP
        )
        rows = silenced(track, steps, rows.with_point_types(point_types))
        rows.values[point_types == PointType.NONE] = np.nan
        rows.values[:, [_SLOPE, _ORIENTATION]] = 0
        both, flanks = np.tile(steps, 2), np.r_[shares - FLANK, shares + FLANK]
        both, flanks = both[np.abs(flanks - 0.5) < 0.5], flanks[np.abs(flanks - 0.5) < 0.5]
        beside, found = between(self.system, track, both, flanks)
        rows = Track.joined([rows, with_monitors(beside[found], self.monitors_at)])
        return track.inserted(np.r_[steps, both[found]], np.r_[shares, flanks[found]], rows)

    def _share_of_singularity(self, track: Track, steps: Ints) -> Floats:
        """By interpolation, for the short steps in which a degenerate branch point was bracketed."""
        before, after = (track.values[rows, : self.invasions] for rows in (steps, steps + 1))
        shares = np.where(before * after < 0, before / (before - after), np.nan)
        shares[:, [_ORIENTATION, _SLIDING]] = np.nan
        return np.nan_to_num(np.fmin.reduce(shares, axis=1), nan=0.5)

    def _eigenvalues_dip(self, track: Track, steps: Ints) -> Bools:
        """Whether the least eigenvalue shrinks towards a step from both sides, as it does not at a pole."""
        rows = np.array([steps - track.linked[steps - 1], steps, steps + 1, steps + 1 + track.linked[steps + 1]])
        parts = track.values[rows, _EIGENVALUES : self.invasions]
        sizes = np.fmin.reduce(np.abs(parts), axis=2)
        return (sizes[1] <= sizes[0]) & (sizes[2] <= sizes[3])

    def _holds_switch(self, track: Track, steps: Ints) -> Bools:
        before, after = (self.system.switches(track.z[rows], track.context[rows]) for rows in (steps, steps + 1))
        return (before * after < 0).any(axis=1)

    def _fold_types(self, track: Track, zeros: Zeros) -> Ints:
        """Where the slope jumps instead, or a state begins to slide, the point is a kink."""
        jumps = np.where(self._holds_switch(track, zeros.steps), PointType.KINK, PointType.NONE)
        point_types = np.where(zeros.jumped, jumps, PointType.LP)
        if len(rough := np.flatnonzero(~zeros.exact)):  # beside a branch point, tangents can be all rounding
            reached = lengths_along(self.system, track)
            gaps = np.abs(reached[zeros.steps[rough], None] - reached[track.point_type == PointType.BP])
            point_types[rough[(gaps < SINGULAR_REACH).any(axis=1)]] = PointType.NONE
        point_types[(point_types == PointType.LP) & self._level_to_an_end(track, zeros)] = PointType.NONE
        return point_types

    def _level_to_an_end(self, track: Track, zeros: Zeros) -> Bools:
        """Whether the parameter changes by no more than rounding from each zero to an end of its branch."""
        curve = np.searchsorted(track.firsts, zeros.steps, "right") - 1
        p, rounding = track.z[:, -1], TIGHT * self.system.scales(zeros.rows.z, zeros.rows.context)[:, -1]
        return np.array([
            min(np.abs(side - value).max() for side in (p[first : step + 1], p[step + 1 : last + 1])) < noise
            for step, first, last, value, noise in zip(
                zeros.steps, track.firsts[curve], track.lasts[curve], zeros.rows.z[:, -1], rounding, strict=True
            )
        ])  # fmt: skip

    def _crossing_types(self, track: Track, zeros: Zeros) -> Ints:
        """For exponents that cross the imaginary axis, other than the real one of a fold or a simple branch point."""
        steps, monitors = zeros.steps, zeros.monitors
        spectra, resident = self.spectra(zeros.rows), monitors < self.invasions
        within = np.column_stack([spectra.within, spectra.joint])
        exponent = within[np.arange(len(steps)), np.where(resident, monitors - _EIGENVALUES, 0)]
        real = is_real(exponent, within, track.values[steps, monitors])
        onsets = self.problem.onset_types(exponent, self.system.setting_of(zeros.rows.z, zeros.rows.context))
        point_types = np.where(resident, np.where(real, PointType.BP, onsets), PointType.INVASION)
        point_types[zeros.jumped & zeros.exact] = PointType.NONE
        point_types[zeros.jumped & (self._holds_switch(track, steps) | spectra.rough)] = PointType.KINK
        point_types[spectra.open & spectra.rough] = PointType.KINK  # as where a spiral across a kink turns outwards
        # A way to invade together may come or go by a jump, which matters only if nothing else grows.
        growing = (signs(zeros.rows)[:, _EIGENVALUES:] > 0).sum(axis=1) > (spectra.joint > spectra.joint_noise)
        point_types[(monitors == self.invasions - 1) & zeros.jumped & growing] = PointType.NONE
        unconfirmed = self._beside_singular_point(track, zeros) | ~(zeros.exact | self._eigenvalues_dip(track, steps))
        point_types[((point_types == PointType.BP) & unconfirmed) | (resident & self._at_pole(track, zeros))] = (
            PointType.NONE
        )
        return point_types

    def _beside_singular_point(self, track: Track, zeros: Zeros) -> Bools:
        """Whether the nearer row of the step is a point that has a zero exponent anyway."""
        singular = np.isin(track.point_type, _SINGULAR)
        return (singular[zeros.steps] & (zeros.shares < 0.5)) | (singular[zeros.steps + 1] & (zeros.shares > 0.5))

    def _at_pole(self, track: Track, zeros: Zeros) -> Bools:
        sizes = np.abs(np.stack([zeros.rows.values, track.values[zeros.steps], track.values[zeros.steps + 1]]))
        sizes[np.isinf(sizes) & self.problem.endless] = np.nan
        here, *ends = np.fmax.reduce(sizes[:, :, _EIGENVALUES : self.invasions], axis=2)
        return ~(here <= _POLE * np.fmax(*ends))

    def _with_corners(self, track: Track) -> Track:
        """A corner is a point if the branch turns back in it, its stability changes, or it begins to slide."""
        rows = np.flatnonzero(~track.linked & (track.end == End.NONE))
        if not len(rows):
            return track
        sign = np.delete(signs(track), _ORIENTATION, axis=1)
        # A row that stands on the kink itself may have no exponents. Its neighbour then speaks for that side.
        before, after = (
            at + way * (self.spectra(track[at]).open & track.linked[at - (way < 0)])
            for at, way in ((rows, -1), (rows + 1, 1))
        )
        rows = rows[((sign[before] > 0) != (sign[after] > 0)).any(axis=1)]
        depths = [np.abs(self.system.switches(track.z[at], track.context[at])) for at in (rows, rows + 1)]
        nearer = rows + (depths[1] < 0.5 * depths[0]).any(axis=1)
        track.point_type[nearer] = PointType.KINK
        return track
