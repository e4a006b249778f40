"""Where a trajectory crosses the thresholds in the conditions of events.

A threshold is a comparison, or a step of `sign`, `floor` or `ceil`. Its level is its value, and its margin is the
distance to where that changes. Each is watched by itself, so a condition that holds only between two rows is not
missed. A level changes only when the margin does so by more than the integrator's error: a variable that merely
tends to a threshold never crosses it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.flow import Integration
from stagebif.dynamics.forcing import SAME_FLOATS
from stagebif.dynamics.state import Path
from stagebif.model.batched import Batched
from stagebif.model.expression import OPERATIONS, ZERO, Expr, apply, fold, rebuilt, walk
from stagebif.model.functions import COMPARISONS
from stagebif.model.spec import Model
from stagebif.model.symbolic import model_symbols, to_casadi

_STEPS = ("lt", "le", "sign", "floor", "ceil")
_NOISE = 100.0  # errors of one step, which their sum over a stretch stays below
_BRISK = 1e3  # noises: a margin that was so large a row ago has arrived at 0, and is not creeping towards it
_ROUNDING = 1e-15  # of a variable, as it is turned into a logarithm and back
_FINEST = 1e-7  # of the gap between rows: over less, a straight line is as good as the integrator


class _View(NamedTuple):
    """By row and threshold."""

    levels: Floats
    margins: Floats
    slopes: Floats
    on: Floats
    """The level at a margin of exactly 0."""
    noise: Floats

    @property
    def near(self) -> Bools:
        return np.abs(self.margins) < self.noise


class Crossing(NamedTuple):
    row: Path
    before: Floats
    levels: Floats
    """From then on."""
    touching: Floats
    """At that very instant, when `x == 1` holds."""
    slopes: Floats
    noise: Floats
    blur: float
    """How uncertain its time is."""


class Thresholds:
    """The levels of one run's thresholds, and the conditions that they decide."""

    def __init__(self, model: Model, conditions: Sequence[Expr], run: Integration) -> None:
        self._run, self._count = run, len(model.variables)
        self._conditions, self._steps = _as_comparisons(conditions)
        x, p, t, leaves = model_symbols(model)
        levels, margins, on = (
            to_casadi([part(node) for node in self._steps], leaves) for part in (lambda node: node, _margin, _level_on)
        )
        gradients, sizes = ca.jacobian(margins, x), ca.SX.sym("sizes", self._count)
        slopes = ca.mtimes(gradients, to_casadi(model.equations, leaves)) + ca.jacobian(margins, t)
        self._evaluate = Batched([x, p, t, sizes], [levels, margins, slopes, on, ca.mtimes(ca.fabs(gradients), sizes)])
        self._timed = ~np.isin(np.arange(len(self._steps)), gradients.sparsity().row())
        self._marked = self._view(run.here())
        self.levels = self._marked.levels[0]
        self.hovering: float | None = None
        """When a margin first wandered about 0 within its noise."""

    def truths(self) -> list[bool]:
        """Of the conditions, at the present levels."""
        levels = dict(zip(self._steps, self.levels.tolist(), strict=True))

        def visit(node: Expr, args: list[float]) -> float:
            if node in levels or not args:
                return levels.get(node, node.value)
            try:
                return float(OPERATIONS[node.op](*args))
            except (ArithmeticError, ValueError):
                return math.nan

        return [bool(value) for value in fold(self._conditions, visit)]

    def mark(self) -> None:
        """Call it before the state or the parameters jump, and `update` after each jump."""
        self._marked = self._view(self._run.here())

    @np.errstate(invalid="ignore")
    def update(self) -> None:
        """A threshold whose margin has not moved keeps its level, which the margin's own sign may lag behind."""
        old = self._marked
        new = self._marked = self._view(self._run.here(), _ROUNDING * np.abs(self._run.state.values[: self._count]))
        same = (np.abs(new.margins - old.margins) <= new.noise) & ((new.margins != 0) | (old.margins == 0))
        same &= new.on == old.on
        self.levels = np.where(same[0], self.levels, new.levels[0])

    @np.errstate(all="ignore")
    def rebound(self, crossing: Crossing) -> bool:
        """Take back each crossing that its events have turned round, as a bounce does, however short it will be."""
        view, before = self._view(self._run.here()), crossing.before
        back = (crossing.levels != before) & (self.levels != before) & (view.slopes[0] * crossing.slopes < 0)
        back &= np.abs(view.margins[0]) <= crossing.noise
        self.levels = np.where(back, before, self.levels)
        return bool(back.any())

    def first_crossing(self, path: Path, errors: Floats) -> Crossing | None:
        """After the first of these evenly spaced rows. No level is changed yet."""
        if not self._steps:
            return None
        view = self._view(path, _NOISE * errors)
        if self._run.flow.model.discrete:  # nothing happens between the steps of a map
            for row in 1 + np.flatnonzero((view.levels[1:] != self.levels).any(axis=1))[:1]:
                levels, none = view.levels[row], np.zeros(len(self.levels))
                return Crossing(path[row : row + 1], self.levels, levels, levels, none, none, 0.0)
            return None
        view = view._replace(noise=view.noise + _clock_noise(path.t[:, None], view.slopes))
        found = self._search(path, view, None, _FINEST * (path.t[1] - path.t[0]))
        wandering = ~self._timed & view.near[-2:].all(axis=0) & (view.levels[1:] != self.levels).any(axis=0)
        if not found and self.hovering is None and wandering.any():
            self.hovering = float(path.t[np.argmax(view.near[:, wandering].any(axis=1))])
        return found

    def _view(self, path: Path, errors: Floats | None = None) -> _View:
        states = path.states[:, : self._count]
        values = states.values
        values = np.where(values == 0, np.sign(states.mantissa) * math.ulp(0), values)  # rare is not absent
        errors = np.zeros(self._count) if errors is None else errors
        levels, margins, slopes, on, noise = self._evaluate(values, self._run.values, path.t[:, None], errors)
        return _View(np.nan_to_num(levels), margins, slopes, on, np.where(np.isfinite(noise), noise, 0))

    @np.errstate(all="ignore")
    def _search(self, path: Path, view: _View, coming: Floats | None, finest: float) -> Crossing | None:
        """`coming` are the levels in the last row, if a search among fewer rows has settled them."""
        levels = self._trusted_levels(view, coming)
        changed = (levels != self.levels).any(axis=1)
        row = int(np.argmax(changed)) if changed.any() else len(changed)
        grazes = _grazes(view, np.diff(path.t), finest)
        for graze in grazes[: row - 1].nonzero()[0]:
            if found := self._closer(path, view, graze + 1, None, finest):
                return found
        if row == len(changed):
            return None
        target = levels[row] if coming is None else np.where(levels[row] != self.levels, levels[row], coming)
        if coming is None and not grazes[row - 1] and (found := self._on_the_clock(path, view, row, target)):
            return found
        row, target = self._earliest(view, row, target, settled=coming is not None)
        if math.nextafter(path.t[row - 1], math.inf) < path.t[row]:
            return self._closer(path, view, row, target, finest)
        return self._crossing(path[row : row + 1], view, row, target)

    def _trusted_levels(self, view: _View, coming: Floats | None) -> Floats:
        """Within its noise a margin keeps the present level, unless it has come there briskly."""
        brisk = np.abs(np.roll(view.margins, 1, axis=0)) > _BRISK * view.noise
        levels = np.where(view.near, np.where(brisk, view.on, self.levels), view.levels)
        levels[0], levels[-1] = self.levels, levels[-1] if coming is None else coming
        return levels

    def _earliest(self, view: _View, row: int, target: Floats, settled: bool) -> tuple[int, Floats]:
        """Back from the row at which a crossing is sure to the one at which its margin changed sign; and the levels."""
        crossed = (view.levels != self.levels) & (target != self.levels)
        while row > 1 and crossed[row - 1].any():
            row -= 1
        if settled and row == len(crossed) - 1:
            return row, target
        # Thresholds that are met within the noise of each other are met together.
        return row, np.where(crossed[row], view.levels[row], np.where(view.near[row], target, self.levels))

    def _on_the_clock(self, path: Path, view: _View, row: int, target: Floats) -> Crossing | None:
        """Stretches end where time alone meets a threshold. So `t >= 5` holds at a last row, and `t > 5` just after."""
        changed = target != self.levels
        if (passed := changed & self._timed & view.near[row - 1]).any():
            after = Path(np.nextafter(path.t[row - 1 : row], math.inf), path.states[row - 1 : row])
            return self._crossing(after, view, row - 1, np.where(passed, target, self.levels))
        if not (changed & ~(self._timed & view.near[row])).any():
            return self._crossing(path[row : row + 1], view, row, target)
        return None

    def _closer(self, path: Path, view: _View, row: int, coming: Floats | None, finest: float) -> Crossing | None:
        ends = path[row - 1 : row + 1]
        finer = self._run.between(ends, straight=ends.t[1] - ends.t[0] <= finest)
        noise = np.broadcast_to(view.noise[row - 1 : row + 1].max(axis=0), (len(finer.t), len(self.levels)))
        return self._search(finer, self._view(finer)._replace(noise=noise), coming, finest)

    def _crossing(self, at: Path, view: _View, row: int, levels: Floats) -> Crossing:
        crossed, speeds, noise = levels != self.levels, np.abs(view.slopes[row]), view.noise[row]
        through = crossed & (np.abs(view.margins[row]) <= noise)  # and not by a jump
        blurs = np.divide(noise, speeds, out=np.zeros(len(speeds)), where=through & (speeds > 0))
        touching = np.where(through, view.on[row], levels)
        return Crossing(at, self.levels, levels, touching, view.slopes[row], noise, blurs.max())


