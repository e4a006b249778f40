"""Which rows a picture of a trajectory needs: many in a fast jump, few where little bends."""

from __future__ import annotations

import math

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.state import Path

_SAG = 1e-3  # the most that a curve may leave the line between two rows, as a share of its range: about a pixel
_FLAT = 1e-5  # a range below this share of a variable's size is drawn as a level line
_FEWEST_E_FOLDS = 5.0  # that a log axis is taken to span
_MOST_CELLS = 5_000_000  # rows × variables, past which only the evenly spaced rows are kept
_MANY_VARIABLES = 300


class OutputSampler:
    """Judges the evenly spaced rows of one call after another, against the ranges seen so far."""

    def __init__(self, variables: int, horizon: float) -> None:
        self.rows_per_call, fewest = (256, 1024) if variables <= _MANY_VARIABLES else (32, 128)
        self._variables, self._widest_gap = variables, horizon / fewest
        self.longest_span = self._widest_gap * self.rows_per_call
        self._low, self._high = np.full(variables, np.inf), np.full(variables, -np.inf)
        self._rows_left = _MOST_CELLS // max(variables, 5)
        self.coarse_from: float | None = None
        """When the rows ran out."""

    def select(self, path: Path, refine: bool) -> tuple[Path, float]:
        """The rows to keep after the first, up to where they are too far apart, and a factor for the next gap."""
        if len(path.t) < 3:
            return path[1:], math.inf
        sags = self._sags(path) / _SAG if self.coarse_from is None else np.zeros(len(path.t) - 1)
        good = int(np.logical_and.accumulate(sags <= 1).sum()) if refine else len(sags)
        worst = float(sags.max()) if refine else 0.0
        factor = max(0.7 / math.sqrt(worst), 1 / 32) if worst else math.inf
        # The sag goes with the square of the gap, so this sum rises by 1 where a row is due.
        due = np.maximum(2 * np.sqrt(sags[:good]), np.diff(path.t[: good + 1]) / self._widest_gap)
        keep = np.diff(np.floor(np.cumsum(due) + 1e-6), prepend=0) > 0
        keep[:-1] |= due[1:] >= 1
        keep[-1:] = True
        kept = path[1 : good + 1][keep]
        if good:
            values = kept.values[:, : self._variables]
            self._low, self._high = np.minimum(self._low, values.min(0)), np.maximum(self._high, values.max(0))
            self._rows_left -= len(kept.t)
            if self._rows_left < 0 and self.coarse_from is None:
                self.coarse_from = float(kept.t[-1])
        return kept, max(factor, 1.0) if good == len(sags) else factor

    def _sags(self, path: Path) -> Floats:
        """For each interval, how far any variable leaves the straight line, on a linear or a log axis."""
        states = path.states[:, : self._variables]
        values, logs = states.values / 8, states.exponent  # scaled first, so that differences cannot overflow
        low, high = np.minimum(self._low / 8, values.min(axis=0)), np.maximum(self._high / 8, values.max(axis=0))
        ranges = np.maximum(high - low, _FLAT * np.maximum(high, -low) + 1e-290)
        if self._variables > _MANY_VARIABLES:
            ranges = np.maximum(ranges, np.quantile(ranges, 0.99))  # they are drawn as profiles, on one scale
        # The first row's exponent may be in another form, so the logarithms are judged from the second on.
        bends = np.abs(np.diff(values, 2, axis=0) / ranges).max(axis=1)
        log_ranges = np.maximum(np.ptp(logs[1:], axis=0), _FEWEST_E_FOLDS)
        bends[1:] = np.maximum(bends[1:], np.abs(np.diff(logs[1:], 2, axis=0) / log_ranges).max(axis=1))
        return np.maximum(np.append(bends[0], bends), np.append(bends, bends[-1])) / 8
