"""One step of many trajectories by Radau IIA collocation, as in Guglielmi and Hairer's RADAR5.

At the nodes, w = base + O·F(w). For a variable, O integrates. For a slot, the base is what it reads from earlier
steps, and O reads the rest from this one, so a step may be longer than a delay.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.delays.field import ABSENT, DelayField
from stagebif.kinds.delays.radau import Radau, basis, radau
from stagebif.model.batched import Batched
from stagebif.model.spec import Model
from stagebif.model.symbolic import leaves_of, to_casadi
from stagebif.numerics.linear import finite_or_identity, solve_each
from stagebif.steady.sizes import typical_rate, typical_sizes

_MOST_ITERATIONS = 12
_FAINT = ABSENT**2  # of its typical size: a species that has never been there, so that 0/0 has a value


class Solved(NamedTuple):
    """All by (lanes, ..., nodes)."""

    w: Floats
    rates: Floats
    """F."""
    jacobian: Floats
    switches: Floats
    converged: Bools


class Collocation:
    def __init__(self, model: Model, field: DelayField, tolerance: float) -> None:
        self.field, self.tolerance = field, tolerance
        self.rule: Radau = radau(10 if tolerance < 1e-7 else 6)
        self.typical, self.typical_time = typical_sizes(model), 1 / typical_rate(model)
        self.stages = field.owned & (np.arange(field.size) < field.variables)
        """(species, w)."""

    @cached_property
    def _formulas(self) -> Batched:
        field, alive = self.field, ca.SX.sym("alive", len(self.stages))
        w = ca.SX(field.w)
        for s, i in np.argwhere(self.stages).tolist():
            w[i] = ca.if_else(alive[s], field.w[i], _FAINT * self.typical[i])
        leaves = field.leaves | leaves_of(field.names, w)
        rates = to_casadi(field.trees, leaves)
        for s, i in np.argwhere(field.owned).tolist():
            rates[i] = ca.if_else(alive[s], rates[i], 0)
        outputs = [rates, ca.jacobian(rates, field.w), to_casadi(field.switches, leaves)]
        return Batched([field.w, field.p, alive, field.t], outputs, matrices=[1])

    def evaluated(self, w: Floats, constants: Floats, times: Floats) -> list[Floats]:
        """F, its Jacobian and the switches. `constants` are the parameters, and a 1 for each species that has lived."""
        lanes, size, nodes = w.shape
        each, count = np.repeat(constants, nodes, axis=0), self.field.p.numel()
        results = self._formulas(w.mT.reshape(-1, size), each[:, :count], each[:, count:], times.reshape(-1, 1))
        rates, jacobian, sides = (result.reshape(lanes, nodes, *result.shape[1:]) for result in results)
        return [rates.mT, jacobian.transpose(0, 2, 3, 1), sides.mT]

    def operators(self, length: Floats, shares: Floats, inside: Bools) -> Floats:
        """O, as (lanes, w, nodes, nodes). The slots look back to these `shares` of the step, where that is `inside`."""
        rule, field = self.rule, self.field
        rise = length[:, None, None, None] * rule.integration
        operators = np.where(np.r_[np.ones(field.variables, bool), field.integral][:, None, None], rise, 0)
        if inside.any():
            polynomials = basis(shares, len(rule.nodes) + 1)
            skipped = length[:, None, None, None] * (polynomials @ rule.remainder - rule.weights)
            own = np.where(field.integral[:, None, None], skipped, polynomials @ rule.open_fit)
            operators[:, field.variables :] += np.where(inside[..., None], own, 0)
        return operators

    def solve(
        self, base: Floats, operators: Floats, w: Floats, constants: Floats, times: Floats, floor: Floats
    ) -> Solved:
        """Newton's method from w. Changes are measured against each row's own size, and at least its `floor`."""
        converged, before = np.zeros(len(w), bool), np.full(len(w), np.inf)
        for _ in range(_MOST_ITERATIONS):
            rates, jacobian, sides = self.evaluated(w, constants, times)
            target = base + (operators @ rates[..., None])[..., 0]
            change = linear_solution(operators, jacobian, target - w, np.maximum(np.abs(w), np.abs(target)).max(axis=2))
            w, rates = w + change, rates + np.einsum("lijn,ljn->lin", jacobian, change)
            size = (np.abs(change).max(axis=2) / (np.maximum(np.abs(w).max(axis=2), floor) + 1e-300)).max(axis=1)
            converged = (size < self.tolerance) | ((size**2 < self.tolerance * before) & (before < 1e-2))
            if (converged | ~np.isfinite(size)).all():
                break
            before = size
        return Solved(w, rates, jacobian, sides, converged & np.isfinite(rates).all(axis=(1, 2)))


def linear_solution(operators: Floats, jacobian: Floats, right: Floats, sizes: Floats) -> Floats:
    """Of d = right + O·G·d. A row of size 0 stays exactly 0, and a tiny one keeps its digits."""
    lanes, _, nodes = right.shape
    coupled = operators.any(axis=(0, 2, 3))
    # A root of something that is exactly 0 has no slope, and needs none.
    jacobian = np.where((sizes[:, None, :, None] > 0) & np.isfinite(jacobian), jacobian, 0)[:, coupled]
    known = np.einsum("lijn,ljn->lin", jacobian[:, :, ~coupled], right[:, ~coupled])
    operators, own = operators[:, coupled], sizes[:, coupled]
    weights = np.where(own > 0, 1 / own, 0)[:, :, None]
    driven = (right[:, coupled] + (operators @ known[..., None])[..., 0]) * weights
    scaled = jacobian[:, :, coupled] * own[:, None, :, None] * weights[..., None]
    count = own.shape[1] * nodes
    matrices = np.eye(count) - (operators[:, :, :, None, :] * scaled[:, :, None]).reshape(lanes, count, count)
    matrices, valid = finite_or_identity(matrices)
    solution = right.copy()
    solved = solve_each(matrices, driven.reshape(lanes, count, 1)).reshape(lanes, -1, nodes)
    solution[:, coupled] = solved * (own * valid[:, None])[:, :, None]
    return solution
