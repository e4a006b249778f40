"""The graph of lasting communities, joined by invasions and removals that are followed by simulation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.limit_set import LimitSet
from stagebif.dynamics.state import State
from stagebif.kinds.choice import kind_of
from stagebif.model.spec import Model
from stagebif.outcome.schema import EquilibriumTable
from stagebif.progress import Progress, cut_short, out_of_time
from stagebif.steady.sizes import typical_sizes

MOST_STATES = 300
_PATIENCE = 5
_FEW_CHANGES = 15  # invasions and removals that are not worth a first compilation
_INOCULUM = 1e-6  # of a species' largest size
_SAME_STATE, _SAME_CYCLE = 2e-3, 0.02
_MOST_TURNS = 200


@dataclass(frozen=True)
class Community:
    """An attractor of some of the species."""

    present: tuple[bool, ...]
    kind: str
    state: State
    mean: Floats
    period: float = math.nan
    rates: tuple[float, ...] = ()
    """Of invasion by each species, where the equilibrium's eigenvalues give them."""
    span: float = math.nan
    """A time that shows all of its motion."""
    number: int = 0
    """The id of an equilibrium, if the search found it."""


@dataclass(frozen=True)
class Transition:
    source: int
    species: int
    invasion: bool
    result: str
    """`fails` or `neutral` for an invader that does not grow; else the kind of limit set."""
    target: int | None = None
    rate: float = math.nan


class Succession:
    def __init__(self, model: Model, equilibria: EquilibriumTable) -> None:
        self._model, self._destinations = model, kind_of(model).destinations(model)
        self._conserved = bool(self._destinations.totals)
        self.states, self.transitions, self._unstable = list[Community](), list[Transition](), list[Community]()
        self.tried = 0
        """So many of the first states have been changed in every way."""
        points = np.column_stack([equilibria[name] for name in model.variable_names])
        headers = EquilibriumTable.invasion.headers_in(equilibria, model).values()
        rates = np.column_stack([equilibria[header] for header in headers])
        for number, point, rate, stable in zip(equilibria.id, points, rates, equilibria.stable_within, strict=True):
            community = Community(
                self._present(State.of(point)),
                "equilibrium",
                State.of(point),
                point,
                rates=tuple(rate),
                number=int(number),
            )
            (self.states if stable else self._unstable).append(community)
        largest = np.abs(points).max(axis=0, initial=0)
        self._sizes = np.where(largest > 0, largest, typical_sizes(model))

    def _present(self, state: State) -> tuple[bool, ...]:
        return tuple(bool(state.mantissa[list(species.stages)].any()) for species in self._model.species)

    def _settle(self, start: State, most_turns: int = _MOST_TURNS) -> LimitSet:
        many = len(self.states) * len(self._model.species) > _FEW_CHANGES
        return self._destinations.settle(start, most_turns, many)

    def explore(self, progress: Progress) -> None:
        """Change each state in every way. Then look for cycles round the unstable equilibria of other communities."""
        empty = State.of(self._model.initial_state).changed([i for each in self._model.species for i in each.stages], 0)
        seeds = [
            empty,
            *(State.of(each.mean * (1 + 0.01 * np.cos(np.arange(len(each.mean))))) for each in self._unstable),
        ]
        while (self._has_untried or seeds) and not out_of_time():
            if self._has_untried:
                progress("Trying invasions and removals", self.tried / len(self.states))
                self._try_next()
            elif self._present(seed := seeds.pop(0)) not in [state.present for state in self.states]:
                self._place(self._settle(seed))

    @property
    def _has_untried(self) -> bool:
        return self.tried < min(len(self.states), MOST_STATES)

    def _try_next(self) -> None:
        for index in (index for index, species in enumerate(self._model.species) if not species.excluded):
            transition = self._change(self.tried, index)
            if cut_short():
                return
            self.transitions.append(transition)
        self.tried += 1

    def _change(self, position: int, index: int) -> Transition:
        source, stages = self.states[position], self._model.species[index].stages
        invasion, rate = not source.present[index], math.nan
        if invasion:
            rate, doubt = (source.rates[index], 0.0) if source.rates else self._rate_along(source, index)
            if not rate > doubt:
                return Transition(position, index, True, "fails" if rate < -doubt else "neutral", rate=rate)
        start = source.state.changed(stages, _INOCULUM * self._sizes[list(stages)] * invasion)
        limit = self._settle(start)
        if limit.kind == "undecided" and not limit.history.stop:  # as when an invader creeps up beside a cycle
            limit = self._settle(limit.state, _PATIENCE * _MOST_TURNS)
        return Transition(position, index, invasion, limit.kind, self._place(limit), rate)

    def _rate_along(self, resident: Community, index: int) -> tuple[float, float]:
        return self._destinations.invasion(resident.state, index, resident.span, resident.kind == "cycle")

    def _place(self, limit: LimitSet) -> int | None:
        """The position of the state that a limit set is, which is added if new."""
        if limit.kind in ("unbounded", "undecided"):
            return None
        window, present, state = limit.window, self._present(limit.state), limit.state
        mean = self._destinations.mean(limit)
        alike = [i for i, other in enumerate(self.states) if (other.present, other.kind) == (present, limit.kind)]
        distances = [np.abs((self.states[i].mean - mean) / np.maximum(self._sizes, np.abs(mean))).max() for i in alike]
        if alike:
            nearest = alike[int(np.argmin(distances))]
            # A removal takes matter out of a closed system, which moves its equilibria but makes no new community.
            if self._conserved or limit.kind == "irregular" or min(distances) < _SAME_STATE:
                return nearest
            if abs(limit.period / self.states[nearest].period - 1) < _SAME_CYCLE and min(distances) < 5 * _SAME_CYCLE:
                return nearest
        span = limit.period if limit.kind == "cycle" else float(np.ptp(window.t))
        self.states.append(Community(present, limit.kind, state, mean, limit.period, span=span))
        return len(self.states) - 1
