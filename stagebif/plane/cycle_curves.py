"""The curves of special cycles in a plane, from the families of cycles along slices across it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import diagram_of
from stagebif.branches.finder import Branches
from stagebif.cycles.curve import LINGERING, Condition, CycleCurve
from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.equilibria import Equilibria
from stagebif.cycles.family import FAILURES, Family, Point
from stagebif.cycles.field import CycleFields
from stagebif.cycles.finder import CycleEffort, Cycles, affords
from stagebif.cycles.floquet import in_batches
from stagebif.cycles.following import Ending, follow_both_ways, resolved, segments_of
from stagebif.cycles.loops.from_cycles import central_loop
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.rows import extent
from stagebif.cycles.simulated import Simulator
from stagebif.cycles.special import Segment
from stagebif.cycles.starts import with_direction
from stagebif.cycles.system import CycleSystem
from stagebif.gaps import Gap, Reason
from stagebif.numerics.linear import norms
from stagebif.numerics.track import Arcs, Track
from stagebif.plane.curve import Window
from stagebif.plane.cycle_lines import CycleLine, LineRows, along_loops, drawn, nearest_end, nearest_point
from stagebif.plane.cycle_points import WILD, CurveMonitors, bounding, growth_of
from stagebif.plane.loop_curves import LoopCurves
from stagebif.plane.points import merged_points
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.progress import Progress, cut_short, out_of_time

DOUBLINGS = 1
"""Along the slices. The curves then show the first two period doublings of a cascade."""

_SLICE_BUDGET, _SLICES_BUDGET = 3e5, 8e5  # in units of `work_of`
_CURVE_BUDGET, _WHOLE_BUDGET = 5e4, 2e5  # a step along a curve costs five times as much
_BESIDE, _MOST_BESIDE = 0.02, 10  # from a special point to its slices, as a share of the window; how many
_HAIRLINE = 1e-2  # share of the window
_USUAL_TASKS, _MOST_OBSERVED = 40, 400
_SAME_PLACE, _SAME_PERIOD = 1e-3, 0.03  # share of the window; logarithm
_REACH = 3e-3  # share of the window, from the last row of a curve to the singular point at which it ends
_AT_POINT, _ON_LOOP = 1.5e-3, 1e-4  # shares of the window: a straight line does for the rest; no picture resolves it
_TOWARDS = 0.05  # share of the window
_RESONANT = 1e-5  # of cos θ from ±1
_DOUBLING = [PointType.GPD, PointType.R2]
_PARTNERS = {
    PointType.R1: (PointType.LPC, PointType.NS),
    PointType.R2: (PointType.PD, PointType.NS),
    PointType.LPPD: (PointType.LPC, PointType.PD),
    PointType.LPNS: (PointType.LPC, PointType.NS),
    PointType.PDNS: (PointType.PD, PointType.NS),
}
"""The curves of the same cycle that meet in a point."""


@dataclass(frozen=True, eq=False)
class _Traced:
    """A curve of special cycles, with its orbits."""

    line: CycleLine
    condition: Condition
    segments: list[Segment]
    depth: int

    def holds(self, condition: Condition, orbit: Orbit, window: Window) -> bool:
        own = self.condition.type, self.condition.invader, self.segments[0].system.field
        if (condition.type, condition.invader, orbit.field) != own:
            return False
        steps = self.line.steps_near(orbit.values[[window.x.index, window.y.index]], window, _SAME_PLACE)
        before, after = (np.log(self.line.rows.period[rows] / orbit.period) for rows in (steps, steps + 1))
        alike = np.abs(before + after) / 2 < _SAME_PERIOD + np.abs(after - before)
        return bool((alike | (condition.type == PointType.HOM)).any())


@dataclass
class _Slice:
    axis: Axis
    values: Floats
    stable_at: Callable[[float], list[str]]


class CycleCurves:
    def __init__(self, curves: Curves, progress: Progress) -> None:
        self._curves, self.window, self._progress = curves, curves.window, progress
        self._axes, faces = [self.window.x, self.window.y], curves.problem.faces
        fields = CycleFields(faces, [axis.index for axis in self._axes], faces.states(curves.slices.samples.u))
        self._simulator, self._work = Simulator(fields), 0.0
        self._tasks = 0
        self.searches: list[Cycles] = []
        self._traced, self._gaps = list[_Traced](), list[Gap]()
        self._observed: dict[tuple[Cycles, float], list[str]] = {}
        self.grazing = False
        """Whether some folds of cycles lie on a Hopf curve, and have no curve of their own."""
        self._seen: set[object] = set()
        points = merged_points(curves)
        self._singular = self.window.unit(points.setting[:, [axis.index for axis in self._axes]])
        self._loops = LoopCurves(fields, self.window, self._singular)
        for point in np.flatnonzero(points.point_type == PointType.BT):
            if self._begin("Tracing homoclinic curves"):
                self._loops.from_takens(faces.states(points.u)[point], points.setting[point, : faces.parameters])
        self._add(curves.slices)
        self._beside_hopf_points()

    @property
    def slices(self) -> list[_Slice]:
        """For labelling the regions."""
        return [_Slice(cycles.axis, cycles.values, partial(self._stable_at, cycles)) for cycles in self.searches]

    def _stable_at(self, cycles: Cycles, value: float) -> list[str]:
        """Once the work has run out, a slice that knows of no stable cycle may have missed it. A simulation tells."""
        known, unfinished = cycles.stable_at(value), cycles.work > _SLICE_BUDGET or "spent" in self._seen
        if known or not unfinished:
            return known
        if (cycles, value) not in self._observed and len(self._observed) < _MOST_OBSERVED and not out_of_time():
            self._observed[cycles, value] = cycles.observed_at(value)
        return self._observed.get((cycles, value), [])

    @property
    def lines(self) -> list[CycleLine]:
        return [*self._loops.lines, *(traced.line for traced in self._traced)]

    @property
    def gaps(self) -> list[Gap]:
        return list(dict.fromkeys([*self._loops.gaps, *self._gaps]))

    @property
    def has_wild_stretches(self) -> bool:
        """Whether some cycles were too unstable for their cubic coefficient."""
        cubic = (traced for traced in self._traced if traced.condition.type in (PointType.PD, PointType.NS))
        return any((growth_of(segment.track) > WILD).any() for traced in cubic for segment in traced.segments)

    def is_loose(self, end: Floats) -> bool:
        """Whether a curve could not be finished at a place of the unit square, or only stands in for a loop."""
        for line in self.lines:
            stands_in = line.type == PointType.HOM and np.isnan(line.saddles)
            for stop, place in zip(line.ends, self.window.unit(line.place[[0, -1]]), strict=True):
                if (stands_in or stop in FAILURES) and (place == end).all():
                    return True
        return False

    def at_point(self, place: Floats) -> bool:
        return bool((norms(self._singular - self.window.unit(place[None])) < _AT_POINT).any())

    def ends_on_loop(self, kind: PointType, place: Floats) -> bool:
        """A fold of cycles may part from a loop again, unless it is heading for a neutral saddle."""
        loops, here = self._loops_at(place), self.window.unit(place[None])
        neutral = (self.window.unit(line.place[line.rows.point_type == PointType.NSS]) for line in loops)
        return any(kind != PointType.LPC or (norms(each - here) < _TOWARDS).any() for each in neutral)

    def _loops_at(self, place: Floats) -> list[CycleLine]:
        loops = (line for line in self._loops.lines if line.type == PointType.HOM)
        return [line for line in loops if len(line.steps_near(place, self.window, _ON_LOOP))]

    def _runs_along_loop(self, orbit: Orbit) -> bool:
        return bool(
            orbit.speeds.min() < LINGERING and self._loops_at(orbit.values[[axis.index for axis in self._axes]])
        )

    def _begin(self, task: str) -> bool:
        """Whether there is time for it. Tasks lead to others, so the share only tends to 1."""
        self._tasks += 1
        self._progress(task, self._tasks / (self._tasks + _USUAL_TASKS))
        return not out_of_time()

    def _beside_hopf_points(self) -> None:
        """A curve of cycles begins at each special point of a Hopf curve. A slice beside it meets even a short one."""
        if (track := self._curves.tracks.get(self._curves.systems.onsets[0])) is None:
            return
        place, count = self.window.unit(track.z[:, -2:]), len(self.searches)
        for row in np.flatnonzero(track.point_type):
            own = np.flatnonzero(track.curve == track.curve[row])
            far = own[np.linalg.norm(place[own] - place[row], axis=1) > _BESIDE]
            for beside in [*far[far < row][-1:], *far[far > row][:1]]:
                ends = [self.window.unit(line.place[[0, -1]]) for line in self.lines]
                met = any(np.linalg.norm(each - place[row], axis=1).min() < _BESIDE / 3 for each in ends)
                if not met and len(self.searches) < count + _MOST_BESIDE:
                    self.add_slice(place[beside], int(np.abs(place[beside] - place[row]).argmax()))

    def add_slice(self, through: Floats, held: int) -> None:
        """Through a point of the unit square, with its x (0) or its y (1) held."""
        if not out_of_time():
            self._add(self._curves.sliced(through[:1][: 1 - held], through[1:][:held]))

    def _add(self, branches: Branches) -> None:
        """Simulation comes last, so that a family is first met with the number of doublings that lead to it."""
        diagram, slices, first = diagram_of(branches), branches.slices, len(self.searches)
        for index in range(len(slices)):
            if not self._begin("Following cycles across the plane"):
                return
            axis = next(axis for axis in self._axes if axis.index == slices.parameter[index])
            steady = Equilibria.of(self._simulator.fields.faces, diagram, index)
            cuts = ((0.3 + 0.618 * len(self.searches)) % 1,)
            effort = CycleEffort(DOUBLINGS, _SLICE_BUDGET, cuts, gaps=2, strict=True, hairline=_HAIRLINE)
            self.searches.append(Cycles(axis, steady, slices.values[index], effort, self._simulator).from_hopfs())
            self.searches[-1].peers = self.searches
        self._spread()
        for cycles in self.searches[first:]:
            if self._begin("Simulating") and self._may_go_on():
                cycles.simulated()
            self._spread()

    def _spread(self) -> None:
        """Trace the curves of all new points, and hand each slice the cycles that others have found on it."""
        while not cut_short():
            known = len(self._seen)
            families = [(cycles, family) for cycles in self.searches for family in cycles.families]
            for (source, family), cycles in itertools.product(families, self.searches):
                if cycles.axis != source.axis and self._is_new((family, family.depth, cycles)) and not out_of_time():
                    orbits = [orbit for orbit, stable in family.orbits_at(cycles.values[source.axis.index]) if stable]
                    self._hand(cycles, orbits, family.depth)
            points = [(point, family) for _, family in families for point in family.points if self._is_new(point)]
            points.sort(key=lambda each: each[0].special.repels if each[0].special else -1)  # loops first
            for point, family in points:
                if not self._begin("Tracing curves of cycles"):
                    return
                self._trace_point(point, family)
            for traced, cycles in itertools.product(self._traced, self.searches):
                if traced.condition.type != PointType.HOM and self._is_new((traced, cycles)):
                    self._hand(cycles, self._crossings(traced, cycles), traced.depth)
            if len(self._seen) == known:
                return

    def _may_go_on(self) -> bool:
        spent = sum(cycles.work for cycles in self.searches) > _SLICES_BUDGET
        if spent and self._is_new("spent"):
            self._gaps.append(Gap(Reason.SLICE_BUDGET))
        return not spent

    def _is_new(self, task: object) -> bool:
        new = task not in self._seen
        self._seen.add(task)
        return new

    def _hand(self, cycles: Cycles, orbits: Iterable[Orbit], depth: int) -> None:
        for orbit in orbits:
            if out_of_time():
                return
            allowed = self._may_go_on() or affords(self.searches, orbit.field, _SLICES_BUDGET)
            if allowed and (start := with_direction(CycleSystem(orbit, [cycles.axis]), orbit)):
                cycles.add(start, depth)

    def _trace_point(self, point: Point, family: Family) -> None:
        """Some points lie on another curve, and have none of their own."""
        if family.only_grazes(point):
            self.grazing = True
            return
        if point.at_branch_point or (point.type == PointType.PD and family.is_sliver(point)):
            return
        loop = central_loop(point.orbit, point.state) if point.type == PointType.SNIC else point.loop
        if (loop and self._loops.through(loop)) or self._runs_along_loop(point.orbit):
            return
        if point.special:
            self._trace(point.type, point.special.invader, point.orbit, family.depth)
        elif point.type == PointType.HOM:
            self._trace(point.type, -1, family.short_of(point), family.depth)
        else:
            self._unstarted(point.type, point.orbit)

    def _unstarted(self, kind: PointType, orbit: Orbit) -> None:
        if not cut_short():
            place = self.window.place(orbit.values[[axis.index for axis in self._axes]])
            self._gaps.append(Gap(Reason.UNSTARTED_CYCLE_CURVE, place, facts=(kind,)))

    def _trace(self, kind: PointType, invader: int, orbit: Orbit, depth: int) -> None:
        condition = Condition.through(kind, invader, orbit)
        if any(traced.holds(condition, orbit, self.window) for traced in self._traced) or out_of_time():
            return
        if self._work > _WHOLE_BUDGET:
            self._gaps.append(Gap(Reason.CYCLE_CURVE_BUDGET))
            return
        define = partial(CycleCurve, axes=self._axes, condition=condition, landmarks=self)
        start = with_direction(define(orbit), orbit)
        runs = follow_both_ways(define, resolved(define, start) or start, _CURVE_BUDGET) if start else []
        self._work += sum(run.work for run in runs)
        if not (segments := [_marked(each) for each in (segments_of(runs) if runs else []) if len(each.track.steps)]):
            self._unstarted(kind, orbit)
            return
        line = CycleLine(kind, orbit.field.community, _rows(segments, self.window), [], invader)
        for side, run in enumerate(runs):
            self._close(line, side, run.ending)
        self._traced.append(_Traced(line, condition, segments, depth))
        self._close_at_doublings()
        for segment in segments:
            for row in np.flatnonzero(segment.track.point_type).tolist():
                for partner in _PARTNERS.get(PointType(segment.track.point_type[row]), ()):
                    self._trace(partner, -1, segment.system.orbit_of(segment.track, row), depth)

    def _close(self, line: CycleLine, side: int, ending: Ending) -> None:
        """Carry one end of a curve on to the point at which it lies. Its equations are singular there."""
        stop, last, more = ending.stop, line.place[-side], np.empty((0, 2))
        if stop in FAILURES and self._runs_along_loop(ending.orbit):
            stop = CycleEnd.INFINITE_PERIOD
        if stop == CycleEnd.CLOSED:
            more = line.place[:side]
        elif stop == CycleEnd.HOPF:
            more = nearest_end(last, self._singular, self.window, _REACH)
        elif stop in (CycleEnd.HALVED, CycleEnd.FACE):
            tip = ending.orbit.values[None, [axis.index for axis in self._axes]]
            more = self.window.at(self.window.unit(tip).clip(0, 1))
        elif stop == CycleEnd.INFINITE_PERIOD:
            more = along_loops(line, side, self._loops.lines, self.window, _REACH)
        line.extend(side, more)
        line.ends.append(stop)

    def _close_at_doublings(self) -> None:
        """A curve of doubled cycles is singular where it meets the doubling, in a GPD or an R2 point."""
        lines = [traced.line for traced in self._traced]
        marked = LineRows.joined([line.rows[np.isin(line.rows.point_type, _DOUBLING)] for line in lines])
        for line, side in itertools.product(lines, (0, 1)):
            if line.ends[side] in FAILURES:
                halved = np.abs(np.log(line.rows.period[-side] / marked.period / 2)) < _SAME_PERIOD
                points = self.window.unit(marked.place[halved])
                if len(more := nearest_point(line.place[-side], points, self.window, _REACH)):
                    line.extend(side, more)
                    line.ends[side] = CycleEnd.HALVED

    def _crossings(self, traced: _Traced, cycles: Cycles) -> Iterator[Orbit]:
        column = int(cycles.axis == self.window.x)
        held = self._axes[column].index
        for segment in traced.segments:
            off, steps = segment.track.z[:, column - 2] - cycles.values[held], segment.track.steps
            steps = steps[off[steps] * off[steps + 1] < 0]
            z = Arcs.of(segment.system, segment.track, steps).at(off[steps] / (off[steps] - off[steps + 1]))
            for row in range(len(steps)):
                orbit = segment.system.orbit_of(replace(segment.track[steps], z=z), row)
                orbit.free[1 + held] = cycles.values[held]
                yield orbit


def _marked(segment: Segment) -> Segment:
    system = segment.system
    assert isinstance(system, CycleCurve)
    track = CurveMonitors(system).marked(segment.track.with_point_types(0))
    if system.condition.type == PointType.NS:
        cosines = system.cosines(track.z[[0, -1]], track.context[[0, -1]])
        track.point_type[[0, -1]] = np.select(
            [cosines > 1 - _RESONANT, cosines < _RESONANT - 1], [PointType.R1, PointType.R2]
        )
    return Segment(system, track)


def _rows(segments: list[Segment], window: Window) -> LineRows:
    parts = []
    for segment in segments:
        rows, steps = drawn(segment.system, segment.track, window)
        parts.append(_measured(segment.system, rows, bounding(segment.track)[steps]))
    return LineRows.joined([*parts, _measured(segments[-1].system, segments[-1].track[-1:], np.zeros(1, bool))])


def _measured(system: CycleSystem, rows: Track, boundary: Bools) -> LineRows:
    means = np.vstack([extent(system, rows.z[some], rows.context[some])[2] for some in in_batches(system, len(rows))])
    place = rows.z.clip(*system.bounds(rows.context))[:, -2:]
    return LineRows(
        place, system.periods(rows.z), means[:, : len(system.field.fields.typical)], boundary, rows.point_type
    )
