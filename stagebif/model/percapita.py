"""Divide the trivial root out of a species' equations.

A species with stages x is written x = r·y, with its total r and shares y that sum to 1. Its equations vanish at
r = 0, so f/r has a limit there. Slope arithmetic gives f/r as a tree with no 0/0: for every node e it builds e at
r = 0 and the slope (e(r) − e(0))/r, much as forward differentiation does.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stagebif.model.expression import ONE, ZERO, Expr, apply, fold, named, rebuilt, total
from stagebif.model.spec import Model, Species

_NEAR = 1e-5  # below this change of its argument, a function's slope is a central difference of that half-width


class _Slope(NamedTuple):
    value: Expr
    start: Expr
    slope: Expr
    has_pole: bool = False
    """Whether it may be infinite at r = 0."""


def share_name(variable: str) -> str:
    return f"<share {variable}>"


def per_capita(model: Model, species: Species, equations: Sequence[Expr] | None = None) -> list[Expr]:
    """f/r for each stage of a species, from the model's equations or others in their place.

    The trees name the model's variables as before. For a species of several stages they also name `share_name` of
    each stage, and r is the sum of the stages.
    """
    equations = model.equations if equations is None else equations
    return [each.slope for each in _slopes(model, species, [equations[stage] for stage in species.stages])]


def per_head(model: Model, species: Species, roots: Sequence[Expr]) -> list[Expr]:
    """The trees that vanish with a species, by their form, divided by its total; and the others as they are."""
    slopes = zip(roots, _slopes(model, species, roots), strict=True)
    return [each.slope if each.start.value == 0 else root for root, each in slopes]


def _slopes(model: Model, species: Species, roots: Sequence[Expr]) -> list[_Slope]:
    stages = [model.variables[stage].name for stage in species.stages]
    shares = {stage: named(share_name(stage)) if len(stages) > 1 else ONE for stage in stages}
    size = total([named(stage) for stage in stages])
    return fold(roots, lambda node, args: _slope(node, args, size, shares))


def _slope(node: Expr, args: list[_Slope], size: Expr, shares: Mapping[str, Expr]) -> _Slope:
    if node.name in shares:
        return _Slope(node, ZERO, shares[node.name])
    if all(arg.start is arg.value for arg in args):
        return _Slope(node, node, ZERO)
    start = rebuilt(node, [arg.start for arg in args])
    if node.op == "pow" and args[0].start.value == 0 and not args[1].value.value <= 0:
        start = ZERO
    may_vanish = args[-1].start.value == 0 or args[-1].start.op in ("min", "max")
    has_pole = any(arg.has_pole for arg in args) or (node.op == "div" and may_vanish and start.value != 0)
    if has_pole and node.op == "mul":  # a factor that is 0 there, though not by its form, turns the pole off
        a, b = sorted(args, key=lambda arg: arg.has_pole)
        start, slope = (apply("if", a.start, a.start * part, ZERO) for part in (b.start, b.slope))
        return _Slope(node, start, a.slope * b.value + slope, has_pole)
    return _Slope(node, start, _rule(node, start, args, size), has_pole)


def _rule(node: Expr, start: Expr, args: list[_Slope], size: Expr) -> Expr:
    a, b = args[0], args[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *(arg.slope for arg in args))
        case "mul":
            a, b = (b, a) if b.start.value == 0 else (a, b)
            return a.slope * b.value + a.start * b.slope
        case "div":
            if a.start.value == 0:
                return a.slope / b.value
            return (a.slope - start * b.slope) / b.value
        case "pow" if a.start.value == 0:
            return a.slope * (ONE if b.value.value == 1 else a.value ** (b.value - 1))
        case "pow" if b.value.value == 2:
            return a.slope * (a.value + a.start)
        case "exp" | "expm1":
            return apply("exp", a.start) * apply("exprel", a.slope * size) * a.slope
        case "sqrt":
            return a.slope / (node + start)
        case "log":
            return a.slope / a.start / apply("exprel", node - start)
        case "log1p":
            return a.slope / (a.start + 1) / apply("exprel", node - start)
        case "min" | "max" if a.start.value == 0 == b.start.value:
            return apply(node.op, a.slope, b.slope)
        case "abs" if a.start.value == 0:
            return apply("abs", a.slope)
        case "if" | "min" | "max" | "abs":
            return _switched(node, start, args, size)
        case "lt" | "le" | "sign" | "floor" | "ceil":
            return apply("if", node - start, (node - start) / size, ZERO)
    return _by_difference(node, start, args, size)


def _switched(node: Expr, start: Expr, args: list[_Slope], size: Expr) -> Expr:
    """The slope of the side that holds, plus the jump if the other side held at r = 0."""
    a, b = args[-2:] if len(args) > 1 else (args[0], _Slope(-args[0].value, -args[0].start, -args[0].slope))
    first = args[0].value if node.op == "if" else apply("le", *(a.value, b.value)[:: 1 if node.op == "min" else -1])
    jump = apply("if", first, a.start, b.start) - start
    return apply("if", first, a.slope, b.slope) + apply("if", jump, jump / size, ZERO)


def _by_difference(node: Expr, start: Expr, args: list[_Slope], size: Expr) -> Expr:
    """For any other smooth function: the plain quotient, or where it would cancel, the slope about the midpoint."""
    speed = total([apply("abs", arg.slope) for arg in args]) + 1e-300
    middles = [(arg.value + arg.start) / 2 if arg.slope is not ZERO else arg.value for arg in args]
    ahead, behind = (
        apply(node.op, *(middle + arg.slope / speed * shift for middle, arg in zip(middles, args, strict=True)))
        for shift in (_NEAR, -_NEAR)
    )
    near = apply("lt", apply("abs", size) * speed, _NEAR)
    return apply("if", near, (ahead - behind) / (2 * _NEAR) * speed, (node - start) / size)
