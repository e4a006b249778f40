"""Whether states are equilibria.

Each rate must be next to nothing beside its own terms. Those of a species shrink with it, so this is a test of its
rate per head however rare it is. A rate may also be no more than a tiny displacement changes it, as at a root of
infinite slope or on a jump.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.numerics.sampling import scattered
from stagebif.numerics.tolerances import ACCURACY
from stagebif.verifier.rates import Rates

_ROUNDING = 1e-15
_ASIDE = 1e-3  # relative distance at which a pole has lost its hold
_SWOLLEN = 1e3  # terms so many times larger than they are aside are those of a pole
_CELLS_AT_ONCE = 2**20


@np.errstate(all="ignore")
def at_rest(rates: Rates, states: Floats, values: Floats, sizes: Floats, spans: Floats) -> Bools:
    """For each row of states, at its own parameter values.

    `sizes` are typical of the variables. `spans` are the ranges of the parameters, to which their rounding is relative.
    """
    parts = np.array_split(np.arange(len(states)), 1 + states.size // _CELLS_AT_ONCE)
    return np.concatenate([_at_rest(rates, states[rows], values[rows], sizes, spans) for rows in parts])


def _at_rest(rates: Rates, x: Floats, values: Floats, sizes: Floats, spans: Floats) -> Bools:
    model, scale = rates.model, np.abs(x) + sizes
    for species in model.species:
        scale[:, species.stages] = x[:, species.stages].sum(axis=1, keepdims=True)
    lower, upper = np.array([(variable.minimum, variable.maximum) for variable in model.variables]).T
    within = ((x >= lower - ACCURACY * scale) & (x <= upper + ACCURACY * scale)).all(axis=1)
    shifts = 2 * scattered(3, x.shape[1]) - 1
    shifts = np.vstack([np.ones(x.shape[1]), np.sign(shifts) + shifts]) / 2
    rate, terms = rates(x, values)
    aside = rates(x + _ASIDE * scale * np.abs(shifts[1]), values)[1]
    most = np.where(aside > 0, _SWOLLEN * aside, np.inf)
    allowed = ACCURACY * np.minimum(terms, most)
    doubtful = np.flatnonzero(~(np.abs(rate) <= allowed).all(axis=1))
    for shift in [*shifts, *-shifts] if len(doubtful) else []:
        moved = rates(x[doubtful] + ACCURACY * scale[doubtful] * shift, values[doubtful] + _ROUNDING * spans)[0]
        change = np.abs(moved - rate[doubtful])
        allowed[doubtful] = np.fmax(allowed[doubtful], np.where(change < most[doubtful], 2 * change, 0))
    return within & (np.abs(rate) <= allowed).all(axis=1)
