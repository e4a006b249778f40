"""Rewriting of expression trees that changes no value, not even by rounding.

`model.expression.apply` folds constants in floating point, and `model.percapita` approximates some slopes. Both suit
a search, and neither a proof.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from stagebif.model.expression import OPERATIONS, Expr, apply, fold, named, number, walk

_RATIONAL = ("add", "sub", "mul", "div")
_NEVER_ROUNDED = ("neg", "abs", "sign", "min", "max", "lt", "le", "if", "floor", "ceil")


class Trees:
    """Builds nodes. Equal ones are the same object, so whatever is learnt about one holds wherever it appears."""

    def __init__(self) -> None:
        self._nodes: dict[object, Expr] = {}

    def leaf(self, what: str | float) -> Expr:
        if what not in self._nodes:
            self._nodes[what] = named(what) if isinstance(what, str) else number(what)
        return self._nodes[what]

    def node(self, op: str, *operands: Expr | float) -> Expr:
        args = tuple(arg if isinstance(arg, Expr) else self.leaf(arg) for arg in operands)
        made = apply(op, *args)
        if all(arg.op == "num" for arg in args) and not _is_exact(op, args, made.value):
            made = Expr(op, args)
        if made.op == "num":
            return self.leaf(made.value)
        return self._nodes.setdefault((made.op, made.args), made) if made.args else made

    def total(self, terms: Sequence[Expr]) -> Expr:
        result = self.leaf(0)
        for term in terms:
            result = self.node("add", result, term)
        return result

    def adopt(self, roots: Sequence[Expr], values: Mapping[str, float]) -> list[Expr]:
        """Other trees as ours, with `values` in the place of their names."""

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if not args:
                return self.leaf(values.get(node.name, node.name) if node.name else node.value)
            return self._guarded(*args) if node.op == "if" else self.node(node.op, *args)

        return fold(roots, visit)

    def _guarded(self, condition: Expr, then: Expr, otherwise: Expr) -> Expr:
        """Tell each side what the condition says: `if(x > 0, 1/x, 0)` becomes `if(x > 0, 1/max(x, 0), 0)`."""
        if condition.op in ("lt", "le") and sum(arg.op == "num" for arg in condition.args) == 1:
            low, high = condition.args
            tested, limit, ops = (high, low, ("max", "min")) if low.op == "num" else (low, high, ("min", "max"))
            then, otherwise = (
                self.replaced([side], {tested: self.node(op, tested, limit)})[0]
                for side, op in zip((then, otherwise), ops, strict=True)
            )
        return self.node("if", condition, then, otherwise)

    def replaced(self, roots: Sequence[Expr], new: Mapping[Expr, Expr]) -> list[Expr]:
        return fold(roots, lambda node, args: new.get(node) or (self.node(node.op, *args) if args else node))

    def cofactor(self, root: Expr, leaf: Expr) -> Expr | None:
        """The root over a leaf of either sign, if the tree shows that factor."""
        return self._quotients([root], {leaf: self.leaf(1)}, ("min", "max", "abs"))[root]

    def divided(self, roots: Sequence[Expr], size: Expr, shares: Mapping[Expr, Expr]) -> list[Expr]:
        """Each root over `size`, for size > 0, where `shares` gives that quotient for some leaves.

        The factor is cancelled wherever the tree shows it. What is left is divided outright, which is still true but
        says nothing as the size nears 0.
        """
        quotients = self._quotients(roots, shares)

        def divide(node: Expr, args: list[Expr]) -> Expr:
            if node.op in ("add", "sub", "neg") and not quotients[node]:
                return self.node(node.op, *args)
            return quotients[node] or self.node("div", node, size)

        return fold(roots, divide)

    def _quotients(
        self, roots: Sequence[Expr], shares: Mapping[Expr, Expr], barred: Sequence[str] = ()
    ) -> dict[Expr, Expr | None]:
        quotients: dict[Expr, Expr | None] = {}
        for node in walk(roots):
            quotients[node] = None if node.op in barred else shares.get(node) or self._cancelled(node, quotients)
        return quotients

    def _cancelled(self, node: Expr, quotients: Mapping[Expr, Expr | None]) -> Expr | None:
        over = [quotients[arg] for arg in node.args]
        if not over:
            return node if node.value == 0 else None
        make, a, b, first, last = self.node, node.args[0], node.args[-1], over[0], over[-1]
        match node.op:
            case "add" | "sub" | "min" | "max" if first and last:
                return make(node.op, first, last)
            case "neg" | "abs" if first:
                return make(node.op, first)
            case "mul" | "div" if first:
                return make(node.op, first, b)
            case "mul" if last:
                return make("mul", a, last)
            case "if" if over[1] and last:
                return make("if", a, over[1], last)
            case "pow" if first and (b.value >= 1 or (b.value > 0 and first.value == 1)):
                return make("mul", first, make("pow", a, make("sub", b, 1)))
            case "expm1" if first:
                return make("mul", first, make("exprel", a))
            case "log1p" if first:
                return make("div", first, make("exprel", node))
            case "tanh" if first:  # tanh a = a·exprel(−2|a|)·(1 + tanh |a|)
                rest = make("mul", make("exprel", make("mul", -2, make("abs", a))), make("add", 1, make("abs", node)))
                return make("mul", first, rest)
            case "sub" if {a.op, b.op} == {"num", "exp"} and 1 in (a.value, b.value):
                (exponent,) = a.args or b.args
                if inner := quotients[exponent]:
                    return make("mul", inner if a.args else make("neg", inner), make("exprel", exponent))
            case "log" if a.op == "add" and 1 in (a.args[0].value, a.args[1].value):
                if inner := quotients[a.args[0]] or quotients[a.args[1]]:
                    return make("div", inner, make("exprel", node))
        return None


def _is_exact(op: str, args: Sequence[Expr], value: float) -> bool:
    if not all(math.isfinite(each) for each in (value, *(arg.value for arg in args))):
        return False
    if op in _RATIONAL:
        return bool(OPERATIONS[op](*(Fraction(arg.value) for arg in args)) == value)
    return op in _NEVER_ROUNDED or (args[0].value == 0 and value in (0, 1))
