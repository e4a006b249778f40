"""The growth rate r of a rare population: the root of the Lotka-Euler equation, ∫ exp(−r·a)·survival·fecundity = 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.kernels.ages.lives import DIVERGED
from stagebif.kernels.ages.panels import MOMENT, SIZE, VALUE
from stagebif.kinds.sizes.lives import Lives

_MOST_STEPS = 80
_LAST_STEP = 1e-7  # in the logarithm of the integral; Newton's method squares it
_NOISE = 1e-11  # of that logarithm


class Growth(NamedTuple):
    rate: Floats
    """Minus infinity for one that cannot reproduce; NaN where its life could not be followed."""
    noise: Floats


def growth_when_rare(lives: Lives, x: Floats, values: Floats) -> Growth:
    """By Newton's method on the logarithm, which is convex, with bisection where the integral does not exist."""
    count = len(x)
    rate, result, noise = np.zeros(count), np.full(count, np.nan), np.zeros(count)
    low, high = np.full(count, -np.inf), np.full(count, np.inf)
    lanes, lived = np.arange(count), lives.offspring(x, values, lives.unknown_durations(count), rate)
    durations = lived.durations
    barren = (lived.sums[:, 0, VALUE] <= 0) & (lived.sums[:, 0, SIZE] >= 0)
    for _ in range(_MOST_STEPS):
        offspring, here = lived.sums[:, 0, VALUE], rate[lanes]
        age = lived.sums[:, 0, MOMENT] / offspring
        above = ~(offspring <= 1)
        low[lanes], high[lanes] = np.where(above, here, low[lanes]), np.where(above, high[lanes], here)
        # The oldest add a pole, which lies `decay` to the left.
        step = np.fmax(np.log(offspring) / age, -lived.decay * 0.999) + 0 * age
        bounds = low[lanes], high[lanes]
        middle = np.where(np.isfinite(bounds[1]), (bounds[0] + bounds[1]) / 2, 4 * np.abs(here) + 1e-3)
        close = (np.abs(np.log(offspring)) < _LAST_STEP) | (np.abs(step) < 1e-13 * np.abs(here))
        rate[lanes] = np.where(close | ((here + step > bounds[0]) & (here + step < bounds[1])), here + step, middle)
        close |= bounds[1] - bounds[0] < 1e-12 * np.abs(here)
        result[lanes[close]], noise[lanes[close]] = rate[lanes[close]], np.nan_to_num(_NOISE / age[close])
        lost = np.isnan(offspring) & (lived.outcome != DIVERGED) & (here == 0)
        lanes = lanes[~close & ~lost & ~barren[lanes]]
        if not len(lanes):
            break
        lived = lives.offspring(x[lanes], values[lanes], durations[lanes], rate[lanes])
    return Growth(np.where(barren, -np.inf, result), noise)
