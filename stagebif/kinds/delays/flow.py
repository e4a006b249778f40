"""Trajectories of a model with delays. They take the place of the integrator's for events, noise and invaders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from stagebif.arrays import Bools, Floats
from stagebif.dynamics.flow import FINEST_SPAN, OUT_OF_CALLS, SPAN_GROWTH, Flow, Integration
from stagebif.dynamics.state import HUGE, Path, State, Stop
from stagebif.errors import InputError
from stagebif.kinds.delays.collocation import Collocation
from stagebif.kinds.delays.field import ABSENT, DelayField
from stagebif.kinds.delays.stepper import Stepper
from stagebif.model.batched import Batched
from stagebif.model.expression import TIME, names_in
from stagebif.model.spec import Model, Species
from stagebif.progress import Progress, silent

_TAIL = 100  # times the tolerance of a step: the last coefficient of its polynomial, which overstates the error
_STEPS_AT_ONCE = 60
_RESCALED = 1e30  # a rare population is kept within this factor of ABSENT, where it is linear and acts on nothing
_UNDERFLOW = 1e-290


class DelayFlow(Flow):
    """The columns of a state are the variables, the invaders, and then the definitions that look back."""

    continuous = False

    def __init__(self, model: Model, tolerance: float, invaders: Sequence[Species] = ()) -> None:
        assert model.past
        super().__init__(model, tolerance, invaders)
        self._shown = list(model.past.definitions.values())
        self.field = DelayField(model, shown=self._shown)
        self.method = Collocation(model, self.field, _TAIL * tolerance)
        self._record(model.past.definitions)
        self.groups: Bools = np.array(
            [np.isin(np.arange(len(model.variables)), each.stages) for each in self.populations], bool
        ).reshape(-1, len(model.variables))

    @property
    def linear_when_rare(self) -> bool:
        """Not so with a ratio of two rare species, or a root of one."""
        return not self._per_capita.takes_limits

    @cached_property
    def definitions(self) -> Batched:
        field = self.field
        return Batched([field.w, field.p, field.t], [field.compile(self._shown)])

    @cached_property
    def _histories(self) -> Batched:
        field, model = self.field, self.model
        left_out = {i for each in model.species if each.excluded or each in self.invaders for i in each.stages}
        given = (None if i in left_out else each.history for i, each in enumerate(model.variables))
        before = ca.vertcat(*(field.compile([tree]) if tree else field.w[i] for i, tree in enumerate(given)))
        return Batched([field.w[: field.variables], field.p, field.t], [before])

    def stepper(self, x: Floats, values: Floats, tangent: bool = False) -> Stepper:
        """At t = 0, with its history. A variable that has none has always had its value in x."""

        def past(times: Floats) -> Floats:
            copies = (np.repeat(each, times.shape[1], axis=0) for each in (x, values))
            return self._histories(*copies, times.reshape(-1, 1))[0].reshape(*times.shape, -1).mT

        trees = [*(slot.of for slot in self.field.slots), *filter(None, (v.history for v in self.model.variables))]
        stepper = Stepper(self.method, x, values, self.groups, tangent)
        with np.errstate(all="ignore"):
            stepper.begin(past, constant=TIME not in names_in(trees))
        return stepper

    def state(self, start: State | Floats) -> State:
        state = super().state(start)
        missing = max(self.recorded.values(), default=-1) + 1 - len(state.mantissa)
        return State.joined([state, State.of(np.zeros(missing))]) if missing > 0 else state

    def time_scale(self, state: State, values: Floats) -> float:
        return max(self.method.typical_time, float(self.field.reach(self.field.lags(values[None]))[0]) / 3)

    def start(
        self, state: State | Floats, horizon: float, values: Floats | None = None, progress: Progress = silent
    ) -> Integration:
        return _Run(self, state, horizon, values, progress)


class _Run(Integration):
    """The stepper may be ahead of the rows. If an event changes anything, it is taken back."""

    flow: DelayFlow

    def __init__(
        self, flow: DelayFlow, start: State | Floats, horizon: float, values: Floats | None, progress: Progress
    ) -> None:
        super().__init__(flow, start, horizon, values, progress)
        model, self._count = flow.model, len(flow.model.variables)
        riders = dict(zip(flow.invaders, flow.invader_columns, strict=True))
        self._columns = [list(riders.get(each, each.stages)) for each in model.species]
        self._riding = np.array([each in riders for each in model.species], bool)
        self._logs = np.where(self._riding, -math.log(ABSENT), 0.0)
        """Each species is exp of this times what the stepper holds."""
        self._stepper = flow.stepper(self._inner(self.state)[None], self.values[None])
        if self._stepper.failed[0] or not np.isfinite(self._stepper.history.coefficients).all():
            cause = "A delayed term has no finite value at some time before t = 0"
            raise InputError(
                cause, "Check the `history` of its variables, as far back as the longest delay", model.file
            )
        self._slots = self._stepper.w[0, self._count :].copy()
        self._handed = self.state

    def _inner(self, state: State) -> Floats:
        x = state.values[: self._count]
        for species, columns, log in zip(self.flow.model.species, self._columns, self._logs, strict=True):
            x[list(species.stages)] = State(state.mantissa[columns], state.exponent[columns] - log).values
        return x

    def _definitions(self, t: Floats, w: Floats) -> Floats:
        """From w as the stepper holds it."""
        factors = np.where(self._riding, 0, np.exp(self._logs))[:, None]
        return self.flow.definitions(
            w * np.where(self.flow.field.owned, factors, 1).prod(axis=0), self.values, t[:, None]
        )[0]

    def _w_at(self, times: Floats) -> Floats:
        first = len(self._slots)
        channels = np.arange(first, first + self.flow.field.size)
        return self._stepper.history.read(times[None, None], np.zeros(1), channels)[0].T

    def _rows(self, times: Floats) -> Path:
        w = self._w_at(times)
        mantissa, exponent = np.zeros((2, len(times), len(self.state.mantissa)))
        mantissa[:, : self._count] = w[:, : self._count]
        for species, columns, log in zip(self.flow.model.species, self._columns, self._logs, strict=True):
            mantissa[:, species.stages] = 0
            mantissa[:, columns], exponent[:, columns] = w[:, species.stages], log
        if self.flow.recorded:
            mantissa[:, list(self.flow.recorded.values())] = self._definitions(times, w)
        return Path(times, State(mantissa, exponent))

    def here(self) -> Path:
        state = self.state
        if self.flow.recorded:
            w = np.r_[self._inner(state), self._slots]
            state = state.changed(list(self.flow.recorded.values()), self._definitions(np.array([self.t]), w[None])[0])
        return Path(np.array([self.t]), state[None], self.stop)

    def hop(self, ends: Floats, values: Floats) -> Path:
        parts = [self.here()[:0]]
        for end, self.values in zip(ends.tolist(), values.copy(), strict=True):
            if not self.stop:
                parts.append(self.advance(end)[-1:])
        return Path.joined([*parts, self.here()[:0]])

    def between(self, ends: Path, straight: bool = False) -> Path:
        times = np.unique(np.linspace(ends.t[0], ends.t[1], self.sampler.rows_per_call + 1))[1:-1]
        return Path.joined([ends[:1], self._rows(times), ends[1:]])

    def _pole_at(self, end: float) -> str:
        return ""

    def _catch_up(self) -> None:
        """With what events and noise have done since the last rows."""
        stepper = self._stepper
        if self.state is self._handed and np.array_equal(self.values, stepper.values[0]):
            return
        stepper.history.cut(self.t)
        stepper.t[0], stepper.failed[0], stepper.values[0] = self.t, False, self.values
        x = self._inner(self.state)
        for s, species in enumerate(self.flow.model.species):
            if self._logs[s] and not self._riding[s] and np.abs(x[list(species.stages)]).max() > ABSENT * _RESCALED**2:
                self._rescale(s, self._logs[s])  # an event has brought it back
        stepper.w[0], self._handed = np.r_[self._inner(self.state), self._slots], self.state
        stepper.disturb()

    def _rescale(self, s: int, log: float) -> None:
        """Multiply a species and its past by exp(log)."""
        owned = self.flow.field.owned[s]
        self._stepper.rescale(owned, math.exp(log))
        self._slots[owned[self._count :]] *= math.exp(log)
        self._logs[s] -= log

    def _keep_in_range(self) -> bool:
        """Rescale the rare species. False if one has fallen below the floats, and that is no help."""
        stepper = self._stepper
        for s, species in enumerate(self.flow.model.species):
            now = np.abs(stepper.w[0, list(species.stages)]).max()
            if not (self._logs[s] or 0 < now < ABSENT / _RESCALED):
                continue
            recent = stepper.history.coefficients[0][stepper.history.end[0] >= stepper.t[0] - stepper.reach[0]]
            most = np.abs(recent[:, len(self._slots) + np.array(species.stages)]).max()
            if 0 < most < ABSENT / _RESCALED and (self._riding[s] or self.flow.linear_when_rare):
                self._rescale(s, math.log(ABSENT / most))
            elif most > ABSENT * _RESCALED and self._logs[s]:
                self._rescale(s, max(math.log(ABSENT / most), -math.inf if self._riding[s] else self._logs[s]))
            elif 0 < now < _UNDERFLOW:
                self.stop = Stop(self.t, f"{species.name} falls below {_UNDERFLOW:g}, which its past cannot follow")
                return False
        return True

    @np.errstate(all="ignore")
    def _stretch(self, end: float) -> Path:
        self._catch_up()
        stepper, count = self._stepper, self.sampler.rows_per_call
        stepper.history.forget(self.t - stepper.reach - stepper.resolution)
        goal = end if end - self.t <= 1.01 * self._span else self.t + self._span
        for _ in range(_STEPS_AT_ONCE):
            if stepper.t[0] >= goal or stepper.failed[0] or np.abs(stepper.w[0, : self._count]).max() > HUGE:
                break
            stepper.step(np.array([end]))
            if not self._keep_in_range():
                break
        if (span := min(goal, stepper.t[0]) - self.t) <= 0:
            self._stop_if_stuck()
            return self.here()[:0]
        times = np.linspace(self.t, min(goal, stepper.t[0]), count + 1)
        path = Path.joined([self.here(), self._rows(times[1:])])
        errors = self.flow.tolerance * np.abs(path.values[:, : self._count]).max(axis=0) + 0 * times[:, None]
        break_off = self.monitor(path, errors) if self.monitor else None
        kept, factor = self._kept(path, break_off, refine=span > FINEST_SPAN * self.horizon)
        if len(kept.t):
            self.t, self.state = float(kept.t[-1]), kept.states[-1]
            self._handed, self._slots = self.state, self._w_at(kept.t[-1:])[0, self._count :]
        if self.t == end and self.flow.forcing:
            stepper.disturb()
        grown = span * min(factor, SPAN_GROWTH)
        self._span = min(max(grown, self._span) if factor >= 1 else grown, self.sampler.longest_span)
        self.calls_left -= 1
        if self.calls_left <= 0:
            self.stop = Stop(self.t, OUT_OF_CALLS)
        return kept[np.diff(kept.t, prepend=times[0]) > 0]

    def _stop_if_stuck(self) -> None:
        x = np.abs(self._stepper.w[0, : self._count])
        ratios, name = x / self.flow.method.typical, self.flow.model.variable_names[int(x.argmax())]
        if x.max() > HUGE:
            self.stop = Stop(self.t, f"{name} grows without bound", unbounded=True)
        elif self._stepper.failed[0] and ratios.max() > 1e6:
            self.stop = Stop(self.t, f"{self.flow.model.variable_names[int(ratios.argmax())]} blows up", unbounded=True)
        elif self._stepper.failed[0]:
            reason = "the steps shrink to nothing, as at a pole, a negative number's root, or a switch that holds it"
            self.stop = Stop(self.t, reason)
