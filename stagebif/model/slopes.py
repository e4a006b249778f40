"""Derivatives as trees, for the few rewritings of a model that need them before it is compiled."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

from stagebif.model.expression import ONE, ZERO, Expr, apply, fold

STEPS = ("lt", "le", "sign", "floor", "ceil")
"""The operations that are constant between their jumps."""

_SERIES_RADIUS = 1e-4  # within it two terms give the slope of exprel to 1e-9, and beyond it the quotient does


def _exprel_slope(x: Expr, y: Expr) -> Expr:
    """With x·y + 1 for exp(x): compiled code keeps exprel from overflowing, and so its slope."""
    return apply("if", apply("lt", apply("abs", x), _SERIES_RADIUS), x / 3 + 0.5, (x * y + 1 - y) / x)


SLOPES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "exp": lambda x, y: y,
    "expm1": lambda x, y: y + 1,
    "exprel": _exprel_slope,
    "log": lambda x, y: ONE / x,
    "log10": lambda x, y: ONE / x / math.log(10),
    "log1p": lambda x, y: ONE / (x + 1),
    "sqrt": lambda x, y: ONE / (y * 2),
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: y * y + 1,
    "asin": lambda x, y: (ONE - x * x) ** -0.5,
    "acos": lambda x, y: -((ONE - x * x) ** -0.5),
    "atan": lambda x, y: ONE / (x * x + 1),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: ONE - y * y,
    "asinh": lambda x, y: (x * x + 1) ** -0.5,
    "acosh": lambda x, y: (x * x - 1) ** -0.5,
    "atanh": lambda x, y: ONE / (ONE - x * x),
    "erf": lambda x, y: apply("exp", -x * x) * (2 / math.sqrt(math.pi)),
}
"""The derivative of each smooth function of one argument, from that argument x and the function's value y."""


def directional(roots: Sequence[Expr], direction: Mapping[str, Expr]) -> list[Expr]:
    """How fast the trees change while each name in `direction` changes at that rate: forward differentiation."""
    return fold(roots, lambda node, slopes: _slope(node, slopes) if slopes else direction.get(node.name, ZERO))


def _slope(node: Expr, slopes: list[Expr]) -> Expr:
    if node.op in STEPS or all(slope.value == 0 for slope in slopes):
        return ZERO
    a, b, of_a, of_b = node.args[0], node.args[-1], slopes[0], slopes[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *slopes)
        case "mul":
            return of_a * b + a * of_b
        case "div":
            return (of_a - node * of_b) / b
        case "pow":
            return of_a * b * a ** (b - 1) + of_b * node * apply("log", a)
        case "atan2":
            return (of_a * b - a * of_b) / (a * a + b * b)
        case "abs":
            return apply("sign", a) * of_a
        case "min":
            return apply("if", apply("le", a, b), of_a, of_b)
        case "max":
            return apply("if", apply("le", b, a), of_a, of_b)
        case "if":
            return apply("if", a, slopes[1], slopes[2])
    return SLOPES[node.op](a, node) * of_a
