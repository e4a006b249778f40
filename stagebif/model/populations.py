"""Populations, declared or not, and the coordinates in which they can be rare: a total, and a share for each stage."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import reduce
from operator import and_, or_

import casadi as ca

from stagebif.arrays import Floats
from stagebif.model.asymptotics import ABSENT, Term, at_limit, singular_nodes
from stagebif.model.expression import Expr, fold, named
from stagebif.model.invariance import KEEPS_ZERO, can_be_absent
from stagebif.model.percapita import per_capita, share_name
from stagebif.model.spec import Model, Species
from stagebif.model.symbolic import SX, leaves_of

_MOST_CANDIDATES = 64


def closed_groups(model: Model, candidates: Sequence[int], needed: Collection[str] = ()) -> list[Species]:
    """Undeclared species: the least sets of candidates whose equations vanish when they all do.

    These are the minimal siphons of reaction network theory. Those that overlap are joined, and so is the least set
    that holds each `needed` variable.
    """
    if len(candidates) > _MOST_CANDIDATES:
        return []
    least = _least_sets(model, candidates)
    groups: list[frozenset[int]] = []
    for index, own in least.items():
        if model.variable_names[index] in needed or not any(other < own for other in least.values()):
            groups = [*(group for group in groups if not group & own), own.union(*(g for g in groups if g & own))]
    found = (
        Species("+".join(model.variable_names[i] for i in each), each)
        for each in sorted(map(tuple, map(sorted, groups)))
    )
    return [group for group in found if can_be_absent(model, group)]


def _least_sets(model: Model, candidates: Sequence[int]) -> dict[int, frozenset[int]]:
    """For each candidate, a least set that holds it and vanishes by the form of its equations, if there is one."""
    # One bit for each candidate holds its own trial set, so that one pass over the trees serves them all.
    own = {index: 1 << bit for bit, index in enumerate(candidates)}
    members = _closed(model, dict.fromkeys(candidates, (1 << len(candidates)) - 1))
    for index in [index for index in candidates if members[index]]:
        smaller = _closed(model, {**members, index: members[index] & own[index]})
        spared = reduce(or_, (smaller[other] & bit for other, bit in own.items()))
        members = {other: smaller[other] & spared | members[other] & ~spared for other in candidates}
    sets = {index: frozenset(other for other in candidates if members[other] & bit) for index, bit in own.items()}
    return {index: found for index, found in sets.items() if index in found}


def _closed(model: Model, members: dict[int, int]) -> dict[int, int]:
    """The largest subset of each trial set whose equations vanish with it."""
    positive = {each.name for each in model.variables if each.minimum >= 0}
    positive |= {each.name for each in model.parameters if each.value >= 0}
    while True:
        zeros = {model.variable_names[index]: bits for index, bits in members.items()}
        vanishing = _vanishing([model.equations[index] for index in members], zeros, positive)
        kept = {index: bits & vanishes for (index, bits), vanishes in zip(members.items(), vanishing, strict=True)}
        if kept == members:
            return kept
        members = kept


def _vanishing(roots: Sequence[Expr], zeros: dict[str, int], positive: set[str]) -> list[int]:
    def visit(node: Expr, args: list[tuple[int, bool]]) -> tuple[int, bool]:
        """In which trials the node is 0, and whether it is never negative."""
        if not args:
            return -1 if node.value == 0 else zeros.get(node.name, 0), node.value >= 0 or node.name in positive
        bits, signs = zip(*args, strict=True)
        sign = all(signs) and node.op in ("add", "mul", "div", "pow", "sqrt", "min", "max")
        if node.op == "mul" or (node.op == "min" and sign):
            return reduce(or_, bits), sign
        if node.op in ("add", "sub", "min", "max", "if"):
            return reduce(and_, bits[-2:]), sign
        return bits[0] if node.op in ("div", "pow", *KEEPS_ZERO) else 0, sign

    return [bits for bits, _ in fold(roots, visit)]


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
