"""One run through its events, its random draws and the times at which rows are wanted."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.flow import Integration
from stagebif.dynamics.noise import Noise
from stagebif.dynamics.schedule import schedule_of
from stagebif.dynamics.state import Path
from stagebif.dynamics.triggers import Firing, Triggers
from stagebif.model.batched import Batched
from stagebif.model.invariance import ROUNDING, doubtful_stages, immigration_fault
from stagebif.model.spec import Event, Model
from stagebif.model.symbolic import model_symbols, with_term_sizes

_MANY_DRAWS = 1000  # from here on, a row at each draw is enough to draw the run


@dataclass(frozen=True)
class Record:
    path: Path
    values: Floats
    """The parameters that hold from each row on."""
    firings: Sequence[Firing]


class _Reached(NamedTuple):
    path: Path
    parameters: Floats
    """Those that hold from each row on."""
    drawn: Floats
    """Those that hold from where the run now stands."""


def conduct(
    run: Integration,
    events: Sequence[Event],
    noises: Sequence[Noise],
    stops: Sequence[float],
    seed: Sequence[int],
    most_firings: float = math.inf,
) -> Record:
    """Take a fresh run to its horizon, with a row at each of the `stops` and two at each event.

    The run's model must hold those of the `events` that have a condition.
    """
    due, environment = _agenda(run, events), _Environment(noises, run.horizon, seed)
    paths, values = list[Path](), list[Floats]()

    def record(path: Path, parameters: Floats) -> None:
        paths.append(path)
        values.append(np.array(np.broadcast_to(parameters, (len(path.t), len(run.values)))))

    run.values = environment.values(np.zeros(1), run.values, since=-1.0)[0]
    record(run.here(), run.values)
    triggers = Triggers(run, events)
    draws = environment.times.tolist() if triggers.watching else []  # each may turn a condition true
    ahead = sorted({0.0, *due, *stops, *draws, run.horizon}, reverse=True)
    while ahead and not run.stop and len(triggers.firings) < most_firings:
        drawn = run.values
        if (goal := min(ahead[-1], triggers.next_time)) > run.t:
            path, parameters, drawn = _through_draws(run, goal, environment, triggers.watching)
            record(path, parameters)
        if not run.stop and triggers.act(due.get(ahead.pop(), ()) if run.t >= ahead[-1] else (), drawn):
            record(run.here(), run.values)
    if triggers.hovering is not None:
        run.notes.append(
            f"From about t = {triggers.hovering:.4g} the condition of an event lies on its threshold, to within the "
            "accuracy of the run. It is taken not to cross it there."
        )
    whole = Record(replace(Path.joined(paths), stop=run.stop), np.concatenate(values), triggers.firings)
    _require_no_immigration(run.flow.model, whole)
    return whole


def _through_draws(run: Integration, goal: float, environment: _Environment, watching: bool) -> _Reached:
    ends = np.append(environment.between(run.t, goal), goal)
    table = np.vstack([run.values, environment.values(ends, run.values, since=run.t)])
    if len(environment.times) >= _MANY_DRAWS and not watching:
        path = run.hop(ends, table[:-1])
    else:
        path = Path.joined([_piece(run, end, row) for end, row in zip(ends, table, strict=False)])
    return _Reached(path, table[np.searchsorted(ends, path.t, "right")], table[np.searchsorted(ends, run.t, "right")])


def _agenda(run: Integration, events: Sequence[Event]) -> dict[float, list[Event]]:
    """The events that have set times, by those. Any that share a time keep the order in which they were given."""
    due = defaultdict(list)
    for event in events:
        schedule = schedule_of(event, run.flow.model)
        for t in schedule.times(run.horizon).tolist() if schedule else ():
            due[t].append(event)
    return due


def _require_no_immigration(model: Model, record: Record) -> None:
    """An absent species is not integrated, so immigration that an event, the time or a threshold turns on is lost."""
    path = record.path
    for species in model.species:
        absent = np.flatnonzero(path.states.log_total(species.stages) == -np.inf)
        if species.excluded or not len(absent) or not (stages := doubtful_stages(model, species)):
            continue
        x, p, t, leaves = model_symbols(model)
        equations = Batched([x, p, t], with_term_sizes([model.equations[stage] for stage in stages], leaves))
        states = path.states[absent].values[:, : len(model.variables)]
        rates, terms = equations(states, record.values[absent], path.t[absent, None])
        for row, column in np.argwhere(np.isfinite(rates) & (np.abs(rates) > ROUNDING * terms))[:1]:
            raise immigration_fault(model, species, stages[column], f" at t = {path.t[absent[row]]:g}")


def _piece(run: Integration, end: float, values: Floats) -> Path:
    run.values = values
    return run.advance(end)


class _Environment:
    """Every draw of one run, made beforehand. Each noise has its own stream, so adding one changes no other."""

    def __init__(self, noises: Sequence[Noise], end: float, seed: Sequence[int]) -> None:
        self._draws = []
        for noise in noises:
            times = noise.schedule.times(end)
            draws = noise.draws(np.random.default_rng([*seed, noise.parameter]), len(times))
            self._draws.append((noise.parameter, times, draws))
        self.times = np.unique(np.concatenate([[], *(times for _, times, _ in self._draws)]))

    def between(self, start: float, end: float) -> Floats:
        return self.times[np.searchsorted(self.times, start, "right") : np.searchsorted(self.times, end)]

    def values(self, at: Floats, before: Floats, since: float) -> Floats:
        """The parameters at later times: as `before`, but for those drawn since."""
        rows = np.tile(before, (len(at), 1))
        for parameter, times, draws in self._draws:
            made = np.searchsorted(times, at, "right")
            fresh = made > np.searchsorted(times, since, "right")
            rows[fresh, parameter] = draws[made[fresh] - 1]
        return rows
