"""Split a system that is singular somewhere into two simpler ones that share its solutions.

A kink becomes its two smooth sides, and a product its two factors, as where a variable that is no declared species
can be zero. Doing so beforehand would double the work for each, so it is done only where the search got stuck.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.model.expression import Expr, walk
from stagebif.numerics import intervals as iv
from stagebif.numerics.intervals import Interval
from stagebif.proof.system import IntervalSystem

_ROOM = 1e-3  # around the stuck boxes, relative to their size
_SMALL_GAP = 1e-3  # of the largest gap between the sides of a kink
_COMPARISONS = ("lt", "le")


def cases_of(system: IntervalSystem, stuck: Interval) -> list[IntervalSystem]:
    """Systems whose solutions together include all of this one's within the box `stuck`; none if there is no split."""
    room = _ROOM * (stuck.magnitude + system.small)
    system = replace(system, box=iv.overlap(system.box, Interval(stuck.lo - room, stuck.hi + room)))
    return _sides(system, stuck) or _factors(system, stuck)


def _sides(system: IntervalSystem, stuck: Interval) -> list[IntervalSystem]:
    trees = system.trees
    switches: dict[frozenset[Expr], list[Expr]] = {}
    for node in walk(system.roots):
        if node.op in ("min", "max", "abs", *_COMPARISONS):
            switches.setdefault(frozenset((*node.args, trees.leaf(0))[:2]), []).append(node)
    always = _always_evaluated(system)
    for nodes in switches.values():
        # On the switch itself, two comparisons could together disagree with both sides.
        if sum(node.op in _COMPARISONS for node in nodes) > 1 or always.isdisjoint(nodes):
            continue
        a, b = (*nodes[0].args, trees.leaf(0))[:2]
        gap = trees.node("sub", b, a)
        if system.range_of(gap, stuck).holds(0) and 0 < (reach := system.range_of(gap, system.box).magnitude) < np.inf:
            return [_side(system, nodes, low, high, float(reach)) for low, high in ((a, b), (b, a))]
    return []


def _always_evaluated(system: IntervalSystem) -> set[Expr]:
    """The nodes that must be defined at every solution: not those that only one side of an `if` uses."""
    nodes = set(system.roots)
    for node in reversed(list(walk(system.roots))):
        if node in nodes:
            nodes.update(node.args[:1] if node.op == "if" else node.args)
    return nodes


def _side(system: IntervalSystem, switches: list[Expr], low: Expr, high: Expr, reach: float) -> IntervalSystem:
    """The system where low ≤ high, with the gap between them as one more unknown."""
    trees = system.trees

    def taken(node: Expr) -> Expr:
        if node.op in _COMPARISONS:
            return trees.leaf(float(node.args[0] is low))
        if node.op == "abs":
            return trees.node("sub", high, low)
        return low if node.op == "min" else high

    gap, smooth = trees.leaf(f"<gap {len(system.unknowns)}>"), {node: taken(node) for node in switches}
    # A comparison may give the switch itself to the other side. An arc is sampled away from its end, so only a lone
    # root could be taken from there.
    strict = any(node.op == ("lt" if node.args[0] is low else "le") for node in switches) and not system.is_curve
    return IntervalSystem(
        trees,
        (*trees.replaced(system.roots, smooth), trees.node("sub", trees.node("sub", high, low), gap)),
        tuple(trees.replaced(system.implied, smooth)),
        (*system.unknowns, gap),
        Interval(np.append(system.box.lo, 0), np.append(system.box.hi, reach)),
        np.append(system.small, _SMALL_GAP * reach),
        (*system.positive, len(system.unknowns)) if strict else system.positive,
        system.parameter,
    )


def _factors(system: IntervalSystem, stuck: Interval) -> list[IntervalSystem]:
    for row, root in enumerate(system.roots):
        pairs = [root.args] if root.op == "mul" else []
        pairs += [(x, rest) for x in system.unknowns if (rest := system.trees.cofactor(root, x))]
        for pair in pairs:
            if all(system.range_of(factor, stuck).holds(0) for factor in pair):
                before, after = system.roots[:row], system.roots[row + 1 :]
                return [
                    replace(system, roots=(*before, factor, *after), implied=(*system.implied, root)) for factor in pair
                ]
    return []
