"""The curves of special cycles in a plane, from the families of cycles along slices across it."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats
from stagebif.branches.diagram import diagram_of
from stagebif.branches.finder import Branches
from stagebif.cycles.curve import Condition, CycleCurve
from stagebif.cycles.ends import CycleEnd
from stagebif.cycles.equilibria import Equilibria
from stagebif.cycles.family import Family, Point
from stagebif.cycles.field import CycleField, CycleFields
from stagebif.cycles.finder import CycleEffort, Cycles, affords
from stagebif.cycles.floquet import floquet, in_batches, invasion_rates
from stagebif.cycles.following import Ending, follow_both_ways, resolved, segments_of
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.rows import extent
from stagebif.cycles.simulated import Simulator
from stagebif.cycles.special import Segment
from stagebif.cycles.starts import with_direction
from stagebif.cycles.system import CycleSystem
from stagebif.gaps import Gap, Reason
from stagebif.numerics.track import Arcs, Track
from stagebif.plane.curve import Window
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType
from stagebif.progress import Progress, cut_short, out_of_time

DOUBLINGS = 1
"""Along the slices. The curves then show the first two period doublings of a cascade."""

_SLICE_BUDGET, _SLICES_BUDGET = 3e5, 8e5  # in units of `work_of`
_CURVE_BUDGET, _WHOLE_BUDGET = 5e4, 2e5  # a step along a curve costs five times as much
_BESIDE, _MOST_BESIDE = 0.02, 10  # from a special point to its slices, as a share of the window; how many
_USUAL_TASKS = 40
_PIECES = 4  # of each step, by its cubic
_SAME_PLACE, _SAME_PERIOD = 1e-3, 0.03  # share of the window; logarithm
_MARGINAL = 1e-2  # e-folds in a period, within which a multiplier or an invader is the one that defines the curve


@dataclass(frozen=True, eq=False)
class CycleLine:
    condition: Condition
    field: CycleField
    place: Floats
    """Rows (x, y)."""
    period: Floats
    mean: Floats
    boundary: Bools
    """Whether the cycle is stable but for what defines the curve, from this row to the next."""
    endings: tuple[Ending, Ending]
    segments: list[Segment]
    depth: int

    def holds(self, condition: Condition, orbit: Orbit, window: Window) -> bool:
        if (condition.type, condition.invader, orbit.field) != (
            self.condition.type,
            self.condition.invader,
            self.field,
        ):
            return False
        here = shapely.Point(window.unit(orbit.values[None, [window.x.index, window.y.index]])[0])
        place = window.unit(self.place)
        near = shapely.dwithin(shapely.linestrings(np.stack([place[:-1], place[1:]], axis=1)), here, _SAME_PLACE)
        ratios = np.log(self.period / orbit.period)
        alike = np.abs(ratios[:-1] + ratios[1:]) / 2 < _SAME_PERIOD + np.abs(np.diff(ratios))
        return bool((near & (alike | (condition.type == PointType.HOM))).any())


class CycleCurves:
    def __init__(self, curves: Curves, progress: Progress) -> None:
        self._curves, self.window, self._progress = curves, curves.window, progress
        self._axes, faces = [self.window.x, self.window.y], curves.problem.faces
        fields = CycleFields(faces, [axis.index for axis in self._axes], faces.states(curves.slices.samples.u))
        self._simulator, self._work = Simulator(fields), 0.0
        self._tasks = 0
        self.slices: list[Cycles] = []
        self.lines: list[CycleLine] = []
        self.gaps: list[Gap] = []
        self._seen: set[object] = set()
        self._add(curves.slices)
        self._beside_hopf_points()

    def _begin(self, task: str) -> bool:
        """Whether there is time for it. Tasks lead to others, so the share only tends to 1."""
        self._tasks += 1
        self._progress(task, self._tasks / (self._tasks + _USUAL_TASKS))
        return not out_of_time()

    def _beside_hopf_points(self) -> None:
        """A curve of cycles begins at each special point of a Hopf curve. A slice beside it meets even a short one."""
        if (track := self._curves.tracks.get(self._curves.systems.onsets[0])) is None:
            return
        place, count = self.window.unit(track.z[:, -2:]), len(self.slices)
        for row in np.flatnonzero(track.point_type):
            own = np.flatnonzero(track.curve == track.curve[row])
            far = own[np.linalg.norm(place[own] - place[row], axis=1) > _BESIDE]
            for beside in [*far[far < row][-1:], *far[far > row][:1]]:
                ends = [self.window.unit(line.place[[0, -1]]) for line in self.lines]
                met = any(np.linalg.norm(each - place[row], axis=1).min() < _BESIDE / 3 for each in ends)
                if not met and len(self.slices) < count + _MOST_BESIDE:
                    self.add_slice(place[beside], int(np.abs(place[beside] - place[row]).argmax()))

    def add_slice(self, through: Floats, held: int) -> None:
        """Through a point of the unit square, with its x (0) or its y (1) held."""
        if not out_of_time():
            self._add(self._curves.sliced(through[:1][: 1 - held], through[1:][:held]))

    def _add(self, branches: Branches) -> None:
        """Simulation comes last, so that a family is first met with the number of doublings that lead to it."""
        diagram, slices, first = diagram_of(branches), branches.slices, len(self.slices)
        for index in range(len(slices)):
            if not self._begin("Following cycles across the plane"):
                return
            axis = next(axis for axis in self._axes if axis.index == slices.parameter[index])
            steady = Equilibria.of(self._simulator.fields.faces, diagram, index)
            effort = CycleEffort(DOUBLINGS, _SLICE_BUDGET, ((0.3 + 0.618 * len(self.slices)) % 1,), gaps=2, strict=True)
            self.slices.append(Cycles(axis, steady, slices.values[index], effort, self._simulator).from_hopfs())
        self._spread()
        for cycles in self.slices[first:]:
            if self._begin("Simulating") and self._may_go_on():
                cycles.simulated()
            self._spread()

    def _spread(self) -> None:
        """Trace the curves of all new points, and hand each slice the cycles that others have found on it."""
        while not cut_short():
            known = len(self._seen)
            families = [(cycles, family) for cycles in self.slices for family in cycles.families]
            for (source, family), cycles in itertools.product(families, self.slices):
                if cycles.axis != source.axis and self._is_new((family, cycles)) and not out_of_time():
                    orbits = [orbit for orbit, stable in family.orbits_at(cycles.values[source.axis.index]) if stable]
                    self._hand(cycles, orbits, family.depth)
            points = [(point, family) for _, family in families for point in family.points if self._is_new(point)]
            points.sort(key=lambda each: bool(each[0].special and each[0].special.repels))
            for point, family in points:
                if not self._begin("Tracing curves of cycles"):
                    return
                # A SNIC lies on a fold of the equilibria, and a sliver's doubling on a fold of cycles.
                if point.type != PointType.SNIC and not (point.type == PointType.PD and family.is_sliver(point)):
                    self._trace(point, family)
            for line, cycles in itertools.product(self.lines, self.slices):
                if line.condition.type != PointType.HOM and self._is_new((line, cycles)):
                    self._hand(cycles, self._crossings(line, cycles), line.depth)
            if len(self._seen) == known:
                return

    def _may_go_on(self) -> bool:
        spent = sum(cycles.work for cycles in self.slices) > _SLICES_BUDGET
        if spent and self._is_new("spent"):
            self.gaps.append(Gap(Reason.SLICE_BUDGET))
        return not spent

    def _is_new(self, task: object) -> bool:
        new = task not in self._seen
        self._seen.add(task)
        return new

    def _hand(self, cycles: Cycles, orbits: Iterable[Orbit], depth: int) -> None:
        for orbit in orbits:
            if out_of_time():
                return
            allowed = self._may_go_on() or affords(self.slices, orbit.field, _SLICES_BUDGET)
            if allowed and (start := with_direction(CycleSystem(orbit, [cycles.axis]), orbit)):
                cycles.add(start, depth)

    def _trace(self, point: Point, family: Family) -> None:
        invader = point.special.invader if point.special else -1
        orbit = point.orbit if point.special else family.short_of(point)
        condition = Condition.through(point.type, invader, orbit, self._axes)
        if any(line.holds(condition, orbit, self.window) for line in self.lines):
            return
        if self._work > _WHOLE_BUDGET:
            self.gaps += [Gap(Reason.CYCLE_CURVE_BUDGET)] * self._is_new("curves")
            return
        define = partial(CycleCurve, axes=self._axes, condition=condition)
        start = with_direction(define(orbit), orbit)
        runs = follow_both_ways(define, resolved(define, start) or start, _CURVE_BUDGET) if start else []
        self._work += sum(run.work for run in runs)
        if segments := [segment for segment in (segments_of(runs) if runs else []) if len(segment.track.steps)]:
            self.lines.append(_line(condition, segments, (runs[0].ending, runs[1].ending), family.depth))
        elif not cut_short():
            place = self.window.place(point.orbit.values[[axis.index for axis in self._axes]])
            self.gaps.append(Gap(Reason.UNSTARTED_CYCLE_CURVE, place, facts=(point.type,)))

    def _crossings(self, line: CycleLine, cycles: Cycles) -> Iterator[Orbit]:
        column = int(cycles.axis == self.window.x)
        held = self._axes[column].index
        for segment in line.segments:
            off, steps = segment.track.z[:, column - 2] - cycles.values[held], segment.track.steps
            steps = steps[off[steps] * off[steps + 1] < 0]
            z = Arcs.of(segment.system, segment.track, steps).at(off[steps] / (off[steps] - off[steps + 1]))
            for row in range(len(steps)):
                orbit = segment.system.orbit_of(replace(segment.track[steps], z=z), row)
                orbit.free[1 + held] = cycles.values[held]
                yield orbit


def _line(condition: Condition, segments: list[Segment], endings: tuple[Ending, Ending], depth: int) -> CycleLine:
    parts = [_drawn(segment) for segment in segments]
    last = _measures(segments[-1].system, segments[-1].track[-1:])
    table = np.vstack([*(rows for rows, _ in parts), last])
    boundary = np.concatenate([*(flags for _, flags in parts), [False]])
    if endings[1].stop == CycleEnd.CLOSED:
        table[-1] = table[0]
    return CycleLine(
        condition,
        segments[0].system.field,
        table[:, 1:3],
        np.exp(table[:, 0]),
        table[:, 3:],
        boundary,
        endings,
        segments,
        depth,
    )


def _drawn(segment: Segment) -> tuple[Floats, Bools]:
    """Each step of a segment in pieces."""
    system, track, steps = segment.system, segment.track, np.repeat(segment.track.steps, _PIECES)
    z = Arcs.of(system, track, steps).at(np.arange(len(steps)) % _PIECES / _PIECES)
    stable = np.concatenate([_otherwise_stable(system, track[some]) for some in in_batches(system, len(track))])
    return _measures(system, replace(track[steps], z=z)), stable[steps] | stable[steps + 1]


def _measures(system: CycleSystem, rows: Track) -> Floats:
    """log T, x, y and the mean state."""
    means = np.vstack([extent(system, rows.z[some], rows.context[some])[2] for some in in_batches(system, len(rows))])
    free = rows.z.clip(*system.bounds(rows.context))[:, -3:]
    return np.hstack([free, means[:, : len(system.field.fields.typical)]])


def _otherwise_stable(system: CycleSystem, rows: Track) -> Bools:
    rates = invasion_rates(system, rows.z, rows.context)[0] * system.periods(rows.z)[:, None]
    growth = np.hstack([floquet(system, rows.z, rows.context).logs.real, rates])
    return ~(growth > _MARGINAL).any(axis=1)
