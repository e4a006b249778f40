"""A curve of cycles or of loops as it is reported: a line of rows, which reaches the points at which it ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.cycles.ends import CycleEnd
from stagebif.numerics.linear import norms
from stagebif.numerics.system import System
from stagebif.numerics.track import Arcs, Track, ranks
from stagebif.plane.curve import Window
from stagebif.point_types import PointType

_STRAY, _MOST_PIECES = 1e-5, 12  # of a chord from its step's cubic, as a share of the window


@dataclass(frozen=True)
class LineRows(Lanes):
    place: Floats
    """(x, y)."""
    period: Floats
    state: Floats
    """A cycle's mean, or a loop's saddle."""
    boundary: Bools
    """Whether the cycle is stable but for what defines the curve, from this row to the next."""
    point_type: Ints

    def turned(self) -> LineRows:
        return replace(self, boundary=np.roll(self.boundary, 1))[::-1]


@dataclass(eq=False)
class CycleLine:
    type: PointType
    community: str
    rows: LineRows
    ends: list[CycleEnd]
    invader: int = -1
    saddles: float = np.nan

    @property
    def place(self) -> Floats:
        return self.rows.place

    @property
    def boundary(self) -> Bools:
        """The steps along which regions are cut.

        A SNIC curve lies on a fold of the equilibria, which cuts them already. Even a loop that repels may stand for a
        fold of cycles that is too near to be told from it.
        """
        cuts = (self.rows.boundary | (self.type == PointType.HOM)) & (self.type != PointType.SNIC)
        return np.append(cuts[:-1], False)

    def steps_near(self, place: Floats, window: Window, reach: float) -> Ints:
        own = window.unit(self.place)
        chords = shapely.linestrings(np.stack([own[:-1], own[1:]], axis=1))
        return np.flatnonzero(shapely.dwithin(chords, shapely.Point(window.unit(place[None])[0]), reach))

    def extend(self, side: int, places: Floats) -> None:
        """Carry one end on through some places. The rows are like its last."""
        rows = self.rows if side else self.rows.turned()
        more = replace(rows[np.full(len(places), -1)], place=places, point_type=np.zeros(len(places), int))
        rows = LineRows.joined([rows, more])
        rows.boundary[-1 - len(places) :] = rows.boundary[-2 - len(places)]
        self.rows = rows if side else rows.turned()


def drawn(system: System, track: Track, window: Window) -> tuple[Track, Ints]:
    """Rows on the cubics of the steps, close enough for straight lines; and the step of each. The last row is left."""
    arcs, place = Arcs.of(system, track, track.steps), window.unit(track.z[:, -2:])
    start, chord = place[track.steps], place[track.steps + 1] - place[track.steps]
    stray = np.zeros(len(chord))
    for share in (0.25, 0.5, 0.75):
        offset = window.unit(arcs.at(np.full(len(chord), share))[:, -2:]) - start
        stray = np.fmax(stray, norms(offset - share * chord))
    pieces = np.ceil(np.sqrt(stray / _STRAY)).clip(1, _MOST_PIECES).astype(int)
    own, shares = np.repeat(np.arange(len(pieces)), pieces), ranks(pieces) / np.repeat(pieces, pieces)
    rows = track[steps := track.steps[own]]
    z = arcs[own].at(shares).clip(*system.bounds(rows.context))
    return replace(rows, z=z, point_type=rows.point_type * (shares == 0)), steps


def nearest_point(place: Floats, points: Floats, window: Window, reach: float) -> Floats:
    """The nearest of some points of the unit square, as one row (x, y); or no row, if none is within reach."""
    distances = norms(points - window.unit(place[None]))
    return window.at(points[np.argsort(distances)[: int(distances.min(initial=np.inf) < reach)]])


def nearest_end(place: Floats, points: Floats, window: Window, reach: float) -> Floats:
    """The same, or else the nearest point of the frame."""
    (x, y), found = window.unit(place[None])[0], nearest_point(place, points, window, reach)
    return found if len(found) else nearest_point(place, np.array([[0, y], [1, y], [x, 0], [x, 1]]), window, reach)


def along_loops(line: CycleLine, side: int, loops: Sequence[CycleLine], window: Window, reach: float) -> Floats:
    """The way on for a curve of cycles that has come too near a curve of loops to be told from it.

    A fold of cycles runs beside that curve up to a neutral saddle. Any other curve ends on it.
    """
    place = window.unit(line.place if side else line.place[::-1])
    here, strokes = shapely.Point(place[-1]), [shapely.LineString(window.unit(loop.place)) for loop in loops]
    if not loops or (distances := shapely.distance(here, strokes)).min() > reach:
        return np.empty((0, 2))
    loop, stroke = loops[distances.argmin()], strokes[distances.argmin()]
    along = np.append(0, np.cumsum(norms(np.diff(window.unit(loop.place), axis=0))))
    ahead = along - stroke.project(here)
    earlier = place[max(np.flatnonzero(norms(place - place[-1]) > reach), default=0)]
    ahead *= np.sign(stroke.project(here) - stroke.project(shapely.Point(earlier)))
    neutral = ahead[(loop.rows.point_type == PointType.NSS) & (ahead > -reach)]
    if line.type == PointType.LPC and len(neutral):
        rows = np.flatnonzero(((ahead > 0) & (ahead < neutral.min())) | (ahead == neutral.min()))
        return loop.place[rows[ahead[rows].argsort()]]
    return window.at(shapely.get_coordinates(stroke.interpolate(stroke.project(here))))
