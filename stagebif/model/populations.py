"""Populations, declared or not, and the coordinates in which they can be rare: a total, and a share for each stage."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import and_, or_

import casadi as ca

from stagebif.arrays import Floats
from stagebif.model.asymptotics import ABSENT, Term, at_limit, singular_nodes
from stagebif.model.expression import Expr, fold, named
from stagebif.model.invariance import KEEPS_ZERO, doubtful_stages
from stagebif.model.percapita import per_capita, share_name
from stagebif.model.spec import Model, Species
from stagebif.model.symbolic import SX, leaves_of

_MOST_CANDIDATES = 64


def closed_groups(model: Model, candidates: Sequence[int]) -> list[Species]:
    """Undeclared species: the least sets of candidates whose equations, by their form, vanish when they all do.

    These are the minimal siphons of reaction network theory. Of two that overlap, the smaller is taken.
    """
    if len(candidates) > _MOST_CANDIDATES:
        return []
    # One bit for each candidate holds its own trial set, so that one pass over the trees serves them all.
    own = {index: 1 << bit for bit, index in enumerate(candidates)}
    members = _closed(model, dict.fromkeys(candidates, (1 << len(candidates)) - 1))
    for index in candidates:
        smaller = _closed(model, {**members, index: members[index] & own[index]})
        spared = reduce(or_, (smaller[other] & bit for other, bit in own.items()))
        members = {other: smaller[other] & spared | members[other] & ~spared for other in candidates}
    sets = {tuple(other for other in candidates if members[other] & bit) for i, bit in own.items() if members[i] & bit}
    groups, taken = [], set[int]()
    for stages in sorted(sets, key=lambda stages: (len(stages), stages)):
        group = Species("+".join(model.variable_names[i] for i in stages), stages)
        if taken.isdisjoint(stages) and not doubtful_stages(model, group):
            groups.append(group)
            taken.update(stages)
    return sorted(groups, key=lambda group: group.stages)


def _closed(model: Model, members: dict[int, int]) -> dict[int, int]:
    """The largest subset of each trial set whose equations vanish with it."""
    while True:
        zeros = {model.variable_names[index]: bits for index, bits in members.items()}
        vanishing = _vanishing([model.equations[index] for index in members], zeros)
        kept = {index: bits & vanishes for (index, bits), vanishes in zip(members.items(), vanishing, strict=True)}
        if kept == members:
            return kept
        members = kept


def _vanishing(roots: Sequence[Expr], zeros: dict[str, int]) -> list[int]:
    def visit(node: Expr, args: list[int]) -> int:
        if node.op in ("add", "sub", "min", "max", "if"):
            return reduce(and_, args[-2:])
        if node.op == "mul":
            return reduce(or_, args)
        if node.op in ("div", "pow", *KEEPS_ZERO):
            return args[0]
        return -1 if node.value == 0 else zeros.get(node.name, 0)

    return fold(roots, visit)


def _order_name(population: Species) -> str:
    return f"<order {population.name}>"


class PerCapita:
    """Writes equations with each population as a total times shares.

    A total of 0 is exactly 0. Where a formula has no value there, it takes its limit: first the absent populations
    vanish, and then those that are only rare.
    """

    def __init__(self, model: Model, populations: Sequence[Species], equations: Sequence[Expr], sizes: Floats) -> None:
        """`sizes` are typical of the variables. They give the proportions in which absent populations vanish."""
        self._model, self._equations, names = model, equations, model.variable_names
        self._terms = {
            names[stage]: Term(
                named(share_name(names[stage])) * sizes[list(each.stages)].sum(), named(_order_name(each))
            )
            for each in populations
            for stage in each.stages
        }
        self.takes_limits = bool(self._terms and singular_nodes(equations, self._terms))

    def limited(self, trees: Sequence[Expr]) -> list[Expr]:
        return at_limit(trees, self._terms, self._model.parameter_values) if self.takes_limits else list(trees)

    def gains(self, population: Species) -> list[Expr]:
        """The rate of each stage over the population's total, before limits are taken."""
        return per_capita(self._model, population, self._equations)

    def leaves(self, population: Species, total: SX, shares: SX, there: SX | bool) -> dict[str, SX]:
        """The symbols of one population, which is `there` if it is present or invading."""
        names = [self._model.variable_names[stage] for stage in population.stages]
        return {
            **leaves_of(names, ca.SX(total * shares)),
            **leaves_of(list(map(share_name, names)), ca.SX(shares)),
            _order_name(population): ca.if_else(ca.SX(there), 1, ABSENT),
        }
