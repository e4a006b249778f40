"""Follow many starts until each has reached an attractor.

All go on together for ever longer times. When few of them arrive at what is known, one is watched by itself until its
limit set is plain, and that becomes known too.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats, Ints
from stagebif.dynamics.destinations import Destinations
from stagebif.dynamics.limit_set import LimitSet
from stagebif.dynamics.state import State
from stagebif.fates.attractors import Attractor, Space
from stagebif.progress import out_of_time

UNDECIDED, UNBOUNDED = -1, -2
"""The fates that are no place in the list of attractors."""

_FIRST, _LONGEST = 3, 60  # a stretch, in units of the quickest return to an equilibrium and of the slowest motion
_MOST_PERIODS = 300  # in one stretch
_MOST_ROUNDS, _PATIENCE = 60, 4  # in all; and of the longest stretches, without an arrival
_FEW_ARRIVE = 0.2
_MOST_FOUND, _MOST_FAILURES = 16, 4  # attractors that simulation adds; watched runs that show nothing
_MOST_TURNS = 200
_BOUNDLESS = 1e12  # times the usual size, and the start
_CELLS_AT_ONCE = 2**21


class Fates:
    def __init__(
        self, destinations: Destinations, space: Space, known: list[Attractor], others: Floats, leading: Complexes
    ) -> None:
        """`others` are all equilibria, and `leading` their rightmost exponents, which set the pace."""
        self._destinations, self._space, self._equilibria = destinations, space, others
        self.attractors, self._given, self._failures = known, len(known), 0
        self.starts = 0
        rates = np.abs(np.where(np.abs(leading.real) > 1e-9 * np.abs(leading), leading.real, leading.imag))
        rates = rates[np.isfinite(rates) & (rates > 1e-9 * np.nanmax(rates, initial=0))]
        times = (1 / rates).tolist() or [1.0]
        self._quickest: float = min(times)
        self._slowest: float = max(times)

    @property
    def crowded(self) -> bool:
        """Ever more attractors turn up, as in a continuum of equilibria or of cycles."""
        return len(self.attractors) - self._given >= _MOST_FOUND

    def __call__(self, starts: Floats) -> Ints:
        """For each start, the place of its attractor."""
        self.starts += len(starts)
        parts = np.array_split(starts, 1 + starts.size // _CELLS_AT_ONCE)
        return np.concatenate([self._follow(part) for part in parts])

    def _follow(self, starts: Floats) -> Ints:
        fates, lanes, states = np.full(len(starts), UNDECIDED), np.arange(len(starts)), State.of(starts)
        ceilings = _BOUNDLESS * (np.abs(starts) + self._space.sizes)
        last, duration, idle = fates.copy(), _FIRST * self._quickest, 0
        for round_ in range(_MOST_ROUNDS):
            if not len(lanes) or idle >= _PATIENCE or out_of_time():
                break
            ends, count = self._destinations.ends(states, duration), len(lanes)
            states, stopped = ends.states, np.isin(np.arange(count), list(ends.stops))
            endless = (np.abs(states.values) > ceilings[lanes]).any(axis=1)
            endless[[row for row, stop in ends.stops.items() if stop.unbounded]] = True
            seen = np.where(stopped, UNDECIDED, self._seen_at(states))
            once = np.array([each.sightings == 1 for each in self.attractors] + [False])[seen]
            arrived = (seen >= 0) & (once | (seen == last[lanes]))
            fates[lanes[arrived]], fates[lanes[endless]], last[lanes] = seen[arrived], UNBOUNDED, seen
            going = ~(arrived | stopped | endless)
            lost = np.flatnonzero(going & (seen < 0))
            slow = duration > self._slowest or round_ > _PATIENCE
            learnt = slow and len(lost) > (1 - _FEW_ARRIVE) * count and self._learn_from(states[lost[len(lost) // 2]])
            longest = self._longest_stretch()
            idle = 0 if learnt or not going.all() else idle + (duration >= longest or self.crowded)
            lanes, states, duration = lanes[going], states[going], min(duration * (1 if learnt else 2), longest)
            if self.crowded and round_ > _PATIENCE:
                break
        return fates

    def _longest_stretch(self) -> float:
        periods = [each.period for each in self.attractors if math.isfinite(each.period)]
        return min(_LONGEST * max([self._slowest, *periods]), _MOST_PERIODS * max(periods, default=math.inf))

    def _seen_at(self, states: State) -> Ints:
        seen = np.full(len(states.mantissa), UNDECIDED)
        for place, attractor in enumerate(self.attractors):
            open_rows = np.flatnonzero(seen < 0)
            seen[open_rows[attractor.holds(states[open_rows])]] = place
        return seen

    def _learn_from(self, start: State) -> bool:
        """Whether watching this start has shown an attractor, or more of one."""
        if self.crowded or self._failures >= _MOST_FAILURES:
            return False
        limit = self._destinations.settle(start, _MOST_TURNS)
        if limit.kind in ("undecided", "unbounded"):
            self._failures += 1
            return False
        self._slowest = max(self._slowest, float(np.ptp(limit.history.t)) / _LONGEST)
        present = self._space.present(limit.state)
        faded = self._space.present(start) & ~present
        if same := next((each for each in self.attractors if self._is(each, limit, present)), None):
            if same.kind == "equilibrium" and same.number:
                return False
            same.resists = same.resists | faded
            if same.kind == "other":
                same.extend(limit.window)
            return bool(faded.any()) and same.kind != "other"
        if limit.kind == "equilibrium":
            state = limit.state.values
            found = Attractor.at_rest(self._space, state, faded, 0, self._equilibria[:0])
            # A start on the edge of a basin lingers at a saddle, which is no attractor.
            if found.near(State.of(self._equilibria)).any():
                return False
        else:
            kind: Literal["cycle", "other"] = "cycle" if limit.kind == "cycle" else "other"
            mean = self._destinations.mean(limit)
            found = Attractor(self._space, kind, mean, present, faded, period=limit.period, paths=[limit.window])
        self.attractors.append(found)
        return True

    def _is(self, attractor: Attractor, limit: LimitSet, present: Bools) -> bool:
        if (attractor.kind == "equilibrium") != (limit.kind == "equilibrium") or (attractor.present != present).any():
            return False
        states = limit.state[None] if limit.kind == "equilibrium" else limit.window.states
        return bool(attractor.near(states).mean() > 0.5)
