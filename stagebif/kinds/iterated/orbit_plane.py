"""Add the periodic orbits to a plane: their curves and points, and which are stable in each region."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats
from stagebif.branches.diagram import diagram_of
from stagebif.branches.finder import Branches
from stagebif.gaps import Gap, sentences
from stagebif.kinds.iterated.families import Families, fineness, half_differences
from stagebif.kinds.iterated.orbit_tables import StableOrbits, mean_columns, of_cycles, own_points, scope_notes
from stagebif.kinds.iterated.orbits import Orbits
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.model.spec import Model
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.seeding import Traced, trace_new
from stagebif.numerics.track import End, Track
from stagebif.outcome import PlaneOutcome
from stagebif.outcome.facts import StableRegion
from stagebif.outcome.outlines import region_table
from stagebif.outcome.schema import CurveTable, PointTable
from stagebif.plane.cells import Polygon
from stagebif.plane.curve import PlaneCurve
from stagebif.plane.cycle_regions import label_cycles
from stagebif.plane.ends import curve_ends
from stagebif.plane.points import merged_points
from stagebif.plane.tracing import Curves
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short, out_of_time

_SAME_CURVE = 5e-4  # share of the window: a seed this near a curve of its sort and community is a shifted copy
_FADED = 0.1  # relative swing: it grows as the root of the distance from a generalised flip, where steps soon fail


class _OrbitCurves(Curves):
    """The curves of one period."""

    problem: IteratedProblem

    def follow_from(self, families: Families) -> None:
        track, system = families.track, families.system
        rows = np.flatnonzero(track.point_type)
        own = own_points(self.problem, track.z[rows, :-1], system.setting_of(track.z[rows], track.context[rows]))
        self.follow_points(track[rows[own & (track.end[rows] != End.STOPPED)]])

    def _is_new(self, system: PlaneCurve, z: Floats, context: Floats, known: Track) -> Bools:
        steps = known.steps
        chords = shapely.linestrings(self.window.unit(known.z[:, -2:])[np.column_stack([steps, steps + 1])])
        bends = 0.05 * shapely.length(chords) + _SAME_CURVE
        near = shapely.distance(shapely.points(self.window.unit(z[:, -2:]))[:, None], chords) < bends
        return ~(near & (system.group_of(context)[:, None] == system.group_of(known.context[steps]))).any(axis=1)

    def _new_curves(self, system: PlaneCurve, z: Floats, context: Floats, known: Track) -> Traced:
        new, failed = known[:0], list[int]()
        waiting = np.flatnonzero(own_points(self.problem, z[:, : system.faces.size], system.setting_of(z, context)))
        while len(waiting := waiting[self._is_new(system, z[waiting], context[waiting], known + new)]):
            (seed, *_), waiting = waiting, waiting[1:]
            track = trace_new(system, z[[seed]], context[[seed]], system.group_of, known[:0]).track
            if not len(track):
                failed.append(int(seed))
                continue
            track = self._up_to_halving(system, track, z[seed])
            new += replace(track, curve=0 * track.curve + (known + new).curve.max(initial=-1) + 1)
        return Traced(new, np.array(failed, int), waiting)

    def _up_to_halving(self, system: PlaneCurve, track: Track, seed: Floats) -> Track:
        """Where the period halves, as at a generalised flip, a curve returns along itself or cannot go on."""
        if self.problem.turns % 2:
            return track
        differences = half_differences(self.problem, *system.equilibria(track))
        turning = np.flatnonzero(dots(differences[:-1], differences[1:]) < 0)
        start = norms((track.z - seed) / system.scales(track.z, track.context)).argmin()
        first, last = (
            turning[turning < start].max(initial=-1) + 1,
            turning[turning >= start].min(initial=len(track) - 1),
        )
        if first == last:
            return track
        ends = np.array([first, last])
        swings = norms(differences)
        faded = swings[ends] < max(1e-2, min(_FADED, swings.max() / 5))
        halved = (track.end[ends] == End.NONE) | faded & (track.end[ends] == End.STALLED)
        track.end[ends[halved]], track.linked[last] = End.STOPPED, False
        return track[first : last + 1]


@dataclass(frozen=True)
class _Line:
    curves: _OrbitCurves
    system: PlaneCurve
    rows: Track

    @property
    def place(self) -> Floats:
        return self.rows.z[:, -2:]

    @property
    def boundary(self) -> Bools:
        unstable = self.system.unstable(self.rows)
        return ~(unstable | np.roll(unstable, -1)) & (np.arange(len(unstable)) < len(unstable) - 1)


class _PlaneOrbits:
    def __init__(self, curves: Curves, progress: Progress) -> None:
        assert isinstance(curves.problem, IteratedProblem)
        self.window, self._steady, self._problem, self._progress = curves.window, curves, curves.problem, progress
        self.found, self.slices, self.curves = list[Orbits](), list[StableOrbits](), dict[int, _OrbitCurves]()
        self._add(curves.slices)

    def add_slice(self, through: Floats, held: int) -> None:
        if not out_of_time():
            self._add(self._steady.sliced(through[:1][: 1 - held], through[1:][:held]))

    def _add(self, branches: Branches) -> None:
        self._progress("Following cycles across the plane", len(self.found) / (len(self.found) + 2))
        self.found.append(orbits := Orbits(branches, self._problem, 0).complete())
        diagrams = [diagram_of(families) for families in orbits.families.values()]
        for index, parameter in enumerate(branches.slices.parameter):
            axis = self.window.x if parameter == self.window.x.index else self.window.y
            self.slices.append(StableOrbits(orbits, diagrams, axis, index))
        for turns, families in orbits.families.items():
            if turns not in self.curves:
                self.curves[turns] = _OrbitCurves(families.problem, self._steady.onset_curves, self.window)
                self.curves[turns].begin(self._steady.systems.fold.setup.sizes)
            self.curves[turns].follow_from(families)

    @property
    def lines(self) -> list[_Line]:
        return [
            _Line(curves, system, track[first : last + 1])
            for curves in self.curves.values()
            for system, track in curves.tracks.items()
            for first, last in zip(track.firsts, track.lasts, strict=True)
        ]

    def gaps(self) -> Iterator[Gap]:
        for orbits in self.found:
            yield from orbits.gaps
        for curves in self.curves.values():
            yield from (*curves.gaps, *curves.unfollowed()[0], *curves.verification.gaps())


@np.errstate(all="ignore")
def with_plane_orbits(
    outcome: PlaneOutcome, curves: Curves, steady: Sequence[tuple[Any, Polygon]], progress: Progress
) -> PlaneOutcome:
    model, window, found = outcome.model, curves.window, _PlaneOrbits(curves, progress)
    lines = [window.unit(line) for line in curves.lines(np.zeros(len(curves.problem.faces.invaders), bool))]
    labelled = label_cycles(found, lines, steady)
    table, points, ends = outcome.table(CurveTable), outcome.table(PointTable), list(outcome.details["ends"])
    gaps, numbers = [*found.gaps(), *(labelled.gaps if labelled else [])], {}
    for number, line in enumerate(found.lines, len(ends) + 1):
        kind = PointType(of_cycles(line.system.types(line.rows[:1]))[0])
        table, numbers[line.system, int(line.rows.curve[0])] = table.extended(_curve_table(model, number, line)), number
        (start, end), unfinished = curve_ends(line.system, line.rows, kind, number)
        ends.append({"curve": number, "start": start, "end": end})
        gaps += unfinished
    for own in found.curves.values():
        points = points.extended(_point_table(model, own, numbers, len(points)))
    words = list(dict.fromkeys(sentences(gaps)))
    outcome = replace(
        outcome.with_tables(table, points),
        completeness="incomplete" if gaps else outcome.completeness,
        notes=(*outcome.notes, *words),
        details={**outcome.details, "ends": ends, "cycle_gaps": words},
    )
    if labelled is None:
        cut_short("the search for cycles, and so which are stable in each region")
        return outcome
    shares = [
        StableRegion(region=number, stable=list(stable), cycles=list(cycling), share=polygon.area)
        for number, ((stable, cycling), polygon) in enumerate(labelled.regions, 1)
    ]
    notes = [f"Cycles were followed along {len(found.slices)} lines across the window.", *scope_notes(found.found)]
    return replace(
        outcome.with_tables(region_table(window, [polygon for _, polygon in labelled.regions], shares, cycles=True)),
        notes=(*outcome.notes, *notes, *labelled.notes),
        details={**outcome.details, "regions": shares},
    )


def _place_columns(model: Model, curves: _OrbitCurves, u: Floats, setting: Floats) -> dict[str, Floats]:
    axes = {axis.name: setting[:, axis.index] for axis in (curves.window.x, curves.window.y)}
    return axes | mean_columns(model, curves.problem, u, setting)


def _curve_table(model: Model, number: int, line: _Line) -> CurveTable:
    system, rows, faces = line.system, line.rows, line.system.faces
    (u, setting), onset = system.equilibria(rows), system.onset(rows)
    return CurveTable(
        curve=np.full(len(rows), number),
        type=codes_of(of_cycles(system.types(rows))),
        user=_place_columns(model, line.curves, u, setting),
        community=faces.communities(faces.present(setting)),
        invader=faces.species_names(system.invaders(rows.context)),
        period=onset.period,
        l1=onset.l1,
        boundary=line.boundary,
        angle=onset.angle,
    )


def _point_table(
    model: Model, curves: _OrbitCurves, numbers: dict[tuple[PlaneCurve, int], int], before: int
) -> PointTable:
    faces, points = curves.problem.faces, merged_points(curves)
    own = own_points(curves.problem, points.u, points.setting)
    if len(own) and not curves.problem.turns % 2:  # a fold is flat at a generalised flip, and rounding fakes a cusp
        swings = norms(half_differences(curves.problem, points.u, points.setting))
        own &= (points.point_type != PointType.CP) | (swings > _FADED * fineness(curves.problem.turns) / 2)
    listed = np.flatnonzero(own)
    u, setting, types = points.u[listed], points.setting[listed], points.point_type[listed]
    meeting = [
        {numbers[system, int(curves.tracks[system].curve[row])] for system, row in points.rows[i]} for i in listed
    ]
    onset = points.onsets(curves)
    return PointTable(
        id=before + 1 + np.arange(len(listed)),
        type=codes_of(np.where(types == PointType.CP, PointType.CPC, types)),
        user=_place_columns(model, curves, u, setting),
        community=faces.communities(faces.present(setting)),
        invader=faces.species_names(points.invaders[listed]),
        branches=["|".join(map(str, sorted(each))) for each in meeting],
        period=onset.period[listed],
        l1=onset.l1[listed],
        angle=onset.angle[listed],
    )
