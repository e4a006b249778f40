"""Roots at which rounding has swallowed a term, as it swallows c in −c + (1 − c)·exp(h) at c = 1, h = 70.

Any state passes for a root there, so Newton's method goes on from it with sums and products in long arithmetic.
Functions such as exp keep double precision, which does no harm: a huge rate that two equations share still cancels.
"""

from __future__ import annotations

import decimal
from collections.abc import Mapping, Sequence
from decimal import Decimal

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.model.batched import Batched
from stagebif.model.expression import OPERATIONS, Expr, apply, fold
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi, with_term_sizes
from stagebif.steady.sizes import typical_rates, typical_sizes

_SWALLOWED, _USUAL = 1e-10, 1e-6  # a term beside all terms of its equation: here, and at the typical state
_DIGITS = 400
_EXACT = ("add", "sub", "mul", "div", "neg", "abs", "min", "max", "if")
_DIFFERENCE, _SETTLED, _MOST_STEPS = Decimal("1e-8"), 1e-13, 12  # the first two are relative


class Swamping:
    """Tells the states at which rounding swallows a term of an equation, although that term has its usual size."""

    def __init__(self, model: Model) -> None:
        x, p, t, leaves = model_symbols(model)
        terms = with_term_sizes(model.equations, leaves)[1]
        self._sizes = Batched([x, p, t], [terms, to_casadi(_least_terms(model.equations), leaves)])
        self._usual = typical_rates(model) * typical_sizes(model)

    def __call__(self, states: Floats, values: Floats) -> Bools:
        terms, least = self._sizes(states, values, np.zeros(1))
        return ((least < _SWALLOWED * terms) & (least > _USUAL * self._usual)).any(axis=1)


def _least_terms(roots: Sequence[Expr]) -> list[Expr]:
    """The size of the smallest summand of each tree that is not 0."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op in ("add", "sub", "neg"):
            return apply("min", args[0], args[-1])
        return apply("if", node, apply("abs", node), np.inf)

    return fold(roots, visit)


def exact_root(equations: Mapping[str, Expr], values: Mapping[str, float], scale: Floats) -> Floats | None:
    """Where Newton's method leads for the variables that name the equations; None if it does not settle."""
    point = {name: Decimal(value) for name, value in values.items()}
    try:
        with decimal.localcontext(prec=_DIGITS):
            for _ in range(_MOST_STEPS):
                rates, columns = _rates(equations, point), []
                for name, size in zip(equations, map(Decimal, scale.tolist()), strict=True):
                    moved = _rates(equations, point | {name: point[name] + size * _DIFFERENCE})
                    columns.append([(after - before) / _DIFFERENCE for after, before in zip(moved, rates, strict=True)])
                step = _solved([list(row) for row in zip(*columns, rates, strict=True)])
                for name, size, share in zip(equations, scale.tolist(), step, strict=True):
                    point[name] -= Decimal(size) * share
                if max(map(abs, step)) < _SETTLED:
                    return np.array([float(point[name]) for name in equations])
    except (ArithmeticError, ValueError):  # a singular Jacobian, or a step out of the domain
        return None
    return None


def _rates(equations: Mapping[str, Expr], point: Mapping[str, Decimal]) -> list[Decimal]:
    def visit(node: Expr, args: list[Decimal]) -> Decimal:
        if not args:
            return point[node.name] if node.name else Decimal(node.value)
        if node.op == "pow" and node.args[1].value.is_integer():
            return args[0] ** args[1]
        return Decimal(OPERATIONS[node.op](*(args if node.op in _EXACT else map(float, args))))

    return fold(list(equations.values()), visit)


def _solved(rows: list[list[Decimal]]) -> list[Decimal]:
    """Gauss-Jordan elimination, with the right-hand side as the last column."""
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row: -abs(row[k]))
        pivot = [entry / rows[k][k] for entry in rows[k]]
        rows = [[entry - row[k] * own for entry, own in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[-1] for row in rows]
