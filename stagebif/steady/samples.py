"""Scattered states and parameter values, at which a property of the equations is put to the test."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from stagebif.arrays import Floats
from stagebif.model.spec import Model
from stagebif.numerics.sampling import scattered
from stagebif.steady.sizes import bounds, typical_sizes

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
"""The parameters that an analysis varies, each with its lowest and highest value."""


def nearby(model: Model, names: Iterable[str]) -> dict[str, tuple[float, float]]:
    """Ranges for parameters that change only a little."""
    values = model.parameter_values
    return {name: (values[name] - 0.05 * abs(values[name]), values[name] + 0.05 * abs(values[name])) for name in names}


def sample_values(model: Model, ranges: Ranges, count: int) -> Floats:
    """Parameter sets within the ranges: evenly and by decades in turn, and the last few in their corners."""
    values, shares = np.tile(model.values, (count, 1)), scattered(count, len(ranges) + 1)[:, 1:]
    if count > 8:
        shares[-4:] = (np.arange(4)[:, None] >> np.arange(len(ranges)) % 2) & 1
    for (name, (low, high)), share in zip(ranges.items(), shares.T, strict=True):
        column = (1 - share) * low + share * high
        if low > 0:
            column[1::2] = low * (high / low) ** share[1::2]
        values[:, model.parameter_index(name)] = column
    return values


def sample_states(model: Model, count: int) -> Floats:
    """Within the bounds, from beside the typical state to fourteen decades away."""
    lower, upper = bounds(model)
    draws = scattered(count, 2 * len(lower)).reshape(count, 2, -1)
    decades = np.resize([0.3, 1, 10, 3, 1, 6, 14], count)[:, None]
    states = typical_sizes(model) * 10 ** (decades * (2 * draws[:, 0] - 1))
    states *= np.where((model.initial_state < 0) ^ ((draws[:, 1] < 0.15) & (decades > 0.5)), -1, 1)
    states = np.where(lower >= 0, np.abs(states), states)
    with np.errstate(invalid="ignore"):
        inside = np.where(np.isfinite(upper - lower), lower + draws[:, 1] * (upper - lower), np.nan)
    inside = np.where(np.isnan(inside), np.where(states < lower, lower + abs(states), upper - abs(states)), inside)
    return np.where((states < lower) | (states > upper), inside, states)
