"""How long to simulate: as the user asks, or else long enough to show what the model does."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.events import Effects
from stagebif.dynamics.experiment import conduct
from stagebif.dynamics.flow import HUGE, OUT_OF_CALLS, ROUGH, Integration
from stagebif.dynamics.limit_set import settle
from stagebif.dynamics.noise import Noise
from stagebif.dynamics.schedule import schedule_of
from stagebif.dynamics.state import Path
from stagebif.errors import InputError
from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model

_FALLBACK = 100.0
_SETTLED = 0.005  # of a variable's range: closer to its end than this, a picture shows no change
_SWINGS, _REPEATS, _DRAWS = 20, 20, 2000
_GROWN = 1e3
_CALLS_WITHOUT_EVENTS, _TRIAL_CALLS = 80, 600
_SHORTEST = 1e-280  # a run is cut into parts far shorter, which must still be floats


def check_times(t_end: float | None, times: Sequence[float], flag: str) -> None:
    """`times` are those that `flag` asks for."""
    if t_end is not None and not 0 < t_end < math.inf:
        raise InputError(f"The end time {t_end:g} is not above zero and finite", "A simulation runs forward from t = 0")
    if t_end is not None and t_end < _SHORTEST:
        raise InputError(f"The end time {t_end:g} is too short to divide into steps", "Use a smaller unit of time")
    for t in times:
        if not 0 <= t < math.inf or (t_end is not None and t > t_end):
            raise InputError(f"{flag} {t:g} is outside the run", "Give a time from 0 to the --t-end")


def default_end(model: Model, start: Floats, noises: Sequence[Noise] = ()) -> tuple[float, str]:
    """A round time that shows what the model does with its events, and the reason for it."""
    run = kind_of(model).flow(model, ROUGH).start(start, 1.0)
    timed = [(schedule, event) for event in model.events if (schedule := schedule_of(event, model))]
    once = sorted((pair for pair in timed if pair[0].period is None), key=lambda pair: pair[0].first)
    effects = Effects(run.flow)
    for _, event in once:
        effects.execute(replace(event, changes=tuple(each for each in event.changes if each.value.op == "num")), run)
    last_change = _last_change(run)
    shown, reason = _natural_end(run)
    if last_change * 1.25 > shown:
        shown, reason = last_change * 1.25, "some time past the last change in the forcing"
    last = max((schedule.first for schedule, _ in once), default=0.0)
    if len(timed) < len(model.events):
        times = _triggered_times(model, start, max(shown, last))
        if len(times) >= _REPEATS:
            shown, reason = times[_REPEATS - 1], f"long enough for {_REPEATS} events"
        elif times and times[-1] > _SETTLED * shown:
            last = max(last, times[-1])
    if last:
        shown, reason = last + min(max(shown, last / 4), 10 * last), "some time past the last event"
    wanted = [(schedule, _REPEATS, "repeats of an event") for schedule, _ in timed]
    for schedule, count, what in wanted + [(noise.schedule, _DRAWS, "random draws") for noise in noises]:
        if schedule.period and (end := schedule.first + (count - 1) * schedule.period) > shown:
            shown, reason = end, f"long enough for {count} {what}"
    return _rounded_up(shown), reason


def _triggered_times(model: Model, start: Floats, shown: float) -> list[float]:
    """The first times at which conditions set events off, from a trial run well beyond the time `shown`."""
    run = kind_of(model).flow(model, ROUGH).start(start, 2 * _REPEATS * shown)
    run.calls_left = _TRIAL_CALLS
    events = [event for event in model.events if not (event.timing and event.timing.period)]
    record = conduct(run, events, [], [], [0], most_firings=2 * _REPEATS * len(events))
    return sorted({firing.t for firing in record.firings if firing.event.condition and firing.t > 0})


def _rounded_up(time: float) -> float:
    decade = 10.0 ** math.floor(math.log10(time))
    step = next(step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if step * decade >= time)
    return float(f"{step * decade:.2g}")


def _last_change(run: Integration) -> float:
    """When a forcing jumps or turns for the last time; 0 if it goes on doing so."""
    times = np.empty(0)
    for end in np.logspace(-3, 9, 13).tolist() if run.flow.forcing else ():
        if len(times := run.flow.forcing.breaks(run.values, 0.0, end, end)) > 2 * _SWINGS:
            return 0.0
    return float(times.max(initial=0))


def _natural_end(run: Integration) -> tuple[float, str]:
    # Without the events that its state triggers, a model may run away: a cell that never divides grows for ever.
    calls = _CALLS_WITHOUT_EVENTS if any(event.condition for event in run.flow.model.events) else math.inf
    limit = settle(run.flow, run.state, run.values, most_turns=2 * _SWINGS, most_calls=calls)
    t, values = limit.history.t, limit.history.values
    if limit.history.stop and limit.history.stop.reason != OUT_OF_CALLS and np.abs(values).max() < HUGE:
        return 1.1 * t[-1] or _FALLBACK, "just past the time at which the run breaks off"
    if limit.kind == "equilibrium":
        ranges = np.ptp(values, axis=0) + 1e-4 * np.abs(values).max(axis=0)
        moving = np.flatnonzero((np.abs(values - values[-1]) > _SETTLED * ranges).any(axis=1))
        if not len(moving):
            return _FALLBACK, "although the start is an equilibrium"
        settled = 1.2 * t[min(moving[-1] + 1, len(t) - 1)]
        if settled <= (swung := _time_of_swings(limit.history, 3 * _SWINGS)):
            return settled, "long enough to settle"
        return swung, f"long enough for {3 * _SWINGS} damped oscillations"
    for swings in (_SWINGS,) if limit.kind == "cycle" else (3 * _SWINGS, _SWINGS):
        if (swung := _time_of_swings(limit.history, swings)) < math.inf:
            return swung, f"long enough for {swings} oscillations"
    if limit.kind == "cycle":
        return max(t[-1], _SWINGS * limit.period), "long enough to settle on a cycle"
    grown = np.flatnonzero(np.abs(values).max(axis=1) > _GROWN * (np.abs(values[0]).max() or 1.0))
    return t[grown[0]] if len(grown) else _FALLBACK, "although the run does not settle"


def _time_of_swings(path: Path, count: int) -> float:
    """When the first variable to do so has passed so many visible peaks."""
    values = path.values
    steps = np.diff(values, axis=0)
    first = math.inf
    for column, step in zip(values.T, steps.T, strict=True):
        turns = np.flatnonzero(np.sign(step[:-1]) * np.sign(step[1:]) < 0) + 1
        visible = turns[1:][np.abs(np.diff(column[turns])) > _SETTLED * np.ptp(column) + 1e-6 * np.abs(column).max()]
        first = min(first, path.t[visible[2 * count]]) if len(visible) > 2 * count else first
    return first
