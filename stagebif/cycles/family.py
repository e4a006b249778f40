"""One finished family of cycles: its rows, its special points and what it ends in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from dataclasses import field as default
from functools import cached_property

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.cycles import mesh
from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.equilibria import Equilibria
from stagebif.cycles.field import CycleField
from stagebif.cycles.floquet import floquet
from stagebif.cycles.following import Ending, HalfCurve, segments_of
from stagebif.cycles.hairlines import MANY, Hairline, hairlines
from stagebif.cycles.loops.from_cycles import loop_beside
from stagebif.cycles.loops.loop import Loop
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.rows import CycleRows, extent, measured, rows_of
from stagebif.cycles.signature import passing, signature_scales, signatures
from stagebif.cycles.special import Monitors, Segment, Special, changes_of, marked_segments, refined_segments
from stagebif.cycles.starts import without
from stagebif.cycles.system import FEWEST_INTERVALS, as_row
from stagebif.cycles.verification import sound_cycles
from stagebif.dynamics.state import State
from stagebif.gaps import Gap, Place, Reason, place_of
from stagebif.numerics.locator import locate
from stagebif.point_types import PointType
from stagebif.progress import cut_short

_MEETING = 0.05  # in units of length, between a point and the estimate that a last step gives
_FAR_APART = 0.05  # share of the range, or of the period; several times `_MEETING`
_AT_FOLD, _TOWARDS = 1e-5, 1e-2  # shares of the range; a family that dips very deep is left well before its end
_BESIDE = 0.03  # share of the swing
_NEAR_END = 1e-5, 0.3  # share of the range; swings that the orbit would travel in one period at its lowest speed
_SAME = 5e-3  # between the signatures of one cycle on two meshes
_STRANGER = 0.5  # more than a step, in the period or the parameter
_VERTICAL = 1e-5  # change of the period and the parameter along a whole family, in units of length
_SLIVER, _GRAZING = 1e-5, 2e-4  # shares of the range
_MARKS = {CycleEnd.HALVED: PointType.PD, CycleEnd.MERGED: PointType.BPC, CycleEnd.FACE: PointType.CYCLE_INVASION}
STOP_WORDS = {
    CycleEnd.HOPF: "it shrinks to an equilibrium",
    CycleEnd.HALVED: "a period doubling",
    CycleEnd.MERGED: "it meets another family",
    CycleEnd.INFINITY: "it runs to infinity",
    CycleEnd.RANGE: "the end of the range",
    CycleEnd.BOUND: "a variable reaches its bound",
    CycleEnd.CLOSED: "it is closed",
    CycleEnd.DOMAIN: "the edge of the domain of the equations",
    CycleEnd.UNRESOLVED: "the finest mesh no longer resolves the orbit",
    CycleEnd.STALLED: "no further step converges",
    CycleEnd.TOO_LONG: "it took too many steps",
    CycleEnd.SNAKING: "it snakes from fold to fold, ever longer and more unstable",
    CycleEnd.REJECTED: "the orbits beyond do not solve the equations closely enough, and are left out",
    CycleEnd.OUT_OF_TIME: "the time ran out",
}
_NAMED = {
    PointType.H: "a Hopf point",
    PointType.HOM: "a homoclinic orbit",
    PointType.SNIC: "a saddle-node on the cycle",
}
FAILURES = (CycleEnd.UNRESOLVED, CycleEnd.STALLED, CycleEnd.TOO_LONG, CycleEnd.SNAKING, CycleEnd.REJECTED)


@dataclass(eq=False)
class Point:
    type: PointType
    orbit: Orbit
    state: Floats
    """The mean over a period; for an end of infinite period, the equilibrium that the orbit runs into."""
    special: Special | None = None
    families: list[Family] = default(default_factory=list)
    loop: Loop | None = None
    """Of a HOM point. Without one, its place is only that to which the cycles tend."""
    at_branch_point: bool = False
    """Or else it is where a saddle of the loop turns stable, as extinction does when an Allee effect turns strong."""

    @classmethod
    def hopf(cls, own: CycleField, state: Floats, values: Floats, omega: float) -> Point:
        nodes = np.tile(own.packed(State.of(state)), (mesh.DEGREE * FEWEST_INTERVALS, 1))
        return cls(
            PointType.H, Orbit.at_rest(own, mesh.even(FEWEST_INTERVALS), nodes, 2 * np.pi / omega, values), state
        )

    def gap_to(self, ending: Ending, axis: Axis) -> float:
        """In units of length; infinite for an ending of another kind, or one far away."""
        fits = (
            self.special.point_type == _MARKS.get(ending.stop)
            if self.special
            else (self.type, ending.stop) == (PointType.H, CycleEnd.HOPF)
        )
        other = without(ending.orbit, ending.gone) if fits and ending.gone else ending.orbit
        if not fits or other.field is not self.orbit.field:
            return np.inf
        laps = 2 if ending.stop == CycleEnd.HALVED else 1
        apart = abs(np.diff(axis.share_of(np.array([self.orbit.values[axis.index], other.values[axis.index]])))[0])
        if apart > _FAR_APART or abs(np.log(laps * self.orbit.period / other.period)) > _FAR_APART:
            return np.inf
        own = self.orbit.doubled() if laps == 2 else self.orbit
        (mine, scale), (theirs, _) = _signature(own, axis), _signature(other, axis)
        return float(np.linalg.norm((mine - theirs) / scale / np.r_[np.full(len(scale) - 2, 5), 1, 1]))

    def meets(self, ending: Ending, axis: Axis) -> bool:
        return self.gap_to(ending, axis) < _MEETING

    def coincides(self, other: Point, axis: Axis) -> bool:
        """Whether two branch points are one."""
        return self.gap_to(Ending(CycleEnd.MERGED, other.orbit), axis) < _SAME


def _endless(orbit: Orbit, axis: Axis, steady: Equilibria) -> Point:
    """A SNIC where a long cycle runs into a fold of the equilibria, and a HOM otherwise. The orbit is moved there."""
    states, slowest = orbit.field.states(orbit.nodes), orbit.speeds.argmin()
    reach = _BESIDE * (np.ptp(states, axis=0) + 1e-6 * orbit.field.fields.typical)
    off = np.abs(axis.share_of(steady.value) - axis.share_of(orbit.values[axis.index]))

    def passed(types: list[PointType], within: float, by: Floats) -> int | None:
        rows = np.flatnonzero(np.isin(steady.point_type, types) & (off < within))
        rows = rows[(np.abs(steady.states[rows, None] - by) < reach).all(axis=2).any(axis=1)]
        return int(rows[off[rows].argmin()]) if len(rows) else None

    if (row := passed([PointType.LP], _AT_FOLD, states[[slowest]])) is not None:
        value, point = steady.value[row], Point(PointType.SNIC, orbit, steady.states[row])
    elif loop := loop_beside(orbit, axis):
        value, point = loop.values[axis.index], Point(PointType.HOM, orbit, loop.states[0], loop=loop)
    elif (row := passed([PointType.LP, PointType.BP, PointType.INVASION], _TOWARDS, states)) is not None:
        kind = PointType.SNIC if steady.point_type[row] == PointType.LP else PointType.HOM
        value, point = steady.value[row], Point(kind, orbit, steady.states[row], at_branch_point=kind == PointType.HOM)
    else:
        value, point = orbit.values[axis.index], Point(PointType.HOM, orbit, states[slowest])
    orbit.free[1 + axis.index] = np.clip(value, axis.low, axis.high)
    return point


def _signature(orbit: Orbit, axis: Axis) -> tuple[Floats, Floats]:
    system, row = as_row(orbit, axis)
    return signatures(system, row)[0], signature_scales(system, row)


def _extent(orbit: Orbit, axis: Axis) -> tuple[Floats, Floats, Floats]:
    system, row = as_row(orbit, axis)
    return extent(system, row.z, row.context)


@dataclass(eq=False)
class Family:
    axis: Axis
    segments: list[Segment]
    rows: CycleRows
    points: list[Point]
    """Its own, in the numbering of `rows.point`. Those of other families at which it ends are in `junctions`."""
    endings: tuple[Ending, Ending]
    depth: int
    """How many period doublings led to it."""
    hairlines: Floats
    """Where narrow windows of stability are left out with their points, as shares of the range."""
    junctions: list[Point | None] = default(default_factory=lambda: [None, None])
    types: list[PointType] = default(default_factory=list)
    """Of the point on each row, once the family is joined to the others."""

    @property
    def field(self) -> CycleField:
        return self.segments[0].system.field

    @property
    def community(self) -> str:
        return self.field.community

    def holds(self, orbit: Orbit) -> bool:
        if orbit.field is not self.field:
            return False
        signature, scale = _signature(orbit, self.axis)
        if np.abs((self._line - signature) / scale)[:, -2:].max(axis=1).min() > _STRANGER:
            return False
        own = [_signature(each, self.axis)[0] for each, _ in self.orbits_at(orbit.values[self.axis.index])]
        if any(np.linalg.norm((each - signature) / scale) < _SAME for each in own):
            return True
        # Where the parameter hardly moves, or beyond the last row, only the signatures can tell.
        return len(passing(self._line, signature, scale)[0]) > 0

    @cached_property
    def _line(self) -> Floats:
        """The signatures from end to end."""
        first, last = (_signature(ending.orbit, self.axis)[0] for ending in self.endings)
        return np.vstack([first, *(signatures(segment.system, segment.track) for segment in self.segments), last])

    def name_infinite_periods(self, steady: Equilibria) -> None:
        for side, ending in enumerate(self.endings):
            if ending.stop == CycleEnd.INFINITE_PERIOD:
                self.junctions[side] = point = _endless(ending.orbit, self.axis, steady)
                self.points.append(point)

    def short_of(self, point: Point) -> Orbit:
        """The cycle of least period that stands in well for an end of infinite period."""
        side, value = self.junctions.index(point), self.axis.share_of(point.orbit.values[self.axis.index])
        way, best = 1 - 2 * side, None
        for segment in self.segments[::way]:
            for row in range(len(segment.track))[::way]:
                orbit = segment.system.orbit_of(segment.track, row)
                off = abs(self.axis.share_of(orbit.values[self.axis.index]) - value)
                if best and not (off < _NEAR_END[0] and orbit.speeds.min() < _NEAR_END[1]):
                    return best
                best = orbit
        return best or point.orbit

    def join(self, points: Sequence[Point]) -> None:
        """Close the gap between each end and the point, of all that are known, at which it lies."""
        self.types = [self.points[number - 1].type if number else PointType.NONE for number in self.rows.point]
        for point in self.points:
            point.families.insert(0, self)
        for side, ending in enumerate(self.endings):
            gaps = [point.gap_to(ending, self.axis) for point in points]
            if gaps and min(gaps) < _MEETING:
                self.junctions[side] = points[int(np.argmin(gaps))]
                points[int(np.argmin(gaps))].families.append(self)
            if junction := self.junctions[side]:
                self._extend(side, self._row_at(junction, ending, self.rows[[-side]]), junction.type)
            elif ending.stop == CycleEnd.CLOSED and side:
                self.rows, self.types = (
                    CycleRows.joined([self.rows[:-1], self.rows[:1]]),
                    [*self.types[:-1], self.types[0]],
                )

    def _extend(self, side: int, row: CycleRows, kind: PointType) -> None:
        self.rows = CycleRows.joined([self.rows, row] if side else [row, self.rows])
        self.types = [*self.types, kind] if side else [kind, *self.types]

    def _row_at(self, point: Point, ending: Ending, beside: CycleRows) -> CycleRows:
        row = replace(beside, value=point.orbit.values[[self.axis.index]], point=np.full(1, -1))
        if ending.stop == CycleEnd.INFINITE_PERIOD:
            return row
        low, high, mean = _extent(point.orbit, self.axis)
        if ending.stop == CycleEnd.HOPF:
            low = high = mean = measured(self.field.fields, point.state[None, None], point.orbit.values[None])[:, 0]
        period = np.array([point.orbit.period * (1 + (ending.stop == CycleEnd.HALVED))])
        multiplier = np.where(beside.multiplier.real > 0.1, beside.multiplier, 0)
        return replace(row, period=period, low=low, high=high, mean=mean, multiplier=multiplier)

    @property
    def _span(self) -> tuple[Floats, Floats]:
        """The parameter values from end to end, and whether the cycles are stable between each two."""
        value, stable, plain = self.rows.value, self.rows.stable, self.rows.point == 0
        steps = np.where(plain[:-1], stable[:-1], stable[1:])
        if self.types:
            return value, steps
        first, last = (ending.orbit.values[self.axis.index] for ending in self.endings)
        return np.r_[first, value, last], np.r_[stable[0], steps, stable[-1]]

    def stable_at(self, value: float) -> int:
        """How many of its cycles are stable there."""
        values, stable = self._span
        return int((stable & ((values[:-1] <= value) != (values[1:] <= value))).sum())

    @property
    def cuts(self) -> Floats:
        values, stable = self._span
        return values[np.diff(stable.astype(int), prepend=0, append=0) != 0]

    def orbits_at(self, value: float) -> Iterator[tuple[Orbit, bool]]:
        """Its cycles at a parameter value, and whether each is stable."""
        for segment in self.segments:
            off, steps = segment.track.z[:, -1] - value, segment.track.steps
            last = np.isin(segment.track.z[steps + 1, -1], [self.axis.low, self.axis.high]) & (off[steps + 1] == 0)
            steps = steps[(off[steps] * off[steps + 1] < 0) | (off[steps] == 0) | last]
            if not len(steps):
                continue
            zeros = locate(
                segment.system, segment.track, steps, lambda rows, _: rows.z[:, -1] - value, off[steps], off[steps + 1]
            )
            zeros.rows.z[:, -1] = value
            for row, step in enumerate(steps):
                plain = step + (segment.track.point_type[step] != 0)
                twin = np.abs(self.rows.period / segment.system.periods(segment.track.z[[plain]]) - 1)
                twin += np.abs(self.axis.share_of(self.rows.value) - self.axis.share_of(segment.track.z[plain, -1]))
                stable, own = bool(self.rows.stable[twin.argmin()]), zeros.rows[[row]]
                left_out = len(self.hairlines) and not self.rows.stable_within[twin.argmin()]
                if not (left_out and floquet(segment.system, own.z, own.context).logs[0, 0].real < 0):
                    yield segment.system.orbit_of(zeros.rows, row), stable

    def stable_orbits_at(self, value: float) -> list[Orbit]:
        return [orbit for orbit, stable in self.orbits_at(value) if stable] if self.stable_at(value) else []

    def end_words(self) -> list[str]:
        words = []
        for ending, point in zip(self.endings, self.junctions, strict=True):
            gone = " and ".join(self.field.fields.populations[s].name for s in ending.gone)
            several = point and point.loop and point.loop.count > 1
            named = "a heteroclinic cycle" if several else _NAMED.get(point.type) if point else ""
            words.append(f"{gone} dies out" if gone else named or STOP_WORDS[ending.stop])
        return words

    def gaps(self, left_out: Floats, hairline: float) -> Iterator[Gap]:
        """What could not be computed. A doubled family may end in one of the `hairlines` that were left out."""
        for ending, point in zip(self.endings, self.junctions, strict=True):
            place, period = place_on(self.axis, ending.orbit), ending.orbit.period
            off = np.abs(left_out - self.axis.share_of(ending.orbit.values[self.axis.index]))
            if ending.stop == CycleEnd.HALVED and (off < 2 * hairline).any():
                continue
            if ending.stop in FAILURES:
                yield Gap(Reason.STOPPED_FAMILY, place, (self.community,), (period, STOP_WORDS[ending.stop]))
            elif point is None and ending.stop in (CycleEnd.HOPF, *_MARKS) and not cut_short():
                yield Gap(Reason.LOOSE_FAMILY, place, (self.community,), (period,))
        for point in self.points:
            if point.special and not sound_cycles(*as_row(point.orbit, self.axis))[0]:
                yield Gap(Reason.FALSE_POINT, place_on(self.axis, point.orbit), facts=(point.type,))

    def only_grazes(self, point: Point) -> bool:
        """Whether a fold is where the first small cycles touch a kink, too near their Hopf point to be told from it."""
        hopfs = [each.orbit.values[self.axis.index] for each in self.endings if each.stop == CycleEnd.HOPF]
        shares = self.axis.share_of(np.array([point.orbit.values[self.axis.index], *hopfs]))
        near = (np.abs(shares[1:] - shares[0]) < _GRAZING).any()
        return bool(point.type == PointType.LPC and near and point.orbit.touches_kink)

    def is_sliver(self, point: Point) -> bool:
        """Whether a point all but coincides with a fold, as on the endless coils towards a saddle-focus."""
        folds = [other for other in self.points if other.type == PointType.LPC]
        shares = self.axis.share_of(np.array([each.orbit.values[self.axis.index] for each in [point, *folds]]))
        return bool((np.abs(shares[1:] - shares[0]) < _SLIVER).any())


def place_on(axis: Axis, orbit: Orbit) -> Place:
    return place_of([axis.name], [orbit.values[axis.index]])


def family_of(runs: Sequence[HalfCurve], axis: Axis, depth: int, hairline: float) -> Family:
    """From a run backwards, which may be empty, and one onwards from the same cycle. Both have monitors."""
    segments = segments_of(runs)
    windows = list[Hairline]()
    vertical = (
        np.ptp(np.vstack([segment.track.z[:, -2:] for segment in segments]), axis=0)
        < _VERTICAL * segments[0].system.free_scales(segments[0].track.z)[0]
    )
    if vertical.all():  # the cycles of a linear centre: every sign along them is noise
        specials = list[Special]()
        for segment in segments:
            segment.track.noise[:, : Monitors(segment.system).invasions.start] = np.inf
    else:
        changes = changes_of(segments := refined_segments(segments))
        if len(narrow := hairlines(segments, changes, hairline)) >= (1 if depth else MANY):
            windows = narrow
        left_out = {change for window in windows for change in window.changes}
        segments, specials = marked_segments(segments, [change for change in changes if change not in left_out])
    linked = np.concatenate([segment.track.linked for segment in segments])
    # Where the mesh changes, two rows hold one cycle.
    rows = CycleRows.joined([rows_of(segment) for segment in segments])[np.append(linked[:-1], True)].decided()
    rows = rows.without_loose_windows() if windows else rows
    count = len(segments[0].system.field.fields.typical)
    points = [
        Point(each.point_type.reported, each.orbit, _extent(each.orbit, axis)[2][0, :count], each) for each in specials
    ]
    return Family(
        axis,
        segments,
        rows,
        points,
        (runs[0].ending, runs[1].ending),
        depth,
        np.array([window.place for window in windows]),
    )
