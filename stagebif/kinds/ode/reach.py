"""Which equilibria the initial state cannot reach, because a pole or an invariant plane lies between.

Each barrier is a factor that no trajectory can take through 0: of a denominator at which some rate is infinite, or of
a variable's own equation if it depends on that variable alone.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.model.batched import Batched
from stagebif.model.derivatives import LARGE
from stagebif.model.expression import Expr, named, names_in
from stagebif.model.populations import closed_groups
from stagebif.model.rounding import factors, poles
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.bracketing import bracketed_zeros

_NEAR, _NEARER = 1e-5, 1e-9  # shares of the way from a pole, at which the rates are compared
_GROWTH = 30.0  # of a rate between those two, even at a pole like 1/√x
_ON_PLANE = 1e-9  # of a factor's value at the initial state


def _planes(model: Model) -> list[Expr]:
    """For a lone variable every equilibrium is such a plane, so there only 0 counts."""
    variables, planes = set(model.variable_names), []
    signed = [i for i, variable in enumerate(model.variables) if variable.minimum < 0]
    for name, equation in zip(model.variable_names, model.equations, strict=True):
        if names_in([equation]) & variables > {name}:
            planes += [each for each in factors(equation) if each.args and names_in([each]) & variables == {name}]
    return planes + [named(group.name) for group in closed_groups(model, signed) if len(group.stages) == 1]


@np.errstate(all="ignore")
def reachable(model: Model, states: Floats, values: Floats) -> Bools:
    """For each row of states, at its own parameter values."""
    if len(model.variables) >= LARGE or not len(states):
        return np.ones(len(states), bool)
    x, p, t, leaves = model_symbols(model)
    barriers = Batched(
        [x, p, t],
        [to_casadi(trees, leaves) for trees in (_planes(model), poles(model.equations, model.variable_names))],
    )
    starts = Batched([p], [to_casadi([variable.initial for variable in model.variables], leaves)])(values)[0]
    (planes_here, poles_here), (planes_there, poles_there) = (
        barriers(at, values, np.zeros(1)) for at in (starts, states)
    )
    within = np.asarray(~(planes_there / planes_here < -_ON_PLANE).any(axis=1, where=planes_here != 0))
    row, pole = np.nonzero((poles_here * poles_there < 0) & within[:, None])
    if not len(row):
        return within
    start, way = starts[row], states[row] - starts[row]

    def denominator(shares: Floats, lanes: Ints) -> Floats:
        at = start[lanes] + shares[:, None] * way[lanes]
        return barriers(at, values[row[lanes]], np.zeros(1))[1][np.arange(len(lanes)), pole[lanes]]

    share = bracketed_zeros(denominator, poles_here[row, pole], poles_there[row, pole]).shares
    rates = Batched([x, p, t], [to_casadi(model.equations, leaves)])
    near, nearer = (
        np.abs(rates(start + (share - gap)[:, None] * way, values[row], np.zeros(1))[0]) for gap in (_NEAR, _NEARER)
    )
    within[row[(nearer > _GROWTH * near).any(axis=1)]] = False
    return within
