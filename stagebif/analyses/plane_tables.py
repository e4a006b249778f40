"""The tables of a two-parameter diagram."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from stagebif.analyses.state_columns import variable_columns
from stagebif.arrays import Bools, Floats
from stagebif.gaps import Gap
from stagebif.numerics.track import Track
from stagebif.outcome.facts import CurveEnds
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import PlaneCurve, Window
from stagebif.plane.ends import curve_ends
from stagebif.plane.points import PlanePoints
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType, codes_of
from stagebif.steady.faces import Faces

_ON_OUTLINE = 1e-7  # share of the window


@dataclass(frozen=True)
class Curve:
    number: int
    system: PlaneCurve
    rows: Track
    type: PointType
    boundary: Bools


def number_curves(curves: Curves, regions: list[Polygon], zones: list[Polygon]) -> list[Curve]:
    """The curves to report: all but those kinks and edges that bound neither a region nor a zone."""
    outlines = [shapely.GeometryCollection([polygon.boundary for polygon in each]) for each in (regions, zones)]
    shapely.prepare(outlines)
    numbered: list[Curve] = []
    for system, track in curves.tracks.items():
        for first, last in zip(track.firsts, track.lasts, strict=True):
            rows = track[first : last + 1]
            kind = PointType(system.types(rows[:1])[0])
            unstable = system.unstable(rows)
            boundary = ~(unstable | np.roll(unstable, -1))
            if kind in (PointType.KINK, PointType.EDGE):
                place = curves.window.unit(rows.z[:, -2:])
                middles = shapely.points((place + np.roll(place, -1, axis=0)) / 2)
                boundary, on_zone = (shapely.dwithin(outline, middles, _ON_OUTLINE) for outline in outlines)
                if not ((boundary | on_zone) & rows.linked).sum() > 1:
                    continue
            boundary[-1] = False
            numbered.append(Curve(len(numbered) + 1, system, rows, kind, boundary))
    return numbered


def place_columns(faces: Faces, window: Window, u: Floats, setting: Floats) -> dict[str, Floats]:
    return {axis.name: setting[:, axis.index] for axis in (window.x, window.y)} | variable_columns(faces, u)


def curve_table(curves: Curves, numbered: list[Curve]) -> CurveTable:
    faces = curves.problem.faces
    counts = [len(curve.rows) for curve in numbered]
    states = [curve.system.equilibria(curve.rows) for curve in numbered]
    u = np.vstack([np.empty((0, faces.size)), *(u for u, _ in states)])
    setting = np.vstack([np.empty((0, faces.setting_size)), *(setting for _, setting in states)])
    period, l1, angle = np.hstack([np.empty((3, 0)), *(np.array(curve.system.onset(curve.rows)) for curve in numbered)])
    invaders = [faces.species_names(curve.system.invaders(curve.rows.context[:1]))[0] for curve in numbered]
    return CurveTable(
        curve=np.repeat(np.array([curve.number for curve in numbered], int), counts),
        type=np.repeat(codes_of([curve.type for curve in numbered]), counts),
        user=place_columns(faces, curves.window, u, setting),
        community=faces.communities(faces.present(setting)),
        invader=np.repeat(np.array(invaders, str), counts),
        period=period,
        l1=l1,
        boundary=np.concatenate([np.zeros(0, bool), *(curve.boundary for curve in numbered)]),
        angle=angle if curves.problem.has_multipliers else None,
    )


def point_table(curves: Curves, points: PlanePoints, numbered: list[Curve]) -> PointTable:
    faces = curves.problem.faces
    numbers = {(curve.system, int(curve.rows.curve[0])): curve.number for curve in numbered}
    meeting, onset = [], points.onsets(curves)
    for rows in points.rows:
        found = {numbers.get((system, int(curves.tracks[system].curve[row]))) for system, row in rows}
        meeting.append("|".join(map(str, sorted(filter(None, found)))))
    return PointTable(
        id=np.arange(1, len(points.point_type) + 1),
        type=codes_of(points.point_type),
        user=place_columns(faces, curves.window, points.u, points.setting),
        community=faces.communities(faces.present(points.setting)),
        invader=faces.species_names(points.invaders),
        branches=meeting,
        period=onset.period,
        l1=onset.l1,
        angle=onset.angle if curves.problem.has_multipliers else None,
    )


def ends_of(numbered: list[Curve]) -> tuple[list[CurveEnds], list[Gap]]:
    """Why each curve ends; and a gap for each that could not be finished."""
    ends, unfinished = list[CurveEnds](), list[Gap]()
    for curve in numbered:
        (start, end), gaps = curve_ends(curve.system, curve.rows, curve.type, curve.number)
        ends.append({"curve": curve.number, "start": start, "end": end})
        unfinished += gaps
    return ends, unfinished
