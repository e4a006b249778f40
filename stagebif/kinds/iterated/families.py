"""The families of orbits of one period k, as the branches of the k-fold map. Each is kept once, not k times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.branches.finder import Branches
from stagebif.branches.system import BranchSystem
from stagebif.kinds.iterated.problem import IteratedProblem
from stagebif.numerics.cover import covering
from stagebif.numerics.linear import dots, norms
from stagebif.numerics.seeding import Traced
from stagebif.numerics.tolerances import ACCURACY, SINGULAR_REACH
from stagebif.numerics.tracer import start_tangents, trace_through
from stagebif.numerics.track import End, Track
from stagebif.progress import out_of_time

_SHORT = 0.01  # scaled length of the step in which a family may pass the doubling at which it began
_CROWDING = 2.7  # with each doubling the points of an orbit lie α² = 6.3 times closer (Feigenbaum 1978)


def fineness(turns: int) -> float:
    """A factor for the lengths that tell one orbit of this period from the next."""
    return min(1.0, (8 / turns) ** _CROWDING)


def least_periods(problem: IteratedProblem, u: Floats, setting: Floats, tolerance: float = 10 * ACCURACY) -> Ints:
    """In turns: the least divisor of the problem's own after which each state has returned."""
    faces, turns = problem.faces, problem.turns
    states = problem.map.states(problem.map.orbit(u, setting, turns))
    size = np.abs(states).max(axis=0) + 1e-6 * faces.states(faces.typical[None])
    least = np.full(len(u), turns)
    for divisor in (each for each in range(turns // 2, 0, -1) if not turns % each):
        least[(np.abs(states[divisor:] - states[:-divisor]) <= tolerance * size).all(axis=(0, 2))] = divisor
    return least


def half_differences(problem: IteratedProblem, u: Floats, setting: Floats) -> Floats:
    """Between each state and that half a period later. It turns round where the period halves."""
    return (u - problem.map.ahead(u, setting, problem.turns // 2)) / (np.abs(u) + problem.faces.typical)


class OrbitSystem(BranchSystem):
    """Beyond the doubling at which it began, a family is its own shifted copy. So it stops there."""

    problem: IteratedProblem

    def __init__(self, problem: IteratedProblem, free: Sequence[int]) -> None:
        super().__init__(problem, free)
        self.fineness = fineness(problem.turns)
        self.first_step *= self.fineness

    def halves(self, a: Floats, b: Floats, context: Floats) -> Bools:
        if self.problem.turns % 2 or not len(a):
            return np.zeros(len(a), bool)
        z, context = np.vstack([a, b]), np.vstack([context, context])
        before, after = np.split(half_differences(self.problem, z[:, :-1], self.setting_of(z, context)), 2)
        return dots(before, after) < -0.5 * norms(before) * norms(after)

    def crosses(self, a: Floats, b: Floats, context: Floats) -> Bools:
        halves = self.halves(a, b, context)
        crosses = halves & (norms((b - a) / self.scales(a, context)) < _SHORT * self.fineness)
        if len(others := np.flatnonzero(~halves)):
            crosses[others] = super().crosses(a[others], b[others], context[others])
        return crosses

    def stops(self, a: Floats, b: Floats, turned: Bools, context: Floats) -> Bools:
        stops = np.zeros(len(a), bool)
        if len(lanes := np.flatnonzero(turned)):  # the two copies meet in a pitchfork
            stops[lanes] = self.halves(a[lanes], b[lanes], context[lanes])
        return stops


class Families(Branches):
    """They are traced from the seeds that they are given, and on from wherever they meet others."""

    system: OrbitSystem

    def __init__(self, fixed_points: Branches, problem: IteratedProblem) -> None:
        super().__init__(OrbitSystem(problem, fixed_points.system.free), fixed_points.slices)
        self.problem = problem
        self.begin(fixed_points.sizes)

    def seed(self, u: Floats, setting: Floats, which: Ints) -> Ints:
        """Returns the seeds that gave no curve."""
        return self._trace(*self.lanes(u, setting, which))

    def _is_new(self, z: Floats, context: Floats, known: Track) -> Bools:
        turns, system = self.problem.turns, self.system
        shifted = self.problem.map.orbit(z[:, :-1], system.setting_of(z, context), turns).reshape(-1, z.shape[1] - 1)
        shifted = np.column_stack([shifted, np.tile(z[:, -1], turns)])
        return ~self.lie_on(known, shifted, np.tile(context, (turns, 1))).reshape(turns, len(z)).any(axis=0)

    def _up_to_halving(self, track: Track, seeds: Floats) -> Track:
        """A step or a corner may take a family through its doubling unnoticed. It ends on the first row beyond."""
        system, steps = self.system, np.flatnonzero(np.diff(track.curve) == 0)
        if not len(halving := steps[system.halves(track.z[steps], track.z[steps + 1], track.context[steps])]):
            return track
        parts = []
        for first, last in zip(track.firsts, track.lasts, strict=True):
            own = track[first : last + 1]
            start = first + norms((own.z - seeds[own.curve[0]]) / system.scales(own.z, own.context)).argmin()
            before, after = (
                halving[(halving >= first) & (halving < start)],
                halving[(halving >= start) & (halving < last)],
            )
            parts.append(own := track[before.max(initial=first) : after.min(initial=last - 1) + 2])
            own.end[[0] * bool(len(before)) + [-1] * bool(len(after))], own.linked[-1] = End.STOPPED, False
        return Track.joined(parts)

    def _stalled_at_doublings(self, track: Track) -> Track:
        """The pitchfork at a doubling is singular, so steps may fail just before they would pass it."""
        ends = np.flatnonzero(track.end == End.STALLED)
        if len(ends) and not self.problem.turns % 2:
            setting = self.system.setting_of(track.z[ends], track.context[ends])
            halved = norms(half_differences(self.problem, track.z[ends, :-1], setting)) < SINGULAR_REACH
            track.end[ends[halved]] = End.STOPPED
        return track

    def _once_round(self, track: Track) -> Track:
        """A closed family, as within a resonance tongue, comes back as its own shifted copy, and so up to k times."""
        system, turns = self.system, self.problem.turns
        parts = [track[first : last + 1] for first, last in zip(track.firsts, track.lasts, strict=True)]
        for place, own in enumerate(parts):
            if own.end[0] not in (End.CLOSED, End.TOO_LONG):
                continue
            later = self.problem.map.orbit(own.z[:1, :-1], system.setting_of(own.z[:1], own.context[:1]), turns)[1:, 0]
            copies = np.column_stack([later, np.full(turns - 1, own.z[0, -1])])
            copy, step = covering(system, own, np.zeros(len(own), int), copies, np.zeros(len(copies), int))
            if len(step):
                home = start_tangents(system, copies[copy[[step.argmin()]]], own.context[:1])
                parts[place] = own = own[: step.min() + 2]
                way = np.sign(dots(home.tangent, own.tangent[-1:] / system.scales(home.z, own.context[:1]) ** 2))
                own.z[-1], own.tangent[-1], own.linked[-1] = home.z[0], way * home.tangent[0], False
                own.end[[0, -1]], own.orientation[-1] = End.CLOSED, 0
        return Track.joined(parts) if parts else track

    def _new_curves(self, z: Floats, context: Floats) -> Traced:
        system, known = self.system, self.track
        own = least_periods(self.problem, z[:, :-1], system.setting_of(z, context)) == self.problem.turns
        waiting, failed = np.flatnonzero(own), list[int]()
        new = Track.of(z[:0], z[:0], context[:0], waiting[:0])
        waiting = waiting[self._is_new(z[waiting], context[waiting], known)]
        while len(waiting) and not out_of_time():
            # One at a time in each community, since the next may be a shifted copy of it.
            launched = waiting[np.unique(system.group_of(context[waiting]), return_index=True)[1]]
            track = _short_of_doublings(
                self._up_to_halving(trace_through(system, z[launched], context[launched]), z[launched])
            )
            track = self._once_round(self._stalled_at_doublings(track))
            failed += np.delete(launched, track.curve[track.firsts]).tolist()
            # A seed may have lain between the last row of a known family and its doubling.
            middles = track[(track.firsts + track.lasts) // 2]
            fresh = self._is_new(middles.z, middles.context, known) & self._is_new(middles.z, middles.context, new)
            track = track[np.isin(track.curve, middles.curve[fresh])]
            first = max(known.curve.max(initial=-1), new.curve.max(initial=-1)) + 1
            new += replace(track, curve=track.curve + first)
            waiting = np.setdiff1d(waiting, launched)
            waiting = waiting[self._is_new(z[waiting], context[waiting], track)]
        return Traced(new, np.array(failed, int), waiting[:0])


def _short_of_doublings(track: Track) -> Track:
    """Without the rows that lie beyond."""
    beyond = np.flatnonzero(track.end == End.STOPPED)
    first = np.isin(beyond, track.firsts)
    track.end[beyond + np.where(first, 1, -1)] = End.STOPPED
    track.linked[beyond[~first] - 1] = False
    track = track[np.delete(np.arange(len(track)), beyond)]
    return track[track.linked | np.roll(track.linked, 1)]
