"""The expression tree. Nodes are immutable and shared, so a definition used twice is stored and computed once."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

TIME = "<time>"
"""The name of time inside a tree. No user's name can equal it, so a model may declare its own `t`."""

_PLAIN = "exp log log10 sqrt expm1 log1p sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf floor ceil"

OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": math.pow,
    "neg": operator.neg,
    **{name: getattr(math, name) for name in _PLAIN.split()},
    "exprel": lambda x: math.expm1(x) / x if x else 1.0,
    "atan2": math.atan2,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "min": min,
    "max": max,
    "lt": operator.lt,
    "le": operator.le,
    "if": lambda condition, a, b: a if condition else b,
}
"""Every operation, as it acts on floats. A comparison is 0 or 1, and `if` takes anything but 0 for true."""

_BEYOND_FLOATS: dict[str, Callable[..., Any]] = {
    "div": np.divide, "pow": np.power, "exp": np.exp, "expm1": np.expm1, "exprel": np.exp, "log": np.log,
    "log10": np.log10, "sinh": np.sinh, "cosh": np.cosh,
}  # fmt: skip
"""The operations that Python refuses where the result is infinite."""


class Expr:
    """A number (`op` "num"), a name (`op` "name"), or one of `OPERATIONS` on `args`."""

    __slots__ = ("args", "name", "op", "value")

    def __init__(self, op: str, args: tuple[Expr, ...] = (), value: float = math.nan, name: str = "") -> None:
        self.op, self.args, self.value, self.name = op, args, value, name

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


def number(value: float) -> Expr:
    return Expr("num", value=float(value))


def named(name: str) -> Expr:
    return Expr("name", name=name)


ZERO, ONE = number(0), number(1)


def apply(op: str, *operands: Expr | float) -> Expr:
    """Build a node, folding constants and dropping zeros and ones. `0*x` and `0/x` are 0 whatever x is."""
    args = tuple([arg if isinstance(arg, Expr) else number(arg) for arg in operands])
    if all(arg.op == "num" for arg in args):
        try:
            return number(OPERATIONS[op](*(arg.value for arg in args)))
        except (ArithmeticError, ValueError):
            return Expr(op, args)  # such as 1/0: left for evaluation to turn into inf or NaN
    if op == "if" and args[0].op == "num":
        return args[1] if args[0].value else args[2]
    if op == "if" and args[1].value == args[2].value:
        return args[1]
    return (_without_identity(op, *args) if len(args) == 2 else None) or Expr(op, args)


def _without_identity(op: str, a: Expr, b: Expr) -> Expr | None:
    if op in ("add", "sub"):
        if b.value == 0:
            return a
        if a.value == 0:
            return b if op == "add" else -b
    elif op in ("mul", "div", "pow") and b.value == 1:
        return a
    elif (op == "mul" and 0 in (a.value, b.value)) or (op == "div" and a.value == 0):
        return ZERO
    elif op == "mul" and a.value == 1:
        return b
    return None


def total(terms: Sequence[Expr]) -> Expr:
    """The sum as a balanced tree, whose depth stays small for thousands of terms."""
    if len(terms) <= 1:
        return terms[0] if terms else ZERO
    half = len(terms) // 2
    return total(terms[:half]) + total(terms[half:])


def walk(roots: Iterable[Expr]) -> Iterator[Expr]:
    """Every node once, after its arguments, without recursion."""
    seen: set[Expr] = set()
    stack: list[tuple[Expr, Iterator[Expr]]] = []
    ahead = iter(roots)
    while True:
        for node in ahead:
            if node not in seen:
                seen.add(node)
                if node.args:
                    stack.append((node, ahead))
                    ahead = iter(node.args)
                    break
                yield node
        else:
            if not stack:
                return
            node, ahead = stack.pop()
            yield node


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Read trees from the leaves up: `visit` gets each node once, with its results for the arguments."""
    done: dict[Expr, T] = {}
    for node in walk(roots):
        done[node] = visit(node, [done[arg] for arg in node.args])
    return [done[root] for root in roots]


def rebuilt(node: Expr, args: Sequence[Expr]) -> Expr:
    """The node with other arguments; the node itself if they are the same."""
    return node if all(map(operator.is_, args, node.args)) else apply(node.op, *args)


def divisor(node: Expr) -> Expr | None:
    """The argument at whose zero the node may have a pole."""
    if node.op == "pow" and not node.args[1].value > 0:
        return node.args[0]
    return node.args[1] if node.op == "div" else None


def substitute(roots: Sequence[Expr], replacements: Mapping[str, Expr]) -> list[Expr]:
    return fold(roots, lambda node, args: replacements.get(node.name, node) if node.name else rebuilt(node, args))


def names_in(roots: Iterable[Expr]) -> set[str]:
    return {node.name for node in walk(roots) if node.op == "name"}


def value_or_nan(root: Expr, values: Mapping[str, float]) -> float:
    """NaN if it depends on a name without a value."""
    return evaluate([root], values)[0] if all(name in values for name in names_in([root])) else math.nan


def evaluate(roots: Sequence[Expr], values: Mapping[str, float]) -> list[float]:
    """Plain floats, for a few evaluations. As in compiled code, 1/0 is infinite, and 0/0 or √−1 is NaN."""

    def visit(node: Expr, args: list[float]) -> float:
        if not node.args:
            return values[node.name] if node.name else node.value
        if node.op in ("min", "max") and any(map(math.isnan, args)):
            return math.nan
        try:
            return float(OPERATIONS[node.op](*args))
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(_BEYOND_FLOATS[node.op](*args)) if node.op in _BEYOND_FLOATS else math.nan

    return fold(roots, visit)
