"""The map from the start of one period to the next: through each piece of the year, and its pulses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.gaps import Gap, Reason
from stagebif.kinds.iterated.period_map import Jump, Measure, PeriodMap
from stagebif.kinds.seasons.calendar import Calendar, decided_midway
from stagebif.kinds.seasons.course import Course, Steps, highest, means
from stagebif.kinds.seasons.integration import KINKED, ROUGH, SMOOTH, Passage
from stagebif.kinds.seasons.pulses import after_pulse
from stagebif.kinds.seasons.ramps import bends, with_ramps
from stagebif.numerics.tolerances import CLOSE
from stagebif.steady.faces import Faces
from stagebif.steady.samples import sample_values
from stagebif.steady.sizes import typical_sizes
from stagebif.verifier.orbits import come_back

_SAMPLES, _TRIAL_YEARS = 6, 3
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 200, 50_000  # at a step, within one piece of the year
_HARDER = 3  # times the steps of the trial years: a rough turn that needs more is far from every solution
_HARDEST = 30  # times those again, for an exact turn
_LANES_AT_ONCE = 512
_INSIDE = 1e-8  # of a step


class Year(PeriodMap):
    rounding, accuracy, most_starts = 30.0, CLOSE, 16
    abreast, has_rough_form = 8, True
    longest, settling, survey = 4, 120, 36

    def __init__(self, faces: Faces) -> None:
        super().__init__(faces)
        model = faces.model
        self._calendar = Calendar(model, faces.ranges)
        self._rates = self.carried.rates(decided_midway(with_ramps(model, faces.ranges)))
        self._tolerance = KINKED if bends(model) else SMOOTH
        self._pulses = [Jump(self.carried, after_pulse(model, event)) for event in model.events]
        self._passages: dict[bool, Passage] = {}

    def durations(self, setting: Floats) -> Floats:
        return self._calendar.periods(setting[:, : self.faces.parameters])

    def switches(self, u: Floats, setting: Floats, turns: int) -> Floats:
        return self._calendar.overtaking(setting[:, : self.faces.parameters])

    def _pieces(self, constants: Floats, turns: int) -> Iterator[tuple[Floats, Floats, Ints]]:
        """The start and end of each within its year, and the event that follows it."""
        ends, events = self._calendar(constants[:, : self.faces.parameters])
        edges = np.column_stack([np.zeros(len(constants)), ends]).T
        for _ in range(turns if len(constants) else 0):
            for (start, end), acting in zip(pairwise(edges), events.T, strict=True):
                yield start, end, acting

    def _pulsed(self, state: Floats, constants: Floats, t: Floats, acting: Ints) -> Floats:
        for number in set(acting.tolist()) - {-1}:
            state = np.where(acting[:, None] == number, self._pulses[number](state, constants, t), state)
        return state

    def _through(
        self, state: Floats, constants: Floats, turns: int, tolerance: float, attempts: float
    ) -> tuple[Floats, float]:
        """The state so many years later, and the most attempts that a piece took."""
        tangents, most = state.shape[1] > self.faces.size, 0.0
        if tangents not in self._passages:
            self._passages[tangents] = Passage(self.carried, self._rates, tangents)
        for start, end, acting in self._pieces(constants, turns):
            if (end != start).any():
                state, runs = self._passages[tangents](state, constants, start, end, tolerance, attempts)
                most = max(most, float(attempts - runs.attempts.min()))
            state = self._pulsed(state, constants, end, acting)
        return state, most

    @cached_property
    @np.errstate(all="ignore")
    def _needed(self) -> float:
        """The attempts of the first years from the initial state, with every species and none, across the ranges."""
        faces = self.faces
        values = sample_values(faces.model, faces.ranges, _SAMPLES if faces.ranges else 1)
        present = np.repeat([faces.invaders, faces.invaders & False], len(values), axis=0)
        setting = faces.settings(np.vstack([values, values]), present)[faces.possible(present)]
        u = faces.on_face(faces.populated(faces.model.initial_state[None]), faces.present(setting))
        start = self.carried.start(u, setting, tangents=True)
        return self._through(*start, _TRIAL_YEARS, self._tolerance, _MOST_ATTEMPTS)[1]

    def turned(self, state: Floats, constants: Floats, turns: int, rough: bool = False) -> Floats:
        attempts = _FEWEST_ATTEMPTS if self.gaps() else max(_FEWEST_ATTEMPTS, _HARDER * self._needed)
        tolerance, attempts = (ROUGH, attempts) if rough else (self._tolerance, _HARDEST * attempts)
        return self._through(state, constants, turns, tolerance, attempts)[0]

    def gaps(self) -> list[Gap]:
        return [Gap(Reason.UNRESOLVED_YEAR, facts=(_MOST_ATTEMPTS,))] * (self._needed >= _MOST_ATTEMPTS)

    @cached_property
    def _written(self) -> Year:
        return Year(Faces(replace(self.faces.written, species=()), self.faces.ranges))

    def returns(self, states: Floats, values: Floats, turns: int) -> Bools:
        """In the model's own variables, with no species divided out and no total assumed."""
        written, orbit = self.faces.written, [states]
        for _ in range(turns):
            orbit.append(self._written._through(orbit[-1], values, 1, self._tolerance, _MOST_ATTEMPTS)[0])
        sizes = typical_sizes(written)
        # A variable that a pulse empties is held to the size that it has through the year.
        orbit.insert(1, np.broadcast_to(0.1 * sizes, states.shape))
        undefined = np.isnan(orbit[-1]).any(axis=1) & (states == 0).any(axis=1)  # as 0/0, where only the limit counts
        return come_back(written, np.array(orbit), sizes) | undefined

    @cached_property
    def _course(self) -> Course:
        return Course(self.carried, self._rates)

    def _followed(self, u: Floats, setting: Floats, turns: int) -> Iterator[tuple[list[Steps], Floats, Floats]]:
        """The steps of each piece, in the model's variables; and the time and state after the pulse that ends it."""
        (w, constants), elapsed = self.carried.start(u, setting, tangents=False), np.zeros(len(u))
        for start, end, acting in self._pieces(constants, turns):
            parts, w = self._course(w, constants, start, end)
            steps = [
                Steps(lane, t + (elapsed - start)[lane, None], self._variables(nodes, u[lane]))
                for lane, t, nodes in parts
            ]
            w, elapsed = self._pulsed(w, constants, end, acting), elapsed + (end - start)
            yield steps, elapsed, self.states(self.carried.unknowns(w, u))

    def _variables(self, nodes: Floats, u: Floats) -> Floats:
        return self.states(self.carried.unknowns(nodes.swapaxes(0, 1), u)).swapaxes(0, 1)

    def course(self, u: Floats, setting: Floats, turns: int) -> tuple[Floats, Floats]:
        steps = [each for parts, _, _ in self._followed(u[None], setting[None], turns) for each in parts]
        times = np.concatenate([*(each.t.ravel() for each in steps), turns * self.durations(setting[None])])
        states = np.vstack(
            [*(each.states.reshape(-1, each.states.shape[2]) for each in steps), self.faces.states(u[None])]
        )
        return times[kept := np.r_[True, np.diff(states, axis=0).any(axis=1) | (np.diff(times) > 0)]], states[kept]

    def extremes(self, u: Floats, setting: Floats, turns: int, measure: Measure) -> Floats:
        batches = (slice(first, first + _LANES_AT_ONCE) for first in range(0, len(u), _LANES_AT_ONCE))
        parts = [self._extremes(u[lanes], setting[lanes], turns, measure) for lanes in batches]
        return np.concatenate([np.empty((3, 0, measure.count)), *parts], axis=1)

    def _extremes(self, u: Floats, setting: Floats, turns: int, measure: Measure) -> Floats:
        values = setting[:, : self.faces.parameters]
        low, high = measure(self.faces.states(u)[None], values, np.zeros(len(u))).repeat(2, axis=0)
        total = np.zeros(low.shape)
        for steps, elapsed, after in self._followed(u, setting, turns):
            for lane, t, states in steps:
                inside = t + (t.mean(axis=1, keepdims=True) - t) * _INSIDE  # a season may end where a step does
                nodes = measure(states.swapaxes(0, 1), values[lane], inside.T).swapaxes(0, 1)
                np.minimum.at(low, lane, -highest(-nodes))
                np.maximum.at(high, lane, highest(nodes))
                np.add.at(total, lane, means(nodes) * np.ptp(t, axis=1, keepdims=True))
            (pulsed,) = measure(after[None], values, elapsed)
            low, high = np.minimum(low, pulsed), np.maximum(high, pulsed)
        return np.array([low, high, total / (turns * self.durations(setting))[:, None]]) + 0.0
