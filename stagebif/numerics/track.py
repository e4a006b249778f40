"""Traced curves as one table of rows, and the points between two rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import pairwise

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.system import System, correct
from stagebif.numerics.tolerances import CLOSE

_UNKNOWNS_AT_ONCE = 2**17
_INTERPOLATED = 1e-3  # the error of a step's cubic, as a share of its length
_GAP = 10.0  # far longer than any step


class End(IntEnum):
    """Why a curve ended."""

    NONE = 0
    BOUND = 1
    CONSTRAINT = 2
    CLOSED = 3
    INFINITY = 4
    DOMAIN = 5
    JUMP = 6
    STALLED = 7
    TOO_LONG = 8
    STOPPED = 9
    POLE = 10
    REJECTED = 11
    """The rows beyond were found to be wrong."""
    OUT_OF_TIME = 12
    UNSTABLE = 13
    """The rows beyond were not asked for."""


@dataclass(frozen=True)
class Track(Lanes):
    """The rows of many curves. Those of one curve stand together, in order."""

    z: Floats
    tangent: Floats
    """In the units of z, pointing to the next row."""
    context: Floats
    curve: Ints
    linked: Bools
    """Whether a smooth step leads to the next row. At a corner, two rows stand in one place without a link."""
    end: Ints
    """An `End` on the first and last row of each curve."""
    point_type: Ints
    """The kind of special point on this row, in the caller's own code; 0 for none."""
    values: Floats
    """The monitors, once they are monitored."""
    noise: Floats
    """The size below which a monitor has no sign."""
    orientation: Floats
    """The sign of the Jacobian's determinant, bordered by the tangent, where the tracer found it; otherwise 0."""
    error: Floats
    """How far the row may be from the point that it stands for, in scaled coordinates."""

    @classmethod
    def of(cls, z: Floats, tangent: Floats, context: Floats, curve: Ints, error: Floats | float = CLOSE) -> Track:
        blank, none, zeros = np.zeros(len(z), int), np.empty((len(z), 0)), np.zeros(len(z))
        return cls(z, tangent, context, curve, blank == 0, blank, blank.copy(), none, none, zeros, zeros + error)

    @classmethod
    def of_steps(cls, z: Sequence[Floats], tangent: Sequence[Floats], context: Floats) -> Track:
        """Separate steps, from the points and tangents at their two ends. Step k begins on row 2k."""
        z_ends, tangent_ends = (np.stack(pair, axis=1).reshape(-1, z[0].shape[1]) for pair in (z, tangent))
        track = cls.of(z_ends, tangent_ends, np.repeat(context, 2, axis=0), np.repeat(np.arange(len(context)), 2))
        track.linked[1::2] = False
        return track

    @property
    def firsts(self) -> Ints:
        return np.flatnonzero(np.diff(self.curve, prepend=-1))

    @property
    def lasts(self) -> Ints:
        return np.flatnonzero(np.diff(self.curve, append=-1))

    @property
    def steps(self) -> Ints:
        """The rows at which a smooth step begins."""
        return np.flatnonzero(self.linked)

    def inserted(self, steps: Ints, shares: Floats, rows: Track) -> Track:
        """With further rows, each that share of the way along a step."""
        order = np.lexsort((np.r_[np.full(len(self), -1.0), shares], np.r_[np.arange(len(self)), steps]))
        # Column by column, so that a long track is never held three times.
        return Track(
            *(np.concatenate(pair).take(order, axis=0) for pair in zip(self._arrays(), rows._arrays(), strict=True))
        )

    def turned(self, rows: Bools) -> Track:
        """With the tangent of some rows pointing the other way."""
        way = np.where(rows, -1.0, 1.0)
        return replace(self, tangent=self.tangent * way[:, None], orientation=self.orientation * way)

    def with_point_types(self, point_type: Ints | int) -> Track:
        return replace(self, point_type=np.zeros(len(self), int) + point_type)


