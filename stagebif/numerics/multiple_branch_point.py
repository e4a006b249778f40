"""Points at which curves meet without a simple crossing: they touch, or more than two pass through.

Newton's method fails at such a point, but each curve is smooth through it, and the bordered determinant D vanishes
there like sᵐ. So the point is the simple zero of ±|D|^(1/m), which is interpolated from rows that keep their distance.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from stagebif.arrays import Floats, Ints
from stagebif.numerics.linear import dots, units
from stagebif.numerics.system import System
from stagebif.numerics.track import Track, between, lengths_along

_NODES = np.array([-4.0, -3, -2, -1, 1, 2, 3, 4])
_SPACINGS = np.array([0.02, 0.005, 0.001])  # wide ones suffer less from rounding, narrow ones from curvature
_AGREEMENT = 1e-5  # of the slopes that eight and six nodes give; curves that only come close fail this


def multiple_branch_points_near(system: System, track: Track, rows: Ints) -> tuple[Floats, Floats]:
    """The point near each row at which D vanishes, and its scaled error: inf if there is none."""
    reached, centres = lengths_along(system, track), np.repeat(rows, len(_SPACINGS) * len(_NODES))
    spacing = np.tile(np.repeat(_SPACINGS, len(_NODES)), len(rows))
    places = reached[centres] + spacing * np.tile(_NODES, len(rows) * len(_SPACINGS))
    steps = (np.searchsorted(reached, places) - 1).clip(0)
    usable = track.linked[steps] & (places > 0)
    steps, centres = steps[usable], centres[usable]
    nodes, found = between(system, track, steps, (places[usable] - reached[steps]) / np.diff(reached)[steps])

    scale = system.scales(track.z[centres], track.context[centres])
    border, offsets = units(track.tangent[centres] / scale), (nodes.z - track.z[centres]) / scale
    factors = system.linearise(nodes.z, nodes.context)[1].factor(scale, border)
    sign, log_size = np.where(found, factors.determinant(np.arange(len(nodes))), np.nan)
    table = np.full((len(places), 3 + track.z.shape[1]), np.nan)
    table[usable] = np.column_stack([dots(offsets, border) / spacing[usable], sign, log_size, offsets])

    z, errors = track.z[rows], np.full(len(rows), np.inf)
    for index, stencils in enumerate(table.reshape(len(rows), len(_SPACINGS), len(_NODES), -1)):
        row = rows[[index]]
        for stencil, width in zip(stencils, _SPACINGS, strict=True):
            if not (np.isfinite(stencil).all() and (np.diff(stencil[:, 0]) > 0).all()):
                continue
            zero, error = _zero(*stencil[:, :3].T)
            if error * width < errors[index]:
                offset = polynomial.polyval(zero, _through(stencil[:, 0], stencil[:, 3:]))
                z[index] = (track.z[row] + offset * system.scales(track.z[row], track.context[row]))[0]
                errors[index] = error * width
    return z, errors


def _through(s: Floats, values: Floats) -> Floats:
    return np.linalg.solve(polynomial.polyvander(s, len(s) - 1), values)


def _zero(s: Floats, sign: Floats, log_size: Floats) -> tuple[float, float]:
    """Where D has a multiple zero between the inner nodes, and how far fewer nodes move it; inf for none."""
    outer_over_inner = np.array([0, 0, 1, -1, -1, 1, 0, 0])
    order = np.rint(outer_over_inner @ log_size / (outer_over_inner @ np.log(np.abs(s))))
    if order < 2 or np.ptp(sign * np.sign(s) ** order):
        return 0.0, np.inf
    root = np.sign(s) * np.exp((log_size - log_size.mean()) / order)
    zeros, slopes = np.zeros((2, 2))
    for index, nodes in enumerate((slice(None), slice(1, -1))):
        fit = _through(s[nodes], root[nodes])
        for _ in range(4):
            slopes[index] = polynomial.polyval(zeros[index], polynomial.polyder(fit))
            zeros[index] -= polynomial.polyval(zeros[index], fit) / slopes[index]
    sound = abs(zeros[0]) < 0.5 and abs(slopes[1] / slopes[0] - 1) < _AGREEMENT
    return float(zeros[0]), float(abs(zeros[1] - zeros[0])) if sound else np.inf