def _clock_noise(times: Floats, slopes: Floats) -> Floats:
    """So that 0.03 - 0.02 >= 0.01 holds, as its writer meant."""
    return SAME_FLOATS * np.spacing(times) * np.where(np.isfinite(slopes), np.abs(slopes), 0)


def _grazes(view: _View, gaps: Floats, finest: float) -> Bools:
    """The intervals in which a margin turns round, so close to 0 that it may have crossed and come back."""
    margins, reach = view.margins, view.slopes
    turns = (reach[:-1] * margins[:-1] < 0) & (reach[1:] * margins[1:] > 0)
    turns |= view.near[:-1] & (reach[:-1] * reach[1:] < 0)
    within = np.abs(margins[:-1]) + np.abs(margins[1:]) < 2 * gaps[:, None] * np.abs(reach[:-1] - reach[1:])
    return (turns & within & ~(view.near[:-1] & view.near[1:])).any(axis=1) & (gaps > finest)


def _as_comparisons(conditions: Sequence[Expr]) -> tuple[list[Expr], list[Expr]]:
    """The conditions with `x != 0` wherever a number stands for a truth, and the thresholds, which then decide them."""
    stepwise: set[Expr] = set()

    def is_decided(node: Expr) -> bool:
        return all(arg.op == "num" or arg in stepwise for arg in node.args)

    def truth(node: Expr) -> Expr:
        if node.op != "num" and node not in stepwise:
            node = COMPARISONS["!="](node, ZERO)
            stepwise.update([node, *node.args])
        return node

    def visit(node: Expr, args: list[Expr]) -> Expr:
        new = rebuilt(node, [truth(args[0]), *args[1:]] if node.op == "if" else args)
        if new.op in _STEPS or (new.args and is_decided(new)):
            stepwise.add(new)
        return new

    trees = [truth(tree) for tree in fold(conditions, visit)]
    return trees, [node for node in walk(trees) if node.op in _STEPS and not is_decided(node)]


def _margin(step: Expr) -> Expr:
    if step.op in ("lt", "le"):
        return step.args[1] - step.args[0]
    return step.args[0] if step.op == "sign" else step.args[0] - _level_on(step)


def _level_on(step: Expr) -> Expr:
    if step.op in ("floor", "ceil"):
        return apply("floor", step.args[0] + 0.5)
    return apply("le", ZERO, ZERO) if step.op == "le" else ZERO
