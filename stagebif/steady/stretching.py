"""A coordinate for a species whose growth depends on a power of its total below 1, as in 1 − N^0.1.

Its equilibria then reach a total of 1e-30 while still a thousandth away from the invasion threshold. So the unknown s
stands for a total r ∝ s^k where it is small, with k the inverse of that power, and for r + constant elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.asymptotics import CHORD
from stagebif.model.symbolic import SX

_KNEE = 0.02  # of the typical size: the unknown at which the power takes over
_STRONGEST = 40.0  # with more, the total underflows before the threshold is reached
_PROBES = np.array([0, 1e-10, 1e-14])  # totals, beside the typical one
_NEARLY_LINEAR = 0.95
_AUDIBLE = 1e-13  # a change in a rate, beside its terms


@dataclass(frozen=True)
class Stretch:
    power: float
    typical: float

    @property
    def _knee(self) -> float:
        return _KNEE * self.typical

    @property
    def _shift(self) -> float:
        return self._knee * (1 - 1 / self.power)

    def total(self, s: Floats) -> Floats:
        size = np.abs(s)
        return np.where(
            size < self._knee, self._knee / self.power * (size / self._knee) ** self.power, size - self._shift
        )

    def unknown(self, r: Floats) -> Floats:
        low = self._knee * np.minimum(np.abs(r) * self.power / self._knee, 1) ** (1 / self.power)
        return np.where(r < self._knee / self.power, low, r + self._shift)

    def symbolic_total(self, s: SX) -> SX:
        """Even in s, so that a Newton step may round to just beyond 0. At 0 it has the slope of a chord."""
        size, least = ca.fabs(s), CHORD * self.typical
        curved = ca.if_else(
            size < self._knee, self._knee / self.power * (size / self._knee) ** self.power, size - self._shift
        )
        return ca.if_else(s == 0, s * least / float(self.unknown(np.array(least))), curved)


def stretch_for(rates_at: Callable[[Floats], tuple[Floats, Floats]], typical: float) -> Stretch | None:
    """From the least power of a species' total by which any rate changes near 0; None if that is not below 1.

    `rates_at` gives the rates and their terms as (totals, equations).
    """
    rates, terms = rates_at(_PROBES * typical)
    if np.isinf(rates[0]).any():  # the rate per head has no limit: only a power that grows without end is a logarithm
        change, audible = np.abs(rates[1:]), np.isinf(rates[0])
        powers = np.abs(np.log(change[0] / change[1]))
    else:
        change = np.abs(rates[1:] - rates[0])
        powers, audible = np.log(change[0] / change[1]), change[1] > _AUDIBLE * terms[2]
    least = (powers[audible & (powers > 0)] / np.log(_PROBES[1] / _PROBES[2])).min(initial=1)
    return Stretch(min(1 / least, _STRONGEST), typical) if least < _NEARLY_LINEAR else None
