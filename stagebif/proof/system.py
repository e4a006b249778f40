"""Equations to be solved within a box."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.expression import Expr, walk
from stagebif.numerics.intervals import Interval
from stagebif.proof.tape import IntervalTape
from stagebif.proof.trees import Trees


@dataclass(frozen=True)
class IntervalSystem:
    """`roots = 0`, in as many unknowns for separate solutions, or in one more for curves of them."""

    trees: Trees
    roots: tuple[Expr, ...]
    implied: tuple[Expr, ...]
    """These vanish at every solution too. They only help to shrink a box."""
    unknowns: tuple[Expr, ...]
    box: Interval
    small: Floats
    """For each unknown, the size below which differences are measured absolutely."""
    positive: tuple[int, ...] = ()
    """Unknowns that the box lets be 0, but a true solution does not."""
    parameter: int = -1
    """On a curve, the unknown that is the parameter."""

    @property
    def is_curve(self) -> bool:
        return len(self.unknowns) > len(self.roots)

    def range_of(self, tree: Expr, box: Interval) -> Interval:
        return IntervalTape([tree], self.unknowns).values(box.pick(np.newaxis)).pick((0, 0))

    @cached_property
    def equations(self) -> IntervalTape:
        """The same within the box. The test of a root on its edge looks just beyond, where x^2.5 becomes |x|^2.5."""
        roots = self.roots
        for power in reversed([node for node in walk(roots) if node.op == "pow"]):
            base, exponent = power.args
            if not exponent.value.is_integer() and self.range_of(base, self.box).lo == 0:
                extended = self.trees.node("pow", self.trees.node("abs", base), exponent)
                roots = tuple(self.trees.replaced(roots, {power: extended}))
        return IntervalTape(roots, self.unknowns)

    @cached_property
    def constraints(self) -> IntervalTape:
        return IntervalTape(self.roots + self.implied, self.unknowns)
