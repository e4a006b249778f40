"""The formulas (f, g) of a model with delays, as functions of w = (x, z)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.formulas.forms import Forms
from stagebif.model.batched import Batched
from stagebif.model.expression import TIME, Expr, names_in
from stagebif.model.invariance import can_be_absent
from stagebif.model.past import earlier_state, needed_by, when_constant
from stagebif.model.removable import cancelled
from stagebif.model.rounding import switches
from stagebif.model.spec import Model
from stagebif.model.symbolic import SX, leaves_of, to_casadi
from stagebif.steady.conservation import StabilisedField

RARE, ABSENT = 1e-40, 1e-100
"""Times their typical sizes: an invader and the other absent species, where the equations have no value at 0."""


class DelayField:
    def __init__(self, model: Model, stabilised: StabilisedField | None = None, shown: Sequence[Expr] = ()) -> None:
        """It has the slots that its equations and the `shown` trees need.

        Each total of a `stabilised` field pulls here too, with what it has in transit as further slots.
        """
        assert model.past
        self.model, equations, slots = model, list(model.past.equations), list(model.past.slots)
        for total, pulls in zip(stabilised.totals, stabilised.pulls, strict=True) if stabilised else ():
            slots += total.transit
            for i, pull in pulls.items():
                equations[i] = equations[i] - pull * total.with_slots(model)
        self.slots = needed_by([*equations, *shown], slots)
        self.trees = cancelled([*equations, *(slot.of for slot in self.slots)])
        self.variables, self.size = len(equations), len(self.trees)
        self.integral = np.array([slot.integral for slot in self.slots], bool)
        self.w, self.p, self.t = ca.SX.sym("w", self.size), ca.SX.sym("p", len(model.parameters)), ca.SX.sym("t")
        self.names = [*model.variable_names, *(slot.name for slot in self.slots)]
        self.leaves = {**leaves_of(self.names, self.w), **leaves_of(model.parameter_names, self.p), TIME: self.t}

    def compile(self, trees: Sequence[Expr]) -> SX:
        return to_casadi(trees, self.leaves)

    @cached_property
    def _lags(self) -> Batched:
        return Batched([self.p], [self.compile([slot.lag for slot in self.slots])])

    def lags(self, values: Floats) -> Floats:
        return self._lags(values)[0]

    def reach(self, lags: Floats) -> Floats:
        """How far back the equations look, through all their nested slots."""
        reach = np.zeros((len(lags), len(self.slots) + 1))
        for j, inner in enumerate(self.nesting):
            reach[:, j] = lags[:, j] + reach[:, np.append(inner, True)].max(axis=1)
        return reach.max(axis=1)

    @cached_property
    def nesting(self) -> list[Bools]:
        """For each slot, those that its g names."""
        return [np.isin(self.names[self.variables :], [*names_in([slot.of])]) for slot in self.slots]

    @cached_property
    def levels(self) -> list[list[int]]:
        """The slots in groups, each of which names only earlier groups."""
        depth = np.zeros(len(self.slots), int)
        for j, inner in enumerate(self.nesting):
            depth[j] = depth[inner].max(initial=-1) + 1
        return [np.flatnonzero(depth == level).tolist() for level in range(depth.max(initial=-1) + 1)]

    @cached_property
    def owned(self) -> Bools:
        """(species, w): its stages, and the slots that hold nothing while it is absent."""
        owned = np.zeros((len(self.model.species), self.size), bool)
        held = when_constant(self.slots, earlier_state(self.model))
        for row, species in zip(owned, self.model.species, strict=True):
            row[list(species.stages)] = True
            stages = {self.names[i] for i in species.stages}
            for j, slot in enumerate(self.slots, self.variables):
                alone = replace(self.model, equations=(held[slot.name],) * self.variables)
                row[j] = not stages.isdisjoint(names_in([held[slot.name]])) and can_be_absent(alone, species)
        return owned

    @cached_property
    def _at_rest(self) -> Batched:
        values = when_constant(self.slots)
        held = self.compile(cancelled([values[slot.name] for slot in self.slots]))
        x = self.w[: self.variables]
        return Batched([x, self.p, self.t], [ca.vertcat(x, held)])

    def at_rest(self, x: Floats, values: Floats, t: Floats | None = None) -> Floats:
        """w under a constant past."""
        return self._at_rest(x, values, np.zeros(1) if t is None else t)[0]

    @cached_property
    def switches(self) -> list[Expr]:
        """Functions of w that change sign at every kink and jump."""
        return [tree for tree in switches(self.trees) if not names_in([tree]).isdisjoint(self.names)]

    @cached_property
    def _sides(self) -> Batched:
        return Batched([self.w, self.p], [self.compile(self.switches) > 0])

    def sides(self, w: Floats, values: Floats) -> Floats:
        return self._sides(w, values)[0]

    @cached_property
    def _rates(self) -> Batched:
        return Batched([self.w, self.p], [self.compile(self.trees)])

    def rates(self, w: Floats, values: Floats) -> Floats:
        return self._rates(w, values)[0]

    @cached_property
    def _jacobian(self) -> Batched:
        return Batched([self.w, self.p], [ca.jacobian(self.compile(self.trees), self.w)], matrices=[0])

    def jacobian(self, w: Floats, values: Floats) -> Floats:
        return self._jacobian(w, values)[0]

    @cached_property
    def forms(self) -> Forms:
        return Forms(self.compile(self.trees), self.w, self.p)
