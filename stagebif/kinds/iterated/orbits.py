"""Find the periodic orbits along some slices, and follow their families.

They begin at period doublings, at the invasion of a semelparous species, and wherever iteration reaches a stable one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats, Ints
from stagebif.branches.finder import Branches
from stagebif.gaps import Gap, Reason, place_of
from stagebif.kinds.iterated.attractors import settled
from stagebif.kinds.iterated.families import Families, least_periods
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.numerics.linear import norms, units
from stagebif.numerics.sampling import scattered
from stagebif.numerics.system import correct
from stagebif.numerics.tolerances import ACCURACY, SINGULAR_REACH
from stagebif.numerics.track import End, Track
from stagebif.point_types import PointType
from stagebif.progress import Progress, out_of_time, silent
from stagebif.steady.starts import spread

_DEPARTURES = 0.03 / 4.0 ** np.arange(8)
"""Scaled distances from a point at which to seek the family born there. The least serve an orbit that dips low."""
_MOST_FAMILIES = 40  # of one slice, from iteration
_NEAR_PARENT = 0.05  # scaled distance between the last row of a family and the doubling at which it began
_SAME_SHARES = 30  # turns in which a rare species' year classes find their proportions


class Orbits:
    def __init__(self, fixed_points: Branches, problem: IteratedProblem, doublings: int) -> None:
        """Doublings are followed as far as the map's `longest` period, and `doublings` times in any case."""
        self.problem, self.slices, self._fixed_points = problem, fixed_points.slices, fixed_points
        self.longest = max(problem.map.longest, 2 ** min(doublings, 10))
        self.families: dict[int, Families] = {}
        """By their period, in turns."""
        self.gaps: list[Gap] = []
        self.runs = self.unfollowed = 0
        self._seen: set[bytes] = set()

    @np.errstate(all="ignore")
    def complete(self, progress: Progress = silent) -> Orbits:
        progress("Following cycles", 0)
        self._from_points()
        progress("Iterating to find further cycles", 0.5)
        self._from_iteration()
        for turns, families in sorted(self.families.items()):
            self._join_to_parents(turns, families)
            families.finish()
            self.gaps += [gap for gaps in families.gaps.values() for gap in gaps]
        self.families = {turns: each for turns, each in sorted(self.families.items()) if len(each.track)}
        self.gaps = list(dict.fromkeys([*self.gaps, *self.problem.gaps(self.slices.values)]))
        return self

    def _of(self, turns: int) -> Families:
        if turns not in self.families:
            self.families[turns] = Families(self._fixed_points, self.problem.repeated(turns))
        return self.families[turns]

    def _branches(self, turns: int) -> Branches:
        return self._of(turns) if turns > 1 else self._fixed_points

    def _unseen(self) -> Iterator[tuple[int, Track]]:
        """The rows at which another family may begin, each with its period."""
        for turns in [1, *sorted(self.families)]:
            track = self._branches(turns).track
            wanted = np.isin(track.point_type, [PointType.PD, PointType.INVASION]) | (track.end == End.STOPPED)
            for row in np.flatnonzero(wanted):
                if (key := np.r_[turns, track.z[row], track.context[row]].tobytes()) not in self._seen:
                    self._seen.add(key)
                    yield turns, track[[row]]

    def _from_points(self) -> None:
        while (points := list(self._unseen())) and not out_of_time():
            for turns, row in points:
                system = self._branches(turns).system
                u, setting, which = row.z[:, :-1], system.setting_of(row.z, row.context), system.diagram_of(row.context)
                if row.end[0] == End.STOPPED:
                    self._through(turns // 2, u, setting, which)
                elif row.point_type[0] == PointType.PD:
                    self._from_doubling(turns, u, setting, which)
                elif not row.end[0]:
                    self._from_invasion(turns, u, setting, which)

    def _place(self, setting: Floats, which: Ints) -> tuple[tuple[str, float], ...]:
        index = self.slices.parameter[which[0]]
        return place_of([self.problem.faces.model.parameter_names[index]], setting[0, [index]])

    def _depart(self, turns: int, u: Floats, way: Floats, setting: Floats, which: Ints, born_at: PointType) -> None:
        """Onto the family that leaves a point in this direction."""
        families = self._of(turns)
        system, (z, context) = families.system, families.lanes(u, setting, which)
        scale = system.scales(z, context)
        border = units(np.column_stack([way, [0]]) / scale)
        lower, upper = system.bounds(context)
        for distance in _DEPARTURES * system.fineness**0.5:
            found = correct(system, z + distance * border * scale, context, scale, border, reach=0.3)
            if not (found.converged[0] and lower[0, -1] < found.z[0, -1] < upper[0, -1]):
                continue
            start, there = found.z[:, :-1].clip(lower[:, :-1], upper[:, :-1]), system.setting_of(found.z, context)
            if least_periods(families.problem, start, there)[0] == turns and _newborn(families.problem, start, there):
                families.seed(start, there, which)
                # Beside a cascade, orbits of one period lie thick, and the step may have landed on another's family.
                ends = families.track[families.track.end != End.NONE]
                own = system.group_of(ends.context) == system.group_of(context)
                if (
                    np.abs(ends.z[own, -1] - z[0, -1]) <= abs(found.z[0, -1] - z[0, -1]) + ACCURACY * scale[0, -1]
                ).any():
                    return
        self.gaps.append(Gap(Reason.UNSTARTED_FAMILY, self._place(setting, which), facts=(born_at,)))

    def _from_doubling(self, turns: int, u: Floats, setting: Floats, which: Ints) -> None:
        if 2 * turns > self.longest:
            self.unfollowed += 1
            return
        problem = self.problem.repeated(turns)
        way = problem.displaced(u, ACCURACY * problem.eigenvectors(u, setting, -1)) - u
        # On a bound, as where an undeclared species is absent, every other point of the new orbit would lie beyond it.
        bounded = (u == problem.faces.lower) | (u == problem.faces.upper)
        if not (bounded & (np.abs(way) > ACCURACY * np.abs(way).max())).any():
            self._depart(2 * turns, u, way, setting, which, PointType.PD)

    def _from_invasion(self, turns: int, u: Floats, setting: Floats, which: Ints) -> None:
        """A semelparous species has several multipliers on the unit circle, and a single year class can invade."""
        problem, faces = self.problem.repeated(turns), self.problem.faces
        for s, exponents in enumerate(problem.spectra(u, setting).invaders):
            classes = int((np.abs(exponents.real * problem.periods(setting)) < SINGULAR_REACH).sum())
            if classes < 2:
                continue
            start, larger = problem.with_invader(u, setting, np.array([s]))
            stages = list(faces.model.species[s].stages)
            start[0, stages] = np.arange(len(stages)) == start[0, stages].argmax()
            start[:, stages] = problem.map(start, larger, _SAME_SHARES * classes * turns)[:, stages]
            way = (np.arange(faces.size) == faces.totals_at[s])[None].astype(float)
            self._depart(classes * turns, start, way, larger, which, PointType.BP)

    def _through(self, turns: int, u: Floats, setting: Floats, which: Ints) -> None:
        """Trace the families of the orbits near these points, each under its least period."""
        if turns == 1:
            return
        problem = self.problem.repeated(turns)
        roots = problem.solved(u, setting)
        u, setting, which = roots.z, setting[roots.lane], which[roots.lane]
        there = ((u[:, problem.faces.totals_at] > 0) == problem.faces.present(setting)).all(axis=1)
        least = least_periods(problem, u, setting) * there
        for period in np.unique(least[least > 1]).tolist():
            own = np.flatnonzero(least == period)
            for lane in own[self._of(period).seed(u[own], setting[own], which[own])][:1]:
                self.gaps.append(
                    Gap(Reason.UNSTARTED_ORBIT, self._place(setting[[lane]], which[[lane]]), facts=(period,))
                )

    def _from_iteration(self) -> None:
        faces, period_map, count = self.problem.faces, self.problem.map, len(self.slices)
        if out_of_time():
            return
        each = max(period_map.survey // count, period_map.survey // 6)
        which, serials = np.repeat(np.arange(count), each), np.arange(count * each)
        present = np.tile(faces.invaders, (len(which), 1))
        shares = (serials % each + scattered(len(which), 1)[:, 0]) / each
        setting = faces.settings(self.slices.at(which, shares), present)
        # Half of the runs start at the initial state, and the others near and far from it.
        starts = np.where(
            serials[:, None] % 2, spread(faces, 4 * serials), faces.populated(faces.model.initial_state[None])
        )
        found, self.runs = settled(period_map, faces.on_face(starts, present), setting, 0), len(which)
        for turns in np.unique(found.period[found.period > 1]).tolist():
            if sum(len(each.track.firsts) for each in self.families.values()) > _MOST_FAMILIES * count:
                self.gaps.append(Gap(Reason.FAMILY_BUDGET, facts=(int((found.period >= turns).sum()),)))
                break
            lanes = np.flatnonzero(found.period == turns)
            self._through(turns, found.orbit[-1, lanes], found.setting[lanes], which[lanes])
            self._from_points()

    def _join_to_parents(self, turns: int, families: Families) -> None:
        """Give each family that stops short of a doubling a last row on it."""
        system, track = families.system, families.track
        if not len(ends := np.flatnonzero(track.end == End.STOPPED)):
            return
        parent = self._branches(turns // 2).track
        parent = parent[np.isin(parent.point_type, [PointType.PD, PointType.KINK]) & (parent.end == End.NONE)]
        points = self.problem.map.orbit(parent.z[:, :-1], system.setting_of(parent.z, parent.context), turns // 2)
        points = np.dstack([points, np.broadcast_to(parent.z[:, -1], points.shape[:2])]).reshape(-1, system.size)
        groups = np.tile(system.group_of(parent.context), turns // 2)
        for end in ends[::-1].tolist():
            row = track[[end]]
            distance = norms((points - row.z) / system.scales(row.z, row.context))
            distance[groups != system.group_of(row.context)] = np.inf
            if not distance.min(initial=np.inf) < _NEAR_PARENT:
                setting = system.setting_of(row.z, row.context)
                place, period = self._place(setting, system.diagram_of(row.context)), families.problem.periods(setting)
                self.gaps += [Gap(Reason.LOOSE_FAMILY, place, facts=(period[0],))] * (not out_of_time())
                continue
            first, track.end[end] = bool(track.linked[end]), End.NONE
            track.linked[end], born_at = True, parent.point_type[distance.argmin() % len(parent)]
            row = replace(row, z=points[[distance.argmin()]], values=np.nan * row.values, linked=np.array([first]))
            track = Track.joined(
                [track[: end + (not first)], row.with_point_types(born_at), track[end + (not first) :]]
            )
        families.track = track


def _newborn(problem: IteratedProblem, u: Floats, setting: Floats) -> bool:
    """A family leaves the point at which it is born with a multiplier of 1."""
    return bool((np.abs(problem.reported(problem.spectra(u, setting).within, setting) - 1) < 0.9).any())
