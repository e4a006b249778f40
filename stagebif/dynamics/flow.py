"""Trajectories of a model: the integrator that the rest of the package uses.

    flow = Flow(model)
    path = flow.path(model.initial_state, 100.0)    # path.t, path.values, path.states.logs, path.stop
    ends = flow.ends(starts, 100.0)                 # of thousands of starts at once

A `Flow` keeps what it compiles, so one serves any number of starts and parameter values. An `Integration` is one
trajectory under way, whose state and parameters may be changed between calls.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.cvodes import Solver
from stagebif.dynamics.ensemble import CompiledFlow, Ends, ends_of
from stagebif.dynamics.error_scales import ErrorScales
from stagebif.dynamics.field import FlowField, populations
from stagebif.dynamics.forcing import Forcing
from stagebif.dynamics.output import OutputSampler
from stagebif.dynamics.sliding import Switches
from stagebif.dynamics.state import HUGE, OUT_OF_TIME, Path, State, Stop
from stagebif.gaps import Gap
from stagebif.model.populations import PerCapita
from stagebif.model.removable import without_removable_forms
from stagebif.model.spec import Change, Model, Species
from stagebif.progress import Progress, out_of_time, silent
from stagebif.steady.sizes import typical_sizes

TIGHT, ROUGH = 1e-12, 1e-8
"""Tolerances of a step. Errors add up, so the first keeps a long run within 1e-6; the second finds an attractor."""

_SHORT = 8  # a call this many times shorter than the last asks for as many times fewer rows
SPAN_GROWTH = 8.0  # of the span from one call to the next
_FIRST_SPAN = 8.0**-4  # of the horizon: growing from here finds a fast rhythm before the rows can leap over it
FINEST_SPAN = 1e-10  # of the horizon: nothing shorter shows in a picture
_SHORTEST_SPAN = 1e-14  # of the time reached: below it the clock stands still
_PATIENCE, _MOST_PATIENCE = 20_000, 200_000  # steps between checks that the end is within reach, and until giving up
OUT_OF_CALLS = "the work allowed for it has run out"
_MOST_STEPS = 1e10  # to the horizon, at the present pace
_BEFORE_POLE = 1e-9  # of the time: where a run stops short of a pole, while the clock still resolves the gap
_SINGULAR = 1e7  # a rate × the time reached, over the size of what changes


class Flow:
    """The equations of a model, compiled for each community that a trajectory meets.

    The `invaders` ride along as populations too rare to act on anything, and a `tangent` vector follows the linearised
    equations. Their columns come after the model's variables, in that order.
    """

    continuous = True
    """False for one that takes whole steps or needs its past, which the integrators of ODEs do not serve."""
    recorded: Mapping[str, int] = {}
    """Definitions that the present state does not determine, each with its own column of a path."""

    def __init__(
        self, model: Model, tolerance: float = TIGHT, invaders: Sequence[Species] = (), tangent: bool = False
    ) -> None:
        self.model, self.populations = without_removable_forms(model), populations(model)
        self.tolerance, self.invaders, self.tangent = tolerance, tuple(invaders), tangent
        self.forcing = Forcing(self.model)
        self._solvers: dict[tuple[int, ...], Solver] = {}
        self._compiled: dict[tuple[int, ...], CompiledFlow] = {}
        self._ramped: dict[frozenset[int], Flow] = {}
        edges = np.cumsum([len(model.variables), *(len(invader.stages) for invader in invaders)])
        self.invader_columns = [range(first, last) for first, last in pairwise(edges)]

    def _record(self, definitions: Iterable[str]) -> None:
        first = len(self.model.variables) + sum(map(len, self.invader_columns))
        self.recorded = {name: column for column, name in enumerate(definitions, first)}

    @cached_property
    def switches(self) -> Switches:
        return Switches(self.model, self.tolerance)

    @cached_property
    def _per_capita(self) -> PerCapita:
        return PerCapita(self.model, self.populations, self.model.equations, typical_sizes(self.model))

    def with_ramps(self, switches: frozenset[int]) -> Flow:
        """The flow that can slide along these switches."""
        if switches not in self._ramped:
            model = self.switches.with_ramps(switches)
            self._ramped[switches] = Flow(model, self.tolerance, self.invaders, self.tangent)
        return self._ramped[switches]

    def state(self, start: State | Floats) -> State:
        """A start with the columns of the invaders and the tangent filled in, unless it has them."""
        state = start if isinstance(start, State) else State.of(start)
        if len(state.mantissa) > len(self.model.variables):
            return state
        riders = [np.full(len(columns), 1 / len(columns)) for columns in self.invader_columns]
        if self.tangent:
            riders.append(np.random.default_rng(0).normal(size=len(state.mantissa)))
        return State.joined([state, *map(State.of, riders)])

    def signs(self, state: State) -> tuple[int, ...]:
        """For each population: 1 if present, 0 if absent, -1 for a variable that is negative."""
        return tuple(int(np.sign(state.mantissa[list(member.stages)].sum())) for member in self.populations)

    def solver(self, state: State) -> Solver:
        signs = self.signs(state)
        if signs not in self._solvers:
            self._solvers[signs] = Solver(self.compiled(signs).field, self.tolerance)
        return self._solvers[signs]

    def compiled(self, signs: tuple[int, ...]) -> CompiledFlow:
        if signs not in self._compiled:
            field = FlowField(self.model, self._per_capita, self.populations, signs, self.invaders, self.tangent)
            self._compiled[signs] = CompiledFlow(field, self.tolerance)
        return self._compiled[signs]

    def ends(self, starts: State | Floats, duration: Floats | float, values: Floats | None = None) -> Ends:
        """Where each row of `starts` is after a time from t = 0. The duration and values may differ from row to row."""
        return ends_of(self, starts, duration, values)

    def time_scale(self, state: State, values: Floats) -> float:
        return self.solver(state).time_scale(state, values)

    def path(self, start: State | Floats, duration: float, values: Floats | None = None) -> Path:
        """The trajectory from t = 0, with the model's parameter values unless others are given."""
        return self.start(start, duration, values).onward(duration)

    def start(
        self, state: State | Floats, horizon: float, values: Floats | None = None, progress: Progress = silent
    ) -> Integration:
        return Integration(self, state, horizon, values, progress)


