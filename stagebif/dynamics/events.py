"""What the changes of an event do to a run: to its parameters, its variables and the invaders that ride along."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stagebif.arrays import Floats
from stagebif.dynamics.field import RAREST
from stagebif.dynamics.flow import Flow, Integration
from stagebif.dynamics.state import State
from stagebif.errors import InputError
from stagebif.model.asymptotics import ABSENT, Term, at_limit
from stagebif.model.expression import ONE, TIME, ZERO, Expr, evaluate, named, names_in, number, substitute
from stagebif.model.percapita import per_capita, share_name
from stagebif.model.spec import Change, Event, Model, Species

_RARE = -200.0  # the log of a total below which a change is worked out per head, clear of underflow


class Write(NamedTuple):
    """A new value, as mantissa·exp(exponent), for columns of the state or, without any, for the change's parameter."""

    change: Change
    columns: Sequence[int]
    mantissa: Floats | float
    exponent: float = 0.0


def adds_to(species: Species, change: Change, model: Model) -> bool:
    """Whether the change can bring the species back from absence, as an inoculum does and a harvest does not."""
    if not set(change.columns) & set(species.stages):
        return False
    known = {name: number(value) for name, value in model.parameter_values.items()}
    known |= {model.variable_names[stage]: ZERO for stage in species.stages}
    return substitute([change.value], known)[0].value != 0


def present_values(run: Integration) -> dict[str, float]:
    model = run.flow.model
    known = dict(zip(model.variable_names, run.state.values.tolist(), strict=False))
    return known | dict(zip(model.parameter_names, run.values.tolist(), strict=True)) | {TIME: run.t}


