"""What a model does, by simulation with SciPy from Python's own reading of its text.

Variables that are never negative are integrated as logarithms, so that rare means e⁻⁶⁰. A jump is a steep sigmoid.
"""

from __future__ import annotations

import ast
import math
import random
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

from random_models.draft import Draft

State = NDArray[np.float64]

_JUMP_WIDTH = 1e-6
_RARE, _ABSENT, _RAREST = -60.0, -260.0, -300.0  # logarithms
_QUICKEST = 1e5  # of a logarithm: a population can reach 0 in finite time
_DISPLACEMENT, _GROWN, _SHRUNK = 1e-5, 300.0, 0.05


class _Steps(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        if ast.unparse(node.func) != "when":
            return node
        test, above, below = node.args
        assert isinstance(test, ast.Compare)
        if not isinstance(test.left, ast.Name):  # a guard, beyond which the formula has no value
            return ast.IfExp(test, above, below)
        return ast.Call(node.func, [ast.BinOp(test.left, ast.Sub(), test.comparators[0]), above, below], [])


def _when(excess: float, above: float, below: float) -> float:
    return below + (above - below) * (1 + math.tanh(excess / _JUMP_WIDTH)) / 2


class Simulation:
    def __init__(self, draft: Draft, values: dict[str, float]) -> None:
        self._draft, names = draft, list(draft.initial)
        rates = ", ".join(ast.unparse(_Steps().visit(ast.parse(rate.strip()))) for rate in draft.equations.values())
        known = {"exp": np.exp, "sqrt": math.sqrt, "tanh": math.tanh, "when": _when, **values}
        self._rates = eval(f"lambda {', '.join(names)}: [{rates}]", known)  # our own text, not a user's
        self.initial = np.array(list(draft.initial.values()), float)
        self._totals = [[names.index(name) for name in total] for total in draft.totals]

    def rates(self, x: State) -> State:
        with np.errstate(all="ignore"):
            return np.array(self._rates(*x), float)

    def _logarithmic(self, y: State, _: float, absent: bool) -> State:
        x = np.exp(y.clip(_RAREST, 50))
        rates = (self.rates(x) / x).clip(-_QUICKEST, _QUICKEST)
        if absent:  # what is not there at all stays away, unless something that is there gives birth to it
            rates[(y < _ABSENT + 1) & (rates < _QUICKEST)] = 0
        return np.where(rates < 0, rates * (y - _RAREST).clip(0, 1), rates)

    def path(self, start: State, duration: float) -> State | None:
        """Evenly spaced states; None if the integrator fails."""
        times, signed = np.linspace(0, duration, 201), self._draft.signed
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            first = start if signed else np.log(start)
            field = (
                (lambda x, _: self.rates(x)) if signed else partial(self._logarithmic, absent=first.min() <= _ABSENT)
            )
            rows, report = odeint(field, first, times, rtol=1e-9, atol=1e-9, mxstep=400, full_output=True)
            sound = report["message"].startswith("Integration successful") and np.isfinite(rows).all()
            return (rows if signed else np.exp(rows)) if sound else None

    def on_totals(self, x: State, amounts_of: State) -> State:
        """The largest member of each total that is in no other takes up the difference."""
        x = x.copy()
        for total in self._totals:
            own = [i for i in total if sum(i in other for other in self._totals) == 1]
            x[max(own, key=x.__getitem__)] += amounts_of[total].sum() - x[total].sum()
        return x

    def destinations(self, draw: random.Random, count: int) -> Iterator[State]:
        """The states at which runs come to rest: from the initial state, and from others far from it."""
        for trial in range(count):
            start = self.initial * np.array([10 ** draw.uniform(-1.5, 0.7) if trial else 1 for _ in self.initial])
            start = self.on_totals(start * (draw.choice([-1, 1]) if self._draft.signed else 1), self.initial)
            if not self._draft.signed and start.min() <= 0:
                continue
            if (rows := self.path(start, 3000)) is None:
                continue
            last, dying = rows[-1], (rows[-1] < 1e-25) & (rows[-1] < 0.1 * rows[-40]) | (np.abs(rows[-1]) < 1e-120)
            dying &= not self._draft.signed
            if (dying | (np.ptp(rows[-40:], axis=0) < 1e-6 * np.abs(last) + 1e-9 * self._draft.signed)).all():
                yield np.where(dying, 0, last)

    def at_rest(self, x: State) -> bool:
        """Whether each rate of what is there changes sign, or all but does, within 1e-5 of the state."""
        zero = (x == 0) & (not self._draft.signed)
        x, size = np.where(zero, 1e-150, x), np.where(zero, 0, np.abs(x) + self._draft.signed)
        here = self.rates(x)
        changes = [np.abs(self.rates(x + shift) - here) for shift in np.vstack([np.diag(size), -np.diag(size)]) * 1e-5]
        return bool((zero | (np.abs(here) <= 2 * np.sum(changes, axis=0) + 1e-9 * size)).all())

    def stable(self, x: State, duration: float, draw: random.Random) -> bool | None:
        """False if some small displacement grows, True if all shrink, and None if that is not plain."""
        zero, verdicts = (x == 0) & (not self._draft.signed), []
        size = np.abs(x) + self._draft.signed
        for leader in [None] * 4 + np.flatnonzero(zero).tolist():
            rarity = [_RARE - draw.uniform(0, 2) if leader in (None, i) else _ABSENT - 1 for i in range(len(x))]
            shift = _DISPLACEMENT * size * np.array([draw.uniform(-1, 1) for _ in x])
            start = self.on_totals(np.where(zero, np.exp(rarity), x + shift), x)
            if (rows := self.path(start, duration)) is None:
                verdicts.append(None)
                continue
            away = (np.abs(rows - x)[:, ~zero] / size[~zero]).max(axis=1, initial=0) / _DISPLACEMENT
            rare = rows[:, zero].sum(axis=1) / (start[zero].sum() + 1e-300)
            if away[-50:].max() > _GROWN or rare.max() > _GROWN**2:
                return False
            on_jump = np.ptp(away[-50:]) < _SHRUNK and away[-1] < 10  # the sigmoid holds it a little to one side
            verdicts.append(True if (away[-50:].max() < _SHRUNK or on_jump) and rare[-50:].max() < _SHRUNK else None)
        return True if all(verdicts) else None
