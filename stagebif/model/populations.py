"""Populations, declared or not, and the coordinates in which they can be rare: a total, and a share for each stage."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import casadi as ca

from stagebif.arrays import Floats
from stagebif.model.asymptotics import ABSENT, Term, at_limit, singular_nodes
from stagebif.model.expression import Expr, fold, named
from stagebif.model.invariance import KEEPS_ZERO, can_be_absent
from stagebif.model.percapita import per_capita, share_name
from stagebif.model.spec import Model, Species
from stagebif.model.symbolic import SX, leaves_of

_MOST_CANDIDATES = 64
_KEEPS_SIGN = ("add", "mul", "div", "pow", "sqrt", "min", "max")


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


class _Known(NamedTuple):
    """What is known of a node from its form. Each trial has one bit."""

    zero: int
    at_most_zero: int
    never_negative: bool


def _vanishing(roots: Sequence[Expr], zeros: dict[str, int], positive: set[str]) -> list[int]:
    """For each root, the trials in which it is 0."""

    def visit(node: Expr, args: list[_Known]) -> _Known:
        if not args:
            zero = -1 if node.value == 0 else zeros.get(node.name, 0)
            return _Known(zero, -1 if node.value < 0 else zero, node.value >= 0 or node.name in positive)
        zero = _zero_in(node.op, args)
        never_negative = all(arg.never_negative for arg in args) and node.op in _KEEPS_SIGN
        return _Known(zero, zero | _at_most_zero_in(node.op, args[0], args[-1]), never_negative)

    return [known.zero for known in fold(roots, visit)]


def _zero_in(op: str, args: Sequence[_Known]) -> int:
    a, b = args[0], args[-1]
    match op:
        case "mul":
            return a.zero | b.zero
        case "add" | "sub":
            return a.zero & b.zero
        case "min":
            return a.zero & (b.zero | -b.never_negative) | b.zero & -a.never_negative
        case "max":  # as in a harvest above a threshold
            return a.zero & b.at_most_zero | b.zero & a.at_most_zero
        case "lt" | "le":
            return -a.never_negative & b.at_most_zero & ~a.zero
        case "if":
            return b.zero & (a.zero | args[1].zero)
    return a.zero if op in ("div", "pow", *KEEPS_ZERO) else 0


def _at_most_zero_in(op: str, a: _Known, b: _Known) -> int:
    match op:
        case "add":
            return a.at_most_zero & b.at_most_zero
        case "sub" | "div":
            return a.at_most_zero & -b.never_negative
        case "mul":
            return a.at_most_zero & -b.never_negative | b.at_most_zero & -a.never_negative
    return -a.never_negative if op == "neg" else 0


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
