"""Search every community for its equilibria, at many parameter sets at once."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints, Lanes
from stagebif.gaps import Gap, Reason
from stagebif.model.derivatives import LARGE
from stagebif.numerics.linear import norms
from stagebif.numerics.roots import distinct, find_roots, weakest_directions
from stagebif.numerics.track import pairs, ranks
from stagebif.progress import cut_short, out_of_time
from stagebif.steady.homotopy import ends_of_paths, towards_missing_saddles
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.starts import between_roots, bred, spread

_MOST_PROBLEMS = 2**15  # communities times parameter sets that are all tried; beyond, communities are built up
_CELLS_AT_ONCE = 2**20  # Jacobian entries in one batch of Newton starts
_FEWEST_STARTS = 6
_SURE_HITS = 3  # a root that fewer starts led to suggests others that none did
_SAME_ROOT = 1e-9  # relative
_SINGULAR = 1e-7  # relative error of a root at which it may be part of a continuum
_CROWD = 8  # singular roots in one community
_NEIGHBOURS, _MOST_SHARINGS = 2, 6
_ALWAYS_RELAXED = 64  # problems
_FAR_OUT = 1e4  # times the typical size
_MOST_ROOTS = 1000  # at one parameter set, after which no further round is begun
_FLOWING_UP_TO = 60  # unknowns
_ONE_PATH_IN = 3  # of those starts
_SMALL_JOB, _SEVERAL_RANGES = 4e5, 5  # starts times squared unknowns that are not worth a first compilation
_RELAX_FROM = 9  # unknowns


@dataclass(frozen=True)
class Effort:
    starts: int
    """In the first round, for each community and parameter set."""
    rounds: int
    """At most. Each further round doubles the starts, where the last found something new."""
    work: float
    """Starts times squared unknowns in one round, at most."""
    kept: int = 200
    """Of a list of roots that keeps growing."""
    flowing: int = 0
    """Starts, in all, that first follow the flow. They reach roots among steep switches that Newton misses."""


THOROUGH = Effort(starts=512, rounds=10, work=1e6, flowing=384)
"""For one parameter set, where nothing else will find what the search misses."""


@dataclass(frozen=True)
class Found(Lanes):
    """Equilibria, in the order of their parameter sets."""

    u: Floats
    setting: Floats
    origin: Ints
    """The parameter set."""
    error: Floats
    hits: Ints
    continuum: Bools
    """This row stands for a whole curve or surface of equilibria."""
    endless: Bools
    """More starts kept giving more equilibria in this community."""


class Search:
    def __init__(self, problem: SteadyProblem) -> None:
        self.problem = problem
        self.faces = faces = problem.faces
        self.skipped_communities = False
        """There were too many to try them all."""
        self.communities = np.zeros((0, len(faces.invaders)), bool)
        """Those that were tried last."""
        self.home = faces.model.initial_state
        """Of a continuum or an endless list, the points nearest to this state are kept."""
        self._serial = self._work = 0

    @np.errstate(all="ignore")
    def __call__(self, values: Floats, effort: Effort) -> Found:
        """All that can be found at each row of `values`."""
        free = np.flatnonzero(self.faces.invaders)
        if 2 ** len(free) * len(values) <= max(_MOST_PROBLEMS, 256 * len(values)):
            present = np.zeros((2 ** len(free), len(self.faces.invaders)), bool)
            present[:, free] = np.arange(len(present))[:, None] >> np.arange(len(free)) & 1
            found = self._in_communities(values, present[self.faces.possible(present)], effort)
        else:
            found = self._building_up(values, effort)
        return found[np.argsort(found.origin, kind="stable")]

    def shared(self, values: Floats, found: Found) -> Found:
        """With whatever the roots of each parameter set lead to in the sets nearest to it, and so on."""
        places = np.column_stack([np.unique(column, return_inverse=True)[1] for column in values.T])
        places = places[:, places.any(axis=0)] / places.max(axis=0)[places.any(axis=0)]
        distance = sum(((column[:, None] - column) ** 2 for column in places.T), np.eye(len(values)) * -1)
        count = min(_NEIGHBOURS, len(values) - 1)
        nearest = np.argpartition(distance, range(count + 1), axis=1)[:, 1 : count + 1].ravel()
        fresh = found
        for _ in range(_MOST_SHARINGS if count else 0):
            if out_of_time():
                break
            fresh = fresh[~fresh.continuum]
            link, root = pairs(nearest, fresh.origin)
            setting = np.hstack([values[link // count], self.faces.present(fresh.setting[root])])
            new = self.solved(fresh.u[root], setting, link // count)
            # Only independent starts count as hits.
            found = self.merged(found + replace(new, hits=0 * new.hits))
            if not len(fresh := found[found.hits == 0]):
                break
            found = replace(found, hits=np.maximum(found.hits, 1))
        return found

    def _building_up(self, values: Floats, effort: Effort) -> Found:
        """Try every community of up to two species, and then each that adds one to a community with an equilibrium."""
        self.skipped_communities = True
        alone = np.eye(len(self.faces.invaders), dtype=bool)
        level = np.array([alone[0] & False, *(a | b for a, b in itertools.combinations_with_replacement(alone, 2))])
        found, room = None, _MOST_PROBLEMS // len(values)
        while (len(level := level[self.faces.possible(level)][:room]) and not out_of_time()) or found is None:
            new = self._in_communities(values, level, replace(effort, work=effort.work / 4))
            found, room = new if found is None else found + new, room - len(level)
            members, largest = self.faces.present(new.setting), level.sum(axis=1).max(initial=0)
            grown = (np.unique(members[members.sum(axis=1) == largest], axis=0)[:, None] | alone).reshape(
                -1, len(alone)
            )
            level = np.unique(grown[grown.sum(axis=1) > largest], axis=0)
        return found

    def _in_communities(self, values: Floats, present: Bools, effort: Effort) -> Found:
        faces, self.communities = self.faces, present
        origin = np.repeat(np.arange(len(values)), len(present))
        setting = np.hstack([values[origin], np.tile(present, (len(values), 1))])
        problems, each = np.arange(len(origin)), self.affordable(effort.starts, effort, len(origin))
        lanes = np.repeat(problems, each)
        starts = spread(faces, self.next_serials(len(problems), each))
        first = slice(None, None, each if faces.size >= LARGE else max(each, _FEWEST_STARTS + 1))
        starts[first] = self._initial(setting[lanes[first]])
        found = self.solved(starts, setting[lanes], origin[lanes])
        flowing = effort.flowing and faces.size <= _FLOWING_UP_TO
        if flowing and not out_of_time():
            found = self._with_paths(found, setting, origin, effort)
        keys = self.faces.keys(setting, origin)
        for round_ in range(1, effort.rounds):
            # The second round tries every community again, starting from the roots of all.
            problems = np.flatnonzero(np.isin(keys, self._doubtful(found)) | (round_ == 1))
            if not len(problems) or np.bincount(found.origin).max(initial=0) > _MOST_ROOTS + len(present):
                break
            if out_of_time():
                break
            each = self.affordable(effort.starts << max(0, round_ - 2) >> (round_ == 1), effort, len(problems))
            lanes, serials = np.repeat(problems, each), self.next_serials(len(problems), each)
            starts = spread(faces, serials)
            self._breed(starts, found, origin[lanes], serials, every=1 if round_ == 1 else 2)
            found = self._absorbed(self.merged(found + self.solved(starts, setting[lanes], origin[lanes])))
        leads = [between_roots] * bool(flowing) + [towards_missing_saddles] * (faces.size <= _FLOWING_UP_TO)
        for lead in leads if len(found) and not out_of_time() else ():
            starts, beside = lead(self.problem, found.u, found.setting, faces.keys(found.setting, found.origin))
            if len(starts):
                found = self.merged(found + self.solved(starts, found.setting[beside], found.origin[beside]))
        found = self._trimmed(found, effort.kept) if effort.rounds > 2 and not cut_short() else found
        return self.shared(values, found) if len(values) > 1 and not found.endless.any() else found

    def _with_paths(self, found: Found, setting: Floats, origin: Ints, effort: Effort) -> Found:
        """Further starts, from following the flow; and, if that leaves doubts, a homotopy."""
        faces, each = (
            self.faces,
            min(effort.flowing // max(len(origin), 1), self.affordable(effort.starts // 4, THOROUGH, 1)),
        )
        if not each or not len(origin):
            return found
        lanes = np.repeat(np.arange(len(origin)), each)
        starts = spread(faces, self.next_serials(len(origin), each))
        found += self.solved(self.problem.relaxed(setting[lanes], faces.states(starts)), setting[lanes], origin[lanes])
        found = self.merged(found)
        if faces.model.species or found.hits.sum() > effort.starts * len(origin) // 2:
            return found
        ends, begun = ends_of_paths(self.problem, starts[::_ONE_PATH_IN], setting[lanes[::_ONE_PATH_IN]])
        lanes = lanes[::_ONE_PATH_IN][begun]
        return self.merged(found + self.solved(ends, setting[lanes], origin[lanes]))

    def affordable(self, wanted: int, effort: Effort, problems: int) -> int:
        cost = max(problems, 1) * min(self.faces.size**2, 60 * self.faces.size)
        return int(max(1, min(wanted, self.problem.most_starts, max(_FEWEST_STARTS, effort.work // cost))))

    def next_serials(self, problems: int, each: int) -> Ints:
        """Fresh places in the sequence of starts; neighbouring problems get different ones."""
        kinds = 61 if self.faces.size < 100 else 1
        serials = self._serial + (np.arange(problems)[:, None] % kinds) * each + np.arange(each)
        self._serial = (self._serial + kinds * each) % 20_011
        return serials.ravel()

    def _initial(self, setting: Floats) -> Floats:
        if self.faces.size >= _RELAX_FROM and (
            len(setting) * self.faces.size < 50_000 or len(setting) <= _ALWAYS_RELAXED
        ):
            parts = np.array_split(
                setting, min(len(setting), 1 + 10 * len(setting) * self.faces.size // _CELLS_AT_ONCE) or 1
            )
            return np.vstack([self.problem.relaxed(part) for part in parts])
        return self.faces.populated(self.faces.model.initial_state[None])

    def _breed(self, starts: Floats, found: Found, origin: Ints, serials: Ints, every: int) -> None:
        order = np.argsort(found.origin, kind="stable")
        first, stop = (np.searchsorted(found.origin[order], origin + shift) for shift in (0, 1))
        lanes = np.flatnonzero((stop > first) & (np.arange(len(origin)) % every == 0))
        mothers, fathers = (
            found.u[order[first[lanes] + (serials[lanes] * stride % 1 * (stop - first)[lanes]).astype(int)]]
            for stride in (0.6180339887, 0.4142135624)
        )
        starts[lanes] = bred(self.faces, mothers, fathers, serials[lanes] // every)

    def _doubtful(self, found: Found) -> Ints:
        return self.faces.keys(found.setting, found.origin)[(found.hits < _SURE_HITS) & ~found.continuum]

    def solved(self, starts: Floats, setting: Floats, origin: Ints) -> Found:
        """The distinct equilibria to which these starts lead, each in the community of its setting."""
        faces = self.faces
        starts = faces.on_face(starts, faces.present(setting))
        parts, cells = list[Found](), min(faces.size**2, max(10**4, 10 * faces.size))
        for lanes in np.array_split(
            np.arange(len(starts)), min(len(starts), len(starts) * cells // _CELLS_AT_ONCE + 1) or 1
        ):
            if parts and out_of_time():
                break
            u, lane, error = self._roots(starts[lanes], setting[lanes])
            blank = np.zeros(len(u), bool)
            part = Found(u, setting[lanes[lane]], origin[lanes[lane]], error, np.ones(len(u), int), blank, blank)
            parts.append(self.merged(self._with_continua(part[self.belongs(part.u, part.error, part.setting)])))
        return self.merged(Found.joined(parts)) if len(parts) > 1 else parts[0]

    def _roots(self, starts: Floats, setting: Floats) -> tuple[Floats, Ints, Floats]:
        limits = (
            np.broadcast_to(row, starts.shape) for row in (self.faces.typical, self.faces.lower, self.faces.upper)
        )
        self._work += len(starts) * self.faces.size**2
        # With several parameters free, this is the first of many searches.
        large = self._work > _SMALL_JOB / (_SEVERAL_RANGES if len(self.faces.ranges) > 1 else 1)
        compiled = self.problem.compiled() if large else None
        starts = self.problem.approached(starts, setting)
        roots = find_roots(self.problem.equations, starts, setting, *limits, compiled=compiled)
        roots = self.problem.polished(roots, setting)
        return self.faces.on_face(roots.z, self.faces.present(setting[roots.lane])), roots.lane, roots.error

    def belongs(self, u: Floats, error: Floats, setting: Floats) -> Bools:
        """Whether every species of the community is truly there, and every stage within its bounds."""
        faces = self.faces
        least = np.minimum(error, 1e-6 * faces.typical)[:, faces.totals_at] + 1e-25 * faces.typical[faces.totals_at]
        there = ((u[:, faces.totals_at] > least) | ~faces.present(setting)).all(axis=1)
        # Far out, a rate that only tends to 0 is rounded to it.
        there &= ~((np.abs(u) > _FAR_OUT * faces.typical) & (error > 1e-3 * np.abs(u))).any(axis=1)
        return there & (faces.constraints(u) >= 0).all(axis=1)

    def _with_continua(self, found: Found) -> Found:
        """A singular root is on a continuum if, pushed along its null vector, it stays a root and does not return."""
        scale = np.abs(found.u) + 1e-3 * self.faces.typical
        suspects = np.flatnonzero((found.error > _SINGULAR * scale).any(axis=1))[: 2 + 2**24 // self.faces.size**2]
        if not len(suspects):
            return found
        u, setting, scale = found.u[suspects], found.setting[suspects], scale[suspects] + 0.1 * self.faces.typical
        push = 0.02 * weakest_directions(self.problem.equations(u, setting)[1], scale) * scale
        both = np.tile(np.arange(len(u)), 2)
        pushed = np.vstack([u + push, u - push])
        roots, lane, error = self._roots(pushed, setting[both])
        away = norms((roots - u[both[lane]]) / scale[both[lane]]) > 0.005
        continuum = found.continuum.copy()
        continuum[suspects[both[lane[away & (error > 1e-4 * scale[both[lane]]).any(axis=1)]]]] = True
        return replace(found, continuum=continuum)

    def _absorbed(self, found: Found) -> Found:
        """Beside a known continuum, a crowd of singular roots that no two starts agree on is more of it.

        In a corner of the bounds, a push along one of several null vectors often fails to show that.
        """
        if not found.continuum.any():
            return found
        keys = np.unique(self.faces.keys(found.setting, found.origin), return_inverse=True)[1]
        stray = np.isinf(found.error).any(axis=1) & (found.hits < _SURE_HITS)
        crowded = (np.bincount(keys, stray) > _CROWD) & (np.bincount(keys, found.continuum) > 0)
        return self.merged(replace(found, continuum=found.continuum | (stray & crowded[keys])))

    def merged(self, found: Found) -> Found:
        """One row for each root, and for the continuum of a community the point nearest `home`."""
        typical = self.faces.typical
        blow_up_ratio = np.where(
            found.continuum, self._distance_from_home(found), np.nan_to_num(found.error / typical).max(axis=1)
        )
        found = found[np.argsort(blow_up_ratio, kind="stable")]
        tolerance = (
            np.minimum(found.error, 1e-4 * (np.abs(found.u) + typical)) + _SAME_ROOT * np.abs(found.u) + 1e-14 * typical
        )
        tolerance[found.continuum] = np.inf
        leaders, cluster = distinct(
            found.u, tolerance, 2 * self.faces.keys(found.setting, found.origin) + found.continuum
        )
        return replace(found[leaders], hits=np.bincount(cluster, found.hits, len(leaders)).astype(int))

    def _distance_from_home(self, found: Found) -> Floats:
        return norms((self.faces.states(found.u) - self.home) / self.faces.states(self.faces.typical[None]))

    def _trimmed(self, found: Found, kept: int) -> Found:
        """Mark the communities in which many roots were still found only once, and keep their nearest."""
        keys = np.unique(self.faces.keys(found.setting, found.origin), return_inverse=True)[1]
        counts = np.bincount(keys)
        endless = (np.bincount(keys, (found.hits == 1) & ~found.continuum) > np.maximum(2, 0.05 * counts))[keys]
        order = np.lexsort((self._distance_from_home(found), keys))
        return replace(found, endless=endless)[order[(ranks(counts) < kept) | ~endless[order]]]

    def gaps(self, found: Found) -> list[Gap]:
        """What the search could not settle."""
        gaps = []
        for reason, rows in ((Reason.CONTINUUM, found.continuum), (Reason.ENDLESS_EQUILIBRIA, found.endless)):
            if rows.any():
                names = np.unique(self.faces.communities(self.faces.present(found.setting[rows])))
                gaps.append(Gap(reason, communities=tuple(names.tolist())))
        if self.skipped_communities:
            gaps.append(Gap(Reason.TOO_MANY_COMMUNITIES, facts=(_MOST_PROBLEMS,)))
        return gaps
