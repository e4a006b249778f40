"""The rates of an individual in each stage, as the kernels want them: see `kernels/ages/panels`.

A kink or a jump in an individual's own state ends a panel, just as a stage's end does. Within a panel the formula stays
on one side of it, which is given with the constants.
"""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from stagebif.kernels.ages.legendre import NODES
from stagebif.model.expression import ONE, Expr, apply, fold, named, names_in, number, rebuilt
from stagebif.model.native import Formula
from stagebif.model.rounding import term_sizes
from stagebif.model.structure import AGE, Population, is_own, own
from stagebif.model.symbolic import leaves_of, to_casadi

_PAST = 1e-11  # of its terms: how far a kink is passed before it counts, so that rounding does not flip it
_SHUT = number(-1)
_KINKS = ("lt", "le", "min", "max", "abs", "sign")


def _side_name(kink: int) -> str:
    return f"<side {kink}>"


def _one_sided(trees: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The trees on the given side of each kink, and gates that turn positive where that is the wrong side."""
    gates = list[Expr]()

    def visit(node: Expr, parts: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        args, moves = [tree for tree, _ in parts], is_own(node.name) or any(moving for _, moving in parts)
        if not moves or node.op not in _KINKS:
            return rebuilt(node, args), moves
        a, b, side = args[0], args[-1], named(_side_name(len(gates)))
        level, above, below = {
            "lt": (b - a, ONE, number(0)), "le": (b - a, ONE, number(0)), "min": (b - a, a, b), "max": (a - b, a, b),
            "abs": (a, a, -a), "sign": (a, ONE, -ONE),
        }[node.op]  # fmt: skip
        gates.append(apply("if", side, -level, level) - term_sizes([level])[0] * _PAST)
        return apply("if", side, above, below), True

    return [tree for tree, _ in fold(trees, visit)], gates


class StageFormulas:
    def __init__(self, population: Population, order: Sequence[int], constants: Sequence[str], drivers: int) -> None:
        """The summands come in this `order`. Derivatives are taken in the first `drivers` of the `constants`."""
        count, stages = len(population.states), population.stages
        sided = [_one_sided([*each.growth, -each.mortality, *(each.summands[s] for s in order)]) for each in stages]
        kinks = max(len(gates) for _, gates in sided)
        self.gates = 1 + kinks
        self.ageing = any(AGE in names_in([*trees, *gates]) for trees, gates in sided)
        """Whether age itself changes a rate within a stage."""
        rows = [
            [*trees[: count + 1], stage.until or _SHUT, *gates, *[_SHUT] * (kinks - len(gates)), *trees[count + 1 :]]
            for stage, (trees, gates) in zip(stages, sided, strict=True)
        ]
        self.shape = len(rows[0]), count + 2 + drivers
        point, given = ca.SX.sym("point", count + 1), ca.SX.sym("given", kinks + len(constants) + 1)
        leaves = leaves_of([*map(own, population.states), AGE], point)
        leaves |= leaves_of([*map(_side_name, range(kinks)), *constants, "<spare>"], given)
        varied = ca.vertcat(point, *(leaves[name] for name in constants[:drivers]))
        self.compiled = []
        for trees in (*rows, [*population.birth, ONE]):
            values = to_casadi(trees, leaves)
            self.compiled.append(Formula.of([point, given], [ca.horzcat(values, ca.jacobian(values, varied))], NODES))
