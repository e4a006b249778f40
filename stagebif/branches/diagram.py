"""One finished diagram: its branches in order, and one point for each place where something happens."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.finder import Branches
from stagebif.model.memory import is_hidden
from stagebif.numerics.roots import distinct
from stagebif.numerics.special_points import on_bounds
from stagebif.numerics.tolerances import CLOSE
from stagebif.numerics.track import End, Track, batches
from stagebif.point_types import PointType
from stagebif.steady.spectra import Spectra

END_WORDS = {
    End.BOUND: "the end of the range",
    End.CONSTRAINT: "a bound on a stage",
    End.CLOSED: "it is closed",
    End.INFINITY: "it runs to infinity",
    End.DOMAIN: "the edge of the domain of the equations",
    End.JUMP: "a kink or a jump in the equations",
    End.STALLED: "no further step converges",
    End.TOO_LONG: "too many steps",
    End.STOPPED: "its period halves",
    End.POLE: "it runs into a pole of the equations",
    End.REJECTED: "the rows beyond do not solve the equations",
    End.UNSTABLE: "it is no longer stable",
    End.OUT_OF_TIME: "the time ran out",
}


@dataclass(frozen=True)
class Points:
    row: Ints
    """The row that stands for each point: of the branches that meet, that of the smallest community."""
    present: Bools
    invaders: Bools
    rows: list[Ints]
    """All the rows at each point."""


@dataclass(frozen=True)
class Diagram:
    """Branches are numbered from 1: by slice, and then small communities first. They mostly run from low to high."""

    track: Track
    slice: Ints
    setting: Floats
    present: Bools
    spectra: Spectra
    reachable: Bools
    points: Points
    ends: list[str]
    """Why each branch ends, at its first and then its last row."""


def diagram_of(branches: Branches) -> Diagram:
    system, faces = branches.system, branches.system.faces
    track = branches.track = _ordered(branches.track, branches)  # the rows of a large web are too many to keep twice
    points = _points(track, branches)
    setting = system.setting_of(track.z, track.context)
    ends = track[np.column_stack([track.firsts, track.lasts]).ravel()]
    reachable = [system.problem.reachable(track.z[rows, :-1], setting[rows]) for rows in batches(len(track), track)]
    return Diagram(
        track,
        system.diagram_of(track.context),
        setting,
        faces.present(setting),
        branches.special.spectra(track),
        np.concatenate([np.ones(0, bool), *reachable]),
        points,
        _end_words(ends, branches),
    )


def _ordered(track: Track, branches: Branches) -> Track:
    firsts, lasts = track.firsts, track.lasts
    present, p = branches.system.faces.present(track.context[firsts]), track.z[:, -1]
    slice_ = branches.system.diagram_of(track.context[firsts])
    backward = p[firsts] > p[lasts]
    starts = np.where(backward, lasts, firsts)
    rank = np.argsort(np.lexsort((track.z[starts, 0], p[starts], *present.T, present.sum(axis=1), slice_)))
    own, rows = np.repeat(np.arange(len(firsts)), lasts - firsts + 1), np.arange(len(track))
    turned = backward[own]
    track = replace(
        track,
        curve=rank[own] + 1,
        tangent=np.where(turned[:, None], -track.tangent, track.tangent),
        linked=np.where(turned, np.roll(track.linked, 1), track.linked),
    )
    return track[np.lexsort((np.where(turned, -rows, rows), track.curve))]


def _points(track: Track, branches: Branches) -> Points:
    """Merge the marked rows that agree within their errors, and put them where the most exact one is."""
    system, special, faces = branches.system, branches.special, branches.system.faces
    rows = np.flatnonzero(track.point_type)
    rows = rows[np.lexsort((track.error[rows], track.end[rows] != End.NONE))]
    with_point_types = track[rows]
    vanishing = system.vanishing(with_point_types)
    x, scale = faces.states(with_point_types.z[:, :-1]), system.scales(with_point_types.z, with_point_types.context)
    size = np.column_stack([np.abs(x) + faces.states(faces.typical[None]), scale[:, -1]])
    slice_ = system.diagram_of(with_point_types.context)
    meeting = np.where(
        np.isin(with_point_types.point_type, [PointType.INVASION, PointType.EDGE]),
        PointType.BP,
        with_point_types.point_type,
    )
    tolerance = size * np.maximum(with_point_types.error, CLOSE)[:, None]
    tolerance[:, np.flatnonzero([is_hidden(name) for name in faces.model.variable_names])] = np.inf
    leaders, cluster = distinct(
        np.column_stack([x, with_point_types.z[:, -1]]), tolerance, slice_ * len(PointType) + meeting
    )

    changing = vanishing | (
        special.invading(track, rows) & (with_point_types.point_type == PointType.INVASION)[:, None]
    )
    invaders = np.zeros((len(leaders), changing.shape[1]), bool)
    np.logical_or.at(invaders, cluster, changing)
    present = (faces.present(with_point_types.context) & ~vanishing)[leaders]

    leader = rows[leaders[cluster]]
    same_face = system.group_of(track.context[leader]) == system.group_of(with_point_types.context)
    shared = faces.active(present[cluster]) | same_face[:, None]
    track.z[rows, :-1] = np.where(shared, track.z[leader, :-1], np.where(faces.absent, with_point_types.z[:, :-1], 0))
    track.z[rows, -1], track.point_type[rows] = track.z[leader, -1], track.point_type[leader]

    members = np.split(rows[np.argsort(cluster, kind="stable")], np.cumsum(np.bincount(cluster))[:-1])
    order = np.lexsort((*x[leaders].T[::-1], with_point_types.z[leaders, -1], slice_[leaders]))
    return Points(rows[leaders[order]], present[order], invaders[order], [members[each] for each in order])


def _end_words(ends: Track, branches: Branches) -> list[str]:
    faces, bounds, vanishing = branches.system.faces, on_bounds(branches.system, ends), branches.system.vanishing(ends)
    names = [*faces.model.variable_names, *(faces.model.species[s].name for s in faces.staged)]
    return [
        f"{faces.model.community(gone)} dies out" if gone.any()
        else "it meets another branch" if point_type == PointType.BP
        else f"{names[bound[:-1].argmax()]} reaches its bound" if bound[:-1].any() and not bound[-1]
        else END_WORDS[end]
        for end, point_type, bound, gone in zip(ends.end, ends.point_type, bounds, vanishing, strict=True)
    ]  # fmt: skip
