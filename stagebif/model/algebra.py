"""Trees multiplied out in exact arithmetic, so that two ways of writing one formula can be recognised.

Whatever is not a sum, a product or a whole power is an atom. Numbers count as the decimals that were typed.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from stagebif.model.expression import Expr, evaluate, fold, number, total

Monomial: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of an atom's number and its power, which may be negative; sorted."""
Polynomial: TypeAlias = dict[Monomial, Fraction]

_MOST_TERMS = 64  # of a product that is still multiplied out
_MOST_BITS = 4096
_HIGHEST_POWER = 4  # of a sum that is multiplied out


def plus(a: Polynomial, b: Polynomial, factor: Fraction | int = 1) -> Polynomial:
    """a + factor·b."""
    return {key: value for key in a | b if (value := a.get(key, 0) + factor * b.get(key, Fraction()))}


def times(a: Polynomial, b: Polynomial) -> Polynomial:
    product: Polynomial = {}
    for left, x in a.items():
        for right, y in b.items():
            powers = dict(left)
            for atom, power in right:
                powers[atom] = powers.get(atom, 0) + power
            key = tuple(sorted(pair for pair in powers.items() if pair[1]))
            product[key] = product.get(key, 0) + x * y
    return {key: value for key, value in product.items() if value}


def _raised(monomial: Monomial, coefficient: Fraction, exponent: int) -> Polynomial:
    return {tuple((atom, power * exponent) for atom, power in monomial): coefficient**exponent}


def _constant(value: float) -> Polynomial:
    return {(): Fraction(repr(value))} if value else {}


class Algebra:
    """One set of atoms. Names in `constants` are read as their values."""

    def __init__(self, constants: Mapping[str, float] | None = None) -> None:
        self._constants = constants or {}
        self._numbers: dict[object, int] = {}
        self._atoms: list[Expr] = []

    def expanded(self, roots: Sequence[Expr]) -> list[Polynomial]:
        return fold(roots, self._visit)

    def tree(self, polynomial: Polynomial) -> Expr:
        terms = []
        for monomial, coefficient in polynomial.items():
            term = number(float(coefficient))
            for atom, power in monomial:
                factor = self._atoms[atom] ** abs(power)
                term = term * factor if power > 0 else term / factor
            terms.append(term)
        return total(terms)

    def with_value(self, polynomial: Polynomial, name: str, value: float) -> Polynomial:
        """With a number for a name wherever that is a factor of a term. Within other atoms it stays a name."""
        own, result = self._numbers.get(name), Polynomial()
        for monomial, coefficient in polynomial.items():
            rest = tuple(pair for pair in monomial if pair[0] != own)
            power = sum(power for atom, power in monomial if atom == own)
            result = plus(result, {rest: coefficient}, Fraction(value) ** power)
        return result

    def quotient(self, dividend: Polynomial, divisor: Polynomial) -> Polynomial | None:
        """By long division; None if something remains, or if the result divides by a factor of the divisor."""

        def leading(polynomial: Polynomial) -> Monomial:
            return max(polynomial, key=lambda key: [dict(key).get(atom, 0) for atom in range(len(self._atoms))])

        if not divisor:
            return None
        inverse, result = _raised(leading(divisor), divisor[leading(divisor)], -1), Polynomial()
        for _ in range(len(dividend) + 1):
            if not dividend:
                return result
            term = times({leading(dividend): dividend[leading(dividend)]}, inverse)
            if len(divisor) == 1 and all(dict(leading(term)).get(atom, 0) < 0 for atom, _ in leading(divisor)):
                break
            result, dividend = plus(result, term), plus(dividend, times(term, divisor), -1)
        return None

    def _atom(self, key: object, node: Expr) -> Polynomial:
        if key not in self._numbers:
            self._numbers[key] = len(self._atoms)
            self._atoms.append(node)
        return {((self._numbers[key], 1),): Fraction(1)}

    def _visit(self, node: Expr, parts: list[Polynomial]) -> Polynomial:
        terms = self._multiplied_out(node, parts)
        # Definitions that square each other would otherwise double these in length at every level.
        if any(value.denominator * abs(value.numerator) >> _MOST_BITS for value in terms.values()):
            return self._atom(frozenset(terms.items()), node)
        return terms

    def _multiplied_out(self, node: Expr, parts: list[Polynomial]) -> Polynomial:
        if not parts:
            value = float(self._constants.get(node.name, node.value))
            return _constant(value) if math.isfinite(value) else self._atom(node.name or repr(value), node)
        a, b = parts[0], parts[-1]
        if node.op in ("add", "sub", "neg"):
            return plus({} if node.op == "neg" else a, b, 1 if node.op == "add" else -1)
        if node.op == "mul" and (len(a) * len(b) <= _MOST_TERMS or min(len(a), len(b)) == 1):
            return times(a, b)
        if node.op == "div":
            (single,) = (b if len(b) == 1 else self._atom(frozenset(b.items()), node.args[1])).items()
            return times(a, _raised(*single, -1))
        if node.op == "pow" and b.keys() == {()} and b[()] in range(1, _HIGHEST_POWER + 1):
            power = a
            for _ in range(int(b[()]) - 1):
                power = times(power, a) if len(power) * len(a) <= _MOST_TERMS else {}
            if power:
                return power
        if all(part.keys() <= {()} for part in parts):
            (value,) = evaluate([Expr(node.op, tuple(number(float(part.get((), 0))) for part in parts))], {})
            if math.isfinite(value):
                return _constant(value)
        return self._atom((node.op, *(frozenset(part.items()) for part in parts)), node)
