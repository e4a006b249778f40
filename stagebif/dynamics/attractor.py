"""The local maxima and the largest Lyapunov exponent of the attractor that a start leads to.

The exponent is the mean growth rate of log|v| along v' = J·v; at an equilibrium, the rightmost eigenvalue. Compiled
steps do the work where they can, a fixed number of them, so that the length of a run follows the model's own pace.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Literal

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.ensemble import CompiledFlow
from stagebif.dynamics.flow import Flow
from stagebif.dynamics.limit_set import settle
from stagebif.dynamics.state import State
from stagebif.dynamics.tangent_steps import Steps, TangentSteps
from stagebif.model.derivatives import ModelJacobian
from stagebif.numerics.peaks import rise_to_peak

STEPS = 6000
"""Steps that are measured, after as many for the transient: each a few hundred oscillations."""

_AT_REST = 3e-5  # of a variable's largest size
_AT_ONCE, _FIRST_STEP = 24, 0.01  # runs; share of the time scale
_FEWEST_MAXIMA, _STIFF_TURNS, _BATCHES = 12, 60, 10
_CHAOTIC = 8.0  # e-folds of stretching; shear along a cycle or torus gives fewer


@dataclass(frozen=True)
class Attractor:
    kind: Literal["equilibrium", "regular", "chaotic", "unbounded", "undecided"]
    maxima: list[Floats] = field(default_factory=list)
    """For each variable, in the order met; its last value if it has none."""
    exponent: float = math.nan
    error: float = math.nan
    invasion: Floats = field(default_factory=lambda: np.empty(0))
    """The growth rate of each species that is absent from it, if that was measured."""


class AttractorSampler:
    def __init__(self, flow: Flow, tangent_flow: Flow) -> None:
        """Both flows are those of one model. The second carries a tangent vector."""
        self._flow = flow
        self._jacobian = ModelJacobian(self._flow.model)
        self._tangent_flow = tangent_flow
        self._steppers: dict[tuple[int, ...], TangentSteps] = {}

    def __call__(self, start: Floats, values: Floats, steps: int = STEPS) -> Attractor:
        return next(self.each(start[None], values[None], steps))

    def each(self, starts: Floats, values: Floats, steps: int = STEPS) -> Iterator[Attractor]:
        """For each row of starts and values. Neighbours of one community are integrated side by side."""
        for signs, alike in groupby(range(len(starts)), lambda row: self._flow.signs(State.of(starts[row]))):
            rows = np.array(list(alike))
            for batch in np.split(rows, range(_AT_ONCE, len(rows), _AT_ONCE)):
                for row, taken in zip(batch, self._taken(signs, starts[batch], values[batch], steps), strict=True):
                    found = taken and self._from_steps(signs, taken, starts[row], values[row])
                    yield found or self._by_settling(starts[row], values[row], steps)

    def _taken(self, signs: tuple[int, ...], starts: Floats, values: Floats, steps: int) -> list[Steps | None]:
        compiled = self._flow.compiled(signs)
        if not (CompiledFlow.serves(self._flow) and compiled.field.columns):
            return [None] * len(starts)
        if signs not in self._steppers:
            self._steppers[signs] = TangentSteps(compiled)
        states = State.of(starts)
        scales = [self._flow.solver(states[0]).time_scale(states[row], own) for row, own in enumerate(values)]
        return self._steppers[signs](compiled.field.pack(states), values, _FIRST_STEP * np.array(scales), steps)

    def _from_steps(
        self, signs: tuple[int, ...], taken: Steps, start: Floats, values: Floats, again: bool = True
    ) -> Attractor | None:
        if not np.isfinite(x := taken.variables).all():
            return None
        if (np.ptp(x[len(x) // 2 :], axis=0) <= _AT_REST * np.maximum(np.abs(x).max(axis=0), np.abs(start))).all():
            rest = self._at_rest(x[-1], start, values)
            return rest if rest.exponent < 0 else None
        maxima = self._steppers[signs].maxima(taken, values)
        if 1 < (turns := max(map(len, maxima))) < _STIFF_TURNS and again:  # implicit steps are short
            longer = self._taken(signs, start[None], values[None], len(x) * math.ceil(_STIFF_TURNS / turns))[0]
            return self._from_steps(signs, longer, start, values, again=False) if longer else None
        return in_motion(taken.t, taken.stretch, maxima, x[-1]) if turns >= _FEWEST_MAXIMA else None

    def _by_settling(self, start: Floats, values: Floats, steps: int) -> Attractor:
        limit = settle(self._flow, start, values, most_turns=_STIFF_TURNS, compiled=True)
        if limit.history.stop or limit.kind == "unbounded":
            return Attractor("unbounded" if limit.kind == "unbounded" else "undecided")
        if limit.kind == "equilibrium":
            return self._at_rest(limit.state.values, start, values)
        length = float(np.ptp(limit.window.t)) * (_FEWEST_MAXIMA if limit.kind == "cycle" else 1)
        run = self._tangent_flow.start(limit.state, length, values)
        run.t = float(limit.history.t[-1])
        run.onward(length / 4)  # the tangent turns into the direction that grows most
        path, count = run.onward(length * steps / STEPS), len(start)
        maxima = [local_maxima(path.t, column) for column in path.values.T[:count]]
        if path.stop or max(map(len, maxima)) < 3:
            return Attractor("undecided")
        return in_motion(path.t, path.states.log_total(range(count, 2 * count)), maxima, path.values[-1, :count])

    def _at_rest(self, x: Floats, start: Floats, values: Floats) -> Attractor:
        """Species that were never there do not count."""
        absent = [i for each in self._flow.populations if not start[list(each.stages)].any() for i in each.stages]
        alive = np.setdiff1d(np.arange(len(x)), absent)
        jacobian = self._jacobian(x, values)[np.ix_(alive, alive)]
        defined = len(alive) and np.isfinite(jacobian).all()
        exponent = float(np.linalg.eigvals(jacobian).real.max()) if defined else math.nan
        return Attractor("equilibrium", list(x[:, None]), exponent, 0.0)


def in_motion(t: Floats, stretch: Floats, maxima: list[Floats], last: Floats) -> Attractor:
    """From the logarithm of a tangent's growth over time."""
    edges = np.linspace(t[0], t[-1], _BATCHES + 1)
    rates = np.diff(np.interp(edges, t, stretch)) / np.diff(edges)
    exponent, error = float(rates.mean()), float(rates.std(ddof=1)) / math.sqrt(_BATCHES)
    chaotic = exponent > 2 * error and exponent * (t[-1] - t[0]) > _CHAOTIC and rates[_BATCHES // 2 :].sum() > error
    filled = [peaks if len(peaks) else np.array([end]) for peaks, end in zip(maxima, last, strict=True)]
    return Attractor("chaotic" if chaotic else "regular", filled, exponent, error)


def local_maxima(t: Floats, x: Floats) -> Floats:
    changes, gaps = np.diff(x), np.diff(t)
    k = np.flatnonzero((changes[:-1] > 0) & (changes[1:] <= 0))
    # The rows are within a thousandth of the curve, which bounds what a parabola may add beside a sudden jump.
    return x[k + 1] + np.minimum(rise_to_peak(changes[k], -changes[k + 1], gaps[k], gaps[k + 1]), 1e-3 * np.ptp(x))
