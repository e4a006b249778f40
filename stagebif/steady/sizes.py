"""How large each variable is expected to be. Only a hint: it centres the search and tells dust from a value."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.expression import TIME, evaluate
from stagebif.model.rounding import term_sizes
from stagebif.model.spec import Model


def bounds(model: Model) -> tuple[Floats, Floats]:
    return np.array([v.minimum for v in model.variables], float), np.array([v.maximum for v in model.variables], float)


def typical_sizes(model: Model) -> Floats:
    """The initial value; for one of 0, the size of the bounds or else of the other variables."""
    sizes = np.abs(np.nan_to_num(model.initial_state, nan=0, posinf=0, neginf=0))
    usual = np.exp(np.log(sizes[sizes > 0]).mean()) if sizes.any() else 1.0
    lower, upper = bounds(model)
    width = upper - lower
    guess = np.where(np.isfinite(lower) & np.isfinite(upper) & (width < 1e3 * usual), 0.2 * width, usual)
    return np.where(sizes > 0, sizes, guess)


def typical_rates(model: Model) -> Floats:
    """Per unit of time: how fast the terms of each equation move its variable. 0 where that has no value."""
    sizes = typical_sizes(model)
    values = dict(zip(model.variable_names + model.parameter_names, [*sizes, *model.values], strict=True)) | {TIME: 0.0}
    return np.nan_to_num(np.array(evaluate(term_sizes(model.equations), values)) / sizes, posinf=0)


def typical_rate(model: Model) -> float:
    rates = typical_rates(model)
    return float(np.median(rates[rates > 0])) if rates.any() else 1.0
