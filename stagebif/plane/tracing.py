"""Trace every curve of a plane, from the special points of complete one-parameter diagrams across it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from stagebif.arrays import Bools, Floats
from stagebif.branches.axis import Slices
from stagebif.branches.finder import Branches
from stagebif.branches.stable import StableBranches
from stagebif.branches.system import BranchSystem
from stagebif.gaps import Gap, Reason, place_of, told
from stagebif.numerics.seeding import Traced, trace_new
from stagebif.numerics.special_points import on_bounds
from stagebif.numerics.track import End, Track, without_rows
from stagebif.plane.curve import PlaneCurve, Setup, Window
from stagebif.plane.onset import OnsetCurve
from stagebif.plane.seeds import CurveSystems, Seeds, along_gates, along_limits, from_near_misses, through_points
from stagebif.plane.special import RESOLUTION, dense, with_point_types
from stagebif.point_types import PointType, codes_of
from stagebif.progress import Progress, cut_short, out_of_time, part_of, silent
from stagebif.steady.curve import EquilibriumCurve
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.problem import ONSETS, SteadyProblem
from stagebif.steady.search import Search
from stagebif.steady.stable_search import StableSearch
from stagebif.steady.verification import Verification

# The outer slices keep just inside the frame, where a rate of exactly 0 would make the model degenerate.
_SLICES = np.array([0.00213, 0.2687, 0.5319, 0.7607, 0.99771])
_MOST_SWITCHES = 12
_ON_ONE_CURVE = [PointType[name] for name in ("NONE", "GH", "CP", "APPROACH", "GPD", "CH", "R3", "R4")]
_ON_CURVE = 1e-3  # share of the window
_BLUR = 5e-3  # relative
_MOST_ISLANDS, _MIDDLE = 4, 0.47  # the very middle is often a special place


def _bounding(system: PlaneCurve, track: Track) -> Track:
    """The stretches of curves on which a stable equilibrium changes. Their points have no unstable exponent either."""
    return without_rows(track, np.flatnonzero(system.unstable(track)), End.UNSTABLE)


class Curves:
    def __init__(
        self,
        problem: SteadyProblem,
        onset_curves: Sequence[type[OnsetCurve]],
        window: Window,
        stable_only: bool = False,
    ) -> None:
        self.stable_only = stable_only
        self.problem, self.onset_curves, self.window, self.gaps = problem, onset_curves, window, list[Gap]()
        self.verification = Verification(problem)
        self._seeded: list[tuple[str, Floats, PlaneCurve | None]] = []
        self._across = BranchSystem(problem, [window.x.index, window.y.index])
        self._known: dict[PlaneCurve, Track] = {}
        self.tracks: dict[PlaneCurve, Track] = {}
        """By kind: dense, monitored and marked."""

    def begin(self, sizes: Magnitudes) -> None:
        self.systems = CurveSystems.of(Setup(self.problem, self.window, sizes), self.onset_curves)

    def complete(self, progress: Progress) -> Curves:
        progress("Tracing diagrams across the plane", 0)
        across = part_of(lambda _, share: progress("Tracing diagrams across the plane", share), 0, 0.3)
        self.slices = self.sliced(_SLICES, _SLICES + 0.013 * (np.abs(_SLICES - 0.5) < 0.4), across)
        samples, depth = self.slices.samples, self.slices.slices.depth.min(keepdims=True)
        self.begin(Magnitudes(self.problem.faces, samples.u, samples.setting, 0 * samples.origin, depth))
        progress("Tracing curves", 0.3)
        if not out_of_time():
            self._follow(self._from_slices(self.slices) + from_near_misses(self.systems, self.slices))
        if len(middles := self._uncut()[:_MOST_ISLANDS]) and not out_of_time():
            self.add_slices(*middles.T)
        return self

    def search(self) -> Search:
        """A fresh one, for the equilibria within regions."""
        return StableSearch(self.problem, walks=False) if self.stable_only else Search(self.problem)

    def _uncut(self) -> Floats:
        """The middles of closed curves that lie between the slices. Others may lie as hidden, within or around them."""
        middles = [np.empty((0, 2))]
        for track in self.tracks.values():
            place = self.window.unit(track.z[:, -2:])
            low, high = np.minimum.reduceat(place, track.firsts), np.maximum.reduceat(place, track.firsts)
            closed = track.end[track.firsts] == End.CLOSED
            cut = (np.searchsorted(_SLICES, low) != np.searchsorted(_SLICES, high)).any(axis=1)
            middles.append((low + _MIDDLE * (high - low))[closed & ~cut])
        return np.vstack(middles)

    def add_slices(self, at_x: Floats, at_y: Floats) -> None:
        """Trace the curves that cross these further lines, given as shares of the window."""
        self._follow(self._from_slices(self.sliced(at_x, at_y)))

    def sliced(self, at_x: Floats, at_y: Floats, progress: Progress = silent) -> Branches:
        x, y = self.window.x, self.window.y
        shares = np.vstack([np.column_stack([at_x, 0 * at_x]), np.column_stack([0 * at_y, at_y])])
        values = self.window.placed(self.problem.faces.model.values, self.window.at(shares))
        slices = Slices.of([y] * len(at_x) + [x] * len(at_y), values)
        branches = (StableBranches if self.stable_only else Branches)(self._across, slices).complete(progress)
        for index, gaps in branches.gaps.items():
            held = x if index < len(at_x) else y
            along = place_of([held.name], [values[index, held.index]])
            known = [replace(gap, along=()) for gap in self.gaps]
            self.gaps += [replace(gap, along=along) for gap in gaps if gap not in known]
        return branches

    def follow_points(self, track: Track) -> None:
        """Trace the curves through the special points of some slices."""
        self._follow(self._from_points(track))

    def _from_slices(self, branches: Branches) -> Seeds:
        return [*self._from_points(branches.track), *along_limits(self.systems, branches)]

    def _from_points(self, track: Track) -> Seeds:
        smooth = track[np.isin(track.point_type, [PointType.LP, PointType.BP, PointType.INVASION, *ONSETS])]
        gated = track[np.isin(track.point_type, [PointType.KINK, PointType.EDGE])]
        for point_type in np.unique(smooth.point_type).tolist():
            rows = smooth[smooth.point_type == point_type]
            places = self._across.setting_of(rows.z, rows.context)[:, [self.window.x.index, self.window.y.index]]
            self._seeded.append((PointType(point_type).code, places, None))
        return self._at(self._across, smooth, gated, np.zeros(len(smooth), bool))

    def _at(self, system: EquilibriumCurve, smooth: Track, gated: Track, double_zero: Floats) -> Seeds:
        faces, seeds = system.faces, Seeds()
        if len(smooth):
            setting = system.setting_of(smooth.z, smooth.context)
            seeds += through_points(
                self.systems, smooth.z[:, : faces.size], setting, double_zero, system is self._across
            )
        if len(gated):
            bounds = on_bounds(system, gated)[:, : faces.size]
            seeds += along_gates(
                self.systems, gated.z[:, : faces.size], system.setting_of(gated.z, gated.context), bounds
            )
        return seeds

    def _follow(self, seeds: Seeds) -> None:
        for _ in range(_MOST_SWITCHES):
            offshoots = Seeds()
            systems = dict.fromkeys(system for system, z, _ in seeds if len(z))
            for system in sorted(systems, key=lambda system: -system.lost):
                if out_of_time():
                    return
                z, context = map(np.vstack, zip(*(lanes for kind, *lanes in seeds if kind is system), strict=True))
                new = self._traced(system, z, context)
                if self.stable_only and len(new):
                    new = _bounding(system, new)
                if len(new):
                    self.tracks[system] = Track.joined([self.tracks.get(system, new[:0]), new])
                    smooth = new[~np.isin(new.point_type, _ON_ONE_CURVE)]
                    stopped = np.isin(new.end, [End.BOUND, End.CONSTRAINT, End.JUMP]) & (
                        new.point_type == PointType.NONE
                    )
                    offshoots += self._at(system, smooth, new[stopped], smooth.point_type == self.problem.double_zero)
            if not (seeds := offshoots):
                return
        self.gaps.append(Gap(Reason.ENDLESS_CURVES))

    def _new_curves(self, system: PlaneCurve, z: Floats, context: Floats, known: Track) -> Traced:
        return trace_new(system, z, context, system.group_of, known)

    def _traced(self, system: PlaneCurve, z: Floats, context: Floats) -> Track:
        known = self._known.get(system, Track.of(z[:0], z[:0], context[:0], np.zeros(0, int)))
        clear = ~self._in_blur(system, z)
        z, context = z[clear], context[clear]
        new, failed, superseded = self._new_curves(system, z, context, known)
        if len(failed):
            kind = codes_of(system.types(Track.of(z[failed], z[failed], context[failed], failed)))
            self._seeded += [(str(each), z[failed[kind == each], -2:], system) for each in np.unique(kind)]
        if not len(new):
            return new
        self._known[system] = Track.joined([known[~np.isin(known.curve, superseded)], new])
        if system in self.tracks:
            self.tracks[system] = self.tracks[system][~np.isin(self.tracks[system].curve, superseded)]
        firsts, place = new.firsts, self.window.unit(new.z[:, -2:])
        counts = np.diff(firsts, append=len(new))
        # A curve that stays in one place of the plane is a continuum of equilibria there.
        extent = (np.maximum.reduceat(place, firsts) - np.minimum.reduceat(place, firsts)).max(axis=1)
        spurious = np.add.reduceat((system.spurious(new) | self._in_blur(system, new.z)).astype(int), firsts)
        new = new[np.repeat((extent > RESOLUTION / 30) & (spurious < 0.7 * counts), counts)]
        if len(new):
            new = self.verification.curves(system, with_point_types(system, dense(system, new)))
            new.point_type[self._in_blur(system, new.z) & (new.point_type != PointType.NONE)] = PointType.APPROACH
        return new

    def unfollowed(self) -> tuple[list[Gap], list[str]]:
        """Gaps, for the points of slices that lie on no curve; and notes, for other seeds that gave none."""
        gaps, notes = dict[str, Gap](), dict[str, str]()
        for kind, places, system in () if cut_short() else self._seeded:
            tracks = [track for own, track in self.tracks.items() if system in (None, own)]
            chords = [
                self.window.unit(track.z[:, -2:])[np.column_stack([track.steps, track.steps + 1])] for track in tracks
            ]
            tree = shapely.STRtree(shapely.linestrings(np.vstack([np.empty((0, 2, 2)), *chords])))
            places = places[~self.window.on_parameter_bound(places)]
            met = tree.query(shapely.points(self.window.unit(places)), "dwithin", _ON_CURVE)[0]
            for place in np.delete(places, met, axis=0)[:1]:
                where = self.window.place(place)
                if system is None:
                    gaps.setdefault(kind, Gap(Reason.UNFOLLOWED_CURVE, where, facts=(kind,)))
                else:
                    notes.setdefault(
                        kind, f"No {kind} curve could be followed from {told(where)}, where one might begin."
                    )
        return list(gaps.values()), [note for kind, note in notes.items() if kind not in gaps]

    def _in_blur(self, system: PlaneCurve, z: Floats) -> Bools:
        """Beside a curve on which a symmetry makes several eigenvalues 0, rounding fakes curves with fewer."""
        blurred_rows, faces = np.zeros(len(z), bool), system.faces
        for other, track in self.tracks.items():
            if other.lost > system.lost > 0:
                ends = np.stack([track.z[track.steps], track.z[track.steps + 1]], axis=1)
                chords = shapely.linestrings(self.window.unit(ends[:, :, -2:].reshape(-1, 2)).reshape(-1, 2, 2))
                places = shapely.points(self.window.unit(z[:, -2:]))
                row, step = shapely.STRtree(chords).query(places, "dwithin", 10 * RESOLUTION)
                a, b = ends[step, 0, :-2], ends[step, 1, :-2]
                reach = np.abs(b - a) + _BLUR * (np.abs(a) + faces.typical)
                blurred_rows[row[(np.abs(z[row, :-2] - a) < reach).all(axis=1)]] = True
        return blurred_rows

    @property
    def count(self) -> int:
        return sum(len(track.firsts) for track in self.tracks.values())

    def lines(self, species: Bools) -> list[Floats]:
        """Pieces of curve between special points, as points (x, y), that may change the outcome.

        The pieces of unstable equilibria are among them if they hold one of `species`, whose existence they bound.
        """
        lines = []
        for system, track in self.tracks.items():
            stops = np.flatnonzero((track.point_type != 0) | (track.end != 0))
            wanted = ~system.unstable(track) | (system.faces.present(track.context) & species).any(axis=1)
            lines += [
                track.z[a : b + 1, -2:]
                for a, b in itertools.pairwise(stops)
                if track.curve[a] == track.curve[b] and (wanted[a + 1 : b].any() or wanted[[a, b]].all())
            ]
        return lines
