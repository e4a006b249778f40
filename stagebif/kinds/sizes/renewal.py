"""The equations of one population at an equilibrium.

    log R₀ = 0,    number = births·(lifetime),    each total = births·(its integral over a life),    each `until` = 0.

The duration of each stage is an unknown, which keeps them regular where growth all but stalls short of a threshold. A
negative one stands for a stage that is skipped. A stage whose end is never reached is ended when nobody is left in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.kernels.ages.lives import OUTLIVED
from stagebif.kernels.ages.panels import SIZE, SLOPES, VALUE
from stagebif.kinds.sizes.lives import MESH, Lived, Lives
from stagebif.model.expression import evaluate, substitute
from stagebif.model.rounding import term_sizes
from stagebif.model.structure import AGE, own
from stagebif.steady.faces import Faces

_FORCED = OUTLIVED + 15  # e-folds of mortality in a stage, at which its end is brought about
_NOISE = 30.0  # times the rounding of a formula: that of a sum over a life
_SOONER = 1e-6  # of its terms: an `until` that has been so much higher before the end has held before


class Rows(NamedTuple):
    """Of the equations at `Renewal.places`, with NaN where a life cannot be followed."""

    residual: Floats
    slopes: Floats
    """In the variables of the surroundings, and then in the free parameters of the life."""
    terms: Floats


class Renewal:
    def __init__(self, lives: Lives, faces: Faces, species: int, durations: Ints) -> None:
        """It also tells the faces which unknowns come and go with the population."""
        self.lives, self.species, self.durations = lives, species, durations
        self.places, self._count = np.r_[lives.rows, durations], len(faces.model.variables)
        self.births, self.number = int(lives.rows[0]), int(lives.rows[lives.number])
        self._columns = np.r_[lives.inputs, self._count + np.arange(len(lives.free)), durations].astype(int)
        self.usual = faces.typical[durations]
        faces.owner[self.places], faces.absent[durations] = species, self.usual
        self._scales = self._sizes_of_levels(faces)

    def _sizes_of_levels(self, faces: Faces) -> Floats:
        population, model = self.lives.population, faces.model
        values = dict(zip(model.variable_names, faces.states(faces.typical[None])[0].tolist(), strict=True))
        levels = [stage.until for stage in population.stages if stage.until]
        newborn = substitute(term_sizes(levels), dict(zip(map(own, population.states), population.birth, strict=True)))
        sizes = np.array(evaluate(newborn, values | model.parameter_values | {AGE: float(self.usual.sum())}))
        return np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)

    def rows(self, x: Floats, values: Floats, as_ratios: bool = False, mesh: float = MESH) -> Rows:
        """With `as_ratios`, a balance of two terms of one sign is the logarithm of their ratio."""
        lived = self.lives.summed(x, values, x[:, self.durations], slopes=True, mesh=mesh)
        count, sums = len(self.lives.rows), lived.sums
        residual, terms = np.empty((2, len(x), len(self.places)))
        slopes = np.zeros((len(x), len(self.places), self._count + len(self.lives.free)))
        births, held, each = x[:, self.births, None], x[:, self.lives.rows], np.arange(count)
        gained, gain_weight, loss_weight = births * sums[:, :, VALUE], np.ones(held.shape), np.ones(held.shape)
        residual[:, :count], terms[:, :count] = gained - held, np.abs(births) * sums[:, :, SIZE] + np.abs(held)
        if as_ratios:
            alike = gained / held > 0
            residual[:, :count] = np.where(alike, np.log(gained / held), gained - held)
            gain_weight, loss_weight = np.where(alike, 1 / gained, 1), np.where(alike, 1 / held, 1)
        slopes[:, :count, self._columns] = (births * gain_weight)[:, :, None] * sums[:, :, SLOPES:]
        slopes[:, :count, self.births] += gain_weight * sums[:, :, VALUE]
        slopes[:, each, self.lives.rows] -= loss_weight
        # The number's place holds the equation per head, and that of the births the one that ties the two.
        own = self.lives.number
        for array in (residual, terms, slopes):
            array[:, 0] = array[:, own]
        residual[:, own], terms[:, own], slopes[:, own] = np.log(sums[:, 0, VALUE]), 1.0, 0.0
        slopes[:, own, self._columns] = sums[:, 0, SLOPES:] / sums[:, 0, VALUE, None]
        if self.lives.timed:
            self._write_ends(lived, as_ratios, Rows(residual[:, count:], slopes[:, count:], terms[:, count:]))
        terms += np.einsum("lij,lj->li", np.abs(slopes[:, :, : self._count]), np.abs(x))
        return Rows(residual, slopes, _NOISE * terms)

    def _write_ends(self, lived: Lived, as_ratios: bool, rows: Rows) -> None:
        level, hazard = lived.levels[:, :, VALUE], -lived.survival
        hazard[:, 1:] = np.diff(hazard, axis=1)
        forcing = self._scales * np.exp(np.minimum(hazard[:, :, VALUE] - _FORCED, 600))
        pace = np.where(lived.durations <= 0, self._scales / self.usual, 0)
        residual, of_level, of_hazard = level + forcing + pace * lived.durations, np.ones(level.shape), forcing
        if as_ratios:
            late = (hazard[:, :, VALUE] > _FORCED / 2) & (level < 0)
            residual = np.where(late, np.log(forcing / -level), residual)
            of_level, of_hazard = np.where(late, -1 / level, 1), np.where(late, 1, forcing)
        else:
            residual[lived.levels[:, :, SIZE] > np.maximum(level, 0) + _SOONER * self._scales] = np.nan
        rows.residual[:], rows.terms[:] = residual, self._scales
        rows.slopes[:, :, self._columns] = (
            of_level[:, :, None] * lived.levels[:, :, SLOPES:] + of_hazard[:, :, None] * hazard[:, :, SLOPES:]
        )
        rows.slopes[:, np.arange(len(self.durations)), self.durations] += pace

    def durations_in(self, x: Floats, values: Floats) -> Floats:
        """Those that solve their equations in these environments."""
        lives = self.lives
        durations = lives.summed(x, values, lives.unknown_durations(len(x))).durations
        for stage in range(lives.timed):
            lanes = np.flatnonzero(np.isinf(durations[:, stage]) | (durations[:, stage] == 0))
            if len(lanes):
                durations[lanes] = self._with_odd_stage(x[lanes], values[lanes], durations[lanes], stage)
        return durations

    def _with_odd_stage(self, x: Floats, values: Floats, durations: Floats, stage: int) -> Floats:
        """One that is skipped or never ends; and those after it, found again."""
        x, place, endless = x.copy(), self.durations[stage], np.isinf(durations[:, stage])
        x[:, self.durations] = np.where(np.arange(durations.shape[1]) < stage, durations, 0)
        x[endless, place] = self.usual[stage]
        for _ in range(40):
            rows = self.rows(x, values, as_ratios=True)
            row = len(self.lives.rows) + stage
            step, now = -rows.residual[:, row] / rows.slopes[:, row, place], x[:, place]
            x[:, place] += np.where(endless, np.where(step > -0.75 * now, np.minimum(step, now), now), step)
            if not (np.abs(step) > 1e-10 * np.abs(now)).any():
                break
        durations = np.where(np.arange(durations.shape[1]) <= stage, x[:, self.durations], np.nan)
        return self.lives.summed(x, values, durations).durations
