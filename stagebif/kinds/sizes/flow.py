"""Trajectories of a model with structured populations. They take the place of the integrator's for events and noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.events import adds_to
from stagebif.dynamics.flow import OUT_OF_CALLS, ROUGH, Flow, Integration
from stagebif.dynamics.forcing import Forcing
from stagebif.dynamics.state import HUGE, Path, State, Stop
from stagebif.gaps import Gap, Reason, place_of
from stagebif.kernels.cohorts.march import TIME
from stagebif.kinds.sizes.cohorts import CohortFormulas, Cohorts
from stagebif.kinds.sizes.meshes import ACCURACY, Meshes
from stagebif.model.expression import named, names_in, substitute
from stagebif.model.spec import Change, Model, Species
from stagebif.model.structure import is_own
from stagebif.progress import Progress, out_of_time, silent

_FEWEST_STEPS = 300  # to the horizon
_RIPPLE = 6e-3  # of a variable's size: what the coarsest mesh adds to an equilibrium
_RARE, _RESCALED = 1e-140, 1e40  # an invader is held within this factor of so many, where it acts on nothing
_JUMP, _ZOOMS = 0.25, 3  # of a variable's size, in one step
_FILLED = 1e-5  # the share of a population that a further stretch of steady births may still add
_MOST_STRETCHES = 400


def _without_ripple(rows: Floats, last: Floats) -> Floats:
    """Many rows that only ripple are level, and exactly like the last one if they are near it."""
    mean = rows.mean(axis=0)
    if len(rows) < _FEWEST_STEPS / 10 or not (np.abs(rows - mean) <= _RIPPLE * np.abs(mean)).all():
        return rows
    return np.tile(last if (np.abs(last - mean) <= _RIPPLE / 3 * np.abs(mean)).all() else mean, (len(rows), 1))


class CohortFlow(Flow):
    """A rough one has the coarsest mesh alone."""

    continuous = False

    def __init__(self, model: Model, tolerance: float, invaders: Sequence[Species] = ()) -> None:
        super().__init__(model, tolerance, invaders)
        self.populations, self.formulas = model.species, CohortFormulas(self.model)
        trees, anybody = [t for each in model.populations for t in each.trees], named(model.populations[0].number)
        rates = substitute(trees, dict.fromkeys(filter(is_own, names_in(trees)), anybody))
        self.forcing = Forcing(replace(self.model, equations=(*self.model.equations[: model.unstructured], *rates)))

    def time_scale(self, state: State, values: Floats) -> float:
        """The time in which the founders of the slowest population die off, were nothing else to change."""
        x = state.values[: len(self.model.variables)]
        cohorts = Cohorts(self.formulas, 0, x, 1e-9)
        cohorts.set(range(self.model.unstructured, len(x)), np.zeros(1))
        for p in range(len(self.model.populations)):
            cohorts.add_newborns(p, 1.0)
        numbers = [self.model.variable_positions[each.number] for each in self.model.populations]
        for _ in range(20):
            schedule, rows = cohorts.lead(values, math.inf, 1e12, 256, held=True)
            dwindled = np.flatnonzero(rows[1:, numbers].max(axis=1) < 0.3)
            if len(dwindled):
                return float(schedule[dwindled[0], 0])
        return 1.0

    def start(
        self, state: State | Floats, horizon: float, values: Floats | None = None, progress: Progress = silent
    ) -> Integration:
        return _Run(self, state, horizon, values, progress)


class _Run(Integration):
    flow: CohortFlow

    def __init__(
        self, flow: CohortFlow, start: State | Floats, horizon: float, values: Floats | None, progress: Progress
    ) -> None:
        """A population with births starts at its stable distribution; any other, as newborns."""
        super().__init__(flow, start, horizon, values, progress)
        model, self._count = flow.model, len(flow.model.variables)
        self._riders = {
            model.species.index(each): c for each, c in zip(flow.invaders, flow.invader_columns, strict=True)
        }
        self._logs = dict.fromkeys(self._riders, -math.log(_RARE))
        x, self._hidden = self.state.values[: self._count], np.zeros(self._count, bool)
        for s, columns in self._riders.items():
            self._hidden[self._columns(s)], x[self._columns(s)] = True, 0
            x[list(model.species[s].stages)] = _RARE * self.state.values[columns]
        self._meshes = Meshes(flow.formulas, x, horizon, ~self._hidden, flow.tolerance < ROUGH)
        self._stretch_rows = np.zeros(1), x[None]
        founded = [p for p in range(len(model.populations)) if not x[self._columns(p)[0]] > 0]
        if len(founded) < len(model.populations):
            self._fill()
        for p in founded:
            self._add_newborns(p, float(x[self._columns(p)[1]]))
        self._refresh()

    def _columns(self, species: int) -> list[int]:
        model = self.flow.model
        if species < len(model.populations):
            return [model.variable_positions[name] for name in model.populations[species].sums]
        return list(model.species[species].stages)

    def _fill(self) -> None:
        """Let the births go on in their environment, until they have filled every age."""
        for _ in range(_MOST_STRETCHES):
            rows = self._meshes.advance(self.values, math.inf, math.inf, math.inf, held=True).rows
            counts = rows[[0, -1]][:, [self._columns(p)[1] for p in range(len(self.flow.model.populations))]]
            if not (counts[1] > (1 + _FILLED) * counts[0]).any() or out_of_time():
                break
        self._meshes.apply(lambda mesh: mesh.clock.put(TIME, 0.0))

    def _add_newborns(self, population: int, number: float) -> None:
        self._meshes.apply(lambda mesh: mesh.add_newborns(population, number))

    def _scale(self, species: int, factor: float) -> None:
        self._meshes.apply(lambda mesh: mesh.scale(species, factor))

    def _states(self, rows: Floats) -> State:
        mantissa, exponent = np.zeros((2, len(rows), len(self.state.mantissa)))
        mantissa[:, : self._count] = np.where(self._hidden, 0, rows)
        for s, columns in self._riders.items():
            mantissa[:, columns], exponent[:, columns] = rows[:, self.flow.model.species[s].stages], self._logs[s]
        return State(mantissa, exponent)

    def _refresh(self) -> None:
        self.state = self._states(self._meshes.present(self.values)[None])[0]

    @np.errstate(all="ignore")
    def changed(self, change: Change, before: State) -> None:
        """A population's new number is that of its newborns, unless the change is written in its old number."""
        model, now = self.flow.model, self.state
        self._meshes.take_care()
        s = next((s for s, each in enumerate(model.species) if set(change.columns) & set(each.stages)), None)
        if s in self._riders:
            stages, columns = model.species[s].stages, self._riders[s]
            if s < len(model.populations) and now.mantissa[columns].any():
                self._scale(s, math.exp(now.log_total(columns) - before.log_total(columns)))
            elif now.mantissa[columns].any():
                values = State(now.mantissa[columns], now.exponent[columns] - self._logs[s]).values
                self._meshes.apply(lambda mesh: mesh.set(stages, values))
        elif s is not None and s < len(model.populations):
            old, new = (float(each.values[change.columns[0]]) for each in (before, now))
            kept = old if model.populations[s].number in names_in([change.value]) else 0.0
            if kept and not (new > old and adds_to(model.species[s], change, model)):
                kept = new
            self._scale(s, kept / old if old else 0.0)
            self._add_newborns(s, new - kept)
        elif change.columns:
            self._meshes.apply(lambda mesh: mesh.set(change.columns, now.values[list(change.columns)]))
        self._refresh()
        # What has not changed keeps its digits, or a condition that has just turned would turn again.
        same = np.flatnonzero(np.abs(self.state.logs - now.logs) < ACCURACY)
        self.state = self.state.changed(same.tolist(), now.mantissa[same], now.exponent[same])

    def hop(self, ends: Floats, values: Floats) -> Path:
        parts = [self.here()[:0]]
        for end, self.values in zip(ends.tolist(), values.copy(), strict=True):
            if not self.stop:
                parts.append(self.advance(end)[-1:])
        return Path.joined([*parts, self.here()[:0]])

    def between(self, ends: Path, straight: bool = False) -> Path:
        """On the cubic through the nearest steps."""
        times = np.unique(np.linspace(ends.t[0], ends.t[1], self.sampler.rows_per_call + 1))[1:-1]
        t, rows = self._stretch_rows
        first = int(np.clip(np.searchsorted(t, ends.t[0], "right") - 2, 0, max(len(t) - 4, 0)))
        t, rows = t[first : first + 4], rows[first : first + 4]
        shares = (times[:, None, None] - t) / (t[:, None] - t + np.eye(len(t)))
        weights = np.where(np.eye(len(t), dtype=bool), 1, shares).prod(axis=2)
        near = rows[np.clip(np.searchsorted(t, ends.t[0], "right") + np.array([-1, 0]), 0, len(t) - 1)]
        inner = (weights @ rows).clip(near.min(axis=0), near.max(axis=0))  # it would ring beside a jump
        return Path.joined([ends[:1], Path(times, self._states(inner)), ends[1:]])

    def _pole_at(self, end: float) -> str:
        return ""

    def _keep_invaders_rare(self) -> None:
        for s, columns in self._riders.items():
            excess = float(self.state.log_total(columns)) - self._logs[s] - math.log(_RARE)
            if math.log(_RESCALED) < abs(excess) < math.inf:
                self._scale(s, math.exp(-excess))
                self._logs[s] += excess

    def _steps_to(self, end: float, longest: float = math.nan) -> Path:
        """The rows of some steps, from the present one on. Where their `longest` is given, no mesh is refined."""
        usual = max((self.horizon - self.t * (self.flow.tolerance >= ROUGH)) / _FEWEST_STEPS, self.horizon / 1e3)
        horizon = self.horizon if math.isnan(longest) else math.inf
        t, rows, error = self._meshes.advance(self.values, end, min(usual, longest), horizon)
        sound = int((np.abs(rows) < HUGE).all(axis=1).cumprod().sum())
        if sound < len(rows) or len(rows) == 1:
            self._give_up(float(t[max(sound - 1, 0)]), rows[min(sound, len(rows) - 1)])
        if error and not self.gaps and math.isnan(longest):
            self.gaps.append(Gap(Reason.UNRESOLVED_COHORTS, place_of(["t"], [self.t]), facts=(ACCURACY,)))
        if self.flow.tolerance >= ROUGH:
            rows = _without_ripple(rows, self.state.values[: self._count])
        self._stretch_rows = t[:sound], rows[:sound]
        return Path.joined([self.here(), Path(t[1:sound], self._states(rows[1:sound]))])

    def _give_up(self, t: float, row: Floats) -> None:
        if (np.abs(row) >= HUGE).any():
            name = self.flow.model.variable_names[int(np.argmax(np.abs(row) >= HUGE))]
            self.stop = Stop(t, f"{name} grows without bound", unbounded=True)
        else:
            self.stop = Stop(t, "the equations have no finite value beyond, as at a pole or a negative number's root")

    def _run_on(self, end: float, longest: float = math.nan) -> Path:
        parts = [self.here()]
        while self.t < end and not self.stop:
            parts.append(self._steps_to(end, longest)[1:])
            self.t, self.state = (
                (float(parts[-1].t[-1]), parts[-1].states[-1]) if len(parts[-1].t) else (end, self.state)
            )
        return Path.joined(parts)

    def _watched(self, end: float, longest: float = math.nan, zooms: int = _ZOOMS) -> Path:
        """Some steps, broken off where a condition turns. If it turns by a jump, that is taken in shorter steps."""
        assert self.monitor
        earlier, path = self._meshes.copy(), self._steps_to(end, longest)
        errors = 0.01 * ACCURACY * np.abs(values := path.values[:, : self._count])
        if len(path.t) < 2 or not (break_off := self.monitor(path, errors)):
            return path
        after = int(np.clip(np.searchsorted(path.t, break_off.t[0]), 1, len(path.t) - 1))
        pair, begun = values[after - 1 : after + 1], path[:after]
        jumps = (np.ptp(pair, axis=0) > _JUMP * np.abs(values).max(axis=0)).any()
        self._meshes, self.stop = earlier, None
        if jumps and zooms:
            self._run_on(float(begun.t[-1]), longest)
            self.state, step = begun.states[-1], float(path.t[after] - begun.t[-1])
            return Path.joined([begun, self._watched(min(end, self.t + 2 * step), step / 32, zooms - 1)[1:]])
        reached = self._run_on(float((path[after:] if jumps else break_off).t[0]), longest)
        self.interrupted = True
        return Path.joined([begun, reached[-1:] if jumps else break_off])

    @np.errstate(all="ignore")
    def _stretch(self, end: float) -> Path:
        self._keep_invaders_rare()
        begun, path = self.t, self._watched(end) if self.monitor else self._steps_to(end)
        if path.t[-1] == end and self.flow.forcing:
            self._meshes.take_care()
        self.t, self.state, self.calls_left = float(path.t[-1]), path.states[-1], self.calls_left - 1
        if self.calls_left <= 0:
            self.stop = Stop(self.t, OUT_OF_CALLS)
        kept = self.sampler.select(path, refine=False)[0]
        return kept[kept.t > begun]
