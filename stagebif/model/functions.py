"""The built-in functions and comparisons, each written in the operations of the expression tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from stagebif.model.expression import ONE, ZERO, Expr, apply, number

_ERFC_TAIL, _ERFC_TERMS = 2.25, 18  # either side of the joint is then good to 1e-13


class Builtin(NamedTuple):
    build: Callable[..., Expr]
    arguments: int | None = 1
    """None for two or more."""


def _truth(value: Expr) -> Expr:
    return value if value.op in ("lt", "le") else apply("if", value, ONE, ZERO)


def _both(a: Expr, b: Expr) -> Expr:
    return apply("if", a, _truth(b), ZERO)


def _either(a: Expr, b: Expr) -> Expr:
    return apply("if", a, ONE, _truth(b))


def _of_many(pair: Callable[[Expr, Expr], Expr]) -> Builtin:
    return Builtin(lambda *values: reduce(pair, values), None)


def _reciprocal(op: str) -> Builtin:
    return Builtin(lambda x: ONE / apply(op, x))


def _erfc(x: Expr) -> Expr:
    """1 - erf(x) loses its digits as x grows, so the tail is the even part of Laplace's continued fraction."""
    twice_square = x * x * 2
    fraction = twice_square + (4 * _ERFC_TERMS + 1)
    for k in range(_ERFC_TERMS, 0, -1):
        fraction = twice_square + (4 * k - 3) - number(2 * k * (2 * k - 1)) / fraction
    tail = apply("exp", -(x * x)) * x * (2 / math.sqrt(math.pi)) / fraction
    return apply("if", apply("lt", x, _ERFC_TAIL), ONE - apply("erf", x), tail)


COMPARISONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "<": partial(apply, "lt"),
    "<=": partial(apply, "le"),
    ">": lambda a, b: apply("lt", b, a),
    ">=": lambda a, b: apply("le", b, a),
    "==": lambda a, b: _both(apply("le", a, b), apply("le", b, a)),
    "!=": lambda a, b: _either(apply("lt", a, b), apply("lt", b, a)),
}

_DIRECT = "exp log log10 sqrt abs sign expm1 log1p exprel erf floor ceil"
_ANGLES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}

BUILTINS: dict[str, Builtin] = {
    **{name: Builtin(partial(apply, name)) for name in (*_DIRECT.split(), *_ANGLES)},
    **{prefix + name: Builtin(partial(apply, f"a{name}")) for name in _ANGLES for prefix in ("a", "arc")},
    **{name: _reciprocal(op) for name, op in _RECIPROCALS.items()},
    "ln": Builtin(partial(apply, "log")),
    "erfc": Builtin(_erfc),
    "log2": Builtin(lambda x: apply("log", x) / math.log(2)),
    "pow": Builtin(partial(apply, "pow"), 2),
    "atan2": Builtin(partial(apply, "atan2"), 2),
    "mod": Builtin(lambda a, b: a - b * apply("floor", a / b), 2),
    "heaviside": Builtin(lambda x: apply("le", ZERO, x)),
    "min": _of_many(partial(apply, "min")),
    "max": _of_many(partial(apply, "max")),
    "if": Builtin(partial(apply, "if"), 3),
    "and": _of_many(_both),
    "or": _of_many(_either),
    "not": Builtin(lambda x: apply("if", x, ZERO, ONE)),
}

_FOREIGN_NAMES = {"ifelse": "if", "pmin": "min", "pmax": "max", "ceiling": "ceil", "power": "pow"}
_FOREIGN_NAMES |= dict.fromkeys(("unitstep", "heavisidetheta"), "heaviside")


def builtin_named(name: str) -> Builtin | None:
    """In any case, and also by its name in R, MATLAB or Mathematica."""
    return BUILTINS.get(_FOREIGN_NAMES.get(name.lower(), name.lower()))
