"""All the families of cycles along one parameter: from Hopf points, from their own points, and from simulation."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.branches.axis import Axis
from stagebif.branches.diagram import Diagram
from stagebif.gaps import Gap, Place, Reason, place_of
from stagebif.kinds.delays.cycles.family import FAILURES, SMALL, TRACE, Ending, Family, Row, alike
from stagebif.kinds.delays.cycles.floquet import LISTED, Floquet, floquet, mode
from stagebif.kinds.delays.cycles.mesh import DEGREE, Mesh
from stagebif.kinds.delays.cycles.orbit import Community, Orbit
from stagebif.kinds.delays.cycles.simulated import simulated_cycles
from stagebif.kinds.delays.cycles.system import MOST_UNKNOWNS, Work
from stagebif.kinds.delays.field import DelayField
from stagebif.kinds.delays.hopf import eigenvectors
from stagebif.kinds.delays.problem import DelayProblem
from stagebif.model.expression import Expr
from stagebif.point_types import PointType
from stagebif.progress import Progress, out_of_time
from stagebif.steady.spectra import critical_frequency
from stagebif.verifier.delayed import DelayedRates

_WORK, _FAMILY_WORK = 30_000.0, 12_000.0
_RUNS, _LONG_RUNS = 24, 6
_STEPS, _LONG_STEPS = 90, 900
_FIRST_PIECES = 8
_NEAR = 0.02  # share of the range, and of the period, between a point and the cycle that stands beside it
_LEADS = {
    PointType.H: Ending.HOPF, PointType.PD: Ending.DOUBLING, PointType.BPC: Ending.BRANCHING,
    PointType.CYCLE_INVASION: Ending.INVASION,
}  # fmt: skip


@dataclass(eq=False)
class Point:
    row: Row
    families: list[Family] = field(default_factory=list)
    shape: Floats | None = None
    """At a Hopf point: of the small cycles, at the nodes."""
    left: bool = False
    """Whether the family that is born here is known."""

    @property
    def invader(self) -> int:
        invaded = self.row.point_type is PointType.CYCLE_INVASION
        return int(np.nanargmin(np.abs(self.row.floquet.invasion))) if invaded else -1


class Cycles:
    def __init__(self, problem: DelayProblem, axis: Axis, doublings: int, shown: Sequence[Expr] = ()) -> None:
        self.problem, self.axis, self.doublings = problem, axis, doublings
        self.field = DelayField(problem.faces.model, problem.formulas.field, shown)
        self.families: list[Family] = []
        self.points: list[Point] = []
        self.gaps: list[Gap] = []
        self.runs = 0
        self._verifier, self._waiting, self._work = DelayedRates(problem.faces.written), deque[Point](), _WORK

    def place(self, orbit: Orbit) -> Place:
        return place_of([self.axis.name], orbit.values[[self.axis.index]])

    @np.errstate(all="ignore")
    def complete(self, diagram: Diagram, progress: Progress) -> Cycles:
        """Families that may hold stable cycles come first, in case the work runs out."""
        rows = diagram.points.row[diagram.track.point_type[diagram.points.row] == PointType.H]
        unstable = (diagram.spectra.within[rows].real > 1e-6 * np.abs(diagram.spectra.within[rows])).any(axis=1)
        hopfs = [
            [point for row in part if (point := self._hopf(diagram, row))] for part in (rows[~unstable], rows[unstable])
        ]
        self.points += [*hopfs[0], *hopfs[1]]
        self._follow_from(hopfs[0], progress)
        progress("Simulating for further cycles", 0.6)
        places = self.axis.at((np.arange(_RUNS) + 0.5) / _RUNS)
        self._from_simulations(places, _STEPS, progress)
        if len(bare := [value for value in places.tolist() if not self._has_attractor(diagram, value)]):
            self._from_simulations(np.array(bare[:: 1 + (len(bare) - 1) // _LONG_RUNS]), _LONG_STEPS, progress)
        self._follow_from(hopfs[1], progress)
        return self

    def _has_attractor(self, diagram: Diagram, value: float) -> bool:
        p, steps, stable = diagram.track.z[:, -1], diagram.track.steps, diagram.spectra.stable
        steps = steps[(p[steps] <= value) != (p[steps + 1] <= value)]
        return bool((stable[steps] | stable[steps + 1]).any()) or any(any(f.stable_at(value)) for f in self.families)

    def _hopf(self, diagram: Diagram, row: int) -> Point | None:
        problem, u, setting = self.problem, diagram.track.z[[row], :-1], diagram.setting[[row]]
        x, within, mesh = problem.faces.states(u), diagram.spectra.within[row], Mesh.even(_FIRST_PIECES)
        community, omega = (
            Community.of(problem, self.field, diagram.present[row], x[0]),
            critical_frequency(within[None]),
        )
        y, period = np.tile(community.coordinates(x), (len(mesh.times), 1)), float(2 * np.pi / omega[0])
        orbit = Orbit(community, mesh, y, period, setting[0, : problem.faces.parameters])
        if y.size > MOST_UNKNOWNS:
            limit = MOST_UNKNOWNS // (DEGREE * _FIRST_PIECES)
            self.gaps.append(Gap(Reason.CYCLES_TOO_LARGE, self.place(orbit), facts=(y.shape[1], limit)))
            return None
        q = eigenvectors(problem.residents(u, setting)[1], omega)[0][0, community.members]
        shape = (np.exp(2j * np.pi * mesh.times)[:, None] * q).real / np.where(
            community.logs, x[0, community.members], 1
        )
        logs = np.full(LISTED, np.nan, complex)
        logs[0] = max(within[0].real * period, 0.0)
        return Point(Row(orbit, Floquet(logs, 0.0, diagram.spectra.invasion[row]), PointType.H), shape=shape)

    def _follow_from(self, points: Sequence[Point], progress: Progress) -> None:
        self._waiting.extend(points)
        while self._waiting and not out_of_time():
            point = self._waiting.popleft()
            if point.left:
                continue
            if self._work < 0:
                self.gaps.append(Gap(Reason.FAMILY_BUDGET, facts=(1 + sum(not each.left for each in self._waiting),)))
                self._waiting.clear()
                break
            progress("Following cycles", 1 - self._work / _WORK)
            if not self._leave(point):
                self.gaps.append(
                    Gap(Reason.UNSTARTED_FAMILY, self.place(point.row.orbit), facts=(point.row.point_type,))
                )

    def _family(self, orbit: Orbit, depth: int = 0) -> Family:
        members, logs = orbit.community.members, orbit.community.logs
        sizes = np.where(logs, 1, np.maximum(np.abs(orbit.y).max(axis=0), 0.3 * self.problem.typical[members]))
        return Family(self.axis, sizes, Work(min(_FAMILY_WORK, self._work)), depth)

    def _leave(self, point: Point) -> bool:
        """Along the family that is born at a point."""
        kind, depth = point.row.point_type, point.families[0].depth if point.families else 0
        origin, shape = self._birth(point)
        family = self._family(origin, depth + (kind is PointType.PD))
        for _ in range(4):
            amplitude = np.sqrt((origin.mesh.weights @ (shape / family.sizes) ** 2).sum())
            step = 0 * shape if kind is PointType.CYCLE_INVASION else shape * (SMALL / amplitude)
            orbit = family.corrected(replace(origin, y=origin.y + step), shape)
            if (
                orbit
                and self._is_beside(orbit, origin, 0.25)
                and self.axis.inside(orbit.values[[self.axis.index]], 0)[0]
            ):
                break
            family.sizes = family.sizes / 4
        else:
            return False
        if kind is not PointType.CYCLE_INVASION:
            family.rows.append(replace(point.row, orbit=origin, floquet=_as_marginal(point.row.floquet, kind)))
        point.left, family.endings = True, [_LEADS[kind], family.follow(orbit, shape, np.zeros(2), self._verifier)]
        if len(family.rows) > 1:
            point.families.append(family)
            self._adopt(family, (1,))
        return len(family.rows) > 1

    def _birth(self, point: Point) -> tuple[Orbit, Floats]:
        """The point as a cycle of the new family, and the way in which that leaves it."""
        orbit, kind = point.row.orbit, point.row.point_type
        if point.shape is not None:
            return orbit, point.shape
        if kind is PointType.PD:
            return orbit.twice(), np.vstack([half := mode(orbit, -1), -half])
        if kind is PointType.BPC:
            return orbit, mode(orbit, 1)
        stages, x = list(self.field.model.species[point.invader].stages), orbit.x.copy()
        growth = np.abs(mode(replace(orbit, invader=point.invader), 1))
        x[:, stages] = growth * TRACE / (growth / self.problem.typical[stages]).max()
        present = orbit.community.present | (np.arange(len(orbit.community.present)) == point.invader)
        community = Community.of(self.problem, self.field, present, x.min(axis=0))
        return replace(orbit, community=community, y=community.coordinates(x)), np.isin(
            community.members, stages
        ) + 0 * x[:, :1]

    def _is_beside(self, a: Orbit, b: Orbit, nearer: float = 1.0) -> bool:
        shares = self.axis.share_of(np.array([a.values, b.values])[:, self.axis.index])
        return bool(np.ptp(shares) < nearer * _NEAR and abs(a.period / b.period - 1) < nearer * _NEAR)

    def _adopt(self, family: Family, loose: Sequence[int]) -> None:
        """Take in a family with its points, and join its `loose` ends (0 and 1) to those at which they lie."""
        self._work -= min(_FAMILY_WORK, self._work) - family.work.left
        self.families.append(family)
        for k, row in enumerate(family.rows[1:-1], 1):
            if not row.point_type:
                continue
            met = (
                p
                for p in self.points
                if self._is_beside(p.row.orbit, row.orbit, 0.01) and alike(p.row.orbit, row.orbit)
            )
            if known := next(met, None):  # as where a symmetric pair of families turns in its pitchfork
                family.rows[k], known.left = replace(row, point_type=known.row.point_type), True
                known.families.append(family)
                continue
            self.points.append(point := Point(row, [family]))
            if row.point_type in _LEADS and (row.point_type is not PointType.PD or family.depth < self.doublings):
                self._waiting.appendleft(point) if row.floquet.logs[0].real < 1e-3 else self._waiting.append(point)
        for side in loose:
            ending, orbit = family.endings[side], family.rows[-side].orbit
            if ending in FAILURES and not out_of_time():
                place, names = self.place(orbit), (orbit.community.name,)
                self.gaps.append(Gap(Reason.STOPPED_FAMILY, place, names, (orbit.period, ending.value)))
            elif ending in _LEADS.values():
                self._join(family, side)

    def _join(self, family: Family, side: int) -> None:
        ending, orbit = family.endings[side], family.rows[-side].orbit
        candidates = [point for point in self.points if _LEADS.get(point.row.point_type) is ending]
        for point in sorted(candidates, key=lambda each: abs(each.row.orbit.values - orbit.values).max()):
            origin = point.row.orbit.twice() if ending is Ending.DOUBLING else point.row.orbit
            near = np.abs(origin.mean - orbit.mean) <= 0.05 * (np.abs(orbit.mean) + self.problem.typical)
            if self._is_beside(origin, orbit) and near.all():
                point.left = True
                point.families.append(family)
                if ending is not Ending.INVASION:
                    row = replace(
                        point.row, orbit=origin, floquet=_as_marginal(point.row.floquet, point.row.point_type)
                    )
                    family.rows.insert(side * len(family.rows), row)
                return
        parent = ending is not Ending.HOPF and self._from_cycle(_without_vanishing(orbit, ending))
        if (
            parent
            and len(self.points) > len(candidates)
            and any(p not in candidates and _LEADS.get(p.row.point_type) is ending for p in self.points)
        ):
            self._join(family, side)
        else:
            self.gaps.append(Gap(Reason.LOOSE_FAMILY, self.place(orbit), (orbit.community.name,), (orbit.period,)))

    def _is_known(self, orbit: Orbit, within: float) -> bool:
        value = orbit.values[self.axis.index]
        for family in self.families:
            beside = (family.rows[k + side].orbit for k in family.steps_across(value).tolist() for side in (0, 1))
            if any(alike(each, orbit, 0.2) for each in beside):
                family.work.left = _FAMILY_WORK
                if any(alike(known, orbit, within) for known, _ in family.orbits_at(value)):
                    return True
        return False

    def _from_cycle(self, guess: Orbit, stable_only: bool = False) -> bool:
        """Follow the family through a rough cycle both ways. False if there is no cycle."""
        family = self._family(guess)
        orbit = family.corrected(guess)
        if not orbit or np.abs(np.ptp(orbit.y, axis=0) / family.sizes).max() < 3 * SMALL:
            return False
        halves = np.abs(orbit.y - orbit.mesh.at(orbit.y, orbit.mesh.times + 0.5)) / family.sizes
        if halves.max() < 3 * SMALL or self._is_known(orbit, 2e-3) or (stable_only and floquet(orbit).logs[0].real > 0):
            return True
        family.endings = [family.follow(orbit, 0 * orbit.y, np.array([0.0, -1.0]), self._verifier)] * 2
        if family.endings[0] is not Ending.CLOSED:
            family.rows = family.rows[:0:-1]
            family.endings[1] = family.follow(orbit, 0 * orbit.y, np.array([0.0, 1.0]), self._verifier)
        if len(family.rows) > 1:
            self._adopt(family, (0, 1))
        return len(family.rows) > 1

    def _from_simulations(self, places: Floats, steps: int, progress: Progress) -> None:
        self.runs, lost = self.runs + len(places), []
        for guess, exact in simulated_cycles(self.problem, self.field, self.axis, places, steps):
            if out_of_time() or self._work < 0:
                break
            value = guess.values[self.axis.index]
            stable = (
                family.rows[k].orbit
                for family in self.families
                for k in family.steps_across(value).tolist()
                if family.rows[k].stable
            )
            if any(alike(each, guess, 0.03) for each in stable):
                continue
            if not self._from_cycle(guess, stable_only=True) and exact:
                lost.append(value)
            self._follow_from([], progress)
        if lost := [value for value in lost if not any(any(each.stable_at(value)) for each in self.families)]:
            listed = ", ".join(f"{value:.4g}" for value in sorted(set(lost))[:6])
            self.gaps.append(Gap(Reason.UNCONTINUED_CYCLES, facts=(self.axis.name, listed)))


def _as_marginal(found: Floquet, kind: PointType) -> Floquet:
    """A point's multipliers, as a cycle of the family that is born there."""
    return found._replace(logs=2 * found.logs.real + 0j) if kind is PointType.PD else found


def _without_vanishing(orbit: Orbit, ending: Ending) -> Orbit:
    """The cycle of half the period, or of one species fewer, on which a family ends."""
    community, mesh = orbit.community, orbit.mesh
    if ending is Ending.DOUBLING:
        return replace(orbit, y=mesh.at(orbit.y, mesh.times / 2), period=orbit.period / 2)
    sizes = (orbit.x / community.problem.typical).max(axis=0)
    present = community.present & [sizes[list(each.stages)].max() > TRACE for each in community.field.model.species]
    smaller = Community.of(community.problem, community.field, present, orbit.x.min(axis=0))
    return replace(orbit, community=smaller, y=smaller.coordinates(orbit.x))
