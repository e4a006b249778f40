"""The local maxima and the largest Lyapunov exponent of the attractor that a start leads to.

The exponent is the mean growth rate of log|v| along v' = J·v; at an equilibrium, the rightmost eigenvalue. Explicit
steps do the work where they can, a fixed number of them, so that the length of a run follows the model's own pace.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.cvodes import Solver
from stagebif.dynamics.extrapolation import Repeated, gragg_step
from stagebif.dynamics.flow import ROUGH, Flow, Integration
from stagebif.dynamics.limit_set import settle, time_scale
from stagebif.dynamics.linear import Linearised
from stagebif.dynamics.state import Path
from stagebif.model.batched import Batched
from stagebif.model.spec import Model

STEPS = 6000
"""Explicit steps that are measured, after as many for the transient: each a few hundred oscillations."""

_TOLERANCE = 1e-6  # of the lower order's error, so the step taken is better still
_AT_REST = 3e-5  # of a variable's largest size
_STIFF = 2.5  # step × fastest decay, at which stability limits the step
_FEWEST_MAXIMA, _STIFF_TURNS, _BATCHES = 12, 60, 10
_CHAOTIC = 8.0  # e-folds of stretching; shear along a cycle or torus gives fewer


@dataclass(frozen=True)
class Attractor:
    kind: Literal["equilibrium", "regular", "chaotic", "unbounded", "undecided"]
    maxima: list[Floats] = field(default_factory=list)
    """For each variable, in the order met; its last value if it has none."""
    exponent: float = math.nan
    error: float = math.nan


class AttractorSampler:
    def __init__(self, model: Model) -> None:
        self._flow, self._linearised = Flow(model, ROUGH), Linearised(model)
        self._tangent_flow = Flow(model, ROUGH, tangent=True)
        self._steppers: dict[Solver, _Stepper] = {}

    def __call__(self, start: Floats, values: Floats, steps: int = STEPS) -> Attractor:
        found = None if self._flow.forcing else self._explicitly(start, values, steps)
        return found or self._implicitly(start, values, steps)

    def _explicitly(self, start: Floats, values: Floats, steps: int) -> Attractor | None:
        state = self._flow.state(start)
        solver = self._flow.solver(state)
        if not len(z := solver.field.pack(state)):
            return None
        stepper = self._steppers.get(solver) or self._steppers.setdefault(solver, _Stepper(solver))
        t, rows, stretch = stepper.run(z, values, 0.01 * time_scale(self._flow, state, values), steps)
        x = solver.field.unpack(rows).values
        if len(t) < steps // 4 or not np.isfinite(x).all():
            return None
        if (np.ptp(x[len(x) // 2 :], axis=0) <= _AT_REST * np.maximum(np.abs(x).max(axis=0), np.abs(start))).all():
            rest = self._at_rest(x[-1], start, values)
            return rest if rest.exponent < 0 else None
        sample = slice(None, None, len(t) // 8)
        decay = solver.measure(rows[sample], values, t[sample]).fastest_decay
        maxima = stepper.maxima(t, rows, values)
        if np.median(np.diff(t)) * decay > _STIFF or max(map(len, maxima)) < _FEWEST_MAXIMA:
            return None
        return _moving(t, stretch, maxima, x[-1])

    def _implicitly(self, start: Floats, values: Floats, steps: int) -> Attractor:
        limit = settle(self._flow, start, values, most_turns=_STIFF_TURNS)
        if limit.history.stop or limit.kind == "unbounded":
            return Attractor("unbounded" if limit.kind == "unbounded" else "undecided")
        if limit.kind == "equilibrium":
            return self._at_rest(limit.state.values, start, values)
        length = float(np.ptp(limit.window.t)) * (_FEWEST_MAXIMA if limit.kind == "cycle" else 1)
        run = Integration(self._tangent_flow, limit.state, length, values)
        run.t = float(limit.history.t[-1])
        run.onward(length / 4)  # the tangent turns into the direction that grows most
        path, count = run.onward(length * steps / STEPS), len(start)
        maxima = [_peaks(path, column) for column in range(count)]
        if path.stop or max(map(len, maxima)) < 3:
            return Attractor("undecided")
        return _moving(path.t, path.states.log_total(range(count, 2 * count)), maxima, path.values[-1, :count])

    def _at_rest(self, x: Floats, start: Floats, values: Floats) -> Attractor:
        """Species that were never there do not count."""
        absent = [i for each in self._flow.populations if not start[list(each.stages)].any() for i in each.stages]
        alive = np.setdiff1d(np.arange(len(x)), absent)
        jacobian = self._linearised.jacobian(x, values)[np.ix_(alive, alive)]
        defined = len(alive) and np.isfinite(jacobian).all()
        exponent = float(np.linalg.eigvals(jacobian).real.max()) if defined else math.nan
        return Attractor("equilibrium", list(x[:, None]), exponent, 0.0)


def _moving(t: Floats, stretch: Floats, maxima: list[Floats], last: Floats) -> Attractor:
    edges = np.linspace(t[0], t[-1], _BATCHES + 1)
    rates = np.diff(np.interp(edges, t, stretch)) / np.diff(edges)
    exponent, error = float(rates.mean()), float(rates.std(ddof=1)) / math.sqrt(_BATCHES)
    chaotic = exponent > 2 * error and exponent * (t[-1] - t[0]) > _CHAOTIC and rates[_BATCHES // 2 :].sum() > error
    filled = [peaks if len(peaks) else np.array([end]) for peaks, end in zip(maxima, last, strict=True)]
    return Attractor("chaotic" if chaotic else "regular", filled, exponent, error)


def _peaks(path: Path, column: int) -> Floats:
    """The top of the parabola through each highest row and its neighbours."""
    x = path.values[:, column]
    gaps = np.diff(path.t)
    slopes = np.diff(x) / gaps
    k = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
    bend = (slopes[k + 1] - slopes[k]) / (gaps[k] + gaps[k + 1])
    # The rows are within a thousandth of the curve, which bounds what a parabola may add beside a sudden jump.
    return x[k + 1] + np.minimum(-((slopes[k] + bend * gaps[k]) ** 2) / (4 * bend), 1e-3 * np.ptp(x))


class _Stepper:
    """Adaptive explicit steps of one field and its tangent, with the step control inside casadi."""

    def __init__(self, solver: Solver) -> None:
        field, count = solver.field, solver.field.z.numel()
        z, p, t = field.z, field.p, field.t
        v, sizes, h, stretch = ca.SX.sym("v", count), ca.SX.sym("sizes", count), ca.SX.sym("h"), ca.SX.sym("stretch")
        both = ca.Function("both", [ca.vertcat(z, v), p, t], [ca.vertcat(field.rates, ca.jtimes(field.rates, z, v))])
        new, errors = gragg_step(lambda zv, at: both(zv, p, at), ca.vertcat(z, v), t, h)
        # Each error is measured against the largest size lately seen; that of a logarithm is relative already.
        seen = ca.if_else(ca.DM(field.is_log.astype(float)), 1, ca.fmax(0.999 * sizes, ca.fabs(new[:count])) + 1e-150)
        error = ca.norm_2(errors[:count] / seen) / _TOLERANCE
        length = ca.norm_2(new[count:] / seen)
        moved = ca.vertcat(t + h, stretch + ca.log(length), new[:count], new[count:] / length, seen)
        state = ca.vertcat(t, stretch, z, v, sizes)
        factor = ca.if_else(error < 1e6, ca.fmin(0.8 * (error + 1e-9) ** (-1 / 7), 2), 0.1)
        following = ca.vertcat(h * factor, ca.if_else(error <= 1, moved, state))
        self._repeated = Repeated(ca.vertcat(h, state), ca.vertcat(p, ca.SX.sym("spare")), following)

        rates = ca.Function("rates", [z, p, t], [field.rates])
        here = ca.Function("here", [z, p, t], [field.variables, ca.jtimes(field.variables, z, field.rates)])
        self._slopes = Batched([z, p, t], [here(z, p, t)[1]])
        self._ahead = Batched([z, p, t, h], here(gragg_step(lambda y, at: rates(y, p, at), z, t, h)[0], p, t + h))

    def run(self, z: Floats, values: Floats, first_step: float, steps: int) -> tuple[Floats, Floats, Floats]:
        """The times, coordinates and log|v| of the steps taken after the transient."""
        start = np.concatenate([[first_step, 0, 0], z, np.random.default_rng(0).normal(size=len(z)), np.abs(z)])
        rows = self._repeated(start, np.tile(np.append(values, 0), (2 * steps, 1)))[steps:]
        rows = rows[np.isfinite(rows[:, : 3 + len(z)]).all(axis=1)]
        rows = rows[np.diff(rows[:, 1], prepend=-math.inf) > 0]
        return rows[:, 1], rows[:, 3 : 3 + len(z)], rows[:, 2]

    def maxima(self, t: Floats, rows: Floats, values: Floats) -> list[Floats]:
        """Where a slope turns negative within a step, part of that step is taken again, by false position."""
        slopes = self._slopes(rows, values, t[:, None])[0]
        row, column = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        low, high, rise, fall = np.zeros(len(row)), np.diff(t)[row], slopes[row, column], slopes[row + 1, column]
        for _ in range(4):
            h = low + (high - low) * rise / (rise - fall)
            x, slope = (
                part[np.arange(len(row)), column] for part in self._ahead(rows[row], values, t[row, None], h[:, None])
            )
            up = slope > 0
            low, rise, high, fall = np.where(up, [h, slope, high, fall], [low, rise, h, slope])
        return [x[column == variable] for variable in range(slopes.shape[1])]
