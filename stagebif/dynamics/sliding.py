"""Switches that a trajectory clings to, such as a harvest that starts at a threshold.

Where both sides of a jump push towards it, the exact equations switch endlessly. A very narrow ramp in the place of
the jump gives the sliding motion along it (Filippov 1988).
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.dynamics.state import Path
from stagebif.model.batched import Batched
from stagebif.model.expression import Expr, apply, fold, rebuilt, total, walk
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi
from stagebif.numerics.bracketing import bracketed_zeros

_WIDTH = 1e-8  # of the terms compared: far below the accuracy promised
_TOLERANCES = 100.0  # of a step, that a ramp is wide at least: a narrower one is a jump to the integrator
_LEAST_WIDTH = 1e-12  # for a lone variable compared with zero
_BESIDE = 100.0  # widths from a switch at which its two sides are looked at
_FORESIGHT = 4.0  # spans: the approach to a switch may quicken
_MOST_AHEAD = 32  # switches that are looked at before one call of the integrator


class Switches:
    """The jumps in a model's equations that depend on its variables, by their numbers."""

    def __init__(self, model: Model, tolerance: float) -> None:
        self._model, self._share, moving = model, max(_WIDTH, _TOLERANCES * tolerance), set[Expr]()
        for node in walk(model.equations):
            if node.name in model.variable_positions or not moving.isdisjoint(node.args):
                moving.add(node)
        self._jumps = [node for node in walk(model.equations) if node in moving and node.op in ("lt", "le", "sign")]

    def __bool__(self) -> bool:
        return bool(self._jumps)

    @cached_property
    def _evaluate(self) -> Batched:
        """Each excess, its rate of change and the width of its ramp; and the rates of the variables."""
        x, p, t, leaves = model_symbols(self._model)
        trees = [_excess(jump) for jump in self._jumps]
        excess, rates = to_casadi(trees, leaves), to_casadi(self._model.equations, leaves)
        slopes = ca.jtimes(excess, ca.vertcat(x, t), ca.vertcat(rates, 1))
        return Batched(
            [x, p, t], [excess, slopes, to_casadi([_width(tree, self._share) for tree in trees], leaves), rates]
        )

    @np.errstate(all="ignore")
    def holding(self, x: Floats, values: Floats, t: float, span: float) -> set[int]:
        """Those that the flow from x is about to meet, and towards which it then points from both sides."""
        excess, slopes, widths, rates = (each[0] for each in self._evaluate(x, values, np.array([t])))
        waits = -excess / slopes
        due = np.isfinite(waits) & ((np.abs(excess) < _BESIDE * widths) | ((waits > 0) & (waits < _FORESIGHT * span)))
        ahead = np.flatnonzero(due)[np.argsort(waits[due])[:_MOST_AHEAD]]
        if not len(ahead):
            return set()

        def after(wait: Floats, lanes: Ints | slice = slice(None)) -> list[Floats]:
            found = self._evaluate(x + np.outer(wait, rates), values, t + wait[:, None])
            return [each[np.arange(len(wait)), ahead[lanes]] for each in found[:3]]

        # A switch that is not met within twice the time foreseen is left for a later call.
        far, slopes = 2 * waits[ahead], slopes[ahead]
        now, then = excess[ahead], after(far)[0]
        met, waits = np.flatnonzero(now * then < 0), waits[ahead]
        zeros = bracketed_zeros(lambda shares, k: after(shares * far[met[k]], met[k])[0], now[met], then[met])
        waits[met] = zeros.shares * far[met]
        widths = after(waits)[2]
        holds = np.ones(len(ahead), dtype=bool)
        for side in (1, -1):
            (close, push, _), (_, further, _) = (after(waits + side * k * _BESIDE * widths / slopes) for k in (1, 10))
            # A push that fades as the switch is neared is that of an equilibrium on it, which needs no ramp.
            holds &= (side * close > 0) & (side * push < 0) & (np.abs(push) > np.abs(further) / 2)
        return set(ahead[holds].tolist())

    def touched(self, path: Path, values: Floats) -> set[int]:
        """Those that the rows lie beside or cross."""
        excess, widths = self._along(path, values)
        near = (np.abs(excess) < _BESIDE * widths).any(axis=0) | ((excess > 0).any(axis=0) & (excess < 0).any(axis=0))
        return set(np.flatnonzero(near).tolist())

    def on_ramp(self, path: Path, values: Floats, chosen: Collection[int]) -> Bools:
        """For each row, whether it lies on the ramp of one of these."""
        excess, widths = self._along(path, values)
        return (np.abs(excess) < widths)[:, list(chosen)].any(axis=1)

    def _along(self, path: Path, values: Floats) -> tuple[Floats, Floats]:
        excess, _, widths, _ = self._evaluate(path.values[:, : len(self._model.variables)], values, path.t[:, None])
        return excess, widths

    def with_ramps(self, chosen: Collection[int]) -> Model:
        jumps, shares = {self._jumps[number] for number in chosen}, set[Expr]()

        def visit(node: Expr, args: list[Expr]) -> Expr:
            if node in jumps:
                excess = _excess(Expr(node.op, tuple(args)))
                shares.add(ramp := apply("min", apply("max", excess / _width(excess, self._share) + 0.5, 0), 1))
                return ramp * 2 - 1 if node.op == "sign" else ramp
            if node.op != "if" or shares.isdisjoint(args):
                return rebuilt(node, args)
            share, a, b = args
            blend = apply("if", share - 1, share * (a - b) + b, a) if share in shares else a
            tree = apply("if", share, blend, b)
            if all(arg in shares or arg.op in ("lt", "le") or arg.value in (0, 1) for arg in (a, b)):
                shares.add(tree)  # `and`, `or` and `not` pass a share on
            return tree

        return replace(self._model, equations=tuple(fold(self._model.equations, visit)))


def _excess(jump: Expr) -> Expr:
    return jump.args[0] if jump.op == "sign" else jump.args[1] - jump.args[0]


def _width(excess: Expr, share: float) -> Expr:
    terms, open_sums = [], [excess]
    while open_sums:
        node = open_sums.pop()
        if node.op in ("add", "sub", "neg"):
            open_sums += node.args
        else:
            terms.append(apply("abs", node))
    return total(terms) * share + _LEAST_WIDTH
