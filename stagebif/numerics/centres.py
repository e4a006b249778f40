"""Narrow features, which a step could pass over without a sign at either end.

A steep sigmoid, a sharp peak or a brief window is centred on the zero of some inner formula. A system names those
formulas as its `centres`. Where one changes sign in a step, the curve is looked at there too, however narrow the
feature is.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.numerics.linear import norms, units
from stagebif.numerics.system import System
from stagebif.numerics.track import Arcs, Track, between

_CLEAR = 1e-4  # share of a step: a centre nearer to a row is seen from that row
_SHORT = 1e-7  # a step in which nothing more can be resolved
_TURN, _OFFSET = 0.15, 0.02  # between a step's cubic and the curve: radians, and share of the step


def centres_in(system: System, track: Track, steps: Ints) -> tuple[Ints, Floats]:
    """Steps and shares of them: the zero of each centre, and the middle between two of them."""
    levels = system.centres(track.z, track.context)
    which, centre = np.nonzero(levels[steps] * levels[steps + 1] < 0)
    steps = steps[which]
    if not len(steps):
        return steps, np.empty(0)
    arcs, context = Arcs.of(system, track, steps), track.context[steps]

    def level(shares: Floats, lanes: Ints) -> Floats:
        return system.centres(arcs[lanes].at(shares), context[lanes])[np.arange(len(lanes)), centre[lanes]]

    shares = bracketed_zeros(level, levels[steps, centre], levels[steps + 1, centre]).shares
    places = np.unique(np.round(2 * steps + shares, 11)[arcs.length > _SHORT])
    places = np.sort(np.r_[places, (places[1:] + places[:-1])[np.diff(places // 2) == 0] / 2])
    steps, shares = (places // 2).astype(int), places % 2
    inside = np.abs(shares - 0.5) < 0.5 - _CLEAR
    return steps[inside], shares[inside]


def passed_over(system: System, track: Track) -> Bools:
    """For each step: whether the curve at one of its centres is not where the step's cubic has it."""
    steps, shares = centres_in(system, track, track.steps)
    if not len(steps):
        return np.zeros(len(track.steps), bool)
    arcs, (rows, found) = Arcs.of(system, track, steps), between(system, track, steps, shares)
    heading = units((arcs.at(shares + _CLEAR) - arcs.at(shares - _CLEAR)) / arcs.scale)
    turn, offset = norms(units(rows.tangent / arcs.scale) - heading), norms((rows.z - arcs.at(shares)) / arcs.scale)
    # In a narrow S the curve runs backwards, which only the determinant shows.
    at_start, at_centre = (
        system.linearise(z, rows.context)[1].factor(arcs.scale, heading).determinant(np.arange(len(steps)))[0]
        for z in (track.z[steps], arcs.at(shares))
    )
    followed = found & (turn < _TURN) & (offset < _OFFSET * arcs.length) & ~(at_start * at_centre < 0)
    return np.isin(track.steps, steps[~followed])


def with_centres(system: System, track: Track) -> Track:
    """With a row at each, so that monitors see what only they would show. For a track that is not yet monitored."""
    steps, shares = centres_in(system, track, track.steps)
    if not len(steps):
        return track
    rows, found = between(system, track, steps, shares)
    return track.inserted(steps[found], shares[found], rows[found])
