"""Trees about a tree: the size of its rounding error, its switches, its poles and its steep places."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

from stagebif.model.expression import Expr, apply, divisor, fold, named, names_in, walk

_UNDERFLOW = 1e-300  # left in the size of an exponential, so that one which underflowed is told from a true zero
_WIDEST_ANGLE = 1e4  # sin(1e15) is all rounding, but that does not make every large number a root
_LEVELLING = ("exp", "tanh", "atan", "erf", "cosh", "asinh")
_GENTLE = 4  # a power up to which a Hill function is wider than a step


def term_sizes(roots: Sequence[Expr]) -> list[Expr]:
    """A running error bound: each tree's rounding error is about this times the machine epsilon."""
    return fold(roots, lambda node, sizes: _size(node.op, node, node.args, sizes, [bool(a.args) for a in node.args]))


def size_rule(op: str, inner: Sequence[bool]) -> Expr:
    """The same for one operation, in the names `node`, `arg0`, `size0` and so on. `inner` is false for a leaf."""
    args, sizes = ([named(f"{kind}{i}") for i in range(len(inner))] for kind in ("arg", "size"))
    return _size(op, named("node"), args, sizes, inner)


def _size(op: str, node: Expr, args: Sequence[Expr], sizes: list[Expr], inner: Sequence[bool]) -> Expr:
    own = apply("abs", node)
    if not sizes or op in ("lt", "le", "sign", "floor", "ceil"):
        return own
    a, b, of_a, of_b = args[0], args[-1], sizes[0], sizes[-1]
    match op:
        case "add" | "sub":
            return of_a + of_b
        case "neg" | "abs":
            return of_a
        case "mul" if not all(inner):
            return of_a * of_b
        case "mul":
            return of_a * apply("abs", b) + apply("abs", a) * of_b
        case "div":
            return (of_a + own * of_b) / apply("abs", b)
        case "pow" | "sqrt":
            return apply("if", a, own * (of_a / apply("abs", a) + 1), own) if inner[0] else own * 2
        case "exp" | "exprel" | "cosh":
            return own * (apply("min", of_a, _WIDEST_ANGLE) + 1) + _UNDERFLOW
        case "log" | "log10":
            return own + of_a / apply("abs", a)
        case "min":
            return apply("if", apply("le", a, b), of_a, of_b)
        case "max":
            return apply("if", apply("le", b, a), of_a, of_b)
        case "if":
            return apply("if", a, sizes[1], sizes[2])
        case "sin" | "cos" | "tan":
            return own + apply("min", of_a, _WIDEST_ANGLE)
    return own + of_a / (apply("abs", a) + 1)


def switches(roots: Sequence[Expr]) -> list[Expr]:
    """Trees that change sign wherever one of `roots` has a kink or a jump."""
    found = []
    for node in walk(roots):
        if node.op in ("lt", "le", "min", "max"):
            found.append(node.args[0] - node.args[1])
        elif node.op in ("abs", "sign"):
            found.append(node.args[0])
        elif node.op in ("floor", "ceil"):
            found.append(apply("sin", node.args[0] * math.pi))
    return found


def factors(tree: Expr) -> list[Expr]:
    """The parts of a product, at whose zeros it is 0."""
    found, waiting = [], {tree}
    for node in reversed(list(walk([tree]))):
        if node in waiting and node.op in ("mul", "neg", "div", "pow"):
            waiting.update(node.args if node.op == "mul" else node.args[:1])
        elif node in waiting:
            found.append(node)
    return found


def poles(roots: Sequence[Expr], varying: Collection[str]) -> list[Expr]:
    """Trees at whose zeros one of `roots` may be infinite."""
    nodes = list(walk(roots))
    found = [factor for below in dict.fromkeys(filter(None, map(divisor, nodes))) for factor in factors(below)]
    found += [apply("cos", node.args[0]) for node in nodes if node.op == "tan"]
    moving = fold(found, lambda node, args: node.name in varying or any(args))
    return list(dict.fromkeys(tree for tree, moves in zip(found, moving, strict=True) if moves))


def centres(roots: Sequence[Expr], varying: Collection[str]) -> list[Expr]:
    """Trees that change sign in the middle of every steep sigmoid, sharp peak or brief window of `roots`.

    Those are made by a function that levels off, a denominator or a switch. The middle is where its argument is 0, or
    the base of a power within that; or, in a Hill function, where the two terms of the denominator are equal.
    """
    nodes = list(walk(roots))
    moves = dict(zip(nodes, fold(nodes, lambda node, args: node.name in varying or any(args)), strict=True))
    steep = dict(zip(nodes, fold(nodes, lambda node, args: _is_steep(node) or any(args)), strict=True))
    found, inner = [], []
    for node in filter(moves.get, nodes):
        if node.op in _LEVELLING:
            found.append(node.args[0])
            inner.append(node.args[0])
        elif below := divisor(node):
            found += [below.args[0] - below.args[1]] if below.op == "add" and steep[below] else []
            inner.append(below)
        elif node.op in ("min", "max", "lt", "le"):
            inner += node.args
    for node in walk(inner):
        if node.op in ("pow", "abs") or (node.op == "mul" and node.args[0] is node.args[1]):
            found.append(node.args[0])
    jumps = [node.args[0] - node.args[1] for node in nodes if node.op in ("lt", "le")]
    found += jumps if len(jumps) > 1 else []
    return [tree for tree in dict.fromkeys(found) if tree.args and not names_in([tree]).isdisjoint(varying)]


def _is_steep(node: Expr) -> bool:
    return node.op == "exp" or (node.op == "pow" and not abs(node.args[1].value) <= _GENTLE)