class Integration:
    """One trajectory under way. The `horizon` is how far it will go, which sets the spacing of its rows."""

    def __init__(
        self,
        flow: Flow,
        start: State | Floats,
        horizon: float,
        values: Floats | None = None,
        progress: Progress = silent,
    ) -> None:
        self.flow, self.horizon, self.progress = flow, horizon, progress
        self.t, self.state = 0.0, flow.state(start)
        self.values = np.array(flow.model.values if values is None else values, dtype=float)
        self.stop: Stop | None = None
        self.notes: list[str] = []
        self.gaps: list[Gap] = []
        self.calls_left = math.inf
        """Of the integrator, for a caller that would rather give up than wait."""
        self.monitor: Callable[[Path, Floats], Path | None] | None = None
        """Is shown the rows of each stretch with their errors, and may return a row at which `advance` breaks off."""
        self.interrupted = False
        """Whether the last `advance` broke off so."""
        self.slides_from: float | None = None
        """When it began to slide along a switch."""
        self._exact_flow, self._ramps, self._last_break = flow, frozenset[int](), 0.0
        self.sampler = OutputSampler(len(flow.model.variables), horizon)
        self._span, self._failures, self._steps, self._checked = _FIRST_SPAN * horizon, 0, 0, 0.0
        self._error_scales = ErrorScales()

    def here(self) -> Path:
        return Path(np.array([self.t]), self.state[None], self.stop)

    def changed(self, change: Change, before: State) -> None:
        """An event has just made this change. A run that holds more than its state follows suit."""

    def onward(self, duration: float) -> Path:
        """Go on to a new horizon. The rows start with the present one, and owe nothing to earlier ones."""
        self.horizon = self.t + duration
        self.sampler = OutputSampler(len(self.flow.model.variables), duration)
        return Path.joined([self.here(), self.advance(self.horizon)])

    def advance(self, until: float) -> Path:
        """The rows after the present one, the last of them at `until` unless the run stops or is interrupted."""
        parts, self.interrupted = [self.here()[:0]], False
        forcing = self.flow.forcing
        for end in [*(forcing.breaks(self.values, self.t, until, self.horizon) if forcing else ()), until]:
            pole = self._pole_at(end) if forcing.divides and not self.stop else ""
            goal = end * (1 - _BEFORE_POLE) if pole else end
            while self.t < goal and not self.stop and not self.interrupted:
                parts.append(self._stretch(goal))
                self._report()
            if self.interrupted:
                break
            if pole and not self.stop:
                self.stop = Stop(self.t, f"the equation of {pole} has a pole in time")
        return Path.joined([*parts, self.here()[:0]])

    def _report(self) -> None:
        self.progress("Integrating", self.t / self.horizon)
        if not self.stop and out_of_time():
            self.stop = Stop(self.t, OUT_OF_TIME)

    def _pole_at(self, end: float) -> str:
        """A variable whose rate grows like 1/(end - t) or faster. Steps would cross that, with a meaningless result."""
        solver, gaps = self.flow.solver(self.state), end * _BEFORE_POLE * np.array([1, 1e-3])
        z = solver.field.pack(self.state)
        far, near = np.abs(solver.measure(np.array([z, z]), self.values, end - gaps).rates) * gaps[:, None]
        poles = np.flatnonzero((near > far / 2) & (far > TIGHT * np.where(solver.field.is_log, 1, np.abs(z))))
        names = self.flow.model.variable_names
        return next((names[column] for i in poles if (column := solver.field.columns[i]) < len(names)), "")

    def hop(self, ends: Floats, values: Floats) -> Path:
        """One row at the end of each of many short pieces of time, each with its own row of parameter values."""
        parts, done = [self.here()[:0]], 0
        while done < len(ends) and not self.stop:
            block = slice(done, done + self.sampler.rows_per_call)
            reached = self.here()[:0] if self.flow.forcing else self._hop(ends[block], values[block])
            if not len(reached.t):
                self.values = values[done].copy()
                reached = self.advance(ends[done])[-1:]
            parts.append(reached)
            done += len(reached.t)
            self._report()
        return Path.joined([*parts, self.here()[:0]])

    def _hop(self, ends: Floats, values: Floats) -> Path:
        solver, edges = self.flow.solver(self.state), np.append(self.t, ends)
        z = solver.field.pack(self.state)
        rows = self._integrate(solver, z, edges, values, lambda sizes: solver.pieces(z, sizes, values, edges))
        path = Path(ends[: len(rows)], solver.field.unpack(rows))
        if len(rows):
            self.t, self.state, self.values = float(path.t[-1]), path.states[-1], values[len(rows) - 1].copy()
        return path

    def _stretch(self, end: float) -> Path:
        """One call of the integrator, of which the rows are kept as far as they are sound and close enough."""
        self._foresee_switches(end)
        solver, last = self.flow.solver(self.state), end - self.t <= 1.01 * self._span
        span, count = end - self.t if last else self._span, self.sampler.rows_per_call
        if _SHORT * span <= self._span and not self._failures:
            count //= _SHORT  # as between close events
        times = np.linspace(self.t, end if last else self.t + span, count + 1)
        path, break_off = self._sound_path(solver, times, span)
        kept, factor = self._kept(path, break_off, refine=span > FINEST_SPAN * self.horizon)
        if len(kept.t):
            self.t, self.state = float(kept.t[-1]), kept.states[-1]
        if self.interrupted:
            self._span_after_break()
        elif len(path.t) <= count and factor >= 1:
            self._failures, self._span = self._failures + 1, 4 * span / count
        else:
            grown = span * min(factor, SPAN_GROWTH)
            grown = max(grown, self._span) if last and factor >= 1 else grown
            self._failures, self._span = 0, min(grown, self.sampler.longest_span)
        self._notice_sliding(path[path.t <= self.t])
        self._check_headway(solver, path)
        return kept[np.diff(kept.t, prepend=times[0]) > 0]

    def _foresee_switches(self, end: float) -> None:
        if switches := self._exact_flow.switches:
            x = self.state.values[: len(self.flow.model.variables)]
            self._add_ramps(switches.holding(x, self.values, self.t, min(self._span, end - self.t)))

    def _sound_path(self, solver: Solver, times: Floats, span: float) -> tuple[Path, Path | None]:
        """From the present row for as long as all is finite; and the row at which the monitor breaks off, if any."""
        z, count = solver.field.pack(self.state), len(times) - 1
        rows = self._integrate(
            solver, z, times, self.values, lambda sizes: solver.rows(z, sizes, self.values, self.t, span, count)
        )
        path = Path.joined([self.here(), Path(times[1 : len(rows) + 1], solver.field.unpack(rows))])
        sound = int(np.isfinite(path.values[:, : len(self.flow.model.variables)]).all(axis=1).cumprod().sum())
        path = path[: max(sound, 1)]
        if not self.monitor or sound <= 1:
            return path, None
        return path, self.monitor(path, self._errors(solver, path, np.vstack([z, rows[: sound - 1]])))

    def _span_after_break(self) -> None:
        """The next break may be as far off as this one was, and what lies beyond it is wasted."""
        expected = max(1.5 * (self.t - self._last_break), self._span / SPAN_GROWTH, FINEST_SPAN * self.horizon)
        self._failures, self._span, self._last_break = 0, min(expected, self.sampler.longest_span), self.t

    def _kept(self, path: Path, end: Path | None, refine: bool) -> tuple[Path, float]:
        """As `OutputSampler.select`, but up to the row `end`, if the rows are close enough as far as that."""
        if not end:
            return self.sampler.select(path, refine)
        reach = path[: max(int(np.searchsorted(path.t, end.t[0])) + 1, 3)]
        kept, factor = self.sampler.select(reach, refine)
        if not len(kept.t) or kept.t[-1] < end.t[0]:
            return kept, factor
        self.interrupted = True
        return Path.joined([kept[kept.t < end.t[0]], end]), factor

    def between(self, ends: Path, straight: bool = False) -> Path:
        """Many rows from one row of the present stretch to the next: integrated again, or on a `straight` line."""
        solver, count = self.flow.solver(self.state), self.sampler.rows_per_call
        times, span = np.linspace(ends.t[0], ends.t[1], count + 1), ends.t[1] - ends.t[0]
        z = np.array([solver.field.pack(ends.states[0]), solver.field.pack(ends.states[1])])
        rows = z[0] + np.outer((times[1:] - times[0]) / span, z[1] - z[0])
        if z.size and not straight:
            sizes = solver.measure(z, self.values, ends.t, span).sizes.max(axis=0)
            sizes[sizes == 0] = sizes[sizes > 0].min(initial=1.0)
            exact = solver.rows(z[0], sizes, self.values, ends.t[0], span, count)
            rows[: len(exact)] = exact
        inner = np.flatnonzero((np.diff(times) > 0) & (times[1:] < times[-1]))
        return Path.joined([ends[:1], Path(times[1:][inner], solver.field.unpack(rows[inner])), ends[1:]])

    def _errors(self, solver: Solver, path: Path, rows: Floats) -> Floats:
        """What one step may get wrong in each variable. `rows` are the path in the solver's coordinates."""
        sizes = np.abs(path.values[:, : len(self.flow.model.variables)])
        if plain := solver.plain:
            measured = solver.measure(rows, self.values, path.t, path.t[1] - path.t[0]).sizes
            sizes[:, list(plain.values())] = measured[:, list(plain)]
        return self.flow.tolerance * sizes

    def _integrate(
        self, solver: Solver, z: Floats, times: Floats, values: Floats, call: Callable[[Floats], Floats]
    ) -> Floats:
        """Rows for `times[1:]`, as far as they can be had, with each error measured against the right size."""
        if not len(z):
            return np.empty((len(times) - 1, 0))
        steps, rows = solver.steps, self._error_scales.rows(solver, z, times, values, call, self._failures)
        self._steps += solver.steps - steps
        return rows

    def _check_headway(self, solver: Solver, path: Path) -> None:
        self.calls_left -= 1
        if self.calls_left <= 0:
            self.stop = Stop(self.t, OUT_OF_CALLS)
        elif self._failures and self._span < _SHORTEST_SPAN * (self.t or FINEST_SPAN * min(self.horizon, 1)):
            self._rescue(solver, path)
            self._span, self._failures = _FIRST_SPAN * self.horizon, 0
        elif self._steps > _PATIENCE:
            slow = (self.t - self._checked) * _MOST_STEPS < (self.horizon - self.t) * self._steps
            if not slow or self._slide(path):
                self._steps, self._checked = 0, self.t
            elif self._steps > _MOST_PATIENCE:
                self.stop = Stop(self.t, f"the rest would take more than {_MOST_STEPS:.0e} steps")

    def _rescue(self, solver: Solver, path: Path) -> None:
        """The clock stands still. Go on if the cause has a remedy, or else stop and name it."""
        field, names = solver.field, self.flow.model.variable_names
        z, values = field.pack(self.state), np.abs(self.state.values[: len(names)])
        rates = np.nan_to_num(solver.measure(z[None], self.values, np.array([self.t])).rates[0])
        with np.errstate(all="ignore"):
            speeds = np.nan_to_num(np.abs(rates) * self.t / np.where(field.is_log, 1, np.abs(z)))
        outward = np.sign(rates) * np.where(field.is_log, 1, np.sign(z)) > 0
        singular = (speeds > _SINGULAR) & (np.array(field.columns) < len(names))
        dying = [field.columns[i] for i in np.flatnonzero(singular & field.is_log & ~outward)]
        if values.max() > HUGE:
            self.stop = Stop(self.t, f"{names[int(values.argmax())]} grows without bound", unbounded=True)
        elif (singular & outward).any():
            self.stop = Stop(
                self.t, f"{names[field.columns[int(np.argmax(speeds * outward))]]} blows up", unbounded=True
            )
        elif dying:
            member = next(member for member in self.flow.populations if member.stages[0] == dying[0])
            self.notes.append(f"{member.name} reaches zero at t = {self.t:.7g} and is absent from then on.")
            self.state = self.state.changed(member.stages, 0.0)
        elif (nudged := solver.beside(z, self.values, self.t)) is not None:
            self.notes.append(
                f"At t = {self.t:.7g} the equations are 0/0, so the state was moved by a hundred-millionth."
            )
            self.state = field.unpack(nudged[None])[0]
        elif not self._slide(path):
            self.stop = Stop(
                self.t, "the equations have no finite value beyond, as at a pole or a negative number's root"
            )

    def _slide(self, path: Path) -> bool:
        """The last resort, where the steps are spent at a switch that does not hold from both sides at once."""
        switches = self._exact_flow.switches
        return bool(switches) and self._add_ramps(switches.touched(path, self.values))

    def _add_ramps(self, switches: set[int]) -> bool:
        """Change to equations that can slide along these too. Away from them they are the same equations."""
        if switches <= self._ramps:
            return False
        self._ramps |= switches
        self.flow = self._exact_flow.with_ramps(self._ramps)
        return True

    def _notice_sliding(self, path: Path) -> None:
        if not self._ramps or self.slides_from is not None:
            return
        on_ramp = partial(self._exact_flow.switches.on_ramp, values=self.values, chosen=self._ramps)
        on = on_ramp(path)
        for row in np.flatnonzero(on[:-1] & on[1:])[:1].tolist():
            approach = self.between(path[row - 1 : row + 1]) if row else path
            self.slides_from = t = float(approach.t[np.argmax(on_ramp(approach))])
            self.notes.append(f"At about t = {t:.4g} the trajectory meets a switch that holds it, and slides along it.")
