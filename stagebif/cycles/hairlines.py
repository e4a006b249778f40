"""Windows of stability that are too narrow to matter.

Amid chaos, and on the endless coils towards a saddle-focus, a family is stable again for a moment at every fold.
Locating those points would take most of the time, and listing them would bury the answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stagebif.cycles.special import FLIP, FOLD, Change, Monitors, Segment
from stagebif.numerics.track import Arcs

HAIRLINE = 1e-3
"""Share of the range."""
MANY = 3
"""So many such windows make a family tangled."""


class Hairline(NamedTuple):
    changes: tuple[Change, Change]
    """At its two ends."""
    place: float
    """As a share of the range."""


class _Crossing(NamedTuple):
    """Of a real multiplier through the unit circle, as far as its step tells."""

    change: Change
    share: float
    place: float
    """As a share of the range."""


def hairlines(segments: Sequence[Segment], changes: Sequence[Change], width: float = HAIRLINE) -> list[Hairline]:
    crossings = [_crossing(segments[change.segment], change) for change in changes if change.monitor in (FOLD, FLIP)]
    crossings.sort(key=lambda each: (each.change.segment, each.change.step, each.share))
    windows = []
    while len(crossings) > 1:
        first, second = crossings.pop(0), crossings[0]
        if abs(first.place - second.place) < width and _enclose_window(segments, first, second, width):
            windows.append(Hairline((first.change, crossings.pop(0).change), first.place))
    return windows


def _crossing(segment: Segment, change: Change) -> _Crossing:
    before, after = np.sinh(segment.track.values[change.step : change.step + 2, change.monitor].clip(-30, 30))
    share = np.array([before / (before - after)]).clip(0, 1)
    value = Arcs.of(segment.system, segment.track, np.array([change.step])).at(share)[:, -1]
    return _Crossing(change, share[0], segment.system.axes[-1].share_of(value)[0])


def _enclose_window(segments: Sequence[Segment], first: _Crossing, second: _Crossing, width: float) -> bool:
    """Whether the multiplier enters the circle at the first, and the family stays near there up to the second."""
    (start, step, _), (stop, last, _) = first.change, second.change
    if (start, step) == (stop, last):
        return True
    own = segments[start]
    before, after = Monitors(own.system).outside(own.track[step : step + 2])
    values = [segment.track.z[:, -1] for segment in segments[start : stop + 1]]
    between = np.concatenate([*values[:-1], values[-1][: last + 1]])[step + 1 :]
    return bool(after < before and (np.abs(own.system.axes[-1].share_of(between) - first.place) < width).all())
