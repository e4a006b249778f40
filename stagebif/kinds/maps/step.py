"""One step of a map x ← g(x, p). The model holds it as the change g(x, p) − x, whose roots are the fixed points."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.iterated.period_map import Measure, PeriodMap
from stagebif.kinds.iterated.repeated import Repeated
from stagebif.model.expression import ZERO, Expr, named
from stagebif.model.rounding import switches
from stagebif.model.spec import Model
from stagebif.steady.sizes import typical_sizes
from stagebif.verifier.orbits import come_back
from stagebif.verifier.rates import Rates


def following(model: Model) -> list[Expr]:
    """g, with no x added and taken away: a stage that is empty stays exactly 0."""

    def of(name: str, change: Expr) -> Expr:
        if change.op in ("sub", "neg") and change.args[-1].name == name:
            return change.args[0] if change.op == "sub" else ZERO
        return change + named(name)

    return list(map(of, model.variable_names, model.equations))


class Step(PeriodMap):
    @cached_property
    def _after(self) -> ca.SX:
        return self.carried.after(following(self.faces.model))

    @cached_property
    def _plain(self) -> Repeated:
        return Repeated(self.carried.w, self.carried.constants, self._after)

    @cached_property
    def _with_tangents(self) -> Repeated:
        carried = self.carried
        before, after = (carried.w, carried.tangents), (self._after, carried.pushed(self._after))
        return Repeated(carried.with_tangents(*before), carried.constants, carried.with_tangents(*after))

    def turned(self, state: Floats, constants: Floats, turns: int, rough: bool = False) -> Floats:
        return (self._plain if state.shape[1] == self.faces.size else self._with_tangents)(state, constants, turns)

    def history(self, state: Floats, constants: Floats, turns: int) -> Floats:
        return self._plain.history(state, constants, turns)

    @cached_property
    def _switches(self) -> Measure | None:
        trees = switches(self.faces.model.equations)
        return Measure(self.faces.model, trees) if trees else None

    def switches(self, u: Floats, setting: Floats, turns: int) -> Floats:
        if not self._switches:
            return np.empty((len(u), 0))
        states = self.states(self.orbit(u, setting, turns))
        values = self._switches(states, setting[:, : self.faces.parameters], np.zeros(states.shape[:-1]))
        return np.concatenate(values, axis=1)

    @cached_property
    def _written(self) -> Rates:
        return Rates(self.faces.written)

    def returns(self, states: Floats, values: Floats, turns: int) -> Bools:
        orbit = [states]
        for _ in range(turns):
            orbit.append(orbit[-1] + self._written(orbit[-1], values)[0])
        return come_back(self.faces.written, np.array(orbit), typical_sizes(self.faces.written))
