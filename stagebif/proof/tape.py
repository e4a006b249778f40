"""Equations read as intervals, for many boxes at once. A batch of boxes has the shape (lanes, unknowns)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from stagebif.arrays import Bools
from stagebif.model.expression import Expr, walk
from stagebif.numerics import intervals as iv
from stagebif.numerics.interval_rules import MINUS_ONE, partial, preimage
from stagebif.numerics.intervals import ENCLOSURES, Interval


class _Operation(NamedTuple):
    node: Expr
    op: str
    args: tuple[Expr, ...]


class IntervalTape:
    """The equations `roots = 0` in the named unknowns, as a list of steps."""

    def __init__(self, roots: Sequence[Expr], unknowns: Sequence[Expr]) -> None:
        self._roots, self._unknowns = roots, unknowns
        self._constants: dict[Expr, Interval] = {}
        self._steps: list[_Operation] = []
        for node in walk(roots):
            if node.op == "num":
                self._constants[node] = iv.point(node.value)
            elif node.args and all(arg in self._constants for arg in node.args):
                self._constants[node] = ENCLOSURES[node.op](*(self._constants[arg] for arg in node.args))
            elif node.args:
                self._steps.append(_Operation(node, node.op, node.args))

    def __len__(self) -> int:
        return len(self._steps)

    def values(self, boxes: Interval) -> Interval:
        """(lanes, equations)."""
        values = self._forward(boxes)
        return _stacked([values[root] for root in self._roots], boxes.lo.shape[:1])

    def jacobian(self, boxes: Interval) -> Interval:
        """(lanes, equations, unknowns); NaN in a lane whose equations may jump or be undefined within its box."""
        values = self._forward(boxes)
        count = len(self._unknowns)
        slopes = {leaf: iv.point(row[:, None]) for leaf, row in zip(self._unknowns, np.eye(count), strict=True)}
        for node, op, args in self._steps:
            if op == "if":
                true, false = iv.surely(values[args[0]])
                tested, then, otherwise = (slopes.get(arg, iv.ZERO) for arg in args)
                taken = iv.select(true, then, iv.select(false, otherwise, iv.EMPTY))
                slopes[node] = iv.select(np.isnan(tested.lo), iv.EMPTY, taken)
                continue
            operands = [values[arg] for arg in args]
            terms = [
                _scaled(slopes[arg], partial(op, which, operands, values[node]))
                for which, arg in enumerate(args)
                if arg in slopes
            ]
            slopes[node] = iv.add(*terms) if len(terms) > 1 else terms[0]
        rows = _stacked([slopes.get(root, iv.ZERO) for root in self._roots], (count, len(boxes.lo)))
        return Interval(*(np.ascontiguousarray(end.transpose(1, 2, 0)) for end in rows))

    def contract(self, boxes: Interval, passes: int) -> tuple[Interval, Bools]:
        """Shrink boxes without losing a solution, and say which may hold one.

        The method is HC4 (Benhamou and others 1999), which passes up and down the trees.
        """
        alive = np.ones(len(boxes.lo), dtype=bool)
        values = self._forward(boxes)
        for done in range(passes):
            for node, op, args in self._steps if done else ():
                values[node] = iv.overlap(values[node], ENCLOSURES[op](*(values[arg] for arg in args)))
            alive &= self._backward(values)
        return _stacked([values[leaf] for leaf in self._unknowns], alive.shape), alive

    def _forward(self, boxes: Interval) -> dict[Expr, Interval]:
        lo, hi = (np.ascontiguousarray(end.T) for end in boxes)
        values = {**self._constants, **{leaf: Interval(lo[i], hi[i]) for i, leaf in enumerate(self._unknowns)}}
        for node, op, args in self._steps:
            values[node] = ENCLOSURES[op](*(values[arg] for arg in args))
        return values

    def _backward(self, values: dict[Expr, Interval]) -> Any:
        """Narrow each argument to what its result allows. The side of an `if` that may not be taken is left alone."""
        alive: Any = True
        in_use: dict[Expr, Any] = {}

        def narrow(node: Expr, allowed: Interval | None, lanes: Any) -> None:
            nonlocal alive
            in_use[node] = True if lanes is True or in_use.get(node) is True else lanes | in_use.get(node, False)
            if allowed is not None:
                narrowed = iv.overlap(values[node], allowed)
                fits = narrowed.lo <= narrowed.hi
                alive = alive & (fits if lanes is True else fits | ~lanes)
                if node not in self._constants:
                    values[node] = narrowed if lanes is True else iv.select(lanes, narrowed, values[node])

        for root in self._roots:
            narrow(root, iv.ZERO, True)
        for node, op, args in reversed(self._steps):
            lanes = in_use.get(node, np.False_)
            if op == "if":
                for side, taken in zip(args[1:], iv.surely(values[args[0]]), strict=True):
                    narrow(side, values[node], lanes & taken)
                continue
            for which, arg in enumerate(args):
                if arg not in self._constants:
                    narrow(arg, preimage(op, which, [values[each] for each in args], values[node]), lanes)
        return alive


def _scaled(slope: Interval, factor: Interval) -> Interval:
    if factor is iv.ONE:
        return slope
    return iv.neg(slope) if factor is MINUS_ONE else iv.mul(slope, factor)


def _stacked(parts: Sequence[Interval], shape: tuple[int, ...]) -> Interval:
    lo, hi = np.empty((2, *shape, len(parts)))
    for column, part in enumerate(parts):
        lo[..., column], hi[..., column] = part
    return Interval(lo, hi)
