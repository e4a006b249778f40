"""The one rule for "rare", and for any other small displacement: the limit, from the leading terms of each formula.

As ε falls to 0, every node of a tree behaves like value + coefficient·ε^order. Those three are trees again, so a 0/0
as in ratio dependence, a tie in `min` and a power below 1 are all settled exactly. No result depends on a small number.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from stagebif.model.expression import ONE, ZERO, Expr, apply, divisor, fold, number, rebuilt, value_or_nan, walk
from stagebif.model.rounding import term_sizes
from stagebif.model.slopes import SLOPES, STEPS

ABSENT = 1e6
"""The order of a population that is not there at all: it vanishes before any power of one that is only rare."""
CHORD = 1e-30
"""Newton's method needs a slope where a power below 1 has none. It gets that of the chord up to ε = CHORD."""
TIE = 1e-12
"""Two values that differ by this share of their terms are equal."""

_NEVER = number(1e12)  # the order of a term that is 0
_SAME_ORDER = 1e-9
_LOGARITHM = 1e-6  # log ε grows more slowly than any power, and counts as ε to minus this


class Term(NamedTuple):
    """coefficient·ε^order."""

    coefficient: Expr
    order: Expr


class Germ(NamedTuple):
    """value + term. Where the order is negative, the value means nothing."""

    value: Expr
    term: Term
    unbounded: bool = False
    """Whether the order can be negative."""

    @property
    def leading(self) -> Term:
        if not self.unbounded:
            return _chosen(self.value, Term(self.value, ZERO), self.term)
        return _sum(Term(self.value, ZERO), self.term)

    @property
    def limit(self) -> Expr:
        return _where(self.is_infinite, self.term.coefficient * math.inf, self.value)

    @property
    def is_infinite(self) -> Expr:
        return _where(self.term.coefficient, apply("lt", self.term.order, 0), ZERO) if self.unbounded else ZERO


_NO_TERM = Term(ZERO, _NEVER)


def _where(condition: Expr, a: Expr | float, b: Expr | float) -> Expr:
    return a if a is b and isinstance(a, Expr) else apply("if", condition, a, b)


def _chosen(condition: Expr, a: Term, b: Term) -> Term:
    return Term(_where(condition, a.coefficient, b.coefficient), _where(condition, a.order, b.order))


def _either(condition: Expr, a: Germ, b: Germ) -> Germ:
    return Germ(_where(condition, a.value, b.value), _chosen(condition, a.term, b.term), a.unbounded or b.unbounded)


def _scaled(term: Term, factor: Expr) -> Term:
    return Term(term.coefficient * factor, term.order)


def _product(a: Term, b: Term) -> Term:
    return Term(a.coefficient * b.coefficient, a.order + b.order)


def _sum(*terms: Term) -> Term:
    """The terms of lowest order. If they cancel, what would follow is lost, and the sum counts as 0."""

    def pair(a: Term, b: Term) -> Term:
        of_a, of_b = (_where(term.coefficient, term.order, _NEVER) for term in (a, b))
        first = _where(apply("lt", of_b + _SAME_ORDER, of_a), ZERO, a.coefficient)
        second = _where(apply("lt", of_a + _SAME_ORDER, of_b), ZERO, b.coefficient)
        return Term(first + second, apply("min", of_a, of_b))

    terms = tuple(term for term in terms if term.coefficient.value != 0)
    return reduce(pair, terms) if terms else _NO_TERM


def _from_leading(term: Term) -> Germ:
    level = apply("le", apply("abs", term.order), _SAME_ORDER)
    return Germ(_where(level, term.coefficient, ZERO), _chosen(level, _NO_TERM, term), unbounded=True)


