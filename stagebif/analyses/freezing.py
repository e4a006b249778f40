"""A model as it stands at one time: with `t` held there, and the parameters as its events have left them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stagebif.dynamics.experiment import conduct
from stagebif.dynamics.flow import ROUGH, Flow
from stagebif.dynamics.triggers import Firing
from stagebif.errors import InputError
from stagebif.model.expression import TIME, ZERO, Expr, evaluate, named, names_in, number, substitute
from stagebif.model.invariance import with_checked_species
from stagebif.model.loading import with_own_values
from stagebif.model.spec import Change, Definition, Event, Model
from stagebif.model.timeless import formulas_of, with_formulas

_MOST_NAMED = 6


def frozen(model: Model, time: float, axes: Sequence[str] = ()) -> tuple[Model, list[str]]:
    """The model without time and events, and notes on what that did. All still follows the parameters on the `axes`."""
    model.require_set_times()
    model = replace(model, period=None)
    if not model.events and TIME not in names_in(formulas_of(model)):
        return model, ["Nothing in the model depends on time, so --freeze-time changes nothing."]
    notes = [f"Time is held at t = {time:g}."]
    if model.events:
        model, more = _after_events(model, time, axes)
        notes += more
    return with_checked_species(with_formulas(model, substitute(formulas_of(model), {TIME: number(time)}))), notes


def _after_events(given: Model, time: float, axes: Sequence[str]) -> tuple[Model, list[str]]:
    model = replace(with_own_values(given, given.events), overrides=given.overrides)
    fixed = {name: number(value) for name, value in given.parameter_values.items() if name not in axes}
    formulas = {each.name: each.expression for each in given.definitions}
    # Each parameter as a number, or as a formula of those on the axes.
    trees = substitute([formulas.get(name) or named(name) for name in model.parameter_names], fixed)
    start = dict(zip(model.parameter_names, trees, strict=True))
    firings = _firings(model, time)
    history = _history(model, start, firings)
    _require_fixed_times(model, history)
    changed = list(dict.fromkeys(c.target for firing in firings for c in firing.event.changes if not c.columns))
    moved = list(dict.fromkeys(c.target for firing in firings for c in firing.event.changes if c.columns))
    now = dict(zip(history[-1], evaluate(list(history[-1].values()), model.parameter_values), strict=True))
    notes = []
    if changed:
        notes.append(f"By then the events have set {_some([f'{name} = {now[name]:.7g}' for name in changed])}.")
    if moved:
        notes.append(
            f"What they do to {_some(moved)} is left out, so any conserved total is that of the initial state."
        )
    # An axis that an event has overwritten would move nothing. What is wanted then is its value at that time.
    in_use = names_in([*history[-1].values(), *(variable.initial for variable in given.variables)])
    overwritten = [name for name in axes if name not in in_use and history[-1][name].op == "num"]
    notes += [f"The axis is {name} as it is then, whatever the events have made it." for name in overwritten]
    return _with_values(model, start, history[-1], now, axes, overwritten), notes


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:_MOST_NAMED]) + " and others" * (len(items) > _MOST_NAMED)


def _firings(model: Model, time: float) -> list[Firing]:
    """Those up to that time, found by a simulation in which nothing moves."""
    if time < 0:
        return []
    idle = {replace(event, changes=_without_variables(event, model)): event for event in model.events}
    still = replace(model, variables=model.variables[:1], equations=(ZERO,), species=(), events=tuple(idle))
    run = Flow(still, ROUGH).start(np.zeros(1), time)
    record = conduct(run, still.events, [], [], [0])
    if run.stop:
        cause = f"The events cannot be followed to t = {time:g}: at t = {run.stop.t:.7g} {run.stop.reason}"
        raise InputError(cause, "Freeze the model at an earlier time", model.file)
    return [replace(firing, event=idle[firing.event]) for firing in record.firings]


def _without_variables(event: Event, model: Model) -> tuple[Change, ...]:
    names = model.variable_positions.keys()
    return tuple(change for change in event.changes if not change.columns and not names & names_in([change.value]))


def _history(model: Model, start: Mapping[str, Expr], firings: Sequence[Firing]) -> list[Mapping[str, Expr]]:
    """The parameters before the first firing, and after each."""
    history = [start]
    for firing in firings:
        event, now = firing.event, dict(history[-1])
        for change in event.changes:
            if change.columns:
                continue
            if moving := sorted(names_in([change.value]) & model.variable_positions.keys()):
                raise InputError(
                    f"At t = {firing.t:g} the event '{event.text}' sets {change.target} from the variable "
                    f"{moving[0]}, which only a simulation can follow",
                    "Freeze the model at an earlier time, and give the value with --set",
                    model.file,
                    event.line,
                )
            seen = now if event.values == "in turn" else history[firing.read_after]
            now[change.target] = substitute([change.value], {**seen, TIME: number(firing.read_at)})[0]
        history.append(now)
    return history


def _require_fixed_times(model: Model, history: Sequence[Mapping[str, Expr]]) -> None:
    """Where an axis decides which events have happened, the diagram would have jumps that no solver knows of."""
    for event in model.events:
        if not all(change.columns for change in event.changes):
            timers = names_in(event.timers) - {TIME}
            if axes := sorted(names_in(known[name] for known in history for name in timers)):
                cause = f"'{axes[0]}' decides when the event '{event.text}' happens, so it cannot be an axis"
                raise InputError(cause, f"Compare its values with `stagebif sweep --vary {axes[0]}=...`", model.file)


def _with_values(
    model: Model,
    start: Mapping[str, Expr],
    end: Mapping[str, Expr],
    now: Mapping[str, float],
    axes: Sequence[str],
    overwritten: Sequence[str],
) -> Model:
    """A parameter that has come to depend on an axis becomes a definition; any other just has its new value."""
    following = {
        name: tree
        for name, tree in end.items()
        if tree.name != name and name not in overwritten and (name in axes or names_in([tree]))
    }
    parameters, definitions = [], []
    for each in model.parameters:
        if each.name not in following:
            parameters.append(replace(each, value=now[each.name]))
        elif each.name in axes:
            parameters.append(each)
        else:
            captions = {key: getattr(each, key) for key in ("name", "label", "unit", "symbol", "family")}
            definitions.append(Definition(expression=following[each.name], **captions))
    earlier = {name: tree for name, tree in start.items() if end[name] is not tree or name in following}
    initials = substitute([variable.initial for variable in model.variables], earlier)
    variables = tuple(replace(each, initial=tree) for each, tree in zip(model.variables, initials, strict=True))
    model = with_formulas(model, substitute(formulas_of(model), following))
    return replace(
        model,
        variables=variables,
        parameters=tuple(parameters),
        definitions=(*model.definitions, *definitions),
        events=(),
    )
