"""Where starts end up under a period map. Their paths have one row for each turn."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from stagebif.arrays import Bools, Complexes, Floats
from stagebif.dynamics.destinations import BATCHES, Destinations
from stagebif.dynamics.ensemble import Ends
from stagebif.dynamics.limit_set import LimitKind, LimitSet, coordinates, fading, moving
from stagebif.dynamics.state import HUGE, OUT_OF_TIME, Path, State, Stop
from stagebif.kinds.iterated.carried import LOST
from stagebif.kinds.iterated.period_map import Measure, PeriodMap
from stagebif.model.expression import named
from stagebif.progress import out_of_time
from stagebif.steady.totals import Total

_TURNS_AT_ONCE = 32
_CROWD = 2000  # starts, of which more take rough turns: they map basins, and locate no threshold
_EXPLODED = 1e9  # times its usual size: the last finite value of a run that overflows
_FIRST_WINDOW = 48  # turns
_LONGEST_PERIOD = 64
_REPEATS = 1e-4  # of the extent of a cycle
_CONVERGING = 0.8  # the spread about the best period, over that in the window before
_MOST_AVERAGED = 256  # rows


class IteratedDestinations(Destinations):
    continuous = False

    def __init__(self, period_map: PeriodMap, totals: Sequence[Total]) -> None:
        self._map, self._faces, self.totals = period_map, period_map.faces, totals
        self.model = self._faces.model
        self._turn = float(period_map.durations(self.model.values[None])[0])

    def exponents(self, reported: Complexes) -> Complexes:
        return np.log(reported + 0j) / self._turn

    def _carried(self, states: State) -> tuple[Floats, Floats]:
        """With each species as a total of 1 that has grown by its logarithm, so that none is too rare."""
        faces, count = self._faces, len(states.mantissa)
        w, present = np.hstack([states.values, np.zeros((count, len(faces.staged)))]), np.empty((count, 0), bool)
        for species, place in zip(self.model.species, faces.totals_at, strict=True):
            stages, logs = list(species.stages), states.log_total(species.stages)[:, None]
            present = np.hstack([present, here := logs > -np.inf])
            w[:, stages] = np.where(here, np.exp(states.logs[:, stages] - logs), 1 / len(stages))
            w[:, [place]] = np.where(here, logs, 0)
        return w, np.hstack([faces.settings(self.model.values, present), np.ones(present.shape)])

    def _state(self, w: Floats, constants: Floats) -> State:
        faces = self._faces
        mantissa = w[:, : len(self.model.variables)].copy()
        exponent, alive = np.zeros(mantissa.shape), faces.present(constants) & ~(w[:, faces.totals_at] < LOST / 2)
        for s, (species, place) in enumerate(zip(self.model.species, faces.totals_at, strict=True)):
            stages = list(species.stages)
            mantissa[:, stages] = np.where(alive[:, [s]], w[:, stages].clip(0) if s in faces.staged else 1, 0)
            exponent[:, stages] = np.where(alive[:, [s]], w[:, [place]], 0)
        return State(mantissa, exponent)

    def _sound(self, w: Floats, constants: Floats) -> Bools:
        return (np.abs(self._state(w, constants).values) <= HUGE).all(axis=1)

    def _rows(self, w: Floats, constants: Floats, turns: int) -> tuple[Floats, Stop | None]:
        """Of one lane, for as long as they are sound."""
        rows = self._map.history(w, constants, turns)[:, 0]
        values = np.abs(self._state(rows, constants.repeat(len(rows), axis=0)).values)
        if not len(broken := np.flatnonzero(~(values <= HUGE).all(axis=1))):
            return rows, None
        last = max(broken[0] - 1, 0)
        return rows[: last + 1], self._stop(last, values[last], values[broken[0]])

    def _stop(self, turns: int, last: Floats, following: Floats) -> Stop:
        unbounded = (last > _EXPLODED * self._faces.states(self._faces.typical[None])).any() or (following > HUGE).any()
        return Stop(turns * self._turn, "it grows without bound" if unbounded else "it has no value", bool(unbounded))

    def ends(self, starts: State, duration: float) -> Ends:
        (w, constants), turns = self._carried(starts), max(1, math.ceil(duration / self._turn))
        lanes, stops, rough = np.arange(len(w)), dict[int, Stop](), self._map.has_rough_form and len(w) > _CROWD
        for done in range(0, turns, _TURNS_AT_ONCE):
            if out_of_time():
                stops |= dict.fromkeys(lanes.tolist(), Stop(done * self._turn, OUT_OF_TIME))
                break
            count = min(_TURNS_AT_ONCE, turns - done)
            after = self._map.turned(w[lanes], constants[lanes], count, rough)
            sound = self._sound(after, constants[lanes])
            w[lanes[sound]], doubtful = after[sound], lanes[~sound]
            for turn in range(done, done + count if len(doubtful) else 0):  # again, to see how each breaks down
                after = self._map.turned(w[doubtful], constants[doubtful], 1)
                sizes = (np.abs(self._state(each, constants[doubtful]).values) for each in (w[doubtful], after))
                (last, following), sound = sizes, self._sound(after, constants[doubtful])
                stops |= {int(doubtful[k]): self._stop(turn, last[k], following[k]) for k in np.flatnonzero(~sound)}
                w[doubtful[sound]], doubtful = after[sound], doubtful[sound]
            lanes = lanes[~np.isin(lanes, list(stops))]
        return Ends(self._state(w, constants), np.full(len(w), turns * self._turn), stops)

    @np.errstate(all="ignore")
    def settle(self, start: State, most_turns: int, many: bool = False) -> LimitSet:
        """Through ever longer windows. `most_turns` counts swings, of which this takes each to last a few turns."""
        (w, constants), species = self._carried(start[None]), self.model.species
        history = before = Path(np.zeros(1), start[None])
        length, kind = _FIRST_WINDOW, None
        enough = most_turns * self._map.settling // 150
        while not kind:
            rows, stop = self._rows(w, constants, length)
            states = self._state(rows, constants.repeat(len(rows), axis=0))
            window = Path(history.t[-1] + self._turn * np.arange(len(rows)), states, stop)
            history, w = Path.joined([history, window[1:]]), rows[-1:]
            if stop or out_of_time():
                return LimitSet("unbounded" if stop and stop.unbounded else "undecided", states[-1], window, history)
            faded = fading(species, window, history)
            state = states[-1].changed(np.flatnonzero(faded).tolist(), 0.0)
            now, past, whole = (coordinates(species, path.states)[:, ~faded] for path in (window, before, history))
            if not (live := moving(now, whole)).any():
                return LimitSet("equilibrium", state, window[-2:], history)
            spreads = _spreads(now[:, live])
            if (spreads < _REPEATS).any():
                period = 1 + int(np.argmax(spreads < _REPEATS))
                return LimitSet("cycle", state, window[-1 - period :], history, period * self._turn)
            if length >= enough:
                kind = _lasting(now[:, live], past[:, live], 1 + int(spreads.argmin()), length >= 8 * enough)
            before, length = window, 2 * length
        return LimitSet(kind, state, window, history)

    def mean(self, limit: LimitSet) -> Floats:
        """Over time, but for a solution that repeats every turn: that is known by its start."""
        if limit.kind == "equilibrium":
            return limit.state.values
        states = limit.window.values[1:] * (limit.state.mantissa != 0)
        u, present = self._faces.unknowns(states[-_MOST_AVERAGED if self._map.has_rough_form else 0 :])
        setting = self._faces.settings(self.model.values, present)
        return self._map.extremes(u, setting, 1, Measure(self.model, list(map(named, self.model.variable_names))))[
            2
        ].mean(axis=0)

    @np.errstate(all="ignore")
    def _growth(self, state: State, invader: int, batch: float) -> tuple[float, Floats]:
        (w, constants), turns = self._carried(state[None]), max(1, round(batch / self._turn))
        rows = self._map.history(w, constants, 2 * BATCHES * turns)[turns::turns, 0]
        return turns * self._turn, rows[:, self._faces.totals_at[invader]]


def _spread(rows: Floats, period: int) -> Floats:
    """Of each column: the most by which a row differs from the last that is whole periods later."""
    return np.abs(rows - rows[-period:][(np.arange(len(rows)) - len(rows)) % period]).max(axis=0)


def _spreads(rows: Floats) -> Floats:
    """For the periods from 1 on, as a share of the extent."""
    periods = range(1, min(_LONGEST_PERIOD, len(rows) // 4) + 1)
    return np.array([(_spread(rows, period) / np.ptp(rows, axis=0)).max() for period in periods])


def _lasting(now: Floats, past: Floats, period: int, last_chance: bool) -> LimitKind | None:
    """Motion that does not repeat is irregular, unless it is still closing in on something or drifting off."""
    ratios = _spread(now, period) / _spread(past, period)
    drifting = np.abs(now.mean(axis=0) - past.mean(axis=0)) > now.std(axis=0)
    if ((ratios > _CONVERGING) & (ratios < 1 / _CONVERGING)).all() and not drifting.any():
        return "irregular"
    return "undecided" if last_chance else None