class _Rules:
    """The germ of each operation. `sizes` are those of each node's terms, if ties may be inexact."""

    def __init__(self, values: Mapping[str, float], sizes: Mapping[Expr, Expr]) -> None:
        self._values, self._sizes = values, sizes

    def __call__(self, node: Expr, args: Sequence[Germ]) -> Germ:
        a, b, unbounded = args[0], args[-1], any(arg.unbounded for arg in args)
        plain = rebuilt(node, [arg.value for arg in args])
        match node.op:
            case "add" | "sub" | "neg":
                last = b.term if node.op == "add" else _scaled(b.term, -ONE)
                return Germ(plain, last if node.op == "neg" else _sum(a.term, last), unbounded)
            case "mul":
                term = _sum(_scaled(a.term, b.value), _scaled(b.term, a.value), _product(a.term, b.term))
                if not unbounded:
                    return Germ(plain, term)
                extreme = _from_leading(_product(a.leading, b.leading))
                return _either(a.is_infinite + b.is_infinite, extreme, Germ(plain, term))
            case "div":
                return self._quotient(plain, a, b)
            case "pow" | "sqrt":
                return self._power(node, plain, a, b if node.op == "pow" else Germ(number(0.5), _NO_TERM))
            case "if":
                return _either(a.value, args[1], args[2])
            case "abs":
                return _either(
                    apply("lt", self._side(node.args, a), 0),
                    Germ(-a.value, _scaled(a.term, -ONE), unbounded),
                    a,
                )
            case "min" | "max" | "lt" | "le":
                return self._compared(node, a, b)
            case "sign":
                return Germ(apply("sign", self._side(node.args, a)), _NO_TERM)
            case "atan2":
                return Germ(plain, _scaled(_sum(_scaled(a.term, b.value), _scaled(b.term, -a.value)), _spin(a, b)))
        return Germ(plain, _NO_TERM) if node.op in STEPS else self._smooth(node.op, plain, a)

    def _off_zero(self, value: Expr, made_of: Sequence[Expr]) -> Expr:
        if not self._sizes:
            return value
        return apply("lt", sum((self._sizes[part] for part in made_of), ZERO) * TIE, apply("abs", value))

    def _side(self, made_of: Sequence[Expr], gap: Germ) -> Expr:
        """A tree with the sign that a gap has for small ε. What is absent tips no balance."""
        tipped = _where(apply("lt", gap.term.order, math.sqrt(ABSENT)), gap.term.coefficient, ZERO)
        return _where(gap.is_infinite, tipped, _where(self._off_zero(gap.value, made_of), gap.value, tipped))

    def _compared(self, node: Expr, a: Germ, b: Germ) -> Germ:
        gap = Germ(b.value - a.value, _sum(b.term, _scaled(a.term, -ONE)), a.unbounded or b.unbounded)
        side = self._side(node.args, gap)
        if node.op in ("lt", "le"):
            return Germ(apply(node.op, 0, side), _NO_TERM)
        return _either(apply("le", 0, side), *((a, b) if node.op == "min" else (b, a)))

    def _quotient(self, plain: Expr, a: Germ, b: Germ) -> Germ:
        term = _scaled(_sum(a.term, _scaled(b.term, -plain)), ONE / b.value)
        if b.term is _NO_TERM:
            return Germ(plain, term, a.unbounded)
        above, below = a.leading, b.leading
        ratio = Term(_where(above.coefficient, above.coefficient / below.coefficient, ZERO), above.order - below.order)
        regular = _where(a.is_infinite + b.is_infinite, ZERO, b.value)
        return _either(regular, Germ(plain, term), _from_leading(ratio))

    def _power(self, node: Expr, plain: Expr, a: Germ, b: Germ) -> Germ:
        exponent = b.limit
        term = _sum(
            _scaled(a.term, exponent * a.value ** (exponent - 1)), _scaled(b.term, plain * apply("log", a.value))
        )
        regular = Germ(a.value**exponent if b.unbounded else plain, term)
        if a.term is _NO_TERM:
            return regular._replace(term=_chosen(b.is_infinite, _NO_TERM, term))
        small = Term(a.term.coefficient**exponent, a.term.order * exponent)
        if a.unbounded or (node.op == "pow" and not value_or_nan(node.args[1], self._values) >= 0):
            extreme = _from_leading(small)
        else:
            slope = (apply("abs", a.term.coefficient) * CHORD + 1e-300) ** (exponent - 1)
            chord = ZERO if self._sizes else a.value * slope
            value = _where(apply("lt", 0, exponent), chord, _where(exponent, math.inf, ONE))
            extreme = Germ(value, _chosen(exponent, small, _NO_TERM))
        return _either(_where(a.is_infinite, ZERO, self._off_zero(a.value, node.args[:1])), regular, extreme)

    def _smooth(self, op: str, plain: Expr, a: Germ) -> Germ:
        germ = Germ(plain, _scaled(a.term, SLOPES[op](a.value, plain)))
        if op in ("log", "log10"):
            endless = Germ(ZERO, Term(-a.term.order, number(-_LOGARITHM)), unbounded=True)
            return _either(_where(a.is_infinite, ZERO, a.value), germ, endless)
        return _either(a.is_infinite, Germ(apply(op, a.limit), _NO_TERM), germ) if a.unbounded else germ


