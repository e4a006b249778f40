"""Whether orbits solve the equations, by their defect x' − f(x) between the points at which they were fitted.

Over one interval the defect must move each variable by next to nothing beside its swing. In a trough from which a
variable grows again by its own doing, that is not enough: there the defect is held against the variable's own size.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.numerics.linear import finite_or_identity
from stagebif.verifier.rates import Rates

_DEFECT, _IN_TROUGH = 2e-3, 5e-2  # relative; a sound orbit has about a hundredth of the first
_TROUGH = 1e-3  # of a variable's highest value
_NEAR_ZERO = 1e-6  # of its typical size: a variable that never rises above this may be 0 with rounding errors


@np.errstate(all="ignore")
def on_orbits(rates: Rates, x: Floats, slopes: Floats, spans: Floats, values: Floats, sizes: Floats) -> Bools:
    """For each orbit. `x` and its `slopes` in time are (orbits, samples, variables); a NaN slope is not tested.

    `spans` are the times that the samples stand for, and `sizes` are typical of the variables.
    """
    values = np.repeat(values, x.shape[1], axis=0)
    rate, terms = (each.reshape(x.shape) for each in rates(x.reshape(-1, x.shape[2]), values))
    moved, flow = np.abs(slopes - rate) * spans[:, :, None], terms * spans[:, :, None]
    highest = np.abs(x).max(axis=1, keepdims=True)
    swing = np.ptp(x, axis=1, keepdims=True) + _NEAR_ZERO * (highest + sizes)
    sound = ((moved <= _DEFECT * (swing + flow)) | np.isnan(slopes)).all(axis=(1, 2))
    one_signed = np.minimum(x.max(axis=1), -x.min(axis=1))[:, None] < _TROUGH * highest
    in_trough = one_signed & (np.abs(x) < _TROUGH * highest) & (highest > _NEAR_ZERO * sizes)
    lost = in_trough & (moved > _IN_TROUGH * (np.abs(x) + flow))
    orbit, sample = np.nonzero(lost.any(axis=2) & sound[:, None])
    if len(orbit):
        own = lost[orbit, sample]
        jacobians = rates.jacobians(x[orbit, sample], values[orbit * x.shape[1] + sample])
        blocks = np.where(own[:, :, None] & own[:, None, :], jacobians, 0)
        growth = np.linalg.eigvals(finite_or_identity(blocks)[0]).real.max(axis=1)
        sound[orbit[growth * spans[orbit, sample] > _DEFECT]] = False
    return sound
