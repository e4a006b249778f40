"""Whether a parameter is a death rate, and whose."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Bools
from stagebif.numerics.tolerances import ACCURACY
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.starts import spread

_SPARE_STATES = 12  # beyond the stages of the largest species, so that a fit to them can fail
_NEARBY = 8  # every so-manyth of the spread starts lies within a decade of the typical state


def dying(problem: SteadyProblem, parameter: int, low: float, high: float) -> Bools:
    """By species: whether the parameter lowers its growth in proportion, by fixed amounts per unit of its stages.

    What only moves matter between stages cancels in their sum, so a death rate may slow maturation too.
    """
    faces = problem.faces
    found = np.zeros(len(faces.written.species), bool)
    count = _SPARE_STATES + max(len(species.stages) for species in faces.written.species)
    setting = faces.settings(faces.model.values, np.tile(faces.invaders, (count, 1)))
    u = faces.on_face(spread(faces, _NEARBY * np.arange(count)), faces.present(setting))
    ends = []
    for share in (0.21, 0.44, 0.67):
        setting[:, parameter] = low + share * (high - low)
        ends.append(problem.equations(u, setting)[0])
    defined = np.isfinite(ends).all(axis=(0, 2))
    if defined.sum() < count - _SPARE_STATES // 2:
        return found
    for s, species in enumerate(faces.written.species):
        stages = list(species.stages)
        loss, further = -np.diff(ends, axis=0)[:, defined][:, :, stages].sum(axis=2)
        shares = u[defined][:, stages] if len(stages) > 1 else np.ones((len(loss), 1))
        rates, allowed = np.linalg.lstsq(shares, loss)[0], ACCURACY * np.abs(loss).max()
        found[s] = allowed > 0 and rates.min() > -allowed and np.abs(shares @ rates - [loss, further]).max() < allowed
    return found
