"""Adaptive explicit steps of a trajectory and a tangent vector v' = J·v, with the step control inside casadi."""

from __future__ import annotations

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.cvodes import Solver
from stagebif.dynamics.extrapolation import Repeated, gragg_step
from stagebif.dynamics.field import FlowField
from stagebif.dynamics.state import State
from stagebif.model.batched import Batched
from stagebif.numerics.bracketing import bracketed_zeros

_TOLERANCE = 1e-6  # of the lower order's error, so the step taken is better still
_FIRST_STEP = 0.01  # of the time scale
_LEVEL = 1e-6  # of the slopes at the ends of a step; a maximum is then out by the square of this


@dataclass(frozen=True)
class Steps:
    t: Floats
    coordinates: Floats
    variables: Floats
    stretch: Floats
    """log|v|."""


class TangentSteps:
    """For the community of one solver. The vector is renormalised after each step (Benettin and others 1980)."""

    def __init__(self, solver: Solver) -> None:
        self._solver, field = solver, solver.field
        self._repeated = _controlled_step(field)
        z, p, t, h = field.z, field.p, field.t, ca.SX.sym("h")
        rates = ca.Function("rates", [z, p, t], [field.rates])
        here = ca.Function("here", [z, p, t], [field.variables, ca.jtimes(field.variables, z, field.rates)])
        self._slopes = Batched([z, p, t], [here(z, p, t)[1]])
        self._ahead = Batched([z, p, t, h], here(gragg_step(lambda y, at: rates(y, p, at), z, t, h)[0], p, t + h))

    def __call__(self, state: State, values: Floats, count: int) -> Steps:
        """The accepted ones among `count` steps, which follow as many for the transient."""
        field = self._solver.field
        z, first = field.pack(state), _FIRST_STEP * self._solver.time_scale(state, values)
        start = np.concatenate([[first, 0, 0], z, np.random.default_rng(0).normal(size=len(z)), np.abs(z)])
        rows = self._repeated(start, np.tile(np.append(values, 0), (2 * count, 1)))[count:]
        rows = rows[np.isfinite(rows[:, : 3 + len(z)]).all(axis=1)]
        rows = rows[np.diff(rows[:, 1], prepend=-math.inf) > 0]
        coordinates = rows[:, 3 : 3 + len(z)]
        return Steps(rows[:, 1], coordinates, field.unpack(coordinates).values, rows[:, 2])

    def stiffness(self, steps: Steps, values: Floats) -> float:
        """The usual step times the fastest decay."""
        sample = slice(None, None, len(steps.t) // 8)
        decay = self._solver.measure(steps.coordinates[sample], values, steps.t[sample]).fastest_decay
        return float(np.median(np.diff(steps.t))) * decay

    @np.errstate(all="ignore")
    def maxima(self, steps: Steps, values: Floats) -> list[Floats]:
        """Of each variable. Where its slope turns negative within a step, part of that step is taken again."""
        slopes = self._slopes(steps.coordinates, values, steps.t[:, None])[0]
        row, column = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        rise, fall, lengths, heights = (
            slopes[row, column],
            slopes[row + 1, column],
            np.diff(steps.t),
            np.empty(len(row)),
        )

        def slope(shares: Floats, lanes: Ints) -> Floats:
            at, own = row[lanes], (np.arange(len(lanes)), column[lanes])
            x, rates = self._ahead(steps.coordinates[at], values, steps.t[at, None], (shares * lengths[at])[:, None])
            heights[lanes] = x[own]
            return np.where(np.abs(rates[own]) < _LEVEL * (rise - fall)[lanes], 0, rates[own])

        bracketed_zeros(slope, rise, fall)
        return [heights[column == variable] for variable in range(slopes.shape[1])]


def _controlled_step(field: FlowField) -> Repeated:
    """One attempt at a step. Its state is h, t, log|v|, z, v and the sizes of z; a rejected step changes only h."""
    z, p, t, count = field.z, field.p, field.t, field.z.numel()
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
    return Repeated(ca.vertcat(h, state), ca.vertcat(p, ca.SX.sym("spare")), following)
