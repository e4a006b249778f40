"""Where Newton's method starts: spread linearly and by decades, or bred from known roots."""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.numerics.bracketing import bracketed_zeros
from stagebif.numerics.linear import dots
from stagebif.numerics.sampling import scattered_at
from stagebif.numerics.track import pairs
from stagebif.steady.faces import Faces
from stagebif.steady.problem import SteadyProblem

# One kind of start to a column. `_DECADES` is how far it strays from the typical size; 0 spreads it linearly.
_DECADES = np.array([1, 0, 3, 8, 0, 2, 11, 0])
_TOGETHER = np.array([0, 0, 0, 1, 0, 0, 0, 1], bool)  # all variables stray the same way
_ABOUT_ONE = np.array([0, 0, 0, 0, 0, 1, 0, 0], bool)  # in case the initial values are no guide
_MANY_UNKNOWNS = 30  # beyond, independent values make a jagged profile from which Newton's method gets nowhere
_MOST_DRAWS = 120
_MOST_PAIRS, _CLEAR_OF_ROOT = 500, 1e-4


def spread(faces: Faces, serial: Ints) -> Floats:
    """Starts number `serial` of one endless sequence."""
    serial, repeats = np.unique(serial, return_inverse=True)  # many communities share each
    kind, size = serial % len(_DECADES), min(faces.size, _MOST_DRAWS)
    draws = scattered_at(serial // len(_DECADES), 2 * size + len(_DECADES))
    draws = (draws + 0.382 * kind[:, None]) % 1
    place, side = draws[:, :size], draws[:, size : 2 * size]
    together = _TOGETHER[kind, None] | (size > _MANY_UNKNOWNS)
    if size > _MANY_UNKNOWNS:
        family = np.unique(
            [v.family for v in faces.model.variables] + [str(s) for s in faces.staged], return_inverse=True
        )[1]
        place = np.where(_TOGETHER[kind, None], place[:, :1], place[:, family % size])
    else:
        place = np.where(together, 0.94 * draws[:, -1:] + 0.06 * place, place)
    side = side[:, :1] if size > _MANY_UNKNOWNS else np.where(together, side[:, :1], side)
    lower, upper = faces.lower, faces.upper
    centre = np.where(_ABOUT_ONE[kind, None], 1, faces.typical)
    decades = np.where(faces.is_share, np.minimum(_DECADES[kind, None], 3), _DECADES[kind, None])
    magnitude = centre * np.where(decades > 0, 10 ** (decades * (2 * place - 1)), 4 * place)
    u = magnitude * np.where((lower < 0) & ((side < 0.5) | (upper <= 0)), -1, 1)
    evenly = np.where(np.isfinite(upper - lower), lower + place * (upper - lower), np.nan)
    inside = np.where(np.isnan(evenly), np.where(u < lower, lower + magnitude, upper - magnitude), evenly)
    return _with_whole_shares(
        faces, np.where((u < lower) | (u > upper) | ((decades == 0) & ~np.isnan(evenly)), inside, u)
    )[repeats]


def bred(faces: Faces, mothers: Floats, fathers: Floats, serial: Ints) -> Floats:
    """Starts that take each unknown from one of two known roots, or from between them, a little changed."""
    choice, change = np.hsplit(scattered_at(serial, 2 * min(faces.size, _MOST_DRAWS)), 2)
    change = 2 * change - 1
    if faces.size > _MANY_UNKNOWNS:
        choice, change = choice[:, :1], change[:, :1]
    kind = (serial % 4)[:, None]
    weight = np.select([kind == 0, kind == 1], [choice < 0.5, choice[:, :1]], 1.0)
    u = (weight * mothers + (1 - weight) * fathers) * 10 ** (
        change * np.select([kind == 2, kind == 3], [0.3, 1.0], 0.03)
    )
    newcomers = (u == 0) & (faces.owner < len(faces.model.species))
    return _with_whole_shares(faces, np.where(newcomers, spread(faces, serial), u).clip(faces.lower, faces.upper))


def between_roots(problem: SteadyProblem, u: Floats, setting: Floats, group: Ints) -> tuple[Floats, Ints]:
    """Starts where the flow turns on the line between two roots of one group, and one of those roots.

    The threshold of a steep switch lies there, and draws Newton's method from nowhere else.
    """
    a, b = pairs(group, group)
    a, b = a[a < b][:_MOST_PAIRS], b[a < b][:_MOST_PAIRS]

    def pull(shares: Floats, lanes: Ints) -> Floats:
        start, end = u[a[lanes]], u[b[lanes]]
        shares = _CLEAR_OF_ROOT + (1 - 2 * _CLEAR_OF_ROOT) * shares[:, None]
        residual = problem.equations(start + shares * (end - start), setting[a[lanes]])[0]
        return dots(residual, (end - start) / (np.abs(start) + np.abs(end) + 1e-300) ** 2)

    before, after = (pull(np.full(len(a), share), np.arange(len(a))) for share in (0.0, 1.0))
    a, b, before, after = (each[before * after < 0] for each in (a, b, before, after))
    return u[a] + bracketed_zeros(pull, before, after).shares[:, None] * (u[b] - u[a]), a


def _with_whole_shares(faces: Faces, u: Floats) -> Floats:
    for s in faces.staged:
        stages = list(faces.model.species[s].stages)
        u[:, stages] /= u[:, stages].sum(axis=1, keepdims=True)
    return u
