"""A seasonal model's events as maps of the state, and the checks that everything repeats with its period."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stagebif.errors import InputError
from stagebif.model.expression import TIME, ZERO, Expr, apply, evaluate, named, substitute, total
from stagebif.model.spec import Change, Event, Model, Parameter, Variable
from stagebif.steady.samples import Ranges, sample_states, sample_values

_SAMPLES = 24
_REPEATS = 1e-8  # relative


def with_changing_parameters(model: Model) -> Model:
    """Each parameter that an event sets becomes a hidden variable."""
    names = list(dict.fromkeys(each.target for event in model.events for each in event.changes if not each.columns))
    if not names:
        return model
    hidden = {name: named(f"<{name} now>") for name in names}

    def moved(change: Change) -> Change:
        columns = change.columns or (len(model.variables) + names.index(change.target),)
        return replace(change, value=substitute([change.value], hidden)[0], columns=columns)

    return replace(
        model,
        variables=(*model.variables, *(Variable(name=hidden[name].name, initial=named(name)) for name in names)),
        equations=(*substitute(model.equations, hidden), *[ZERO] * len(names)),
        events=tuple(replace(event, changes=tuple(map(moved, event.changes))) for event in model.events),
    )


def after_pulse(model: Model, event: Event) -> list[Expr]:
    """Every variable just after an event."""
    before = [named(name) for name in model.variable_names]
    after, staged = before.copy(), {stage for species in model.species for stage in species.stages}
    for change in event.changes:
        seen = after if event.values == "in turn" else before
        (value,) = substitute([change.value], dict(zip(model.variable_names, seen, strict=True)))
        whole = total([seen[column] for column in change.columns])
        for column, own in [(column, seen[column]) for column in change.columns]:
            variable, new = model.variables[column], value if len(change.columns) == 1 else value * own / whole
            if event.clip and column not in staged and variable.minimum > -np.inf:
                new = apply("max", new, variable.minimum)
            after[column] = apply("min", new, variable.maximum) if event.clip and variable.maximum < np.inf else new
    return after


def averaged(model: Model, ranges: Ranges) -> tuple[Model, Ranges]:
    """An autonomous model with the same conserved totals, and in which the same species can be absent.

    Its time is a parameter, and each pulse acts all the time at a rate that is one too.
    """
    assert model.period
    period, equations = evaluate([model.period], model.parameter_values)[0], list(model.equations)
    added = {"the time of year": (0.0, period)}
    for event in model.events:
        added[rate := f"the event '{event.text}'"] = (0.5, 1.5)
        changes = zip(equations, after_pulse(model, event), model.variable_names, strict=True)
        equations = [own if new.name == name else own + named(rate) * (new - named(name)) for own, new, name in changes]
    parameters = (Parameter(name=name, value=0.37 * sum(ends), range=ends) for name, ends in added.items())
    equations = substitute(equations, {TIME: named("the time of year")})
    autonomous = replace(model, parameters=(*model.parameters, *parameters), equations=tuple(equations), events=())
    return replace(autonomous, period=None), {**ranges, **added}


def require_periodic(model: Model, ranges: Ranges) -> None:
    assert model.period
    model.require_set_times()
    for event in model.events:
        if not (event.timing and event.timing.period) or event.timing.last:
            cause = f"The event '{event.text}' does not repeat for ever, as a model with a `period` must"
            raise InputError(
                cause, "Write it as `every T: ...`, or give it to `simulate --event`", model.file, event.line
            )
    states = sample_states(model, _SAMPLES)
    repeats = [round(ratio) for ratio in _repeats(model, model.parameter_values)]
    for sample, row in enumerate(sample_values(model, ranges, _SAMPLES)):
        values = dict(zip(model.parameter_names, row.tolist(), strict=True))
        if not 0 < (period := evaluate([model.period], values)[0]) < np.inf:
            cause = f"The `period` is {period:g}{' within the range' * bool(ranges)}"
            raise InputError(cause, "It must be above 0 and finite", model.file, model.period_line)
        for event, ratio, count in zip(model.events, _repeats(model, values), repeats, strict=True):
            if not abs(ratio - count) < _REPEATS * count:
                cause = f"The event '{event.text}' does not repeat with the `period`, {period:g}"
                raise InputError(cause, "Let the period be a whole multiple of its interval", model.file, event.line)
        values |= dict(zip(model.variable_names, states[sample].tolist(), strict=True))
        t = period * (0.618034 * (sample + 1) % 1)
        now, later = (np.array(evaluate(model.equations, values | {TIME: at})) for at in (t, t + period))
        for column in np.flatnonzero(np.abs(now - later) > _REPEATS * (np.abs(now) + np.abs(later)) + 1e-12)[:1]:
            cause = f"The equation of {model.variable_names[column]} does not repeat with the `period`, {period:g}"
            remedy = "Give the period of the forcing, or write the forcing with it, as in sin(2*pi*t/period)"
            raise InputError(cause, remedy, model.file, model.period_line)


@np.errstate(all="ignore")
def _repeats(model: Model, values: dict[str, float]) -> list[float]:
    """How often each event comes in one period."""
    assert model.period
    intervals = [event.timing.period for event in model.events if event.timing and event.timing.period]
    return np.nan_to_num(evaluate([model.period / each for each in intervals], values), posinf=0).tolist()
