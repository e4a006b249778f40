"""A model in words: the heading of every answer, and the model as understood."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

from stagebif.model.document import Node
from stagebif.model.expression import TIME, evaluate, names_in
from stagebif.model.parser import plain_signs
from stagebif.model.sections import Entry, read_sections
from stagebif.model.spec import Event, Model, Parameter, Quantity, Variable
from stagebif.model.structure_reader import POPULATION_FIELDS
from stagebif.model.timeless import depends_on_time, without_idle_time
from stagebif.report.words.blocks import Block, Column, Grid, Sentences
from stagebif.report.words.columns import text_columns
from stagebif.report.words.phrases import counted, figure, listed

_VALUE_DIGITS = 10

Q = TypeVar("Q", bound=Quantity)


def heading(model: Model) -> Sentences:
    """The file used, what was changed since, and what reading it gave cause to say."""
    overrides = model.overrides
    title = f"{model.file} ({model.name})" if model.file else model.name
    changes = {
        "With": [f"{name} = {v if isinstance(v, str) else _value(v)}" for name, v in overrides.parameters.items()],
        "Starting at": [f"{name} = {value}" for name, value in overrides.initial.items()],
        "Without": overrides.without,
    }
    changed = [f"{word} {listed(items)}." for word, items in changes.items() if items]
    warnings = [f"Warning: {text}" for text in model.warnings]
    return Sentences("", [f"Model: {title}", *changed, *warnings], wraps=False)


def description(model: Model) -> list[Block]:
    from stagebif.steady.totals import conserved_totals

    totals = [total.describe(model) for total in ([] if model.period or model.populations else conserved_totals(model))]
    sections = read_sections(model.text, model.file)
    left = "{}(t+1)" if model.discrete else "d{}/dt"
    functions = [f"{_tidy(f.place.key)} = {_tidy(f.place.text())}" for f in sections.functions.values()]
    return [
        heading(model),
        Sentences("", [*model.description.splitlines(), *([f"Source: {model.source}"] if model.source else [])]),
        Grid(counted(len(model.variables), "variable"), _variables(model)),
        *(Sentences(f"Population {name}", _population(node)) for name, node in sections.populations.mapping().items()),
        Grid(counted(len(model.parameters), "parameter"), _parameters(model)),
        Sentences("Functions", functions),
        Sentences("Definitions", [f"{_key(entry)} = {_formula(entry)}" for entry in sections.definitions]),
        Sentences("Equations", [f"{left.format(_key(entry))} = {_formula(entry)}" for entry in sections.equations]),
        Sentences("Before t = 0", [*_histories(sections.variables)]),
        Sentences("Period", [_formula(sections.period)] if sections.period else []),
        Sentences("Events", [_event(event) for event in model.events]),
        Sentences("Conserved totals, fixed by the initial state", totals),
        Sentences("", [*_remarks(model), *undefined_at_start(model)]),
    ]


def undefined_at_start(model: Model) -> list[str]:
    """A sentence on the first equation without a value, which is often why nothing was found."""
    state = dict(zip(model.variable_names, model.initial_state.tolist(), strict=True))
    rates = evaluate(model.equations[: model.unstructured], model.parameter_values | state | {TIME: 0.0})
    names = [name for name, rate in zip(state, rates, strict=False) if not math.isfinite(rate)]
    advice = "Check it for a division by 0, or the root or logarithm of a negative number."
    return [f"The equation of {name} has no finite value at the initial state. {advice}" for name in names[:1]]


def _value(value: float) -> str:
    return figure(value, _VALUE_DIGITS)


def _tidy(text: str) -> str:
    return " ".join(plain_signs(text).split())


def _key(entry: Entry) -> str:
    key = (
        _tidy(entry.place.key).replace(" ", "").replace("[t+1]", "")
        if "t+1]" in entry.place.key
        else _tidy(entry.place.key)
    )
    return entry.name + (key[key.index("[") : key.rindex("]") + 1] if entry.indices else "")


def _formula(entry: Entry) -> str:
    items = entry.fields.get("value", entry.place).items()
    return ", ".join(_tidy(cell.text()) for item in items for cell in item.items())


def _histories(variables: Sequence[Entry]) -> Iterator[str]:
    for entry in variables:
        if node := entry.fields.get("history"):
            yield f"{_key(entry)} = {', '.join(_tidy(each.text()) for each in node.items())}"


def _population(node: Node) -> list[str]:
    fields = {key: each for key, each in node.fields(POPULATION_FIELDS).items() if each.value}
    lines = {key: fields[key].mapping() if key in fields else {} for key in ("birth", "stages", "growth")}
    ends = {name: each.fields(["until"]).get("until") for name, each in lines["stages"].items()}
    return [
        *(f"{name} = {_tidy(each.text())} at birth" for name, each in lines["birth"].items()),
        *(f"stage {name}" + (f" until {_tidy(end.text())}" if end else "") for name, end in ends.items()),
        *(f"d{name}/dt = {_tidy(each.text())}" for name, each in lines["growth"].items()),
        *(f"{key} = {_tidy(fields[key].text())}" for key in ("mortality", "fecundity") if key in fields),
    ]


def _event(event: Event) -> str:
    ways = {
        "with a delay": event.delay,
        "with a priority": event.priority,
        "also if true at the start": event.at_start,
        "dropped if it turns false first": not event.persistent,
        "values as when triggered": event.values == "trigger",
        "values all at once": event.values == "execution",
    }
    given = [words for words, holds in ways.items() if holds]
    return _tidy(event.text) + (f" ({'; '.join(given)})" if given else "")


def _by_family(quantities: Sequence[Q]) -> Iterator[tuple[str, list[Q]]]:
    """One row serves all the members of an indexed name."""
    families: dict[str, list[Q]] = {}
    for quantity in quantities:
        families.setdefault(quantity.family or quantity.name, []).append(quantity)
    for members in families.values():
        yield members[0].name + (f" to {members[-1].name}" if len(members) > 1 else ""), members


def _spread(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys([_value(min(values)), _value(max(values))]))


def _caption(quantity: Quantity) -> str:
    return f"{quantity.label} ({quantity.unit})".strip() if quantity.unit else quantity.label


def _bounds(variable: Variable) -> str:
    low, high = _value(variable.minimum), _value(variable.maximum)
    if math.isfinite(variable.maximum):
        return f"{low} to {high}" if math.isfinite(variable.minimum) else f"<= {high}"
    return f">= {low}" if math.isfinite(variable.minimum) else ""


def _range(parameter: Parameter) -> str:
    span = " to ".join(map(_value, parameter.range or ()))
    return "sets a size" if parameter.structural else ", ".join(filter(None, [span, "log" * parameter.log]))


def _variables(model: Model) -> list[Column]:
    starts = dict(zip(model.variable_names, model.initial_state.tolist(), strict=True))
    summed = {name for each in model.populations for name in each.sums if name != each.number}
    owners = {model.variable_names[stage]: species.name for species in model.species for stage in species.stages}
    rows = [
        (
            name,
            "summed" if members[0].name in summed else _spread([starts[member.name] for member in members]),
            _bounds(members[0]),
            listed(list(dict.fromkeys(owners[member.name] for member in members if member.name in owners)), most=3),
            _caption(members[0]),
        )
        for name, members in _by_family(model.variables)
    ]
    return text_columns(["name", "initial", "bounds", "species", "label"], rows, ["initial"])


def _parameters(model: Model) -> list[Column]:
    rows = [
        (name, _spread([member.value for member in members]), _range(members[0]), _caption(members[0]))
        for name, members in _by_family(model.parameters)
    ]
    return text_columns(["name", "value", "range", "label"], rows, ["value"])


def _remarks(model: Model) -> Iterator[str]:
    in_events = [tree for event in model.events for tree in (*event.timers, *(each.value for each in event.changes))]
    starts = [tree for variable in model.variables for tree in (variable.initial, variable.history) if tree]
    lags = [slot.lag for slot in model.past.slots] if model.past else []
    used = names_in([*model.equations, *in_events, *starts, *lags])
    if unused := [each.name for each in model.parameters if each.name not in used and not each.structural]:
        yield f"No equation depends on {listed(unused, 'or')}."
    if names_in(tree for event in model.events for tree in event.timers) & model.variable_positions.keys():
        yield "The state triggers events, so the model can only be simulated."
    elif model.period:
        yield "The model has a period, so the analyses look for the solutions that repeat with it."
    elif model.events or depends_on_time(without_idle_time(model)):
        what = "Events act at set times" if model.events else "The equations depend on time"
        yield f"{what}, so the model can be simulated. Other analyses need --freeze-time T."
    elif depends_on_time(model):
        yield "Time drops out of the equations at these parameter values."
    if not model.species:
        yield "The model declares no species, so its answers name no communities and no invasions."