class Effects:
    """Works out and makes the changes of events."""

    def __init__(self, flow: Flow) -> None:
        self._model, self._populations = flow.model, flow.populations
        self._riders = list(zip(flow.invaders, flow.invader_columns, strict=True))
        self._staged = {stage for species in flow.model.species for stage in species.stages}
        self._excluded = {stage for species in flow.model.species if species.excluded for stage in species.stages}
        self._per_head: dict[tuple[Change, Species, frozenset[str]], Expr | None] = {}

    def prepared(self, event: Event, run: Integration) -> list[Write]:
        """All its changes, from the present state."""
        return [write for change in event.changes for write in self._writes(change, event, run)]

    def execute(self, event: Event, run: Integration, prepared: Sequence[Write] | None = None) -> None:
        before = run.state
        if event.values == "in turn":
            for change in event.changes:
                self._make(self._writes(change, event, run), run)
        else:
            self._make(self.prepared(event, run) if prepared is None else prepared, run)
        for species, columns in self._riders:
            if run.state.log_total(columns) == -math.inf:
                _note(run, event.text, f"removes all of {species.name}. Its invasion rate leaves that out")
                run.state = run.state.changed(columns, before.mantissa[columns], before.exponent[columns])

    def _make(self, writes: Sequence[Write], run: Integration) -> None:
        for change, columns, mantissa, exponent in writes:
            before = run.state
            if columns:
                run.state = run.state.changed(columns, mantissa, exponent)
            else:
                run.values[self._model.parameter_positions[change.target]] = mantissa
            run.changed(change, before)

    def _writes(self, change: Change, event: Event, run: Integration) -> list[Write]:
        if change.columns and self._excluded.issuperset(change.columns):
            return []
        known = present_values(run)
        for species, columns in self._riders:
            if set(species.stages).issuperset(change.columns) and change.columns:
                return self._on_rider(change, species, columns, run, known)
        size, exponent = self._in_proportion(change, run, known) or (evaluate([change.value], known)[0], 0.0)
        _require_finite(size, change, run)
        if not change.columns:
            return [Write(change, (), size)]
        if event.clip or change.columns[0] in self._staged:
            size, exponent = self._bounded(change, size, exponent, run)
        if len(change.columns) > 1 and size and run.state.log_total(change.columns) == -math.inf:
            cause = f"At t = {run.t:g} the event '{change.text}' finds {change.target} absent, with no stages to scale"
            raise InputError(cause, f"Set one stage, such as {self._model.variable_names[change.columns[0]]}")
        return [Write(change, change.columns, size * _shares(run.state, change.columns), exponent)]

    def _bounded(self, change: Change, size: float, exponent: float, run: Integration) -> tuple[float, float]:
        variable = self._model.variables[change.columns[0]]
        bounded = max(size, 0.0) if len(change.columns) > 1 else min(max(size, variable.minimum), variable.maximum)
        if bounded == size or (exponent and size > 0):
            return size, exponent
        _note(run, change.text, f"went past the bound {bounded:g} and was held to it")
        return bounded, 0.0

    def _on_rider(
        self, change: Change, species: Species, columns: Sequence[int], run: Integration, known: dict[str, float]
    ) -> list[Write]:
        """An invader is too rare to act on anything, itself included, so the change is linear in it."""
        if (whole := float(run.state.log_total(columns))) == -math.inf:
            return []
        rate = self._rate_per_head(change, species, _shares(run.state, columns), -math.inf, known)
        _require_finite(math.nan if rate is None else rate, change, run)
        own = [columns[species.stages.index(stage)] for stage in change.columns]
        return [Write(change, own, max(rate or 0.0, 0.0) * _shares(run.state, own), whole)]

    def _in_proportion(self, change: Change, run: Integration, known: dict[str, float]) -> tuple[float, float] | None:
        """The new value as a mantissa and an exponent, if its population is very rare and the value goes with it."""
        member = next((each for each in self._populations if set(change.columns[:1]) & set(each.stages)), None)
        if not member or not -math.inf < (whole := float(run.state.log_total(member.stages))) < _RARE:
            return None
        sign = float(np.sign(run.state.mantissa[list(member.stages)].sum()))
        rate = self._rate_per_head(change, member, _shares(run.state, member.stages), whole, known, sign)
        return None if rate is None else (sign * rate, whole)

    def _rate_per_head(
        self, change: Change, member: Species, shares: Floats, log: float, known: dict[str, float], sign: float = 1.0
    ) -> float | None:
        """The value over the population's total; None if it does not vanish with the total."""
        names = [self._model.variable_names[stage] for stage in member.stages]
        zeros = frozenset(name for name in names_in([change.value]) if known[name] == 0 and name not in names)
        if (key := (change, member, zeros)) not in self._per_head:
            self._per_head[key] = None if adds_to(member, change, self._model) else _gain(self._model, *key)
        if (tree := self._per_head[key]) is None:
            return None
        size = sign * math.exp(max(log, RAREST)) if log > -math.inf else 0.0
        for name, share in zip(names, shares.tolist(), strict=True):
            known = known | {name: size * share, share_name(name): share}
        return evaluate([tree], known)[0]


def _gain(model: Model, change: Change, member: Species, zeros: frozenset[str]) -> Expr:
    """The new value over the population's total. Where that is 0 it is the limit, with the `zeros` vanishing first."""
    names = [model.variable_names[stage] for stage in member.stages]
    terms = {name: Term(named(share_name(name)), ONE) for name in names}
    terms |= {name: Term(ONE, number(ABSENT)) for name in zeros}
    gain = per_capita(model, member, [change.value] * len(model.variables))[0]
    return at_limit([gain], terms, model.parameter_values)[0]


def _shares(state: State, columns: Sequence[int]) -> Floats:
    if len(columns) == 1 or (whole := state.log_total(columns)) == -math.inf:
        return np.full(len(columns), 1 / len(columns))
    return np.exp(state.logs[list(columns)] - whole)


def _require_finite(value: float, change: Change, run: Integration) -> None:
    if not math.isfinite(value):
        raise InputError(f"The event '{change.text}' has no finite value at t = {run.t:g}", "Check its expression")


def _note(run: Integration, text: str, what: str) -> None:
    if not any(f"'{text}' {what}" in note for note in run.notes):
        run.notes.append(f"At t = {run.t:g} the event '{text}' {what}.")