@dataclass(frozen=True)
class Arcs(Lanes):
    """Steps as cubics through their two rows, in the scaled coordinates of the first."""

    start: Floats
    scale: Floats
    chord: Floats
    length: Floats
    leaving: Floats
    arriving: Floats

    @classmethod
    def of(cls, system: System, track: Track, steps: Ints) -> Arcs:
        start = track.z[steps]
        scale = system.scales(start, track.context[steps])
        chord = (track.z[steps + 1] - start) / scale
        length = norms(chord) + 1e-300
        # Each tangent advances along the chord as fast as the chord, so a share is a distance along the chord.
        leaving, arriving = (track.tangent[rows] / scale for rows in (steps, steps + 1))
        leaving, arriving = (
            slope * (length / np.maximum(dots(slope, chord) / length, 0.5 * norms(slope)))[:, None]
            for slope in (leaving, arriving)
        )
        return cls(start, scale, chord, length, leaving, arriving)

    def at(self, shares: Floats) -> Floats:
        s = shares[:, None]
        bulge = s * (1 - s) * ((1 - s) * (self.leaving - self.chord) - s * (self.arriving - self.chord))
        return self.start + (s * self.chord + bulge) * self.scale

    def share_of(self, z: Floats) -> Floats:
        return dots((z - self.start) / self.scale, self.chord) / self.length**2


def batches(count: int, track: Track) -> list[slice]:
    """Runs of so many rows, short enough that the work on thousands of unknowns stays small."""
    length = max(1, _UNKNOWNS_AT_ONCE // track.z.shape[1])
    return [slice(first, first + length) for first in range(0, count, length)]


def whole_curves(track: Track, rows: int) -> list[Track]:
    """In parts of about so many rows."""
    firsts = track.firsts
    cuts = [*firsts[np.unique(firsts // rows, return_index=True)[1]].tolist(), len(track)]
    return [track[first:stop] for first, stop in pairwise(cuts)]


def between(system: System, track: Track, steps: Ints, shares: Floats, tolerance: float = CLOSE) -> tuple[Track, Bools]:
    """The rows of the curve at some share of each step, and which were found. The others are interpolated."""
    if len(parts := batches(len(steps), track)) > 1:
        rows, exact = zip(*(between(system, track, steps[at], shares[at], tolerance) for at in parts), strict=True)
        return Track.joined(rows), np.concatenate(exact)
    arcs, context = Arcs.of(system, track, steps), track.context[steps]
    guess, border = arcs.at(shares), arcs.chord / arcs.length[:, None]
    found = correct(system, guess, context, arcs.scale, border, tolerance, 0.2 * arcs.length + CLOSE)
    tangent = np.where(found.converged[:, None], found.tangent, border) * arcs.scale
    error = np.where(found.converged, found.error, _INTERPOLATED * arcs.length)
    return Track.of(found.z, tangent, context, track.curve[steps], error), found.converged


def subdivided(system: System, track: Track, pieces: Ints) -> Track:
    """With each of `track.steps` cut into so many pieces. For a track that is not yet monitored."""
    steps = np.repeat(track.steps, pieces - 1)
    shares = (ranks(pieces - 1) + 1) / np.repeat(pieces, pieces - 1)
    rows, found = between(system, track, steps, shares)
    return track.inserted(steps[found], shares[found], rows[found])


def without_rows(track: Track, rows: Ints, reason: End) -> Track:
    """Each piece of a curve that is left becomes a curve, unless it is a single row."""
    if not len(rows):
        return track
    kept = ~np.isin(np.arange(len(track)), rows)
    same = np.diff(track.curve, append=-1) == 0
    onward = kept & np.roll(kept, -1) & same
    behind = np.roll(onward, 1)
    cut = (same & ~onward) | (np.roll(same, 1) & ~behind)
    later = np.roll(same, 1) & ~behind & onward
    piece = np.maximum.accumulate(np.where(behind, 0, np.arange(len(track))))
    curve = np.where(later, track.curve.max() + np.cumsum(later), track.curve)[piece]
    track = replace(track, curve=curve, linked=track.linked & onward, end=np.where(cut, reason, track.end))
    return track[onward | behind]


def lengths_along(system: System, track: Track, gap: float = _GAP) -> Floats:
    """The scaled distance of each row from the first, with `gap` wherever no step leads on."""
    steps, lengths = track.steps, np.full(len(track), float(gap))
    lengths[steps] = norms((track.z[steps + 1] - track.z[steps]) / system.scales(track.z[steps], track.context[steps]))
    return np.cumsum(lengths) - lengths


def ranks(counts: Ints) -> Ints:
    """0, 1, ... count − 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def pairs(left: Ints, right: Ints) -> tuple[Ints, Ints]:
    """All index pairs (i, j) with left[i] == right[j]."""
    order = np.argsort(right, kind="stable")
    first, stop = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    return np.repeat(np.arange(len(left)), stop - first), order[np.repeat(first, stop - first) + ranks(stop - first)]
