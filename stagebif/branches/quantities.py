"""Where quantities turn or reach a level along traced branches, and where they rise and fall.

The monitor of a level is the quantity less that level. That of an extremum is the quantity's slope along the branch.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.branches.system import BranchSystem
from stagebif.model.quantities import Question
from stagebif.numerics.linear import units
from stagebif.numerics.locator import locate, refined, sign_changes, signs, with_monitors, zeros_of
from stagebif.numerics.sampling import scattered
from stagebif.numerics.special_points import FLANK, with_rows
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import ACCURACY, CLOSE, SINGULAR_REACH, TIGHT
from stagebif.numerics.track import End, Track, lengths_along
from stagebif.point_types import PointType
from stagebif.steady.quantities import Quantities

_STEP = ACCURACY  # of the central difference, which misplaces a corner by at most as much
_FLAT = CLOSE  # a slope along the branch, beside the slope across it
_AT_LEVEL = 100 * TIGHT
_PLATEAU = 0.02  # scaled length without a slope, over which a turn has no one place
_POLE = 1e4  # times the values at the ends of a step


@dataclass(frozen=True)
class Marks(Lanes):
    """Located points, with the place of each in the track."""

    question: Ints
    point_type: Ints
    steps: Ints
    shares: Floats


@dataclass(frozen=True)
class Trend:
    """A stretch of a branch on which a quantity keeps going one way as the parameter rises."""

    question: int
    way: int
    """1, -1, or 0 for constant."""
    rows: Track
    """Its two ends, the lower parameter value first."""


class Watch:
    """Some questions, put to the branches of a finished track. `track` has a few more rows, and their monitors."""

    def __init__(self, system: BranchSystem, track: Track, questions: Sequence[Question]) -> None:
        self.system, self._turning = system, np.array([each.level is None for each in questions])
        self._watched = Quantities(system.problem, [each.watched for each in questions])
        self._quantities = Quantities(system.problem, [each.quantity for each in questions])
        track = with_monitors(self._with_exact_tangents(track), self.monitors_at)
        # A singular row has no tangent to speak of, so a row just before each end shows what holds on the way there.
        steps, shares = np.r_[track.firsts, track.lasts - 1], np.repeat([FLANK, 1 - FLANK], len(track.firsts))
        track = with_rows(system, track, self.monitors_at, steps[track.linked[steps]], shares[track.linked[steps]])
        singular = (track.end != End.NONE) | (track.point_type == PointType.BP)
        track.values[np.ix_(singular, self._turning)] *= 0
        self.track = refined(system, track, self.monitors_at)

    def values(self, rows: Track) -> Floats:
        """(rows, questions): the quantities themselves."""
        return self._quantities(rows.z[:, :-1], self.system.setting_of(rows.z, rows.context))

    def _with_exact_tangents(self, track: Track) -> Track:
        """Those of the tracer are a Newton step behind, which would give a constant quantity a slope."""
        scale = self.system.scales(track.z, track.context)
        found = correct(self.system, track.z, track.context, scale, units(track.tangent / scale), TIGHT, SINGULAR_REACH)
        exact = found.converged & track.linked & np.roll(track.linked, 1) & (track.point_type == PointType.NONE)
        exact |= found.converged & np.isin(track.point_type, [PointType.LP, PointType.H, PointType.INVASION])
        return replace(track, tangent=np.where(exact[:, None], found.tangent * scale, track.tangent))

    def monitors_at(self, rows: Track) -> tuple[Floats, Floats]:
        system, faces = self.system, self.system.faces
        scale = system.scales(rows.z, rows.context)
        along = units(rows.tangent / scale)
        across = (0.2 + scattered(1, system.size)) * np.column_stack(
            [faces.active(faces.present(rows.context)), np.ones(len(rows))]
        )
        moves = [0 * along, along, -along, across, across * np.resize([1, -1], system.size)]
        z, context = np.vstack([rows.z + _STEP * scale * move for move in moves]), np.tile(rows.context, (5, 1))
        here, ahead, behind, *aside = np.split(self._watched(z[:, :-1], system.setting_of(z, context)), 5)
        size = np.fmax(np.fmax(*np.abs(aside - here)) / _STEP, 0) + np.abs(here) * self._turning
        slope = np.nan_to_num((ahead - behind) / (2 * _STEP), nan=0, posinf=0, neginf=0) + 0 * here
        # Beside a corner, the tangent is only as good as the tracer left it.
        flat = np.where(rows.linked & np.roll(rows.linked, 1), _FLAT, SINGULAR_REACH)[:, None]
        return np.where(self._turning, slope, here), size * np.where(self._turning, flat, _AT_LEVEL)

    def marks(self) -> tuple[Marks, Track]:
        """The points, and a row for each. A sign is carried through the branch's own points and round its corners."""
        track = self.track
        whole = replace(track, linked=track.linked | (track.end == End.NONE), point_type=0 * track.point_type)
        steps, question = sign_changes(whole, slice(None))
        zeros = zeros_of(self.system, whole, self.monitors_at, steps, question)
        reached, sign, each = lengths_along(self.system, whole), signs(track), np.arange(len(steps))
        signed = np.where(sign != 0, np.arange(len(track))[:, None], 0)
        before = np.maximum.accumulate(signed, axis=0)[steps, question]
        after = np.minimum.accumulate(np.where(sign != 0, signed, len(track) - 1)[::-1], axis=0)[::-1]
        flat = reached[after[steps + 1, question] - 1] - reached[before + 1] > _PLATEAU
        place = reached[steps] + zeros.shares * (reached[steps + 1] - reached[steps])
        folded = (np.abs(place[:, None] - reached[self._turning_back()]) < SINGULAR_REACH).any(axis=1)
        value, *ends = (
            np.abs(self.values(rows)[each, question]) for rows in (zeros.rows, track[before], track[steps + 1])
        )
        turning = self._turning[question]
        sound = ~flat & np.where(turning, ~folded & (value <= _POLE * np.fmax(*ends)), ~zeros.jumped)
        turns = np.where(sign[before, question] > 0, PointType.MAX, PointType.MIN)
        return Marks(question, np.where(turning, turns, PointType.LEVEL), steps, zeros.shares)[sound], zeros.rows[sound]

    def _turning_back(self) -> Bools:
        """The rows at which a branch turns back in the parameter: in a fold, a pitchfork or a corner."""
        change, curve = np.diff(self.track.z[:, -1], append=0), self.track.curve
        inside = (curve == np.roll(curve, 1)) & (curve == np.roll(curve, -1))
        return inside & (change * np.roll(change, 1) < 0)

    def with_marks(self, marks: Marks, rows: Track) -> Track:
        """The track with a row at each point, unless one stands there. A slope has no sign where it turns."""
        track = self.track[np.arange(len(self.track))]
        reached = lengths_along(self.system, track, gap=0)
        place = reached[marks.steps] + marks.shares * (reached[marks.steps + 1] - reached[marks.steps])
        nearest = marks.steps + (marks.shares > 0.5)
        there = (np.abs(place - reached[nearest]) < 2 * _STEP) | ~track.linked[marks.steps]
        plain = there & (track.point_type[nearest] == PointType.NONE)
        track.values[nearest[there], marks.question[there]] = 0
        track.point_type[nearest[plain]] = marks.point_type[plain]
        new = np.flatnonzero(~there)
        new = new[np.lexsort((marks.shares[new], marks.steps[new]))]
        first = (np.diff(place[new], prepend=-1) > 2 * _STEP) | (np.diff(marks.steps[new], prepend=-1) > 0)
        added = rows[new[first]].with_point_types(marks.point_type[new[first]])
        added.values[np.cumsum(first) - 1, marks.question[new]] = 0
        return track.inserted(marks.steps[new[first]], marks.shares[new[first]], added)

    def trends(self, track: Track, chosen: Bools) -> list[Trend]:
        """Of the quantities whose extrema were asked for, over the chosen steps of a track that has its marks."""
        reached, trends = lengths_along(self.system, track, gap=0), list[Trend]()
        steps = track.steps[reached[track.steps + 1] - reached[track.steps] > 10 * _STEP]
        onward, defined = np.sign(np.diff(track.z[:, -1]))[steps], np.isfinite(self.values(track))
        for question in np.flatnonzero(self._turning).tolist():
            sign = signs(track)[:, question]
            ways = np.sign(sign[steps] + sign[steps + 1]) * onward
            told = chosen[steps] & (defined[steps, question] | defined[steps + 1, question])
            told &= sign[steps] * sign[steps + 1] >= 0  # a turn without a mark is a pole
            keys = zip(track.curve[steps].tolist(), onward.tolist(), told.tolist(), ways.tolist(), strict=True)
            for (_, forward, wanted, way), group in groupby(zip(keys, steps, strict=True), lambda pair: pair[0]):
                own = [step for _, step in group]
                if wanted and forward and (way or reached[own[-1] + 1] - reached[own[0]] > _PLATEAU):
                    ends = self._stretch(track, own[0], own[-1] + 1, question, bool(way))
                    trends.append(Trend(question, int(way), ends[:: int(forward)]))
        return trends

    def _stretch(self, track: Track, first: int, last: int, question: int, moving: bool) -> Track:
        """Its end rows. Where a quantity begins to move between two rows, as one with a corner may, that is located."""
        excess = np.abs(track.values[:, question]) - track.noise[:, question]
        ends, rows = [], np.arange(len(track))
        plain = (track.point_type == PointType.NONE) & track.linked & np.roll(track.linked, 1)
        reached = lengths_along(self.system, track, gap=0)
        for row, inward in ((first, 1), (last, -1)):
            beside = (track.curve == track.curve[row]) & (np.abs(reached - reached[row]) < SINGULAR_REACH)
            row = next(
                iter(rows[beside & (track.point_type != PointType.NONE) | beside & (track.end != End.NONE)]), row
            )
            other = row + (inward if moving else -inward)
            if not (plain[row] and excess[row] <= 0 < excess[other]):
                ends.append(track[[row]])
                continue

            def moves(trial: Track, _: Ints) -> Floats:
                slope, noise = self.monitors_at(trial)
                return np.sign(np.abs(slope) - noise)[:, question]

            step = rows[[min(row, other)]]
            zero = locate(self.system, track, step, moves, np.sign(excess[step]), np.sign(excess[step + 1]))
            ends.append(with_monitors(zero.rows, self.monitors_at))
        return Track.joined(ends)
