"""Find and trace every family of cycles along one parameter.

Families begin at Hopf points, at the special points of other families, and at the stable cycles that simulation finds.
"""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.branches.axis import Axis
from stagebif.cycles import starts
from stagebif.cycles.ends import CycleEnd, EndingSystem
from stagebif.cycles.equilibria import Equilibria
from stagebif.cycles.family import Family, Point, family_of, place_on
from stagebif.cycles.field import CycleField
from stagebif.cycles.following import Ending, HalfCurve, follow, follow_both_ways, resolved, work_of
from stagebif.cycles.hairlines import HAIRLINE
from stagebif.cycles.orbit import Orbit
from stagebif.cycles.simulated import Simulator
from stagebif.cycles.verification import sound_cycles
from stagebif.gaps import Gap, Reason
from stagebif.point_types import PointType
from stagebif.progress import Progress, cut_short, out_of_time, silent

MOST_VARIABLES = 60
"""Of a community whose cycles are followed: each interval is a dense matrix of four times that size."""

_NARROW = 1e-4  # share of the range below which a stretch is not worth a simulation
_STEPS_A_POINT = 25  # what locating one costs, on its finer mesh
_RESERVE = 0.05  # share of a budget that each community has for itself
_LONG = 3.5  # times the period at a doubling or a torus point
_LASTING = 0.02  # share of the range
_SAME_PERIOD, _LIKE_PERIOD = 0.03, 0.2  # logarithms of a ratio
_FIRST, _USUAL, _LAST = range(3)


@dataclass(frozen=True)
class CycleEffort:
    doublings: int
    work: float = 1e6
    """In units of `work_of`, a few seconds. One family may take half of it."""
    cuts: tuple[float, ...] = (0.137, 0.389, 0.631, 0.883)
    """Shares of the range at which to simulate."""
    gaps: int = 6
    """In how many stretches where nothing is known to be stable to simulate as well."""
    strict: bool = False
    """Whether to drop what simulation finds beyond the last doubling."""
    hairline: float = HAIRLINE
    """The share of the range below which a tangled family's windows of stability are left out."""


@dataclass(order=True)
class _Task:
    rank: tuple[int, int]
    run: Callable[[], None] = field(compare=False)


