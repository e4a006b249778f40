"""A set number of compiled steps along many trajectories, each with a tangent vector v' = J·v."""

from __future__ import annotations

from dataclasses import dataclass

import casadi as ca
import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.dynamics.ensemble import CompiledFlow
from stagebif.dynamics.stepping import LOG_ROUNDING, Stepper
from stagebif.model.batched import Batched
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.numerics.linear import norms

_TOLERANCE, _TANGENT_TOLERANCE = 1e-7, 1e-3
_SMALL = 1e-2  # share of the size lately seen, below which a variable's error is absolute
_STRETCH = 250  # steps between two renormalisations (Benettin and others 1980), in which v cannot overflow
_FOR_EVER = 1e30  # first steps: only a run that has come to rest gets there
_LEVEL = 1e-6  # of the slopes at the ends of a step; a maximum is then out by the square of this
_ATTEMPTS = 2000  # for part of a step, which may be stiff


@dataclass(frozen=True)
class Steps:
    t: Floats
    coordinates: Floats
    variables: Floats
    stretch: Floats
    """log|v|."""


class TangentSteps:
    """For one community."""

    def __init__(self, compiled: CompiledFlow) -> None:
        self._compiled, field = compiled, compiled.field
        z, p, v = field.z, field.p, ca.SX.sym("v", field.z.numel())
        own = _TOLERANCE * np.where(field.is_log, LOG_ROUNDING, 1)
        rates = ca.vertcat(field.rates, ca.jtimes(field.rates, z, v))
        self._stepper = Stepper(ca.vertcat(z, v), p, rates, np.append(own, 0 * own + _TANGENT_TOLERANCE))
        self._slopes = Batched([z, p], [field.variables, ca.jtimes(field.variables, z, field.rates)])

    @np.errstate(all="ignore")
    def __call__(self, z: Floats, values: Floats, first_steps: Floats, count: int) -> list[Steps | None]:
        """For each start, `count` steps that follow as many for the transient; None if the steps fail."""
        (lanes, n), is_log, stretches = z.shape, self._compiled.field.is_log, -(-count // _STRETCH)
        sizes = np.where(is_log, 1, np.where(z == 0, self._compiled.typical, np.abs(z)))
        v, step, sound = np.random.default_rng(0).normal(size=n) * sizes, first_steps, np.ones(lanes, bool)
        reached, grown, parts = np.zeros(lanes), np.zeros(lanes), []
        for stretch in range(2 * stretches):
            absolute = np.hstack([_TOLERANCE * np.where(is_log, 1, _SMALL) * sizes, _TANGENT_TOLERANCE * sizes])
            duration, step = _FOR_EVER * first_steps * sound, np.minimum(step, _FOR_EVER * first_steps)
            runs = self._stepper(np.hstack([z, v]), values, duration, absolute, 4 * _STRETCH, _STRETCH, step)
            last = np.minimum(np.arange(_STRETCH), runs.filled[:, None] - 1)
            rows, step = runs.rows[np.arange(lanes)[:, None], last], runs.step
            sound &= ~runs.failed & (runs.filled > 0)
            sizes = np.where(is_log, 1, np.maximum(0.5 * sizes, np.abs(rows[:, :, 1 : 1 + n]).max(axis=1)) + 1e-150)
            lengths = norms(rows[:, :, 1 + n :] / sizes[:, None]) + 1e-300
            if stretch >= stretches:
                times, logs = reached[:, None] + rows[:, :, 0], grown[:, None] + np.log(lengths)
                parts.append((times, rows[:, :, 1 : 1 + n], logs))
                reached, grown = times[:, -1], logs[:, -1]
            z, v = runs.z[:, :n], runs.z[:, n:] / lengths[:, -1:]
        t, coordinates, stretched = (np.concatenate(each, axis=1) for each in zip(*parts, strict=True))
        unpack = self._compiled.field.unpack
        return [
            Steps(t[lane], coordinates[lane], unpack(coordinates[lane]).values, stretched[lane])
            if sound[lane]
            else None
            for lane in range(lanes)
        ]

    @np.errstate(all="ignore")
    def maxima(self, steps: Steps, values: Floats) -> list[Floats]:
        """Of each variable. Where its slope turns negative within a step, part of that step is taken again."""
        slopes = self._slopes(steps.coordinates, values)[1]
        row, column = np.nonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        rise, fall = slopes[row, column], slopes[row + 1, column]
        lengths, heights = np.diff(steps.t), np.empty(len(row))

        def slope(shares: Floats, lanes: Ints) -> Floats:
            spans, own = shares * lengths[row[lanes]], (np.arange(len(lanes)), column[lanes])
            ahead = self._compiled(steps.coordinates[row[lanes]], values, spans, _ATTEMPTS, step=spans)
            x, rates = self._slopes(ahead.z, values)
            heights[lanes] = x[own]
            return np.where(np.abs(rates[own]) < _LEVEL * (rise - fall)[lanes], 0, rates[own])

        bracketed_zeros(slope, rise, fall)
        return [heights[column == variable] for variable in range(slopes.shape[1])]
