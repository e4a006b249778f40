"""Where iteration leads, from many starts at once: the orbit, its period, and the growth rates along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.kinds.iterated.period_map import PeriodMap

_RETURN = 1e-4  # relative
_FADED = 1e-40  # times its typical size: a species that never rises above this along an orbit has died out


class Settled(NamedTuple):
    orbit: Floats
    """(turns, lanes, u); NaN where the run overflowed."""
    setting: Floats
    """Without the species that have died out."""
    period: Ints
    """In turns; 0 if it does not repeat within the longest that is sought."""


def settled(period_map: PeriodMap, u: Floats, setting: Floats, turns: int) -> Settled:
    faces, longest = period_map.faces, period_map.longest
    before = period_map.ahead(u, setting, period_map.settling)
    orbit = period_map.orbit(before, setting, max(turns, 2 * longest))
    early, late = (part[:, :, faces.totals_at].max(axis=0) for part in np.array_split(orbit, 2))
    typical = faces.typical[faces.totals_at]
    dying = (late < _FADED * typical) | ((late < 1e-9 * typical) & (late < 0.5 * early))
    present = faces.present(setting) & ~dying
    orbit = faces.on_face(orbit, present)
    states = period_map.states(orbit[-2 * longest :])
    size, period = np.abs(states).max(axis=0) + 1e-6 * faces.states(faces.typical[None]), np.zeros(len(u), int)
    for each in range(longest, 0, -1):
        period[(np.abs(states[each:] - states[:-each]) <= _RETURN * size).all(axis=(0, 2))] = each
    return Settled(orbit, faces.settings(setting[:, : faces.parameters], present), period)