class Cycles:
    def __init__(
        self, axis: Axis, equilibria: Equilibria, values: Floats, effort: CycleEffort, simulator: Simulator
    ) -> None:
        self.fields, self.axis, self.equilibria, self.effort = simulator.fields, axis, equilibria, effort
        self.values, self._simulator = values, simulator
        self.families: list[Family] = []
        self.hopfs = self._hopf_points()
        self.gaps: list[Gap] = []
        self.left_bounds = False
        """Whether a cycle was left out because it passes a variable's min or max."""
        self.left_long = False
        """Whether one of the long cycles amid chaos or on a torus was left out."""
        self.peers: Sequence[Cycles] = [self]
        """The searches along the other lines across a plane."""
        self.simulations, self._unresolved = 0, list[float]()
        self._tasks: list[_Task] = []
        self._serial, self.spent = itertools.count(), defaultdict[CycleField, float](float)
        self._define = partial(EndingSystem, axes=[axis])

    @property
    def rotating(self) -> list[str]:
        return sorted(self._simulator.rotating)

    @property
    def work(self) -> float:
        return sum(self.spent.values())

    def from_hopfs(self, progress: Progress = silent) -> Cycles:
        for point in self.hopfs:
            self._plan(_FIRST, partial(self._from_hopf, point))
        self._work_off(progress, sparing=True)
        return self

    def add(self, orbit: Orbit, depth: int) -> None:
        """Trace the family of a further cycle, which lies on this slice and has a direction along it.

        Its depth is that on another slice. A family takes the least, so that all slices follow the same doublings.
        """
        if affords([self], orbit.field, self.effort.work):
            self._along(orbit, depth, handed=True)
            for family in self.families:
                if family.depth > depth and family.holds(orbit):
                    family.depth = depth
                    self._plan_offshoots(family)
            self._work_off(silent)

    def joined(self) -> list[Gap]:
        """Once all families are traced, close the gaps at their ends. Returns what could not be computed."""
        self._share_crossings()
        for family in self.families:
            family.join([*self.hopfs, *self.points])
        if places := ", ".join(f"{value:.6g}" for value in sorted(set(self._unresolved)) if not self.stable_at(value)):
            self.gaps.append(Gap(Reason.UNCONTINUED_CYCLES, facts=(self.axis.name, places)))
        hairlines = np.concatenate([[], *(family.hairlines for family in self.families)])
        return [*self.gaps, *(gap for family in self.families for gap in family.gaps(hairlines, self.effort.hairline))]

    @property
    def points(self) -> list[Point]:
        return list(dict.fromkeys(point for family in self.families for point in family.points))

    def _share_crossings(self) -> None:
        """Two families that pass through each other have both located the point."""
        known: list[Point] = []
        for family in self.families:
            for number, point in enumerate(family.points):
                if point.special and point.special.point_type == PointType.BPC:
                    twins = (other for other in known if other.coincides(point, self.axis))
                    family.points[number] = next(twins, point)
                    known.append(family.points[number])

    def _hopf_points(self) -> list[Point]:
        steady = self.equilibria
        points = [
            Point.hopf(self.fields.holding(steady.states[row]), steady.states[row], self._at(steady.value[row]), omega)
            for row in steady.hopfs
            for omega in steady.frequencies(row)
        ]
        return sorted(points, key=lambda point: point.orbit.field.size)

    def _at(self, value: float) -> Floats:
        return np.where(np.arange(len(self.values)) == self.axis.index, value, self.values)

    def _plan(self, priority: int, run: Callable[[], None]) -> None:
        heapq.heappush(self._tasks, _Task((priority, next(self._serial)), run))

    def _work_off(self, progress: Progress, sparing: bool = False) -> None:
        """If `sparing`, unstable offshoots leave half the work to the stable families that simulation may yet find."""
        while self._tasks and self.work < self.effort.work and not out_of_time():
            last = self._tasks[0].rank[0] == _LAST
            if last and sparing and not self.effort.strict and self.work > self.effort.work / 2:
                return
            progress("Following cycles", len(self.families) / (len(self.families) + len(self._tasks)))
            heapq.heappop(self._tasks).run()
        if self._tasks and not cut_short():
            self.gaps.append(Gap(Reason.FAMILY_BUDGET, facts=(len(self._tasks),)))
        self._tasks.clear()

    def _reached(self, point: Point) -> int:
        """How many families have ended at a point."""
        endings = [end for family in self.families for end in family.endings if point.meets(end, self.axis)]
        known = [*self.hopfs, *self.points]  # the mirror image of a point may be near it too
        return sum(min(known, key=partial(Point.gap_to, ending=end, axis=self.axis)) is point for end in endings)

    def _from_hopf(self, point: Point) -> None:
        orbit = point.orbit
        if orbit.field.size > MOST_VARIABLES:
            self.gaps.append(
                Gap(Reason.CYCLES_TOO_LARGE, place_on(self.axis, orbit), facts=(orbit.field.size, MOST_VARIABLES))
            )
        elif not self._reached(point):
            start = starts.from_hopf(orbit.field, point.state, orbit.values, 2 * np.pi / orbit.period, self.axis)
            self._depart(start, point, Ending(CycleEnd.HOPF, orbit), 0)

    def _from_special(self, point: Point, depth: int) -> None:
        assert point.special
        orbit, invader = point.orbit, point.special.invader
        if point.special.point_type == PointType.PD and not self._reached(point):
            self._depart(
                starts.doubled(point.orbit, self.axis), point, Ending(CycleEnd.HALVED, orbit.doubled()), depth + 1
            )
        elif point.special.point_type == PointType.BPC and self._reached(point) < 2:
            for start in starts.branching(point.orbit, self.axis):
                self._depart(start, point, Ending(CycleEnd.MERGED, point.orbit), depth)
        elif point.special.point_type == PointType.CYCLE_INVASION:
            variable = self.fields.model.variables[self.fields.populations[invader].stages[0]]
            signs = [sign for sign, room in ((1, variable.maximum > 0), (-1, variable.minimum < 0)) if room]
            for sign in signs if self._reached(point) < len(signs) else []:
                if start := starts.invaded(point.orbit, invader, sign, self.axis):
                    self._depart(start, point, Ending(CycleEnd.FACE, start, (invader,)), depth)
                else:
                    self._depart(None, point, Ending(CycleEnd.FACE, orbit), depth)

    def _depart(self, start: Orbit | None, point: Point, origin: Ending, depth: int) -> None:
        value, width = point.orbit.values[self.axis.index], self.axis.high - self.axis.low
        if start is None:
            if min(value - self.axis.low, self.axis.high - value) > 1e-6 * width:
                self.gaps.append(Gap(Reason.UNSTARTED_FAMILY, place_on(self.axis, point.orbit), facts=(point.type,)))
            return
        start = resolved(self._define, start) or start
        onward = follow(self._define, start, self.effort.work / 2, monitored=True)
        self._keep([HalfCurve([], origin, 0), onward], depth)

    def _through(self, orbit: Orbit, depth: int) -> bool:
        """Trace the family of the cycle near a rough orbit, unless it is known. Returns whether there is one."""
        start = starts.at_fixed_value(orbit, self.axis) or starts.at_fixed_value(orbit, self.axis, loose=True)
        start = start and resolved(self._define, start)
        if start and start.laps > 1:
            return self._through(start.first_of(start.laps), depth)
        if start:
            self._along(start, depth)
        return start is not None

    def _along(self, start: Orbit, depth: int, handed: bool = False) -> None:
        system = self._define(start)
        row = system.row_of(start)
        if (system.constraints(row.z, row.context) < 0).any():
            self.left_bounds = True
        elif not any(family.holds(start) for family in self.families):
            self._keep(follow_both_ways(self._define, start, self.effort.work / 2, monitored=True), depth, handed)

    def _keep(self, runs: list[HalfCurve], depth: int, handed: bool = False) -> None:
        longest = max((segment for run in runs for segment in run.segments), key=lambda segment: len(segment.track))
        self.spent[longest.system.field] += sum(run.work for run in runs)
        if not sound_cycles(longest.system, longest.track[:1])[0]:
            self.gaps.append(Gap(Reason.FALSE_CYCLE, place_on(self.axis, runs[-1].ending.orbit)))
            return
        probes = [longest.system.orbit_of(longest.track, int(share * len(longest.track))) for share in (0.4, 0.6)]
        if any(all(map(other.holds, probes)) for other in self.families):
            return
        depth = depth if handed else self._depth_of(runs, depth)
        if self.effort.strict and depth > self.effort.doublings:
            return
        family = family_of(runs, self.axis, depth, self.effort.hairline)
        family.name_infinite_periods(self.equilibria)
        self.families.append(family)
        self.spent[family.field] += _STEPS_A_POINT * sum(
            work_of(family.field, len(point.orbit.widths)) for point in family.points
        )
        self._plan_offshoots(family)

    def _depth_of(self, runs: list[HalfCurve], assumed: int) -> int:
        """A family that simulation found may be a doubling of a known one."""
        halved = [run.ending for run in runs if run.ending.stop == CycleEnd.HALVED]
        for other in self.families:
            if any(point.meets(ending, self.axis) for point in other.points for ending in halved):
                return other.depth + 1
        return assumed

    def _plan_offshoots(self, family: Family) -> None:
        for point in family.points:
            if not (special := point.special):
                continue
            doubles = special.point_type == PointType.PD and family.depth < self.effort.doublings
            if (doubles and not family.is_sliver(point)) or special.point_type in (
                PointType.BPC,
                PointType.CYCLE_INVASION,
            ):
                self._plan(_LAST if special.repels else _USUAL, partial(self._from_special, point, family.depth))
        for ending in family.endings:
            self._plan(_USUAL, partial(self._beyond, ending, family.depth))

    def _beyond(self, ending: Ending, depth: int) -> None:
        """Trace the family on which another has ended, if that is new."""
        if any(point.meets(ending, self.axis) for point in self.points):
            return
        orbit = ending.orbit
        if ending.stop == CycleEnd.FACE:
            self._through(starts.without(orbit, ending.gone), depth)
        elif ending.stop == CycleEnd.HALVED:
            self._through(orbit.first_of(2), max(depth - 1, 0))

    def stable_at(self, value: float) -> list[str]:
        """The community of each stable cycle."""
        names = [family.community or "none" for family in self.families for _ in range(family.stable_at(value))]
        return sorted(names, key=lambda name: (name.count("+"), name))

    @property
    def cuts(self) -> Floats:
        """The parameter values at which the stable cycles may change."""
        return np.concatenate([[], *(family.cuts for family in self.families)])

    def simulated(self, progress: Progress = silent) -> Cycles:
        """At some shares of the range, and in the widest stretches where nothing is known to be stable."""
        steady, axis = self.equilibria, self.axis
        if not 1 < len(self.fields.model.variables) <= MOST_VARIABLES or self.work > self.effort.work:
            self._work_off(silent)
            return self
        edges = np.unique(np.r_[0, 1, axis.share_of(np.r_[self.cuts, steady.value[steady.point_type != 0]]).clip(0, 1)])
        widths = np.diff(edges)
        middles = axis.at(edges[:-1] + 0.487 * widths)[np.argsort(-widths)][: (widths > _NARROW).sum()]
        empty = itertools.islice(filter(self._nothing_stable_at, middles.tolist()), self.effort.gaps)
        for value in itertools.chain(empty, axis.at(np.array(self.effort.cuts)).tolist()):
            progress("Simulating", min(self.simulations / 18, 1))
            self._search_at(value)
            if self.work > self.effort.work or cut_short():
                break
        self._work_off(silent)
        progress("Simulating", 1)
        return self

    def _search_at(self, value: float) -> None:
        """Trace the families of the cycles that simulation finds at one value."""
        steady, rows, values, simulator = self.equilibria, self.equilibria.near(value), self._at(value), self._simulator
        # From beside the equilibrium of the largest community if nothing is stable, or else beside an unstable focus;
        # from the initial state; and from far off.
        near = steady.states[rows[-1:] if self._nothing_stable_at(value) else self._lone_foci(rows, value)[-1:]]
        starts = [*(simulator.beside(state) for state in near), simulator.initial(values), simulator.far_off(values)]
        slowest = self._slowest(rows)
        known = [orbit for family in self.families for orbit in family.stable_orbits_at(value)]
        for state in starts:
            if out_of_time():
                return
            self.simulations += 1
            orbit, settled = simulator.cycle(values, state, slowest, known)
            if orbit and self._is_passing(orbit, settled, slowest):
                self.left_long = True
                continue
            if orbit and not self._through(orbit, 0) and settled and self._nothing_stable_at(value):
                self._retry(orbit)
            self._work_off(silent, sparing=True)

    def _slowest(self, rows: Ints) -> float:
        """The longest time scale of some equilibria."""
        return float(1 / np.fmin.reduce(np.abs(self.equilibria.eigenvalues[rows]), axis=None, initial=np.inf)) or np.inf

    def observed_at(self, value: float) -> list[str]:
        """Where nothing is known to be stable, the community of the cycle on which one simulation settles, if any."""
        if not self._nothing_stable_at(value):
            return []
        values, slowest = self._at(value), self._slowest(self.equilibria.near(value))
        self.simulations += 1
        orbit, settled = self._simulator.cycle(values, self._simulator.initial(values), slowest)
        return [orbit.field.community or "none"] if orbit and settled else []

    def _lone_foci(self, rows: Ints, value: float) -> Ints:
        """Those of some equilibria that only spiral outwards, in a community with no stable cycle so far."""
        eigenvalues = self.equilibria.eigenvalues[rows]
        growing = eigenvalues.real > 0
        foci = rows[growing.any(axis=1) & ~(growing & (eigenvalues.imag == 0)).any(axis=1)]
        cycling = {family.field for family in self.families if family.stable_at(value)}
        return foci[[self.fields.holding(state) not in cycling for state in self.equilibria.states[foci]]]

    def _retry(self, orbit: Orbit) -> None:
        if not any(self._through(better, 0) for better in self._simulator.retraced(orbit)) and not cut_short():
            self._unresolved.append(orbit.values[self.axis.index])

    def _lasts(self, orbit: Orbit, slowest: float) -> bool:
        """Whether a little way along the range runs settle on the same cycle, or on both sides on one like it.

        A burst passes, though it may gain or lose a spike.
        """
        value, state, unlike = orbit.values[self.axis.index], orbit.field.states(orbit.nodes[0]), []
        for beside in self.axis.at(self.axis.share_of(value) + np.array([-_LASTING, _LASTING])).tolist():
            other, settled = self._simulator.cycle(self._at(beside), state, slowest)
            moved = abs(self.axis.share_of(beside) - self.axis.share_of(value)) > _LASTING / 2
            unlike.append(abs(np.log(other.period / orbit.period)) if other and settled and moved else np.inf)
        return min(unlike) < _SAME_PERIOD or max(unlike) < _LIKE_PERIOD

    def _is_passing(self, orbit: Orbit, settled: bool, slowest: float) -> bool:
        """Whether a cycle is one of the long ones that are stable here and there amid chaos, or locked on a torus."""
        points = (point for peer in self.peers for point in peer.points if point.orbit.field is orbit.field)
        shorter = {point.type for point in points if orbit.period > _LONG * point.orbit.period}
        if PointType.NS in shorter and self.effort.strict:  # each of endless tongues has its own curves
            return True
        return bool(shorter & {PointType.PD, PointType.NS}) and not (settled and self._lasts(orbit, slowest))

    def _nothing_stable_at(self, value: float) -> bool:
        return not self.equilibria.stable[self.equilibria.near(value)].any() and not self.stable_at(value)


def affords(slices: Sequence[Cycles], community: CycleField, budget: float) -> bool:
    """Whether there is work left for a community. One that is chaotic must not leave the others with none."""
    own = sum(cycles.spent[community] for cycles in slices)
    return own < _RESERVE * budget or sum(cycles.work for cycles in slices) < budget
