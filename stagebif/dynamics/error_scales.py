"""The size against which each coordinate's error is measured.

CVODES holds one absolute tolerance through a call. So a call in which a coordinate falls far below its size is
repeated with the smaller one.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.cvodes import Solver

_SHRINKAGE = 1e-3  # a call is repeated if a coordinate fell this far below the size that its error was measured against
_MOST_REPEATS = 20  # each can follow a fall of 14 decades


class _Seen(NamedTuple):
    least: Floats
    """In the last call."""
    greatest: Floats
    """Ever."""


class ErrorScales:
    """Those of one trajectory, for each solver that it has used."""

    def __init__(self) -> None:
        self._seen: dict[Solver, _Seen] = {}

    def rows(
        self, solver: Solver, z: Floats, times: Floats, values: Floats, call: Callable[[Floats], Floats], failures: int
    ) -> Floats:
        """Rows for `times[1:]`, as far as they can be had. `call` integrates from z with the sizes that it is given."""
        gap, wanted = times[1] - times[0], len(times) - 1
        sizes = solver.measure(z[None], np.atleast_2d(values)[0], times[:1], gap).sizes[0]
        earlier = self._seen.get(solver, _Seen(sizes, sizes))
        sizes, rows = _first_guess(sizes, earlier, failures), np.empty((0, len(z)))
        asleep = sizes == 0
        for _ in range(_MOST_REPEATS):
            # Ahead of a spreading front, a size far above its neighbour's would swamp that one with rounding.
            sizes[asleep] = sizes[~asleep].min(initial=1.0)
            steps, attempt = solver.steps, call(sizes)
            if (count := len(attempt)) < wanted and not solver.stiff:
                solver.stiff = True
                continue
            if count <= len(rows) // 2:
                break
            own_values = values[:count] if values.ndim == 2 else values
            measures = solver.measure(attempt, own_values, times[1 : count + 1], gap)
            rows = attempt[: solver.sound_rows(z, attempt, measures, gap)]
            seen = self._seen[solver] = _extremes(measures.sizes[: len(rows)], earlier)
            if failures or (seen.least >= _SHRINKAGE * sizes).all():
                if len(rows) == wanted:
                    solver.choose_method(measures, (times[-1] - times[0]) / max(solver.steps - steps, 1))
                break
            sizes, asleep = np.minimum(sizes, seen.least), asleep & np.isinf(seen.least)
        return rows


def _first_guess(now: Floats, earlier: _Seen, failures: int) -> Floats:
    """After a failure it is lenient: no step is short enough for a switch that wakes a variable from 1e-100."""
    if failures:
        sizes = np.maximum(np.maximum(now, earlier.greatest), failures > 2)
    else:
        sizes = np.minimum(now, np.where(earlier.least > 0, earlier.least, np.inf))
    return np.where(sizes > 0, sizes, earlier.greatest)


def _extremes(sizes: Floats, earlier: _Seen) -> _Seen:
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=np.inf)
    return _Seen(least, np.maximum(earlier.greatest, sizes.max(axis=0, initial=0)))
