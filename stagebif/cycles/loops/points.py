"""The special points on a curve of loops, which are zeros of functions of the saddles' eigenvalues."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.cycles.loops.loop import ordered_eigenvalues
from stagebif.cycles.loops.system import LoopSystem
from stagebif.numerics.locator import Zeros, with_monitors
from stagebif.numerics.special_points import with_special_points
from stagebif.numerics.tolerances import CLOSE
from stagebif.numerics.track import Track
from stagebif.point_types import PointType


class SaddleMonitors:
    """The saddle quantity, and for each saddle the discriminants of its leading unstable and stable pairs."""

    def __init__(self, system: LoopSystem) -> None:
        self._system, self._loop = system, system.loop

    def __call__(self, rows: Track) -> tuple[Floats, Floats]:
        unstable, stable = self._leading(rows.z)
        values = np.column_stack([self._expansion(unstable, stable), *map(_discriminants, (unstable, stable))])
        return values, np.full(values.shape, CLOSE / 100)

    def _leading(self, z: Floats) -> tuple[Complexes, Complexes]:
        """(lanes, saddles, 2): the eigenvalues nearest the axis on each side; NaN where there are fewer."""
        system, split = self._system, self._loop.unstable[0]
        eigenvalues = system.eigenvalues(z).reshape(-1, system.field.size)
        if count := len(system.field.fields.stabilised.totals):  # each total adds an eigenvalue that is not the model's
            added = ordered_eigenvalues(system.field.stabilisation(*system.at_saddles(z))[0].reshape(-1, count, count))
            for own in added.T:
                nearest = np.nan_to_num(np.abs(eigenvalues - own[:, None]), nan=np.inf).argmin(axis=1)
                eigenvalues[own != 0, nearest[own != 0]] = np.nan
            eigenvalues = -np.sort(-eigenvalues, axis=1)
        padded = np.pad(eigenvalues, ((0, 0), (2, 2)), constant_values=np.nan).reshape(
            len(z), -1, system.field.size + 4
        )
        return padded[:, :, [split + 1, split]], padded[:, :, [split + 2, split + 3]]

    def _expansion(self, unstable: Complexes, stable: Complexes) -> Floats:
        """Negative where the loop attracts. Beyond a plane, several saddles need not be passed along leading ways."""
        loop = self._loop
        growth, decay = unstable[:, :, 0].real.prod(axis=1), (-stable[:, :, 0].real).prod(axis=1)
        known = loop.count == 1 or (loop.count == loop.field.size == 2 and loop.community == loop.field.community)
        return (growth - decay) / (np.abs(growth) + np.abs(decay)) * (1 if known else np.nan)

    def marked(self, track: Track) -> Track:
        if self._loop.central or self._loop.leg is None:
            return track
        return with_special_points(self._system, with_monitors(track, self), self, slice(None), _types)

    def bounding(self, z: Floats) -> Bools:
        """Whether the cycles that end in these loops may be stable."""
        loop, system = self._loop, self._system
        if loop.leg is None:
            return np.full(len(z), max(loop.unstable) == 1)
        attracts = loop.unstable[0] == 0 if loop.central else loop.unstable[0] == 1
        stable = np.full(len(z), attracts) & (loop.central | ~(self._expansion(*self._leading(z)) > CLOSE))
        for s, block in system.field.invasion.items() if loop.count == 1 else ():
            stages = len(system.field.fields.populations[s].stages)
            block.rows(*system.at_saddles(z), matrices := np.empty((len(z), stages**2)))
            stable &= ~(ordered_eigenvalues(matrices.reshape(-1, stages, stages))[:, 0].real > 0)
        return stable


def _discriminants(pairs: Complexes) -> Floats:
    """Negative for a complex pair. It changes sign by a jump where another pair overtakes a real eigenvalue."""
    square = np.abs((pairs[..., 0] - pairs[..., 1]) / np.abs(pairs).sum(axis=-1)) ** 2
    return np.where(pairs[..., 0].imag == 0, square, -square)


def _types(_: Track, zeros: Zeros) -> Ints:
    return np.where(zeros.jumped, PointType.NONE, np.where(zeros.monitors, PointType.DRS, PointType.NSS))
