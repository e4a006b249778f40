"""Find and trace every branch of many one-parameter diagrams.

Seeds come from searches at the ends of the range and at cuts across it, from Newton's method with the parameter free,
and from every point where a traced branch meets another. An audit then searches at other values, and whatever it finds
that is not on a branch is traced too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.axis import Slices
from stagebif.branches.loose_ends import loose_ends, on_last_stretch
from stagebif.branches.pinning import pinned
from stagebif.branches.singular_cleanup import without_blur, without_joint_approaches, without_tails
from stagebif.branches.special import SpecialPoints
from stagebif.branches.system import BranchSystem
from stagebif.gaps import Gap, Reason
from stagebif.numerics.centres import with_centres
from stagebif.numerics.cover import covered, covering
from stagebif.numerics.linear import Jacobians, dots, units
from stagebif.numerics.roots import find_roots, multiple, root_errors
from stagebif.numerics.sampling import scattered
from stagebif.numerics.seeding import Traced, trace_new
from stagebif.numerics.sparse_branch_point import smooth_moves
from stagebif.numerics.tracer import start_tangents
from stagebif.numerics.track import Arcs, End, Track, subdivided, whole_curves, without_rows
from stagebif.point_types import PointType
from stagebif.progress import Progress, cut_short, out_of_time, silent
from stagebif.steady.magnitudes import Magnitudes
from stagebif.steady.search import THOROUGH, Effort, Found, Search
from stagebif.steady.starts import spread
from stagebif.steady.verification import Verification

_CUTS = np.array([0.5137, 0.2309, 0.7741, 0.0613, 0.0, 1.0])  # no round shares: those often hit a special point
_AUDIT_CUTS, _MOST_AUDITS = 4, 4
_BESIDE, _MOST_ENDS = 3e-4, 16  # share of the range from an end at which to search; how many ends in one round
_MOST_SWITCHES = 40  # rounds of branches that begin on the last round's
_MOST_BRANCHES = 400  # of one diagram, besides four for each community
_SMOOTH = 2e-3  # gap between a step's chord and its arc, in scaled coordinates, that the eye does not see
_REGULAR = 1e-6  # relative error of a root from which a branch can be followed
_ON_CONTINUUM = 100  # times its noise: the zero eigenvalue of a continuum
_BACKWARD = 1e-9  # a slope in the parameter that is more than rounding
_STUCK_AT = 3  # cuts; fewer may be the degenerate ends of the range
_NEAREST = 8  # equilibria kept of an endless list
_PARAMETER_STRIDES = np.array([3, 3, 3, 0.3, 30])
_FINE_STEP = 0.14  # in the parameter, for a single small diagram: a monitor may turn where the branch is straight
_SMALL_DIAGRAM = 2**9  # communities
_ROWS_AT_ONCE = 4000  # as traced; each pass over them makes copies
_AROUND, _NEARBY = 12, 0.03  # starts around a point where other branches may begin, and their scaled distance

_USUAL = Effort(starts=32, rounds=4, work=2e5, kept=400)
_FEWEST_STARTS = 2
_CROWDED, _MORE_EFFORT = 8, 8  # with more equilibria than this in one community, the search tries so many times harder


def _effort_for(slices: int) -> Effort:
    """Diagrams that are made together hand their roots to their neighbours, so each needs fewer starts of its own."""
    starts = min(_USUAL.starts, max(_FEWEST_STARTS, 2 * _USUAL.starts // slices))
    return replace(_USUAL, starts=starts, rounds=_USUAL.rounds if starts > _FEWEST_STARTS else 1)


class Branches:
    """The diagrams of some slices. `track` holds all their branches, monitored and marked."""

    def __init__(self, system: BranchSystem, slices: Slices, natural: bool = False) -> None:
        self.system, self.slices, self.special = system, slices, SpecialPoints(system)
        self._effort, self._natural, self._search = _effort_for(len(slices)), natural, Search(system.problem)
        self.verification, self._continua = Verification(system.problem), False
        self._endless_at = slices.values[:0]
        self.whole = False
        """The search has run to its end, so what lies on no branch may be taken not to exist."""
        self.gaps: dict[int, list[Gap]] = {}
        """By slice: what could not be computed."""
        self.audit = np.zeros((len(slices), 3), int)
        """By slice: values searched afresh, the equilibria found there, and how many of them lay on no branch yet."""

    @np.errstate(all="ignore")
    def complete(self, progress: Progress = silent) -> Branches:
        progress("Searching for equilibria", 0)
        found, which = self._at_cuts(_CUTS)
        if self._confined():
            found, which = self._at_cuts(_CUTS)
        if (
            np.unique(self.system.faces.keys(found.setting, found.origin), return_counts=True)[1].max(initial=0)
            > _CROWDED
        ) and not out_of_time():
            starts, work = _MORE_EFFORT * self._effort.starts, _MORE_EFFORT * self._effort.work
            self._effort = replace(self._effort, starts=starts, work=work, rounds=self._effort.rounds + 2)
            found, which = self._at_cuts(_CUTS)
        self.samples = found
        self.begin(Magnitudes(self.system.faces, found.u, found.setting, which, self.slices.depth))
        z, context = self.lanes(found.u, found.setting, which)
        progress("Tracing branches", 0.3)
        # Even when time is up, a step each way keeps the equilibria that were found.
        loose_z, loose_context = (z[:0], context[:0]) if out_of_time() else self._with_parameter_free()
        failed = self._trace(np.vstack([z, loose_z]), np.vstack([context, loose_context]))
        failed = failed[failed < len(z)]
        self._note(
            which[failed[~self.system.at_parameter_bound(z[failed], context[failed])]], Gap(Reason.UNSTARTED_BRANCH)
        )
        progress("Auditing the branches", 0.8)
        self._beside_ends()
        self._audit()
        self.finish()
        progress("Auditing the branches", 1)
        return self

    def begin(self, sizes: Magnitudes) -> None:
        self.sizes, z, context = sizes, np.empty((0, self.system.size)), np.empty((0, self.system.layout.width))
        self.track: Track = self.special.with_point_types(Track.of(z, z, context, np.zeros(0, int)))

    @property
    def communities(self) -> Bools:
        """Those that were searched."""
        return self._search.communities

    @np.errstate(all="ignore")
    def holds(self, states: Floats, values: Floats) -> Bools:
        """Whether equilibria of the first slice, at these values of its parameter, lie on traced branches.

        A step holds only those at which the branch runs its way in the parameter: any other is on a missed loop.
        """
        system, track, (z, context) = self.system, self.track, self._from_states(states, values)
        point, step = covering(system, track, system.group_of(track.context), z, system.group_of(context))
        arcs = Arcs.of(system, track, step)
        own = start_tangents(system, z[point], context[point])
        heading = units(own.tangent / arcs.scale)
        slope = heading[:, -1] * np.sign(dots(heading, arcs.chord))
        backward = (slope * np.sign(arcs.chord[:, -1]) < -_BACKWARD) & own.converged
        return np.isin(np.arange(len(z)), point[~backward]) | on_last_stretch(system, track, z, context)

    @np.errstate(all="ignore")
    def add(self, states: Floats, values: Floats) -> None:
        """Trace the branches through further equilibria of the first slice."""
        z, context = self._from_states(states, values)
        blow_up_ratio = self.system.blow_up_ratio(z, context)
        near = (blow_up_ratio < 1) | (
            blow_up_ratio == blow_up_ratio.min()
        )  # from beyond infinity only a stub is traced
        self._trace(z[near], context[near])
        self.finish()

    def _from_states(self, states: Floats, values: Floats) -> tuple[Floats, Floats]:
        u, present = self.system.faces.unknowns(states)
        setting = self.system.faces.settings(self.slices.values[0], present)
        setting[:, self.slices.parameter[0]] = values
        return self.lanes(u, setting, np.zeros(len(u), int))

    def lanes(self, u: Floats, setting: Floats, which: Ints) -> tuple[Floats, Floats]:
        return self.system.lanes(u, setting, which, self.slices, self.sizes)

    def lie_on(self, track: Track, z: Floats, context: Floats) -> Bools:
        group_of = self.system.group_of
        return covered(self.system, track, group_of(track.context), z, group_of(context))

    def _note(self, which: Ints, gap: Gap) -> None:
        for index in np.unique(which).tolist():
            if gap not in self.gaps.setdefault(index, []):
                self.gaps[index].append(gap)

    def _at_cuts(self, shares: Floats) -> tuple[Found, Ints]:
        """The regular equilibria at these shares of every range, and their slices."""
        return self._at(np.repeat(np.arange(len(self.slices)), len(shares)), np.tile(shares, len(self.slices)))

    def _at(self, which: Ints, shares: Floats) -> tuple[Found, Ints]:
        found = self._search(self.slices.at(which, shares), self._effort)
        found = self._with_pinned(found)
        # The very end of a range is often degenerate, such as a rate of 0. That is no gap in the diagram.
        inside = shares[found.origin] % 1 != 0
        inner = found[inside]
        self._continua |= bool(inner.continuum.any())
        self._endless_at = inner.setting[inner.endless][:1, : self.system.faces.parameters]
        inner = replace(inner, endless=inner.endless & False)
        for index in (
            np.unique(which[inner.origin[inner.continuum]])
            if not self._search.skipped_communities
            else np.unique(which)
        ):
            for gap in self._search.gaps(inner[which[inner.origin] == index]):
                self._note(np.array([index]), gap)
        regular = self._regular(found.u, found.error, found.setting)
        singular = found.origin[inside & ~regular & ~found.continuum]
        cuts = np.bincount(which[np.unique(singular)], minlength=len(self.slices))
        self._note(np.flatnonzero(cuts > 1), Gap(Reason.DEGENERATE_BRANCH))
        found = found[regular]
        return found, which[found.origin]

    def _confined(self) -> bool:
        """If equilibria go on for ever, as for an angle, bound the variables about the nearest few and say so."""
        faces = self.system.faces
        if not len(self._endless_at) or out_of_time():
            return False
        found = self._search(self._endless_at, replace(THOROUGH, kept=_NEAREST))
        nearest = found.u[found.endless]
        if not len(nearest):
            return False
        low, high = nearest.min(axis=0), nearest.max(axis=0)
        loose = np.flatnonzero(~np.isfinite(faces.upper - faces.lower) & (high - low > faces.typical))
        loose = loose[loose < len(faces.model.variables)]
        room = 0.037 * (high - low)[loose]
        faces.lower[loose] = np.where(np.isfinite(faces.lower[loose]), faces.lower[loose], low[loose] - room)
        faces.upper[loose] = np.where(np.isfinite(faces.upper[loose]), faces.upper[loose], high[loose] + room)
        box = ", ".join(
            f"{faces.model.variable_names[i]} from {faces.lower[i]:.4g} to {faces.upper[i]:.4g}" for i in loose
        )
        if box:
            self._note(np.arange(len(self.slices)), Gap(Reason.CONFINED, facts=(box,)))
        return bool(box)

    def _with_pinned(self, found: Found) -> Found:
        """Roots that are singular only because a variable is stuck at 0 get the error that remains once it is held."""
        faces = self.system.faces
        stuck = (found.u == 0) & faces.active(faces.present(found.setting))
        rows = np.flatnonzero(stuck.any(axis=1) & np.isinf(found.error).any(axis=1) & ~found.continuum)
        if len(np.unique(found.origin[rows])) < _STUCK_AT:
            return found

        def equations(u: Floats, setting: Floats) -> tuple[Floats, Jacobians, Floats]:
            residual, jacobians, terms = self.system.problem.equations(u, setting)
            return residual, pinned(u, residual, jacobians), terms

        self.system = self.system.with_pinning()
        self.special, error = SpecialPoints(self.system), found.error.copy()
        error[rows] = root_errors(equations, found.u[rows], found.setting[rows], faces.typical)
        return replace(found, error=error)

    def _regular(self, u: Floats, error: Floats, setting: Floats) -> Bools:
        faces = self.system.faces
        regular = (error <= _REGULAR * (np.abs(u) + faces.typical)).all(axis=1)
        regular &= ~multiple(self.system.problem.equations, u, error, setting, faces.typical)
        if self._continua:  # where a continuum cuts an axis, an equation is exactly 0 and shows no error
            spectra = self.system.problem.spectra(u, setting)
            regular &= ~(np.abs(spectra.within) < _ON_CONTINUUM * spectra.noise).any(axis=1)
        return regular

    def _with_parameter_free(self) -> tuple[Floats, Floats]:
        """Shortest Newton steps land on closed branches that no cut meets."""
        faces, present = self.system.faces, self._search.communities
        problems = len(self.slices) * len(present)
        each = self._search.affordable(
            (12 if len(self.slices) == 1 else 3) * self._effort.starts, self._effort, problems
        )
        problem = np.repeat(np.arange(problems), each)
        which, serials = problem // max(len(present), 1), self._search.next_serials(problems, each)
        shares, zoom = self.slices.crowded_at_zero(which, serials * 0.7548776662 % 1, serials)
        setting = np.hstack([self.slices.at(which, shares), present[problem % max(len(present), 1)]])
        starts = self.system.problem.approached(faces.on_face(spread(faces, serials), faces.present(setting)), setting)
        z, context = self.lanes(starts, setting, which)
        # Some starts move mostly in the parameter and some mostly in the state, for branches that are thin either way.
        stride = zoom * self.system.scales(z, context)[:, -1] * _PARAMETER_STRIDES[serials % len(_PARAMETER_STRIDES)]
        return self._landed(z, context, np.column_stack([np.broadcast_to(faces.typical, z[:, 1:].shape), stride]))

    def _landed(self, z: Floats, context: Floats, typical: Floats) -> tuple[Floats, Floats]:
        roots = find_roots(self.system.equations, z, context, typical, *self.system.bounds(context))
        u, error, context = roots.z[:, :-1], roots.error[:, :-1], context[roots.lane]
        setting = self.system.setting_of(roots.z, context)
        usable = (
            self._regular(u, error, setting)
            & self._search.belongs(u, error, setting)
            & (self.system.blow_up_ratio(roots.z, context) < 1e-2)
        )
        usable &= ~self.system.at_parameter_bound(roots.z, context)
        return roots.z[usable], context[usable]

    def _trace(self, z: Floats, context: Floats) -> Ints:
        """Trace from these seeds, and on from wherever the new branches meet others. Returns the seeds that failed."""
        failed = None
        for _ in range(_MOST_SWITCHES):
            counts = np.bincount(
                self.system.diagram_of(self.track.context[self.track.firsts]), minlength=len(self.slices)
            )
            crowded = counts > _MOST_BRANCHES + 4 * len(self._search.communities)
            self._note(np.flatnonzero(crowded), Gap(Reason.TOO_MANY_BRANCHES))
            crowded[self.system.diagram_of(self.track.context[self.track.end == End.TOO_LONG])] = True
            if crowded.all():
                break
            new, left, superseded = self._new_curves(z, context)
            failed = left if failed is None else failed
            if not len(new):
                break
            if self.system.problem.takes_limits:
                new = without_joint_approaches(new, self.system)
            parts = whole_curves(self._without_false_ends(new), _ROWS_AT_ONCE)
            del new  # of a large web, each copy takes hundreds of megabytes
            new = Track.joined([self.special.with_point_types(self._smoothed(part)) for part in parts])
            del parts
            known = self.track[~np.isin(self.track.curve, superseded)] if len(superseded) else self.track
            self.track = Track.joined([known, new]) if len(known) else new
            if out_of_time():
                break
            z, context = self._offshoots(new)
        else:
            self._note(self.system.diagram_of(context), Gap(Reason.ENDLESS_BRANCHING))
        return np.empty(0, int) if failed is None or cut_short() else failed

    def _new_curves(self, z: Floats, context: Floats) -> Traced:
        return trace_new(self.system, z, context, self.system.group_of, self.track, self._natural)

    def _without_false_ends(self, track: Track) -> Track:
        """Where a derivative is infinite, as at the edge of a domain, Newton's steps are small off the curve too."""
        rows = np.flatnonzero(np.isin(track.curve, track.curve[np.isin(track.end, [End.DOMAIN, End.STALLED])]))
        if not len(rows):
            return track
        residual, _, terms = self.system.equations(track.z[rows], track.context[rows])
        sound = np.ones(len(track), bool)
        sound[rows] = (np.abs(residual) <= _REGULAR * (terms + 1e-3 * np.fmax.reduce(terms))).all(axis=1)
        kept = np.ones(len(track), bool)
        for first, last in zip(track.firsts, track.lasts, strict=True):
            if len(good := first + np.flatnonzero(sound[first : last + 1])) > 1:
                kept[first : good[0]] = kept[good[-1] + 1 : last + 1] = False
                track.end[good[[0, -1]]], track.linked[good[-1]] = track.end[[first, last]], False
        return track[kept]

    def _smoothed(self, track: Track) -> Track:
        arcs = Arcs.of(self.system, track, track.steps)
        bulge = np.abs(arcs.leaving - arcs.arriving).max(axis=1, initial=0) / 8
        pieces = np.sqrt(np.nan_to_num(bulge) / _SMOOTH)
        if len(self.slices) == 1 and self.system.smooth_determinant and len(self.communities) <= _SMALL_DIAGRAM:
            pieces = np.maximum(pieces, np.abs(arcs.chord[:, -1]) / _FINE_STEP)
        return with_centres(self.system, subdivided(self.system, track, np.ceil(pieces).clip(1, 6).astype(int)))

    def _offshoots(self, track: Track) -> tuple[Floats, Floats]:
        """Seeds on the branches that meet these: larger and smaller communities, and crossing branches."""
        system, faces = self.system, self.system.faces
        entries = self._entries(track)
        thresholds = np.flatnonzero((track.point_type == PointType.INVASION) & entries)
        row, invader = np.nonzero(self.special.invading(track, thresholds))
        rows = track[thresholds[row]]
        larger = self.system.problem.with_invader(rows.z[:, :-1], system.setting_of(rows.z, rows.context), invader)
        seeds = [self.lanes(*larger, system.diagram_of(rows.context))]

        rows = track[thresholds[track.end[thresholds] != End.NONE]]
        setting = system.setting_of(rows.z, rows.context)
        setting[:, faces.parameters :] = present = faces.present(setting) & ~system.vanishing(rows)
        seeds.append(self.lanes(faces.on_face(rows.z[:, :-1], present), setting, system.diagram_of(rows.context)))

        loose = np.isin(track.point_type, [PointType.BP, PointType.KINK, PointType.EDGE]) | np.isin(
            track.end, [End.STALLED, End.DOMAIN]
        )
        if (loose := loose & entries).any():
            rows = track[np.repeat(np.flatnonzero(loose), _AROUND)]
            scale = system.scales(rows.z, rows.context)
            moves = np.column_stack([faces.active(faces.present(rows.context)), np.ones(len(rows))])
            if system.sparse:
                moves *= smooth_moves(system.linearise(rows.z, rows.context)[1], rows.tangent, scale)
            else:
                moves *= 2 * scattered(len(rows), system.size) - 1
            z = rows.z + _NEARBY * scale * moves
            seeds.append(self._landed(np.clip(z, *system.bounds(rows.context)), rows.context, scale))
        return np.vstack([z for z, _ in seeds]), np.vstack([context for _, context in seeds])

    def _entries(self, track: Track) -> Bools:
        """The rows at which other branches may be entered."""
        return np.ones(len(track), bool)

    def _breaks(self) -> Bools:
        return np.isin(self.track.point_type, [PointType.KINK, PointType.EDGE]) & (self.track.end != End.NONE)

    def _beside_ends(self) -> None:
        """Where a branch ends at a jump or a bound, another may begin anywhere. So search afresh on both sides."""
        searched: set[tuple[int, float]] = set()
        for _ in range(_MOST_AUDITS):
            ends = self.track[self._breaks()]
            which = self.system.diagram_of(ends.context)
            places = set(zip(which.tolist(), self.slices.share_of(which, ends.z[:, -1]).round(6).tolist(), strict=True))
            if not (new := sorted(places - searched)[: _MOST_ENDS * len(self.slices)]) or out_of_time():
                return
            searched.update(new)
            which, shares = (np.repeat(column, 2) for column in zip(*new, strict=True))
            found, which = self._at(which, (shares + np.resize([-_BESIDE, _BESIDE], len(shares))).clip(0, 1))
            failed = self._trace(*self.lanes(found.u, found.setting, which))
            self._note(which[failed], Gap(Reason.UNSTARTED_BRANCH))

    def _audit(self) -> None:
        for audit in range(_MOST_AUDITS):
            if out_of_time():
                return
            found, which = self._at_cuts(scattered(_AUDIT_CUTS, 2, audit * _AUDIT_CUTS)[:, 1])
            z, context = self.lanes(found.u, found.setting, which)
            missed = ~self.lie_on(self.track, z, context)
            self.audit[:, 0] += _AUDIT_CUTS
            np.add.at(self.audit[:, 1:], which, np.column_stack([np.ones(len(which), int), missed]))
            if not missed.any():
                return
            failed = self._trace(z[missed], context[missed])
            self._note(which[missed][failed], Gap(Reason.UNSTARTED_BRANCH))
        self._note(which[missed], Gap(Reason.FAILED_AUDITS, facts=(_MOST_AUDITS,)))

    def _on_poles(self, track: Track) -> Ints:
        """A branch that is at rest all along a pole has it only in a formula that an `if` turns off."""
        rows = self.system.on_poles(track)
        along = rows & ~np.isin(track.curve, track.curve[~rows])
        if along.any():
            own = track[along]
            sound = self.verification.passes(own.z[:, :-1], self.system.setting_of(own.z, own.context))
            rows[along] = np.isin(own.curve, own.curve[~sound])
        return np.flatnonzero(rows)

    def finish(self) -> None:
        track = without_blur(without_tails(self.track, self.system), self.special)
        track = without_rows(track, self._on_poles(track), End.POLE)
        self.track = self.verification.curves(self.system, track)
        for index in self.verification.left_out:
            self._note(np.array([index]), *self.verification.gaps(index))
        self.whole = not cut_short()
        for index, gap in loose_ends(self.system, self.track, self._natural) if self.whole else ():
            self._note(np.array([index]), gap)
