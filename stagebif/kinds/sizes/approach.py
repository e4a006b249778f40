"""From rough starts to near an equilibrium: Newton's method in the logarithms of the unknowns.

Each balance is taken as the logarithm of gains over losses. Power laws are then linear, and a start may be wrong by
many decades.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kinds.formulas.equations import FaceEquations
from stagebif.kinds.sizes.renewal import Renewal
from stagebif.model.batched import Batched
from stagebif.model.expression import ZERO, Expr, apply, fold, number
from stagebif.model.symbolic import to_casadi
from stagebif.numerics.linear import Dense, solved
from stagebif.numerics.roots import distinct
from stagebif.numerics.track import ranks

_MOST_STEPS, _LONGEST, _NEAR = 26, 1.5, 1e-3
_HOPELESS, _PATIENCE = 100.0, 3  # a species whose root is so many times its size below 0, in so many steps running
_MOST_IDLE = 5  # steps that bring no better residual
_ALIKE, _ENOUGH = 1e-5, 3  # a search doubts a root that fewer starts lead to
_SMALL = 1e-3  # of its typical size: an unknown that may change its sign


def _gains_and_losses(trees: Sequence[Expr]) -> list[tuple[Expr, Expr]]:
    """Two parts of each, which are never negative, and whose difference it is."""

    def visit(node: Expr, parts: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if node.op == "num":
            return number(max(node.value, 0)), number(max(-node.value, 0))
        if node.op not in ("add", "sub", "neg", "mul", "div"):
            return apply("max", node, ZERO), apply("max", -node, ZERO)
        (a, b), (c, d) = parts[0], parts[-1]
        if node.op == "div":
            below = node.args[1]
            c, d = (apply("max", number(sign) / below, ZERO) for sign in (1, -1))
        return {"add": (a + c, b + d), "sub": (a + d, b + c), "neg": (b, a)}.get(node.op) or (
            a * c + b * d,
            a * d + b * c,
        )

    return fold(trees, visit)


class Approach:
    def __init__(
        self,
        formulas: FaceEquations,
        renewals: Sequence[Renewal],
        write_rows: Callable[[Floats, Floats, Floats, Floats], None],
    ) -> None:
        """`write_rows` puts the ratios of the populations into a residual and its Jacobians, at u and the setting."""
        self._faces, self._renewals, self._write_rows = formulas.faces, renewals, write_rows
        faces, symbols, trees = formulas.faces, formulas.symbols, list(formulas.field.equations)
        for each in formulas.field.totals:
            if each not in formulas.field.among_species:
                trees[each.pivot] = each.excess(faces.model)
        for species in faces.model.species:
            for stage, tree in zip(species.stages, formulas.per_capita.gains(species), strict=True):
                trees[stage] = tree
        residual, count = ca.SX(symbols.residual), faces.written.unstructured
        for row, parts in enumerate(_gains_and_losses(formulas.per_capita.limited(trees[:count]))):
            gain, loss = ca.vertsplit(to_casadi(parts, symbols.leaves))
            there = (
                symbols.setting[faces.parameters + faces.owner[row]] if faces.owner[row] < len(faces.invaders) else 1
            )
            both = ca.logic_and(there, ca.logic_and(gain > 0, loss > 0))
            residual[row] = ca.if_else(both, ca.log(gain) - ca.log(loss), residual[row])
        self._ratios = Batched([symbols.u, symbols.setting], [residual, ca.jacobian(residual, symbols.u)], [1])
        self._signed = faces.lower < 0
        self._signed[[each.births for each in renewals]] = False

    def _linearised(self, u: Floats, setting: Floats) -> tuple[Floats, Floats]:
        residual, matrices = self._ratios(u, setting)
        self._write_rows(u, setting, residual, matrices)
        return residual, matrices

    def _consistent(self, u: Floats, setting: Floats) -> Floats:
        """Where the sums of a start do not fit its number, they take their usual proportion to it."""
        faces, u, residual = self._faces, u.copy(), self._linearised(u, setting)[0]
        present, rough = faces.present(setting), np.zeros(len(u), bool)
        for each in self._renewals:
            others = each.lives.rows[each.lives.rows != each.number]
            odd = ~(np.abs(residual[:, others]) < 0.3).all(axis=1) | (u[:, each.births] <= 0)
            lanes = np.flatnonzero(present[:, each.species] & odd)[:, None]
            u[lanes, others] = faces.typical[others] * u[lanes, each.number] / faces.typical[each.number]
            u[lanes, each.durations] = each.usual * (np.abs(u[lanes, each.durations]) / each.usual + 1e-9) ** 0.15
            rough[lanes] = True
        # Most models mean a variable without bounds to keep the sign that it starts with.
        lanes, count = np.flatnonzero(rough & (np.arange(len(u)) % 4 > 0)), faces.written.unstructured
        signs = np.where(faces.model.initial_state[:count] < 0, -1, 1)
        u[lanes, :count] = np.where(self._signed[:count], signs * np.abs(u[lanes, :count]), u[lanes, :count])
        return u

    def __call__(self, starts: Floats, setting: Floats) -> Floats:
        """NaN for those that get nowhere."""
        faces, result = self._faces, np.full(starts.shape, np.nan)
        lanes, u = np.arange(len(starts)), self._consistent(starts, setting)
        last, counted, doubts = np.full(u.shape, np.nan), faces.present(setting), np.zeros(len(u), int)
        best, idle = np.full(len(u), np.inf), np.zeros(len(u), int)
        for _ in range(_MOST_STEPS):
            residual, matrices = self._linearised(u, setting[lanes])
            linear: Bools = (np.abs(u) < _SMALL * faces.typical) & self._signed | (u == 0)
            scale = np.where(linear, _SMALL * faces.typical, np.abs(u))
            step = -solved(Dense(matrices).factor(scale), residual)
            length = np.abs(step).max(axis=1)
            moved = self._moved(u, step, scale, linear)
            near, lost = length < _NEAR, ~np.isfinite(length)
            result[lanes[near]] = moved[near]
            u, last = np.where(lost[:, None], (u + last) / 2, moved), np.where(lost[:, None], last, u)
            doubts = (doubts + 1) * ((step < -_HOPELESS)[:, faces.totals_at] & counted[lanes]).any(axis=1)
            misfit = np.abs(residual).sum(axis=1)
            idle, best = (idle + 1) * ~(misfit < best - 0.05 * np.minimum(best, 1)), np.fmin(best, misfit)
            going = ~near & (doubts < _PATIENCE) & (idle < _MOST_IDLE) & np.isfinite(u).all(axis=1)
            lanes, u, last, doubts, best, idle = (each[going] for each in (lanes, u, last, doubts, best, idle))
            if not len(lanes):
                break
        return self._thinned(result, setting)

    def _thinned(self, u: Floats, setting: Floats) -> Floats:
        """Of many that have come to one root, a few are enough."""
        lanes = np.flatnonzero(np.isfinite(u).all(axis=1))
        groups = np.unique(setting[lanes], axis=0, return_inverse=True)[1].ravel()
        cluster = distinct(u[lanes], _ALIKE * np.abs(u[lanes]), groups)[1]
        u[lanes[np.argsort(cluster, kind="stable")][ranks(np.bincount(cluster)) >= _ENOUGH]] = np.nan
        return u

    def _moved(self, u: Floats, step: Floats, scale: Floats, linear: Bools) -> Floats:
        grown = u * np.exp(np.clip(step * np.sign(u), -_LONGEST, _LONGEST))
        moved = np.where(linear, u + np.clip(step, -3, 3) * scale, grown)
        lower, upper = self._faces.lower, self._faces.upper
        return np.where(moved < lower, (u + lower) / 2, np.where(moved > upper, (u + upper) / 2, moved))
