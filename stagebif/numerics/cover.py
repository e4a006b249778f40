"""Which points lie on curves that are already traced, so that nothing is traced twice."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.linear import norms
from stagebif.numerics.system import System
from stagebif.numerics.track import Arcs, Track, batches, between, pairs

_SAME = 1e-6  # scaled distance within which two corrected points are one
_NEAR_ARC = 0.05  # of a step's length: a point further from its cubic is not on it
_PAIRS_AT_ONCE = 2**22
_TELLING = [-1, 0, -2]  # a cheap look at these coordinates removes nearly all pairs of a point and a step


def lies_in(system: System, track: Track, steps: Ints, z: Floats, margin: float = _SAME) -> tuple[Ints, Track]:
    """Which points lie in their step, or within `margin` of its ends; and the curve's own rows there."""
    arcs = Arcs.of(system, track, steps)
    shares, slack = arcs.share_of(z), margin / arcs.length
    off = norms((arcs.at(shares.clip(0, 1)) - z) / arcs.scale)
    near = np.flatnonzero((shares > -slack) & (shares <= 1 + slack) & (off < _NEAR_ARC * arcs.length + _SAME))
    rows, found = between(system, track, steps[near], shares[near].clip(0, 1))
    # Where two curves cross the corrector fails, and the cubic has to decide.
    allowed = 2 * _SAME + np.where(found, 0, 1e-3 * arcs.length[near])
    same = norms((rows.z - z[near]) / arcs.scale[near]) < allowed
    return near[same], rows[same]


def _in_boxes(z: Floats, groups: Ints, low: Floats, high: Floats, box_groups: Ints) -> tuple[Ints, Ints]:
    """Pairs of a point and a box of its group that holds it."""
    at_once = max(1, _PAIRS_AT_ONCE // np.unique(box_groups, return_counts=True)[1].max(initial=1))
    parts = []
    for first in range(0, max(len(z), 1), at_once):
        point, box = pairs(groups[first : first + at_once], box_groups)
        point += first
        for column in range(z.shape[1]):
            value = z[point, column]
            inside = (value >= low[box, column]) & (value <= high[box, column])
            point, box = point[inside], box[inside]
        parts.append((point, box))
    return np.concatenate([point for point, _ in parts]), np.concatenate([box for _, box in parts])


def covering(system: System, track: Track, row_groups: Ints, z: Floats, groups: Ints) -> tuple[Ints, Ints]:
    """Pairs of a point and a step of its own group in which it lies."""
    steps = track.steps
    (a, b), room = (track.z[rows[:, None], _TELLING] for rows in (steps, steps + 1)), np.empty((len(steps), 3))
    for at in batches(len(steps), track):
        scale = system.scales(track.z[steps[at]], track.context[steps[at]])
        lengths = norms((track.z[steps[at] + 1] - track.z[steps[at]]) / scale)
        room[at] = (0.25 * lengths + _SAME)[:, None] * scale[:, _TELLING]
    point, step = _in_boxes(z[:, _TELLING], groups, np.minimum(a, b) - room, np.maximum(a, b) + room, row_groups[steps])
    parts = [at.start + lies_in(system, track, steps[step[at]], z[point[at]])[0] for at in batches(len(step), track)]
    hits = np.concatenate([step[:0], *parts])
    return point[hits], steps[step[hits]]


def covered(system: System, track: Track, row_groups: Ints, z: Floats, groups: Ints) -> Bools:
    result = np.zeros(len(z), bool)
    if len(track) and len(z):
        result[covering(system, track, row_groups, z, groups)[0]] = True
    return result
