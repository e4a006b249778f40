"""What the slots of many trajectories have held, as one polynomial for each step."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.kinds.delays.radau import Radau, basis

_ECHO = 12.0  # a step may be so many times longer than those whose results it reads


class History:
    """Every lane gets a piece at every attempt, of no length if its step was rejected.

    A channel holds a function, or else its `integral` from a time to the end of the piece.
    """

    def __init__(self, rule: Radau, integral: Bools, lanes: int) -> None:
        self._rule, self._integral, self._lanes = rule, integral, np.arange(lanes)[:, None, None]
        self.start, self.end, self.length, self.natural = np.empty((4, lanes, 0))
        """`natural` is the length that the error would have allowed."""
        self.coefficients = np.empty((lanes, 0, len(integral), len(rule.nodes) + 1))
        self._at_start = basis(np.zeros(1), len(rule.nodes) + 1)[0]

    def fitted(self, values: Floats, length: Floats) -> Floats:
        """Coefficients from (lanes, channels, nodes)."""
        gathered = values @ self._rule.remainder.T * length[:, None, None]
        return np.where(self._integral[:, None], gathered, values @ self._rule.open_fit.T)

    def append(self, start: Floats, end: Floats, natural: Floats, coefficients: Floats) -> None:
        new = start, end, np.where(end > start, end - start, 1), np.where(end > start, natural, np.inf)
        old = self.start, self.end, self.length, self.natural
        self.start, self.end, self.length, self.natural = map(np.column_stack, zip(old, new, strict=True))
        kept = np.where((end > start)[:, None, None], coefficients, 0)
        self.coefficients = np.concatenate([self.coefficients, kept[:, None]], axis=1)

    def _keep(self, pieces: slice) -> None:
        every = self.start, self.end, self.length, self.natural, self.coefficients
        self.start, self.end, self.length, self.natural, self.coefficients = (each[:, pieces] for each in every)

    def forget(self, before: Floats) -> None:
        self._keep(slice(min(int((self.end < before[:, None]).sum(axis=1).min()), self.end.shape[1] - 1), None))

    def cut(self, t: float) -> None:
        """End the only lane there."""
        self._keep(slice(int(np.searchsorted(self.end[0], t)) + 1))
        self.end[0, -1], last = t, self.coefficients[0, -1]
        share = np.array((t - self.start[0, -1]) / self.length[0, -1])
        last[:, 0] -= np.where(self._integral, last @ basis(share, last.shape[1]), 0)

    def _pieces(self, times: Floats) -> Ints:
        if len(times) == 1:
            found = np.searchsorted(self.end[0], times)
        else:
            found = (self.end[:, None, None, :] < times[..., None]).sum(axis=3)
        return np.minimum(found, self.end.shape[1] - 1)

    def read(self, times: Floats, slack: Floats, channels: Ints) -> Floats:
        """At times (lanes, channels or 1, points): the value, or the integral up to the present.

        Within the `slack` of a jump, it is the value before.
        """
        lanes, pieces, chosen = self._lanes, self._pieces(times - slack[:, None, None]), channels[:, None]
        shares = (np.minimum(times, self.end[lanes, pieces]) - self.start[lanes, pieces]) / self.length[lanes, pieces]
        values = np.vecdot(self.coefficients[lanes, pieces, chosen], basis(shares, len(self._at_start)))
        if not self._integral[channels].any():
            return values
        # Summed from the present backwards, so that a large early part does not swamp a small late one.
        wholes = self.coefficients[:, :0:-1] @ self._at_start * self._integral
        later = np.concatenate([wholes.cumsum(axis=1)[:, ::-1], np.zeros((len(wholes), 1, wholes.shape[2]))], axis=1)
        return values + later[lanes, pieces, chosen]

    def longest_step(self, t: Floats, lags: Floats) -> Floats:
        """One that cannot leap over the echo of a brief event."""
        ahead = self.end[:, None, :] + (lags - t[:, None])[:, :, None]
        return np.where(ahead > 0, np.maximum(ahead, _ECHO * self.natural[:, None, :]), np.inf).min(axis=(1, 2))
