"""The model that an analysis works on, made from the user's so that no solver need know of these options.

A variable's name on an axis becomes a parameter, `--nonnegative` becomes bounds, and time and events are taken out.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from stagebif.analyses.catalogue import ANALYSES, Analysis
from stagebif.errors import InputError, suggest
from stagebif.model.events import read_events
from stagebif.model.initial_parameters import has_initial_parameter, initial_parameter, is_variable
from stagebif.model.loading import with_overrides, with_own_values
from stagebif.model.spec import Model
from stagebif.model.timeless import depends_on_time, without_idle_time
from stagebif.outcome import Outcome


class Adapted(NamedTuple):
    model: Model
    options: dict[str, Any]
    """With the name of a parameter on each axis."""
    notes: tuple[str, ...]


def adapt(analysis: Analysis, model: Model, options: Mapping[str, Any]) -> Adapted:
    """`options` are as `resolve` returns them. What has been adapted already comes out the same again."""
    model, options = with_axes(analysis, model.original or model, options)
    if analysis.in_time:
        model = with_own_values(model, [*model.events, *read_events(model, options.get("events", ()))])
    ready, notes = _nonnegative(model) if options.get("nonnegative") else (model, [])
    axes = [model.parameter_names[model.parameter_index(options[key])] for key in analysis.parameter_axes(options)]
    notes += [note for name in axes for note in _about_start(model, name)]
    if "freeze_time" in options:
        from stagebif.analyses.freezing import frozen

        ready, more = frozen(ready, options["freeze_time"], axes)
        notes += more
    elif not analysis.in_time and not ready.period:
        if depends_on_time(ready) and not depends_on_time(ready := without_idle_time(ready, axes)):
            notes.append("Time drops out of the equations at these parameter values.")
        ready.require_autonomous()
    return Adapted(ready if ready is model else replace(ready, original=model), options, tuple(notes))


def as_analysed(outcome: Outcome) -> Outcome:
    """An outcome whose model was read back from its text, with the model that the analysis worked on."""
    if outcome.command not in ANALYSES:
        return outcome
    return replace(outcome, model=adapt(ANALYSES[outcome.command], outcome.model, outcome.options).model)


def with_axes(analysis: Analysis, model: Model, options: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The model and options with the parameter `X_initial` in the place of each variable X on an axis."""
    options = dict(options)
    for key in analysis.parameter_axes(options):
        if is_variable(model, options[key]):
            if not options.get("orbit_diagram"):
                _require_in_total(analysis, model, options, options[key])
            parameter = initial_parameter(model, options[key])
            if parameter.name not in model.parameter_positions:
                model = with_overrides(model, parameters={parameter.name: parameter.value})
            options[key] = parameter.name
    return model, options


def _require_in_total(analysis: Analysis, model: Model, options: Mapping[str, Any], name: str) -> None:
    from stagebif.steady.totals import conserved_totals

    others = {key: value for key, value in options.items() if key not in analysis.parameter_axes(options)}
    column = model.variable_index(name)
    if not any(column in total.weights for total in conserved_totals(adapt(analysis, model, others).model)):
        cause = f"'{name}' is a variable in no conserved total, so its initial value moves no equilibrium"
        raise InputError(cause, suggest("", model.parameter_names), model.file)


def _about_start(model: Model, axis: str) -> list[str]:
    value = model.parameter_values[axis]
    return [
        f"{axis} is the initial value of {each.name}, and each conserved total that holds {each.name} moves with it. "
        f"Totals are quoted at {axis} = {value:g}."
        for each in model.variables
        if each.initial.name == axis and has_initial_parameter(each)
    ]


def _nonnegative(model: Model) -> tuple[Model, list[str]]:
    free = [i for i, variable in enumerate(model.variables) if variable.minimum == -math.inf]
    variables, start = list(model.variables), model.initial_state
    for i in free:
        if variables[i].maximum <= 0:
            cause = f"--nonnegative leaves no room for {variables[i].name}, which has `max: {variables[i].maximum:g}`"
            raise InputError(cause, "Give it a `min` of its own", model.file, variables[i].line)
        variables[i] = replace(variables[i], minimum=0.0)
    negative = [variables[i].name for i in free if start[i] < 0]
    notes = [f"{name} starts below 0, yet --nonnegative gives it `min: 0` too." for name in negative[:1]]
    return replace(model, variables=tuple(variables)) if free else model, notes
