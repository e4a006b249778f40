"""The box that a proof covers, chosen from the declared bounds and the sizes of what is known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.spec import Model
from stagebif.numerics.intervals import Interval

_MARGIN = 1e6  # where no bound is declared, the box reaches at least this many times the largest known value
_NOISE = 1e-13  # below this share of its variable's size, a known value may be a zero with rounding error
_NEAR_ZERO = 1e-9  # of its variable's size: a smaller known value is not taken to set the resolution
_SMALLEST = 1e-3  # the share of the smallest known value below which differences are measured absolutely


@dataclass(frozen=True)
class Region:
    states: Interval
    size: Floats
    """The largest known value of each variable."""
    small: Floats
    param: str = ""
    """The parameter that varies over `bounds`, if one does."""
    bounds: tuple[float, float] = (0.0, 0.0)

    @property
    def rows(self) -> Interval:
        """The box over the variables, followed by the parameter if one varies."""
        return Interval(*map(np.append, self.states, self.bounds)) if self.param else self.states

    def short_of(self, ends: Floats) -> Region:
        """Cut back so as to leave out these states, each by the variable that is most out of proportion."""
        lo, hi = self.states.lo.copy(), self.states.hi.copy()
        for state in ends[self.states.holds(ends).all(axis=1)]:
            far = np.argmax(np.abs(state) / self.size)
            reach = 10 ** np.floor(np.log10(abs(state[far]) / 2))
            lo[far], hi[far] = (lo[far], min(hi[far], reach)) if state[far] > 0 else (max(lo[far], -reach), hi[far])
        return replace(self, states=Interval(lo, hi))


def region_around(model: Model, known: Floats, param: str = "", bounds: tuple[float, float] = (0.0, 0.0)) -> Region:
    start = np.abs(model.initial_state)
    values = np.abs(np.vstack([start, known.reshape(-1, len(start))]))
    values[~np.isfinite(values)] = 0
    size = values.max(axis=0)
    size = np.where((start > 0) | (size > _NOISE * max(size.max(), 1)), size, 1)
    smallest = np.where(values > _NEAR_ZERO * size, values, size).min(axis=0)
    lo, hi = np.array([(variable.minimum, variable.maximum) for variable in model.variables]).T
    declared = np.nan_to_num(np.abs([lo, hi]), posinf=0).max(axis=0)
    reach = _MARGIN * 10 ** np.ceil(np.log10(np.maximum(size, declared)))
    box = Interval(np.where(np.isfinite(lo), lo, -reach), np.where(np.isfinite(hi), hi, reach))
    return Region(box, size, _SMALLEST * smallest, param, (min(bounds), max(bounds)))
