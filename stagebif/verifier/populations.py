"""Whether states are equilibria of a model with structured populations.

Each life is followed again from the formulas as they were written, by an explicit Runge-Kutta method (DOP853), for the
durations that are claimed. Every stage must end where its condition first holds, each individual must just replace
itself, and each sum must be that of the births.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.kernels.tableaus import DORMAND_PRINCE
from stagebif.model.evaluator import Evaluator
from stagebif.model.expression import ONE, ZERO, apply, named
from stagebif.model.rounding import term_sizes
from stagebif.model.spec import Model
from stagebif.model.structure import AGE, Population, own
from stagebif.numerics.tolerances import ACCURACY
from stagebif.verifier.equilibria import at_rest
from stagebif.verifier.rates import Rates

_STEP_ERROR, _MOST_STEPS = ACCURACY / 300, 4000
_NOBODY = 30.0  # e-folds of mortality, after which the end of a stage makes no difference
_SURVIVAL = "<log survival>"


class _Life:
    """A row holds the states, the logarithm of survival, the age, each sum so far, and that of its absolute value."""

    def __init__(self, model: Model, population: Population) -> None:
        self.population, self.places = population, [model.variable_positions[name] for name in population.sums]
        self._count, outside = len(population.states), model.variable_names + model.parameter_names
        names, alive = (*map(own, population.states), _SURVIVAL, AGE, *outside), apply("exp", named(_SURVIVAL))
        self._birth, self._rates, self._levels = Evaluator(population.birth, outside), [], []
        for stage in population.stages:
            sums = [alive * each for each in stage.summands]
            rates = [*stage.growth, -stage.mortality, ONE, *sums, *(apply("abs", each) for each in sums)]
            self._rates.append(Evaluator(rates, names))
            level = stage.until or -ONE
            self._levels.append(Evaluator([level, *term_sizes([level])], names))

    def follow(self, outside: Floats, durations: Floats) -> tuple[Floats, Floats, Bools]:
        """Each sum over a life, its size, and whether the stages end as they should."""
        y, sound = np.zeros((len(outside), self._count + 2 + 2 * len(self.places))), np.ones(len(outside), bool)
        y[:, : self._count], alive = self._birth(outside), np.ones(len(y), bool)
        for stage in range(len(self._rates)):
            lasts = durations[:, stage] if stage < durations.shape[1] else np.full(len(y), np.inf)
            entering = y[:, self._count].copy()
            sound &= self._through(stage, y, outside, np.where(alive, lasts, 0))
            alive &= entering - y[:, self._count] < _NOBODY
            level, terms = self._levels[stage](y[:, : self._count + 2], outside).T
            ends = np.where(lasts > 0, np.abs(level), -level) <= ACCURACY * terms
            sound &= ends | ~alive | np.isinf(lasts)
        sums, sizes = np.hsplit(y[:, self._count + 2 :], 2)
        return sums, sizes, sound

    def _through(self, stage: int, y: Floats, outside: Floats, left: Floats) -> Bools:
        """Carry the rows to the end of a stage. False where it should have ended before, or could not be followed."""
        rates, moving, count = self._rates[stage], self._count + 2, len(self.places)
        sound, lanes, entering = np.ones(len(y), bool), np.flatnonzero(left > 0), y[:, self._count].copy()
        first = rates(y[:, :moving], outside)
        pace = np.nan_to_num(np.abs(first[:, :moving] / y[:, :moving]), posinf=0).max(axis=1) - first[:, self._count]
        h = 0.1 / np.where(pace > 0, pace, 1)
        for _ in range(_MOST_STEPS):
            if not len(lanes):
                break
            here, given, step = y[lanes], outside[lanes], np.minimum(h, left)[lanes, None]
            slopes = np.zeros((12, *here.shape))
            for k in range(12):
                shift = np.tensordot(DORMAND_PRINCE[k, :k], slopes[:k, :, :moving], 1)
                slopes[k] = rates(here[:, :moving] + step * shift, given)
            change, fifth, third = step * np.tensordot(DORMAND_PRINCE[12:], slopes, 1)
            there = here + change
            scale = np.maximum(np.abs(here), np.abs(there))[:, : moving + count] + 1e-300
            scale[:, self._count], scale[:, moving:] = 1, there[:, moving + count :] + 1e-300
            fifth, third = (np.abs(each[:, : moving + count] / scale).max(axis=1) for each in (fifth, third))
            error = fifth**2 / (np.hypot(fifth, 0.1 * third) + 1e-300) / _STEP_ERROR
            taken = (error <= 1) | (step[:, 0] < 1e-12 * there[:, moving - 1])  # as at a jump
            h[lanes] = step[:, 0] * np.nan_to_num(np.clip(0.85 * (error + 1e-300) ** -0.125, 0.2, 6), nan=0.2)
            y[lanes[taken]] = there[taken]
            left[lanes[taken]] -= step[taken, 0]
            level, terms = self._levels[stage](y[lanes, :moving], given).T
            sound[lanes] &= (level <= ACCURACY * terms) & (h[lanes] > 0)
            spent = (change[:, moving + count :] <= 1e-3 * ACCURACY * there[:, moving + count :]).all(axis=1)
            spent &= taken & (entering[lanes] - there[:, self._count] > _NOBODY)
            lanes = lanes[(left[lanes] > 0) & ~spent & sound[lanes]]
        sound[lanes] = False
        return sound


class LifeTables:
    def __init__(self, model: Model, sizes: Floats, spans: Floats) -> None:
        """`sizes` are typical of the variables, and `spans` the ranges of the parameters."""
        self._model, self._sizes, self._spans = model, sizes[: len(model.variables)], spans
        ordinary = model.equations[: model.unstructured]
        self._rates = Rates(replace(model, equations=(*ordinary, *[ZERO] * (len(model.variables) - len(ordinary)))))
        self._lives = [_Life(model, population) for population in model.populations]

    @np.errstate(all="ignore")
    def at_rest(self, states: Floats, values: Floats) -> Bools:
        """The states end with the durations of the stages that end, for one population after another."""
        x, durations = np.hsplit(states, [len(self._model.variables)])
        sound = at_rest(self._rates, x, values, self._sizes, self._spans)
        for life in self._lives:
            own, durations = np.hsplit(durations, [sum(bool(stage.until) for stage in life.population.stages)])
            held, floor = x[:, life.places], 1e-3 * ACCURACY**2 * self._sizes[life.places]
            lanes = np.flatnonzero(there := held[:, 1] > 0)
            sound &= there | (np.abs(held) <= 1e6 * floor).all(axis=1)
            sums, sizes, ended = life.follow(np.hstack([x[lanes], values[lanes]]), own[lanes])
            births = held[lanes, :1]
            matching = np.abs(births * sums - held[lanes]) <= ACCURACY * np.abs(births) * sizes + floor
            sound[lanes] &= ended & matching.all(axis=1) & (np.abs(sums[:, 0] - 1) <= ACCURACY)
        return sound
