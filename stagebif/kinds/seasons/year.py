"""The map from the start of one period to the next: fixed steps through each piece of the year, and its pulses.

All pieces take one number of steps, so their ends can move with a parameter. Each community has its own number, which
is raised until twice as many change nothing that counts.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats, Ints
from stagebif.kinds.iterated.period_map import Jump, PeriodMap
from stagebif.kinds.iterated.repeated import Repeated
from stagebif.kinds.seasons.calendar import Calendar, decided_midway
from stagebif.kinds.seasons.extrapolation import explicit_step, stiff_step
from stagebif.kinds.seasons.pulses import after_pulse
from stagebif.model.symbolic import SX
from stagebif.numerics.peaks import rise_to_peak
from stagebif.numerics.tolerances import ACCURACY, CLOSE
from stagebif.steady.faces import Faces
from stagebif.steady.samples import sample_values
from stagebif.steady.sizes import typical_sizes
from stagebif.verifier.orbits import come_back

_STEP_COUNTS = [int(np.ceil(3 * 2 ** (k / 2))) for k in range(22)]
_TOLERANCE = CLOSE / 50
_LENIENT_FROM = 150  # steps, beyond which the tolerance grows with their square up to CLOSE: a kink costs the order
_STIFF_FROM = 600  # explicit steps that still overflow
_SAMPLES, _TRIAL_YEARS = 6, 3
_MOST_CHECKED = 24  # roots of one batch
_FINE_STEPS = 400  # in a period, at least, for its extremes and its picture
_CELLS_AT_ONCE = 2**21
_ABREAST = 8
_RETRIES = 2  # of a run that overflows, with four times the steps each


class Scheme(NamedTuple):
    steps: int
    stiff: bool = False

    def times(self, factor: int) -> Scheme:
        return Scheme(factor * self.steps, self.stiff)


class Year(PeriodMap):
    rounding, accuracy, most_starts = 30.0, CLOSE, 16
    longest, settling, survey = 4, 120, 36

    def __init__(self, faces: Faces, calibrated: bool = True) -> None:
        super().__init__(faces)
        model = faces.model
        self._calendar, self._rates = Calendar(model), self.carried.rates(decided_midway(model))
        self._pulses = [Jump(self.carried, after_pulse(model, event)) for event in model.events]
        self._steppers: dict[tuple[bool, bool], Repeated] = {}
        self._error, self._schemes = 0.0, dict[bytes, Scheme]()
        self._usual = Scheme(_STEP_COUNTS[0])
        """For a community in which no solution has been checked yet."""
        if calibrated:
            self._calibrate()

    def _communities(self, setting: Floats) -> Iterator[tuple[bytes, Ints]]:
        present = self.faces.present(setting)
        if (present == present[:1]).all():
            yield present[:1].tobytes(), np.arange(len(setting))
            return
        kinds, which = np.unique(present, axis=0, return_inverse=True)
        yield from ((kind.tobytes(), np.flatnonzero(which == k)) for k, kind in enumerate(kinds))

    def _scheme(self, community: bytes) -> Scheme:
        return self._schemes.get(community, self._usual)

    @property
    def _finest(self) -> Scheme:
        schemes = [self._usual, *self._schemes.values()]
        return Scheme(max(each.steps for each in schemes), any(each.stiff for each in schemes))

    def durations(self, setting: Floats) -> Floats:
        return self._calendar.periods(setting[:, : self.faces.parameters])

    def _stepper(self, stiff: bool, tangents: bool) -> Repeated:
        if (stiff, tangents) not in self._steppers:
            carried, step = self.carried, ca.SX.sym("step")
            state, rates = (carried.w, self._rates)
            if tangents:
                state, rates = ca.horzcat(state, carried.tangents), ca.horzcat(rates, carried.pushed(rates))
            held = [carried.constants, carried.middle]
            function = ca.Function("rates", [state, carried.t, *held], [ca.cse(rates)])

            def field(at: SX, t: SX) -> SX:
                return function(at, t, *held)

            scheme = (
                partial(stiff_step, field, ca.jacobian(self._rates, carried.w))
                if stiff
                else partial(explicit_step, field)
            )
            ends = [(state, carried.t), (scheme(state, carried.t, step), carried.t + step)]
            before, after = (ca.vertcat(carried.with_tangents(each[:, 0], each[:, 1:]), t) for each, t in ends)
            self._steppers[stiff, tangents] = Repeated(before, ca.vertcat(*held, step), after, _ABREAST)
        return self._steppers[stiff, tangents]

    def _through(self, state: Floats, constants: Floats, turns: int, scheme: Scheme, record: bool) -> Iterator[Floats]:
        """With `record`, each piece as (steps + 1, lanes, state and time); and last the state at the end."""
        stepper, (ends, events) = (
            self._stepper(scheme.stiff, state.shape[1] > self.faces.size),
            self._calendar(constants[:, : self.faces.parameters]),
        )
        edges = np.column_stack([np.zeros(len(state)), ends]).T
        for turn in range(turns if len(state) else 0):
            for (start, end), acting in zip(pairwise(edges), events.T, strict=True):
                if (end > start).any() or (record and (acting >= 0).any()):
                    held = np.column_stack([constants, (start + end) / 2, (end - start) / scheme.steps])
                    if record:
                        rows = stepper.history(np.column_stack([state, start]), held, scheme.steps)
                        state, rows[..., -1] = rows[-1, :, :-1].copy(), rows[..., -1] + turn * edges[-1]
                        yield rows
                    else:
                        state = stepper(np.column_stack([state, start]), held, scheme.steps)[:, :-1]
                for number in set(acting.tolist()) - {-1}:
                    state = np.where(acting[:, None] == number, self._pulses[number](state, constants, end), state)
        yield state

    def _turned(self, state: Floats, constants: Floats, turns: int, scheme: Scheme) -> Floats:
        return next(self._through(state, constants, turns, scheme, record=False))

    def turned(self, state: Floats, constants: Floats, turns: int, factor: int = 1) -> Floats:
        after = np.empty(state.shape)
        for community, lanes in self._communities(constants[:, : self.faces.setting_size]):
            after[lanes] = self._turned(state[lanes], constants[lanes], turns, self._scheme(community).times(factor))
        return after

    def settled(self, u: Floats, setting: Floats, turns: int) -> Floats:
        """The first years from a rough start may be far harder than any solution."""
        for _ in range(first := min(turns, _TRIAL_YEARS)):
            state, constants = self.carried.start(u, setting, tangents=False)
            after, lanes = self.turned(state, constants, 1), np.flatnonzero(np.isfinite(u).all(axis=1))
            for retry in range(1, 1 + _RETRIES):
                lanes = lanes[~np.isfinite(after[lanes]).all(axis=1)]
                after[lanes] = self.turned(state[lanes], constants[lanes], 1, 4**retry)
            u = self.faces.on_face(self.carried.unknowns(after, u), self.faces.present(setting))
        return self.ahead(u, setting, turns - first)

    def _errors(self, u: Floats, setting: Floats, scheme: Scheme) -> Floats:
        """Of one period, from each point. NaN where even twice the steps overflow."""
        start, faces = self.carried.start(u, setting, tangents=False), self.faces
        coarse, fine = (self._turned(*start, 1, each) for each in (scheme, scheme.times(2)))
        size = np.where(faces.owner < len(faces.invaders), 1 + np.abs(fine) / 10, np.abs(fine) + 1e-3 * faces.typical)
        errors = (np.abs(coarse - fine) / size).max(axis=1)
        return np.where(np.isfinite(fine).all(axis=1), np.nan_to_num(errors, nan=np.inf), np.nan)

    def _serving(self, u: Floats, setting: Floats, least: Scheme) -> tuple[Scheme, float]:
        """The first scheme from `least` on that serves all these points; or else the last, and its error."""
        scheme, error = least, 0.0
        for stiff in (False, True)[least.stiff :]:
            for steps in (each for each in _STEP_COUNTS if each >= least.steps or stiff != least.stiff):
                errors = self._errors(u, setting, scheme := Scheme(steps, stiff))
                error = np.inf if 2 * np.isnan(errors).sum() > len(u) else np.fmax.reduce(errors, initial=0)
                if error <= min(_TOLERANCE * max(1, steps / _LENIENT_FROM) ** 2, CLOSE):
                    return scheme, 0.0
                if not stiff and steps > _STIFF_FROM and error > 1:
                    break
            else:
                break
        return scheme, error if error > ACCURACY else 0.0

    @np.errstate(all="ignore")
    def _calibrate(self) -> None:
        """On the first years from the initial state, with every species and with none, across the ranges."""
        faces, least = self.faces, self._usual
        values = sample_values(faces.model, faces.ranges, _SAMPLES if faces.ranges else 1)
        present = np.repeat([faces.invaders, faces.invaders & False], len(values), axis=0)
        settings = faces.settings(np.vstack([values, values]), present)[faces.possible(present)]
        for community, lanes in self._communities(settings):
            setting = settings[lanes]
            u = faces.on_face(faces.populated(faces.model.initial_state[None]), faces.present(setting))
            self._schemes[community] = rough = self._serving(u, setting, least)[0]
            # A rough start may be harder than any solution, so it only finds the way to them.
            u = self.settled(u, setting, _TRIAL_YEARS)
            if (sound := np.isfinite(u).all(axis=1)).any():
                self._schemes[community] = self._serving(u[sound], setting[sound], Scheme(least.steps, rough.stiff))[0]
        self._usual = self._finest

    def resolve(self, u: Floats, setting: Floats, turns: int) -> bool:
        changed = False
        for community, lanes in self._communities(setting) if len(u) else ():
            rounded = np.round(np.hstack([u[lanes] / self.faces.typical, setting[lanes]]), 4)
            chosen = lanes[np.unique(rounded, axis=0, return_index=True)[1]]
            chosen, before = chosen[:: 1 + len(chosen) // _MOST_CHECKED], self._scheme(community)
            points = self.orbit(u[chosen], setting[chosen], turns).reshape(-1, u.shape[1])
            own = np.tile(setting[chosen], (turns, 1))
            # Too few steps make roots of their own, which twice as many carry far off.
            if (plausible := self._errors(points, own, before) < 0.1).any():
                self._schemes[community], error = self._serving(points[plausible], own[plausible], before)
                self._error, changed = max(self._error, error), changed or self._schemes[community] != before
        return changed

    @property
    def error(self) -> float:
        return self._error

    @cached_property
    def _written(self) -> Year:
        return Year(Faces(replace(self.faces.written, species=()), {}), calibrated=False)

    def returns(self, states: Floats, values: Floats, turns: int) -> Bools:
        """In the model's own variables, with no species divided out and no total assumed, and with twice the steps."""
        written, orbit = self.faces.written, [states]
        for _ in range(turns):
            orbit.append(self._written._turned(orbit[-1], values, 1, self._finest.times(2)))
        sizes = typical_sizes(written)
        # A variable that a pulse empties is held to the size that it has through the year.
        orbit.insert(1, np.broadcast_to(0.1 * sizes, states.shape))
        undefined = np.isnan(orbit[-1]).any(axis=1) & (states == 0).any(axis=1)  # as 0/0, where only the limit counts
        return come_back(written, np.array(orbit), sizes) | undefined

    def _fine(self, setting: Floats) -> Scheme:
        schemes = [self._scheme(community) for community, _ in self._communities(setting)]
        steps = max(_FINE_STEPS // 2, *(each.steps for each in schemes))
        return Scheme(2 * steps, any(each.stiff for each in schemes))

    def _pieces(self, u: Floats, setting: Floats, turns: int) -> Iterator[tuple[Floats, Floats]]:
        """The times and states of each piece, at an even number of fine steps."""
        start = self.carried.start(u, setting, tangents=False)
        *pieces, _ = self._through(*start, turns, self._fine(setting), record=True)
        for rows in pieces:
            yield rows[..., -1], self.states(self.carried.unknowns(rows, u))

    def course(self, u: Floats, setting: Floats, turns: int) -> tuple[Floats, Floats]:
        last = self.durations(setting)[None] * turns, self.faces.states(u)[None]
        times, states = zip(*self._pieces(u, setting, turns), last, strict=True)
        return np.concatenate(times), np.concatenate(states)

    def extremes(self, u: Floats, setting: Floats, turns: int, weights: Floats) -> Floats:
        lanes = max(1, _CELLS_AT_ONCE // (self._fine(setting).steps * turns * u.shape[1]))
        parts = [
            self._extremes(u[k : k + lanes], setting[k : k + lanes], turns, weights) for k in range(0, len(u), lanes)
        ]
        return np.concatenate([np.empty((3, 0, weights.shape[1])), *parts], axis=1)

    def _extremes(self, u: Floats, setting: Floats, turns: int, weights: Floats) -> Floats:
        low = high = self.faces.states(u) @ weights
        integral = np.zeros(low.shape)
        for t, states in self._pieces(u, setting, turns):
            sums, simpson = states @ weights, np.r_[1, np.resize([4, 2], len(t) - 2), 1]
            low, high = np.minimum(low, -_highest(-sums)), np.maximum(high, _highest(sums))
            integral += np.tensordot(simpson, sums, 1) * ((t[-1] - t[0]) / simpson.sum())[:, None]
        return np.array([low, high, integral / (turns * self.durations(setting))[:, None]]) + 0.0


def _highest(rows: Floats) -> Floats:
    """Over the first axis, of evenly spaced samples of a smooth function."""
    place = rows.argmax(axis=0)[None]
    before, here, after = (np.take_along_axis(rows, (place + k).clip(0, len(rows) - 1), 0)[0] for k in (-1, 0, 1))
    inside, ones = (place[0] > 0) & (place[0] < len(rows) - 1), np.ones(here.shape)
    return here + np.where(inside, rise_to_peak(here - before, here - after, ones, ones), 0)
