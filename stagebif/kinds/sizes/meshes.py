"""One run on several meshes at once, extrapolated to a mesh of no width (Richardson).

The coarsest chooses the steps. Three that follow it give two extrapolations, whose difference bounds the error. Where
that grows too large, a finer mesh repeats all that has happened so far, and takes the place of the coarsest of them.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kernels.cohorts.march import STEP, TIME, WORK
from stagebif.kinds.sizes.cohorts import FLOOR, CohortFormulas, Cohorts
from stagebif.progress import out_of_time

ACCURACY = 1e-4
_DIFFERENCE = 3 * ACCURACY  # between the extrapolations, of which the finer is about four times better
_FRONTS = 0.04  # of the time: where a sum rises so steeply that the least shift is a large error
_JUMP = 0.2  # meshes that differ by this share stand on two sides of a jump
_MOST_WORK = 5e8  # evaluations of a node on the finest mesh, in a whole run: about a quarter of a minute
_STEPS, _WORK_AT_ONCE = 256, 2e7
_FINEST = 8


class Stretch(NamedTuple):
    t: Floats
    rows: Floats
    """Both begin with the start."""
    error: float
    """Relative, if it is more than was aimed at; or else 0."""


def _extrapolated(coarse: Floats, fine: Floats) -> Floats:
    """In the logarithm where it can be, which keeps a rare species positive."""
    ratio = fine / coarse
    smooth = np.abs(ratio - 1) < _JUMP
    return np.where(smooth, fine * np.cbrt(np.where(smooth, ratio, 1)), fine)


class Meshes:
    def __init__(self, formulas: CohortFormulas, start: Floats, horizon: float, watched: Bools, exact: bool) -> None:
        """Only the errors of the `watched` variables count. Unless it is to be `exact`, the coarsest mesh is all."""
        self._fresh = lambda level: Cohorts(formulas, level, start, 1e-7 * horizon)
        self._watched, self._history = watched, list[Callable[[Cohorts], object]]()
        self._meshes = [self._fresh(level) for level in range(3 if exact else 1)]
        self._floor = np.full(len(start), FLOOR)
        self._floor[[stage for each in formulas.model.species for stage in each.stages]] = 0
        self._peak = np.zeros(len(start))

    def copy(self) -> Meshes:
        twin = copy.copy(self)
        twin._meshes, twin._history = [mesh.copy() for mesh in self._meshes], list(self._history)
        return twin

    def apply(self, change: Callable[[Cohorts], object]) -> None:
        """Something that is done to the populations, on every mesh and on those to come."""
        for mesh in self._meshes:
            change(mesh)
        self._history += [change] * (len(self._meshes) > 1)

    def take_care(self) -> None:
        """After a change from outside, the next steps are short."""
        self._meshes[0].clock[STEP] *= 0.2

    def present(self, values: Floats) -> Floats:
        return self.advance(values, 0.0, np.inf, np.inf).rows[0]

    @np.errstate(all="ignore")
    def advance(self, values: Floats, until: float, longest: float, horizon: float, held: bool = False) -> Stretch:
        """Some steps towards a time. With a `held` environment, only the populations move."""
        leader, values, begun = self._meshes[0], values.copy(), self._meshes[0].clock[TIME]
        steps = int(np.clip(_WORK_AT_ONCE / (self._meshes[-1].size << self._meshes[-1].level), 16, _STEPS))
        schedule, first = leader.lead(values, until, longest, steps, held)
        t, rows = np.r_[begun, schedule[:, 0]], [mesh.follow(values, schedule, held) for mesh in self._meshes[1:]]
        if not rows:
            return Stretch(t, first, 0.0)
        rows = [first, *rows][-3:]
        while (error := self._error(t, rows, t[-1] == until)) > _DIFFERENCE and self._affords(t, horizon):
            if not (finer := self._finer()):
                break
            rows = [*rows[1:], finer.follow(values, schedule, held)]
            self._meshes = [leader, *self._meshes[1:][-2:], finer]
        self._history.append(lambda mesh: mesh.follow(values, schedule, held))
        best = _extrapolated(*rows[1:])
        self._peak = np.fmax(self._peak, np.fmax.reduce(np.abs(best)))
        return Stretch(t, best, error if error > _DIFFERENCE else 0.0)

    def _finer(self) -> Cohorts | None:
        finer = self._fresh(self._meshes[-1].level + 1)
        for change in self._history:
            if out_of_time():
                return None
            change(finer)
        return finer

    def _affords(self, t: Floats, horizon: float) -> bool:
        """A mesh that is twice as fine takes four times the work."""
        finest = self._meshes[-1]
        ahead = finest.clock[WORK] * max(horizon / t[-1] - 1, 0) if t[-1] else 0.0
        return finest.level < _FINEST and 4 * (finest.clock[WORK] + ahead) < _MOST_WORK

    def _error(self, t: Floats, rows: list[Floats], last: bool) -> float:
        """Outside the fronts; and in the `last` row, which was asked for, unless that stands on a jump."""
        rough, best = _extrapolated(*rows[:2]), _extrapolated(*rows[1:])
        sizes = np.maximum(np.abs(best), self._floor * np.fmax(self._peak, np.fmax.reduce(np.abs(best)))) + 1e-290
        errors = np.fmax(np.abs(best - rough), np.where(best == rows[2], np.abs(best - rows[1]), 0)) / sizes
        errors = np.where(np.isfinite(rows[0] + rows[1] + rows[2]), errors, np.inf)[:, self._watched].max(axis=1)
        order = np.argsort(-errors[1:])
        lasting = errors[1:][order][np.cumsum(np.diff(t)[order]) > _FRONTS * (t[-1] - t[0])]
        return float(max(lasting.max(initial=0), errors[-1] if errors[-1] < _JUMP / 2 and last else 0))
