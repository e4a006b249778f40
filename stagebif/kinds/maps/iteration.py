"""Trajectories of a map, in whole steps. They take the place of the integrator's for events, noise and invaders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.flow import HUGE, Flow, Integration
from stagebif.dynamics.state import Path, State, Stop
from stagebif.kinds.iterated.carried import GONE, Carried
from stagebif.kinds.iterated.period_map import Measure
from stagebif.kinds.iterated.repeated import Repeated
from stagebif.kinds.maps.step import following
from stagebif.model.expression import TIME, evaluate
from stagebif.model.memory import with_memory
from stagebif.model.removable import without_removable_forms
from stagebif.model.spec import Model, Species
from stagebif.progress import Progress, silent
from stagebif.steady.faces import Faces

_STEPS_AT_ONCE, _WATCHED_AT_ONCE = 20_000, 128
_MOST_CELLS = 20_000_000  # of one trajectory; a longer one keeps every so many steps


class MapFlow(Flow):
    """Its model has the remembered values as further variables."""

    continuous = False

    def __init__(self, model: Model, invaders: Sequence[Species] = ()) -> None:
        whole = without_removable_forms(with_memory(model))
        self._memory = model.memory
        self._shown, chosen = len(model.variables), {each.name for each in invaders}
        super().__init__(whole, invaders=[each for each in whole.species if each.name in chosen])
        self.populations, self.faces = whole.species, Faces(whole, {})
        carried = Carried(self.faces)
        after = ca.vertcat(carried.after(following(whole)), carried.t + 1)
        self.steps = Repeated(ca.vertcat(carried.w, carried.t), carried.constants, after)
        self._record(model.looking_back)
        self.definitions = Measure(whole, list(model.looking_back.values())) if self.recorded else None

    def state(self, start: State | Floats) -> State:
        """A start that is not the initial state, such as a fixed point, has always been there."""
        if self._memory and not isinstance(start, State) and len(start) == self._shown:
            initial = self.model.initial_state
            known = {TIME: 0.0, **self.model.parameter_values}
            known |= dict(zip(self.model.variable_names, start, strict=False))
            constant = np.r_[start, evaluate(list(self._memory.present.values()), known)]
            start = initial if np.array_equal(start, initial[: self._shown]) else constant
        return super().state(start)

    def time_scale(self, state: State, values: Floats) -> float:
        return 4.0

    def start(
        self, state: State | Floats, horizon: float, values: Floats | None = None, progress: Progress = silent
    ) -> Integration:
        return _Iteration(self, state, horizon, values, progress)


class _Iteration(Integration):
    flow: MapFlow

    def here(self) -> Path:
        return self._with_definitions(super().here())

    def _with_definitions(self, path: Path) -> Path:
        if not self.flow.definitions:
            return path
        variables = path.values[:, None, : len(self.flow.model.variables)]
        recorded = State.of(self.flow.definitions(variables, self.values[None], path.t)[:, 0])
        return replace(path, states=State.joined([path.states, recorded], axis=1))

    def advance(self, until: float) -> Path:
        parts, stride = [self.here()[:0]], math.ceil(self.horizon * len(self.state.mantissa) / _MOST_CELLS)
        at_once, self.interrupted = _WATCHED_AT_ONCE if self.monitor else _STEPS_AT_ONCE, False
        if stride > 1:
            self.sampler.coarse_from = 0.0
        while (count := min(math.floor(until) - math.floor(self.t), at_once)) > 0:
            if self.stop or self.interrupted:
                break
            path = self._sound(self._until_interrupted(self._iterated(count)))
            if len(path.t):
                self.t, self.state = float(path.t[-1]), path.states[-1]
            kept = (path.t % stride == 0) | (path.t == (self.t if self.interrupted else until))
            parts.append(self._with_definitions(path[kept]))
            self._report()
        self.t = self.t if self.stop or self.interrupted else until
        return Path.joined([*parts, self.here()[:0]])

    def _until_interrupted(self, path: Path) -> Path:
        """Up to the step at which the condition of an event changes."""
        errors = np.zeros(len(self.flow.model.variables))
        if not (self.monitor and (row := self.monitor(Path.joined([super().here(), path]), errors))):
            return path
        self.interrupted = True
        return path[path.t <= row.t[0]]

    def hop(self, ends: Floats, values: Floats) -> Path:
        parts = [self.here()[:0]]
        for end, self.values in zip(ends.tolist(), values.copy(), strict=True):
            parts.append(self.advance(end))
        return Path.joined(parts)

    def _columns(self, s: int) -> list[int]:
        """Where a species stands in the state. A rare invader rides along after the model's variables."""
        species, riders = self.flow.model.species[s], zip(self.flow.invaders, self.flow.invader_columns, strict=True)
        return next((list(columns) for each, columns in riders if each is species), list(species.stages))

    @np.errstate(all="ignore")
    def _iterated(self, count: int) -> Path:
        faces, state, size = self.flow.faces, self.state, len(self.flow.model.variables)
        w, present = np.r_[state.values[:size], np.zeros(len(faces.staged))], np.zeros(len(faces.totals_at))
        for s, (species, place) in enumerate(zip(faces.model.species, faces.totals_at, strict=True)):
            log = state.log_total(columns := self._columns(s))
            w[list(species.stages)] = np.exp(state.logs[columns] - log) if log > -np.inf else 1 / len(columns)
            w[place], present[s] = max(log, GONE) if log == -np.inf else log, log > -np.inf and columns[0] < size
        constants = np.r_[self.values, present, np.ones(len(present))]
        rows = self.flow.steps.history(np.r_[w, math.floor(self.t)][None], constants[None], count)[:, 0]
        mantissa, exponent = np.zeros((2, count, len(state.mantissa)))
        mantissa[:, :size] = rows[1:, :size]
        for s, (species, place) in enumerate(zip(faces.model.species, faces.totals_at, strict=True)):
            columns, stages = self._columns(s), list(species.stages)
            alive = np.cumprod(~(np.diff(rows[:, place]) < 0.999 * GONE)) * state.mantissa[columns].any()
            mantissa[:, stages] = 0
            mantissa[:, columns] = np.where(alive[:, None], rows[1:, stages] if s in faces.staged else 1, 0)
            exponent[:, columns] = np.where(alive, rows[1:, place], 0)[:, None]
        return Path(rows[1:, -1], State(mantissa, exponent))

    def _sound(self, path: Path) -> Path:
        """The rows up to where the iteration overflows or has no value."""
        names = self.flow.model.variable_names
        values = path.values[:, : len(names)]
        if not len(broken := np.argwhere(~(np.abs(values) <= HUGE))):
            return path
        row, column = broken[0]
        unbounded = not np.isnan(values[row, column])
        reason = "grows without bound" if unbounded else "has no value at the next step, or its species turns negative"
        self.stop = Stop(float(path.t[row] - 1), f"{names[column]} {reason}", unbounded)
        return replace(path[:row], stop=self.stop)
