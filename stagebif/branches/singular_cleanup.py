"""Stretches that rounding blurs, so that a branch stalls there or shows points that it does not have."""

from __future__ import annotations

import numpy as np

from stagebif.branches.special import SpecialPoints
from stagebif.numerics.system import System
from stagebif.numerics.track import End, Track, lengths_along
from stagebif.point_types import PointType
from stagebif.steady.curve import EquilibriumCurve

_STATE_BLUR, _PARAMETER_BLUR = 5e-3, 3e-5  # relative
_ASYMPTOTE = 1e-9  # scaled distance of the parameter from its last value
_UNRESOLVED = 1e-3  # a total, beside the least size that steps resolve
_LONG_TAIL = 1.0  # scaled
_FLAT = 1e-11  # a fold this near a simple branch point is the point itself, on a pitchfork
_FLATTEST = 1e-6  # on a grid, that distance grows with the square of the number of points, up to this


def without_blur(track: Track, special: SpecialPoints) -> Track:
    """Near a branch point, above all one with a symmetry, each branch's rows give way to one row at the point."""
    system = special.system
    centres = np.flatnonzero(track.point_type == PointType.BP)
    second = special.second_least(track[centres])
    kept, settled = np.ones(len(track), bool), np.zeros(len(track), bool)
    groups = system.group_of(track.context)
    folds, stalls = track.point_type == PointType.LP, track.end == End.STALLED
    flat = min(_FLATTEST, _FLAT * system.size**2)
    for centre, multiple in zip(centres[np.argsort(second)], np.sort(second) < 1, strict=True):
        if settled[centre]:
            continue
        z, unit = track.z[centre].copy(), system.scales(track.z[[centre]], track.context[[centre]])[0, -1]
        reach = np.r_[
            _STATE_BLUR * (np.abs(z[:-1]) + system.faces.typical),
            max(_PARAMETER_BLUR * unit * (multiple or stalls.any()), flat * max(unit, abs(z[-1]))),
        ]
        blurred_rows = np.flatnonzero((np.abs(track.z - z) < reach).all(axis=1) & (groups == groups[centre]) & kept)
        if not (multiple or folds[blurred_rows].any() or stalls[blurred_rows].any()):
            continue
        for run in np.split(
            blurred_rows, np.flatnonzero((np.diff(blurred_rows) > 1) | (np.diff(track.curve[blurred_rows]) != 0)) + 1
        ):
            track.z[run[0]], track.point_type[run[0]], kept[run[1:]] = z, PointType.BP, False
            track.linked[run[0]], track.end[run[0]] = track.linked[run[-1]], track.end[run].max()
        settled[blurred_rows] = True
    return track if kept.all() else track[kept]


def without_joint_approaches(track: Track, system: EquilibriumCurve) -> Track:
    """Where species vanish together their ratio counts, and steps do not resolve it. One step leads to such an end."""
    at, present = system.faces.totals_at, system.faces.present(track.context)
    rare = present & (track.z[:, at] < _UNRESOLVED * track.context[:, system.layout["floor"]][:, at])
    blurred, kept = rare.sum(axis=1) > 1, np.ones(len(track), bool)
    for first, last in zip(track.firsts, track.lasts, strict=True):
        if len(clear := first + np.flatnonzero(~blurred[first : last + 1])):
            for end, inner in ((first, clear[0]), (last, clear[-1])):
                if end != inner and track.end[end] in (End.BOUND, End.STALLED, End.DOMAIN, End.JUMP):
                    low, high = sorted((end, inner))
                    kept[low + 1 : high], track.linked[low], track.tangent[end] = False, True, track.tangent[inner]
                    track.error[end], track.end[end] = _UNRESOLVED, End.BOUND
                    track.z[end, at[rare[end]]] = 0
    return track if kept.all() else track[kept]


def without_tails(track: Track, system: System) -> Track:
    """A branch that runs to infinity ends once its parameter has reached the asymptote, and has no points beyond."""
    ends = np.flatnonzero(
        np.isin(track.end, [End.INFINITY, End.STALLED, End.DOMAIN]) | (track.point_type == PointType.EDGE)
    )
    if not len(ends):
        return track
    p, kept, reached = track.z[:, -1], np.ones(len(track), bool), lengths_along(system, track)
    breaks = np.r_[-1, np.flatnonzero(~track.linked)]
    for end, unit in zip(ends, system.scales(track.z[ends], track.context[ends])[:, -1], strict=True):
        run = np.searchsorted(breaks, end)
        inwards = np.arange(breaks[run - 1] + 1, breaks[run] + 1)[:: 1 if track.linked[end] else -1]
        tail = inwards[: np.argmax(np.abs(p[inwards] - p[end]) > _ASYMPTOTE * unit)]
        if not len(tail) or abs(reached[tail[-1]] - reached[end]) < _LONG_TAIL:
            continue
        track.point_type[tail[1:]] = PointType.NONE
        if track.point_type[end] != PointType.EDGE:
            kept[tail[:-1]] = False
            track.end[tail[-1]], track.linked[tail[-1]] = End.INFINITY, track.linked[end]
    return track if kept.all() else track[kept]
