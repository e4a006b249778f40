"""What a conserved total has in transit, where flows arrive after a delay.

If L·f is a sum of terms h(x(t − a)), each at a single lag, and is 0 under a constant past, then L·x plus the integral
of each h over its last a is conserved. A term that mixes lags leaves no such total.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from stagebif.model.algebra import Algebra, Polynomial
from stagebif.model.expression import TIME, ZERO, Expr, named, names_in, substitute, total
from stagebif.model.spec import Model, Slot
from stagebif.steady.samples import Ranges

_CANCELLED = 1e-12  # of the largest coefficient: what is left where a weight such as 1/3 was rounded
_SPREAD = "<spread>"  # a value that an integral has gathered from many times
_NODES = 24  # of the Gauss rule over a history


class _Lagged:
    """Trees in which each variable names the lag at which it is read."""

    def __init__(self, model: Model, algebra: Algebra) -> None:
        assert model.past
        self._variables, self._algebra = model.variable_positions.keys(), algebra
        self._slots = {slot.name: slot for slot in model.past.slots}
        self._numbers: dict[object, int] = {}
        self.lags: list[Expr] = []
        self.leaves: dict[str, tuple[str, int]] = {}
        """For each name, its variable and its place in `lags`."""

    def at(self, tree: Expr, lag: Expr) -> Expr:
        key = frozenset(self._algebra.expanded([lag])[0].items())
        if (number := self._numbers.setdefault(key, len(self.lags))) == len(self.lags):
            self.lags.append(lag)
        values = {}
        for name in sorted(names_in([tree])):
            if name in self._variables:
                self.leaves[f"{name}@{number}"], values[name] = (name, number), named(f"{name}@{number}")
            elif slot := self._slots.get(name):
                held = self.at(slot.of, lag + slot.lag)
                spread = (
                    named(f"{_SPREAD}{name}@{number}") if names_in([held]) & self.leaves.keys() else slot.lag * held
                )
                values[name] = spread if slot.integral else held
        return substitute([tree], values)[0]


def in_transit(model: Model, weights: Mapping[int, Expr], ranges: Ranges, prefix: str) -> tuple[Slot, ...] | None:
    """The integrals that complete L·x to a conserved total, if there are any."""
    assert model.past
    algebra = Algebra({name: value for name, value in model.parameter_values.items() if name not in ranges})
    lagged = _Lagged(model, algebra)
    (rate,) = algebra.expanded([lagged.at(total([w * model.past.equations[i] for i, w in weights.items()]), ZERO)])
    least, by_lag = _CANCELLED * max(map(abs, rate.values()), default=0), defaultdict[int, Polynomial](dict)
    for monomial, coefficient in rate.items():
        names = names_in([algebra.tree({monomial: coefficient})])
        lags = {lagged.leaves[name][1] for name in names & lagged.leaves.keys()}
        if len(lags) > 1 or any(name.startswith(_SPREAD) for name in names):
            if abs(coefficient) > least:
                return None
        elif lag := max(lags, default=0):
            by_lag[lag][monomial] = coefficient
    present = {leaf: named(name) for leaf, (name, _) in lagged.leaves.items()}
    return tuple(
        Slot(f"{prefix} {lag}>", substitute([algebra.tree(terms)], present)[0], lagged.lags[lag], integral=True)
        for lag, terms in by_lag.items()
    )


def at_start(model: Model, slots: Sequence[Slot]) -> Expr:
    """The sum of some integrals at t = 0, from the history."""
    excluded = {stage for species in model.species if species.excluded for stage in species.stages}
    history = {v.name: ZERO if i in excluded else v.history or v.initial for i, v in enumerate(model.variables)}
    terms = []
    for slot in slots:
        (held,) = substitute([slot.of], history)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES if TIME in names_in([held]) else 1)
        for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True):
            terms.append(substitute([held], {TIME: slot.lag * ((node - 1) / 2)})[0] * slot.lag * (weight / 2))
    return total(terms)
