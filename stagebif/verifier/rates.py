"""The rates of a model as it was written: no total is assumed, no root divided out, and no formula rearranged."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.model.batched import Batched
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, with_term_sizes

_BESIDE, _TRACE = 1e-9, 1e-150  # where a formula is 0/0: a relative shift, and what stands for a variable at 0
_LEAST_VALUE = 1e-30  # what stands for a parameter at 0, such as a carrying capacity at the end of its range


class Rates:
    def __init__(self, model: Model) -> None:
        self.model = model
        x, p, t, leaves = model_symbols(model)
        self._symbols, (self._field, terms) = [x, p, t], with_term_sizes(model.equations, leaves)
        self._rates = Batched(self._symbols, [self._field, terms])

    def __call__(self, states: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each rate, and the size of its terms. Where one has no value, it is read just beside the state."""
        rates, terms = self._rates(states, values, np.zeros(1))
        terms = np.where(np.isfinite(terms), terms, 0)
        if len(rows := np.flatnonzero(~np.isfinite(rates).all(axis=1))):
            beside = np.where(states[rows] == 0, _TRACE, states[rows] * (1 + _BESIDE))
            values = np.where(values[rows] == 0, _LEAST_VALUE, values[rows])
            near, near_terms = self._rates(beside, values, np.zeros(1))
            far = self._rates(np.where(states[rows] == 0, _TRACE**0.5, beside), values, np.zeros(1))[0]
            # What shrinks with the trace has the limit 0.
            near = np.where(np.abs(near) < 0.5 * np.abs(far), 0, near)
            lost = ~np.isfinite(rates[rows])
            rates[rows], terms[rows] = np.where(lost, near, rates[rows]), np.where(lost, near_terms, terms[rows])
        return rates, terms

    def jacobians(self, states: Floats, values: Floats) -> Floats:
        return self._jacobians(states, values, np.zeros(1))[0]

    @cached_property
    def _jacobians(self) -> Batched:
        return Batched(self._symbols, [ca.jacobian(self._field, self._symbols[0])], matrices=[0])
