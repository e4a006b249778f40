"""Whether orbits that were run again, from the equations as they were written, come back to their start."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.model.spec import Model
from stagebif.numerics.tolerances import ACCURACY

_MARGIN = 10  # an unstable orbit magnifies the error of its start


def come_back(model: Model, orbits: Floats, sizes: Floats) -> Bools:
    """`orbits` is (times, lanes, variables). A species is held to its own size at the start, however rare it is."""
    scale = np.abs(orbits).max(axis=0) + ACCURACY * sizes
    for species in model.species:
        scale[:, species.stages] = orbits[0][:, species.stages].sum(axis=1, keepdims=True)
    return (np.abs(orbits[-1] - orbits[0]) <= _MARGIN * ACCURACY * scale).all(axis=1)
