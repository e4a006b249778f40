"""One point for each place in the plane where curves are marked."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.numerics.roots import distinct
from stagebif.plane.curve import PlaneCurve
from stagebif.plane.onset import OnsetCurve
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.steady.problem import Onset

_SAME_PLACE = 2e-6  # share of the window
_SAME_STATE = 1e-4  # relative
_BLURRED = 30  # times more, for a meeting that may be singular
_NEAR_PLACE, _NEAR_STATE = 1e-4, 0.03  # for a meeting that was only approached
# Where two types are found in one place, the later of these wins, and any other type wins over them all.
_YIELDING = (PointType.APPROACH, PointType.GH, PointType.HH, PointType.ZH, PointType.BT, PointType.CP, PointType.MEET)
_RANKS = np.array([_YIELDING.index(kind) if kind in _YIELDING else len(_YIELDING) + kind for kind in PointType])


@dataclass(frozen=True)
class PlanePoints:
    point_type: Ints
    u: Floats
    setting: Floats
    invaders: Bools
    rows: list[list[tuple[PlaneCurve, int]]]
    """The kind of curve and the row of its track, for all the rows at each point."""

    def onsets(self, curves: Curves) -> Onset:
        """At each point, that of a curve of onsets through it."""
        onset = Onset.none(len(self.rows))._replace(period=curves.problem.periods(self.setting))
        for point, rows in enumerate(self.rows):
            for system, row in rows:
                if isinstance(system, OnsetCurve):
                    for column, value in zip(onset, system.onset(curves.tracks[system][[row]]), strict=True):
                        column[point] = value[0]
        return onset


def merged_points(curves: Curves) -> PlanePoints:
    faces, window = curves.problem.faces, curves.window
    places = list[tuple[PlaneCurve, int]]()
    parts = [(np.zeros(0, int), np.empty((0, faces.size)), np.empty((0, faces.setting_size)))]
    for system, track in curves.tracks.items():
        listed = np.flatnonzero((track.point_type != 0) & ~window.on_parameter_bound(track.z[:, -2:]))
        places += [(system, row) for row in listed.tolist()]
        rows = track[listed]
        u, setting = system.equilibria(rows)
        setting[:, faces.parameters :] = present = faces.present(setting) & ~system.vanishing(rows)
        parts.append((rows.point_type, faces.on_face(u, present), setting))
    point_type, u, setting = (np.concatenate(part) for part in zip(*parts, strict=True))
    x, place = faces.states(u), window.unit(setting[:, [window.x.index, window.y.index]])
    order = np.argsort(-_RANKS[point_type], kind="stable")
    size = np.abs(x) + 1e-2 * faces.states(faces.typical[None])
    size[point_type == PointType.MEET] += _BLURRED * faces.states(faces.typical[None])
    tolerance = np.hstack([_SAME_STATE * size, np.full(place.shape, _SAME_PLACE)])
    tolerance[point_type == PointType.APPROACH] = np.r_[
        _NEAR_STATE * faces.states(faces.typical[None])[0], [_NEAR_PLACE] * 2
    ]
    leaders, cluster = distinct(np.hstack([x, place])[order], tolerance[order], 0 * point_type)
    ranked = np.lexsort((*place[order[leaders]].T[::-1], _RANKS[point_type[order[leaders]]]))
    chosen = order[leaders[ranked]]
    invaders = curves.systems.fold.setup.marginal(u[chosen], setting[chosen])
    rows_at = [[places[index] for index in order[cluster == each]] for each in ranked]
    return PlanePoints(point_type[chosen], u[chosen], setting[chosen], invaders, rows_at)
