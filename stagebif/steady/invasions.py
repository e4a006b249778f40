"""Where an invasion leads: to an equilibrium of all that are then present, or to the loss of some."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.steady.search import Found, Search

_LOST = 1e-5  # of its typical size: a species that the flow has brought so low is taken out
_NEWCOMER = 0.1  # of its typical size
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Mixtures(Lanes):
    """Species thrown together, at a state that need not be at rest."""

    u: Floats
    present: Bools
    origin: Ints
    """The parameter set."""


@dataclass(frozen=True)
class Rests:
    """Where mixtures come to rest. The rows of the other arrays are those of `found`."""

    found: Found
    lane: Ints
    """The mixture."""
    stable: Bools
    lasting: Bools
    """Stable among those present, or unstable only by oscillating, so that they may live on a cycle around it."""
    invaders: Bools
    last: Mixtures
    """For every mixture, how far it got, without the species that it lost."""


def changed(search: Search, mixtures: Mixtures, present: Bools) -> Mixtures:
    """With these species instead. A newcomer is not rare: where it can invade, it soon will not be."""
    faces = search.faces
    new = faces.active(present) & ~faces.active(mixtures.present)
    u = np.where(new, faces.typical * np.where(faces.is_share, 1, _NEWCOMER), mixtures.u)
    return Mixtures(faces.on_face(u, present), present, mixtures.origin)


def rests_of(search: Search, values: Floats, mixtures: Mixtures) -> Rests:
    """Follow the flow as far as the kind of model can, drop what dies out, and solve for the rest."""
    faces, problem, each = search.faces, search.problem, np.arange(len(mixtures))
    setting = np.hstack([values[mixtures.origin], mixtures.present])
    parts = np.array_split(each, min(len(each), 1 + len(each) * faces.size**2 // _CELLS_AT_ONCE))
    u = np.vstack([problem.relaxed(setting[part], faces.states(mixtures.u[part])) for part in parts])
    present = mixtures.present & (u[:, faces.totals_at] > _LOST * faces.typical[faces.totals_at])
    setting[:, faces.parameters :] = present
    found = search.solved(u := faces.on_face(u, present), setting, each)
    lane, found = found.origin, replace(found, origin=mixtures.origin[found.origin])
    spectra = problem.spectra(found.u, found.setting)
    runs_away = ((spectra.within.real > spectra.noise) & (spectra.within.imag == 0)).any(axis=1)
    u[lane] = found.u
    last = Mixtures(u, present, mixtures.origin)
    return Rests(
        found, lane, spectra.stable & ~found.continuum, ~runs_away, spectra.invasion > spectra.invasion_noise, last
    )


def overdrawn(search: Search, values: Floats, mixtures: Mixtures) -> Bools:
    """The species that a step of Newton's method would take below 0."""
    faces, u = search.faces, mixtures.u
    residual, jacobians, _ = search.problem.equations(u, np.hstack([values[mixtures.origin], mixtures.present]))
    scale = np.abs(u) + _NEWCOMER * faces.typical
    return mixtures.present & (
        (u - scale * jacobians.factor(scale).solve(residual[:, :, None])[:, :, 0])[:, faces.totals_at] < 0
    )
