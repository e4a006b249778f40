"""Where traced branches show that something was left untraced."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.system import BranchSystem
from stagebif.gaps import Gap, Reason, place_of
from stagebif.numerics.cover import covering
from stagebif.numerics.linear import norms
from stagebif.numerics.track import End, Track, lengths_along, pairs
from stagebif.point_types import PointType

_SAME_PASS = 0.03  # scaled length along a branch within which it is not passing a point a second time
_OUTWARD = 2  # times the least size on a branch that truly runs to infinity
_UNDERFLOW = 1e-150  # a size whose square is lost
_LAST_STRETCH = 3e-3  # scaled distance from an edge with an infinite derivative at which a branch may have to stop


def loose_ends(system: BranchSystem, track: Track, natural: bool) -> Iterator[tuple[int, Gap]]:
    """Each with its slice."""
    for row in _lone_branch_points(system, track):
        yield _gap_at(system, track[[row]], Reason.LONE_BRANCH_POINT)
    states = np.abs(system.faces.states(track.z[:, :-1]))
    rare = system.all_but_absent(track).any(axis=1) & (track.end == End.DOMAIN)
    faded = rare | ((states > 0) & (states < _UNDERFLOW)).any(axis=1) & np.isin(track.end, [End.DOMAIN, End.STALLED])
    faded &= system.faces.present(track.context).any(axis=1)
    for row in np.flatnonzero(faded & (track.point_type != PointType.BP)):
        yield _gap_at(system, track[[row]], Reason.BRANCH_TOO_RARE)
    stall = Reason.NATURAL_AT_FOLD if natural else Reason.BRANCH_STALLED
    stopped = np.isin(track.end, [End.STALLED, End.TOO_LONG])
    if natural and len(track):  # a fold far from all other equilibria is easily taken for infinity
        blow_up_ratio = system.blow_up_ratio(track.z, track.context)
        nearest = np.repeat(np.minimum.reduceat(blow_up_ratio, track.firsts), track.lasts - track.firsts + 1)
        stopped |= (track.end == End.INFINITY) & (blow_up_ratio < _OUTWARD * nearest)
    for row in np.flatnonzero(stopped & ~faded & (track.point_type != PointType.BP)):
        reason = Reason.BRANCH_TOO_LONG if track.end[row] == End.TOO_LONG else stall
        yield _gap_at(system, track[[row]], reason)


def _gap_at(system: BranchSystem, row: Track, reason: Reason) -> tuple[int, Gap]:
    faces = system.faces
    name = faces.model.parameter_names[system.layout.whole(row.context, "parameter")[0]]
    communities = tuple(faces.communities(faces.present(row.context)).tolist())
    return int(system.diagram_of(row.context)[0]), Gap(reason, place_of([name], row.z[0, -1:]), communities)


def _lone_branch_points(system: BranchSystem, track: Track) -> Ints:
    """Those that only one branch passes, once. On a bound, the other may lie outside."""
    rows = np.flatnonzero(track.point_type == PointType.BP)
    if not len(rows):
        return rows
    z, context, reached = track.z[rows], track.context[rows], lengths_along(system, track)
    lower, upper = system.bounds(context)
    accounted = (((z <= lower) | (z >= upper))[:, :-1] & system.faces.active(system.faces.present(context))).any(axis=1)
    point, step = covering(system, track, system.group_of(track.context), z, system.group_of(context))
    apart = np.minimum(*(np.abs(reached[at] - reached[rows[point]]) for at in (step, step + 1)))
    accounted[point[apart > _SAME_PASS]] = True
    # Species that invade together meet their own community's branch, where that ends.
    faces, ends = system.faces, track[(track.end != End.NONE) & (track.point_type == PointType.INVASION)]
    point, end = pairs(system.diagram_of(context), system.diagram_of(ends.context))
    here, there = (np.column_stack([faces.states(each[:, :-1]), each[:, -1]]) for each in (z[point], ends.z[end]))
    size = np.column_stack(
        [np.abs(here[:, :-1]) + faces.states(faces.typical[None]), system.scales(z, context)[point, -1]]
    )
    accounted[point[(np.abs(here - there) < _LAST_STRETCH * size).all(axis=1)]] = True
    return rows[~accounted]


def on_last_stretch(system: BranchSystem, track: Track, z: Floats, context: Floats) -> Bools:
    """Which equilibria lie between the last row of a branch and the edge that it could not quite reach."""
    ends = track[track.end != End.NONE]
    rooted = (ends.point_type == PointType.INVASION) & system.problem.takes_limits
    ends = ends[(ends.end == End.DOMAIN) | system.short_of_bound(ends) | rooted]
    point, end = pairs(system.group_of(context), system.group_of(ends.context))
    near = norms((z[point] - ends.z[end]) / system.scales(ends.z, ends.context)[end]) < _LAST_STRETCH
    return np.isin(np.arange(len(z)), point[near])
