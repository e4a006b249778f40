"""Search for the stable equilibria alone, by following invasions and losses from community to community.

Every sequence of single invasions is walked, as long as the communities on the way are few enough. Random histories
follow, in which several species arrive or leave at once, until they bring nothing new.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.progress import cut_short, out_of_time
from stagebif.steady.invasions import Mixtures, changed, overdrawn, rests_of
from stagebif.steady.problem import SteadyProblem
from stagebif.steady.search import Effort, Found, Search
from stagebif.steady.starts import spread

_FEW_SPECIES = 5  # with no more, it is quickest to search every community
_HISTORIES_PER_START = 0.25
_MOST_ROUNDS, _MOST_HISTORIES = 8, 4096  # each round doubles the histories
_MOST_WALKS = 3  # parameter sets. Along a range, the branches and the histories carry their states to the others
_SURE_HITS = 3
_SPARE_MOVES = 10  # of one history, beyond one for each species


class StableSearch(Search):
    def __init__(self, problem: SteadyProblem, walks: bool = True) -> None:
        super().__init__(problem)
        self.walked = None if walks else 0
        """How many communities lay on all sequences of single invasions at the first parameter sets; 0 if too many."""
        self.histories, self.unsettled = 0, False
        self._where = ""
        self._random = np.random.default_rng(0)

    @property
    def tries_all(self) -> bool:
        return bool(self.faces.invaders.sum() <= _FEW_SPECIES)

    @np.errstate(all="ignore")
    def __call__(self, values: Floats, effort: Effort) -> Found:
        if self.tries_all:
            return self._stable(super().__call__(values, effort))
        found = self.solved(np.empty((0, self.faces.size)), np.empty((0, self.faces.setting_size)), np.zeros(0, int))
        if self.walked is None:
            self.walked = 0
            self._where = f" at each of {min(len(values), _MOST_WALKS)} places" * (len(values) > 1)
            for origin in range(min(len(values), _MOST_WALKS)):
                found, whole = self._walk(values, origin, found, int(effort.work / self.faces.size**2 * 2))
                self.walked = max(self.walked, whole) if whole else 0
                if not whole:
                    break
        found = self._with_histories(values, found, effort)
        self.communities = np.unique(self.faces.present(found.setting), axis=0)
        if len(found) and not out_of_time():  # one community may have several states
            more = self._in_communities(
                values, self.communities, replace(effort, rounds=1, work=effort.work / 8, flowing=0)
            )
            found = self.merged(found + self._stable(more))
        return found[np.argsort(found.origin, kind="stable")]

    def _stable(self, found: Found) -> Found:
        """With those that may be, so that a continuum or an open question is still reported."""
        spectra = self.problem.spectra(found.u, found.setting)
        return found[spectra.stable | spectra.undecided | (found.continuum & (spectra.n_unstable == 0))]

    def _walk(self, values: Floats, origin: int, found: Found, most: int) -> tuple[Found, int]:
        """All sequences of single invasions. Returns also how many communities were tried, or 0 if it gave up."""
        faces = self.faces
        empty = np.zeros((1, len(faces.invaders)), bool)
        first = empty if faces.possible(empty)[0] else np.diag(faces.invaders)[faces.invaders]
        front = Mixtures(faces.on_face(faces.populated(self.home[None]), first), first, np.full(len(first), origin))
        tried = {row.tobytes() for row in first}
        while len(front):
            if len(tried) + len(front) > most or out_of_time():
                return found, 0
            rests = rests_of(self, values, front)
            found = self.merged(found + replace(kept := self._stable(rests.found), hits=0 * kept.hits))
            # Where the flow ends in nothing that could last, the loss of each species is tried in turn.
            settled = rests.lasting & ~(rests.invaders & front.present[rests.lane]).any(axis=1)
            open_lanes = np.setdiff1d(np.arange(len(front)), rests.lane[settled])
            row, invader = np.nonzero(rests.invaders & rests.lasting[:, None])
            lane, loser = np.nonzero(front.present[open_lanes])
            parents = rests.last[rests.lane[row]] + front[open_lanes[lane]]
            present = parents.present ^ (np.r_[invader, loser][:, None] == np.arange(empty.shape[1]))
            fresh = {each.tobytes(): at for at, each in enumerate(present) if each.tobytes() not in tried}
            tried |= fresh.keys()
            chosen = np.array(list(fresh.values()), int)
            chosen = chosen[faces.possible(present[chosen])]
            front = changed(self, parents[chosen], present[chosen])
        return found, len(tried)

    def _with_histories(self, values: Floats, found: Found, effort: Effort) -> Found:
        count, origins = int(_HISTORIES_PER_START * effort.starts), np.arange(len(values))
        count = max(_SURE_HITS, min(count, int(effort.work / self.faces.size**2) // 16))
        for round_ in range(_MOST_ROUNDS):
            if out_of_time():
                break
            each = max(1, min(count << round_, _MOST_HISTORIES // len(origins)))
            known = np.bincount(found.origin, minlength=len(values))
            found = self.merged(found + self._ends(values, self._beginnings(np.repeat(origins, each), found)))
            doubted = np.bincount(found.origin, minlength=len(values)) > known
            rare = np.unique(found.origin[found.hits < _SURE_HITS])
            origins = np.union1d(np.flatnonzero(doubted), rare) if round_ else origins
            if not len(origins):
                break
        else:
            self.unsettled |= bool(doubted.any())
        return replace(found, hits=np.maximum(found.hits, 1))

    def _beginnings(self, origin: Ints, known: Found) -> Mixtures:
        """Random sets of species at random sizes; and stable states, of any parameter set, with a few changes."""
        faces, random, count = self.faces, self._random, len(origin)
        self.histories += count
        present = (random.random((count, len(faces.invaders))) < random.random((count, 1))) & faces.invaders
        u = faces.typical * np.where(faces.is_share, 1, 10 ** random.uniform(-1, 1, (count, faces.size)))
        free = faces.owner == len(faces.invaders)
        u = np.where(free, spread(faces, 8 * self.next_serials(1, count)), u.clip(faces.lower, faces.upper))
        first = np.flatnonzero(np.diff(origin, prepend=-1))
        u[first], present[first] = faces.populated(self.home[None]), faces.invaders
        mixtures = Mixtures(faces.on_face(u, present), present, origin)
        if not len(known):
            return mixtures
        parent = known[random.integers(len(known), size=count // 2)]
        beside = Mixtures(parent.u, faces.present(parent.setting), origin[1::2])
        flipped = (random.random(beside.present.shape) < 3 / faces.invaders.sum()) & faces.invaders
        return mixtures[::2] + changed(self, beside, beside.present ^ flipped)

    def _ends(self, values: Floats, mixtures: Mixtures) -> Found:
        """Let invaders in and losers out until each mixture is stable, or nothing more can happen to it."""
        ends = []
        for _ in range(_SPARE_MOVES + len(self.faces.invaders)):
            rests = rests_of(self, values, mixtures)
            ends.append(self._stable(rests.found))
            last, lasting = rests.last, np.isin(np.arange(len(mixtures)), rests.lane[rests.lasting])
            change = np.zeros(last.present.shape, bool)
            change[rests.lane[rests.lasting]] = rests.invaders[rests.lasting]
            if len(rootless := np.setdiff1d(np.arange(len(last)), rests.lane)):
                change[rootless] = overdrawn(self, values, last[rootless])
            blind = ~lasting & ~change.any(axis=1)
            change = self._some_of(np.where(blind[:, None], last.present, change), np.where(blind, 0, 0.7))
            if not (going := change.any(axis=1)).any() or out_of_time():
                break
            mixtures = changed(self, last[going], (last.present ^ change)[going])
        return self.merged(Found.joined(ends))

    def _some_of(self, candidates: Bools, chance: Floats) -> Bools:
        """In each row one at random, and each of the others by that chance."""
        draws = np.where(candidates, self._random.random(candidates.shape), np.inf)
        return candidates & ((draws < chance[:, None]) | (draws == draws.min(axis=1, keepdims=True)))

    def gaps(self, found: Found) -> list[Gap]:
        return super().gaps(found) + [Gap(Reason.ENDLESS_STABLE_STATES)] * self.unsettled

    @property
    def scope(self) -> str:
        """What this search does not cover."""
        left_out = "Only stable equilibria were looked for (--stable-only), so unstable ones and cycles are not listed."
        if self.tries_all or cut_short():
            return left_out
        walked = (
            f"Every sequence of single invasions was followed, through {self.walked:,} communities{self._where}, and"
            if self.walked
            else "There are too many sequences of single invasions to follow each. Instead"
        )
        missed = "that no invasion leads to" if self.walked else "that few histories lead to"
        return (
            f"{left_out} {walked} {self.histories:,} random histories of invasions and losses were run. A stable state "
            f"{missed}, or that is reached only by way of cycles, can be missed."
        )
