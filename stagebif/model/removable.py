"""Cancel the removable 0/0 of formulas as papers print them, such as x/(1 − exp(−x)).

A factor like exp(w) − 1 is w·exprel(w), and exprel is never 0. Where w then divides a factor on the other side of the
fraction, both go. The result equals the formula wherever that is defined, and is its limit in between.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stagebif.model.algebra import Algebra
from stagebif.model.derivatives import LARGE
from stagebif.model.expression import ONE, ZERO, Expr, apply, fold, rebuilt
from stagebif.model.spec import Model

_MOST_FACTORS = 32  # shared products could otherwise be flattened for ever


@dataclass
class _Fraction:
    above: list[Expr]
    below: list[Expr]

    @classmethod
    def of(cls, node: Expr) -> _Fraction:
        fraction, waiting = cls([], []), [(node, True)]
        while waiting:
            node, above = waiting.pop()
            if node.op in ("mul", "div") and len(waiting + fraction.above + fraction.below) < _MOST_FACTORS:
                waiting += [(node.args[1], above == (node.op == "mul")), (node.args[0], above)]
            elif node.op == "neg":
                waiting += [(node.args[0], above), (-ONE, True)]
            else:
                (fraction.above if above else fraction.below).append(node)
        return fraction

    def tree(self) -> Expr:
        return _product(self.above) / _product(self.below)


def _product(factors: Sequence[Expr]) -> Expr:
    result = ONE
    for factor in factors:
        result = result * factor
    return result


def without_removable_forms(model: Model) -> Model:
    """It has the same trajectories. A large model is left as it is, to keep it quick."""
    return model if len(model.variables) >= LARGE else replace(model, equations=tuple(cancelled(model.equations)))


def cancelled(roots: Sequence[Expr]) -> list[Expr]:
    """The same trees, and the very same nodes wherever there is nothing to cancel."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        node = rebuilt(node, args)
        return (node.op in ("mul", "div") and _cancelled(node)) or node

    return fold(roots, visit)


def _cancelled(node: Expr) -> Expr | None:
    if node.op == "mul" and all(arg.op != "div" for arg in node.args):
        return None
    whole = _Fraction.of(node)
    for own, other in ((whole.below, whole.above), (whole.above, whole.below)):
        for place, factor in enumerate(own):
            if (parts := vanishing_part(factor)) and (found := _divided(other, parts[0])):
                dividend, quotient, rest, guard = found
                other[dividend], own[place] = quotient * _product(rest.below), _product(rest.above) * parts[1]
                result = _cancelled(whole.tree()) or whole.tree()
                # At ν = 0, ν/exprel(1/ν) is 0, but its slopes would be 0·∞.
                return apply("if", guard, result, ZERO) if own is whole.below else result
    return None


def vanishing_part(factor: Expr) -> tuple[Expr, Expr] | None:
    """(w, rest) such that the factor is w·rest, and rest is smooth and never 0."""
    if not factor.args:
        return None
    a, b = factor.args[0], factor.args[-1]
    match factor.op:
        case "expm1":
            return a, apply("exprel", a)
        case "sub" | "add":
            for constant, power, sign in ((b, a, 1), (a, b, -1 if factor.op == "sub" else 1)):
                if constant.value == (1 if factor.op == "sub" else -1) and (w := _exponent(power)):
                    return w, apply("exprel", w) * sign
        case "sinh":
            return a, (apply("exprel", a) + apply("exprel", -a)) / 2
        case "tanh":
            return a, apply("exprel", apply("abs", a) * -2) * (apply("abs", factor) + 1)
        case "log1p":
            return a, ONE / apply("exprel", factor)
        case "log" if a.op == "add" and 1 in (a.args[0].value, a.args[1].value):
            return a.args[a.args[0].value == 1], ONE / apply("exprel", factor)
    return None


def _exponent(power: Expr) -> Expr | None:
    """w, if the tree is exp(w). A power counts if its exponent is a formula, and the base is taken to be positive."""
    if power.op == "pow" and power.args[1].args:
        return power.args[1] * apply("log", power.args[0])
    return power.args[0] if power.op == "exp" else None


def _divided(factors: list[Expr], w: Expr) -> tuple[int, Expr, _Fraction, Expr] | None:
    """Which of the factors a factor of w divides; the quotient; the rest of w; and what was its common denominator."""
    algebra, own = Algebra(), _Fraction.of(w)
    for place, part in enumerate(own.above):
        numerator, denominator = _over_one_denominator(part)
        divisor, *dividends = algebra.expanded([numerator, *factors])
        for index, dividend in enumerate(dividends):
            if quotient := algebra.quotient(dividend, divisor):
                rest = _Fraction(own.above[:place] + own.above[place + 1 :], [*own.below, denominator])
                return index, algebra.tree(quotient), rest, denominator
    return None


def _over_one_denominator(part: Expr) -> tuple[Expr, Expr]:
    """1 − d/ν as ν − d and ν."""
    if part.op not in ("add", "sub"):
        return part, ONE
    (a, c), (b, d) = ((_product(each.above), _product(each.below)) for each in map(_Fraction.of, part.args))
    return apply(part.op, a * d, b * c), c * d
