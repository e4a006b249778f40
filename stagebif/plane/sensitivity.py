"""How located points move with the other parameters.

Each point's defining system is solved again, by Newton's method, with one parameter a little lower and a little
higher. The central difference is good to about 1e-7.
"""

from __future__ import annotations

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.numerics.linear import units
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import TIGHT
from stagebif.numerics.track import Track
from stagebif.plane.curve import PlaneCurve

_CHANGE = 1e-5  # relative
_BRACKET = 1e-4  # scaled distance, along its curve, of the two rows between which a point is interpolated
_REACH = 0.1


def _perturbed(system: PlaneCurve, z: Floats, context: Floats, moved: Ints) -> tuple[Floats, Floats, Floats]:
    """Lanes (point, parameter, lower and higher) flattened, and the distance between each two."""
    z, context = (np.repeat(part, 2 * len(moved), axis=0) for part in (z, context))
    lanes, column = np.arange(len(z)), np.resize(np.repeat(moved, 2), len(z))
    change = _CHANGE * np.abs(context[lanes, column]) * np.resize([-1, 1], len(z))
    context[lanes, column] += change
    z[:, -1] += np.where(column == system.window.y.index, change, 0)
    return z, context, 2 * change[1::2]


def of_thresholds(system: PlaneCurve, z: Floats, context: Floats, moved: Ints) -> Floats:
    """dx/dθ as (points, moved), for points of a curve at a fixed y, which may be among the moved."""
    z, context, distance = _perturbed(system, z, context, moved)
    fixed_y = np.broadcast_to(np.eye(1, z.shape[1], z.shape[1] - 1), z.shape)
    found = correct(system, z, context, system.scales(z, context), fixed_y, TIGHT, _REACH)
    x = np.where(found.converged, found.z[:, -2], np.nan)
    return ((x[1::2] - x[::2]) / distance).reshape(-1, len(moved))


def of_plane_point(system: PlaneCurve, row: Track, moved: Ints) -> Floats:
    """d(x, y)/dθ as (2, moved), for a row at which a monitor vanishes or the curve meets a bound."""
    z, context, distance = _perturbed(system, row.z, row.context, moved)
    z, context = np.vstack([row.z, z]), np.vstack([row.context, context])
    scale = np.repeat(system.scales(row.z, row.context), len(z), axis=0)
    direction = units(row.tangent / scale)
    places, values = [], []
    for side in (-1, 1):
        found = correct(system, z + side * _BRACKET * direction * scale, context, scale, direction, TIGHT, _REACH)
        rows = Track.of(found.z, found.tangent * scale, context, np.zeros(len(z), int))
        monitors = system.monitors_at(rows)[0] if not row.end[0] else found.z - system.bounds(context)[0]
        places.append(np.where(found.converged[:, None], found.z[:, -2:], np.nan))
        values.append(monitors)
    shares = values[0] / (values[0] - values[1])
    off_centre = np.nan_to_num(np.abs(shares[0] - 0.5), nan=np.inf)
    share = shares[1:, [off_centre.argmin()]] if off_centre.min() < 0.1 else np.nan
    place = places[0][1:] + share * (places[1][1:] - places[0][1:])
    return (place[1::2] - place[::2]).T / distance
