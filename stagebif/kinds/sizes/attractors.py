"""What a start settles on, on the coarsest mesh. No tangent is followed, so chaos is not told from a long transient."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.attractor import Attractor
from stagebif.dynamics.limit_set import settle
from stagebif.kinds.sizes.flow import CohortFlow

_TURNS, _MOST_CALLS = 14, 200
_STANDS_OUT = 0.03  # of a variable's range: a maximum that is no ripple of the mesh
_REPEATS, _MOST_LOOPS = 0.02, 4


def _maxima(x: Floats) -> Floats:
    """Those from which it falls by a good part of its range."""
    turns, least = x[1:-1][np.diff(x[:-1]) * np.diff(x[1:]) <= 0].tolist(), _STANDS_OUT * np.ptp(x)
    found, extreme, rising = [], float(x[0]), False
    for value in turns:
        if (value > extreme) == rising:
            extreme = value
        elif abs(value - extreme) > least:
            found += [extreme] * rising
            extreme, rising = value, not rising
    return np.array(found or [x[-1]])


def _repeats(maxima: Floats, extent: float) -> bool:
    return any(
        all(np.ptp(maxima[first::loops]) <= _REPEATS * extent for first in range(loops))
        for loops in range(1, min(_MOST_LOOPS, len(maxima) // 3) + 1)
    )


def attractors(flow: CohortFlow, starts: Floats, values: Floats) -> Iterator[Attractor]:
    for start, own in zip(starts, values, strict=True):
        limit = settle(flow, start, own, most_turns=_TURNS, most_calls=_MOST_CALLS)
        if limit.kind == "equilibrium":
            yield Attractor("equilibrium", list(limit.state.values[:, None]))
        elif limit.kind == "unbounded":
            yield Attractor("unbounded")
        else:
            late = limit.history[limit.history.t > 0.6 * limit.history.t[-1]].values.T
            maxima = [_maxima(x) for x in late]
            regular = limit.kind == "cycle" or any(_repeats(m, np.ptp(x)) for m, x in zip(maxima, late, strict=True))
            yield Attractor("regular" if regular else "undecided", maxima)