def _spin(y: Germ, x: Germ) -> Expr:
    return ONE / (y.value * y.value + x.value * x.value)


def germs(
    roots: Sequence[Expr], terms: Mapping[str, Term], values: Mapping[str, float], inexact: bool = False
) -> dict[Expr, Germ]:
    """The germ of every node, where each name in `terms` is displaced by its term.

    The parameters' `values` tell which powers can be infinite. With `inexact`, values that agree
    within rounding tie.
    """
    nodes = list(walk(roots))
    rules = _Rules(values, dict(zip(nodes, term_sizes(nodes), strict=True)) if inexact else {})
    found: dict[Expr, Germ] = {}
    for node in nodes:
        args = [found[arg] for arg in node.args]
        if all(arg.term is _NO_TERM and arg.value is own for arg, own in zip(args, node.args, strict=True)):
            found[node] = Germ(node, terms.get(node.name, _NO_TERM))
        else:
            found[node] = rules(node, args)
    return found


def critical_arguments(node: Expr) -> tuple[Expr, ...]:
    """Those at whose common zero a node has no value, no slope, or no side."""
    if node.op in ("lt", "le", "min", "max"):
        return node.args
    if node.op in ("sqrt", "log", "log10", "sign", "abs") or (node.op == "pow" and not node.args[1].value.is_integer()):
        return node.args[:1]
    return (pole,) if (pole := divisor(node)) else ()


def singular_nodes(roots: Sequence[Expr], vanishing: Collection[str]) -> list[Expr]:
    """The nodes that need a limit once all these names are 0."""
    at_zero: dict[Expr, Expr] = {}
    singular = []
    for node in walk(roots):
        args = [at_zero[arg] for arg in node.args]
        at_zero[node] = ZERO if node.name in vanishing else rebuilt(node, args)
        if (critical := critical_arguments(node)) and all(at_zero[arg].value == 0 for arg in critical):
            singular.append(node)
            at_zero[node] = ZERO if node.op == "pow" else at_zero[node]
    return singular


def at_limit(roots: Sequence[Expr], terms: Mapping[str, Term], values: Mapping[str, float]) -> list[Expr]:
    """The trees, made to take their limit wherever names in `terms` are 0. Elsewhere their values are as they were."""
    # A kink has its value whichever side is taken.
    singular, nodes = {n for n in singular_nodes(roots, terms) if n.op not in ("min", "max", "abs")}, list(walk(roots))
    found = germs(list(singular), terms, values)
    # What may be infinite is carried upwards as a germ, as far as a factor or a function might bring it back.
    infinite = {node for node in singular if found[node].unbounded}
    for node in nodes:
        if not infinite.isdisjoint(node.args):
            infinite.add(node)
    moves = dict(zip(nodes, fold(nodes, lambda node, args: node.name in terms or any(args)), strict=True))
    carried = {node for node in infinite if not infinite.isdisjoint(node.args) and not _is_linear(node, moves)}
    found |= germs(list(carried), terms, values)
    limited: dict[Expr, Expr] = {}
    for node in nodes:
        args = [limited[arg] for arg in node.args]
        if node in singular or node in carried:
            limited[node] = found[node].limit
        elif node in infinite and node.op == "mul":  # a factor of 0 switches even an infinite term off
            factor = args[node.args[0] in infinite]
            off = _where(factor, ZERO, apply("le", math.inf, apply("abs", args[node.args[0] not in infinite])))
            limited[node] = _where(off, ZERO, args[0] * args[1])
        else:
            limited[node] = rebuilt(node, args)
    return [limited[root] for root in roots]


def _is_linear(node: Expr, moves: Mapping[Expr, bool]) -> bool:
    """In whatever moves."""
    if node.op in ("mul", "div"):
        return not moves[node.args[1]] or (node.op == "mul" and not moves[node.args[0]])
    return node.op in ("add", "sub", "neg", "if")
